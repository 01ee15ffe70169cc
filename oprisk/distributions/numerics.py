"""Stand-ins for closed forms: integrals of a survival function, and tables of a slow function."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from oprisk.core.arrays import FloatArray

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2

# Cumulative hazards at the panel edges: geometric into the left tail, even into the right.
_HAZARDS = np.concatenate(
    [2.0 ** np.arange(-50, 0, 0.5), np.arange(1, 40, 0.5), np.arange(40, 700, 2.0)]
)

# Each interval is checked at this share of its width. It is no simple fraction, so that evenly
# spaced steps cannot pass for a straight line.
_CHECK_AT = 0.382
_DENSITY = 256


class SurvivalIntegral:
    """Limited means and moments, by Gauss-Legendre panels in log x.

    SciPy's adaptive routines take one upper limit at a time and miss mass that spans many orders of
    magnitude. Here the severity's own quantiles place the panels, and all limits are done at once.
    """

    def __init__(
        self,
        logsf: Callable[[FloatArray], FloatArray],
        edges_at: Callable[[FloatArray], FloatArray],
        support: tuple[float, float],
        kinks: tuple[float, ...],
    ) -> None:
        self._logsf, self._bounded = logsf, math.isfinite(support[1])
        edges = np.concatenate([edges_at(_HAZARDS), kinks, support])
        edges = edges[(edges >= max(support[0], 1e-300)) & (edges <= min(support[1], 1e300))]
        if not edges.size:
            edges = np.array([1e-300])
        # No panel may span more than a factor of e, however heavy the tail.
        fill = np.exp(np.arange(math.log(edges.min()) + 1, math.log(edges.max())))
        self._edges = np.unique(np.concatenate([edges, fill]))
        self._first = float(np.exp(logsf(self._edges[:1] / 2))[0])

    def _panels(self, start: FloatArray, stop: FloatArray, order: float) -> FloatArray:
        """The integral of order * x^(order - 1) * P(X > x) over each panel."""
        width = np.log1p((stop - start) / start)
        x = start[..., None] * np.exp(width[..., None] * _NODES)
        return order * width * (np.exp(order * np.log(x) + self._logsf(x)) @ _WEIGHTS)

    @cached_property
    def _cumulative(self) -> FloatArray:
        panels = self._panels(self._edges[:-1], self._edges[1:], 1)
        return np.cumsum(np.concatenate([self._edges[:1] * self._first, panels]))

    def up_to(self, x: FloatArray) -> FloatArray:
        """E[min(X, x)]."""
        inside = np.clip(x, self._edges[0], self._edges[-1])
        panel = np.searchsorted(self._edges, inside, side="right") - 1
        means = self._cumulative[panel] + self._panels(self._edges[panel], inside, 1)
        return np.where(x < self._edges[0], x * self._first, means)

    def moment(self, order: float, tail_index: float) -> float:
        """E[X^order]. Beyond the last edge the tail is the power law of `tail_index`.

        With no power law, a moment that rests on losses or chances beyond the range of a float
        counts as infinite: the part within that range can be any share of it.
        """
        edges = self._edges
        total = edges[0] ** order * self._first + self._panels(edges[:-1], edges[1:], order).sum()
        last = np.exp(order * np.log(edges[-1]) + self._logsf(edges[-1:])[0])
        if math.isfinite(tail_index):
            return float(total + last * order / (tail_index - order))
        return float(total) if self._bounded or last <= 1e-9 * total else math.inf


class Lookup:
    """Linear interpolation of `function` from -`reach` to `reach`, on 256 nodes a unit.

    An interval is used if it is right to 1% of its own rise, which is an error of 4e-5 in the
    argument, or to 1e-7 of its value. One with a jump or a kink is left to the function itself,
    and so is anything out of reach. The nodes are evenly spaced because the binary search in
    `numpy.interp` would take most of a simulation's time.
    """

    def __init__(self, function: Callable[[FloatArray], FloatArray], reach: int) -> None:
        self._function, self._origin = function, reach * _DENSITY + 1
        nodes = np.arange(-reach * _DENSITY, reach * _DENSITY + 1) / _DENSITY
        values = function(nodes)
        with np.errstate(invalid="ignore"):  # An infinite value fails the check below.
            slopes = np.diff(values)
            error = values[:-1] + _CHECK_AT * slopes - function(nodes[:-1] + _CHECK_AT / _DENSITY)
        allowed = np.maximum(0.01 * np.abs(slopes), 1e-7 * np.abs(values[:-1]))
        close = np.isfinite(error) & (np.abs(error) <= allowed)
        self._values = np.pad(np.where(close, values[:-1], np.nan), 1, constant_values=np.nan)
        self._slopes = np.pad(np.where(close, slopes, 0.0), 1)

    def __call__(self, x: FloatArray) -> FloatArray:
        place = x * _DENSITY
        place += self._origin
        place.clip(0, self._values.size - 1, out=place)
        index = place.astype(np.intp)
        place -= index
        place *= self._slopes.take(index, mode="clip")
        place += self._values.take(index, mode="clip")
        missed = np.isnan(place)
        if missed.any():
            place[missed] = self._function(x[missed])
        return place
