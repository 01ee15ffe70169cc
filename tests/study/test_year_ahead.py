"""Banks that grow, shrink or record badly, each with its known truth. All losses are simulated."""

from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import oprisk as op
from tests.study.helpers import bank, grades, study

pytestmark = pytest.mark.usefixtures("no_simulated_check")

BANKS = Path(__file__).parents[1] / "cases" / "banks"
TOP = "threshold = 10_000\n"
SOLD = '[[cells]]\nname = "Sold"\nbusiness_lines = ["Asset management"]\n'
MINE, ONE = '[[cells]]\nname = "Mine"\n', bank(op.Lognormal(9, 1.2), rates=15)
YEARS = range(2016, 2027)


@cache
def of(name, model=""):
    return study(BANKS / f"{name}.csv", TOP + model)


def once_in(results, years):
    [row] = [row for row in results.return_periods if row.years == years]
    return row


def exposure(volumes, table="exposure"):
    return f"[{table}]\n" + "".join(f"{year} = {volume}\n" for year, volume in volumes.items())


@pytest.mark.parametrize(
    ("name", "model", "truth", "code"),
    [
        ("unstated-limit", "", 132e6, "limit-inferred"),
        ("one-digit", "", 132e6, None),
        ("threshold-change", "", 161e6, "threshold-changed"),
        ("grow-only", "", 69e6, "drift"),
        ("grow-sold", SOLD + "end = 2021-12-31", 69e6, "drift"),
    ],
)
def test_the_interval_holds_the_truth_and_the_report_says_what_it_inferred(
    name, model, truth, code
):
    results = of(name, model)
    assert results.capital.low < truth < results.capital.high
    assert code in grades(results) if code else any("look rounded" in c for c in results.choices)


def test_a_change_of_threshold_gives_what_stating_it_gives():
    stated = of("threshold-change", "[[thresholds]]\namount = 50_000\nend = 2020-12-31")
    assert "threshold-changed" not in grades(stated)
    assert of("threshold-change").capital.value == pytest.approx(stated.capital.value, rel=0.3)


def test_a_limit_gives_what_stating_it_gives_and_can_be_overruled():
    inferred, stated = of("unstated-limit"), of("unstated-limit", "censored_at = 500_000")
    assert inferred.capital.value == pytest.approx(stated.capital.value, rel=1e-6)
    assert "limit-inferred" not in grades(stated)
    assert of("unstated-limit", "infer = []").capital.value < inferred.capital.value / 2


def test_many_like_cells_share_their_size():
    capital = of("lognormal-56-cells").capital
    assert capital.low < 1.59e9 < capital.high
    assert 1 / 2 < capital.value / 1.59e9 < 2
    assert capital.expected_loss == pytest.approx(49e6, rel=0.4)


def test_growth_is_carried_into_the_year_ahead_and_the_past_still_fits():
    counts, amounts = of("grow-only"), of("amounts-grow")
    assert counts.cells[0].frequency.rate == pytest.approx(186, rel=0.1)
    assert once_in(amounts, 10).value_at_risk == pytest.approx(36.4e6, rel=0.2)
    assert not {"back-test", "year-too-small"} & {*grades(counts), *grades(amounts)}
    assert of("grow-only", "infer = []").cells[0].frequency.rate == pytest.approx(104.5)


def test_exposure_sets_the_rate_and_leaves_no_drift():
    volumes = {year: 1.12 ** (year - 2016) for year in YEARS} | {2026: 1.0}
    results = of("grow-only", exposure(volumes))
    assert results.cells[0].frequency.rate == pytest.approx(186 / 1.12**10, rel=0.06)
    assert "drift" not in grades(results)


def test_a_silent_cell_prompts_for_its_end_and_then_needs_nothing():
    [finding] = [each for each in of("grow-sold").findings if each.code == "silent-cell"]
    assert finding.cell == "Asset management"
    assert "end = 2021-12-31" in finding.message
    sold = of("grow-sold", SOLD + "end = 2021-12-31")
    assert (sold.cells[0].capital.value, sold.cells[0].expected_loss) == (0, 0)
    assert not {"silent-cell", "zero-var", "capital-exceeded"} & set(grades(sold))


def test_a_cell_that_starts_late_is_counted_from_its_start():
    losses = bank(op.Lognormal(9, 1), op.Lognormal(9, 1))
    new = losses["Business line"] == "Commercial banking"
    cell = '[[cells]]\nname = "New"\nbusiness_lines = "Commercial banking"\nstart = 2022-01-01'
    losses = losses[~new | (losses.Date > "2022")]
    assert "start = 2022-01-01" in study(losses).findings[0].message
    rate = study(losses, "infer = []\n" + cell).cells[0].frequency.rate
    assert rate == pytest.approx(new[losses.index].sum() / 4)


