"""What a bank's cells tell each other about their family, tail weight and size.

A bank is of some *kind*: a usual form, tail weight and size, and a spread around each. A kind is a
blurred view of one cell from the prior, and its cells are drawn from the prior given that view. So
a lone cell keeps exactly its own prior, and many like cells pool their losses. A share of the cells
are odd: they have a form and a size of their own, and only loosely the usual tail weight. Or
the cells have nothing in common. The losses decide the kind, and with it how much is shared.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from oprisk.core.arrays import FloatArray, IntArray
from oprisk.inference.capital.prior import over_shapes
from oprisk.inference.capital.tails import (
    FAMILY_NAMES,
    SIZE_STEP,
    SIZES,
    WEIGHT_STEP,
    WEIGHTS,
    tail_grid,
)

# A severity's form is its family or, if it has a separate tail, this.
SPLICED = len(FAMILY_NAMES)
SHAPE = (SPLICED + 1, WEIGHTS.size, SIZES.size)

# The spreads of ln(tail weight) and of size between a bank's cells. Each pair is as likely.
SPREADS = (
    (0.04, 0.08),
    (0.1, 0.15),
    (0.1, 0.35),
    (0.15, 0.8),
    (0.2, 0.2),
    (0.3, 0.4),
    (0.3, 0.8),
    (0.5, 0.5),
    (0.5, 1.2),
)

# The shares of odd cells, and their spread of ln(tail weight).
_ODD, _LOOSE = np.array([0.02, 0.4]), 0.35

# Two cells are as likely as not to have nothing in common, which keeps a stray cell from moving
# another. Each further cell multiplies those odds by this.
_UNRELATED = 0.4

# The chance of each usual form given a cell's own. In the first row the bank has none.
_FORMS = np.vstack([np.full(SHAPE[0], 0.6), 0.4 * (0.98 * np.eye(SHAPE[0]) + 0.02 / SHAPE[0])])

_AXES = np.log(WEIGHTS), SIZES
Spreads = Sequence[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Member:
    """A cell's `prior` and `posterior` on its own, by form, tail weight and size.

    The prior is given that it has a splice, or has none; `splice` is the chance that it has one.
    Its sizes are relative to the amount whose logarithm is `origin`. It has so many `losses`.
    """

    prior: FloatArray
    splice: float
    posterior: FloatArray
    origin: float
    losses: float

    @property
    def forms(self) -> FloatArray:
        """The factor on each form's part of the prior."""
        return np.append(np.full(SPLICED, 1 - self.splice), self.splice)

    @cached_property
    def weights(self) -> tuple[FloatArray, FloatArray]:
        """The prior and the posterior of the tail weight alone."""
        return self.forms @ self.prior.sum(axis=2), self.posterior.sum(axis=(0, 2))


class Leaning(NamedTuple):
    """For each kind drawn, the factor on a cell's own posterior.

    It is `odd`, by tail weight, plus the product of the other three.
    """

    odd: FloatArray
    form: FloatArray
    weight: FloatArray
    size: FloatArray

    def average(self) -> FloatArray:
        """The factor by form, tail weight and size, averaged over the kinds."""
        both = (self.form[:, :, None] * self.weight[:, None, :]).reshape(len(self.odd), -1)
        return ((both.T @ self.size).reshape(SHAPE) + self.odd.sum(axis=0)[:, None]) / len(self.odd)

    def at(self, form: IntArray, weight: IntArray, size: IntArray) -> FloatArray:
        """A row for each kind, and a column for each severity."""
        factors = self.form.take(form, 1) * self.weight.take(weight, 1) * self.size.take(size, 1)
        return factors + self.odd.take(weight, 1)


@lru_cache(32)
def prior_table(families: tuple[str, ...], weights: tuple[float, ...]) -> FloatArray:
    """The `Member.prior` of a cell with these `families` and probabilities of tail `weights`."""
    grid, table = tail_grid(families, "all"), np.zeros(SHAPE)
    table[grid.family, grid.weight, grid.size] = over_shapes(grid, False) * np.take(
        weights, grid.weight
    )
    table /= table.sum()
    table[SPLICED] = np.outer(weights, table.sum(axis=(0, 1)))
    return table


