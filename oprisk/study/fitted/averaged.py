"""The average over models, which estimates the cells together, and each cell as it is printed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from oprisk.core.arrays import FloatArray
from oprisk.core.errors import InputError, OpriskError
from oprisk.core.findings import Finding
from oprisk.distributions.continuous import GPD
from oprisk.distributions.severity import Severity
from oprisk.inference.capital.bank import ENDS, Bank
from oprisk.inference.capital.cell import CellModels, Opinion, Representative
from oprisk.inference.capital.estimate import Average, CellCapital
from oprisk.inference.capital.evidence import RecordedLosses, weigh_severity
from oprisk.inference.capital.tails import TAIL_FAMILIES
from oprisk.inference.diagnostics.goodness import goodness_of_fit_tests
from oprisk.inference.opinion.scenario import conflict
from oprisk.inference.severity.observations import Observations
from oprisk.study.cells import Cell, CellLosses, CellSeverity, Piece, stresses
from oprisk.study.fitted.frequency import FrequencyChoice, cell_frequency
from oprisk.study.fitted.schema import (
    TESTS,
    Answer,
    CellAverage,
    CellOpinions,
    FamilyWeight,
    FitSettings,
    FitTestResult,
)
from oprisk.study.fitted.single import SingleFits, ground_up, severity_findings
from oprisk.study.scenarios import ScenarioSettings
from oprisk.study.steps import Range, about, placed

# A family with less weight is not among the "lightest" and "heaviest" of the sensitivities.
_SUPPORTED = 0.05


def can_average(cell: CellLosses, settings: FitSettings) -> bool:
    """Whether the model leaves the cell a family that the average knows."""
    recorded = _recorded(cell, settings)
    has_tail = recorded.tail_families is None or bool(recorded.tail_families)
    return bool(recorded.families) and has_tail


def _recorded(cell: CellLosses, settings: FitSettings) -> RecordedLosses:
    own, seen = cell.settings, cell.observations
    tail_families = [name for name in own.tail_families if name in TAIL_FAMILIES]
    return RecordedLosses(
        seen.amounts,
        cell.threshold,
        seen.thresholds,
        seen.censored,
        [
            name
            for name in dict.fromkeys(own.families or settings.families)
            if name in TAIL_FAMILIES
        ],
        settings.automatic_splice,
        own.tail_threshold,
        tail_families if own.tail_threshold else None,
    )


@dataclass(frozen=True, eq=False)
class AveragedCell:
    """A cell's `losses`, its `frequency`, and the `models` that are averaged for it."""

    losses: CellLosses
    frequency: FrequencyChoice
    models: CellModels

    @classmethod
    def of(
        cls, losses: CellLosses, settings: FitSettings, scenarios: Sequence[ScenarioSettings] = ()
    ) -> Self:
        with placed(cell=losses.name):
            evidence = weigh_severity(_recorded(losses, settings), settings.prior.belief)
            frequency = cell_frequency(losses, settings, evidence.share_above)
        cap = losses.settings.cap or math.inf
        count, opinions = frequency.distribution, opinions_on(losses.name, scenarios)
        for name, (years, amount, _) in opinions:
            if years * count.mean() <= 1 or not losses.threshold < amount <= cap:
                raise InputError(
                    f"The scenario {name!r} says nothing of the tail of {losses.name}, which has "
                    f"{count.mean():.3g} losses a year from {losses.threshold:,.10g} up. Its "
                    f"{amount:,.10g} once in {years:g} years must be rarer and larger than that, "
                    "and within any cap."
                )
        stated = [opinion for _, opinion in opinions]
        models = CellModels(evidence, count, frequency.error, settings.level, cap, stated)
        return cls(losses, frequency, models)


@dataclass(frozen=True, eq=False)
class AveragedBank:
    """The average over `cells`, and each cell's figure with one thing changed."""

    cells: Sequence[AveragedCell]
    settings: FitSettings
    scenarios: Sequence[ScenarioSettings] = ()

    @cached_property
    def average(self) -> Average:
        models = {cell.losses.name: cell.models for cell in self.cells}
        return Average(models, self.settings.prior.belief, self.settings.seed_for("", "average"))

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
            for scenario, opinion in opinions_on(name, self.scenarios):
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
            for name in cell.losses.settings.families or self.settings.families
        }
        if left_out := sorted(stated - set(TAIL_FAMILIES)):
            effect = "Their fits are shown only for comparison"
            yield Finding.of(
                "family-not-averaged", "note", families=", ".join(left_out), effect=effect
            )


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


