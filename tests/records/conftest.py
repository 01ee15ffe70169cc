"""Fixtures that write small invented files, read them, and answer the reader's questions."""

import tomllib

import openpyxl
import pytest

from oprisk.core.errors import InputError
from oprisk.records.reader import read_losses


@pytest.fixture
def csv_file(tmp_path):
    """Write a text file whose lines are separated by " / "."""

    def csv_file(lines, encoding="utf-8"):
        path = tmp_path / "losses.csv"
        path.write_text(lines.replace(" / ", "\n") + "\n", encoding=encoding)
        return path

    return csv_file


@pytest.fixture
def read(csv_file):
    return lambda lines, **options: read_losses(csv_file(lines), **options)


@pytest.fixture
def answered():
    """Read a file in two runs at most, with the printed answers that have these `options`.

    The answers go through their lines of TOML, and 2 is given wherever a number is wanted. With no
    options, the first run must not stop. The specification must then read the same again.
    """

    def answered(path, *options):
        settings = {}
        if options:
            with pytest.raises(InputError) as stop:
                read_losses(path)
            offered = {a.option: a for question in stop.value.questions for a in question.answers}
            assert set(options) <= set(offered), str(stop.value)
            assert all(option in str(stop.value) for option in options)
            lines = "\n".join(offered[option].toml for option in options)
            settings = tomllib.loads(lines.replace("NUMBER", "2"))
        records = read_losses(path, **settings)
        again = read_losses(path, **records.specification)
        assert again.events.equals(records.events)
        assert again.specification == records.specification
        assert sum(outcome.rows for outcome in records.reconciliation) == len(records.rows)
        return records

    return answered


@pytest.fixture
def workbook(tmp_path):
    """Write sheets from their rows. `change` is applied to the last sheet."""

    def workbook(change=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        if change:
            change(sheet)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


@pytest.fixture
def cautions():
    return lambda records: " ".join(f.code for f in records.findings if f.grade != "note")
