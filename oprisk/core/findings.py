"""Graded remarks that travel with a result, and the catalogue that words them.

The catalogue is the TOML files in `catalogue/`, with a table for each code. Code that raises a
finding gives only the facts.
"""

import inspect
import tomllib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Literal, NamedTuple, Self

from oprisk.core.errors import OpriskWarning

Grade = Literal["note", "caution", "serious"]

_carried: ContextVar[bool] = ContextVar("findings_are_carried", default=False)


class Entry(NamedTuple):
    """A finding in the catalogue: its usual `grade`, and `when` it is given, for the manual.

    The message is what it `says`, with the facts in place of its `{fields}`, and then the `advice`
    on what to do.
    """

    grade: Grade
    when: str
    says: str
    advice: str


@cache
def catalogue() -> dict[str, dict[str, Entry]]:
    """Every finding, by its subject and its code."""
    return {
        path.stem: {
            code: Entry(**entry) for code, entry in tomllib.loads(path.read_text("utf-8")).items()
        }
        for path in sorted(Path(__file__).with_name("catalogue").glob("*.toml"))
    }


@dataclass(frozen=True)
class Finding:
    """A remark on a result: a stable `code`, a `grade` and a `message` for the reader.

    A "note" informs, a "caution" limits how far the result can be relied on, and a "serious"
    finding says that it should not be used as it stands.

    >>> import oprisk as op
    >>> policy = op.Policy(deductible=10, limit=50, residual_days=60)
    >>> [(each.code, each.grade) for each in policy.findings]
    [('policy-not-recognised', 'caution')]
    """

    code: str
    grade: Grade
    message: str

    @classmethod
    def of(cls, code: str, grade: Grade | None = None, /, **facts: object) -> Self:
        """The catalogue's finding `code` on these `facts`, at its usual grade or at `grade`."""
        (entry,) = (subject[code] for subject in catalogue().values() if code in subject)
        return cls(code, grade or entry.grade, f"{entry.says} {entry.advice}".format(**facts))

    def __str__(self) -> str:
        return self.message


def announce(*findings: Finding) -> tuple[Finding, ...]:
    """Issue each serious finding as an `OpriskWarning`, and return them all without repeats."""
    distinct = tuple(dict.fromkeys(findings))
    if not _carried.get():
        for finding in distinct:
            if finding.grade == "serious":
                warnings.warn(finding.message, OpriskWarning, stacklevel=_depth_of_caller())
    return distinct


def _depth_of_caller() -> int:
    """The stack level, seen from `announce`, of the first line outside this package."""
    frame: FrameType | None = inspect.currentframe()
    depth = 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "oprisk":
        frame, depth = frame.f_back, depth + 1
    return depth


@contextmanager
def carrying_findings() -> Iterator[None]:
    """Within this block findings are not issued as warnings, because the caller reports them.

    >>> import oprisk as op
    >>> with op.carrying_findings():
    ...     mean = op.Pareto(alpha=0.9, minimum=1).mean()
    >>> mean.value, mean.findings[0].code
    (inf, 'infinite-mean')
    """
    token = _carried.set(True)
    try:
        yield
    finally:
        _carried.reset(token)
