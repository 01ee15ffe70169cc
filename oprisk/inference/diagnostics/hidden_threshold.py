"""Finding a collection threshold that nobody stated."""

import math

import numpy as np

from oprisk.core.arrays import FloatArray
from oprisk.core.errors import OpriskError
from oprisk.distributions.continuous import Lognormal
from oprisk.inference.severity.fit import compare_severities

_FAMILIES = ["lognormal", "weibull", "gpd", "pareto"]

# The losses just above an edge, by whose spacing the gap below it is judged.
_NEAR = 5


def hidden_threshold(
    amounts: FloatArray, threshold: float, gain: float, *, humped: bool = False
) -> float | None:
    """The amount above `threshold` from which the losses were evidently collected, if any.

    The evidence is a `gain` in the best log-likelihood once the fit starts at the smallest loss.
    Where there is no such edge, the gain is about 1. With `humped`, the edge must also beat a
    density that rises smoothly from the threshold: a lognormal law of the excess over it.
    """
    amounts = np.sort(amounts)
    smallest = float(amounts[0])
    if smallest <= threshold:
        return None
    try:
        before, after = (_best_loglik(amounts, start) for start in (threshold, smallest))
    except OpriskError:  # The losses are too few, or all equal.
        return None
    if humped:
        logs = np.log(amounts - threshold)
        hump = Lognormal(logs.mean(), logs.std())
        before = max(before, hump.logpdf(amounts - threshold).sum())
    if after - before <= gain:
        return None
    # Thresholds are usually round. A round number below the smallest loss is taken if the gap to
    # it is no wider than the gap from the smallest loss to the fifth smallest.
    reach = float(amounts[min(_NEAR, amounts.size) - 1]) - smallest
    for digits in (0, 1):
        power = math.floor(math.log10(smallest)) - digits
        rounded = float(f"{math.floor(smallest / 10.0**power + 1e-9)}e{power}")
        if threshold < rounded <= smallest <= rounded + reach:
            return rounded
    return smallest


def _best_loglik(amounts: FloatArray, threshold: float) -> float:
    """A fit on a boundary owes its likelihood to one loss, so it counts only if all are."""
    fits = compare_severities(amounts, _FAMILIES, threshold).fits.values()
    return max(fits, key=lambda fit: (not fit.on_boundary, fit.loglik)).loglik


def threshold_above_strays(amounts: FloatArray, gain: float) -> float | None:
    """A hidden threshold that a few losses lie below: up to five or 2%, and a tenth at most.

    The edge is sought at the gap that is widest against the spacing of the next amounts. Given
    the loss below that gap, those above it are a sample from that loss up, so `hidden_threshold`
    can test them. The `gain` that it needs grows with the number of gaps that were searched.
    """
    most = min(max(5, amounts.size // 50), amounts.size // 10)
    values, repeats = np.unique(amounts[amounts > 0], return_counts=True)
    gaps = min(int(np.sum(np.cumsum(repeats) <= most)), values.size - _NEAR - 1)
    if gaps < 1:
        return None
    logs, below = np.log(values), np.arange(gaps)
    widths = (logs[below + 1] - logs[below]) / (logs[below + 1 + _NEAR] - logs[below + 1])
    # Rounded amounts have gaps too, but none that is wider than the next five together.
    if widths.max() <= 1:
        return None
    stray = float(values[widths.argmax()])
    return hidden_threshold(amounts[amounts > stray], stray, gain + math.log(gaps))
