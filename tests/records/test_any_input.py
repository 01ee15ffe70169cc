"""Whatever the bytes, the reader gives a result that reconciles or an InputError."""

import io
import json
import os
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oprisk.core.errors import InputError
from oprisk.present.reading import printable, reading_json, reading_text
from oprisk.records import reader
from oprisk.records.reader import read_losses

LEDGER = Path(__file__).parents[1] / "cases/ledger.csv"
EXAMPLES = int(os.environ.get("OPRISK_EXAMPLES", 80))
thorough = settings(max_examples=EXAMPLES, deadline=None, derandomize=True, database=None)

HEADERS = [
    *("id", "root", "date", "occurred", "gross", "net", "recovery", "currency", "status", ""),
    *("loss (k€)", "business line", "credit related", "near miss", "year", "#"),
    *("dr/cr", "unit", "group id", "type", "description", "severity"),
    *("receivable", "recovery date", "recovery status", "boundary", "threshold", "censored"),
    *("entity", "potential loss", "recovery (local)", "loss (EUR)"),
]
CELLS = [
    *("", "A", "B", "0", "5", "7", "12", "-5", "(7)", "1,234", "1.5", "1e308", "2k", "$5", "€5"),
    *("2020", "2020-01-15", "03/04/20", "45000", "Total", "n/a", "-", "EUR", "USD", "yes", '"'),
    *("Near miss", "Recovery", "Source: x", "# x", "---", "²", "٣", "\x1b[2J", "amount"),
    *("CR", "kEUR", "Loss", "Cancelled", "Q1 2020", "Jan-20", "Gross"),
    *("1", "2", "Market", "Pending", "dd/mm/yyyy", "(x)", "Expected recovery", "Not linked"),
]


def check(folder, data):
    path = folder / "losses"
    path.write_bytes(data)
    try:
        records = read_losses(path)
    except InputError:
        return
    assert np.isfinite(records.events[["gross", "net"]].to_numpy()).all()
    assert (records.amounts > 0).all()
    assert sum(outcome.rows for outcome in records.reconciliation) == len(records.rows)
    assert records.events["rows"].sum() == records.rows["counted"].sum()
    json.dumps(reading_json(records), allow_nan=False)
    assert not re.search("[\x00-\x09\x0b-\x1f\x7f-\x9f]", reading_text(records))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("any")


@pytest.fixture(scope="module")
def samples():
    book = io.BytesIO()
    pd.read_csv(LEDGER).to_excel(book, index=False)
    others = LEDGER.with_name("ledger-spreadsheet.csv")
    return [LEDGER.read_bytes(), others.read_bytes(), book.getvalue()]


@thorough
@given(st.binary(max_size=200) | st.text('0123456789,.;-"\n\r\t#e€ ').map(str.encode))
def test_any_bytes(folder, data):
    check(folder, data)


@thorough
@given(st.data())
def test_any_table(folder, data):
    width = data.draw(st.integers(1, 4))
    cell = st.sampled_from(CELLS) | st.text(max_size=4)
    header = data.draw(st.lists(st.sampled_from(HEADERS), min_size=width, max_size=width))
    rows = data.draw(st.lists(st.lists(cell, min_size=width, max_size=width), max_size=4))
    lines = [["amount", *header], *([data.draw(st.sampled_from(CELLS[:12])), *r] for r in rows)]
    check(folder, "\n".join(map(";".join, lines)).encode())


@settings(thorough, max_examples=EXAMPLES // 4)
@given(
    st.lists(
        st.lists(st.lists(st.sampled_from(CELLS[:19]), max_size=3), max_size=4),
        min_size=2,
        max_size=3,
    ),
    st.data(),
)
def test_any_sheets(folder, sheets, data):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    headers = st.sampled_from([[], ["amount"], ["id", "date", "amount"], ["amount", "id", "date"]])
    for rows in sheets:
        sheet = book.create_sheet()
        for row in [data.draw(headers), *rows]:
            sheet.append(row)
    book.save(saved)
    check(folder, saved.getvalue())


@thorough
@given(
    st.integers(0, 2),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), st.binary(max_size=3)), max_size=3),
)
def test_any_damage_to_a_register(folder, samples, which, damage):
    data = bytearray(samples[which])
    for share, length, patch in damage:
        start = int(share * len(data))
        data[start : start + length] = patch
    check(folder, bytes(data))


@thorough
@given(
    st.lists(st.integers(1, 10**11), min_size=1, max_size=5),
    st.sampled_from([("", "."), (",", "."), (".", ","), (" ", ","), ("'", ".")]),
    st.sampled_from(["{}", "€{}", "{} EUR"]),
)
def test_amounts_survive_any_spelling(folder, cents, marks, pattern):
    spelt = [f"{c / 100:,.2f}".translate(dict(zip(b",.", marks, strict=True))) for c in cents]
    lines = [f"E{i};{pattern.format(text)}" for i, text in enumerate(spelt)]
    (folder / "spelt").write_text("\n".join(["id;amount", *lines]), encoding="utf-8")
    assert read_losses(folder / "spelt").amounts.tolist() == [c / 100 for c in cents]


@pytest.mark.parametrize("limit", ["file", "rows", "columns", "cells"])
def test_each_limit_refuses(monkeypatch, limit):
    monkeypatch.setattr(reader, "LIMITS", reader.LIMITS._replace(**{limit: 10}))
    with pytest.raises(InputError, match="limit"):
        read_losses(LEDGER)


@pytest.mark.parametrize("source", ["no-such-file.csv", ".", "a\0b", [1, 2], pd.DataFrame()])
def test_what_is_no_loss_file(source):
    with pytest.raises(InputError):
        read_losses(source)


def test_text_from_the_file_cannot_act_on_a_terminal():
    hostile = "\x1b]0;title\x07\x9b2J\u202e\r"
    frame = pd.DataFrame({"loss": [5], "business line": f"a{hostile}b", f"c{hostile}d": "x"})
    text = reading_text(read_losses(frame))
    assert text.replace("\n", "").isprintable()
    assert r"a\x1b]0;title\x07\x9b2J\u202e" in text
    assert printable("Köln\n\x1b") == "Köln\n\\x1b"


def test_the_json_and_the_text_of_the_ledger():
    records = read_losses(LEDGER)
    facts = reading_json(records)
    totals = [facts[key] for key in ("rows", "events", "gross_total", "net_total")]
    assert totals == [15, 10, 1_552_999.99, 1_502_999.99]
    assert facts["by_year"]["2016"] == {"events": 1, "gross": 45_000, "net": 40_000}
    assert re.search(r"near miss +1 +900,000.00 +line 10", reading_text(records))
