"""Dates in the forms that exports use. Whether the day comes first is proved, never assumed."""

import datetime as dt
import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from los_forecast.data.tables.cells import Column, Vocabulary
from los_forecast.data.tables.clock import without_time
from los_forecast.data.tables.faults import Fault

FIRST_BIRTH_YEAR, FIRST_YEAR, LAST_YEAR = 1900, 1950, 2099

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_YEAR_FIRST = re.compile(r"(\d{4})([-/. ])(\d{1,2})\2(\d{1,2})")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/. ]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:\.0+|[t ]?\d{4}(?:\d\d)?)?")
# No month is 19 or 20, so these digits are never year-first. As a number they lose a leading zero.
_COMPACT_YEAR_LAST = re.compile(r"(\d\d?)()(\d\d)((?:19|20)\d\d)(?:\.0+|[t ]?\d{4}(?:\d\d)?)?")
_SERIAL = re.compile(r"(\d{4,5})(?:[.,]\d+)?")
_DAY_NUMBER = re.compile(r"-?\d{1,5}(?:[.,]\d+)?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_DAY_NAME = re.compile(
    r"(?P<day>\d{1,2})(?:st|nd|rd|th)?\W*(?P<month>[a-z]{3,})\W*(?P<year>\d{4}|\d\d)"
)
_NAME_DAY = re.compile(
    r"(?P<month>[a-z]{3,})\W*(?P<day>\d{1,2})(?:st|nd|rd|th)?\W+(?P<year>\d{4}|\d\d)"
)
_YEAR_NAME = re.compile(r"(?P<year>\d{4})\W*(?P<month>[a-z]{3,})\W*(?P<day>\d{1,2})")
EXCEL_EPOCH = dt.date(1899, 12, 30)
_UNIX_EPOCH = dt.date(1970, 1, 1).toordinal()
_NO_DATE = np.iinfo(np.int64).min
_SAY_ORDER = "Say which with --date-order day-first (or month-first), or `date_order` in the spec."


@dataclass(frozen=True, eq=False)
class Reading:
    """What one cell can mean: a date for each order of day and month, None if it has none."""

    day_first: dt.date | None = None
    month_first: dt.date | None = None
    short_year: bool = False
    is_number: bool = False

    @cached_property
    def proves(self) -> str | None:
        """The order that this cell must be in, if it rules the other out."""
        if (self.day_first is None) == (self.month_first is None):
            return None
        return "day-first" if self.day_first else "month-first"

    def under(self, order: str | None) -> dt.date | None:
        """Return the date in that order; with none given, the date if only one is possible."""
        order = order or self.proves
        if order is None and self.day_first != self.month_first:
            return None
        return self.month_first if order == "month-first" else self.day_first


NOT_A_DATE = Reading()
_EMPTY = Reading()


def read_date(word: str) -> Reading:
    """Return the readings of folded text. A time of day, and its zone, are dropped."""
    return _read_day(without_time(word) if len(word) > 10 else word)


def proved_orders(column: Column, vocabulary: Vocabulary) -> set[str]:
    """Return the orders of day and month that some date of a column must be in."""
    return {reading.proves for reading in set(_readings(column, vocabulary)) if reading.proves}


def parse_dates(
    column: Column,
    vocabulary: Vocabulary,
    order: str | None,
    proved_elsewhere: Collection[str] = (),
    births: bool = False,
) -> tuple[np.ndarray, list[Fault]]:
    """Return a column as days, NaT where empty or faulty.

    With no ``order`` given, one date such as 31/01/2026 settles the column. A column that has no
    such date goes by what was ``proved_elsewhere`` in its file. ``births`` need their century.
    """
    readings = _readings(column, vocabulary)
    proved = {reading.proves for reading in set(readings) if reading.proves}
    orders = {order} if order else proved or set(proved_elsewhere)
    settled = next(iter(orders)) if len(orders) == 1 else None
    numbers = {reading: _day_number(reading.under(settled)) for reading in set(readings)}
    days = column.spread(map(numbers.get, readings), _NO_DATE, np.int64).view("datetime64[D]")
    faults = column.faults(
        (reading is NOT_A_DATE for reading in readings),
        "not a date",
        "Write it as 2026-03-01, or leave it empty if it is not known.",
    )
    faults += _order_faults(column, readings, settled) + _half_converted(column, readings)
    if births:
        faults += column.faults(
            (reading.short_year for reading in readings),
            "a birth year of two digits could be in either century",
            "Export years with four digits.",
            by_row=False,
        )
    elif vocabulary.day_zero is None:
        faults += _early_numbers(column, readings)
    return without_placeholders(days, vocabulary, order), faults


def without_placeholders(days: np.ndarray, vocabulary: Vocabulary, order: str | None) -> np.ndarray:
    """Blank the dates that a spec lists as missing, such as 1900-01-01, in any spelling."""
    for word in vocabulary.missing:
        date = read_date(word).under(order)
        if date and not _SERIAL.fullmatch(word):
            days = np.where(days == np.datetime64(date), np.datetime64("NaT", "D"), days)
    return days


