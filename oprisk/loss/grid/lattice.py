"""The annual loss on an evenly spaced grid, by the fast Fourier transform or Panjer's recursion.

Everything is held as survival probabilities, which keep their digits in the tail. With s_k = P(X >
kh), a loss has the generating function 1 + (z - 1) Σ s_k z^k, and the annual loss, with generating
function G, has Σ P(S > kh) z^k = (1 - G(z)) / (1 - z).
"""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import fft, special

from oprisk.core.arrays import FloatArray, Values
from oprisk.core.errors import AccuracyError
from oprisk.distributions.discrete import common_step
from oprisk.distributions.frequency import Frequency
from oprisk.distributions.severity import Severity

Rounding: TypeAlias = Literal["mean", "nearest", "down", "up"]
EPSILON = float(np.finfo(float).eps)

_RESCALE = 1e100


class Part(NamedTuple):
    """One compound sum, and its weight in a mixture."""

    weight: float
    frequency: Frequency
    severity: Severity


class Grid(NamedTuple):
    """The amounts (start + k) step, for k below `size`.

    An FFT wraps the mass beyond the grid back on to it. Tilting damps that by exp(-tilt), at the
    price of rounding error that grows as exp(tilt k / size).
    """

    step: float
    start: int
    size: int
    tilt: float


class Lattice(NamedTuple):
    """`survival[k]` is P(S > (start + k) step); `losses` has P(X > k step) for each part."""

    grid: Grid
    survival: FloatArray
    losses: list[FloatArray]

    def error(self, cell: int, tail: float) -> float:
        """Wrap-around and rounding error at `cell`, where the survival is about `tail`."""
        _, start, size, tilt = self.grid
        rounding = 8 * EPSILON * (1 + tilt * start / size) * math.exp(tilt * cell / size)
        return tail * math.exp(-tilt) + rounding * float(self.survival[0])

    def crossing(self, tail: float) -> int | None:
        """The first cell whose survival is at most `tail`, if the grid reaches one."""
        cell = int((self.survival <= tail).argmax())
        return cell if self.survival[cell] <= tail else None

    def limited_mean(self, cell: int) -> float:
        """E[min(S, x)] at the amount x of `cell`."""
        return self.grid.step * (self.grid.start + float(self.survival[:cell].sum()))


Engine: TypeAlias = Callable[[Sequence[Part], Grid, Rounding], Lattice]


def spacing_of(parts: Sequence[Part]) -> float | None:
    """A step of which every possible loss of every part is a multiple, if there is one."""
    spacings = [part.severity.spacing for part in parts]
    return None if None in spacings else common_step(np.array(spacings, dtype=float))


def atoms_near(parts: Sequence[Part], amount: float) -> bool:
    """Whether an atom can affect the annual loss around `amount`. One well above it cannot."""
    return any(part.severity.continuous_below <= 1.5 * amount for part in parts)


def cubic_through(y0: Values, y1: Values, y2: Values, y3: Values) -> tuple[Values, Values, Values]:
    """c1, c2 and c3 of y1 + c1 t + c2 t² + c3 t³, which has these values at t = -1, 0, 1 and 2."""
    c2, c3 = (y0 - 2 * y1 + y2) / 2, (y3 - 3 * y2 + 3 * y1 - y0) / 6
    return y2 - y1 - c2 - c3, c2, c3


def discretise(severity: Severity, step: float, size: int, rounding: Rounding) -> FloatArray:
    """P(X > k step) once losses are moved to multiples of `step`, and capped at `size` steps.

    "mean" splits each loss between its two neighbours so that its expected value is kept. The
    cap changes nothing below it, so the mass beyond is never renormalised.
    """
    if rounding == "mean":
        means = severity.limited_mean(step * np.arange(size + 1.0))
        return (means[1:] - means[:-1]) / step
    return severity.sf(step * (np.arange(size) + {"up": 0, "nearest": 0.5, "down": 1}[rounding]))


