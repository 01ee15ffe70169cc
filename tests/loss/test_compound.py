import csv
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import oprisk as op

TABLE = Path(__file__).parents[1] / "cases" / "compound.csv"
ROWS = list(csv.DictReader(TABLE.read_text().splitlines()))
W2 = op.Compound(op.Poisson(104), op.Lognormal(1.42, 2.38))


def made(text):
    name, arguments = text.rstrip(")").split("(")
    return getattr(op, name)(*map(float, arguments.split(",")))


def holds(estimate, printed):
    """Whether the interval meets the numbers that round to the seven digits of `printed`."""
    half = 0.5 * 10 ** (math.floor(math.log10(printed)) - 6) if printed else 0
    return estimate.low - half <= printed <= estimate.high + half


def gamma_sum(counts, shape):
    """The exact survival function of a compound sum of gamma losses."""
    n = np.arange(max(counts.ppf(1e-15), 1), counts.isf(1e-15) + 1)
    masses = counts.pmf(n)
    return lambda x: masses @ stats.gamma.sf(x, n * shape)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: " ".join(list(row.values())[:3]))
def test_reference_values_with_default_arguments(row):
    loss, level = op.Compound(made(row["frequency"]), made(row["severity"])), float(row["level"])
    var, es = float(row["value_at_risk"]), float(row["expected_shortfall"])
    assert loss.value_at_risk(level) == pytest.approx(var, rel=1e-4)
    assert holds(loss.value_at_risk(level), var)
    if math.isinf(es):
        with pytest.warns(op.OpriskWarning, match="infinite mean"):
            assert loss.expected_shortfall(level) == math.inf
        assert loss.value_at_risk(level).findings[0].code == "infinite-mean"
    else:
        assert loss.expected_shortfall(level) == pytest.approx(es, rel=1e-4)
        assert holds(loss.expected_shortfall(level), es)


@pytest.mark.parametrize("method", ["fft", "panjer", "bounds"])
@pytest.mark.parametrize(
    ("frequency", "counts"),
    [
        (op.Poisson(0.02), stats.poisson(0.02)),
        (op.Poisson(1000), stats.poisson(1000)),
        (op.NegativeBinomial(0.5, 0.02), stats.nbinom(0.5, 0.02)),
        (op.NegativeBinomial(3000, 0.6), stats.nbinom(3000, 0.6)),
        (op.Binomial(30, 0.3), stats.binom(30, 0.3)),
    ],
    ids=lambda value: repr(value) if isinstance(value, op.Frequency) else "",
)
def test_each_method_brackets_the_closed_form_for_gamma_losses(frequency, counts, method):
    survival = gamma_sum(counts, 1)
    true = optimize.brentq(lambda x: survival(x) - 0.001, 0, 1e5)
    n = np.arange(1, counts.isf(1e-15) + 1)
    shortfall = counts.pmf(n) @ (n * stats.gamma.sf(true, n + 1)) / 0.001
    loss = op.Compound(frequency, op.Exponential(1))
    var, es = (f(0.999, method=method) for f in (loss.value_at_risk, loss.expected_shortfall))
    assert var.low <= true <= var.high
    assert es.low <= shortfall <= es.high
    assert var.high - var <= 1e-4 * var or var.findings[0].code == "unresolved-figure"


@pytest.mark.parametrize(("rate", "shape"), [(5, 1e4), (300, 1e6), (3000, 1e7), (1e5, 1e3)])
def test_near_equal_losses_are_not_blurred_into_a_smooth_curve(rate, shape):
    survival = gamma_sum(stats.poisson(rate), shape)
    true = optimize.brentq(lambda x: survival(x) - 0.005, 0, 10 * rate * shape)
    var = op.Compound(op.Poisson(rate), op.Gamma(shape, 1)).value_at_risk(0.995)
    assert var.low <= true <= var.high


@pytest.mark.parametrize(("r", "shape"), [(1.5, 3.7), (3.3, 20), (200, 9)])
def test_steps_above_a_typical_loss_do_not_mislead_the_extrapolation(r, shape):
    survival = gamma_sum(stats.nbinom(r, r / (r + 5000)), shape)
    true = optimize.brentq(lambda x: survival(x) - 0.001, 0, 1e5 * shape)
    loss = op.Compound(op.NegativeBinomial(r, r / (r + 5000)), op.Gamma(shape, 1))
    assert loss.value_at_risk(0.999).low <= true <= loss.value_at_risk(0.999).high


