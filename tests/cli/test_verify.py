"""`oprisk verify` passes an untouched report wherever it is moved, and sees tampering."""

import json
import shutil

import pytest

from oprisk.study.steps import differences
from oprisk.study.verify import TOLERANCE
from tests.study.helpers import (
    LOGNORMAL,
    ONE_FAMILY,
    lognormal,
    oprisk,
    register,
    report,
    results_in,
)

FINDING = {"code": "trend", "grade": "note", "message": "", "cell": None}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    return report(folder, register(lognormal(120)), LOGNORMAL).parent


@pytest.fixture
def moved(original, tmp_path):
    return shutil.copytree(original, tmp_path / "moved")


def test_a_report_verifies_after_moving_with_its_inputs(moved):
    assert oprisk("verify", moved / "out").status == 0
    assert "Verified" in oprisk("verify", moved / "out" / "results.json").out


def test_a_report_that_moves_alone_needs_its_inputs_put_with_it(moved, tmp_path):
    alone = shutil.move(moved / "out", tmp_path / "alone")
    ran = oprisk("verify", alone)
    assert (ran.status, "losses.csv is missing" in ran.out) == (1, True)
    for name in ("losses.csv", "model.toml"):
        shutil.copy(moved / name, alone)
    assert oprisk("verify", alone).status == 0


def test_a_comparison_verifies_without_the_earlier_results(moved):
    earlier = shutil.move(moved / "out" / "results.json", moved / "old.json")
    out = report(moved, register(lognormal(150)), ONE_FAMILY, "--compare", earlier)
    earlier.unlink()
    assert results_in(out)["comparison"]["losses_changed"]
    assert oprisk("verify", out).status == 0


@pytest.mark.parametrize("name", ["losses.csv", "model.toml", "out/report.html"])
def test_a_changed_file_is_named(moved, name):
    with (moved / name).open("a") as file:
        file.write("\n")
    ran = oprisk("verify", moved / "out")
    assert ran.status == 1
    assert name.removeprefix("out/") in ran.out


@pytest.mark.parametrize(
    ("tamper", "named"),
    [
        (lambda r: r["capital"].update(value=r["capital"]["value"] * 1.0001), "capital.value"),
        (lambda r: r["capital"].update(high="small"), "capital.high"),
        (lambda r: r["findings"].append(FINDING), "findings has"),
        (lambda r: r["cells"][0]["frequency"].update(rate=1), "cells[0].frequency.rate"),
        (lambda r: r["settings"].update(level=0.99), "more ..."),
        (lambda r: r["settings"].update(threshold=1e12), "no longer run"),
        (lambda r: r["settings"].update(levl=0.99), "damaged"),
        (lambda r: r.update(inputs=[]), "damaged"),
        (lambda r: r.update(inputs=7), "damaged"),
        (lambda r: r.pop("back_test"), "back_test is None on record"),
        (lambda r: r.update(workbook_sha256=None), "results.xlsx is not"),
        (lambda r: r.update(approved=True), "approved"),
    ],
)
def test_a_changed_result_is_named(moved, tamper, named):
    results = results_in(moved / "out")
    tamper(results)
    (moved / "out" / "results.json").write_text(json.dumps(results))
    ran = oprisk("verify", moved / "out")
    assert ran.status == 1
    assert named in ran.out


@pytest.mark.parametrize(
    ("text", "same"),
    [("GPD(xi=0.6500000001)", True), ("GPD(xi=0.6501)", False), ("GEV(xi=0.65)", False)],
)
def test_a_printed_distribution_may_differ_by_rounding_only(text, same):
    assert any(differences("GPD(xi=0.65)", text, 1e-6)) != same


@pytest.mark.parametrize("name", ["report.html", "results.xlsx"])
def test_a_deleted_file_is_named(moved, name):
    (moved / "out" / name).unlink()
    ran = oprisk("verify", moved / "out")
    assert (ran.status, f"{name} is missing" in ran.out) == (1, True)


@pytest.mark.parametrize(("grade", "status"), [("note", 0), ("serious", 1)])
def test_another_version_may_differ_in_its_keys_and_lesser_findings(moved, grade, status):
    results = results_in(moved / "out") | {"format": 2}
    results["versions"]["oprisk"] = "0.2.0"
    results["capital"]["best_fit"] = 1.0
    results["findings"].append({"code": "retired", "grade": grade, "message": "", "cell": None})
    (moved / "out" / "results.json").write_text(json.dumps(results))
    ran = oprisk("verify", moved / "out")
    assert ran.status == status
    assert all(text in ran.out for text in ("oprisk 0.2.0 wrote", "retired", "only on record"))


@pytest.mark.parametrize(("factor", "same"), [(1 + 1e-11, True), (1 + 1e-5, False)])
@pytest.mark.parametrize("held", [lambda x: x, lambda x: [1, x], lambda x: {"a": [[x]]}])
def test_one_tolerance_holds_wherever_a_number_stands(held, factor, same):
    assert any(differences(held(2.5), held(2.5 * factor), TOLERANCE)) != same
