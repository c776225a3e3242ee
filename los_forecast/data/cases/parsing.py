"""One pass over a table: find each column that the spec names, parse it and gather the faults."""

from bisect import insort
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Ints
from los_forecast._support.text import SHOWN_ROWS, counted, listing, with_noun
from los_forecast.data.cases.bookings import clear_lost_bookings, fold_bookings
from los_forecast.data.cases.guessing import (
    Guess,
    censoring_value,
    guess_kind,
    identifies,
    leak_reason,
    stray_words,
    tells_codes_apart,
)
from los_forecast.data.cases.optional_roles import RoleCells, read_optional_role
from los_forecast.data.cases.roles import find_roles, surgeon_label
from los_forecast.data.cases.rules import (
    Values,
    ages,
    check_rows,
    surgery_months,
    within_years,
)
from los_forecast.data.cases.stays import read_stays_column, settle_stays
from los_forecast.data.spec import Spec
from los_forecast.data.spec.keys import AGE, LOST_DATE, MONTH, SPELL, Spell
from los_forecast.data.spec.roles import (
    MAPPED_ONLY_ROLES,
    RESERVED_ROLES,
    ROLES,
    UNITS,
    YIELDING_ROLES,
    Role,
)
from los_forecast.data.tables.cells import identifiers
from los_forecast.data.tables.durations import header_unit
from los_forecast.data.tables.faults import Fault
from los_forecast.data.tables.labels import category_label, code_label, header_key, suggestion
from los_forecast.data.tables.reader import Reader
from los_forecast.data.tables.table import Table

_PLAIN = Spec()


