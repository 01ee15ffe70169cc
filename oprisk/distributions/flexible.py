"""Severities with three or four parameters, which shape the body and the tail separately."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from oprisk.core.arrays import FloatArray
from oprisk.core.checks import require, require_finite, require_non_negative, require_positive
from oprisk.distributions.severity import Severity

_LOG_2 = math.log(2)


@dataclass(frozen=True)
class Champernowne(Severity):
    """y = log X has a density proportional to 1 / (cosh(alpha (y - log median)) + lam).

    Vukovic (2015, eq. 18) gives this law on the whole line; here it describes the logarithm of a
    loss. The tail is a power law of index `alpha`. `lam` exceeds -1, and 1 is the loglogistic.
    With t = (x / median)^alpha and lam = cos θ, P(X > x) = atan(sin θ / (t + cos θ)) / θ; above
    1 the functions are the hyperbolic ones.

    >>> import oprisk as op
    >>> round(op.Champernowne(alpha=2, lam=1, median=100).sf(300), 6)  # As for Loglogistic(2, 100).
    0.1
    """

    alpha: float
    lam: float
    median: float

    def __post_init__(self) -> None:
        require_positive(alpha=self.alpha, median=self.median)
        require(lambda lam: -1 < lam < 1e150, "above -1 and below 1e150", lam=self.lam)

    @property
    def tail_index(self) -> float:
        return self.alpha

    @cached_property
    def _angle(self) -> float:
        return math.acos(self.lam) if self.lam < 1 else math.acosh(self.lam)

    def _log_sinc(self, share: FloatArray | float) -> FloatArray:
        """log(sin(a) / a) at a = share θ, or the same with sinh."""
        angle = share * self._angle
        if self.lam < 1:
            return np.log(np.sinc(angle / math.pi))
        return angle + np.log(special.exprel(-2 * angle))

    def _log_t(self, x: FloatArray) -> FloatArray:
        return self.alpha * (np.log(x) - math.log(self.median))

    def _hazard(self, x: FloatArray) -> FloatArray:
        # The law of log t is symmetric, so the nearer tail gives both.
        log_t, angle = self._log_t(x), self._angle
        r = np.exp(-np.abs(log_t))
        if self.lam < 1:
            nearer = np.arctan2(r * math.sin(angle), 1 + r * self.lam) / angle
        elif self.lam > 1:
            nearer = np.log1p(2 * r * math.sinh(angle) / (1 + r * math.exp(-angle))) / (2 * angle)
        else:
            nearer = r / (1 + r)
        upper = np.where(log_t > 600, log_t - self._log_sinc(1.0), -np.log(nearer))
        return np.where(log_t < 0, -np.log1p(-nearer), upper)

    def _quantile(self, hazard: FloatArray) -> FloatArray:
        # t = sin(θ F) / sin(θ (1 - F))
        below = -np.expm1(-hazard)
        log_t = np.log(below) + hazard + self._log_sinc(below) - self._log_sinc(np.exp(-hazard))
        return np.exp(math.log(self.median) + log_t / self.alpha)

    def _logpdf(self, x: FloatArray) -> FloatArray:
        log_t = self._log_t(x)
        r = np.exp(-np.abs(log_t))
        log_quadratic = 2 * np.maximum(log_t, 0) + np.log((1 - r) ** 2 + 2 * (1 + self.lam) * r)
        constant = math.log(self.alpha) - self.alpha * math.log(self.median) + self._log_sinc(1.0)
        return constant + special.xlogy(self.alpha - 1, x) - log_quadratic

    def _moment(self, order: float) -> float:
        share = order / self.alpha
        scale = np.exp(order * math.log(self.median) + self._log_sinc(share))
        return float(scale / np.sinc(share))


@dataclass(frozen=True)
class GandH(Severity):
    """Tukey's g-and-h: a + b (exp(g Z) - 1) / g exp(h Z² / 2) for a standard normal Z.

    That expression can be negative and a loss cannot, so this is its law given that it is
    positive. `g` sets the skew, and the tail index is 1 / `h`. With h = 0 and a = b / g it is
    the lognormal with σ = g.

    >>> import oprisk as op
    >>> round(op.GandH(a=1, b=2, g=2, h=0).mean(), 3)  # e², as for Lognormal(0, 2).
    7.389
    """

    a: float
    b: float
    g: float
    h: float

    def __post_init__(self) -> None:
        require_finite(a=self.a)
        require_positive(b=self.b, g=self.g)
        require_non_negative(h=self.h)

    @property
    def support(self) -> tuple[float, float]:
        return (0.0 if self.h else max(self.a - self.b / self.g, 0.0)), math.inf

    @property
    def tail_index(self) -> float:
        return 1 / self.h if self.h else math.inf

    def _normal_score(self, x: FloatArray) -> FloatArray:
        """The z that gives the amount x, by Newton's method on the logarithms of both sides."""
        k = (np.asarray(x) - self.a) / self.b
        without_h = np.log1p(np.maximum(self.g * k, -1)) / self.g
        if not self.h:
            return without_h
        rising, target = k >= 0, np.log(np.clip(np.abs(k), 1e-200, 1e308))
        # Both starting values lie beyond the root. One ignores the factor in h, and the other
        # replaces the factor in g by a bound.
        spare = np.maximum(target - math.log(special.exprel(-self.g)), 0)
        size = np.clip(np.abs(without_h), 1e-200, np.maximum(np.sqrt(2 * spare / self.h), 1))
        for _ in range(200):
            skew, stretch = self.g * size, self.h * size * size
            part, growth = -np.expm1(-skew), rising * skew
            excess = np.log(part / self.g) + growth + stretch / 2 - target
            step = excess / (skew * (1 - part) / part + growth + stretch)
            size = size * np.exp(-np.minimum(np.maximum(step, -1), 1))
            if (np.abs(step) < 1e-8).all():
                break
        return np.where(rising, size, -size)

    @cached_property
    def _lowest_score(self) -> float:
        with np.errstate(divide="ignore"):
            return float(self._normal_score(np.zeros(())))

    @cached_property
    def _log_kept(self) -> float:
        """The log probability that the expression is positive."""
        return float(special.log_ndtr(-self._lowest_score))

    def _hazard(self, x: FloatArray) -> FloatArray:
        return np.maximum(self._log_kept - special.log_ndtr(-self._normal_score(x)), 0.0)

    def _quantile(self, hazard: FloatArray) -> FloatArray:
        z = -special.ndtri_exp(self._log_kept - hazard)
        stretch = np.exp(self.h * z * z / 2) if self.h else 1.0
        return np.maximum(self.a + self.b * np.expm1(self.g * z) / self.g * stretch, 0.0)

    def _logpdf(self, x: FloatArray) -> FloatArray:
        z = self._normal_score(x)
        gz = self.g * z
        log_slope = gz
        if self.h:
            log_h = np.log(self.h / self.g * np.abs(z) * -np.expm1(-np.abs(gz))) + np.maximum(gz, 0)
            log_slope = np.logaddexp(gz, log_h) + self.h * z * z / 2
        constant = math.log(self.b * math.sqrt(2 * math.pi)) + self._log_kept
        return np.where(np.isinf(z), -np.inf, -z * z / 2 - log_slope - constant)

    def _moment(self, order: float) -> float:
        """An integral over z, since near the tail index the mass lies beyond any float amount."""
        from scipy import integrate

        decay = 1 / order - self.h
        peak, width = self.g / decay, 1 / math.sqrt(order * decay)
        log_height = self.g * peak / 2

        def integrand(z: float) -> float:
            size = z * special.exprel(-self.g * abs(z))
            shifted = size * math.exp(self.g * max(z, 0) - decay * z * z / 2 - log_height)
            level = self.a / self.b * math.exp(-z * z / (2 * order) - log_height)
            return max(level + shifted, 0.0) ** order

        low = max(self._lowest_score, -12 * width)
        high = max(peak, low) + 12 * width
        points = [z for z in (-8, 0, 8, peak - 8 * width, peak) if low < z < high]
        area = integrate.quad(integrand, low, high, points=points, epsabs=0, epsrel=1e-11)[0]
        log_scale = order * (math.log(self.b) + log_height) - self._log_kept
        return area * np.exp(log_scale) / math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class GB2(Severity):
    """The generalised beta of the second kind: t / (1 + t) is Beta(p, q), for t = (X / b)^a.

    The tail index is a q. It holds the loglogistic (p = q = 1), the Burr (p = 1) and the GPD
    (a = p = 1), and has the lognormal, the Weibull and the gamma as limits.

    >>> import oprisk as op
    >>> round(op.GB2(a=2, b=100, p=1, q=2).sf(300), 6)  # The Burr's (1 + 3²)^-2.
    0.01
    """

    a: float
    b: float
    p: float
    q: float

    def __post_init__(self) -> None:
        require_positive(a=self.a, b=self.b, p=self.p, q=self.q)

    @property
    def tail_index(self) -> float:
        return self.a * self.q

    def _log_t(self, x: FloatArray) -> FloatArray:
        return self.a * (np.log(x) - math.log(self.b))

    def _hazard(self, x: FloatArray) -> FloatArray:
        return -_log_beta_cdf(self.q, self.p, -self._log_t(x))

    def _quantile(self, hazard: FloatArray) -> FloatArray:
        pieces = [
            lambda hazard: _beta_log_odds(self.p, self.q, np.log(-np.expm1(-hazard))),
            lambda hazard: -_beta_log_odds(self.q, self.p, -hazard),
        ]
        return np.exp(math.log(self.b) + np.piecewise(hazard, [hazard < _LOG_2], pieces) / self.a)

    def _logpdf(self, x: FloatArray) -> FloatArray:
        power = self.a * self.p
        constant = math.log(self.a) - power * math.log(self.b) - special.betaln(self.p, self.q)
        decay = (self.p + self.q) * np.logaddexp(0, self._log_t(x))
        return constant + special.xlogy(power - 1, x) - decay

    def _limited_mean(self, x: FloatArray) -> FloatArray:
        if self.tail_index < 1.01:  # The incomplete beta function needs a finite mean.
            return super()._limited_mean(x)
        share = _log_beta_cdf(self.p + 1 / self.a, self.q - 1 / self.a, self._log_t(x))
        return np.exp(self._log_moment(1) + share) + x * np.exp(-self._hazard(x))

    def _log_moment(self, order: float) -> float:
        shift = order / self.a
        ratio = special.betaln(self.p + shift, self.q - shift) - special.betaln(self.p, self.q)
        return order * math.log(self.b) + ratio

    def _moment(self, order: float) -> float:
        return np.exp(self._log_moment(order))

    def draw(self, size: int, random: np.random.Generator) -> FloatArray:
        # log Gamma(s) is log Gamma(s + 1) - Exponential / s, which cannot underflow at small s.
        top, bottom = (
            np.log(random.standard_gamma(shape + 1, size))
            - random.standard_exponential(size) / shape
            for shape in (self.p, self.q)
        )
        with np.errstate(over="ignore"):
            return self.b * np.exp((top - bottom) / self.a)


