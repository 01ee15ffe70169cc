"""The figures that need only a cell's annual loss: its VaR by three methods, and insurance."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from oprisk.core.errors import AccuracyError
from oprisk.core.estimate import Estimate
from oprisk.core.findings import Finding
from oprisk.loss.annual import value_at_risk
from oprisk.loss.compound import Compound
from oprisk.loss.insurance import Policy
from oprisk.study.cells.model import CellModel, naming, seed_for
from oprisk.study.results.cells import CellFrequency, CellResult
from oprisk.study.results.record import Range, about
from oprisk.study.scope.cell_losses import CellLosses
from oprisk.study.settings.laws import FREQUENCIES, family_of
from oprisk.study.settings.model import Model


def cell_result(model: Model, cell: CellModel) -> tuple[CellResult, list[Finding]]:
    """The cell's part of the results, and all its findings."""
    loss, count, net = cell.loss, cell.loss.frequency, None
    with naming(cell.name):
        capital, mean = value_at_risk(loss, model.level), loss.mean()
        panjer, simulated = _panjer(loss, model.level), _simulated(cell.name, loss, model)
        findings = list(_disagreements(capital, panjer, simulated))
        if cell.insurance:
            policy = Policy(**cell.insurance.model_dump(exclude_none=True))
            net = Range.of(_net_of(policy, cell.name, loss, model))
            findings += policy.findings
    low, high = cell.interval or (capital.value, capital.value)
    methods = {"fft": capital, "panjer": panjer, "simulation": simulated}
    result = CellResult(
        name=cell.name,
        kind=cell.kind,
        capital=Range(value=capital.value, low=low, high=high),
        expected_loss=mean,
        net_of_insurance=net,
        methods={name: None if var is None else Range.of(var) for name, var in methods.items()},
        frequency=CellFrequency(
            family=family_of(type(count).__name__, FREQUENCIES),
            rate=count.mean(),
            variance=count.variance(),
            counts=cell.losses.counts.tolist() if cell.losses else [],
            dispersion=cell.dispersion,
            trend=cell.trend,
        ),
        severity=cell.severity,
        ground_up=cell.ground_up,
        sensitivity=dict(cell.sensitivity),
        annual_loss=None if cell.severity.family == "empirical" else repr(loss),
        averaged=cell.averaged,
        opinions=cell.opinions,
        **(_observed(cell.losses) if cell.losses else {}),
    )
    return result, [*findings, *cell.findings]


def _observed(losses: CellLosses) -> dict[str, Any]:
    return {
        "pooled_from": losses.pooled_from,
        "events": losses.amounts.size,
        "external_events": losses.external.size,
        "gross": losses.booked,
        "largest": losses.amounts.max(initial=0.0),
        "threshold": losses.threshold,
    }


def _panjer(loss: Compound, level: float) -> Estimate | None:
    try:
        return loss.value_at_risk(level, rtol=1e-3, method="panjer")
    except AccuracyError:
        return None


def _simulated(name: str, loss: Compound, model: Model) -> Estimate | None:
    """Conditional simulation, or plain where that is uneven; none if either would take minutes."""
    rate, seed = loss.frequency.mean() + 1, seed_for(model, name, "simulation")
    if rate > 200_000:
        return None
    if not loss.severity.has_atoms:
        years = int(np.clip(2e6 / rate, 1000, 20_000))
        estimate = loss.simulate_value_at_risk(model.level, years, seed)
        if all(finding.code != "few-years" for finding in estimate.findings):
            return estimate
    years = math.ceil(np.clip(5e6 / rate, 10 / (1 - model.level), 200_000))
    return loss.simulate(years, seed).value_at_risk(model.level) if years * rate < 1e8 else None


def _disagreements(
    capital: Estimate, panjer: Estimate | None, simulated: Estimate | None
) -> Iterator[Finding]:
    # Chance alone does not give three times the 95% error, even once in hundreds of cells.
    for name, other in (("Panjer's recursion", panjer), ("Simulation", simulated)):
        if other is not None:
            reach = other.high - other if capital > other else other - other.low
            if abs(capital - other) > 3 * reach + 0.01 * capital + capital.high - capital.low:
                message = f"{name} gives a VaR of {about(other)}, and the FFT {about(capital)}."
                yield Finding("methods-disagree", "serious", message)
    if panjer is None and simulated is None:
        message = "With so many losses a year, no second method could check the FFT."
        yield Finding("one-method", "caution", message)


def _net_of(policy: Policy, name: str, loss: Compound, model: Model) -> Estimate:
    """The VaR net of insurance: by FFT, or by simulation if the policy has annual terms."""
    if not policy.annual_deductible and math.isinf(policy.annual_limit):
        return value_at_risk(policy.net_loss(loss), model.level, 1e-3)
    years = min(model.computation.simulated_years, max(int(1e8 / loss.frequency.mean()), 1000))
    # Gross and net come from the same years, so most simulation error cancels in their ratio.
    relief = policy.simulate(loss, years, seed_for(model, name, "insurance")).relief(model.level)
    gross = value_at_risk(loss, model.level)
    value, low, high = (gross * (1 - share) for share in (relief, relief.high, relief.low))
    return Estimate(value, low, high, "simulation", "simulation")
