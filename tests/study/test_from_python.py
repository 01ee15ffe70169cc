"""`run_study`: its kinds of argument, its typed results, its tables and the folder it writes."""

import math
import os
import re
import stat
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from scipy import stats

import oprisk as op
from oprisk import InputError
from oprisk.inference.severity.families.registry import FAMILIES
from oprisk.present.report.study import run_study
from oprisk.study.model import model_from, read_model
from oprisk.study.steps import FAILED
from oprisk.study.stored import Results, write_whole
from tests.study.helpers import (
    LOGNORMAL,
    QUICK,
    lognormal,
    oprisk,
    register,
    results_in,
    study,
    two_cells,
)

MODEL = LOGNORMAL + QUICK
STORED = Path(__file__).parent / "format-1"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a folder")
    two_cells().to_csv(folder / "losses.csv", index=False)
    (folder / "model.toml").write_text(MODEL)
    return folder


@pytest.fixture(scope="module")
def bank(home):
    return run_study(str(home / "losses.csv"), str(home / "model.toml"))


def test_a_frame_and_a_mapping_give_what_the_files_give(bank):
    assert run_study(two_cells(), tomllib.loads(MODEL)).results.cells == bank.results.cells


def test_a_model_that_was_read_finds_its_external_losses_beside_its_file():
    results = run_study(STORED / "losses.csv", read_model(str(STORED / "model.toml"))).results
    assert [each.role for each in results.inputs] == ["losses", "model", "external-1"]
    assert results.cells[0].external_events == results_in(STORED)["cells"][0]["external_events"] > 0


def test_the_written_folder_verifies_and_has_ordinary_permissions(bank, home):
    page = bank.write(str(home / "out"))
    assert oprisk("verify", home / "out").status == 0
    written = results_in(home / "out")
    assert written["inputs"][0]["path"] == "../losses.csv"
    assert written["cells"] == bank.results["cells"]
    assert page.stat().st_mode == (home / "model.toml").stat().st_mode


def test_output_is_staged_in_a_folder_that_is_not_private(tmp_path, monkeypatch):
    (tmp_path / "plain").mkdir()
    modes = []
    monkeypatch.setattr(
        os, "fsync", lambda _: modes.extend(p.stat().st_mode for p in tmp_path.glob(".writing-*"))
    )
    write_whole(tmp_path, {"a.txt": "a"})
    assert [stat.filemode(m) for m in modes] == [stat.filemode((tmp_path / "plain").stat().st_mode)]


def test_an_input_on_another_drive_keeps_its_absolute_path(bank, home, tmp_path, monkeypatch):
    def other_drive(path, start):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    with monkeypatch.context() as windows:
        windows.setattr(os.path, "relpath", other_drive)
        bank.write(tmp_path)
    assert results_in(tmp_path)["inputs"][0]["path"] == (home / "losses.csv").as_posix()
    assert oprisk("verify", tmp_path).status == 0


def test_a_suggested_command_quotes_a_path_with_a_space(home):
    out = oprisk("init", home / "losses.csv", "--out", home / "my model.toml").out
    assert re.search(r"""report (["']).+losses.csv\1 --model \1.+my model.toml\1""", out)


def test_the_tables_hold_numbers_that_add_up(bank):
    tables, capital = bank.tables, bank.results.capital
    assert tables["cells"].capital.sum() == pytest.approx(capital.value)
    assert tables["allocation"].diversified.sum() == pytest.approx(capital.diversified)
    assert tables["back_test"].total.sum() == pytest.approx(two_cells()["Gross loss"].sum())
    assert tables["capital"].net_of_insurance.isna().all()
    assert sum(cell.loss.value_at_risk(0.999) for cell in bank.cells) == pytest.approx(
        capital.value
    )


def test_infinite_failed_and_absent_are_all_null_in_json_and_apart_in_python():
    amounts = stats.genpareto(1.3, scale=1e4).rvs(300, random_state=0).round(2)
    stored = study(register(amounts), 'families = "gpd"').as_json()
    assert (
        stored["return_periods"][0]["expected_shortfall"]
        is stored["capital"]["net_of_insurance"]
        is None
    )
    stored["sensitivity"][0]["capital"] = None
    results = Results.model_validate(stored)
    assert results.return_periods[0].expected_shortfall == math.inf
    assert results.sensitivity[0].capital is FAILED
    assert results.capital.net_of_insurance is None
    assert results.as_json() == stored


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "no losses"),
        ((register(lognormal(40)), 3), "a path, a mapping or a Model"),
        ((register(lognormal(40)), {"treshold": 1}), "Did you mean 'threshold'"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        run_study(*arguments)


def test_the_report_needs_nothing_of_the_book(home, tmp_path):
    start = "import sys; sys.modules['oprisk.book'] = None; import oprisk.cli; oprisk.cli.main()"
    words = "report", home / "losses.csv", "--model", home / "model.toml", "--out", tmp_path
    subprocess.run([sys.executable, "-c", start, *words], check=True, capture_output=True)
    assert "Measured coverage" in (tmp_path / "report.html").read_text("utf-8")


@dataclass(frozen=True)
class Rayleigh(op.Severity):
    """The manual's example of a new family."""

    scale: float

    def _hazard(self, x):
        return (x / self.scale) ** 2

    def _quantile(self, hazard):
        return self.scale * np.sqrt(hazard)

    def _logpdf(self, x):
        return np.log(2 * x / self.scale**2) - self._hazard(x)


def test_a_registered_family_reaches_the_model_file():
    amounts = np.random.default_rng(0).rayleigh(1000, 60).round(2)
    with pytest.raises(InputError, match="families"):
        model_from({"families": "rayleigh"})
    with mock.patch.dict(FAMILIES):
        op.register_family("rayleigh", Rayleigh)
        [piece] = (
            study(register(amounts), 'threshold = 0\nfamilies = "Rayleigh"')
            .cells[0]
            .severity.pieces
        )
    # The likelihood is greatest at the root mean square of the amounts.
    assert piece.parameters == pytest.approx({"scale": np.sqrt(np.mean(amounts**2))}, rel=1e-4)