@pytest.mark.parametrize("rtol", [1e-2, 1e-4, 1e-7])
@pytest.mark.parametrize("level", [0.11, 0.5, 0.9999])
def test_geometric_exponential_sum_meets_each_tolerance(level, rtol):
    var = op.Compound(op.Geometric(0.1), op.Exponential(1)).value_at_risk(level, rtol)
    assert var.low <= 10 * math.log(0.9 / (1 - level)) <= var.high
    assert var.high - var.low <= 2 * rtol * var


def test_a_rare_fixed_loss_has_no_var_but_a_shortfall():
    loss = op.Compound(op.Poisson(0.0005), op.Discrete([100]))
    assert loss.value_at_risk(0.999) == 0
    assert loss.expected_shortfall(0.999) == pytest.approx(50)


@pytest.mark.parametrize("method", ["auto", "panjer"])
@pytest.mark.parametrize("rate", [0.002, 3, 5000])
def test_losses_of_one_size_give_the_poisson_quantile_exactly(rate, method):
    loss, counts = op.Compound(op.Poisson(rate), op.Discrete([250])), stats.poisson(rate)
    k = counts.ppf(0.999)
    assert loss.value_at_risk(0.999, method=method) == 250 * k
    excess = counts.sf(np.arange(k, k + 1000)).sum()
    assert loss.expected_shortfall(0.999, method=method) == pytest.approx(250 * (k + excess / 1e-3))
    assert loss.cdf([250 * k - 1, 250 * k]) == pytest.approx(counts.cdf([k - 1, k]))


def test_logarithmic_losses_make_a_negative_binomial():
    exact = stats.nbinom(-40 / math.log(0.27), 0.27)
    loss = op.Compound(op.Poisson(40), op.Logarithmic(0.73))
    assert loss.ppf([0.01, 0.5, 0.999]).tolist() == exact.ppf([0.01, 0.5, 0.999]).tolist()
    assert (loss.mean(), loss.variance(), loss.skewness()) == pytest.approx(exact.stats("mvs"))


def test_atoms_on_no_common_grid_match_enumeration():
    k = np.arange(40)
    totals = np.add.outer(k * 1.0, k * math.pi).ravel()
    masses = np.outer(stats.poisson.pmf(k, 3), stats.poisson.pmf(k, 1)).ravel()
    exact = op.Discrete(totals, masses)
    loss = op.Compound(op.Poisson(4), op.Discrete([1, math.pi], [0.75, 0.25]))
    for name in ("value_at_risk", "expected_shortfall"):
        found = getattr(loss, name)(0.999)
        assert found.low <= getattr(exact, name)(0.999) <= found.high <= found * (1 + 1e-4)
    assert loss.cdf(2 + math.pi) == pytest.approx(exact.cdf(2 + math.pi))


def test_a_level_on_a_step_takes_the_lower_end_and_says_so():
    var = op.Compound(op.Binomial(2, 0.5), op.Discrete([10])).value_at_risk(0.75)
    assert (var.value, var.high, var.findings[0].code) == (10, 20, "unresolved-figure")


@pytest.mark.parametrize("rate", [0.5, 30, 20_000])
def test_cdf_matches_the_closed_form(rate):
    survival = gamma_sum(stats.poisson(rate), 2)
    x = np.linspace(0, 2 * rate + 15 * math.sqrt(rate), 60)
    loss = op.Compound(op.Poisson(rate), op.Gamma(2, 1))
    assert loss.sf(x) == pytest.approx([survival(each) for each in x], rel=1e-4, abs=1e-9)
    assert loss.cdf([-1, np.inf]).tolist() == [0, 1]


def test_poisson_levy_sum_matches_its_closed_form():
    n = np.arange(1, 100)
    masses = stats.poisson.pmf(n, 10)
    true = optimize.brentq(lambda x: masses @ stats.levy.sf(x / n**2) - 0.001, 1, 1e12)
    var = op.Compound(op.Poisson(10), stats.levy()).value_at_risk(0.999)
    assert var.low <= true <= var.high


def test_a_mixture_over_gamma_rates_is_a_negative_binomial():
    nodes, weights = np.polynomial.laguerre.laggauss(60)
    severity = op.Lognormal(0, 1.5)
    mixture = op.Mixture([op.Compound(op.Poisson(x), severity) for x in nodes], weights)
    exact = op.Compound(op.Geometric(0.5), severity)
    assert mixture.value_at_risk(0.999) == pytest.approx(exact.value_at_risk(0.999), rel=2e-4)
    assert (mixture.variance(), mixture.skewness()) == pytest.approx(
        (exact.variance(), exact.skewness())
    )


