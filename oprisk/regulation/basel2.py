"""Basel II's approaches other than the loss model, their calibration, and the risk matrix."""

import math
from collections.abc import Mapping
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from oprisk.core.arrays import FloatArray
from oprisk.core.checks import (
    as_numbers,
    as_probabilities,
    require_choice,
    require_non_negative,
    require_positive,
    require_probability,
    require_same_order,
)
from oprisk.core.classification import BUSINESS_LINES
from oprisk.core.errors import InputError
from oprisk.core.estimate import Estimate
from oprisk.core.findings import Finding, announce
from oprisk.core.numerals import number
from oprisk.regulation.inputs import as_figures, three_years

# Karam and Planchet 2012, Tables 1 and 7.
BETAS: Mapping[str, float] = MappingProxyType(
    dict(zip(BUSINESS_LINES, (0.18, 0.18, 0.12, 0.15, 0.18, 0.15, 0.12, 0.12), strict=True))
)

_NO_INCOME = Finding.of("no-capital", cause="no year has a positive charge")


def basic_indicator_capital(
    gross_income: ArrayLike | Mapping[str, ArrayLike], *, alpha: float = 0.15
) -> Estimate:
    """α × the average gross income of the positive years (Karam and Planchet 2012, eq. 2.1).

    `gross_income` holds the bank's last three years, or maps business lines to theirs.

    `alpha` is α. A year with no positive income does not count:

    >>> import oprisk as op
    >>> round(op.basic_indicator_capital([100, -20, 300]), 6)
    30.0
    """
    require_probability(alpha=alpha)
    if isinstance(gross_income, Mapping) or hasattr(gross_income, "columns"):
        yearly = _yearly_totals(np.array(list(_by_line(gross_income).values())))
    else:
        yearly = three_years(gross_income, "gross_income", signed=True)
    if not np.any(yearly > 0):
        return Estimate.exact(0.0, announce(_NO_INCOME))
    return Estimate.exact(alpha * float(yearly[yearly > 0].mean()))


def standardised_capital(
    gross_income: Mapping[str, ArrayLike], *, betas: Mapping[str, float] = BETAS
) -> Estimate:
    """The three-year average of max(Σ β × gross income, 0) (Karam and Planchet 2012, eq. 2.2).

    `gross_income` maps business lines to their last three years; a DataFrame with a column for
    each line will do. Within a year one line's loss offsets another's income. A negative year
    counts as zero, and unlike in the basic indicator approach it still counts as a year.

    `betas` maps each line to its β.

    >>> import oprisk as op
    >>> income = {"Retail banking": [100, 100, 100], "Trading and sales": [50, 50, 50]}
    >>> round(op.standardised_capital(income), 6)  # 12% of 100, and 18% of 50.
    21.0
    """
    names = {_plain(name): name for name in betas}
    charges = []
    for line, income in _by_line(gross_income).items():
        name = names.get(_plain(line), line)
        require_choice("Each business line", name, betas)
        require_probability(betas=betas[name])
        charges.append(betas[name] * income)
    yearly = np.maximum(_yearly_totals(np.array(charges)), 0.0)
    return Estimate.exact(float(yearly.mean()), () if yearly.any() else announce(_NO_INCOME))


def break_even_alpha(
    gross_income: Mapping[str, ArrayLike], *, betas: Mapping[str, float] = BETAS
) -> float:
    """The α above which the basic indicator approach asks for more than the standardised one.

    Where no year is negative under either, it is the income-weighted average of the betas
    (Karam and Planchet 2012, eq. 2.4). Otherwise that condition can fail, and this one holds.

    `gross_income` and `betas` are as for `standardised_capital`.

    >>> import oprisk as op
    >>> income = {"Retail banking": [100, 100, 100], "Trading and sales": [50, 50, 50]}
    >>> round(op.break_even_alpha(income), 6)
    0.14
    """
    if not np.any(_yearly_totals(np.array(list(_by_line(gross_income).values()))) > 0):
        raise InputError("gross_income has no positive year, so no α makes the charges equal.")
    standardised = standardised_capital(gross_income, betas=betas)
    return standardised / basic_indicator_capital(gross_income, alpha=1.0)


