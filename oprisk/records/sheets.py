"""Which sheets of a workbook hold the register. Sheets of one layout are read as one."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from oprisk.core.errors import InputError
from oprisk.records.grid import TEXT, Cells, Grid, known_headers
from oprisk.records.layout import cover_of, currency_in, find_table
from oprisk.records.notation import is_amount
from oprisk.records.questions import SHEET, Answer, Inquiry, quoted
from oprisk.records.roles import amount_candidates, date_candidates, named_for
from oprisk.records.specification import Specification
from oprisk.records.table import Column, Table, chosen
from oprisk.records.words import meaning, says, unit_in_note, words


def find_register(grids: list[Grid], stated: Specification, inquiry: Inquiry) -> Table:
    """The table of losses. Its grid has the name that selects its sheets."""
    names = [grid.name for grid in grids]
    if names == [""]:
        return find_table(grids[0], known_headers, stated.header_line)
    named = chosen(stated.sheet or "", range(len(grids)), names, "sheet")
    lines = [stated.header_line if at in named or not named else None for at in range(len(grids))]
    tables = [find_table(g, known_headers, line) for g, line in zip(grids, lines, strict=True)]
    holding = [table for table in tables if amount_candidates(table.columns)]
    read = [tables[at] for at in named] or _choose(tables, holding, inquiry)
    if not _are_alike(read):
        raise InputError("Those sheets differ in their amounts' header, unit or currency.")
    # With no header, a sheet of rates or a cover is not worth a finding.
    passed = [t for t in holding if t not in read and (t.header_line or _is_list(t))]
    if passed and not named:
        inquiry.find("sheet-not-read", sheets=", ".join(quoted(t.grid.name) for t in passed))
    covers = [t.grid for t in tables if t not in read and (t not in passed or len(t) < 3)]
    table = _stacked(read, [tables.index(table) + 1 for table in read])
    grid = replace(table.grid, name=_name(read, tables), fault=max(t.grid.fault for t in read))
    return replace(table, grid=grid, cover=cover_of(covers))


def _name(group: Sequence[Table], tables: list[Table]) -> str:
    name = "+".join(table.grid.name for table in group)
    is_clear = name.isprintable() and (len(group) == 1 or name.count("+") < len(group))
    return name if is_clear else "+".join(str(tables.index(table) + 1) for table in group)


def _choose(tables: list[Table], holding: list[Table], inquiry: Inquiry) -> list[Table]:
    """The visible sheets that look most like a register. If several layouts do, that is asked."""
    visible = [table for table in tables if not table.grid.hidden and len(table.grid.lines)]
    if not visible:
        raise InputError("No visible sheet holds a table. Name a hidden one with --sheet.")
    groups: dict[Any, list[Table]] = {}
    key: Any = None
    for table in (table for table in visible if table in holding):
        name, columns = words(table.grid.name), table.columns
        # A sheet with no header continues the one before, if its columns are of the same kinds.
        continues = key and len(columns) > 1 and _kinds(table) == _kinds(groups[key][0])
        if table.header_line or not continues:
            is_aside = says("<other_sheet>", name) or meaning("status", name) not in ("", "loss")
            amounts, dates = named_for("amount", columns), date_candidates(columns)
            layout = frozenset(words(c.name) for c in (amounts + dates if amounts else columns))
            is_dated = bool(dates and table.header_line)
            key = (not is_aside, is_dated, is_dated or bool(amounts)), layout
        groups.setdefault(key, []).append(table)
    best = max((standing for standing, _ in groups), default=None)
    rivals = [group for (standing, _), group in groups.items() if standing == best]
    # A longer list of known amounts is a rival, though it has no dates.
    undated = [group for (standing, _), group in groups.items() if standing == (True, False, True)]
    rivals += [g for g in undated if g not in rivals and len(g[0]) > sum(map(len, rivals[0]))]
    if not rivals:
        return [max(visible, key=len)]
    if len(rivals) == 1 and not _overlap(rivals[0]) and len(set(map(_marks, rivals[0]))) == 1:
        return rivals[0]
    choices = [group for group in rivals if len(group) > 1 and _are_alike(group)]
    choices = sorted(choices + [[table] for group in rivals for table in group][:12], key=_overlap)
    names = {_name(group, tables): sum(map(len, group)) for group in choices}
    inquiry.ask("sheet", *(Answer(f"{n!r}, with {names[n]:,} rows", {"sheet": n}) for n in names))
    return choices[0]


def _kinds(table: Table) -> list[bool]:
    return [column.share(is_amount) > 0.5 for column in table.columns if column.sample]


def _marks(table: Table) -> tuple[frozenset[Any], frozenset[Any]]:
    """The units and the currency that a sheet's name and notes give to all its rows."""
    notes = (table.grid.name, *table.notes.values())
    return frozenset(map(unit_in_note, notes)) - {1}, frozenset([currency_in(notes)]) - {None}


