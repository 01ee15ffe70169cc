"""What CRR Articles 317 to 320 and a model of truncated losses need. All files are invented."""

from pathlib import Path

import numpy as np
import pytest

from oprisk.core.errors import InputError
from oprisk.records.reader import read_losses

CASES = Path(__file__).parents[1] / "cases/registers"


def net_by_year(records):
    postings = records.postings[~records.postings["credit_related"]]
    return postings.groupby(postings["accounting_date"].dt.year)["net"].sum().to_dict()


@pytest.mark.parametrize(
    ("name", "years"),
    [
        ("recovery-unpaid", {2016: 50_000, 2025: 1_000_000}),
        ("recovery-later", {2016: 50_000, 2025: 1_000_000, 2026: -900_000}),
        ("market-boundary", {2016: 50_000, 2025: 1_000_000}),
        ("old-event-grows", {2015: 50_000, 2017: 50_000, 2020: 80_000_000, 2021: 70_000}),
    ],
)
def test_each_booking_counts_in_its_own_year(cautions, name, years):
    records = read_losses(CASES / f"{name}.csv")
    assert net_by_year(records) == years
    assert cautions(records) in ("", "doubtful-dates")
    assert records.postings["net"].sum() == records.net_total


def test_an_event_keeps_its_first_date_and_its_last():
    event = read_losses(CASES / "old-event-grows.csv").events.iloc[0]
    assert (event["date"].year, event["last_date"].year) == (2015, 2020)


def test_equal_losses_are_no_subtotals(cautions):
    records = read_losses(CASES / "financial-year.csv")
    assert (records.gross_total, cautions(records)) == (510e6, "")


@pytest.mark.parametrize(
    ("text", "paid", "unpaid", "codes"),
    [
        *[
            (f"gross,Recovery,{header} / 90,10,30", 10, 30, "")
            for header in (
                *("Insurance receivable", "Outstanding recoveries", "Recovery (unpaid)"),
                *("Expected recovery", "Receivables", "Erstattung ausstehend", "Recovery claimed"),
                *("Recovery not yet received", "Récupération à recevoir"),
            )
        ],
        ("gross,Recoveries received,Recoveries accrued / 90,10,30", 10, 30, ""),
        ("gross,Recovery receivable,net / 90,30,60", 0, 30, ""),
        ("gross,Recovery receivable,net / 90,30,80", 10, 30, ""),
        ("gross,recovery,Recovery receivable,net / 90,10,30,50", 10, 30, ""),
        ("gross,recovery,Recovery status / 40,10,Paid / 50,30,Pending", 10, 30, ""),
        ("gross,recovery,Recovery received / 40,10,Y / 50,30,N", 10, 30, ""),
        ("gross,Recovery received,Recovery status / 90,10,Pending", 10, 0, ""),
        (
            "gross,Direct recovery,Insurance recovery,Insurance status / 90,10,30,Rejected",
            10,
            30,
            "",
        ),
        ("gross,Expected recovery / 40,30 / 50,TBC", 0, 30, ""),
        ("id,type,amount / A,Loss,90 / A,Recovery,10 / A,Recovery receivable,30", 10, 30, ""),
        ("id,record type,amount / A,Loss,90 / A,Expected recovery,30", 0, 30, ""),
        ("gross,Recovery status / 90,", 0, 0, ""),
        ("gross,Total recovery,Recovery receivable / 90,30,20", 30, 20, ""),
    ],
)
def test_only_paid_recoveries_are_deducted(read, cautions, text, paid, unpaid, codes):
    records = read(text)
    assert records.events[["gross", "recovery", "receivable"]].sum().tolist() == [90, paid, unpaid]
    assert (records.net_total, cautions(records)) == (90 - paid, codes)


@pytest.mark.parametrize(
    ("text", "years", "codes"),
    [
        *[
            (f"Booked,gross,recovery,{name} / 2020-03-15,90,30,2021-03-15", [90, -30], "")
            for name in ("Date of recovery", "Recovered on", "Recovery booking date")
        ],
        (
            "Booked,gross,Direct recovery,Insurance recovery,Insurance recovery date,"
            "Direct recovery date / 2020-03-15,90,10,30,2022-03-15,2021-03-15",
            [90, -10, -30],
            "",
        ),
        (
            "Booked,gross,Direct recovery,Insurance recovery,Insurance recovery date / "
            "2020-03-15,90,10,30,2021-03-15",
            [80, -30],
            "",
        ),
        ("id,date,type,amount / A,2020-03-15,Loss,90 / A,2021-03-15,Recovery,30", [90, -30], ""),
        (
            "Booked,gross,recovery,Recovery date / 2020-03-15,90,30, / 2020-04-15,9,1,2021-03-15",
            [69, -1],
            "doubtful-dates",
        ),
    ],
)
def test_a_recovery_has_its_own_date(read, cautions, text, years, codes):
    records = read(text)
    assert (net_by_year(records), cautions(records)) == (dict(enumerate(years, 2020)), codes)


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("Boundary event,Boundary type,loss / Yes,Credit,1 / Yes,Market risk,2 / No,,4", ""),
        ("Boundary,loss / Credit,1 / Market,2 / No,4", ""),
        ("Boundary event,loss / Credit risk,1 / Market risk,2 / ,4", ""),
        ("Related risk,loss / Kreditrisiko,1 / Marktrisiko,2 / None,4", ""),
        ("Credit related,Market related,loss / Y,N,1 / N,Y,2 / N,N,4", ""),
        ("Boundary,Market risk flag,loss / Y,N,1 / Y,Y,2 / N,N,4", "column-assumed"),
    ],
)
def test_market_related_events_are_not_credit_related(read, cautions, text, codes):
    records = read(text)
    assert records.events["credit_related"].tolist() == [True, False, False]
    assert records.events["market_related"].tolist() == [False, True, False]
    assert cautions(records) == codes


