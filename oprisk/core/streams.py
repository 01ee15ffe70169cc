"""Random streams, and long work cut into chunks whose results do not depend on the workers."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from functools import cache, partial
from typing import TypeAlias, TypeVar

import numpy as np

from oprisk.core.arrays import FloatArray, IntArray
from oprisk.core.checks import require_count

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator
Task = TypeVar("Task")
Result = TypeVar("Result")

# Finished results wait for their turn in memory, so only so many tasks are under way at once.
_TASKS_AHEAD = 64


def generator(seed: Seed) -> np.random.Generator:
    """A generator for `seed`. SFC64 is the fastest of NumPy's bit generators."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.Generator(np.random.SFC64(_sequence(seed)))


def spawn(seed: Seed, count: int) -> list[np.random.SeedSequence]:
    """`count` independent seeds. An integer or a `SeedSequence` gives the same ones every time."""
    parent = _sequence(seed)
    return [
        np.random.SeedSequence(parent.entropy, spawn_key=(*parent.spawn_key, index))
        for index in range(count)
    ]


def map_in_order(
    work: Callable[[Task], Result], tasks: Iterable[Task], executor: Executor | None = None
) -> Iterator[Result]:
    """`map`, here or on `executor`. For processes or a cluster, `work` must pickle."""
    if executor is None:
        yield from map(work, tasks)
        return
    pending: deque[Future[Result]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(work, task))
            if len(pending) >= _TASKS_AHEAD:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def map_chunks(
    work: Callable[[int, np.random.Generator], Result],
    total: int,
    chunk: int,
    seed: Seed,
    executor: Executor | None = None,
) -> Iterator[Result]:
    """Call `work(size, generator)` on chunks that add up to `total`, each with its own stream."""
    sizes = [min(chunk, total - start) for start in range(0, total, chunk)]
    tasks = zip(sizes, spawn(seed, len(sizes)), strict=True)
    return map_in_order(partial(_run_chunk, work), tasks, executor)


def _run_chunk(
    work: Callable[[int, np.random.Generator], Result], task: tuple[int, np.random.SeedSequence]
) -> Result:
    return work(task[0], generator(task[1]))


def _sequence(seed: Seed) -> np.random.SeedSequence:
    if isinstance(seed, np.random.SeedSequence):
        return seed
    if isinstance(seed, np.random.Generator):
        return np.random.SeedSequence(seed.integers(2**63, size=2).tolist())
    require_count(0, seed=seed)
    return np.random.SeedSequence(int(seed))


def evenly_spread(points: int | IntArray, dimension: int) -> FloatArray:
    """Points between 0 and 1 that leave far less noise than random ones: so many, or those.

    They are Richtmyer's: multiples of the square root of a prime. Each `dimension` has its own.
    """
    steps = points if isinstance(points, np.ndarray) else np.arange(points)
    return np.asarray((steps + 1) * math.sqrt(_prime(dimension)) % 1)


@cache
def _prime(position: int) -> int:
    primes, number = [2], 3
    while len(primes) <= position:
        if all(number % prime for prime in primes):
            primes.append(number)
        number += 2
    return primes[position]
