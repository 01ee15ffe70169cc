"""Why today's run may differ from what release 0.1.0 wrote, and how to tell that from an edit.

Where the old rule is simple, it is applied again and must give the figure on record. Where a
correction changes the losses themselves, the old figures cannot be made again. They are then
accepted only if the old page, whose hash is on record, shows the same ones.
"""

import copy
import math
import re
import tomllib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from oprisk.core.errors import OpriskError
from oprisk.loss.annual import value_at_risk
from oprisk.loss.compound import Compound
from oprisk.loss.insurance import BASEL_CAP
from oprisk.study.cells.best_fit import severity_for
from oprisk.study.cells.changes import more_often
from oprisk.study.cells.model import ROUGH, CellModel, naming
from oprisk.study.results.differences import Json, changed_figures, differences, leaves
from oprisk.study.scope.cell_losses import CellLosses
from oprisk.study.settings.model import Model

RELEASE = "0.1.0"
_LISTED = 8
_WROTE = tomllib.loads(
    (resources.files("oprisk.study.results") / f"release-{RELEASE}.toml").read_text("utf-8")
)


def against_release(
    recorded: Json, again: Json, cells: Sequence[CellModel], model: Model, page: Path
) -> tuple[list[str], list[str]]:
    """The changes that fail the check, and the corrections and new findings that do not."""
    on_record = recorded | {"findings": _compared_findings(recorded)}
    today, remarks = _within_release(again), []

    def list_apart(reason: str, texts: Sequence[str]) -> None:
        if texts:
            more = [f"... {len(texts) - _LISTED:,} more"] if len(texts) > _LISTED else []
            opening = f"Corrected since release {RELEASE}: {reason}."
            remarks.append("\n  ".join([opening, *texts[:_LISTED], *more]))

    left = changed_figures(on_record, today)
    for reason, undone in _by_old_rules(today, cells, model):
        unexplained = changed_figures(on_record, undone)
        list_apart(reason, [text for key, text in left.items() if key not in unexplained])
        left = {key: left.get(key, text) for key, text in unexplained.items()}

    applying = [(why, keys) for why, keys, holds in _CORRECTIONS if left and holds(recorded, again)]
    if applying and not (recorded["report_sha256"] and page.is_file()):
        needed = f"A correction may explain this. To tell, {page} is needed."
        return [*left.values(), needed], remarks
    if applying and (missing := list(_not_on_page(recorded, page.read_text("utf-8")))):
        return [f"{key} on record is not the figure in {page.name}." for key in missing], remarks
    for reason, keys in applying:
        moved = [left.pop(key) for key in list(left) if re.fullmatch(keys, key)]
        list_apart(f"{reason}. The main figures on record are those of {page.name}", moved)

    known = {each["code"] for each in (*recorded["findings"], *today["findings"])}
    later = [each for each in again["findings"] if each["code"] not in known]
    remarks += [f"New finding ({each['grade']}): {each['message']}" for each in later]
    return list(left.values()), remarks


def _within_release(results: Json) -> Json:
    """`results` less the keys and the checks that the release did not have."""

    def pruned(tree: Any, path: str) -> Any:
        if isinstance(tree, list):
            return [pruned(each, f"{path}[]") for each in tree]
        if not isinstance(tree, dict):
            return tree
        kept = [key for key in tree if key in _WROTE["keys"].get(path, tree)]
        return {key: pruned(tree[key], f"{path}.{key}".lstrip(".")) for key in kept}

    changes = _WROTE["keys"]["cells[].sensitivity"]
    rows = [row for row in results["sensitivity"] if row["change"] in changes]
    return pruned(results | {"sensitivity": rows, "findings": _compared_findings(results)}, "")


def _compared_findings(results: Json) -> list[Json]:
    """The findings that the release's study could give."""
    return [each for each in results["findings"] if each["code"] in _WROTE["findings"]]


def _by_old_rules(
    results: Json, cells: Sequence[CellModel], model: Model
) -> Iterator[tuple[str, Json]]:
    """Each corrected rule's reason, and `results` with it and those before it undone."""
    results = copy.deepcopy(results)
    for cell, row in zip(cells, results["cells"], strict=True):
        if cell.losses:
            row["sensitivity"] |= _old_stresses(cell.losses, cell.loss, model)
    for row in results["sensitivity"]:
        parts = [
            cell["sensitivity"].get(row["change"], cell["capital"]["value"])
            for cell in results["cells"]
        ]
        row["capital"] = None if None in parts else math.fsum(parts)
    yield "a stress changes the fitted law and never lowers capital", results

    results = copy.deepcopy(results)
    capital, insured = results["capital"], results["capital"]["net_of_insurance"]
    if insured:
        insured["value"] = max(insured["value"], (1 - BASEL_CAP) * capital["value"])
    yield "an insurer's relief from insurance is not held to the banks' cap", results


