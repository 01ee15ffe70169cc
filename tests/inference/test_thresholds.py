import numpy as np
import pytest
from scipy import stats

import oprisk as op


def ideal(law, size):
    """A sample without noise: the law's own quantiles."""
    return law.ppf((np.arange(size) + 0.5) / size)


def test_mean_excess_and_its_band_follow_the_definition_with_ties():
    losses = np.round(op.Lognormal(2, 1).sample(200, seed=1))
    curve = op.mean_excess(losses)
    for place in (0, 7, -1):
        excesses = losses[losses > curve.thresholds[place]] - curve.thresholds[place]
        assert curve.exceedances[place] == excesses.size
        assert curve.values[place] == pytest.approx(excesses.mean())
        band = stats.ttest_1samp(excesses, 0).confidence_interval()
        assert curve.high[place] == pytest.approx(band.high)


def test_the_mean_excess_of_a_heavy_tail_is_flagged():
    assert not op.mean_excess(ideal(op.GPD(0.1, 1), 400)).findings
    assert "infinite mean" in str(op.mean_excess(ideal(op.GPD(1.3, 1), 400)).findings[0])


def test_hill_matches_a_calculation_by_hand():
    curve = op.hill_estimates(np.exp([0, 1, 2, 3, 4, 5, 6]))
    assert curve.values == pytest.approx([3.5, 3])


def test_the_hill_band_covers_a_pareto_tail_as_often_as_it_says():
    curves = [op.hill_estimates(op.Pareto(2, 1).sample(11, seed)) for seed in range(1000)]
    covered = np.mean([curve.low[0] < 0.5 < curve.high[0] for curve in curves])
    assert covered == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 1000))


@pytest.mark.parametrize(("parameter", "truth"), [("xi", 0.3), ("scale", 2)])
def test_a_gpd_is_stable_at_every_threshold(parameter, truth):
    curve = op.threshold_stability(ideal(op.GPD(0.3, 2), 500), parameter, points=4)
    assert (curve.low < truth).all()
    assert (truth < curve.high).all()
    assert curve.values[0] == pytest.approx(truth, rel=0.02)
    assert (np.diff(curve.high - curve.low) > 0).all()


def test_the_stability_band_is_the_fits_own_interval():
    losses = op.GPD(0.3, 2).sample(300, seed=1)
    curve = op.threshold_stability(losses, points=3)
    xi = op.fit_tail(losses, curve.thresholds[1]).intervals()["xi"]
    assert (curve.low[1], curve.high[1]) == pytest.approx((xi.low, xi.high), abs=1e-4)


def test_the_suggestion_clears_a_body_that_is_no_gpd():
    law = op.Spliced(op.ScaledBeta(5, 1, 100), op.GPD(0.3, 80, 100), 100, 0.2)
    choice = op.suggest_threshold(ideal(law, 2000), resamples=99)
    assert 99 < choice.threshold < 130
    assert choice.p_values[choice.threshold] >= 0.1 > next(iter(choice.p_values.values()))
    assert "Anderson-Darling" in choice.explanation
    assert not choice.findings


def test_a_pure_gpd_keeps_the_lowest_candidate():
    assert op.suggest_threshold(ideal(op.GPD(0.5, 1), 400), resamples=99).exceedances == 200


def test_heavily_rounded_amounts_get_a_finding():
    losses = np.ceil(ideal(op.Exponential(1), 5000))
    assert op.suggest_threshold(losses, resamples=99).findings[0].code == "no-stable-threshold"


def test_bad_input_names_its_cause():
    with pytest.raises(op.InputError, match="at least 40"):
        op.suggest_threshold(np.arange(30))
    with pytest.raises(op.InputError, match="too many are equal"):
        op.mean_excess([3] * 50)
    with pytest.raises(op.InputError, match="parameter must be"):
        op.threshold_stability(np.arange(30), "beta")
