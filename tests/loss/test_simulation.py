import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import oprisk as op

W1 = op.Compound(op.Poisson(100), op.Lognormal(0, 2))
LIGHT = op.Compound(op.Poisson(3), op.Exponential(1))


@pytest.mark.parametrize("rate", [0.3, 200_000])
def test_sums_are_right_across_blocks_and_empty_years(rate):
    totals = op.Compound(op.Poisson(rate), op.Discrete([2])).simulate(60, seed=0).totals
    assert abs(totals.sum() / 2 - 60 * rate) < 4 * math.sqrt(60 * rate)
    assert stats.chi2.sf(((totals / 2 - rate) ** 2 / rate).sum(), 60) > 1e-3


def test_simulated_years_follow_the_transform():
    mixture = op.Mixture([W1, op.Compound(op.Binomial(50, 0.9), op.Gamma(2, 3))], [0.3, 0.7])
    assert stats.kstest(mixture.simulate(5000, seed=0).totals, mixture.cdf).pvalue > 1e-3


def test_the_result_depends_on_the_seed_and_not_on_the_workers():
    with ThreadPoolExecutor(2) as pool:
        shared = W1.simulate(50_000, seed=1, executor=pool)
    assert np.array_equal(shared.totals, W1.simulate(50_000, seed=1).totals)
    assert shared.value_at_risk(0.99) != W1.simulate(50_000, seed=2).value_at_risk(0.99)


def test_memory_does_not_grow_with_the_number_of_losses():
    tracemalloc.start()
    op.Compound(op.Poisson(5e6), op.Exponential(1)).simulate(2, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


def test_sample_measures_by_hand():
    years = op.Simulation(np.arange(1000.0, 0, -1))
    var = years.value_at_risk(0.9)
    ranks = stats.binom.ppf([0.025, 0.975], 1000, 0.9)
    assert (var.value, var.low, var.high) == (900, ranks[0], ranks[1] + 1)
    assert years.expected_shortfall(0.9) == pytest.approx(950.5)


def test_heavy_and_infinite_tails_and_short_runs_carry_findings():
    assert W1.simulate(50_000).expected_shortfall(0.999).findings[0].code == "unstable-average"
    with pytest.warns(op.OpriskWarning, match="infinite mean"):
        shortfall = op.Compound(op.Poisson(1), op.GPD(1.2, 1)).simulate(999).expected_shortfall(0.9)
    assert shortfall == math.inf
    with pytest.warns(op.OpriskWarning, match="Simulate at least"):
        assert LIGHT.simulate(100).value_at_risk(0.999).high == math.inf


@pytest.mark.parametrize("years", [0, 2.5, 10**10])
def test_bad_years_are_refused(years):
    with pytest.raises(op.InputError, match="years"):
        W1.simulate(years)


@pytest.mark.parametrize(
    "frequency", [op.Poisson(10), op.NegativeBinomial(2, 0.2), op.Binomial(12, 0.5)], ids=repr
)
def test_conditional_simulation_agrees_with_the_transform_and_beats_plain(frequency):
    loss = op.Compound(frequency, op.Lognormal(0, 2))
    found, true = loss.simulate_value_at_risk(0.999, 50_000), loss.value_at_risk(0.999)
    plain = loss.simulate(50_000).value_at_risk(0.999)
    assert abs(found - true) < found.high - found.low < (plain.high - plain.low) / 5


def test_sampling_ranges_hold_their_share_of_simulations():
    severity = op.Lognormal(0, 1.5)
    ordered = np.sort(severity.sample(2000 * 1000, seed=1).reshape(2000, 1000))
    for sampled, ends in [
        (ordered[:, 989], op.quantile_sampling_range(severity, 0.99, 1000, 0.9)),
        (ordered[:, 990:].mean(axis=1), op.shortfall_sampling_range(severity, 0.99, 1000, 0.9)),
    ]:
        outside = [np.mean(sampled < ends[0]), np.mean(sampled > ends[1])]
        assert outside == pytest.approx([0.05, 0.05], abs=4 * math.sqrt(0.05 * 0.95 / 2000))
