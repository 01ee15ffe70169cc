"""Later adjustments of events that began before the period (Regulation 2018/959, Article 29(j))."""

from datetime import timedelta

import pandas as pd

from oprisk.core.findings import Finding
from oprisk.regulation.basel3 import name_events
from oprisk.study.results.data import LeftOut
from oprisk.study.scope.period import Period


def later_adjustments(
    older: pd.DataFrame, postings: pd.DataFrame, period: Period, least: float
) -> tuple[pd.DataFrame, list[Finding | LeftOut]]:
    """The `older` events whose gross loss has grown by `least` or more since the period began.

    Each comes back with that growth as its `gross`, dated by its first rise in the period. An
    event's first booking is no adjustment, even if it falls in the period. The notes name the
    events, and account for the part of their loss that stays out.
    """
    rows = postings[postings.event.isin(older.event) & (postings.gross != 0)]
    day = rows.accounting_date
    first = rows.groupby("event").accounting_date.transform("min")
    rows = rows[(day > first) & (day >= pd.Timestamp(period.start))]
    following = pd.Timestamp(period.end + timedelta(1))
    rises = rows[(rows.gross > 0) & (rows.accounting_date < following)]
    firsts = rises.sort_values("accounting_date", kind="stable").drop_duplicates("event")
    firsts = firsts.set_index("event").assign(growth=rows.groupby("event").gross.sum())
    # What is left of 0.1 + 0.2 - 0.3 is rounding, not growth.
    firsts = firsts[(firsts.growth >= least) & (firsts.growth > 1e-12 * firsts.gross)]
    grown = older[older.event.isin(firsts.index)]
    if grown.empty:
        return grown, []
    own = firsts.loc[grown.event].set_axis(grown.index)
    message = (
        f"Events from before {period.start} have grown since, and the growth of each is modelled "
        f"as one loss: {name_events(firsts.growth.sort_values(ascending=False).to_dict())}. "
        "Supervisors do not let such adjustments be discarded (Regulation 2018/959, Article 29(j))."
    )
    reason = "The earlier part of events that grew in the period"
    earlier = LeftOut(reason=reason, events=0, gross=(grown.gross - own.growth).sum(), lines=[])
    grown = grown.assign(gross=own.growth, date=own.accounting_date, line=own.line)
    return grown, [Finding("older-events-adjusted", "note", message), earlier]
