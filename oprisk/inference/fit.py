"""What every fit reports: its distribution, its likelihood and its findings."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from oprisk.core.arrays import FloatArray
from oprisk.core.checks import also_named, require_choice
from oprisk.core.estimate import Estimate, table_of
from oprisk.core.findings import Finding

if TYPE_CHECKING:
    from pandas import DataFrame

_SHORT_NAMES = {"beta": "scaledbeta", "nbinom": "negativebinomial", "negbin": "negativebinomial"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(ABC):
    """A `distribution` of some `family`, fitted to `data` by `method`.

    `parameters` holds the estimated parameters by name, and `loglik` the log-likelihood there.
    """

    distribution: Any
    family: str
    method: str
    loglik: float
    parameters: dict[str, float] = field(repr=False)
    data: FloatArray = field(repr=False)
    findings: tuple[Finding, ...] = ()

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 k - 2 loglik for k parameters. Lower is better."""
        return 2 * len(self.parameters) - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian criterion, k log n - 2 loglik for n observations. Lower is better."""
        return len(self.parameters) * math.log(len(self.data)) - 2 * self.loglik

    @abstractmethod
    @also_named("confidence", "level")
    def intervals(self, confidence: float = 0.95) -> dict[str, Estimate]:
        """Each estimated parameter with its confidence interval."""

    def table(self, confidence: float = 0.95) -> "DataFrame":
        """`intervals` as a DataFrame: a row for each parameter, with its estimate, low and high."""
        rows = {
            name: {"estimate": each.value, "low": each.low, "high": each.high}
            for name, each in self.intervals(confidence).items()
        }
        return table_of(rows, "parameter")


def family_name(name: str, names: Iterable[str], *, required: bool = True) -> str:
    """The one of `names` that `name` means, whether it has spaces, hyphens or underscores."""
    spelt = {each.replace("-", ""): each for each in names}
    bare = re.sub("[-_ ]", "", str(name))
    found = spelt.get(_SHORT_NAMES.get(bare, bare), name)
    if required:
        require_choice("family", found, spelt.values())
    return found
