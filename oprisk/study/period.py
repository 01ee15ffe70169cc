"""The time over which losses were collected, and each year's share of it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, model_validator

from oprisk.core.arrays import FloatArray
from oprisk.core.errors import InputError
from oprisk.core.findings import Finding
from oprisk.regulation.inputs import financial_years, year_name
from oprisk.study.settings.table import Amount, Day, Table, Whole

# A stretch at either end of the first or last year is taken as unobserved if this many events
# were to be expected in it and none came: a chance of 0.7%.
_TELLING_GAP = 5.0
_DAY = timedelta(1)


Year = Annotated[str, Field(pattern=r"^[0-9]{4}$")]
# TOML and JSON have the years as text, and Python has them as numbers.
Exposure = Annotated[
    dict[Year, Amount],
    BeforeValidator(lambda v: {str(k): v[k] for k in v} if isinstance(v, dict) else v),
]


class Span(Table):
    start: Day | None = None
    end: Day | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start ({self.start}) is after end ({self.end})")
        return self


class Observation(Span):
    years: Annotated[float, Field(ge=0.001, le=1000)] | None = None
    first_month: Annotated[Whole, Field(ge=1, le=12)] = 1

    @model_validator(mode="after")
    def _not_all_three(self) -> Self:
        if self.start and self.end and self.years:
            raise ValueError("give two of start, end and years, not all three")
        return self


@dataclass(frozen=True)
class Period:
    """From the day `start` to the day `end`, both included, in years that start in `first_month`.

    A year is known by the calendar year in which it starts.
    """

    start: date
    end: date
    first_month: int = 1

    @property
    def years(self) -> list[int]:
        """Every year that the period touches, with or without a loss."""
        first, last = financial_years([self.start, self.end], self.first_month)
        return list(range(first, last + 1))

    @property
    def names(self) -> list[str]:
        """Those years as a reader writes them."""
        return [year_name(year, self.first_month) for year in self.years]

    @property
    def exposure(self) -> FloatArray:
        """The share of each of those years that lies in the period."""
        return self.shares_within(Span())

    def shares_within(self, span: Span) -> FloatArray:
        """The share of each of those years that lies both in the period and in the `span`."""
        start, end = max(self.start, span.start or date.min), min(self.end, span.end or date.max)
        shares = []
        for year in self.years:
            opening, following = (date(each, self.first_month, 1) for each in (year, year + 1))
            observed = min(end + _DAY, following) - max(start, opening)
            shares.append(max(observed / (following - opening), 0.0))
        return np.array(shares)

    def positions(self, days: ArrayLike) -> np.ndarray:
        """The place of each day's year in `years`."""
        return financial_years(days, self.first_month) - self.years[0]


class Outlook(NamedTuple):
    """How each past year of a cell stands to the year ahead, which is the one after the period.

    `exposure` is the part of it for which the cell was observed, times its volume of business over
    that of the year ahead. `ages` are the years between their middles. `ahead` is the part of the
    year ahead for which the cell exists.
    """

    exposure: FloatArray
    ages: FloatArray
    ahead: float = 1.0


def outlook(period: Period, span: Span, volumes: Mapping[str, float]) -> Outlook:
    """The outlook of a cell that exists during `span`, with these `volumes` of business by year."""
    shares, parts = period.shares_within(span), period.exposure
    ages = 0.5 + parts[::-1].cumsum()[::-1] - parts / 2
    ahead = 1.0 if span.end is None else float(np.clip((span.end - period.end).days / 365, 0, 1))
    if not volumes:
        return Outlook(shares, ages, ahead)
    needed = [year for year, share in zip(period.years, shares, strict=True) if share]
    needed += [int(financial_years([period.end + 183 * _DAY], period.first_month)[0])] * (ahead > 0)
    if missing := [str(year) for year in dict.fromkeys(needed) if str(year) not in volumes]:
        raise InputError(
            f"It has no volume for {', '.join(missing)}. Give one for every year of the period, "
            "and last for the year ahead.",
            key="exposure",
        )
    coming = volumes[max(volumes)]
    past = np.array([volumes.get(str(year), 0.0) for year in period.years])
    return Outlook(shares * past / (coming or past.max() or 1.0), ages, ahead * (coming > 0))


