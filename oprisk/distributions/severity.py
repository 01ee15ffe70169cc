"""The interface of a severity: the distribution of one loss.

A family is defined by its cumulative hazard H(x) = -log P(X > x), the inverse of H, and its log
density. H keeps its precision in both tails, and truncation is a subtraction.

Members with an underscore are for a subclass to define. Other modules use only the public ones,
which docs/library.md lists under "What the engines ask of a model".
"""

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oprisk.core.arrays import FloatArray, Values, unwrap
from oprisk.core.checks import (
    as_numbers,
    as_probabilities,
    for_each_level,
    require,
    require_count,
    require_instance,
    require_level,
    require_non_negative,
    require_positive,
)
from oprisk.core.errors import InputError
from oprisk.core.estimate import Estimate
from oprisk.core.findings import Finding, announce
from oprisk.core.streams import Seed, generator
from oprisk.distributions.numerics import SurvivalIntegral

INFINITE_MEAN = Finding.of("infinite-mean")


@dataclass(frozen=True)
class Severity(ABC):
    """The distribution of one loss. Functions take a number or an array and return the same.

    Only a fit sets `recorded_from`, which is the threshold of the losses that it was fitted to.

    >>> import oprisk as op
    >>> loss = op.Pareto(alpha=2, minimum=10)
    >>> round(loss.sf(100), 6), round(loss.truncated(50).sf(100), 6)
    (0.01, 0.25)
    >>> round(loss.capped(100).mean(), 6)
    19.0
    """

    # Set on a ground-up fit to losses recorded from a threshold, so that `Compound` can tell
    # when it meets a frequency that counts the recorded losses only.
    recorded_from: float = field(default=0.0, kw_only=True, repr=False, compare=False)

    def __post_init__(self) -> None:
        """Store NumPy parameters as Python numbers: a float32 would limit results to 7 digits."""
        for name, value in vars(self).items():
            if isinstance(value, np.number):
                object.__setattr__(self, name, value.item())

    # What a family must define. The arguments are checked arrays, and x lies within the support.

    @abstractmethod
    def _hazard(self, x: FloatArray) -> FloatArray: ...

    @abstractmethod
    def _quantile(self, hazard: FloatArray) -> FloatArray: ...

    @abstractmethod
    def _logpdf(self, x: FloatArray) -> FloatArray: ...

    # What a family overrides where the default is wrong for it, or a closed form is faster.

    @property
    def support(self) -> tuple[float, float]:
        """The smallest and the largest possible loss."""
        return 0.0, math.inf

    @property
    def tail_index(self) -> float:
        """The order from which moments are infinite; `inf` if all of them exist."""
        return math.inf

    @property
    def kinks(self) -> tuple[float, ...]:
        """Points inside the support at which the cdf or the density jumps."""
        return ()

    @property
    def has_atoms(self) -> bool:
        """Whether any single positive amount has a positive probability."""
        return False

    @property
    def continuous_below(self) -> float:
        """An amount below which there is no atom. A grid that ends there converges much faster."""
        return 0.0 if self.has_atoms else math.inf

    @property
    def spacing(self) -> float | None:
        """A step of which every possible loss is a multiple, if there is one."""
        return None

    def _limited_mean(self, x: FloatArray) -> FloatArray:
        return self._integral.up_to(x)

    def _moment(self, order: float) -> float:
        """Called only for orders below the tail index."""
        return self._integral.moment(order, self.tail_index)

    def draw(self, size: int, random: np.random.Generator) -> FloatArray:
        """`sample` without its checks, from a generator that the caller holds."""
        with np.errstate(over="ignore"):
            return self._quantile(random.standard_exponential(size))

    @cached_property
    def _integral(self) -> SurvivalIntegral:
        return SurvivalIntegral(self.logsf, self._panel_edges, self.support, self.kinks)

    def _panel_edges(self, hazards: FloatArray) -> FloatArray:
        """The amounts at which numerical integration is cut into panels."""
        return self.inverse_hazard(hazards)

    def inverse_hazard(self, hazard: FloatArray) -> FloatArray:
        """The smallest x with -log P(X > x) ≥ `hazard`. It reaches further than `isf` can."""
        low, high = self.support
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            x = np.minimum(np.maximum(self._quantile(hazard), low), high)
        return np.where(hazard <= 0, low, np.where(hazard == np.inf, high, x))

    # The functions of a distribution.

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters by name, in the constructor's order."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.compare}

    def logsf(self, x: ArrayLike) -> Values:
        """log P(X > x), which stays finite where the probability itself underflows."""
        x = as_numbers(x, "x")
        low, high = self.support
        # log(0) and overflow give the right limits at the ends of the support.
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            hazard = self._hazard(np.minimum(np.maximum(x, low), high))
        return unwrap(np.where(x < low, 0.0, np.where(x >= high, -np.inf, -hazard)))

    def sf(self, x: ArrayLike) -> Values:
        """P(X > x)."""
        return unwrap(np.exp(self.logsf(x)))

    def cdf(self, x: ArrayLike) -> Values:
        """P(X ≤ x)."""
        return unwrap(0.0 - np.expm1(self.logsf(x)))

    def logpdf(self, x: ArrayLike) -> Values:
        """The log of the density, or of the probability mass for a discrete severity."""
        x = as_numbers(x, "x")
        low, high = self.support
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            density = self._logpdf(np.minimum(np.maximum(x, low), high))
        return unwrap(np.where((x < low) | (x > high) | (x == np.inf), -np.inf, density))

    def pdf(self, x: ArrayLike) -> Values:
        """The density, or the probability mass for a discrete severity."""
        return unwrap(np.exp(self.logpdf(x)))

    def on_atom(self, x: ArrayLike) -> Values:
        """Whether each amount has a probability of its own, which `pdf` then gives."""
        x = as_numbers(x, "x")
        before, after = self.logsf(np.nextafter(x, -1)), self.logsf(x)
        return np.logical_and(self.has_atoms, before > after + 1e-10)

    def ppf(self, p: ArrayLike) -> Values:
        """The smallest x with P(X ≤ x) ≥ p."""
        with np.errstate(divide="ignore"):
            return unwrap(self.inverse_hazard(-np.log1p(-as_probabilities(p, "p"))))

    def isf(self, q: ArrayLike) -> Values:
        """The smallest x with P(X > x) ≤ q."""
        with np.errstate(divide="ignore"):
            return unwrap(self.inverse_hazard(-np.log(as_probabilities(q, "q"))))

    def limited_mean(self, x: ArrayLike) -> Values:
        """E[min(X, x)], finite for finite x even where the mean is not."""
        x = as_numbers(x, "x")
        low, high = self.support
        top = x >= high
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            inside = self._limited_mean(np.where(top | (x < low), low, x))
        means = np.where(x <= low, x, inside)
        return unwrap(np.where(top, self.moment(1), means) if top.any() else means)

    def moment(self, order: float) -> float:
        """E[X^order], or `inf` from the tail index on."""
        require_positive(order=order)
        if order >= self.tail_index:
            return math.inf
        with np.errstate(over="ignore"):
            return float(self._moment(order))

    def mean(self) -> Estimate:
        """The expected loss; `inf`, with a finding, where it does not exist."""
        mean = self.moment(1)
        return Estimate.exact(mean, announce(INFINITE_MEAN) if math.isinf(mean) else ())

    def variance(self) -> float:
        """The variance, or `inf` where it does not exist."""
        second = self.moment(2)
        return second if math.isinf(second) else max(second - self.moment(1) ** 2, 0.0)

    @for_each_level
    def value_at_risk(self, level: float) -> Estimate:
        """The lower quantile at `level`."""
        require_level(level=level)
        return Estimate.exact(self.ppf(level))

    @for_each_level
    def expected_shortfall(self, level: float) -> Estimate:
        """The average of the quantiles above `level`: VaR + E[(X - VaR)+] / (1 - level)."""
        quantile = self.value_at_risk(level).value
        if self.tail_index <= 1:
            return self.mean()
        beyond = self.sf(quantile)
        if beyond == 0:
            return Estimate.exact(quantile)
        excess = self.exceeding(quantile).moment(1) - quantile
        return Estimate.exact(quantile + excess * beyond / (1 - level))

    def sample(self, size: int, seed: Seed = 0) -> FloatArray:
        """`size` independent losses."""
        require_count(0, size=size)
        return self.draw(int(size), generator(seed))

    def truncated(self, threshold: float) -> "Severity":
        """The distribution of the losses of `threshold` or more."""
        require_non_negative(threshold=threshold)
        if threshold <= self.support[0]:
            return self
        # Cutting at the float just below keeps a loss that equals the threshold.
        return self.exceeding(math.nextafter(threshold, 0) if self.has_atoms else threshold)

    def exceeding(self, threshold: float) -> "Severity":
        """The distribution of the losses strictly above `threshold`."""
        return Truncated(self, threshold)

    def capped(self, limit: float) -> "Severity":
        """The distribution of min(X, limit): a larger loss costs `limit`, and is still counted."""
        capped = Capped(self, limit)
        return self if limit >= self.support[1] else self._simplest(capped)

    def shifted(self, by: float) -> "Severity":
        """The distribution of X + `by`. A negative shift must leave no loss below zero."""
        shifted = Linear(self, by=by)
        return self._simplest(shifted) if by else self

    def scaled(self, factor: float) -> "Severity":
        """The distribution of `factor` times X, as after inflation or in another currency."""
        scaled = Linear(self, factor=factor)
        return self if factor == 1 else self._simplest(scaled)

    def _simplest(self, transformed: "Transformed") -> "Severity":
        """A family that keeps its form under a transformation returns that form instead."""
        return transformed


