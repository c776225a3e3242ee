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
    check_limit,
)
from los_forecast._support.text import listing
from los_forecast.data.cases.guessing import names_a_date
from los_forecast.data.cases.provenance import AnyFile
from los_forecast.data.observations.columns import find_columns, is_measurement
from los_forecast.data.observations.other_columns import (
    doubt_late_results,
    struck_out,
    warn_if_long,
)
from los_forecast.data.observations.times import read_times, timing_role
from los_forecast.data.observations.values import TypedCells, categories, type_cells, value_column
from los_forecast.data.observations.warnings import READ_FROM, warn_of_mixed_values
from los_forecast.data.spec import Spec
from los_forecast.data.spec.keys import OBSERVATION_ROLES
from los_forecast.data.tables.cells import Column, identifiers, unit_name
from los_forecast.data.tables.faults import Fault
from los_forecast.data.tables.files.formats import open_table
from los_forecast.data.tables.labels import column_name, header_key
from los_forecast.data.tables.reader import Reader
from los_forecast.data.tables.table import Sought, Source
from los_forecast.errors import InputError, note

_FILL = "Fill it in."
_READ_TYPES = {
    "case_id": ["category"],
    "day": ["int32"],
    "time": ["datetime64[ns]"],
    "name": ["category"],
    "value": ["float64", "category"],
}


@dataclass(frozen=True, eq=False)
class _Entries:
    """Cells of one column: their rows, and each one's code among the names and in ``cells``."""

    rows: np.ndarray
    names: np.ndarray
    codes: np.ndarray
    cells: TypedCells


def long_table(source: Source, spec: Spec, date_order: str | None, skip: bool) -> pd.DataFrame:
    """Return what ``read_observations`` does, with no look at the cases."""
    was_read = isinstance(source, pd.DataFrame) and source.attrs.get(READ_FROM)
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
    types = {str(name): str(kind) for name, kind in frame.dtypes.items() if name != "utc_offset"}
    in_order = list(types) in (["case_id", when, "name", "value"] for when in ("day", "time"))
    if not in_order or any(types[name] not in _READ_TYPES[name] for name in types):
        return False
    is_finite = frame["value"].dtype != float or np.isfinite(frame["value"].to_numpy()).all()
    return bool(is_finite and not any(frame[name].hasnans for name in types))


class _ObservationTable(Reader):
    def __init__(
        self, source: Source, spec: Spec, date_order: str | None, name: str | None
    ) -> None:
        settings = spec.observations
        own = {role: str(settings[role]) for role in OBSERVATION_ROLES if role in settings}
        sheet, case_header = settings.get("sheet"), spec.columns.get("case_id", "case_id")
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
        self._other_columns = [
            position
            for position, name in enumerate(self.headers.names)
            if position not in self._roles.values() and header_key(name) not in self._ignored
        ]

    def read(self, skip: bool) -> tuple[pd.DataFrame, Floats, "pd.Categorical[Any] | None"]:
        """Return the long table, with each observation's number and the unit that it shows."""
        times = read_times(self, self._roles, self._spec)
        parts = self._entries_within_limits()
        cases = self._role("case_id")
        ids = identifiers(pd.Series(cases.distinct, dtype=object))
        self._check_filled(parts, cases.spread(pd.isna(ids), True, bool), pd.isna(times.values))
        if times.column == "time":
            doubt_late_results(self, self._other_columns, times.values)
        kept = self.settle(self._standing_rows(), skip=skip)

        rows, names, codes, cells = _joined(parts)
        del parts
        if times.order is not None or not kept.all() or (rows[1:] < rows[:-1]).any():
            chosen = np.lexsort((rows,) if times.order is None else (rows, times.order[rows]))
            chosen = chosen[kept[rows[chosen]]]
            rows, names, codes = rows[chosen], names[chosen], codes[chosen]
        when = times.values[rows]
        columns = {
            "case_id": categories(cases.codes[rows], ids),
            times.column: when.astype(np.int32) if times.column == "day" else when,
            "name": categories(names, list(self._names)),
            "value": value_column(codes, cells),
        }
        if times.utc_offsets is not None:
            columns["utc_offset"] = times.utc_offsets[rows].astype(np.float32)
        source_rows = self.table.cells.index if self.table.rows is None else self.table.rows
        frame = pd.DataFrame(columns, index=pd.Index(source_rows[rows]), copy=False)
        frame.attrs[READ_FROM] = AnyFile(self.table.name)
        return frame, cells.numbers[codes], self._units(rows, codes, cells)

    def _standing_rows(self) -> Bools:
        """Return the rows that were not struck out. In a wide table a mark may be for one cell."""
        if "name" in self._roles:
            return ~struck_out(self, self._other_columns, "so they are not used")
        struck_out(self, self._other_columns, "but still used. Empty the cells that are wrong")
        return np.ones(self.n_rows, dtype=bool)

    def _entries_within_limits(self) -> list[_Entries]:
        parts, fix, name = [], "Export only what bears on the stay.", self.table.name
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
        self._require("case_id", has_value & no_case, "it is empty")
        self._require(timing_role(self._roles), has_value & no_time, "it is empty")

    def _long_entries(self) -> Iterator[_Entries]:
        written, values = self._role("name"), self._role("value")
        spelt = [column_name(str(cell)) for cell in written.distinct]
        wanted = [header_key(name) not in self._ignored for name in spelt]
        is_wanted = written.spread(wanted, True, bool)
        is_dated = written.spread(map(names_a_date, map(str, written.distinct)), False, bool)
        for dated in (False, True):
            if (among := is_wanted & (is_dated == dated)).any():
                part = self._entries(values if among.all() else values.among(among), dated)
                # Only a name that has a value is a measurement, and counts against their limit.
                codes = written.codes[part.rows]
                numbers = np.full(len(spelt) + 1, -1, dtype=np.int32)
                for code in np.flatnonzero(np.bincount(codes + 1, minlength=1)[1:]):
                    numbers[code] = self._number(spelt[code]) if spelt[code] else -1
                unnamed = np.zeros(self.n_rows, dtype=bool)
                unnamed[part.rows] = numbers[codes] < 0
                self._require("name", unnamed, "the value has no name")
                yield replace(part, names=numbers[codes])

    def _wide_entries(self) -> Iterator[_Entries]:
        patient = header_key(self._spec.columns.get("patient_id", "patient_id"))
        left_out = []
        for position in self._other_columns:
            name, header = self.headers.names[position], self.headers.written[position]
            if not is_measurement(header) or header_key(name) == patient:
                left_out.append(header or name)
                continue
            part = self._entries(Column.of(self.cells(position), header), names_a_date(header))
            yield replace(part, names=np.full(len(part.rows), self._number(name), dtype=np.int32))
        if not self._names:
            raise InputError(
                f"{self.table.name} has no measurements: it needs the columns 'name' and "
                "'value', or a column for each."
            )
        warn_if_long(self, self._other_columns)
        also = f" Left out as ids or free text: {listing(left_out, None)}." if left_out else ""
        note(
            "observation_layout",
            f"{self.table.name} has a column for each of: {listing(self._names, 30)}.{also}",
        )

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

    def _require(self, role: str, bad: Bools, problem: str) -> None:
        if bad.any():
            self.faults.append(Fault(self._role(role).header, problem, _FILL, bad, True))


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
