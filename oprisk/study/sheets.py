"""Settings from the tables that a model file names: given cells, scenarios and correlations."""

import itertools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from oprisk.core.errors import InputError
from oprisk.core.findings import carrying_findings
from oprisk.records.notation.currencies import split_header
from oprisk.records.sheet import Entry, read_rows
from oprisk.records.text import words
from oprisk.study.cells import CellSettings
from oprisk.study.dependence import Dependence
from oprisk.study.given.schema import GivenBank
from oprisk.study.scenarios import ScenarioSettings, Workshop
from oprisk.study.settings.laws import (
    PARTS,
    Law,
    families_of,
    family_of,
    in_our_names,
    key_for,
    names_in,
)
from oprisk.study.settings.table import SheetFile, checked

# The key that a heading stands for, by a pattern for its words. The first that fits counts.
_OF_CELLS = {
    "name": r"(cell|unit measure|uom|risk|orc)( name)?|name",
    "business_lines": r"business lines?",
    "event_types": r"event types?",
    "claimed": r"(given )?claim(ed)?( capital| var)?|(capital|var)( 99.*)?",
    "simulated_years": r"simulated years|years simulated|simulations",
    "frequency": r"freq(uency)?( family| distribution| law)?",
    "severity": r"sev(erity)?( family| distribution| law)?|family|distribution",
    "annual_loss": r"annual loss( family| distribution)?",
}
_OF_SCENARIOS = {
    "name": r"(scenario|risk|event)( name| title)?|name|title",
    "id": r"(scenario )?(id|ref|reference|no|number)",
    "description": r"(scenario )?description",
    "typical_is": r"typical is",
    "one_in": r"one",
    "per": r"per",
    "cell": r"cell|evidence (for|about)",
    "doubt": r"doubt( factor)?",
    "family": r"(severity )?(family|distribution)",
    "interval": r".*\b(years between|once every|every n years|(one|once|1) [nx] years)\b.*",
    "frequency": r".*\b(frequency|lambda|(events|losses|times|number) (a|per) year)\b.*|rate",
    "worst_case": r".*\bworst\b.*",
    "typical": r"(typical|mean|average|median|most likely|mode)\b.*",
}
_OTHER_WORDS = {"likely": "mode", "average": "mean"}
_NUMBER = r"(\d{1,3}(?:[,' ]000)+|\d+(?:\.\d+)?)"
_ONCE_IN = re.compile(
    rf"(?i)(?<![\d.])(?:1|one|once)[\s_-]*(?:in|every|:|/)[\s_-]*(?:every )?{_NUMBER}(?![\d,])"
    rf"|(?<![\d.]){_NUMBER}[\s_-]*(?:years?|yrs?|y)\b|\b(?:rp|return period)[\s_-]*{_NUMBER}"
    r"|^(\d{1,4})$"
)


class Sheet(NamedTuple):
    """The `settings` that a table gave, and an `account` of how it was read."""

    settings: Any
    sha256: str
    account: str
    currencies: frozenset[str] = frozenset()


class _Column(NamedTuple):
    """`key` is a setting's name, or else the heading's words. `years` is a return period in it."""

    heading: str
    key: str
    years: float | None
    unit: float
    currency: str


@dataclass
class _Row:
    """The `entries` of a row that are not yet taken, and the `columns` that they stand in, by key.

    Its amounts are in the unit that the model file `stated`, or a heading's, or the `usual` one.
    """

    entries: dict[str, Entry]
    columns: Mapping[str, _Column]
    stated: float | None
    usual: float
    units: set[float] = field(default_factory=set)
    currencies: set[str] = field(default_factory=set)

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def text(self, key: str) -> str:
        return self.entries.pop(key).text

    def value(self, key: str) -> float | str:
        entry = self.entries.pop(key)
        return entry.text if entry.number is None else entry.number

    def amount(self, key: str) -> float:
        column, entry = self.columns[key], self.entries.pop(key)
        if entry.number is None:
            raise InputError(f"{entry.text!r:.60} under {column.heading!r} is no number")
        unit = self.stated or (self.usual if column.unit == 1 else column.unit)
        unit = 1.0 if entry.has_multiple else unit
        self.units.add(unit)
        self.currencies |= {column.currency, entry.currency} - {""}
        return float(f"{entry.number * unit:.15g}")


def _years_in(text: str) -> float | None:
    found = _ONCE_IN.search(text)
    return float(re.sub("[,' ]", "", found[found.lastindex or 0])) if found else None


def _column(heading: str, keys: Mapping[str, str]) -> _Column:
    years = _years_in(heading) if keys is _OF_SCENARIOS else None
    own, currency, unit = split_header(_ONCE_IN.sub(" ", heading) if years else heading)
    key = next((key for key, pattern in keys.items() if re.fullmatch(pattern, own)), None)
    if years and key in (None, "one_in"):
        key = f"once in {years:g} years"
    # A parameter such as k is no unit, so only words in brackets are taken off its name.
    return _Column(heading, key or key_for(re.sub(r"[(\[].*", "", heading)), years, unit, currency)


