import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import oprisk as op
from oprisk.distributions.scipy_adapter import as_severity

PAIRS = [
    (op.Lognormal(1.42, 2.38), stats.lognorm(2.38, scale=math.exp(1.42))),
    (op.Weibull(0.3167, 1860.8), stats.weibull_min(0.3167, scale=1860.8)),
    (op.Weibull(4, 2e-6), stats.weibull_min(4, scale=2e-6)),
    (op.Gamma(0.4, 30), stats.gamma(0.4, scale=30)),
    (op.Exponential(0.5), stats.expon(scale=2)),
    (op.Loglogistic(2.5, 1e6), stats.fisk(2.5, scale=1e6)),
    (op.Pareto(2.2, 5), stats.pareto(2.2, scale=5)),
    (op.GPD(0.3, 1000, 1500), stats.genpareto(0.3, 1500, 1000)),
    (op.GPD(0, 2), stats.expon(scale=2)),
    (op.GPD(-0.3, 0.001), stats.genpareto(-0.3, scale=0.001)),
    (op.ScaledBeta(0.7, 5, 100), stats.beta(0.7, 5, scale=100)),
    (as_severity(stats.invgauss(2, scale=7)), stats.invgauss(2, scale=7)),
    (as_severity(stats.burr12(2, 1.5, scale=9)), stats.burr12(2, 1.5, scale=9)),
]
EACH_PAIR = pytest.mark.parametrize(("ours", "theirs"), PAIRS, ids=[repr(a) for a, _ in PAIRS])
LEVELS = np.array([1e-6, 0.01, 0.3, 0.5, 0.9, 0.999, 1 - 1e-6])


def close(value, rel=1e-8):
    return pytest.approx(value, rel=rel, abs=0)


def area(function, low, high):
    """An integral over many orders of magnitude."""
    ends = math.log(low), math.log(high)
    return integrate.quad(
        lambda t: math.exp(t) * function(math.exp(t)), *ends, epsabs=0, epsrel=1e-10, limit=400
    )[0]


@EACH_PAIR
def test_functions_and_moments_match_scipy(ours, theirs):
    x = theirs.ppf(LEVELS)
    assert ours.ppf(LEVELS) == close(x)
    assert ours.isf(LEVELS[:-1]) == close(theirs.isf(LEVELS[:-1]))
    for name in ("cdf", "sf", "pdf"):
        assert getattr(ours, name)(x) == close(getattr(theirs, name)(x))
    assert ours.support == close(theirs.support())
    assert ours.mean() == close(theirs.mean())
    assert ours.variance() == close(theirs.var())


@pytest.mark.parametrize("shape", [0.4, 1, 1.005, 1.5])
def test_loglogistic_limited_mean_is_finite_whatever_the_mean(shape):
    expected = 1e-12 + area(lambda x: 1 / (1 + x**shape), 1e-12, 1e9)
    assert op.Loglogistic(shape, 1).limited_mean(1e9) == close(expected)


def test_the_far_tail_matches_arbitrary_precision():
    assert op.Lognormal(0, 1).logsf(1e30) == close(
        float(mpmath.log(mpmath.ncdf(-30 * mpmath.log(10))))
    )
    gamma = op.Gamma(3.5, 1)
    assert gamma.logsf(2000) == close(
        float(mpmath.log(mpmath.gammainc(3.5, 2000, regularized=True)))
    )
    assert gamma.truncated(2000).sf(gamma.truncated(2000).isf(1e-3)) == close(1e-3)
    assert op.Loglogistic(2, 1).sf(1e100) == close(1e-200)
    assert op.Exponential(1).cdf(1e-300) == close(1e-300)


def test_truncation_far_in_the_tail_keeps_its_digits():
    assert op.Exponential(1).truncated(5000).mean() == close(5001)
    mu, sigma, threshold = -300, 12, 20
    z = (mpmath.log(threshold) - mu) / sigma
    exact = mpmath.exp(mu + sigma**2 / 2) * mpmath.ncdf(sigma - z) / mpmath.ncdf(-z)
    assert op.Lognormal(mu, sigma).truncated(threshold).mean() == close(float(exact))
    # A loglogistic tail is Pareto, here with a mean that only just exists.
    assert op.Loglogistic(1.002, 1).truncated(1e12).mean() == close(1e12 * 1.002 / 0.002)


