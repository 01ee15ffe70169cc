"""One severity for the ordinary losses and another for the large ones."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oprisk.core.arrays import FloatArray
from oprisk.core.checks import also_named, require, require_positive
from oprisk.core.errors import InputError
from oprisk.distributions.discrete import common_step
from oprisk.distributions.numerics import SurvivalIntegral
from oprisk.distributions.scipy_adapter import as_severity
from oprisk.distributions.severity import Severity


@dataclass(frozen=True, init=False)
class Spliced(Severity):
    """`body` up to and including the `threshold` u, and `tail` above it.

    With the tail's probability p, which defaults to `body.sf(threshold)`::

        P(X ≤ x) = (1 - p) body.cdf(x) / body.cdf(u)    for x ≤ u
        P(X > x) = p tail.sf(x) / tail.sf(u)            for x > u

    The tail is not shifted, so a GPD of the excesses needs `loc=threshold`. The density may
    jump at the threshold. This is the severity of Vukovic (2015, appendix).

    The arguments for u and p are `tail_threshold` and `tail_probability`.

    >>> import oprisk as op
    >>> loss = op.Spliced(op.Lognormal(2, 1), op.Pareto(2, 100), 100, tail_probability=0.05)
    >>> round(loss.sf(100), 6), round(loss.sf(1000), 6)
    (0.05, 0.0005)
    """

    body: Severity
    tail: Severity
    threshold: float
    tail_probability: float

    @also_named("tail_threshold", "threshold")
    def __init__(
        self,
        body: Severity,
        tail: Severity,
        tail_threshold: float,
        tail_probability: float | None = None,
        *,
        recorded_from: float = 0.0,
    ) -> None:
        body, tail = as_severity(body, "body"), as_severity(tail, "tail")
        threshold = tail_threshold
        require_positive(threshold=threshold)
        if body.cdf(threshold) < 1e-300:
            raise InputError(
                f"The body has no losses up to the threshold {threshold:g}. Raise the threshold, "
                "or use the tail alone."
            )
        if math.isinf(tail.logsf(threshold)):
            raise InputError(
                f"The tail has no losses above the threshold {threshold:g}. It is not shifted, "
                "so give a GPD loc=threshold."
            )
        if tail_probability is None:
            tail_probability = body.sf(threshold)
            if not 0 < tail_probability < 1:
                raise InputError(
                    f"The body leaves a probability of {tail_probability:g} above the threshold "
                    f"{threshold:g}, so one part would never be used. Give tail_probability."
                )
        require(lambda p: 0 < p < 1, "strictly between 0 and 1", tail_probability=tail_probability)
        self.__dict__.update(
            body=body,
            tail=tail,
            threshold=threshold,
            tail_probability=tail_probability,
            recorded_from=max(recorded_from, body.recorded_from),
        )

    @property
    def tail_threshold(self) -> float:
        """Where the tail starts: another name for `threshold`."""
        return self.threshold

    @cached_property
    def _upper(self) -> Severity:
        """The tail, given that the loss exceeds the threshold."""
        if self.tail.logsf(self.threshold) == 0:
            return self.tail
        return self.tail.exceeding(self.threshold)

    @cached_property
    def _body_hazard(self) -> float:
        return -self.body.logsf(self.threshold)

    @cached_property
    def _weight(self) -> float:
        """The factor on the body's probabilities."""
        return (1 - self.tail_probability) / -math.expm1(-self._body_hazard)

    @property
    def support(self) -> tuple[float, float]:
        return self.body.support[0], self._upper.support[1]

    @property
    def tail_index(self) -> float:
        return self.tail.tail_index

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        lower = [x for x in (*self.body.kinks, self.body.support[1]) if x < self.threshold]
        upper = [x for x in (self._upper.support[0], *self.tail.kinks) if x > self.threshold]
        return (*lower, self.threshold, *upper)

    @property
    def has_atoms(self) -> bool:
        return self.body.has_atoms or self.tail.has_atoms

    @property
    def spacing(self) -> float | None:
        steps = (self.body.spacing, self._upper.spacing)
        return None if None in steps else common_step(np.array(steps, dtype=float))

    def _hazard(self, x: FloatArray) -> FloatArray:
        join = -math.log(self.tail_probability)
        pieces = [self._lower_hazard, lambda x: join - self._upper.logsf(x)]
        return np.piecewise(x, [x <= self.threshold], pieces)

    def _lower_hazard(self, x: FloatArray) -> FloatArray:
        hazard = -self.body.logsf(x)
        below = self._weight * -np.expm1(-hazard)
        # The body's mass from x to the threshold. Past its support inf - inf gives NaN,
        # which fmax turns to 0.
        between = np.fmax(np.exp(-hazard) * -np.expm1(hazard - self._body_hazard), 0.0)
        above = self.tail_probability + self._weight * between
        return np.where(below < 0.5, -np.log1p(-below), -np.log(above))

    def _quantile(self, hazard: FloatArray) -> FloatArray:
        join = -math.log(self.tail_probability)
        pieces = [self._lower_quantile, lambda hazard: self._upper.inverse_hazard(hazard - join)]
        # A level that equals the body's share up to rounding belongs to the body.
        return np.piecewise(hazard, [hazard <= join * (1 + 1e-14)], pieces)

    def _lower_quantile(self, hazard: FloatArray) -> FloatArray:
        below = -np.expm1(-hazard) / self._weight
        between = np.maximum(np.exp(-hazard) - self.tail_probability, 0.0) / self._weight
        with np.errstate(divide="ignore", invalid="ignore"):
            above = -np.log(math.exp(-self._body_hazard) + between)
            target = np.where(below < 0.5, -np.log1p(-below), above)
        return np.minimum(self.body.inverse_hazard(target), self.threshold)

    def _logpdf(self, x: FloatArray) -> FloatArray:
        pieces = [
            lambda x: math.log(self._weight) + self.body.logpdf(x),
            lambda x: math.log(self.tail_probability) + self._upper.logpdf(x),
        ]
        return np.piecewise(x, [x <= self.threshold], pieces)

    @cached_property
    def _lower_integral(self) -> SurvivalIntegral:
        span = (self.support[0], self.threshold)
        return SurvivalIntegral(self.logsf, self.inverse_hazard, span, self.kinks)

    def _lower_mean(self, x: FloatArray) -> FloatArray:
        if self._weight > 1e3:  # Little of the body is used, and the closed form would cancel.
            return self._lower_integral.up_to(x)
        slope = self.tail_probability - self._weight * math.exp(-self._body_hazard)
        return slope * x + self._weight * self.body.limited_mean(x)

    @cached_property
    def _mean_below(self) -> float:
        """E[X; X ≤ u]."""
        capped = float(self._lower_mean(np.array([self.threshold], dtype=float))[0])
        return capped - self.tail_probability * self.threshold

    def _limited_mean(self, x: FloatArray) -> FloatArray:
        pieces = [
            self._lower_mean,
            lambda x: self._mean_below + self.tail_probability * self._upper.limited_mean(x),
        ]
        return np.piecewise(x, [x <= self.threshold], pieces)

    def _moment(self, order: float) -> float:
        upper = self.tail_probability * self._upper.moment(order)
        if order == 1:
            return self._mean_below + upper
        capped = self._lower_integral.moment(order, math.inf)
        return capped - self.tail_probability * float(self.threshold) ** order + upper

    def draw(self, size: int, random: np.random.Generator) -> FloatArray:
        # The body's sampler is faster than its quantile function, so that is used only to replace
        # the draws above the threshold.
        draws = np.asarray(self.body.draw(size, random), dtype=float)
        over = np.flatnonzero(draws > self.threshold)
        levels = (1 - self.tail_probability) * random.random(over.size)
        draws[over] = self._lower_quantile(-np.log1p(-levels))
        large = np.flatnonzero(random.random(size) < self.tail_probability)
        draws[large] = self._upper.draw(large.size, random)
        return draws

    def exceeding(self, threshold: float) -> Severity:
        if threshold >= self.threshold:
            return self._upper.exceeding(threshold)
        if -self.body.logsf(threshold) >= self._body_hazard:
            return self._upper
        share = self.tail_probability / self.sf(threshold)
        if share >= 1:
            return self._upper
        return Spliced(self.body.exceeding(threshold), self.tail, self.threshold, share)
