"""The Gaussian and Student t copulas, with one correlation for all pairs or a matrix of them."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from oprisk.core.arrays import FloatArray, Values, unwrap
from oprisk.core.checks import require
from oprisk.core.errors import FitError, InputError
from oprisk.core.findings import Finding
from oprisk.distributions.copulas.base import (
    ROUNDING,
    Copula,
    as_coefficients,
    as_observations,
    kendall_matrix,
    labels_of,
    require_consistent,
)
from oprisk.distributions.numerics import Lookup

_POINTS = 2**16
# A variable counts as fixed by the others once this little of its variance is left.
_NO_VARIANCE = 1e-10

_FITTED_DF = (1.0, 100.0)


def _student_cdf(limits: FloatArray, matrix: FloatArray, df: float) -> FloatArray:
    """P(T ≤ limit in every coordinate), for each row of `limits`.

    SciPy's `multivariate_t.cdf` is wrong in the first or second digit for a singular matrix, and
    for fewer than one degree of freedom.

    A t vector is L y / s, with L L' the correlation matrix, y independent normal variables and s² a
    chi-squared variable over its degrees of freedom. Given s and the earlier y, each limit bounds
    the last y that its row of L involves. So the probability is a product of normal probabilities,
    averaged over a Sobol sequence. A singular matrix only makes several rows bound the same y.
    """
    from scipy.stats import qmc

    points = qmc.Sobol(len(matrix), seed=0).random(_POINTS).T
    scales = np.sqrt(np.maximum(2 * special.gammaincinv(df / 2, points[0]) / df, 1e-300))
    # Taking the tightest limit first makes the integrand smoother.
    orders = np.argsort(limits, axis=1)
    return np.array(
        [
            _average(
                np.outer(row[order], scales), _factor(matrix[np.ix_(order, order)]), points[1:]
            )
            for row, order in zip(limits, orders, strict=True)
        ]
    )


def _factor(matrix: FloatArray) -> FloatArray:
    """L with L L' = `matrix` and a column for each unit of its rank, by pivoted Cholesky."""
    rest, columns = matrix.copy(), []
    while rest.diagonal().max() > _NO_VARIANCE:
        pivot, live = rest.diagonal().argmax(), rest.diagonal() > _NO_VARIANCE
        columns.append(np.where(live, rest[pivot], 0.0) / math.sqrt(rest[pivot, pivot]))
        rest -= np.outer(columns[-1], columns[-1])
    return np.array(columns).T


def _average(room: FloatArray, factor: FloatArray, points: FloatArray) -> float:
    """`room` is each scaled limit at each point, and shrinks as the y are drawn."""
    last = np.array([np.flatnonzero(row)[-1] for row in factor])
    chance = np.ones(room.shape[1])
    for index, column in enumerate(factor.T):
        above, below = (last == index) & (column > 0), (last == index) & (column < 0)
        high = special.ndtr((room[above] / column[above, None]).min(axis=0, initial=np.inf))
        low = special.ndtr((room[below] / column[below, None]).max(axis=0, initial=-np.inf))
        chance *= np.maximum(high - low, 0.0)
        if index < last.max():
            drawn = special.ndtri(np.clip(low + points[index] * (high - low), 1e-300, 1 - 1e-16))
            room -= np.outer(column, drawn)
    return float(chance.mean())


