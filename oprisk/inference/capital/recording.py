"""A cell's history of losses, and what it shows about how they were recorded.

Each loss is an interval inside a window. The interval is a point if the amount is exact, a stretch
if it was rounded, and open above if it was booked at a limit. The window is the amounts that could
have been recorded at the time. Every rule looks at ratios, so none depends on the currency.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray
from scipy import special

from oprisk.core.arrays import FloatArray, IntArray
from oprisk.inference.capital.tails import FAMILY_NAMES

Inference = Literal["rounding", "limit", "thresholds", "drift"]
INFERENCES: tuple[Inference, ...] = get_args(Inference)

# A pile is a limit if chance gives one so high this rarely. It is judged by so many values below.
_CHANCE_OF_PILE, _NEIGHBOURS = 0.01, 20

# A stretch of time has a higher threshold if chance leaves it without small losses this rarely. It
# is small because every stretch of every cell is tried. The second figure is for the edge alone.
_CHANCE_OF_GAP, _CHANCE_OF_EDGE = 1e-6, 1e-4

# Rounding to one digit moves an amount by at most this factor.
_COARSEST = 1.5

_PER_LOSS = ("amounts", "thresholds", "steady", "censored", "years", "months", "prices")


class Opinion(NamedTuple):
    """A loss above `amount` comes once in `years`. It is 95% sure to within a factor `doubt`."""

    years: float
    amount: float
    doubt: float


@dataclass(frozen=True, eq=False)
class History:
    """All that is known of one cell. The first seven arrays have an entry for each loss.

    Attributes:
        amounts: The losses. Each is the booked amount times its entry in `prices`.
        thresholds: The amount from which each was recorded. `threshold` is the lowest.
        steady: The amount from which its source was recorded in every year.
        censored: Whether it is only a lower bound.
        years: The position of its year in `exposure` and `ages`.
        months: The number of its month, from any origin.
        exposure: For each year, the part that was observed, times its volume of business over that
            of the year ahead.
        ages: For each year, the years from its middle to that of the year ahead.
        ahead: The part of the year ahead for which the cell exists.
        external: Other firms' losses, which inform the severity alone.
        event_types: The share of the losses that has each Basel event type.
        families: The families of the severity. A tail may start anywhere if `splice` is set, or
            starts at `tail_threshold` and has one of `tail_families`.
        cap: The largest possible loss.
        opinions: Further evidence about the tail.
        poisson: The prior probability that the yearly counts are Poisson.
        restated: Whether amounts that grow are restated. If not, the rate makes up for it.
        rate_prior: A gamma prior for the rate, as so many losses in so many years.
    """

    amounts: FloatArray
    thresholds: FloatArray
    steady: FloatArray
    censored: NDArray[np.bool_]
    years: IntArray
    months: IntArray
    prices: FloatArray
    threshold: float
    exposure: FloatArray
    ages: FloatArray
    ahead: float = 1.0
    external: FloatArray = field(default_factory=lambda: np.empty(0))
    event_types: Mapping[str, float] = field(default_factory=dict)
    families: tuple[str, ...] = tuple(FAMILY_NAMES)
    splice: bool = True
    tail_threshold: float | None = None
    tail_families: tuple[str, ...] = ("gpd",)
    cap: float = math.inf
    opinions: Sequence[Opinion] = ()
    poisson: float = 0.75
    restated: bool = True
    rate_prior: tuple[float, float] = (0.0, 0.0)

    def only(self, which: NDArray[np.generic]) -> "History":
        """This history with the losses that `which` picks."""
        return replace(self, **{name: getattr(self, name)[which] for name in _PER_LOSS})

    def with_largest_times(self, factor: float) -> "History":
        """This history with its largest loss multiplied by `factor`, or left out if that is 0."""
        top = np.arange(self.amounts.size) == self.amounts.argmax()
        changed = replace(self, amounts=np.where(top, factor, 1) * self.amounts)
        return changed if factor else self.only(~top)

    def equals(self, other: "History") -> bool:
        pairs = ((getattr(self, each.name), getattr(other, each.name)) for each in fields(self))
        return all(a is b or np.array_equal(a, b) for a, b in pairs)

    @cached_property
    def booked(self) -> FloatArray:
        """The amounts as they were written down, without the noise of dividing by a price."""
        if np.all(self.prices == 1):
            return self.amounts
        return np.array([float(f"{each:.12g}") for each in self.amounts / self.prices])


class Limit(NamedTuple):
    """So many `losses` of these `cells` were booked at `amount`, and are taken as lower bounds."""

    cells: tuple[str, ...]
    amount: float
    losses: int


class Window(NamedTuple):
    """From the `first` month to the `last`, these `cells` were only recorded from `amount` up."""

    cells: tuple[str, ...]
    amount: float
    first: int
    last: int


def recognised(
    histories: Mapping[str, History], infer: Collection[Inference]
) -> tuple[dict[str, History], list[Limit | Window]]:
    """The histories with the limits and the changes of threshold that they show, and those.

    A rule of recording usually holds for the whole bank, and a thin cell alone would not show it.
    So each is sought in all cells together, and then in each.
    """
    cells = {
        name: each.only(np.lexsort((each.censored, each.thresholds, each.months, each.amounts)))
        for name, each in histories.items()
    }
    found: list[Limit | Window] = []
    for names in dict.fromkeys([tuple(cells), *((name,) for name in cells)]):
        amounts, booked, censored, thresholds, months = (
            np.concatenate([getattr(cells[name], column) for name in names])
            for column in ("amounts", "booked", "censored", "thresholds", "months")
        )
        limit = _pile(booked) if "limit" in infer else None
        if limit and (new := int(np.sum((booked == limit) & ~censored))):
            found.append(Limit(names, limit, new))
            for name in names:
                at_limit = cells[name].booked == limit
                cells[name] = replace(cells[name], censored=cells[name].censored | at_limit)
        # Where a higher threshold is stated, the lack of small losses is explained already.
        usual = thresholds == thresholds.min(initial=math.inf)
        for amount, first, last in _gaps(amounts[usual], months[usual]) * ("thresholds" in infer):
            found.append(window := Window(names, amount, first, last))
            cells |= {name: _within(cells[name], window) for name in names}
    return cells, found


def _pile(amounts: FloatArray) -> float | None:
    """An amount at which too many of the largest losses stop, with at most a fifth as many above.

    Without a limit, a loss that reaches a value stays there only if amounts are rounded, and then
    only if it ends within one step of the rounding. The values below tell how likely both are.
    """
    values, counts = np.unique(amounts[amounts > 0], return_counts=True)
    above = counts.sum() - np.cumsum(counts)
    for top in np.flatnonzero((counts > 1) & (5 * above <= counts))[::-1]:
        if top == 0:
            break
        near = slice(max(top - _NEIGHBOURS, 0), top)
        rounded = 1 - (counts[near].size + 0.5) / (counts[near].sum() + 1)
        # Hill's estimate of the rate at which losses end, for each unit of ln(amount), from
        # about as many losses as there are in the pile.
        first = int(np.sum(above >= above[top - 1] + max(counts[top], 10)))
        reached = np.append(counts[first:top], above[top - 1])
        rate = max(
            reached[:-1].sum() / (reached @ np.log(values[first : top + 1] / values[first])), 1
        )
        # Steps of rounding repeat at each power of ten. If that does not tell, the widest counts.
        gaps, tied = np.diff(np.log(values[: top + 1])), counts[: top + 1] > 1
        steps = gaps[tied[:-1] & np.isclose(10 * values[:top], values[top], 1e-9, 0)]
        steps = steps if steps.size else gaps[tied[1:] & tied[:-1]]
        step = max(gaps[-1], 1 / (rate * reached.sum()), *steps)
        staying = rounded * -math.expm1(-rate * step)
        if special.bdtrc(counts[top] - 2, counts[top] + above[top] - 1, staying) < _CHANCE_OF_PILE:
            return float(values[top])
    return None


def _gaps(amounts: FloatArray, months: IntArray) -> list[tuple[float, int, int]]:
    """The stretches of months that lack small losses: the least amount, the first and the last.

    If time has no bearing on size, the a smallest of n losses all miss a stretch that has k of them
    with the hypergeometric chance C(n - k, a) / C(n, a). Growing amounts thin out the small losses
    too, but leave no edge. So the same must hold among the losses within a factor of two of the
    edge. The least likely stretch is taken out, and the search goes on inside and outside it.
    """
    times, place, sizes = np.unique(months, return_inverse=True, return_counts=True)
    if times.size < 2:
        return []
    least = np.full(times.size, np.inf)
    np.minimum.at(least, place, amounts)
    smaller, best = np.searchsorted(np.sort(amounts), least), (_CHANCE_OF_GAP, 0, -1)
    for month in np.flatnonzero(smaller):
        # The longest stretch in which this month has the smallest loss.
        ends = np.concatenate([[-1], np.flatnonzero(least < least[month]), [times.size]])
        after, a = np.searchsorted(ends, month), smaller[month]
        first, last = int(ends[after - 1]) + 1, int(ends[after]) - 1
        chance = _missing(amounts.size, sizes[first : last + 1].sum(), a)
        if chance < best[0]:
            near = (amounts >= least[month] / 2) & (amounts < 2 * least[month])
            within = int(np.sum(near & (place >= first) & (place <= last)))
            below = int(np.sum(near & (amounts < least[month])))
            if below and _missing(int(near.sum()), within, below) < _CHANCE_OF_EDGE:
                best = (chance, first, last)
    _, first, last = best
    inside = (place >= first) & (place <= last)
    if not inside.any():
        return []
    gap = (float(amounts[inside].min()), int(times[first]), int(times[last]))
    return [gap, *(g for part in (inside, ~inside) for g in _gaps(amounts[part], months[part]))]


def _missing(n: int, k: int, a: int) -> float:
    return math.exp(special.betaln(n - a + 1, a) - special.betaln(n - k - a + 1, a))


def _within(history: History, window: Window) -> History:
    during = (history.months >= window.first) & (history.months <= window.last)
    raised = np.maximum(history.thresholds, np.minimum(window.amount, history.amounts))
    thresholds = np.where(during, raised, history.thresholds)
    return replace(history, thresholds=thresholds, steady=np.maximum(history.steady, window.amount))


def intervals(history: History) -> tuple[FloatArray, FloatArray]:
    """The least and the most that each loss may have been before it was rounded.

    An amount that occurs several times stands for all up to half way to the next one that is about
    as common. So a heap among exact amounts is wide, and a chance tie is narrow.
    """
    booked, free = history.booked, ~history.censored
    values, counts = np.unique(booked[free], return_counts=True)
    low, high = history.amounts.copy(), history.amounts.copy()
    for heaps, below, above in _heaps(values, counts):
        at = free & np.isin(booked, heaps)
        place = np.searchsorted(heaps, booked[at])
        low[at] *= np.maximum(1 - below[place] / 2, 1 / _COARSEST)
        high[at] *= np.minimum(1 + above[place] / 2, _COARSEST)
    return np.maximum(low, history.thresholds), high


def _heaps(values: FloatArray, counts: IntArray) -> Iterator[tuple[FloatArray, ...]]:
    """For each multiplicity, its values and their relative gaps to the common ones on each side."""
    for count in np.unique(counts[(counts > 1) & (values > 0)]):
        heaps, common = values[(counts == count) & (values > 0)], values[4 * counts >= count]
        place, gaps = np.searchsorted(common, heaps), np.pad(np.diff(common), 1)
        below, above = gaps[place] / heaps, gaps[place + 1] / heaps
        yield heaps, np.where(below > 0, below, above), np.where(above > 0, above, below)
