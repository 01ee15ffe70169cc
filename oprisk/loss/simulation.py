"""Simulated years, in bounded memory, and risk measures with their simulation error."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from scipy import optimize, special

from oprisk.core.arrays import FloatArray, IntArray
from oprisk.core.checks import for_each_level, require_count, require_level, require_unmasked
from oprisk.core.errors import InputError
from oprisk.core.estimate import Estimate
from oprisk.core.findings import Finding, Grade, announce
from oprisk.core.streams import Seed, generator, map_chunks
from oprisk.distributions.frequency import Binomial, Frequency, NegativeBinomial, Poisson
from oprisk.distributions.severity import INFINITE_MEAN, Severity
from oprisk.loss.grid.lattice import Part

MOST_YEARS = 200_000_000
MOST_LOSSES = 1e12
Z_95 = float(special.ndtri(0.975))

# Losses drawn at a time, few enough to stay in the processor's cache; and losses in a task.
_BLOCK = 2**16
_CHUNK = 2**21


def years_per_chunk(years: int, losses_a_year: float) -> int:
    """The years in one task, after checking that the whole run is within the limits."""
    require_count(years=years)
    if years > MOST_YEARS or years * losses_a_year > MOST_LOSSES:
        raise InputError(
            f"years={years:,} with {losses_a_year:,.6g} losses a year is beyond the limits of "
            f"{MOST_YEARS:,} years and {MOST_LOSSES:.0e} losses. Simulate fewer years."
        )
    return max(int(_CHUNK / (losses_a_year + 8)), 1)


def _loss_blocks(
    counts: IntArray, severity: Severity, random: np.random.Generator
) -> Iterator[tuple[FloatArray, IntArray, IntArray]]:
    """Blocks of losses, where in the block each year starts, and which years those are."""
    busy = np.flatnonzero(counts)
    ends = np.cumsum(counts[busy])
    starts = ends - counts[busy]
    total = int(ends[-1]) if busy.size else 0
    for begin in range(0, total, _BLOCK):
        losses = severity.draw(min(_BLOCK, total - begin), random)
        first = np.searchsorted(ends, begin, side="right")
        last = np.searchsorted(starts, begin + losses.size)
        yield losses, np.maximum(starts[first:last] - begin, 0), busy[first:last]


def annual_sums(
    parts: Sequence[Part],
    years: int,
    random: np.random.Generator,
    *also: Callable[[FloatArray], FloatArray],
) -> FloatArray:
    """The totals of years that each follow one of `parts`; then a row for each sum of `also`."""
    sums = np.zeros((1 + len(also), years))
    if len(parts) > 1:
        chosen = random.choice(len(parts), years, p=[part.weight for part in parts])
        for index, part in enumerate(parts):
            own = chosen == index
            sums[:, own] = annual_sums([part], int(own.sum()), random, *also)
        return sums
    _, frequency, severity = parts[0]
    for losses, cuts, which in _loss_blocks(frequency.draw(years, random), severity, random):
        for row, amounts in enumerate([losses, *(function(losses) for function in also)]):
            sums[row, which] += np.add.reduceat(amounts, cuts)
    return sums


def simulate_years(
    parts: Sequence[Part],
    years: int,
    seed: Seed,
    executor: Executor | None,
    work: Callable[[Sequence[Part], int, np.random.Generator], FloatArray] = annual_sums,
) -> FloatArray:
    """The rows that `work` gives for `years` years, which are simulated a chunk at a time."""
    chunk = years_per_chunk(years, sum(part.weight * part.frequency.mean() for part in parts))
    return np.hstack(list(map_chunks(partial(work, parts), int(years), chunk, seed, executor)))


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated annual `totals`. Intervals cover 95% of the simulation error.

    `tail_index` is the order from which the model's moments are infinite, and every figure carries
    the `findings`.

    >>> import oprisk as op
    >>> years = op.Compound(op.Poisson(10), op.Exponential(1)).simulate(100_000, seed=1)
    >>> years.years, round(years.mean())
    (100000, 10)
    """

    totals: FloatArray = field(repr=False)
    tail_index: float = math.inf
    findings: tuple[Finding, ...] = ()

    def __post_init__(self) -> None:
        require_unmasked(self.totals, "totals")
        self.totals.flags.writeable = False

    @property
    def years(self) -> int:
        """The number of simulated years."""
        return self.totals.size

    @cached_property
    def ordered(self) -> FloatArray:
        """The totals from the smallest up."""
        ordered = np.sort(self.totals)
        ordered.flags.writeable = False
        return ordered

    @for_each_level
    def value_at_risk(self, level: float) -> Estimate:
        """The lower sample quantile. Two order statistics give an interval for any distribution."""
        quantile = self.ordered[rank_of(level, self.years) - 1]
        below = int(_binomial_quantile(0.025, self.years, level))
        above = int(_binomial_quantile(0.975, self.years, level))
        low = self.ordered[below - 1] if below else min(self.ordered[0], 0.0)
        high = self.ordered[above] if above < self.years else math.inf
        return self._estimate(quantile, low, high, self._few_years(level))

    @for_each_level
    def expected_shortfall(self, level: float) -> Estimate:
        """The average of the sample quantiles above `level`, with a normal interval."""
        rank = rank_of(level, self.years)
        if self.tail_index <= 1:
            return self.mean()
        quantile = self.ordered[rank - 1]
        excess = (self.ordered[rank:] - quantile) / (1 - level)
        return self._average(quantile, excess, self._few_years(level))

    def mean(self) -> Estimate:
        """The average year; `inf`, with a finding, where the model's mean is infinite."""
        if self.tail_index <= 1:
            return Estimate.exact(math.inf, self.findings + announce(INFINITE_MEAN))
        return self._average(0.0, self.totals, ())

    def _average(self, base: float, terms: FloatArray, findings: tuple[Finding, ...]) -> Estimate:
        """`base` plus the mean over all years of `terms`, which are zero in the years left out."""
        mean = terms.sum() / self.years
        squares = (terms - mean) ** 2
        spread = squares.sum() + (self.years - terms.size) * mean**2
        error = Z_95 * math.sqrt(spread) / self.years if terms.size > 1 else math.inf
        # The normal interval needs a variance that no single year dominates.
        if self.tail_index <= 3 or (terms.size and squares.max() > 0.03 * spread > 0):
            findings += (Finding.of("unstable-average"),)
        return self._estimate(base + mean, base + mean - error, base + mean + error, findings)

    def _few_years(self, level: float) -> tuple[Finding, ...]:
        beyond = self.years * (1 - level)
        grade: Grade = "serious" if beyond < 4 else "caution"
        return () if beyond > 9.999 else announce(few_decide(beyond, self.years, grade))

    def _estimate(
        self, value: float, low: float, high: float, findings: tuple[Finding, ...]
    ) -> Estimate:
        return Estimate(value, low, high, "simulation", "simulation", self.findings + findings)


