"""How the package speaks up: errors, warnings to act on, and notes on what it assumed."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

logger = logging.getLogger("los_forecast")
_muted = ContextVar("muted", default=False)


class LosError(Exception):
    """The root of every error that this package raises on purpose."""


class InputError(LosError, ValueError):
    """A file, table or option cannot be used. The message names the cause."""


class MissingExtraError(LosError, ImportError):
    """An optional dependency is not installed. The message gives the install command."""


class LosWarning(UserWarning):
    """The work went on, but something in the input deserves a look."""


def warn(message: str) -> None:
    """Tell the user of something that they should act on."""
    if not _muted.get():
        warnings.warn(message, LosWarning, stacklevel=3)


def note(message: str) -> None:
    """Tell the user what was assumed, through the ``los_forecast`` logger at level INFO."""
    if not _muted.get():
        logger.info(message)


@contextmanager
def muted() -> Iterator[None]:
    """Hold back notes and warnings, for work that repeats over data already remarked on."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)
