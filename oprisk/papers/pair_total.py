"""The total of two dependent losses by quadrature: a check on `Portfolio` with no random draws."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from oprisk.core.arrays import Values, unwrap
from oprisk.core.checks import as_probabilities, for_each_level, require_level
from oprisk.core.errors import AccuracyError, InputError
from oprisk.core.estimate import Estimate
from oprisk.distributions.copulas.base import ComonotonicCopula, Copula
from oprisk.distributions.severity import Severity

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
# The integrals run over log-odds up to this size, and so leave out a probability of 1e-13.
_REACH = 30.0


@dataclass(frozen=True)
class PairTotal:
    """X + Y for two continuous severities whose ranks follow `copula`."""

    first: Severity
    second: Severity
    copula: Copula

    def __post_init__(self) -> None:
        for loss in (self.first, self.second):
            if not isinstance(loss, Severity) or loss.has_atoms:
                raise InputError(
                    f"PairTotal needs continuous severities, not {loss!r}. Use Portfolio."
                )
        self.copula.require_dimension(2)

    @for_each_level
    def value_at_risk(self, level: float) -> Estimate:
        """The quantile at `level`, on ever more panels until it moves by less than 1e-6."""
        require_level(level=level)
        if isinstance(self.copula, ComonotonicCopula):
            return Estimate.exact(self.first.ppf(level) + self.second.ppf(level))
        before = self._solve(level, 25)
        for panels in (50, 100, 200, 400, 800, 1600):
            value = self._solve(level, panels)
            error = abs(value - before) + (1e-9 + 1e-12 / min(level, 1 - level)) * value
            if error < 1e-6 * value:
                return Estimate(value, value - error, value + error, "quadrature")
            before = value
        raise AccuracyError(f"The quadrature does not settle at the level {level}. Use Portfolio.")

    def ppf(self, p: ArrayLike) -> Values:
        """The quantiles at levels strictly between 0 and 1."""
        levels = as_probabilities(p, "p")
        return unwrap(np.reshape([self.value_at_risk(each) for each in levels.flat], levels.shape))

    def _solve(self, level: float, panels: int) -> float:
        # Whatever the copula, the total is above either loss, and large only if one of them is.
        pair, tail = (self.first, self.second), 1 - level
        ends = (
            max(loss.isf(tail) for loss in pair) / 2,
            2 * sum(loss.isf(tail / 2) for loss in pair),
        )
        return optimize.brentq(
            lambda x: self._survival(x, panels) - tail, *ends, xtol=1e-10 * ends[0]
        )

    def _survival(self, x: float, panels: int) -> float:
        """The years above x: those with X below x / 2, with Y below it, and with neither.

        Split so, no integrand meets the kink where one loss alone reaches x.
        """
        total = 0.0
        for one, other, both in ((self.first, self.second, True), (self.second, self.first, False)):
            half = np.clip(special.logit(one.cdf(x / 2)), -_REACH, _REACH)
            for end in (-_REACH, _REACH) if both else (-_REACH,):
                width = (end - half) / panels
                u = special.expit(half + width * (np.arange(panels)[:, None] + (_NODES + 1) / 2))
                v = other.cdf(np.maximum(x - one.ppf(u), x / 2)).clip(1e-16, 1 - 1e-16)
                chances = self.copula.conditional_sf(u.ravel(), v.ravel()).reshape(u.shape)
                total += abs(width) / 2 * np.sum((chances * u * (1 - u)) @ _WEIGHTS)
        return total
