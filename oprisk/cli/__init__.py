"""The `oprisk` command as a process: its exit status, its workers and its display of progress.

It exits with 1 if `verify` finds a change, and with 2 on bad input.
"""

import atexit
import gc
import io
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.process import BaseProcess

from oprisk.core.errors import InputError, OpriskError

MOST_WORKERS = 61  # Windows allows no more.
_SECONDS_TO_CONNECT, _SECONDS_FOR_A_WORKER = 10, 120
_SECONDS_BETWEEN_LINES = 3


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command, and exit."""
    # The work is many small sums, which threads only slow down. Workers inherit this.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if arguments is None:
        # The libraries make many lasting objects and little garbage. Searching them for it, often
        # and once more at the exit, would take a tenth of a report's time.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # An old console cannot show every label.
            stream.reconfigure(errors="backslashreplace")
    try:
        from oprisk.cli.commands import app

        app(args=arguments, prog_name="oprisk")
    except KeyboardInterrupt:
        sys.exit(130)
    except OpriskError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except (MemoryError, BrokenExecutor):
        _fail("The run or one of its workers ran out of memory, or was stopped. Use fewer workers.")


def _fail(message: str) -> None:
    from oprisk.present.reading import printable

    print(f"Error: {printable(message)}", file=sys.stderr)
    sys.exit(2)


@contextmanager
def executor_for(workers: int, scheduler: str | None) -> Iterator[Executor | None]:
    """A Dask cluster's executor, a pool of local processes, or None to work in this one."""
    if scheduler is not None and workers > 1:
        raise InputError("Give --workers for local cores or --scheduler for a cluster, not both.")
    if scheduler is not None:
        with _cluster(scheduler) as executor:
            yield executor
    elif workers == 1:
        yield None
    else:
        others = set(multiprocessing.active_children())
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _follow_parent)
        try:
            yield pool
        except BaseException:  # The cells under way could take minutes, and nobody needs them.
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """A worker leaves Ctrl-C to the command, and ends with it even if that is killed."""

    def end_with(parent: BaseProcess) -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with, args=[multiprocessing.parent_process()], daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs Dask: install oprisk[cluster].") from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address!r}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
            yield client.get_executor(pure=False)
        except (TimeoutError, KilledWorker, ModuleNotFoundError) as error:
            raise InputError(
                f"The cluster at {address!r} needs running workers with oprisk installed: {error}"
            ) from None


@contextmanager
def progress_display() -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal. Elsewhere, such as in a log, a line every few seconds."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("Starting")
            yield lambda stage, done, total: bar.update(
                task, description=stage, completed=done, total=total
            )
        return
    last = time.monotonic()

    def line(stage: str, done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            print(
                f"{stage}: {done} of {total}" if total > 1 else stage, file=sys.stderr, flush=True
            )

    yield line
