"""The arguments of public functions: checks that name the one at fault, and ways to give them."""

import difflib
import inspect
import itertools
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import wraps
from numbers import Real
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from oprisk.core.arrays import FloatArray
from oprisk.core.errors import InputError
from oprisk.core.estimate import Estimate


def require(holds: Callable[[Any], bool], wanted: str, /, **values: object) -> None:
    """Each value must be a number for which `holds` is true; `wanted` says so in words."""
    for name, value in values.items():
        if not isinstance(value, float | int | Real) or isinstance(value, bool):
            raise InputError(f"{name} must be {wanted}, not {value!r}.")
        if not holds(value):
            raise InputError(f"{name} must be {wanted}, not {value}.")


def require_finite(**values: object) -> None:
    require(math.isfinite, "a finite number", **values)


def require_positive(**values: object) -> None:
    require(lambda value: 0 < value < math.inf, "a positive, finite number", **values)


def require_non_negative(**values: object) -> None:
    require(lambda value: 0 <= value < math.inf, "a finite number, zero or more", **values)


def require_limit(**values: object) -> None:
    require(lambda value: value >= 0, "zero or more (inf for no limit)", **values)


def require_probability(**values: object) -> None:
    require(lambda value: 0 <= value <= 1, "a number from 0 to 1", **values)


def require_level(**values: object) -> None:
    require(lambda value: 0 < value < 1, "strictly between 0 and 1 (0.999 for 99.9%)", **values)


def require_confidence(confidence: object) -> None:
    wanted = "strictly between 0 and 1 (0.95 for 95%)"
    require(lambda value: 0 < value < 1, wanted, **{"The confidence level": confidence})


def require_count(minimum: int = 1, /, **values: object) -> None:
    require(
        lambda value: minimum <= value < math.inf and value == int(value),
        f"a whole number, {minimum} or more",
        **values,
    )


def require_instance(kind: type, wanted: str, /, **values: object) -> None:
    for name, value in values.items():
        if not isinstance(value, kind):
            raise InputError(f"{name} must be {wanted}, not {value!r}.")


def require_choice(name: str, value: object, choices: Iterable[str]) -> None:
    choices = list(choices)
    if value not in choices:
        nearest = difflib.get_close_matches(str(value).lower(), choices, n=1)
        hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.{hint}")


def require_unmasked(values: object, name: str) -> None:
    """NumPy drops a mask without a word, and the values that it hid would then be used."""
    if isinstance(values, list | tuple) and values and isinstance(values[0], Iterable):
        for row in values:
            require_unmasked(row, name)
    elif hasattr(values, "recordmask") and np.ma.is_masked(values):
        raise InputError(
            f"{name} has masked values. Remove them, as .compressed() does, or fill them in."
        )


def require_same_order(**columns: object) -> None:
    """Columns are paired by position, so pandas Series must not hold their rows in two orders."""
    indexes = {name: getattr(column, "index", None) for name, column in columns.items()}
    labelled = [
        (name, list(index)) for name, index in indexes.items() if isinstance(index, Collection)
    ]
    for (name, labels), (other, others) in itertools.combinations(labelled, 2):
        if labels != others and Counter(labels) == Counter(others):
            raise InputError(
                f"{name} and {other} have the same index in different orders, and would be paired "
                "by position. Put them in one order."
            )


def as_numbers(values: ArrayLike, name: str) -> FloatArray:
    """`values` as floats of any shape, with none missing."""
    require_unmasked(values, name)
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":  # NumPy would keep a real part, or count time in some unit.
            raise TypeError(f"they are of the type {array.dtype}")
        array = array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers, with none missing: {error}.") from None
    missing = np.isnan(array)
    if missing.any():
        where = f" at position {np.flatnonzero(missing)[0]}" if array.ndim else ""
        raise InputError(f"{name} has a missing value (NaN){where}. Remove or fill it.")
    return array


def as_probabilities(values: ArrayLike, name: str) -> FloatArray:
    array = as_numbers(values, name)
    outside = (array < 0) | (array > 1)
    if outside.any():
        raise InputError(f"{name} must be from 0 to 1 (0.999 for 99.9%), not {array[outside][0]}.")
    return array


def as_losses(values: ArrayLike, name: str = "amounts", *, minimum_size: int = 1) -> FloatArray:
    """`values` as a one-dimensional array of finite amounts, none negative."""
    array = as_numbers(values, name)
    if array.ndim != 1:
        raise InputError(f"{name} must be a flat list of numbers, not of shape {array.shape}.")
    if array.size < minimum_size:
        held = f"holds only {array.size}" if array.size else "is empty"
        raise InputError(f"{name} {held}; at least {minimum_size} needed.")
    bad = np.flatnonzero((array < 0) | np.isinf(array))
    if bad.size:
        kind = "a negative" if array[bad[0]] < 0 else "an infinite"
        raise InputError(
            f"{name} has {kind} value, {array[bad[0]]:g}, at position {bad[0]}. "
            "Correct or remove it."
        )
    return array


def as_weights(values: ArrayLike, name: str, size: int) -> FloatArray:
    """`size` probabilities that add up to one."""
    weights = as_probabilities(values, name)
    if weights.shape != (size,):
        raise InputError(f"{name} must hold {size} numbers, not {weights.size}.")
    if abs(weights.sum() - 1) > 1e-9:
        raise InputError(f"{name} must add up to 1, not {weights.sum():.10g}.")
    return weights / weights.sum()


Function = TypeVar("Function", bound=Callable[..., Any])
Others = ParamSpec("Others")


def also_named(name: str, alias: str) -> Callable[[Function], Function]:
    """Let the argument `name` be given as `alias` too, but not as both."""

    def decorate(function: Function) -> Function:
        place = list(inspect.signature(function).parameters).index(name)

        @wraps(function)
        def wrapper(*args: Any, **keywords: Any) -> Any:
            if (len(args) > place) + (name in keywords) + (alias in keywords) > 1:
                raise InputError(f"{name} and {alias} are two names for one argument. Give one.")
            if alias in keywords:
                keywords[name] = keywords.pop(alias)
            return function(*args, **keywords)

        note = f"`{name}` and `{alias}` are two names for one argument."
        wrapper.__doc__ = f"{inspect.getdoc(function) or ''}\n\n{note}".strip()
        return cast(Function, wrapper)

    return decorate


class RiskMeasure(Protocol[Others]):
    """A method that gives an estimate for a level, and a list of them for a list of levels."""

    @overload
    def __call__(self, level: float, *args: Others.args, **keywords: Others.kwargs) -> Estimate: ...

    @overload
    def __call__(
        self, level: Sequence[float] | FloatArray, *args: Others.args, **keywords: Others.kwargs
    ) -> list[Estimate]: ...


def for_each_level(
    method: Callable[Concatenate[Any, float, Others], Estimate],
) -> RiskMeasure[Others]:
    """Let a risk measure take a list of levels as well as one."""

    @wraps(method)
    def wrapper(self: Any, level: Any, *args: Any, **keywords: Any) -> Any:
        listed = isinstance(level, Iterable) and not isinstance(level, str | bytes)
        if listed and getattr(level, "shape", None) != ():
            return [method(self, each, *args, **keywords) for each in level]
        return method(self, level, *args, **keywords)

    wrapper.__doc__ = f"{inspect.getdoc(method)}\n\nA list of levels gives a list of estimates."
    return cast(RiskMeasure[Others], wrapper)
