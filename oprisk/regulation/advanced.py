"""Basel II's advanced approaches other than the loss model itself, and the risk matrix."""

import math

import numpy as np
from numpy.typing import ArrayLike

from oprisk.core.arrays import FloatArray
from oprisk.core.checks import (
    as_numbers,
    as_probabilities,
    require_non_negative,
    require_positive,
    require_probability,
    require_same_order,
)
from oprisk.core.errors import InputError
from oprisk.core.estimate import Estimate
from oprisk.core.findings import Finding, announce
from oprisk.core.numerals import number
from oprisk.regulation.inputs import as_figures


def internal_measurement_capital(
    exposure: ArrayLike,
    probability: ArrayLike,
    loss_given_event: ArrayLike,
    gamma: ArrayLike,
    *,
    risk_profile_index: ArrayLike = 1.0,
) -> Estimate:
    """Σ EI × PE × LGE × γ × RPI over the cells (Karam and Planchet 2012, eq. 2.14 and 2.15).

    Each argument is one number for all cells, or an array with one for each.
    """
    as_probabilities(probability, "probability")
    return _sum_of_products(
        exposure=exposure,
        probability=probability,
        loss_given_event=loss_given_event,
        gamma=gamma,
        risk_profile_index=risk_profile_index,
    )


def scorecard_capital(exposure: ArrayLike, scale: ArrayLike, risk_score: ArrayLike) -> Estimate:
    """Σ EI × ω × RS over the cells (Karam and Planchet 2012, eq. 2.17).

    Each argument is one number for all cells, or an array with one for each.
    """
    return _sum_of_products(exposure=exposure, scale=scale, risk_score=risk_score)


def advanced_capital(
    value_at_risk: float,
    *,
    expected_loss: float = 0.0,
    standardised: float = 0.0,
    floor: float = 0.75,
) -> Estimate:
    """max(VaR − expected loss, `floor` × standardised capital) (Karam and Planchet 2012, 2.3).

    Give `expected_loss` only where provisions or prices already cover it. The interval and the
    findings of `value_at_risk` carry over; the other amounts are taken as exact.
    """
    require_non_negative(
        value_at_risk=value_at_risk, expected_loss=expected_loss, standardised=standardised
    )
    require_probability(floor=floor)
    var = value_at_risk if isinstance(value_at_risk, Estimate) else Estimate.exact(value_at_risk)
    least = floor * standardised
    findings = []
    if expected_loss > var:
        cause = f"the expected loss, {expected_loss:,g}, exceeds the VaR, {var:,g}"
        findings.append(Finding.of("no-capital", cause=cause))
    if least > max(var - expected_loss, 0.0):
        rule = f"The floor of {floor:.0%} of the standardised approach"
        findings.append(Finding.of("rule-applies", rule=rule, what="capital", value=number(least)))
    value, low, high = (max(each - expected_loss, least) for each in (var, var.low, var.high))
    return Estimate(value, low, high, var.method, var.error, var.findings + announce(*findings))


def risk_matrix_class(
    frequency: float, severity: float, *, high_frequency: float, high_severity: float
) -> str:
    """The quarter of Prouty's matrix that a risk lies in (Karam and Planchet 2012, section 3).

    It is "negligible", "marginal" (frequent), "catastrophic" (severe) or "impossible" (both).
    A mean count or a mean loss is high from the limit given; the paper sets no limits.
    """
    require_non_negative(frequency=frequency, severity=severity)
    require_positive(high_frequency=high_frequency, high_severity=high_severity)
    if severity >= high_severity:
        return "impossible" if frequency >= high_frequency else "catastrophic"
    return "marginal" if frequency >= high_frequency else "negligible"


def _sum_of_products(**factors: ArrayLike) -> Estimate:
    require_same_order(**factors)
    arrays: dict[str, FloatArray] = {name: as_numbers(each, name) for name, each in factors.items()}
    for name, array in arrays.items():
        if not as_figures(array.ravel(), name).size:
            raise InputError(f"{name} is empty; at least one cell is needed.")
    # Broadcasting a row against a column would count every cell many times.
    shapes = {name: array.shape for name, array in arrays.items() if array.ndim}
    if len(set(shapes.values())) > 1:
        raise InputError(f"Give one number for each cell or one for all, not shapes {shapes}.")
    return Estimate.exact(float(np.sum(math.prod(arrays.values()))))
