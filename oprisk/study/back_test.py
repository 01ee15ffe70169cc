"""Where each whole past year falls in the model's distribution of the total."""

from collections.abc import Sequence

import numpy as np

from oprisk.core.arrays import FloatArray
from oprisk.core.findings import Finding
from oprisk.inference.diagnostics.back_test import exceedance_test, hidden_shares
from oprisk.loss.portfolio import PortfolioSimulation
from oprisk.study.cells import Cell
from oprisk.study.period import Period
from oprisk.study.steps import Figure, Record, about

# A year below this quantile of the model is too small to be chance.
_LEAST = 1e-4


class Band(Record):
    low: Figure
    median: Figure
    high: Figure


class PastYear(Record):
    year: int
    exposure: float
    events: int
    total: float
    percentile: float | None
    unrecorded_events: float = 0.0
    unrecorded: float = 0.0


class BackTest(Record):
    band: Band
    whole_years: int
    above: int
    below: int
    p_above: float
    years: list[PastYear]


def back_test(
    cells: Sequence[Cell],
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
    worst = {"year": period.names[totals.argmax()], "total": about(totals.max())}
    if exceedance_test(totals - capital, 1 - level).p_value <= 0.2:
        findings.append(Finding.of("capital-exceeded", figure="capital", **worst))
    elif exceedance_test(totals - diversified, 1 - level).p_value <= 0.2:
        figure = f"the diversified VaR of {about(diversified)}"
        findings.append(Finding.of("capital-exceeded", "caution", figure=figure, **worst))
    if small := np.array(period.names)[(exposure == 1) & np.less(places, _LEAST)].tolist():
        findings.append(Finding.of("year-too-small", years=", ".join(small), once_in=1 / _LEAST))
    if min(high.p_value, low.p_value) <= 0.01:
        findings.append(
            Finding.of("back-test", years=whole.size, above=high.years, below=low.years)
        )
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


def _hidden(cell: Cell, exposure: FloatArray) -> FloatArray:
    """Two rows: the events and the amount that the cell's higher thresholds hid in each year."""
    seen = cell.losses
    if seen is None or seen.highest_threshold == seen.threshold:
        return np.zeros((2, exposure.size))
    columns = seen.thresholds, seen.years, seen.streams, seen.highest
    shares = hidden_shares(cell.loss.severity, *columns, exposure.size)
    return np.maximum(shares, 0.0) * exposure * cell.loss.frequency.mean()
