"""The test statistics against their definitions, and the p-values against their promise."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import oprisk as op
from benchmarks.trust_fitting import rejections
from oprisk.book.data import load
from oprisk.core.findings import carrying_findings
from oprisk.inference.diagnostics.statistics import STATISTICS

LEGAL = load("legal-events")["amount"].to_numpy()


def statistic(name, u):
    return STATISTICS[name](-np.log1p(-np.sort(u))[None])[0]


@pytest.mark.parametrize(
    ("family", "ks", "ad"),
    [
        ("exponential", 0.679481, 82.2953),
        ("lognormal", 0.088575, 0.279588),
        ("weibull", 0.110329, 0.688507),
        ("gpd", 0.120565, 0.989717),
    ],
)
def test_the_legal_events_give_the_recomputed_statistics(family, ks, ad):
    with carrying_findings():
        tests = op.goodness_of_fit_tests(op.fit_severity(LEGAL, family), resamples=9)
    assert (tests["ks"].statistic, tests["ad"].statistic) == pytest.approx((ks, ad), rel=5e-6)


def test_statistics_match_scipy_and_their_integrals():
    u = np.sort(op.ScaledBeta(2, 3).sample(42, seed=1))
    assert statistic("ks", u) == pytest.approx(stats.kstest(u, "uniform").statistic)
    assert statistic("cvm", u) == pytest.approx(stats.cramervonmises(u, "uniform").statistic)
    assert statistic("chi2", u) == pytest.approx(stats.chisquare(np.histogram(u, 8, (0, 1))[0])[0])
    edges = [0, *u, 1]
    for name, power in [("ad", 1), ("ad-upper", 0)]:
        area = sum(
            integrate.quad(
                lambda v, i, power: (i / 42 - v) ** 2 / (v**power * (1 - v) ** (2 - power)),
                *edges[i : i + 2],
                args=(i, power),
            )[0]
            for i in range(43)
        )
        assert statistic(name, u) == pytest.approx(42 * area)


def test_anderson_darling_is_finite_far_in_the_tail():
    hazards = -op.Exponential(1).logsf([[1, 2, 3, 4, 100]])
    assert STATISTICS["ad"](hazards)[0] == pytest.approx(25.2559, abs=1e-4)


def test_the_p_value_allows_for_the_fitting():
    fit = op.fit_severity([1, 1.1, 1.2, 1.3, 1.5, 1.7, 2, 2.5, 4, 10, 25, 60], "lognormal")
    test = op.goodness_of_fit(fit, "ks", resamples=99_999, seed=1)
    assert test.statistic == pytest.approx(0.24639, abs=1e-5)
    assert test.p_value == pytest.approx(0.048, abs=0.003)  # For known parameters it is 0.395.
    assert test.p_value.low < test.p_value < test.p_value.high
    assert test == op.goodness_of_fit(fit, "ks", resamples=99_999, seed=1)


def test_the_p_value_matches_scipys_bootstrap():
    ours = op.goodness_of_fit(op.fit_severity(LEGAL, "lognormal"), "cvm", resamples=20_000)
    theirs = stats.goodness_of_fit(
        stats.norm, np.log(LEGAL), statistic="cvm", n_mc_samples=20_000, rng=0
    )
    assert ours.p_value == pytest.approx(theirs.pvalue, abs=0.02)


@pytest.mark.parametrize("family", ["lognormal", "weibull", "gpd", "pareto"])
@pytest.mark.parametrize("hidden", [0.0, 0.5])
def test_a_true_model_is_rejected_one_time_in_twenty(family, hidden):
    rejected, fitted = rejections(family, 60, hidden, samples=300)
    for name in STATISTICS:
        assert stats.binomtest(rejected[name], fitted, 0.05).pvalue > 0.001


def test_a_wrong_model_is_rejected_under_truncation():
    amounts = op.Lognormal(2, 1.5).truncated(10).sample(500, seed=1)
    tests = op.goodness_of_fit_tests(op.fit_severity(amounts, "exponential", 10), resamples=199)
    assert {test.p_value for test in tests.values()} == {1 / 200}


def test_losses_rounded_to_the_threshold_barely_change_the_test():
    changes = []
    for seed in range(100):
        amounts = np.sort(op.Lognormal(7, 1).truncated(1000).sample(400, seed))
        rounded = np.where(np.arange(400) < 4, 1000, amounts)
        exact, tied = (
            op.goodness_of_fit(op.fit_severity(each, "lognormal", 1000), "ad", resamples=1)
            for each in (amounts, rounded)
        )
        changes.append(tied.statistic - exact.statistic)
    # Rounding hides where the four losses were, so one sample can move by more.
    assert np.median(np.abs(changes)) < 0.03


def test_a_heap_of_losses_on_the_threshold_is_rejected_and_explained():
    amounts = [*[1000] * 40, *op.Exponential(0.001).truncated(1000).sample(100, seed=1)]
    test = op.goodness_of_fit(op.fit_severity(amounts, "exponential", 1000), "ad", resamples=199)
    assert math.isfinite(test.statistic)
    assert test.p_value == 1 / 200
    assert "tied-observations" in {finding.code for finding in test.findings}


def test_resamples_with_no_maximum_are_counted():
    fit = op.fit_severity([21, 24, 28, 33, 41, 55, 72, 110, 190, 420], "lognormal", threshold=20)
    test = op.goodness_of_fit(fit, "ad")
    assert test.resamples == 999
    assert 60 < test.limiting < 140


def test_bad_input_is_named():
    fit = op.fit_severity(LEGAL, "lognormal")
    with pytest.raises(op.InputError, match="statistic must be one of ks, ad"):
        op.goodness_of_fit(fit, "anderson")
    with pytest.raises(op.InputError, match="resamples"):
        op.goodness_of_fit(fit, "ad", resamples=0)
    with pytest.raises(op.InputError, match="fit_severity"):
        op.goodness_of_fit(fit.distribution, "ad")
    with pytest.raises(op.InputError, match="level"):
        fit.intervals(95)
