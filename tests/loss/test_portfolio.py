import math
import multiprocessing
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import oprisk as op
from oprisk.core.findings import carrying_findings
from oprisk.loss.portfolio import marginal_of
from oprisk.papers.pair_total import PairTotal

VUKOVIC = {"first": op.Lognormal(4.5, 2.3), "second": op.Lognormal(5, 2.5)}
INDEPENDENT = op.IndependentCopula()


def poisson(rate, severity):
    return op.Compound(op.Poisson(rate), severity)


def agrees(estimate, truth):
    """Within twice the 95% interval, which is about four standard errors."""
    return 2 * estimate.low - estimate <= truth <= 2 * estimate.high - estimate


def codes(estimate):
    return {finding.code for finding in estimate.findings}


TABLED = {
    "lognormal": poisson(100, op.Lognormal(0, 2)),
    "mostly no loss": poisson(0.01, op.Lognormal(9.17, 1.55)),
    "infinite mean": poisson(10, op.GPD(3.1, 88)),
    "high rate": poisson(1e5, op.Lognormal(0, 2)),
    "high rate, light tail": poisson(1e5, op.Exponential(1e-12)),
    "gap above zero": poisson(2, op.Pareto(1.2, 5e-6)),
    "comb": poisson(4, op.Lognormal(3, 0.01)),
    "bounded": op.Compound(op.Binomial(2, 0.3), op.ScaledBeta(1, 1)),
    "overdispersed": op.Compound(op.NegativeBinomial(0.5, 0.001), op.Lognormal(3, 2)),
    "two kinds of year": op.Mixture(
        [poisson(5, op.Exponential(1)), poisson(900, op.Gamma(2, 1))], [0.98, 0.02]
    ),
    "atoms on no grid": poisson(3, op.Discrete([1, 2.5, math.pi])),
    "net of insurance": op.Policy(50, 1000).net_loss(poisson(1, op.Lognormal(3, 2))),
}


@pytest.mark.parametrize("name", TABLED)
def test_a_cells_table_is_well_within_the_error_of_a_million_years(name):
    loss = TABLED[name]
    levels = np.array([0.01, 0.2, 0.5, 0.9, 0.995, 0.999, 0.9999, 1 - 1e-6, 1 - 2e-7, 1 - 1e-8])
    tabled, exact = marginal_of(loss).quantile(special.logit(levels)), loss.ppf(levels)
    atoms = name in ("atoms on no grid", "net of insurance")
    assert tabled == pytest.approx(exact, rel=1.5e-3 if atoms else 3e-4, abs=0)
    if not atoms:
        low, high = op.quantile_sampling_range(loss, 0.999, 10**6, coverage=0.95)
        assert abs(tabled[5] - exact[5]) < (high - low) / 20


def test_a_cell_of_whole_numbers_has_exactly_its_quantiles():
    levels = np.random.default_rng(1).uniform(size=5000) ** 0.1
    tabled = marginal_of(poisson(3, op.Discrete([250]))).quantile(special.logit(levels))
    assert np.array_equal(tabled, 250 * stats.poisson(3).ppf(levels))


@pytest.mark.parametrize("rate", [1e-9, 1e-7, 5e-4, 2])
def test_a_cell_is_zero_exactly_as_often_as_it_has_no_loss(rate):
    edge = -special.logit(-math.expm1(-rate))
    quantile = marginal_of(poisson(rate, op.Pareto(2, 100))).quantile
    below, above = quantile(np.array([edge - 1e-3, edge + 1e-3]))
    assert below == 0
    assert above == pytest.approx(100, rel=5e-3)


def test_a_year_too_rare_for_the_transform_follows_the_power_law(monkeypatch):
    loss = poisson(10, op.Pareto(1.25, 1))
    quantile, exact = marginal_of(loss).quantile, loss.ppf(1 - 1e-10)

    def refuse(*_, **__):
        raise op.AccuracyError

    monkeypatch.setattr(op.Compound, "ppf", refuse)
    assert quantile(-special.logit([1e-10]))[0] == pytest.approx(exact, rel=0.04)