class ParsedTable(Reader):
    """A table's values under a spec, for all its rows, with what is wrong with them.

    Attributes
    ----------
    spec
        The spec with its features resolved.
    roles
        The position of the column that plays each role.
    left_out
        Why each column that was not guessed to be a feature was left out, by header.
    yielded
        For each column that has a role's name and holds something else, the fault that shows it.
    optional
        How the cells of each optional role were read.
    is_lost, is_added : ndarray of shape (n_rows,)
        The bookings that were postponed, and the rows that a join with spells has added.
    """

    def __init__(
        self, table: Table, spec: Spec, date_order: str | None, earlier: Spec | None = None
    ) -> None:
        """``earlier`` is the spec that the table was read with before, if it was."""
        super().__init__(table, spec, date_order)
        self.spec = spec
        self._earlier = earlier
        self.roles = find_roles(self.headers, spec, earlier)
        self.left_out: dict[str, str] = {}
        self.yielded: dict[str, Fault] = {}
        self.optional: dict[str, RoleCells] = {}
        self.is_lost = self.is_added = np.zeros(self.n_rows, dtype=bool)
        self._written = {role: self.headers.written[at] for role, at in self.roles.items()}
        self.values = Values({}, self._written, self.n_rows)
        self._parse_roles()
        self._positions = dict(self.roles)
        if spec.guess:
            self.spec = self._with_guessed_features(spec)
        self._find_features()
        if spec.guess_codes:
            self.spec = self._with_guessed_codes(self.spec)
        used = range(table.cells.shape[1]) if spec.guess else self._positions.values()
        self.faults[:0] = self.headers.duplicates(used)
        self._parse_features()

    def other_columns(self) -> dict[str, int]:
        """Return the positions of the columns that are neither a role nor a feature, by name."""
        used = {at for name, at in self._positions.items() if name not in self.spec.copied_roles}
        taken = set(map(header_key, (*RESERVED_ROLES, *self.values.columns)))
        return {
            name: position
            for position, name in enumerate(self.headers.names)
            if position not in used and header_key(name) not in taken
        }

    def name_rows(self, positions: Ints, most: int = SHOWN_ROWS) -> str:
        """Name some rows, and their cases too if all have ids."""
        named, ids = super().name_rows(positions, most), self.values.columns["case_id"][positions]
        if "case_id" not in self.roles or pd.isna(ids).any():
            return named
        return f"{named} ({with_noun('case', dict.fromkeys(ids), most)})"

    def case_ids(self, rows: Bools) -> list[str]:
        """Return the ids that the table gives to some ``rows``."""
        ids = self.values.columns["case_id"][rows] if "case_id" in self.roles else ()
        return [case for case in ids if isinstance(case, str)]

    def current_rows(self, rows: Bools) -> Bools:
        """Return ``rows`` less the bookings that another row of the same case has replaced."""
        is_cancelled = np.zeros(self.n_rows, dtype=bool)
        if cells := self.optional.get("cancelled"):
            is_cancelled = pd.notna(cells.values) & cells.values.astype(bool)
        if not (self.is_lost | is_cancelled).any():
            return rows
        return fold_bookings(self.values, rows, self.is_lost, is_cancelled)

    def leaks(self, rows: Bools) -> dict[str, str]:
        """Return why each feature that looks like a leak of the outcome does, among ``rows``."""
        stays = self.values.columns["los"][rows]
        vouched = {*map(self.headers.find, self.spec.known_before), *self.roles.values()}
        reasons = {
            name: leak_reason(self.values.headers[name], self.values.columns[name][rows], stays)
            for name in self.spec.features
            if name in self._positions and self._positions[name] not in vouched
        }
        return {name: reason for name, reason in reasons.items() if reason}

    def features_with_units(self) -> list[str]:
        """Return the numeric features whose cells give a unit."""
        return [
            name
            for name, at in self._positions.items()
            if name in self.spec.numeric and not self.is_plain_numbers(at)
            if any(self.vocabulary.units(self.column(at)))
        ]

    def empty_flags(self, rows: Bools) -> dict[str, Bools]:
        """Return, for each role of yes or no, which of ``rows`` are empty."""
        flags = (
            role for role in self.roles if role in YIELDING_ROLES and ROLES[role].kind == "flag"
        )
        return {role: pd.isna(self.labels(self.roles[role]))[rows] for role in flags}

    def spare_columns(self) -> list[int]:
        """Return the positions of the columns that have no role and are not accounted for."""
        named = (*self.spec.ignore, *self.spec.known_before)
        taken = {*self.roles.values(), *map(self.headers.find, named)}
        return [position for position in range(len(self.headers.names)) if position not in taken]

    def censoring_value(self, position: int) -> str | None:
        """Return the value that means "still open", if a column may be a flag for that."""
        is_ruled_out = "censored" in self.spec.not_roles
        return None if is_ruled_out else censoring_value(self, position)

    def spelling(self, position: int) -> Callable[[object], str]:
        """Return the function that gives a column's cells their labels."""
        keeping_zeros = map(self.headers.find, (*self.spec.codes, *self.spec.text))
        return code_label if position in keeping_zeros else category_label

    def locate(self, header: str) -> tuple[str, int | None]:
        """Return the name in ``values`` and the position of what a spec calls ``header``."""
        names = {header_key(name): name for name in self.values.columns}
        renamed = self.spec.columns.keys() - self.spec.copied_roles
        names |= {header_key(self.spec.columns[role]): role for role in renamed}
        name = names.get(header_key(header), header)
        return name, self._positions.get(name, self.headers.find(header))

    def _with_guessed_features(self, spec: Spec) -> Spec:
        # A filter that keeps one value leaves a constant, which would only be in the way later.
        constant = (rule.column for rule in spec.filters if len(rule.keep) == 1)
        copied = (spec.columns[role] for role in spec.copied_roles)
        named = (*spec.features, *spec.ignore, *constant, *copied, SPELL)
        taken = {
            *self.roles.values(),
            *map(self.headers.find, (*named, *RESERVED_ROLES, *spec.columns)),
        }
        kinds = {"numeric": list(spec.numeric), "categorical": list(spec.categorical)}
        # In order of name, so that the order of a file's columns changes no model.
        for name, position in sorted((name, at) for at, name in enumerate(self.headers.names)):
            if position in taken:
                continue
            guess = guess_kind(self.column(position), self.vocabulary)
            if "los" in self.roles and self.censoring_value(position):
                guess = Guess(None, "looks like a flag for open stays")
            if guess.kind != "numeric" and not identifies(self.headers.written[position]):
                self.odd_cells += stray_words(self.column(position), self.vocabulary)
            if guess.kind is None:
                self.left_out[self.headers.written[position] or name] = guess.reason
            elif self.headers.find(name) == position:
                kinds[guess.kind].append(name)
        n_guessed = len(kinds["numeric"]) - len(spec.numeric)
        listed = set(map(header_key, (*kinds["numeric"], *kinds["categorical"], *spec.ignore)))
        if "birth_date" in self.roles and AGE not in listed:
            kinds["numeric"].insert(0, AGE)
        if "surgeon" in self.roles and "surgeon" not in listed:
            kinds["categorical"].insert(0, "surgeon")
        columns = dict(spec.columns)
        if ("unplanned" in self.roles or spec.spells) and "unplanned" not in listed:
            insort(kinds["numeric"], "unplanned", len(kinds["numeric"]) - n_guessed)
            columns.setdefault("unplanned", "unplanned")  # so that it stays a role as well
        numeric, categorical = map(tuple, kinds.values())
        return replace(spec, columns=columns, numeric=numeric, categorical=categorical, guess=False)

    def _with_guessed_codes(self, spec: Spec) -> Spec:
        earlier = set(map(header_key, self._earlier.codes if self._earlier else ()))
        found = [
            name
            for name in spec.categorical
            if name in self._positions and name not in self.roles
            if self.spelling(self._positions[name]) is not code_label
            if header_key(name) in earlier or tells_codes_apart(self.column(self._positions[name]))
        ]
        if found and self._earlier is None:
            self.remark(
                "note",
                "codes_kept",
                f"zeros tell the codes apart in {listing(found)}, and are kept.",
            )
        return replace(spec, codes=(*spec.codes, *found), guess_codes=False)

    def _find_features(self) -> None:
        for name in self.spec.features:
            is_role = name in RESERVED_ROLES or name in self.spec.columns
            position = self.roles.get(name) if is_role else self.headers.find(name)
            if position is not None:
                self._positions[name] = position
                self._written[name] = self.headers.written[position]
            elif is_role and name == "unplanned":  # a waiting list has no need of the column
                self.values.columns.setdefault(name, np.zeros(self.n_rows, dtype=bool))
            elif not (self._is_computed_age(name) or (name == MONTH and self.spec.month)):
                header = self.spec.columns.get(name, name)
                hint = suggestion(header, self.headers.written) or " Add it; empty cells are fine."
                self.faults.append(Fault(header, "this feature is missing", hint.strip()))

    def _is_computed_age(self, name: str) -> bool:
        return header_key(name) == AGE and "birth_date" in self.roles

    def _parse_roles(self) -> None:
        columns = self.values.columns
        dated = {name: at for name, at in self.roles.items() if ROLES[name].kind == "date"}
        dates = self.dates(dated, births=["birth_date"])
        is_bound = np.zeros(self.n_rows, dtype=bool)
        for name, position in list(self.roles.items()):
            header = self._written[name]
            match ROLES[name].kind:
                case "id":
                    columns[name] = identifiers(self.cells(position))
                case "date":
                    births = name == "birth_date"
                    checked = within_years(header, dates[name], self.spec, births=births)
                    columns[name] = self.keep_faults(checked)
                case "surgeon":
                    columns[name] = self.vocabulary.labels(self.column(position), surgeon_label)
                case "stay":
                    unit = self._unit(name) or "days"
                    columns[name], is_bound = read_stays_column(self, position, unit)
                case "days":
                    columns[name] = self.numbers(position, exact=True)
                case "hours":
                    unit = self._unit(name) or "hours"
                    unit = unit if unit in ("minutes", "seconds") else "hours"
                    columns[name] = self.durations(position, unit, "hours")
                case "flag" if name in RESERVED_ROLES:
                    columns[name] = self.flags(position)
                case _:
                    self._parse_optional_role(ROLES[name], position)
        if "case_id" not in self.roles:
            columns["case_id"] = np.arange(1, self.values.n_rows + 1).astype(str).astype(object)
        self.faults += check_rows(self.values, is_bound)
        settle_stays(self.values, self.spec.rounding, is_bound, is_new=self._earlier is None)
        if postponed := self.optional.get("postponed"):
            self._clear_lost_bookings(postponed.values)
        if (joined := self.headers.find(SPELL)) is not None:
            self.is_added = self.labels(joined) == Spell.ADDED
            if "unplanned" in columns or self.headers.find("unplanned") is None:
                columns["unplanned"] = columns.get("unplanned", False) | self.is_added

    def _clear_lost_bookings(self, postponed: Bools) -> None:
        lost_before = np.full(self.n_rows, np.datetime64("NaT", "D"))
        if (position := self.headers.find(LOST_DATE)) is not None:
            lost_before = self.dates({LOST_DATE: position})[LOST_DATE]
        has_stay = self.values.columns["los"] > 0
        self.is_lost = clear_lost_bookings(self.values, postponed, lost_before)
        problem = "the booking is postponed, so its recorded stay is not used"
        self.doubt(self.column(self.roles["postponed"]), self.is_lost & has_stay, problem)

    def _unit(self, role: str) -> str | None:
        """Return the unit of a role's bare numbers, if it may be another than the role's own."""
        if self._is_translated(role):
            return None
        return getattr(self.spec, UNITS[role]) or header_unit(self._written[role])

    def _parse_optional_role(self, role: Role, position: int) -> None:
        keeps_words = role.name in MAPPED_ONLY_ROLES and self.spec.has_feature(role.name)
        spec = self.spec
        if self._is_translated(role.name) and not keeps_words:
            spec = _PLAIN
        cells = read_optional_role(self, role, position, spec)
        if cells.faults and not cells.is_meant and role.name not in self.spec.columns:
            self.yielded[role.name] = cells.faults[0]
            del self.roles[role.name]
            return
        self.faults += cells.faults
        self.optional[role.name] = cells
        if not keeps_words:
            self.values.columns[role.name] = cells.values

    def _is_translated(self, role: str) -> bool:
        """Tell whether a role's cells are as a reading left them, not in the hospital's terms."""
        if self.roles[role] != self.headers.find(self.spec.columns.get(role, role)):
            return True
        earlier = self._earlier
        if earlier is None or self.roles[role] != self.headers.find(role):
            return False
        return role in earlier.worded_roles or bool(role in UNITS and getattr(earlier, UNITS[role]))

    def _parse_features(self) -> None:
        columns = self.values.columns
        for name in self.spec.features:
            position = self._positions.get(name)
            if name in columns:
                continue
            if name == MONTH and self.spec.month:
                columns[name] = surgery_months(self.values)
            elif position is not None and name in self.spec.numeric:
                columns[name] = self.measurements(position)
            elif position is not None:
                columns[name] = self.vocabulary.labels(
                    self.column(position), self.spelling(position)
                )
            if name in self.spec.numeric and self._is_computed_age(name):
                columns[name] = ages(self.values, self.values.numbers(name))
                undated = np.isnan(columns[name]) & ~np.isnat(columns["birth_date"])
                if position is None and undated.any() and not self.faults:
                    text = (
                        f"the age is unknown in {counted(undated.sum(), 'row')}. To compute it, "
                        "give a referral_date, surgery_date or earliest_date."
                    )
                    self.remark("warning", "unknown_age", text, undated)
