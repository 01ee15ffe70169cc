"""Intervals for the parameters of a fitted severity, and the parametric bootstrap."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from scipy import special

from oprisk.core.arrays import FloatArray
from oprisk.core.checks import require_count
from oprisk.core.errors import AccuracyError
from oprisk.core.estimate import Estimate
from oprisk.core.streams import Seed, map_chunks
from oprisk.distributions.continuous import GPD, Pareto
from oprisk.distributions.severity import Severity
from oprisk.inference.severity.families.base import SeverityFamily, Solutions
from oprisk.inference.severity.families.excess import best_pareto
from oprisk.inference.severity.families.log_scale import LogScaleFamily, RecordedWeibull
from oprisk.inference.severity.observations import Observations
from oprisk.inference.severity.profile import ParameterRange, ProfileLikelihood, likelihood_drop

# Losses refitted at a time: enough to hide Python's overhead, few enough to stay in the cache.
_LOSSES_A_CHUNK = 60_000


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