@dataclass(frozen=True)
class EllipticalCopula(Copula):
    """The ranks of correlated normal variables, each year's scaled by one common factor."""

    correlation: Any
    _: KW_ONLY
    repair: InitVar[bool] = False
    # The names of the matrix's rows, by which a portfolio matches them to its cells.
    labels: tuple[Any, ...] = field(default=(), repr=False, compare=False)

    def __post_init__(self, repair: bool) -> None:
        object.__setattr__(self, "labels", tuple(self.labels) or labels_of(self.correlation))
        array = as_coefficients(self.correlation, "correlation")
        if array.ndim:
            array, findings = require_consistent(array, repair)
            object.__setattr__(self, "findings", self.findings + findings)
        stored = tuple(map(tuple, array.tolist())) if array.ndim else float(array)
        object.__setattr__(self, "correlation", stored)
        if self.labels and not len(self.labels) == len(set(self.labels)) == self.dimension:
            raise InputError(
                "The labels must give each row of a correlation matrix a name of its own, not "
                f"{list(self.labels)}."
            )

    def arranged_for(self, names: Sequence[Any]) -> Self:
        if self.labels and set(self.labels) != set(names):
            unmatched = {
                "No row is labelled": [name for name in names if name not in self.labels],
                "No cell is named": [label for label in self.labels if label not in names],
            }
            faults = [
                f"{text} {', '.join(map(repr, own))}." for text, own in unmatched.items() if own
            ]
            raise InputError(
                "The labels of the correlation matrix must be the cells' names. "
                f"{' '.join(faults)} Correct the names, or give a matrix with no labels, in the "
                "order of the cells."
            )
        if not self.labels or self.labels == tuple(names):
            return super().arranged_for(names)
        order = [self.labels.index(name) for name in names]
        matrix = self._matrix(len(order))[np.ix_(order, order)]
        return replace(self, correlation=matrix, labels=tuple(names), repair=False)

    @abstractmethod
    def _marginal_log_odds(self, x: FloatArray) -> FloatArray: ...

    @property
    def dimension(self) -> int | None:
        return len(self.correlation) if isinstance(self.correlation, tuple) else None

    def require_dimension(self, dimension: int) -> None:
        super().require_dimension(dimension)
        if (
            self.dimension is None
            and (smallest := 1 + (dimension - 1) * self.correlation) < -ROUNDING
        ):
            raise InputError(
                f"{dimension} variables cannot all have the correlation {self.correlation:g}: the "
                f"matrix has the eigenvalue {smallest:.3g}. Use {-1 / (dimension - 1):.4g} or more."
            )

    def _matrix(self, dimension: int) -> FloatArray:
        return np.where(np.eye(dimension, dtype=bool), 1.0, self.correlation)

    @property
    def _pair(self) -> tuple[float, float]:
        """The correlation r of two variables, and sqrt(1 - r²) kept above zero."""
        r = self._matrix(2)[0, 1]
        return r, max(math.sqrt(1 - r * r), 1e-100)

    @cached_property
    def _roots(self) -> dict[int, FloatArray]:
        return {}

    @cached_property
    def _table(self) -> Lookup:
        """The marginal cdf as a table: the exact t cdf would slow a simulation tenfold."""
        return Lookup(self._marginal_log_odds, reach=32)

    def _normals(self, dimension: int, size: int, random: np.random.Generator) -> FloatArray:
        if dimension not in self._roots:
            # Unlike Cholesky's factor, the symmetric root exists for a singular matrix too.
            values, vectors = np.linalg.eigh(self._matrix(dimension))
            roots = np.sqrt(np.where(values > 1e-13 * dimension, values, 0.0))
            self._roots[dimension] = (vectors * roots) @ vectors.T
        return self._roots[dimension] @ random.standard_normal((dimension, size))

    def _ranked(self, draws: FloatArray) -> FloatArray:
        for row in draws:  # A row at a time stays in the processor's cache.
            row[:] = self._table(row)
        return draws

    def kendall_tau(self) -> Values:
        return unwrap(np.arcsin(self.correlation) / (np.pi / 2))


