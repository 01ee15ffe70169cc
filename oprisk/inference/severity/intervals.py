"""Intervals for fitted parameters, from the profile likelihood or the parametric bootstrap."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import chain
from typing import Any

import numpy as np
from scipy import optimize, special

from oprisk.core.arrays import FloatArray
from oprisk.core.checks import require_count
from oprisk.core.errors import AccuracyError, InputError
from oprisk.core.estimate import Estimate
from oprisk.core.streams import Seed, map_chunks
from oprisk.distributions.continuous import GPD, Pareto
from oprisk.distributions.severity import Severity
from oprisk.inference.severity.families.base import SeverityFamily, Solutions
from oprisk.inference.severity.families.excess import best_pareto
from oprisk.inference.severity.families.log_scale import LogScaleFamily, RecordedWeibull
from oprisk.inference.severity.observations import Observations

# The drop in log-likelihood that stands for impossible parameters. Finite, for the optimisers.
_IMPOSSIBLE = 1e30

# Losses refitted at a time: enough to hide Python's overhead, few enough to stay in the cache.
_LOSSES_A_CHUNK = 60_000


def likelihood_drop(confidence: float) -> float:
    """Half the χ² quantile with one degree of freedom: 1.92 at 95%."""
    return float(special.erfinv(confidence) ** 2)


@dataclass(frozen=True)
class ParameterRange:
    """A parameter's `estimate`, and the range from `low` to `high` that it may take."""

    estimate: float
    low: float = -math.inf
    high: float = math.inf

    @property
    def on_bound(self) -> bool:
        return self.low > -math.inf and self.estimate - self.low <= 1e-6 * abs(self.low)

    def moved(self, shift: float) -> float:
        """The value at `shift` from the estimate, on a scale that has no ends and no unit."""
        if self.low == -math.inf:
            return self.estimate + shift
        if self.on_bound:
            return self.estimate + abs(shift)
        if self.high == math.inf:
            return self.low + (self.estimate - self.low) * math.exp(shift)
        odds = special.logit((self.estimate - self.low) / (self.high - self.low))
        return self.low + (self.high - self.low) * float(special.expit(odds + shift))


@dataclass(frozen=True)
class ProfileLikelihood:
    """`loglik` takes the parameters by name, and peaks at the estimates in `ranges`.

    `open_ends` gives the values to which parameters run in a limiting law that the data do not
    rule out. No search is made in that direction.

    An interval holds the values at which the log-likelihood, maximised over the other parameters,
    is within half the χ²(1) quantile of its peak. Unlike a standard error, that follows the long
    curved ridge that truncation gives a likelihood.
    """

    loglik: Callable[..., float]
    ranges: Mapping[str, ParameterRange]
    open_ends: Mapping[str, float] = field(default_factory=dict)

    def intervals(self, confidence: float) -> dict[str, Estimate]:
        cutoff = special.ndtri((1 + confidence) / 2)
        intervals = {}
        for name, own in self.ranges.items():
            low, high = (self._end(name, side, cutoff) for side in (-1, 1))
            intervals[name] = Estimate(own.estimate, low, high, "profile likelihood", "parameter")
        return intervals

    def _end(self, name: str, side: int, cutoff: float) -> float:
        own = self.ranges[name]
        end = own.low if side < 0 else own.high
        if self.open_ends.get(name) == end or (own.on_bound and side < 0):
            return end
        place = list(self.ranges).index(name)
        peak = self._at(np.zeros(len(self.ranges)))
        ridge = {0.0: np.zeros(len(self.ranges) - 1)}

        @cache
        def beyond(distance: float) -> float:
            def drop(others: FloatArray) -> float:
                shifts = np.insert(others, place, side * distance)
                return min(peak - self._at(shifts), _IMPOSSIBLE)

            inner = max(known for known in ridge if known <= distance)
            start = ridge[inner] * (distance / inner if inner else 1.0)
            others, lowest = _minimum(drop, min(start, ridge[inner], key=drop))
            if lowest < _IMPOSSIBLE:
                ridge[distance] = others
            return min(math.sqrt(2 * max(lowest, 0)), 10 * cutoff) - cutoff

        inside, outside = 0.0, 0.05
        while beyond(outside) < 0:
            inside, outside = outside, 2 * outside
            if outside > (1e6 if own.low == -math.inf else 1e3):
                return end
        distance = optimize.brentq(beyond, inside, outside, xtol=1e-9, rtol=1e-6)
        # A likelihood that is still high where the parameter leaves the floats has no end there.
        return end if distance > 300 and own.low > -math.inf else own.moved(side * distance)

    def _at(self, shifts: FloatArray) -> float:
        pairs = zip(self.ranges.items(), shifts.tolist(), strict=True)
        try:
            with np.errstate(all="ignore"):
                value = float(self.loglik(**{name: own.moved(by) for (name, own), by in pairs}))
        except (InputError, OverflowError):
            return -math.inf
        return value if math.isfinite(value) else -math.inf


