"""The number of losses in a year, parameterised as in SciPy."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from oprisk.core.arrays import FloatArray, IntArray, Values, unwrap
from oprisk.core.checks import (
    as_numbers,
    as_probabilities,
    require,
    require_count,
    require_non_negative,
    require_positive,
    require_probability,
)
from oprisk.core.errors import InputError
from oprisk.core.streams import Seed, generator
from oprisk.distributions.severity import Severity


@dataclass(frozen=True)
class Frequency(ABC):
    """A count of the (a, b, 0) class: P(N = k) = (a + b / k) P(N = k - 1).

    Only `grossed_up` sets `ground_up`, to say that the count includes the unrecorded losses.
    Here a quarter of all losses are recorded:

    >>> import oprisk as op
    >>> round(op.Poisson(5).grossed_up(op.Pareto(1, 10), threshold=40).mean(), 6)
    20.0
    """

    # True once the count includes the losses below a collection threshold.
    ground_up: bool = field(default=False, kw_only=True, repr=False, compare=False)

    @abstractmethod
    def mean(self) -> float:
        """The expected number of losses."""

    @property
    @abstractmethod
    def contagion(self) -> float:
        """c in variance = mean + c mean². With the mean, it fixes a member of the class."""

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """The same family and contagion, with `factor` times the mean."""

    @abstractmethod
    def draw(self, size: int, random: np.random.Generator) -> IntArray:
        """`sample` without its checks, from a generator that the caller holds."""

    @abstractmethod
    def log_mass(self, k: FloatArray, mean: Values) -> FloatArray:
        """log P(N = k) for whole k, with this law `scaled` to each `mean`, and with no checks."""

    @abstractmethod
    def _scipy(self, stats: Any) -> Any: ...

    @property
    def _frozen(self) -> Any:
        from scipy import stats  # Slow to import, and capital does not need it.

        return self._scipy(stats)

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters by name, in the constructor's order."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.compare}

    def variance(self) -> float:
        """The variance of the number of losses."""
        return max(self.mean() * (1 + self.contagion * self.mean()), 0.0)

    def log_pgf(self, offset: Any) -> Any:
        """log E[(1 + offset)^N], real or complex. The offset from 1 keeps small digits."""
        if self.contagion == 0:
            return self.mean() * offset
        # NumPy's log1p loses the real part of small complex numbers; SciPy's does not.
        return special.log1p(-self.contagion * self.mean() * offset) * (-1 / self.contagion)

    def pmf(self, k: ArrayLike) -> Values:
        """P(N = k)."""
        return unwrap(self._frozen.pmf(as_numbers(k, "k")))

    def logpmf(self, k: ArrayLike) -> Values:
        """log P(N = k)."""
        # SciPy's logpmf subtracts log-gamma functions, which lose every digit near the Poisson
        # limit. Its pmf does not, so the formula is needed only where that underflows.
        k = as_numbers(k, "k")
        mass, possible = self._frozen.pmf(k), (k >= 0) & (k == np.floor(k)) & (k < np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            far = np.where(possible, self.log_mass(k, self.mean()), -np.inf)
            return unwrap(np.where(mass > 1e-290, np.log(mass), far))

    def cdf(self, k: ArrayLike) -> Values:
        """P(N ≤ k)."""
        return unwrap(self._frozen.cdf(as_numbers(k, "k")))

    def sf(self, k: ArrayLike) -> Values:
        """P(N > k)."""
        return unwrap(self._frozen.sf(as_numbers(k, "k")))

    def ppf(self, p: ArrayLike) -> Values:
        """The smallest count k with P(N ≤ k) ≥ p."""
        counts: FloatArray = np.maximum(self._frozen.ppf(as_probabilities(p, "p")), 0.0)
        return unwrap(counts)

    def sample(self, size: int, seed: Seed = 0) -> IntArray:
        """The counts of `size` independent years."""
        require_count(0, size=size)
        return self.draw(int(size), generator(seed))

    def thinned(self, probability: float) -> Self:
        """The count when each loss is kept with `probability`, such as P(X > threshold)."""
        require_probability(probability=probability)
        return self.scaled(probability)

    def grossed_up(self, severity: Severity, threshold: float) -> Self:
        """The count of all losses, where this one counts those recorded from `threshold`.

        The mean is divided by P(X ≥ threshold) under the ground-up `severity` (Karam and
        Planchet 2012, eq. 3.24).
        """
        require_non_negative(threshold=threshold)
        recorded = severity.sf(math.nextafter(threshold, -1))
        if recorded < 1e-300:
            raise InputError(
                f"{severity} puts no losses above the threshold {threshold:g}, so the recorded "
                "frequency cannot be grossed up. Model the recorded losses instead."
            )
        return replace(self.scaled(1 / recorded), ground_up=True)


@dataclass(frozen=True)
class Poisson(Frequency):
    """Losses that arrive independently, `rate` a year on average.

    >>> import oprisk as op
    >>> round(op.Poisson(rate=1).pmf(0), 4)  # 1 / e
    0.3679
    """

    rate: float

    def __post_init__(self) -> None:
        require_non_negative(rate=self.rate)

    def mean(self) -> float:
        return float(self.rate)

    @property
    def contagion(self) -> float:
        return 0.0

    def scaled(self, factor: float) -> Self:
        return replace(self, rate=self.rate * factor)

    def draw(self, size: int, random: np.random.Generator) -> IntArray:
        return random.poisson(self.rate, size)

    def log_mass(self, k: FloatArray, mean: Values) -> FloatArray:
        return special.xlogy(k, mean) - mean - special.gammaln(k + 1)

    def _scipy(self, stats: Any) -> Any:
        return stats.poisson(self.rate)


@dataclass(frozen=True)
class NegativeBinomial(Frequency):
    """A Poisson count whose rate is gamma distributed. The mean is r (1 - p) / p.

    >>> import oprisk as op
    >>> count = op.NegativeBinomial(r=4, p=0.25)
    >>> count.mean(), count.variance()
    (12.0, 48.0)
    """

    r: float
    p: float

    def __post_init__(self) -> None:
        require_positive(r=self.r)
        require(lambda p: 0 < p <= 1, "above 0 and at most 1", p=self.p)

    def mean(self) -> float:
        return self.r * (1 - self.p) / self.p

    @property
    def contagion(self) -> float:
        return 1 / self.r

    def scaled(self, factor: float) -> Self:
        p, mean = self.p / (self.p + factor * (1 - self.p)), factor * self.mean()
        if 1 - p > 1e-7 or not mean or isinstance(self, Geometric):
            return replace(self, p=p)
        # So near 1, p has too few digits to carry the mean, and r takes up its rounding.
        p = min(p, math.nextafter(1, 0))
        return replace(self, r=mean * p / (1 - p), p=p)

    def draw(self, size: int, random: np.random.Generator) -> IntArray:
        return random.negative_binomial(self.r, self.p, size)

    def log_mass(self, k: FloatArray, mean: Values) -> FloatArray:
        ways = -special.betaln(self.r, k + 1) - np.log(self.r + k)
        return ways + (special.xlogy(k, mean / (self.r + mean)) - self.r * np.log1p(mean / self.r))

    def _scipy(self, stats: Any) -> Any:
        return stats.nbinom(self.r, self.p)


@dataclass(frozen=True)
class Geometric(NegativeBinomial):
    """P(N = k) = p (1 - p)^k from k = 0: the negative binomial with r = 1.

    >>> import oprisk as op
    >>> round(op.Geometric(p=0.5).pmf(2), 6)
    0.125
    """

    r: float = field(default=1.0, init=False, repr=False, compare=False)


@dataclass(frozen=True)
class Binomial(Frequency):
    """`n` exposures, each of which has a loss with probability `p`.

    >>> import oprisk as op
    >>> round(op.Binomial(n=3, p=0.5).pmf(2), 6)
    0.375
    """

    n: int
    p: float

    def __post_init__(self) -> None:
        require_count(n=self.n)
        require_probability(p=self.p)

    def mean(self) -> float:
        return float(self.n * self.p)

    @property
    def contagion(self) -> float:
        return -1 / self.n

    def scaled(self, factor: float) -> Self:
        if self.p * factor > 1:
            raise InputError(
                f"{self} cannot be grossed up {factor:.4g} times: p would pass 1. "
                "Use a Poisson frequency."
            )
        return replace(self, p=self.p * factor)

    def draw(self, size: int, random: np.random.Generator) -> IntArray:
        return random.binomial(int(self.n), self.p, size)

    def log_mass(self, k: FloatArray, mean: Values) -> FloatArray:
        p, misses = mean / self.n, self.n - k
        ways = -special.betaln(k + 1, misses + 1) - math.log(self.n + 1)
        terms = ways + (special.xlogy(k, p) + special.xlog1py(misses, -p))
        return np.where(misses < 0, -np.inf, terms)

    def _scipy(self, stats: Any) -> Any:
        return stats.binom(int(self.n), self.p)