@dataclass(frozen=True)
class GaussianCopula(EllipticalCopula):
    """The copula of normal variables with this `correlation` (Vukovic 2015, eq. 9).

    One number is the correlation of every pair, in any dimension. A matrix with a negative
    eigenvalue is refused; `repair=True` takes the nearest valid one and leaves a finding.
    A DataFrame, or `labels`, names the rows, and a portfolio matches them to its cells by name.
    In three or more dimensions `cdf` is a numerical integral, good to about 1e-5.

    >>> import oprisk as op
    >>> round(op.GaussianCopula(0.5).kendall_tau(), 4)  # 2 arcsin(1/2) / π
    0.3333
    """

    @classmethod
    def from_kendall(cls, tau: ArrayLike, *, repair: bool = False) -> Self:
        """From Kendall's τ, one number or a matrix: the correlation is sin(π τ / 2)."""
        return cls(_from_kendall(tau), repair=repair, labels=labels_of(tau))

    @classmethod
    def from_spearman(cls, rho: ArrayLike, *, repair: bool = False) -> Self:
        """From Spearman's ρ, one number or a matrix: the correlation is 2 sin(π ρ / 6)."""
        correlation = 2 * np.sin(np.pi / 6 * as_coefficients(rho, "rho"))
        return cls(correlation, repair=repair, labels=labels_of(rho))

    @classmethod
    def fit(cls, data: ArrayLike, *, repair: bool = False) -> Self:
        """From Kendall's τ of `data`, with a row for each period and a column for each cell."""
        tau, findings = kendall_matrix(as_observations(data))
        return cls(
            _from_kendall(tau), repair=repair, labels=labels_of(data, rows=False), findings=findings
        )

    def _marginal_log_odds(self, x: FloatArray) -> FloatArray:
        return special.log_ndtr(x) - special.log_ndtr(-x)

    def draw_log_odds(self, dimension: int, size: int, random: np.random.Generator) -> FloatArray:
        return self._ranked(self._normals(dimension, size, random))

    def _cdf(self, u: FloatArray) -> FloatArray:
        from scipy import stats

        law = stats.multivariate_normal(cov=self._matrix(u.shape[1]), allow_singular=True, seed=0)
        return law.cdf(special.ndtri(u))

    def conditional_sf(self, u: FloatArray, v: FloatArray) -> FloatArray:
        r, spread = self._pair
        return special.ndtr((r * special.ndtri(u) - special.ndtri(v)) / spread)

    def spearman_rho(self) -> Values:
        return unwrap(6 / np.pi * np.arcsin(np.divide(self.correlation, 2)))

    def upper_tail_dependence(self) -> Values:
        return unwrap(np.where(np.equal(self.correlation, 1), 1.0, 0.0))


@dataclass(frozen=True)
class StudentTCopula(EllipticalCopula):
    """The copula of Student t variables with `df` degrees of freedom.

    `correlation` and `repair` are as for `GaussianCopula`. The fewer the degrees of freedom,
    the more often extremes coincide, even at a correlation of zero. `cdf` is a numerical
    integral, good to about 1e-4.

    >>> import oprisk as op
    >>> round(op.StudentTCopula(0, df=1).upper_tail_dependence(), 4)  # 1 - 1 / √2
    0.2929
    """

    df: float

    def __post_init__(self, repair: bool) -> None:
        _require_df(self.df)
        super().__post_init__(repair)

    @classmethod
    def from_kendall(cls, tau: ArrayLike, df: float, *, repair: bool = False) -> Self:
        """From Kendall's τ, one number or a matrix: the correlation is sin(π τ / 2)."""
        return cls(_from_kendall(tau), df, repair=repair, labels=labels_of(tau))

    @classmethod
    def from_spearman(cls, rho: ArrayLike, df: float, *, repair: bool = False) -> Self:
        """From Spearman's ρ, which for this copula has no closed form and is inverted by table."""
        _require_df(df)
        correlations, rhos = _spearman_table(df)
        correlation = np.interp(as_coefficients(rho, "rho"), rhos, correlations)
        return cls(correlation, df, repair=repair, labels=labels_of(rho))

    @classmethod
    def fit(cls, data: ArrayLike, df: float | None = None, *, repair: bool = False) -> Self:
        """Correlations from Kendall's τ; `df`, unless given, by the likelihood of the ranks."""
        start = GaussianCopula.fit(data, repair=repair)
        findings = start.findings
        if df is None:
            df = _fit_df(as_observations(data), np.array(start.correlation))
            if not 1.01 * _FITTED_DF[0] < df < 0.99 * _FITTED_DF[1]:
                limit = f"{df:.0f} degrees of freedom, the end of the search"
                findings += (Finding.of("boundary-fit", family="t copula", limit=limit),)
        return cls(start.correlation, df, labels=start.labels, findings=findings)

    def _marginal_log_odds(self, x: FloatArray) -> FloatArray:
        tail = np.maximum(special.stdtr(self.df, -np.abs(x)), 1e-300)
        return np.copysign(special.logit(tail), x)

    def draw_log_odds(self, dimension: int, size: int, random: np.random.Generator) -> FloatArray:
        draws = self._normals(dimension, size, random)
        draws *= np.sqrt(self.df / random.chisquare(self.df, size))
        return self._ranked(draws)

    def _cdf(self, u: FloatArray) -> FloatArray:
        limits = np.where(u == 1, np.inf, special.stdtrit(self.df, u))
        return _student_cdf(limits, self._matrix(u.shape[1]), self.df)

    def conditional_sf(self, u: FloatArray, v: FloatArray) -> FloatArray:
        (r, spread), x, y = self._pair, special.stdtrit(self.df, u), special.stdtrit(self.df, v)
        scale = spread * np.sqrt((self.df + x**2) / (self.df + 1))
        return special.stdtr(self.df + 1, (r * x - y) / scale)

    def spearman_rho(self) -> Values:
        return unwrap(np.interp(self.correlation, *_spearman_table(self.df)))

    def upper_tail_dependence(self) -> Values:
        # The tangent is sqrt((1 - r) / (1 + r)), and stays finite at r = -1.
        distance = math.sqrt(self.df + 1) * np.tan(np.arccos(self.correlation) / 2)
        return unwrap(2 * special.stdtr(self.df + 1, -distance))


