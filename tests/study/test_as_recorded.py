"""Thresholds that differ, censored amounts and caps, on simulated losses whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import oprisk as op
from oprisk import InputError
from tests.study.helpers import (
    AVERAGED,
    SINGLE,
    both_methods,
    cells_of,
    fitted,
    grades,
    random_register,
    study,
)

LAW, RATE = op.Lognormal(10, 1.6).truncated(10_000), 150
TRUTH = op.Compound(op.Poisson(RATE), LAW)
TOP = 'threshold = 10_000\nfamilies = "lognormal"\n'
EARLY = "[[thresholds]]\namount = 100_000\nend = 2020-12-31\n"
BRANCH = '[[thresholds]]\namount = 60_000\nentity = "branch"\n'
CELL = '[[cells]]\nname = "Mine"\n'
FALSE_ALARMS = {
    "trend",
    "drift",
    "threshold-changed",
    "poisson-assumed",
    "back-test",
    "year-too-small",
    "threshold-too-low",
}

EVERY_LOSS = random_register(LAW, RATE, seed=0).assign(
    **{"Legal entity": lambda rows: np.resize(["Head office", "Branch", "Branch"], len(rows))}
)
GROSS, IS_EARLY = EVERY_LOSS["Gross loss"], EVERY_LOSS.Date < "2021"
STARTS = np.maximum(
    np.where(IS_EARLY, 100_000, 10_000), np.where(EVERY_LOSS["Legal entity"] == "Branch", 60_000, 0)
)
RECORDED = EVERY_LOSS.assign(**{"Collection threshold": STARTS})[GROSS >= STARTS]
NO_COLUMN = RECORDED.drop(columns="Collection threshold")


def plain_fit(amounts, starts, censored=False):
    def misfit(point):
        law = stats.lognorm(point[1], scale=np.exp(point[0]))
        seen = np.where(censored, law.logsf(amounts), law.logpdf(amounts))
        return np.sum(law.logsf(starts) - seen)

    mu, sigma = optimize.minimize(misfit, [10, 1.5], method="Nelder-Mead", tol=1e-8).x
    return {"mu": mu, "sigma": sigma}


def lognormal_fit(results):
    return results.cells[0].severity.candidates[0].parameters


@pytest.fixture(scope="module", params=[SINGLE, AVERAGED], ids=["single", "averaged"])
def stated(request):
    return request.param, study(NO_COLUMN, request.param + TOP + EARLY + BRANCH)


def test_each_loss_is_fitted_from_its_own_threshold(stated):
    expected = plain_fit(RECORDED["Gross loss"], RECORDED["Collection threshold"])
    assert lognormal_fit(stated[1]) == pytest.approx(expected, rel=1e-4)


def test_the_rate_allows_for_what_higher_thresholds_hid(stated):
    results = stated[1]
    [cell] = results.cells
    assert (cell.events, cell.threshold) == (len(RECORDED), 10_000)
    assert len(RECORDED) < 0.45 * len(EVERY_LOSS)
    # The 250 losses that were recorded from 10,000 fix the rate to about 6%.
    assert cell.frequency.rate == pytest.approx(RATE, rel=0.18)
    assert results.capital.low < TRUTH.value_at_risk(0.999) < results.capital.high
    assert grades(results)["thresholds-differ"] == "note"


def test_a_change_of_threshold_is_no_change_of_risk(stated):
    method, results = stated
    assert not FALSE_ALARMS & set(grades(results))
    assert results.cells[0].frequency.family == "poisson"
    assert "threshold-changed" in grades(study(NO_COLUMN, method + TOP))


def test_the_back_test_adds_what_was_not_recorded(stated):
    years = stated[1].back_test.years
    assert sum(year.total for year in years) == pytest.approx(RECORDED["Gross loss"].sum())
    hidden = GROSS[GROSS < STARTS]
    assert sum(year.unrecorded for year in years) == pytest.approx(hidden.sum(), rel=0.18)
    assert years[0].unrecorded > 2 * years[-1].unrecorded > 0


def test_a_column_of_thresholds_gives_what_the_model_file_gives(stated):
    method, results = stated
    again = study(RECORDED, method + 'families = "lognormal"')
    assert again.capital == results.capital
    assert again.back_test == results.back_test


def test_losses_below_their_own_threshold_are_left_out_and_a_true_trend_still_shows():
    fewer = EVERY_LOSS[
        ~IS_EARLY | (np.arange(len(GROSS)) % 8 < EVERY_LOSS.Date.str[3].astype(int) - 6)
    ]
    results = study(fewer, AVERAGED + TOP + EARLY)
    [left_out] = results.data.events_left_out
    assert left_out.events == ((fewer.Date < "2021") & (fewer["Gross loss"] < 100_000)).sum()
    assert "drift" in grades(results)


def test_overdispersion_is_carried_from_the_losses_that_every_year_recorded():
    # Each year's rate is 0.5 or 1.5 times the mean, so the variance is m + (m / 2)².
    losses = random_register(LAW, 400 * np.resize([0.5, 1.5], 10), seed=0)
    kept = losses[(losses.Date > "2021") | (losses["Gross loss"] >= 100_000)]
    count = study(kept, AVERAGED + TOP + EARLY).cells[0].frequency
    assert 0.12 < (count.variance - count.rate) / count.rate**2 < 0.5


def test_a_splice_gets_the_share_of_all_losses_and_not_of_those_recorded():
    loss = fitted(RECORDED, TOP + CELL + "tail_threshold = 2e5").loss
    assert (RECORDED["Gross loss"] > 2e5).mean() > 2 * LAW.sf(2e5)
    assert loss.severity.sf(2e5) == pytest.approx(LAW.sf(2e5), rel=0.25)


@both_methods
def test_censored_amounts_count_as_lower_bounds(method):
    clipped = EVERY_LOSS.assign(**{"Gross loss": GROSS.clip(upper=300_000)})
    results = study(clipped, method + TOP + "censored_at = 300_000")
    expected = plain_fit(clipped["Gross loss"], np.full(GROSS.size, 10_000), GROSS >= 300_000)
    assert lognormal_fit(results) == pytest.approx(expected, rel=1e-4)
    assert results.capital.low < TRUTH.value_at_risk(0.999) < results.capital.high
    assert grades(results)["censored-losses"] == "note"
    assert "limit-inferred" not in grades(results)


def test_a_column_that_marks_amounts_is_the_same_as_censored_at():
    clipped = EVERY_LOSS.assign(**{"Gross loss": GROSS.clip(upper=300_000)})
    marked = clipped.assign(Censored=np.where(GROSS >= 300_000, "yes", "no"))
    [stated], [read] = cells_of(clipped, censored_at=300_000), cells_of(marked)
    assert stated.censored.sum() == (GROSS >= 300_000).sum()
    assert list(stated.censored) == list(read.censored)


@both_methods
def test_open_cases_are_censored_each_at_its_own_amount(method):
    bounds = np.maximum(op.Lognormal(13, 1.5).sample(GROSS.size, seed=1).round(), 10_001)
    losses = EVERY_LOSS.assign(Censored=np.where(bounds < GROSS, "yes", "no"))
    results = study(losses.assign(**{"Gross loss": np.minimum(GROSS, bounds)}), method + TOP)
    expected = plain_fit(np.minimum(GROSS, bounds), np.full(GROSS.size, 10_000), bounds < GROSS)
    assert lognormal_fit(results) == pytest.approx(expected, rel=1e-4)
    assert results.capital.low < TRUTH.value_at_risk(0.999) < results.capital.high


@both_methods
def test_a_cap_limits_every_loss_and_a_loss_above_it_is_serious(method):
    law, cap = op.GPD(1.2, 20_000, 10_000), 20_000_000
    losses = random_register(law.capped(cap), 40, seed=0)
    model = method + 'threshold = 10_000\nfamilies = "gpd"\n' + CELL
    results = study(losses, model + f"cap = {cap}")
    truth = op.Compound(op.Poisson(40), law.capped(cap)).value_at_risk(0.999)
    assert results.capital.low < truth < results.capital.high < 4 * cap
    assert max(row.capital for row in results.sensitivity) < 4 * cap
    assert results.capital.expected_loss < cap
    assert grades(results)["cap"] == "caution"
    assert "cap-exceeded" not in grades(results)
    [cell] = cells_of(losses, threshold=10_000, cells=[{"name": "Mine", "cap": 1e6}])
    assert {each.code: each.grade for each in cell.findings}["cap-exceeded"] == "serious"


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (BRANCH.replace("branch", "brunch"), r"thresholds\[1\].entity.*Branch"),
        (BRANCH.replace("entity", "source"), r"thresholds\[1\].source: It needs such a column"),
        (EARLY + "start = 2021-01-01", "is after end"),
        ("[[thresholds]]\nend = 2020-12-31", r"thresholds\[1\].amount: This key is missing"),
        (EARLY + CELL + "cap = 50_000", "Mine: The cap, 50,000, must be above its threshold"),
    ],
)
def test_a_setting_that_does_not_fit_is_named(model, message):
    with pytest.raises(InputError, match=message):
        study(NO_COLUMN, TOP + model)


def test_a_dated_threshold_needs_dates():
    with pytest.raises(InputError, match="has a date, and the losses have none"):
        study(pd.DataFrame({"amount": GROSS}), EARLY + "[period]\nyears = 10")
