"""The annual loss that is exceeded once in so many years, and the average loss beyond it."""

import math
from collections.abc import Collection
from contextlib import suppress

from oprisk.core.errors import AccuracyError
from oprisk.loss.annual import value_at_risk
from oprisk.loss.compound import Compound
from oprisk.loss.portfolio import PortfolioSimulation
from oprisk.study.results.bank import ReturnPeriod

_LEVELS = (0.9, 0.95, 0.98, 0.99, 0.995, 0.999)
_ACCURACY = 5e-3

# A diversified figure needs this many simulated years beyond it.
_FEWEST_BEYOND = 10


def return_periods(
    losses: Collection[Compound], level: float, simulation: PortfolioSimulation | None
) -> list[ReturnPeriod]:
    """A row for each usual level and for capital's own. One that cannot be computed is left out."""
    rows = []
    for each in sorted({*_LEVELS, level}):
        with suppress(AccuracyError):
            # At capital's own level the figures are at hand already, and more exactly.
            rtol = 1e-4 if each == level else _ACCURACY
            enough = simulation and simulation.years * (1 - each) >= _FEWEST_BEYOND - 1e-9
            row = ReturnPeriod(
                years=round(1 / (1 - each), 6),
                level=each,
                value_at_risk=math.fsum(value_at_risk(loss, each, rtol) for loss in losses),
                expected_shortfall=math.fsum(_shortfall(loss, each, rtol) for loss in losses),
                diversified=simulation.value_at_risk(each).value if simulation and enough else None,
            )
            rows.append(row)
    return rows


def _shortfall(loss: Compound, level: float, rtol: float) -> float:
    try:
        return loss.expected_shortfall(level, rtol)
    except AccuracyError:
        return loss.expected_shortfall(level, 0.05)
