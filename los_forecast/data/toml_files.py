"""The one reader of spec, unit and study files: easy on spelling, strict on unknown keys.

>>> unit = Section({"Beds": "8"}, "unit.toml", keys=["beds", "closed"])
>>> unit.integer("beds", minimum=0), unit.dates("closed")
(8, ())
>>> unit.check()  # raises one InputError that lists every fault found so far
"""

import datetime as dt
import math
import os
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from los_forecast._support.checks import check_format_version
from los_forecast.data.tables.files.decoding import decode, read_bytes
from los_forecast.data.tables.labels import YES_NO, fold, header_key, suggestion
from los_forecast.errors import InputError, tell

__all__ = ["Section", "parse_toml", "read_toml"]

MAX_TOML_BYTES = 1_000_000

_T = TypeVar("_T")
_ODD_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return a TOML file's content, in any common encoding and with any line ends."""
    text, guess = decode(read_bytes(Path(path), MAX_TOML_BYTES), str(path))
    tell(*guess)
    return parse_toml(text, str(path))


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """Return the content of TOML ``text``. An error calls it ``name`` and quotes the line."""
    try:
        return tomllib.loads(_ODD_SPACE.sub(" ", text))
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be a settings file.") from None
    except ValueError as error:
        line = re.search(r"at line (\d+)", str(error))
        quoted = text.split("\n")[int(line[1]) - 1].strip()[:100] if line else ""
        shown = f'\n  {quoted}\nText needs plain "double quotes".' if quoted else ""
        raise InputError(f"{name} is not valid TOML: {error}.{shown}") from None