@pytest.mark.parametrize(
    ("lines", "option", "net"),
    [
        ("gross,recovery,Recovery status / 90,30,Partial", "--word Partial=no", 90),
        ("gross,Recovery agreed / 90,30", "--column 'receivable=Recovery agreed'", 90),
        ("gross,Paid by insurer / 90,30", "--column 'recovery=Paid by insurer'", 60),
    ],
)
def test_a_recovery_that_may_be_unpaid_is_asked_about(csv_file, answered, lines, option, net):
    assert answered(csv_file(lines), option).net_total == net


def test_an_exclusion_is_marked_on_every_posting_of_its_event(read):
    rows = ",loss / A,yes,5 / A,,7 / B,no,9"
    records = read(f"id,Approved exclusion{rows}")
    assert records.postings["excluded"].tolist() == [True, True, False]
    with pytest.raises(InputError, match="--column excluded=Excluded"):
        read(f"id,Excluded{rows}")
    assert read(f"id,Excluded{rows}", columns={"excluded": 2}).events["excluded"].sum() == 1


def test_entity_source_threshold_and_censoring_reach_the_events(read, cautions):
    records = read(
        "id,date,Legal entity,Source,Threshold,Censored,ccy,loss / "
        "A,2021-01-15,North,Own,20,yes,USD,30 / A,2020-01-15,,,10,no,USD,50 / "
        "B,2020-01-15,South,Pool,,,EUR,70",
        rates={"USD": 0.5},
        unit=1000,
    )
    events = records.events
    assert events[["entity", "source", "censored"]].to_numpy().tolist() == [
        ["North", "Own", True],
        ["South", "Pool", False],
    ]
    np.testing.assert_array_equal(events["threshold"], [5000, np.nan])
    assert cautions(records) == ""
    assert records.roles["threshold"] == "Threshold"


@pytest.mark.parametrize(
    ("text", "options", "threshold"),
    [
        ("Loss (kEUR),Threshold / 50,10", {}, 10_000),
        ("Loss (kEUR),Threshold (EUR) / 50,10000", {}, 10_000),
        ("loss,ccy,Threshold (EUR) / 50,USD,10 / 70,EUR,10", {"rates": {"USD": 0.5}}, 10),
        ("loss,Floor / 50,10", {"columns": {"threshold": "Floor"}}, 10),
    ],
)
def test_a_threshold_is_in_the_unit_of_the_result(read, text, options, threshold):
    assert set(read(text, **options).events["threshold"]) == {threshold}


IN_DOLLARS = (
    "Booked,ccy,gross,recovery,Recovery date / 2020-03-15,USD,100,10,2021-03-15 / "
    "2021-03-15,USD,200,0, / 2021-04-15,EUR,7,0,"
)


@pytest.mark.parametrize(
    "rates",
    [
        {"USD": {2020: 0.5, 2021: 0.8}},
        {"usd": {"2020": 0.5, "2021": 0.8}},
        {"USD:2020": 0.5, "USD:2021": 0.8},
        {"USD:2020": 0.5, "USD": 0.8},
    ],
)
def test_each_booking_takes_the_rate_of_its_year(read, rates):
    records = read(IN_DOLLARS, rates=rates)
    assert (records.amounts.tolist(), records.currency) == ([50, 160, 7], "EUR")
    assert records.events["recovery"].tolist() == [8, 0, 0]


@pytest.mark.parametrize(
    ("text", "rates", "message"),
    [
        (IN_DOLLARS, {"USD": {2020: 0.5}}, "(?s)line 3.*--rate USD:2021="),
        (IN_DOLLARS, {"USD": {"FY20": 0.5}}, "not a year"),
        (IN_DOLLARS, {"USD": {2020: 0}}, "USD:2020"),
        (IN_DOLLARS, {"USD": {}}, "no year"),
        ("ccy,loss / USD,5 / EUR,7", {"USD": {2020: 0.5}}, "(?s)line 2.*--rate USD=NUMBER"),
    ],
)
def test_rates_that_do_not_cover_the_file(read, text, rates, message):
    with pytest.raises(InputError, match=message):
        read(text, rates=rates)
