"""Whether past years lie outside a model's percentiles more often than chance allows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


class Exceedances(NamedTuple):
    years: int
    p_value: float


def exceedance_test(beyond: ArrayLike, chance: float) -> Exceedances:
    """The binomial chance of so many years or more beyond a limit, if each has that `chance`.

    `beyond` is each year's distance past the limit, and is negative for a year within it.
    """
    count = int(np.sum(np.greater(beyond, 0)))
    p_value = special.bdtrc(count - 1, np.size(beyond), chance) if count else 1.0
    return Exceedances(count, float(p_value))
