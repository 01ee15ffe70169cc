"""Where each whole past year falls in the model's distribution of the total."""

from collections.abc import Sequence

import numpy as np

from oprisk.core.arrays import FloatArray
from oprisk.core.findings import Finding
from oprisk.inference.diagnostics.back_test import exceedance_test, hidden_shares
from oprisk.loss.portfolio import PortfolioSimulation
from oprisk.study.cells.model import CellModel
from oprisk.study.results.bank import BackTest, Band, PastYear
from oprisk.study.results.record import about
from oprisk.study.scope.period import Period

# A year below this quantile of the model is too small to be chance.
_LEAST = 1e-4


def back_test(
    cells: Sequence[CellModel],
    period: Period | None,
    simulation: PortfolioSimulation | None,
    capital: float,
    level: float,
) -> tuple[BackTest | None, list[Finding]]:
    """There is none without dates, or where several cells could not be joined.

    The model has all losses from each cell's lowest threshold up. So a year's total is judged
    with the amount that higher thresholds are expected to have hidden.
    """
    if period is None or (simulation is None and len(cells) > 1):
        return None, []
    observed = [cell.losses for cell in cells if cell.losses]
    exposure, shares = period.exposure, [0.05, 0.5, 0.95]
    booked = np.sum([np.bincount(each.years, each.amounts, exposure.size) for each in observed], 0)
    counts = np.sum([each.counts for each in observed], axis=0)
    hidden = np.sum([_hidden(cell, exposure) for cell in cells], axis=0)
    totals = booked + hidden[1]
    if simulation is None:
        loss, diversified = cells[0].loss, capital
        band = loss.ppf(shares, rtol=1e-2)
        places = [1 - loss.sf(total, rtol=1e-2) for total in totals]
    else:
        diversified = simulation.value_at_risk(level).value
        band = np.quantile(simulation.totals, shares)
        places = [np.mean(simulation.totals <= total) for total in totals]
    whole = totals[exposure == 1]
    high, low = exceedance_test(whole - band[2], 0.05), exceedance_test(band[0] - whole, 0.05)
    findings = []
    # At a low level, such as the median, some years are bound to exceed capital.
    if exceedance_test(totals - capital, 1 - level).p_value <= 0.2:
        message = f"The losses of {period.names[totals.argmax()]} alone exceed capital."
        findings.append(Finding("capital-exceeded", "serious", message))
    elif exceedance_test(totals - diversified, 1 - level).p_value <= 0.2:
        message = (
            f"The losses of {period.names[totals.argmax()]}, {about(totals.max())}, exceed the "
            f"diversified VaR of {about(diversified)}. Do not rely on the diversified figure."
        )
        findings.append(Finding("diversified-exceeded", "caution", message))
    if small := np.array(period.names)[(exposure == 1) & np.less(places, _LEAST)].tolist():
        message = (
            f"The model expects a total as small as that of {', '.join(small)} less than once in "
            f"{1 / _LEAST:,.0f} years. Losses may be missing there, or the model's rate or its "
            "small losses are too high."
        )
        findings.append(Finding("year-too-small", "caution", message))
    if min(high.p_value, low.p_value) <= 0.01:
        message = (
            f"Of {whole.size} whole years, {high.years} are above the model's 95th percentile and "
            f"{low.years} below its 5th, which is more than chance allows."
        )
        findings.append(Finding("back-test", "caution", message))
    years = [
        PastYear(
            year=year,
            exposure=exposure[at],
            events=int(counts[at]),
            total=booked[at],
            percentile=places[at] if exposure[at] == 1 else None,
            unrecorded_events=hidden[0, at],
            unrecorded=hidden[1, at],
        )
        for at, year in enumerate(period.years)
    ]
    record = BackTest(
        band=Band(low=band[0], median=band[1], high=band[2]),
        whole_years=whole.size,
        above=high.years,
        below=low.years,
        p_above=high.p_value,
        years=years,
    )
    return record, findings


def _hidden(cell: CellModel, exposure: FloatArray) -> FloatArray:
    """Two rows: the events and the amount that the cell's higher thresholds hid in each year."""
    seen = cell.losses
    if cell.kind != "losses" or seen is None or seen.highest_threshold == seen.threshold:
        return np.zeros((2, exposure.size))
    columns = seen.thresholds, seen.years, seen.streams, seen.steady
    shares = hidden_shares(cell.loss.severity, *columns, exposure.size)
    return np.maximum(shares, 0.0) * exposure * cell.loss.frequency.mean()
