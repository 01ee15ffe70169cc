"""A million years of 56 cells under a t copula, against statsmodels drawing the copula alone."""

import time

import numpy as np

from benchmarks.harness import Result, in_fresh_process
from oprisk.distributions.continuous import GPD, Lognormal, Weibull
from oprisk.distributions.copulas.elliptical import StudentTCopula
from oprisk.distributions.frequency import Poisson
from oprisk.loss.compound import Compound
from oprisk.loss.portfolio import Portfolio

CELLS, YEARS, DF, LEVEL = 56, 1_000_000, 5, 0.999


def correlations() -> np.ndarray:
    """Eight business lines by seven event types. Cells that share either are closer."""
    line, kind = np.divmod(np.arange(CELLS), 7)
    return 0.1 + 0.2 * (line == line[:, None]) + 0.2 * (kind == kind[:, None]) + 0.5 * np.eye(CELLS)


def cells() -> dict[str, Compound]:
    """Invented cells, all different, with 0.1 to 1,000 losses a year."""
    made = {}
    for index, rate in enumerate(np.geomspace(0.1, 1000, CELLS)):
        heavy, scale = index % 7 / 6, 1e4 / rate**0.5
        severities = (
            Lognormal(np.log(scale), 1.5 + heavy),
            GPD(0.3 + 0.5 * heavy, scale),
            Weibull(0.6 - 0.3 * heavy, scale),
        )
        made[f"cell {index}"] = Compound(Poisson(rate), severities[index % 3])
    return made


def ours() -> float:
    start = time.process_time()
    years = Portfolio(cells(), StudentTCopula(correlations(), DF)).simulate(YEARS, seed=1)
    years.value_at_risk(LEVEL)
    years.allocate(LEVEL)
    years.diversification_benefit(LEVEL)
    return time.process_time() - start


def peer() -> float:
    from statsmodels.distributions.copula.api import StudentTCopula as PeerCopula

    start = time.process_time()
    PeerCopula(correlations(), df=DF, k_dim=CELLS).rvs(YEARS)
    return time.process_time() - start


def measure() -> list[Result]:
    runs = [in_fresh_process(ours) for _ in range(3)]
    seconds, memory = min(run[0] for run in runs), max(run[1] for run in runs)
    peer_seconds, peer_memory = min(in_fresh_process(peer) for _ in range(2))
    work = "56 cells, t copula, a million years, with marginals and allocation"
    return [
        Result(
            work,
            "times faster than statsmodels draws the copula alone",
            peer_seconds / seconds,
            at_least=4,
            detail=f"{seconds:.2f} s of processor time against {peer_seconds:.1f} s",
        ),
        Result(
            work,
            "peak memory, MB",
            memory,
            at_most=500,
            detail=f"statsmodels: {peer_memory:,.0f} MB",
        ),
    ]
