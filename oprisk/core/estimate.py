"""A number with the interval that says how far it can be trusted, and tables of such numbers."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, Self

from scipy import special

from oprisk.core.errors import AccuracyError
from oprisk.core.findings import Finding

if TYPE_CHECKING:
    from pandas import DataFrame

ErrorKind = Literal["numerical", "simulation", "parameter"]


class Estimate(float):
    """A float that also carries `low`, `high`, its `method` and its `findings`.

    `error` says what the interval covers: "numerical" error, or 95% of the "simulation" or
    "parameter" error. A closed form has `low == value == high`. Arithmetic gives plain floats.

    >>> import oprisk as op
    >>> var = op.Estimate(100.0, 90.0, 115.0, "simulation", "simulation")
    >>> var.high - var.low, var / 4
    (25.0, 25.0)
    """

    low: float
    high: float
    method: str
    error: ErrorKind
    findings: tuple[Finding, ...]

    def __new__(
        cls,
        value: float,
        low: float,
        high: float,
        method: str,
        error: ErrorKind = "numerical",
        findings: Iterable[Finding] = (),
    ) -> Self:
        if math.isnan(value) or math.isnan(low) or math.isnan(high):
            raise AccuracyError(f"The method '{method}' lost all precision on these inputs.")
        self = super().__new__(cls, value)
        self.__dict__.update(
            low=float(low), high=float(high), method=method, error=error, findings=tuple(findings)
        )
        return self

    @classmethod
    def exact(cls, value: float, findings: Iterable[Finding] = ()) -> Self:
        """A value from a closed form, good to rounding error."""
        return cls(value, value, value, "closed form", "numerical", findings)

    @property
    def value(self) -> float:
        """The estimate as a plain float."""
        return float(self)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("An Estimate is immutable.")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.value, self.low, self.high, self.method, self.error, self.findings)

    def __str__(self) -> str:
        return str(self.value)

    def __repr__(self) -> str:
        codes = "".join(f"; {finding.code}" for finding in self.findings)
        return (
            f"Estimate({self.value:.7g} in [{self.low:.7g}, {self.high:.7g}], "
            f"{self.error} error, {self.method}{codes})"
        )


def clopper_pearson(hits: float, trials: float, confidence: float = 0.95) -> tuple[float, float]:
    """The probabilities under which `hits` of `trials` lies in neither tail of the binomial law."""
    misses = trials - hits
    low = special.betaincinv(hits, misses + 1, (1 - confidence) / 2) if hits else 0.0
    high = special.betaincinv(hits + 1, misses, (1 + confidence) / 2) if misses else 1.0
    return float(low), float(high)


def table_of(rows: Mapping[Any, Mapping[str, Any]], index: str) -> "DataFrame":
    """A row for each key of `rows`, with the keys in an index named `index`."""
    import pandas as pd

    labels = pd.Index(list(rows), name=index, tupleize_cols=False)
    return pd.DataFrame(list(rows.values()), index=labels)


def with_interval(name: str, estimate: Estimate) -> dict[str, float]:
    """The three columns `name`, `name`_low and `name`_high."""
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
