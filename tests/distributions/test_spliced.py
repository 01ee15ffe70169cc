import math
import pickle

import numpy as np
import pytest
from scipy import stats

import oprisk as op

VUKOVIC = op.Spliced(op.Lognormal(2.5, 2), op.GPD(0.5, 1000, 1500), 1500)
SPLICES = {
    "default weight": VUKOVIC,
    "given weight": op.Spliced(op.Weibull(0.7, 20), op.GPD(0.3, 40, 50), 50, 0.3),
    "truncated body": op.Spliced(op.Lognormal(1, 2).truncated(5), op.Pareto(2.5, 90), 90, 0.1),
    "tail with mass below": op.Spliced(op.Gamma(2, 3), op.Lognormal(1, 1), 10, 0.05),
    "gap": op.Spliced(op.ScaledBeta(2, 2, 5), op.GPD(-0.2, 4, 12), 10, 0.2),
    "sliver of the body": op.Spliced(op.Lognormal(10, 1), op.GPD(0.2, 10, 30), 30, 0.4),
    "scipy": op.Spliced(stats.lognorm(1, scale=5), stats.genpareto(0.3, 20, 8), 20, 0.1),
    "discrete body": op.Spliced(op.Discrete([1, 2, 2, 7, 10, 50]), op.GPD(0.3, 5, 10), 10, 0.2),
}
each_splice = pytest.mark.parametrize("splice", SPLICES.values(), ids=SPLICES)


def test_vukovic_annual_loss_matches_the_reference_values():
    assert VUKOVIC.tail_probability == pytest.approx(0.00805067, rel=1e-6)
    loss = op.Compound(op.Poisson(791.7354), VUKOVIC)
    assert loss.mean() == pytest.approx(69_194.02, rel=1e-7)
    for level, expected in {0.5: 66_424.9, 0.995: 143_225.3, 0.999: 230_230.1}.items():
        assert loss.value_at_risk(level, rtol=1e-6) == pytest.approx(expected, rel=2e-6)
    assert loss.expected_shortfall(0.999, rtol=1e-6) == pytest.approx(389_397, rel=3e-6)


@each_splice
def test_the_cdf_follows_the_definition(splice):
    u, p = splice.threshold, splice.tail_probability
    below, above = u * np.array([0, 0.2, 0.7, 1]), u * np.array([1.1, 2, 30])
    expected = (1 - p) * splice.body.cdf(below) / splice.body.cdf(u)
    np.testing.assert_allclose(splice.cdf(below), expected, rtol=1e-12)
    expected = p * splice.tail.sf(above) / splice.tail.sf(u)
    np.testing.assert_allclose(splice.sf(above), expected, rtol=1e-12)


@each_splice
def test_truncation_divides_the_survival(splice):
    for share in (0.3, 0.9, 1.5):
        cut = share * splice.threshold
        x = cut * np.array([1.01, 1.5, 4])
        np.testing.assert_allclose(splice.truncated(cut).sf(x), splice.sf(x) / splice.sf(cut))


def test_a_law_spliced_with_itself_is_unchanged():
    law = op.Lognormal(0, 2)
    loss = op.Compound(op.Poisson(100), op.Spliced(law, law, 30))
    assert loss.value_at_risk(0.999) == pytest.approx(5853.1, rel=1e-4)


def test_the_bodys_share_ends_on_its_largest_atom():
    splice = op.Spliced(op.Discrete([1, 2, 3]), op.GPD(0.3, 5, 10), 10, 0.1)
    assert splice.ppf([0.3, 0.6, 0.9]).tolist() == [1, 2, 3]
    assert splice.expected_shortfall(0.9) == pytest.approx(10 + 5 / 0.7)


def test_two_discrete_parts_give_the_same_year_as_one_table():
    splice = op.Spliced(op.Discrete([1, 2]), op.Discrete([10, 40]), 5, 0.2)
    table = op.Discrete([1, 2, 10, 40], [0.4, 0.4, 0.1, 0.1])
    one, other = (op.Compound(op.Poisson(3), law).value_at_risk(0.99) for law in (splice, table))
    assert one == other


def test_only_the_tail_decides_whether_the_mean_exists():
    assert math.isfinite(op.Spliced(op.GPD(2, 1), op.GPD(0.5, 1, 9), 9).mean())
    with pytest.warns(op.OpriskWarning, match="infinite mean"):
        assert op.Spliced(op.Gamma(2, 1), op.GPD(1.2, 1, 9), 9).mean() == math.inf


def test_a_ground_up_body_still_guards_against_a_recorded_frequency():
    splice = op.Spliced(op.Lognormal(2.5, 2, recorded_from=5), VUKOVIC.tail, 1500)
    with pytest.warns(op.OpriskWarning, match="recorded from 5"):
        op.Compound(op.Poisson(532), splice)


def test_a_pickled_splice_equals_itself():
    assert pickle.loads(pickle.dumps(VUKOVIC)) == VUKOVIC


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((op.Pareto(2, 20), op.GPD(0.5, 1, 10), 10), "body has no losses"),
        ((op.Gamma(2, 1), op.GPD(-0.5, 1), 10), "loc=threshold"),
        ((op.Discrete([1, 2]), op.GPD(0.5, 1, 10), 10), "Give tail_probability"),
        ((op.Gamma(2, 1), op.GPD(0.5, 1, 10), 10, 1.5), "tail_probability must be"),
        ((op.Gamma(2, 1), op.GPD(0.5, 1), -1), "threshold must be"),
        (("lognormal", op.GPD(0.5, 1, 10), 10), "body must be"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(op.InputError, match=message):
        op.Spliced(*arguments)
