"""The invented registers of tests/cases, each of which stands for a kind of fault."""

import zipfile
from pathlib import Path

import pandas as pd
import pytest

import oprisk as op
from oprisk.records.reader import read_losses

CASES = Path(__file__).parents[1] / "cases/registers"
TOTAL = 260_000.5


# The file, the answers that it needs, its events and its gross total. Every rate is given as 2.
@pytest.mark.parametrize(
    ("name", "options", "events", "gross"),
    [
        ("dropdown-status-last.xlsx", [], 2, 16_250),
        ("dropdown-root-last.xlsx", [], 2, 106_250),
        ("data-bar.xlsx", [], 3, 102_700),
        ("row-merged-over-two-lines.xlsx", [], 5, 174_050.75),
        ("merged-covered-value.xlsx", [], 3, 106_250),
        ("wide-other-sheet.xlsx", [], 3, 106_250),
        ("error-SPILL.xlsx", [], 2, 102_000),
        ("year-as-title.csv", [], 4, 57_930.75),
        ("time-with-dots.csv", [], 5, 174_050.75),
        ("parent-company.csv", ["--column root="], 5, 277_700.50),
        ("equal-to-a-sum.csv", ["--rows 5=keep"], 5, 145_736),
        ("running-balances.csv", ["--event-rows latest"], 3, 137_000),
        ("struck-through.xlsx", ["--rows struck=skip"], 4, 83_050.75),
        ("struck-through.xlsx", ["--rows struck=keep"], 5, 174_050.75),
        ("financial-year-labels.csv", [], 4, 122_910),
        ("unit-in-plain-words.csv", ["--unit 1000"], 3, 184_000),
        ("format-unit.ods", [], 3, 352_000),
        ("bare-dollar-and-other-dollar.csv", ["--rate HKD=NUMBER"], 4, 110_800 + 2 * 480_000),
        ("format-usd-and-cad.xlsx", ["--rate CAD=NUMBER"], 3, 500_102_000),
        ("format-eur-and-rupiah.xlsx", ["--rate IDR=NUMBER"], 3, 500_102_000),
        ("format-quoted-currencies.ods", ["--rate HUF=NUMBER"], 3, 500_102_000),
        *[(f"currency-in-format.{k}", ["--rate EUR=NUMBER"], 4, 483_000.5) for k in ("ods", "xls")],
        *[(f"unit-{k}.csv", [], 4, 1000 * TOTAL) for k in ("spanish", "portuguese", "unknown")],
        *[(f"unit-{k}.xlsx", [], 4, 1000 * TOTAL) for k in ("row", "on-cover")],
        *[(f"sheet-a-year{kind}", [], 4, TOTAL) for kind in (".xlsx", ".ods", "-1904.xls")],
        *[(f"{k}.xlsx", [], 4, TOTAL) for k in ("continued-sheet", "summary-sheet")],
        ("two-row-header.xlsx", [], 4, TOTAL),
        ("dated-subtotals.xlsx", ["--rows 4=skip --rows 7=skip"], 4, TOTAL),
        ("status-spanish.csv", [], 2, 55_000.5),
        ("root-placeholder.csv", [], 4, TOTAL),
        ("ids-restart.csv", ["--column event="], 4, 71_000),
    ],
)
def test_the_total(answered, name, options, events, gross):
    records = answered(CASES / name, *options)
    assert (len(records.events), records.gross_total) == (events, gross)


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("date1904-excel2013.xlsx", "2020-01-15", "2021-09-30"),
        ("serial-1904.xlsx", "2021-03-15", "2022-07-20"),
        ("sheet-a-year-1904.xls", "2021-01-15", "2022-11-28"),
        ("time-with-dots.csv", "2019-03-14", "2022-05-25"),
        ("financial-year-labels.csv", "2018-01-01", "2020-01-01"),
    ],
)
def test_the_dates(name, first, last):
    dates = read_losses(CASES / name).events["date"]
    assert (dates.min(), dates.max()) == (pd.Timestamp(first), pd.Timestamp(last))


def test_dates_that_a_spreadsheet_swapped_are_swapped_back(answered):
    dates = answered(CASES / "half-converted-dates.xlsx", "--converted-dates swapped").events.date
    assert dates.dt.strftime("%Y-%m").tolist() == [f"2023-0{m}" for m in "1122334455"]
    assert dates[0] == pd.Timestamp("2023-01-09")


def test_a_running_balance_is_booked_by_its_changes():
    postings = read_losses(CASES / "running-balances.csv", event_rows="latest").postings
    by_year = postings.groupby(postings.accounting_date.dt.year).gross.sum()
    assert by_year.to_dict() == {2020: 20_000, 2021: 105_000, 2022: 12_000}


def test_right_and_none_mark_the_censored_losses():
    assert read_losses(CASES / "censored-word.csv").events["censored"].sum() == 25


def test_a_formula_counts_only_once_it_has_been_calculated(tmp_path):
    with pytest.raises(op.InputError, match="recalculate") as stop:
        read_losses(CASES / "formula-placeholder-zero.xlsx")
    places = [(question.line, question.column) for question in stop.value.questions]
    assert places == [(3, "Gross loss"), (2, "Recovery")]
    source = zipfile.ZipFile(CASES / "formula-placeholder-zero.xlsx")
    with source, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as saved:
        for name in source.namelist():
            part = source.read(name).replace(b' fullCalcOnLoad="1"', b"")
            saved.writestr(name, part.replace(b"0.92</f><v>0", b"0.92</f><v>828000"))
    assert read_losses(tmp_path / "saved.xlsx").gross_total == 844_250


def test_basels_limits_in_euros_are_not_applied_to_yen():
    with pytest.raises(op.InputError, match="euros_per_unit"):
        op.run_study(CASES / "yen-by-format.xlsx", op.read_model(CASES / "yen.toml"))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("utf8-one-bad-byte.csv", "UTF-8.*--encoding"),
        ("web-archive-named-xls.xls", "Save it as CSV or xlsx"),
        ("zip-backslashes.xlsx", "Save it again as an xlsx"),
    ],
)
def test_a_file_that_is_not_what_it_seems_is_refused(name, message):
    with pytest.raises(op.InputError, match=message):
        read_losses(CASES / name)


def test_a_local_recovery_takes_the_rate_of_its_loss(answered):
    path = CASES / "recovery-in-local-currency.csv"
    records = answered(path, "--amount-column 'Gross loss (EUR)'")
    assert (records.gross_total, records.currency) == (TOTAL, "EUR")
    assert records.events["recovery"].tolist() == [50, 10_000, 0, 0]
