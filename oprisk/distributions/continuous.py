"""The classical severity families. `docs/conventions.md` sets their parameters beside SciPy's.

They are written on `scipy.special` because a frozen `scipy.stats` distribution takes longer to
make than a whole VaR takes to compute, and offers no limited means.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from oprisk.core.arrays import FloatArray, Values
from oprisk.core.checks import require, require_finite, require_non_negative, require_positive
from oprisk.distributions.severity import Severity

_LOG_2 = math.log(2)


class _AllPositive(Severity):
    """A family in which every parameter must be positive."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(**self.parameters)


@dataclass(frozen=True)
class Lognormal(Severity):
    """log X is normal with mean `mu` and standard deviation `sigma`.

    The median is exp(mu), and the mean exp(mu + sigma² / 2).

    >>> import oprisk as op
    >>> loss = op.Lognormal(mu=0, sigma=2)
    >>> round(loss.ppf(0.5), 3), round(loss.mean(), 3)
    (1.0, 7.389)
    """

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require_finite(mu=self.mu)
        require_positive(sigma=self.sigma)

    def _hazard(self, x: FloatArray) -> FloatArray:
        return -special.log_ndtr((self.mu - np.log(x)) / self.sigma)

    def _quantile(self, hazard: FloatArray) -> FloatArray:
        return np.exp(self.mu - self.sigma * special.ndtri_exp(-hazard))

    def _logpdf(self, x: FloatArray) -> FloatArray:
        z = (np.log(x) - self.mu) / self.sigma
        density = -z * z / 2 - np.log(x) - math.log(self.sigma * math.sqrt(2 * math.pi))
        return np.where(x > 0, density, -np.inf)

    def _limited_mean(self, x: FloatArray) -> FloatArray:
        z = (np.log(x) - self.mu) / self.sigma
        if self.sigma < 20:
            below = self._moment(1) * special.ndtr(z - self.sigma)
        else:  # The mean overflows before the normal probability can scale it down.
            below = np.exp(self.mu + self.sigma**2 / 2 + special.log_ndtr(z - self.sigma))
        return below + x * special.ndtr(-z)

    def _moment(self, order: float) -> float:
        return np.exp(order * self.mu + (order * self.sigma) ** 2 / 2)

    def draw(self, size: int, random: np.random.Generator) -> FloatArray:
        draws = random.standard_normal(size)
        draws *= self.sigma
        draws += self.mu
        return np.exp(draws, out=draws)


@dataclass(frozen=True)
class Weibull(_AllPositive):
    """P(X > x) = exp(-(x / scale)^shape). A shape below 1 gives a heavy tail.

    >>> import oprisk as op
    >>> round(op.Weibull(shape=0.5, scale=100).mean(), 6)  # The scale times Γ(1 + 1 / shape).
    200.0
    """

    shape: float
    scale: float

    def _hazard(self, x: FloatArray) -> FloatArray:
        return np.exp(self.shape * (np.log(x) - math.log(self.scale)))

    def _quantile(self, hazard: FloatArray) -> FloatArray:
        return np.exp(math.log(self.scale) + np.log(hazard) / self.shape)

    def _logpdf(self, x: FloatArray) -> FloatArray:
        constant = math.log(self.shape) - self.shape * math.log(self.scale)
        return constant + special.xlogy(self.shape - 1, x) - self._hazard(x)

    def _limited_mean(self, x: FloatArray) -> FloatArray:
        if self.shape < 0.02:  # The gamma function overflows.
            return super()._limited_mean(x)
        hazard = self._hazard(x)
        below = self._moment(1) * special.gammainc(1 + 1 / self.shape, hazard)
        return below + x * np.exp(-hazard)

    def _moment(self, order: float) -> float:
        return np.exp(order * math.log(self.scale) + math.lgamma(1 + order / self.shape))


