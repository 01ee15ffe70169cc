"""The interface of a copula, the two that have no parameter, and correlation matrices.

Draws are made as log-odds, log(u / (1 - u)), which keep their digits in both tails.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from oprisk.core.arrays import FloatArray, Values, unwrap
from oprisk.core.checks import as_numbers, as_probabilities, require_count
from oprisk.core.errors import AccuracyError, InputError
from oprisk.core.findings import Finding
from oprisk.core.streams import Seed, generator

ROUNDING = 1e-9
_FEW_OBSERVATIONS = 50


@dataclass(frozen=True)
class Copula(ABC):
    """A joint distribution of uniform variables (Vukovic 2015, section 1.4).

    The measures of dependence are those of a pair: one number, or a matrix where the copula
    was given a matrix. `findings` holds remarks on how the parameters were found.
    """

    findings: tuple[Finding, ...] = field(default=(), kw_only=True, repr=False, compare=False)

    @abstractmethod
    def draw_log_odds(self, dimension: int, size: int, random: np.random.Generator) -> FloatArray:
        """`size` draws as log(u / (1 - u)), with one row for each variable."""

    @abstractmethod
    def _cdf(self, u: FloatArray) -> FloatArray:
        """C at each row of `u`, whose entries are above 0 and at most 1."""

    @abstractmethod
    def conditional_sf(self, u: FloatArray, v: FloatArray) -> FloatArray:
        """P(V > v given U = u) for a pair, with both strictly between 0 and 1."""

    @abstractmethod
    def kendall_tau(self) -> Values:
        """The probability that two years rank a pair alike, less that they rank it otherwise."""

    @abstractmethod
    def spearman_rho(self) -> Values:
        """The correlation of the ranks."""

    @abstractmethod
    def upper_tail_dependence(self) -> Values:
        """The limit of P(V > q given U > q) as q rises to 1."""

    def lower_tail_dependence(self) -> Values:
        """The limit of P(V ≤ q given U ≤ q) as q falls to 0."""
        return self.upper_tail_dependence()

    @property
    def dimension(self) -> int | None:
        """The size of the correlation matrix; None for a copula that joins any number."""
        return None

    def require_dimension(self, dimension: int) -> None:
        """Raise an `InputError` unless this copula can join so many variables."""
        if self.dimension not in (None, dimension):
            raise InputError(
                f"The correlation matrix has {self.dimension} rows, but there are {dimension} "
                "variables to join. Give a row for each, or one number for all pairs."
            )

    def arranged_for(self, names: Sequence[Any]) -> Self:
        """This copula for variables with these `names`. A labelled matrix is put in their order."""
        self.require_dimension(len(names))
        return self

    def sample(self, size: int, seed: Seed = 0, *, dimension: int | None = None) -> FloatArray:
        """`size` rows of uniform variables: `dimension` of them, or else the matrix's, or two."""
        dimension = (self.dimension or 2) if dimension is None else dimension
        require_count(0, size=size)
        require_count(dimension=dimension)
        self.require_dimension(int(dimension))
        return special.expit(self.draw_log_odds(int(dimension), int(size), generator(seed))).T

    def cdf(self, u: ArrayLike) -> Values:
        """P(U ≤ u) in every coordinate. The last axis of `u` runs over the variables."""
        names = tuple(u.keys()) if hasattr(u, "keys") else ()  # The labels that pandas gives them.
        if names and set(names) == set(getattr(self, "labels", ())):
            return self.arranged_for(names).cdf(as_probabilities(u, "u"))
        u = as_probabilities(u, "u")
        if u.ndim == 0 or u.shape[-1] < 2:
            raise InputError("u must hold a probability for each of two or more variables.")
        self.require_dimension(u.shape[-1])
        points = u.reshape(-1, u.shape[-1])
        inside = points.min(axis=1) > 0
        values = np.zeros(len(points))
        if inside.any():
            values[inside] = np.clip(self._cdf(points[inside]), 0.0, 1.0)
        return unwrap(values.reshape(u.shape[:-1]))


@dataclass(frozen=True)
class IndependentCopula(Copula):
    """No variable says anything about another: C(u) is the product of the u.

    >>> import oprisk as op
    >>> op.IndependentCopula().cdf([0.5, 0.5])
    0.25
    """

    def draw_log_odds(self, dimension: int, size: int, random: np.random.Generator) -> FloatArray:
        return random.logistic(size=(dimension, size))

    def _cdf(self, u: FloatArray) -> FloatArray:
        return u.prod(axis=1)

    def conditional_sf(self, u: FloatArray, v: FloatArray) -> FloatArray:
        return 1 - v

    def kendall_tau(self) -> float:
        return 0.0

    def spearman_rho(self) -> float:
        return 0.0

    def upper_tail_dependence(self) -> float:
        return 0.0


@dataclass(frozen=True)
class ComonotonicCopula(Copula):
    """All variables have the same rank, so their VaRs add up: C(u) is the least of the u.

    >>> import oprisk as op
    >>> op.ComonotonicCopula().cdf([0.5, 0.9])
    0.5
    """

    def draw_log_odds(self, dimension: int, size: int, random: np.random.Generator) -> FloatArray:
        return np.tile(random.logistic(size=size), (dimension, 1))

    def _cdf(self, u: FloatArray) -> FloatArray:
        return u.min(axis=1)

    def conditional_sf(self, u: FloatArray, v: FloatArray) -> FloatArray:
        return np.where(u > v, 1.0, 0.0)

    def kendall_tau(self) -> float:
        return 1.0

    def spearman_rho(self) -> float:
        return 1.0

    def upper_tail_dependence(self) -> float:
        return 1.0


