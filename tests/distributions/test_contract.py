"""What every severity must do, whatever its family. A new family needs only a line in `LAWS`."""

import inspect
import math
import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import oprisk as op

LAWS = [
    op.Lognormal(1.42, 2.38),
    op.Weibull(0.3167, 1860.8),
    op.Weibull(4, 2e-6),
    op.Gamma(0.4, 30),
    op.Exponential(0.5),
    op.Loglogistic(2.5, 1e6),
    op.Pareto(2.2, 5),
    op.GPD(0.3, 1000, 1500),
    op.GPD(0, 2),
    op.GPD(-0.3, 0.001),
    op.GEV(0.3, 100, 20),
    op.ScaledBeta(0.7, 5, 100),
    op.Champernowne(2.5, -0.9, 30),
    op.Champernowne(1.3, 0.0, 30),
    op.Champernowne(0.7, 40, 1e6),
    op.GandH(5, 2, 0.8, 0.2),
    op.GandH(0, 1e4, 2, 0.25),
    op.GandH(-3, 2, 1, 0),
    op.GandH(1, 1, 0.05, 1.2),
    op.GB2(2, 10, 0.5, 1.5),
    op.GB2(0.3, 1e3, 12, 20),
    op.GB2(40, 5, 0.02, 0.04),
    op.GB2(0.8, 5, 3, 0.9),
    op.Discrete([1, 2, 2, 7, 10, 50]),
    op.Logarithmic(0.73),
    op.as_severity(stats.invgauss(2, scale=7)),
    op.as_severity(stats.burr12(2, 1.5, scale=9)),
    op.Spliced(op.Lognormal(2.5, 2), op.GPD(0.5, 1000, 1500), 1500),
    op.Spliced(op.Weibull(0.7, 20), op.GPD(0.3, 40, 50), 50, 0.3),
    op.Spliced(op.Lognormal(1, 2).truncated(5), op.Pareto(2.5, 90), 90, 0.1),
    op.Spliced(op.Gamma(2, 3), op.Lognormal(1, 1), 10, 0.05),
    op.Spliced(op.ScaledBeta(2, 2, 5), op.GPD(-0.2, 4, 12), 10, 0.2),
    op.Spliced(op.Lognormal(10, 1), op.GPD(0.2, 10, 30), 30, 0.4),
    op.Spliced(stats.lognorm(1, scale=5), stats.genpareto(0.3, 20, 8), 20, 0.1),
    op.Spliced(op.Discrete([1, 2, 2, 7, 10, 50]), op.GPD(0.3, 5, 10), 10, 0.2),
    op.Lognormal(2, 1.5).truncated(20),
    op.Lognormal(2, 1.5).capped(50),
    op.Gamma(2, 3).shifted(7).scaled(3),
    op.Policy(10, 40, haircut=0.2).net_severity(op.Lognormal(2, 1.5)),
]
LEVELS = np.array([1e-6, 0.01, 0.32, 0.62, 0.97, 0.9999])


def close(value, rel=1e-8):
    return pytest.approx(value, rel=rel, abs=0)


def area(function, law, low, high):
    """An integral over many orders of magnitude, split where `law` has a kink."""
    edges = np.log([low, *sorted(x for x in law.kinks if low < x < high), high])
    return sum(
        integrate.quad(lambda t: math.exp(t) * function(math.exp(t)), *ends, epsabs=0, limit=200)[0]
        for ends in pairwise(edges)
    )


def test_every_family_is_held_to_the_contract():
    classes = [each for name in op.__all__ if inspect.isclass(each := getattr(op, name))]
    families = {each for each in classes if issubclass(each, op.Severity)} - {op.Severity}
    assert families - {type(law) for law in LAWS} == set()