@dataclass(frozen=True)
class Gamma(_AllPositive):
    """Density proportional to x^(shape - 1) exp(-x / scale).

    >>> import oprisk as op
    >>> loss = op.Gamma(shape=3, scale=10)
    >>> round(loss.mean(), 6), round(loss.variance(), 6)
    (30.0, 300.0)
    """

    shape: float
    scale: float

    def _hazard(self, x: FloatArray) -> FloatArray:
        z = x / self.scale
        above = special.gammaincc(self.shape, z)
        hazard = np.where(above > 0.5, -np.log1p(-special.gammainc(self.shape, z)), -np.log(above))
        if np.any(above < 1e-290):
            hazard = np.where(above < 1e-290, far_gamma_hazard(self.shape, z), hazard)
        return hazard

    def _quantile(self, hazard: FloatArray) -> FloatArray:
        hazard = np.asarray(hazard)
        z = np.empty_like(hazard)
        low, far = hazard < _LOG_2, hazard > 660
        z[low] = special.gammaincinv(self.shape, -np.expm1(-hazard[low]))
        z[~low] = special.gammainccinv(self.shape, np.exp(-np.minimum(hazard[~low], 660)))
        for _ in range(12 if far.any() else 0):  # Newton's method, from the last safe quantile.
            reached = far_gamma_hazard(self.shape, z[far])
            log_rate = self._logpdf(z[far] * self.scale) + math.log(self.scale) + reached
            z[far] += (hazard[far] - reached) * np.exp(-log_rate)
        return self.scale * z

    def _logpdf(self, x: FloatArray) -> FloatArray:
        z = x / self.scale
        return special.xlogy(self.shape - 1, z) - z - math.lgamma(self.shape) - math.log(self.scale)

    def _limited_mean(self, x: FloatArray) -> FloatArray:
        z = x / self.scale
        below = self.shape * self.scale * special.gammainc(self.shape + 1, z)
        return below + x * special.gammaincc(self.shape, z)

    def _moment(self, order: float) -> float:
        return np.power(self.scale, order, dtype=float) * special.poch(self.shape, order)

    def draw(self, size: int, random: np.random.Generator) -> FloatArray:
        return random.gamma(self.shape, self.scale, size)


def far_gamma_hazard(shape: Values, z: FloatArray) -> FloatArray:
    """-log P(Z > z) for a gamma of scale 1, by Legendre's continued fraction.

    It is for the far tail, where SciPy's incomplete gamma function underflows.
    """
    fraction = z + 61 - shape
    for k in range(30, 0, -1):
        fraction = z + 2 * k - 1 - shape - k * (k - shape) / fraction
    return z - shape * np.log(z) + special.gammaln(shape) + np.log(fraction)


@dataclass(frozen=True)
class Exponential(_AllPositive):
    """P(X > x) = exp(-rate x), so the mean is 1 / rate.

    >>> import oprisk as op
    >>> round(op.Exponential(rate=0.01).truncated(50).mean(), 6)  # It has no memory.
    150.0
    """

    rate: float

    def _hazard(self, x: FloatArray) -> FloatArray:
        return self.rate * x

    def _quantile(self, hazard: FloatArray) -> FloatArray:
        return hazard / self.rate

    def _logpdf(self, x: FloatArray) -> FloatArray:
        return math.log(self.rate) - self.rate * x

    def _limited_mean(self, x: FloatArray) -> FloatArray:
        return -np.expm1(-self.rate * x) / self.rate

    def _moment(self, order: float) -> float:
        return special.gamma(1 + order) * np.power(self.rate, -order, dtype=float)


@dataclass(frozen=True)
class Loglogistic(_AllPositive):
    """P(X > x) = 1 / (1 + (x / scale)^shape). The scale is the median.

    >>> import oprisk as op
    >>> round(op.Loglogistic(shape=2, scale=100).sf(300), 6)
    0.1
    """

    shape: float
    scale: float

    @property
    def tail_index(self) -> float:
        return self.shape

    def _log_odds(self, x: FloatArray) -> FloatArray:
        return self.shape * (np.log(x) - math.log(self.scale))

    def _hazard(self, x: FloatArray) -> FloatArray:
        return np.logaddexp(0, self._log_odds(x))

    def _quantile(self, hazard: FloatArray) -> FloatArray:
        return np.exp(math.log(self.scale) + (hazard + np.log(-np.expm1(-hazard))) / self.shape)

    def _logpdf(self, x: FloatArray) -> FloatArray:
        constant = math.log(self.shape) - self.shape * math.log(self.scale)
        return constant + special.xlogy(self.shape - 1, x) - 2 * self._hazard(x)

    def _limited_mean(self, x: FloatArray) -> FloatArray:
        if self.shape < 1.01:  # The incomplete beta function needs a finite mean.
            return super()._limited_mean(x)
        odds, power = self._log_odds(x), 1 / self.shape
        # The argument that is nearer zero keeps its digits.
        upper = odds > 0
        part = special.betainc(
            np.where(upper, 1 - power, 1 + power),
            np.where(upper, 1 + power, 1 - power),
            special.expit(-np.abs(odds)),
        )
        return self._moment(1) * np.where(upper, 1 - part, part) + x * special.expit(-odds)

    def _moment(self, order: float) -> float:
        return np.power(self.scale, order, dtype=float) / np.sinc(order / self.shape)


