"""How well each start and each tail on the grid explains one cell's losses.

The likelihood is that of survival analysis, with ln(amount) in the place of time. A loss enters at
its threshold and ends at its amount, or leaves without ending if it is censored. In narrow bins the
hazard H is taken as constant, so a bin in which d losses end and which they cross e times in all
adds d ln H - e H. The bins below a start judge the body and those above it the tail, so every
likelihood is one product of the counts with the grid's tables.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from oprisk.core.arrays import FloatArray, IntArray
from oprisk.core.streams import evenly_spread
from oprisk.inference.capital.prior import CapitalPrior, over_shapes, over_weights
from oprisk.inference.capital.recording import History, intervals
from oprisk.inference.capital.tails import (
    BIN,
    MOST_BINS,
    SIZE_STEP,
    SIZES,
    NamedLaw,
    TailGrid,
    tail_grid,
)

# No family is exactly true, and masses of small losses would let the body dictate the tail. So
# a bin that more losses than this have reached counts as if only so many had.
_MOST_AT_RISK = 1000

# A tail may start at every third bin. One that holds this many losses has half the usual prior.
_START_EVERY, _FEW_IN_TAIL = 3, 10

# A body may follow no family. Each bin's hazard then strays by about a fifth from the nearest one.
_STRAYING = 1 / 0.2**2

# Losses under e⁻⁴ of the median add nothing to capital, and are left out of the likelihood.
_NEGLIGIBLE = 4.0

_LEAST_PROBABILITY = 1e-8

# The rough grid cannot follow a sharper likelihood than that of so many losses.
_ROUGH = 300

# The rough fit has only families whose density is smooth at the threshold.
_SMOOTH = ("lognormal", "weibull", "gpd", "loglogistic", "pareto")

# What is weighed here must not depend on the stated prior, or each other prior would need it anew.
_USUAL = over_weights(CapitalPrior(), {})
_BROAD = over_weights(CapitalPrior(spread=0.6), {})


@dataclass(frozen=True, eq=False)
class Sample:
    """The losses that inform a cell's severity, its own first, counted in bins."""

    history: History

    @cached_property
    def columns(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The amounts, their thresholds, and 1 for each that is not censored."""
        own, size = self.history, self.history.external.size
        return (
            np.append(own.amounts, own.external),
            np.append(own.thresholds, np.full(size, own.threshold)),
            np.append(~own.censored, np.ones(size)),
        )

    @cached_property
    def floor(self) -> float:
        """The amount from which losses enter the likelihood."""
        amounts, threshold = self.columns[0], self.history.threshold
        least = math.exp(-_NEGLIGIBLE) * float(np.median(amounts[amounts > 0]))
        least = min(least, (self.history.tail_threshold or math.inf) / 2)
        if threshold >= least:
            return threshold
        # Bins that hang from the largest loss move with the currency, and not with a small loss.
        top, step = float(amounts.max()) * math.exp(-BIN / 2), _START_EVERY * BIN
        return max(top * math.exp(-step * math.ceil(math.log(top / least) / step)), threshold)

    def counted_from(self, start: float) -> FloatArray:
        """Two rows: the losses that ended in each bin from `start` up, and its crossings."""
        amounts, thresholds, ended = self.columns
        seen = amounts >= start * (1 - 1e-12)
        # The margin keeps a loss in its bin, whichever way a change of unit rounds it.
        entry, end = (
            np.minimum(np.log(np.maximum(each[seen] / start, 1)) / BIN + 1e-9, MOST_BINS - 1)
            for each in (thresholds, amounts)
        )
        size = int(end.max(initial=0)) + 1

        def crossings(positions: FloatArray) -> FloatArray:
            bins = positions.astype(int)
            beyond = positions.size - np.cumsum(np.bincount(bins, minlength=size))
            return np.add(beyond, np.bincount(bins, positions - bins, size), dtype=float)

        endings = np.bincount(end.astype(int), ended[seen], size)
        return np.array([endings, np.maximum(crossings(end) - crossings(entry), 0.0)])

    @cached_property
    def counts(self) -> FloatArray:
        return self.counted_from(self.floor)

    @cached_property
    def edges(self) -> FloatArray:
        """ln of the amounts at which the bins meet."""
        return math.log(self.floor) + BIN * np.arange(self.counts.shape[1] + 1)

    @cached_property
    def rough_fit(self) -> tuple[FloatArray, float, float]:
        """Each bin's hazard, and the mean and the deviation of the size, with no splice."""
        grid = tail_grid(_SMOOTH, "rough")
        prior = _USUAL[grid.weight] * over_shapes(grid, False)
        counts = self.counts * min(1, _ROUGH / max(self.counts[0].sum(), 1))
        [posterior], _ = _posteriors(_log_likelihoods(grid, [counts]), prior)
        size = posterior @ SIZES[grid.size]
        deviation = math.sqrt(posterior @ (SIZES[grid.size] - size) ** 2)
        return -grid.bins(self.edges.size)[:, 1] @ posterior, size, deviation

    def steepness(self, amounts: FloatArray) -> FloatArray:
        """How fast the density of ln(amount) falls at these amounts, by the rough fit."""
        hazards = self.rough_fit[0]
        slopes = ((hazards[1:] + hazards[:-1]) / 2 - np.diff(np.log(hazards))) / BIN
        logs = np.log(np.maximum(amounts, self.floor))
        return np.interp(logs, self.edges[1:], slopes.clip(-20, 20))

    @cached_property
    def hazards(self) -> FloatArray:
        """-ln of the share of the losses that reach each edge, without any family.

        Few losses or none may inform a bin, so the rough fit adds two losses' worth.
        """
        (ended, crossed), (amounts, thresholds, _) = self.counts, self.columns
        growth = (ended + 2 * self.rough_fit[0][:-1]) / (crossed + 2)
        lowest = amounts[thresholds <= self.floor]
        negligible = np.sum(lowest < self.floor * (1 - 1e-12)) / (lowest.size + 1e-9)
        return np.cumsum([-math.log1p(-negligible), *growth])

    def hazard_at(self, amounts: ArrayLike) -> FloatArray:
        """-ln of the share of all losses from the lowest threshold up that reach `amounts`."""
        found = np.interp(np.log(np.maximum(amounts, self.floor)), self.edges, self.hazards)
        return np.where(np.less_equal(amounts, self.history.threshold), 0.0, found)

    def unrounded(self) -> "Sample":
        """Each heap spread over its interval, as the density there would have it."""
        (low, high), sample = intervals(self.history), self
        if not (heaped := high > low).any():
            return self
        widths, shares = np.log(high[heaped] / low[heaped]), evenly_spread(heaped.sum(), 0)
        amounts = self.history.amounts.copy()
        for _ in range(2):
            tilt = -sample.steepness(self.history.amounts[heaped]) * widths + 1e-9
            amounts[heaped] = low[heaped] * (1 + shares * np.expm1(tilt)) ** (widths / tilt)
            sample = Sample(replace(self.history, amounts=amounts.copy()))
        return sample

    def grown(self, growth: float) -> "Sample":
        """The losses and their thresholds as they would be in the year ahead."""
        own = self.history
        factors = np.exp(growth * own.ages[own.years])
        amounts, thresholds = own.amounts * factors, own.thresholds * factors
        return Sample(replace(own, amounts=amounts, thresholds=thresholds)) if growth else self


class Start(NamedTuple):
    """A tail from `amount` up, where the cumulative hazard is `hazard`, with so many `losses`.

    `body` is the likeliest law below the start, and None if there is no splice.
    """

    amount: float
    hazard: float
    losses: float
    body: NamedLaw | None


@dataclass(frozen=True, eq=False)
class Evidence:
    """The severities that a `sample` leaves possible: the `tails`, each from one of the `starts`.

    `support` is each one's likelihood times the prior of its family, size and start. `size` is the
    position of the whole severity's size. `splices` is the part of the prior for a splice that the
    cell has enough losses to use.
    """

    sample: Sample
    starts: list[Start]
    start: IntArray
    tails: TailGrid
    size: IntArray
    support: FloatArray
    splices: float

    @cached_property
    def _starts(self) -> FloatArray:
        rows = [(math.log(s.amount), s.hazard, s.losses, s.body is not None) for s in self.starts]
        return np.array(rows).T

    @property
    def spliced(self) -> NDArray[np.bool_]:
        return (self._starts[3] > 0)[self.start]

    def log_quantiles(
        self, which: IntArray, hazards: FloatArray, scores: FloatArray | float = 0.0
    ) -> FloatArray:
        """For each of the severities `which`, ln(amount) at the `hazards`.

        Below a tail's start it is that of the losses themselves. The share of the losses that reach
        the start is moved by so many standard errors as `scores` says.
        """
        origin, start, losses, _ = self._starts[:, self.start[which], None]
        start = np.maximum(start + scores * np.sqrt(-np.expm1(-start) / np.maximum(losses, 1)), 0)
        tail = self.tails[which].log_quantiles(np.maximum(hazards - start, 1e-9))
        body = np.minimum(np.interp(hazards, self.sample.hazards, self.sample.edges), origin)
        return np.minimum(np.where(hazards > start, origin + tail, body), origin + 100)

    def once_among(self, losses: float) -> FloatArray:
        """For each severity, ln of the amount that one in so many `losses` exceeds."""
        return self.log_quantiles(np.arange(self.start.size), np.log([max(losses, 1.5)]))[:, 0]

    @cached_property
    def order(self) -> IntArray:
        """The severities from the mildest to the worst, so that draws can be spread over them."""
        return np.argsort(
            self.once_among(100 * self.sample.counts[0].sum()).round(9), kind="stable"
        )


def weigh(sample: Sample) -> Evidence:
    """Weigh every start and tail, and drop those that no prior could rescue."""
    history, counts = sample.history, sample.counts
    whole = tail_grid(usable_families(sample), "all")
    if stated := history.tail_threshold:
        amounts, chances = np.array([stated]), np.ones(1)
        bins = np.maximum(np.searchsorted(sample.edges, math.log(stated)) - 1, [1])
        # A stated start may lie deep in the body, so it keeps the broad prior.
        groups = [(tail_grid(history.tail_families, "all"), False, [sample.counted_from(stated)])]
    else:
        bins, chances = _possible_starts(sample)
        amounts, groups = np.exp(sample.edges[bins]), [(whole, False, [counts])]
        amounts[0] = sample.floor
        if later := [counts[:, first:] for first in bins[1:]]:
            groups.append((tail_grid(history.families, "splice"), True, later))
    lower = whole if counts[0].sum() > _ROUGH else tail_grid(usable_families(sample), "rough")
    evidence, bodies = _bodies([counts[:, :first] for first in bins[bins > 0]], lower)
    offsets = np.log(chances) + np.append(np.zeros(bins.size - evidence.size), evidence)
    laws = [None] * (bins.size - evidence.size) + [lower.law(k, sample.floor) for k in bodies]
    rows = [
        (grid, row, over_shapes(grid, spliced), float(tail[0].sum()))
        for grid, spliced, tails in groups
        for row, tail in zip(_log_likelihoods(grid, tails), tails, strict=True)
    ]
    best = max(row.max() + offset for (_, row, _, _), offset in zip(rows, offsets, strict=True))
    supports = [
        shapes * np.exp(np.maximum(row + (offset - best), -60.0))
        for (_, row, shapes, _), offset in zip(rows, offsets, strict=True)
    ]
    possible = [each * _BROAD[row[0].weight] for each, row in zip(supports, rows, strict=True)]
    least = _LEAST_PROBABILITY * sum(each.sum() for each in possible)
    kept = [np.flatnonzero(each > least) for each in possible]
    tails = TailGrid.joined([row[0][own] for row, own in zip(rows, kept, strict=True)])
    start = np.repeat(np.arange(bins.size, dtype=np.int16), [own.size for own in kept])

    # A spliced severity has the size that its body has, which the rough fit knows well enough.
    _, size, deviation = sample.rough_fit
    scores = special.ndtri(evenly_spread(np.concatenate(kept) + 7919 * bins[start], 0))
    sizes = np.rint((size + deviation * scores - SIZES[0]) / SIZE_STEP).clip(0, SIZES.size - 1)
    hazards = np.where(bins > 0, np.maximum(sample.hazard_at(amounts), 1e-9), sample.hazards[0])
    return Evidence(
        sample,
        list(map(Start, amounts.tolist(), hazards.tolist(), [row[3] for row in rows], laws)),
        start,
        tails,
        np.where(bins[start] > 0, sizes.astype(np.int16), tails.size),
        np.concatenate([each[own] for each, own in zip(supports, kept, strict=True)]),
        float(chances[1:].sum()),
    )


def usable_families(sample: Sample) -> tuple[str, ...]:
    """Where the threshold is negligible, a shifted lognormal would only repeat the lognormal."""
    families = sample.history.families
    repeats = "shifted-lognormal" if sample.floor > sample.history.threshold else None
    return tuple(name for name in families if name != repeats) or families


def _possible_starts(sample: Sample) -> tuple[IntArray, FloatArray]:
    """The first bin of each tail and its prior, which for the splices add up to one at most.

    It is uniform in the logarithm of the tail's share of the losses, and fades out where the
    tail or the body would be too small to tell apart.
    """
    ended = sample.counts[0]
    bins = np.arange(0, ended.size if sample.history.splice else 1, _START_EVERY)
    hazard, size = sample.hazards[bins] - sample.hazards[0], np.cumsum(ended[::-1])[::-1][bins]
    chances = np.diff(hazard, prepend=0) * -np.expm1(-4 * hazard)
    chances *= size**2 / (size**2 + _FEW_IN_TAIL**2)
    chances /= max(chances.sum(), 1.0)
    chances[0] = 1.0
    return bins[chances > 1e-3], chances[chances > 1e-3]


def _tempered(counts: FloatArray) -> FloatArray:
    return counts * _MOST_AT_RISK / np.maximum(counts[0] / 2 + counts[1], _MOST_AT_RISK)


def _log_likelihoods(grid: TailGrid, counts: Sequence[FloatArray]) -> FloatArray:
    """A row for each table of counts, and a column for each tail on the grid."""
    bins = grid.bins(max(each.shape[1] for each in counts))
    padded = np.zeros((len(counts), len(bins), 2))
    for row, each in zip(padded, counts, strict=True):
        row[: each.shape[1]] = _tempered(each).T
    return padded.reshape(len(counts), -1) @ bins.reshape(2 * len(bins), -1)


def _posteriors(log_likelihoods: FloatArray, prior: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For each row: the posterior, and ln of the likelihood averaged over the prior."""
    best = log_likelihoods.max(axis=1, keepdims=True)
    weights = log_likelihoods - best
    np.exp(np.maximum(weights, -60.0, out=weights), out=weights)
    weights *= prior
    totals = weights.sum(axis=1, keepdims=True)
    weights /= totals
    return weights, (best + np.log(totals / prior.sum()))[:, 0]


def _bodies(counts: Sequence[FloatArray], grid: TailGrid) -> tuple[FloatArray, Sequence[int]]:
    """For the bins below each start: ln of the likelihood averaged over laws, and the likeliest."""
    if not counts:
        return np.empty(0), []
    prior = _USUAL[grid.weight] * over_shapes(grid, False)
    posteriors, evidence = _posteriors(_log_likelihoods(grid, counts), prior)
    hazards = -posteriors @ grid.bins(counts[-1].shape[1])[:, 1].T
    for start, own in enumerate(counts):
        # In no family, each bin has a gamma-distributed hazard. The two cases are equally likely.
        ended, crossed = _tempered(own)
        expected, k = crossed * hazards[start, : ended.size], _STRAYING
        gain = special.gammaln(k + ended) - special.gammaln(k) + k * math.log(k) + expected
        gain -= (k + ended) * np.log(k + expected)
        evidence[start] += np.logaddexp(0, gain.sum()) - math.log(2)
    return evidence, posteriors.argmax(axis=1).tolist()