class Section:
    """One table of a settings file, whose faults are gathered and reported together.

    Keys match whatever their letter case and punctuation. A getter returns None (or an empty
    tuple) for a key that is absent or faulty, so call :meth:`check` before using the values.

    Parameters
    ----------
    content
        The table, as from :func:`read_toml`.
    name
        The file's name, for messages.
    keys
        The keys allowed, or None where the user chooses them (surgeons, say).
    required
        The keys that must be there.
    """

    def __init__(
        self,
        content: Mapping[str, Any],
        name: str,
        keys: Collection[str] | None = None,
        *,
        required: Collection[str] = (),
    ) -> None:
        self._name = name
        self._path = ""
        self._faults: list[str] = []
        self._values: dict[str, Any] = {}
        self._load(content, keys, required)

    def __contains__(self, key: str) -> bool:
        return key in self._values

    @property
    def names(self) -> tuple[str, ...]:
        """The keys present, in file order."""
        return tuple(self._values)

    def raw(self, key: str) -> Any:
        """Return the value as TOML gave it."""
        return self._values.get(key)

    def section(
        self, key: str, keys: Collection[str] | None = None, *, required: Collection[str] = ()
    ) -> "Section":
        """Return the table under ``key``, empty if absent. Its faults join this one's."""
        content = self._convert(key, "a [table]", lambda value: dict(value.items()))
        return self._child(key, content or {}, keys, required)

    def sections(
        self, key: str, keys: Collection[str] | None = None, *, required: Collection[str] = ()
    ) -> list["Section"]:
        """Return each table of the array ``[[key]]``."""
        tables = self._convert_each(key, "[[tables]]", lambda value: dict(value.items()))
        return [
            self._child(f"{key}[{number}]", table, keys, required)
            for number, table in enumerate(tables, 1)
        ]

    def text(self, key: str) -> str | None:
        """Return text without the spaces around it."""
        return self._convert(key, "text", _text)

    def texts(self, key: str) -> tuple[str, ...]:
        """Return a list of text. Here and below, one value counts as a list of one."""
        return self._convert_each(key, "a list of text", _text)

    def choice(self, key: str, options: Collection[str]) -> str | None:
        """Return one of ``options``, in the spelling given there."""
        return self._convert(key, f"one of {', '.join(options)}", _chooser(options))

    def choices(self, key: str, options: Collection[str]) -> tuple[str, ...]:
        """Return a list of ``options``."""
        return self._convert_each(key, f"a list out of {', '.join(options)}", _chooser(options))

    def flag(self, key: str) -> bool | None:
        """Return true or false, also when written as yes or no."""
        return self._convert(key, "true or false", _flag)

    def flags(self, key: str) -> tuple[bool, ...]:
        """Return a list of true and false."""
        return self._convert_each(key, "true, false or a list of both", _flag)

    def number(self, key: str, *, minimum: float = -math.inf) -> float | None:
        """Return a finite number, also when written in quotes."""
        return self._convert(key, _bounded("a number", minimum), lambda v: _number(v, minimum))

    def numbers(self, key: str, *, minimum: float = -math.inf) -> tuple[float, ...]:
        """Return a list of finite numbers."""
        wanted = _bounded("a list of numbers", minimum)
        return self._convert_each(key, wanted, lambda value: _number(value, minimum))

    def integer(self, key: str, *, minimum: float = -math.inf) -> int | None:
        """Return a whole number."""
        wanted = _bounded("a whole number", minimum)
        return self._convert(key, wanted, lambda value: _integer(value, minimum))

    def integers(self, key: str, *, minimum: float = -math.inf) -> tuple[int, ...]:
        """Return a list of whole numbers."""
        wanted = _bounded("a list of whole numbers", minimum)
        return self._convert_each(key, wanted, lambda value: _integer(value, minimum))

    def date(self, key: str) -> dt.date | None:
        """Return a date, given bare or as ISO text."""
        return self._convert(key, "a date such as 2026-03-01", _date)

    def dates(self, key: str) -> tuple[dt.date, ...]:
        """Return a list of dates."""
        return self._convert_each(key, "a list of dates such as 2026-03-01", _date)

    def check_format_version(self, newest: int) -> None:
        """Refuse a file from a later release at once, as its keys may mean something else."""
        check_format_version(self._name, self.integer("format_version", minimum=1) or 1, newest)

    def fault(self, key: str, problem: str) -> None:
        """Record a fault of your own finding; ``problem`` goes on from the key's name."""
        self._faults.append(f"`{self._path}{key}` {problem}")

    def check(self) -> None:
        """Raise one ``InputError`` with every fault in the file so far, if there is any."""
        if len(self._faults) == 1:
            raise InputError(f"{self._name}: {self._faults[0]}")
        if self._faults:
            lines = "".join(f"\n- {fault}" for fault in self._faults)
            raise InputError(f"{self._name} has {len(self._faults)} faults:{lines}")

    def _load(
        self, content: Mapping[str, Any], keys: Collection[str] | None, required: Collection[str]
    ) -> None:
        allowed = {header_key(key): key for key in keys or ()}
        for written, value in content.items():
            key = written if keys is None else allowed.get(header_key(written))
            if key is None:
                known = list(allowed.values())
                hint = suggestion(written, known) or f" The keys here are: {', '.join(known)}."
                self.fault(written, f"is not a known key.{hint}")
            elif key in self._values:
                self.fault(written, "is given twice. Keep one.")
            elif value is not None:
                self._values[key] = value
        unknown = [written for written in content if header_key(written) not in allowed]
        for key in required:
            if key not in self._values and not (keys and suggestion(key, unknown)):
                self.fault(key, "is missing. Add it.")

    def _child(
        self,
        key: str,
        content: Mapping[str, Any],
        keys: Collection[str] | None,
        required: Collection[str],
    ) -> "Section":
        child = Section({}, self._name)
        child._path, child._faults = f"{self._path}{key}.", self._faults
        child._load(content, keys, required)
        return child

    def _convert(self, key: str, wanted: str, convert: Callable[[Any], _T]) -> _T | None:
        if key in self._values:
            with suppress(AttributeError, KeyError, OverflowError, TypeError, ValueError):
                return convert(self._values[key])
            self.fault(key, f"must be {wanted}, got {str(self._values[key])[:80]!r}.")
        return None

    def _convert_each(self, key: str, wanted: str, convert: Callable[[Any], _T]) -> tuple[_T, ...]:
        def each(value: Any) -> tuple[_T, ...]:
            return tuple(map(convert, value if isinstance(value, list | tuple) else [value]))

        return self._convert(key, wanted, each) or ()


def _bounded(kind: str, minimum: float) -> str:
    return kind if minimum == -math.inf else f"{kind}, at least {minimum:g}"


def _text(value: Any) -> str:
    if isinstance(value, Mapping | list):
        raise TypeError
    return str(value).strip()


def _chooser(options: Collection[str]) -> Callable[[Any], str]:
    return lambda value: {header_key(option): option for option in options}[
        header_key(_text(value))
    ]


def _flag(value: Any) -> bool:
    return {"1": True, "0": False}[YES_NO.get(fold(value), fold(value))]


def _number(value: Any, minimum: float) -> float:
    number = float(value)
    if isinstance(value, bool) or not math.isfinite(number) or number < minimum:
        raise ValueError
    return number


def _integer(value: Any, minimum: float) -> int:
    number = _number(value, minimum)
    if not number.is_integer():
        raise ValueError
    return value if isinstance(value, int) else int(number)


def _date(value: Any) -> dt.date:
    return dt.datetime.fromisoformat(_text(value)).date()
