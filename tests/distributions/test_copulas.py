import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import oprisk as op
from oprisk.distributions.numerics import Lookup

FAMILIES = {
    "gaussian": op.GaussianCopula,
    "gumbel": op.GumbelCopula,
    "clayton": op.ClaytonCopula,
    "rotated": op.RotatedClaytonCopula,
}
COPULAS = [
    op.IndependentCopula(),
    op.ComonotonicCopula(),
    op.GaussianCopula(0.6),
    op.GaussianCopula(-0.3),
    op.StudentTCopula(0.6, 5),
    op.StudentTCopula(0.0, 1),
    op.GumbelCopula(1),
    op.GumbelCopula(2.5),
    op.GumbelCopula(200),
    op.ClaytonCopula(0),
    op.ClaytonCopula(2),
    op.ClaytonCopula(200),
    op.RotatedClaytonCopula(1),
]
CONTRADICTORY = [[1, 0.7, 0.7], [0.7, 1, 0], [0.7, 0, 1]]


@pytest.mark.parametrize("copula", COPULAS, ids=repr)
def test_draws_have_uniform_margins_and_the_stated_rank_correlations(copula):
    draws = copula.sample(40_000, seed=1, dimension=3)
    assert draws.shape == (40_000, 3)
    assert 0 < draws.min() <= draws.max() < 1
    assert stats.kstest(draws[:, 2], "uniform").pvalue > 1e-4
    pair = draws[:, 0], draws[:, 2]
    assert stats.kendalltau(*pair).statistic == pytest.approx(copula.kendall_tau(), abs=0.015)
    assert stats.spearmanr(*pair).statistic == pytest.approx(copula.spearman_rho(), abs=0.02)


@pytest.mark.parametrize("copula", COPULAS, ids=repr)
def test_cdf_is_the_share_of_draws_below_a_point(copula):
    points = np.array([[0.3, 0.5, 0.7], [0.9, 0.95, 0.9], [0.05, 0.1, 0.9], [1, 0.4, 1], [0, 1, 1]])
    draws = copula.sample(100_000, seed=2, dimension=3)
    shares = (draws[:, None, :] <= points).all(axis=2).mean(axis=0)
    exact = copula.cdf(points)
    assert np.all(np.abs(shares - exact) <= 4 * np.sqrt(exact * (1 - exact) / 100_000))
    assert exact[3:] == pytest.approx([0.4, 0], abs=1e-4)


@pytest.mark.parametrize("copula", [op.GaussianCopula(0.6), op.StudentTCopula(0.6, 5)], ids=repr)
def test_elliptical_cdf_at_the_centre_is_sheppards_formula(copula):
    assert copula.cdf([0.5, 0.5]) == pytest.approx(0.25 + math.asin(0.6) / (2 * math.pi), abs=1e-4)


@pytest.mark.parametrize(
    "copula",
    [
        op.StudentTCopula(0.6, 2),
        op.GumbelCopula(2),
        op.ClaytonCopula(2),
        op.RotatedClaytonCopula(2),
    ],
    ids=repr,
)
def test_tail_dependence_is_the_limit_along_the_diagonal(copula):
    # For an exchangeable pair each limit is twice a conditional probability on the diagonal.
    low, high = np.array([1e-12]), np.array([1 - 1e-9])
    assert copula.upper_tail_dependence() == pytest.approx(
        2 * copula.conditional_sf(high, high)[0], abs=1e-4
    )
    assert copula.lower_tail_dependence() == pytest.approx(
        2 - 2 * copula.conditional_sf(low, low)[0], abs=1e-4
    )


def test_rotated_clayton_matches_kaishev_dimitrova_and_ignatov():
    copula = op.RotatedClaytonCopula(1)
    assert (copula.kendall_tau(), copula.upper_tail_dependence()) == pytest.approx((1 / 3, 0.5))


def test_gaussian_extremes_do_not_coincide_but_uncorrelated_t_extremes_do():
    assert op.GaussianCopula(0.99).upper_tail_dependence() == 0
    assert op.StudentTCopula(0, 1).upper_tail_dependence() == pytest.approx(1 - math.sqrt(0.5))
    assert op.StudentTCopula(-1, 4).upper_tail_dependence() == pytest.approx(0)