@dataclass(frozen=True)
class Pareto(_AllPositive):
    """P(X > x) = (minimum / x)^alpha, from `minimum` on.

    >>> import oprisk as op
    >>> round(op.Pareto(alpha=2, minimum=10).value_at_risk(0.99), 6)
    100.0
    """

    alpha: float
    minimum: float

    @property
    def support(self) -> tuple[float, float]:
        return self.minimum, math.inf

    @property
    def tail_index(self) -> float:
        return self.alpha

    def _hazard(self, x: FloatArray) -> FloatArray:
        return self.alpha * np.log(x / self.minimum)

    def _quantile(self, hazard: FloatArray) -> FloatArray:
        return self.minimum * np.exp(hazard / self.alpha)

    def _logpdf(self, x: FloatArray) -> FloatArray:
        return np.log(self.alpha / x) - self._hazard(x)

    def _limited_mean(self, x: FloatArray) -> FloatArray:
        span = np.log(x / self.minimum)
        return self.minimum * (1 + span * special.exprel((1 - self.alpha) * span))

    def _moment(self, order: float) -> float:
        return np.power(self.minimum, order, dtype=float) * self.alpha / (self.alpha - order)

    def exceeding(self, threshold: float) -> Severity:
        return Pareto(self.alpha, max(threshold, self.minimum))


@dataclass(frozen=True)
class GPD(Severity):
    """The generalised Pareto law: P(X > x) = (1 + xi (x - loc) / beta)^(-1 / xi).

    A positive `xi` gives a heavy tail, with an infinite mean from 1 on; a negative one bounds
    the loss; zero is the exponential.

    >>> import oprisk as op
    >>> round(op.GPD(xi=0.5, beta=10, loc=100).mean(), 6)  # loc + beta / (1 - xi)
    120.0
    """

    xi: float
    beta: float
    loc: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_finite(xi=self.xi)
        require_positive(beta=self.beta)
        require_non_negative(loc=self.loc)

    @property
    def support(self) -> tuple[float, float]:
        return self.loc, self.loc - self.beta / self.xi if self.xi < 0 else math.inf

    @property
    def tail_index(self) -> float:
        return 1 / self.xi if self.xi > 0 else math.inf

    def _hazard(self, x: FloatArray) -> FloatArray:
        z = (x - self.loc) / self.beta
        return np.log1p(np.maximum(self.xi * z, -1)) / self.xi if abs(self.xi) > 1e-100 else z

    def _quantile(self, hazard: FloatArray) -> FloatArray:
        z = np.expm1(self.xi * hazard) / self.xi if abs(self.xi) > 1e-100 else hazard
        return self.loc + self.beta * z

    def _logpdf(self, x: FloatArray) -> FloatArray:
        decay = (1 + self.xi) * self._hazard(x) if self.xi != -1 else np.zeros_like(x)
        return -math.log(self.beta) - decay

    def _limited_mean(self, x: FloatArray) -> FloatArray:
        hazard = self._hazard(x)
        excess = np.expm1((self.xi - 1) * hazard) / (self.xi - 1) if self.xi != 1 else hazard
        return self.loc + self.beta * excess

    def _moment(self, order: float) -> float:
        if order != int(order):
            return super()._moment(order)
        order, total, excess = int(order), 0.0, np.float64(1)
        for k in range(order + 1):
            total += math.comb(order, k) * np.float64(self.loc) ** (order - k) * excess
            if k < order:
                excess *= (k + 1) * self.beta / (1 - (k + 1) * self.xi)
        return total

    def exceeding(self, threshold: float) -> Severity:
        if not self.loc <= threshold < self.support[1]:
            return super().exceeding(threshold)
        return GPD(self.xi, self.beta + self.xi * (threshold - self.loc), threshold)