@dataclass(frozen=True)
class Truncated(Severity):
    """`severity` given that the loss exceeds `threshold`. Made by `Severity.truncated`."""

    severity: Severity
    threshold: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require_instance(Severity, "a severity such as Lognormal(0, 2)", severity=self.severity)
        require_non_negative(threshold=self.threshold)
        if math.isinf(self._offset):
            raise InputError(
                f"The threshold {self.threshold:g} leaves no losses: the largest that "
                f"{self.severity} allows is {self.severity.support[1]:g}. Lower the threshold."
            )

    def __repr__(self) -> str:
        how = "exceeding" if self.has_atoms else "truncated"
        return f"{self.severity!r}.{how}({self.threshold!r})"

    @cached_property
    def _offset(self) -> float:
        return -self.severity.logsf(self.threshold)

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.severity.support
        return max(low, self.threshold), high

    @property
    def tail_index(self) -> float:
        return self.severity.tail_index

    @property
    def kinks(self) -> tuple[float, ...]:
        return self.severity.kinks

    @property
    def has_atoms(self) -> bool:
        return self.severity.has_atoms

    def _hazard(self, x: FloatArray) -> FloatArray:
        return np.maximum(self.severity._hazard(x) - self._offset, 0.0)

    def _quantile(self, hazard: FloatArray) -> FloatArray:
        return np.maximum(self.severity._quantile(hazard + self._offset), self.threshold)

    def _logpdf(self, x: FloatArray) -> FloatArray:
        return self.severity._logpdf(x) + self._offset

    def _panel_edges(self, hazards: FloatArray) -> FloatArray:
        return self.severity._panel_edges(hazards + self._offset)

    @cached_property
    def _mean_below(self) -> float | None:
        """E[min(X, threshold)] before truncation; None if subtracting it would lose digits."""
        if self._offset > 600:  # exp(offset), which rescales the difference, would overflow.
            return None
        below = self.severity.limited_mean(self.threshold)
        return below if below < 1e3 * self.threshold * math.exp(-self._offset) else None

    def _limited_mean(self, x: FloatArray) -> FloatArray:
        if self._mean_below is None:
            return super()._limited_mean(x)
        excess = self.severity._limited_mean(x) - self._mean_below
        return self.threshold + excess * math.exp(self._offset)

    def _moment(self, order: float) -> float:
        if order != 1 or self._mean_below is None:
            return super()._moment(order)
        excess = self.severity.moment(1) - self._mean_below
        return self.threshold + excess * math.exp(self._offset)

    def exceeding(self, threshold: float) -> Severity:
        return Truncated(self.severity, max(threshold, self.threshold))


