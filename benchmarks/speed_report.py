"""The whole `oprisk report` command on a simulated bank of 56 cells: time, growth and memory."""

import contextlib
import io
import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import psutil

import oprisk as op
from benchmarks.harness import Result, best_time, in_fresh_process
from oprisk.examples.simulated import THRESHOLD, bank_of_56_cells, simulated_register

ROOT, RELEASE = Path(__file__).parents[1], "4a9077c"


class Run(NamedTuple):
    seconds: float
    cpu: float
    memory: float


def run(losses: int, workers: int) -> Run:
    """Time, CPU time and the peak MB of the command with its workers, sampled as it runs."""
    register = simulated_register(bank_of_56_cells(losses / 10, seed=0), 2016, 2025, seed=1)
    with tempfile.TemporaryDirectory() as folder:
        register.to_csv(Path(folder, "losses.csv"), index=False)
        words = f"-m oprisk report losses.csv --threshold {THRESHOLD} --workers {workers} --out ."
        start, cpu, memory = time.perf_counter(), {}, 0
        command = psutil.Popen(
            [sys.executable, *words.split()], cwd=folder, stdout=subprocess.DEVNULL
        )
        while command.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                family = [command, *command.children(recursive=True)]
                memory = max(memory, sum(each.memory_info().rss for each in family))
                cpu |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
            time.sleep(0.1)
        seconds = time.perf_counter() - start
        results = json.loads(Path(folder, "results.json").read_text("utf-8"))
    if (results["data"]["events_modelled"], len(results["cells"])) != (len(register), 56):
        raise AssertionError("The report did not model every loss in its 56 cells.")
    return Run(seconds, sum(cpu.values()), memory / 1e6)


def averaging_seconds() -> float:
    """The first `estimate_capital` of a process, which also builds the grid of tails."""
    register = simulated_register(bank_of_56_cells(500, seed=0), 2016, 2025, seed=1)
    cells = dict(iter(register.groupby(["Business line", "Event type"])["Gross loss"]))
    start = time.perf_counter()
    op.estimate_capital(cells, 10, THRESHOLD)
    return time.perf_counter() - start


def beside_release(words: str, turns: int) -> tuple[float, float]:
    """The seconds of a report here and in release 0.2.0, by turns, each from compiled sources."""
    with tempfile.TemporaryDirectory() as folder:
        here, release = Path(folder, "here"), Path(folder, "release")
        shutil.copytree(ROOT / "oprisk", here / "oprisk")
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(release, filter="data")

        def command(where: Path, words: str) -> None:
            subprocess.run(
                [sys.executable, *words.split()], cwd=where, capture_output=True, check=True
            )

        report, times = f"-m oprisk report {words} --out out", []
        register = simulated_register(bank_of_56_cells(200, seed=0), 2016, 2025, seed=1)
        for where in (here, release):
            command(where, "-m compileall oprisk")
            command(where, "-m oprisk example .")
            register.to_csv(where / "56-cells.csv", index=False)
        for _ in range(turns):
            times.append([best_time(partial(command, each, report), 1) for each in (here, release)])
    return min(now for now, _ in times), min(before for _, before in times)


def measure() -> list[Result]:
    example = beside_release("simulated-losses.csv --model model.toml", 5)
    matrix = beside_release(f"56-cells.csv --threshold {THRESHOLD}", 2)
    usual, tenfold = run(100_000, workers=2), run(1_000_000, workers=2)
    work, larger = (f"A full report on {n:,} losses in 56 cells" for n in (100_000, 1_000_000))
    detail = f"{usual.cpu:.0f} s of CPU"
    return [
        Result(
            "estimate_capital on 5,000 losses in 56 cells",
            "seconds on one core",
            in_fresh_process(averaging_seconds)[0],
            at_most=10,
        ),
        *(
            Result(
                name,
                "time, as a multiple of that of release 0.2.0",
                now / before,
                at_most=target,
                detail=f"{now:.1f} s against {before:.1f} s",
            )
            for name, (now, before), target in (
                ("The example's report", example, 1),
                ("A report on 2,000 losses in 56 cells", matrix, 0.6),
            )
        ),
        Result(work, "seconds on two cores", usual.seconds, at_most=45, detail=detail),
        Result(work, "peak memory with its workers, MB", usual.memory, at_most=1000),
        Result(
            larger,
            "times the cost of 100,000",
            tenfold.cpu / usual.cpu,
            at_most=12,
            detail=f"{tenfold.cpu:.0f} s of CPU and {tenfold.memory:,.0f} MB",
        ),
    ]