def _read(
    path: Path,
    source: GivenBank | Workshop,
    keys: Mapping[str, str],
    is_header: Callable[[set[str]], bool],
    make: Callable[[_Row], Any],
) -> Sheet:
    """What `make` makes of each row under the one whose keys are those of a header."""

    def heads(texts: list[str]) -> bool:
        return is_header({_column(text, keys).key for text in texts})

    wanted = "Cell and Severity" if keys is _OF_CELLS else "Scenario and, say, 1 in 10 years"
    read = read_rows(path, heads, wanted, source.sheet, source.decimal)
    columns: dict[str, _Column] = {}
    for place, heading in enumerate(read.header, 1):
        column = _column(heading, keys)
        first = columns.setdefault(column.key or f"column {place}", column)
        if first is not column:
            raise InputError(f"{first.heading!r} and {heading!r} both give {column.key}.")
    names, rows, made, totals = list(columns), [], [], []
    for line, entries in read.rows.items():
        if re.fullmatch(r"(grand |sub ?)?total|sum", words(next(iter(entries.values())).text)):
            totals.append(str(line))
            continue
        by_key = {names[place]: entry for place, entry in entries.items()}
        rows.append(_Row(by_key, columns, source.unit, read.unit))
        try:
            with carrying_findings():
                made.append(make(rows[-1]))
        except InputError as error:
            raise InputError(f"row {line}: {error}".rstrip(".") + ".") from None
    account = [f"{len(made)} rows were read from {path.name}."]
    if scaled := sorted({unit for row in rows for unit in row.units} - {1.0}):
        account.append(f"Its amounts are in units of {' and '.join(f'{u:,.10g}' for u in scaled)}.")
    if unused := dict.fromkeys(columns[key].heading or key for row in rows for key in row.entries):
        account.append(f"These columns were not used: {'; '.join(unused)}.")
    if read.notes:
        named = "; ".join(f"{line} ({text[:40]})" for line, text in read.notes.items())
        account.append(f"These rows have one entry, and were taken for notes: {named}.")
    if totals:
        account.append(f"A total was left out, in row {', '.join(totals)}.")
    currencies = frozenset(currency for row in rows for currency in row.currencies)
    return Sheet(made, read.sha256, " ".join(account), currencies)


def read_cells(path: Path, source: GivenBank) -> Sheet:
    """A row has a cell's name, its two families, and each parameter in a column of that name."""

    def make(row: _Row) -> CellSettings:
        labels = {key: row.text(key) for key in ("business_lines", "event_types") if key in row}
        name = row.text("name") if "name" in row else " / ".join(labels.values())
        given: dict[str, Any] = {"claimed": row.amount("claimed")} if "claimed" in row else {}
        if "simulated_years" in row:
            given["simulated_years"] = row.value("simulated_years")
        selection = {key: re.split(r"\s*[;|]\s*", text) for key, text in labels.items()}
        return checked(CellSettings, {"name": name, **selection, "given": given | _laws(row)})

    def is_header(keys: set[str]) -> bool:
        named = keys & {"name", "business_lines", "event_types"}
        return bool(named and keys & {"severity", "annual_loss"})

    return _read(path, source, _OF_CELLS, is_header, make)


def _laws(row: _Row) -> dict[str, Law]:
    """Every number must find a law. A name that both know goes where it completes them."""
    laws: dict[str, Law] = {part: {"family": row.value(part)} for part in PARTS if part in row}
    if "frequency" in laws and isinstance(rate := laws["frequency"]["family"], float):
        laws["frequency"] = {"family": "poisson", "rate": rate}
    known = {part: names_in(family_of(laws[part]["family"], families_of(part))) for part in laws}
    shared = {}
    for key, entry in list(row.entries.items()):
        found = re.fullmatch(r"(?:(freq|sev)[a-z]*_)?(?:(body|tail)(?:_|$))?(.*)", key)
        assert found
        prefix, piece, name, column = found[1], found[2], found[3] or "family", row.columns[key]
        if piece and name in ("threshold", "probability"):
            piece, name = None, f"tail_{name}"
        if prefix:
            homes = [part for part in laws if part.startswith(prefix)]
        else:
            homes = [part for part in laws if (piece or name) in known[part]]
        if not homes and entry.number is None:
            continue
        if not homes:
            raise InputError(f"{column.heading!r} is no parameter of the families in this row")
        if column.unit != 1 and re.search(r"[(\[]", column.heading):
            raise InputError(f"{column.heading!r} has a unit. Give parameters in whole units")
        if len(homes) > 1:
            shared[name] = row.value(key)
        else:
            home = laws[homes[0]].setdefault(piece, {}) if piece else laws[homes[0]]
            home[name] = row.value(key)
    return _completed(laws, shared) if shared else laws


