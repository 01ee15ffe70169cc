"""The study's figures against calculations that use nothing of oprisk, and against the truth."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import oprisk as op
from oprisk.examples.simulated import THRESHOLD
from tests.study.helpers import (
    AVERAGED,
    LOGNORMAL,
    SINGLE,
    both_methods,
    fitted,
    grades,
    lognormal,
    random_register,
    register,
    study,
    two_cells,
)

CASES = Path(__file__).parents[1] / "cases"


def plain_var(rate, cdf, level=0.999, step=200.0, points=2**19):
    """The textbook FFT: round to the nearest grid point, and transform."""
    mass = np.diff(cdf((np.arange(points) + 0.5) * step), prepend=0)
    total = np.fft.irfft(np.exp(rate * (np.fft.rfft(mass, 2 * points) - 1)))
    return step * np.searchsorted(np.cumsum(total[:points]), level)


def plain_lognormal(amounts):
    logs = np.log(amounts)
    return stats.lognorm(logs.std(), scale=np.exp(logs.mean()))


@pytest.fixture(scope="module")
def bank():
    return study(two_cells(), SINGLE)


@pytest.fixture(scope="module")
def banks(bank):
    return {SINGLE: bank, AVERAGED: study(two_cells(), AVERAGED)}


def test_capital_is_the_sum_of_plainly_fitted_vars(bank):
    laws = {12: plain_lognormal(lognormal(120, 10, 1)), 20: plain_lognormal(lognormal(200))}
    capital, mean = bank["capital"], sum(rate * law.mean() for rate, law in laws.items())
    total = sum(plain_var(rate, law.cdf) for rate, law in laws.items())
    assert capital["value"] == pytest.approx(total, rel=3e-4)
    assert capital["less_expected_loss"] == pytest.approx(total - mean, rel=4e-4)
    assert capital["low"] < capital["value"] < capital["high"]
    assert capital["supported"]
    for method in capital["methods"].values():
        assert method["value"] == pytest.approx(total, rel=0.01)


def test_a_threshold_is_allowed_for_and_the_ground_up_figure_adds_what_it_hides():
    amounts = lognormal(900)
    kept = amounts[amounts >= 10_000]

    def misfit(point):
        law = stats.lognorm(point[1], scale=np.exp(point[0]))
        return kept.size * law.logsf(10_000) - law.logpdf(kept).sum()

    mu, sigma = optimize.minimize(misfit, [9, 1.5], method="Nelder-Mead", tol=1e-9).x
    law, rate = stats.lognorm(sigma, scale=np.exp(mu)), kept.size / 10
    share = law.sf(10_000)
    results = study(register(amounts), SINGLE + "threshold = 10_000")
    above = plain_var(rate, lambda x: np.maximum(1 - law.sf(x) / share, 0))
    assert results["capital"]["value"] == pytest.approx(above, rel=3e-4)
    everything = plain_var(rate / share, law.cdf)
    assert results["capital"]["ground_up"] == pytest.approx(everything, rel=2e-3)
    [left_out] = results["data"]["events_left_out"]
    assert left_out["events"] == 900 - kept.size
    assert left_out["gross"] == pytest.approx(amounts.sum() - kept.sum())


@both_methods
def test_capital_scales_with_the_currency(banks, method):
    losses, bank = two_cells(), banks[method]
    scaled = study(losses.assign(**{"Gross loss": losses["Gross loss"] * 1e6}), method)["capital"]
    for key in ("value", "low", "high", "diversified"):
        assert scaled[key] == pytest.approx(1e6 * bank["capital"][key], rel=0.01)


@both_methods
def test_the_order_of_the_rows_changes_no_figure(banks, method):
    again = study(two_cells().sample(frac=1, random_state=1), method)
    assert again["capital"] == banks[method]["capital"]


def test_the_seed_moves_the_interval_and_not_the_figure(bank):
    other = study(two_cells(), SINGLE + "seed = 1")["capital"]
    assert other["value"] == bank["capital"]["value"]
    assert other["high"] != bank["capital"]["high"]


def test_the_allocation_adds_up_and_independent_cells_match_one_merged_cell(bank):
    dependence = bank["dependence"]
    assert sum(dependence["allocation"].values()) == pytest.approx(dependence["value"])
    first, second = plain_lognormal(lognormal(200)), plain_lognormal(lognormal(120, 10, 1))
    merged = plain_var(32, lambda x: (20 * first.cdf(x) + 12 * second.cdf(x)) / 32)
    independent = dependence["alternatives"][0]
    assert independent["copula"] == "Independent"
    assert abs(independent["value"] - merged) < independent["high"] - independent["low"]


@both_methods
def test_the_back_test_has_each_year_and_sees_one_above_capital(banks, method):
    losses, bank = two_cells(), banks[method]
    totals = losses.groupby(losses.Date.str[:4])["Gross loss"].sum()
    assert [year["total"] for year in bank["back_test"]["years"]] == pytest.approx(list(totals))
    assert "capital-exceeded" not in grades(bank)
    outlier = register(np.append(lognormal(400), 1e9))
    # With no separate tail, the model cannot stretch to the outlier.
    whole = method + 'families = "lognormal"\nautomatic_splice = false'
    assert grades(study(outlier, whole))["capital-exceeded"] == "serious"
    assert "capital-exceeded" not in grades(study(register(lognormal(200)), method + "level = 0.5"))


@pytest.mark.parametrize("name", ["ledger.csv", "ledger-spreadsheet.csv"])
def test_the_ledgers_give_their_stated_totals(name):
    results = study(CASES / name, LOGNORMAL)
    data, basel = results["data"], results["standard_formula"]["basel_losses"]
    assert (data["rows"], data["events"], data["events_modelled"]) == (15, 10, 9)
    assert (data["gross_total"], data["net_total"]) == pytest.approx((1_552_999.99, 1_502_999.99))
    assert data["gross_modelled"] == pytest.approx(1_552_999.99 - 250_000)
    assert (basel["events"], basel["total"], basel["loss_component"]) == (6, 518_000, 777_000)
    assert not results["capital"]["supported"]


def test_each_stress_is_the_capital_of_the_changed_law():
    amounts = lognormal(200)
    moved = {row.change: row.capital for row in study(register(amounts), LOGNORMAL).sensitivity}
    law = plain_lognormal(amounts)
    larger = plain_var(20, lambda x: np.clip(0.9, law.cdf(x / 1.5), law.cdf(x)))
    expected = {"frequency-up": plain_var(30, law.cdf), "severity-up": larger}
    assert moved == pytest.approx(expected, rel=5e-3)


def test_the_interval_of_a_single_fit_holds_the_truth_if_its_family_is_right():
    law, misses = op.Gamma(0.7, 30_000).truncated(THRESHOLD), 0
    truth = op.Compound(op.Poisson(20), law).value_at_risk(0.999)
    for seed in range(20):
        fits = fitted(
            random_register(law, 20, seed), f'threshold = {THRESHOLD}\nfamilies = "gamma"'
        )
        low, high = np.quantile(fits.draws().at(0.999), [0.025, 0.975])
        misses += not low <= truth <= high
    # With a coverage of 95%, five misses or more in 20 have a chance of 0.3%.
    assert misses < 5