def risk_weighted_assets(
    operational_charge: float, *, market_charge: float = 0.0, credit_assets: float = 0.0
) -> float:
    """Credit risk-weighted assets + 12.5 × the two charges (Karam and Planchet 2012, eq. 2.5).

    The charges are `operational_charge` and `market_charge`, and the assets `credit_assets`.

    >>> import oprisk as op
    >>> op.risk_weighted_assets(8, market_charge=4, credit_assets=1000)
    1150.0
    """
    require_non_negative(
        operational_charge=operational_charge,
        market_charge=market_charge,
        credit_assets=credit_assets,
    )
    return credit_assets + 12.5 * (market_charge + operational_charge)


def minimum_capital(total_risk_weighted_assets: float) -> float:
    """8% of risk-weighted assets, before any buffer (Karam and Planchet 2012, eq. 2.5).

    `total_risk_weighted_assets` covers credit, market and operational risk.

    >>> import oprisk as op
    >>> op.minimum_capital(1000)
    80.0
    """
    require_non_negative(total_risk_weighted_assets=total_risk_weighted_assets)
    return 0.08 * total_risk_weighted_assets


def calibrated_income_factor(
    regulatory_capital: float, gross_income: float, *, share: float = 1.0, target: float = 0.12
) -> float:
    """The factor on income that gives `target` of a bank's minimum regulatory capital.

    For a whole bank it is α (Karam and Planchet 2012, eq. 2.6). For a business line with `share`
    of the bank's operational risk capital, and that line's income, it is β (eq. 2.7).

    `regulatory_capital` is the bank's minimum, and `gross_income` the bank's or the line's.

    >>> import oprisk as op
    >>> round(op.calibrated_income_factor(regulatory_capital=125, gross_income=100), 6)
    0.15
    """
    require_non_negative(regulatory_capital=regulatory_capital)
    require_positive(gross_income=gross_income)
    require_probability(share=share, target=target)
    return target * regulatory_capital * share / gross_income


def _by_line(gross_income: object) -> dict[str, FloatArray]:
    items = list(gross_income.items()) if hasattr(gross_income, "items") else []
    if not items:
        raise InputError("gross_income must map business lines to their last three years.")
    if len({_plain(line) for line, _ in items}) < len(items):
        raise InputError("gross_income names a business line twice. Add the two up.")
    require_same_order(**{f"gross_income of {line!r}": income for line, income in items})
    return {
        line: three_years(income, f"gross_income of {line!r}", signed=True)
        for line, income in items
    }


def _yearly_totals(table: FloatArray) -> FloatArray:
    # Lines that cancel can leave 1e-17, and a year that small would still dilute the average.
    totals = table.sum(axis=0)
    return np.where(abs(totals) > 1e-14 * abs(table).sum(axis=0), totals, 0.0)


def _plain(name: object) -> str:
    return " ".join(str(name).lower().replace("&", " and ").replace("_", " ").split())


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

    EI is `exposure`, PE the `probability` of an event, LGE `loss_given_event`, γ `gamma` and RPI
    `risk_profile_index`.

    >>> import oprisk as op
    >>> round(op.internal_measurement_capital([1000, 4000], 0.01, [2, 1], gamma=5), 6)
    300.0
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

    EI is `exposure`, ω `scale` and RS `risk_score`.

    >>> import oprisk as op
    >>> op.scorecard_capital([100, 200], scale=0.5, risk_score=[2, 1]).value
    200.0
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

    >>> import oprisk as op
    >>> op.advanced_capital(100, expected_loss=10).value
    90.0
    >>> op.advanced_capital(100, expected_loss=10, standardised=200).value
    150.0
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

    `frequency` is the mean count and `severity` the mean loss. Their limits are `high_frequency`
    and `high_severity`.

    >>> import oprisk as op
    >>> op.risk_matrix_class(0.1, 5e6, high_frequency=10, high_severity=1e6)
    'catastrophic'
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
