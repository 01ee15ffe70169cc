"""What is believed about a cell's tail before its losses are seen."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from oprisk.core.arrays import FloatArray
from oprisk.core.checks import require
from oprisk.core.classification import EVENT_TYPES
from oprisk.inference.capital.tails import FAMILY_NAMES, SIZE_STEP, SIZES, SPARSE, WEIGHTS, TailGrid

# A lighter and a heavier prior lie this far from the stated tail weight.
SHIFT = 0.2

# Weibull is the only light family, and the GPD covers every power tail. The other four overlap.
FAMILY_CHANCES = {
    "weibull": 0.25,
    "lognormal": 0.1,
    "shifted-lognormal": 0.03,
    "gpd": 0.4,
    "loglogistic": 0.12,
    "pareto": 0.1,
}

# Each event type's tail weights over the usual ones. `docs/averaged-capital.md` gives the grounds.
EVENT_TYPE_FACTORS = dict(zip(EVENT_TYPES, (1.0, 1.0, 1.1, 1.35, 0.9, 0.9, 1.0), strict=True))

# This share of the prior is a second normal law, so many spreads higher and so many times as wide.
_HEAVY_SHARE, _HEAVY_AT, _HEAVY_SPREAD = 0.25, 3.0, 2.0


@dataclass(frozen=True)
class CapitalPrior:
    """The belief about a cell's tail before any loss is seen.

    The tail weight is the slope of ln(loss) against ln(return period) from 10 to 10,000 losses;
    for a Pareto tail it is ξ. Its prior is bell-shaped, with a longer upper side.

    Args:
        tail_weight: The centre, for a cell whose event type is not known.
        spread: The bell's standard deviation.
        splice: The probability that the large losses follow another law than the small ones.
        by_event_type: Whether a cell's Basel event type scales its centre and spread.

    >>> CapitalPrior().shifted(0.2).tail_weight
    0.95
    """

    tail_weight: float = 0.75
    spread: float = 0.3
    splice: float = 0.25
    by_event_type: bool = True

    def __post_init__(self) -> None:
        require(lambda h: 0.1 <= h <= 2, "from 0.1 to 2", tail_weight=self.tail_weight)
        require(lambda s: 0.05 <= s <= 1, "from 0.05 to 1", spread=self.spread)
        require(lambda p: 0 <= p <= 0.9, "from 0 to 0.9", splice=self.splice)

    def shifted(self, by: float) -> "CapitalPrior":
        """This prior with its tail weight moved `by` so much, or as far as it can go."""
        return replace(self, tail_weight=round(min(max(self.tail_weight + by, 0.1), 2.0), 12))

    @property
    def mean(self) -> float:
        """The mean tail weight, which the long upper side puts above the centre."""
        return float(over_weights(self, {}) @ WEIGHTS)


def over_weights(prior: CapitalPrior, event_types: Mapping[str, float]) -> FloatArray:
    """The probabilities of `WEIGHTS` for a cell whose losses have `event_types` in these shares."""
    more = sum(share * (EVENT_TYPE_FACTORS.get(name, 1) - 1) for name, share in event_types.items())
    scores = (WEIGHTS / (1 + prior.by_event_type * more) - prior.tail_weight) / prior.spread
    heavy = np.exp(-(((scores - _HEAVY_AT) / _HEAVY_SPREAD) ** 2) / 2) / _HEAVY_SPREAD
    # The steps grow with the weight. The floor lets enough losses overrule any prior.
    mass = WEIGHTS * ((1 - _HEAVY_SHARE) * np.exp(-(scores**2) / 2) + _HEAVY_SHARE * heavy + 1e-6)
    return mass / mass.sum()


@lru_cache(24)
def over_shapes(grid: TailGrid, spliced: bool) -> FloatArray:
    """For each tail, the prior of its family and size. `spliced` is for the sparse grid.

    The size has the same prior in every family, so that it favours none. From a collection
    threshold it is broad, around a median loss of about three times that. A tail that is spliced
    on is expected to start much as a Pareto tail does.
    """
    centre, spread, step = (0.3, 0.6, SPARSE * SIZE_STEP) if spliced else (0.8, 1.0, SIZE_STEP)
    scores = ((grid.lift if spliced else SIZES[grid.size]) - centre) / spread
    normal = np.exp(-(scores**2) / 2) / (spread * math.sqrt(2 * math.pi))
    mass, names = step * (0.9 * normal + 0.01), np.array(FAMILY_NAMES)[grid.family]
    if not spliced:
        # Near a lift of zero these three imitate Pareto, by taking nearly all losses as unrecorded.
        imitating = np.isin(names, ["lognormal", "weibull", "loglogistic"])
        mass *= np.where(imitating, -np.expm1(-((grid.lift / 0.6) ** 2)), 1.0)
    chances = np.array([FAMILY_CHANCES[name] for name in FAMILY_NAMES])
    return chances[grid.family] * np.where(names == "pareto", 1.0, mass) + 1e-12
