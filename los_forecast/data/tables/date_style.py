"""Writing a date the way a table's other dates are written."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real

from los_forecast.data.tables.clock import without_time
from los_forecast.data.tables.dates import EXCEL_EPOCH

_MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)
_MOST_EXAMPLES = 60
_DIGITS_AND_TIME = re.compile(r"^(\d{5,8})(?:[.,]\d+|[tT ]?\d{4}(?:\d\d)?)?$")

_PADDINGS = (("{d:02}", "{m:02}"), ("{d}", "{m}"))
_YEARS = ("{y}", "{yy:02}")
_PATTERNS = (
    *(mark.join(["{y}", month, day]) for mark in "-/." for day, month in _PADDINGS),
    *("{y}{m:02}{d:02}", "{serial}"),
    *("{d:02}{m:02}{y}", "{m:02}{d:02}{y}", "{d}{m:02}{y}", "{m}{d:02}{y}"),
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
    day_zero: dt.date = EXCEL_EPOCH

    @classmethod
    def of(cls, examples: Sequence[Example], day_zero: dt.date | None = None) -> DateStyle:
        """Return the style that most of the last ``examples`` have, ISO if none is recognised."""
        if not examples or isinstance(examples[-1][0], dt.date):
            return cls()
        # 03/03/2026 says nothing of the order, and a wrong guess would book the wrong day.
        telling = [example for example in examples if example[1].day != example[1].month]
        texts = [(_date_part(cell), day) for cell, day in telling[-_MOST_EXAMPLES:]]
        styles = (cls(pattern, str, day_zero or EXCEL_EPOCH) for pattern in _PATTERNS)
        style = max(styles, key=lambda s: sum(s.cell(day) == text for text, day in texts))
        is_number = isinstance(examples[-1][0], Real) and str(style.cell(style.day_zero)).isdigit()
        return replace(style, kind=int) if is_number else style

    def cell(self, day: dt.date) -> dt.date | int | str:
        """Return ``day`` as a cell in this style."""
        name, serial = _MONTHS[day.month - 1], (day - self.day_zero).days
        numbers = {"y": day.year, "yy": day.year % 100, "m": day.month, "d": day.day}
        text = self.pattern.format(**numbers, month=name, MONTH=name.upper(), serial=serial)
        return day if self.kind is dt.date else int(text) if self.kind is int else text


def _date_part(cell: object) -> str:
    return _DIGITS_AND_TIME.sub(r"\1", without_time(str(cell).strip()))
