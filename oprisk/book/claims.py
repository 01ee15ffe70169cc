"""What the papers print, and why some of it differs from what we compute.

`book/claims/<paper>.toml` has the claims in each paper's own order, and `book/causes/<paper>.toml`
the causes of those that differ and the paper's conclusions.
"""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from oprisk.book.paths import CAUSES, CLAIMS
from oprisk.core.checks import require_choice
from oprisk.core.errors import InputError, OpriskError
from oprisk.core.verdicts import VERDICTS, Printed

PAPERS = {
    "karam-planchet-2012": "Karam and Planchet",
    "vukovic-2015": "Vukovic",
    "vyskocil-2020": "Vyskočil",
    "kaishev-dimitrova-ignatov": "Kaishev, Dimitrova and Ignatov (working paper)",
    "stokkers-2013": "Stokkers",
}

CONSEQUENCES = ("capital", "method", "misprint")
# The consequences, gravest first, and then the misprints that may not be the authors' at all.
GRADES = {
    "capital": "Moves capital",
    "method": "Would mislead",
    "misprint": "Slip that moves nothing",
    "copy": "Perhaps our copy's fault",
}


class ClaimError(OpriskError):
    """The ledger and a chapter disagree. It stops the build."""


@dataclass(frozen=True)
class Claim:
    """One number, formula or statement that a paper prints, and the verdict we expect.

    `note` names the assumption, or what is shown in place of a claim that cannot be checked. A
    claim that differs names its `cause` instead. `found` says what we found of a statement, with
    `{}` for the deciding figure. `ours` pins our own value, to 0.1%, where the printed one does
    not: otherwise any wrong number would still earn "differs". It is never displayed.
    """

    id: str
    paper: str
    page: str
    location: str
    what: str
    printed: str
    verdict: str
    note: str = ""
    ours: float | None = None
    cause: str | None = None
    found: str = ""

    def __post_init__(self) -> None:
        require_choice(f"The paper of {self.id}", self.paper, PAPERS)
        require_choice(f"The verdict of {self.id}", self.verdict, VERDICTS)
        if (self.verdict == "differs") != bool(self.cause):
            raise ClaimError(f"{self.id} needs a cause if it differs, and must have none if not.")
        if self.verdict not in ("reproduced", "differs") and not self.note:
            raise ClaimError(f"{self.id} is '{self.verdict}', so it needs a note that says why.")

    def __str__(self) -> str:
        return f"{self.location}, {self.what} ({self.id})"

    @property
    def figure(self) -> Printed:
        try:
            return Printed.from_text(self.printed)
        except InputError:
            raise ClaimError(f"{self.id} prints {self.printed!r}, which is not a number.") from None

    @property
    def number(self) -> tuple[float, float]:
        """The printed value, and one unit of its last digit."""
        return self.figure.value, self.figure.unit


def read_claims(folder: Path) -> dict[str, Claim]:
    """Every claim in `folder`, by id."""
    claims: dict[str, Claim] = {}
    for path in sorted(folder.glob("*.toml")):
        for name, entry in tomllib.loads(path.read_text("utf-8")).items():
            if name in claims:
                raise ClaimError(f"The claim {name} is recorded twice, once in {path.name}.")
            try:
                claims[name] = Claim(name, path.stem, **entry)
            except TypeError as error:
                raise ClaimError(f"The claim {name} in {path.name}: {error}") from None
    return claims


@dataclass(frozen=True)
class Cause:
    """One reason why one or more claims differ.

    `summary` is one plain sentence on what is wrong and what that changes, and `why` the detail.
    `our_copy` marks a misprint that the conversion of the paper to text may have made. `printed`
    and `corrected` are TeX. `avoid` names the figures not to cite, for the opening page; there
    `{printed[ID]}` stands for what a claim prints and `{ours[ID]}` for our value.
    """

    id: str
    paper: str
    title: str
    consequence: str
    summary: str
    why: str
    our_copy: bool = False
    printed: str = ""
    corrected: str = ""
    avoid: str = ""

    def __post_init__(self) -> None:
        require_choice(f"The consequence of {self.id}", self.consequence, CONSEQUENCES)
        if self.our_copy and self.consequence != "misprint":
            raise ClaimError(f"{self.id} may be our copy's fault, so it can only be a misprint.")
        if self.consequence == "capital" and not self.avoid:
            raise ClaimError(f"{self.id} moves capital, so `avoid` must say what not to cite.")
        if bool(self.printed) != bool(self.corrected):
            raise ClaimError(f"{self.id} needs both the printed formula and the corrected one.")

    @property
    def grade(self) -> str:
        return "copy" if self.our_copy else self.consequence


@dataclass(frozen=True)
class Conclusions:
    """Whether a paper's conclusions stand, in a word or two and then in a sentence.

    `about` says what the paper is. The answer is our judgement and cannot be derived, but no claim
    in `rest_on` may differ.
    """

    about: str
    answer: str
    because: str
    rest_on: list[str]


def read_causes(
    folder: Path, claims: Mapping[str, Claim]
) -> tuple[dict[str, Cause], dict[str, Conclusions]]:
    """The causes by id and the conclusions by paper, checked against `claims`."""
    causes: dict[str, Cause] = {}
    conclusions: dict[str, Conclusions] = {}
    for paper in PAPERS:
        if not (path := folder / f"{paper}.toml").exists():
            continue
        content = tomllib.loads(path.read_text("utf-8"))
        try:
            conclusions[paper] = Conclusions(**content.pop("conclusions"))
            causes |= {name: Cause(name, paper, **entry) for name, entry in content.items()}
        except (KeyError, TypeError) as error:
            raise ClaimError(
                f"An entry of causes/{path.name} is wrong or missing: {error}"
            ) from None
        for name in conclusions[paper].rest_on:
            if name not in claims or claims[name].verdict == "differs":
                raise ClaimError(f"The conclusions of {paper} rest on {name}, which does not hold.")
    named = {(claim.cause, claim.paper) for claim in claims.values() if claim.cause}
    for name, paper in sorted(named ^ {(cause.id, cause.paper) for cause in causes.values()}):
        raise ClaimError(f"The cause {name} must be both explained and used by a claim of {paper}.")
    return causes, conclusions


@cache
def book_causes() -> tuple[dict[str, Cause], dict[str, Conclusions]]:
    return read_causes(CAUSES, read_claims(CLAIMS))