def test_spearmans_rho_has_its_closed_forms():
    assert op.ClaytonCopula(1).spearman_rho() == pytest.approx(4 * math.pi**2 - 39, abs=1e-7)
    pickands = integrate.quad(lambda t: (1 + math.hypot(t, 1 - t)) ** -2, 0, 1)[0]
    assert op.GumbelCopula(2).spearman_rho() == pytest.approx(12 * pickands - 3, abs=1e-7)
    normal = op.GaussianCopula(0.6).spearman_rho()
    assert op.StudentTCopula(0.6, 1e7).spearman_rho() == pytest.approx(normal, abs=1e-6)


@pytest.mark.parametrize("df", [1, 4])
def test_spearmans_rho_of_the_t_copula_matches_a_double_integral(df):
    copula = op.StudentTCopula(0.6, df)
    nodes, weights = np.polynomial.legendre.leggauss(300)
    u, v = np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2)
    product = weights @ (u * copula.conditional_sf(u, v)) @ weights / 4
    assert copula.spearman_rho() == pytest.approx(12 * product - 3, abs=2e-5)


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
@pytest.mark.parametrize("strength", [0, 1e-6, 0.4, 0.99])
def test_parameters_from_rank_correlations_give_them_back(family, strength):
    assert family.from_kendall(strength).kendall_tau() == pytest.approx(strength)
    assert family.from_spearman(strength).spearman_rho() == pytest.approx(strength, abs=1e-8)


def test_t_copula_from_rank_correlations():
    assert op.StudentTCopula.from_kendall(1 / 3, df=4).correlation == pytest.approx(0.5)
    rho = np.array([[1, -0.4], [-0.4, 1]])
    assert op.StudentTCopula.from_spearman(rho, df=3).spearman_rho() == pytest.approx(rho)


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_a_fit_finds_the_copula_whatever_the_margins(family):
    data = family.from_kendall(0.4).sample(4000, seed=3, dimension=3) ** [1, 5, 0.1]
    fitted = family.fit(data)
    assert np.min(fitted.kendall_tau()) == pytest.approx(0.4, abs=0.035)
    assert not fitted.findings


def test_a_fit_finds_the_degrees_of_freedom():
    data = op.StudentTCopula(0.4, 4).sample(3000, seed=4, dimension=4)
    assert op.StudentTCopula.fit(data).df == pytest.approx(4, rel=0.25)
    assert op.StudentTCopula.fit(data, df=9).df == 9


def test_a_fit_says_what_limits_it():
    def codes(copula):
        return {finding.code for finding in copula.findings}

    falling = [[1, 9], [2, 7], [3, 8], [4, 0], [5, 0], [6, 0]]
    fitted = op.GumbelCopula.fit(falling)
    assert fitted.theta == 1
    assert codes(fitted) == {"few-observations", "tied-observations", "boundary-fit"}
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False) + 0.01
    ring = np.column_stack([np.sin(angles), np.cos(angles)])  # Extremes never coincide.
    assert codes(op.StudentTCopula.fit(ring)) == {"boundary-fit"}
    with pytest.raises(op.FitError, match="Give df"):
        op.StudentTCopula.fit([[1, 1], [2, 2], [3, 3]])


def test_contradictory_spearman_correlations_are_refused_with_their_eigenvalue():
    with pytest.raises(op.InputError, match=r"eigenvalue -0\.0136.*repair=True"):
        op.GaussianCopula.from_spearman(CONTRADICTORY)


def test_repair_on_request_gives_the_nearest_matrix_and_says_so():
    # statsmodels' corr_nearest gives the same entries.
    copula = op.StudentTCopula([[1, 1, 0], [1, 1, 1], [0, 1, 1]], 4, repair=True)
    assert copula.correlation[0] == pytest.approx((1, 0.76068985, 0.15729811), abs=1e-7)
    assert [finding.code for finding in copula.findings] == ["repaired-correlation"]
    assert copula.sample(5).shape == (5, 3)
    assert not op.GaussianCopula(CONTRADICTORY, repair=True).findings  # Valid as correlations.


def test_a_large_random_matrix_is_repaired():
    entries = np.triu(np.random.default_rng(1).uniform(-1, 1, (56, 56)), 1)
    copula = op.GaussianCopula(entries + entries.T + np.eye(56), repair=True)
    assert np.linalg.eigvalsh(copula.correlation)[0] > -1e-12


