"""Choosing grids: each has half the step of the last, and spans only what the answer needs."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from oprisk.core.arrays import FloatArray, Values
from oprisk.core.errors import AccuracyError
from oprisk.loss.grid.lattice import (
    Engine,
    Grid,
    Lattice,
    Part,
    Rounding,
    atoms_near,
    by_fft,
    cubic_through,
    floor_of,
    spacing_of,
)

FIRST_SIZE = 128

# The cell of a lattice that holds the answer, or None if the lattice stops short of it.
Locator = Callable[[Lattice], int | None]


@dataclass(frozen=True)
class Search:
    """The grids for one question. The answer is kept at the share `position` of each."""

    parts: Sequence[Part]
    engine: Engine
    largest: int
    tilt: float
    position: float
    locate: Locator

    def lattices(self, guess: float) -> Iterator[tuple[Lattice, int]]:
        """Ever finer lattices with the cell of the answer, until they grow too large."""
        step = guess / (self.position * FIRST_SIZE)
        found = None
        while found is None and 0 < step < 1e300:
            lattice = self.engine(self.parts, Grid(step, 0, FIRST_SIZE, self.tilt), "mean")
            found = self._found(lattice)
            step *= 2
        while found is not None:
            lattice, cell = found
            reach, wanted = lattice.grid.start + cell, self.position * FIRST_SIZE
            if reach > wanted / 2:
                yield found
            finer = 2 if reach > wanted / 2 else 2 ** round(math.log2(2 * wanted / (reach + 2)))
            if lattice.grid.step < 1e-290:
                return
            found = self.zoom(lattice, cell, lattice.grid.step / max(finer, 2), "mean")

    def size_for(self, lattice: Lattice, cell: int, step: float) -> tuple[int, int]:
        """The start and the size of a grid of `step` around the answer in `lattice`."""
        floor = floor_of(self.parts, lattice)
        answer = (lattice.grid.start + cell + 1) * lattice.grid.step
        floor = min(floor, answer - 8 * step) if floor else 0.0
        width = (answer - floor) / self.position
        if floor > 0:
            # Losses are capped at the grid's width, so one typical loss must fit well inside.
            width = max(width, 8 * floor / min(part.frequency.mean() for part in self.parts))
        return max(int(floor / step), 0), int(min(width / step, 1e15)) + 16

    def zoom(
        self, lattice: Lattice, cell: int, step: float, rounding: Rounding
    ) -> tuple[Lattice, int] | None:
        """A lattice of `step` that holds the answer, or None if it would be too large."""
        start, size = self.size_for(lattice, cell, step)
        while size <= self.largest:
            grid = Grid(step, start, fft.next_fast_len(size, real=True), self.tilt)
            if found := self._found(self.engine(self.parts, grid, rounding)):
                return found
            size *= 2
        return None

    def settle_atoms(
        self, lattice: Lattice, cell: int, blur: float, risk: float
    ) -> tuple[Lattice, int, float] | None:
        """A lattice whose annual loss is provably close to the true one, and how close.

        Atoms defeat extrapolation. If all losses are multiples of one step, that lattice is
        exact. Otherwise rounding adds a term of mean zero and range h to each of N losses, and
        by Hoeffding's inequality their sum exceeds h sqrt(N log(1 / risk) / 2) with probability
        below `risk`. The step is chosen to keep that within `blur`.
        """
        count = max(_most_losses(part, risk) for part in self.parts)
        spread = min(count, math.sqrt(count * -math.log(risk) / 2))
        step = lattice.grid.step / math.ceil(lattice.grid.step * spread / blur)
        spacing = spacing_of(self.parts)
        if spacing and (spacing >= step or self.size_for(lattice, cell, spacing)[1] <= 2**16):
            found = self.zoom(lattice, cell, spacing, "nearest")
            return found and (*found, 0.0)
        found = self.zoom(lattice, cell, step, "mean")
        return found and (*found, step * spread)

    def _found(self, lattice: Lattice) -> tuple[Lattice, int] | None:
        cell = self.locate(lattice)
        if cell is None or cell > (self.position + 0.12) * lattice.grid.size:
            return None
        return lattice, cell


def _most_losses(part: Part, risk: float) -> float:
    """A count that is exceeded with probability below `risk`, by Chernoff's bound."""
    offsets = 2.0 ** np.arange(-30, 20)
    offsets = offsets[offsets * part.frequency.contagion * part.frequency.mean() < 1]
    bounds = (part.frequency.log_pgf(offsets) - math.log(risk)) / np.log1p(offsets)
    return max(float(bounds.min(initial=1e300)), 1.0)


