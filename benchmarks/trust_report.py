"""How near the report's figure comes to the truth, on the simulated banks of `examples/trials.py`.

The model was tuned on banks from another seed. The scores are also written into the package,
because every report prints them.
"""

import itertools
import json
import multiprocessing
import zlib
from concurrent.futures import ProcessPoolExecutor
from importlib import resources
from pathlib import Path

import numpy as np

from benchmarks.harness import Result
from oprisk.examples.trials import DESIGNS, KINDS, scores, trial

SEED = 0
ONE = "One cell, all six kinds"
MEASURES = {
    "held": "share of intervals that hold the truth",
    "under": "share with the truth above the top",
    "ratio": "estimate over truth",
    "error": "typical factor of error",
    "width": "median of top over bottom",
    "score": "interval score",
}
NEAR = {"ratio": (0.85, 1.2), "held": (0.85, None)}
# For the designs whose names start so: the number of banks of each, and the targets. Those on the
# error and the score allow 5% more than release 0.2.0 had.
TARGETS = {
    "One cell": (90, {"ratio": (None, None), "under": (None, 0.1)}),
    "Another kind": (45, {"ratio": (None, None), "held": (None, None)}),
    "Eight unlike": (60, {"held": (0.92, 0.98), "score": (None, 4.13)}),
    "Thirty like": (40, {"held": (0.92, 0.98), "error": (None, 1.39)}),
    "Calibrated": (60, {"ratio": (0.5, 2)}),
    "Many thin": (12, {"ratio": (0.7, 1.5), "held": (0.88, None)}),
    "Seven to ten": (40, {"ratio": (0.7, 1.8), "held": (0.85, None)}),
    "ξ 1.2 to 1.5, 100": (120, {"ratio": (0.2, None), "held": (0.85, None)}),
    "ξ 1.2 to 1.5, 2,000": (120, {"ratio": (0.6, None), "held": (0.88, None)}),
    **dict.fromkeys(["Counts", "Amounts", "Nothing", "Stated", "A stated"], (60, NEAR)),
    "An unstated limit": (60, {"ratio": (0.4, 2.5), "held": (0.85, None)}),
    **dict.fromkeys(["Rounding", "An unstated rise"], (40, {"error": (None, 1.3)})),
    "Diversified, once in 10 ": (30, {"held": (0.88, None), "width": (None, 3)}),
    "Diversified": (30, {"held": (0.88, None)}),
}


def targets_of(design: str) -> tuple[int, dict]:
    return next(each for start, each in TARGETS.items() if design.startswith(start))


def measure() -> list[Result]:
    trials = {}
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for design in DESIGNS:
            seeds = [
                np.random.SeedSequence([SEED, zlib.crc32(design.encode()), number])
                for number in range(targets_of(design)[0])
            ]
            trials[design] = list(pool.map(trial, itertools.repeat(design), seeds, chunksize=2))
    one = [each for kind in KINDS for each in trials[f"One cell, {kind}"]]
    results, coverage = [], []
    for design, own in ({ONE: one} | trials).items():
        found = scores(own)
        targets = targets_of(design)[1]
        if design == ONE:
            targets = {"held": (0.92, 0.98), "error": (None, 2.39), "score": (None, 5.07)}
        for key, target in targets.items():
            results.append(Result(design, MEASURES[key], found[key], *target, f"{len(own)} banks."))
        rounded = {key: float(f"{value:.3g}") for key, value in found.items()}
        coverage.append({"design": design, "banks": len(own), **rounded})
    path = Path(str(resources.files("oprisk.present.report")), "coverage.json")
    lines = ",\n".join(json.dumps(row, ensure_ascii=False) for row in coverage)
    path.write_text(f"[\n{lines}\n]\n", "utf-8")
    return results