@dataclass(frozen=True)
class ScaledBeta(_AllPositive):
    """`maximum` times a Beta(a, b) variable: a loss that is a share of an exposure.

    >>> import oprisk as op
    >>> round(op.ScaledBeta(a=1, b=4, maximum=1000).mean(), 6)  # maximum × a / (a + b)
    200.0
    """

    a: float
    b: float
    maximum: float = 1.0

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, self.maximum

    def _sf(self, x: FloatArray) -> FloatArray:
        return special.betaincc(self.a, self.b, x / self.maximum)

    def _hazard(self, x: FloatArray) -> FloatArray:
        below = special.betainc(self.a, self.b, x / self.maximum)
        return np.where(below < 0.5, -np.log1p(-below), -np.log(self._sf(x)))

    def _quantile(self, hazard: FloatArray) -> FloatArray:
        return self.maximum * np.where(
            hazard < _LOG_2,
            special.betaincinv(self.a, self.b, -np.expm1(-hazard)),
            special.betainccinv(self.a, self.b, np.exp(-hazard)),
        )

    def _logpdf(self, x: FloatArray) -> FloatArray:
        z = x / self.maximum
        kernel = special.xlogy(self.a - 1, z) + special.xlog1py(self.b - 1, -z)
        return kernel - special.betaln(self.a, self.b) - math.log(self.maximum)

    def _limited_mean(self, x: FloatArray) -> FloatArray:
        below = self._moment(1) * special.betainc(self.a + 1, self.b, x / self.maximum)
        return below + x * self._sf(x)

    def _moment(self, order: float) -> float:
        share = special.poch(self.a, order) / special.poch(self.a + self.b, order)
        return np.power(self.maximum, order, dtype=float) * share

    def draw(self, size: int, random: np.random.Generator) -> FloatArray:
        return self.maximum * random.beta(self.a, self.b, size)


@dataclass(frozen=True)
class GEV(Severity):
    """P(X ≤ x) = exp(-(1 + xi (x - mu) / sigma)^(-1 / xi)) (Karam and Planchet 2012, eq. 3.33).

    A positive `xi` gives a heavy tail, as for the GPD; SciPy's `genextreme` takes c = -xi. A loss
    cannot be negative, so any probability below zero counts as a loss of zero.

    >>> import oprisk as op
    >>> round(op.GEV(xi=0.5, mu=100, sigma=20).cdf(100), 4)  # 1 / e, at mu.
    0.3679
    """

    xi: float
    mu: float
    sigma: float

    def __post_init__(self) -> None:
        require_finite(xi=self.xi, mu=self.mu)
        require_positive(sigma=self.sigma)
        require(lambda _: self.support[1] > 0, "high enough to allow a positive loss", mu=self.mu)

    @property
    def support(self) -> tuple[float, float]:
        if self.xi == 0:
            return 0.0, math.inf
        end = self.mu - self.sigma / self.xi
        return (max(end, 0.0), math.inf) if self.xi > 0 else (0.0, end)

    @property
    def tail_index(self) -> float:
        return 1 / self.xi if self.xi > 0 else math.inf

    def _gumbel(self, x: FloatArray) -> FloatArray:
        """The standard Gumbel variable with the same cdf as x."""
        z = (x - self.mu) / self.sigma
        return np.log1p(np.maximum(self.xi * z, -1)) / self.xi if abs(self.xi) > 1e-100 else z

    def _hazard(self, x: FloatArray) -> FloatArray:
        y = self._gumbel(x)
        rate = np.exp(-y)
        upper = np.where(y > 40, y, -np.log(-np.expm1(-rate)))
        return np.where(y < 0, -np.log1p(-np.exp(-rate)), upper)

    def _quantile(self, hazard: FloatArray) -> FloatArray:
        rate = np.where(hazard < 1, -np.log(-np.expm1(-hazard)), -np.log1p(-np.exp(-hazard)))
        y = np.where(hazard > 40, hazard, -np.log(rate))
        z = np.expm1(self.xi * y) / self.xi if abs(self.xi) > 1e-100 else y
        return np.maximum(self.mu + self.sigma * z, 0.0)

    def _logpdf(self, x: FloatArray) -> FloatArray:
        y = self._gumbel(x)
        decay = (1 + self.xi) * y if self.xi != -1 else 0.0
        return np.where(y == -np.inf, -np.inf, -math.log(self.sigma) - decay - np.exp(-y))

    def draw(self, size: int, random: np.random.Generator) -> FloatArray:
        return self.inverse_hazard(random.standard_exponential(size))