def _completed(laws: dict[str, Law], shared: dict[str, Any]) -> dict[str, Law]:
    """`laws` with the `shared` parameters placed in the one way that gives two valid laws."""
    options, causes = [], {}
    for homes in itertools.product(laws, repeat=len(shared)):
        option = {part: dict(law) for part, law in laws.items()}
        try:
            for home, (name, value) in zip(homes, shared.items(), strict=True):
                if option[home].setdefault(name, value) is not value:
                    raise InputError(f"{name} is given twice")
            for part, law in option.items():
                in_our_names(law, families_of(part))
            options.append(option)
        except InputError as error:
            causes[homes[0]] = str(error)
    if len(options) != 1:
        name = next(iter(shared))
        faults = "".join(f" Given to the {home}: {cause}." for home, cause in causes.items())
        raise InputError(
            f"{name} could belong to the frequency or to the severity.{faults} Correct the row, or "
            f'head the column "frequency {name}" or "severity {name}"'
        )
    return options[0]


def read_correlations(path: Path, source: Dependence) -> Sheet:
    """The cells are named along the top and down the side. One triangle may be left blank."""

    def heads(texts: list[str]) -> bool:
        return sum(map(bool, texts)) > 1

    read = read_rows(path, heads, "that name the cells", source.sheet, source.decimal)
    matrix: dict[str, dict[str, float]] = {}
    for line, entries in read.rows.items():
        (_, cell), *others = entries.items()
        if cell.text in matrix:
            raise InputError(f"row {line}: {cell.text!r:.60} has a row already.")
        matrix[cell.text] = {}
        for place, entry in others:
            if entry.number is None:
                raise InputError(f"row {line}: {entry.text!r:.60} is no number. Write 0.3 for 30%.")
            matrix[cell.text][read.header[place]] = entry.number
    for first, second in itertools.permutations(matrix, 2):
        if second in matrix[first]:
            matrix[second].setdefault(first, matrix[first][second])
    account = f"The correlations of {len(matrix)} cells were read from {path.name}."
    return Sheet(matrix, read.sha256, account)


def read_workshop(path: Path, source: Workshop, check: Callable[[ScenarioSettings], Any]) -> Sheet:
    """A row has a scenario's name, its frequency and its amounts. `check` may refuse one."""
    defaults = source.model_dump(exclude={*SheetFile.model_fields, "unit"}, exclude_none=True)

    def make(row: _Row) -> ScenarioSettings:
        names = [key for key in ("name", "description", "id") if key in row]
        found = defaults | ({"name": row.text(names[0])[:300]} if names else {})
        for key in ("frequency", "interval"):
            if key in row:
                found["frequency"] = _frequency(row.columns[key], row.value(key))
        periods = {row.columns[key].years: key for key in row.entries if key.startswith("once in")}
        if periods and "worst_case" in row and row.columns["worst_case"].years:
            periods[row.columns["worst_case"].years] = "worst_case"
        if len(periods) > 1 or (periods and "cell" in row):
            found["return_periods"] = {years: row.amount(key) for years, key in periods.items()}
        else:
            for key in ("typical", "worst_case", *periods.values()):
                if key in row:
                    found |= _said_by(row.columns[key])
                    found["typical" if key == "typical" else "worst_case"] = row.amount(key)
        for key in ("typical_is", "one_in", "per", "cell", "doubt", "family"):
            if key in row:
                found[key] = row.text(key) if key == "cell" else row.value(key)
        scenario = checked(ScenarioSettings, found)
        if not scenario.cell:
            check(scenario)
        return scenario

    def is_header(keys: set[str]) -> bool:
        amounts = any(key == "worst_case" or key.startswith("once in") for key in keys)
        return amounts and bool(keys & {"name", "description", "id"})

    return _read(path, source, _OF_SCENARIOS, is_header, make)


def _said_by(column: _Column) -> dict[str, Any]:
    """What a heading such as "Median loss" or "Worst case (1 in 40 years)" settles."""
    said = words(column.heading)
    if column.key == "typical":
        kind = re.search(r"\b(median|mode|likely|mean|average)\b", said)
        return {"typical_is": _OTHER_WORDS.get(kind[0], kind[0])} if kind else {}
    if not column.years:
        return {}
    if re.search(r"\b(events?|losses|cases)\b", said):
        return {"one_in": column.years, "per": "events"}
    if column.key == "worst_case" and not re.search(r"(\b|\d)(years?|yrs?|y)\b", said):
        raise InputError(f"{column.heading!r} could count years or events. Add the word to it")
    return {"one_in": column.years, "per": "years"}


def _frequency(column: _Column, value: float | str) -> float:
    """Events a year, from that number, from the years between them, or from "1 in 20 years"."""
    if isinstance(value, str):
        years = _years_in(value)
        whole = re.fullmatch(r"(?i)(1|one|once)\D+[\d.,]+\s*(years?|yrs?|y)?", value)
        if years and whole and not re.search(r"(?i)month|week|day|quarter", value):
            return 1 / years
        raise InputError(f'the frequency {value!r:.60} is no number, nor like "1 in 20 years"')
    if column.key == "interval":
        return 1 / value if value else 0.0
    if re.search(r"\b(years|\w*(month|week|quarter|decade)\w*)\b", words(column.heading)):
        raise InputError(f'{column.heading!r} must be "Events a year" or "Years between events"')
    return value
