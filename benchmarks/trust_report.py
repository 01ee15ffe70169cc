"""How near each method of the report comes to the true capital of simulated banks.

Every bank has ten years of Poisson counts and goes through the report's own steps, with the
threshold and the period given. The truth is the sum of the true cells' VaRs. The scores are also
written into the package, because every report prints them.
"""

import itertools
import json
import multiprocessing
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from importlib import resources
from pathlib import Path

import numpy as np
from oprisk.inference.severity.best_fit_interval import parameter_interval
from oprisk.study.cells.averaged import AveragedBank, AveragedCell
from oprisk.study.cells.best_fit import fit_cell
from oprisk.study.scope.cell_losses import form_cells
from oprisk.study.scope.events import select_events
from oprisk.study.settings.reading import model_from

import oprisk as op
from benchmarks.harness import Result
from oprisk.core.classification import BUSINESS_LINES, EVENT_TYPES
from oprisk.core.streams import generator
from oprisk.examples.simulated import THRESHOLD, simulated_register
from oprisk.examples.trials import KINDS, OTHER_KINDS, Trial, scores, true_cell

SEED = 0
METHODS = ("averaged", "best-fit")
SIZES = (60, 250, 1000)

# A GPD above 10,000 by its ξ and scale, recorded from 20,000, with 41 losses a year. We have them
# second-hand, as the calibration of the repository fsantibanezleal/CAOS_Contraste to the Basel
# Committee's 2008 loss data.
CALIBRATED = ((0.6, 24_382), (0.8, 17_744), (0.96, 12_824), (1.1, 8_797))

ONE, UNLIKE, LIKE = "One cell, all six kinds", "Eight unlike cells", "Thirty like cells"
MEASURES = {
    "held": "share of intervals that hold the truth",
    "under": "share with the truth above the top",
    "ratio": "median of estimate over truth",
    "error": "typical factor of error",
    "width": "median of top over bottom",
    "score": "interval score",
}
TARGETS = {
    ONE: {"held": (0.93, 0.98), "error": (None, 2.3), "score": (None, 4.8)},
    **{f"One cell, {kind}": {"under": (None, 0.1)} for kind in KINDS},
    "One cell, heavy GPD": {"under": (None, 0.1), "ratio": (0.45, None)},
    UNLIKE: {"held": (0.91, None), "score": (None, 4.8)},
    LIKE: {"held": (0.9, 0.99), "error": (None, 1.5), "width": (None, 6)},
    **{f"Calibrated, ξ {xi}": {"ratio": (0.5, 2)} for xi, _ in CALIBRATED},
    **{f"Another kind: {kind}": {"held": (None, None)} for kind in OTHER_KINDS},
}


def banks(random: np.random.Generator) -> Iterator[tuple[str, list[op.Compound], float]]:
    """Each bank's design, its true cells and its threshold."""
    for kind, size, _ in itertools.product(KINDS, SIZES, range(30)):
        yield f"One cell, {kind}", [true_cell(kind, size, random)], THRESHOLD
    for _ in range(60):
        picks = zip(random.choice([*KINDS], 8), random.choice([60, 250, 600], 8), strict=True)
        yield UNLIKE, [true_cell(kind, size, random) for kind, size in picks], THRESHOLD
    for kind in [*KINDS][:4] * 10:
        yield LIKE, [true_cell(kind, 75, random) for _ in range(30)], THRESHOLD
    for (xi, scale), _ in itertools.product(CALIBRATED, range(60)):
        severity = op.GPD(xi, scale, 10_000).truncated(20_000)
        yield f"Calibrated, ξ {xi}", [op.Compound(op.Poisson(41), severity)], 20_000
    for kind, size, _ in itertools.product(OTHER_KINDS, SIZES, range(15)):
        yield f"Another kind: {kind}", [true_cell(kind, size, random)], THRESHOLD


def trial(
    cells: list[op.Compound], threshold: float, seed: int, methods: tuple[str, ...] = METHODS
) -> list[Trial]:
    """What each method makes of one register from these cells."""
    bank = dict(zip(itertools.product(BUSINESS_LINES, EVENT_TYPES), cells, strict=False))
    settings = {"threshold": threshold, "period": {"start": "2016-01-01", "end": "2025-12-31"}}
    trials = []
    with op.carrying_findings():
        truth = sum(cell.value_at_risk(0.999, 1e-3) for cell in cells)
        records = op.read_losses(simulated_register(bank, 2016, 2025, seed))
        for method in methods:
            model = model_from(settings | {"method": method, "seed": seed})
            losses, _ = form_cells(select_events(records, model), model, {})
            if method == "averaged":
                weighed = [AveragedCell.of(cell, model) for cell in losses]
                found = AveragedBank(weighed, model).average.estimate
                trials.append(Trial(truth, found.value, found.low, found.high))
            else:
                fitted = [fit_cell(cell, model) for cell in losses]
                values = [cell.capital.value for cell in fitted]
                ends = parameter_interval(values, [cell.draws(199) for cell in fitted])
                trials.append(Trial(truth, sum(values), *ends))
    return trials


def further(random: np.random.Generator, pool: Executor) -> Iterator[Result]:
    """The average alone on three times as many one-cell banks: a few misses decide the score."""
    cells = [[true_cell(k, n, random)] for k, n, _ in itertools.product(KINDS, SIZES, range(90))]
    seeds = random.integers(2**31, size=len(cells)).tolist()
    work = partial(trial, methods=("averaged",))
    trials = [own for [own] in pool.map(work, cells, itertools.repeat(THRESHOLD), seeds)]
    found, size = scores(trials), len(trials)
    error = np.std([scores([each])["score"] for each in trials]) / size**0.5
    errors = f" Standard error {error:.2f}; for a third as many, {error * 3**0.5:.2f}."
    for key, target in TARGETS[ONE].items():
        detail = f"{size:,} banks." + (errors if key == "score" else "")
        yield Result("One cell, further banks", MEASURES[key], found[key], *target, detail=detail)


def measure() -> list[Result]:
    random = generator(SEED)
    designs, cells, thresholds = zip(*banks(random), strict=True)
    seeds = random.integers(2**31, size=len(designs)).tolist()
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        trials = list(pool.map(trial, cells, thresholds, seeds, chunksize=5))
        more = list(further(random, pool))
    results, coverage = [], []
    for design, targets in TARGETS.items():
        start = "One cell" if design == ONE else design
        own = [pair for name, pair in zip(designs, trials, strict=True) if name.startswith(start)]
        averaged, best = (scores(each) for each in zip(*own, strict=True))
        for method, found in zip(METHODS, (averaged, best), strict=True):
            rounded = {key: float(f"{value:.3g}") for key, value in found.items()}
            coverage.append({"design": design, "method": method, "banks": len(own), **rounded})
        for key, target in targets.items():
            detail = f"Best fit: {best[key]:.3g}, on the same {len(own)} banks."
            results.append(Result(design, MEASURES[key], averaged[key], *target, detail=detail))
        results += more if design == ONE else []
    path = Path(str(resources.files("oprisk.present.report")), "coverage.json")
    lines = ",\n".join(json.dumps(row, ensure_ascii=False) for row in coverage)
    path.write_text(f"[\n{lines}\n]\n", "utf-8")
    return results