def _minimum(drop: Callable[[FloatArray], float], start: FloatArray) -> tuple[FloatArray, float]:
    """The lowest point near `start`, or near the closest possible point if `start` is not one."""
    axes = np.eye(len(start))
    if drop(start) >= _IMPOSSIBLE:
        nearby = (start + 0.01 * 2**j * axis for j in range(12) for axis in (*axes, *-axes))
        start = next((point for point in nearby if drop(point) < _IMPOSSIBLE), start)
    height = drop(start)
    if not len(start) or height >= _IMPOSSIBLE:
        return start, height
    if len(start) == 1:
        found = optimize.minimize_scalar(
            lambda by: drop(start + by - 1), bracket=(1, 1.01), tol=1e-6
        )
        return (start + found.x - 1, found.fun) if found.fun < height else (start, height)
    simplex = np.vstack([start, start + 0.05 * axes])
    options = {"initial_simplex": simplex, "xatol": 1e-2, "fatol": 1e-4}
    found = optimize.minimize(drop, start, method="Nelder-Mead", options=options)
    return found.x, found.fun


@dataclass(frozen=True)
class Resampler:
    """Samples from `law`, recorded as the losses in `seen` were and refitted by `estimator`."""

    estimator: SeverityFamily
    law: Severity
    seen: Observations

    def laws(
        self, resamples: int, seed: Seed, executor: Executor | None = None
    ) -> tuple[list[Severity], int]:
        """The refitted laws, and how many of them are limiting laws."""
        parts, limiting = self.map(_laws, resamples, seed, executor)
        return list(chain.from_iterable(parts)), limiting

    def map(
        self,
        summary: Callable[[Solutions], Any],
        resamples: int,
        seed: Seed,
        executor: Executor | None = None,
    ) -> tuple[list[Any], int]:
        """The `summary` of each chunk of refits, and the number of limiting laws in all."""
        require_count(resamples=resamples)
        rows = max(1, _LOSSES_A_CHUNK // self.seen.amounts.size)
        work = partial(self._refit, summary)
        parts, counts = zip(*map_chunks(work, int(resamples), rows, seed, executor), strict=True)
        return list(parts), sum(counts)

    def _refit(
        self, summary: Callable[[Solutions], Any], rows: int, random: np.random.Generator
    ) -> tuple[Any, int]:
        solve = self._complete if self.seen.complete else self._incomplete
        solutions = solve(rows, random)
        return summary(solutions), int(solutions.limiting.sum())

    def _complete(self, rows: int, random: np.random.Generator) -> Solutions:
        samples = self._draw(rows * self.seen.amounts.size, random).reshape(rows, -1)
        samples.sort(axis=1)
        if samples[:, 0].min() == 0:  # A gamma with a tiny shape underflows.
            np.maximum(samples, 1e-280, out=samples)
        if not samples[:, -1].max() < 1e140 * max(self.seen.threshold, self.law.ppf(0.9)):
            raise AccuracyError(
                f"{self.law} spreads its losses over too many orders of magnitude to be "
                "resampled. Fit another family."
            )
        return self.estimator.solve(samples, self.seen.threshold, self.law)

    def _incomplete(self, rows: int, random: np.random.Generator) -> Solutions:
        samples = [self.seen.drawn_from(self.law, random) for _ in range(rows)]
        # A sample that is nearly all censored has no fit. It keeps the law that it was drawn from.
        fits = [
            self.estimator.solve_incomplete(sample, self.law)
            if sample.exact.size >= 2
            else (self.law, "censored")
            for sample in samples
        ]
        return Solutions(
            lambda row: fits[row][0],
            lambda: np.array([samples[row].hazards(fits[row][0]) for row in range(rows)]),
            np.array([bool(limit) for _, limit in fits]),
        )

    def _draw(self, count: int, random: np.random.Generator) -> FloatArray:
        recorded, kept = self.law.truncated(self.seen.threshold), self.law.sf(self.seen.threshold)
        has_own_sampler = type(self.law).draw is not Severity.draw
        if kept == 1 or kept < 0.25 or not has_own_sampler:
            return recorded.sample(count, random)
        # Discarding the unrecorded draws is faster than inverting a special function.
        draws = self.law.sample(int(count / kept), random)
        draws = draws[draws >= self.seen.threshold][:count]
        return np.concatenate([draws, recorded.sample(count - len(draws), random)])


def _laws(solutions: Solutions) -> list[Severity]:
    return [solutions.law(row) for row in range(len(solutions.limiting))]


def likelihood_intervals(
    estimator: SeverityFamily,
    law: Severity,
    parameters: Mapping[str, float],
    seen: Observations,
    confidence: float,
) -> dict[str, Estimate]:
    """The profile intervals of the `parameters` of `law`, which `estimator` fitted to `seen`."""
    threshold = seen.threshold
    exact = _pareto_intervals(law, seen, confidence) if isinstance(law, Pareto) else {}
    if exact and not seen.censored.any():
        return exact
    # A GPD that extends down to zero is profiled through its excesses over the threshold,
    # so that ξ can reach values at which the law would no longer extend that far.
    extended = isinstance(law, GPD) and law.loc < threshold

    def loglik(**values: float) -> float:
        if not extended:
            return seen.loglik(replace(law, **values))
        return seen.loglik(GPD(values["xi"], values["beta"] + values["xi"] * threshold, threshold))

    ranges = {
        name: ParameterRange(value, estimator.free.get(name, 0.0))
        for name, value in parameters.items()
        if not (exact and name == "minimum")
    }
    open_ends: Mapping[str, float] = {}
    if threshold and isinstance(estimator, LogScaleFamily):
        gain = seen.loglik(law) - seen.loglik(best_pareto(seen))
        if gain < likelihood_drop(confidence):
            open_ends = {"shape": 0.0} if isinstance(law, RecordedWeibull) else estimator.limit
    intervals = exact | ProfileLikelihood(loglik, ranges, open_ends).intervals(confidence)
    if extended:
        recorded = law.truncated(threshold)
        own = {name: recorded.parameters[name] for name in parameters}
        intervals["xi"] = likelihood_intervals(estimator, recorded, own, seen, confidence)["xi"]
    return intervals


def _pareto_intervals(law: Pareto, seen: Observations, confidence: float) -> dict[str, Estimate]:
    """Exact without censoring, since alpha times the sum T of the log excesses is a gamma variable.

    The smallest loss exceeds the true minimum by more than a factor exp(c T / m) with probability
    (1 + c)^(1 - n), where m of the n losses were recorded from below the minimum.
    """
    total, free = seen.exact.size / law.alpha, seen.exact.size - (not seen.threshold)
    low, high = special.gammaincinv(free, [(1 - confidence) / 2, (1 + confidence) / 2]) / total
    method = "approximate" if seen.censored.any() else "exact"
    intervals = {"alpha": Estimate(law.alpha, low, high, method, "parameter")}
    if not seen.threshold:
        reaching = np.sum((seen.thresholds < law.minimum) & (seen.amounts >= law.minimum))
        low = law.minimum * math.exp(-((1 - confidence) ** (-1 / free) - 1) * total / reaching)
        intervals["minimum"] = Estimate(law.minimum, low, law.minimum, method, "parameter")
    return intervals


def bootstrap_intervals(
    resampler: Resampler, parameters: Mapping[str, float], confidence: float
) -> dict[str, Estimate]:
    """The refits' errors, reflected about the estimate so that a bias is undone, not doubled."""
    laws, _ = resampler.laws(999, 0)
    intervals = {}
    for name, value in parameters.items():
        values = [_parameter(law, name, resampler.law.support[0]) for law in laws]
        ends = np.quantile(values, [(1 + confidence) / 2, (1 - confidence) / 2])
        bound = resampler.estimator.free[name]
        low, high = value**2 / ends if bound == 0 and ends.all() else 2 * value - ends
        low, high = min(max(low, bound), value), max(high, value)
        intervals[name] = Estimate(value, low, high, "basic bootstrap", "parameter")
    return intervals


def _parameter(law: Severity, name: str, start: float) -> float:
    """A GPD's beta depends on where the law starts, which can differ between refits."""
    if isinstance(law, GPD) and name == "beta":
        return max(law.beta + law.xi * (start - law.loc), 0.0)
    return getattr(law, name)
