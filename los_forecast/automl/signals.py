"""Cleaning up before Ctrl-C, SIGTERM or a closed terminal takes effect."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

_STOPPING = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


class _Stopped(BaseException):
    """Not a KeyboardInterrupt, which H2O would catch and turn into a cancelled job."""


@contextmanager
def orderly_exit() -> Iterator[Callable[[], AbstractContextManager[None]]]:
    """Hold back signals until the block has ended, then let the first one do as it would have.

    Yields a context manager for the part that a signal may cut short, so that setting up and
    cleaning up, which lie outside it, always finish.
    """
    received: list[int] = []
    exposed = False

    def handle(number: int, _: object) -> None:
        received.append(number)
        if exposed:
            raise _Stopped

    @contextmanager
    def interruptible() -> Iterator[None]:
        nonlocal exposed
        try:
            exposed = True
            if received:
                raise _Stopped
            yield
        finally:
            exposed = False

    may_handle = threading.current_thread() is threading.main_thread()
    heeded = [
        n for n in _STOPPING if may_handle and signal.getsignal(n) not in (signal.SIG_IGN, None)
    ]
    handlers = {number: signal.signal(number, handle) for number in heeded}
    try:
        yield interruptible
    except _Stopped:
        raise KeyboardInterrupt from None  # seen only if the signal's own handler lets us go on
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
