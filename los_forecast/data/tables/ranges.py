"""Cells that list dates and ranges of dates, such as ``2026-03-02..2026-03-13; 2026-04-01``."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from los_forecast.data.tables.cells import Column
from los_forecast.data.tables.dates import FIRST_YEAR, LAST_YEAR, NOT_A_DATE, read_date
from los_forecast.data.tables.faults import Fault
from los_forecast.data.tables.reader import Reader
from los_forecast.errors import InputError

_BETWEEN_ITEMS = re.compile(r"[;|\n]")
_BETWEEN_ENDS = re.compile(r" ?(?:\.{2,}|[\u2013\u2014\u2026]) ?| (?:-|to|until|through) ")
_FORM = "Write dates and ranges as 2026-03-02..2026-03-13; 2026-04-01."


def date_ranges(text: object) -> list[tuple[dt.date, dt.date]]:
    """Return the first and last day of each range, from text as ``read_cases`` writes it.

    >>> [(last - first).days for first, last in date_ranges("2026-03-02..2026-03-13; 2026-04-01")]
    [11, 0]
    """
    if not isinstance(text, str):
        return []
    try:
        ranges = [(dt.date.fromisoformat(a), dt.date.fromisoformat(b)) for a, b in _split(text)]
    except ValueError:
        raise InputError(f"{text!r} is not a list of dates. {_FORM}") from None
    if any(last < first for first, last in ranges):
        raise InputError(f"In {text!r}, a range ends before it starts.")
    return ranges


def read_ranges(reader: Reader, position: int) -> tuple[np.ndarray, list[Fault]]:
    """Return a column of ranges as ISO text, NaN where empty. Each end is read as any date is."""
    column = reader.column(position)
    cells = zip(column.distinct, reader.vocabulary.words(column), strict=True)
    items = [_split(str(cell).casefold()) if word else [] for cell, word in cells]
    owners = np.repeat(np.arange(len(items)), [2 * len(ranges) for ranges in items])
    ends = pd.Series([end for ranges in items for pair in ranges for end in pair], dtype=object)
    days, faults_of_ends = reader.parse_dates(Column.of(ends, column.header))

    def of_cells(is_bad: np.ndarray) -> np.ndarray:
        return np.isin(np.arange(len(items)), owners[is_bad])

    faults = [
        replace(whole, fix=_FORM) if fault.by_row else whole
        for fault in faults_of_ends
        if fault.rows is not None
        for whole in column.faults(
            of_cells(fault.rows), fault.problem, fault.fix, by_row=fault.by_row
        )
    ]
    firsts, lasts = days[::2], days[1::2]
    years = days.astype("datetime64[Y]").astype(np.int64) + 1970
    unsound = (years < FIRST_YEAR) | (years > LAST_YEAR) | np.repeat(lasts < firsts, 2)
    for fault in faults_of_ends:
        unsound &= ~np.asarray(fault.rows)
    problem = f"a range lacks an end, runs backwards or is outside {FIRST_YEAR} to {LAST_YEAR}"
    faults += column.faults(of_cells(unsound), problem, _FORM)
    texts: list[list[str]] = [[] for _ in items]
    for owner, first, last in zip(owners[::2], firsts, lasts, strict=True):
        texts[owner].append(f"{first}" if first == last else f"{first}..{last}")
    return column.spread(("; ".join(text) or np.nan for text in texts), np.nan, object), faults


def _split(text: str) -> list[tuple[str, str]]:
    """Return the two ends of each item as they are written, a lone date being both."""
    ranges = []
    for item in _BETWEEN_ITEMS.split(text):
        parts = [_ends(part) for part in item.split(",") if part.strip()]
        # A comma may also be inside a date, as in "March 2, 2026".
        are_dates = all(read_date(end) is not NOT_A_DATE for part in parts for end in part)
        ranges += parts if are_dates else [_ends(item)]
    return ranges


def _ends(item: str) -> tuple[str, str]:
    ends = _BETWEEN_ENDS.split(" ".join(item.split()), maxsplit=1)
    if len(ends) == 1 and item.count("-") == 1:  # as in 2/3/2026-13/3/2026
        ends = item.split("-")
    return ends[0].strip(), ends[-1].strip()
