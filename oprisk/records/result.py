"""What the reader returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from oprisk.core.arrays import FloatArray
from oprisk.core.findings import Finding

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Outcome:
    """What became of some rows: how many, why, their gross amount, and their first 20 lines."""

    reason: str
    rows: int
    gross: float
    lines: tuple[int, ...]
    counted: bool = False


@dataclass(frozen=True, eq=False)
class LossRecords:
    """The loss events of a file, the rows behind them, and how the file was read.

    Attributes:
        name: The file's name.
        sha256: The hash of its bytes.
        events: A line for each loss event: `event`, `date`, `last_date`, `gross`, `recovery`,
            `net`, `receivable`, `threshold`, its count of `rows`, its first `line`, the labels
            and the flags.
        rows: A line for each data row, counted or not: `line`, its dates, amounts and labels,
            `outcome` and `counted`. Line 5 of sheet 2 is 20,000,005 if several sheets are read.
        postings: A line for each loss, later adjustment and paid recovery: `event`,
            `accounting_date`, `gross`, `recovery`, `net`, `credit_related`, `market_related` and
            `excluded`.
        reconciliation: One outcome for every data row, those of the loss events first.
        skipped: The lines that are not data, such as titles and totals.
        specification: The `[reading]` table with nothing left open. As the arguments of
            `read_losses`, it reads the file in the same way again.
        roles: The header in each role.
        currency: That of all the amounts, if the file names one.
        date_resolution: "day", "month", "quarter", "year" or None. A period is dated by its
            first day.
        years: The years that the file covers, if they were stated.
        account: How the file was read, in sentences.
        findings: Remarks that did not stop the reading.

    >>> import pandas as pd
    >>> from oprisk import read_losses
    >>> invented = pd.DataFrame({"Year": [2020, 2022], "Loss": [900, 250], "Recovery": [100, 0]})
    >>> records = read_losses(invented)
    >>> records.gross_total, records.net_total, records.by_year[2021]["events"]
    (1150.0, 1050.0, 0)
    >>> records.specification["columns"]
    {'amount': 'Loss', 'recovery': 'Recovery', 'date': 'Year'}
    """

    name: str
    sha256: str
    events: "pd.DataFrame" = field(repr=False)
    rows: "pd.DataFrame" = field(repr=False)
    postings: "pd.DataFrame" = field(repr=False)
    reconciliation: tuple[Outcome, ...]
    skipped: tuple[Outcome, ...]
    specification: Mapping[str, Any]
    roles: Mapping[str, str]
    currency: str | None
    date_resolution: str | None
    years: float | None
    account: tuple[str, ...]
    findings: tuple[Finding, ...]

    @property
    def columns(self) -> Mapping[str, str]:
        """The `roles`, under the name that `results.json` gives them."""
        return self.roles

    @property
    def amounts(self) -> FloatArray:
        """The gross loss of each event."""
        return self.events["gross"].to_numpy(dtype=float, copy=True)

    @property
    def gross_total(self) -> float:
        return float(self.events["gross"].sum())

    @property
    def net_total(self) -> float:
        return float(self.events["net"].sum())

    @property
    def by_year(self) -> dict[int, dict[str, float]]:
        """The events that start in each year and their totals, with the years that have none."""
        if self.date_resolution is None:
            return {}
        years = self.events["date"].dt.year
        sums = self.events.groupby(years).agg(
            events=("gross", "size"), gross=("gross", "sum"), net=("net", "sum")
        )
        return sums.reindex(range(years.min(), years.max() + 1), fill_value=0).to_dict("index")
