"""One pass over a table: find each column that the spec names, parse it and gather the faults."""

import datetime as dt
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from los_forecast.arrays import Bools, Floats
from los_forecast.data.cells import Column, Vocabulary, identifiers
from los_forecast.data.checks import Values, ages, check_rows, surgery_months, whole_stays
from los_forecast.data.dates import parse_dates
from los_forecast.data.faults import Fault
from los_forecast.data.filters import Filter
from los_forecast.data.guessing import guess_kind, leak_reason
from los_forecast.data.headers import Headers
from los_forecast.data.labels import category_label, header_key, suggestion, surgeon_label
from los_forecast.data.spec import AGE, DATE_ROLES, ID_ROLES, MONTH, ROLES, Spec
from los_forecast.data.table import Table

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
        self.roles = self.headers.roles(spec, renamed=renamed)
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
        self.faults += self.headers.duplicates(list(self._positions.values()))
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
        """Return why each feature that looks like a leak of the outcome does, judged on ``rows``."""
        stays = self.values.columns["los"][rows]
        reasons = {
            name: leak_reason(self.values.headers[name], self.values.columns[name][rows], stays)
            for name in self.spec.features
            if name in self._positions and name not in ROLES
        }
        return {name: reason for name, reason in reasons.items() if reason}

    def passing(self, rule: Filter, among: Bools) -> Bools | None:
        """Return which of the rows ``among`` pass a filter, or None if its column is absent."""
        by_role = {header_key(self.spec.columns.get(role, role)): role for role in self.roles}
        role = by_role.get(header_key(rule.column), rule.column)
        position = self.roles.get(role, self.headers.find(rule.column))
        if position is None:
            return None
        passes = among.copy()
        if rule.keep or rule.drop:
            labels = pd.Series(self._vocabulary.labels(self._column(position)), dtype=object)
            passes &= ~labels.isin(list(map(category_label, rule.drop))).to_numpy()
            if rule.keep:
                passes &= labels.isin(list(map(category_label, rule.keep))).to_numpy()
        if (rule.min, rule.max, rule.per_patient) == (None, None, None):
            return passes
        values = self._ordered_values(rule, role, position)
        passes &= ~(values < _as_number(rule.min)) & ~(values > _as_number(rule.max))
        return self._one_per_patient(rule, values, passes) if rule.per_patient else passes

    def _ordered_values(self, rule: Filter, role: str, position: int) -> Floats:
        if role in (*DATE_ROLES, "los", *self.spec.numeric):
            values = self.values.columns[role]
        elif isinstance(rule.min or rule.max, dt.date):
            values = self._dates({role: position})[role]
        else:
            values = self._numbers(position)
        if values.dtype.kind == "M":
            values = (values - np.datetime64(0, "D")) / np.timedelta64(1, "D")
        return values.astype(float)

    def _one_per_patient(self, rule: Filter, values: Floats, passes: Bools) -> Bools:
        if "patient_id" not in self.roles:
            problem = "its filter keeps one case per patient, but there is no patient_id column"
            self.faults.append(Fault(rule.column, problem, "Name it under [columns] in the spec."))
            return passes
        order = np.argsort(values if rule.per_patient == "min" else -values, kind="stable")
        order = order[passes[order]]
        patients = pd.Series(self.values.columns["patient_id"][order], dtype=object)
        passes[order[(patients.duplicated() & patients.notna()).to_numpy()]] = False
        return passes

    def _with_guessed_features(self, spec: Spec) -> Spec:
        named = (
            *spec.features,
            *spec.ignore,
            *(rule.column for rule in spec.filters if len(rule.keep) == 1),
        )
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
        dates = self._dates({role: at for role, at in self.roles.items() if role in DATE_ROLES})
        columns["case_id"] = np.empty(0)  # holds the first place
        for role, position in self.roles.items():
            if role in ID_ROLES:
                columns[role] = identifiers(self._cells(position))
            elif role in DATE_ROLES:
                columns[role] = dates[role]
            elif role == "surgeon":
                columns[role] = self._vocabulary.labels(self._column(position), surgeon_label)
            elif role == "los":
                columns[role] = self._numbers(position, exact=True)
            elif role == "duration_hours" and not self._is_plain_numbers(position):
                columns[role] = self._keep_faults(self._vocabulary.hours(self._column(position)))
            elif role == "duration_hours":
                columns[role] = self._numbers(position)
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
                columns[name] = self._numbers(position)
            elif position is not None:
                columns[name] = self._vocabulary.labels(self._column(position))
            if name in self.spec.numeric and self._is_computed_age(name):
                columns[name] = ages(self.values, self.values.numbers(name))

    def _dates(self, positions: dict[str, int]) -> dict[str, np.ndarray]:
        typed, written = {}, {}
        for name, position in positions.items():
            cells = self._cells(position)
            if isinstance(cells.dtype, pd.DatetimeTZDtype):
                cells = cells.dt.tz_localize(None)  # the day on the hospital's own clock
            if (
                isinstance(cells.dtype, np.dtype)
                and cells.dtype.kind == "M"
                and not self._has_missing_dates
            ):
                typed[name] = cells.to_numpy().astype("datetime64[D]")
            else:
                written[name] = self._column(position)
        return typed | self._keep_faults(parse_dates(written, self._vocabulary, self._date_order))

    @property
    def _has_missing_dates(self) -> bool:
        return any(word[:4].isdigit() and "-" in word for word in self.spec.missing)

    def _numbers(self, position: int, *, exact: bool = False) -> Floats:
        if self._is_plain_numbers(position):
            numbers = self._cells(position).to_numpy(dtype=float, na_value=np.nan)
            if not np.isinf(numbers).any():
                return self._vocabulary.without_missing(numbers)
        return self._keep_faults(self._vocabulary.numbers(self._column(position), exact=exact))

    def _is_plain_numbers(self, position: int) -> bool:
        return self._cells(position).dtype.kind in "iuf"

    def _keep_faults(self, parsed: tuple[Any, list[Fault]]) -> Any:
        self.faults += parsed[1]
        return parsed[0]

    def _cells(self, position: int) -> "pd.Series[Any]":
        return self.table.series[position]

    def _column(self, position: int) -> Column:
        if position not in self._columns:
            header = self.headers.written[position]
            self._columns[position] = Column.of(self._cells(position), header)
        return self._columns[position]


def _as_number(bound: float | dt.date | None) -> float:
    if isinstance(bound, dt.date):
        return (bound - dt.date(1970, 1, 1)).days
    return np.nan if bound is None else bound
