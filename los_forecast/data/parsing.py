"""One pass over a table: find each column that the spec names, parse it and gather the faults."""

import re
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Floats
from los_forecast._support.text import counted
from los_forecast.data.guessing import guess_kind, leak_reason
from los_forecast.data.roles import find_roles, surgeon_label
from los_forecast.data.rules import Values, ages, check_rows, surgery_months, whole_stays
from los_forecast.data.spec import AGE, DATE_ROLES, ID_ROLES, MONTH, ROLES, Spec
from los_forecast.data.tables.cells import Column, Vocabulary, identifiers
from los_forecast.data.tables.dates import parse_dates, without_placeholders
from los_forecast.data.tables.faults import Fault
from los_forecast.data.tables.headers import Headers
from los_forecast.data.tables.labels import header_key, suggestion
from los_forecast.data.tables.table import Table
from los_forecast.errors import warn

_T = TypeVar("_T")
_IN_MINUTES = re.compile(r"minutes|(^|_)mins(_|$)|_min$")
_ROW_FIX = "Remove the row, or put quotation marks around a cell that holds the separator."


class ParsedTable:
    """A table's values under a spec, for all its rows, with what is wrong with them.

    Attributes
    ----------
    spec
        The spec with its features resolved.
    roles
        The position of the column that plays each role.
    left_out
        Why each column that was not guessed to be a feature was left out, by header.
    """

    def __init__(self, table: Table, spec: Spec, date_order: str | None, *, renamed: bool) -> None:
        self.table = table
        self.headers = Headers(table.headers)
        self.roles = find_roles(self.headers, spec, renamed=renamed)
        self.left_out: dict[str, str] = {}
        self.faults: list[Fault] = []
        self._vocabulary = Vocabulary(spec.missing, spec.decimal, table.semicolons)
        self._date_order = date_order or spec.date_order
        self._columns: dict[int, Column] = {}
        self._positions = dict(self.roles)
        self.spec = self._with_guessed_features(spec) if spec.guess else spec
        self._find_features()
        written = {name: self.headers.written[at] for name, at in self._positions.items()}
        self.values = Values({}, written, len(table.cells))
        used = range(table.cells.shape[1]) if spec.guess else self._positions.values()
        self.faults += self.headers.duplicates(used)
        for problem, positions in table.misshapen.items():
            rows = np.isin(np.arange(len(table.cells)), positions)
            self.faults.append(Fault(None, problem, _ROW_FIX, rows, True))
        self._parse_roles()
        self._parse_features()

    def other_columns(self) -> dict[str, int]:
        """Return the positions of the columns that are neither a role nor a feature, by name."""
        used = set(self._positions.values())
        taken = set(map(header_key, (*ROLES, *self.values.columns)))
        return {
            name: position
            for position, name in enumerate(self.headers.names)
            if position not in used and header_key(name) not in taken
        }

    def leaks(self, rows: Bools) -> dict[str, str]:
        """Return why each feature that looks like a leak of the outcome does, among ``rows``."""
        stays = self.values.columns["los"][rows]
        reasons = {
            name: leak_reason(self.values.headers[name], self.values.columns[name][rows], stays)
            for name in self.spec.features
            if name in self._positions and name not in ROLES
        }
        return {name: reason for name, reason in reasons.items() if reason}

    def locate(self, header: str) -> tuple[str, int | None]:
        """Return the name in ``values`` and the position of what a spec calls ``header``."""
        names = {header_key(name): name for name in self.values.columns}
        names |= {header_key(own): role for role, own in self.spec.columns.items()}
        name = names.get(header_key(header), header)
        return name, self._positions.get(name, self.headers.find(header))

    def labels(self, position: int) -> np.ndarray:
        """Return a column as categories."""
        return self._vocabulary.labels(self._column(position))

    def _with_guessed_features(self, spec: Spec) -> Spec:
        # A filter that keeps one value leaves a constant, which would only be in the way later.
        constant = (rule.column for rule in spec.filters if len(rule.keep) == 1)
        named = (*spec.features, *spec.ignore, *constant)
        taken = {*self.roles.values(), *map(self.headers.find, (*named, *ROLES))}
        kinds = {"numeric": list(spec.numeric), "categorical": list(spec.categorical)}
        # In order of name, so that the order of a file's columns changes no model.
        for name, position in sorted((name, at) for at, name in enumerate(self.headers.names)):
            if position in taken:
                continue
            guess = guess_kind(self._column(position), self._vocabulary)
            if guess.kind is None:
                self.left_out[self.headers.written[position] or name] = guess.reason
            elif self.headers.find(name) == position:
                kinds[guess.kind].append(name)
        listed = set(map(header_key, (*kinds["numeric"], *kinds["categorical"], *spec.ignore)))
        if "birth_date" in self.roles and AGE not in listed:
            kinds["numeric"].insert(0, AGE)
        if "surgeon" in self.roles and "surgeon" not in listed:
            kinds["categorical"].insert(0, "surgeon")
        numeric, categorical = map(tuple, kinds.values())
        return replace(spec, numeric=numeric, categorical=categorical, guess=False)

    def _find_features(self) -> None:
        for name in self.spec.features:
            position = self.roles.get(name) if name in ROLES else self.headers.find(name)
            if position is not None:
                self._positions[name] = position
            elif not (self._is_computed_age(name) or (name == MONTH and self.spec.month)):
                header = self.spec.columns.get(name, name)
                hint = suggestion(header, self.headers.written) or " Add it; empty cells are fine."
                self.faults.append(Fault(header, "this feature is missing", hint.strip()))

    def _is_computed_age(self, name: str) -> bool:
        return header_key(name) == AGE and "birth_date" in self.roles

    def _parse_roles(self) -> None:
        columns = self.values.columns
        dates = self.dates({role: at for role, at in self.roles.items() if role in DATE_ROLES})
        for role, position in self.roles.items():
            if role in ID_ROLES:
                columns[role] = identifiers(self._cells(position))
            elif role in DATE_ROLES:
                columns[role] = dates[role]
            elif role == "surgeon":
                columns[role] = self._vocabulary.labels(self._column(position), surgeon_label)
            elif role == "los":
                columns[role] = self.numbers(position, exact=True)
            elif role == "duration_hours" and _IN_MINUTES.search(self.headers.names[position]):
                columns[role] = self.numbers(position) / 60
            elif role == "duration_hours" and not self._is_plain_numbers(position):
                columns[role] = self._keep_faults(self._vocabulary.hours(self._column(position)))
            elif role == "duration_hours":
                columns[role] = self.numbers(position)
            else:
                columns[role] = self._keep_faults(self._vocabulary.flags(self._column(position)))
        if "case_id" not in self.roles:
            columns["case_id"] = np.arange(1, self.values.n_rows + 1).astype(str).astype(object)
        self.faults += check_rows(self.values)
        columns["los"] = whole_stays(self.values, self.spec.rounding)

    def _parse_features(self) -> None:
        columns = self.values.columns
        for name in self.spec.features:
            position = self._positions.get(name)
            if name in ROLES:
                continue
            if name == MONTH and self.spec.month:
                columns[name] = surgery_months(self.values)
            elif position is not None and name in self.spec.numeric:
                columns[name] = self.numbers(position)
            elif position is not None:
                columns[name] = self.labels(position)
            if name in self.spec.numeric and self._is_computed_age(name):
                columns[name] = ages(self.values, self.values.numbers(name))
                undated = np.isnan(columns[name]) & ~np.isnat(columns["birth_date"])
                if position is None and undated.any() and not self.faults:
                    warn(
                        f"{self.table.name}: the age is unknown in {counted(undated.sum(), 'row')}"
                        " with no referral_date, surgery_date or earliest_date to count it at."
                    )

    def dates(self, positions: dict[str, int]) -> dict[str, np.ndarray]:
        """Return columns as days, by the names given. Their faults join the table's."""
        days, written = {}, {}
        for name, position in positions.items():
            cells = self._cells(position)
            if isinstance(cells.dtype, pd.DatetimeTZDtype):
                cells = cells.dt.tz_localize(None)  # the day on the hospital's own clock
            if isinstance(cells.dtype, np.dtype) and cells.dtype.kind == "M":
                days[name] = cells.to_numpy().astype("datetime64[D]")
            else:
                written[name] = self._column(position)
        days |= self._keep_faults(
            parse_dates(written, self._vocabulary, self._date_order, births=["birth_date"])
        )
        return {
            name: without_placeholders(column, self._vocabulary, self._date_order)
            for name, column in days.items()
        }

    def numbers(self, position: int, *, exact: bool = False) -> Floats:
        """Return a column as numbers. Its faults join the table's."""
        if self._is_plain_numbers(position):
            numbers = self._cells(position).to_numpy(dtype=float, na_value=np.nan)
            if not np.isinf(numbers).any():
                return self._vocabulary.without_missing(numbers)
        return self._keep_faults(self._vocabulary.numbers(self._column(position), exact=exact))

    def _is_plain_numbers(self, position: int) -> bool:
        dtype = self._cells(position).dtype
        return dtype.kind in "iu" or str(dtype).lower() == "float64"

    def _keep_faults(self, parsed: tuple[_T, list[Fault]]) -> _T:
        self.faults += parsed[1]
        return parsed[0]

    def _cells(self, position: int) -> "pd.Series[Any]":
        return self.table.series[position]

    def _column(self, position: int) -> Column:
        if position not in self._columns:
            header = self.headers.written[position]
            self._columns[position] = Column.of(self._cells(position), header)
        return self._columns[position]
