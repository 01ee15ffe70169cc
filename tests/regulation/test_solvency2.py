import math
from dataclasses import replace

import pytest

import oprisk as op

INSURER = op.InsurerVolumes(
    life_premium=1000,
    previous_life_premium=700,
    unit_linked_premium=300,
    previous_unit_linked_premium=200,
    non_life_premium=500,
    previous_non_life_premium=400,
    life_provisions=6000,
    unit_linked_provisions=2000,
    non_life_provisions=800,
    unit_linked_expenses=20,
)


def test_the_worked_insurer():
    charge = op.solvency_operational_charge(INSURER, 400)
    assert charge.capital == pytest.approx(52.6)
    assert charge.on_provisions == pytest.approx(18 + 24)
    assert not charge.capped
    assert op.solvency_operational_charge(INSURER, 400, rules="qis5").capital == pytest.approx(55.8)


def test_the_cap_leaves_unit_linked_expenses_alone():
    charge = op.solvency_operational_charge(INSURER, 100)
    assert charge.capped
    assert charge.capital == pytest.approx(30 + 5)
    assert [finding.code for finding in charge.capital.findings] == ["rule-applies"]


def test_shrinking_premiums_earn_no_credit():
    shrinking = replace(INSURER, previous_life_premium=5000, previous_non_life_premium=5000)
    assert op.solvency_operational_charge(shrinking, 400).on_premiums == pytest.approx(28 + 15)


def test_negative_provisions_do_not_offset_positive_ones():
    volumes = op.InsurerVolumes(life_provisions=-5000, non_life_provisions=1000)
    assert op.solvency_operational_charge(volumes, 400).capital == pytest.approx(30)


def test_the_bscr_against_sums_written_out():
    assert op.basic_scr(life=3, non_life=4, intangibles=2) == pytest.approx(7)
    assert op.basic_scr(default=1, non_life=1) == pytest.approx(math.sqrt(3))
    squares = 1 + 4 + 9 + 16 + 25
    products = 0.25 * (2 + 3 + 4 + 5 + 6 + 8 + 12) + 0.5 * 10
    bscr = op.basic_scr(market=1, default=2, life=3, health=4, non_life=5)
    assert bscr == pytest.approx(math.sqrt(squares + 2 * products))


def test_the_adjustment_is_subtracted():
    assert op.solvency_capital_requirement(400, 50, adjustment=70) == 380


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: op.InsurerVolumes(non_life_premium=5), "previous_non_life_premium is missing"),
        (lambda: replace(INSURER, unit_linked_premium=1001), "must include it"),
        (lambda: replace(INSURER, life_premium=-1), "life_premium"),
        (lambda: replace(INSURER, life_provisions=math.nan), "life_provisions"),
        (lambda: op.basic_scr(market=-1), "market"),
        (lambda: op.solvency_operational_charge(INSURER, 400, rules="qis4"), "qis5"),
        (lambda: op.solvency_operational_charge({}, 400), "InsurerVolumes"),
        (lambda: op.solvency_capital_requirement(400, 50, adjustment=-70), "to subtract"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(op.InputError, match=message):
        call()
