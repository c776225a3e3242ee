"""Writing a date the way a table's other dates are written."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

_MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)
_EXCEL_EPOCH = dt.date(1899, 12, 30)
_TIME = re.compile(r"[ T:]\d{1,2}:\d\d.*|\.0$")
_MOST_EXAMPLES = 60

_PADDINGS = (("{d:02}", "{m:02}"), ("{d}", "{m}"))
_YEARS = ("{y}", "{yy:02}")
_PATTERNS = (
    *(mark.join(["{y}", month, day]) for mark in "-/." for day, month in _PADDINGS),
    *("{y}{m:02}{d:02}", "{serial}"),
    *(
        mark.join([*order, year])
        for mark in ("/", "-", ".", ". ")
        for day, month in _PADDINGS
        for order in ((day, month), (month, day))
        for year in _YEARS
    ),
    *(
        pattern
        for day, _ in _PADDINGS
        for name in ("{month:.3}", "{month}", "{MONTH:.3}")
        for year in _YEARS
        for pattern in (
            *(mark.join([day, name, year]) for mark in (" ", "-", "")),
            f"{name} {day}, {year}",
        )
    ),
)

Example = tuple[object, dt.date]
"""A cell, and the date that it was read as."""


@dataclass(frozen=True)
class DateStyle:
    """A pattern of text, and whether the cells hold that text, its number, or real dates."""

    pattern: str = _PATTERNS[0]
    kind: type = dt.date

    @classmethod
    def of(cls, examples: Sequence[Example]) -> DateStyle:
        """Return the style that most of the last ``examples`` have, ISO if none is recognised."""
        if not examples or isinstance(examples[-1][0], dt.date):
            return cls()
        # 03/03/2026 says nothing of the order, and a wrong guess would book the wrong day.
        telling = [example for example in examples if example[1].day != example[1].month]
        texts = [(_TIME.sub("", str(cell).strip()), day) for cell, day in telling[-_MOST_EXAMPLES:]]
        pattern = max(_PATTERNS, key=lambda p: sum(_text(p, day) == text for text, day in texts))
        is_number = isinstance(examples[-1][0], Real) and _text(pattern, _EXCEL_EPOCH).isdigit()
        return cls(pattern, int if is_number else str)

    def cell(self, day: dt.date) -> dt.date | int | str:
        """Return ``day`` as a cell in this style."""
        text = _text(self.pattern, day)
        return day if self.kind is dt.date else int(text) if self.kind is int else text


def _text(pattern: str, day: dt.date) -> str:
    name, serial = _MONTHS[day.month - 1], (day - _EXCEL_EPOCH).days
    numbers = {"y": day.year, "yy": day.year % 100, "m": day.month, "d": day.day}
    return pattern.format(**numbers, month=name, MONTH=name.upper(), serial=serial)
