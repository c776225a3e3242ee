"""From cells to values. Each distinct cell is parsed once, which is what makes reading quick."""

import datetime as dt
import math
import re
import string
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Floats, Ints
from los_forecast.data.tables.durations import SECONDS, duration_seconds
from los_forecast.data.tables.faults import Fault
from los_forecast.data.tables.labels import (
    MISSING_WORDS,
    YES_NO,
    category_label,
    fold,
    plain_number,
    unguard,
)

_NUMBER = re.compile(r"(?P<sign>[<>]=?|[≤≥])? ?(?P<digits>[-+]?[\d.,' ]*\d)(?P<rest>e[-+]?\d+|\+)?")
_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<group>[.,' ])\d{3}((?P=group)\d{3})*((?!(?P=group))[.,]\d+)?"
)
_UNIT = re.compile(
    r"(?P<currency>[$€£¥]) ?(?P<amount>.*\d)|(?P<number>.*\d) ?(?P<unit>[%$€£¥]|° ?[cf]?"
    r"|(?:[kmμudn]?(?:g|l|mol|eq)|mcg|i?u)(?:/\w+)*|lbs?|oz|[cm]?m|m2|in|mmhg|cmh2o|kpa|bpm|/min"
    r"|years?|yrs?|months?|weeks?|days?|hours?|hrs?|mins?|(?<= )[cf])"
)
_ID_CHARACTERS = f"{string.ascii_letters}{string.digits}-_".encode()
_FLAGS = {"": False, "0": False, "f": False, "1": True, "t": True}


@dataclass(frozen=True, eq=False)
class Column:
    """One column's distinct cells, and which of them each row has (-1 for an empty cell)."""

    header: str
    distinct: list[Any]
    codes: np.ndarray

    @classmethod
    def of(cls, cells: "pd.Series[Any]", header: str) -> "Column":
        """Gather the distinct cells of a Series of any type."""
        if cells.dtype.kind == "f" and getattr(cells.dtype, "itemsize", 8) == 4:
            # Widened, 1.1 would become 1.100000023841858.
            cells = pd.Series(cells.to_numpy(np.float32, na_value=np.nan).astype(str).astype(float))
        try:
            codes, distinct = pd.factorize(cells.to_numpy() if cells.dtype == object else cells)
        except TypeError:  # lists and the like, from Parquet
            codes, distinct = pd.factorize(cells.map(str, na_action="ignore"))
        return cls(header, distinct.tolist(), codes.astype(np.int32))

    def among(self, rows: Bools) -> "Column":
        """Return the column with all other rows emptied."""
        used = np.flatnonzero(np.bincount(self.codes[rows] + 1, minlength=1)[1:])
        renumbered = np.full(len(self.distinct) + 1, -1, dtype=np.int32)
        renumbered[used] = np.arange(len(used))
        codes = np.where(rows, renumbered[self.codes], np.int32(-1))
        return Column(self.header, [self.distinct[code] for code in used], codes)

    @cached_property
    def folded(self) -> list[str]:
        """The distinct cells as tidy lower-case text."""
        return list(map(fold, self.distinct))

    def spread(self, values: Iterable[Any], empty: Any, dtype: Any) -> np.ndarray:
        """Turn a value for each distinct cell into a value for each row."""
        spread: np.ndarray = np.array([*values, empty], dtype=dtype)[self.codes]
        return spread

    def faults(
        self, is_bad: Iterable[bool], problem: str, fix: str, *, by_row: bool = True
    ) -> list[Fault]:
        """Return the fault, if any, of the rows whose distinct cell ``is_bad``."""
        bad = list(is_bad)
        if not any(bad):
            return []
        rows = self.spread(bad, False, bool)
        return [Fault(self.header, problem, fix, rows, by_row, self)]

    def faults_in(self, rows: Bools, problem: str, fix: str = "Correct it.") -> list[Fault]:
        """Return the fault of ``rows``, if there are any."""
        return [Fault(self.header, problem, fix, rows, True, self)] if rows.any() else []

    def __getitem__(self, rows: Ints) -> list[Any]:
        return ["" if code < 0 else self.distinct[code] for code in self.codes[rows]]


