"""The sum of the cells' VaRs, and the figures that stand beside it."""

import math
from collections.abc import Sequence

import numpy as np

from oprisk.core.findings import Finding
from oprisk.loss.insurance import BASEL_CAP, capital_after_insurance
from oprisk.study.results.bank import BankAverage, Capital, Diversified, Insured, MethodTotal
from oprisk.study.results.cells import CellResult
from oprisk.study.results.record import FAILED, Range
from oprisk.study.settings.model import Model

_SOLVENCY_LEVEL = 0.995


def total_capital(cells: Sequence[CellResult], interval: tuple[float, float]) -> Range:
    """The sum, and its parameter `interval` widened if need be to hold it."""
    value = math.fsum(cell.capital.value for cell in cells)
    return Range(value=value, low=min(interval[0], value), high=max(interval[1], value))


def insured_capital(
    cells: Sequence[CellResult], gross: float, model: Model
) -> tuple[Insured | None, list[Finding]]:
    """Capital net of insurance, if any cell has a policy.

    The cap of 20% is a rule for banks (Regulation 575/2013 until 2024, Article 323(5)). A study at
    Solvency II's level is an insurer's, unless it asks for Basel III and not for Solvency II.
    """
    if not any(cell.net_of_insurance for cell in cells):
        return None, []
    uncapped = math.fsum((cell.net_of_insurance or cell.capital).value for cell in cells)
    bank = (model.basel.business_indicator or model.basel.accounts) and not model.solvency
    cap = 1.0 if model.level == _SOLVENCY_LEVEL and not bank else BASEL_CAP
    capped = capital_after_insurance(gross, min(uncapped, gross), cap=cap)
    record = Insured(value=capped.value, before_cap=uncapped, cap=cap if cap < 1 else None)
    return record, list(capped.findings)


def capital_record(
    cells: Sequence[CellResult],
    total: Range,
    *,
    insured: Insured | None,
    dependence: Diversified | None,
    level: float,
    supported: bool,
    draws: int,
    averaged: BankAverage | None,
    best_fit: float | None,
) -> Capital:
    mean = math.fsum(cell.expected_loss for cell in cells)
    lacking = sum(cell.ground_up is None for cell in cells)
    ground_up = math.fsum(cell.ground_up or cell.capital.value for cell in cells)
    return Capital(
        **total.model_dump(),
        expected_loss=mean,
        less_expected_loss=total.value - mean if mean <= total.value else None,
        ground_up=None if lacking == len(cells) else ground_up,
        cells_without_ground_up=lacking,
        net_of_insurance=insured,
        methods={name: _method(cells, name) for name in cells[0].methods},
        level=level,
        supported=supported,
        diversified=dependence.value if dependence else total.value if len(cells) == 1 else FAILED,
        draws=draws,
        method="averaged" if averaged else "best-fit",
        averaged=averaged,
        best_fit=total.value if best_fit is None else best_fit,
    )


def _method(cells: Sequence[CellResult], name: str) -> MethodTotal | None:
    """One method's sum over the cells that it served, beside the FFT's for the same cells."""
    served = [var for cell in cells if (var := cell.methods[name])]
    if not served:
        return None
    value = math.fsum(var.value for var in served)
    # Simulation errors are independent; numerical ones may all lean one way.
    combine = np.hypot.reduce if name == "simulation" else np.sum
    return MethodTotal(
        value=value,
        low=value - float(combine([abs(var.low - var.value) for var in served])),
        high=value + float(combine([abs(var.high - var.value) for var in served])),
        cells=len(served),
        fft=math.fsum(cell.capital.value for cell in cells if cell.methods[name]),
    )
