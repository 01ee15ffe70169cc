"""The examples in the docstrings, the manual and the README all run."""

import doctest
import importlib
import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

import oprisk as op
from oprisk.inference.severity.families.registry import FAMILIES

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
CONSOLE = re.compile(r"^```console\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MANUAL = [path for path in PAGES if EXAMPLE.search(path.read_text("utf-8"))]
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.glob("oprisk/**/*.py"))
    if ">>> " in path.read_text("utf-8")
]
FUNCTIONS = [name for name in op.__all__ if inspect.isfunction(getattr(op, name))]
MODELS = [
    name
    for name in op.__all__
    if inspect.isclass(kind := getattr(op, name))
    and issubclass(kind, op.Severity | op.Frequency | op.Copula | op.AnnualLoss)
    and not inspect.isabstract(kind)
]
OTHER_CLASSES = [
    *("Portfolio", "Policy", "Scenario", "PoissonGamma", "LognormalNormal", "ReservePlan"),
    *("Basel3Rules", "InsurerVolumes"),
]
WITHOUT_EXAMPLE = {"read_losses"}
# Only the package gives these arguments, and the base classes describe them.
INHERITED = {"recorded_from", "ground_up", "findings", "labels"}


@pytest.fixture
def sandbox(tmp_path, monkeypatch):
    """An example may write files or register a family, and must leave neither behind."""
    monkeypatch.chdir(tmp_path)
    with mock.patch.dict(FAMILIES):
        yield


@pytest.mark.usefixtures("sandbox")
@pytest.mark.parametrize("name", MODULES)
def test_the_docstrings_examples_give_what_they_show(name):
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted > 0
    assert failed == 0


@pytest.mark.parametrize("name", sorted({*FUNCTIONS, *MODELS, *OTHER_CLASSES} - WITHOUT_EXAMPLE))
def test_a_name_that_users_call_has_its_arguments_and_an_example(name):
    called = getattr(op, name)
    prose, _, example = called.__doc__.partition(">>> ")
    assert example
    assert set(inspect.signature(called).parameters) - INHERITED <= set(re.findall(r"\w+", prose))


@pytest.mark.parametrize("path", MANUAL, ids=lambda path: path.stem)
def test_the_manuals_examples_run(path, tmp_path):
    code = "\n".join(EXAMPLE.findall(path.read_text("utf-8")))
    (tmp_path / "example.py").write_text(code, "utf-8")
    command = [sys.executable, "-W", "error::RuntimeWarning", "example.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_manuals_commands_run(tmp_path):
    """They share a folder, in which a command that two pages show is run once."""
    blocks = [block for path in PAGES for block in CONSOLE.findall(path.read_text("utf-8"))]
    lines = [tuple(shlex.split(line, comments=True)) for line in "".join(blocks).splitlines()]
    commands = [words for words in dict.fromkeys(lines) if words[:1] == ("oprisk",)]
    assert commands
    for words in commands:
        command = [sys.executable, "-m", *words]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, (words, done.stdout, done.stderr)
