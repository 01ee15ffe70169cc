"""Basel II's basic indicator and standardised approaches, and how they were calibrated."""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from oprisk.core.arrays import FloatArray
from oprisk.core.checks import (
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
from oprisk.regulation.inputs import three_years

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
    """
    if not np.any(_yearly_totals(np.array(list(_by_line(gross_income).values()))) > 0):
        raise InputError("gross_income has no positive year, so no α makes the charges equal.")
    standardised = standardised_capital(gross_income, betas=betas)
    return standardised / basic_indicator_capital(gross_income, alpha=1.0)


def risk_weighted_assets(
    operational_charge: float, *, market_charge: float = 0.0, credit_assets: float = 0.0
) -> float:
    """Credit risk-weighted assets + 12.5 × the two charges (Karam and Planchet 2012, eq. 2.5)."""
    require_non_negative(
        operational_charge=operational_charge,
        market_charge=market_charge,
        credit_assets=credit_assets,
    )
    return credit_assets + 12.5 * (market_charge + operational_charge)


def minimum_capital(total_risk_weighted_assets: float) -> float:
    """8% of risk-weighted assets, before any buffer (Karam and Planchet 2012, eq. 2.5)."""
    require_non_negative(total_risk_weighted_assets=total_risk_weighted_assets)
    return 0.08 * total_risk_weighted_assets


def calibrated_income_factor(
    regulatory_capital: float, gross_income: float, *, share: float = 1.0, target: float = 0.12
) -> float:
    """The factor on income that gives `target` of a bank's minimum regulatory capital.

    For a whole bank it is α (Karam and Planchet 2012, eq. 2.6). For a business line with `share`
    of the bank's operational risk capital, and that line's income, it is β (eq. 2.7).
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