# A midpoint rule over a severity's quantiles, spaced by cumulative hazard to reach its tail.
_EDGES = 30 * np.linspace(0, 1, 321) ** 2
_HAZARDS = (_EDGES[1:] + _EDGES[:-1]) / 2
_MASSES = -np.diff(np.exp(-_EDGES))
_OCTILES = np.searchsorted(_HAZARDS, -np.log1p(-np.arange(1, 8) / 8)).tolist()


class RoundingEffects:
    """The effects of a step on the annual loss of `parts`. Their atoms count only if `atoms`."""

    def __init__(self, parts: Sequence[Part], atoms: bool) -> None:
        quantiles = [part.severity.inverse_hazard(_HAZARDS) for part in parts]
        self._losses = np.minimum(np.concatenate(quantiles), 1e300)
        self._gaps = np.abs(self._losses[1:] - self._losses[:-1])
        self._counts = np.concatenate([w * count.mean() * _MASSES for w, count, _ in parts])[:-1]
        self._clusters, self._sizes = [], []
        for part, losses in zip(parts, quantiles, strict=True):
            root = math.sqrt(max(part.frequency.mean(), 1.0))
            most = part.frequency.mean() + 20 * math.sqrt(part.frequency.variance()) + 20
            octiles = losses[_OCTILES].tolist()
            for low, middle, high in zip(octiles, octiles[1:], octiles[2:], strict=False):
                if (atoms and part.severity.has_atoms) or (high - low) * root < low:
                    self._clusters.append((middle, middle / (4 * root), most * high))
            self._sizes.append((octiles[3], octiles[-1] - octiles[0]))

    def added_variance(self, step: float) -> float:
        """The variance that rounding adds to a year, over the square of the step.

        A loss a fraction f of the way between two nodes gains f (1 - f), which averages 1/6
        where losses are spread over many steps. Reading a cell at its midpoint adds 1/12.
        """
        fraction = np.minimum(self._losses[:-1], 1e15 * step) / step % 1
        gains = np.where(self._gaps < step / 4, fraction * (1 - fraction), 1 / 6)
        return float(gains @ self._counts) + 1 / 12

    def hidden_gap(self, step: float, amount: float) -> float:
        """The distance between peaks of the annual loss that `step` is too coarse to show, or 0.

        A cluster of nearly equal losses gives an annual loss with a separate peak for each count.
        Coarse grids blur the peaks into a smooth curve that seems to have converged, so their
        distance counts as error until the grid resolves them. Rounding n losses blurs by about
        √n steps. For a cluster, n is a usual year's count. If all losses are nearly equal, it is
        the count that reaches `amount`, which can be far larger.
        """
        gaps = [gap for gap, needed, reach in self._clusters if step > needed and amount < reach]
        gaps += [gap for gap, _ in self._peaks(amount) if 4 * step * math.sqrt(amount / gap) > gap]
        return max(gaps, default=0.0)

    def widens_peaks(self, step: float, amount: float) -> bool:
        """Whether the peaks near `amount` owe their width more to rounding than to the losses."""
        return any(step > spread for _, spread in self._peaks(amount))

    def _peaks(self, amount: float) -> list[tuple[float, float]]:
        """The median and the spread of each severity whose sums near `amount` do not overlap."""
        return [
            (median, spread)
            for median, spread in self._sizes
            if median > 0
            and amount > 0
            and spread * math.sqrt(amount / median) < 2 * median
            and spread < median
        ]


