"""From a long or a wide table of observations to one long table with compact columns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Floats
from los_forecast._support.limits import (
    MAX_MEASUREMENTS,
    MAX_OBSERVATION_CELLS,
    MAX_OBSERVATIONS,
    MAX_STAY_DAYS,
    check_limit,
)
from los_forecast._support.text import listing
from los_forecast.data.cases import provenance
from los_forecast.data.cases.guessing import identifies, names_a_date
from los_forecast.data.cases.rules import within_years
from los_forecast.data.observations.columns import find_columns
from los_forecast.data.observations.values import TypedCells, categories, type_cells, value_column
from los_forecast.data.observations.warnings import warn_of_mixed_values
from los_forecast.data.spec import Spec
from los_forecast.data.spec.keys import OBSERVATION_ROLES
from los_forecast.data.tables.cells import Column, identifiers, unit_name
from los_forecast.data.tables.clock import seconds_of_day
from los_forecast.data.tables.faults import Fault
from los_forecast.data.tables.files.formats import open_table
from los_forecast.data.tables.labels import column_name, header_key
from los_forecast.data.tables.reader import Reader
from los_forecast.data.tables.table import Sought, Source
from los_forecast.errors import InputError, note

_FILL = "Fill it in."


@dataclass(frozen=True, eq=False)
class _Entries:
    """Cells of one column: their rows, and each one's code among the names and in ``cells``."""

    rows: np.ndarray
    names: np.ndarray
    codes: np.ndarray
    cells: TypedCells


def long_table(source: Source, spec: Spec, date_order: str | None, skip: bool) -> pd.DataFrame:
    """Return what ``read_observations`` does, with no look at the cases."""
    was_read = isinstance(source, pd.DataFrame) and provenance.observations_name(source)
    if isinstance(source, pd.DataFrame) and was_read and _is_intact(source):
        return source
    frame, numbers, units = _ObservationTable(source, spec, date_order, was_read or None).read(skip)
    _release_cells()
    warn_of_mixed_values(frame, numbers, units)
    return frame


def _release_cells() -> None:
    """Have Arrow hand back the memory of a file's cells, which fitting is about to need."""
    import pyarrow as pa

    pa.default_memory_pool().release_unused()


def _is_intact(frame: pd.DataFrame) -> bool:
    """Tell whether a table that was read still has its columns, their types and no gaps."""
    kinds = [f"{name} {dtype}" for name, dtype in frame.dtypes.items()]
    allowed = (
        ("case_id category",),
        ("day int32", "time datetime64[ns]"),
        ("name category",),
        ("value float64", "value category"),
    )
    if len(kinds) != len(allowed) or not all(map(tuple.__contains__, allowed, kinds)):
        return False
    is_finite = frame["value"].dtype != float or np.isfinite(frame["value"].to_numpy()).all()
    return bool(is_finite and not frame.isna().to_numpy().any())


