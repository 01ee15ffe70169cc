"""Frequency fits against SciPy, statsmodels and exact distributions."""

import math

import numpy as np
import pytest
from scipy import stats
from statsmodels.discrete.discrete_model import NegativeBinomial

import oprisk as op


def test_a_poisson_rate_allows_for_part_years_and_has_an_exact_interval():
    counts, exposures = [3, 12, 9, 2], np.array([0.25, 1, 1, 0.25])
    fit = op.fit_frequency(counts, "poisson", exposures=exposures)
    rate = fit.intervals()["rate"]
    assert fit.distribution == op.Poisson(26 / 2.5)
    assert fit.loglik == pytest.approx(stats.poisson.logpmf(counts, 10.4 * exposures).sum())
    assert stats.poisson.sf(25, 2.5 * rate.low) == pytest.approx(0.025)
    assert stats.poisson.cdf(26, 2.5 * rate.high) == pytest.approx(0.025)


@pytest.mark.parametrize("exposures", [np.ones(8), np.array([0.3, 1, 1, 1, 1, 1, 1, 0.6])])
def test_a_negative_binomial_matches_statsmodels(exposures):
    counts = np.array([2, 8, 31, 12, 18, 5, 40, 9])
    fit = op.fit_frequency(counts, "negative_binomial", exposures=exposures)
    peer = NegativeBinomial(counts, np.ones(8), exposure=exposures).fit(disp=0, gtol=1e-7)
    found = math.log(fit.distribution.mean()), 1 / fit.distribution.r, fit.loglik, fit.aic
    assert found == pytest.approx((*peer.params, peer.llf, peer.aic), rel=1e-5)


def test_the_ends_of_an_interval_for_r_lie_on_the_likelihood_contour():
    counts = np.array([2, 8, 31, 12, 18, 5, 40, 9])
    fit = op.fit_frequency(counts, "negative-binomial")
    r = fit.intervals()["r"]
    for end in (r.low, r.high):
        loglik = stats.nbinom.logpmf(counts, end, end / (end + counts.mean())).sum()
        assert 2 * (fit.loglik - loglik) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-4)


def test_counts_less_spread_than_poisson_give_a_poisson_with_a_finding():
    fit = op.fit_frequency([4, 5, 5, 5, 6], "negative binomial")
    assert (fit.distribution, fit.family) == (op.Poisson(5), "poisson")
    assert "no more spread than Poisson" in fit.findings[0].message


def test_a_binomial_has_the_most_likely_n():
    counts = [14, 16, 18, 22, 19, 15, 21, 12]
    heights = {n: stats.binom.logpmf(counts, n, np.mean(counts) / n).sum() for n in range(22, 500)}
    fit = op.fit_frequency(counts, "binomial")
    assert fit.distribution.n == max(heights, key=heights.get)
    assert fit.loglik == pytest.approx(max(heights.values()))
    known = op.fit_frequency(counts, "binomial", trials=50).intervals()["p"]
    assert (known.low, known.high) == pytest.approx(stats.binomtest(137, 400).proportion_ci())
    assert op.fit_frequency([1, 20, 3], "binomial").distribution == op.Poisson(8)


def test_a_geometric_has_the_sample_mean():
    fit = op.fit_frequency([0, 3, 9], "geometric")
    assert fit.parameters == pytest.approx({"p": 0.2})
    assert fit.loglik == pytest.approx(stats.geom.logpmf([1, 4, 10], 0.2).sum())


def test_findings_on_no_losses_and_on_too_much_spread():
    empty = op.fit_frequency([0, 0, 0], "poisson")
    assert empty.findings[0].code == "few-observations"
    assert empty.intervals()["rate"].high == pytest.approx(-math.log(0.025) / 3)
    assert op.fit_frequency([4, 8, 12, 18], "poisson").findings[0].code == "overdispersed"


def test_the_dispersion_test_of_two_periods_is_a_binomial_test():
    test = op.dispersion_test([3, 11], resamples=50_000)
    assert test.statistic == pytest.approx(np.var([3, 11], ddof=1) / 7)
    assert test.p_value == pytest.approx(stats.binomtest(3, 14).pvalue, abs=0.004)
    assert op.dispersion_test([3, 12], exposures=[0.25, 1]).p_value == 1


def test_chi_squared_tells_a_negative_binomial_from_a_poisson():
    counts = op.NegativeBinomial(3, 0.2).sample(120, seed=1)
    wrong, right = (
        op.goodness_of_fit(op.fit_frequency(counts, family), "chi2", resamples=199)
        for family in ("poisson", "negative-binomial")
    )
    assert wrong.p_value == 1 / 200
    assert right.p_value > 0.01


@pytest.mark.parametrize(
    ("counts", "options", "named"),
    [
        ([], {}, "empty"),
        ([1, -1], {}, "negative"),
        ([1, 2.5], {}, "whole numbers"),
        ([1, math.nan], {}, "missing"),
        ([1, 2], {"family": "poison"}, "Did you mean 'poisson'"),
        ([1, 2], {"exposures": [1]}, "one for each count"),
        ([1, 2], {"exposures": [1, 0]}, "positive"),
        ([1, 9], {"family": "binomial", "trials": 5}, "trials"),
    ],
)
def test_bad_input_is_named(counts, options, named):
    with pytest.raises(op.InputError, match=named):
        op.fit_frequency(counts, **options)