def few_decide(count: float, size: int, grade: Grade = "caution", what: str = "years") -> Finding:
    """The finding that only `count` of `size` draws decide a figure, which needs a hundred."""
    needed = round(100 * size / (count or 1))
    return Finding.of("few-years", grade, count=count, size=size, what=what, needed=needed)


def rank_of(level: float, size: int) -> int:
    """The rank, from 1, of the lower quantile in a sample."""
    require_level(level=level)
    return max(math.ceil(level * size * (1 - 1e-14)), 1)


def _binomial_quantile(probability: float, size: int, level: float) -> float:
    if (1 - level) ** size >= probability:
        return 0
    return math.ceil(special.bdtrik(probability, size, level))


def conditional_value_at_risk(
    frequency: Frequency,
    severity: Severity,
    level: float,
    years: int,
    seed: Seed,
    executor: Executor | None,
    findings: tuple[Finding, ...],
) -> Estimate:
    """The amount at which the estimated P(S > x) is 1 - level, with a 95% interval.

    It uses the Asmussen-Kroese estimator (see Ghamami and Ross 2012). By symmetry, P(S > x) is E[N]
    times the chance that one given loss is the year's largest and carries the total past x. Only
    the year's other losses are simulated, with sum T and maximum M, and that chance is P(X > max(M,
    x - T)). Every simulated year then says something about the tail.
    """
    require_count(100, years=years)
    if severity.has_atoms:
        raise InputError(
            "Conditional simulation needs a severity with no atoms, so that one loss is the "
            "largest. Use simulate(years, seed)."
        )
    others = [Part(1.0, _other_losses(frequency), severity)]
    sums, maxima = simulate_years(others, years, seed, executor, _sums_and_maxima)

    def terms(amount: float) -> FloatArray:
        return frequency.mean() * severity.sf(np.maximum(maxima, amount - sums))

    @cache  # The three searches below start from the same ends.
    def beyond(amount: float) -> float:
        return float(terms(amount).mean())

    tail = 1 - level
    guess = severity.isf(min(tail / frequency.mean(), 1.0)) + float(np.median(sums))

    def amount_at(target: float) -> float:
        if target <= 0:
            return math.inf
        top = 2 * guess
        while beyond(top) > target:
            top *= 2
        if beyond(0.0) <= target:
            return 0.0
        return optimize.brentq(lambda x: beyond(x) - target, 0, top, xtol=1e-300, rtol=1e-7)

    value = amount_at(tail)
    squares = (terms(value) - tail) ** 2
    error = Z_95 * math.sqrt(squares.sum()) / years
    if value == 0 or squares.max() > 0.2 * squares.sum() > 0:
        findings += (few_decide(squares.sum() / squares.max() if value else 0, int(years)),)
    low, high = amount_at(tail + error) * (1 - 1e-6), amount_at(tail - error) * (1 + 1e-6)
    return Estimate(value, low, high, "conditional simulation", "simulation", findings)


