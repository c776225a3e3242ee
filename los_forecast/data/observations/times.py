"""When each observation was made: its day of the stay, a timestamp, or the time since admission."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from los_forecast._support.arrays import Floats
from los_forecast._support.limits import MAX_STAY_DAYS
from los_forecast.data.cases.guessing import names_a_date
from los_forecast.data.cases.rules import within_years
from los_forecast.data.spec import Spec
from los_forecast.data.tables.clock import seconds_of_day, utc_offsets
from los_forecast.data.tables.durations import SECONDS, duration_seconds, header_unit
from los_forecast.data.tables.faults import Fault
from los_forecast.data.tables.reader import Reader
from los_forecast.errors import note

_UNIT_FIX = "A time since admission needs its unit in the header, as in offset_minutes."
_DAY_FIX = f"Give the midnights since surgery here, or a date under `time`. {_UNIT_FIX}"
_LIKE_ELAPSED = re.compile(r"offset|since|elapsed", re.IGNORECASE)
_TOP_ROWS = 100
_BARE_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?")


@dataclass(frozen=True, eq=False)
class Times:
    """Each row's ``values`` for the ``column`` of a read table, which is "day" or "time".

    Attributes
    ----------
    order
        What else puts the rows of one day in order, if anything does.
    utc_offsets
        The hours by which each timestamp is ahead of UTC, if any timestamp says.
    """

    column: str
    values: np.ndarray
    order: Floats | None = None
    utc_offsets: Floats | None = None


def timing_role(roles: Mapping[str, int]) -> str:
    """Return the role of the column that settles each row's day."""
    return next(role for role in ("day", "date", "time") if role in roles)


def read_times(reader: Reader, roles: Mapping[str, int], spec: Spec) -> Times:
    """Read when each row was measured. Any faults join those of ``reader``."""
    role = timing_role(roles)
    position, header = roles[role], reader.headers.written[roles[role]]
    if unit := _unit_of_elapsed_time(reader, position):
        note(
            "observation_times",
            f"{reader.table.name}: {header!r} is read as {unit} since admission, and the first 24 "
            "hours as day 0. Some values then count a day early, so timestamps are better.",
        )
        elapsed = reader.durations(position, unit, "days")
        return Times("day", _checked_days(reader, position, np.floor(elapsed)), elapsed)
    if role == "day":
        days = _checked_days(reader, position, reader.numbers(position, exact=True))
        has_clock = "time" in roles or "date" in roles
        return Times("day", days, _seconds(reader, roles) if has_clock else None)
    dates = reader.keep_faults(within_years(header, reader.dates({role: position})[role], spec))
    if _LIKE_ELAPSED.search(header) and reader.faults:
        reader.faults.append(Fault(header, "it does not hold dates", _UNIT_FIX))
    moments = dates.astype("datetime64[ns]") + _seconds(reader, roles).astype("timedelta64[s]")
    return Times("time", moments, None, utc_offsets(reader.cells(roles.get("time", position))))


def _unit_of_elapsed_time(reader: Reader, position: int) -> str | None:
    """Return a column's unit if it begins with a length of time, as 45 is under "Minutes"."""
    header = reader.headers.written[position]
    unit = None if names_a_date(header) else header_unit(header)
    filled = (cell for cell in reader.cells(position)[:_TOP_ROWS].dropna() if str(cell).strip())
    first = next(filled, "")
    if _BARE_NUMBER.fullmatch(str(first).strip()):
        return None if unit == "days" else unit  # a spreadsheet's dates are numbers of days too
    if not duration_seconds(first) < MAX_STAY_DAYS * SECONDS["days"]:
        return None
    is_clock = re.match(r"\s*\d+[:h]\d", str(first))
    return unit or (None if is_clock else "days")


def _checked_days(reader: Reader, position: int, days: Floats) -> Floats:
    problems = {
        "not a whole number of days": days % 1 > 0,
        f"more than {MAX_STAY_DAYS:,} days from surgery": np.abs(days) > MAX_STAY_DAYS,
    }
    for problem, rows in problems.items():
        if rows.any():
            reader.faults += reader.column(position).faults_in(rows, problem, _DAY_FIX)
    return days


def _seconds(reader: Reader, roles: Mapping[str, int]) -> Floats:
    """Return each row's seconds from midnight, or 0 if it has no clock."""
    position = roles["time" if "time" in roles else "date"]
    seconds = seconds_of_day(reader.cells(position))
    if timing_role(roles) == "time" or "time" not in roles:
        return np.nan_to_num(seconds)
    if np.isnan(seconds).any():  # the column has the clock alone, so its numbers are clocks too
        column = reader.column(position)
        words = reader.vocabulary.words(column)
        from_numbers = column.spread(_bare_clocks(words), np.nan, float)
        seconds = np.where(np.isnan(from_numbers), seconds, from_numbers)
        unread = np.isnan(seconds) & column.spread(map(bool, words), False, bool)
        reader.doubt(column, unread, "not a time of day, so these values come first in their day")
    return np.nan_to_num(seconds)


def _bare_clocks(words: list[str]) -> Floats:
    """Return the seconds in clocks that a spreadsheet has turned into numbers, such as 830."""
    digits = [word.replace(",", ".") if _BARE_NUMBER.fullmatch(word) else "nan" for word in words]
    numbers = np.array(digits, dtype=float)
    largest = np.nanmax(numbers, initial=0)
    if largest < 1:  # fractions of a day
        return np.round(numbers * SECONDS["days"]).clip(0, SECONDS["days"] - 1)
    # Half past eight is 8.3, 830 or 83000, and the column's largest number shows which.
    hhmmss = np.round(numbers * (10_000 if largest <= 24 else 100 if largest < 10_000 else 1))
    hours, minutes, seconds = hhmmss // 10_000, hhmmss // 100 % 100, hhmmss % 100
    is_clock = (hhmmss >= 0) & (hhmmss < 240_000) & (minutes < 60)
    return np.where(is_clock, 3600 * hours + 60 * minutes + seconds, np.nan)