def labels_of(table: Any, *, rows: bool = True) -> tuple[Any, ...]:
    """The names on a DataFrame's columns or else, with `rows`, on its rows."""
    if not hasattr(table, "columns"):
        return ()
    return _names(table.columns) or (_names(getattr(table, "index", ())) if rows else ())


def _names(axis: Any) -> tuple[Any, ...]:
    """pandas numbers an axis 0, 1, 2, ... when it has no names."""
    return () if list(axis) == list(range(len(axis))) else tuple(axis)


def as_coefficients(values: ArrayLike, name: str) -> FloatArray:
    """One number from -1 to 1, or a symmetric matrix of them with ones on its diagonal."""
    array = as_numbers(values, name)
    if array.ndim and (array.ndim != 2 or array.shape[0] != array.shape[1] or not array.size):
        raise InputError(
            f"{name} must be one number or a square matrix, not of shape {array.shape}."
        )
    if (labels := labels_of(values)) and (rows := _names(getattr(values, "index", ()))):
        if set(rows) != set(labels):
            raise InputError(
                f"{name} must have the same labels on its rows, {list(rows)}, as on its columns, "
                f"{list(labels)}."
            )
        array = array[[rows.index(label) for label in labels]] if rows != labels else array
    outside = np.abs(array) > 1 + ROUNDING
    if outside.any():
        raise InputError(f"{name} must be from -1 to 1, not {array[outside][0]:g}.")
    if array.ndim:
        row, column = np.unravel_index(np.abs(array - array.T).argmax(), array.shape)
        if abs(array[row, column] - array[column, row]) > ROUNDING:
            raise InputError(
                f"{name} must be symmetric, but [{row}][{column}] is {array[row, column]:g} and "
                f"[{column}][{row}] is {array[column, row]:g}."
            )
        if array.diagonal().min() < 1 - ROUNDING:
            raise InputError(
                f"{name} must have ones on its diagonal, not {array.diagonal().min()}."
            )
        array = (array + array.T) / 2
        np.fill_diagonal(array, 1.0)
    return np.clip(array, -1.0, 1.0)


def require_consistent(matrix: FloatArray, repair: bool) -> tuple[FloatArray, tuple[Finding, ...]]:
    """`matrix` if it has no negative eigenvalue; or, with `repair`, the nearest that has none."""
    smallest = float(np.linalg.eigvalsh(matrix)[0])
    if smallest >= -ROUNDING:
        return matrix, ()
    if not repair:
        raise InputError(
            "The correlations contradict each other: the copula's own matrix, to which any rank "
            f"correlations are converted, has the eigenvalue {smallest:.3g}, and a correlation "
            "matrix has none below zero. Correct them, or pass repair=True to use the nearest "
            "correlation matrix."
        )
    nearest = _nearest(matrix)
    change = np.abs(nearest - matrix).max()
    return nearest, (Finding.of("repaired-correlation", eigenvalue=smallest, change=change),)


def _nearest(matrix: FloatArray) -> FloatArray:
    """The least sum of squared changes, by Higham's alternating projections.

    statsmodels' `corr_nearest` agrees, but runs to its iteration limit and warns.
    """
    nearest, correction = matrix, np.zeros_like(matrix)
    for _ in range(10_000):
        values, vectors = np.linalg.eigh(nearest - correction)
        projected = (vectors * np.maximum(values, 0.0)) @ vectors.T
        correction = projected - (nearest - correction)
        scale = np.sqrt(projected.diagonal())
        if np.abs(scale - 1).max() < 1e-10:
            return as_coefficients(projected / np.outer(scale, scale), "correlation")
        nearest = projected.copy()
        np.fill_diagonal(nearest, 1.0)
    raise AccuracyError(
        "The repair of the correlation matrix did not converge. Correct it by hand."
    )


def as_observations(data: ArrayLike) -> FloatArray:
    """A row for each period and a column for each variable."""
    array = as_numbers(data, "data")
    if array.ndim != 2 or array.shape[0] < 3 or array.shape[1] < 2:
        raise InputError(
            "data must have a row for each of three or more periods and a column for each of two "
            f"or more variables, not the shape {array.shape}."
        )
    constant = np.flatnonzero(array.min(axis=0) == array.max(axis=0))
    if constant.size:
        raise InputError(
            f"Column {constant[0]} of data never changes, so it has no ranks. Drop it."
        )
    return array


def kendall_matrix(observations: FloatArray) -> tuple[FloatArray, tuple[Finding, ...]]:
    """Kendall's τ (τ-b where there are ties) of each pair of columns, and remarks on it."""
    from scipy import stats

    size, dimension = observations.shape
    tau = np.eye(dimension)
    for i, j in itertools.combinations(range(dimension), 2):
        pair = observations[:, i], observations[:, j]
        tau[i, j] = tau[j, i] = stats.kendalltau(*pair, method="asymptotic").statistic
    findings = []
    if size < _FEW_OBSERVATIONS:
        noise = 1.96 * math.sqrt((4 * size + 10) / (9 * size * (size - 1)))
        unknown = f"Kendall's τ to better than ±{noise:.2f}"
        findings.append(Finding.of("few-observations", what="periods", count=size, unknown=unknown))
    tied = size - min(np.unique(column).size for column in observations.T)
    if tied > size / 10:
        what = "values in one column"
        findings.append(Finding.of("tied-observations", count=tied, size=size, what=what))
    return tau, tuple(findings)