def test_an_ended_cell_may_be_insured_and_leaves_no_back_test():
    policy = "insurance = { deductible = 1e4, limit = 1e6, annual_limit = 2e6 }"
    results = study(ONE, f"{MINE}end = 2025-12-31\n{policy}")
    assert (results.capital.net_of_insurance.value, results.back_test) == (0, None)


def test_an_end_in_the_year_ahead_does_not_change_what_a_scenario_says():
    view = '[[scenarios]]\nname = "View"\ncell = "Mine"\ndoubt = 1.5\nreturn_periods = { 20 = 1e6 }'
    whole, part = (study(ONE, MINE + end + view) for end in ("", "end = 2026-01-31\n"))
    assert part.cells[0].averaged.tail_weight == whole.cells[0].averaged.tail_weight
    assert part.capital.value < whole.capital.value


def test_a_file_of_years_takes_a_start_within_its_first_year():
    years = pd.DataFrame({"Year": ONE.Date.str[:4], "Gross loss": ONE["Gross loss"]})
    results = study(years, f"infer = []\n{MINE}start = 2016-07-02")
    assert results.cells[0].frequency.rate == pytest.approx(len(ONE) / 9.5)


def test_a_scenario_has_no_part_in_the_back_test():
    flood = '[[scenarios]]\nname = "Flood"\nfrequency = 50\ntypical = 1e6\nworst_case = 5e6'
    alone, beside = (study(ONE, model).back_test.band for model in ("", flood))
    assert beside.median == pytest.approx(alone.median, rel=0.02)


def test_a_change_of_level_or_exposure_is_not_booked_as_severity():
    doubled = exposure(dict.fromkeys(YEARS, 1) | {2026: 2})
    earlier = study(ONE)
    for model, step in (("level = 0.9", "level"), (doubled, "frequency")):
        steps = study(ONE, model, compare=earlier).comparison.steps
        assert [name for name, amount in steps.items() if amount] == [step]


def test_no_figure_depends_on_the_level():
    usual, other = of("grow-sold"), of("grow-sold", "level = 0.99")
    assert other.return_periods == usual.return_periods
    assert other.capital.expected_loss == usual.capital.expected_loss
    assert other.back_test == usual.back_test
    for results, years in ((usual, 1000), (other, 100)):
        row = once_in(results, years)
        assert (row.value_at_risk, row.high) == (results.capital.value, results.capital.high)
        assert row.diversified_low < row.diversified == results.capital.diversified
        for cell in results.cells:
            printed = eval(cell.annual_loss, {name: getattr(op, name) for name in op.__all__})
            assert printed.ppf(row.level) == pytest.approx(cell.capital.value, rel=3e-4)


def test_each_what_if_is_what_a_new_run_gives():
    losses = pd.read_csv(BANKS / "grow-sold.csv")
    top = losses.index == losses["Gross loss"].argmax()
    tenfold = losses.assign(**{"Gross loss": losses["Gross loss"] * (1 + 9 * top)})
    runs = {
        "prior-lighter": (losses, "[prior]\ntail_weight = 0.55"),
        "prior-heavier": (losses, "[prior]\ntail_weight = 0.95"),
        "largest-removed": (losses[~top], ""),
        "largest-tenfold": (tenfold, ""),
        "frequency-up": (losses, exposure(dict.fromkeys(YEARS, 1) | {2026: 1.5})),
    }
    moved = {row.change: row.capital for row in of("grow-sold").sensitivity}
    for change, (changed, model) in runs.items():
        assert study(changed, TOP + model).capital.value == pytest.approx(moved[change], rel=0.01)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (exposure(dict.fromkeys(YEARS, 1) | {2020: -1}), "exposure.2020"),
        (exposure({year: 1 for year in YEARS if year != 2019}), "exposure.*no volume for 2019"),
        (exposure(dict.fromkeys(YEARS[:-1], 1)), "exposure.*no volume for 2026"),
        (exposure(dict.fromkeys(YEARS, 1) | {2020: 0}), "exposure.*2020-.*exposure is 0"),
        (SOLD + exposure({2025: 1, 2026: 1}, "cells.exposure"), "exposure, Sold.*2016"),
        (SOLD + "start = 2020-01-01\nend = 2019-01-01", r"cells\[1\].*is after end"),
        (SOLD + "end = 2019-12-31", r"Sold: The loss of 2020-.*line \d+.*after the cell's end"),
        (SOLD + "start = 2017-01-01", "Sold: The loss of 2016-.*before the cell's start"),
        ("return_periods = [1]", "return_periods"),
    ],
)
def test_a_bad_outlook_is_named(model, message):
    with pytest.raises(op.InputError, match=message):
        of("grow-sold", model)