def _require_df(df: float) -> None:
    wanted = "a finite number, 0.2 or more (the Gaussian copula is the limit as it grows)"
    require(lambda value: 0.2 <= value < math.inf, wanted, df=df)


def _from_kendall(tau: ArrayLike) -> FloatArray:
    return np.sin(np.pi / 2 * as_coefficients(tau, "tau"))


def _spearman_table(df: float) -> tuple[FloatArray, FloatArray]:
    """Correlations r, and Spearman's ρ = (6 / π) E[arcsin(r W / sqrt((W + W')(W + W'')))].

    Each W is one over a chi-squared variable, and is integrated out on a grid of log-odds.
    """
    levels = special.expit(np.arange(-15, 15.1, 0.6))
    weights = levels * (1 - levels) / np.sum(levels * (1 - levels))
    squares = special.gammaincinv(df / 2, levels)
    share = np.sqrt(squares / (squares + squares[:, None]))
    scales = share[:, :, None] * share[:, None, :]

    def rho(angles: FloatArray) -> FloatArray:
        means = [np.arcsin(r * scales) @ weights @ weights @ weights for r in np.sin(angles)]
        return 6 / np.pi * np.array(means)

    curve = np.polynomial.Chebyshev.interpolate(rho, 20, domain=(0, np.pi / 2))
    angles = np.linspace(-np.pi / 2, np.pi / 2, 4001)
    return np.sin(angles), np.sign(angles) * curve(np.abs(angles)) / curve(np.pi / 2)


def _fit_df(observations: FloatArray, matrix: FloatArray) -> float:
    from scipy import stats

    if np.linalg.eigvalsh(matrix)[0] < 1e-6:
        raise FitError(
            "The correlation matrix is singular, as a repaired one always is, so the degrees of "
            "freedom have no likelihood. Give df."
        )
    ranks = stats.rankdata(observations, axis=0) / (len(observations) + 1)

    def deviance(log_df: float) -> float:
        df = math.exp(log_df)
        x = special.stdtrit(df, ranks)
        return stats.t.logpdf(x, df).sum() - stats.multivariate_t(None, matrix, df).logpdf(x).sum()

    return math.exp(optimize.minimize_scalar(deviance, bounds=np.log(_FITTED_DF)).x)
