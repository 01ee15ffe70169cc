"""What a reading asks, in the words of `questions.toml`, and how each answer is given."""

import json
import re
import shlex
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from oprisk.core.errors import InputError
from oprisk.core.findings import Finding

QUESTIONS = tomllib.loads(Path(__file__).with_name("questions.toml").read_text("utf-8"))
# Where several sheets are read, line 5 of sheet 2 is numbered 2 * SHEET + 5.
SHEET = 10_000_000
_OPTIONS = {"columns": "--column", "rates": "--rate", "words": "--word"}


def option_for(key: str) -> str:
    return _OPTIONS.get(key, "--" + key.replace("_", "-"))


def _flat(settings: Mapping[str, Any]) -> Iterator[tuple[list[str], Any]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from (([key, *path], inner) for path, inner in _flat(value))
        else:
            yield [key], int(value) if isinstance(value, float) and value.is_integer() else value


def toml_lines(settings: Mapping[str, Any]) -> Iterator[str]:
    """Settings as lines of TOML. Their keys are dotted, so that answers can stand together."""
    for path, value in _flat(settings):
        *keys, text = (json.dumps(part, ensure_ascii=False) for part in (*path, value))
        key = ".".join(re.sub(r'(?a)^"([\w-]+)"$', r"\1", key) for key in keys)
        yield f"{key} = {'NUMBER' if value is None else text}"


@dataclass(frozen=True)
class Answer:
    """One way to settle a question: what it `means`, and the `settings` that say so.

    The settings are arguments of `read_losses`. None stands for a number that only you know.
    """

    means: str
    settings: Mapping[str, Any]

    @property
    def toml(self) -> str:
        """The lines for the model file."""
        return "\n".join(toml_lines(self.settings))

    @property
    def option(self) -> str:
        """The options for the command."""
        parts = []
        for (key, *inner), value in _flat(self.settings):
            text = "NUMBER" if value is None else str(value)
            text = ":".join(inner) + f"={text}" * (value is not True) if inner else text
            parts += [option_for(key), text]
        return shlex.join(parts)


@dataclass(frozen=True)
class Question:
    """A doubt that would change the result: a stable `code`, its `reason`, and its `answers`.

    With no answers, the file itself must be corrected. `line` and `column` say where it arose.
    """

    code: str
    reason: str
    answers: tuple[Answer, ...]
    line: int | None
    column: str | None


def _filled(template: Any, facts: Mapping[str, Any]) -> Any:
    if isinstance(template, dict):
        return {_filled(key, facts): _filled(value, facts) for key, value in template.items()}
    if not isinstance(template, str):
        return template
    return None if template == "NUMBER" else template.format(**facts)


@dataclass
class Inquiry:
    """What a reading gathers as it goes: questions, the sentences of its account, and findings."""

    questions: list[Question] = field(default_factory=list)
    account: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def ask(self, code: str, /, *more: Answer, **facts: Any) -> None:
        """Note the question `code` on these facts, with `more` answers after its own."""
        entry = _filled(QUESTIONS[code], facts)
        answers = (*(Answer(*pair) for pair in entry.items() if isinstance(pair[1], dict)), *more)
        place = facts.get("line"), facts.get("column")
        self.questions.append(Question(code, entry["reason"], answers, *place))

    def find(self, code: str, **facts: object) -> None:
        self.findings.append(Finding.of(code, **facts))

    def stop_if_open(self, table: str = "reading") -> None:
        if self.questions:
            raise self.error(table)

    def error(self, table: str = "reading") -> InputError:
        """All the questions as one error. Only the keys of [reading] are options too."""
        lines = ["The reading stopped, to ask:"]
        for number, question in enumerate(self.questions, 1):
            lines += ["", f"{number}. {question.reason}"]
            for answer in question.answers:
                ways = [answer.option] * (table == "reading") + answer.toml.split("\n")
                lines += [f"   {answer.means}:", *(f"       {way}" for way in ways)]
        if any(question.answers for question in self.questions):
            how = "as its option, or " * (table == "reading")
            lines += ["", f"Give each answer {how}under [{table}] in the model file."]
        error = InputError("\n".join(lines))
        error.questions = tuple(self.questions)
        return error


def quoted(cell: str) -> str:
    """A cell for a message: short, and with its control characters spelled out."""
    return repr(cell if len(cell) <= 60 else cell[:59] + "…")


def line_list(lines: Any, total: int | None = None) -> str:
    """Such as "line 4", or "lines 4, 5, 6, 8, 9 and 120 more"."""
    total = len(lines) if total is None else total
    shown = [str(n) if n < SHEET else f"{n % SHEET} of sheet {n // SHEET}" for n in lines[:5]]
    if total > len(shown):
        shown.append(f"{total - len(shown):,} more")
    return f"line {shown[0]}" if total == 1 else f"lines {', '.join(shown[:-1])} and {shown[-1]}"