def opinions_on(cell: str, scenarios: Sequence[ScenarioSettings]) -> list[tuple[str, Opinion]]:
    """Each answer about the tail of `cell`, with the name of its scenario."""
    found = []
    for each in scenarios:
        if each.cell == cell and each.doubt:
            years = each.one_in / (1 if each.per == "years" else each.frequency or 1)
            answers = {years: each.worst_case} if each.worst_case else each.answers
            found += [(each.name, Opinion(*answer, each.doubt)) for answer in answers.items()]
    return found


class ShownLaw(NamedTuple):
    """A severity that is no fit, with what the plots need of one."""

    family: str
    recorded: Severity
    observations: Observations

    @property
    def data(self) -> FloatArray:
        return self.observations.amounts


class Chosen(NamedTuple):
    """What the average settled for one cell. It is small enough to send to a worker."""

    losses: CellLosses
    frequency: FrequencyChoice
    capital: CellCapital
    law: Representative
    by_family: Mapping[str, float]
    changes: Mapping[str, float]


def chosen_cells(bank: AveragedBank) -> Iterator[Chosen]:
    average, changes = bank.average, dict(bank.changes())
    for position, cell in enumerate(bank.cells):
        yield Chosen(
            cell.losses,
            cell.frequency,
            average.estimate.cells[cell.losses.name],
            average.representatives[position],
            average.by_family(position),
            {name: float(figures[position]) for name, figures in changes.items()},
        )


def averaged_cell(settings: FitSettings, chosen: Chosen) -> Cell:
    """The cell with one printed distribution, beside the single fit of each family."""
    losses, capital, law, level = chosen.losses, chosen.capital, chosen.law, settings.level
    seen = losses.observations
    with placed(cell=losses.name):
        candidates, plotted = [], []
        with suppress(OpriskError):  # The average needs no single fit.
            fits = SingleFits.of(losses, settings)
            candidates, plotted = fits.candidates(capital.families), [*fits.pieces[0].fits.values()]
        found = goodness_of_fit_tests(
            law.severity,
            TESTS,
            settings.computation.resamples,
            settings.seed_for(losses.name, "printed"),
            amounts=seen.amounts,
            threshold=seen.thresholds,
            censored=seen.censored,
        )
        record = CellAverage.of(
            capital,
            families=[
                FamilyWeight(family=name, weight=weight, capital=chosen.by_family.get(name))
                for name, weight in capital.families.items()
            ],
            tests={name: FitTestResult.of(test) for name, test in found.items()},
        )
        supported = [each.capital or 0.0 for each in record.families if each.weight >= _SUPPORTED]
        lightest, heaviest = min(capital.value, *supported), max(capital.value, *supported)
        findings = [*chosen.frequency.findings, *severity_findings(losses, law.loss, record.tests)]
        if heaviest > 2 * capital > 0:
            findings.append(Finding.of("family-matters", times=about(heaviest / capital, 2)))
        lowest, pieces = law.body.law if law.body else law.tail, list(_pieces(law, losses))
        return Cell(
            name=losses.name,
            kind="losses",
            loss=law.loss,
            insurance=losses.settings.insurance,
            severity=CellSeverity(family=law.family, pieces=pieces, candidates=candidates),
            sensitivity={
                **chosen.changes,
                "lightest-family": lightest,
                "heaviest-family": heaviest,
                **stresses(law.loss, level, losses.settings.cap),
            },
            ground_up=ground_up(law.loss, lowest, losses.threshold, level),
            findings=tuple(findings),
            interval=(capital.low, capital.high),
            losses=losses,
            dispersion=chosen.frequency.dispersion,
            trend=chosen.frequency.trend,
            plotted=(ShownLaw("printed", law.severity, seen), *plotted),
            averaged=record,
        )


def _pieces(law: Representative, losses: CellLosses) -> Iterator[Piece]:
    amounts, tail = losses.observations.amounts, law.tail
    if law.body is None:
        yield _piece(law.family, tail, losses.threshold, amounts.size)
        return
    yield _piece(law.body.family, law.body.law, losses.threshold, amounts.size)
    # A spliced GPD is usually written from the start of the tail, not from zero.
    tail = tail.truncated(law.start) if isinstance(tail, GPD) else tail
    yield _piece(law.family, tail, law.start, int(np.sum(amounts > law.start)))


def _piece(family: str, law: Severity, start: float, size: int) -> Piece:
    parameters = law.parameters
    if family == "shifted-lognormal":
        parameters = parameters["severity"].parameters | {"shift": parameters["by"]}
    return Piece(start=start, losses=size, family=family, parameters=parameters)