def test_a_matrix_sets_each_pair_and_may_be_singular():
    matrix = [[1, 1, -0.5], [1, 1, -0.5], [-0.5, -0.5, 1]]
    normals = special.ndtri(op.GaussianCopula(matrix).sample(50_000, seed=5))
    assert np.corrcoef(normals.T) == pytest.approx(np.array(matrix), abs=0.015)
    assert normals[:, 0] == pytest.approx(normals[:, 1], abs=1e-9)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: op.GaussianCopula(1.2), "from -1 to 1"),
        (lambda: op.GaussianCopula(math.nan), "missing"),
        (lambda: op.GaussianCopula([0.1, 0.2]), "square matrix"),
        (lambda: op.GaussianCopula([[1, 0.2], [0.3, 1]]), "symmetric"),
        (lambda: op.GaussianCopula([[0.9, 0.2], [0.2, 1]]), "diagonal"),
        (lambda: op.GaussianCopula(-0.6).sample(5, dimension=3), "eigenvalue -0.2"),
        (lambda: op.GaussianCopula(np.eye(3)).sample(5, dimension=2), "3 rows"),
        (lambda: op.StudentTCopula(0.5, 0), "df"),
        (lambda: op.StudentTCopula(0.5, math.inf), "Gaussian"),
        (lambda: op.GumbelCopula(0.5), "1 or more"),
        (lambda: op.ClaytonCopula(-1), "zero or more"),
        (lambda: op.ClaytonCopula.from_kendall(-0.2), "negative dependence"),
        (lambda: op.GumbelCopula.fit([[1, 2], [1, 3], [1, 4]]), "Column 0"),
        (lambda: op.GumbelCopula.fit([[1, 2], [2, 3], [3, 4]]), "Comonotonic"),
        (lambda: op.GaussianCopula.fit([1, 2, 3]), "shape"),
        (lambda: op.GumbelCopula(2).cdf([0.5, 1.5]), "from 0 to 1"),
        (lambda: op.RotatedClaytonCopula(1).cdf([0.5] * 17), "at most 16"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(op.InputError, match=message):
        make()


def test_a_copula_is_a_value():
    copula = op.StudentTCopula(pd.DataFrame([[1, 0.5], [0.5, 1]], columns=["a", "b"]), 4)
    draws = copula.sample(10, seed=1)
    twin = pickle.loads(pickle.dumps(copula))
    assert {copula, twin} == {op.StudentTCopula([[1, 0.5], [0.5, 1]], 4)}
    assert np.array_equal(twin.sample(10, seed=1), draws)


@pytest.mark.parametrize("df", [0.2, 1, 5, 1000])
def test_the_table_of_the_t_distribution_is_right_in_both_tails(df):
    x = np.sinh(np.random.default_rng(1).uniform(-4.3, 4.3, 20_000))
    exact = stats.t.logcdf(x, df) - stats.t.logsf(x, df)
    assert op.StudentTCopula(0, df)._table(x) == pytest.approx(exact, abs=1e-5)


def test_a_lookup_keeps_jumps_sharp_and_reaches_any_argument():
    def steps(x):
        return np.floor(700 * x)

    x = np.random.default_rng(1).uniform(-3, 3, 20_000)
    assert np.array_equal(Lookup(steps, reach=2)(x), steps(x))


@pytest.mark.parametrize("df", [0.5, 4])
@pytest.mark.parametrize(
    ("correlation", "u", "exact"),
    [(1, [0.3, 0.3], 0.3), (1, [0.3, 0.6, 0.2], 0.2), (-1, [0.7, 0.6], 0.3), (0.4, [0.2, 1], 0.2)],
)
def test_the_t_copula_reaches_the_frechet_bounds(correlation, u, exact, df):
    assert op.StudentTCopula(correlation, df).cdf(u) == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("df", [0.5, 4])
@pytest.mark.parametrize("third", [-0.2, 0.7])
def test_the_t_copula_has_the_orthant_probability_of_any_elliptical_law(third, df):
    copula = op.StudentTCopula([[1, 0.9, 0.9], [0.9, 1, third], [0.9, third, 1]], df, repair=True)
    angles = np.arcsin(np.array(copula.correlation)[np.triu_indices(3, 1)])
    assert copula.cdf([0.5] * 3) == pytest.approx(1 / 8 + angles.sum() / (4 * np.pi), abs=1e-4)


@pytest.mark.parametrize("df", [0.3, 1, 7])
def test_the_t_copula_is_the_integral_of_its_conditional_law(df):
    copula, u = op.StudentTCopula(0.3, df), (np.arange(20_000) + 0.5) / 20_000 * 0.2
    expected = 0.2 * np.mean(1 - copula.conditional_sf(u, np.full_like(u, 0.7)))
    assert copula.cdf([0.2, 0.7]) == pytest.approx(expected, abs=1e-4)
