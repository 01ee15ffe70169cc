import math
import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import oprisk as op

FRAUD = (16, 27_000, 359_000)


def in_scipy(severity):
    if isinstance(severity, op.Lognormal):
        return stats.lognorm(severity.sigma, scale=math.exp(severity.mu))
    family = stats.weibull_min if isinstance(severity, op.Weibull) else stats.fisk
    return family(severity.shape, scale=severity.scale)


def mode_of(law):
    bounds = np.log(law.ppf([1e-12, 0.9]))
    found = optimize.minimize_scalar(
        lambda t: -law.logpdf(math.exp(t)), bounds=bounds, options={"xatol": 1e-10}
    )
    return math.exp(found.x)


def test_the_internal_fraud_scenario_of_vyskocil():
    scenario = op.Scenario(*FRAUD)
    assert scenario.severity.mu == pytest.approx(8.511528, abs=1e-6)
    assert scenario.severity.sigma == pytest.approx(1.839600, abs=1e-6)
    assert scenario.annual_loss().value_at_risk(0.995) == pytest.approx(3_157_304, rel=1e-4)


@pytest.mark.parametrize("family", ["lognormal", "weibull", "loglogistic"])
@pytest.mark.parametrize("typical_is", ["mean", "median", "mode"])
@pytest.mark.parametrize(("ratio", "one_in"), [(1.05, 20), (2, 20), (7, 100), (60, 10_000)])
def test_scipy_reads_the_answers_back(family, typical_is, ratio, one_in):
    scenario = op.Scenario(2, 500, 500 * ratio, typical_is, one_in, family=family)
    assert (scenario.alternative is not None) == (typical_is == "mean")
    for severity in filter(None, [scenario.severity, scenario.alternative]):
        law = in_scipy(severity)
        typical = {"mean": law.mean, "median": law.median, "mode": lambda law=law: mode_of(law)}
        assert typical[typical_is]() == pytest.approx(500, rel=1e-5)
        assert law.sf(500 * ratio) == pytest.approx(1 / one_in, rel=1e-8)


def test_the_two_lognormals_are_the_roots_of_a_quadratic():
    z = stats.norm.ppf(0.99)
    reach = math.sqrt(z**2 - 2 * math.log(359 / 27))
    smaller, larger = op.Scenario(*FRAUD), op.Scenario(*FRAUD, spread="larger")
    assert smaller.severity.sigma == pytest.approx(z - reach, rel=1e-12)
    assert larger.severity.sigma == pytest.approx(z + reach, rel=1e-12)
    assert (smaller.alternative, larger.alternative) == (larger.severity, smaller.severity)


def test_capital_carries_the_finding_on_the_second_severity():
    scenario = op.Scenario(*FRAUD)
    (finding,) = scenario.annual_loss().value_at_risk(0.995).findings
    assert finding.code == "two-severities"
    assert "sigma 1.8396" in finding.message
    assert "sigma 2.8131" in finding.message
    assert op.Scenario(*FRAUD, typical_is="median").findings == ()


def test_the_error_gives_the_range_that_would_fit():
    with pytest.raises(op.InputError, match=r"at most 14\.97 times.*27,000 and 404,149"):
        op.Scenario(16, 27_000, 500_000)


@pytest.mark.parametrize("family", ["weibull", "loglogistic"])
def test_the_limit_in_the_error_is_the_true_limit(family):
    law = stats.weibull_min if family == "weibull" else stats.fisk
    shapes = np.geomspace(0.1 if family == "weibull" else 1.001, 5, 4000)
    limit = np.max(law.isf(0.01, shapes) / law.mean(shapes))
    assert op.Scenario(1, 1, limit * 0.9999, family=family).alternative is not None
    with pytest.raises(op.InputError, match=f"at most {limit:.4g} times"):
        op.Scenario(1, 1, limit * 1.0001, family=family)


def test_at_the_limit_the_two_lognormals_are_one():
    z = stats.norm.ppf(0.99)
    scenario = op.Scenario(1, 1, math.exp(z**2 / 2))
    assert scenario.severity.sigma == pytest.approx(z, rel=1e-6)
    assert scenario.alternative is None


@pytest.mark.parametrize("frequency", [0.5, op.Poisson(0.5), op.NegativeBinomial(2, 0.8)])
def test_a_worst_case_in_years_is_exceeded_that_often(frequency):
    loss = op.Scenario(frequency, 10, 30, one_in=40, per="years").annual_loss()
    assert loss.above(30).frequency.mean() == pytest.approx(1 / 40)
    assert loss.mean() == pytest.approx(5)


def test_the_form_of_stokkers():
    law = in_scipy(op.Scenario.from_mode(3, 20_000, 1e6, 0.05).severity)
    assert mode_of(law) == pytest.approx(20_000, rel=1e-5)
    assert law.sf(1e6) == pytest.approx(0.05)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_currency_changes_only_the_scale(unit):
    base, scaled = op.Scenario(*FRAUD), op.Scenario(16, 27_000 * unit, 359_000 * unit)
    assert scaled.severity.sigma == pytest.approx(base.severity.sigma)
    assert scaled.severity.mu == pytest.approx(base.severity.mu + math.log(unit))


def test_tails_at_either_extreme_are_flagged():
    assert op.Scenario(1, 1, 100, "mode", family="weibull").findings[0].code == "light-tail"
    heavy = op.Scenario(1, 1, 1000, "median", family="loglogistic").annual_loss()
    assert "infinite-mean" in [finding.code for finding in heavy.value_at_risk(0.99).findings]


