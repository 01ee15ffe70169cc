"""Where the tail begins: three diagnostics with bands, and a rule that suggests a threshold."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from oprisk.core.arrays import FloatArray, IntArray
from oprisk.core.checks import as_losses, require_choice, require_confidence, require_count
from oprisk.core.errors import InputError
from oprisk.core.findings import Finding, carrying_findings
from oprisk.core.streams import Seed, spawn
from oprisk.inference.diagnostics.goodness import goodness_of_fit
from oprisk.inference.extremes.tail_fit import fit_tail
from oprisk.inference.severity.intervals import likelihood_drop

_SIGNIFICANCE = 0.1
# More exceedances than this make the test reject departures too small to matter.
_MOST_EXCEEDANCES = 2000


@dataclass(frozen=True, eq=False)
class ThresholdCurve:
    """A `quantity` at rising `thresholds`, with a band from `low` to `high`.

    The band holds for one threshold at a time. Neighbouring points share most of their losses.
    """

    quantity: str
    thresholds: FloatArray = field(repr=False)
    exceedances: IntArray = field(repr=False)
    values: FloatArray = field(repr=False)
    low: FloatArray = field(repr=False)
    high: FloatArray = field(repr=False)
    findings: tuple[Finding, ...] = ()


def mean_excess(amounts: ArrayLike, *, confidence: float = 0.95) -> ThresholdCurve:
    """The mean of x - u over the losses above u (Karam and Planchet 2012, eq. 3.57).

    Under a GPD it is a straight line of slope ξ / (1 - ξ). The band is Student's for a mean,
    and is too narrow from ξ = 1/2, where a finding says so.

    Each of `amounts` that has five above it serves as u, and the band has this `confidence`.

    >>> import oprisk as op
    >>> curve = op.mean_excess([10, 20, 30, 40, 50, 60, 70])
    >>> curve.thresholds.tolist(), curve.values.tolist()
    ([10.0, 20.0], [35.0, 30.0])
    """
    require_confidence(confidence)
    falling, thresholds, counts = _every_threshold(amounts, 5)
    # Centring keeps the digits of the variance where the losses lie far from zero.
    centred = falling - falling[-1]
    means = np.cumsum(centred)[counts - 1] / counts
    variances = np.maximum(np.cumsum(centred**2)[counts - 1] / counts - means**2, 0)
    width = special.stdtrit(counts - 1, (1 + confidence) / 2) * np.sqrt(variances / (counts - 1))
    values = means + falling[-1] - thresholds
    low = np.maximum(values - width, 0)
    findings = _band_findings(falling, thresholds[np.abs(counts - falling.size / 4).argmin()])
    return ThresholdCurve("mean excess", thresholds, counts, values, low, values + width, findings)


def _band_findings(losses: FloatArray, threshold: float) -> tuple[Finding, ...]:
    if np.unique(losses[losses > threshold]).size < 2:
        return ()
    with carrying_findings():
        xi = fit_tail(losses, threshold).distribution.xi
    code = "infinite-mean" if xi >= 1 else "unstable-average"
    return (Finding.of(code, "caution"),) if xi >= 0.5 else ()


def hill_estimates(amounts: ArrayLike, *, confidence: float = 0.95) -> ThresholdCurve:
    """Hill's estimate of ξ: the mean of log(x / u) over the k losses above u.

    It is always positive, so it presumes a heavy tail. The band is exact for a Pareto tail,
    where k times the estimate over ξ is Gamma(k); it does not allow for the bias of other tails.

    `amounts` and `confidence` are as for `mean_excess`. The mean of log 2, ..., log 32 is log 8:

    >>> import oprisk as op
    >>> op.hill_estimates([1, 2, 4, 8, 16, 32]).values.round(3).tolist()
    [2.079]
    """
    require_confidence(confidence)
    losses = as_losses(amounts)
    falling, thresholds, counts = _every_threshold(losses[losses > 0], 5)
    values = np.cumsum(np.log(falling))[counts - 1] / counts - np.log(thresholds)
    low, high = (
        counts * values / special.gammaincinv(counts, (1 + side * confidence) / 2)
        for side in (1, -1)
    )
    return ThresholdCurve("Hill estimate of ξ", thresholds, counts, values, low, high)


def threshold_stability(
    amounts: ArrayLike, parameter: str = "xi", *, confidence: float = 0.95, points: int = 20
) -> ThresholdCurve:
    """The GPD's "xi", or its modified "scale" β - ξ u, at up to `points` thresholds.

    Both stay level above a threshold from which the GPD holds. The band is from the profile
    likelihood. The numbers of exceedances fall geometrically, to no fewer than ten.

    `parameter` says which of the two, and `amounts` and `confidence` are as for `mean_excess`.

    >>> import oprisk as op
    >>> amounts = op.GPD(0.3, 1).ppf([(rank + 0.5) / 1000 for rank in range(1000)])
    >>> curve = op.threshold_stability(amounts, points=3)
    >>> ((curve.low < 0.3) & (0.3 < curve.high)).tolist()
    [True, True, True]
    """
    require_choice("parameter", parameter, ("xi", "scale"))
    require_confidence(confidence)
    require_count(2, points=points)
    losses, thresholds, counts = _spaced_thresholds(amounts, 10, math.inf, int(points))
    rows = np.array([_stable(losses, u, parameter, confidence) for u in thresholds.tolist()])
    quantity = "fitted ξ" if parameter == "xi" else "modified scale"
    return ThresholdCurve(quantity, thresholds, counts, rows[:, 0], rows[:, 1], rows[:, 2])


def _stable(
    losses: FloatArray, threshold: float, parameter: str, confidence: float
) -> tuple[float, float, float]:
    with carrying_findings():
        fit = fit_tail(losses, threshold)
    law, floor = fit.distribution, fit.loglik - likelihood_drop(confidence)
    if parameter == "xi":
        return law.xi, *fit.likelihood.xi_range(law.xi, floor)
    ends = fit.likelihood.range_of(lambda xi, beta, _: beta - xi * threshold, law.xi, floor)
    return law.beta - law.xi * threshold, *ends


@dataclass(frozen=True)
class ThresholdChoice:
    """A suggested `threshold`, its number of `exceedances`, and an `explanation` of the choice.

    `p_values` maps each candidate that was tested to its p-value.
    """

    threshold: float
    exceedances: int
    explanation: str
    p_values: dict[float, float] = field(repr=False)
    findings: tuple[Finding, ...] = ()

    @property
    def tail_threshold(self) -> float:
        """Another name for `threshold`."""
        return self.threshold


def suggest_threshold(
    amounts: ArrayLike, *, minimum_exceedances: int = 20, resamples: int = 499, seed: Seed = 0
) -> ThresholdChoice:
    """The lowest candidate at which, and at the next, a GPD passes the Anderson-Darling test.

    Up to twelve candidates run from the median (or from 2,000 exceedances) to the one that
    leaves `minimum_exceedances`. A pass is a bootstrap p-value of 10% or more. If no two
    neighbours pass, the candidate with the largest p-value is given, with a finding.

    A pass shows only that the data do not contradict a GPD. Look at the plots as well.

    Each test of `amounts` takes `resamples` samples, which `seed` fixes. Losses that follow a GPD
    throughout pass at the first candidate, the median:

    >>> import oprisk as op
    >>> amounts = op.GPD(0.3, 1).ppf([(rank + 0.5) / 400 for rank in range(400)])
    >>> op.suggest_threshold(amounts, resamples=99).exceedances
    200
    """
    require_count(5, minimum_exceedances=minimum_exceedances)
    require_count(19, resamples=resamples)
    losses = as_losses(amounts, minimum_size=2 * int(minimum_exceedances))
    most = min(losses.size / 2, _MOST_EXCEEDANCES)
    _, thresholds, counts = _spaced_thresholds(losses, int(minimum_exceedances), most, 12)
    candidates: list[float] = thresholds.tolist()
    p_values: list[float] = []
    needed, found = min(2, len(candidates)), False
    for threshold, stream in zip(candidates, spawn(seed, len(candidates)), strict=True):
        with carrying_findings():
            test = goodness_of_fit(fit_tail(losses, threshold), "ad", resamples, stream)
        p_values.append(float(test.p_value))
        if found := len(p_values) >= needed and min(p_values[-needed:]) >= _SIGNIFICANCE:
            break
    place = len(p_values) - needed if found else int(np.argmax(p_values))
    explanation = _explain(candidates, counts, p_values, place, found)
    findings = () if found else (Finding.of("no-stable-threshold", threshold=candidates[place]),)
    tested = dict(zip(candidates, p_values, strict=False))
    return ThresholdChoice(candidates[place], int(counts[place]), explanation, tested, findings)


def _explain(
    candidates: list[float], counts: IntArray, p_values: list[float], place: int, found: bool
) -> str:
    verb = "rejects" if len(candidates) == 1 and not found else "does not reject"
    test = f"the Anderson-Darling test {verb} a GPD at the {_SIGNIFICANCE:.0%} level"
    field_of = f"{len(candidates)} candidates from {candidates[0]:,.6g} to {candidates[-1]:,.6g}"
    chosen = f"The threshold {candidates[place]:,.6g} leaves {counts[place]:,} losses above it."
    p_value = f"(p = {p_values[place]:.3f})"
    if len(candidates) == 1:
        return f"{chosen} The data allow no other candidate, and there {test} {p_value}."
    if found:
        return (
            f"{chosen} It is the lowest of {field_of} at which {test} {p_value}, "
            "nor at the next candidate up."
        )
    return (
        f"{chosen} Among {field_of} there are no two neighbours at which {test}, so this is "
        f"only the one with the largest p-value {p_value}. Rounded amounts can cause that."
    )


def _every_threshold(amounts: ArrayLike, fewest: int) -> tuple[FloatArray, FloatArray, IntArray]:
    """The losses from the largest down, and each amount with the number of losses above it."""
    rising = np.sort(as_losses(amounts, minimum_size=fewest + 1))
    thresholds = np.unique(rising)[:-2]
    counts = rising.size - np.searchsorted(rising, thresholds, side="right")
    if not (counts >= fewest).any():
        raise InputError(
            f"No amount has {fewest} losses of different sizes above it: too many are equal."
        )
    return rising[::-1], thresholds[counts >= fewest], counts[counts >= fewest]


def _spaced_thresholds(
    amounts: ArrayLike, fewest: int, most: float, points: int
) -> tuple[FloatArray, FloatArray, IntArray]:
    falling, thresholds, counts = _every_threshold(amounts, fewest)
    most = max(min(most, counts[0]), counts[-1])
    # Steps of less than a fifth would give neighbours nearly the same losses.
    points = min(points, 1 + int(math.log(most / counts[-1]) / math.log(1.2)))
    wanted = np.geomspace(most, counts[-1], points)
    places = np.unique(np.searchsorted(-counts, -wanted * (1 + 1e-12)))
    return falling, thresholds[places], counts[places]
