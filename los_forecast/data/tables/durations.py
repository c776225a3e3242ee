"""Lengths of time: a unit in the header, or one in the cell as in ``3 days 04:00:00``."""

import datetime as dt
import math
import re

from los_forecast.data.tables.labels import fold, header_words

SECONDS = {"days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1}

_IN_HEADER = {
    "days": re.compile(r"days(_|$)|_d$"),
    "hours": re.compile(r"hours?(_|$)|hrs(_|$)|_hr?$"),
    "minutes": re.compile(r"minutes|(^|_)mins(_|$)|_min$|losmins?$"),
    "seconds": re.compile(r"seconds|_secs?$|_s$"),
}
_AMOUNT = r"(\d+(?:\.\d+|,\d\d?)?) ?"
_SPELT = re.compile(
    rf"(?:{_AMOUNT}(?:w|wks?|weeks?),? ?)?(?:{_AMOUNT}(?:d|days?),? ?)?t?"
    rf"(?:{_AMOUNT}(?:h|hrs?|hours?),? ?)?(?:{_AMOUNT}(?:m|mins?|minutes?),? ?)?"
    rf"(?:{_AMOUNT}(?:s|secs?|seconds?))?"
)
_CLOCK = re.compile(r"(?:(\d+)(?: days?,? | |\.))?(\d+)[:h]([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")


def header_unit(header: str) -> str | None:
    """Return the unit of time that a header names, if it names one."""
    words = header_words(header)
    return next((unit for unit, pattern in _IN_HEADER.items() if pattern.search(words)), None)


def duration_seconds(cell: object) -> float:
    """Return the seconds in a cell that carries its own unit, and NaN for any other."""
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds()
    text = fold(cell).removeprefix("+")
    if re.match(r"p[^t]*m", text):  # in an ISO duration, those are months
        return math.nan
    if match := _CLOCK.fullmatch(text):
        amounts = ("0", *match.groups("0"))
    elif (match := _SPELT.fullmatch(text.removeprefix("p"))) and any(match.groups()):
        amounts = match.groups("0")
    else:
        return math.nan
    sizes = (7 * SECONDS["days"], *SECONDS.values())
    return sum(float(n.replace(",", ".")) * size for n, size in zip(amounts, sizes, strict=True))
