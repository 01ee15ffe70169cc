"""Cases for the findings of the library. All samples are simulated."""

from dataclasses import replace
from unittest import mock

import numpy as np

import oprisk as op


def gpd_sample(xi, size=2000):
    return op.GPD(xi, 1.0).sample(size, seed=0)


def counts_test(counts):
    return op.goodness_of_fit(op.fit_frequency(counts, "negative-binomial"), "chi2", 99)


def simulated_var(level):
    return op.Compound(op.Poisson(10), op.Gamma(5, 1)).simulate_value_at_risk(level, 2000, 0)


def allocation(xi):
    cells = {name: op.Compound(op.Poisson(2), op.GPD(xi, 1.0)) for name in "AB"}
    return op.Portfolio(cells, op.IndependentCopula()).simulate(20_000, 0).allocate(0.99)["A"]


def basel3(indicator=2e9, losses=1e7, years=10, **options):
    yearly = np.random.default_rng(0).uniform(0.5, 1.5, years) * losses
    return op.basel3_capital(indicator, yearly, **options).capital


def booked(amount=1e6, year=2020, **marks):
    """Basel III's losses for a booking of the event A, which also lost a little in 2019."""
    rows = ["A", "A", "B"], [year, 2019, 2018], [amount, 3e4, 5e6]
    flags = {name: [marked, False, False] for name, marked in marks.items()}
    return op.basel3_losses(*rows, first_year=2016, last_year=2025, **flags)


def one_booking(amount):
    return op.basel3_losses(["A"], [2020], [amount], first_year=2016, last_year=2025)


def solvency(bscr):
    volumes = op.InsurerVolumes(non_life_premium=1000, previous_non_life_premium=1000)
    return op.solvency_operational_charge(volumes, bscr).capital


def pairs(correlation=0.5, size=200, df=4):
    return op.StudentTCopula(correlation, df).sample(size, seed=0)


def repaired(entry):
    return op.GaussianCopula([[1, 0.9, entry], [0.9, 1, 0.9], [entry, 0.9, 1]], repair=True)


def tail(xi, size=2000):
    return op.fit_tail(gpd_sample(xi, size), 0)


def even_tail(size):
    """The fitted ξ is under 1/2, but with few losses its interval reaches 1."""
    return op.fit_tail(op.GPD(0.4, 1).ppf((np.arange(size) + 0.5) / size), 0)


def fit_test(amounts, law=None, **options):
    return op.goodness_of_fit(law or LOGNORMAL, "ad", 99, amounts=amounts, **options)


def fitted(threshold, family="lognormal", **options):
    amounts = LOGNORMAL.truncated(threshold).sample(2000, seed=0)
    return op.fit_severity(amounts, family, threshold, **options)


def counted(family):
    return lambda count: op.fit_frequency(count.sample(30, seed=0), family)


def joined(cell):
    return op.Portfolio({"A": cell}, op.IndependentCopula()).simulate(2000, 0).value_at_risk(0.9)


def tabled(finest):
    """A cell whose distribution cannot be computed more accurately than `finest`."""
    exact = op.Compound.sf

    def sf(loss, x, rtol=1):
        if rtol < finest:
            raise op.AccuracyError
        return exact(loss, x, 0.01)

    with mock.patch.object(op.Compound, "sf", sf):
        return joined(op.Compound(op.Poisson(10), LOGNORMAL))


def benefit(xi):
    cells = {name: op.Compound(op.Poisson(2), op.GPD(xi, 1.0)) for name in "AB"}
    years = op.Portfolio(cells, op.IndependentCopula()).simulate(50_000, 0)
    return years.diversification_benefit(0.99)


def survival(reserve, **options):
    return op.survival_probability(1, op.Exponential(1), reserve, 1, **options)


def steps(level):
    return op.Compound(op.Binomial(2, 0.5), op.Discrete([10])).value_at_risk(level)