def _old_stresses(losses: CellLosses, loss: Compound, model: Model) -> Json:
    """With no floor, and refitted with the largest tenth of the losses half as large again."""
    amounts = losses.amounts
    larger = np.where(np.arange(amounts.size) >= int(0.9 * amounts.size), 1.5, 1.0) * amounts
    with naming(losses.name):
        try:
            refitted = severity_for(losses, model, replace(losses, amounts=larger).observations)
            stressed = Compound(loss.frequency, refitted.recorded)
            figure = value_at_risk(stressed, model.level, ROUGH).value
        except OpriskError:
            figure = None
        return {"frequency-up": float(more_often(loss, model.level)), "severity-up": figure}


def _finds(*codes: str) -> Callable[[Json, Json], bool]:
    return lambda _, again: any(each["code"] in codes for each in again["findings"])


def _read_otherwise(recorded: Json, again: Json) -> bool:
    """The totals differ, and the file is not plain: a workbook, or with remarks or unused rows."""
    totals = ("currency", "start", "end", "rows", "events", "gross_total", "net_total")
    old, new = ({key: each["data"][key] for key in totals} for each in (recorded, again))
    remarks = len(again["findings"]) > len(_compared_findings(again))
    unused = any(not each["counted"] for each in again["data"]["row_outcomes"])
    workbook = recorded["inputs"][0]["path"].lower().endswith((".xlsx", ".xlsm"))
    return any(differences(old, new, 1e-9)) and (remarks or unused or workbook)


def _pooled_otherwise(recorded: Json, again: Json) -> bool:
    old, new = ([cell["events"] for cell in each["cells"]] for each in (recorded, again))
    return old != new and again["settings"]["seed"] != 0


_BASEL = r"standard_formula\.basel(_losses.*|\.multiplier|\.capital)"
_MODEL = (
    r"(capital|cells|dependence|sensitivity|back_test|findings|comparison)\b.*"
    r"|data\.(threshold|events_left_out.*|events_modelled|gross_modelled)"
)

# Each reason, the keys that may differ for it, and whether it applies to a record and a new run.
_CORRECTIONS = (
    (
        "a recovery counts only once it is paid (Regulation 575/2013, Article 318(4))",
        rf"{_BASEL}|data\.net_total",
        _finds("unpaid-recovery"),
    ),
    (
        "a recovery counts in the year of its booking (Regulation 575/2013, Article 317(3))",
        _BASEL,
        _finds("recovery-dated"),
    ),
    (
        "a loss related to market risk counts (Regulation 575/2013, Article 317(6))",
        f"{_BASEL}|{_MODEL}",
        _finds("market-related"),
    ),
    (
        "the growth of an older event stays in the model (Regulation 2018/959, Article 29(j))",
        _MODEL,
        _finds("older-events-adjusted"),
    ),
    (
        "the loss file was misread (`oprisk check` says how it is read)",
        rf"{_BASEL}|{_MODEL}|data\..*",
        _read_otherwise,
    ),
    ("the pooling of cells does not depend on the seed", _MODEL, _pooled_otherwise),
)

# Figures that the release's page always prints, and the least digits that it gives them.
# Those with five are in whole units too, below a million million.
_WHOLE = 5
_PRINTED = {
    r"data\.(rows|events|gross_total|net_total|events_modelled|gross_modelled)": _WHOLE,
    r"(capital|cells\[\]\.capital|dependence)\.value": _WHOLE,
    r"capital\.methods\.\w+\.(value|low|high)": _WHOLE,
    r"standard_formula\.(basel_losses\.(events|total|loss_component)|basel\.capital)": _WHOLE,
    r"back_test\.years\[\]\.(events|total)|cells\[\]\.(events|threshold)": _WHOLE,
    r"capital\.(low|high|expected_loss|diversified|ground_up|net_of_insurance\.value)": 3,
    r"cells\[\]\.capital\.(low|high)|sensitivity\[\]\.capital": 3,
    r"standard_formula\.basel\.multiplier": 3,
}
_NUMBER = re.compile(r"(\d[\d,]*(?:\.\d+)?)(?: × 10([⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+))?(?: ([mb])illion)?")
_EXPONENT = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")


def _not_on_page(recorded: Json, page: str) -> Iterator[str]:
    """The keys of the main figures on record that `page` does not show."""
    shown = set()
    for digits, exponent, word in _NUMBER.findall(re.sub(r"<[^>]*>", " ", page)):
        power = int(exponent.translate(_EXPONENT) or 0) + {"m": 6, "b": 9, "": 0}[word]
        shown.add(float(f"{digits.replace(',', '')}e{power}"))
    for key, value in leaves(recorded):
        plain = re.sub(r"\[\d+\]", "[]", key)
        least = next((n for keys, n in _PRINTED.items() if re.fullmatch(keys, plain)), None)
        if least and isinstance(value, int | float):
            if least == _WHOLE and abs(value) < 1e12:
                least = max(least, len(str(int(abs(value)))))
            forms = {round(value, 2), *(float(f"{value:.{n}g}") for n in range(least, 16))}
            if not {abs(form) for form in forms} & shown:
                yield key