@pytest.mark.parametrize(
    "severity",
    [op.GPD(1.2, 1), op.Pareto(1, 1), op.Loglogistic(0.9, 1), as_severity(stats.lomax(0.8))],
    ids=repr,
)
def test_an_infinite_mean_is_inf_with_a_finding(severity):
    with pytest.warns(op.OpriskWarning, match="infinite mean"):
        results = [severity.mean(), severity.expected_shortfall(0.99)]
    assert [(each.value, each.findings[0].code) for each in results] == [
        (math.inf, "infinite-mean")
    ] * 2
    assert math.isfinite(severity.value_at_risk(0.999))


def test_single_precision_parameters_do_not_lower_the_precision():
    assert op.GPD(np.float32(0.25), np.float32(1)).mean() == close(4 / 3, 1e-14)


def test_discrete_quantiles_are_lower_quantiles_and_shortfall_is_right_at_atoms():
    die = op.Discrete([6, 5, 4, 3, 2, 1])
    assert die.ppf([0, 1 / 6, 0.5, 0.500001, 1]).tolist() == [1, 1, 3, 4, 6]
    assert die.cdf([0.9, 1, 5.9, 6]) == pytest.approx([0, 1 / 6, 5 / 6, 1])
    assert die.expected_shortfall(0.75) == close((5 / 12 + 6 / 6) / 0.25)
    assert die.limited_mean(2.5) == close((1 + 2 + 4 * 2.5) / 6)
    assert die.truncated(5).mean() == close(5.5)


@pytest.mark.parametrize("severity", [op.Logarithmic(0.73), as_severity(stats.logser(0.73))])
def test_logarithmic_matches_scipy(severity):
    k, theirs = np.arange(1, 40), stats.logser(0.73)
    assert severity.pdf(k) == close(theirs.pmf(k))
    assert severity.sf(k) == close(theirs.sf(k))
    assert severity.mean() == close(theirs.mean())


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: op.Lognormal(0, -1), "sigma"),
        (lambda: op.Lognormal(math.nan, 1), "mu"),
        (lambda: op.Weibull("2", 1), "shape"),
        (lambda: op.GPD(0.5, 0), "beta"),
        (lambda: op.Discrete([]), "empty"),
        (lambda: op.Discrete([1, -2]), "negative"),
        (lambda: op.Discrete([1, None]), "missing"),
        (lambda: op.Discrete([1, 2], [0.5, 0.6]), "add up to 1"),
        (lambda: op.Exponential(1).value_at_risk(99.9), "level.*99.9"),
        (lambda: op.Exponential(1).ppf([0.5, 2]), "p must"),
        (lambda: op.Exponential(1).cdf(math.nan), "missing"),
        (lambda: op.Exponential(1).sample(10, seed=-1), "seed"),
        (lambda: op.ScaledBeta(1, 1, 10).truncated(11), "threshold 11"),
        (lambda: op.Discrete([1]).truncated(2), "threshold 2"),
        (lambda: as_severity(stats.norm(1, 1)), "negative loss"),
        (lambda: as_severity(stats.gamma(-1)), "out of range"),
        (lambda: as_severity(3.0), "must be a severity"),
    ],
)
def test_bad_input_is_named(make, named):
    with pytest.raises(op.InputError, match=named):
        make()


def test_a_truncation_that_keeps_less_than_the_smallest_float_has_a_mean():
    mu, sigma, threshold = -1435, 38, 10_000
    z = (mpmath.log(threshold) - mu) / sigma
    mean = mpmath.exp(mu + mpmath.mpf(sigma) ** 2 / 2) * mpmath.ncdf(sigma - z) / mpmath.ncdf(-z)
    law = op.Lognormal(mu, sigma).truncated(threshold)
    assert law.limited_mean(2 * threshold) < 2 * threshold
    assert law.mean() == pytest.approx(float(mean), rel=1e-6)


def test_a_mean_beyond_the_reach_of_floats_is_not_cut_short_in_silence():
    # The true mean, 3.6e85, comes from losses near 1e480. Those below 1e300 give 5.8e72.
    nearly_pareto = op.Lognormal(-2192.5, 57.46).truncated(1e4)
    with pytest.warns(op.OpriskWarning, match="infinite mean"):
        assert nearly_pareto.mean() == math.inf
    assert nearly_pareto.value_at_risk(0.5) == pytest.approx(1e4 * 2 ** (1 / 0.667), rel=0.01)


def test_many_equal_amounts_can_be_scaled():
    assert op.Discrete([100] * 200).scaled(1.5).mean() == pytest.approx(150)
