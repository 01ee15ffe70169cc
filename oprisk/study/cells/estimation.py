"""From the cells' losses to their models and the interval of their sum, by either method."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from oprisk.core.arrays import FloatArray
from oprisk.core.findings import Finding
from oprisk.inference.capital.bank import ENDS
from oprisk.inference.opinion.scenario import doubted_totals
from oprisk.inference.severity.best_fit_interval import parameter_interval
from oprisk.loss.annual import value_at_risk
from oprisk.study.cells.averaged import AveragedBank, AveragedCell, can_average
from oprisk.study.cells.best_fit import fit_cell, fittable
from oprisk.study.cells.fitted import fitted_cell
from oprisk.study.cells.model import CellModel, naming, seed_for
from oprisk.study.cells.printed import averaged_cell, chosen_cells
from oprisk.study.cells.scenario import require_cells
from oprisk.study.results.bank import BankAverage
from oprisk.study.scope.cell_losses import CellLosses, form_cells
from oprisk.study.scope.events import Scope
from oprisk.study.settings.model import Model
from oprisk.study.workers import Workers


class Estimation(NamedTuple):
    """The `cells`, the 95% `interval` of the sum of their VaRs, and how that was found.

    Of that sum, `stated` is from the cells that are not fitted, and `moved` is what the scenarios
    that are evidence added.
    """

    cells: list[CellModel]
    interval: tuple[float, float]
    draws: int = 0
    findings: Sequence[Finding] = ()
    averaged: BankAverage | None = None
    moved: float = 0.0
    stated: float = 0.0


def estimate_cells(
    losses: Sequence[CellLosses], stated: Sequence[CellModel], model: Model, workers: Workers
) -> Estimation:
    """A model for each of the `losses`, followed by the `stated` cells."""
    values = [value_at_risk(cell.loss, model.level).value for cell in stated]
    doubted = [(var, cell.doubt) for var, cell in zip(values, stated, strict=True) if cell.doubt]
    found, known = _fitted(losses, doubted, model, workers), math.fsum(values)
    low, high = (known - sum(value for value, _ in doubted) + end for end in found.interval)
    return found._replace(cells=[*found.cells, *stated], interval=(low, high), stated=known)


def _fitted(
    losses: Sequence[CellLosses],
    doubted: Sequence[tuple[float, float]],
    model: Model,
    workers: Workers,
) -> Estimation:
    """A cell that is not averaged gets its best fit, and bootstrap draws for the interval.

    `doubted` has the VaR and the doubt of each scenario that the interval is to cover too.
    """
    together = [cell for cell in losses if can_average(cell, model)]
    apart = [cell for cell in losses if cell not in together]
    require_cells(model.scenarios, [cell.name for cell in together])
    opinions = partial(doubted_totals, doubted, seed=seed_for(model, "", "doubt"))
    if not losses:
        low, high = (math.fsum(value * doubt**end for value, doubt in doubted) for end in (-1, 1))
        return Estimation([], (low, high))
    count = model.computation.draws or (999 if len(losses) <= 4 else 199)
    largest = max(cell.amounts.max(initial=0.0) for cell in losses)
    fitted = workers.map("Fitting cells", partial(fitted_cell, model, count, largest), apart)
    cells, draws = {cell.name: cell for cell, _ in fitted}, [own for _, own in fitted]
    findings = []
    if apart and model.method == "averaged":
        message = (
            f"None of the stated families can be averaged in {', '.join(cells)}, so the best fit "
            "is used there."
        )
        findings.append(Finding("family-not-averaged", "caution", message))
    if not together:
        values = [value_at_risk(cell.loss, model.level).value for cell in cells.values()]
        if doubted:
            values, draws = [*values, sum(value for value, _ in doubted)], [*draws, opinions(count)]
        return Estimation([*cells.values()], parameter_interval(values, draws), count, findings)

    # The models of a cell take longer to send to a worker than to weigh, so that is done here.
    weigh = partial(AveragedCell.of, model=model)
    bank = AveragedBank(Workers(None, workers.progress).map("Weighing", weigh, together), model)
    workers.progress("Averaging", 0, 1)
    printed = workers.map("Fitting cells", partial(averaged_cell, model), list(chosen_cells(bank)))
    cells |= {cell.name: cell for cell in printed}
    cells |= {name: replace(cells[name], opinions=found) for name, found in bank.opinions()}
    totals, estimate = bank.average.totals, bank.average.estimate
    totals, moved = totals + opinions(totals.size), estimate - math.fsum(bank.from_losses.values)
    low, high = np.quantile(totals + sum(np.resize(own, totals.size) for own in draws), ENDS)
    record = BankAverage(percentile=estimate.percentile, prior_share=estimate.prior_share)
    findings += bank.findings()
    return Estimation(
        [cells[cell.name] for cell in losses], (low, high), totals.size, findings, record, moved
    )


def best_fit_capital(
    scope: Scope, model: Model, external: Mapping[str, FloatArray], workers: Workers
) -> float:
    """What `method = "best-fit"` gives for the same losses, its pooling of thin cells included."""
    model = model.model_copy(update={"method": "best-fit", "families": fittable(model.families)})
    cells = form_cells(scope, model, external)[0]
    return math.fsum(workers.map("Choosing best fits", partial(_best_fit_var, model), cells))


def _best_fit_var(model: Model, cell: CellLosses) -> float:
    with naming(cell.name):
        return fit_cell(cell, model).capital.value