def extrapolate(values: Sequence[Values], variances: Sequence[float]) -> tuple[Values, Values]:
    """The limit of three or more values from halved steps, and a generous estimate of its error.

    The error of a value is nearly proportional to the variance that rounding adds. That falls as
    the square of the step only once the step is below a typical loss, so extrapolating in the
    step itself would overshoot.
    """
    limits = [
        values[k] + (values[k] - values[k - 1]) / max(4 * variances[k - 1] / variances[k] - 1, 1)
        for k in range(max(len(values) - 3, 1), len(values))
    ]
    # Two limits can agree by chance, so the one before and the size of the correction count too.
    earlier = abs(limits[1] - limits[0]) / 8 if len(limits) == 3 else 0.0
    error = np.maximum(1.5 * abs(limits[-1] - limits[-2]), earlier)
    return limits[-1], error + abs(limits[-1] - values[-1]) / 16


# Probabilities are resolved down to this much of P(S > 0).
_RESOLUTION = 1e-9


def survival_at(
    parts: Sequence[Part], amounts: FloatArray, rtol: float, largest: int
) -> FloatArray:
    """P(S > x) for positive, finite amounts. Amounts within a factor of two share their grids."""
    survival = np.empty_like(amounts)
    octaves = np.floor(np.log2(amounts.max()) - np.log2(amounts))
    for octave in np.unique(octaves):
        chosen = octaves == octave
        survival[chosen] = _refine(parts, amounts[chosen], rtol, largest)
    return survival


def _refine(parts: Sequence[Part], amounts: FloatArray, rtol: float, largest: int) -> FloatArray:
    top = float(amounts.max())

    def locate(lattice: Lattice) -> int:
        return max(int(top / lattice.grid.step) - lattice.grid.start, 0)

    search = Search(parts, by_fft, largest, 18.0, 0.5, locate)
    atoms = atoms_near(parts, top)
    effects = RoundingEffects(parts, atoms)
    variances: list[float] = []
    curves: list[FloatArray] = []
    for lattice, cell in search.lattices(top):
        floor = _RESOLUTION * lattice.survival[0]
        if atoms and (lattice.grid.size > 1000 or len(curves) > 8):
            if settled := search.settle_atoms(lattice, cell, rtol * top / 4, _RESOLUTION):
                exact, _, blur = settled
                cells = np.floor((amounts + blur) / exact.grid.step * (1 + 1e-14)).astype(int)
                return _padded(exact, cells - exact.grid.start)
            atoms = False
        curve, bend = _interpolate(lattice, amounts)
        curves.append(curve)
        variances.append(effects.added_variance(lattice.grid.step))
        hidden = effects.hidden_gap(lattice.grid.step, top / 2)
        if atoms or len(curves) < 3 or hidden > rtol * top / 4:
            continue
        curve, error = extrapolate(curves, variances)
        if np.all(error + bend <= rtol * curve + floor):
            return curve
    raise AccuracyError(
        f"P(S > {top:g}) cannot be found to rtol={rtol:g} on up to {largest:,} grid points. "
        "Raise rtol, or simulate."
    )


def _padded(lattice: Lattice, cells: np.ndarray) -> FloatArray:
    """The survival at `cells`; below the start of a grid it is 1."""
    return np.where(cells < 0, 1.0, lattice.survival[np.maximum(cells, 0)])


def _interpolate(lattice: Lattice, amounts: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A cubic through the four nearest cell midpoints, and the fourth differences around it."""
    place = np.maximum(amounts / lattice.grid.step - lattice.grid.start - 0.5, -9)
    cell = np.floor(place).astype(int)
    near = _padded(lattice, cell + np.arange(-2, 4)[:, None])
    t, (y0, y1, y2, y3) = place - cell, near[1:5]
    c1, c2, c3 = cubic_through(y0, y1, y2, y3)
    curve = y1 + t * (c1 + t * (c2 + t * c3))
    return curve, np.abs(np.diff(near, 4, axis=0)).max(axis=0) / 2
