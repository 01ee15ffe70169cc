"""Invented workshops, tables of cells and matrices give what the same answers in TOML do."""

import json
from pathlib import Path

import pytest

import oprisk as op
from oprisk.study.model import model_from, with_tables
from tests.study.helpers import lognormal, oprisk, register, results_in

CASES = Path(__file__).parents[1] / "cases/tables"
ROLES = {"w": "workshop", "c": "given", "r": "dependence"}


@pytest.fixture
def table(tmp_path):
    """The model with a table of the cases, or with one that is given as "w: line / line"."""

    def table(name, **keys):
        path = CASES / name
        if name[1] == ":":
            (path := tmp_path / "table.csv").write_text(name[3:].replace(" / ", "\n"), "utf-8")
        return with_tables(model_from({ROLES[name[0]]: {"file": str(path), **keys}}), None)[0]

    return table


def scenario(name="Cyber", frequency=0.1, typical=1.5e6, worst_case=1e7, **more):
    return {
        "name": name,
        "frequency": frequency,
        "typical": typical,
        "worst_case": worst_case,
    } | more


def by_years(name, frequency, answers):
    return {"name": name, "frequency": frequency, "return_periods": answers}


HEAD, MEDIAN = "w: Scenario,Frequency,Typical,Worst case", {"typical_is": "median"}
TWO = [scenario(), scenario("Flood", 0.2, 5e5, 5e6)]
ROWS = "Cyber,0.1,1500000,10000000 / Flood,0.2,500000,5000000"


@pytest.mark.parametrize(
    ("name", "keys", "scenarios"),
    [
        ("w-unit-over-k.csv", {}, [scenario()]),
        ("w-unit-over-k.csv", {"unit": 1000}, [scenario()]),
        ("w-cover-unit.xlsx", {}, [scenario(worst_case=2e7)]),
        ("w-unit-col.csv", {}, [scenario(worst_case=2e7)]),
        (
            "w-unit-in-format.xlsx",
            {},
            [
                by_years("Cyber", 1, {10: 5e6, 100: 4e7}),
                by_years("Rogue trader", 1, {10: 8e6, 100: 1.2e8}),
            ],
        ),
        ("w-footnote-m2.csv", {}, [scenario()]),
        ("w-1.000.csv", {}, [scenario("Quake", 0.001, 1e6), scenario("Cyber", 0.05, 1e6)]),
        ("w-freq-1inN.csv", {}, [scenario("Cyber", 0.05, 1e6)]),
        (
            "w-words-and-numbers.csv",
            MEDIAN,
            [
                scenario(*row, **MEDIAN)
                for row in [
                    ("Cyber", 0.5, 1e6, 3e7),
                    ("Fine", 0.2, 4e6, 6e7),
                    ("Flood", 0.25, 5e5, 9e6),
                ]
            ],
        ),
        ("w-events.csv", {}, [by_years("Cyber", 5, {2: 1e6, 20: 1e7})]),
        ("w-95.csv", {}, [scenario("Cyber", 0.1, 1e6, 3.5e6, one_in=20)]),
        (
            "w-three-points.csv",
            {"one_in": 50},
            [scenario("Ransomware", 0.5, 4e5, 3e6, one_in=50, typical_is="mode")],
        ),
        ("w-totals.csv", {}, TWO),
        (
            "w-currency-col.csv",
            {"rates": {"JPY": 0.005}},
            [scenario(typical=7.5e5), scenario("Flood", 0.1, 1e6)],
        ),
        ("w-hidden-sheet.xlsx", {}, [by_years("Cyber", 1, {10: 9e6, 100: 9e7})]),
        (f"{HEAD} / ,,TEUR,TEUR / Cyber,0.1,1500,10000", {}, [scenario()]),
        (
            "w: In EUR m / Scenario,Frequency,Typical (€m),Worst case (€m) / Cyber,0.1,1.5,10",
            {},
            [scenario()],
        ),
        (
            "w: ,,EUR m, / Scenario,Frequency,Typical,Worst case / Cyber,0.1,1.5,10",
            {},
            [scenario()],
        ),
        (
            "w: Scenario,Frequency,Typical (kEUR),Worst case (EUR m) / Cyber,0.1,1500,10",
            {},
            [scenario()],
        ),
        (
            "w: Scenario,Frequency (per month),Typical,Worst case / Cyber,0.5,€1.5m,€10m",
            {},
            [scenario(frequency=6)],
        ),
        (f"{HEAD} / {ROWS} / ,0.3,2000000,15000000", {}, TWO),
        (f"{HEAD} / {ROWS} / Razem,0.3,2000000,15000000", {"rows": {"4": "skip"}}, TWO),
        (
            f"{HEAD} / {ROWS} / Subtotal IT,0.3,2000000,15000000 / Fire,2,5,9",
            {},
            [*TWO, scenario("Fire", 2, 5, 9)],
        ),
        (f"{HEAD},Customers / Cyber,0.1,1500000,10000000,1000", {}, [scenario()]),
        (
            "w: Scenario,Frequency,P50,P90 / Cyber,0.1,5,9",
            {},
            [scenario("Cyber", 0.1, 5, 9, one_in=10, **MEDIAN)],
        ),
        (f"{HEAD} / Total outage,0.1,1500000,10000000", {}, [scenario("Total outage")]),
    ],
)
def test_a_workshop(table, name, keys, scenarios):
    assert table(name, **keys).scenarios == model_from({"scenarios": scenarios}).scenarios


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("w-three-points.csv", "one_in = NUMBER"),
        ("w-currency-col.csv", "rates.EUR = NUMBER"),
        (f"{HEAD} / {ROWS} / Razem,0.3,2000000,15000000", 'rows.4 = "skip"'),
        (f"{HEAD} (bin TL) / Cyber,0.1,1500,10000", "unit = 1000"),
        (f"{HEAD} / Cyber,0.1,1.5,10 / The board sees these in EUR millions", "unit = 1000000"),
        (f"{HEAD} / Cyber,2,150.000,900.000", 'decimal = "comma"'),
        (f"{HEAD} (99.9%) / Cyber,2,150,900", 'per = "years"'),
    ],
)
def test_a_workshop_asks(table, name, line):
    with pytest.raises(op.InputError, match=r"under \[workshop\]") as stop:
        table(name)
    lines = [each for a in stop.value.questions[0].answers for each in a.toml.split("\n")]
    assert line in lines
    assert "--" not in stop.value.reason