def _other_losses(frequency: Frequency) -> Frequency:
    """The number of other losses in the year of a given loss."""
    if isinstance(frequency, NegativeBinomial):
        return NegativeBinomial(frequency.r + 1, frequency.p)
    if isinstance(frequency, Binomial):
        return Binomial(frequency.n - 1, frequency.p) if frequency.n > 1 else Poisson(0)
    return frequency


def _sums_and_maxima(parts: Sequence[Part], years: int, random: np.random.Generator) -> FloatArray:
    _, frequency, severity = parts[0]
    sums, maxima = both = np.zeros((2, years))
    for losses, cuts, which in _loss_blocks(frequency.draw(years, random), severity, random):
        sums[which] += np.add.reduceat(losses, cuts)
        maxima[which] = np.maximum(maxima[which], np.maximum.reduceat(losses, cuts))
    return both


def quantile_sampling_range(
    distribution: Any, level: float, size: int, coverage: float = 0.99
) -> tuple[float, float]:
    """The central range that holds the sample quantile of `size` draws with this `coverage`.

    It needs no simulation: the k-th of n uniform draws is Beta(k, n + 1 - k), and
    `distribution.ppf` maps it to an amount.

    The quantile is at `level`. The largest of three uniform draws is below x with the chance x³:

    >>> from scipy import stats
    >>> import oprisk as op
    >>> low, high = op.quantile_sampling_range(stats.uniform(), 0.9, size=3, coverage=0.75)
    >>> round(low**3, 6), round(high**3, 6)
    (0.125, 0.875)
    """
    require_count(size=size)
    require_level(coverage=coverage)
    rank = rank_of(level, size)
    ends = special.betaincinv(rank, size + 1 - rank, [(1 - coverage) / 2, (1 + coverage) / 2])
    low, high = distribution.ppf(ends)
    return float(low), float(high)


def shortfall_sampling_range(
    distribution: Any, level: float, size: int, coverage: float = 0.99, seed: Seed = 0
) -> tuple[float, float]:
    """The same range for the average of the draws above the sample quantile.

    Only the largest draws of each of 20,000 samples are made: their survival probabilities are
    partial sums of exponential variables over the full sum. A table of quantiles, interpolated
    on log scales, maps them to amounts.

    `distribution`, `level`, `size` and `coverage` are as for `quantile_sampling_range`, and `seed`
    fixes the samples.

    >>> import oprisk as op
    >>> loss = op.Exponential(1)
    >>> low, high = op.shortfall_sampling_range(loss, 0.99, size=1000)
    >>> low < loss.expected_shortfall(0.99) < high
    True
    """
    require_count(size=size)
    require_level(coverage=coverage)
    top = size - rank_of(level, size)
    if not 1 <= top <= 2000:
        raise InputError(f"level and size must leave 1 to 2,000 draws in the tail, not {top:,}.")
    random = generator(seed)
    sums = random.standard_exponential((20_000, top)).cumsum(axis=1)
    tails = sums / (sums[:, -1:] + random.standard_gamma(size + 1 - top, (20_000, 1)))
    # A draw beyond the table is capped. That happens in one sample in a thousand, which then
    # lies outside the range in any case.
    nodes = np.geomspace(min((1 - coverage) / 10, 1e-3) / size, tails.max(), 60)
    amounts = np.log(np.maximum(distribution.ppf(1 - nodes), 1e-300))
    averages = np.exp(np.interp(np.log(tails), np.log(nodes), amounts)).mean(axis=1)
    low, high = np.quantile(averages, [(1 - coverage) / 2, (1 + coverage) / 2])
    return float(low), float(high)
