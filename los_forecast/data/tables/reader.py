"""Typing the columns of one table, gathering every fault on the way, and settling them."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Floats, Ints
from los_forecast._support.text import SHOWN_ROWS, with_noun
from los_forecast.data.tables.cells import Column, Vocabulary, unit_name, usual_unit
from los_forecast.data.tables.clock import without_times
from los_forecast.data.tables.dates import parse_dates, proved_orders, without_placeholders
from los_forecast.data.tables.durations import SECONDS
from los_forecast.data.tables.faults import Fault, report, skipped_rows
from los_forecast.data.tables.headers import Headers
from los_forecast.data.tables.table import Table
from los_forecast.errors import InputError, Level, Message, tell

_T = TypeVar("_T")
_SHOWN_SKIPPED_ROWS = 30
_ROW_FIX = "Remove the row, or put quotation marks around a cell that holds the separator."


class Conventions(Protocol):
    """What a hospital has said of how its cells are written."""

    @property
    def missing(self) -> tuple[str, ...]: ...
    @property
    def decimal(self) -> str | None: ...
    @property
    def date_order(self) -> str | None: ...
    @property
    def day_zero(self) -> dt.date | None: ...


class Reader:
    """A table whose columns are typed on request, by position. Their faults join ``faults``."""

    def __init__(
        self, table: Table, conventions: Conventions, date_order: str | None = None
    ) -> None:
        self.table = table
        self.n_rows = len(table.cells)
        self.headers = Headers(table.headers)
        self.vocabulary = Vocabulary(
            conventions.missing,
            conventions.decimal,
            semicolons=table.layout.separator == ";",
            day_zero=conventions.day_zero or table.layout.day_zero,
        )
        self.date_order = date_order or conventions.date_order
        self.faults: list[Fault] = []
        self.odd_cells: list[Fault] = []
        self.messages: list[Message] = []
        self.proved_orders: set[str] = set()
        self._columns: dict[int, Column] = {}
        for problem, positions in table.misshapen.items():
            rows = np.isin(np.arange(self.n_rows), positions)
            self.faults.append(Fault(None, problem, _ROW_FIX, rows, True))

    def cells(self, position: int) -> "pd.Series[Any]":
        """Return a column as the table has it."""
        return self.table.series[position]

    def column(self, position: int) -> Column:
        """Return a column's distinct cells."""
        if position not in self._columns:
            header = self.headers.written[position]
            self._columns[position] = Column.of(self.cells(position), header)
        return self._columns[position]

    def labels(self, position: int) -> np.ndarray:
        """Return a column as categories."""
        return self.vocabulary.labels(self.column(position))

    def numbers(self, position: int, *, exact: bool = False) -> Floats:
        """Return a column as numbers."""
        if self.is_plain_numbers(position):
            numbers = self.cells(position).to_numpy(dtype=float, na_value=np.nan)
            if not np.isinf(numbers).any():
                return self.vocabulary.without_missing(numbers)
        return self.keep_faults(self.vocabulary.numbers(self.column(position), exact=exact))

    def durations(self, position: int, unit: str, wanted: str) -> Floats:
        """Return lengths of time in the ``wanted`` unit. Bare numbers are in ``unit``."""
        if self.is_plain_numbers(position):
            return self.numbers(position, exact=True) / (SECONDS[wanted] / SECONDS[unit])
        return self.keep_faults(self.vocabulary.durations(self.column(position), unit, wanted))

    def measurements(self, position: int) -> Floats:
        """Return a column as numbers that all have one unit, and name those that stand out."""
        numbers = self.numbers(position)
        if self.is_plain_numbers(position):
            return numbers
        column = self.column(position)
        units, usual = self.vocabulary.units(column), usual_unit(column, self.vocabulary)
        others = (unit not in ("", usual) for unit in units)
        self.faults += column.faults(others, f"the unit is not {usual}", "Convert them.")
        if usual and usual not in map(unit_name, self.headers.names[position].split("_")):
            has_unit = column.spread(map(bool, units), False, bool)
            odd = min(has_unit, ~has_unit & ~np.isnan(numbers), key=np.count_nonzero)
            problem = f"only some numbers have a unit, and all are taken to be in {usual}"
            self.doubt(column, odd, problem)
        return numbers

    def flags(self, position: int) -> Bools:
        """Return a column as yes or no. An empty cell is no."""
        if self.cells(position).dtype == bool:
            return self.cells(position).to_numpy()
        return self.keep_faults(self.vocabulary.flags(self.column(position)))

    def dates(
        self, positions: Mapping[str, int], births: Collection[str] = ()
    ) -> dict[str, np.ndarray]:
        """Return columns as days, by the names given. Those in ``births`` need their century."""
        days, written = {}, {}
        for name, position in positions.items():
            cells = self.cells(position)
            if isinstance(cells.dtype, pd.DatetimeTZDtype):
                cells = cells.dt.tz_localize(None)  # the day on the hospital's own clock
            if isinstance(cells.dtype, np.dtype) and cells.dtype.kind == "M":
                dates = cells.to_numpy().astype("datetime64[D]")
                days[name] = without_placeholders(dates, self.vocabulary, self.date_order)
            else:
                written[name] = Column.of(without_times(cells), self.headers.written[position])
                self.proved_orders |= proved_orders(written[name], self.vocabulary)
        for name, column in written.items():
            days[name] = self.keep_faults(self.parse_dates(column, births=name in births))
        return days

    def parse_dates(
        self, column: Column, *, births: bool = False
    ) -> tuple[np.ndarray, list[Fault]]:
        """Return cells as days, in the order of day and month that the table has shown so far."""
        return parse_dates(column, self.vocabulary, self.date_order, self.proved_orders, births)

    def is_plain_numbers(self, position: int) -> bool:
        """Tell whether a column's type holds nothing but numbers."""
        dtype = self.cells(position).dtype
        return dtype.kind in "iu" or (dtype.kind == "f" and getattr(dtype, "itemsize", 0) == 8)

    def keep_faults(self, parsed: tuple[_T, list[Fault]]) -> _T:
        """Return the values of a parsed column, and keep its faults."""
        self.faults += parsed[1]
        return parsed[0]

    def name_rows(self, positions: Ints, most: int = SHOWN_ROWS) -> str:
        """Name some rows: by number in a file, by index in a DataFrame."""
        table = self.table
        rows = table.cells.index[positions] if table.rows is None else table.rows[positions]
        return with_noun("row", rows, most)

    def doubt(self, column: Column, rows: Bools, problem: str) -> None:
        """Have any ``rows`` of a column named in a warning, though they can be read."""
        self.odd_cells += column.faults_in(rows, problem)

    def remark(self, level: Level, kind: str, text: str, rows: Bools | None = None) -> None:
        """Keep a message about the table, or about some of its ``rows``, for `speak`."""
        self.messages.append(self.message(level, kind, text, rows))

    def message(self, level: Level, kind: str, text: str, rows: Bools | None = None) -> Message:
        """Return a message about the table, or about some of its ``rows``."""
        text = f"{self.table.name}: {text}"
        if rows is None:
            return Message(level, kind, text)
        numbers = () if self.table.rows is None else self.table.rows[rows]
        return Message(level, kind, text, self.case_ids(rows), numbers)

    def case_ids(self, rows: Bools) -> list[str]:
        """Return the ids of some ``rows``, if the table is one of cases."""
        return []

    def speak(self) -> None:
        """Give the messages that were kept, and name the cells that deserve a look."""
        tell(*self.messages)
        for odd in self.odd_cells:
            tell(self.message("warning", "odd_cells", odd.describe(self.name_rows), odd.rows))

    def settle(self, kept: Bools, *, skip: bool) -> Bools:
        """Raise the faults of the ``kept`` rows or, if asked to and able to, skip those rows."""
        self.speak()
        faults = []
        for fault in self.faults:
            # A filter excuses a bad cell, but not a broken row or a doubt about a whole column.
            if fault.rows is None or fault.column is None or not fault.by_row:
                faults.append(fault)
            elif (fault.rows & kept).any():
                faults.append(replace(fault, rows=fault.rows & kept))
        if not faults:
            return kept
        name = self.table.name
        if not (skip and all(fault.by_row for fault in faults)):
            raise InputError(report(name, faults, self.name_rows))
        name_skipped = partial(self.name_rows, most=_SHOWN_SKIPPED_ROWS)
        return kept & ~skipped_rows(name, faults, name_skipped)
