"""Sorting the events in scope into cells, each with its own threshold."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from oprisk.core.arrays import FloatArray, IntArray
from oprisk.core.errors import InputError
from oprisk.core.findings import Finding
from oprisk.inference.diagnostics.hidden_threshold import hidden_threshold
from oprisk.inference.severity.best_fit import require_stated_tail
from oprisk.inference.severity.observations import Observations, scale_external_losses
from oprisk.study.scope.events import Note, Scope, without
from oprisk.study.scope.pooling import automatic_cells, require_few_cells
from oprisk.study.settings.cells import CellSettings, External
from oprisk.study.settings.model import Model

# The gain in log-likelihood that shows a hidden threshold. It is higher than for the whole file,
# because many cells are tested.
_EDGE_IN_CELL = 10.0

# With fewer losses, a trial fit can collapse onto the smallest and show an edge that is not there.
_FEWEST_FOR_AN_EDGE = 20


@dataclass(frozen=True, eq=False)
class CellLosses:
    """The losses of one cell at today's prices, each with its year's position in `exposure`.

    Each was recorded from its entry in `thresholds`, of which `threshold` is the lowest, and is a
    lower bound if `censored`. Its entry in `streams` stands for its entity, source and business
    line. From its entry in `steady` up, that stream was recorded alike in every year.
    """

    settings: CellSettings
    pooled_from: tuple[str, ...]
    threshold: float
    amounts: FloatArray
    years: IntArray
    exposure: FloatArray
    booked: float
    external: FloatArray
    findings: tuple[Finding, ...]
    thresholds: FloatArray
    censored: NDArray[np.bool_]
    streams: IntArray
    steady: FloatArray

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def counts(self) -> IntArray:
        return np.bincount(self.years, minlength=self.exposure.size)

    @property
    def steady_counts(self) -> IntArray:
        """The yearly counts that a change of threshold leaves comparable."""
        return np.bincount(self.years[self.amounts >= self.steady], minlength=self.exposure.size)

    @property
    def highest_threshold(self) -> float:
        return float(self.steady.max(initial=self.threshold))

    @cached_property
    def observations(self) -> Observations:
        """All that informs the severity: the cell's own losses and the external ones."""
        size = self.external.size
        return Observations.checked(
            np.append(self.amounts, self.external),
            np.append(self.thresholds, np.full(size, self.threshold)),
            np.append(self.censored, np.zeros(size, bool)),
        )


def form_cells(
    scope: Scope, model: Model, external: Mapping[str, FloatArray]
) -> tuple[list[CellLosses], list[Note]]:
    """The model file's cells, then the automatic ones. `external` has amounts by cell name."""
    groups: list[tuple[CellSettings, tuple[str, ...], pd.DataFrame]] = [
        (settings, (), scope.events[scope.events.cell == position])
        for position, settings in enumerate(model.cells)
    ]
    pools, notes = automatic_cells(scope, model)
    taken = {each.name for each in model.cells} | {each.name for each in model.scenarios}
    for name, members, rows in pools:
        unique, number = name[:280], 1
        while unique in taken:
            unique = f"{name[:280]} ({(number := number + 1)})"
        taken.add(unique)
        groups.append((CellSettings(name=unique), members, rows))
    require_few_cells(len(groups))
    formed = [_cell(*group, scope, model, external.get(group[0].name)) for group in groups]
    return [cell for cell, _ in formed], notes + [note for _, own in formed for note in own]


