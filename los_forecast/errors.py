"""How the package speaks up: its errors, and the one kind of message that it gives otherwise."""

import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, Self

Level = Literal["note", "caution", "warning", "doubt"]

logger = logging.getLogger("los_forecast")
_muted = ContextVar("muted", default=False)
_record: ContextVar[list["Message"] | None] = ContextVar("record", default=None)


class Message(str):
    """Something that the package has to say. It is a string, with facts that a program can test.

    Attributes
    ----------
    level : str
        A "note" says what was assumed, and a "caution" what a result's figures rest on. A
        "warning" asks you to act. After a "doubt", do not trust the beds until someone has looked.
    kind : str
        A name that stays the same when the wording changes, such as "late_discharges".
    case_ids : tuple of str
        The cases that it is about, if it is about some.
    rows : tuple of int
        The rows that it is about, as a spreadsheet numbers them, if they came from a file.
    beds : float or None
        For a fault in the export, about how many beds the result could be off by.
    """

    level: Level
    kind: str
    case_ids: tuple[str, ...]
    rows: tuple[int, ...]
    beds: float | None

    def __new__(
        cls,
        level: Level,
        kind: str,
        text: str,
        case_ids: Iterable[str] = (),
        rows: Iterable[int] = (),
        beds: float | None = None,
    ) -> Self:
        self = super().__new__(cls, text)
        self.level, self.kind, self.beds = level, kind, beds
        self.case_ids, self.rows = tuple(case_ids), tuple(map(int, rows))
        return self

    def __getnewargs__(self) -> tuple[Level, str, str]:  # type: ignore[override]
        return self.level, self.kind, str(self)

    def __repr__(self) -> str:
        return f"<{self.level} {self.kind}: {self}>"

    @property
    def message(self) -> str:
        """The text alone."""
        return str(self)

    @property
    def is_warning(self) -> bool:
        """Whether someone should act, as after a warning or a doubt."""
        return self.level in ("warning", "doubt")

    @property
    def spoils_beds(self) -> bool:
        """Whether it is a doubt."""
        return self.level == "doubt"

    def reworded(self, text: str, level: Level | None = None) -> "Message":
        """Return the same message in other words, and at another ``level`` if one is given."""
        return Message(level or self.level, self.kind, text, self.case_ids, self.rows, self.beds)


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

    @property
    def about(self) -> Message:
        """The warning as a `Message`, with its kind and its rows."""
        given = self.args[0] if self.args else ""
        return given if isinstance(given, Message) else Message("warning", "other", str(self))


def tell(*messages: Message) -> None:
    """Give the user each message.

    A warning or a doubt is a `LosWarning`, and a note goes to the ``los_forecast`` logger at level
    INFO. A caution only goes into a `recording`, as it belongs beside the figures of a result.
    """
    for message in messages:
        _give(message)


def warn(kind: str, text: str) -> None:
    """Tell the user of something that they should act on."""
    _give(Message("warning", kind, text))


def note(kind: str, text: str) -> None:
    """Tell the user what was assumed."""
    _give(Message("note", kind, text))


def caution(kind: str, text: str) -> Message:
    """Return a message on what a result's figures rest on."""
    return Message("caution", kind, text)


def texts(messages: Iterable[Message]) -> tuple[str, ...]:
    """Return messages as plain strings."""
    return tuple(map(str, messages))


@contextmanager
def muted() -> Iterator[None]:
    """Hold back all messages, for work that repeats over data already remarked on."""
    was_muted, record = _muted.set(True), _record.set(None)
    try:
        yield
    finally:
        _muted.reset(was_muted)
        _record.reset(record)


@contextmanager
def recording() -> Iterator[list[Message]]:
    """Also keep each of the block's messages once in a list, for a result to hold."""
    messages: list[Message] = []
    outer = _record.set(messages)
    try:
        yield messages
    finally:
        _record.reset(outer)
        for message in messages:
            _keep(message)


def _give(message: Message) -> None:
    _keep(message)
    if _muted.get():
        return
    if message.is_warning:
        warnings.warn(LosWarning(message), stacklevel=4)
    elif message.level == "note":
        logger.info(message)


def _keep(message: Message) -> None:
    if (messages := _record.get()) is not None and message not in messages:
        messages.append(message)
