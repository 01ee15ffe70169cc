"""SciPy's frozen distributions as severities."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from oprisk.core.arrays import FloatArray
from oprisk.core.errors import InputError
from oprisk.distributions.discrete import Discrete
from oprisk.distributions.severity import Severity

# A law may give a negative loss with this probability, as a normal law far above zero does.
# Such losses count as zero.
_NEGLIGIBLE = 1e-9
_MOST_VALUES = 2**21
# The cumulative hazard, about 1e-9 in probability, up to which SciPy's quantiles are relied on.
_FAR = 21.0


def as_severity(distribution: Any, name: str = "severity") -> Severity:
    """`distribution` itself, or a frozen SciPy distribution with the interface of a severity.

    An error calls the argument `name`.

    >>> from scipy import stats
    >>> import oprisk as op
    >>> round(op.as_severity(stats.uniform(0, 100)).expected_shortfall(0.9), 6)
    95.0
    """
    if isinstance(distribution, Severity):
        return distribution
    if hasattr(distribution, "loglik"):
        raise InputError(
            f"{name} is a fit, not a distribution. Use fit.annual_loss(frequency), which pairs "
            "it with the frequency of the same losses, or fit.distribution."
        )
    if getattr(distribution, "numargs", None) == 0:  # A histogram, say, has nothing to freeze.
        distribution = distribution.freeze()
    if not hasattr(distribution, "dist") or not hasattr(distribution, "isf"):
        raise InputError(
            f"{name} must be a severity such as Lognormal(0, 2), or a frozen SciPy distribution, "
            f"not {distribution!r}."
        )
    label = f"{name} (SciPy's {distribution.dist.name})"
    if np.ndim(distribution.support()[0]) or math.isnan(distribution.support()[0]):
        raise InputError(f"{label} has parameters out of range, or more than one set of them.")
    negative = distribution.cdf(-1e-300) if distribution.support()[0] < 0 else 0.0
    if negative > _NEGLIGIBLE:
        raise InputError(
            f"{label} gives a negative loss with probability {negative:.3g}. Truncate it at zero."
        )
    if hasattr(distribution.dist, "pmf"):
        return _tabulate(distribution, label)
    return SciPySeverity(distribution)


def _tabulate(frozen: Any, label: str) -> Discrete:
    low, high = frozen.support()
    if hasattr(frozen.dist, "xk"):
        return Discrete(frozen.dist.xk + (low - frozen.dist.xk[0]), frozen.dist.pk)
    size = 64
    while size <= _MOST_VALUES:
        values = max(low, 0) + np.arange(size, dtype=float)
        masses = frozen.pmf(values)
        if values[-1] >= high or (masses.sum() > 0.5 and masses[-1] * size**2 < 1e-14):
            return Discrete(values, masses / masses.sum())
        size *= 2
    raise InputError(
        f"{label} takes more than {_MOST_VALUES:,} values. Use a continuous severity for so "
        "long a tail."
    )


@dataclass(frozen=True, repr=False)
class SciPySeverity(Severity):
    """A frozen continuous SciPy distribution. Its far tail is as accurate as SciPy's."""

    frozen: Any

    def __repr__(self) -> str:
        keywords = [f"{name}={value}" for name, value in self.frozen.kwds.items()]
        return f"{self.frozen.dist.name}({', '.join([*map(str, self.frozen.args), *keywords])})"

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self.frozen.support()
        return max(float(low), 0.0), float(high)

    @cached_property
    def tail_index(self) -> float:
        """Read from the density far out: a power law has the same log-log slope everywhere."""
        if math.isfinite(self.support[1]):
            return math.inf
        x = float(self.frozen.isf(1e-6)) * np.array([1e8, 1e12, 1e16])
        with np.errstate(all="ignore"):
            near, far = -np.diff(self.frozen.logpdf(x)) / math.log(1e4) - 1
        return round(float(far), 9) if math.isfinite(far) and far - near < 1e-3 * far else math.inf

    def _hazard(self, x: FloatArray) -> FloatArray:
        below = self.frozen.cdf(x)
        above = self.frozen.sf(x)
        # Some of SciPy's formulas overflow to NaN long after the probability has reached zero.
        above = np.where(np.isnan(above) & (x > self._far_quantiles[1]), 0, np.maximum(above, 0))
        return np.where(below < 0.5, -np.log1p(-below), -np.log(above))

    @cached_property
    def _far_quantiles(self) -> FloatArray:
        return self._quantile(np.array([_FAR - 1, _FAR]))

    def _panel_edges(self, hazards: FloatArray) -> FloatArray:
        """SciPy's quantiles fail far in the tail, so the edges there grow geometrically."""
        before, last = self._far_quantiles
        near = self.inverse_hazard(hazards[(hazards > 1e-10) & (hazards <= _FAR)])
        growth = np.minimum((hazards[hazards > _FAR] - _FAR) * math.log(last / before), 300)
        return np.concatenate(
            [near.min(initial=last) * np.geomspace(1e-6, 1, 30), near, last * np.exp(growth)]
        )

    def _quantile(self, hazard: FloatArray) -> FloatArray:
        hazard = np.asarray(hazard)
        x, low = np.empty_like(hazard), hazard < math.log(2)
        x[low] = self.frozen.ppf(-np.expm1(-hazard[low]))
        x[~low] = self.frozen.isf(np.exp(-hazard[~low]))
        return np.maximum(x, 0.0)

    def _logpdf(self, x: FloatArray) -> FloatArray:
        return self.frozen.logpdf(x)

    def _moment(self, order: float) -> float:
        # SciPy's moments are mostly closed forms, and hold where its survival function fades.
        return float(self.frozen.moment(int(order))) if order % 1 == 0 else super()._moment(order)

    def draw(self, size: int, random: np.random.Generator) -> FloatArray:
        return np.maximum(self.frozen.rvs(size=size, random_state=random), 0.0)
