"""From an expert's answers to an annual loss (Vyskočil 2020; Stokkers 2013, section 4.2.3).

Each family has log X = m + s Z for a fixed variable Z. The worst case is exp(m + s z), with z a
quantile of Z, and the typical loss is exp(m + c(s)). So the spread s solves

    log(worst case / typical loss) = s z - c(s).

For the mean, the right side rises from zero to a peak and falls again: there are two solutions or
none. For the median and the mode there is at most one. So there is for the trimmed mean, if the
worst case lies beyond the losses that it averages.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize, special

from oprisk.core.arrays import FloatArray
from oprisk.core.checks import require, require_choice, require_level, require_positive
from oprisk.core.errors import InputError
from oprisk.core.findings import Finding
from oprisk.distributions.continuous import Loglogistic, Lognormal, Weibull
from oprisk.distributions.frequency import Frequency, Poisson
from oprisk.distributions.severity import Severity
from oprisk.loss.compound import Compound
from oprisk.loss.simulation import Z_95

_TYPICAL = ("mean", "median", "mode", "trimmed-mean")
_TRIM = 0.05  # The share of losses that the trimmed mean leaves out at each end.
_CLOSE = 1.2  # Answers within this factor of one law agree as well as round numbers can.
_BELOW_ONE = 1 - 1e-12
_NODES, _WEIGHTS = special.roots_legendre(64)


class _Family(NamedTuple):
    """`severity(m, s)`, the z exceeded with a probability, and each c(s) with its largest s."""

    severity: Callable[[float, float], Severity]
    quantile: Callable[[float], float]
    centres: Mapping[str, tuple[Callable[[float], float], float]]

    def centre(self, typical_is: str) -> tuple[Callable[[float], float], float]:
        if typical_is != "trimmed-mean":
            return self.centres[typical_is]
        z = np.array([self.quantile(0.5 + (0.5 - _TRIM) * node) for node in _NODES])
        return lambda s: math.log(_WEIGHTS @ np.exp(s * z) / 2), 30.0


_FAMILIES = {
    "lognormal": _Family(
        Lognormal,
        lambda p: -float(special.ndtri(p)),
        {
            "mean": (lambda s: s * s / 2, 100.0),
            "median": (lambda s: 0.0, 100.0),
            "mode": (lambda s: -s * s, 100.0),
        },
    ),
    "weibull": _Family(
        lambda m, s: Weibull(1 / s, math.exp(m)),
        lambda p: math.log(-math.log(p)),
        {
            "mean": (lambda s: math.lgamma(1 + s), 120.0),
            "median": (lambda s: s * math.log(math.log(2)), 120.0),
            "mode": (lambda s: s * math.log1p(-s), _BELOW_ONE),
        },
    ),
    "loglogistic": _Family(
        lambda m, s: Loglogistic(1 / s, math.exp(m)),
        lambda p: -float(special.logit(p)),
        {
            "mean": (lambda s: -math.log(np.sinc(s)), _BELOW_ONE),
            "median": (lambda s: 0.0, 100.0),
            "mode": (lambda s: -2 * s * math.atanh(s), _BELOW_ONE),
        },
    ),
}


@dataclass(frozen=True)
class Scenario:
    """A `frequency` (a yearly rate or a `Frequency`), a `typical` loss and a `worst_case`.

    The typical loss is the "mean", "median", "mode" or "trimmed-mean", which is the mean of the
    losses between the 5th and 95th percentiles. The worst case is exceeded by one in `one_in`
    events or, with `per="years"`, once in that many years on average. `family` is "lognormal",
    "weibull" or "loglogistic". Where two severities fit, `spread` takes the "smaller" or the
    "larger" spread of the log loss, and a finding describes the other.

    The result is in `severity`, `alternative` (the other severity, or None) and `findings`.

    `typical_is` says which kind of typical loss is meant. Only `from_return_periods` sets
    `answers`.

    >>> import oprisk as op
    >>> fraud = op.Scenario(4, typical=30_000, worst_case=900_000, typical_is="median")
    >>> round(fraud.severity.ppf(0.5)), round(fraud.severity.ppf(0.99))
    (30000, 900000)
    >>> fraud.annual_loss().frequency
    Poisson(rate=4)
    """

    frequency: float | Frequency
    typical: float
    worst_case: float
    typical_is: str = "mean"
    one_in: float = 100
    _: KW_ONLY
    per: str = "events"
    family: str = "lognormal"
    spread: str = "smaller"
    # The (years, amount) pairs that `from_return_periods` fitted, which a finding reports on.
    answers: tuple[tuple[float, float], ...] = field(default=(), repr=False)

    severity: Severity = field(init=False, repr=False, compare=False)
    alternative: Severity | None = field(init=False, repr=False, compare=False)
    findings: tuple[Finding, ...] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        self._check()
        fits = [self._severity(spread) for spread in self._spreads()]
        if self.spread == "larger":
            fits.reverse()
        object.__setattr__(self, "severity", fits[0])
        object.__setattr__(self, "alternative", fits[1] if len(fits) > 1 else None)
        object.__setattr__(self, "findings", tuple(self._remarks()))

    @classmethod
    def from_mode(
        cls,
        frequency: float | Frequency,
        mode: float,
        high_loss: float,
        probability: float,
        *,
        family: str = "lognormal",
    ) -> Self:
        """The most likely loss, and a `high_loss` that one loss exceeds with `probability`."""
        require_level(probability=probability)
        if probability >= 0.5:
            raise InputError(
                "probability is the chance that a loss exceeds the high loss, so it must be below "
                f"0.5, not {probability}. For the 95th percentile give 0.05."
            )
        return cls(frequency, mode, high_loss, "mode", 1 / probability, family=family)

    @classmethod
    def from_return_periods(
        cls,
        frequency: float | Frequency,
        amounts: Mapping[float, float],
        *,
        family: str = "lognormal",
    ) -> Self:
        """From `{10: a, 40: b}`: a loss above `a` comes once in ten years on average, and so on.

        Each answer is a quantile, since rate × P(loss > amount) = 1 / years. Two answers fix the
        severity, and more are fitted by least squares on the log amounts. A finding says how well
        they agree with one law. `typical` and `worst_case` are then the fitted law's own.
        """
        require_choice("family", family, _FAMILIES)
        rate = _count(frequency).mean()
        answers = _ordered_answers(amounts, rate)
        fitted = _through(answers, rate, _FAMILIES[family])
        median, worst_case = float(fitted.ppf(0.5)), float(fitted.isf(0.01))
        return cls(frequency, median, worst_case, "median", 100, family=family, answers=answers)

    @property
    def count(self) -> Frequency:
        """The number of losses in a year: Poisson, where `frequency` is a rate."""
        return _count(self.frequency)

    @property
    def exceedance_probability(self) -> float:
        """The chance that one loss exceeds the worst case."""
        return 1 / (self.one_in * (self.count.mean() if self.per == "years" else 1))

    def annual_loss(self) -> Compound:
        """The year's total. Every figure from it carries the scenario's findings."""
        return Compound(self.count, self.severity, remarks=self.findings)

    def _check(self) -> None:
        rate = self.count.mean()
        require_positive(typical=self.typical, worst_case=self.worst_case, one_in=self.one_in)
        require_choice("typical_is", self.typical_is, _TYPICAL)
        require_choice("per", self.per, ("events", "years"))
        require_choice("family", self.family, _FAMILIES)
        require_choice("spread", self.spread, ("smaller", "larger"))
        if self.worst_case <= self.typical:
            raise InputError(
                f"The worst case, {self.worst_case:,.10g}, must be above the typical loss, "
                f"{self.typical:,.10g}. Check whether the two were swapped, and their units."
            )
        if self.per == "events":
            require(lambda n: n > 1, "above 1 (100 for one event in 100)", one_in=self.one_in)
        elif self.one_in * rate <= 1:
            raise InputError(
                f"A worst case once in {self.one_in:g} years cannot be as common as the event "
                f"itself, which comes {rate:g} times a year. The frequency times "
                "one_in must be above 1: raise either of them."
            )

    def _spreads(self) -> list[float]:
        """The spreads that fit, in rising order."""
        target = math.log(self.worst_case) - math.log(self.typical)
        family = _FAMILIES[self.family]
        centre, widest = family.centre(self.typical_is)
        z, peak = family.quantile(self.exceedance_probability), widest

        def log_ratio(spread: float) -> float:
            """log(worst case / typical loss) of the severity with this spread."""
            return spread * z - centre(spread)

        if self.typical_is in ("mean", "trimmed-mean"):
            peak = optimize.minimize_scalar(
                lambda spread: -log_ratio(spread), bounds=(0, widest), options={"xatol": 1e-12}
            ).x
        room = log_ratio(peak) - target
        if abs(room) < 1e-12 * target:  # The two solutions meet, to within rounding.
            return [float(peak)]
        if room < 0:
            raise InputError(self._no_fit(log_ratio(peak)))

        def gap(spread: float) -> float:
            return log_ratio(spread) - target

        ends = [(0.0, peak), (peak, widest)] if gap(widest) < 0 else [(0.0, peak)]
        return [optimize.brentq(gap, low, high, xtol=1e-300, maxiter=500) for low, high in ends]

    def _severity(self, spread: float) -> Severity:
        family = _FAMILIES[self.family]
        location = math.log(self.worst_case) - spread * family.quantile(self.exceedance_probability)
        return family.severity(location, spread)

    def _no_fit(self, largest_log_ratio: float) -> str:
        events = 1 / self.exceedance_probability
        opening = (
            f"No {self.family} severity has the {self.typical_is} {self.typical:,.10g} and exceeds "
            f"{self.worst_case:,.10g} in one of {events:,.6g} events."
        )
        if largest_log_ratio < 1e-9:
            return f"{opening} Make the worst case rarer than one in 2 events."
        ratio = math.exp(largest_log_ratio)
        other = ", or treat the typical loss as the median" if self.typical_is == "mean" else ""
        return (
            f"{opening} The worst case can be at most {ratio:.4g} times the {self.typical_is}, "
            f"not {self.worst_case / self.typical:.4g}. Give a worst case between "
            f"{self.typical:,.10g} and {self.typical * ratio:,.7g}, or a typical loss between "
            f"{self.worst_case / ratio:,.7g} and {self.worst_case:,.10g}. Or make the worst case "
            f"rarer{other}."
        )

    def _remarks(self) -> list[Finding]:
        if self.answers:
            return [self._agreement()]
        if self.alternative is not None:
            rare = self.exceedance_probability / 100
            taken, other = (_described(law, rare) for law in (self.severity, self.alternative))
            facts = {"family": self.family, "spread": self.spread, "taken": taken, "other": other}
            return [Finding.of("two-severities", **facts)]
        # Only a Weibull with a shape above 1 has a positive mode.
        if self.family == "weibull" and self.typical_is == "mode":
            return [Finding.of("light-tail", largest="unlimited")]
        return []

    def _agreement(self) -> Finding:
        """How well the answers of `from_return_periods` agree with the fitted severity."""
        if len(self.answers) == 2:
            unknown = f"whether a {self.family} severity suits them"
            return Finding.of("few-observations", "note", what="answers", count=2, unknown=unknown)
        rate = self.count.mean()
        periods, given = np.transpose(self.answers)
        own = self.severity.isf(1 / (rate * periods))
        worst = np.abs(np.log(own / given)).argmax()
        years, amount, fitted = periods[worst], given[worst], own[worst]
        rare = max(1000, self.answers[-1][0])
        reach = [
            float(_through(pair, rate, _FAMILIES[self.family]).isf(1 / (rate * rare)))
            for pair in itertools.pairwise(self.answers)
        ]
        agree = max(fitted / amount, amount / fitted) <= _CLOSE
        return Finding.of(
            "return-period-fit",
            "note" if agree else "caution",
            count=len(self.answers),
            agree="agree" if agree else "do not agree",
            family=self.family,
            years=years,
            given=_amount(amount),
            fitted=_amount(fitted),
            gap=abs(fitted / amount - 1),
            rare=rare,
            low=_amount(min(reach)),
            high=_amount(max(reach)),
        )


def _count(frequency: float | Frequency) -> Frequency:
    if isinstance(frequency, Frequency):
        return frequency
    wanted = "a yearly rate, zero or more, or a Frequency such as Poisson"
    require(lambda rate: 0 <= rate < math.inf, wanted, frequency=frequency)
    return Poisson(frequency)


def _ordered_answers(
    amounts: Mapping[float, float], rate: float
) -> tuple[tuple[float, float], ...]:
    """The (years, amount) pairs by rising return period, if one severity could give them."""
    if not isinstance(amounts, Mapping) or len(amounts) < 2:
        raise InputError(
            "Give the amounts for two return periods or more, as in {10: 1_000_000, 40: 3_000_000} "
            f"for once in 10 and in 40 years, not {amounts!r}."
        )
    for years, amount in amounts.items():
        require_positive(**{"A return period": years, f"The amount for {years} years": amount})
    answers = tuple(sorted((float(years), float(amount)) for years, amount in amounts.items()))
    for (sooner, smaller), (later, larger) in itertools.pairwise(answers):
        if larger <= smaller:
            raise InputError(
                f"The amounts must rise with the return period, but once in {later:,g} years has "
                f"{larger:,.10g} and once in {sooner:,g} years has {smaller:,.10g}. Check whether "
                "the two were swapped, and their units."
            )
    years, amount = answers[0]
    if rate * years <= 1:
        raise InputError(
            f"A loss above {amount:,.10g} cannot come once in {years:,g} years when the frequency "
            f"of losses of any size is {rate:g} a year. The frequency times each return period "
            "must be above 1: raise the frequency, or leave this answer out."
        )
    return answers


def _through(answers: tuple[tuple[float, float], ...], rate: float, family: _Family) -> Severity:
    """The severity whose line log amount = m + s z passes closest to the answers."""
    z = [family.quantile(1 / (rate * years)) for years, _ in answers]
    spread, location = np.polyfit(z, np.log([amount for _, amount in answers]), 1)
    return family.severity(float(location), float(spread))


def _described(severity: Severity, rare: float) -> str:
    parameters = ", ".join(f"{name} {value:.5g}" for name, value in severity.parameters.items())
    return (
        f"{parameters}: half the losses are below {_amount(severity.ppf(0.5))}, and one in "
        f"{1 / rare:,.0f} is above {_amount(severity.isf(rare))}"
    )


def _amount(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e15 else f"{value:.3g}"


def conflict(amount: float, doubt: float, amounts: FloatArray, weights: FloatArray) -> float:
    """The two-sided p-value of an expert's `amount`, if the truth is one of `amounts`.

    It is the chance of an answer so far out, given the models' `weights` and the expert's `doubt`.
    """
    below = float(weights @ special.ndtr(np.log(amount / amounts) * Z_95 / math.log(doubt)))
    return max(2 * min(below, 1 - below), 0.0)
