"""From the cells' losses to their models, and to the interval of the bank's capital."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from oprisk.core.errors import InputError, OpriskError
from oprisk.core.findings import Finding
from oprisk.inference.capital.bank import ENDS
from oprisk.inference.capital.tails import FAMILY_NAMES
from oprisk.inference.opinion.scenario import doubted_totals
from oprisk.loss.annual import value_at_risk
from oprisk.study.cells import Cell, CellLosses
from oprisk.study.fitted.averaged import (
    AveragedBank,
    AveragedCell,
    averaged_cell,
    can_average,
    chosen_cells,
)
from oprisk.study.fitted.frequency import late_reporting
from oprisk.study.fitted.schema import BankAverage, FitSettings
from oprisk.study.fitted.single import SingleFits, single_cell
from oprisk.study.scenarios import ScenarioSettings
from oprisk.study.scope import Scope
from oprisk.study.steps import Workers


class Estimation(NamedTuple):
    """The `cells`, the 95% `interval` of the sum of their VaRs, and how that was found.

    `moved` is what the scenarios that are evidence added to that sum.
    """

    cells: list[Cell]
    interval: tuple[float, float]
    findings: Sequence[Finding] = ()
    draws: int = 0
    method: Literal["averaged", "best-fit"] | None = None
    averaged: BankAverage | None = None
    moved: float = 0.0


def fit_cells(
    scope: Scope | None,
    stated: Sequence[Cell],
    scenarios: Sequence[ScenarioSettings],
    settings: FitSettings,
    scope_until: Callable[[date], Scope],
    workers: Workers,
) -> Estimation:
    """A model for each cell of the `scope`, followed by the `stated` cells, which need no fit.

    Those `scenarios` that name a cell are evidence about it. `scope_until` gives the scope of a
    period that ends sooner, to tell what a last year that looks incomplete does to capital.
    """
    losses = scope.cells if scope else ()
    together, apart = _by_method(losses, settings)
    _require_cells(scenarios, [cell.name for cell in together])
    values = [(value_at_risk(cell.loss, settings.level).value, cell.doubt) for cell in stated]
    doubted = [(value, doubt) for value, doubt in values if doubt]
    certain = math.fsum(value for value, doubt in values if not doubt)
    if scope is None:
        low, high = (math.fsum(value * doubt**end for value, doubt in doubted) for end in (-1, 1))
        return Estimation(list(stated), (certain + low, certain + high))

    count = settings.computation.draws or (999 if len(losses) <= 4 else 199)
    single = workers.map("Fitting cells", partial(single_cell, settings, count), apart)
    cells, totals, averaged, moved = (
        {cell.name: cell for cell, _ in single},
        np.zeros(count),
        None,
        0.0,
    )
    findings = [Finding.of("best-fit-retired")] if settings.method == "best-fit" else []
    if apart:
        families = ", ".join(dict.fromkeys(cell.severity.family for cell in cells.values()))
        effect = f"So one fit, the best by AIC, is used in {', '.join(cells)}"
        findings.append(Finding.of("family-not-averaged", families=families, effect=effect))
    if together:
        # The models of a cell take longer to send to a worker than to weigh, so that is done here.
        bank = _weighed(together, scenarios, settings, Workers(None, workers.progress))
        workers.progress("Averaging", 0, 1)
        chosen = list(chosen_cells(bank))
        printed = workers.map("Fitting cells", partial(averaged_cell, settings), chosen)
        cells |= {cell.name: cell for cell in printed}
        cells |= {name: replace(cells[name], opinions=found) for name, found in bank.opinions()}
        totals, estimate = bank.average.totals, bank.average.estimate
        averaged, moved = BankAverage.of(estimate), estimate - math.fsum(bank.from_losses.values)
        findings += bank.findings()
    totals = totals + doubted_totals(doubted, totals.size, seed=settings.seed_for("", "doubt"))
    totals = totals + sum(np.resize(draws, totals.size) for _, draws in single)
    low, high = certain + np.quantile(totals, ENDS, method="linear" if together else "weibull")

    def capital_until(end: date) -> float:
        known = math.fsum(value for value, _ in values)
        return known + _capital(scope_until(end).cells, scenarios, settings)

    findings += late_reporting(scope, capital_until)
    every = [*(cells[cell.name] for cell in losses), *stated]
    method: Literal["averaged", "best-fit"] = "averaged" if together else "best-fit"
    return Estimation(every, (low, high), findings, totals.size, method, averaged, moved)


def _by_method(
    losses: Sequence[CellLosses], settings: FitSettings
) -> tuple[list[CellLosses], list[CellLosses]]:
    """The cells that are averaged, and those that get a single fit."""
    together, apart = [], []
    for cell in losses:
        if can_average(cell, settings):
            together.append(cell)
            continue
        try:
            SingleFits.of(cell, settings)
            apart.append(cell)
        except OpriskError:  # The average can do without a fit, even on a single loss.
            stated = ", ".join(cell.settings.families or settings.families)
            effect = "No single fit exists for this cell, so the usual families are averaged"
            finding = Finding.of("family-not-averaged", families=stated, effect=effect)
            usual = cell.settings.model_copy(
                update={"families": FAMILY_NAMES, "tail_families": ["gpd"]}
            )
            together.append(replace(cell, settings=usual, findings=(*cell.findings, finding)))
    return together, apart


def _weighed(
    losses: Sequence[CellLosses],
    scenarios: Sequence[ScenarioSettings],
    settings: FitSettings,
    workers: Workers,
) -> AveragedBank:
    weigh = partial(AveragedCell.of, settings=settings, scenarios=scenarios)
    return AveragedBank(workers.map("Weighing", weigh, losses), settings, scenarios)


def _capital(
    losses: Sequence[CellLosses], scenarios: Sequence[ScenarioSettings], settings: FitSettings
) -> float:
    """The summed VaR of these cells, with no interval and no checks."""
    together, apart = _by_method(losses, settings)
    capital = math.fsum(
        value_at_risk(SingleFits.of(c, settings).loss, settings.level) for c in apart
    )
    if together:
        capital += _weighed(together, scenarios, settings, Workers()).average.estimate.value
    return capital


def _require_cells(scenarios: Sequence[ScenarioSettings], averaged: Sequence[str]) -> None:
    """Refuse evidence about a cell that is not among the `averaged` ones."""
    for each in scenarios:
        if each.cell and each.cell not in averaged:
            those = "; ".join(averaged[:60]) or "none"
            raise InputError(
                f"The scenario {each.name!r} has cell = {each.cell!r}, but evidence needs a cell "
                f"that is averaged over its losses. Those are: {those}."
            )
