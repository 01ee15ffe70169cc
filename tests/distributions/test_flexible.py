import math

import numpy as np
import pytest
from scipy import integrate, stats

import oprisk as op
from tests.distributions import test_contract as contract

LAWS = [law for law in contract.LAWS if isinstance(law, op.Champernowne | op.GandH | op.GB2)]
each_law = pytest.mark.parametrize("law", LAWS, ids=repr)


@pytest.mark.parametrize(
    ("law", "same"),
    [
        (op.Champernowne(1.7, 1, 8), stats.fisk(1.7, scale=8)),
        (op.Champernowne(1.7, 1 - 1e-12, 8), stats.fisk(1.7, scale=8)),
        (op.Champernowne(1.7, 1 + 1e-12, 8), stats.fisk(1.7, scale=8)),
        (op.Champernowne(1, 0, 8), stats.halfcauchy(scale=8)),
        (op.GandH(4, 6, 1.5, 0), stats.lognorm(1.5, scale=4)),
        (op.GandH(4, 6, 1.5, 1e-13), stats.lognorm(1.5, scale=4)),
        (op.GB2(1.5, 8, 1, 2), stats.burr12(1.5, 2, scale=8)),
        (op.GB2(1, 8, 3, 2), stats.betaprime(3, 2, scale=8)),
    ],
)
def test_special_cases_match_scipy(law, same):
    x = np.array([0.05, 1, 8, 50, 3000])
    for name in ("cdf", "sf", "pdf"):
        np.testing.assert_allclose(getattr(law, name)(x), getattr(same, name)(x), rtol=1e-8)
    assert law.moment(1) == pytest.approx(same.mean(), rel=1e-8)


@pytest.mark.parametrize("lam", [-0.5, 0.4, 7])
def test_the_log_of_a_champernowne_loss_has_the_density_of_vukovic_eq_18(lam):
    def kernel(y):
        return 1 / (math.cosh(1.3 * (y - 2)) + lam)

    density = math.exp(3) * op.Champernowne(1.3, lam, math.exp(2)).pdf(math.exp(3))
    assert density == pytest.approx(kernel(3) / integrate.quad(kernel, -60, 60)[0])


def test_g_and_h_is_its_transform_given_a_positive_value():
    z = np.random.default_rng(1).standard_normal(100_000)
    values = 1 + 2 * np.expm1(0.8 * z) / 0.8 * np.exp(0.1 * z * z)
    assert stats.kstest(values[values > 0], op.GandH(1, 2, 0.8, 0.2).cdf).pvalue > 0.001


@pytest.mark.parametrize("h", [0.1, 0.97])
def test_the_g_and_h_mean_matches_its_closed_form(h):
    # With a = 0 a loss is positive when Z is.
    g, root = 2, math.sqrt(1 - h)
    expected = 2 * (math.exp(g * g / (2 - 2 * h)) * stats.norm.cdf(g / root) - 0.5) / (g * root)
    assert op.GandH(0, 1, g, h).mean() == pytest.approx(expected, rel=1e-9)


@each_law
def test_quantiles_invert_the_cdf_far_into_the_tail(law):
    tails, levels = np.array([0.4, 1e-3, 1e-12, 1e-60, 1e-150]), np.array([1e-6, 0.01, 0.5])
    np.testing.assert_allclose(law.sf(law.isf(tails)), tails, rtol=1e-8)
    np.testing.assert_allclose(law.cdf(law.ppf(levels)), levels, rtol=1e-8)


def test_bad_parameters_are_named():
    with pytest.raises(op.InputError, match="lam must be"):
        op.Champernowne(1, -1, 1)
    with pytest.raises(op.InputError, match="h must be"):
        op.GandH(0, 1, 1, -0.1)
    with pytest.raises(op.InputError, match="q must be"):
        op.GB2(1, 1, 1, 0)
