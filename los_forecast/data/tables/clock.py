"""The time of day in a cell. It is split off in bulk, since timestamps hardly ever repeat."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Floats

_CLOCK = r"\d{1,2}(?::\d\d(?::\d\d(?:[.,:]\d+)?)?|\.\d\d\.\d\d(?:[.,]\d+)?) ?(?:[ap]\.?m\.?)?"
_ZONE = r" ?(?:z|utc|gmt|[a-z]{1,3}t|[a-z]+/[a-z_]+)? ?(?:[-+]\d\d(?::?\d\d)?)?"
_NO_COLON = r"(?:[01]\d|2[0-4])[.h]?[0-5]\d(?:[0-5]\d)?(?: ?h(?:rs?|ours)?)?"
# A clock such as 0800 needs a whole date before it, or it would take the year of "March 31, 2026".
_WHOLE_DATE = r"\d{4}|[-/.]\w+[-/.]\d\d?"
_TIME = re.compile(
    rf"(?i)(?:(\d)(?:,? +|[-t:]){_CLOCK}|({_WHOLE_DATE})(?:,? +|t){_NO_COLON}){_ZONE} *$"
)
_END_OF_DATE = r"\1\2"
_ENDS_IN_CLOCK = rf"(?i)(?:^|\d(?:,? +|[-t:])|days )(?P<clock>{_CLOCK}){_ZONE} *$"
_ENDS_IN_NO_COLON = rf"(?i)(?:{_WHOLE_DATE})(?:,? +|t)(?P<clock>{_NO_COLON}){_ZONE} *$"
_OFFSET = r"z|utc|gmt|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?"
_ENDS_IN_OFFSET = rf"(?i)(?:{_CLOCK}|\d[ t]{_NO_COLON}) ?(?P<zone>{_OFFSET}) *$"
_ISO = r"^(\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?)?$"
_HOUR_ALONE = re.compile(r"^(\d\d?)(?= ?[ap]\.?m)")
_FRACTION = re.compile(r"\d{5}[.,](\d+)")
_COMPACT = re.compile(rf"(?:\d{{8}}[t ]?)?({_NO_COLON})")


def without_time(text: str) -> str:
    """Return a timestamp's date, as it is written."""
    return _TIME.sub(_END_OF_DATE, text)


def without_times(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return a column of Arrow text with only the dates left. Any other is returned as it is."""
    if not _is_arrow_text(cells):
        return cells
    import pyarrow as pa
    import pyarrow.compute as pc

    text = pa.array(cells)
    if not (pc.max(pc.binary_length(text)).as_py() or 0) > len("2026-03-01"):
        return cells
    if _is_iso(text):
        days = pc.utf8_slice_codeunits(text, 0, 10)
    else:
        days = pc.replace_substring_regex(text, _TIME.pattern, _END_OF_DATE, max_replacements=1)
    return pd.Series(pd.arrays.ArrowExtensionArray(days))


def seconds_of_day(cells: "pd.Series[Any]") -> Floats:
    """Return the time on the clock in each cell, in seconds from midnight, or else NaN."""
    import pyarrow.compute as pc

    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        cells = cells.dt.tz_localize(None)
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind == "M":
        moments = cells.to_numpy()
        past: Floats = (moments - moments.astype("datetime64[D]")) / np.timedelta64(1, "s")
        return past
    text = _as_arrow_text(cells)
    if _is_iso(text):
        return _parse_distinct(pc.utf8_slice_codeunits(text, 11), _seconds)
    clocks = _extract(text, _ENDS_IN_CLOCK)
    if clocks.null_count > text.null_count:
        clocks = pc.coalesce(clocks, _extract(text, _ENDS_IN_NO_COLON), text.cast(clocks.type))
    return _parse_distinct(clocks, _seconds)


def utc_offsets(cells: "pd.Series[Any]") -> Floats | None:
    """Return the hours by which each cell's clock is ahead of UTC, or None if no cell says."""
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        ahead = cells.dt.tz_localize(None) - cells.dt.tz_convert(None)
        hours = ahead.dt.total_seconds().to_numpy() / 3600
    elif isinstance(cells.dtype, np.dtype) and cells.dtype != object:
        return None
    else:
        hours = _parse_distinct(_extract(_as_arrow_text(cells), _ENDS_IN_OFFSET), _hours_ahead)
    if np.isnan(hours).all():
        return None
    # Databases export plain dates as midnight in UTC, which says nothing of the hospital's clock.
    are_plain_dates = not np.nan_to_num(hours).any() and not (seconds_of_day(cells) > 0).any()
    return None if are_plain_dates else hours


def _as_arrow_text(cells: "pd.Series[Any]") -> Any:
    import pyarrow as pa

    if cells.dtype == object:
        cells = cells.map(str, na_action="ignore")
    return pa.array(cells if _is_arrow_text(cells) else cells.astype("string[pyarrow]"))


def _extract(text: Any, pattern: str) -> Any:
    """Return what the one group of ``pattern`` finds in each cell of some Arrow text."""
    import pyarrow.compute as pc

    return pc.struct_field(pc.extract_regex(text, pattern), [0])


def _parse_distinct(text: Any, parse: Callable[[str], float]) -> Floats:
    codes, distinct = pd.factorize(pd.Series(pd.arrays.ArrowExtensionArray(text)))
    parsed: Floats = np.array([*map(parse, distinct.tolist()), np.nan])[codes]
    return parsed


def _hours_ahead(zone: str) -> float:
    hours, minutes, *_ = (*map(int, re.findall(r"\d\d", zone)), 0, 0)
    return (hours + minutes / 60) * (-1 if "-" in zone else 1)


def _is_arrow_text(cells: "pd.Series[Any]") -> bool:
    is_arrow = isinstance(cells.array, pd.arrays.ArrowExtensionArray)
    return is_arrow and cells.dtype.type is str


def _is_iso(text: Any) -> bool:
    """Tell whether all of some Arrow text can be cut by position, which is ten times quicker."""
    import pyarrow.compute as pc

    return bool(pc.all(pc.match_substring_regex(text, _ISO)).as_py())


def _seconds(text: str) -> float:
    """Return the seconds in a time, a spreadsheet's day number or a timestamp of digits alone."""
    text = text.strip().lower()
    if fraction := _FRACTION.fullmatch(text):
        return min(round(86_400 * float(f"0.{fraction[1]}")), 86_399)
    if compact := _COMPACT.fullmatch(text):
        text = ":".join(re.findall(r"\d\d", compact[1]))
    text = _HOUR_ALONE.sub(r"\1:00", text)
    if not re.fullmatch(_CLOCK, text):
        return np.nan
    hour, minute, second, *_ = (*map(int, re.findall(r"\d+", text)), 0)
    if "m" in text:
        hour = hour % 12 + 12 * ("p" in text)
    return min(3600 * hour + 60 * minute + second, 86_399)
