"""A fitted cell's yearly count, and the tests for dispersion, trend and late reporting."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from oprisk.core.arrays import FloatArray
from oprisk.core.errors import InputError, OpriskError
from oprisk.core.findings import Finding, Grade
from oprisk.core.streams import Seed, generator
from oprisk.distributions.frequency import Frequency, NegativeBinomial, Poisson
from oprisk.inference.frequency import count_spread, dispersion_test, last_year_test, trend_test
from oprisk.inference.opinion.bayes import PoissonGamma
from oprisk.study.cells import CellLosses, with_moments
from oprisk.study.fitted.schema import SIGNIFICANCE, Dispersion, FitSettings, Trend
from oprisk.study.given.schema import MOST_LOSSES_A_YEAR
from oprisk.study.scope import Scope
from oprisk.study.steps import about

_FEWEST_YEARS = 3
_FEWEST_YEARS_FOR_LATENESS = 4


@dataclass(frozen=True, eq=False)
class FrequencyChoice:
    """The yearly count of losses from the cell's threshold up, and the `belief` about its rate.

    `recorded` is the share of those losses that was recorded, which higher thresholds lower.
    """

    distribution: Frequency
    belief: PoissonGamma
    years: int
    dispersion: Dispersion | None
    trend: Trend | None
    findings: tuple[Finding, ...]
    recorded: float = 1.0

    @property
    def error(self) -> float:
        """The rate's standard error as a share of the rate."""
        count = self.distribution
        return math.sqrt(self._thinned(count.variance() / count.mean()) / self.belief.shape)

    def _thinned(self, spread: Any) -> Any:
        """The variance over the mean of the recorded count, if that of the whole is `spread`."""
        return spread if self.recorded == 1 else 1 + (spread - 1) * self.recorded

    def draws(self, count: int, seed: Seed) -> list[Frequency]:
        """`count` frequencies, with the rate drawn from its posterior."""
        random = generator(seed)
        mean = self.distribution.mean()
        spread = np.full(count, self.distribution.variance() / mean)
        if isinstance(self.distribution, NegativeBinomial):
            freedom = max(self.years - 1, 2)
            spread = np.maximum(spread * freedom / random.chisquare(freedom, count), 1.0)
        # Overdispersion multiplies the variance of the estimated rate by its spread.
        wider = self._thinned(spread)
        rates = random.gamma(self.belief.shape / wider, self.belief.scale * wider)
        return [with_moments(*pair) for pair in zip(rates, spread, strict=True)]


def recorded_share(cell: CellLosses, share_above: Callable[[FloatArray], FloatArray]) -> float:
    """The share of the losses from the cell's lowest threshold up that was recorded.

    A loss recorded from u stands for 1 / `share_above`(u) losses: Horvitz and Thompson's estimate.
    It needs no account of how long each source had each threshold, and it leaves the rate of the
    losses above all thresholds at what was counted.
    """
    higher, counts = np.unique(
        cell.thresholds[cell.thresholds > cell.threshold], return_counts=True
    )
    if not higher.size:
        return 1.0
    hidden = counts @ (1 / np.maximum(share_above(higher), 1e-12) - 1)
    return float(cell.amounts.size / (cell.amounts.size + hidden))


def cell_frequency(
    cell: CellLosses, settings: FitSettings, share_above: Callable[[FloatArray], FloatArray]
) -> FrequencyChoice:
    """Poisson, unless the model says otherwise or says "auto" and the counts vary too much.

    `share_above` is the severity's survival function, which makes up for higher thresholds.
    Dispersion and trend are judged on the losses of a size that every year recorded.
    """
    counts, exposure, prior = cell.comparable_counts, cell.exposure, cell.settings.prior
    family, recorded = (
        cell.settings.frequency or settings.frequency,
        recorded_share(cell, share_above),
    )
    total, years = cell.amounts.size, float(exposure.sum()) * recorded
    if total > MOST_LOSSES_A_YEAR * years:
        raise InputError(
            f"That is over the limit of {MOST_LOSSES_A_YEAR:,} losses a year. Check the period, "
            "or model the cell from a higher threshold."
        )
    dispersion, trend, findings = None, None, []
    if recorded < 1:
        facts = {"lowest": cell.threshold, "highest": cell.thresholds.max(), "events": total}
        grade: Grade = "caution" if recorded < 0.2 else "note"
        findings.append(
            Finding.of("thresholds-differ", grade, hidden=total / recorded - total, **facts)
        )
    if counts.size >= _FEWEST_YEARS and counts.sum() > 1:
        seed = settings.seed_for(cell.name, "dispersion")
        test = dispersion_test(counts, exposures=exposure, resamples=999, seed=seed)
        dispersion = Dispersion(index=test.statistic, p_value=test.p_value)
        trend = Trend(**trend_test(counts, exposure)._asdict())

    # Jeffreys's prior gives the usual interval for a Poisson rate.
    belief = PoissonGamma(total + 0.5, 1 / years)
    distribution: Frequency = Poisson(total / years)
    if prior is not None:
        belief = PoissonGamma.from_interval(
            prior.mean, prior.low, prior.high, probability=prior.probability
        )
        weight = 1 - belief.credibility(years)
        findings.append(Finding.of("prior", mean=prior.mean, weight=weight, rate=total / years))
        findings += belief.findings
        belief = belief.updated(cell.counts, years=years)
        distribution = belief.plug_in()
    elif family != "poisson":
        spread = count_spread(counts, exposure, **({} if family == "auto" else {"poisson": 0.0}))
        # A negative binomial's spread less 1 is in proportion to its mean.
        ratio = total / recorded / max(counts.sum(), 1)
        distribution = with_moments(
            total / years, spread if ratio == 1 else 1 + (spread - 1) * ratio
        )

    if family == "negative-binomial" and (prior is not None or counts.size == 1):
        why = "a prior is for a Poisson rate" if prior else "one count says nothing of dispersion"
        findings.append(Finding.of("poisson-assumed", though=f"another was asked for: {why}"))
    elif isinstance(distribution, Poisson) and dispersion and dispersion.p_value <= SIGNIFICANCE:
        findings.append(Finding.of("poisson-assumed", though="the yearly counts vary more"))
    if trend and trend.p_value <= SIGNIFICANCE:
        way = "rises" if trend.change_a_year > 0 else "falls"
        findings.append(Finding.of("trend", way=way, change=abs(trend.change_a_year)))
    return FrequencyChoice(
        distribution, belief, counts.size, dispersion, trend, tuple(findings), recorded
    )


def late_reporting(scope: Scope, capital_until: Callable[[date], float]) -> Iterator[Finding]:
    """A caution if the last year has fewer losses than the years before make credible."""
    period = scope.period
    if period is None or len(period.years) < _FEWEST_YEARS_FOR_LATENESS:
        return
    counts = np.sum([cell.comparable_counts for cell in scope.cells], axis=0)
    test = last_year_test(counts, period.exposure)
    if test.p_value > SIGNIFICANCE:
        return
    end = date(period.years[-1], period.first_month, 1) - timedelta(1)
    try:
        capital = about(capital_until(end))
    except OpriskError:
        capital = "unknown, as a cell has too few losses"
    alike = counts.sum() == sum(cell.amounts.size for cell in scope.cells)
    seen = f"{counts[-1]:,} losses" + ("" if alike else " of a size that every year recorded")
    facts = {"year": period.names[-1], "losses": seen, "expected": test.expected}
    yield Finding.of("late-reporting", capital=capital, end=end, **facts)
