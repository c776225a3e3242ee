"""Where runs are made: in this process, on local cores, or on a Dask cluster.

Each way yields the tasks with their runs as they finish, and stops its work when closed.
"""

import multiprocessing
import os
import pickle
import signal
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, Protocol

from los_forecast._support.checks import check_count
from los_forecast._support.extras import require
from los_forecast._support.version import __version__
from los_forecast.errors import InputError, LosError, note

Task = tuple[Any, int]
"""A study's setting or a what-if's scenario, and a seed."""


class RunMaker(Protocol):
    """What all runs share. Each worker is sent it once."""

    def run(self, setting: Any, seed: int, /) -> Any:
        """Make one run."""


Finished = Generator[tuple[Task, Any]]
Workers = Callable[[RunMaker, Sequence[Task]], Finished]

_CONNECT_SECONDS = 10
_RESUME = "Finished runs are kept: run the same command again to go on."

_maker: RunMaker  # of a local worker process


@contextmanager
def open_workers(jobs: int | None, cluster: str | None) -> Iterator[Workers]:
    """Connect to ``cluster``, or else use ``jobs`` local processes: by default one per core."""
    if cluster is None:
        jobs = usable_cores() if jobs is None else check_count("jobs", jobs, least=1)
        yield partial(run_locally, jobs=jobs)
    elif jobs is not None:
        raise InputError("A cluster has its own workers, so give jobs or cluster, not both.")
    else:
        with connect(cluster) as client:
            yield partial(run_on_cluster, client=client)


def usable_cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_locally(maker: RunMaker, tasks: Sequence[Task], jobs: int) -> Finished:
    """Run on up to ``jobs`` cores."""
    if (jobs := min(jobs, len(tasks))) <= 1:
        yield from ((task, maker.run(*task)) for task in tasks)
        return
    # Fresh processes, since a fork can hang once LightGBM has started its threads.
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(jobs, context, _start_worker, (maker, lifeline))
    try:
        futures = {pool.submit(_run_in_worker, *task): task for task in tasks}
        for future in as_completed(futures):
            yield futures[future], future.result()
        pool.shutdown()
    except BrokenProcessPool as error:
        raise LosError(
            "A worker process died. It may have run out of memory; a script must make this "
            f'call under `if __name__ == "__main__":`. {_RESUME}'
        ) from error
    finally:
        held.close()
        pool.shutdown()
        lifeline.close()


def connect(address: str) -> Any:
    """Return a Dask client of the scheduler at ``address``, to be used as a context manager."""
    distributed = require("distributed", "dask")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}: {error}. The address looks like "
            "tcp://127.0.0.1:8786."
        ) from error


def run_on_cluster(maker: RunMaker, tasks: Sequence[Task], client: Any) -> Finished:
    """Run on a Dask cluster, which gives the runs of a lost worker to the others."""
    distributed = require("distributed", "dask")
    if not client.nthreads():
        note("no_workers", "The cluster has no workers yet. The study waits for them.")
    with warnings.catch_warnings():
        # Scattered data would die with its worker. As a task, the scheduler can send it again.
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(_unpack, pickle.dumps(maker), __version__, pure=False)
    futures = {client.submit(type(maker).run, shared, *task, pure=False): task for task in tasks}
    try:
        for future in distributed.as_completed(list(futures), loop=client.loop):
            yield futures[future], future.result()
    except LosError:
        raise
    except Exception as error:
        raise LosError(f"The cluster failed: {type(error).__name__}: {error}. {_RESUME}") from error


def _unpack(maker: bytes, version: str) -> RunMaker:
    if version != __version__:
        raise InputError(
            f"A worker has los-forecast {__version__}, and the study was started with {version}. "
            "Install one release everywhere."
        )
    unpacked: RunMaker = pickle.loads(maker)
    return unpacked


def _start_worker(maker: RunMaker, lifeline: Connection) -> None:
    global _maker
    _maker = maker
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to answer
    threading.Thread(target=_leave_with_parent, args=(lifeline,), daemon=True).start()


def _leave_with_parent(lifeline: Connection) -> None:
    """End this process once the parent lets go of the pipe, even if it was killed outright."""
    with suppress(EOFError, OSError):
        lifeline.recv()
    os._exit(1)


def _run_in_worker(setting: Any, seed: int) -> Any:
    return _maker.run(setting, seed)
