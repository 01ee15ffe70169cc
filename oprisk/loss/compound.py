"""The annual loss of one risk: a random number of independent losses, added up."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from oprisk.core.checks import (
    as_weights,
    for_each_level,
    require_instance,
    require_level,
    require_non_negative,
)
from oprisk.core.errors import InputError
from oprisk.core.estimate import Estimate
from oprisk.core.findings import Finding, announce
from oprisk.core.streams import Seed
from oprisk.distributions.frequency import Frequency
from oprisk.distributions.scipy_adapter import as_severity
from oprisk.distributions.severity import Severity
from oprisk.loss.annual import AnnualLoss
from oprisk.loss.grid.lattice import Part
from oprisk.loss.simulation import conditional_value_at_risk


@dataclass(frozen=True)
class Compound(AnnualLoss):
    """S = X_1 + ... + X_N, with N from `frequency` and each X from `severity`.

    `remarks` are findings on where the model came from, which every figure from it then carries.

    In this example S is exponential with mean 200 in nine tenths of the years, and zero in the
    rest, so VaR at 99.9% is 200 log(900) = 1,360.5.

    >>> import oprisk as op
    >>> loss = op.Compound(op.Geometric(0.1), op.Exponential(rate=0.05))
    >>> round(loss.mean()), round(loss.value_at_risk(0.999, rtol=1e-5), 1)
    (180, 1360.5)
    """

    frequency: Frequency
    severity: Severity
    remarks: tuple[Finding, ...] = field(default=(), kw_only=True, repr=False, compare=False)

    def __post_init__(self) -> None:
        wanted = "a Poisson, NegativeBinomial or Binomial (for a fit, its .distribution)"
        require_instance(Frequency, wanted, frequency=self.frequency)
        object.__setattr__(self, "severity", as_severity(self.severity))
        announce(*self.findings[len(self.remarks) :])

    @property
    def parts(self) -> tuple[Part, ...]:
        return (Part(1.0, self.frequency, self.severity),)

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        threshold = self.severity.recorded_from
        if threshold <= self.severity.support[0] or self.frequency.ground_up:
            return tuple(self.remarks)
        share = self.severity.cdf(threshold)
        return (*self.remarks, Finding.of("recorded-frequency", threshold=threshold, share=share))

    def above(self, threshold: float) -> "Compound":
        """The sum of the losses of `threshold` or more (Karam and Planchet 2012, eq. 2.10)."""
        require_non_negative(threshold=threshold)
        kept = self.severity.sf(threshold)
        if self.severity.has_atoms:
            kept = self.severity.sf(threshold * (1 - 1e-15)) if threshold else 1.0
        severity = self.severity.truncated(threshold) if kept else self.severity
        return Compound(self.frequency.thinned(kept), severity, remarks=self.remarks)

    @for_each_level
    def simulate_value_at_risk(
        self, level: float, years: int, seed: Seed = 0, *, executor: Executor | None = None
    ) -> Estimate:
        """VaR by conditional simulation, far more precise than `simulate` on a heavy tail."""
        require_level(level=level)
        if self._positive <= 1 - level:
            return self.value_at_risk(level)
        return conditional_value_at_risk(
            self.frequency, self.severity, level, years, seed, executor, self.findings
        )


@dataclass(frozen=True, init=False)
class Mixture(AnnualLoss):
    """A year that follows one of `losses`, drawn once for the whole year with `weights`.

    >>> import oprisk as op
    >>> calm, bad = (op.Compound(op.Poisson(rate), op.Exponential(0.1)) for rate in (1, 11))
    >>> round(op.Mixture([calm, bad], weights=[0.9, 0.1]).mean(), 6)
    20.0
    """

    losses: tuple[AnnualLoss, ...]
    weights: tuple[float, ...]

    def __init__(self, losses: Iterable[Any], weights: ArrayLike) -> None:
        losses = tuple(losses)
        if not losses or not all(isinstance(loss, AnnualLoss) for loss in losses):
            raise InputError("losses must be one or more annual losses, such as Compound.")
        object.__setattr__(self, "losses", losses)
        shares = as_weights(weights, "weights", len(losses))
        object.__setattr__(self, "weights", tuple(shares.tolist()))

    @property
    def parts(self) -> tuple[Part, ...]:
        return tuple(
            part._replace(weight=weight * part.weight)
            for weight, loss in zip(self.weights, self.losses, strict=True)
            for part in loss.parts
        )

    @property
    def findings(self) -> tuple[Finding, ...]:
        return tuple(dict.fromkeys(each for loss in self.losses for each in loss.findings))