ANGLES = np.random.default_rng(0).uniform(0, 2 * np.pi, 200)
RING = np.column_stack([np.sin(ANGLES), np.cos(ANGLES)])  # Its extremes never coincide.
LOGNORMAL = op.Lognormal(0, 1)
SAMPLE = LOGNORMAL.sample(200, seed=0)
LIGHT = op.Compound(op.Poisson(10), LOGNORMAL)
HEAVY = op.Compound(op.Poisson(10), op.GPD(0.8, 1.0))
CLUSTERED = op.NegativeBinomial(2, 0.05)

CASES = [
    ("no-capital", op.basic_indicator_capital, [-3, 0, -1], [-3, 2, -1]),
    ("no-capital", lambda mean: op.advanced_capital(10, expected_loss=mean), 11, 9),
    ("implausible-unit", basel3, 2000, 2e9),
    ("implausible-unit", lambda losses: basel3(losses=losses), 1e10, 1e7),
    ("rule-applies", lambda rules: basel3(rules=rules), "eu", "basel"),
    ("rule-applies", basel3, 0.9e9, 1.1e9),
    (
        "moment-fit",
        lambda xi: op.fit_tail(gpd_sample(xi), 0, method="moments"),
        0.6,
        0.1,
    ),
    ("unstable-average", lambda xi: op.mean_excess(gpd_sample(xi)), 0.9, 0.1),
    ("few-observations", lambda years: counts_test(CLUSTERED.sample(years, seed=0)), 10, 30),
    ("var-allocated", allocation, 1.2, 0.2),
    (
        "approximation",
        lambda method: HEAVY.value_at_risk(0.999, method=method),
        "single-loss",
        "fft",
    ),
    ("few-years", simulated_var, 0.999, 0.5),
    ("short-loss-history", lambda years: basel3(years=years), 4, 10),
    ("short-loss-history", lambda years: basel3(years=years), 9, 10),
    ("rule-applies", lambda x: basel3(rules=op.Basel3Rules(multiplier_floor=x)), 1, 0.5),
    ("credit-related-left-out", lambda mark: booked(credit_related=mark), True, False),
    ("approved-exclusions", lambda mark: booked(excluded=mark), True, False),
    ("doubtful-exclusion", lambda amount: booked(amount, excluded=True), 1000, 1e6),
    ("loss-before-window", lambda year: booked(year=year), 2015, 2016),
    ("loss-outside-window", lambda year: booked(year=year), 2026, 2025),
    ("recovery-after-window", lambda year: booked(-5000, year), 2026, 2025),
    ("no-qualifying-losses", one_booking, 19_999, 20_000),
    ("rule-applies", lambda var: op.advanced_capital(var, standardised=100), 74, 76),
    ("rule-applies", solvency, 99, 101),
    ("boundary-fit", lambda rho: op.GumbelCopula.fit(pairs(rho)), -0.5, 0.5),
    ("few-observations", lambda size: op.GumbelCopula.fit(pairs(size=size)), 10, 200),
    ("tied-observations", lambda digits: op.GumbelCopula.fit(pairs().round(digits)), 1, 9),
    ("boundary-fit", op.StudentTCopula.fit, RING, pairs(df=3)),
    ("repaired-correlation", repaired, 0, 0.8),
    ("infinite-mean", tail, 1.2, 0.8),
    ("unstable-average", tail, 0.7, 0.3),
    ("light-tail", tail, -0.2, 0.2),
    ("boundary-fit", lambda xi: tail(xi, 100), -2, 0.2),
    ("unstable-average", even_tail, 12, 2000),
    ("few-observations", lambda size: tail(0.2, size), 30, 200),
    ("few-observations", lambda size: op.fit_block_maxima(SAMPLE[:size]), 15, 200),
    (
        "approximation",
        lambda p: op.fit_tail(SAMPLE, np.median(SAMPLE)).value_at_risk(p),
        0.5,
        0.99,
    ),
    (
        "moment-fit",
        lambda how: op.fit_tail(SAMPLE, 1, method=how).value_at_risk(0.99),
        "moments",
        "likelihood",
    ),
    ("tail-only", lambda start: op.fit_tail(SAMPLE, start).annual_loss(op.Poisson(9)), 1, 0),
    (
        "no-stable-threshold",
        lambda x: op.suggest_threshold(x, resamples=99),
        np.ceil(gpd_sample(0, 300)),
        gpd_sample(0, 300),
    ),
    ("impossible-loss", lambda start: fit_test(SAMPLE + 1, op.Pareto(1, start)), 2, 1),
    ("tied-observations", fit_test, np.ceil(SAMPLE), SAMPLE),
    ("few-observations", lambda size: op.fit_severity(SAMPLE[:size], "lognormal"), 19, 20),
    ("looks-capped", lambda cap: op.fit_severity(SAMPLE.clip(max=cap), "lognormal"), 3, 1000),
    ("recorded-only", lambda family: fitted(1, family), "pareto", "lognormal"),
    ("recorded-only", fitted, 10, 1),
    (
        "moment-fit",
        lambda xi: op.fit_severity(gpd_sample(xi), "gpd", method="moments"),
        0.6,
        0,
    ),
    ("few-observations", lambda counts: op.fit_frequency(counts, "poisson"), [0, 0, 0], [0, 1, 0]),
    ("overdispersed", counted("poisson"), CLUSTERED, op.Binomial(10, 0.5)),
    ("boundary-fit", counted("negative-binomial"), op.Binomial(10, 0.5), CLUSTERED),
    ("boundary-fit", counted("binomial"), CLUSTERED, op.Binomial(10, 0.5)),
    ("prior-decides", lambda size: op.estimate_capital(gpd_sample(0.7, size), 10), 5, 1000),
    (
        "several-priors",
        lambda low: op.PoissonGamma.from_interval(1, low, 2, probability=0.9),
        0,
        0.5,
    ),
    ("two-severities", lambda kind: op.Scenario(16, 27_000, 359_000, kind), "mean", "median"),
    (
        "light-tail",
        lambda family: op.Scenario(1, 1, 10, "mode", family=family),
        "weibull",
        "lognormal",
    ),
    (
        "return-period-fit",
        lambda scenario: scenario,
        op.Scenario.from_return_periods(2, {10: 5, 40: 12, 100: 20}),
        op.Scenario(2, 1, 20, "median"),
    ),
    (
        "unresolved-figure",
        lambda rate: op.Compound(op.Poisson(rate), LOGNORMAL).value_at_risk(0.99, method="bounds"),
        2000,
        1,
    ),
    ("unresolved-figure", steps, 0.75, 0.8),
    (
        "recorded-frequency",
        lambda start: op.Compound(op.Poisson(5), replace(LOGNORMAL, recorded_from=start)),
        1,
        0,
    ),
    ("few-years", lambda years: LIGHT.simulate(years, 0).value_at_risk(0.99), 900, 1000),
    (
        "unstable-average",
        lambda loss: loss.simulate(20_000, 0).expected_shortfall(0.9),
        HEAVY,
        op.Compound(op.Poisson(10), op.Exponential(1)),
    ),
    ("approximation", joined, LIGHT.simulate(2000, 0), LIGHT),
    ("approximation", tabled, 0.01, 0),
    ("negative-diversification", benefit, 1.5, 0.2),
    ("policy-not-recognised", lambda rating: op.Policy(0, 1, rating=rating), "BBB+", "A-"),
    ("policy-not-recognised", lambda days: op.Policy(0, 1, residual_days=days), 90, 91),
    ("rule-applies", lambda net: op.capital_after_insurance(100, net), 79, 81),
    ("few-years", lambda reserve: survival(reserve, copula=op.GumbelCopula(2), paths=500), 500, 2),
    ("unresolved-figure", lambda start: survival(op.ReservePlan(start, 1)), 40, 2),
]