def test_a_cell_that_needs_a_coarser_table_says_so(monkeypatch):
    loss, sf = poisson(10, op.Lognormal(0, 1)), op.Compound.sf

    def fussy(self, x, rtol=1):
        if rtol < 0.01:
            raise op.AccuracyError
        return sf(self, x, 0.01)

    monkeypatch.setattr(op.Compound, "sf", fussy)
    var = op.Portfolio({"a": loss}, INDEPENDENT).simulate(20_000).value_at_risk(0.9)
    assert codes(var) == {"approximation"}
    assert agrees(var, loss.value_at_risk(0.9))


def test_quadrature_gives_the_true_value_of_vukovics_example():
    var = PairTotal(*VUKOVIC.values(), op.StudentTCopula(0.6, 5)).value_at_risk(0.999)
    assert var == pytest.approx(412_062.4, abs=0.1)
    summed = sum(op.Portfolio(VUKOVIC, INDEPENDENT).standalone(0.999).values())
    assert summed == pytest.approx(109_922.88 + 336_240.10, abs=0.01)
    assert 1 - var / summed == pytest.approx(0.0764, abs=5e-5)


@pytest.mark.parametrize("level", [0.01, 0.5, 0.9999])
def test_quadrature_adds_independent_gammas(level):
    var = PairTotal(op.Gamma(0.5, 3), op.Gamma(2, 3), INDEPENDENT).value_at_risk(level)
    assert var.low <= stats.gamma(2.5, scale=3).ppf(level) <= var.high


@pytest.mark.parametrize(
    "copula",
    [
        INDEPENDENT,
        op.ComonotonicCopula(),
        op.GaussianCopula(-0.5),
        op.StudentTCopula(0.6, 5),
        op.GumbelCopula(1.7),
        op.ClaytonCopula(1.4),
        op.RotatedClaytonCopula(1.4),
    ],
    ids=repr,
)
def test_simulation_agrees_with_quadrature(copula):
    cells = {"a": op.Exponential(1), "b": op.Lognormal(0, 0.7)}
    years = op.Portfolio(cells, copula).simulate(400_000, seed=1)
    for level in (0.5, 0.999):
        assert agrees(years.value_at_risk(level), PairTotal(*cells.values(), copula).ppf(level))


def test_independent_poisson_cells_are_one_poisson_cell():
    severity = op.Lognormal(0, 1)
    cells = {rate: poisson(rate, severity) for rate in (0, 0.1, 2, 7.9)}
    years = op.Portfolio(cells, INDEPENDENT).simulate(400_000, seed=2)
    whole = poisson(10, severity)
    assert agrees(years.value_at_risk(0.999), whole.value_at_risk(0.999))
    for rate, part in years.allocate(0.99).items():
        assert agrees(part, whole.expected_shortfall(0.99) * rate / 10)


def test_comonotonic_cells_add_up_and_each_carries_its_own_shortfall():
    cells = {"a": poisson(3, op.Gamma(2, 5)), "b": op.Weibull(0.8, 10)}
    years = op.Portfolio(cells, op.ComonotonicCopula()).simulate(200_000, seed=3)
    assert agrees(years.diversification_benefit(0.995), 0)
    for name, part in years.allocate(0.995).items():
        assert agrees(part, cells[name].expected_shortfall(0.995))


def normal_portfolio():
    """With each cell's mean, and its covariance with the total over the total's deviation."""
    means, deviations = np.array([10, -5, 0]), np.array([1, 2, 3])
    matrix = np.array([[1, 0.5, -0.7], [0.5, 1, 0], [-0.7, 0, 1]])
    covariances = deviations * (matrix @ deviations)
    cells = dict(zip("abc", map(stats.norm, means, deviations), strict=True))
    betas = covariances / math.sqrt(covariances.sum())
    return op.Portfolio(cells, op.GaussianCopula(matrix)), means, betas


