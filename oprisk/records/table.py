"""A table under its header, whose columns read each distinct cell once."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from itertools import count, islice
from typing import Any

import numpy as np

from oprisk.core.arrays import FloatArray
from oprisk.core.errors import InputError
from oprisk.records.grid import Cells, Grid, Mask
from oprisk.records.notation import NO_DATE, ORDERS, amount_readings, date_readings, is_nil
from oprisk.records.questions import line_list, quoted
from oprisk.records.words import Heading, heading, is_missing, shown_by_format, words


def distinct(cells: Cells) -> tuple[list[Any], Cells]:
    """The distinct cells in the order met, and the place of each cell among them."""
    place_of: dict[Any, int] = defaultdict(count().__next__)
    places = np.fromiter(map(place_of.__getitem__, cells.tolist()), np.int32, len(cells))
    return list(place_of), places


def each(function: Callable[[Any], Any], cells: Cells, dtype: Any = object) -> Cells:
    """`function` of every cell, computed once for each distinct one."""
    values, places = distinct(cells)
    return np.fromiter(map(function, values), dtype, len(values))[places]


@dataclass(frozen=True, eq=False)
class Column:
    """A column: its `number` from 1, the `parts` of its header, and the `name` that selects it."""

    number: int
    parts: tuple[str, ...]
    name: str
    cells: Cells
    styles: Cells

    @property
    def header(self) -> str:
        return " ".join(self.parts)

    @property
    def heading(self) -> Heading:
        return heading(self.header)

    def __str__(self) -> str:
        return quoted(self.header) if self.name == self.header else f"column {self.number}"

    @cached_property
    def distinct(self) -> tuple[list[str], Cells]:
        return distinct(self.cells)

    def each(self, function: Callable[[str], Any], dtype: Any = object) -> Cells:
        texts, places = self.distinct
        return np.fromiter(map(function, texts), dtype, len(texts))[places]

    def styled(self, function: Callable[[Any], Any], dtype: Any = object) -> Cells:
        """`function` of every cell's style."""
        if len(self.styles) and not self.styles.strides[0]:  # Delimited text has one style.
            return np.full(len(self.styles), function(self.styles[0]), dtype)
        return each(function, self.styles, dtype)

    @cached_property
    def sample(self) -> list[str]:
        """Up to 200 distinct cells that are not blank, from the top down."""
        texts = self.distinct[0]
        return list(islice((t for t in texts[:: len(texts) // 200 or 1] if not is_missing(t)), 200))

    def share(self, test: Callable[[str], Any]) -> float:
        """The share of the sample that passes `test`."""
        return sum(map(bool, map(test, self.sample))) / max(len(self.sample), 1)

    @property
    def shown(self) -> str:
        """Its name and a few of its values, for a question."""
        return f"{self} ({', '.join(quoted(text[:30]) for text in self.sample[:3])})"

    @cached_property
    def numbers(self) -> Cells:
        """Each cell's `amount_readings`. A number that was saved as one has no doubtful mark."""
        kinds = [("point", float), ("comma", float), ("currency", object), ("multiple", bool)]
        read = self.each(amount_readings, kinds)
        saved = self.styled(lambda style: bool(style.code), bool)
        read["comma"][saved] = read["point"][saved]
        return read

    def values(self, decimal: str | None) -> FloatArray:
        """The amounts as written, with NaN for a cell that holds none."""
        return self.numbers[decimal or "point"].copy()

    @property
    def covered(self) -> Mask:
        """The cells that only repeat a merged one."""
        return self.styled(lambda style: style.covered, bool)

    @cached_property
    def blank(self) -> Mask:
        return self.each(lambda cell: not cell[-1:].isdigit() and is_nil(cell), bool)

    def formats(self, what: str) -> Cells:
        """The "currency", the "unit" or the other words ("own") that each cell's format shows."""
        return self.styled(lambda style: getattr(shown_by_format(style.code), what))

    def date_readings(self, order: str | None) -> Cells:
        kinds = [*((name, np.int64) for name in ORDERS), ("spelling", object)]
        return self.each(lambda cell: date_readings(cell, order == "ymd"), kinds)

    def dates(self, order: str | None, swapped: bool, from_1904: bool) -> tuple[Cells, Cells]:
        """The dates, with NaT for a cell that holds none, and how each is spelt."""
        read = self.date_readings(order)
        dates, spelling = read[order or "dmy"].astype("datetime64[D]"), read["spelling"]
        dates[spelling == "serial"] += np.timedelta64(1462 * from_1904, "D")
        # 2011-12 is a financial year, unless it stands alone or among months.
        if (spans := spelling == "span").any():
            are_years = self.sample[1:] and set(spelling[~np.isnat(dates)]) <= {"span", "year"}
            spelling[spans] = "year" if are_years else "month"
            dates[spans] = dates[spans].astype("datetime64[Y]" if are_years else "datetime64[M]")
        if swapped and (rows := self.half_converted(read)).any():
            years, months = (dates[rows].astype(f"datetime64[{unit}]") for unit in "YM")
            month, day = (months - years).astype(int), (dates[rows] - months).astype(int)
            dates[rows] = (years + day.astype("timedelta64[M]")).astype("datetime64[D]") + month
        return dates, spelling

    @staticmethod
    def half_converted(read: Cells) -> Mask:
        """The dates whose day and month a spreadsheet may have swapped.

        A spreadsheet that expects the other order converts 03/04 wrongly, and leaves 17/04 as text.
        """
        left = read["spelling"] == "numbers"
        converted = np.isin(read["spelling"], ["day", "serial"]) & (read["dmy"] != NO_DATE)
        dates = read["dmy"][converted].astype("datetime64[D]")
        could_swap = ((dates - dates.astype("datetime64[M]")).astype(int) < 12).all()
        could_not = (np.minimum(read["dmy"], read["mdy"])[left] == NO_DATE).all()
        return converted & bool(left.any() and could_swap and could_not)


@dataclass(frozen=True, eq=False)
class Table:
    """The rows under a header, and what stood around them.

    `extra` is how many more cells each row has than the header. `skipped` gives the lines that are
    not data, by the reason. `notes` holds their text by line, `above` the cells over the header,
    and `cover` the text of the sheets that hold no table.
    """

    grid: Grid
    columns: list[Column]
    lines: Cells
    extra: Cells
    header_line: int | None
    skipped: dict[str, list[int]]
    notes: dict[int, str]
    above: dict[int, list[str]]
    cover: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Mask) -> "Table":
        columns = [replace(c, cells=c.cells[rows], styles=c.styles[rows]) for c in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows], extra=self.extra[rows])

    def duplicates(self) -> Mask:
        """The rows that equal an earlier one in every cell."""
        places, rows = np.zeros(len(self), np.int64), np.arange(len(self))
        for column in self.columns:  # Rows that are already unlike all others drop out.
            places = places * len(self) + distinct(column.cells[rows])[1]
            _, places, counts = np.unique(places, return_inverse=True, return_counts=True)
            rows, places = rows[counts[places] > 1], places[counts[places] > 1]
        found = np.zeros(len(self), bool)
        found[np.delete(rows, np.unique(places, return_index=True)[1])] = True
        return found

    def select(self, name: str) -> list[Column]:
        """The column with this header or number, or those of "A+B"; none for an empty name."""
        return chosen(name, self.columns, [column.header for column in self.columns], "column")

    def facts(self, column: Column, rows: Mask | None = None) -> dict[str, Any]:
        """What a question may say of a column, and of some of its cells."""
        facts: dict[str, Any] = {"name": column.name, "header": str(column), "shown": column.shown}
        if rows is not None:
            facts |= {"line": int(self.lines[rows][0]), "lines": line_list(self.lines[rows])}
            facts["cell"] = f"{quoted(column.cells[rows][0])} in {column}, on {facts['lines']}"
        return facts | {"column": column.header or None}


def chosen(name: str, things: Sequence[Any], names: Sequence[str], what: str) -> list[Any]:
    """The things that a name, a number from 1, or several joined by + stand for."""
    if not name:
        return []
    for same in (str.__eq__, lambda a, b: words(a) == words(b) != ""):
        if len(found := [t for t, n in zip(things, names, strict=True) if same(n, name)]) == 1:
            return found
    if re.fullmatch(r"[0-9]{1,4}", name) and 0 < int(name) <= len(things):
        return [things[int(name) - 1]]
    if found:
        raise InputError(f"Several {what}s are named {quoted(name)}. Give the number of one.")
    if "+" in name:
        return [one for part in name.split("+") for one in chosen(part, things, names, what)]
    nearest = ", ".join(map(quoted, get_close_matches(name, names, 1) or names[:30]))
    raise InputError(f"No {what} is named {quoted(name)}. Did you mean {nearest}?")


def joined(columns: Sequence[Column]) -> str:
    """The name that selects these columns."""
    is_clear = len(columns) == 1 or not any("+" in column.name for column in columns)
    return "+".join(column.name if is_clear else str(column.number) for column in columns)
