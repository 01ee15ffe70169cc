import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import oprisk as op

YEAR = [5, 30, 40, 200]
LAYERS = op.Policy(10, 50, 15, 90)
LOSS = op.Compound(op.Poisson(5), op.Lognormal(2, 1.5))


def agrees(estimate, truth):
    """Within twice the 95% interval, which is about four standard errors."""
    return 2 * estimate.low - estimate <= truth <= 2 * estimate.high - estimate


def codes(result):
    return {finding.code for finding in result.findings}


def test_layers_on_layers():
    assert LAYERS.recovery(YEAR) == 85
    assert LAYERS.recovery(YEAR * 2) == 90
    assert LAYERS.recovery([]) == LAYERS.recovery([20]) == 0
    assert op.Policy(10, math.inf).recovery(200) == 190


@pytest.mark.parametrize(("days", "share"), [(0, 0), (90, 0), (91, 91 / 365), (365, 1), (900, 1)])
def test_the_residual_term_follows_eq_4_5(days, share):
    policy = replace(LAYERS, residual_days=days)
    assert policy.recovery(YEAR) == pytest.approx(85 * share)
    assert codes(policy) == (set() if share else {"policy-not-recognised"})


def test_haircuts_and_default_multiply_as_in_eq_4_8():
    policy = replace(LAYERS, residual_days=292, haircut=0.1, recovery_rate=0.4)
    assert policy.recovery(YEAR) == pytest.approx(0.8 * 0.9 * 85)
    assert policy.recovery(YEAR, defaulted=True) == pytest.approx(0.4 * 0.8 * 0.9 * 85)


@pytest.mark.parametrize("rating", ["AAA", "Aa3", "A++", "A", "A−", " a2 "])
def test_a_rating_in_the_a_range_counts(rating):
    assert replace(LAYERS, rating=rating).recovery(YEAR) == 85


@pytest.mark.parametrize("rating", ["BBB+", "Baa1", "B++", "Caa2", "D", "NR"])
def test_a_lower_rating_counts_for_nothing_and_says_so(rating):
    years = replace(LAYERS, rating=rating).simulate(LOSS, 5000)
    assert np.array_equal(years.net.totals, years.gross.totals)
    assert "policy-not-recognised" in codes(years.capital(0.99))


@pytest.mark.parametrize(
    "terms",
    [
        {"haircut": 1.2},
        {"haircut": -0.1},
        {"deductible": -1},
        {"limit": math.nan},
        {"annual_limit": -5},
        {"annual_deductible": math.inf},
        {"default_probability": 5},
        {"recovery_rate": "40%"},
        {"residual_days": -1},
        {"rating": "Average"},
    ],
    ids=str,
)
def test_bad_terms_are_named(terms):
    with pytest.raises(op.InputError, match=next(iter(terms))):
        replace(LAYERS, **terms)


def test_bad_uses_are_named():
    with pytest.raises(op.InputError, match="negative"):
        LAYERS.recovery([5, -1])
    with pytest.raises(op.InputError, match="simulate"):
        LAYERS.net_loss(LOSS)
    with pytest.raises(op.InputError, match="Compound"):
        LAYERS.simulate(LOSS.severity, 100)
    with pytest.raises(op.InputError, match="cap"):
        op.capital_after_insurance(100, 90, cap=20)


