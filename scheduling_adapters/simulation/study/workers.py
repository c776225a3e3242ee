"""Where runs are made: in this process, on local cores, or on a Dask cluster.

Each function yields the runs as they finish, in any order, and stops its work when closed.
"""

import multiprocessing
import os
import pickle
import signal
import threading
import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from los_forecast._support.extras import require
from los_forecast._support.version import __version__
from los_forecast.errors import InputError, LosError, note
from scheduling_adapters.simulation.study.records import Run, Setting
from scheduling_adapters.simulation.study.replayer import Replayer

Tasks = Sequence[tuple[Setting, int]]

_CONNECT_SECONDS = 10
_RESUME = "Finished runs are kept: start the study again to go on."

_replayer: Replayer  # of a local worker process


def usable_cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_locally(replayer: Replayer, tasks: Tasks, jobs: int) -> Generator[Run]:
    """Run on up to ``jobs`` cores."""
    if (jobs := min(jobs, len(tasks))) <= 1:
        yield from (replayer.run(*task) for task in tasks)
        return
    # Fresh processes, since a fork can hang once LightGBM has started its threads.
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(jobs, context, _start_worker, (replayer, lifeline))
    try:
        for future in as_completed([pool.submit(_run_in_worker, *task) for task in tasks]):
            yield future.result()
        pool.shutdown()
    except BrokenProcessPool as error:
        raise LosError(
            "A worker process died. It may have run out of memory; a script must also call "
            f'run_study under `if __name__ == "__main__":`. {_RESUME}'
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


def run_on_cluster(replayer: Replayer, tasks: Tasks, client: Any) -> Generator[Run]:
    """Run on a Dask cluster, which gives the runs of a lost worker to the others."""
    distributed = require("distributed", "dask")
    if not client.nthreads():
        note("The cluster has no workers yet. The study waits for them.")
    with warnings.catch_warnings():
        # Scattered data would die with its worker. As a task, the scheduler can send it again.
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(_unpack, pickle.dumps(replayer), __version__, pure=False)
    futures = [client.submit(Replayer.run, shared, *task, pure=False) for task in tasks]
    try:
        for future in distributed.as_completed(futures, loop=client.loop):
            yield future.result()
    except LosError:
        raise
    except Exception as error:
        raise LosError(f"The cluster failed: {type(error).__name__}: {error}. {_RESUME}") from error


def _unpack(replayer: bytes, version: str) -> Replayer:
    if version != __version__:
        raise InputError(
            f"A worker has los-forecast {__version__}, and the study was started with {version}. "
            "Install one release everywhere."
        )
    unpacked: Replayer = pickle.loads(replayer)
    return unpacked


def _start_worker(replayer: Replayer, lifeline: Connection) -> None:
    global _replayer
    _replayer = replayer
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to answer
    threading.Thread(target=_leave_with_parent, args=(lifeline,), daemon=True).start()


def _leave_with_parent(lifeline: Connection) -> None:
    """End this process once the parent lets go of the pipe, even if it was killed outright."""
    with suppress(EOFError, OSError):
        lifeline.recv()
    os._exit(1)


def _run_in_worker(setting: Setting, seed: int) -> Run:
    return _replayer.run(setting, seed)
