"""Averaged capital, against laws that any capital figure must obey and against simulated truth."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import oprisk as op
from oprisk.examples.trials import KINDS, Trial, scores, true_cell
from oprisk.inference.capital.cell import CellModels
from oprisk.inference.capital.evidence import RecordedLosses, weigh_severity
from oprisk.inference.capital.prior import over_tails
from oprisk.inference.capital.tails import BIN, FAMILY_NAMES, WEIGHTS, tail_grid
from oprisk.inference.frequency import count_spread

THRESHOLD = 10_000
HEAVY = op.GPD(0.9, 20_000).truncated(THRESHOLD)
LIGHT = op.Weibull(0.5, 30_000).truncated(THRESHOLD)


@pytest.fixture(scope="module")
def losses():
    return {"a": HEAVY.sample(200, 1), "b": LIGHT.sample(90, 2), "c": HEAVY.sample(4, 3)}


@pytest.fixture(scope="module")
def capital(losses):
    return op.estimate_capital(losses, 10, THRESHOLD)


def ends(estimate):
    return estimate.value, estimate.low, estimate.high


def truth_of(severity, rate):
    with op.carrying_findings():
        return op.Compound(op.Poisson(rate), severity).value_at_risk(0.999, 1e-3)


@pytest.mark.parametrize("family", FAMILY_NAMES)
def test_a_tail_on_the_grid_has_the_weight_and_the_bins_of_its_severity(family):
    grid = tail_grid()
    own = np.flatnonzero(grid.family == FAMILY_NAMES.index(family))
    for tail in np.random.default_rng(0).choice(own, 40):
        law = grid.law(tail, 500.0).law.truncated(500.0)
        weight = math.log(law.isf(1e-4) / law.isf(0.1)) / math.log(1000)
        assert weight == pytest.approx(WEIGHTS[grid.weight[tail]], abs=1e-3)
        passing = np.diff(law.logsf(500 * np.exp(BIN * np.arange(33))))
        assert grid.bins(32)[:, 1, tail] == pytest.approx(np.maximum(passing, -50), abs=1e-6)


def test_a_pareto_cell_has_the_posterior_that_direct_integration_gives():
    amounts, prior = op.Pareto(1.25, THRESHOLD).sample(80, 0), op.CapitalPrior()
    recorded = RecordedLosses(amounts, THRESHOLD, families=["pareto"], splice=False)
    cell = CellModels(weigh_severity(recorded, prior), op.Poisson(8), 0.1, 0.999)
    posterior = cell.posterior(np.tile(over_tails(prior), 2))
    xi = np.linspace(0.2, 2, 2000)
    density = stats.pareto.logpdf(amounts[:, None], 1 / xi, scale=THRESHOLD).sum(axis=0)
    density = np.exp(density - density.max()) * stats.norm.pdf(xi, prior.tail_weight, prior.spread)
    mean = integrate.trapezoid(xi * density) / integrate.trapezoid(density)
    # The standard deviation is 0.09; the bins and the half-weight of the first move the mean less.
    assert posterior @ WEIGHTS[tail_grid().weight[cell.models.tail]] == pytest.approx(
        mean, abs=0.03
    )


def test_the_cells_add_up_and_each_is_the_var_of_its_printed_distribution(capital, losses):
    assert capital.low < capital.value < capital.high
    assert math.fsum(capital.cells.values()) == pytest.approx(capital.value, rel=1e-12)
    for name, cell in capital.cells.items():
        rebuilt = eval(repr(cell.loss), {name: getattr(op, name) for name in op.__all__})
        assert rebuilt.value_at_risk(0.999) == pytest.approx(cell.value, rel=2e-4)
        assert rebuilt.frequency.mean() == pytest.approx(losses[name].size / 10)
        assert rebuilt.severity.support[0] == pytest.approx(THRESHOLD)
        assert sum(cell.families.values()) == pytest.approx(1)


def test_the_seed_and_the_order_of_the_cells_move_it_by_under_one_per_cent(capital, losses):
    again = op.estimate_capital(dict(reversed(losses.items())), 10, THRESHOLD, seed=7)
    assert ends(again) == pytest.approx(ends(capital), rel=0.01)


@pytest.mark.parametrize("threshold", [0, THRESHOLD])
@pytest.mark.parametrize("unit", [1e-6, 137.0])
def test_it_scales_with_the_currency(threshold, unit):
    amounts = np.maximum(HEAVY.sample(150, 4).round(-4), THRESHOLD)
    first = op.estimate_capital(amounts, 10, threshold)
    second = op.estimate_capital(unit * amounts, 10, unit * threshold)
    assert np.divide(ends(second), unit) == pytest.approx(ends(first), rel=2e-3)


@pytest.mark.parametrize("size", [99, 199, 499, 999])
def test_one_more_small_loss_moves_it_by_a_few_per_cent(size):
    amounts = HEAVY.sample(size, size)
    before = op.estimate_capital(amounts, 10, THRESHOLD)
    assert op.estimate_capital([*amounts, 10_500], 10, THRESHOLD) == pytest.approx(before, rel=0.05)


def test_a_larger_top_loss_a_higher_level_and_a_heavier_prior_each_raise_it(capital, losses):
    larger = losses | {"a": np.where(losses["a"] == losses["a"].max(), 10, 1) * losses["a"]}
    assert op.estimate_capital(larger, 10, THRESHOLD) > capital
    assert op.estimate_capital(losses, 10, THRESHOLD, 0.9995) > capital
    assert capital.lighter < capital < capital.heavier
    prior = op.CapitalPrior().shifted(0.2)
    stated = op.estimate_capital(losses, 10, THRESHOLD, prior=prior)
    assert stated == pytest.approx(capital.heavier, rel=0.05)


def test_it_says_when_the_prior_decides():
    few, many = (op.estimate_capital(HEAVY.sample(n, 5), 10, THRESHOLD) for n in (5, 1000))
    assert [finding.code for finding in few.findings] == ["prior-decides"]
    assert many.findings == ()


@pytest.mark.parametrize("threshold", [0, 2000])
@pytest.mark.parametrize(
    "law", [op.Lognormal(9, 0.5), op.Gamma(2, 5000), op.Lognormal(9, 2), op.GPD(1.2, 9000)]
)
def test_with_many_losses_the_interval_holds_the_truth_and_capital_is_near_it(law, threshold):
    law = law.truncated(threshold)
    found, truth = op.estimate_capital(law.sample(50_000, 6), 100, threshold), truth_of(law, 500)
    assert found.low < truth < found.high
    assert found == pytest.approx(truth, rel=0.1 if law.tail_index > 9 and truth < 1e7 else 0.5)


def test_a_thin_cell_leans_on_the_others():
    thin = LIGHT.sample(8, 7)
    weights = [
        op.estimate_capital({k: law.sample(150, k) for k in range(8)} | {"x": thin}, 10, THRESHOLD)
        .cells["x"]
        .tail_weight
        for law in (LIGHT, HEAVY)
    ]
    assert weights[0] + 0.2 < weights[1]


def test_rounding_moves_it_little_and_coarse_rounding_keeps_the_truth_in_the_interval():
    amounts = HEAVY.sample(2000, 8)
    exact = op.estimate_capital(amounts, 10, THRESHOLD)
    assert op.estimate_capital(amounts.round(-3), 10, THRESHOLD) == pytest.approx(exact, rel=0.2)
    step = 10.0 ** np.floor(np.log10(amounts)) / 2
    coarse = op.estimate_capital(np.round(amounts / step) * step, 10, THRESHOLD)
    assert coarse.low < truth_of(HEAVY, 200) < coarse.high


def test_the_interval_holds_the_truth_of_simulated_cells():
    """A small part of the benchmark `trust_report`. The bounds allow for only 72 banks."""
    random, trials = np.random.default_rng(0), []
    with op.carrying_findings():
        for kind, size in [(kind, size) for kind in KINDS for size in (60, 250, 1000)] * 4:
            cell = true_cell(kind, size, random)
            amounts = cell.severity.sample(random.poisson(size), random)
            found = op.estimate_capital(amounts, 10, THRESHOLD)
            trials.append(Trial(cell.value_at_risk(0.999, 1e-2), *ends(found)))
    found = scores(trials)
    assert found["held"] >= 0.88
    assert found["error"] < 2.8
    assert found["score"] < 5.8


def test_scores_by_hand():
    found = scores([Trial(1, math.e, 1 / math.e, math.e), Trial(math.e**2, 1, 1 / math.e, math.e)])
    expected = {"held": 0.5, "under": 0.5, "ratio": math.exp(-0.5), "error": math.exp(1.5)}
    assert found == pytest.approx(expected | {"width": math.e**2, "score": 2 + 40 / 2})


def test_a_year_that_usually_has_no_loss_needs_no_capital_at_its_median():
    assert ends(op.estimate_capital([1, 2, 30], 100, level=0.5)) == (0, 0, 0)


def test_it_pickles_whole(capital):
    copy = pickle.loads(pickle.dumps(capital))
    assert (ends(copy), copy.heavier) == (ends(capital), capital.heavier)
    assert copy.cells["a"].loss == capital.cells["a"].loss


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (({"Fraud": []}, 10), "Fraud.*empty"),
        (({}, 10), "no cell"),
        (({"Fraud": [20, 5]}, 10, 10), "Fraud.* 5 .*below the threshold"),
        (({"Fraud": [20]}, 10, {"Other": 1}), "threshold.*Fraud"),
        (([20, 30], 0), "years"),
        (([20, 30], None), "years"),
        (([20, math.nan], 10), "missing"),
        (([0, 0], 10), "zeros"),
        (([20, 30], 10, -1), "threshold"),
        (([20, 30], 10, 0, 99.9), "level"),
        (([20, 30], 10, 0, 0.999, -1), "seed"),
    ],
)
def test_bad_input_is_named(arguments, named):
    with pytest.raises(op.InputError, match=named):
        op.estimate_capital(*arguments)


@pytest.mark.parametrize("wrong", [{"tail_weight": 5}, {"spread": 0}, {"splice": 1}])
def test_a_prior_out_of_range_is_named(wrong):
    with pytest.raises(op.InputError, match=next(iter(wrong))):
        op.CapitalPrior(**wrong)


def test_the_spread_of_counts_is_one_for_poisson_and_near_the_truth_otherwise():
    random, years = np.random.default_rng(0), np.ones(20)
    poisson = [count_spread(random.poisson(50, 20), years) for _ in range(100)]
    wider = [count_spread(random.negative_binomial(12.5, 0.2, 20), years) for _ in range(100)]
    assert np.mean(np.equal(poisson, 1)) > 0.9
    assert np.median(wider) == pytest.approx(5, rel=0.15)


def test_a_source_that_records_tiny_losses_gives_the_share_of_them():
    law = op.Lognormal(9, 2.5)
    amounts = np.append(law.sample(2000, 0), law.truncated(1e5).sample(4000, 1))
    recorded = RecordedLosses(amounts, 0.0, np.repeat([0, 1e5], [2000, 4000]))
    evidence = weigh_severity(recorded, op.CapitalPrior())
    assert evidence.share_above([1e4, 1e5]) == pytest.approx(law.sf([1e4, 1e5]), rel=0.1)


def test_the_report_says_when_capital_rests_on_one_loss():
    def codes(amounts):
        settings = {"threshold": THRESHOLD, "period": {"years": 10}}
        study = op.run_study(pd.DataFrame({"Gross loss": amounts}), settings)
        return {finding.code for finding in study.results.findings}

    amounts = LIGHT.sample(300, 0)
    assert "rests-on-one-loss" not in codes(amounts)
    assert "rests-on-one-loss" in codes(np.append(amounts, 10 * amounts.max()))