class _ObservationTable(Reader):
    def __init__(
        self, source: Source, spec: Spec, date_order: str | None, name: str | None
    ) -> None:
        own = {key: str(header) for key, header in spec.observations.items() if key != "ignore"}
        sheet, case_header = own.pop("sheet", None), spec.columns.get("case_id", "case_id")
        known = (*OBSERVATION_ROLES, *own.values(), case_header)
        sought = Sought(name or "The table of observations", known, sheet, spec.encoding)
        sought = replace(sought, max_rows=MAX_OBSERVATIONS, max_cells=MAX_OBSERVATION_CELLS)
        table = open_table(source, sought, id_column="case_id")
        super().__init__(table, spec, date_order)
        self._spec = spec
        self._ignored = set(map(header_key, spec.observations.get("ignore", ())))
        self._roles, self.faults[:0] = find_columns(self.headers, own, case_header, self._ignored)
        if not all(fault.by_row for fault in self.faults):
            self.settle(np.ones(self.n_rows, dtype=bool), skip=False)
        self._names: dict[str, int] = {}

    def read(self, skip: bool) -> tuple[pd.DataFrame, Floats, "pd.Categorical[Any] | None"]:
        """Return the long table, with each observation's number and the unit that it shows."""
        when, times, order = self._times()
        parts = self._entries_within_limits()
        cases = self._role("case_id")
        ids = identifiers(pd.Series(cases.distinct, dtype=object))
        self._check_filled(parts, cases.spread(pd.isna(ids), True, bool), pd.isna(times))
        kept = self.settle(np.ones(self.n_rows, dtype=bool), skip=skip)

        rows, names, codes, cells = _joined(parts)
        del parts
        if order is not None or not kept.all() or (rows[1:] < rows[:-1]).any():
            chosen = np.lexsort((rows,) if order is None else (rows, order[rows]))
            chosen = chosen[kept[rows[chosen]]]
            rows, names, codes = rows[chosen], names[chosen], codes[chosen]
        columns = {
            "case_id": categories(cases.codes[rows], ids),
            when: times[rows].astype(np.int32) if when == "day" else times[rows],
            "name": categories(names, list(self._names)),
            "value": value_column(codes, cells),
        }
        source_rows = self.table.cells.index if self.table.rows is None else self.table.rows
        frame = pd.DataFrame(columns, index=pd.Index(source_rows[rows]), copy=False)
        provenance.remember_observations(frame, self.table.name)
        return frame, cells.numbers[codes], self._units(rows, codes, cells)

    def _entries_within_limits(self) -> list[_Entries]:
        parts, fix, name = [], "Export those that bear on the stay.", self.table.name
        for part in self._long_entries() if "name" in self._roles else self._wide_entries():
            parts.append(part)
            n_values, n_names = sum(len(part.rows) for part in parts), len(self._names)
            check_limit(f"The number of observations in {name}", n_values, MAX_OBSERVATIONS, fix)
            check_limit(f"The number of measurements in {name}", n_names, MAX_MEASUREMENTS, fix)
        return parts

    def _check_filled(self, parts: list[_Entries], no_case: Bools, no_time: Bools) -> None:
        """Ask for the case and the time of each row that has a value."""
        has_value = np.zeros(self.n_rows, dtype=bool)
        for part in parts:
            has_value[part.rows] = True
        for fault in self.faults:
            has_value &= True if fault.rows is None else ~fault.rows  # its time may be the fault
        timed_by = next(role for role in ("day", "date", "time") if role in self._roles)
        self._require("case_id", has_value & no_case, "it is empty")
        self._require(timed_by, has_value & no_time, "it is empty")

    def _times(self) -> tuple[str, np.ndarray, Floats | None]:
        """Return "day" or "time", each row's, and what else puts the rows of a day in order."""
        roles = self._roles
        clock = next((self.cells(roles[role]) for role in ("time", "date") if role in roles), None)
        if "day" not in roles and clock is not None:
            position = roles["date" if "date" in roles else "time"]
            days = self.dates({"time": position})["time"]
            days, faults = within_years(self.headers.written[position], days, self._spec)
            self.faults += faults
            seconds = seconds_of_day(clock).astype("timedelta64[s]")
            return "time", days.astype("datetime64[ns]") + seconds, None
        numbers = self.numbers(roles["day"], exact=True)
        fix = "Give the midnights since surgery here, or a date under `time`."
        self._require("day", numbers % 1 > 0, "not a whole number of days", fix)
        too_far = np.abs(numbers) > MAX_STAY_DAYS
        self._require("day", too_far, f"more than {MAX_STAY_DAYS:,} days from surgery", fix)
        return "day", numbers, None if clock is None else seconds_of_day(clock)

    def _long_entries(self) -> Iterator[_Entries]:
        written, values = self._role("name"), self._role("value")
        spelt = [column_name(str(cell)) for cell in written.distinct]
        wanted = [header_key(name) not in self._ignored for name in spelt]
        numbers = (
            self._number(name) if name and ok else -1
            for name, ok in zip(spelt, wanted, strict=True)
        )
        names, is_wanted = written.spread(numbers, -1, np.int32), written.spread(wanted, True, bool)
        is_dated = written.spread(map(names_a_date, map(str, written.distinct)), False, bool)
        for dated in (False, True):
            if (among := is_wanted & (is_dated == dated)).any():
                part = self._entries(values if among.all() else values.among(among), dated)
                unnamed = np.zeros(self.n_rows, dtype=bool)
                unnamed[part.rows] = names[part.rows] < 0
                self._require("name", unnamed, "the value has no name")
                yield replace(part, names=names[part.rows])

    def _wide_entries(self) -> Iterator[_Entries]:
        patient = header_key(self._spec.columns.get("patient_id", "patient_id"))
        left_out = []
        for position, name in enumerate(self.headers.names):
            header = self.headers.written[position]
            if position in self._roles.values() or header_key(name) in self._ignored:
                continue
            if identifies(header) or header_key(name) == patient:
                left_out.append(header or name)
                continue
            part = self._entries(Column.of(self.cells(position), header), names_a_date(header))
            yield replace(part, names=np.full(len(part.rows), self._number(name), dtype=np.int32))
        if not self._names:
            raise InputError(
                f"{self.table.name} has no measurements: it needs the columns 'name' and "
                "'value', or a column for each."
            )
        also = f" Left out as ids or free text: {listing(left_out, None)}." if left_out else ""
        note(f"{self.table.name} has a column for each of: {listing(self._names, 30)}.{also}")

    def _entries(self, column: Column, dated: bool) -> _Entries:
        cells = self.keep_faults(type_cells(self, column, dated=dated))
        is_filled = ~np.isnan(cells.numbers) | np.array(list(map(bool, cells.texts)), dtype=bool)
        rows = np.flatnonzero(np.append(is_filled, False)[column.codes]).astype(np.int32)
        return _Entries(rows, rows[:0], column.codes[rows], cells)

    def _units(
        self, rows: np.ndarray, codes: np.ndarray, cells: TypedCells
    ) -> "pd.Categorical[Any] | None":
        """Return the unit that each observation shows, in its cell or beside it, if any does."""
        units = [unit or np.nan for unit in cells.units]
        if "unit" in self._roles:
            beside = self._role("unit")
            in_cell = np.array(list(map(bool, cells.units)), dtype=bool)[codes]
            codes = np.where(
                in_cell, codes, len(units) + beside.codes[rows] % (len(beside.distinct) + 1)
            )
            units += [
                *(unit_name(word) or np.nan for word in self.vocabulary.words(beside)),
                np.nan,
            ]
        kinds, distinct = pd.factorize(np.array(units, dtype=object))
        return (
            pd.Categorical.from_codes(kinds.astype(np.int32)[codes], pd.Index(distinct))
            if len(distinct) > 1
            else None
        )

    def _number(self, name: str) -> int:
        return self._names.setdefault(name, len(self._names))

    def _role(self, role: str) -> Column:
        return self.column(self._roles[role])

    def _require(self, role: str, bad: Bools, problem: str, fix: str = _FILL) -> None:
        if bad.any():
            column = self._role(role)
            self.faults.append(
                Fault(column.header, problem, fix, bad, True, column if fix != _FILL else None)
            )


def _joined(parts: list[_Entries]) -> tuple[np.ndarray, np.ndarray, np.ndarray, TypedCells]:
    """Return the rows, names, codes and cells of several columns as if they were one."""
    none = np.empty(0, dtype=np.int32)
    starts = np.cumsum([0, *(len(part.cells.texts) for part in parts)]).tolist()
    cells = TypedCells(
        np.concatenate([[], *(part.cells.numbers for part in parts)]),
        [text for part in parts for text in part.cells.texts],
        [unit for part in parts for unit in part.cells.units],
    )
    return (
        np.concatenate([none, *(part.rows for part in parts)]),
        np.concatenate([none, *(part.names for part in parts)]),
        np.concatenate(
            [none, *(part.codes + start for part, start in zip(parts, starts, strict=False))]
        ),
        cells,
    )