def _cell(
    settings: CellSettings,
    members: tuple[str, ...],
    events: pd.DataFrame,
    scope: Scope,
    model: Model,
    external: FloatArray | None,
) -> tuple[CellLosses, list[Note]]:
    events, findings = _with_hidden_threshold(events, settings, model)
    usual = scope.threshold if settings.threshold is None else settings.threshold
    factor = scope.largest_factor
    events = events.assign(threshold=events.threshold * factor, steady=events.steady * factor)
    threshold = float(events.threshold.min()) if len(events) else usual * factor
    # A loss that was booked at the threshold stays in, whichever way the product rounds.
    below = events.gross * events.factor < events.threshold * (1 - 1e-12)
    events, notes = without(events, below, "Below the threshold at today's prices")
    threshold = float(events.threshold.min()) if len(events) else threshold
    amounts = np.maximum(events.gross * events.factor, events.threshold).to_numpy()
    limits = [each for each in (settings.censored_at or model.censored_at, settings.cap) if each]
    at_limit = np.isclose(events.gross.to_numpy()[:, None], limits, rtol=1e-12, atol=0).any(axis=1)
    censored = events.censored.to_numpy(bool) | at_limit
    borrowed = np.empty(0)
    if external is not None and settings.external:
        borrowed = _scaled(external, settings.external, threshold, settings.name)
        message = (
            f"{borrowed.size:,} external losses, scaled, join {amounts.size:,} own losses in the "
            "fit of the severity. They do not count towards the frequency."
        )
        findings.append(Finding("external-data", "note", message))
    if not amounts.size and not (borrowed.size and settings.prior):
        raise InputError(
            f"The cell {settings.name!r} has no loss from {threshold:g} up that an earlier cell "
            "has not taken. Remove it, make it a scenario, or give it a prior and external data."
        )
    order = np.lexsort((censored, events.threshold, events.year, amounts))
    cell = CellLosses(
        settings=settings,
        pooled_from=members,
        threshold=threshold,
        amounts=amounts[order],
        years=events.year.to_numpy()[order],
        exposure=scope.exposure,
        booked=float(events.gross.sum()),
        external=borrowed,
        findings=(*findings, *_on_limits(settings, events, amounts, censored)),
        thresholds=events.threshold.to_numpy()[order],
        censored=censored[order],
        streams=events.stream.to_numpy()[order],
        steady=events.steady.to_numpy()[order],
    )
    if settings.tail_threshold and model.method == "averaged":
        try:
            require_stated_tail(cell.observations.amounts, settings.tail_threshold)
        except InputError as error:
            raise InputError(f"{settings.name}: {error}") from None
    if settings.cap and settings.cap <= cell.highest_threshold:
        raise InputError(
            f"The cap of {settings.name!r}, {settings.cap:,.10g}, must be above its threshold of "
            f"{cell.highest_threshold:,.10g}."
        )
    return cell, notes


def _with_hidden_threshold(
    events: pd.DataFrame, settings: CellSettings, model: Model
) -> tuple[pd.DataFrame, list[Finding]]:
    """Look for losses that start abruptly above their threshold.

    The best fit moves a threshold that nobody stated up to that edge. The average only reports
    it, because its tail may start anywhere, and a test must not make its capital leap.
    """
    averaged, findings = model.method == "averaged", []
    unstated = settings.threshold is None and model.threshold is None
    groups = events.groupby("threshold")
    unstated &= groups.ngroups == 1 and bool((events.threshold == events.default).all())
    for threshold, own in groups.gross:
        if own.size < _FEWEST_FOR_AN_EDGE and (averaged or groups.ngroups > 1):
            continue
        edge = hidden_threshold(own.to_numpy(), threshold, _EDGE_IN_CELL, humped=averaged)
        opening = f"The losses start abruptly at {own.min():,.10g}"
        if edge and unstated and not averaged:
            events = events.assign(threshold=edge, steady=np.maximum(events.steady, edge))
            message = f"{opening}, so this cell is modelled as collected from {edge:,.10g}."
            findings.append(Finding("threshold-inferred", "caution", message))
        elif edge:
            message = (
                f"{opening}, not at the {'' if unstated else 'stated '}threshold of "
                f"{threshold:,.10g}. The fit takes the gap for a fact and is distorted. If they "
                f"were collected from {edge:,.10g}, say so."
            )
            findings.append(Finding("threshold-too-low", "serious", message))
    return events, findings


def _on_limits(
    settings: CellSettings, events: pd.DataFrame, amounts: FloatArray, censored: NDArray[np.bool_]
) -> Iterator[Finding]:
    if censored.any():
        message = (
            f"{censored.sum():,} of {censored.size:,} amounts are only lower bounds, and the fit "
            "treats them so. The back-test counts them as booked."
        )
        yield Finding("censored-losses", "note", message)
    if cap := settings.cap:
        message = (
            f"No loss is allowed to exceed {cap:,.10g}. The losses cannot confirm such a cap, so "
            "it needs a reason of its own, such as a limit in law or contract."
        )
        yield Finding("cap", "caution", message)
        if above := int(np.sum(amounts > cap * (1 + 1e-12))):
            message = (
                f"Recorded losses above the cap of {cap:,.10g}: {above:,}. The largest is "
                f"{amounts.max():,.10g} (line {events.line.iloc[amounts.argmax()]}). They refute "
                "the cap, and capital is too low."
            )
            yield Finding("cap-exceeded", "serious", message)


def _scaled(amounts: FloatArray, source: External, threshold: float, name: str) -> FloatArray:
    """The external losses at the bank's own size, from the cell's threshold up."""
    start, *scaled = scale_external_losses(
        [source.threshold, *amounts],
        own_size=source.own_size,
        source_size=source.source_size,
        exponent=source.exponent,
    )
    if start > threshold * (1 + 1e-12):
        raise InputError(
            f"The external losses of {name!r} start at {start:,.10g} once scaled, above the "
            f"cell's threshold of {threshold:,.10g}. Joining them would overweight large losses. "
            "Raise the cell's threshold to that."
        )
    return np.array([amount for amount in scaled if amount >= threshold])
