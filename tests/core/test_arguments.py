"""The ways in which public functions can be called, and the arrays that they must refuse."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import oprisk as op
from oprisk.core.estimate import clopper_pearson

LOSSES = op.Lognormal(2, 1).sample(400)
LOSS = op.Compound(op.Poisson(5), op.Lognormal(2, 1))


@pytest.mark.parametrize(
    "model", [LOSS, LOSS.severity, LOSS.simulate(5000), op.fit_tail(LOSSES, 15)]
)
@pytest.mark.parametrize("measure", ["value_at_risk", "expected_shortfall"])
def test_a_list_of_levels_gives_a_list_of_estimates(model, measure):
    method = getattr(model, measure)
    singly = [repr(method(level)) for level in (0.95, 0.99)]
    for levels in ([0.95, 0.99], np.array([0.95, 0.99])):
        assert [repr(each) for each in method(level=levels)] == singly
    with pytest.raises(op.InputError, match="level"):
        method([0.99, 99.9])


@pytest.mark.parametrize(
    "fit",
    [
        op.fit_severity(LOSSES, "lognormal"),
        op.fit_frequency([3, 5, 4]),
        op.fit_spliced(LOSSES, "lognormal", tail_threshold=15),
        op.fit_block_maxima(LOSSES[:60]),
    ],
)
def test_confidence_and_level_name_one_argument(fit):
    expected = repr(fit.intervals(0.8))
    assert repr(fit.intervals(level=0.8)) == repr(fit.intervals(confidence=0.8)) == expected
    assert repr(fit.intervals()) != expected
    with pytest.raises(op.InputError, match="two names"):
        fit.intervals(0.8, confidence=0.8)


def test_tail_threshold_and_threshold_name_one_argument():
    fits = op.fit_tail(LOSSES, 15), op.fit_tail(LOSSES, tail_threshold=15)
    assert fits[0].parameters == fits[1].parameters == op.fit_tail(LOSSES, threshold=15).parameters
    parts = LOSS.severity, op.GPD(0.5, 9, 15)
    assert op.Spliced(*parts, tail_threshold=15) == op.Spliced(*parts, threshold=15)
    assert pickle.loads(pickle.dumps(op.fit_tail)) is op.fit_tail
    with pytest.raises(op.InputError, match="two names"):
        op.fit_tail(LOSSES, threshold=15, tail_threshold=15)


def test_tables_hold_numbers():
    table = op.fit_frequency([3, 5, 4]).table(confidence=0.9)
    exact = [4, stats.chi2.ppf(0.05, 24) / 6, stats.chi2.ppf(0.95, 26) / 6]
    assert table.loc["rate"].tolist() == pytest.approx(exact)
    cells = {("a", 1): op.Exponential(1), ("b", 2): op.Exponential(0.5)}
    years = op.Portfolio(cells, op.ComonotonicCopula()).simulate(50_000)
    table = years.table(0.99)
    assert table.dtypes.eq(float).all()
    assert table["standalone"].tolist() == pytest.approx([math.log(100), 2 * math.log(100)])
    assert table["allocated"].sum() == pytest.approx(years.expected_shortfall(0.99))
    assert years.portfolio.table(0.99).equals(table.iloc[:, :3])


@pytest.mark.parametrize("hits", [0, 3, 20])
def test_clopper_pearson_matches_scipy(hits):
    assert clopper_pearson(hits, 20, 0.9) == pytest.approx(
        stats.binomtest(hits, 20).proportion_ci(0.9)
    )


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(op.OpriskWarning) as caught:
        op.Compound(op.Poisson(1), op.Pareto(0.9, 1)).expected_shortfall([0.99])
    assert caught[0].filename == __file__


MASKED = np.ma.masked_equal([3, 5, 9, 20, 30, 40, 999999], 999999)
PLAIN = [3, 5, 9, 20, 30, 40, 50]


@pytest.mark.parametrize(
    "call",
    [
        lambda x: op.fit_severity(x, "lognormal"),
        lambda x: op.fit_severity([1e6 + each for each in PLAIN], "lognormal", x),
        lambda x: op.fit_tail(x, 1),
        lambda x: op.fit_frequency(x),
        lambda x: op.fit_frequency(PLAIN, exposures=x),
        lambda x: op.fit_block_maxima(PLAIN, x),
        lambda x: op.GaussianCopula.fit([x, x, x]),
        lambda x: op.scale_external_losses(PLAIN, own_size=1, source_size=x),
        op.hill_estimates,
        op.Discrete,
        op.Simulation,
        op.Policy(1, 5).recovery,
        op.Lognormal(0, 1).cdf,
        op.Poisson(3).pmf,
        op.ReservePlan(1, 1),
        LOSS.sf,
    ],
)
def test_a_mask_is_never_dropped(call):
    with pytest.raises(op.InputError, match="masked"):
        call(MASKED)


def test_a_mask_that_hides_nothing_does_no_harm():
    fit = op.fit_severity(np.ma.masked_equal([3, 5, 9, 20], 999999), "lognormal")
    assert fit.parameters == pytest.approx({"mu": 1.975252, "sigma": 0.705863}, abs=1e-6)


DATES = pd.Series(pd.date_range("2020-01-01", periods=5))


@pytest.mark.parametrize(
    "amounts", [DATES, DATES.dt.tz_localize("UTC"), DATES - DATES[0], np.array([1 + 2j, 3, 4])]
)
def test_dates_durations_and_complex_numbers_are_no_amounts(amounts):
    with pytest.raises(op.InputError, match="must be numbers"):
        op.fit_severity(amounts, "exponential")


def test_series_in_different_orders_are_not_paired_by_position():
    counts, exposures = pd.Series({2020: 4, 2021: 9}), pd.Series({2021: 1, 2020: 0.5})
    with pytest.raises(op.InputError, match="different orders"):
        op.fit_frequency(counts, exposures=exposures)
    assert op.fit_frequency(counts, exposures=exposures.sort_index()).parameters["rate"] == 13 / 1.5
