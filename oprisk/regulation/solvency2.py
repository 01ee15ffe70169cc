"""The Solvency II standard formula, as tried in QIS5 and as enacted."""

import math
from dataclasses import asdict, dataclass

import numpy as np

from oprisk.core.checks import (
    require,
    require_choice,
    require_finite,
    require_instance,
    require_non_negative,
)
from oprisk.core.errors import InputError
from oprisk.core.estimate import Estimate
from oprisk.core.findings import Finding
from oprisk.core.numerals import number

# Market, default, life, health, non-life (Directive 2009/138/EC, Annex IV).
MODULE_CORRELATION = (
    (1.00, 0.25, 0.25, 0.25, 0.25),
    (0.25, 1.00, 0.25, 0.25, 0.50),
    (0.25, 0.25, 1.00, 0.25, 0.00),
    (0.25, 0.25, 0.25, 1.00, 0.00),
    (0.25, 0.50, 0.00, 0.00, 1.00),
)

# Premiums beyond this multiple of the year before are charged twice.
_GROWTH = {"article-204": 1.2, "qis5": 1.1}


@dataclass(frozen=True, kw_only=True)
class InsurerVolumes:
    """A year's earned premiums, those of the year before, technical provisions and expenses.

    All are gross of reinsurance, and provisions exclude the risk margin. Life figures include
    unit-linked business. Only provisions may be negative. A premium needs its previous premium,
    since one left out would be charged as growth: give 0 for business that is really new.

    The premiums are `life_premium`, `unit_linked_premium` and `non_life_premium`, and a year
    earlier `previous_life_premium`, `previous_unit_linked_premium` and `previous_non_life_premium`.
    The rest are `life_provisions`, `unit_linked_provisions`, `non_life_provisions` and
    `unit_linked_expenses`.

    >>> import oprisk as op
    >>> volumes = op.InsurerVolumes(life_premium=1000, previous_life_premium=1000)
    >>> op.solvency_operational_charge(volumes, bscr=500).capital.value  # 4% of the premiums.
    40.0
    """

    life_premium: float = 0.0
    previous_life_premium: float | None = None
    unit_linked_premium: float = 0.0
    previous_unit_linked_premium: float | None = None
    non_life_premium: float = 0.0
    previous_non_life_premium: float | None = None
    life_provisions: float = 0.0
    unit_linked_provisions: float = 0.0
    non_life_provisions: float = 0.0
    unit_linked_expenses: float = 0.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if value is None and name.startswith("previous_"):
                if getattr(self, name.removeprefix("previous_")):
                    raise InputError(f"{name} is missing. Give 0 if the business is new.")
                object.__setattr__(self, name, 0.0)
            elif name.endswith("provisions"):
                require_finite(**{name: value})
            else:
                require_non_negative(**{name: value})
        for prefix in ("", "previous_"):
            part, whole = f"{prefix}unit_linked_premium", f"{prefix}life_premium"
            if getattr(self, part) > getattr(self, whole):
                raise InputError(f"{part} exceeds {whole}, which must include it.")


@dataclass(frozen=True)
class SolvencyCharge:
    """The operational charge, `capital`, and the four amounts that it is made from."""

    on_premiums: float
    on_provisions: float
    cap: float
    on_unit_linked_expenses: float
    capital: Estimate

    @property
    def capped(self) -> bool:
        """Whether the cap of 30% of the BSCR lowers the charge."""
        return max(self.on_premiums, self.on_provisions) > self.cap


def basic_scr(
    *,
    market: float = 0.0,
    default: float = 0.0,
    life: float = 0.0,
    health: float = 0.0,
    non_life: float = 0.0,
    intangibles: float = 0.0,
) -> Estimate:
    """BSCR = √(Σ Corr_ij SCR_i SCR_j) + intangibles (Karam and Planchet 2012, eq. 2.18).

    The modules' charges are `market`, `default`, `life`, `health` and `non_life`. Life and non-life
    are uncorrelated:

    >>> import oprisk as op
    >>> op.basic_scr(life=30, non_life=40).value
    50.0
    """
    require_non_negative(market=market, default=default, life=life, health=health)
    require_non_negative(non_life=non_life, intangibles=intangibles)
    charges = np.array([market, default, life, health, non_life], dtype=float)
    return Estimate.exact(math.sqrt(charges @ MODULE_CORRELATION @ charges) + intangibles)


def solvency_operational_charge(
    volumes: InsurerVolumes, bscr: float, *, rules: str = "article-204"
) -> SolvencyCharge:
    """min(30% of the BSCR, the larger volume charge) + 25% of unit-linked expenses.

    `rules` is "article-204" (Delegated Regulation 2015/35) or "qis5" (Karam and Planchet 2012,
    eq. 2.19 and 2.20). They charge premium growth twice beyond 20% and 10% respectively.

    `volumes` is an `InsurerVolumes`, and `bscr` the basic requirement. Here 3% of the premiums is
    more than the cap:

    >>> import oprisk as op
    >>> volumes = op.InsurerVolumes(non_life_premium=1000, previous_non_life_premium=1000)
    >>> charge = op.solvency_operational_charge(volumes, bscr=50)
    >>> charge.on_premiums, charge.capital.value
    (30.0, 15.0)
    """
    require_instance(InsurerVolumes, "an InsurerVolumes", volumes=volumes)
    require_non_negative(bscr=bscr)
    require_choice("rules", rules, _GROWTH)

    def with_growth(premium: float, previous: float) -> float:
        return premium + max(0.0, premium - _GROWTH[rules] * previous)

    life = with_growth(
        volumes.life_premium - volumes.unit_linked_premium,
        (volumes.previous_life_premium or 0.0) - (volumes.previous_unit_linked_premium or 0.0),
    )
    non_life = with_growth(volumes.non_life_premium, volumes.previous_non_life_premium or 0.0)
    on_premiums = 0.04 * life + 0.03 * non_life
    on_provisions = 0.0045 * max(0.0, volumes.life_provisions - volumes.unit_linked_provisions)
    on_provisions += 0.03 * max(0.0, volumes.non_life_provisions)
    on_expenses = 0.25 * volumes.unit_linked_expenses

    uncapped, cap = max(on_premiums, on_provisions), 0.3 * bscr
    findings = []
    if uncapped > cap:
        rule, what = "The cap of 30% of the BSCR", "the charge on volumes"
        findings.append(Finding.of("rule-applies", rule=rule, what=what, value=number(cap)))
    capital = Estimate.exact(min(uncapped, cap) + on_expenses, findings)
    return SolvencyCharge(on_premiums, on_provisions, cap, on_expenses, capital)


def solvency_capital_requirement(
    bscr: float, operational: float, *, adjustment: float = 0.0
) -> Estimate:
    """SCR = BSCR + operational charge − adjustment (Stokkers 2013, section 3.2).

    `adjustment` is the loss that technical provisions and deferred taxes can absorb. Supervisory
    returns show it with a minus sign; here it is positive.

    `bscr` is the basic requirement, and `operational` the operational charge.

    >>> import oprisk as op
    >>> op.solvency_capital_requirement(100, 10, adjustment=25).value
    85.0
    """
    require_non_negative(bscr=bscr, operational=operational)
    require(
        lambda value: 0 <= value <= bscr + operational,
        f"the amount to subtract, from 0 to {bscr + operational:g}",
        adjustment=adjustment,
    )
    return Estimate.exact(bscr + operational - adjustment)