class Vocabulary:
    """Reads cells, given a spec's words for "no value" and what is known of the decimal mark.

    ``day_zero`` is the day from which numbers count dates, if that is known.
    """

    def __init__(
        self,
        missing: Iterable[str] = (),
        decimal: str | None = None,
        *,
        semicolons: bool = False,
        day_zero: dt.date | None = None,
    ) -> None:
        self.day_zero = day_zero
        self._words: dict[Column, list[str]] = {}
        self.missing = frozenset(plain_number(fold(word)) for word in missing)
        self._decimal = decimal
        self._semicolons = semicolons
        self._parsed: dict[tuple[Column, bool], tuple[Floats, list[Fault]]] = {}

    def words(self, column: Column) -> list[str]:
        """Return each distinct cell of a number or date column as folded text; "" if missing."""
        if column not in self._words:
            self._words[column] = [
                "" if word == "none" or self._is_missing(word) else word for word in column.folded
            ]
        return self._words[column]

    def labels(self, column: Column, label: Callable[[object], str] = category_label) -> np.ndarray:
        """Return each row's category as text, NaN where there is none."""
        cells = zip(column.distinct, column.folded, strict=True)
        labels = [np.nan if self._is_missing(word) else label(cell) for cell, word in cells]
        return column.spread(labels, np.nan, object)

    def numbers(self, column: Column, *, exact: bool = False) -> tuple[Floats, list[Fault]]:
        """Return each row's number. Unless ``exact``, ">89" is 90, "yes" 1 and "72 kg" 72."""
        if (column, exact) not in self._parsed:  # guessing its kind has parsed it already
            self._parsed[column, exact] = self._parse_numbers(column, exact)
        return self._parsed[column, exact]

    def _parse_numbers(self, column: Column, exact: bool) -> tuple[Floats, list[Fault]]:
        words = self.words(column)
        if not exact:
            words = [self._without_unit(word) for word in words]
        texts = [
            word for word, cell in zip(words, column.distinct, strict=True) if isinstance(cell, str)
        ]
        marks = self._decimal_marks(texts)
        values = [
            _parse_number(word, marks if isinstance(cell, str) else ".", exact)
            for word, cell in zip(words, column.distinct, strict=True)
        ]
        failed = [
            bool(word) and math.isnan(value) for word, value in zip(words, values, strict=True)
        ]
        unclear = [
            bad and bool(_EITHER_MARK.fullmatch(word))
            for word, bad in zip(words, failed, strict=True)
        ]
        faults = column.faults(
            unclear,
            "the mark could be for decimals or for thousands",
            'Set `decimal = "."` or `decimal = ","` in the spec.',
            by_row=False,
        ) + column.faults(
            (bad and not either for bad, either in zip(failed, unclear, strict=True)),
            "not a number",
            'Correct the cell, or add the word to `missing` in the spec if it means "no value".',
        )
        return column.spread(values, np.nan, float), faults

    def units(self, column: Column) -> list[str]:
        """Return the unit that each distinct cell gives with its number, or ""."""
        return [split_unit(word)[1] for word in self.words(column)]

    def without_missing(self, numbers: Floats) -> Floats:
        """Blank the numbers that stand for "no value", such as -1 or 999."""
        codes = [_parse_number(word, ".", exact=True) for word in self.missing]
        return np.where(np.isin(numbers, codes), np.nan, numbers) if codes else numbers

    def durations(self, column: Column, unit: str, wanted: str) -> tuple[Floats, list[Fault]]:
        """Return each row's length of time in the ``wanted`` unit. A bare number is in ``unit``."""
        cells = zip(column.distinct, self.words(column), strict=True)
        seconds = [math.nan if _is_plain(word) else duration_seconds(cell) for cell, word in cells]
        bare = [c if math.isnan(s) else "" for c, s in zip(column.distinct, seconds, strict=True)]
        numbers, faults = self.numbers(Column(column.header, bare, column.codes), exact=True)
        own = column.spread(seconds, np.nan, float) / SECONDS[wanted]
        return np.where(np.isnan(own), numbers / (SECONDS[wanted] / SECONDS[unit]), own), faults

    def flags(self, column: Column) -> tuple[Bools, list[Fault]]:
        """Return each row's yes or no. An empty cell is no."""
        labels = [category_label(word) for word in self.words(column)]
        faults = column.faults(
            (label not in _FLAGS for label in labels),
            "neither yes nor no",
            "Write yes/no, true/false or 1/0.",
        )
        return column.spread((_FLAGS.get(label, False) for label in labels), False, bool), faults

    def _without_unit(self, word: str) -> str:
        number, unit = split_unit(word)
        is_grouped = unit in ("$", "£") and not self._decimal and _GROUPED.fullmatch(number)
        return number.replace(",", "") if is_grouped else number

    def _is_missing(self, word: str) -> bool:
        if word in MISSING_WORDS or word in self.missing:
            return True
        return bool(self.missing) and category_label(word) in self.missing

    def _decimal_marks(self, words: list[str]) -> str:
        """Return the decimal mark of a column: one, or both when "1,234" cannot be settled."""
        if self._decimal:
            return self._decimal
        if not any("," in word for word in words):
            return "."
        plain = [w for w in words if _NUMBER.fullmatch(w) and not _EITHER_MARK.fullmatch(w)]
        if any("." in word for word in plain):
            return ".,"
        if self._semicolons or any("," in word for word in plain):
            # "3.250" among decimal commas may be a slip for 3,250, so it is not taken for 3250.
            return ".," if any("." in word for word in words) else ","
        return ".,"


