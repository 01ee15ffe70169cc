"""What each setting of the model file does to the results."""

from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import oprisk as op
from oprisk import InputError
from tests.study.helpers import (
    AVERAGED,
    DAMAGE,
    FRAUD,
    LOGNORMAL,
    ONE_FAMILY,
    OWN_CELL,
    SINGLE,
    both_methods,
    cells_of,
    grades,
    joined,
    lognormal,
    register,
    scope_of,
    study,
    two_cells,
)

pytestmark = pytest.mark.usefixtures("no_simulated_check")

LEDGER = Path(__file__).parents[1] / "cases" / "ledger.csv"
CELL = SINGLE + OWN_CELL
WHOLE = "automatic_splice = false\n"
AMOUNTS = lognormal(200)


@cache
def plain(method):
    return study(register(AMOUNTS), method + OWN_CELL)


def parameters(results, piece=0):
    return results["cells"][0]["severity"]["pieces"][piece]["parameters"]


@lru_cache(1)
def simulated(rate, mu, sigma, years):
    random = np.random.default_rng(0)
    counts = random.poisson(rate, years)
    return np.repeat(np.arange(years), counts), random.lognormal(mu, sigma, counts.sum())


def simulated_var(results, yearly_loss, level, years=200_000):
    """By plain simulation of the first cell's fitted Poisson and lognormal."""
    year, losses = simulated(results.cells[0].frequency.rate, *parameters(results).values(), years)
    return np.quantile(yearly_loss(losses, lambda each: np.bincount(year, each, years)), level)


@both_methods
def test_the_level(method):
    results = study(register(AMOUNTS), method + ONE_FAMILY + WHOLE + "level = 0.95")
    expected = simulated_var(results, lambda losses, total: total(losses), 0.95)
    assert results["capital"]["value"] == pytest.approx(expected, rel=0.01)


@both_methods
def test_a_cell_takes_its_events_and_has_its_own_threshold_family_and_frequency(method):
    own = 'event_types = "external FRAUD"\nthreshold = 5000\nfamilies = ["Weibull"]\n'
    results = study(two_cells(), method + OWN_CELL + own + 'frequency = "negative binomial"')
    mine, other = results["cells"]
    assert (mine["name"], mine["events"]) == ("Mine", (AMOUNTS >= 5000).sum())
    assert (mine["severity"]["family"], other["severity"]["family"]) == ("weibull", "lognormal")
    assert (other["events"], other["threshold"]) == (120, 0)
    assert mine["frequency"]["variance"] > mine["frequency"]["rate"]


@pytest.mark.parametrize(
    ("pooling", "events"),
    [
        ('by = "business_line"', {"Retail banking": 320}),
        ('by = "event_type"', {DAMAGE: 120, FRAUD: 200}),
        ("by = []", {"All losses": 320}),
    ],
)
def test_pooling(pooling, events):
    cells = cells_of(two_cells(), f"{LOGNORMAL}[pooling]\n{pooling}")
    assert {cell.name: cell.amounts.size for cell in cells} == events


def test_the_reference_date_and_credit_related_losses():
    booked = scope_of(LEDGER, "include_credit_related = true")
    occurred = scope_of(LEDGER, '[reading]\nreference_date = "occurrence"')
    assert (str(booked.period.start), len(booked.events)) == ("2015-01-01", 10)
    assert (str(occurred.period.start), len(occurred.events)) == ("2014-01-01", 9)


@both_methods
def test_inflation_restates_amounts_and_raises_the_threshold_until_all_years_are_complete(method):
    losses = joined(
        register(AMOUNTS, "2024-01-01", "2024-12-31"), register(AMOUNTS, "2025-01-01", "2025-12-31")
    )
    index = "[inflation]\n2024 = 80\n2025 = 100"
    restated = np.log(np.append(1.25 * AMOUNTS, AMOUNTS))
    fitted = study(losses, method + ONE_FAMILY + index).cells[0].severity.candidates[0].parameters
    assert fitted == pytest.approx({"mu": restated.mean(), "sigma": restated.std()})
    results = study(losses, method + ONE_FAMILY + "threshold = 4000\n" + index)
    [cell], data = results["cells"], results["data"]
    assert cell["threshold"] == 5000
    assert cell["frequency"]["counts"] == [(AMOUNTS >= 4000).sum(), (AMOUNTS >= 5000).sum()]
    assert cell["events"] + sum(each["events"] for each in data["events_left_out"]) == 400


def test_a_stated_splice_fits_a_gpd_to_the_excesses():
    results = study(register(AMOUNTS), CELL + "tail_threshold = 20_000")
    xi, _, beta = stats.genpareto.fit(AMOUNTS[AMOUNTS > 20_000] - 20_000, floc=0)
    tail = results["cells"][0]["severity"]["pieces"][1]
    assert (tail["family"], tail["from"]) == ("gpd", 20_000)
    fitted = tail["parameters"]
    scale = fitted["beta"] + fitted["xi"] * (20_000 - fitted["loc"])
    assert (fitted["xi"], scale) == pytest.approx((xi, beta), rel=1e-3)
    pareto = study(register(AMOUNTS), CELL + 'tail_threshold = 20_000\ntail_families = "pareto"')
    hill = 1 / np.log(AMOUNTS[AMOUNTS > 20_000] / 20_000).mean()
    assert parameters(pareto, 1)["alpha"] == pytest.approx(hill)


