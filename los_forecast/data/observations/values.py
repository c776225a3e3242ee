"""The value of an observation: a number, a category or a date. Each cell is typed by itself."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Floats
from los_forecast.data.tables.cells import Column
from los_forecast.data.tables.dates import FIRST_YEAR, NOT_A_DATE, read_date
from los_forecast.data.tables.faults import Fault
from los_forecast.data.tables.reader import Reader

_FROM_SURGERY = re.compile(r"surgery[-+]\d{1,6}d")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_THREE_DECIMALS = re.compile(r"\.\d{3}$")
_PAIR = re.compile(
    r"(\d{1,9}(?:\.\d+)?) ?(?:/|\\|over) ?(\d{1,9}(?:\.\d+)?)(?: ?\(\d+\))?(?: ?mm ?hg)?"
)
_LARGEST = float(np.finfo(np.float32).max)


@dataclass(frozen=True, eq=False)
class TypedCells:
    """What the distinct cells of a column mean. An empty one has neither a number nor a text.

    Attributes
    ----------
    texts
        A category's label, an ISO date or the text of :func:`from_surgery`; else "".
    units
        The unit written beside a number, or "".
    """

    numbers: Floats
    texts: list[str]
    units: list[str]


def type_cells(reader: Reader, column: Column, *, dated: bool) -> tuple[TypedCells, list[Fault]]:
    """Type each distinct cell. Only if the measurement is ``dated`` can 20260301 be a date."""
    vocabulary, n_cells = reader.vocabulary, len(column.distinct)
    alone = Column(column.header, column.distinct, np.arange(n_cells))
    numbers, number_faults = vocabulary.numbers(alone)
    unclear = [fault for fault in number_faults if not fault.by_row]
    words = vocabulary.words(alone)
    suspects = np.flatnonzero(np.isnan(numbers) | dated).tolist()
    dates = [i for i in suspects if _is_date(words[i], dated)]
    codes = np.full(n_cells, -1)
    codes[dates] = np.arange(len(dates))
    days, date_faults = reader.parse_dates(
        Column(column.header, [column.distinct[i] for i in dates], codes)
    )
    numbers = np.where(codes < 0, numbers, np.nan)

    texts = [""] * n_cells
    others = np.flatnonzero(np.isnan(numbers))
    labels = vocabulary.labels(
        Column(column.header, [column.distinct[i] for i in others], np.arange(len(others)))
    )
    for i, label in zip(others, labels, strict=True):
        is_known = not np.isnat(days[i]) if codes[i] >= 0 else isinstance(label, str)
        texts[i] = (str(days[i]) if codes[i] >= 0 else label) if is_known else ""
    faults = [
        found
        for fault in (*unclear, *date_faults)
        for found in column.faults(
            np.asarray(fault.rows), fault.problem, fault.fix, by_row=fault.by_row
        )
    ]
    first, last = np.datetime64(f"{FIRST_YEAR}-01-01"), np.datetime64("2250-12-31")
    fix = 'Correct it, or add the date to `missing` in the spec if it means "no date".'
    faults += column.faults((days < first) | (days > last), "the year cannot be right", fix)
    faults += column.faults(np.abs(numbers) > _LARGEST, "the number is too large", "Correct it.")
    return TypedCells(numbers, texts, vocabulary.units(alone)), faults


def value_column(codes: np.ndarray, cells: TypedCells) -> "Floats | pd.Categorical[Any]":
    """Return the ``cells`` at ``codes``: as floats if all are numbers, and else as text."""
    is_used = np.bincount(codes, minlength=len(cells.texts)) > 0
    if not np.isnan(cells.numbers[is_used]).any():
        return cells.numbers.take(codes)
    pairs = zip(cells.texts, cells.numbers.tolist(), strict=True)
    return categories(codes, [text or number_text(number) for text, number in pairs])


def categories(codes: np.ndarray, labels: Any) -> "pd.Categorical[Any]":
    """Return the ``labels`` at ``codes``, with each label that occurs as a category, in order."""
    is_used = np.bincount(codes, minlength=len(labels)) > 0
    kinds, distinct = pd.factorize(
        np.where(is_used, np.array(labels, dtype=object), np.nan), sort=True
    )
    return pd.Categorical.from_codes(
        kinds.astype(np.int32)[codes], pd.Index(distinct, dtype=object)
    )


def number_text(number: float) -> str:
    """Return a number as text that reads the same whichever the decimal mark is taken to be."""
    text = repr(number).removesuffix(".0")
    return f"{text}0" if _THREE_DECIMALS.search(text) else text


def from_surgery(days: float) -> str:
    """Return the text for a date that is given by its distance from surgery."""
    return f"surgery{days:+.0f}d"


def meaning(text: str) -> tuple[str, float]:
    """Return "number", "date", "from_surgery" or "label" for a value that was read, and its number.

    A date counts in days from 1970.
    """
    if _ISO_DATE.fullmatch(text) and read_date(text) is not NOT_A_DATE:
        return "date", float(np.datetime64(text, "D").astype(np.int64))
    if _FROM_SURGERY.fullmatch(text):
        return "from_surgery", float(text.removeprefix("surgery")[:-1])
    try:
        number = float(text)
    except ValueError:
        return "label", np.nan
    return ("number", number) if np.isfinite(number) and "_" not in text else ("label", np.nan)


def number_pair(label: str) -> tuple[float, float]:
    """Return the two numbers of a label such as "120/80" or "120/80 (93) mmhg", or else NaN."""
    match = _PAIR.fullmatch(label)
    return (float(match[1]), float(match[2])) if match else (np.nan, np.nan)


def _is_date(word: str, dated: bool) -> bool:
    reading = read_date(word) if word else NOT_A_DATE
    date = reading.day_first or reading.month_first
    if date is None:
        return False
    if dated:  # but 3000 is no day in 1908
        return date.year >= FIRST_YEAR or not reading.is_number
    # Settings and scores such as 12/5/40 look like dates with short years.
    return not reading.short_year or bool(re.search("[a-z]", word))