def _readings(column: Column, vocabulary: Vocabulary) -> list[Reading]:
    def read(word: str) -> Reading:
        if vocabulary.day_zero and _DAY_NUMBER.fullmatch(word):
            day = vocabulary.day_zero + dt.timedelta(math.floor(float(word.replace(",", "."))))
            return Reading(day, day)
        return read_date(word)

    return [read(word) if word else _EMPTY for word in vocabulary.words(column)]


def _early_numbers(column: Column, readings: list[Reading]) -> list[Fault]:
    """Question day numbers that land decades ago, as today's do when they count from 1960."""
    is_early = [r.is_number and bool(r.day_first and r.day_first.year < 1980) for r in readings]
    if not any(is_early):
        return []
    example = readings[is_early.index(True)].day_first
    return column.faults(
        is_early,
        f"as a spreadsheet counts days, this is {example}",
        "Say in the spec from when the numbers count: `day_zero = 1960-01-01` for SAS and Stata, "
        "1970-01-01 for R, or 1899-12-30 if that date is right.",
        by_row=2 * sum(is_early) < len(readings) - readings.count(_EMPTY),
    )


def _day_number(date: dt.date | None) -> int:
    return date.toordinal() - _UNIX_EPOCH if date else _NO_DATE


def _half_converted(column: Column, readings: list[Reading]) -> list[Fault]:
    """Find where a spreadsheet, set to the other order, made dates of only the cells it could."""
    typed = [cell for cell in column.distinct if isinstance(cell, dt.date)]
    if len(typed) < 3 or any(date.day > 12 for date in typed):
        return []
    texts = (r for r, cell in zip(readings, column.distinct, strict=True) if isinstance(cell, str))
    proofs = [reading.proves for reading in texts if reading is not _EMPTY]
    return column.faults(
        (len(proofs) >= 3 and all(proofs) and isinstance(c, dt.date) for c in column.distinct),
        "only the days up to the 12th are stored as dates, and the others as text, so a "
        "spreadsheet has probably swapped day and month in these cells",
        "Read the original export instead.",
        by_row=False,
    )


def _order_faults(column: Column, readings: list[Reading], order: str | None) -> list[Fault]:
    proofs = [reading.proves for reading in readings]
    if order:
        return column.faults(
            (proof not in (None, order) for proof in proofs),
            f"not a {order} date",
            "Correct the date, or the order given by --date-order or the spec.",
            by_row=False,  # the dates that fit either order may be in the other one too
        )
    if "day-first" in proofs and "month-first" in proofs:
        rarer, usual = sorted(("day-first", "month-first"), key=proofs.count)
        example = column.distinct[proofs.index(usual)]
        return column.faults(
            (proof == rarer for proof in proofs),
            f"both orders of day and month are used: {example!r} is {usual}, these are {rarer}",
            "Export the column in one order, best as 2026-03-01.",
            by_row=False,
        )
    return column.faults(
        (reading.day_first != reading.month_first for reading in readings),
        "the dates could be day-first or month-first",
        _SAY_ORDER,
        by_row=False,
    )


@lru_cache(maxsize=1 << 16)
def _read_day(text: str) -> Reading:
    text = _WEEKDAY.sub("", text)
    if match := _YEAR_LAST.fullmatch(text) or _COMPACT_YEAR_LAST.fullmatch(text):
        first, _, second, year = match.groups()
        one, other = _date(year, second, first), _date(year, first, second)
        return Reading(one, other, len(year) == 2) if one or other else NOT_A_DATE
    date, short_year = None, False
    if match := _YEAR_FIRST.fullmatch(text):
        date = _date(match[1], match[3], match[4])
    elif match := _COMPACT.fullmatch(text):
        date = _date(*match.groups())
    elif match := _SERIAL.fullmatch(text):
        # A number like 2026 is a year on its own far more often than a day in 1905.
        date = EXCEL_EPOCH + dt.timedelta(int(match[1])) if int(match[1]) > LAST_YEAR else None
        return Reading(date, date, is_number=True) if date else NOT_A_DATE
    elif (
        match := _DAY_NAME.fullmatch(text)
        or _NAME_DAY.fullmatch(text)
        or _YEAR_NAME.fullmatch(text)
    ):
        month = next((i for i, m in enumerate(_MONTHS, 1) if m.startswith(match["month"])), 0)
        date, short_year = _date(match["year"], month, match["day"]), len(match["year"]) == 2
    return Reading(date, date, short_year) if date else NOT_A_DATE


def _date(year: str, month: str | int, day: str) -> dt.date | None:
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900  # as POSIX does
    try:
        return dt.date(century + int(year), int(month), int(day))
    except ValueError:
        return None