def laws(rate, **severity):
    return {"family": "Poisson", "lambda": rate}, severity


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("c-lambda-month.csv", [laws(48, family="GPD", xi=0.6, beta=25_000)]),
        ("c-sigma2.csv", [laws(4, family="Lognormal", mu=10, sigma=2)]),
        (
            "c-3dec.csv",
            [
                laws(4, family="Lognormal", mu=10.125, sigma=1.525),
                laws(14, family="Lognormal", mu=9.431, sigma=2.012),
            ],
        ),
    ],
)
def test_a_table_of_cells(table, name, expected):
    assert [(c.given.frequency, c.given.severity) for c in table(name).cells] == expected


@pytest.mark.parametrize("heading", ["mu (log10)", "mu (thousands)", "mu (monthly)", "mu (%)"])
def test_a_bracket_that_is_not_understood_is_refused(table, heading):
    with pytest.raises(op.InputError, match=r"row 2.*mu \("):
        table(f"c: Cell,Frequency,lambda,Severity,{heading},sigma / A,Poisson,4,Lognormal,4,2")


@pytest.mark.parametrize(
    ("name", "labels", "rows"),
    [
        ("r-percent.csv", "A B", [[1, 0.3], [0.3, 1]]),
        ("r-nodiag.csv", "A B C", [[1, 0.3, 0.2], [0.3, 1, 0.1], [0.2, 0.1, 1]]),
        (
            "r-header-case.csv",
            "Fraud Outages Claims",
            [[1, 0.3, 0.125], [0.3, 1, 0.25], [0.125, 0.25, 1]],
        ),
        ("r: B,A,Cell,Owner / 0.3,1,A,IT / 1,0.3,B,HR", "A B", [[1, 0.3], [0.3, 1]]),
        ("r: ;A;B / A;1,000;0,125 / B;;1,000", "A B", [[1, 0.125], [0.125, 1]]),
    ],
)
def test_a_matrix(table, name, labels, rows):
    dependence = table(name).dependence
    assert (dependence.labels, dependence.correlation) == (labels.split(), rows)


@pytest.mark.parametrize(("rows", "limit"), [(600, "500"), (50_000, "2,000")])
def test_too_many_rows_are_refused_before_any_is_read(table, rows, limit):
    with pytest.raises(op.InputError, match=f"limit is {limit}"):
        table(HEAD + "".join(f" / S{n},often,1,2" for n in range(rows)))


def test_the_reading_is_stored_and_the_report_says_whether_it_was_reconciled(tmp_path):
    losses = register(lognormal(40).round(2))
    losses.to_csv(path := tmp_path / "losses.csv", index=False)
    total = round(losses["Gross loss"].sum(), 2)
    model = tmp_path / "model.toml"
    model.write_text('families = "lognormal"\n[computation]\nsimulated_years = 20_000')
    report = "report", path, "--model", model, "--out", tmp_path / "out"
    refused = oprisk(*report, "--total", total + 100)
    assert (refused.status, "by -100.00" in refused.err) == (2, True)
    assert oprisk(*report, "--total", total).status == 0
    assert "were reconciled to" in (tmp_path / "out/report.html").read_text("utf-8")
    stored = results_in(tmp_path / "out")
    assert stored["data"]["control_total"] == total

    # What `check` prints is what was stored, and serves as a model file.
    printed = oprisk("check", path, "--total", total).out
    model = tmp_path / "printed.toml"
    model.write_text(printed[printed.index("[reading]") : printed.index("SHA-256")], "utf-8")
    again = json.loads(oprisk("check", path, "--model", model, "--json").out)
    assert again["reading"] == stored["data"]["reading"]

    # Another version reads by the stored table, so a change in it shows.
    stored["versions"]["oprisk"] = "0.0.1"
    stored["data"]["reading"]["unit"] = 1000
    (tmp_path / "out/results.json").write_text(json.dumps(stored))
    assert "control total" in oprisk("verify", tmp_path / "out").out