def observed_period(days: np.ndarray, stated: Observation) -> Period:
    """The period that is `stated`, with whatever is not stated inferred from the events' dates."""
    month = stated.first_month
    inferred = infer_period(days, month)
    start, end = stated.start or inferred.start, stated.end or inferred.end
    if stated.years is None:
        if start > end:
            raise InputError(
                f"The period from {start} to {end} is empty. The events run from {days.min()} "
                f"to {days.max()}; correct period.start or period.end."
            )
        return Period(start, end, month)
    years = stated.years

    def starting(day: date) -> Period:
        return Period(day, max(_shifted(day, years, month) - _DAY, day), month)

    backward = Period(min(_shifted(end + _DAY, -years, month), end), end, month)
    if stated.start or stated.end:
        return starting(start) if stated.start else backward
    first, last = days.min().item(), days.max().item()
    for period in (backward, starting(start), starting(first)):
        if period.start <= first and last <= period.end:
            return period
    raise InputError(
        f"The events run from {first} to {last}, which is longer than the {stated.years:g} years "
        "given. Leave out --years, or choose a part with period.start and period.end."
    )


def _shifted(origin: date, years: float, first_month: int) -> date:
    """The day nearest to `years` after `origin`, in years that start in `first_month`."""

    def opening_and_length(year: float) -> tuple[date, int]:
        opening = date(int(year), first_month, 1)
        return opening, (opening.replace(opening.year + 1) - opening).days

    opening, length = opening_and_length(financial_years([origin], first_month)[0])
    year, share = divmod(opening.year + (origin - opening).days / length + years, 1)
    opening, length = opening_and_length(year)
    return opening + round(share * length) * _DAY


def infer_period(days: np.ndarray, first_month: int = 1) -> Period:
    """Whole years, cut to whole months where an empty end is too long to be chance.

    `days` are the events' dates. If all fall in the same month of the year, the file knows only
    years, and they count in full.
    """
    first, last = days.min().item(), days.max().item()
    earliest, latest = financial_years([first, last], first_month).tolist()
    whole = Period(
        date(earliest, first_month, 1), date(latest + 1, first_month, 1) - _DAY, first_month
    )
    months = np.unique(days.astype("datetime64[M]").astype(int) % 12)
    if months.size == 1 and (first.year < last.year or first == last):
        return whole
    # Books that are kept by quarter date all its losses in the same month of it.
    quarterly = months.size > 1 and np.ptp(months % 3) == 0
    step = 3 if quarterly else 1
    start = _month_start(first, -((first.month - first_month) % step))
    end = _month_start(last, step - (last.month - first_month) % step) - _DAY
    a_day = days.size / ((end - start).days + 1)
    return Period(
        start if a_day * (start - whole.start).days > _TELLING_GAP else whole.start,
        end if a_day * (whole.end - end).days > _TELLING_GAP else whole.end,
        first_month,
    )


def _month_start(day: date, later: int) -> date:
    """The first day of the month that is so many months `later` than that of `day`."""
    year, month = divmod(12 * day.year + day.month - 1 + later, 12)
    return date(year, month + 1, 1)


def empty_years(period: Period, counts: np.ndarray) -> Iterator[Finding]:
    """One mistyped or very old date stretches the period, and so lowers every rate."""
    rate = counts.sum() / (period.exposure[counts > 0].sum() or 1.0)
    empty = (counts == 0) & (rate * period.exposure > 10)
    if empty.any():
        years = np.array(period.names)[empty].tolist()
        named = ", ".join(years) if len(years) < 6 else f"{len(years)} years from {years[0]} on"
        grave = period.exposure[empty].sum() > 0.25 * period.exposure.sum()
        yield Finding.of("empty-years", "serious" if grave else None, years=named, rate=rate)