def test_an_average_keeps_a_stated_splice():
    model = AVERAGED + OWN_CELL + 'tail_threshold = 20_000\ntail_families = "pareto"'
    body, tail = study(register(AMOUNTS), model).cells[0].severity.pieces
    assert (body.family, tail.family, tail.start) == ("lognormal", "pareto", 20_000)
    hill = 1 / np.log(AMOUNTS[AMOUNTS > 20_000] / 20_000).mean()
    assert tail.parameters["alpha"] == pytest.approx(hill, abs=hill / tail.losses**0.5)


@both_methods
def test_the_recorded_parameters_rebuild_the_capital(method):
    amounts = stats.genpareto(0.5, 44_000, 5000).ppf((np.arange(150) + 0.5) / 150).round(2)
    results = study(register(amounts), method + WHOLE + 'threshold = 44_000\nfamilies = "gpd"')
    loss = op.Compound(op.Poisson(15), op.GPD(**parameters(results)).truncated(44_000))
    assert results["capital"]["value"] == pytest.approx(loss.value_at_risk(0.999))


@both_methods
def test_a_prior_is_the_conjugate_gamma(method):
    prior = stats.gamma(50, scale=0.2)
    chance = prior.cdf(12) - prior.cdf(8)
    text = f"prior = {{ mean = 10, low = 8, high = 12, probability = {chance} }}\n"
    results = study(register(AMOUNTS), method + OWN_CELL + text + 'frequency = "negative-binomial"')
    assert results["cells"][0]["frequency"]["rate"] == pytest.approx((50 + 200) / (5 + 10))
    assert {"prior", "poisson-assumed"} <= set(grades(results))


@both_methods
def test_external_losses_are_scaled_and_join_the_severity_alone(tmp_path, method):
    theirs = lognormal(100, 11)
    pd.DataFrame({"loss": theirs / 1000}).to_csv(tmp_path / "peers.csv", index=False)
    external = (
        f"[cells.external]\nfile = '{tmp_path / 'peers.csv'}'\nsource_size = 8\nown_size = 2\n"
        "exponent = 0.5\nreading = { unit = 1000 }\n"
    )
    results = study(register(AMOUNTS), method + OWN_CELL + external + "threshold = 0")
    logs = np.log(np.append(AMOUNTS, theirs / 2))
    fitted = results.cells[0].severity.candidates[0].parameters
    assert fitted == pytest.approx({"mu": logs.mean(), "sigma": logs.std()})
    assert results.capital.value > 1.5 * plain(method).capital.value
    assert results["cells"][0]["frequency"]["rate"] == 20
    assert any("100 external losses" in choice for choice in results.choices)
    assert [each["role"] for each in results["inputs"]] == ["losses", "external-1"]
    with pytest.raises(InputError, match="start at 500 once scaled"):
        study(register(AMOUNTS), CELL + external + "threshold = 1000")


@both_methods
def test_a_scenario_adds_its_var_to_capital_and_to_both_ends(method):
    scenario = (
        '[[scenarios]]\nname = "Flood"\nfrequency = 0.002\ntypical = 1e6\nworst_case = 1e7\n'
        'typical_is = "median"\ninsurance = { deductible = 0, limit = 250_000 }'
    )
    without, results = plain(method), study(register(AMOUNTS), method + OWN_CELL + scenario)
    flood = results["cells"][-1]
    # Once in 500 years, so the 99.9% year holds about the median loss.
    assert flood["capital"]["value"] == pytest.approx(1e6, rel=3e-3)
    assert flood["net_of_insurance"]["value"] == pytest.approx(750_000, rel=5e-3)
    for key in ("value", "low", "high"):
        added = results["capital"][key] - without["capital"][key]
        assert added == pytest.approx(flood["capital"]["value"])


