"""Whether the last year's losses look incomplete, and capital without that year."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta

import numpy as np

from oprisk.core.arrays import FloatArray
from oprisk.core.errors import OpriskError
from oprisk.core.findings import Finding
from oprisk.inference.frequency import last_year_test
from oprisk.records.result import LossRecords
from oprisk.study.cells.averaged import AveragedBank, AveragedCell, can_average
from oprisk.study.cells.best_fit import fit_cell
from oprisk.study.cells.frequency import SIGNIFICANCE
from oprisk.study.results.cells import CellResult
from oprisk.study.results.record import about
from oprisk.study.scope.cell_losses import CellLosses, form_cells
from oprisk.study.scope.events import select_events
from oprisk.study.scope.period import Period
from oprisk.study.settings.model import Model

_FEWEST_YEARS = 4


def late_reporting(
    records: LossRecords | None,
    external: Mapping[str, FloatArray],
    model: Model,
    period: Period | None,
    losses: Sequence[CellLosses],
    rows: Sequence[CellResult],
) -> Iterator[Finding]:
    """A caution if the last year has fewer losses than the years before make credible."""
    if not (records and period and losses) or len(period.years) < _FEWEST_YEARS:
        return
    counts = np.sum([cell.steady_counts for cell in losses], axis=0)
    test = last_year_test(counts, period.exposure)
    if test.p_value > SIGNIFICANCE:
        return
    end = date(period.years[-1], period.first_month, 1) - timedelta(1)
    shorter = model.period.model_copy(update={"start": period.start, "end": end, "years": None})
    known = math.fsum(row.capital.value for row in rows if row.kind != "losses")
    try:
        capital = known + _capital(records, external, model.model_copy(update={"period": shorter}))
        without = f"Without that year capital is {about(capital)}"
    except OpriskError:
        without = "Without that year a cell has too few losses to be fitted"
    alike = all(cell.counts.sum() == cell.steady_counts.sum() for cell in losses)
    message = (
        f"The last year, {period.names[-1]}, has {counts[-1]:,} losses"
        f"{'' if alike else ' of a size that every year recorded'}, where the years before "
        f"suggest {test.expected:,.0f}. Losses may be reported late, which lowers the rate and "
        "makes the counts look more variable, so capital can err either way. "
        f"{without}; to leave it out, set period.end = {end}."
    )
    yield Finding("late-reporting", "caution", message)


def _capital(records: LossRecords, external: Mapping[str, FloatArray], model: Model) -> float:
    """The summed VaR of the cells that are fitted to losses, with no interval and no checks."""
    cells, _ = form_cells(select_events(records, model), model, external)
    together = [AveragedCell.of(cell, model) for cell in cells if can_average(cell, model)]
    apart = [fit_cell(cell, model).capital for cell in cells if not can_average(cell, model)]
    averaged = AveragedBank(together, model).average.estimate.value if together else 0.0
    return averaged + math.fsum(apart)
