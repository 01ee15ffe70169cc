"""The invented register of tests/cases, however it is saved, and the project's other data."""

import csv
import datetime
import hashlib
import io
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from oprisk.book.data import danish_fire_losses, health_data_breaches
from oprisk.records.reader import read_losses
from oprisk.records.words import ROLES, roles_named_by

ROOT = Path(__file__).parents[2]
LEDGER = ROOT / "tests/cases/ledger.csv"
DATES, MONEY = (2, 3), (6, 7)


def assert_is_the_ledger(records):
    assert (len(records.rows), len(records.events)) == (15, 10)
    assert records.gross_total == pytest.approx(1_552_999.99, abs=1e-6)
    assert records.net_total == pytest.approx(1_502_999.99, abs=1e-6)
    assert [(o.reason, o.rows) for o in records.reconciliation] == [
        ("part of a loss event", 14),
        ("near miss", 1),
    ]
    assert records.events["date"].astype(str).tolist() == [
        *("2016-04-01", "2017-06-30", "2018-11-20", "2020-05-29", "2021-08-31"),
        *("2022-12-30", "2023-06-30", "2015-12-31", "2025-01-31", "2025-05-30"),
    ]
    assert records.events["event_type"].nunique() == 7
    assert [f for f in records.findings if f.grade != "note"] == []


def saved(tmp_path, columns=(), change=None, encoding="utf-8", **dialect):
    header, *rows = csv.reader(LEDGER.read_text().splitlines())
    rows = [[change(c) if i in columns and c else c for i, c in enumerate(row)] for row in rows]
    text = io.StringIO()
    csv.writer(text, **dialect).writerows([header, *rows])
    path = tmp_path / "ledger.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    return path


@pytest.mark.parametrize("name", ["ledger.csv", "ledger-spreadsheet.csv"])
def test_both_ledgers_give_the_stated_totals(name):
    path = LEDGER.with_name(name)
    records = read_losses(path)
    assert_is_the_ledger(records)
    assert records.currency == "EUR"
    assert records.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
    skipped = sum(outcome.rows for outcome in records.skipped)
    assert skipped + len(records.rows) == len(path.read_bytes().splitlines())
    assert records.by_year[2019] == {"events": 0, "gross": 0, "net": 0}
    assert records.by_year[2025] == {"events": 2, "gross": 126_500, "net": 126_500}


def test_the_rows_give_the_losses_that_basel_counts():
    rows = read_losses(LEDGER).rows
    rows = rows[rows.counted & ~rows.credit_related & (rows.accounting_date >= "2016")]
    net = rows.groupby("event")["net"].sum()
    assert ((net >= 20_000).sum(), net[net >= 20_000].sum()) == (6, 518_000)


def test_events_can_be_dated_by_occurrence():
    for options in ({"reference_date": "occurrence"}, {"date_column": "occurrence date"}):
        assert min(read_losses(LEDGER, **options).by_year) == 2014


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(("separator", "end"), [(";", "\r\n"), ("\t", "\r"), ("|", "\n")])
def test_separators_encodings_and_line_ends(tmp_path, encoding, separator, end):
    path = saved(tmp_path, MONEY, "€{}".format, encoding, delimiter=separator, lineterminator=end)
    assert_is_the_ledger(read_losses(path))


@pytest.mark.parametrize(
    "spell",
    [
        lambda x: f"{x:,.2f}",
        lambda x: f"{x:_.2f}".replace(".", ",").replace("_", "\u202f") + "\xa0€",
        lambda x: f"EUR {x:,.2f}".replace(",", "’"),
        lambda x: f"(€{-x:,.2f})" if x < 0 else f" €{x:,.2f} " if x else " € -   ",
        lambda x: f"{abs(x):.2f}".replace(".", ",") + "-" * (x < 0),
        lambda x: f"{x:.8E}".replace("-", "−"),
        lambda x: f'="{x}"',
    ],
)
def test_spellings_of_amounts(tmp_path, spell):
    assert_is_the_ledger(read_losses(saved(tmp_path, MONEY, lambda cell: spell(float(cell)))))


@pytest.mark.parametrize(
    "pattern",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y/%m/%d", "%Y%m%d", "%d%m%Y", "%d-%b-%y"),
        *("%d %B %Y", "%b %d, %Y", "%A, %B %d, %Y", "%d%b%Y:00:00:00", "%m/%d/%Y 11:59 PM"),
        *("%Y-%m-%dT23:30:00.000-05:00", "%Y-%m-%d 00:00:00 UTC", "%a %b %d 10:00:00 CET %Y"),
        "serial",
    ],
)
def test_spellings_of_dates(tmp_path, pattern):
    def spell(cell):
        date = datetime.date.fromisoformat(cell)
        serial = 36_526 + (date - datetime.date(2000, 1, 1)).days  # Excel's 1 January 2000.
        return str(serial) if pattern == "serial" else date.strftime(pattern)

    assert_is_the_ledger(read_losses(saved(tmp_path, DATES, spell)))


@pytest.mark.parametrize("change", [str.upper, str.lower, "  {} ".format])
def test_letter_case_and_padding(tmp_path, change):
    assert_is_the_ledger(read_losses(saved(tmp_path, range(12), change, quoting=csv.QUOTE_ALL)))


def test_a_title_block_with_values_and_a_footnote(tmp_path):
    path = tmp_path / "ledger.csv"
    above = "sep=,\nLosses\nReport date,2025-06-30\nThreshold,5000\n\n"
    path.write_text(above + LEDGER.read_text() + "\nSource: risk, finance, audit\n")
    assert_is_the_ledger(read_losses(path))


@pytest.mark.parametrize("options", [{}, {"parse_dates": list(DATES)}, {"index_col": 0}])
def test_a_dataframe_and_its_workbook(tmp_path, options):
    frame = pd.read_csv(LEDGER, **options)
    before = frame.copy()
    assert_is_the_ledger(read_losses(frame))
    pd.testing.assert_frame_equal(frame, before)
    frame.to_excel(tmp_path / "ledger.xlsx", startrow=2, startcol=1)
    assert_is_the_ledger(read_losses(tmp_path / "ledger.xlsx"))


def test_the_legal_events():
    path = ROOT / "data/legal-events.csv"
    assert read_losses(path).amounts.tolist() == pd.read_csv(path, comment="#")["amount"].tolist()


@pytest.mark.parametrize("index", [True, False])
def test_the_public_tables(tmp_path, index):
    path = tmp_path / "table.csv"
    for table, column in (
        (danish_fire_losses(), "dat"),
        (health_data_breaches(), "Individuals.Affected"),
    ):
        table.to_csv(path, index=index)
        records = read_losses(path)
        assert records.amounts.tolist() == table[column].tolist()
    assert (min(records.by_year), max(records.by_year)) == (2009, 2015)


def test_the_manuals_headers_have_the_roles_it_gives_them():
    manual = (ROOT / "docs/loss-columns.md").read_text("utf-8")
    listed, manual = set(), manual.partition("## From rows")[0]
    for roles, headers in re.findall(r"^\| (`.*?`) \| (.*?) \|", manual, re.MULTILINE):
        roles = set(re.findall(r"\w+", roles))
        ranks = map(roles_named_by, headers.split(", "))
        assert {min(each, key=each.get) for each in ranks} == roles
        listed |= roles
    assert listed == set(ROLES)


def test_pandas_is_loaded_only_to_read():
    code = "import sys, oprisk.records.reader; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