def test_a_scenario_survives_pickling():
    scenario = op.Scenario(*FRAUD)
    assert pickle.loads(pickle.dumps(scenario)).severity == scenario.severity


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"worst_case": 5}, "must be above the typical loss"),
        ({"worst_case": 10}, "must be above the typical loss"),
        ({"worst_case": math.inf}, "worst_case must be a positive, finite"),
        ({"typical": math.nan}, "typical must be"),
        ({"frequency": -1}, "frequency must be a yearly rate"),
        ({"frequency": "often"}, "frequency must be a yearly rate"),
        ({"one_in": 0.01}, "one_in must be above 1"),
        ({"one_in": 2}, "rarer than one in 2"),
        ({"one_in": 1.5, "typical_is": "median"}, "rarer than one in 2"),
        ({"frequency": 0.01, "one_in": 20, "per": "years"}, "as common as the event"),
        ({"typical_is": "Median"}, "Did you mean 'median'"),
        ({"family": "pareto"}, "family must be one of"),
    ],
)
def test_bad_answers(change, message):
    with pytest.raises(op.InputError, match=message):
        op.Scenario(**{"frequency": 1, "typical": 10, "worst_case": 50} | change)


def test_a_percentile_is_not_taken_for_the_chance_of_a_high_loss():
    with pytest.raises(op.InputError, match=r"give 0\.05"):
        op.Scenario.from_mode(1, 10, 50, 0.95)


@pytest.mark.parametrize("family", ["lognormal", "weibull", "loglogistic"])
@pytest.mark.parametrize(("ratio", "one_in"), [(1.05, 20), (2, 10), (7, 100), (600, 320)])
def test_scipy_reads_a_trimmed_mean_back(family, ratio, one_in):
    scenario = op.Scenario(2, 500, 500 * ratio, "trimmed-mean", one_in, family=family)
    for severity in filter(None, [scenario.severity, scenario.alternative]):
        law = in_scipy(severity)
        assert integrate.quad(law.ppf, 0.05, 0.95)[0] / 0.9 == pytest.approx(500, rel=1e-7)
        assert law.sf(500 * ratio) == pytest.approx(1 / one_in, rel=1e-8)


def test_the_trimmed_mean_of_a_lognormal_has_a_closed_form():
    law = op.Scenario(*FRAUD, "trimmed-mean", 20, per="years").severity
    z, normal = stats.norm.ppf(0.95), stats.norm.cdf
    assert law.mean() * (normal(z - law.sigma) - normal(-z - law.sigma)) / 0.9 == pytest.approx(
        27e3
    )
    assert (law.mu, law.sigma) == pytest.approx((9.861911, 1.071241), abs=1e-6)


@pytest.mark.parametrize("periods", [(10, 40), (100, 10, 40), (0.6, 0.9), (1, 5, 25, 2000)])
@pytest.mark.parametrize(
    ("family", "law"),
    [
        ("lognormal", stats.lognorm(1.8, scale=math.exp(12))),
        ("weibull", stats.weibull_min(0.4, scale=5e4)),
        ("loglogistic", stats.fisk(1.5, scale=5e4)),
    ],
)
def test_return_periods_give_back_the_law_behind_them(family, law, periods):
    answers = {years: law.isf(1 / (2 * years)) for years in periods}
    scenario = op.Scenario.from_return_periods(2, answers, family=family)
    assert scenario.severity.isf([0.9, 1e-5]) == pytest.approx(law.isf([0.9, 1e-5]), rel=1e-9)
    code = "return-period-fit" if len(periods) > 2 else "few-observations"
    assert [(each.code, each.grade) for each in scenario.findings] == [(code, "note")]


def test_capital_from_return_periods():
    answers = {10: 3_143_151.5, 40: 9_198_260.1, 100: 16_793_336.8}
    loss = op.Scenario.from_return_periods(op.Poisson(2), answers).annual_loss()
    assert loss.value_at_risk(0.999) == pytest.approx(62_590_670, rel=1e-4)


def test_answers_that_no_one_law_gives_are_a_caution_on_capital():
    scenario = op.Scenario.from_return_periods(2, {10: 1e6, 40: 1.2e6, 100: 5e7})
    findings = pickle.loads(pickle.dumps(scenario)).annual_loss().value_at_risk(0.999).findings
    [finding] = [each for each in findings if each.code == "return-period-fit"]
    assert finding.grade == "caution"
    assert "1,200,000 given for once in 40 years" in finding.message


@pytest.mark.parametrize(
    ("frequency", "answers", "message"),
    [
        (2, {10: 5e6, 40: 4e6}, "must rise with the return period"),
        (2, {10: 5e6, 40: 6e6, 100: 6e6}, "must rise with the return period"),
        (0.1, {10: 1e6, 40: 4e6}, "cannot come once in 10 years"),
        (0, {10: 1e6, 40: 4e6}, "cannot come once in 10 years"),
        (2, {10: 1e6}, "two return periods or more"),
        (2, [1e6, 2e6], "two return periods or more"),
        (2, {"10": 1e6, 40: 4e6}, "A return period must be"),
        (2, {10: math.nan, 40: 4e6}, "The amount for 10 years must be"),
        (-2, {10: 1e6, 40: 4e6}, "frequency must be"),
    ],
)
def test_bad_return_periods(frequency, answers, message):
    with pytest.raises(op.InputError, match=message):
        op.Scenario.from_return_periods(frequency, answers)
