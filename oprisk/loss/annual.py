"""The distribution of a year's total loss: what compound sums and their mixtures share."""

import math
from abc import ABC, abstractmethod
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from oprisk.core.arrays import FloatArray, Values, unwrap
from oprisk.core.checks import (
    as_numbers,
    as_probabilities,
    for_each_level,
    require,
    require_choice,
    require_level,
)
from oprisk.core.errors import AccuracyError
from oprisk.core.estimate import Estimate
from oprisk.core.findings import Finding, announce
from oprisk.core.streams import Seed
from oprisk.distributions.severity import INFINITE_MEAN
from oprisk.loss.grid.lattice import EPSILON, Part, by_fft, by_panjer
from oprisk.loss.grid.refinement import survival_at
from oprisk.loss.grid.tail_measures import Measures, Question, bound, refine, single_loss
from oprisk.loss.simulation import Simulation, simulate_years

METHODS = ("auto", "fft", "panjer", "bounds", "single-loss")

# The most grid points: about 300 MB for the FFT, and some seconds for the recursion.
_LARGEST_FFT = 2**22
_LARGEST_RECURSION = 2**18


@dataclass(frozen=True)
class AnnualLoss(ABC):
    """The total loss of one year. `Compound` and `Mixture` are the two kinds."""

    @property
    @abstractmethod
    def parts(self) -> tuple[Part, ...]:
        """The compound sums of which this is a mixture."""

    @property
    @abstractmethod
    def findings(self) -> tuple[Finding, ...]:
        """Remarks on the model, which every figure from it carries."""

    @cached_property
    def active_parts(self) -> tuple[Part, ...]:
        """The parts that can have a loss."""
        return tuple(
            part
            for part in self.parts
            if part.weight * part.frequency.mean() > 0 and part.severity.support[1] > 0
        )

    @cached_property
    def _mean(self) -> float:
        return math.fsum(w * count.mean() * loss.moment(1) for w, count, loss in self.active_parts)

    @cached_property
    def _positive(self) -> float:
        """P(S > 0)."""
        return math.fsum(
            -weight * math.expm1(frequency.log_pgf(-severity.sf(0)))
            for weight, frequency, severity in self.active_parts
        )

    @cached_property
    def _solved(self) -> dict[tuple[float, float, str], Measures]:
        """VaR and expected shortfall come from the same grids, so asking for one finds both."""
        return {}

    @property
    def tail_index(self) -> float:
        """The order from which moments are infinite; `inf` if all of them exist."""
        return min((part.severity.tail_index for part in self.active_parts), default=math.inf)

    @for_each_level
    def value_at_risk(self, level: float, rtol: float = 1e-4, method: str = "auto") -> Estimate:
        """The lower quantile at `level`, with an interval for the numerical error.

        "auto" and "fft" refine a Fourier transform until the error is within `rtol`, or raise
        `AccuracyError`; "panjer" does the same by recursion. "bounds" gives a guaranteed bracket,
        with a finding if it is wider than `rtol`. "single-loss" is an approximation.
        """
        measures = self._measures(level, rtol, method)
        findings = measures.findings
        if math.isinf(self._mean):
            findings += (Finding.of("infinite-mean", "caution"),)
        return self._estimate(measures.value_at_risk, rtol, method, findings)

    @for_each_level
    def expected_shortfall(
        self, level: float, rtol: float = 1e-4, method: str = "auto"
    ) -> Estimate:
        """The average of the quantiles above `level`; `inf`, with a finding, if the mean is."""
        if math.isinf(self._mean):
            _check(level, rtol, method)
            return self.mean()
        measures = self._measures(level, rtol, method)
        return self._estimate(measures.expected_shortfall, rtol, method, measures.findings)

    @for_each_level
    def unexpected_loss(self, level: float, rtol: float = 1e-4, method: str = "auto") -> Estimate:
        """VaR less the expected loss; `-inf`, with a finding, if the mean is infinite."""
        quantile, mean = self.value_at_risk(level, rtol, method), self.mean()
        ends = (quantile.low - mean, quantile.high - mean if math.isfinite(mean) else -mean)
        findings = dict.fromkeys(mean.findings + quantile.findings)
        return Estimate(quantile - mean, *ends, quantile.method, "numerical", findings)

    def mean(self) -> Estimate:
        """The expected annual loss; `inf`, with a finding, where it does not exist."""
        infinite = announce(INFINITE_MEAN) if math.isinf(self._mean) else ()
        return Estimate.exact(self._mean, self.findings + infinite)

    def variance(self) -> float:
        """The variance, or `inf` where it does not exist."""
        return math.inf if self.tail_index <= 2 else self._central_moments[0]

    def skewness(self) -> float:
        """The standardised third moment, or `inf` where it does not exist."""
        if self.tail_index <= 3:
            return math.inf
        second, third = self._central_moments
        return third / second**1.5 if second else 0.0

    @cached_property
    def _central_moments(self) -> tuple[float, float]:
        """From each part's cumulants, in which c is the frequency's contagion."""
        second = third = 0.0
        for part in self.parts:
            count, c = part.frequency.mean(), part.frequency.contagion
            m1, m2, m3 = (
                count * part.severity.moment(k) if part in self.active_parts else 0.0
                for k in (1, 2, 3)
            )
            k2, k3, gap = m2 + c * m1**2, m3 + 3 * c * m1 * m2 + 2 * c**2 * m1**3, m1 - self._mean
            second += part.weight * (k2 + gap**2)
            third += part.weight * (k3 + 3 * k2 * gap + gap**3)
        return max(second, 0.0), third

    def sf(self, x: ArrayLike, rtol: float = 1e-4) -> Values:
        """P(S > x), to `rtol` of itself or 1e-9, whichever is more.

        Where losses have atoms that lie on no common grid, it is exact at an amount within
        `rtol` of x.
        """
        _check(0.5, rtol, "auto")
        x = as_numbers(x, "x")
        survival = np.where(x < 0, 1.0, np.where(x == np.inf, 0.0, self._positive))
        smallest = min((part.severity.support[0] for part in self.active_parts), default=math.inf)
        inside = (x > 0) & (x >= smallest) & (x < np.inf)
        if inside.any():
            found = survival_at(self.active_parts, x[inside], rtol, _LARGEST_FFT)
            survival[inside] = np.clip(found, 0.0, self._positive)
        return unwrap(survival)

    def cdf(self, x: ArrayLike, rtol: float = 1e-4) -> Values:
        """P(S ≤ x), as 1 - `sf`."""
        return 1 - self.sf(x, rtol)

    def ppf(self, p: ArrayLike, rtol: float = 1e-4) -> Values:
        """The lower quantiles at levels strictly between 0 and 1, each to `rtol`."""
        levels = as_probabilities(p, "p")
        found = [self._measures(float(each), rtol, "auto").value_at_risk[0] for each in levels.flat]
        quantiles: FloatArray = np.reshape(found, levels.shape)
        return unwrap(quantiles)

    def simulate(
        self, years: int, seed: Seed = 0, *, executor: Executor | None = None
    ) -> Simulation:
        """Simulate `years` years in bounded memory. The result does not depend on `executor`."""
        totals = simulate_years(self.parts, years, seed, executor)[0]
        return Simulation(totals, self.tail_index, self.findings)

    def _measures(self, level: float, rtol: float, method: str) -> Measures:
        _check(level, rtol, method)
        key = (level, rtol, method)
        if key not in self._solved:
            self._solved[key] = self._solve(float(level), rtol, method)
        return self._solved[key]

    def _solve(self, level: float, rtol: float, method: str) -> Measures:
        question = Question(self.active_parts, self._mean, self._positive, level, rtol)
        if self._positive <= question.tail + 2 * EPSILON:
            shortfall = self._mean / question.tail
            doubt = 4 * EPSILON / question.tail  # The rounding of 1 - level.
            ends = shortfall * (1 - doubt), shortfall * (1 + doubt)
            return Measures((0.0, 0.0, 0.0), (shortfall, *ends))
        if method == "single-loss":
            return single_loss(question)
        if method == "bounds":
            return bound(question, _LARGEST_FFT // 2)
        if method == "panjer":
            return refine(question, by_panjer, _LARGEST_RECURSION)
        return refine(question, by_fft, _LARGEST_FFT)

    def _estimate(
        self,
        bracket: tuple[float, float, float],
        rtol: float,
        method: str,
        findings: tuple[Finding, ...],
    ) -> Estimate:
        value, low, high = bracket
        if method == "bounds" and high - value > rtol * value:
            cause = "the guaranteed bracket adds up the rounding of all the year's losses"
            findings += (Finding.of("unresolved-figure", cause=cause),)
        name = "fft" if method == "auto" else method
        return Estimate(value, low, high, name, "numerical", self.findings + findings)


def _check(level: float, rtol: float, method: str) -> None:
    require_level(level=level)
    require(lambda value: 0 < value <= 0.5, "above 0 and at most 0.5", rtol=rtol)
    require_choice("method", method, METHODS)


def value_at_risk(loss: AnnualLoss, level: float, rtol: float = 1e-4) -> Estimate:
    """VaR to `rtol` or, failing that, more roughly. Its interval says which."""
    try:
        return loss.value_at_risk(level, rtol)
    except AccuracyError:
        return loss.value_at_risk(level, 0.05)
