"""Folds, trials and models side by side, with results that do not depend on the number of cores.

The learners spend their time outside Python, so threads serve, and no table is copied. Each task
adds its sums on one thread, and so in one order.
"""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from functools import partial
from importlib import import_module
from threading import Event
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from los_forecast._support.progress import showing, track

T = TypeVar("T")
R = TypeVar("R")

# Two threads that import one package at once can each be handed half of it.
_LEARNERS = ("lightgbm", "scipy.optimize", "scipy.stats", "sklearn.linear_model", "sklearn.tree")

_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool")
_abandoned: ContextVar[Event] = ContextVar("abandoned")  # set in workers alone


@contextmanager
def sharing_cores() -> Iterator[ThreadPoolExecutor | None]:
    """Keep the numerical libraries to one thread, and yield a pool of the cores that they had.

    So ``OMP_NUM_THREADS`` and a caller's ``threadpool_limits`` both hold. With one core there is
    no pool. A block inside another shares the outer block's pool.
    """
    if _pool in copy_context():
        yield _pool.get()
        return
    is_one_core = os.environ.get("OMP_NUM_THREADS") == "1"
    for name in () if is_one_core else _LEARNERS:
        import_module(name)
    libraries = ThreadpoolController()
    n_cores = 1 if is_one_core else min((own["num_threads"] for own in libraries.info()), default=1)
    with libraries.limit(limits=1), ExitStack() as stack:
        pool = None
        if n_cores > 1:  # OpenMP keeps a limit for each thread
            one_thread = partial(libraries.limit, limits=1)
            pool = stack.enter_context(ThreadPoolExecutor(n_cores, initializer=one_thread))
        stack.callback(_pool.reset, _pool.set(pool))
        yield pool


def in_parallel(
    function: Callable[[T], R],
    items: Sequence[T],
    description: str,
    is_thread_safe: Callable[[T], bool] = lambda _: True,
) -> list[R]:
    """Return ``function`` of each item, in order. One that is not thread safe stays here."""
    with sharing_cores() as pool, ExitStack() as stack:
        if not pool or len(items) < 2:
            return list(map(function, track(items, description)))
        from sklearn import get_config

        futures: dict[int, Future[R]] = {}
        is_worker, abandoned = _abandoned in copy_context(), _abandoned.get(Event())
        if not is_worker:  # libraries swap the filters, and threads can mix them up
            stack.enter_context(warnings.catch_warnings())
        stack.callback(lambda: wait([own for own in futures.values() if not own.cancel()]))
        if not is_worker:
            stack.callback(abandoned.set)
        work = partial(_work, function, get_config(), abandoned)
        for at, item in enumerate(items):
            if is_thread_safe(item):
                futures[at] = pool.submit(copy_context().run, work, item)
        # A worker takes back whatever has not begun, or all of them could end up waiting.
        taken = {at: work(items[at]) for at in futures if is_worker and futures[at].cancel()}
        return [
            taken[at] if at in taken else futures[at].result() if at in futures else function(item)
            for at, item in enumerate(track(items, description))
        ]


def stop_if_abandoned(*_: object) -> None:
    """End a task whose caller has left, as after Ctrl-C, which only the main thread hears."""
    if (abandoned := _abandoned.get(None)) and abandoned.is_set():
        raise CancelledError


def _work(function: Callable[[T], R], settings: dict[str, Any], abandoned: Event, item: T) -> R:
    from sklearn import config_context

    _abandoned.set(abandoned)
    stop_if_abandoned()
    with showing(None), config_context(**settings):
        return function(item)