class _Stretch(NamedTuple):
    """From the loss `start` to `end`, a transformation rises from `level` with this `slope`."""

    start: float
    end: float
    level: float
    slope: float


@dataclass(frozen=True)
class Transformed(Severity):
    """g(X) for a loss X from `severity`, where g is made of straight lines and never falls.

    A flat stretch of g puts all its losses on one amount, whose probability `pdf` then gives.
    """

    severity: Severity

    @abstractmethod
    def moved(self, x: Values) -> Values:
        """g(x)."""

    @property
    @abstractmethod
    def _slopes(self) -> dict[float, float]:
        """The slope of g from each of some rising amounts on, the first of which is zero."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_instance(Severity, "a severity such as Lognormal(0, 2)", severity=self.severity)

    @cached_property
    def _stretches(self) -> list[_Stretch]:
        return [
            _Stretch(start, end, self.moved(start), self._slopes[start])
            for start, end in itertools.pairwise([*self._slopes, math.inf])
            if start < end
        ]

    @cached_property
    def _marks(self) -> FloatArray:
        """The amounts at which X may have an atom, or g a corner."""
        return np.unique([*self.severity.support, *self.severity.kinks, *self._slopes])

    def _original(self, y: FloatArray) -> FloatArray:
        """The largest x with g(x) ≤ y."""
        x = y
        for start, _, level, slope in self._stretches:
            along = start + (y - level) / slope if slope else np.full_like(y, np.inf)
            x = np.where(y < level, x, along) if start else along
        if not self.severity.has_atoms:
            return x
        # Rounding could take x off an atom or across one, so those are looked up.
        place = np.searchsorted(self.moved(self._marks), y, side="right") - 1
        below, above = self._marks[place], np.append(self._marks[1:], np.inf)[place]
        return np.where(self.moved(below) == y, below, np.clip(x, below, np.nextafter(above, 0)))

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self.severity.support
        return float(self.moved(low)), float(self.moved(high))

    @property
    def tail_index(self) -> float:
        return self.severity.tail_index if math.isinf(self.support[1]) else math.inf

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        low, high = self.support
        return tuple(y for y in np.unique(self.moved(self._marks)).tolist() if low < y < high)

    @cached_property
    def has_atoms(self) -> bool:
        law = self.severity
        flat = [each for each in self._stretches if each.level > 0 and not each.slope]
        gathered = any(law.sf(each.start) > law.sf(each.end) for each in flat)
        return bool(law.has_atoms or gathered or (self.moved(0.0) > 0 and law.cdf(0) > 0))

    @property
    def spacing(self) -> float | None:
        low, high = self.support
        return low if 0 < low == high else None

    def _hazard(self, x: FloatArray) -> FloatArray:
        return -np.asarray(self.severity.logsf(self._original(x)))

    def _quantile(self, hazard: FloatArray) -> FloatArray:
        return self.moved(self.severity.inverse_hazard(hazard))

    def _logpdf(self, x: FloatArray) -> FloatArray:
        _, _, levels, slopes = np.transpose(self._stretches)
        slope = slopes[np.searchsorted(levels, x, side="right") - 1]
        density = self.severity.logpdf(self._original(x)) - np.log(np.where(slope, slope, 1.0))
        if not self.has_atoms:
            return density
        reached, passed = self.logsf(np.nextafter(x, -1)), self.logsf(x)
        return np.where(self.on_atom(x), reached + np.log(-np.expm1(passed - reached)), density)

    def _panel_edges(self, hazards: FloatArray) -> FloatArray:
        return self.moved(self.severity._panel_edges(hazards))

    def _limited_mean(self, x: FloatArray) -> FloatArray:
        """g(0), plus the integral of P(X > t) over each stretch times its slope."""
        reach, mean = self._original(x), self.severity.limited_mean
        total = np.full_like(reach, self._stretches[0].level)
        for start, end, _, slope in self._stretches:
            if slope:
                total += slope * (mean(reach.clip(start, end)) - (mean(start) if start else 0.0))
        return total

    def _moment(self, order: float) -> float:
        if self.support[0] == self.support[1]:
            return self.support[0] ** order
        return float(self._limited_mean(np.array(np.inf))) if order == 1 else super()._moment(order)

    def draw(self, size: int, random: np.random.Generator) -> FloatArray:
        return self.moved(self.severity.draw(size, random))


@dataclass(frozen=True)
class Capped(Transformed):
    """min(X, `limit`) for a loss X from `severity`. Made by `Severity.capped`."""

    limit: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require(lambda value: value > 0, "a positive amount (inf for no cap)", limit=self.limit)
        object.__setattr__(self, "recorded_from", self.severity.recorded_from)

    def __repr__(self) -> str:
        return f"{self.severity!r}.capped({self.limit!r})"

    def moved(self, x: Values) -> Values:
        return np.minimum(x, self.limit)

    @property
    def _slopes(self) -> dict[float, float]:
        return {0.0: 1.0, self.limit: 0.0}

    @property
    def continuous_below(self) -> float:
        return min(self.severity.continuous_below, self.limit if self.has_atoms else math.inf)

    def _limited_mean(self, x: FloatArray) -> FloatArray:  # The same, and faster on a long grid.
        return np.asarray(self.severity.limited_mean(np.minimum(x, self.limit)))

    def exceeding(self, threshold: float) -> Severity:
        if threshold >= self.limit:
            return super().exceeding(threshold)
        return self.severity.exceeding(threshold).capped(self.limit)


@dataclass(frozen=True)
class Linear(Transformed):
    """`factor` X + `by` for a loss X from `severity`. Made by `Severity.scaled` and `shifted`."""

    factor: float = 1.0
    by: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(factor=self.factor)
        lowest = 0.0 - self.factor * self.severity.support[0]
        wanted = f"finite and at least {lowest:g}, so that no loss is negative"
        require(lambda by: lowest <= by < math.inf, wanted, by=self.by)
        if self.severity.recorded_from:
            object.__setattr__(self, "recorded_from", self.moved(self.severity.recorded_from))

    def __repr__(self) -> str:
        scaled = f".scaled({self.factor!r})" if self.factor != 1 else ""
        return f"{self.severity!r}{scaled}" + (f".shifted({self.by!r})" if self.by else "")

    def moved(self, x: Values) -> Values:
        with np.errstate(over="ignore"):
            return self.by + self.factor * x

    @property
    def _slopes(self) -> dict[float, float]:
        return {0.0: self.factor}

    @cached_property
    def continuous_below(self) -> float:
        if self.has_atoms and self.severity.cdf(0):
            return 0.0
        return self.moved(self.severity.continuous_below)

    @property
    def spacing(self) -> float | None:
        step = self.severity.spacing
        return step * self.factor if step and not self.by else None

    def _moment(self, order: float) -> float:
        by, factor = np.array([self.by, self.factor], dtype=float)
        if not by:
            return factor**order * self.severity.moment(order)
        if order != int(order) or by < 0:  # The binomial sum would cancel.
            return super()._moment(order)
        n = int(order)
        moments = [1.0, *(factor**k * self.severity.moment(k) for k in range(1, n + 1))]
        return sum(math.comb(n, k) * by ** (n - k) * moments[k] for k in range(n + 1))
