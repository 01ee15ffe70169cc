"""The candidate tails, laid on one grid whose two axes mean the same in every family.

A tail starts at an amount u, which is the unit here, so one grid serves every cell and currency.

- Its weight h is the slope of ln(loss) against ln(return period) from 10 to 10,000 losses. A
  Pareto tail has h = ξ, and an infinite mean from h = 1 on.
- Its size m is ln of its median excess over u. Less that of the Pareto tail of the same weight,
  this is its lift, which is zero for a tail that is straight from u on.

The formulas repeat those of the severities because they must take arrays of parameters.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cache, cached_property, lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from oprisk.core.arrays import FloatArray, IntArray
from oprisk.distributions.continuous import GPD, Loglogistic, Lognormal, Pareto, Weibull
from oprisk.distributions.severity import Severity

WEIGHT_STEP, SIZE_STEP = 0.05, 0.08
WEIGHTS = np.exp(np.arange(math.log(0.04), math.log(3.0), WEIGHT_STEP))
SIZES = np.arange(-4.0, 8.5, SIZE_STEP)
_LIFTS = (-1.4, 8.0)

# A tail that is spliced on rests on few losses, so only every third size is needed.
SPARSE = 3

# Losses are counted in bins of this width in ln(amount), up to e³² times the start.
BIN, MOST_BINS = 1 / 6, 192

_LN_2, _LN_10 = math.log(2), math.log(10)

Formula = Callable[..., FloatArray]


@dataclass(frozen=True)
class TailFamily:
    """A family by its `shape` and its `scale`, given that a loss exceeds 1.

    `scale(shape, m)` gives the median eᵐ. `hazard(shape, scale, y)` is -ln P(X > eʸ) up to a
    constant, and `log_quantile` is the y at which it has grown by a given amount. Across `shapes`
    the weight rises. `law(shape, scale, u)` is the severity whose part above u this is, in the unit
    of the losses. `stretch(shape, scale, k)` gives the parameters of a tail that grows with k.
    """

    shapes: tuple[float, float]
    scale: Formula
    hazard: Formula
    log_quantile: Formula
    law: Callable[[float, float, float], Severity]
    stretch: Callable[[float, float, float], tuple[float, float]]

    def solve(self, weight: FloatArray, size: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The shape and the scale with this weight and size; NaN where the family has none."""
        median = np.log1p(np.exp(size))

        def surplus(shape: FloatArray) -> FloatArray:
            scale = self.scale(shape, median)
            usual, rare = (self.log_quantile(shape, scale, k * _LN_10) for k in (1, 4))
            return (rare - usual) / (3 * _LN_10) - weight

        low, high = (np.full(median.shape, math.asinh(100 * end)) for end in self.shapes)
        for _ in range(20):
            middle = (low + high) / 2
            light = surplus(np.sinh(middle) / 100) < 0
            low, high = np.where(light, middle, low), np.where(light, high, middle)
        shape = np.sinh((low + high) / 2) / 100
        return np.where(np.abs(surplus(shape)) < 1e-3, shape, np.nan), self.scale(shape, median)


def _normal_rise(score: FloatArray, hazard: FloatArray | float) -> FloatArray:
    """How far above `score` a normal variable lies once its hazard has grown by `hazard`."""
    return -special.ndtri_exp(special.log_ndtr(-score) - hazard) - score


_PARETO = TailFamily(
    (0.01, 4.0),
    lambda xi, m: np.ones_like(xi),
    lambda xi, _, y: y / xi,
    lambda xi, _, hazard: xi * hazard,
    lambda xi, _, u: Pareto(1 / xi, u),
    lambda xi, scale, k: (xi * k, scale),
)
TAIL_FAMILIES = {
    # The shape is the normal score of the start.
    "lognormal": TailFamily(
        (-200.0, 20.0),
        lambda z, m: m / _normal_rise(z, _LN_2),
        lambda z, sigma, y: -special.log_ndtr(-z - y / sigma),
        lambda z, sigma, hazard: sigma * _normal_rise(z, hazard),
        lambda z, sigma, u: Lognormal(math.log(u) - z * sigma, sigma),
        lambda z, sigma, k: (z, sigma * k),
    ),
    # The scale is the hazard at the start. Below a shape of 0.02 the usual scale underflows.
    "weibull": TailFamily(
        (12.0, 0.02),
        lambda k, m: _LN_2 / np.expm1(k * m),
        lambda k, c, y: c * np.expm1(k * y),
        lambda k, c, hazard: np.log1p(hazard / c) / k,
        lambda k, c, u: Weibull(k, u * c ** (-1 / k)),
        lambda shape, c, k: (shape, c / k**4),
    ),
    # The excess over the start is lognormal, so the density has a hump above the start.
    "shifted-lognormal": TailFamily(
        (0.02, 8.0),
        lambda sigma, m: np.log(np.expm1(m)),
        lambda sigma, mu, y: -special.log_ndtr((mu - np.log(np.expm1(y))) / sigma),
        lambda sigma, mu, hazard: np.logaddexp(0, mu - sigma * special.ndtri_exp(-hazard)),
        lambda sigma, mu, u: Lognormal(mu + math.log(u), sigma).shifted(u),
        lambda sigma, mu, k: (sigma, mu + 4 * math.log(k)),
    ),
    "gpd": TailFamily(
        (1e-4, 4.0),
        lambda xi, m: xi * np.expm1(m) / np.expm1(xi * _LN_2),
        lambda xi, beta, y: np.log1p(xi * np.expm1(y) / beta) / xi,
        lambda xi, beta, hazard: np.log1p(beta * np.expm1(xi * hazard) / xi),
        lambda xi, beta, u: GPD(xi, (beta - xi) * u) if beta > 1.01 * xi else GPD(xi, beta * u, u),
        lambda xi, beta, k: (xi, beta * k**4),
    ),
    # The shape is the log odds of a loss above the start, and the scale is the tail index.
    "loglogistic": TailFamily(
        (300.0, -10.0),
        lambda odds, m: np.logaddexp(odds, _LN_2) / m,
        lambda odds, alpha, y: np.logaddexp(odds, alpha * y),
        lambda odds, alpha, hazard: np.log1p((1 + np.exp(odds)) * np.expm1(hazard)) / alpha,
        lambda odds, alpha, u: Loglogistic(alpha, u * math.exp(odds / alpha)),
        lambda odds, alpha, k: (odds, alpha / k),
    ),
    "pareto": _PARETO,
}
FAMILY_NAMES = list(TAIL_FAMILIES)


