"""The least initial capital that meets a survival target."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

from scipy import optimize

from oprisk.core.checks import require_level
from oprisk.core.errors import AccuracyError, InputError
from oprisk.core.estimate import Estimate
from oprisk.core.streams import Seed
from oprisk.loss.grid.tail_measures import Bracket
from oprisk.loss.ruin.process import MOST_WORK, RiskProcess, TooLargeError, poisson_losses
from oprisk.loss.ruin.reserve import Reserve, Schedule
from oprisk.loss.ruin.survival import (
    CELLS,
    EXACT,
    PATHS,
    REFINED,
    independent_survival,
    limit_of,
    require_tolerance,
    worst_deficits,
)
from oprisk.loss.simulation import Simulation

# From a capital to the survival probability and its rounding error.
Curve = Callable[[float], tuple[float, float]]


def initial_capital(
    rate: Any,
    severity: Any,
    income: Schedule,
    horizon: float,
    survival: float,
    *,
    rtol: float = 1e-3,
    copula: Any = None,
    paths: int = PATHS,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> Estimate:
    """The least u ≥ 0 for which the reserve u + income × t survives with chance `survival`.

    This solves eq. 2 and 8 of Kaishev, Dimitrova and Ignatov. `income` may also be a
    non-decreasing function that gives the total received up to each time. With no income the
    result is the VaR of the losses within the horizon. `rtol` applies to the capital, and the
    other arguments are those of `survival_probability`.
    """
    require_target(survival)
    require_tolerance(rtol)
    if copula is not None:
        return simulate_capital_needs(
            rate,
            severity,
            income,
            horizon,
            copula=copula,
            paths=paths,
            seed=seed,
            executor=executor,
        ).value_at_risk(survival)
    rate, severity, findings = poisson_losses(rate, severity)
    process = RiskProcess(rate, severity, Reserve.from_income(income, horizon))
    if math.exp(-process.count) >= survival:
        return Estimate.exact(0.0, findings)
    if min(survival, 1 - survival) < 1e-9:
        raise AccuracyError(
            f"A survival of {survival} is so near 0 or 1 that rounding error would decide the "
            "capital. Keep the target at least 1e-9 from both."
        )
    process = process.shortened()
    if severity.spacing:
        with suppress(TooLargeError):
            bracket = _exact(process, severity.spacing, survival, rtol)
            return Estimate(*bracket, EXACT, "numerical", findings)
    with suppress(TooLargeError):
        return Estimate(*_refine(process, survival, rtol), REFINED, "numerical", findings)
    raise AccuracyError(
        f"The capital for a survival of {survival} cannot be found to rtol={rtol:g} on the finest "
        f"lattice allowed, with {rate * horizon:,.6g} expected losses. Raise rtol, lower the "
        "target or shorten the horizon."
    )


def simulate_capital_needs(
    rate: Any,
    severity: Any,
    income: Schedule,
    horizon: float,
    *,
    copula: Any = None,
    paths: int = PATHS,
    seed: Seed = 0,
    executor: Executor | None = None,
) -> Simulation:
    """The initial capital that each simulated path would just have needed.

    The result's `value_at_risk(survival)` is the capital for that target, so one run serves
    every target.
    """
    rate, severity, findings = poisson_losses(rate, severity)
    parties = [(Reserve.from_income(income, horizon), None)]
    deficits = worst_deficits(rate, severity, parties, copula, paths, seed, executor)
    return Simulation(deficits[0], severity.tail_index, findings)


def require_target(survival: float) -> None:
    if survival == 1:
        raise InputError(
            "A survival of 1 cannot be met: any number of losses may arrive, so no capital makes "
            "survival certain. Ask for less, such as 0.999."
        )
    require_level(survival=survival)


def _guess(process: RiskProcess, target: float) -> float:
    """One large loss and a bad period's worth of ordinary ones, less the income."""
    severity, count = process.severity, process.count
    positive = severity.sf(0)
    large = severity.isf(positive * min((1 - target) / count, 0.5))
    ordinary = (count + 2 * math.sqrt(count)) * severity.limited_mean(large) / positive
    return large + max(ordinary - process.reserve.last, 0.0)


