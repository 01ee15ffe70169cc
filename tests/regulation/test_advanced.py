import numpy as np
import pytest

import oprisk as op


def test_internal_measurement_with_gamma_one_is_the_mean_of_the_loss_model():
    loss = op.Compound(op.Binomial(5000, 0.002), op.Exponential(1 / 300))
    assert op.internal_measurement_capital(5000, 0.002, 300, 1) == pytest.approx(loss.mean())


def test_cells_add_up():
    capital = op.internal_measurement_capital(
        [1000, 200], [0.01, 0.1], 5, [4, 2], risk_profile_index=[1, 1.5]
    )
    assert capital == pytest.approx(200 + 300)
    assert op.scorecard_capital(np.full((8, 7), 100), 0.01, 2) == pytest.approx(112)


def test_capital_keeps_the_interval_of_the_var():
    var = op.Estimate(100, 90, 110, "simulation", "simulation")
    capital = op.advanced_capital(var, expected_loss=20, standardised=100)
    assert (capital, capital.low, capital.high, capital.error) == (80, 75, 90, "simulation")
    assert not capital.findings


def test_the_floor_binds():
    capital = op.advanced_capital(50, standardised=100)
    assert (capital, capital.findings[0].code) == (75, "rule-applies")


def test_an_expected_loss_above_the_var_is_serious():
    with pytest.warns(op.OpriskWarning, match="exceeds the VaR"):
        assert op.advanced_capital(0, expected_loss=0.05) == 0


@pytest.mark.parametrize(
    ("frequency", "severity", "name"),
    [(0.1, 5, "negligible"), (9, 5, "marginal"), (0.1, 50, "catastrophic"), (1, 10, "impossible")],
)
def test_the_risk_matrix(frequency, severity, name):
    assert op.risk_matrix_class(frequency, severity, high_frequency=1, high_severity=10) == name


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: op.internal_measurement_capital(10, 2, 5, 1), "probability"),
        (lambda: op.scorecard_capital([1, 2], [[1], [2]], 1), "shapes"),
        (lambda: op.scorecard_capital([1, -2], 1, 1), "exposure has a negative"),
        (lambda: op.scorecard_capital([], 1, 1), "empty"),
        (lambda: op.advanced_capital(10, expected_loss=np.inf), "expected_loss"),
        (lambda: op.advanced_capital(10, floor=75), "floor"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(op.InputError, match=message):
        call()