@pytest.mark.parametrize("law", LAWS, ids=repr)
class TestContract:
    def test_the_ends_of_the_line_give_limits_not_nan(self, law):
        assert law.cdf([-np.inf, -1, 0, np.inf]).tolist() == [0, 0, 0, 1]
        assert law.pdf([-1, np.inf]).tolist() == [0, 0]
        assert not math.isnan(law.pdf(0))
        assert tuple(law.ppf([0, 1])) == law.support
        assert law.limited_mean([0, np.inf]) == close([0, law.moment(1)])

    def test_a_quantile_is_the_least_amount_that_reaches_its_level(self, law):
        x = law.ppf(LEVELS)
        assert (law.cdf(x * (1 + 1e-8)) >= LEVELS).all()
        assert (law.cdf(x * (1 - 1e-8)) < LEVELS).all()
        assert law.isf(1 - LEVELS[1:]) == close(x[1:])

    def test_the_density_and_the_atoms_add_up_to_the_cdf(self, law):
        low, high = law.ppf([0.05, 0.98])
        marks = np.unique([x for x in (*law.kinks, high) if low < x <= high])
        atoms = law.pdf(marks) @ law.on_atom(marks)
        smooth = area(lambda x: 0 if law.on_atom(x) else law.pdf(x), law, low, high)
        assert atoms + smooth == close(law.cdf(high) - law.cdf(low), 1e-7)

    def test_limited_means_and_shortfall_are_integrals_of_the_survival(self, law):
        low, high = law.ppf([0.01, 0.99])
        start = 1e-10 * low
        limited = start + area(law.sf, law, start, high)
        assert law.limited_mean(high) == close(limited, 1e-7)
        if law.tail_index > 1:
            excess = law.mean() - law.limited_mean(high)
            assert law.expected_shortfall(0.99) == close(high + excess / 0.01, 1e-6)

    def test_moments_are_integrals_of_the_survival_and_end_at_the_tail_index(self, law):
        order = min(1.5, law.tail_index / 2)
        low, far = 1e-10 * law.ppf(0.01), law.isf(1e-9)
        parts = [
            area(lambda x: order * x ** (order - 1) * law.sf(x), law, *ends)
            for ends in pairwise([low, far, min(1e20 * far, law.support[1])])
        ]
        assert law.moment(order) == close(low**order + sum(parts), 1e-6)
        if math.isfinite(law.tail_index):
            assert law.moment(law.tail_index) == math.inf

    def test_truncation_is_conditioning(self, law):
        threshold, x = law.ppf([0.32, 0.72])
        recorded, kept = law.truncated(threshold), law.sf(np.nextafter(threshold, 0))
        assert recorded.ppf(0) == close(threshold)
        assert recorded.sf(x) == close(law.sf(x) / kept)
        assert recorded.pdf(x) == close(law.pdf(x) / kept)
        excess = law.limited_mean(x) - law.limited_mean(threshold)
        assert recorded.limited_mean(x) == close(threshold + excess / kept, 1e-7)

    @pytest.mark.parametrize("level", [0, 0.32], ids=["whole", "truncated"])
    def test_draws_follow_the_law_and_repeat_with_their_seed(self, law, level):
        law, size = law.truncated(law.ppf(level)), 20_000
        x, draws = law.ppf(LEVELS[1:-1]), law.sample(size, seed=1)
        shares, exact = (draws[:, None] <= x).mean(axis=0), law.cdf(x)
        assert (np.abs(shares - exact) <= 4.5 * np.sqrt(exact * (1 - exact) / size)).all()
        assert law.sample(9, seed=2).tolist() == law.sample(9, seed=2).tolist()

    def test_annual_var_lies_in_its_guaranteed_bracket(self, law):
        loss = op.Compound(op.Poisson(10), law)
        bracket = loss.value_at_risk(0.999, rtol=1e-3, method="bounds")
        assert bracket.low <= loss.value_at_risk(0.999) <= bracket.high

    def test_it_pickles_and_is_immutable(self, law):
        assert pickle.loads(pickle.dumps(law)).ppf(LEVELS).tolist() == law.ppf(LEVELS).tolist()
        with pytest.raises(AttributeError):
            setattr(law, next(iter(law.parameters)), 1)
