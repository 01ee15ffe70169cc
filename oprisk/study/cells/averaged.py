"""The cells of a study under the averaged method, which estimates them all together."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from oprisk.core.arrays import FloatArray
from oprisk.core.errors import InputError
from oprisk.core.findings import Finding
from oprisk.inference.capital.bank import ENDS, Bank
from oprisk.inference.capital.cell import CellModels
from oprisk.inference.capital.estimate import Average
from oprisk.inference.capital.evidence import RecordedLosses, weigh_severity
from oprisk.inference.capital.tails import TAIL_FAMILIES
from oprisk.inference.opinion.scenario import conflict
from oprisk.study.cells.frequency import FrequencyChoice, cell_frequency
from oprisk.study.cells.model import naming, seed_for
from oprisk.study.cells.scenario import opinions_on
from oprisk.study.results.given import Answer, CellOpinions
from oprisk.study.results.record import Range
from oprisk.study.scope.cell_losses import CellLosses
from oprisk.study.settings.model import Model


def can_average(cell: CellLosses, model: Model) -> bool:
    """Whether the model asks for it, and leaves the cell a family that the average knows."""
    recorded = _recorded(cell, model)
    has_tail = recorded.tail_families is None or bool(recorded.tail_families)
    return model.method == "averaged" and bool(recorded.families) and has_tail


def _recorded(cell: CellLosses, model: Model) -> RecordedLosses:
    settings, seen = cell.settings, cell.observations
    tail_families = [name for name in settings.tail_families if name in TAIL_FAMILIES]
    return RecordedLosses(
        seen.amounts,
        cell.threshold,
        seen.thresholds,
        seen.censored,
        [
            name
            for name in dict.fromkeys(settings.families or model.families)
            if name in TAIL_FAMILIES
        ],
        model.automatic_splice,
        settings.tail_threshold,
        tail_families if settings.tail_threshold else None,
    )


@dataclass(frozen=True, eq=False)
class AveragedCell:
    """A cell's `losses`, its `frequency`, and the `models` that are averaged for it."""

    losses: CellLosses
    frequency: FrequencyChoice
    models: CellModels

    @classmethod
    def of(cls, losses: CellLosses, model: Model) -> "AveragedCell":
        with naming(losses.name):
            evidence = weigh_severity(_recorded(losses, model), model.prior.belief)
            frequency = cell_frequency(losses, model, evidence.share_above)
        cap = losses.settings.cap or math.inf
        count, opinions = frequency.distribution, opinions_on(losses.name, model.scenarios)
        for name, (years, amount, _) in opinions:
            if years * count.mean() <= 1 or not losses.threshold < amount <= cap:
                raise InputError(
                    f"The scenario {name!r} says nothing of the tail of {losses.name}, which has "
                    f"{count.mean():.3g} losses a year from {losses.threshold:,.10g} up. Its "
                    f"{amount:,.10g} once in {years:g} years must be rarer and larger than that, "
                    "and within any cap."
                )
        stated = [opinion for _, opinion in opinions]
        models = CellModels(evidence, count, frequency.error, model.level, cap, stated)
        return cls(losses, frequency, models)


@dataclass(frozen=True, eq=False)
class AveragedBank:
    """The average over `cells`, and each cell's figure with one thing changed."""

    cells: Sequence[AveragedCell]
    model: Model

    @cached_property
    def average(self) -> Average:
        models = {cell.losses.name: cell.models for cell in self.cells}
        return Average(models, self.model.prior.belief, seed_for(self.model, "", "average"))

    @cached_property
    def from_losses(self) -> Average:
        """The average without the scenarios that are evidence."""
        if not any(cell.models.opinions for cell in self.cells):
            return self.average
        models = {name: replace(cell, opinions=()) for name, cell in self.average.cells.items()}
        return replace(self.average, cells=models)

    def opinions(self) -> Iterator[tuple[str, CellOpinions]]:
        """For each cell that has scenarios as evidence, what its losses alone say."""
        alone = self.from_losses
        for (name, models), weights in zip(alone.cells.items(), alone.posteriors, strict=True):
            answers = []
            for scenario, opinion in opinions_on(name, self.model.scenarios):
                amounts = models.amounts_once_in(opinion.years)
                low, high, middle = np.quantile(
                    amounts, [*ENDS, 0.5], weights=weights, method="inverted_cdf"
                )
                answers.append(
                    Answer(
                        scenario=scenario,
                        **opinion._asdict(),
                        from_losses=Range(value=middle, low=low, high=high),
                        p_value=conflict(opinion.amount, opinion.doubt, amounts, weights),
                    )
                )
            if answers:
                without = Range.of(alone.estimate.cells[name])
                yield name, CellOpinions(answers=answers, without=without)

    def changes(self) -> Iterator[tuple[str, FloatArray]]:
        """The changes that alter the evidence or the prior, and so move every cell."""
        yield from zip(
            ("prior-lighter", "prior-heavier"), self.average.under_other_priors, strict=True
        )
        for name, share in (("threshold-quartile", 0.25), ("threshold-median", 0.5)):
            yield name, self._with({cell: _tail_from(cell, share) for cell in self.cells})
        top = max(self.cells, key=lambda cell: cell.losses.amounts.max(initial=0.0))
        for name, factor in (("largest-removed", 0), ("largest-tenfold", 10)):
            yield name, self._with({top: _largest_times(top, factor)})

    def _with(self, changed: Mapping[AveragedCell, RecordedLosses | None]) -> FloatArray:
        """The figures with other losses behind some severities. None leaves a cell as it is."""
        prior = self.average.prior
        cells = [
            replace(cell.models, evidence=weigh_severity(losses, prior)).table
            if (losses := changed.get(cell))
            else cell.models.table
            for cell in self.cells
        ]
        return self.average.changed(Bank(cells, prior))

    def findings(self) -> Iterator[Finding]:
        yield from self.average.estimate.findings
        stated = {
            name
            for cell in self.cells
            for name in cell.losses.settings.families or self.model.families
        }
        if left_out := sorted(stated - set(TAIL_FAMILIES)):
            message = (
                f"The average leaves out these families: {', '.join(left_out)}. They are still "
                "fitted, and count towards the best-fit figure."
            )
            yield Finding("family-not-averaged", "note", message)


def _tail_from(cell: AveragedCell, share: float) -> RecordedLosses | None:
    """The losses with the tail's start fixed above the smallest `share` of them."""
    losses = cell.models.evidence.losses
    above = losses.amounts[losses.amounts > (losses.tail_threshold or 0)]
    start = float(np.quantile(above, share))
    if np.sum(above > start) < 5 or start <= losses.threshold:
        return None
    return replace(losses, tail_threshold=start)


def _largest_times(cell: AveragedCell, factor: float) -> RecordedLosses | None:
    """The losses with the cell's own largest multiplied by `factor`, or left out if that is 0."""
    losses = cell.models.evidence.losses
    if np.count_nonzero(losses.amounts) < 2 or not cell.losses.amounts.size:
        return None
    top = np.arange(losses.amounts.size) == np.searchsorted(losses.amounts, cell.losses.amounts[-1])
    if factor:
        return replace(losses, amounts=np.where(top, factor, 1) * losses.amounts)
    amounts, thresholds, censored = (
        np.asarray(each)[~top] for each in (losses.amounts, losses.thresholds, losses.censored)
    )
    return replace(losses, amounts=amounts, thresholds=thresholds, censored=censored)
