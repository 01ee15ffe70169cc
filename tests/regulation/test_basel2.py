import numpy as np
import pandas as pd
import pytest

import oprisk as op
from oprisk.core.classification import BUSINESS_LINES

# Karam and Planchet (2012), Table 2.
INCOME = dict(
    zip(
        BUSINESS_LINES,
        [
            [20, -14, -1],
            [19, 3, 18],
            [14, -15, 18],
            [16, 10, 11],
            [17, -8, 10],
            [18, 13, 13],
            [16, 4, -4],
            [12, 5, 6],
        ],
        strict=True,
    )
)


@pytest.mark.parametrize("income", [INCOME, pd.DataFrame(INCOME)])
def test_table_2(income):
    assert op.basic_indicator_capital(income) == pytest.approx(15.225)
    assert op.standardised_capital(income) == pytest.approx(10.36)


@pytest.mark.parametrize("kind", [list, np.array, pd.Series])
def test_the_basic_approach_takes_the_banks_totals(kind):
    assert op.basic_indicator_capital(kind([132, -2, 71])) == pytest.approx(15.225)


def test_a_year_of_no_income_leaves_the_basic_average_but_stays_in_the_standardised():
    income = {"Commercial banking": [100, 0, 100]}
    assert op.basic_indicator_capital(income) == pytest.approx(15)
    assert op.standardised_capital(income) == pytest.approx(10)


def test_lines_that_cancel_to_rounding_error_are_a_year_of_no_income():
    income = {"a": [0.1, 10, 10], "b": [0.2, 0, 0], "c": [-0.3, 0, 0]}
    assert op.basic_indicator_capital(income) == pytest.approx(1.5)


def test_no_positive_year_is_a_serious_finding():
    with pytest.warns(op.OpriskWarning, match="no measure of capital"):
        assert op.basic_indicator_capital([-1, 0, -3]) == 0
    with pytest.warns(op.OpriskWarning, match="no measure of capital"):
        assert op.standardised_capital({"Retail banking": [-1, 0, -3]}) == 0


def test_the_break_even_alpha_of_positive_years_is_the_weighted_beta():
    income = {"retail_banking": [30, 30, 30], "Trading & Sales": [5, 10, 15]}
    assert op.break_even_alpha(income) == pytest.approx(0.75 * 0.12 + 0.25 * 0.18)


def test_the_break_even_alpha_allows_for_a_negative_year():
    assert op.break_even_alpha(INCOME) == pytest.approx(10.36 / 101.5)


def test_minimum_capital_gives_back_the_charges():
    assets = op.risk_weighted_assets(10, market_charge=6, credit_assets=1000)
    assert assets == 1200
    assert op.minimum_capital(assets) == pytest.approx(80 + 6 + 10)


def test_calibrated_factors_give_twelve_percent_of_regulatory_capital():
    alpha = op.calibrated_income_factor(500, 400)
    assert op.basic_indicator_capital([400] * 3, alpha=alpha) == pytest.approx(60)
    betas = {
        "a": op.calibrated_income_factor(500, 100, share=0.7),
        "b": op.calibrated_income_factor(500, 300, share=0.3),
    }
    income = {"a": [100] * 3, "b": [300] * 3}
    assert op.standardised_capital(income, betas=betas) == pytest.approx(60)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: op.basic_indicator_capital([1, 2]), "last three years"),
        (lambda: op.basic_indicator_capital([1, np.nan, 2]), "missing"),
        (lambda: op.basic_indicator_capital([1, np.inf, 2]), "infinite"),
        (lambda: op.basic_indicator_capital([1, 2, 3], alpha=15), "alpha"),
        (lambda: op.standardised_capital([1, 2, 3]), "map business lines"),
        (lambda: op.standardised_capital({"Retail bankng": [1, 2, 3]}), "Did you mean"),
        (lambda: op.standardised_capital({"a b": [1] * 3, "A_b": [1] * 3}), "twice"),
        (lambda: op.break_even_alpha({"Retail banking": [-1, -1, 0]}), "no positive year"),
        (lambda: op.calibrated_income_factor(500, 0), "gross_income"),
        (lambda: op.risk_weighted_assets(-1), "operational_charge"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(op.InputError, match=message):
        call()