class NamedLaw(NamedTuple):
    family: str
    law: Severity


@dataclass(frozen=True, eq=False)
class TailGrid:
    """Tails, by the position of their `family`, `weight` and `size`, with lift and parameters."""

    family: IntArray
    weight: IntArray
    size: IntArray
    lift: FloatArray
    shape: FloatArray
    scale: FloatArray

    def __getitem__(self, which: NDArray[Any]) -> "TailGrid":
        return TailGrid(*(getattr(self, each.name)[which] for each in fields(self)))

    @classmethod
    def joined(cls, grids: Sequence["TailGrid"]) -> "TailGrid":
        return cls(*(np.concatenate([getattr(g, f.name) for g in grids]) for f in fields(cls)))

    def law(self, tail: int, start: float, stretch: float = 1.0) -> NamedLaw:
        """The severity at that position, for a tail from the amount `start`."""
        name = FAMILY_NAMES[self.family[tail]]
        family = TAIL_FAMILIES[name]
        shape, scale = family.stretch(float(self.shape[tail]), float(self.scale[tail]), stretch)
        return NamedLaw(name, family.law(shape, scale, start))

    def log_quantiles(self, hazards: FloatArray) -> FloatArray:
        """ln(amount / start) at the cumulative `hazards`, which have a row for each tail."""
        return self._each(lambda family: family.log_quantile, hazards)

    def bins(self, count: int) -> FloatArray:
        """For each of the first `count` bins, two rows with a column for each tail.

        With H the growth of the cumulative hazard across the bin, they hold ln H and -H. A bin is
        computed when it is first needed, and takes no memory before.
        """
        table, ready = self._bins
        if (first := np.count_nonzero(ready)) < count:
            edges = np.tile(BIN * np.arange(first, count + 1), (self.family.size, 1))
            hazards = self._each(lambda family: family.hazard, edges).T
            with np.errstate(invalid="ignore"):  # A hazard that has overflowed stays infinite.
                growth = np.fmin(np.diff(hazards, axis=0), 50.0).clip(1e-30)
            table[first:count, 0], table[first:count, 1] = np.log(growth), -growth
            ready[:count] = True
        return table[:count]

    @cached_property
    def _bins(self) -> tuple[FloatArray, NDArray[np.bool_]]:
        return np.empty((MOST_BINS, 2, self.family.size)), np.zeros(MOST_BINS, bool)

    def _each(self, formula: Callable[[TailFamily], Formula], points: FloatArray) -> FloatArray:
        found = np.empty_like(points)
        # At the start itself, ln 0 gives the right limit.
        with np.errstate(divide="ignore", over="ignore"):
            for position, family in enumerate(TAIL_FAMILIES.values()):
                own = np.flatnonzero(self.family == position)
                shape, scale = self.shape[own, None], self.scale[own, None]
                found[own] = formula(family)(shape, scale, points[own])
        return found


@lru_cache(24)
def tail_grid(families: tuple[str, ...], part: Literal["all", "splice", "rough"]) -> TailGrid:
    """The tails of these `families`: all, those that may be spliced on, or a rough selection."""
    grid = TailGrid.joined([_family_grid(name) for name in FAMILY_NAMES if name in families])
    pareto = grid.family == FAMILY_NAMES.index("pareto")
    if part == "splice":
        return grid[pareto | (grid.size % SPARSE == 0) & (grid.lift < 2.5)]
    return grid if part == "all" else grid[pareto | (grid.size % 2 + grid.weight % 2 == 0)]


@cache
def _family_grid(name: str) -> TailGrid:
    family, straight = TAIL_FAMILIES[name], np.log(np.expm1(WEIGHTS * _LN_2))
    if family is _PARETO:
        weight, lift = np.arange(WEIGHTS.size), np.zeros(WEIGHTS.size)
        size = np.rint((straight - SIZES[0]) / SIZE_STEP).astype(int)
    else:
        lifts = SIZES - straight[:, None]
        weight, size = np.nonzero((lifts > _LIFTS[0]) & (lifts < _LIFTS[1]))
        lift = lifts[weight, size]
    shape, scale = family.solve(WEIGHTS[weight], lift + straight[weight])
    position = np.full(lift.size, FAMILY_NAMES.index(name))
    # Every cell keeps tens of thousands of tails, so their positions are small integers.
    small: Any = np.array([position, weight, size], dtype=np.int16)
    return TailGrid(small[0], small[1], small[2], lift, shape, scale)[~np.isnan(shape)]
