import math

import numpy as np
import pytest
from scipy import optimize, stats

import oprisk as op
from oprisk.core.findings import carrying_findings

MAXIMA = op.GEV(0.25, 100, 20).sample(80, seed=1)
FIT = op.fit_block_maxima(MAXIMA)


@pytest.mark.parametrize("xi", [-0.4, 0, 0.3])
def test_the_gev_is_scipys_with_the_sign_of_the_shape_reversed(xi):
    law, same = op.GEV(xi, 100, 10), stats.genextreme(-xi, 100, 10)
    x, tails = np.array([60, 80, 100, 120, 400]), np.array([0.999, 0.5, 1e-3, 1e-30])
    for name in ("cdf", "sf", "pdf"):
        np.testing.assert_allclose(getattr(law, name)(x), getattr(same, name)(x), rtol=1e-10)
    np.testing.assert_allclose(law.isf(tails), same.isf(tails), rtol=1e-10)
    assert law.mean() == pytest.approx(same.mean(), rel=1e-9)


def test_probability_below_zero_is_a_loss_of_zero():
    law = op.GEV(0, 0, 1)
    assert (law.cdf(-1), law.ppf(0.2)) == (0, 0)
    assert law.cdf(0) == pytest.approx(math.exp(-1))
    assert law.sample(1000).min() == 0


@pytest.mark.parametrize("xi", [-0.3, 0.0, 0.4])
def test_the_fit_reaches_scipys_maximum(xi):
    maxima = op.GEV(xi, 100, 20).sample(120, seed=2)
    fit, found = op.fit_block_maxima(maxima), stats.genextreme.fit(maxima, -xi, loc=100, scale=20)
    assert fit.loglik == pytest.approx(fit.distribution.logpdf(maxima).sum())
    assert fit.loglik >= stats.genextreme.logpdf(maxima, *found).sum() - 1e-8
    assert list(fit.parameters.values()) == pytest.approx([-found[0], *found[1:]], abs=2e-3)


def _drop(parameters, start):
    def cost(point):
        xi, mu, sigma = parameters(*point)
        return -stats.genextreme.logpdf(MAXIMA, -xi, mu, sigma).sum()

    return FIT.loglik + optimize.minimize(cost, start, method="Nelder-Mead", tol=1e-5).fun


@pytest.mark.parametrize("end", ["low", "high"])
def test_interval_ends_are_where_an_independent_profile_drops_by_the_cutoff(end):
    xi, mu, sigma = FIT.parameters.values()
    level = getattr(FIT.return_level(50), end)
    ends = {name: getattr(each, end) for name, each in FIT.intervals().items()}
    y = -math.log(1 - 1 / 50)
    drops = [
        _drop(lambda k, m: (k, m, (level - m) * k / (y**-k - 1)), [xi, mu]),
        _drop(lambda m, s: (ends["xi"], m, s), [mu, 1.5 * sigma]),
        _drop(lambda k, s: (k, ends["mu"], s), [xi, sigma]),
        _drop(lambda k, m: (k, m, ends["sigma"]), [xi, mu]),
    ]
    assert drops == pytest.approx([stats.chi2.ppf(0.95, 1) / 2] * 4, abs=1e-3)


def test_the_fit_scales_with_the_unit():
    level, scaled = FIT.return_level(10), op.fit_block_maxima(MAXIMA * 1e6).return_level(10)
    assert [scaled, scaled.high] == pytest.approx([1e6 * level, 1e6 * level.high], rel=1e-6)


def test_labels_pick_the_largest_loss_of_each_block():
    labels = np.tile(np.arange(80), 2)
    fit = op.fit_block_maxima(np.concatenate([MAXIMA / 2, MAXIMA]), labels)
    assert fit.parameters == FIT.parameters


def test_maxima_that_pile_up_under_a_cap_stay_above_xi_of_minus_one():
    with pytest.warns(op.OpriskWarning, match="bound"):
        fit = op.fit_block_maxima(op.ScaledBeta(4, 0.5, 100).sample(60, seed=1))
    assert -1 < fit.distribution.xi < -0.999


def test_few_blocks_leave_the_return_level_without_an_upper_end():
    with carrying_findings():
        level = op.fit_block_maxima([10, 12, 13, 17, 22, 40]).return_level(20)
    assert level.high == math.inf
    assert "few-observations" in {finding.code for finding in level.findings}


def test_bad_input_names_its_cause():
    with pytest.raises(op.FitError, match="spike"):
        op.fit_block_maxima([1, 1, 1, 1.5, 30, 4000])
    with pytest.raises(op.InputError, match="at least 4 blocks"):
        op.fit_block_maxima([1, 2, 3, 4], ["a", "a", "b", "b"])
    with pytest.raises(op.InputError, match="a label to each"):
        op.fit_block_maxima([1, 2, 3, 4], [1, 2, 3, math.nan])
    with pytest.raises(op.InputError, match="constant"):
        op.fit_block_maxima([5] * 20)
    with pytest.raises(op.InputError, match="above 1"):
        FIT.return_level(0.99)