def test_single_loss_approximation_is_the_severity_quantile_and_claims_no_accuracy():
    var = op.Compound(op.Poisson(10), op.Pareto(2, 1)).value_at_risk(0.999, method="single-loss")
    assert (var.value, var.low, var.high) == (pytest.approx(100), 0, math.inf)


def test_losses_above_a_threshold():
    memoryless = op.Compound(op.Poisson(10), op.Exponential(1)).above(2)
    assert memoryless.mean() == pytest.approx(10 * math.exp(-2) * 3)
    assert op.Compound(op.Poisson(6), op.Discrete([1, 2, 3])).above(2).mean() == pytest.approx(10)
    assert op.Compound(op.Poisson(6), op.Discrete([1])).above(2).value_at_risk(0.999) == 0


def test_a_recorded_frequency_with_a_ground_up_fit_is_a_serious_finding():
    fitted = replace(op.Lognormal(1, 2), recorded_from=20)
    with pytest.warns(op.OpriskWarning, match="recorded from 20"):
        loss = op.Compound(op.Poisson(5), fitted)
    assert loss.value_at_risk(0.99).findings[0].code == "recorded-frequency"
    assert not op.Compound(op.Poisson(5), fitted.truncated(20)).findings
    assert not op.Compound(op.Poisson(5).grossed_up(fitted, 20), fitted).findings


def test_an_accuracy_out_of_reach_is_refused():
    with pytest.raises(op.AccuracyError, match="Raise rtol"):
        W2.value_at_risk(0.999, rtol=1e-14)


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: W2.value_at_risk(99.9), "level.*99.9"),
        (lambda: W2.expected_shortfall(1), "level"),
        (lambda: W2.value_at_risk(0.9, rtol=0), "rtol"),
        (lambda: W2.value_at_risk(0.9, method="Panjer"), "Did you mean 'panjer'"),
        (lambda: W2.cdf([1, math.nan]), "missing"),
        (lambda: op.Compound(op.Lognormal(0, 1), op.Poisson(1)), "frequency must"),
        (lambda: op.Mixture([W2], [0.5]), "add up to 1"),
    ],
)
def test_bad_input_is_named(make, named):
    with pytest.raises(op.InputError, match=named):
        make()


FAMILIES = [
    lambda shape, scale: op.Lognormal(math.log(scale), 3 * shape),
    lambda shape, scale: op.Weibull(0.2 + 2 * shape, scale),
    lambda shape, scale: op.GPD(1.4 * shape - 0.5, scale),
    lambda shape, scale: op.Loglogistic(1.1 + 3 * shape, scale).truncated(2 * scale),
]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    family=st.sampled_from(FAMILIES),
    shape=st.floats(0.05, 1),
    log_rate=st.floats(-3, 4),
    log_scale=st.floats(-6, 12),
    levels=st.lists(st.floats(0.5, 0.9999), min_size=2, max_size=2).map(sorted),
)
def test_laws_of_var_and_shortfall(family, shape, log_rate, log_scale, levels):
    frequency, scale = op.Poisson(10**log_rate), 10**log_scale
    loss, scaled = (op.Compound(frequency, family(shape, unit)) for unit in (1, scale))
    lower, upper = (loss.value_at_risk(level) for level in levels)
    assert lower.low <= upper.high
    assert loss.expected_shortfall(levels[1]).high >= upper.low
    assert scaled.value_at_risk(levels[1]) == pytest.approx(scale * upper, rel=2e-4, abs=0)


@pytest.mark.parametrize(
    ("count", "shape", "level"),
    [
        (op.NegativeBinomial(0.01, 0.001), 1e6, 0.999),
        (op.NegativeBinomial(0.01, 0.001), 1e6, 0.9999),
        (op.NegativeBinomial(6.215891331297555, 0.30861206249033635), 8913746.972309865, 0.9999),
    ],
)
def test_the_interval_holds_where_each_count_has_a_peak_of_its_own(count, shape, level):
    found = op.Compound(count, op.Gamma(shape, 1)).value_at_risk(level)
    n = np.arange(1, 30_000)
    low, high = (count.pmf(n) @ stats.gamma.sf(x, n * shape) for x in (found.low, found.high))
    assert low >= 1 - level >= high
