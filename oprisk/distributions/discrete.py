"""Severities that take separate values."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from oprisk.core.arrays import FloatArray, IntArray
from oprisk.core.checks import as_losses, as_weights, require, require_same_order
from oprisk.distributions.severity import Severity, Transformed


@dataclass(frozen=True)
class Tabulated(Severity):
    """A severity given by a table of amounts and probabilities."""

    @property
    @abstractmethod
    def atoms(self) -> tuple[FloatArray, FloatArray]:
        """The distinct amounts in rising order, and their positive probabilities."""

    @cached_property
    def _hazards(self) -> FloatArray:
        """The cumulative hazard at each amount, summed from the end that keeps its digits."""
        masses = self.atoms[1]
        below = np.cumsum(masses)
        above = np.append(np.cumsum(masses[::-1])[-2::-1], 0.0)
        with np.errstate(divide="ignore"):
            return np.where(below < 0.5, -np.log1p(-np.minimum(below, 0.5)), -np.log(above))

    @property
    def support(self) -> tuple[float, float]:
        return float(self.atoms[0][0]), float(self.atoms[0][-1])

    @property
    def has_atoms(self) -> bool:
        return True

    @property
    def kinks(self) -> tuple[float, ...]:
        return tuple(self.atoms[0])

    @cached_property
    def spacing(self) -> float | None:
        return common_step(self.atoms[0])

    def _place(self, x: FloatArray) -> IntArray:
        return np.searchsorted(self.atoms[0], x, side="right") - 1

    def _hazard(self, x: FloatArray) -> FloatArray:
        return self._hazards[self._place(x)]

    def _quantile(self, hazard: FloatArray) -> FloatArray:
        # A level that equals a step of the cdf up to rounding belongs to the lower amount.
        return self.atoms[0][np.searchsorted(self._hazards, hazard * (1 - 1e-12))]

    def _logpdf(self, x: FloatArray) -> FloatArray:
        amounts, masses = self.atoms
        place = np.searchsorted(amounts, x)
        return np.where(amounts[place] == x, np.log(masses[place]), -np.inf)

    def _limited_mean(self, x: FloatArray) -> FloatArray:
        amounts, masses = self.atoms
        place = self._place(x)
        return np.cumsum(amounts * masses)[place] + x * np.exp(-self._hazards[place])

    def _moment(self, order: float) -> float:
        amounts, masses = self.atoms
        return float(amounts**order @ masses)

    def exceeding(self, threshold: float) -> Severity:
        amounts, masses = self.atoms
        kept = amounts > threshold
        if not kept.any():
            return super().exceeding(threshold)
        return Discrete(amounts[kept], masses[kept] / masses[kept].sum())

    def _simplest(self, transformed: Transformed) -> Severity:
        amounts, masses = self.atoms
        return Discrete(transformed.moved(amounts), np.minimum(masses, 1.0))  # A sum can pass 1.


@dataclass(frozen=True, init=False)
class Discrete(Tabulated):
    """Losses of the given `values`, equally likely unless `probabilities` are given.

    >>> import oprisk as op
    >>> loss = op.Discrete([10, 100], probabilities=[0.9, 0.1])
    >>> round(loss.mean(), 6), loss.value_at_risk(0.95).value
    (19.0, 100.0)
    """

    values: tuple[float, ...]
    probabilities: tuple[float, ...]

    def __init__(self, values: ArrayLike, probabilities: ArrayLike | None = None) -> None:
        require_same_order(values=values, probabilities=probabilities)
        amounts = as_losses(values, "values")
        if probabilities is None:
            probabilities = np.full(amounts.size, 1 / amounts.size)
        weights = as_weights(probabilities, "probabilities", amounts.size)
        object.__setattr__(self, "values", tuple(amounts.tolist()))
        object.__setattr__(self, "probabilities", tuple(weights.tolist()))

    @cached_property
    def atoms(self) -> tuple[FloatArray, FloatArray]:
        amounts, group = np.unique(self.values, return_inverse=True)
        masses = np.bincount(group, self.probabilities).astype(float)
        return amounts[masses > 0], masses[masses > 0]


@dataclass(frozen=True)
class Logarithmic(Tabulated):
    """P(X = k) = -p^k / (k log(1 - p)) for k = 1, 2, ..., tabulated until p^k is below 1e-40.

    >>> import oprisk as op
    >>> round(op.Logarithmic(p=0.5).mean(), 4)  # 1 / log 2
    1.4427
    """

    p: float

    def __post_init__(self) -> None:
        require(lambda p: 0 < p <= 0.9999, "above 0 and at most 0.9999", p=self.p)

    @cached_property
    def atoms(self) -> tuple[FloatArray, FloatArray]:
        amounts = np.arange(1.0, 1 + math.ceil(math.log(1e-40) / math.log(self.p)))
        return amounts, -(self.p**amounts) / (amounts * math.log1p(-self.p))


def common_step(amounts: FloatArray) -> float | None:
    """The largest step of which all `amounts` are multiples, to rounding, or None."""
    amounts = amounts[amounts > 0]
    if not amounts.size:
        return None
    smallest = float(amounts.min())
    parts = 1
    while parts * amounts.max() / smallest < 1e9:
        multiples = amounts / smallest * parts
        off = np.abs(multiples - np.round(multiples)) > 1e-14 * multiples
        if not off.any():
            return smallest / parts
        denominator = Fraction(multiples[off][0]).limit_denominator(10**6).denominator
        if denominator == 1:
            break
        parts *= denominator
    return None
