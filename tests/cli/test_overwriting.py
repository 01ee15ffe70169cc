"""No command writes over a file that it read. All losses and answers here are invented."""

import pytest

import oprisk as op
from tests.study.helpers import ONE_FAMILY, QUICK, lognormal, oprisk, register

LOSSES = register(lognormal(40))
SCENARIO = '[[scenarios]]\nname = "A"\nfrequency = 1\ntypical = 1e6\nworst_case = 5e6\n'


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LOSSES.to_csv("losses.csv", index=False)
    return tmp_path


def assert_refused(path, *words):
    before = path.read_bytes()
    ran = oprisk(*words)
    assert (ran.status, "would overwrite this input" in ran.err) == (2, True)
    assert path.read_bytes() == before


@pytest.mark.parametrize("out", [".", "sub/..", "new/..", "link"])
def test_a_register_is_kept_however_its_folder_is_spelt(home, out):
    LOSSES.to_excel("results.xlsx", index=False)
    (home / "sub").mkdir()
    (home / "link").symlink_to(home)
    assert_refused(home / "results.xlsx", "report", "results.xlsx", "--out", out)


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_a_register_is_kept_under_another_name(home, link):
    getattr(home / "report.html", link)(home / "losses.csv")
    assert_refused(home / "losses.csv", "report", "losses.csv", "--out", ".")
    assert_refused(home / "losses.csv", "init", "losses.csv", "--out", "report.html", "--force")


@pytest.mark.parametrize(
    "text",
    [
        '[workshop]\nfile = "results.xlsx"',
        '[given]\nfile = "results.xlsx"',
        '[dependence]\nfile = "results.xlsx"',
        '[[cells]]\nname = "A"\nexternal = { file = "results.xlsx", threshold = 0 }',
    ],
)
def test_a_file_that_the_model_names_is_kept(home, text):
    LOSSES.to_excel("results.xlsx", index=False)
    (home / "model.toml").write_text(text)
    words = "report", "losses.csv", "--model", "model.toml", "--out", "."
    assert_refused(home / "results.xlsx", *words)


def test_a_model_file_is_kept_by_the_command_and_in_python(home):
    (home / "results.json").write_text(SCENARIO)
    assert_refused(home / "results.json", "report", "--model", "results.json", "--out", ".")
    with pytest.raises(op.InputError, match="would overwrite"):
        op.run_study(model="results.json").write(home)


def test_results_that_are_compared_and_replaced_are_copied_each_time(home):
    (home / "model.toml").write_text(ONE_FAMILY + QUICK)
    words, earlier = ["report", "losses.csv", "--model", "model.toml", "--out", "out"], set()
    assert oprisk(*words).status == 0
    for seed, compare in enumerate(["out", "out/results.json"], 1):
        earlier.add((home / "out" / "results.json").read_bytes())
        assert oprisk(*words, "--seed", seed, "--compare", compare).status == 0
        assert {path.read_bytes() for path in home.glob("out/results-*.json")} == earlier