def _are_alike(tables: list[Table]) -> bool:
    headed = [table.columns for table in tables if table.header_line and len(table)]
    amounts = [{words(column.name) for column in amount_candidates(each)} for each in headed]
    marks = (frozenset().union(*kind) for kind in zip(*map(_marks, tables), strict=True))
    shares_amounts = len(amounts) < 2 or bool(set.intersection(*amounts))
    return len(tables) == 1 or (shares_amounts and all(len(kind) < 2 for kind in marks))


def _amounts(table: Table) -> Cells:
    read = amount_candidates(table.columns)[0].numbers
    return np.nan_to_num(np.fmax(read["point"], read["comma"]))


def _is_list(table: Table) -> bool:
    column = amount_candidates(table.columns)[0]
    return _amounts(table).max() > 10 and table.grid.cells.size > 1 and column.share(is_amount) == 1


def _overlap(tables: list[Table]) -> bool:
    """Whether one sheet sums the others, or most rows of one are in another too."""

    def keys(columns: list[Column]) -> set[tuple[str, ...]]:
        telling = (named_for("event", columns) or amount_candidates(columns))[:1]
        return set(zip(*(c.cells for c in telling + date_candidates(columns)[:1]), strict=True))

    sums = np.array([_amounts(table).sum() for table in tables])
    pairs = combinations([keys(table.columns) for table in tables if len(tables) > 1], 2)
    repeats = any(2 * len(one & other) > min(len(one), len(other)) for one, other in pairs)
    return repeats or (len(tables) > 1 and bool(np.isclose(2 * sums, sums.sum(), 1e-9).any()))


def _stacked(tables: Sequence[Table], numbers: Sequence[int]) -> Table:
    """The sheets with these `numbers` as one table. Columns are matched by their headers."""
    if len(tables) == 1:
        return tables[0]
    columns: dict[str, Column] = {}
    starts = np.cumsum([0, *map(len, tables)])
    for table, start in zip(tables, starts, strict=False):
        if table.header_line or not columns:
            keys = [words(column.name) for column in table.columns]
        for key, column in zip(keys, table.columns, strict=False):
            if key not in columns:
                cells, styles = (np.full(starts[-1], blank, object) for blank in ("", TEXT))
                columns[key] = Column(len(columns) + 1, column.parts, column.name, cells, styles)
            columns[key].cells[start : start + len(table)] = column.cells
            columns[key].styles[start : start + len(table)] = column.styles
    pairs = [(SHEET * number, table) for number, table in zip(numbers, tables, strict=True)]
    lines = np.concatenate([start + table.lines for start, table in pairs])
    skipped = {why: [s + n for s, t in pairs for n in t.skipped[why]] for why in tables[0].skipped}
    notes = {start + line: text for start, table in pairs for line, text in table.notes.items()}
    return Table(tables[0].grid, list(columns.values()), lines, 0 * lines, None, skipped, notes, {})
