"""A reserve as a function of time: checked, inverted and discounted."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from oprisk.core.arrays import FloatArray, Values, unwrap
from oprisk.core.checks import as_numbers, require_finite, require_non_negative
from oprisk.core.errors import InputError
from oprisk.core.estimate import Estimate

# A function of time that takes a number, and perhaps an array too; or a number.
Schedule: TypeAlias = Callable[[Any], Any] | float

_SAMPLES = 2**12
_HALVINGS = 52 - 12


@dataclass(frozen=True)
class ReservePlan:
    """`initial` capital and a steady `income`, with a `top_up` at `top_up_time`.

    From the top-up on, the income is `later_income` if that is given (Kaishev, Dimitrova and
    Ignatov, section 5). Calling the plan with a time gives the reserve built up by then.

    >>> import oprisk as op
    >>> plan = op.ReservePlan(initial=100, income=10, top_up=50, top_up_time=2)
    >>> plan([0, 1, 2, 3]).tolist()
    [100.0, 110.0, 170.0, 180.0]
    """

    initial: float
    income: float
    _: KW_ONLY
    top_up: float = 0.0
    top_up_time: float = 0.0
    later_income: float | None = None

    def __post_init__(self) -> None:
        require_non_negative(
            initial=self.initial,
            income=self.income,
            top_up=self.top_up,
            top_up_time=self.top_up_time,
            later_income=self.later_income or 0.0,
        )

    def __call__(self, time: ArrayLike) -> Values:
        time = as_numbers(time, "time")
        later = self.income if self.later_income is None else self.later_income
        since = time - self.top_up_time
        extra = np.where(since >= 0, self.top_up + (later - self.income) * since, 0.0)
        return unwrap(self.initial + self.income * time + extra)


class Reserve:
    """A caller's function on [0, horizon], refused wherever it is seen to fall."""

    def __init__(self, function: Schedule, horizon: float, name: str = "reserve") -> None:
        require_non_negative(horizon=horizon)
        if not callable(function):
            require_non_negative(**{name: function})
            function = ReservePlan(function, 0.0)
        self.function, self.horizon, self.name = function, float(horizon), name
        self.times = np.linspace(0.0, horizon, _SAMPLES + 1)
        self._takes_arrays = self._agrees_on_arrays(self.times[:: _SAMPLES // 8])
        amounts = self(self.times)
        self._rounding = 1e-12 * float(np.abs(amounts).max())
        if amounts[0] < -self._rounding:
            raise InputError(f"{name} must start at zero or more, not at {amounts[0]:g}.")
        self._require_rise(self.times[:-1], amounts[:-1], self.times[1:], amounts[1:])
        self.amounts = np.maximum.accumulate(np.maximum(amounts, 0.0))
        self.first, self.last = float(self.amounts[0]), float(self.amounts[-1])

    @classmethod
    def from_income(cls, income: Schedule, horizon: float, name: str = "income") -> "Reserve":
        """`income` is an amount per unit of time, or a function that gives the total so far."""
        if not callable(income):
            require_non_negative(**{name: income})
            income = ReservePlan(0.0, income)
        return cls(income, horizon, name)

    def __call__(self, times: FloatArray) -> FloatArray:
        if self._takes_arrays:
            amounts = np.asarray(self.function(times.copy()), dtype=float)
        else:
            amounts = self._one_by_one(times)
        bad = ~np.isfinite(amounts)
        if bad.any():
            raise InputError(
                f"{self.name} must be a finite number at every time, but at {times[bad][0]:g} "
                f"it is {amounts[bad][0]}."
            )
        return amounts

    def reach(self, amounts: FloatArray) -> FloatArray:
        """The first time at which each amount is held, or the horizon if it never is.

        Bisection, since nothing faster is safe at jumps and flat stretches.
        """
        found = np.where(amounts <= self.first, 0.0, self.horizon)
        inside = (amounts > self.first) & (amounts <= self.last)
        if not inside.any():
            return found
        wanted = amounts[inside]
        after = np.searchsorted(self.amounts, wanted)
        early, late = self.times[after - 1], self.times[after]
        less, more = self.amounts[after - 1], self.amounts[after]
        for _ in range(_HALVINGS):
            middle = (early + late) / 2
            held = self(middle)
            self._require_rise(early, less, middle, held)
            self._require_rise(middle, held, late, more)
            enough = held >= wanted
            early, late = np.where(enough, early, middle), np.where(enough, middle, late)
            less, more = np.where(enough, less, held), np.where(enough, held, more)
        found[inside] = late
        return found

    def _one_by_one(self, times: FloatArray) -> FloatArray:
        amounts = list(map(self.function, times.tolist()))
        try:
            return np.array(amounts, dtype=float).reshape(times.shape)
        except (TypeError, ValueError):
            raise InputError(
                f"{self.name} must return one number for each time, not {amounts[0]!r}."
            ) from None

    def _agrees_on_arrays(self, times: FloatArray) -> bool:
        singly = self._one_by_one(times)
        try:
            together = np.asarray(self.function(times.copy()), dtype=float)
        except Exception:  # It has just worked on numbers, so the array is what it refuses.
            return False
        return together.shape == times.shape and np.allclose(together, singly, 1e-12, 0)

    def _require_rise(
        self, early: FloatArray, less: FloatArray, late: FloatArray, more: FloatArray
    ) -> None:
        falls = less - more > self._rounding
        if falls.any():
            at = falls.argmax()
            raise InputError(
                f"{self.name} must be non-decreasing, but it falls from {less[at]:.10g} at time "
                f"{early[at]:.6g} to {more[at]:.10g} at time {late[at]:.6g}. Give all that has "
                "been put aside up to each time, before losses or withdrawals."
            )


def reserve_present_value(reserve: Schedule, horizon: float, interest: float) -> Estimate:
    """The cost today of building `reserve`: h(0) + ∫ exp(-r t) dh(t), top-ups included.

    `interest` is r, compounded continuously. Every payment is taken to be made, ruin or not
    (Kaishev, Dimitrova and Ignatov, section 3). The interval dates each payment at the start
    and at the end of its short period, so it must hold the truth.

    Payments count up to `horizon`. This one is 100 + 10 (1 - 1 / e) / 0.1:

    >>> import oprisk as op
    >>> round(op.reserve_present_value(op.ReservePlan(100, 10), horizon=10, interest=0.1), 2)
    163.21
    """
    require_finite(interest=interest)
    checked = Reserve(reserve, horizon)
    times = np.linspace(0.0, horizon, 2**16 + 1)
    payments, discount = np.diff(checked(times)), np.exp(-interest * times)
    early, late = (checked.first + math.fsum(payments * d) for d in (discount[:-1], discount[1:]))
    return Estimate((early + late) / 2, min(early, late), max(early, late), "Stieltjes sums")