def split_unit(word: str) -> tuple[str, str]:
    """Part folded text such as "72 kg" or "$100" into the number and its unit, if it has one."""
    match = None if _is_plain(word) else _UNIT.fullmatch(word.replace("-$", "$-"))
    if not match or not _NUMBER.fullmatch(match["amount"] or match["number"]):
        return word, ""
    return match["amount"] or match["number"], unit_name(match["currency"] or match["unit"])


def identifiers(cells: "pd.Series[Any]") -> np.ndarray:
    """Return ids as text, NaN where there is none. "007" stays "007", and the number 7.0 is "7"."""
    ids = cells.to_numpy(dtype=object)
    texts = ids.tolist()
    with suppress(TypeError, UnicodeError):  # some are not text
        is_tidy = not "".join(texts).encode().translate(None, _ID_CHARACTERS)
        is_long = min(map(len, texts), default=0) > len("empty")  # the longest such missing word
        if is_tidy and (is_long or MISSING_WORDS.isdisjoint(map(str.lower, texts))):
            return ids
    return np.array([_identifier(cell) for cell in texts], dtype=object)


def usual_unit(column: Column, vocabulary: Vocabulary) -> str:
    """Return the unit that most rows give with their number, or "" if none gives one."""
    units = vocabulary.units(column)
    if not any(units):
        return ""
    return str(pd.Series(column.spread((u or None for u in units), None, object)).mode()[0])


def unit_name(unit: str) -> str:
    """Return one spelling of a folded unit: "°c" and "deg c" give "c", and "lbs" gives "lb"."""
    return re.sub(r"°|deg(rees?)?|s$| ", "", unit)


def _identifier(cell: object) -> str | float:
    if isinstance(cell, float | Decimal) and math.isfinite(cell) and cell == int(cell):
        return str(int(cell))
    if isinstance(cell, bytes):
        cell = cell.decode() if cell.isascii() and cell.decode().isprintable() else cell.hex()
    text = "" if cell is None else unguard(str(cell).strip())  # NaN and NA are missing words
    return np.nan if text.lower() in MISSING_WORDS else text


def _is_plain(word: str) -> bool:
    return word.replace(".", "", 1).isdecimal()


def _parse_number(word: str, marks: str, exact: bool) -> float:
    """Return the number in folded text, or NaN."""
    if marks == "." and _is_plain(word) and len(word) < 300:
        return float(word)  # the usual case, and several times quicker
    match = _NUMBER.fullmatch(word.replace("\u2212", "-"))
    if not match:
        return float(YES_NO.get(word, "nan")) if not exact else math.nan
    bound, digits, rest = match.groups("")
    if exact and (bound or rest == "+"):
        return math.nan
    try:
        value = float(_with_point(digits, marks) + rest.rstrip("+"))
    except ValueError:
        return math.nan
    if bound == ">" and digits.isdigit():
        value += 1  # the first whole number that the code stands for
    return value if math.isfinite(value) else math.nan


def _with_point(digits: str, marks: str) -> str:
    """Rewrite digits with a decimal point and no grouping. What cannot be is left to fail."""
    if _EITHER_MARK.fullmatch(digits):
        if len(marks) > 1:
            return ""
        return digits.replace(marks, "d").replace(",", "").replace(".", "").replace("d", ".")
    if grouped := _GROUPED.fullmatch(digits):
        digits = digits.replace(grouped["group"], "")
    return digits.replace(",", ".")