@pytest.mark.parametrize("level", [0.1, 0.9, 0.999])
def test_normal_cells_have_the_covariance_allocation(level):
    portfolio, means, betas = normal_portfolio()
    years, z = portfolio.simulate(300_000, seed=4), stats.norm.ppf(level)
    for measure, factor in {"var": z, "es": stats.norm.pdf(z) / (1 - level)}.items():
        parts = years.allocate(level, measure=measure).values()
        assert all(map(agrees, parts, means + factor * betas))


def test_intervals_of_an_allocation_cover_as_stated():
    portfolio, means, betas = normal_portfolio()
    z = stats.norm.ppf(0.99)
    runs = [portfolio.simulate(10_000, seed) for seed in range(300)]
    for measure, factor in {"var": z, "es": stats.norm.pdf(z) / 0.01}.items():
        held = [
            part.low <= truth <= part.high
            for years in runs
            for part, truth in zip(
                years.allocate(0.99, measure=measure).values(), means + factor * betas, strict=True
            )
        ]
        assert 0.92 < np.mean(held) < 0.98


def test_t_cells_under_their_own_copula_add_up_to_a_t():
    cells = dict.fromkeys(range(5), stats.t(4))
    years = op.Portfolio(cells, op.StudentTCopula(0.3, 4)).simulate(300_000, seed=5)
    assert years.tail_index == pytest.approx(4)
    assert agrees(years.value_at_risk(0.999), math.sqrt(5 + 20 * 0.3) * stats.t(4).ppf(0.999))


def test_two_independent_levy_losses_need_twice_their_summed_var():
    years = op.Portfolio(dict.fromkeys("ab", stats.levy()), INDEPENDENT).simulate(200_000, seed=6)
    benefit = years.diversification_benefit(0.99)
    assert agrees(benefit, -1)
    assert "negative-diversification" in codes(benefit)


def test_with_an_infinite_mean_var_is_allocated():
    cells = {"heavy": poisson(2, op.GPD(1.2, 1)), "light": poisson(2, op.Exponential(1))}
    years = op.Portfolio(cells, op.GumbelCopula(1.5)).simulate(50_000, seed=7)
    with pytest.warns(op.OpriskWarning, match="infinite mean"):
        assert years.expected_shortfall(0.99) == math.inf
    with pytest.warns(op.OpriskWarning, match="VaR is allocated"):
        parts = years.allocate(0.99)
    assert sum(parts.values()) == pytest.approx(years.value_at_risk(0.99))
    assert parts["heavy"] > 20 * parts["light"]


def test_allocation_at_an_atom():
    rare = poisson(0.0005, op.Discrete([100]))
    years = op.Portfolio({"rare": rare, "fixed": op.Discrete([7])}, INDEPENDENT).simulate(10**6, 8)
    parts = years.allocate(0.999)
    assert years.value_at_risk(0.999) == 7
    assert parts["fixed"] == pytest.approx(7)
    assert agrees(parts["rare"], 50)


def test_a_benefit_needs_something_to_be_a_share_of():
    cells = dict.fromkeys("ab", poisson(0.0008, op.Discrete([100])))
    years = op.Portfolio(cells, INDEPENDENT).simulate(200_000, seed=9)
    with pytest.raises(op.InputError, match=r"add up to 0.*total is 100"):
        years.diversification_benefit(0.999)