@pytest.mark.parametrize(
    ("method", "terms", "paid"),
    [
        (AVERAGED, "", lambda claims: claims),
        (AVERAGED, ", annual_limit = 200_000", lambda claims: np.minimum(claims, 200_000)),
        (SINGLE, "", lambda claims: claims),
        (SINGLE, ", haircut = 0.25", lambda claims: 0.75 * claims),
        (SINGLE, ", residual_days = 60", lambda claims: 0 * claims),
        (SINGLE, ", default_probability = 1", lambda claims: 0 * claims),
        (
            SINGLE,
            ", annual_deductible = 50_000, annual_limit = 200_000",
            lambda claims: np.clip(claims - 50_000, 0, 200_000),
        ),
    ],
)
def test_insurance_matches_a_plain_simulation_and_is_capped_at_a_fifth(method, terms, paid):
    policy = f"insurance = {{ deductible = 30_000, limit = 300_000{terms} }}"
    results = study(register(AMOUNTS), method + WHOLE + "level = 0.95\n" + OWN_CELL + policy)

    def net(losses, total):
        return total(losses) - paid(total(np.clip(losses - 30_000, 0, 300_000)))

    capital = results["capital"]
    insured = capital["net_of_insurance"]
    assert insured["before_cap"] == pytest.approx(simulated_var(results, net, 0.95), rel=0.015)
    assert insured["value"] == pytest.approx(max(insured["before_cap"], 0.8 * capital["value"]))


@pytest.mark.parametrize("copula", ["t", "gaussian", "gumbel", "rotated-clayton"])
def test_near_full_dependence_gives_the_sum_of_the_vars(copula):
    dependence = f'[dependence]\ncopula = "{copula}"\nkendall_tau = 0.99\ndf = 7'
    results = study(two_cells(), LOGNORMAL + "level = 0.95\n" + dependence)
    capital, independent = results["capital"], results["dependence"]["alternatives"][0]
    assert capital["diversified"] == pytest.approx(capital["value"], rel=0.015)
    assert independent["value"] < 0.92 * capital["value"]
    assert ("gaussian-copula" in grades(results)) == (copula == "gaussian")


def test_too_few_simulated_years_are_a_caution():
    computation = "[computation]\ndraws = 39\nresamples = 99\nsimulated_years = 2e3"
    assert grades(study(two_cells(), LOGNORMAL + computation))["few-simulated-years"] == "caution"


def test_the_standard_formulas_give_the_worked_cases():
    """In millions of euros, with one loss of 20 in each of ten years."""
    model = """
        [basel]
        euros_per_unit = 1e6
        [basel.accounts]
        interest_income = [900, 950, 1300]
        interest_expense = [400, 1000, 500]
        interest_earning_assets = [18000, 19000, 20000]
        dividend_income = [10, 20, 30]
        other_operating_income = [50, 90, 40]
        other_operating_expense = [80, 30, 100]
        fee_income = [600, 700, 800]
        fee_expense = [200, 900, 250]
        trading_book_profit = [150, -300, 150]
        banking_book_profit = [-20, 40, 30]
        [solvency]
        bscr = 400
        life_premium = 1000
        previous_life_premium = 700
        unit_linked_premium = 300
        previous_unit_linked_premium = 200
        non_life_premium = 500
        previous_non_life_premium = 400
        life_provisions = 6000
        unit_linked_provisions = 2000
        non_life_provisions = 800
        unit_linked_expenses = 20
    """
    formulas = study(register([20.0] * 10), model)["standard_formula"]
    assert formulas["basel"] == pytest.approx(
        {
            "business_indicator": 1447.5,
            "indicator_component": 187.125,
            "multiplier": 1.155959,
            "capital": 216.3088,
            "eu_capital": 187.125,
        }
    )
    assert formulas["solvency"]["capital"] == pytest.approx(52.6)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("threshold = 1e9", "lower the threshold"),
        ("[period]\nstart = 2030-01-01\nend = 2031-01-01", "correct the period"),
        ("[period]\nyears = 3", "longer than the 3 years"),
        ("[inflation]\n2016 = 100", "no index for 2017"),
        (OWN_CELL + 'event_types = "External frauds"', r"cells\[1\].event_types.*External fraud"),
        (OWN_CELL + 'event_types = "Internal fraud"', "Mine: This cell has no loss"),
        (OWN_CELL + "tail_threshold = 1e9", "Mine: tail_threshold"),
        (OWN_CELL + "tail_threshold = 300_000", "Mine: tail_threshold = 300000 leaves 2 of 200"),
        (OWN_CELL + "tail_threshold = 1", "Mine: tail_threshold = 1 leaves 200 of 200"),
        (OWN_CELL + "prior = { mean = 1, low = 2, high = 3 }", "Mine: The mean"),
        (OWN_CELL + "external = { file = 'absent.csv', threshold = 0 }", r"cells\[1\].external"),
        ("[basel]\nbusiness_indicator = 2e9", "in USD.*euros_per_unit"),
    ],
)
@both_methods
def test_a_setting_that_does_not_fit_the_losses_is_named(method, model, message):
    with pytest.raises(InputError, match=message):
        study(register(AMOUNTS).assign(Currency="USD"), method + model)


@both_methods
def test_too_many_cells_or_losses_a_year_are_refused(method):
    losses = register(lognormal(501), line=[f"Desk {number}" for number in range(501)])
    with pytest.raises(InputError, match="501 cells, and the limit is 500"):
        study(losses, method)
    with pytest.raises(InputError, match="10,000,000 losses a year"):
        study(pd.DataFrame({"amount": lognormal(10_001)}), method + "[period]\nyears = 0.001")