def _solve(curve: Curve, target: float, guess: float, stride: float, rtol: float) -> float:
    """Walk from `guess` in growing strides until the target is passed, then use Brent's method.

    The result is infinite if the curve never reaches the target.
    """

    def spare(capital: float) -> float:
        # The log of the chance of ruin is nearly linear in the capital, so the search is short.
        return math.log(1 - target) - math.log(max(1 - curve(capital)[0], 1e-17))

    low = high = guess
    longest = 1e12 * (guess + stride)
    while spare(high) < 0:
        low, high, stride = high, high + stride, 3 * stride
        if stride > longest:
            return math.inf
    while spare(low) >= 0:
        if low == 0:
            return 0.0
        low, high, stride = max(low - stride, 0.0), low, 3 * stride
    return optimize.brentq(spare, low, high, xtol=1e-3 * rtol * high, rtol=rtol, maxiter=300)


def _exact(process: RiskProcess, step: float, target: float, rtol: float) -> Bracket:
    @cache
    def curve(capital: float) -> tuple[float, float]:
        return replace(process, capital=capital).rounded(step, "nearest", MOST_WORK / 20)

    guess = _guess(process, target)
    capital = _solve(curve, target, guess, guess / 2, 1e-11)
    if math.isinf(capital):
        raise TooLargeError
    # With no income, survival jumps at multiples of the step. A root that close to one is on it.
    whole = round(capital / step) * step
    capital = whole if math.isclose(capital, whole, rel_tol=1e-10) else capital
    for share in (1e-10, 1e-8, 1e-6, 1e-4):
        margin = min(share, rtol) * (capital or step)
        low, high = max(capital - margin, 0.0), capital + margin
        (less, doubt), (more, noise) = curve(low), curve(high)
        if more - noise >= target and (low == 0 or less + doubt < target):
            return capital, low, high if capital else 0.0
    raise TooLargeError


def _refine(process: RiskProcess, target: float, rtol: float) -> Bracket:
    """Solve on ever finer lattices, and extrapolate the capitals."""
    if rtol < 1e-10:
        raise TooLargeError
    roots: list[float] = []
    scale = root = _guess(process, target)
    for cells in CELLS:
        curve = cache(partial(_smoothed, process, cells))
        stride = abs(roots[-1] - roots[-2]) / 2 + rtol * root if len(roots) > 1 else scale / 2
        found = _solve(curve, target, root, stride or rtol * scale, rtol / 1000)
        if math.isinf(found):  # Coarse steps spread the total beyond the top of the lattice.
            continue
        root = found
        roots.append(root)
        solved = replace(process, capital=root)
        if root == 0:
            with suppress(AccuracyError):
                if independent_survival(process, max(rtol, 64 / cells / 10)).low >= target:
                    return 0.0, 0.0, 0.0
        if len(roots) < 4 or root == 0 or not solved.resolves(cells):
            continue
        capital, error = limit_of(roots)
        error += rtol / 100 * capital
        if error > rtol * capital:
            continue
        (survival, noise), (higher, _) = curve(root), curve(root * (1 + rtol))
        slope = max(higher - survival, 1e-300) / (rtol * root)
        if noise / slope > rtol * capital:
            break  # Finer lattices have more rounding error still.
        # Detail that the lattice misses moves the capital by no more than rounding moves the
        # losses.
        error += min(solved.unseen(cells) / slope, solved.blur(cells)) + noise / slope
        if error <= rtol * capital:
            return capital, capital - error, capital + error
    raise TooLargeError


def _smoothed(process: RiskProcess, cells: int, capital: float) -> tuple[float, float]:
    funded = replace(process, capital=capital)
    return funded.smoothed(cells) if funded.top else (math.exp(-process.count), 0.0)