def leanings(members: Sequence[Member], tried: Spreads) -> tuple[list[Leaning], Spreads]:
    """How each cell leans on the others, under evenly spread draws of the kind of bank.

    Of the spreads that are `tried`, it also gives those that a like bank could still need.
    """
    if len(members) == 1:
        return [
            Leaning(np.ones((1, WEIGHTS.size)), *(np.zeros((1, size)) for size in SHAPE))
        ], tried
    # Sizes are compared as amounts, from an origin that moves with the currency.
    origins = np.array([each.origin for each in members])
    shares = np.array([each.losses for each in members]) / sum(each.losses for each in members)
    origins -= origins[shares.argmax()]
    chances, kinds, ends = [], [], np.array([_ends(each) for each in members])
    ends[:, 1] += origins[:, None]
    for spreads in tried:
        centres = [_centres(ends[:, axis], axis, spreads[axis]) for axis in (0, 1)]
        logs, prior, known = np.zeros(()), np.zeros(()), {}
        for member, origin, share in zip(members, origins, shares, strict=True):
            # Most cells have the same threshold, and one of a few priors.
            if (key := (id(member.prior), origin)) not in known:
                weight, size = _blurs(centres[0], centres[1] - origin, *spreads)
                known[key] = weight, size, weight @ _summed(member.prior, size)
            weight, size, blurred = known[key]
            before = np.tensordot(_FORMS * member.forms, blurred, 1)
            after = np.tensordot(_FORMS, weight @ _summed(member.posterior, size), 1)
            prior, odd = prior + share * before, _ODD[:, None, None, None]
            loosely = _loosely(member, centres[0], _LOOSE)[1][:, None]
            logs = logs + np.log(odd * loosely + (1 - odd) * (after / before))
        steps = [each[1] - each[0] for each in centres]
        prior *= steps[0] * steps[1] / (2 * math.pi * spreads[0] * spreads[1])
        chances.append((logs + np.log(prior)).ravel())
        kinds.append((spreads, centres, logs.shape))
    unrelated = math.log(len(SPREADS) * _ODD.size) + (len(members) - 2) * math.log(_UNRELATED)
    cdf = np.cumsum(special.softmax(np.concatenate([*chances, [unrelated]])))
    # Few cells leave the kind in more doubt, and so need more draws of it.
    count = int(np.clip(4096 // len(members), 128, 1024))
    drawn = np.searchsorted(cdf, (np.arange(count) + 0.5) / count)
    # In a bank of unrelated cells, all are odd and no spread bounds them.
    rows = np.tile([1.0, 0, 0, 0, 1, 1, math.inf], (count, 1))
    firsts = np.cumsum([0, *(each.size for each in chances)])
    for kind, (first, last) in zip(kinds, itertools.pairwise(firsts), strict=True):
        if (own := (drawn >= first) & (drawn < last)).any():
            spreads, (weights, sizes), shape = kind
            oddness, form, at_weight, at_size = np.unravel_index(drawn[own] - first, shape)
            rows[own, :4] = np.transpose([_ODD[oddness], form, weights[at_weight], sizes[at_size]])
            rows[own, 4:] = (*spreads, _LOOSE)
    masses = np.diff(np.append(0, cdf)[firsts])
    found = [
        _leaning(member, origin, rows) for member, origin in zip(members, origins, strict=True)
    ]
    return found, [each for each, mass in zip(tried, masses, strict=True) if mass > 1e-6]


def _ends(member: Member) -> FloatArray:
    """On each axis, the values between which nearly all of the cell's posterior lies."""
    table = member.posterior.sum(axis=0)
    cdfs = np.cumsum(table.sum(axis=1)), np.cumsum(table.sum(axis=0))
    return np.array([np.interp([1e-3, 1 - 1e-3], *pair) for pair in zip(cdfs, _AXES, strict=True)])


def _centres(ends: FloatArray, axis: int, spread: float) -> FloatArray:
    """The usual values on one axis that are near any cell, as finely as the cells could tell."""
    step = max((WEIGHT_STEP, SIZE_STEP)[axis], spread * min(1, 2 / math.sqrt(len(ends))))
    low, high = ends.min() - 2 * spread, ends.max() + 2 * spread
    return step * np.arange(math.floor(low / step), math.ceil(high / step) + 1)


def _summed(table: FloatArray, blurs: FloatArray) -> FloatArray:
    """The table summed over sizes, with each row of `blurs` as their weights."""
    first, last = np.flatnonzero(table.any(axis=(0, 1)))[[0, -1]] + [0, 1]
    found = table.reshape(-1, SIZES.size)[:, first:last] @ blurs[:, first:last].T
    return found.reshape(*SHAPE[:2], -1)


def _blurs(
    weight: FloatArray, size: FloatArray, *spreads: float | FloatArray
) -> tuple[FloatArray, ...]:
    """For each usual ln(tail weight) and size, how near each point of that axis is."""
    # The floor keeps out subnormal numbers, which make every later product slow.
    return tuple(
        np.exp(-np.minimum(((centres[:, None] - axis) / spread) ** 2 / 2, 100.0))
        for centres, axis, spread in zip((weight, size), _AXES, spreads, strict=True)
    )


def _loosely(
    member: Member, centres: FloatArray, spread: FloatArray | float
) -> tuple[FloatArray, FloatArray]:
    """For each usual ln(tail weight): the factor on an odd cell's posterior, and its likelihood."""
    before, after = member.weights
    blurs = np.exp(-(((centres[:, None] - _AXES[0]) / spread) ** 2) / 2)
    blurs /= (blurs @ before)[:, None]
    return blurs, blurs @ after


def _leaning(member: Member, origin: float, kinds: FloatArray) -> Leaning:
    odd, form = kinds[:, 0], _FORMS[kinds[:, 1].astype(int)]
    weight, size = _blurs(kinds[:, 2], kinds[:, 3] - origin, kinds[:, 4:5], kinds[:, 5:6])
    before, after = (
        np.einsum("fwk,kw,kf->k", _summed(table, size), weight, forms)
        for table, forms in ((member.prior, form * member.forms), (member.posterior, form))
    )
    blurs, loosely = _loosely(member, kinds[:, 2], kinds[:, 6:])
    likelihood = odd * loosely + (1 - odd) * after / before
    scale = (1 - odd) / before / likelihood
    return Leaning((odd / likelihood)[:, None] * blurs, form * scale[:, None], weight, size)
