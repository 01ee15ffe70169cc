"""Survival and capital for one party, against closed forms, the paper and second methods."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import special, stats

import oprisk as op
from benchmarks.ruin_references import one_step, seal
from benchmarks.trust_ruin import sweep
from oprisk.papers.frailty import clayton_capital, clayton_survival

UNIT, HALF, LOGARITHMIC = op.Exponential(1), op.Exponential(0.5), op.Logarithmic(0.73)
TARGETS = (0.9, 0.95, 0.99, 0.995, 0.999)


def assert_survival(result, truth, rtol=1e-3):
    assert result.low <= truth <= result.high
    assert result.high - result.low <= 2 * rtol * min(result, 1 - result) * (1 + 1e-9)


def overlap(first, second):
    return first.low <= second.high and second.low <= first.high


@pytest.mark.parametrize(("capital", "horizon", "ruin"), [(10, 10, 0.0319030), (0, 100, 0.8899857)])
def test_the_classical_cases(capital, horizon, ruin):
    assert 1 - seal(1, 1, capital, 1.1, horizon) == pytest.approx(ruin, abs=5e-8)
    result = op.survival_probability(1, UNIT, lambda t: capital + 1.1 * t, horizon)
    assert_survival(result, 1 - ruin)
    assert result.error == "numerical"


@pytest.mark.parametrize(
    ("rate", "shape", "capital", "income"),
    [(1000, 1, 50, 1100), (1000, 1, 0, 1100), (2000, 0.5, 60, 1000), (3, 0.3, 0.01, 2)],
)
def test_gamma_losses_match_seal(rate, shape, capital, income):
    result = op.survival_probability(rate, op.Gamma(shape, 1), lambda t: capital + income * t, 1)
    assert_survival(result, seal(rate, shape, capital, income, 1))


def test_a_tighter_tolerance_is_met():
    result = op.survival_probability(1, UNIT, op.ReservePlan(10, 1.1), 10, rtol=1e-6)
    assert_survival(result, seal(1, 1, 10, 1.1, 10), rtol=1e-6)


def test_a_long_horizon_gives_the_closed_form_for_ruin_at_any_time():
    result = op.survival_probability(1, UNIT, op.ReservePlan(5, 2), 100_000)
    assert_survival(result, 1 - math.exp(-2.5) / 2)


def test_a_reserve_that_leaps_out_of_reach_ends_the_risk():
    result = op.survival_probability(1, UNIT, lambda t: 1 + t if t < 1 else 1e9, 2)
    assert_survival(result, seal(1, 1, 1, 1, 1))


@pytest.mark.parametrize(
    ("rate", "before", "after", "time"),
    [(10, 7.3, 19, 0.4), (10, 0, 19, 0.1), (1000, 460.3, 1090, 0.4), (58, 1.26, 83, 0.03)],
)
def test_flat_stretches_and_a_jump(rate, before, after, time):
    result = op.survival_probability(rate, UNIT, lambda t: before if t < time else after, 1)
    assert_survival(result, one_step(rate, before, after, time, 1))


def test_a_tail_with_no_mean_matches_the_ballot_theorem():
    # From no capital, survival is E[(c - S)+] / c, and a sum of n Lévy losses is n² times one.
    rate, income = 2.0, 50.0
    n = np.arange(1.0, 60)
    root = np.sqrt(n**2 / (2 * income))
    shortfall = (1 + 2 * root**2) * special.erfc(root) - 2 * root * np.exp(-(root**2)) / np.pi**0.5
    truth = math.exp(-rate) + stats.poisson.pmf(n, rate) @ shortfall
    assert_survival(op.survival_probability(rate, stats.levy(), lambda t: income * t, 1), truth)


def test_a_heavy_tail_and_a_curved_reserve_match_simulation():
    arguments = (30, op.GPD(0.8, 1), lambda t: 20 + 150 * math.sqrt(t) + 40 * (t > 0.5), 1)
    simulated = op.survival_probability(*arguments, copula=op.IndependentCopula(), paths=30_000)
    assert overlap(op.survival_probability(*arguments), simulated)
    assert simulated.error == "simulation"


def test_a_kink_on_the_barrier():
    truth = special.i0(2) / math.e  # n uniform losses stay within 1 with chance 1 / n!.
    assert_survival(op.survival_probability(1, stats.uniform(), 1, 1), truth)


def test_nearly_equal_losses_are_not_blurred():
    result = op.survival_probability(300, op.Lognormal(0, 0.001), 330.2, 1)
    n = np.arange(1, 500)
    below = stats.norm.cdf(330.2, n * math.exp(5e-7), 0.001 * np.sqrt(n))
    assert_survival(result, stats.poisson.pmf(n, 300) @ below)


def test_an_atom_on_the_barrier_survives():
    result = op.survival_probability(2, op.Discrete([1, math.sqrt(2)]), 2, 1)
    assert_survival(result, math.exp(-2) * 3.5)  # No loss, one of either size, or two of 1.


def test_random_cases_with_closed_forms():
    cases, missed, refused = sweep(rounds=18, most=30, seed=0)
    assert (cases, missed, refused) == (28, [], [])


@pytest.mark.parametrize("unit", [1, 0.1, 1e6])
def test_whole_losses_are_exact_in_any_unit(unit):
    # One loss is allowed until time 1/2 and three after it; a surplus of zero survives.
    truth = math.exp(-2) * ((1 + 1 + 1 / 2 + 1 / 6) + (1 + 1 + 1 / 2))
    top = float(f"{3 * unit:g}")
    result = op.survival_probability(2, op.Discrete([unit]), lambda t: unit if t < 0.5 else top, 1)
    assert result == pytest.approx(truth, abs=1e-11)
    assert_survival(result, truth, rtol=1e-10)


def test_a_thousand_whole_losses_are_exact():
    counts = np.arange(1101)
    truth = stats.poisson.pmf(counts, 1000) @ (1 - counts / 1100)
    result = op.survival_probability(1000, op.Discrete([1]), lambda t: 1100 * t, 1)
    assert_survival(result, truth, rtol=1e-8)


@pytest.mark.parametrize("severity", [LOGARITHMIC, stats.logser(0.73)])
def test_the_papers_straight_reserve(severity):
    result = op.survival_probability(20, severity, lambda t: 79.4 + 25 * t, 2)
    assert result == pytest.approx(0.9900196, abs=5e-8)


@pytest.mark.parametrize(
    ("time", "survival"),
    [(0, 0.984453), (0.5, 0.987654), (1, 0.989522), (1.5, 0.981691), (2, 0.941531)],
)
def test_figure_2(time, survival):
    plan = op.ReservePlan(59.4, 27, top_up=20, top_up_time=time, later_income=23)
    assert op.survival_probability(20, LOGARITHMIC, plan, 2) == pytest.approx(survival, abs=5e-7)


@pytest.mark.parametrize(
    "reserve",
    [
        lambda t: 8,
        lambda t: max(8.0, t),
        lambda t: 8 + 0 * math.exp(t),
        lambda t: 8 + np.sum([0 * t]),
        lambda t: np.array([8.0]),
        np.vectorize(lambda t: 8),
        8,
    ],
)
def test_any_style_of_function_will_do(reserve):
    result = op.survival_probability(op.Poisson(5), op.Discrete([1]), reserve, 1)
    assert result == pytest.approx(stats.poisson.cdf(8, 5), abs=1e-11)


def test_trivial_cases():
    assert op.survival_probability(0, UNIT, 1, 1) == 1
    assert op.survival_probability(5, UNIT, 1, 0) == 1
    assert op.survival_probability(5, op.Discrete([0]), 1, 1) == 1
    assert op.survival_probability(2, UNIT, 0, 1) == math.exp(-2)
    assert op.initial_capital(0.0005, op.Discrete([100]), 0, 1, 0.999) == 0


def test_ruin_too_rare_to_measure_is_flagged():
    result = op.survival_probability(1, UNIT, op.ReservePlan(40, 1), 1)
    assert 1 - 1e-10 < result.low <= result.high == 1
    assert [finding.code for finding in result.findings] == ["unresolved-figure"]


@pytest.mark.parametrize(
    ("severity", "capitals", "digit"),
    [
        (LOGARITHMIC, (57.352, 64.728, 79.384, 85.083, 97.185), 1e-3),
        (HALF, (55.5814, 62.9731, 77.6062, 83.2094, 95.1739), 1e-4),
    ],
)
def test_the_papers_capitals(severity, capitals, digit):
    for target, truth in zip(TARGETS, capitals, strict=True):
        result = op.initial_capital(20, severity, 25, 2, target)
        assert result.low - digit / 2 <= truth <= result.high + digit / 2
        assert result.high - result.low <= 2e-3 * truth


@pytest.mark.parametrize(("rate", "income", "rtol"), [(1000, 1000, 1e-3), (5000, 5200, 1e-2)])
def test_capital_for_thousands_of_losses_matches_seal(rate, income, rtol):
    result = op.initial_capital(rate, UNIT, income, 1, 0.999, rtol=rtol)
    assert seal(rate, 1, result.low, income, 1) < 0.999 < seal(rate, 1, result.high, income, 1)


@pytest.mark.parametrize(
    ("rate", "severity"),
    [(52, op.Lognormal(1.42, 2.38)), (500, stats.lognorm(2)), (5, op.GPD(1.2, 1)), (20, HALF)],
)
def test_capital_with_no_income_is_value_at_risk(rate, severity):
    var = op.Compound(op.Poisson(2 * rate), severity).value_at_risk(0.999)
    capital = op.initial_capital(rate, severity, 0, 2, 0.999)
    assert overlap(capital, var)
    assert capital == pytest.approx(var, rel=1e-3)


def test_capital_with_no_income_is_value_at_risk_exactly_for_whole_losses():
    assert op.initial_capital(20, op.Discrete([5]), 0, 2, 0.999) == 5 * stats.poisson.ppf(0.999, 40)


@pytest.mark.parametrize("severity", [UNIT, op.Discrete([1])])
def test_an_ample_income_needs_no_capital(severity):
    assert op.initial_capital(1, severity, 100, 1, 0.9) == 0  # Ruin from zero is below 1/100.


def test_income_may_be_a_function():
    late = op.initial_capital(10, UNIT, lambda t: 0 if t < 0.5 else 6, 1, 0.99)
    ends = [one_step(10, capital, capital + 6, 0.5, 1) for capital in (late.low, late.high)]
    assert ends[0] < 0.99 < ends[1]


def test_dependent_capitals_by_two_methods():
    # The references come from 8 million paths, so they are good to about half a percent.
    needs = op.simulate_capital_needs(20, HALF, 25, 2, copula=op.RotatedClaytonCopula(1))
    for target, reference in zip(TARGETS, (111.2, 161, 288, 346, 485), strict=True):
        result = needs.value_at_risk(target)
        # Twice the width of a 95% interval, since five of them are tried.
        assert abs(result - reference) < result.high - result.low
    for target, reference in ((0.9, 111.2), (0.999, 485)):
        capital = clayton_capital(20, HALF, 25, 2, target, theta=1, near=0.98 * reference)
        assert capital == pytest.approx(reference, rel=5e-3)


@pytest.mark.parametrize("theta", [0.25, 1, 4])
@pytest.mark.parametrize(("rate", "capital"), [(0.5, 2), (20, 150)])
def test_the_common_factor_matches_simulation(theta, rate, capital):
    arguments = (rate, HALF, op.ReservePlan(capital, 1.25 * rate), 2)
    copula = op.RotatedClaytonCopula(theta)
    simulated = op.survival_probability(*arguments, copula=copula, paths=40_000)
    # Twice the width of a 95% interval, since six of them are tried.
    error = clayton_survival(*arguments, theta=theta) - simulated
    assert abs(error) < simulated.high - simulated.low


def test_losses_that_are_all_equal_have_a_closed_form():
    counts = np.arange(1, 60)
    truth = math.exp(-4) + stats.poisson.pmf(counts, 4) @ -np.expm1(-10 / counts)
    result = op.survival_probability(4, UNIT, 10, 1, copula=op.ComonotonicCopula())
    assert result.low <= truth <= result.high


def test_simulation_does_not_depend_on_the_workers():
    options = {"copula": op.GumbelCopula(2), "paths": 10_000, "seed": 3}
    with ThreadPoolExecutor(2) as pool:
        shared = op.initial_capital(5, UNIT, 6, 1, 0.9, executor=pool, **options)
    assert shared == op.initial_capital(5, UNIT, 6, 1, 0.9, **options)


def test_few_ruined_paths_are_flagged():
    result = op.survival_probability(1, UNIT, 500, 1, copula=op.GumbelCopula(2), paths=100)
    assert result.low == pytest.approx(0.025 ** (1 / 100))
    assert result.findings[0].code == "few-years"


def test_the_best_time_for_a_top_up():
    plan = op.ReservePlan(59.4, 27, top_up=20, later_income=23)
    best = op.best_top_up(20, LOGARITHMIC, plan, 2)
    assert best.time == pytest.approx(1, abs=0.01)
    assert best.survival == pytest.approx(0.989522, abs=1e-6)
    assert op.best_top_up(20, LOGARITHMIC, op.ReservePlan(59.4, 25, top_up=20), 2).time == 0


@pytest.mark.parametrize("interest", [0.05, -0.01])
def test_present_value(interest):
    plan = op.ReservePlan(59.4, 27, top_up=20, top_up_time=1, later_income=23)
    discount, year = math.exp(-interest), -math.expm1(-interest) / interest
    truth = 59.4 + 27 * year + discount * (20 + 23 * year)
    result = op.reserve_present_value(plan, 2, interest)
    assert result.low <= truth <= result.high < result.low + 1e-3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, UNIT, lambda t: 10 - t, 2), "non-decreasing, but it falls from 10"),
        ((1, UNIT, lambda t: 10 + t - (0.7 < t < 0.702), 2), "non-decreasing"),
        ((1, UNIT, lambda t: t - 1, 2), "start at zero or more"),
        ((1, UNIT, lambda t: math.nan, 2), "finite number at every time"),
        ((1, UNIT, lambda t: None, 2), "finite number at every time"),
        ((1, UNIT, lambda t: (1, 2), 2), "one number for each time"),
        ((1, UNIT, "10", 2), "reserve must be"),
        ((1, UNIT, 10, -1), "horizon must be"),
        ((1, UNIT, 10, math.inf), "horizon must be"),
        ((-1, UNIT, 10, 1), "rate must be"),
        ((op.NegativeBinomial(2, 0.5), UNIT, 10, 1), "rate must be"),
        ((1, stats.norm(), 10, 1), "negative loss"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(op.InputError, match=message):
        op.survival_probability(*arguments)


@pytest.mark.parametrize(
    ("income", "target", "message"),
    [(1, 1, "cannot be met"), (1, 99, "between 0 and 1"), (1, 0, "between"), (-1, 0.9, "income")],
)
def test_bad_targets(income, target, message):
    with pytest.raises(op.InputError, match=message):
        op.initial_capital(1, UNIT, income, 1, target)


def test_bad_options():
    for options in ({"rtol": 0}, {"copula": "clayton"}, {"copula": op.GumbelCopula(2), "paths": 0}):
        with pytest.raises(op.InputError, match=f"{list(options)[-1]} must be"):
            op.survival_probability(1, UNIT, 10, 1, **options)
    with pytest.raises(op.InputError, match="any number of losses"):
        op.survival_probability(1, UNIT, 10, 1, copula=op.GaussianCopula([[1, 0.3], [0.3, 1]]))
    with pytest.raises(op.InputError, match="ReservePlan"):
        op.best_top_up(1, UNIT, lambda t: t, 1)


def test_accuracy_out_of_reach_is_an_error():
    with pytest.raises(op.AccuracyError, match="rounding error"):
        op.initial_capital(1, UNIT, 1, 1, 1 - 1e-14)
    with pytest.raises(op.AccuracyError, match="Raise rtol"):
        op.initial_capital(1, UNIT, 1, 1, 0.999, rtol=1e-13)
