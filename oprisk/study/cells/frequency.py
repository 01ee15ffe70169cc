"""The fixed rules that choose a cell's frequency, and its tests for dispersion and trend."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from oprisk.core.arrays import FloatArray
from oprisk.core.errors import InputError
from oprisk.core.findings import Finding
from oprisk.core.streams import Seed, generator
from oprisk.distributions.frequency import Frequency, NegativeBinomial, Poisson
from oprisk.inference.frequency import count_spread, dispersion_test, fit_frequency, trend_test
from oprisk.inference.opinion.bayes import PoissonGamma
from oprisk.study.cells.model import seed_for
from oprisk.study.results.cells import Dispersion, Trend
from oprisk.study.scope.cell_losses import CellLosses
from oprisk.study.settings.model import Model

# A bank has dozens of cells, so a test at 5% would always reject somewhere.
SIGNIFICANCE = 0.01
_FEWEST_YEARS = 3
MOST_LOSSES_A_YEAR = 10_000_000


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


def with_moments(rate: float, spread: float) -> Frequency:
    """The count with the mean `rate`, and `spread` times that as its variance."""
    if spread < 1 + 1e-9 or rate == 0:
        return Poisson(float(rate))
    return NegativeBinomial(float(rate / (spread - 1)), float(1 / spread))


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
    cell: CellLosses, model: Model, share_above: Callable[[FloatArray], FloatArray]
) -> FrequencyChoice:
    """Poisson, unless the model says otherwise or says "auto" and the counts vary too much.

    `share_above` is the severity's survival function, which makes up for higher thresholds.
    Dispersion and trend are judged on the losses of a size that every year recorded.
    """
    counts, exposure, prior = cell.steady_counts, cell.exposure, cell.settings.prior
    family = cell.settings.frequency or model.frequency
    seed = seed_for(model, cell.name, "dispersion")
    recorded = recorded_share(cell, share_above)
    total, years = cell.amounts.size, float(exposure.sum()) * recorded
    if total > MOST_LOSSES_A_YEAR * years:
        raise InputError(
            f"That is over the limit of {MOST_LOSSES_A_YEAR:,} losses a year. Check the period"
            + ("." if recorded == 1 else ", or model the cell from a higher threshold.")
        )

    def with_spread_of_counts(spread: float) -> Frequency:
        """A negative binomial's spread less 1 is in proportion to its mean."""
        ratio = total / recorded / max(counts.sum(), 1)
        return with_moments(total / years, spread if ratio == 1 else 1 + (spread - 1) * ratio)

    dispersion = trend = None
    findings = list(_on_thresholds(cell, recorded))
    if counts.size >= _FEWEST_YEARS and counts.sum() > 1:
        test = dispersion_test(counts, exposures=exposure, resamples=999, seed=seed)
        dispersion = Dispersion(index=test.statistic, p_value=test.p_value)
        trend = Trend(**trend_test(counts, exposure)._asdict())
    overdispersed = dispersion is not None and dispersion.p_value <= SIGNIFICANCE

    # Jeffreys's prior gives the usual interval for a Poisson rate.
    belief = PoissonGamma(total + 0.5, 1 / years)
    distribution: Frequency = Poisson(total / years)
    if prior is not None:
        belief = PoissonGamma.from_interval(
            prior.mean, prior.low, prior.high, probability=prior.probability
        )
        message = (
            f"The prior of {prior.mean:g} losses a year has a weight of "
            f"{1 - belief.credibility(years):.0%} against the {total / years:.4g} observed."
        )
        findings += [Finding("prior", "note", message), *belief.findings]
        belief = belief.updated(cell.counts, years=years)
        distribution = belief.plug_in()
    elif model.method == "averaged" and family != "poisson":
        spread = count_spread(counts, exposure, **({} if family == "auto" else {"poisson": 0.0}))
        distribution = with_spread_of_counts(spread)
    elif (
        counts.size > 1
        and counts.any()
        and (family == "negative-binomial" or (family == "auto" and overdispersed))
    ):
        fit = fit_frequency(counts, "negative-binomial", exposures=exposure)
        # The fit's own mean would weigh a part year almost as a whole one.
        count = fit.distribution
        distribution = with_spread_of_counts(count.variance() / count.mean())
        findings += fit.findings

    if isinstance(distribution, Poisson) and overdispersed:
        message = "The yearly counts vary more than the model's Poisson frequency allows."
        findings.append(Finding("overdispersed", "caution", message))
    if family == "negative-binomial" and (prior is not None or counts.size == 1):
        why = "A prior is for a Poisson rate" if prior else "One count says nothing of dispersion"
        message = f"{why}, so the frequency is Poisson, not negative binomial as asked."
        findings.append(Finding("poisson-assumed", "caution", message))
    if trend and trend.p_value <= SIGNIFICANCE:
        change = trend.change_a_year
        message = (
            f"Each year the number of losses {'rises' if change > 0 else 'falls'} by "
            f"{abs(change):.0%} of its average, but capital uses the average. Ask whether the "
            "risk or its recording changed."
        )
        findings.append(Finding("trend", "caution", message))
    return FrequencyChoice(
        distribution, belief, counts.size, dispersion, trend, tuple(findings), recorded
    )


def _on_thresholds(cell: CellLosses, recorded: float) -> Iterator[Finding]:
    if recorded < 1:
        size = cell.amounts.size
        message = (
            f"The {size:,} losses were recorded from thresholds of {cell.threshold:,.10g} to "
            f"{cell.thresholds.max():,.10g}. The rate counts all from the lowest up, so it adds "
            f"about {size / recorded - size:,.0f} that the higher ones hid."
        )
        yield Finding("thresholds-differ", "caution" if recorded < 0.2 else "note", message)