def _log_beta_cdf(p: float, q: float, log_odds: FloatArray) -> FloatArray:
    """log P(B ≤ y) for B ~ Beta(p, q) and y with these log odds, with its digits in both tails."""
    flip = log_odds > 0
    first, second = np.where(flip, q, p), np.where(flip, p, q)
    log_y = special.log_expit(-np.abs(log_odds))
    near = special.betainc(first, second, np.exp(log_y))
    # Where y or the probability underflows, the series' leading term stands in.
    leading = first * log_y + second * np.log1p(-np.exp(log_y)) - special.betaln(p, q)
    log_near = np.where((log_y < -600) | (near < 1e-300), leading - np.log(first), np.log(near))
    result = np.where(flip, np.log1p(-np.exp(log_near)), log_near)
    lost = flip & (near > 0.99)
    if lost.any():
        result[lost] = np.log(special.betaincc(q, p, np.exp(np.asarray(log_y)[lost])) + 1e-320)
    return result


def _beta_log_odds(p: float, q: float, log_level: FloatArray) -> FloatArray:
    """The inverse of `_log_beta_cdf`, for levels up to a half."""
    level = np.exp(log_level)
    log_y = (log_level + math.log(p) + special.betaln(p, q)) / p
    usable = (log_y > -40) & (level > 1e-100)
    log_y = np.where(usable, np.log(special.betaincinv(p, q, level)), np.minimum(log_y, -_LOG_2))
    log_rest = np.log1p(-np.exp(log_y))
    high = log_y > -_LOG_2
    leading = (np.log1p(-level[high]) + math.log(q) + special.betaln(p, q)) / q
    exact = np.log(special.betainccinv(q, p, level[high]))
    log_rest[high] = np.where(leading > -40, exact, leading)
    log_odds = log_y - log_rest
    # SciPy's inverse fails at tiny levels. The log cdf is concave, so Newton's method is safe.
    far = (level <= 1e-100) & np.isfinite(log_odds)
    for _ in range(12 if far.any() else 0):
        odds = log_odds[far]
        reached = _log_beta_cdf(p, q, odds)
        log_density = p * odds - (p + q) * np.logaddexp(0, odds) - special.betaln(p, q)
        log_odds[far] += (log_level[far] - reached) * np.exp(reached - log_density)
    return log_odds
