"""The change since an earlier run."""

import pytest

from oprisk import InputError
from tests.study.helpers import SINGLE, lognormal, register, study, two_cells

LOGNORMAL = SINGLE + 'families = "lognormal"\n'
LOSSES = register(lognormal(200)).assign(Currency="EUR")


@pytest.fixture(scope="module")
def earlier():
    return study(LOSSES, LOGNORMAL)


@pytest.mark.parametrize(
    ("losses", "model", "steps", "settings"),
    [
        (LOSSES, "", [], []),
        (register(2 * lognormal(200)), "", ["severity"], []),
        (LOSSES, "[period]\nyears = 20", ["frequency"], ["period.years"]),
        (LOSSES, "level = 0.995", ["level"], ["level"]),
        (two_cells(), "", ["added"], []),
        (LOSSES, "[pooling]\nby = []", ["added", "removed"], ["pooling.by"]),
    ],
)
def test_a_change_is_put_down_to_its_cause(earlier, losses, model, steps, settings):
    results = study(losses, f'{LOGNORMAL}frequency = "poisson"\n{model}', compare=earlier)
    comparison, change = results["comparison"], results.capital.value - earlier.capital.value
    assert [step for step, amount in comparison["steps"].items() if amount] == steps
    assert sum(comparison["steps"].values()) == pytest.approx(change, abs=1e-6)
    assert {each["key"] for each in comparison["settings_changed"]} == {"frequency", *settings}
    assert comparison["losses_changed"] == (losses is not LOSSES)


def test_runs_in_two_currencies_are_not_compared(earlier):
    with pytest.raises(InputError, match="in EUR and this one in USD"):
        study(LOSSES.assign(Currency="USD"), LOGNORMAL, compare=earlier)
