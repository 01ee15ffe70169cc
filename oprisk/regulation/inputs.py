"""Figures from a firm's accounts, and its financial years."""

from collections.abc import Sequence
from datetime import date
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from oprisk.core.arrays import FloatArray
from oprisk.core.checks import as_numbers, require_unmasked
from oprisk.core.errors import InputError


def as_figures(values: ArrayLike, name: str, *, signed: bool = False) -> FloatArray:
    """A flat list of finite numbers, which may be negative only if `signed`."""
    figures = as_numbers(values, name)
    if figures.ndim != 1:
        raise InputError(f"{name} must be a flat list of numbers, not of shape {figures.shape}.")
    if np.isinf(figures).any():
        raise InputError(f"{name} has an infinite value. Correct it.")
    if not signed and (figures < 0).any():
        raise InputError(f"{name} has a negative value, {figures.min():g}. Give it as positive.")
    return figures


def three_years(values: ArrayLike, name: str, *, signed: bool = False) -> FloatArray:
    """One figure for each of the last three years."""
    figures = as_figures(values, name, signed=signed)
    if figures.size != 3:
        raise InputError(f"{name} must hold the last three years, not {figures.size}.")
    return figures


def financial_years(
    when: ArrayLike | Sequence[date], first_month: int = 1, name: str = "dates"
) -> np.ndarray:
    """The financial year of each date. Years such as 2024 are returned as they are."""
    if first_month not in range(1, 13):
        raise InputError(f"first_month must be a month from 1 to 12, not {first_month!r}.")
    require_unmasked(when, name)
    values = np.asarray(when)
    if values.dtype == object and values.size and all(isinstance(x, date) for x in values.flat):
        # The month on the date's own clock, whatever its time zone. Only NaT differs from itself.
        months = [f"{x.year:04}-{x.month:02}" if x == x else "NaT" for x in values.flat]
        values = np.array(months, dtype="datetime64[M]").reshape(values.shape)
    if values.dtype.kind == "M":
        if values.ndim != 1 or np.isnat(values).any():
            raise InputError(f"{name} must be a flat list with no date missing.")
        return 1970 + (values.astype("datetime64[M]").astype(int) - (first_month - 1)) // 12
    years = as_figures(cast(ArrayLike, when), name)
    if np.any((years != np.round(years)) | (years > 9999)):
        raise InputError(f"{name} must be dates, or years such as 2024.")
    if first_month != 1 and years.size:
        raise InputError(
            f"{name} holds years, which first_month cannot move. Give dates, or give financial "
            "years and leave first_month out."
        )
    return years.astype(int)


def year_name(year: int, first_month: int = 1) -> str:
    """A calendar year as 2024, and a financial year as 2024/25."""
    return str(year) if first_month == 1 else f"{year}/{(year + 1) % 100:02}"
