"""A small table that is no register, such as a workshop's answers, by the same three steps."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from oprisk.core.errors import InputError
from oprisk.records import layout
from oprisk.records.grid import Limits
from oprisk.records.money import Exchange
from oprisk.records.questions import Answer, Inquiry, line_list, quoted
from oprisk.records.roles import named_for
from oprisk.records.rows import Register
from oprisk.records.specification import Specification
from oprisk.records.table import Column, chosen, joined
from oprisk.records.totals import labels_of_totals
from oprisk.records.words import heading, is_missing

LIMITS = Limits(file=20_000_000, unpacked=100_000_000, rows=2_000)


class Entry(NamedTuple):
    """A cell's `text`, and its `number` if it is one. Money is in whole units of one currency."""

    text: str
    number: float | None


class SmallTable:
    """The table in `path` whose header is `known`. `wanted` describes that header in a message."""

    def __init__(self, path: Path, known: layout.Known, wanted: str, stated: Specification) -> None:
        self.inquiry = Inquiry()
        self.currency: str | None = None
        _, self.sha256, grids, self.stated = layout.load(path, stated, LIMITS, self.inquiry)
        named = chosen(stated.sheet or "", grids, [grid.name for grid in grids], "sheet")
        tables = [layout.find_table(g, known) for g in named or grids if named or not g.hidden]
        found = [table for table in tables if known([c.header for c in table.columns]) > 1]
        if not found:
            raise InputError(f"No row of a visible sheet has the headings {wanted}.")
        if len(found) > 1:
            names = (table.grid.name for table in found)
            self.inquiry.ask("sheet", *(Answer(quoted(name), {"sheet": name}) for name in names))
        if found[0].grid.fault or not len(found[0]):
            raise InputError(found[0].grid.fault or "There is no row under the headings.")
        others = [grid for grid in grids if all(grid is not table.grid for table in found)]
        self.table = replace(found[0], cover=layout.cover_of(others))

    def rows(
        self, numbers: Sequence[Column], money: Sequence[Column], point_if_open: bool = False
    ) -> Iterator[tuple[int, dict[int, Entry]]]:
        """Each row's line, and its filled cells by the number of their column. Totals are left out.

        `numbers` and `money` are the columns that must agree on a decimal mark.
        """
        table, given, inquiry = self.table, self.stated, self.inquiry
        trial = Inquiry()
        decimal = given.decimal or layout.propose_decimal(table, [*numbers, *money], trial)
        inquiry.questions += [q for q in trial.questions if not (point_if_open and q.answers)]
        free = [c for c in table.columns if c.number not in [m.number for m in (*numbers, *money)]]
        scales = [c for c in free if c.share(lambda t: heading(t).unit > 1 and not heading(t).own)]
        signs = [c for c in free if c.share(lambda t: heading(t).currency and not heading(t).own)]
        currencies = (named_for("currency", free) or signs)[:1]
        notes, unit = (*table.notes.values(), *table.cover), given.unit
        if money and unit is None:
            unit = layout.propose_unit(table, money, notes, True, inquiry)
            unit = None if scales and unit == 1 else unit
        columns = {"amount": joined(money or table.columns[:1]), "currency": joined(currencies)}
        currency = given.currency or layout.currency_in(notes)
        given = replace(given, decimal=decimal, currency=currency, columns=columns)
        register = Register(table, given, inquiry)
        values = {column.number: column.values(decimal) for column in table.columns}
        self._leave_out(register, [values[column.number] for column in (*numbers, *money)])
        exchange = Exchange(register, register.kept & bool(money))
        rates = exchange.factors(np.full(len(table), "NaT", "datetime64[D]"), register.kept)
        self.currency = exchange.home
        for column in money:
            values[column.number] *= layout.units_of(column, unit, scales[:1]) * rates
        if unit not in (1, None):
            inquiry.account.append(f"Its amounts are in units of {unit:,.10g}.")
        used = [column.number for column in (*scales[:1], *currencies) if money]
        for row in np.flatnonzero(register.kept):
            yield (
                int(table.lines[row]),
                {
                    column.number: Entry(text, None if np.isnan(value) else float(f"{value:.15g}"))
                    for column in table.columns
                    for text, value in [(column.cells[row], values[column.number][row])]
                    if not is_missing(text) and column.number not in used
                },
            )

    def _leave_out(self, register: Register, values: list[np.ndarray]) -> None:
        table, first = self.table, next(column for column in self.table.columns if column.sample)
        whole, part, other = labels_of_totals(replace(table, columns=[first])).values()
        sums = [np.isclose(2 * each, np.nansum(each), 1e-6) for each in values]
        adds_up = (np.sum(sums, axis=0) > len(sums) / 2) & np.full(len(table), len(table) > 2)
        adds_up &= np.isin(np.arange(len(table)), (0, len(table) - 1))
        register.kinds[whole | other | (adds_up & (part | first.blank))] = "total"
        register.doubt("sum", adds_up, first)
        struck = [column.styled(lambda style: style.struck, bool) for column in table.columns]
        register.doubt("struck", np.any(struck, axis=0), first)
        if register.given.separator:
            register.doubt("misshapen", (table.extra > 0) & ~table.columns[-1].blank, first)
        if (left := ~register.kept).any():
            self.inquiry.account.append(f"Left out: {line_list(table.lines[left])}.")

    def stop_if_open(self, name: str, keys: Collection[str]) -> None:
        """Raise the questions, with those answers that the table `name` has `keys` for."""
        for at, question in enumerate(self.inquiry.questions):
            answers = tuple(a for a in question.answers if set(a.settings) <= set(keys))
            self.inquiry.questions[at] = replace(question, answers=answers)
        self.inquiry.stop_if_open(name)
