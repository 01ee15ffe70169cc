"""The bank's total loss in a year: its cells joined by a copula, in each draw of the posterior.

A year is a level for each cell, and a cell's quantile is linear between `LOG_ODDS`. So the totals
of all years in all draws are one product of a sparse matrix with the draws' quantiles.
"""

from collections.abc import Collection, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse, special

from oprisk.core.arrays import FloatArray, IntArray
from oprisk.core.streams import Seed, map_chunks
from oprisk.distributions.copulas.base import Copula
from oprisk.inference.capital.draws import DRAWS, LOG_ODDS
from oprisk.inference.capital.posterior import ENDS, Draws, Figure, Summed

# So many draws are joined. They are spread evenly from the mildest bank to the worst.
_JOINED = 128

# So many of the worst years are all kept. One that ranks k times as far down stands for k years.
_KEPT = 1500


@dataclass(frozen=True, eq=False)
class Curves:
    """Some of the draws of a `bank`, with every cell's quantiles."""

    bank: Draws

    @cached_property
    def which(self) -> IntArray:
        order = np.argsort(sum(each.at(0.99) for each in self.bank.cells.values()), kind="stable")
        return order[DRAWS // _JOINED // 2 :: DRAWS // _JOINED]

    @cached_property
    def quantiles(self) -> FloatArray:
        """By cell, `LOG_ODDS` and draw."""
        return np.array([each.curves(self.which).T for each in self.bank.cells.values()])

    def joined(self, copula: Copula, years: int, seed: Seed, executor: Executor | None) -> "Total":
        """Simulate `years` years, and keep all the bad ones and a weighted few of the others."""
        copula = copula.arranged_for(list(self.bank.cells))
        work = partial(_bad_years, copula, self.quantiles.mean(axis=2), _KEPT / years)
        chunk = max(2**21 // max(len(self.quantiles), 32), 10_000)
        places, weights = zip(*map_chunks(work, years, chunk, seed, executor), strict=True)
        return Total(self, _mixing(np.hstack(places)), np.concatenate(weights) / years, years)

    def shortfall(self, level: float, summed: Summed) -> float:
        """The sum of the fitted cells' expected shortfalls, by its median ratio to their VaRs'.

        Beyond the table a quantile grows as a power of the return period, and may have no mean.
        """
        start, quantiles = special.logit(level), self.quantiles[: len(self.bank.fitted)]
        points = np.append(start, LOG_ODDS[start < LOG_ODDS])
        values = _mixing(_places(points)[None]) @ quantiles.sum(axis=0)
        density = special.expit(points) * special.expit(-points)
        inside = np.trapezoid(values * density[:, None], points, axis=0)
        last, before = quantiles[:, -1], quantiles[:, -5]
        room = 1 - np.log(np.divide(last, before, np.ones_like(last), where=before > 0))
        beyond = np.divide(last, room, np.full_like(last, np.inf), where=room > 0).sum(axis=0)
        means = (inside + beyond * density[-1]) / (1 - level)
        if not values[0].all():
            return float(np.median(means))
        return sum(summed.cells[name].value for name in self.bank.fitted) * float(
            np.median(means / values[0])
        )


def _places(log_odds: FloatArray) -> FloatArray:
    """Positions in `LOG_ODDS`, whose steps are 1 below zero and a quarter above."""
    places = np.maximum(log_odds, 4 * log_odds) - LOG_ODDS[0]
    return places.clip(0, LOG_ODDS.size - 1 - 1e-9)


def _mixing(places: FloatArray) -> sparse.csr_array:
    """The matrix that turns all cells' quantiles into each year's total. A cell is a row here."""
    cells, years = places.shape
    below = places.astype(np.int32)
    part, below = places - below, below + LOG_ODDS.size * np.arange(cells, dtype=np.int32)[:, None]
    entries = np.vstack([1 - part, part]).T.ravel(), np.vstack([below, below + 1]).T.ravel()
    rows = 2 * cells * np.arange(years + 1)
    return sparse.csr_array((*entries, rows), shape=(years, cells * LOG_ODDS.size))


def _bad_years(
    copula: Copula, quantiles: FloatArray, share: float, years: int, random: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """The years that are kept, as each cell's place in `LOG_ODDS`, and how many each stands for."""
    places = _places(copula.draw_log_odds(len(quantiles), years, random))
    totals = sum(
        row.take((own + 0.5).astype(int)) for row, own in zip(quantiles, places, strict=True)
    )
    chances = np.minimum(share * years / np.arange(1, years + 1), 1.0)
    kept = np.diff(np.floor(np.cumsum(chances) + random.random()), prepend=0) > 0
    weights = 1 / chances[kept]
    return places[:, np.argsort(totals)[::-1][kept]], weights * years / weights.sum()


@dataclass(frozen=True, eq=False)
class Total:
    """Simulated `years` of the draws in `curves`. `mixing` has those kept, with their `weights`."""

    curves: Curves
    mixing: sparse.csr_array
    weights: FloatArray
    years: int

    def of(self, names: Collection[str]) -> "Total":
        """The same years, with the total of only the cells that have these `names`."""
        counted = np.repeat([name in names for name in self.curves.bank.cells], LOG_ODDS.size)
        return self if counted.all() else replace(self, mixing=(self.mixing * counted).tocsr())

    @cached_property
    def _ordered(self) -> tuple[FloatArray, FloatArray, IntArray]:
        """For each draw: the totals from the worst down, the chance of a worse one, their years."""
        quantiles = self.curves.quantiles
        totals = np.ascontiguousarray((self.mixing @ quantiles.reshape(-1, quantiles.shape[2])).T)
        order = np.argsort(-totals, axis=1)
        weights = self.weights[order]
        return np.take_along_axis(totals, order, 1), np.cumsum(weights, 1) - weights / 2, order

    def quantiles(self, level: float) -> FloatArray:
        """Each draw's VaR of the total."""
        return np.array(
            [np.interp(1 - level, c, t) for t, c, _ in zip(*self._ordered, strict=True)]
        )

    def chance_above(self, amount: float) -> float:
        """The chance that a year's total exceeds `amount`, averaged over the draws."""
        totals, chances, _ = self._ordered
        return float(
            np.mean([np.interp(-amount, -t, c) for t, c in zip(totals, chances, strict=True)])
        )

    def predicted(self, levels: Sequence[float]) -> FloatArray:
        """The totals that a year stays under with these chances, over all the draws together."""
        totals, _, order = self._ordered
        weights = self.weights[order][2::4]
        return np.quantile(totals[2::4], levels, weights=weights, method="inverted_cdf")

    def at(self, level: float, summed: Summed) -> Figure:
        """The VaR of the total, where `summed` is that of the cells at the same `level`.

        It is the summed figure, which all draws support, times what joining does to these few.
        """
        joined = self.quantiles(level)
        sums = sum(each[self.curves.which] for each in summed.draws.values())
        if not (joined.all() and np.all(sums) and summed.total.low):
            return Figure(*np.quantile(joined, [0.5, *ENDS]).tolist())
        value = summed.total.value * float(np.exp(np.log(joined / sums).mean()))
        low, high = summed.total[1:] * np.quantile(joined, ENDS) / np.quantile(sums, ENDS)
        return Figure(value, min(low, value), max(high, value))

    def error(self, level: float) -> tuple[float, float]:
        """The factors on `at` that bound 95% of its simulation error."""
        reach = 1.96 * np.sqrt(level * (1 - level) / self.years)
        middle, low, high = (self.quantiles(level + k * reach).sum() for k in (0, -1, 1))
        return (low / middle, high / middle) if middle else (1.0, 1.0)

    def shares(self, level: float) -> FloatArray:
        """Euler's allocation: each cell's share of the total in the years around its VaR."""
        totals, chances, order = self._ordered
        near = np.abs(chances - (1 - level)) < max(min(level, 1 - level) / 2, 2 / self.years)
        near = np.divide(near * self.weights[order], totals, np.zeros(near.shape), where=totals > 0)
        np.put_along_axis(by_year := np.empty_like(near), order, near, 1)
        quantiles = self.curves.quantiles
        parts = ((self.mixing.T @ by_year.T).reshape(quantiles.shape) * quantiles).sum(axis=(1, 2))
        return parts / (parts.sum() or 1)
