"""Reading a simulated register of 100,000 and of 1,000,000 rows, beside a bare parse.

`python -m benchmarks.speed_reader CHECKOUT` compares 200,000 rows with another version's reader.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Result, best_time, in_fresh_process
from oprisk.core.classification import BUSINESS_LINES, EVENT_TYPES
from oprisk.records.reader import read_losses

HEADER = (
    "Event ID,Root event ID,Occurrence date,Accounting date,Business line,Event type,Gross loss,"
    "Recovery,Currency,Status,Credit related,Description\n"
)


def write_register(path: Path, rows: int) -> float:
    """Write twelve columns, with every identifier and description distinct; return the total."""
    generator = np.random.default_rng(0)
    amounts = np.round(1 + generator.lognormal(9, 2, rows), 2)
    occurred = np.datetime64("2015-01-01") + generator.integers(0, 3600, rows)
    dates = zip(occurred.astype(str), (occurred + 30).astype(str), strict=True)
    with path.open("w", encoding="utf-8") as file:
        file.write(HEADER)
        for row, (amount, (start, booked)) in enumerate(zip(amounts, dates, strict=True)):
            root = f"R{row // 100}" if row % 100 < 3 else ""
            line, kind = BUSINESS_LINES[row % 8], EVENT_TYPES[row % 7]
            recovery = amount / 5 if row % 10 == 0 else 0
            file.write(
                f'E{row},{root},{start},{booked},{line},"{kind}",{amount:.2f},{recovery:.2f},'
                f"EUR,Loss,no,Simulated loss {row}\n"
            )
    return float(amounts.sum())


def _read(path: Path) -> tuple[float, float]:
    read_losses(Path(__file__).parents[1] / "data" / "legal-events.csv")  # Loads the libraries.
    start = time.perf_counter()
    total = read_losses(path).gross_total
    return time.perf_counter() - start, total


def measure() -> list[Result]:
    results = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "register.csv")
        for rows in (100_000, 1_000_000):
            written = write_register(path, rows)
            (seconds, total), peak = in_fresh_process(_read, path)
            if abs(total - written) > 1e-9 * written:
                raise AssertionError(f"Read a total of {total}, but wrote {written}.")
            ratio = seconds / best_time(lambda: pd.read_csv(path))
            measure = "cost against pandas.read_csv, which checks nothing"
            detail = f"{seconds:.1f} s and {peak:,.0f} MB"
            results.append(Result(f"Reading {rows:,} rows", measure, ratio, detail=detail))
    return results


_IN_CHECKOUT = """
import sys, time
from benchmarks.harness import peak_memory
from oprisk.records.reader import read_losses
read_losses("data/legal-events.csv")
start = time.process_time()
total = read_losses(sys.argv[1]).gross_total
print(time.process_time() - start, peak_memory(), total)
"""


def beside(checkout: Path, rows: int = 200_000, repeats: int = 5) -> list[Result]:
    """Our processor time and peak memory as shares of those in `checkout`, in alternating runs."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "register.csv")
        written = write_register(path, rows)

        def cost(root: Path) -> np.ndarray:
            command = [sys.executable, "-c", _IN_CHECKOUT, str(path)]
            printed = subprocess.check_output(
                command, cwd=root, env=os.environ | {"PYTHONPATH": str(root)}
            )
            *used, total = map(float, printed.split())
            if abs(total - written) > 1e-9 * written:
                raise AssertionError(f"Read a total of {total}, but wrote {written}.")
            return np.array(used)

        shares = [cost(Path(__file__).parents[1]) / cost(checkout) for _ in range(repeats)]
    return [
        Result(f"Reading {rows:,} rows", measure, statistics.median(each), at_most=1)
        for measure, *each in zip(("processor time", "peak memory"), *shares, strict=True)
    ]


if __name__ == "__main__":
    for result in beside(Path(sys.argv[1]).resolve()):
        print(f"{result.work}, {result.measure}: {result.value:.2f} of the other version's")
