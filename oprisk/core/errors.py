"""The errors and the warning that oprisk raises. Each message names the cause and the remedy."""

import copy
import os
from typing import Any, Self


class OpriskError(Exception):
    """The base of every error that oprisk raises on purpose.

    `reason` says what is wrong and how to mend it. The other attributes say where, and are None
    if they do not apply: the `file`, its `line` and `column`, the `key` of a model file, and the
    bank's `cell`. The message is the place followed by the reason.

    >>> str(InputError("The amount is negative.", line=7).at(file="losses.csv"))
    'losses.csv, line 7: The amount is negative.'
    """

    def __init__(
        self,
        reason: str = "",
        *,
        file: str | os.PathLike[str] | None = None,
        line: int | None = None,
        column: str | None = None,
        key: str | None = None,
        cell: str | None = None,
    ) -> None:
        super().__init__(reason)
        self.reason = reason
        self.file, self.line, self.column, self.key, self.cell = file, line, column, key, cell

    def at(self, **place: Any) -> Self:
        """A copy with more of its place. What it knows already is nearer the fault, and stays."""
        error = copy.copy(self)
        vars(error).update({name: new for name, new in place.items() if vars(self)[name] is None})
        return error

    def __str__(self) -> str:
        line, column = self.line and f"line {self.line}", self.column and f"column {self.column!r}"
        place = [str(part) for part in (self.file, line, column, self.key, self.cell) if part]
        return f"{', '.join(place)}: {self.reason}" if place else self.reason


class InputError(OpriskError, ValueError):
    """An argument or a file cannot be used as given.

    If a reading stopped to ask, `questions` holds each one, with its `reason` and its `answers`.
    """

    questions: tuple[Any, ...] = ()


class FitError(OpriskError):
    """The data admit no fit of the family asked for."""


class AccuracyError(OpriskError):
    """A numerical method cannot reach the accuracy asked for."""


class OpriskWarning(UserWarning):
    """A serious finding, issued when the result that carries it is made."""