@pytest.mark.parametrize("haircut", [0, 0.3])
@pytest.mark.parametrize(("deductible", "limit"), [(10, 50), (0, 50), (10, math.inf), (1, 2)])
@pytest.mark.parametrize("gross", [op.Lognormal(2, 1), op.Pareto(2.5, 5)], ids=repr)
def test_a_net_severity_is_the_law_of_a_loss_less_its_recovery(gross, deductible, limit, haircut):
    policy = op.Policy(deductible, limit, haircut=haircut)
    net = policy.net_severity(gross)
    levels = (np.arange(2000) + 0.5) / 2000
    losses = gross.ppf(levels)
    left = losses - (1 - haircut) * np.clip(losses - deductible, 0, limit)
    assert net.ppf(levels) == pytest.approx(left, abs=1e-9)
    for x in (0.5, 7, 10, 12, 40):
        assert net.cdf(x) == pytest.approx(np.mean(left <= x + 1e-9), abs=5e-4)
        assert net.limited_mean(x) == pytest.approx(np.minimum(left, x).mean(), abs=2e-3)
    recovered = integrate.quad(gross.sf, deductible, deductible + limit)[0]
    assert net.mean() == pytest.approx(gross.mean() - (1 - haircut) * recovered)


def test_a_layer_paid_in_full_puts_its_probability_on_the_deductible():
    net = op.Policy(10, 50).net_severity(op.Exponential(1 / 30))
    assert net.on_atom([9, 10, 11]).tolist() == [False, True, False]
    assert net.pdf(10) == pytest.approx(math.exp(-10 / 30) - math.exp(-60 / 30))
    assert net.pdf(11) == pytest.approx(math.exp(-61 / 30) / 30)


def test_a_haircut_moves_an_atom_and_keeps_its_probability():
    gross = op.Spliced(op.Discrete([1, 4]), op.Pareto(2, 5), 5, 0.2)
    assert op.Policy(2, 10, haircut=0.5).net_severity(gross).pdf(3) == pytest.approx(0.4)


def test_a_net_severity_has_the_density_and_variance_of_its_cdf():
    net = op.Policy(10, 50, haircut=0.3).net_severity(stats.expon(scale=30))
    x = np.array([5, 15, 40])
    assert net.pdf(x) == pytest.approx((net.cdf(x + 1e-5) - net.cdf(x - 1e-5)) / 2e-5)
    second = integrate.quad(lambda x: 2 * x * net.sf(x), 0, 2000, points=[10, 25])[0]
    assert net.moment(2) == pytest.approx(second)


def test_full_cover_of_every_loss_leaves_a_count_of_deductibles():
    loss = op.Compound(op.Poisson(4), op.Pareto(0.7, 100))
    policy = op.Policy(25, math.inf)
    assert policy.net_loss(loss).value_at_risk(0.999) == 25 * stats.poisson(4).ppf(0.999)
    assert agrees(policy.simulate(loss, 50_000).net.mean(), 100)


def test_a_chance_of_default_brings_the_infinite_mean_back():
    loss = op.Compound(op.Poisson(4), op.Pareto(0.7, 100))
    policy = op.Policy(25, math.inf, default_probability=1e-4)
    assert policy.net_loss(loss).tail_index == policy.simulate(loss, 10).net.tail_index == 0.7


@pytest.mark.parametrize(
    "policy",
    [
        op.Policy(20, 500),
        op.Policy(0, 100),
        op.Policy(20, math.inf),
        op.Policy(20, 500, residual_days=200, haircut=0.1),
        op.Policy(20, 2000, default_probability=0.05, recovery_rate=0.3),
    ],
)
@pytest.mark.parametrize(
    "loss",
    [
        LOSS,
        op.Compound(op.NegativeBinomial(2, 0.4), op.Discrete([5, 30, 400], [0.6, 0.3, 0.1])),
        op.Mixture([LOSS, op.Compound(op.Poisson(1), op.GPD(0.3, 200))], [0.7, 0.3]),
    ],
    ids=["lognormal", "discrete", "mixture"],
)
def test_simulated_net_years_agree_with_the_fft(loss, policy):
    simulated, exact = policy.simulate(loss, 100_000, seed=1).net, policy.net_loss(loss)
    var = exact.value_at_risk(0.99, rtol=1e-3)
    assert any(agrees(simulated.value_at_risk(0.99), end) for end in (var.low, var, var.high))
    assert agrees(simulated.mean(), exact.mean())


