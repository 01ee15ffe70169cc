"""Why capital differs from an earlier run's: steps that add up to the change."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field, FiniteFloat

from oprisk.core.errors import InputError
from oprisk.inference.capital.draws import StatedDraws
from oprisk.inference.capital.drift import count_with
from oprisk.inference.capital.posterior import Draws
from oprisk.loss.compound import Compound
from oprisk.study.model import model_from
from oprisk.study.steps import Json, Record, differences, key_of, placed

STEPS = ("severity", "frequency", "level", "added", "removed")


class RunCell(Record):
    name: str
    events: int
    family: str
    rate: Annotated[float, Field(ge=0, le=1e8)]
    variance: Annotated[float, Field(ge=0, le=1e18)]
    capital: FiniteFloat


class Run(Record):
    """What a comparison needs of a run. The earlier is stored, so `verify` needs no second file."""

    capital: FiniteFloat
    level: Annotated[float, Field(ge=0.5, le=0.9999)]
    currency: str | None
    losses_sha256: str
    settings: Json
    cells: list[RunCell]

    def require_comparable(self, currency: str | None) -> None:
        """Refuse another currency, or settings that cannot be read, before any work is spent."""
        with placed(file="The earlier results"):
            model_from(self.settings)
        if self.currency and currency and self.currency != currency:
            raise InputError(
                f"The earlier run is in {self.currency} and this one in {currency}, so they "
                "cannot be compared."
            )


class ChangedSetting(Record):
    key: str
    before: Any
    after: Any


class ChangedCell(Record):
    name: str
    before: float
    after: float
    events_before: int | None
    events_after: int | None
    family_before: str | None
    family_after: str | None
    steps: dict[str, float]


class Comparison(Record):
    earlier: Run
    change: float
    steps: dict[str, float]
    losses_changed: bool
    settings_changed: list[ChangedSetting]
    cells: list[ChangedCell]


def comparison(earlier: Run, now: Run, draws: Draws) -> Comparison:
    """Go from each cell's earlier VaR to today's: first the severity, the frequency, the level."""
    # In today's format, so that a new key at its default is no change.
    settings = model_from(earlier.settings).model_dump(mode="json")
    before, rows = {cell.name: cell for cell in earlier.cells}, []
    recounts = draws.summed(earlier.level).cells
    refits = _with_counts(draws, before).summed(earlier.level).cells
    for cell in now.cells:
        steps = {"added": cell.capital}
        if old := before.pop(cell.name, None):
            refitted = recounted = recounts[cell.name].value
            if (old.rate, old.variance) != (cell.rate, cell.variance):
                refitted = refits[cell.name].value if cell.rate else old.capital
            steps = {
                "severity": refitted - old.capital,
                "frequency": recounted - refitted,
                "level": cell.capital - recounted,
            }
        rows.append(_row(cell.name, old, cell, steps))
    rows += [_row(old.name, old, None, {"removed": -old.capital}) for old in before.values()]
    return Comparison(
        earlier=earlier,
        change=now.capital - earlier.capital,
        steps={step: math.fsum(row.steps[step] for row in rows) for step in STEPS},
        losses_changed=earlier.losses_sha256 != now.losses_sha256,
        settings_changed=[
            ChangedSetting(key=key_of(place, first=1), before=was, after=value)
            for place, was, value in differences(settings, now.settings)
        ],
        cells=sorted(rows, key=lambda row: -abs(row.after - row.before)),
    )


def _with_counts(draws: Draws, cells: Mapping[str, RunCell]) -> Draws:
    """Today's severities with the counts of those earlier `cells`."""
    fitted, stated = dict(draws.fitted), dict(draws.stated)
    for name, old in cells.items():
        contagion = max(old.variance - old.rate, 0) / (old.rate or 1) ** 2
        if name in stated:
            loss = Compound(count_with(old.rate, contagion), stated[name].central.severity)
            stated[name] = StatedDraws(loss)
        elif name in fitted and (own := fitted[name]).ahead.rate:
            own = replace(own, ahead=own.ahead._replace(contagion=contagion))
            fitted[name] = own.stressed(old.rate / own.ahead.rate)
    return Draws(fitted, stated)


def _row(
    name: str, old: RunCell | None, new: RunCell | None, steps: Mapping[str, float]
) -> ChangedCell:
    before = old.capital if old else 0.0
    return ChangedCell(
        name=name,
        before=before,
        after=new.capital if new else 0.0,
        events_before=old.events if old else None,
        events_after=new.events if new else None,
        family_before=old.family if old else None,
        family_after=new.family if new else None,
        # A step as small as rounding error is shown as zero.
        steps={s: steps[s] if abs(steps.get(s, 0.0)) > 1e-9 * before else 0.0 for s in STEPS},
    )