CELLS = st.sampled_from(
    [
        op.Lognormal(0, 2.5),
        op.GPD(1.5, 1e6),
        op.Discrete([0, 1, 5], [0.9, 0.08, 0.02]),
        op.Discrete([3]),
        stats.norm(-1, 4),
        stats.poisson(2),
        poisson(0.02, op.Discrete([1e-3])),
        poisson(0, op.Exponential(1)),
    ]
)
COPULAS = st.one_of(
    st.just(op.ComonotonicCopula()),
    st.builds(op.StudentTCopula, st.floats(-0.3, 1), st.floats(0.2, 50)),
    st.builds(op.GumbelCopula, st.floats(1, 1000)),
    st.builds(op.RotatedClaytonCopula, st.floats(0, 1000)),
)


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(
    st.lists(CELLS, min_size=1, max_size=4),
    COPULAS,
    st.integers(1, 5000),
    st.floats(0.001, 0.9999),
    st.integers(0, 100),
)
def test_allocations_add_up(cells, copula, size, level, seed):
    years = op.Portfolio(dict(enumerate(cells)), copula).simulate(size, seed)
    with carrying_findings():
        var, shortfall = years.value_at_risk(level), years.expected_shortfall(level)
        by_var, by_shortfall = years.allocate(level, measure="var"), years.allocate(level)
    assert sum(by_var.values()) == pytest.approx(var, rel=1e-9, abs=1e-9)
    expected = shortfall if math.isfinite(shortfall) else var
    assert sum(by_shortfall.values()) == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_results_do_not_depend_on_the_executor():
    cells = {"a": poisson(3, op.Lognormal(0, 1)), "b": stats.norm(), "c": op.GPD(0.3, 1)}
    portfolio = op.Portfolio(cells, op.StudentTCopula(0.3, 4))
    serial = portfolio.simulate(600_000, seed=10)
    for pool in (
        ThreadPoolExecutor(3),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")),
    ):
        with pool:
            shared = portfolio.simulate(600_000, seed=10, executor=pool)
        assert np.array_equal(shared.totals, serial.totals)
        assert shared.allocate(0.999) == serial.allocate(0.999)


def test_years_drawn_again_for_a_low_level_are_the_same_years():
    portfolio = op.Portfolio(VUKOVIC, op.GaussianCopula(0.3))
    years = portfolio.simulate(300_000, np.random.default_rng(1))
    assert sum(years.allocate(0.5).values()) == pytest.approx(years.expected_shortfall(0.5))


def test_memory_does_not_hold_every_cell_of_every_year():
    portfolio = op.Portfolio(dict.fromkeys(range(56), op.Exponential(1)), op.ComonotonicCopula())
    tracemalloc.start()
    portfolio.simulate(500_000).allocate(0.999)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 56 * 500_000 * 8 / 3


def test_a_simulated_cell_is_resampled_and_remarks_travel():
    sample = poisson(2, op.Exponential(1)).simulate(1000, seed=1)
    copula = op.GaussianCopula([[1, 1, 0], [1, 1, 1], [0, 1, 1]], repair=True)
    cells = {"a": sample, "b": op.Discrete([0]), "c": op.Discrete([0])}
    years = op.Portfolio(cells, INDEPENDENT).with_copula(copula).simulate(50_000)
    assert set(years.totals) == set(sample.totals)
    assert codes(years.value_at_risk(0.9)) == {"approximation", "repaired-correlation"}


@pytest.mark.parametrize(
    ("cells", "copula", "message"),
    [
        ({}, INDEPENDENT, "one or more"),
        (list(VUKOVIC.values()), INDEPENDENT, "dict"),
        ({"a": op.Poisson(3)}, INDEPENDENT, "cell 'a'"),
        ({"a": stats.norm}, INDEPENDENT, "frozen"),
        ({"a": stats.norm(0, -1)}, INDEPENDENT, "out of range"),
        (VUKOVIC, 0.3, "copula must be"),
        (VUKOVIC, op.GaussianCopula(np.eye(3)), "3 rows"),
        (dict.fromkeys("abc", stats.norm()), op.GaussianCopula(-0.9), "eigenvalue"),
        (VUKOVIC, op.GaussianCopula(pd.DataFrame(np.eye(2), columns=["second", "1st"])), "1st"),
    ],
)
def test_bad_portfolios_are_named(cells, copula, message):
    with pytest.raises(op.InputError, match=message):
        op.Portfolio(cells, copula)
