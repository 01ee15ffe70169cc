"""The settings of the fit, and its part of the results."""

# Pydantic copies a list or a dict that is a default.
# ruff: noqa: RUF012

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field
from pydantic_core import PydanticCustomError

from oprisk.inference.capital.prior import CapitalPrior
from oprisk.inference.capital.recording import INFERENCES, Inference
from oprisk.inference.capital.tails import FAMILY_NAMES
from oprisk.inference.severity.families.registry import FAMILIES
from oprisk.study.settings.table import Amount, Choice, Common, Positive, Table, listed
from oprisk.study.steps import Attempt, Figure, Range, Record

FEW_EVENTS = 100
# A bank has dozens of cells, so a test at 5% would always reject somewhere.
SIGNIFICANCE = 0.01
TESTS = ("ks", "ad", "ad-upper")


def _registered(name: str) -> str:
    """The registry is asked each time, so a family that a program adds to it is accepted."""
    if name not in (known := dict.fromkeys([*FAMILIES, *FAMILY_NAMES])):
        choices = {"expected": ", ".join(map(repr, known))}
        raise PydanticCustomError("literal_error", "Input should be one of {expected}", choices)
    return name


Family = Annotated[str, Choice, AfterValidator(_registered)]
Families = Annotated[list[Family], BeforeValidator(listed), Field(min_length=1)]
Count = Annotated[Literal["auto", "poisson", "negative-binomial"], Choice]


class RatePrior(Table):
    mean: Positive
    low: Amount
    high: Positive
    probability: Annotated[float, Field(gt=0, lt=1)] = 2 / 3


class TailPrior(Table):
    """The arguments of `CapitalPrior`."""

    tail_weight: Annotated[float, Field(ge=0.1, le=2)] = CapitalPrior.tail_weight
    spread: Annotated[float, Field(ge=0.05, le=1)] = CapitalPrior.spread
    splice: Annotated[float, Field(ge=0, le=0.9)] = CapitalPrior.splice
    by_event_type: bool = CapitalPrior.by_event_type

    @property
    def belief(self) -> CapitalPrior:
        return CapitalPrior(**self.model_dump())


class FitSettings(Common):
    """Capital is averaged whatever the `method`, which only earlier releases let one choose."""

    method: Annotated[Literal["averaged", "best-fit"], Choice] = "averaged"
    frequency: Count = "auto"
    families: Families = FAMILY_NAMES
    automatic_splice: bool = True
    prior: TailPrior = TailPrior()
    infer: Annotated[list[Annotated[Inference, Choice]], BeforeValidator(listed)] = [*INFERENCES]


class Dispersion(Record):
    index: Figure
    p_value: float


class Trend(Record):
    change_a_year: float
    p_value: float


class Projected(Record):
    """The yearly growth of `counts` and of `amounts` that is carried into the year ahead."""

    counts: float
    amounts: float


class FitTestResult(Record):
    statistic: Figure
    p_value: float


class Unfitted(Record):
    family: str
    failure: str


class Candidate(Record):
    family: str
    failure: str | None
    parameters: dict[str, Figure]
    loglik: Figure
    aic: Figure
    bic: Figure
    bic_behind: Figure
    weight: float
    on_boundary: bool
    finite_mean: bool
    capital: Attempt
    tests: dict[str, FitTestResult] | None


class FamilyWeight(Record):
    family: str
    weight: float
    capital: float | None


class CellAverage(Record):
    families: list[FamilyWeight]
    spliced: float
    tail_weight: float
    prior_share: float
    tests: dict[str, FitTestResult]


class BankAverage(Record):
    percentile: float
    prior_share: float


class Answer(Record):
    """A scenario's `amount` for once in `years`, beside what the losses alone say of it."""

    scenario: str
    years: float
    amount: float
    doubt: float
    from_losses: Range
    p_value: float


class CellOpinions(Record):
    answers: list[Answer]
    without: Range
