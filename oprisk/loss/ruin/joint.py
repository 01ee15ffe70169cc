"""A bank and its insurer, who share each loss under an excess-of-loss contract."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from oprisk.core.arrays import FloatArray
from oprisk.core.estimate import Estimate
from oprisk.core.streams import Seed, spawn
from oprisk.distributions.discrete import common_step
from oprisk.distributions.severity import Severity
from oprisk.loss.insurance import Layer
from oprisk.loss.ruin.capital import require_target
from oprisk.loss.ruin.process import TOUCH, poisson_losses
from oprisk.loss.ruin.reserve import Reserve, Schedule
from oprisk.loss.ruin.survival import EXACT, PATHS, probability, share_surviving, worst_deficits
from oprisk.loss.simulation import Simulation, rank_of

# The limits of the exact method: entries in its matrix, and entries times products with it.
_MOST_ENTRIES = 5e6
_MOST_WORK = 5e9


@dataclass(frozen=True)
class CapitalSplit:
    """Initial capital for the `bank` and the `insurer`. The error is that of the `total`."""

    total: Estimate
    bank: float
    insurer: float


def joint_survival_probability(
    rate: Any,
    severity: Any,
    bank_reserve: Schedule,
    insurer_reserve: Schedule,
    horizon: float,
    *,
    deductible: float,
    limit: float,
    copula: Any = None,
    paths: int = PATHS,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> Estimate:
    """The chance that neither party is ruined (Kaishev, Dimitrova and Ignatov, eq. 9, 12).

    Of each loss the insurer pays up to `limit` in excess of `deductible`, and the bank pays the
    rest. The result is exact if the losses are independent, they and the cover are multiples of
    one step, and neither reserve spans more than some hundreds of steps. Otherwise it is
    simulated, and its `error` says so.
    """
    rate, severity, findings = poisson_losses(rate, severity)
    cover = Layer(deductible, limit)
    bank = Reserve(bank_reserve, horizon, "bank_reserve")
    insurer = Reserve(insurer_reserve, horizon, "insurer_reserve")
    exact = _on_a_lattice(rate, severity, cover, bank, insurer) if copula is None else None
    if exact is not None:
        return probability((exact, exact - 1e-11, exact + 1e-11), EXACT, findings)
    parties = [(bank, cover.retained), (insurer, cover.ceded)]
    deficits = worst_deficits(rate, severity, parties, copula, paths, seed, executor)
    return share_surviving(deficits, findings)


def least_joint_capital(
    rate: Any,
    severity: Any,
    bank_income: Schedule,
    insurer_income: Schedule,
    horizon: float,
    survival: float,
    *,
    deductible: float,
    limit: float,
    copula: Any = None,
    paths: int = PATHS,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> CapitalSplit:
    """The two initial capitals of least total with which both parties survive.

    Problem 1 of Kaishev, Dimitrova and Ignatov has many solutions, and this picks the cheapest.
    If the bank holds the share w, a path with worst deficits (B, I) needs the total
    max(B / w, I / (1 - w)), so the total for w is a quantile. One set of `paths` chooses w and a
    second measures the total, since the least of many noisy totals would be too low. The total
    changes little near the best share, so the two parts are less certain than their sum.
    """
    rate, severity, findings = poisson_losses(rate, severity)
    require_target(survival)
    cover = Layer(deductible, limit)
    parties = [
        (Reserve.from_income(bank_income, horizon, "bank_income"), cover.retained),
        (Reserve.from_income(insurer_income, horizon, "insurer_income"), cover.ceded),
    ]
    choosing, measuring = (
        worst_deficits(rate, severity, parties, copula, paths, stream, executor)
        for stream in spawn(seed, 2)
    )
    rank = rank_of(survival, int(paths)) - 1
    # The first party's shares are tried at even steps in log-odds, which reach tiny shares too.
    # Shares of 0 and 1 come last so that they lose ties: on other paths they may need infinite
    # capital.
    odds = np.r_[sorted(np.arange(-16, 16.1, 0.5), key=abs), -np.inf, np.inf]
    for width in (0.5, 0.05, 0.0):
        totals = [np.partition(_needed(choosing, w), rank)[rank] for w in special.expit(odds)]
        best = odds[np.argmin(totals)]
        odds = best + np.linspace(-width, width, 21)
    share = float(special.expit(best))
    total = Simulation(_needed(measuring, share), findings=findings).value_at_risk(survival)
    return CapitalSplit(total, share * total, (1 - share) * total)


def _needed(deficits: FloatArray, share: float) -> FloatArray:
    """The total capital that each path needs if the bank holds `share` of it."""
    bank, insurer = (
        deficit / part if part else np.where(deficit > 0, np.inf, 0.0)
        for deficit, part in zip(deficits, (share, 1 - share), strict=True)
    )
    return np.maximum(bank, insurer)


def _on_a_lattice(
    rate: float, severity: Severity, cover: Layer, bank: Reserve, insurer: Reserve
) -> float | None:
    """Follow the chance of each pair of totals through time, or give None if that is too big."""
    from scipy import sparse

    if severity.spacing is None:
        return None
    terms = np.array([severity.spacing, cover.deductible, cover.limit])
    step = common_step(terms[np.isfinite(terms)])
    if step is None:
        return None
    rows, columns = (int(each.last / step * (1 + TOUCH)) + 1 for each in (bank, insurer))
    if rows * columns > _MOST_ENTRIES:
        return None
    sizes = step * np.arange(rows + columns)
    masses = severity.sf(sizes - step / 2) - severity.sf(sizes + step / 2)
    sizes, masses = sizes[masses > 0], masses[masses > 0]
    opens = [
        reserve.reach(step * np.arange(count) * (1 - TOUCH))
        for reserve, count in ((bank, rows), (insurer, columns))
    ]
    moments = np.unique(np.r_[opens[0], opens[1], bank.horizon])
    entries = rows * columns * max(sizes.size, 1)
    if entries > _MOST_ENTRIES or entries * (20 * moments.size + rate * bank.horizon) > _MOST_WORK:
        return None

    row, column = np.divmod(np.arange(rows * columns), columns)
    new_row = row[:, None] + np.round(cover.retained(sizes) / step).astype(int)
    new_column = column[:, None] + np.round(cover.ceded(sizes) / step).astype(int)
    fits = (new_row < rows) & (new_column < columns)
    source, which = np.nonzero(fits)
    target = (new_row * columns + new_column)[fits]
    one_loss = sparse.csr_array((masses[which], (target, source)), shape=(row.size, row.size))

    allowed_from = np.maximum(opens[0][row], opens[1][column])
    state = np.r_[1.0, np.zeros(row.size - 1)]
    for start, expected in zip(moments, rate * np.diff(moments), strict=False):
        after, state, count = state, np.zeros_like(state), 0
        while count == 0 or special.pdtrc(count - 1, expected) > 1e-16:
            log_chance = special.xlogy(count, expected) - expected - math.lgamma(count + 1)
            state += math.exp(log_chance) * after
            after, count = one_loss @ after, count + 1
        state[allowed_from > start] = 0.0
    return float(state.sum())
