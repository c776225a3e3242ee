"""Folds, trials and models side by side, with results that do not depend on the number of cores.

The learners spend their time outside Python, so threads serve, and no table is copied. Each task
adds its sums on one thread, and so in one order.
"""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from los_forecast._support.progress import showing, track

T = TypeVar("T")
R = TypeVar("R")

# Two threads that import one package at once can each be handed half of it.
_LEARNERS = ("lightgbm", "scipy.optimize", "scipy.stats", "sklearn.linear_model", "sklearn.tree")

_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool")
_is_worker = ContextVar("is_worker", default=False)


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
            pool = ThreadPoolExecutor(n_cores, initializer=lambda: libraries.limit(limits=1))
            stack.callback(pool.shutdown, cancel_futures=True)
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
        futures: dict[int, Future[R]] = {}
        if pool and len(items) > 1:
            from sklearn import get_config

            if not _is_worker.get():  # libraries swap the filters, and threads can mix them up
                stack.enter_context(warnings.catch_warnings())
            work = partial(_work, function, get_config())
            for at in (at for at, item in enumerate(items) if is_thread_safe(item)):
                futures[at] = pool.submit(copy_context().run, work, items[at])
                stack.callback(futures[at].cancel)
        # A worker takes back whatever has not begun, or all of them could end up waiting.
        not_begun = (at for at in futures if _is_worker.get() and futures[at].cancel())
        taken = {at: function(items[at]) for at in not_begun}
        return [
            taken[at] if at in taken else futures[at].result() if at in futures else function(item)
            for at, item in enumerate(track(items, description))
        ]


def _work(function: Callable[[T], R], sklearn_settings: dict[str, Any], item: T) -> R:
    from sklearn import config_context

    _is_worker.set(True)
    with showing(None), config_context(**sklearn_settings):
        return function(item)
