"""The time of day in a cell. It is split off in bulk, since timestamps hardly ever repeat."""

import re
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Floats

_CLOCK = r"\d{1,2}(?::\d\d(?::\d\d(?:[.,:]\d+)?)?|\.\d\d\.\d\d(?:[.,]\d+)?) ?(?:[ap]\.?m\.?)?"
_ZONE = r" ?(?:z|utc|gmt|[a-z]{1,3}t|[a-z]+/[a-z_]+)? ?(?:[-+]\d\d(?::?\d\d)?)?"
TIME = re.compile(rf"(?i)(\d)(?:,? +|[-t:]){_CLOCK}{_ZONE} *$")
"""A time of day after a date, with the date's last digit as its group."""
_ENDS_IN_CLOCK = rf"(?i)(?:^|\d(?:,? +|[-t:]))(?P<clock>{_CLOCK}){_ZONE} *$"
_ISO = r"^(\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?)?$"
_FRACTION = re.compile(r"\d{5}[.,](\d+)")
_COMPACT = re.compile(r"\d{8}[tT ]?(\d\d)(\d\d)(\d\d)?")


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
        days = pc.replace_substring_regex(text, TIME.pattern, r"\1", max_replacements=1)
    return pd.Series(pd.arrays.ArrowExtensionArray(days))


def seconds_of_day(cells: "pd.Series[Any]") -> Floats:
    """Return the time on the clock in each cell, in seconds from midnight; 0 if it shows none."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        cells = cells.dt.tz_localize(None)
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind == "M":
        moments = cells.to_numpy()
        past: Floats = (moments - moments.astype("datetime64[D]")) / np.timedelta64(1, "s")
        return np.where(np.isnan(past), 0, past)
    if _is_arrow_text(cells):
        codes, text = None, pa.array(cells)
    else:
        codes, distinct = pd.factorize(cells)
        text = pa.array(list(map(str, distinct)), pa.string())
    if _is_iso(text):
        clocks = pc.utf8_slice_codeunits(text, 11)
    else:
        clocks = pc.struct_field(pc.extract_regex(text, _ENDS_IN_CLOCK), "clock")
        clocks = pc.coalesce(clocks, text.cast(clocks.type))
    found = pd.Series(pd.arrays.ArrowExtensionArray(clocks))
    kinds, distinct = pd.factorize(found)
    seconds: Floats = np.array([*map(_seconds, distinct.tolist()), 0.0])[kinds]
    return seconds if codes is None else np.append(seconds, 0.0)[codes]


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
        text = ":".join(compact.groups("00"))
    if not re.fullmatch(_CLOCK, text):
        return 0.0
    hour, minute, second, *_ = (*map(int, re.findall(r"\d+", text)), 0)
    if "m" in text:
        hour = hour % 12 + 12 * ("p" in text)
    return min(3600 * hour + 60 * minute + second, 86_399)