def by_fft(parts: Sequence[Part], grid: Grid, rounding: Rounding = "mean") -> Lattice:
    """The lattice of the annual loss. It must have no mass to speak of below `grid.start`."""
    step, start, size, tilt = grid
    damping = np.exp(np.arange(size) * (-tilt / size))
    log_z = (np.arange(size // 2 + 1) * (-2j * math.pi / size)) - tilt / size
    z_less_one = special.expm1(log_z)
    losses = [discretise(part.severity, step, size, rounding) for part in parts]
    spectrum = 0.0
    for part, loss in zip(parts, losses, strict=True):
        exponent = part.frequency.log_pgf(z_less_one * fft.rfft(loss * damping))
        if start:
            exponent -= start * log_z
        spectrum += part.weight * special.expm1(exponent)
    return Lattice(grid, fft.irfft(spectrum / z_less_one, size) / damping, losses)


def floor_of(parts: Sequence[Part], lattice: Lattice) -> float:
    """An amount below which the annual loss has no mass to speak of, by Chernoff's bound.

    Many losses put the annual loss far from zero, and a grid that starts here is much shorter.
    The bound also holds on any finer lattice that contains this one, which is less spread out.
    """
    step, _, size, tilt = lattice.grid
    if min(part.frequency.mean() for part in parts) < 30:
        return 0.0
    decay = np.array([50.0, 100.0, 200.0]) / size
    weights = np.exp(-np.outer(decay, np.arange(max(size // 8, 16))))
    floor = math.inf
    for part, loss in zip(parts, lattice.losses, strict=True):
        offset = np.expm1(-decay) * (weights @ loss[: weights.shape[1]])
        log_laplace = part.frequency.log_pgf(np.maximum(offset, EPSILON - 1))
        floor = min(floor, float(np.max((-2 * tilt - 4 - log_laplace) / decay)))
    return max(floor * step, 0.0)


def by_panjer(parts: Sequence[Part], grid: Grid, rounding: Rounding = "mean") -> Lattice:
    """The lattice of the annual loss. The recursion starts at zero wherever the grid does."""
    size = grid.start + grid.size
    losses = [discretise(part.severity, grid.step, size, rounding) for part in parts]
    survival = np.ones(size)
    for part, loss in zip(parts, losses, strict=True):
        survival -= part.weight * np.cumsum(_masses(part.frequency, loss))
    return Lattice(grid, survival[grid.start :], losses)


def _masses(frequency: Frequency, loss: FloatArray) -> FloatArray:
    """g_k = Σ_j (a + b j / k) f_j g_(k-j) / (1 - a f_0) (Karam and Planchet 2012, eq. 3.17).

    g_0 underflows from about 700 expected losses. The recursion is linear, so it starts from 1
    and carries the logarithm of its scale apart.
    """
    mean, contagion = frequency.mean(), frequency.contagion
    divisor = 1 + contagion * mean * loss[0]
    unstable = AccuracyError(
        f"Panjer's recursion is unstable for {frequency}, as its terms alternate in sign. "
        "Use method='fft'."
    )
    if divisor < 1e-9:
        raise unstable
    a, b = contagion * mean / divisor, (1 - contagion) * mean / divisor
    size = loss.size
    single = -np.diff(loss)
    weights = np.stack([a * single, b * single * np.arange(1, size)])
    # Filled from the right, so that each step is a product of two contiguous runs.
    masses = np.zeros(size)
    masses[-1], log_scale = 1.0, float(frequency.log_pgf(-loss[0]))
    for k in range(1, size):
        known = masses[size - k :]
        mass = weights[1, :k] @ known / k + (weights[0, :k] @ known if a else 0.0)
        masses[size - k - 1] = mass
        if abs(mass) > _RESCALE:
            masses[size - k - 1 :] /= _RESCALE
            log_scale += math.log(_RESCALE)
    if log_scale > 0 or (masses := masses[::-1] * math.exp(log_scale)).min() < -1e-10:
        raise unstable
    return masses
