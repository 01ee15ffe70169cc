"""The rules of `docs/own-losses.md`: period, threshold and the like."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import oprisk as op
from oprisk import Finding, InputError
from tests.study.helpers import (
    DAMAGE,
    FRAUD,
    LOGNORMAL,
    ONE_FAMILY,
    SINGLE,
    both_methods,
    cells_of,
    fitted,
    grades,
    joined,
    lognormal,
    register,
    scope_of,
    study,
)

pytestmark = pytest.mark.usefixtures("no_simulated_check")


def quantiles(law, size):
    return law.ppf((np.arange(size) + 0.5) / size).round(2)


def yearly(counts):
    amounts = np.random.default_rng(0).permutation(lognormal(sum(counts)))
    years = np.repeat(2016 + np.arange(len(counts)), counts)
    return pd.DataFrame({"Date": [f"{year}-06-30" for year in years], "Gross loss": amounts})


@pytest.mark.parametrize(
    ("first", "last", "stated", "years"),
    [
        ("2016-01-09", "2025-12-20", "", 10),
        ("2021-07-02", "2023-03-30", "", 184 / 365 + 1 + 90 / 365),
        ("2023-01-02", "2023-01-30", "", 31 / 365),
        ("2018-01-01", "2019-12-31", "start = 2016-01-01\nend = 2020-06-30", 4 + 182 / 366),
        ("2018-01-01", "2019-12-31", "years = 5", 5),
        ("2018-01-01", "2019-12-31", "start = 2018-01-01\nyears = 3", 3),
    ],
)
def test_empty_years_count_and_part_years_count_as_parts(first, last, stated, years):
    fit = fitted(
        register(lognormal(120), first, last), f"{LOGNORMAL}infer = []\n[period]\n{stated}"
    )
    assert fit.losses.exposure.sum() == pytest.approx(years)
    assert fit.loss.frequency.mean() == pytest.approx(120 / years)


@pytest.mark.parametrize("days", [["03-31", "06-30", "09-30", "12-31"], ["01-01", "10-01"]])
def test_books_kept_by_quarter_cover_whole_quarters(days):
    dates = [f"{year}-{day}" for year in (2022, 2023) for day in days]
    losses = register(lognormal(240)).assign(Date=np.resize(dates, 240))
    assert scope_of(losses).exposure.sum() == 2


@both_methods
def test_a_year_with_no_loss_lowers_the_rate_and_is_named(method):
    results = study(yearly([30, 30, 0, 30, 30]), method + ONE_FAMILY + 'frequency = "poisson"')
    frequency = results["cells"][0]["frequency"]
    assert (frequency["counts"], frequency["rate"]) == ([30, 30, 0, 30, 30], 24)
    assert grades(results)["empty-years"] == grades(results)["poisson-assumed"] == "caution"


def test_one_mistyped_century_is_a_serious_finding():
    losses = register(lognormal(200))
    losses.loc[0, "Date"] = "1916-01-01"
    assert grades(study(losses, LOGNORMAL))["empty-years"] == "serious"


def test_events_outside_the_period_are_reconciled():
    results = study(yearly([10] * 10), LOGNORMAL + "[period]\nstart = 2018-01-01\nend = 2023-12-31")
    [left_out] = results["data"]["events_left_out"]
    assert (left_out["events"], results["data"]["events_modelled"]) == (40, 60)
    assert "later-events" in grades(results)


@both_methods
def test_a_column_of_amounts_needs_its_years(method):
    amounts = pd.DataFrame({"amount": lognormal(120)})
    with pytest.raises(InputError, match="--years"):
        study(amounts, method)
    results = study(amounts, method + "[period]\nyears = 2.5")
    assert results["cells"][0]["frequency"]["rate"] == 48
    assert results["back_test"] is None
    assert {"no-dates", "short-history"} <= set(grades(results))


@both_methods
def test_counts_that_vary_too_much_are_negative_binomial_and_a_trend_is_found(method):
    counts = [80, 68, 60, 52, 38, 32, 20, 10]
    results = study(yearly(counts), method + ONE_FAMILY + "infer = []")
    frequency = results["cells"][0]["frequency"]
    assert frequency["family"] == "negative-binomial"
    assert frequency["dispersion"]["index"] == pytest.approx(np.var(counts, ddof=1) / 45)
    slope = stats.linregress(range(8), counts).slope
    assert frequency["trend"]["change_a_year"] == pytest.approx(slope / 45)
    assert grades(results)["trend"] == "caution"
    steady = study(yearly([41, 50, 38, 47, 52, 44]), method + ONE_FAMILY)
    assert steady["cells"][0]["frequency"]["family"] == "poisson"
    assert "trend" not in grades(steady)


def test_a_trend_must_show_against_both_kinds_of_scatter():
    def p_value(counts):
        return study(yearly(counts), LOGNORMAL).cells[0].frequency.trend.p_value

    noisy = [20, 70, 30, 90]
    assert p_value(noisy) == pytest.approx(stats.linregress(range(4), noisy).pvalue)
    # A slope of 1 over four years, where Poisson's variance of it is 41.5 / 5.
    assert p_value([40, 41, 42, 43]) == pytest.approx(2 * stats.norm.sf((5 / 41.5) ** 0.5))


@both_methods
def test_a_threshold_that_is_not_given_or_too_low_is_noticed(method):
    amounts = lognormal(900)
    losses = register(amounts[amounts >= 10_000])
    [stated], [inferred] = (cells_of(losses, method + text) for text in ("threshold = 10_000", ""))
    assert inferred.threshold == stated.threshold == 10_000
    assert list(inferred.amounts) == list(stated.amounts)
    notes = scope_of(losses, method).notes
    assert [(n.code, n.grade) for n in notes if isinstance(n, Finding)] == [
        ("threshold-inferred", "caution")
    ]
    [too_low] = cells_of(losses, method + "threshold = 1_000")
    assert [(f.code, f.grade) for f in too_low.findings] == [("threshold-too-low", "serious")]
    assert scope_of(register(amounts), method).threshold == 0


@pytest.mark.parametrize(
    ("family", "law"),
    [
        ("lognormal", stats.lognorm(1.5, scale=1e4)),
        ("gpd", stats.genpareto(0.6, scale=1e4)),
        ("weibull", stats.weibull_min(0.5, scale=1e6)),
    ],
)
def test_a_large_sample_gets_its_own_family(family, law):
    fits = fitted(register(quantiles(law, 1500)))
    assert fits.best[0].family == family
    assert len(fits.pieces[0].fits) + len(fits.pieces[0].failures) == 7


def test_a_tail_unlike_the_body_is_spliced_unless_that_is_turned_off():
    tail = stats.genpareto(0.5, 44_000, 100_000)  # It starts where the body ends.
    losses = register(np.append(lognormal(1350, 9, 0.5), quantiles(tail, 150)))
    model = 'families = ["gpd", "lognormal"]\n'
    results = study(losses, model)
    assert len(results["cells"][0]["severity"]["pieces"]) == 2
    # A bad year is the largest of the tail's 15 losses a year, on top of an ordinary year.
    bad_year = tail.isf(0.001 / 15) + losses["Gross loss"].sum() / 10
    assert results.capital.low < bad_year < results.capital.high
    whole = study(losses, model + "automatic_splice = false")
    assert len(whole["cells"][0]["severity"]["pieces"]) == 1
    assert "fit-rejected" in grades(whole)


def test_a_family_that_fails_is_reported_and_the_rest_go_on():
    results = study(register([21, 22, 23, 25, 28, 35, 60, 5000]), SINGLE + "threshold = 20")
    severity = results["cells"][0]["severity"]
    failures = {each["family"]: each["failure"] for each in severity["candidates"]}
    assert "Pareto" in failures["lognormal"]
    assert failures[severity["family"]] is None


def test_a_tail_with_no_mean_has_an_expected_loss_up_to_the_loss_of_10_000_years():
    law = op.GPD(1.3, 1e4)
    results = study(register(quantiles(law, 1500)), 'families = "gpd"\nautomatic_splice = false')
    truth = 150 * law.limited_mean(law.isf(1 / 150e4))
    assert results.capital.expected_loss == pytest.approx(truth, rel=0.15)
    assert results.return_periods[0].expected_shortfall == np.inf


@pytest.mark.parametrize(
    ("amounts", "code"),
    [(lognormal(10), "too-few-events"), ([500.5], "too-few-events"), ([100.0] * 200, "no-fit")],
)
def test_data_that_cannot_support_the_figure_still_give_results(amounts, code):
    results = study(register(amounts))
    assert not results["capital"]["supported"]
    assert grades(results)[code] == "serious"
    assert results["capital"]["value"] > max(amounts)


@both_methods
def test_a_pile_at_the_largest_amount_is_taken_for_a_limit(method):
    results = study(register(np.minimum(lognormal(300), 60_000)), method + ONE_FAMILY)
    assert grades(results)["limit-inferred"] == "caution"


def test_a_finding_in_an_immaterial_cell_drops_a_grade():
    large = register(lognormal(200))
    model = LOGNORMAL + f'[[cells]]\nname = "Capped"\nevent_types = "{DAMAGE}"\ncap = 1e9'
    for mu, grade in ((5, "note"), (10, "caution")):
        results = study(joined(large, register(lognormal(50, mu), kind=DAMAGE)), model)
        assert grades(results)["cap"] == grade


def test_no_cell_is_merged_however_small():
    sizes = {
        ("Retail banking", FRAUD): 100,
        ("Agency services", FRAUD): 2,
        ("Retail banking", DAMAGE): 1,
    }
    parts = [register(lognormal(n, 9, 1), line=key[0], kind=key[1]) for key, n in sizes.items()]
    cells = cells_of(joined(*parts))
    assert {tuple(cell.name.split(" / ")): cell.amounts.size for cell in cells} == sizes


def test_families_that_cannot_be_averaged_are_fitted_and_the_best_by_aic_is_used():
    law = stats.gamma(3, scale=1e4)
    amounts = quantiles(law, 200)
    results = study(register(amounts), 'threshold = 0\nfamilies = ["exponential", "gamma"]')
    shape, _, scale = stats.gamma.fit(amounts, floc=0)
    [piece] = results.cells[0].severity.pieces
    assert piece.parameters == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
    # A sum of n gamma losses is gamma with n times the shape.
    counts = np.arange(1, 100)
    chances = stats.gamma.sf(results.capital.value, counts * shape, scale=scale)
    assert stats.poisson.pmf(counts, 20) @ chances == pytest.approx(0.001, rel=0.01)
    assert results.capital.low < results.capital.value < results.capital.high
    assert (results.capital.method, grades(results)["family-not-averaged"]) == (
        "best-fit",
        "caution",
    )


def test_a_cell_too_small_for_its_stated_family_is_averaged():
    results = study(
        joined(register(lognormal(100)), register([5000.0], kind=DAMAGE)), 'families = "gamma"'
    )
    assert [(cell.events, cell.averaged is None) for cell in results.cells] == [
        (1, False),
        (100, True),
    ]
    assert any("have no fit" in each.message for each in results.findings)
