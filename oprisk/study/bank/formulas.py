"""The supervisors' formulas, as a benchmark for the model."""

from calendar import month_name
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from oprisk.core.errors import InputError
from oprisk.core.findings import Finding
from oprisk.records.result import LossRecords
from oprisk.regulation.basel3 import (
    WINDOW,
    Basel3Losses,
    Basel3Rules,
    basel3_capital,
    basel3_losses,
    business_indicator,
)
from oprisk.regulation.solvency2 import InsurerVolumes, solvency_operational_charge
from oprisk.study.bank.disclosure import disclosure
from oprisk.study.results.formulas import (
    BaselCapital,
    BaselLosses,
    SolvencyCapital,
    StandardFormulas,
)
from oprisk.study.scope.period import Period
from oprisk.study.settings.formulas import Basel, Exclusion
from oprisk.study.settings.model import Model


def standard_formulas(
    records: LossRecords | None, period: Period | None, threshold: float, model: Model
) -> tuple[StandardFormulas, list[Finding]]:
    """Basel III's loss component where there are dates; capital where the model has the inputs."""
    formulas, findings = StandardFormulas(), list[Finding]()
    if records is not None:
        formulas, findings = _basel(records, period, threshold, model.basel)
    if model.solvency:
        volumes = InsurerVolumes(**model.solvency.model_dump(exclude={"bscr"}))
        charge = solvency_operational_charge(volumes, model.solvency.bscr)
        formulas = formulas.model_copy(update={"solvency": SolvencyCapital.of(charge)})
        findings += charge.capital.findings
    return formulas, findings


def _basel(
    records: LossRecords, period: Period | None, threshold: float, basel: Basel
) -> tuple[StandardFormulas, list[Finding]]:
    rules = basel.rules.chosen() if basel.rules else Basel3Rules()
    in_euros = rules.currency == "EUR"
    worth = basel.unit or (basel.euros_per_unit if in_euros else None)
    indicator = business_indicator(**basel.accounts.model_dump()) if basel.accounts else None
    size = indicator.total if indicator else basel.business_indicator
    if records.currency not in (None, rules.currency) and worth is None:
        if size is None and not (basel.rules or basel.exclusions):
            return StandardFormulas(), []
        key = "euros_per_unit, or basel.rules in that currency" if in_euros else "unit"
        raise InputError(
            f"The losses are in {records.currency}, and Basel III's limits in {rules.currency}. "
            f"Give basel.{key}."
        )
    unit = worth or 1.0
    reasons = _exclusions(records, basel.exclusions)
    losses = _losses(records, period, list(reasons), rules, unit, size is not None)
    counted = None
    if losses:
        window = {"first_year": min(losses.by_year), "last_year": max(losses.by_year)}
        counted = BaselLosses.of(losses, **window, events=len(losses.events))
    if size is None:
        remarks = losses.findings if losses else ()
        notes = [each for each in remarks if each.code != "no-qualifying-losses"]
        tables = disclosure(rules, unit, losses, reasons, None, {}) if losses else None
        return StandardFormulas(basel_losses=counted, disclosure=tables), notes

    full = basel3_capital(size, losses or (), rules=rules, unit=unit)
    by_rules, eu_capital = {"basel": full}, None
    if euros := unit if in_euros else basel.euros_per_unit:
        by_rules["eu"] = basel3_capital(size, rules="eu", unit=euros)
        eu_capital = by_rules["eu"].capital
    capital = BaselCapital.of(full, eu_capital=eu_capital)
    key = "euros_per_unit" if in_euros else "unit"
    findings = [
        replace(each, message=each.message.replace("pass unit=", f"set {key} = "))
        for each in full.capital.findings
    ]
    if losses and threshold * unit > rules.loss_threshold:
        message = (
            f"Basel III counts losses from {rules.currency} {rules.loss_threshold:,.0f}. If the "
            "file starts at the higher threshold of the model, the loss component is too low."
        )
        findings.append(Finding("incomplete-loss-component", "caution", message))
    tables = disclosure(rules, unit, losses, reasons, indicator, by_rules)
    return StandardFormulas(basel_losses=counted, basel=capital, disclosure=tables), findings


def _exclusions(records: LossRecords, exclusions: list[Exclusion]) -> dict[str, str | None]:
    """The reason for each exclusion of the model file, under the file's own name for the event."""
    names = {name.casefold(): name for name in records.events.event} if exclusions else {}
    reasons = {}
    for number, each in enumerate(exclusions, 1):
        if (name := names.get(each.event.strip().casefold())) is None:
            raise InputError(
                f"basel.exclusions[{number}]: {records.name} has no loss event {each.event!r}. "
                "Give its identifier or, if it is linked to others, that of their root event."
            )
        reasons[name] = each.reason
    return reasons


def _losses(
    records: LossRecords,
    period: Period | None,
    excluded: list[str],
    rules: Basel3Rules,
    unit: float,
    asked: bool,
) -> Basel3Losses | None:
    """The net losses of the last ten whole years, each booking by its own accounting date."""
    rows = records.postings[records.postings.accounting_date.notna()]
    if period is None or rows.empty or not (period.exposure == 1).any():
        return None
    whole = np.array(period.years)[period.exposure == 1].tolist()
    losses = basel3_losses(
        rows.event.tolist(),
        rows.accounting_date.to_numpy(),
        rows.net.to_numpy(),
        first_year=whole[0],
        last_year=whole[-1],
        credit_related=rows.credit_related.to_numpy(),
        excluded=(rows.excluded | rows.event.isin(excluded)).to_numpy(),
        first_month=period.first_month,
        rules=rules,
        unit=unit,
    )
    booked = rows.accounting_date[rows.net > 0]
    one_decade = booked.max() < booked.min() + pd.DateOffset(years=WINDOW)
    findings = [_regraded(each, period, one_decade, asked) for each in losses.findings]
    return replace(losses, findings=tuple(findings))


def _regraded(finding: Finding, period: Period, one_decade: bool, asked: bool) -> Finding:
    """A finding on the loss component, in the light of the period.

    A loss may fall out only because the years start in the wrong month. That is likely if the
    period is whole years from another month, and possible if all losses fit in `one_decade`.
    Otherwise, unless capital is `asked` for, the loss component moves nothing and a note will do.
    """
    if finding.code in ("loss-outside-window", "loss-before-window"):
        first, month = period.first_month, period.start.month
        following = period.end + timedelta(1)
        if (following.month, following.day, period.start.day) == (month, 1, 1) and month != first:
            advice = f"If the year starts in {month_name[month]}, set period.first_month = {month}."
            return Finding("loss-outside-window", "caution", f"{finding.message} {advice}")
        if one_decade and first == 1:
            advice = "If the year does not start in January, set period.first_month."
            finding = Finding("loss-outside-window", "caution", f"{finding.message} {advice}")
    return finding if asked else replace(finding, grade="note")
