"""The reference values were printed by R 4.5.3."""

import pytest

from oprisk import InputError
from oprisk.papers.copula_listing import RStream, rerun


def test_normals():
    assert RStream(1).normal(3) == pytest.approx([-0.62645381, 0.18364332, -0.83562861], abs=5e-9)


def test_gamma_variables_leave_the_stream_where_r_leaves_it():
    stream = RStream(1)
    drawn = stream.gamma(2000, 2.5)[[0, 1, -1]]
    assert drawn == pytest.approx([1.21217161890, 4.32271167278, 4.49823852871], rel=1e-10)
    assert stream.uniform(1) == pytest.approx([0.161325837253], rel=1e-10)
    assert RStream(1).gamma(5000, 1.2)[-1] == pytest.approx(3.0233227712, rel=1e-10)


def test_a_shape_beyond_the_constants_is_refused():
    with pytest.raises(InputError, match="shape must be"):
        RStream(1).gamma(1, 7)


def test_the_listing_gives_what_r_gives():
    expected = (111_300.755, 339_577.208, 410_748.567746, 355.366156)
    assert rerun() == pytest.approx(expected, rel=5e-9)