def test_annual_terms_alone_are_a_layer_on_the_total():
    years = op.Policy(0, math.inf, 100, 300).simulate(LOSS, 20_000, seed=2)
    gross = years.gross.totals
    assert years.net.totals == pytest.approx(gross - np.clip(gross - 100, 0, 300))


def test_simulated_years_apply_the_recovery_of_their_losses():
    policy = replace(LAYERS, haircut=0.2)
    years = policy.simulate(op.Compound(op.Poisson(3), op.Discrete([40])), 500, seed=3)
    expected = [total - policy.recovery([40] * int(total / 40)) for total in years.gross.totals]
    assert years.net.totals == pytest.approx(expected)


@pytest.mark.parametrize("loss", [LOSS, op.Mixture([LOSS, LOSS.above(10)], [0.5, 0.5])])
def test_gross_years_are_those_without_the_policy_on_any_executor(loss):
    policy = replace(LAYERS, default_probability=0.1)
    serial = policy.simulate(loss, 400_000, seed=4)
    with ThreadPoolExecutor(2) as pool:
        shared = policy.simulate(loss, 400_000, seed=4, executor=pool)
    assert np.array_equal(serial.gross.totals, loss.simulate(400_000, seed=4).totals)
    assert np.array_equal(serial.net.totals, shared.net.totals)


def test_capital_falls_by_a_fifth_at_most():
    assert op.capital_after_insurance(100, 85) == 85
    assert not op.capital_after_insurance(100, 85).findings
    years = op.Policy(20, 5000).simulate(LOSS, 20_000, seed=5)
    gross, capital = years.gross.value_at_risk(0.99), years.capital(0.99)
    assert (capital.low, capital) == pytest.approx((0.8 * gross.low, 0.8 * gross))
    assert codes(capital) == {"rule-applies"}
    assert years.capital(0.99, cap=1) == years.net.value_at_risk(0.99)


@pytest.mark.parametrize(
    "policy", [op.Policy(50, 100, haircut=0.1), op.Policy(200, 900, haircut=0.1)]
)
def test_the_interval_of_the_relief_covers_as_stated(policy):
    truth = 1 - policy.net_loss(LOSS).value_at_risk(0.99) / LOSS.value_at_risk(0.99)
    reliefs = [policy.simulate(LOSS, 10_000, seed).relief(0.99) for seed in range(300)]
    assert 0.91 < np.mean([each.low <= truth <= each.high for each in reliefs]) < 0.995


AMOUNTS, SHARES = st.floats(0, 1e12) | st.floats(0, 100), st.floats(0, 1)
LIMITS = AMOUNTS | st.just(math.inf)
PER_LOSS = st.builds(
    op.Policy,
    AMOUNTS,
    LIMITS,
    residual_days=st.floats(0, 500) | st.just(365),
    haircut=SHARES,
    default_probability=SHARES,
    recovery_rate=SHARES,
)
SEVERITIES = st.sampled_from(
    [op.Lognormal(2, 3), op.GPD(2, 10), op.GPD(-0.5, 10, 3), op.Discrete([0, 0.1, 70])]
)


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(PER_LOSS, AMOUNTS, LIMITS, st.lists(AMOUNTS, max_size=6), SEVERITIES)
def test_insurance_never_raises_a_loss(per_loss, annual_deductible, annual_limit, losses, severity):
    policy = replace(per_loss, annual_deductible=annual_deductible, annual_limit=annual_limit)
    assert 0 <= policy.recovery(losses, defaulted=True) <= policy.recovery(losses) <= np.sum(losses)
    years = policy.simulate(op.Compound(op.Poisson(3), severity), 300)
    assert np.all((years.net.totals >= 0) & (years.net.totals <= years.gross.totals))
    levels = [0, 0.3, 0.9, 0.999, 1]
    assert np.all(per_loss.net_severity(severity).ppf(levels) <= severity.ppf(levels))
