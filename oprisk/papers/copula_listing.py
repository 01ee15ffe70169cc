"""The second listing of Vukovic (2015), rerun to the digit on R's default random numbers.

NumPy has the same generator, the Mersenne Twister, but seeds it differently and turns its output
into normal and gamma variables by other methods.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from oprisk.core.arrays import FloatArray
from oprisk.core.checks import require

_LN2 = math.log(2)
_LN2_SERIES = list(itertools.accumulate(_LN2**k / math.factorial(k) for k in range(1, 17)))


class Listing(NamedTuple):
    """The VaRs at 99.9% of the two classes and of their total, and the total's median."""

    first: float
    second: float
    total: float
    median: float


def rerun(seed: int = 1000, years: int = 1_000_000) -> Listing:
    """The listing's draws in its own order, with its seed and its size by default.

    Its t copula comes from the R package QRM, which draws the χ² variables first and then the
    normals, one column after the other, and correlates them by the Cholesky factor.
    """
    stream, correlation, freedom = RStream(seed), 0.6, 5
    first = np.sort(np.exp(4.5 + 2.3 * stream.normal(years)))
    second = np.sort(np.exp(5 + 2.5 * stream.normal(years)))
    chi_squared = 2 * stream.gamma(years, freedom / 2)
    factor = np.linalg.cholesky([[1, correlation], [correlation, 1]])
    normals = factor @ stream.normal(2 * years).reshape(2, years)
    ranks = special.stdtr(freedom, normals * np.sqrt(freedom / chi_squared))
    total = _quantiles(first, ranks[0]) + _quantiles(second, ranks[1])
    far = [float(np.quantile(sample, 0.999)) for sample in (first, second, total)]
    return Listing(far[0], far[1], far[2], float(np.median(total)))


def _quantiles(ordered: FloatArray, levels: FloatArray) -> FloatArray:
    """R's default sample quantile. `np.quantile` is the same, but slow for a million levels."""
    below, share = np.divmod(levels * (ordered.size - 1), 1)
    index = below.astype(int)
    return (1 - share) * ordered[index] + share * ordered[np.minimum(index + 1, ordered.size - 1)]


class RStream:
    """The stream after `set.seed(seed)`. Each draw moves it on, as in R."""

    def __init__(self, seed: int) -> None:
        # The state is filled by the congruential generator x -> 69069 x + 1, after 51 steps.
        words = list(
            itertools.accumulate(range(675), lambda x, _: (69069 * x + 1) % 2**32, initial=seed)
        )
        self._bits = np.random.MT19937()
        key = np.array(words[-624:], dtype=np.uint32)
        self._bits.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}

    def uniform(self, size: int) -> FloatArray:
        """`runif(size)`. A word of zero stands for half a step, so that no draw is 0."""
        return np.maximum(self._bits.random_raw(size), 0.5) / 2**32

    def normal(self, size: int) -> FloatArray:
        """`rnorm(size)`."""
        pairs = self.uniform(2 * size)
        return _normal(pairs[::2], pairs[1::2])

    def gamma(self, size: int, shape: float) -> FloatArray:
        """`rgamma(size, shape)`, by algorithm GD of Ahrens and Dieter (1982).

        Only their constants for the smallest shapes are included.
        """
        require(lambda a: 1 <= a <= 3.686, "from 1 to 3.686", shape=shape)
        # A draw uses a varying count of uniforms. So read ahead, and rewind to the last one used.
        start = self._bits.state
        ahead = self.uniform(4 * size + 1000)
        uniforms, normals = ahead.data, _normal(ahead[:-1], ahead[1:]).data
        used = 0

        def uniform() -> float:
            nonlocal used
            used += 1
            return float(uniforms[used - 1])

        root = math.sqrt(shape - 0.5)
        deviates = np.empty(size)
        for index in range(size):
            t = normals[used]
            used += 2
            deviates[index] = t if t >= 0 else _accepted(t, root, uniform)
        self._bits.state = start
        self._bits.random_raw(used)
        return (root + deviates / 2) ** 2


def _normal(first: FloatArray, second: FloatArray) -> FloatArray:
    """Inversion. One uniform gives the leading 27 bits of the probability, the next the rest."""
    return special.ndtri((np.floor(2**27 * first) + second) / 2**27)


def _accepted(t: float, s: float, uniform: Callable[[], float]) -> float:
    """The negative normal deviate `t` if it passes, or else one drawn from a Laplace hat.

    The gamma variable is (s + t/2)², where s² is the shape less a half.
    """
    u = uniform()
    if (math.sqrt(32) - 12 * s) * u <= t**3:
        return t
    if s + t / 2 > 0 and math.log1p(-u) <= _log_ratio(t, s):
        return t
    centre, width, height = 0.463 + s + 0.178 * s * s, 1.235, 0.195 / s - 0.079 + 0.16 * s
    while True:
        e, u = _exponential(uniform), 2 * uniform() - 1
        t = centre + math.copysign(width * e, u)
        if t >= -0.71874483771719:
            excess = math.expm1(_log_ratio(t, s))
            if excess > 0 and height * abs(u) <= excess * math.exp(e - t * t / 2):
                return t


def _log_ratio(t: float, s: float) -> float:
    """The log of the density of `t` over the standard normal density."""
    at_zero = math.log(2 * math.pi) / 2 - math.lgamma(s * s + 0.5) + s * s * (2 * math.log(s) - 1)
    return at_zero - s * t + t * t / 4 + 2 * s * s * math.log1p(t / (2 * s))


def _exponential(uniform: Callable[[], float]) -> float:
    """Algorithm SA of Ahrens and Dieter (1972): leading zero bits count multiples of ln 2."""
    u, zeros = 2 * uniform(), 0
    while u <= 1:
        u, zeros = 2 * u, zeros + 1
    u -= 1
    if u <= _LN2:
        return zeros * _LN2 + u
    count = next(k for k, total in enumerate(_LN2_SERIES, 1) if u <= total)
    return (zeros + min(uniform() for _ in range(count))) * _LN2
