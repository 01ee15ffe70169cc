"""Workers and clusters change no result, and a run that stops leaves earlier output whole."""

import errno
import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from oprisk import cli
from tests.study.helpers import LOGNORMAL, QUICK, oprisk, report, study, two_cells

MODEL = """
families = ["lognormal", "gpd"]
[[cells]]
name = "Fraud"
event_types = "External fraud"
insurance = { deductible = 1e5, limit = 1e6, annual_limit = 2e6 }
"""


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return report(tmp_path_factory.mktemp("serial"), two_cells(), MODEL)


@pytest.fixture
def again(serial, tmp_path, monkeypatch):
    """The words of a run that would replace a copy of the serial report with another."""
    monkeypatch.chdir(shutil.copytree(serial.parent, tmp_path / "copy"))
    Path("model.toml").write_text(LOGNORMAL + QUICK)
    return ["report", "losses.csv", "--model", "model.toml", "--out", "out"]


def test_two_workers_write_the_same_bytes(serial, tmp_path):
    assert contents(report(tmp_path, two_cells(), MODEL, "--workers", 2)) == contents(serial)


def test_a_cluster_on_loopback_writes_the_same_bytes(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        host="127.0.0.1",
        protocol="tcp://",
        processes=False,  # The work is still sent over the network, and no process has to start.
        n_workers=2,
        threads_per_worker=2,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        dashboard_address=None,
        local_directory=tmp_path,
    ) as cluster:
        address = "--scheduler", cluster.scheduler_address
        out = report(tmp_path, two_cells(), MODEL, *address)
        assert cluster.scheduler.n_tasks > 0
        assert oprisk("verify", out, *address).status == 0
        with cli.executor_for(1, cluster.scheduler_address) as executor:
            single = study(two_cells(), 'families = "gamma"', executor=executor)
    assert single == study(two_cells(), 'families = "gamma"')
    assert contents(out) == contents(serial)


def test_a_scheduler_that_does_not_answer_is_named(again, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cli, "_SECONDS_TO_CONNECT", 0.5)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        ran = oprisk(*again, "--scheduler", f"tcp://127.0.0.1:{own.getsockname()[1]}")
    assert (ran.status, "No Dask scheduler answers" in ran.err) == (2, True)


def test_a_scheduler_needs_the_extra(again, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    ran = oprisk(*again, "--scheduler", "unused")
    assert (ran.status, "oprisk[cluster]" in ran.err) == (2, True)


def test_a_terminal_gets_a_progress_bar(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with cli.progress_display() as progress:
        progress("Fitting cells", 1, 4)
    assert "25%" in capsys.readouterr().err


def test_a_log_gets_lines_of_progress(again, monkeypatch):
    monkeypatch.setattr(cli, "_SECONDS_BETWEEN_LINES", 0)
    assert "Fitting cells: 1 of 2\n" in oprisk(*again).err


@pytest.mark.parametrize(
    ("fault", "status"), [(KeyboardInterrupt(), 130), (PermissionError(errno.EACCES, "In use"), 2)]
)
def test_a_fault_between_the_two_files_restores_the_first(
    serial, again, monkeypatch, fault, status
):
    replace = Path.replace

    def failing(source, target):
        if source.name == "results.json":
            raise fault
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    assert oprisk(*again).status == status
    assert contents(Path("out")) == contents(serial)


def test_a_full_disk_leaves_the_earlier_report(serial, again, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    ran = oprisk(*again)
    assert (ran.status, "No space" in ran.err) == (2, True)
    assert contents(Path("out")) == contents(serial)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such signals.")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_run_leaves_the_earlier_report_and_no_worker(serial, again, name, status):
    text = Path("model.toml").read_text().replace("draws = 39", "draws = 99_999")
    Path("model.toml").write_text(text)
    # A shell's background job starts with Ctrl-C ignored, so the default is put back.
    start = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "import oprisk.cli; oprisk.cli.main()"
    )
    words = [sys.executable, "-c", start, *again, "--workers", "2"]
    with psutil.Popen(words, stderr=subprocess.PIPE, text=True) as command:
        while command.poll() is None and len(command.children()) < 3:
            psutil.wait_procs([command], timeout=0.1)
        workers = command.children()
        command.send_signal(getattr(signal, name))
        try:
            # The workers hold the pipe too, so it closes only once they have all ended.
            errors = command.communicate(timeout=60)[1]
        finally:
            for worker in psutil.wait_procs(workers, timeout=0)[1]:
                worker.kill()
    assert command.returncode == status
    assert "Traceback" not in errors
    assert contents(Path("out")) == contents(serial)
