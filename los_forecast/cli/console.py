"""Everything that goes to stderr: notes, warnings and progress."""

import logging
import sys
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from los_forecast._support import progress
from los_forecast.errors import LosWarning, logger

T = TypeVar("T")

_SECONDS_BETWEEN_LINES = 5


def say(kind: str, message: str) -> None:
    """Print one labelled message to stderr."""
    print(f"{kind}: {message}", file=sys.stderr, flush=True)


@contextmanager
def speaking() -> Iterator[None]:
    """Show the library's notes, warnings and progress inside the block, each message once."""
    handler, level = _Messages(), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(), progress.showing(_show_progress):
            warnings.simplefilter("always", LosWarning)
            warnings.showwarning = lambda message, *_: handler.once("warning", str(message))
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


class _Messages(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        self.once("note", record.getMessage())

    def once(self, kind: str, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            say(kind, message)


def _show_progress(items: Iterable[T], description: str, total: int | None) -> Iterator[T]:
    """A bar on a terminal, and a line now and then in a log. Only the outermost loop shows."""
    with progress.showing(None):
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import track

            yield from track(
                items, description, total, console=Console(stderr=True), transient=True
            )
            return
        last_line = time.monotonic()
        for done, item in enumerate(items, start=1):
            yield item
            if time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
                last_line = time.monotonic()
                say("progress", f"{description}: {done}" + (f" of {total}" if total else ""))
