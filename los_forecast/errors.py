"""How the package speaks up: errors, warnings to act on, and notes on what it assumed."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

logger = logging.getLogger("los_forecast")
_muted = ContextVar("muted", default=False)
_record: ContextVar[list["Message"] | None] = ContextVar("record", default=None)


class Message(NamedTuple):
    """A note or a warning, as `recording` keeps it."""

    text: str
    is_warning: bool


class LosError(Exception):
    """The root of every error that this package raises on purpose."""


class InputError(LosError, ValueError):
    """A file, table or option cannot be used. The message names the cause."""


class UnreadableExportError(InputError):
    """A morning's export cannot be read, so its page is out of date and says so."""


class MissingExtraError(LosError, ImportError):
    """An optional dependency is not installed. The message gives the install command."""


class LosWarning(UserWarning):
    """The work went on, but something in the input deserves a look."""


def warn(message: str) -> None:
    """Tell the user of something that they should act on."""
    _keep(Message(message, is_warning=True))
    if not _muted.get():
        warnings.warn(message, LosWarning, stacklevel=3)


def note(message: str) -> None:
    """Tell the user what was assumed, through the ``los_forecast`` logger at level INFO."""
    _keep(Message(message, is_warning=False))
    if not _muted.get():
        logger.info(message)


@contextmanager
def muted() -> Iterator[None]:
    """Hold back notes and warnings, for work that repeats over data already remarked on."""
    was_muted, record = _muted.set(True), _record.set(None)
    try:
        yield
    finally:
        _muted.reset(was_muted)
        _record.reset(record)


@contextmanager
def recording() -> Iterator[list[Message]]:
    """Also keep the block's notes and warnings in a list, for a page to show."""
    messages: list[Message] = []
    outer = _record.set(messages)
    try:
        yield messages
    finally:
        _record.reset(outer)
        for message in messages:
            _keep(message)


def _keep(message: Message) -> None:
    if (messages := _record.get()) is not None and message not in messages:
        messages.append(message)
