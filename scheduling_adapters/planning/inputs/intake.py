"""From a case table to a caseload: what is checked, and what is assumed where it is silent."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Days, Floats, Ints
from los_forecast._support.limits import MAX_HORIZON_DAYS
from los_forecast._support.text import listing
from los_forecast.data import name_rows, source_name, spec_of, surgeon_label
from los_forecast.data.cases.provenance import SKIPPED, Provenance, tell_of_rows
from los_forecast.data.cases.roles import (
    is_cancelled,
    is_locked,
    needs_bed,
    times_moved,
    unavailable_ranges,
    wait_weights,
)
from los_forecast.data.outcomes import patient_numbers
from los_forecast.data.tables.faults import Fault, report, skipped_rows
from los_forecast.data.tables.headers import Headers
from los_forecast.data.tables.labels import category_label, suggestion
from los_forecast.data.timeline import is_unplanned
from los_forecast.errors import InputError, note
from scheduling_adapters.optimization.problem import NO_SURGEON
from scheduling_adapters.planning.inputs.batch import NO_DATE, RUN_OUT_DAYS, Caseload
from scheduling_adapters.unit import Unit

WINDOW_DAYS = 90
"""The length of a window whose end is not given, as in the paper."""

FURTHEST_DAY = MAX_HORIZON_DAYS - RUN_OUT_DAYS - WINDOW_DAYS
"""How far a date may lie from the scheduling day, leaving room for a window and the last stays."""

_BETWEEN_SURGEONS = re.compile("[;|]")
PRIORITY_WORDS = re.compile("priorit|urgen", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Intake:
    """Reads a table from ``read_cases`` for scheduling from ``day`` on.

    Attributes
    ----------
    waiting, booked : ndarray of bool, shape (n_cases,)
        The cases to place, and those that hold operating time on or after ``day``.
    procedure_column : str, optional
    """

    cases: pd.DataFrame
    unit: Unit
    day: np.datetime64
    waiting: Bools
    booked: Bools
    procedure_column: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.unit, Unit):
            raise InputError(f"unit must be a Unit, as from Unit.from_toml(), got {self.unit!r}.")

    def note(self, kind: str, text: str, rows: Bools | Ints) -> None:
        """Say what was assumed of ``rows``, if there are any."""
        tell_of_rows(self.cases, rows, "note", kind, text)

    def warn(self, kind: str, text: str, rows: Bools | Ints) -> None:
        """Say what the user should do about ``rows``, if there are any."""
        tell_of_rows(self.cases, rows, "warning", kind, text)

    def dates(self, role: str) -> Days:
        """Return a date column as days, all NaT if the table lacks it.

        A cancelled case has no surgery date, unless it is still booked as far as is known.
        """
        if role not in self.cases:
            return np.full(len(self.cases), NO_DATE)
        dates: Days = self.cases[role].to_numpy().astype("datetime64[D]")
        if role == "surgery_date":
            dates[is_cancelled(self.cases) & ~self.booked] = NO_DATE
        return dates

    def surgeon_names(self, rows: Ints, surgeons: Ints) -> np.ndarray:
        """Return the ``surgeons`` of ``rows`` as the unit spells them, or else as the table."""
        written = self.cases["surgeon"].to_numpy(object)[rows] if "surgeon" in self.cases else None
        listed = np.array([*self.unit.surgeons, None], dtype=object)[surgeons]
        return np.where(self._pooled | (surgeons == NO_SURGEON), np.asarray(written), listed)

    def procedures(self) -> np.ndarray | None:
        """Return each case's procedure, if a column holds them."""
        headers, column = list(map(str, self.cases.columns)), self.procedure_column
        position = Headers(headers).find(column or "procedure")
        if position is not None:
            codes, cells = pd.factorize(self.cases.iloc[:, position])
            return np.array([*map(category_label, cells), np.nan], dtype=object)[codes]
        if column is not None:
            hint = suggestion(column, headers) or " With a spec, list it among the features."
            raise InputError(f"{source_name(self.cases)} has no procedure column {column!r}.{hint}")
        return None

    def faults(self) -> list[Fault]:
        """Return what keeps cases from being scheduled."""
        return [*self._surgeon_faults(), *self._date_faults()]

    def check(self) -> None:
        """Raise one ``InputError`` with every fault, if there is any."""
        if faults := self.faults():
            raise InputError(report(source_name(self.cases), faults, self.name_rows))

    def sound_cases(self) -> pd.DataFrame:
        """Return the table less the rows that `check` refuses, and list those."""
        if not (faults := self.faults()):
            return self.cases
        bad = skipped_rows(source_name(self.cases), faults, self.name_rows)
        known, sound = Provenance.of(self.cases), self.cases[~bad]
        rows = known.file_rows(self.cases)[bad & self.waiting]
        return known.without(SKIPPED, rows, self.cases["case_id"][bad]).attached_to(sound)

    def name_rows(self, rows: Bools | Ints) -> str:
        """Name rows in a message that has named their file already."""
        return name_rows(self.cases, rows).replace(f" of {source_name(self.cases)} (", " (", 1)

    def caseload(self, earliest: Days, latest: Days) -> Caseload:
        """Return the table as arrays, with the given windows."""
        surgeon, planned = self._teams[:, 0], ~is_unplanned(self.cases)
        self._remark_on_priorities()
        if self._pooled and self.unit.surgeons and self.waiting.any():
            note(
                "pooled_surgeons",
                "The table names no surgeons, so all cases share the hours of one team.",
            )
        elif not self.unit.surgeons:
            note(
                "no_surgeons",
                "The unit lists no surgeons, so cases go on any day from Monday to Friday.",
            )
        self.warn(
            "unlisted_surgeon",
            "These bookings have a surgeon whom the unit does not list, so they take a bed and "
            "room hours but no surgeon's hours",
            self.booked & (surgeon == NO_SURGEON),
        )
        return Caseload(
            unit=self.unit,
            surgery=self.dates("surgery_date"),
            earliest=earliest,
            latest=latest,
            patient=patient_numbers(self.cases),
            surgeon=np.where(planned, surgeon, NO_SURGEON),
            other_surgeons=self._teams[:, 1:],
            hours=self._hours(planned) * planned,
            wait_weight=wait_weights(self.cases),
            full_day=self._full_day() & planned,
            locked=is_locked(self.cases),
            needs_bed=needs_bed(self.cases),
            goes_first=np.zeros_like(planned),
            unavailable=self._absences(),
            moves=times_moved(self.cases),
            pooled=self._pooled,
        )

    @property
    def _pooled(self) -> bool:
        named = "surgeon" in self.cases and self.cases["surgeon"].notna().any()
        return not (named and self.unit.surgeons)

    @cached_property
    def _teams(self) -> Ints:
        """Each case's surgeons, padded with -1. A cell that has an unknown name has none."""
        if self._pooled:
            return np.zeros((len(self.cases), 1), dtype=np.int64)
        listed = {surgeon_label(name): row for row, name in enumerate(self.unit.surgeons)}
        codes, cells = pd.factorize(self.cases["surgeon"])
        teams = []
        for cell in cells:
            parts = [cell] if cell in listed else _BETWEEN_SURGEONS.split(cell)
            names = dict.fromkeys(surgeon_label(part) for part in parts if part.strip())
            teams.append([listed[name] for name in names] if names.keys() <= listed.keys() else [])
        padded = np.full((len(teams) + 1, max(1, *map(len, teams))), NO_SURGEON)
        for row, team in zip(padded, teams, strict=False):
            row[: len(team)] = team
        return padded[codes]

    def _full_day(self) -> Bools:
        if "full_day" not in self.cases:
            return np.zeros(len(self.cases), dtype=bool)
        return self.cases["full_day"].to_numpy(dtype=bool, na_value=False)

    def _hours(self, planned: Bools) -> Floats:
        """Return the given durations, or else averages over operations before the day."""
        given = pd.Series(np.nan, index=range(len(self.cases)))
        if "duration_hours" in self.cases:
            given[:] = self.cases["duration_hours"].to_numpy(dtype=float)
        past = given.where(planned & (self.dates("surgery_date") < self.day))
        needed = self.waiting | self.booked
        groups = {"of their kind (full-day or not)": self._full_day()}
        if (procedures := self.procedures()) is not None:
            groups = {"of their procedure": procedures} | groups
        hours = given
        for kind, group in groups.items():
            average = past.groupby(group).transform("mean")
            self.note(
                "assumed_durations",
                f"These cases have no duration, and take the average of earlier operations {kind}",
                needed & (hours.isna() & average.notna()).to_numpy(),
            )
            hours = hours.fillna(average)
        has_limits = bool(self.unit.surgeons or self.unit.or_hours_per_day)
        self.warn(
            "no_durations",
            "These cases have no duration, and no earlier operation gives an average. They count "
            "as 0 hours, so a day may be overfilled. Fill in duration_hours",
            needed & hours.isna().to_numpy() & has_limits,
        )
        return np.asarray(hours.fillna(0.0), dtype=np.float64)

    def _absences(self) -> Days:
        ranges = unavailable_ranges(self.cases)
        absences = np.full((len(ranges), max(map(len, ranges), default=0), 2), NO_DATE)
        for row, own in enumerate(ranges):
            if own:
                absences[row, : len(own)] = own
        return absences

    def _remark_on_priorities(self) -> None:
        used = {*spec_of(self.cases).columns.values()}
        named = [
            c for c in map(str, self.cases.columns) if PRIORITY_WORDS.search(c) and c not in used
        ]
        if named and self.waiting.any() and (wait_weights(self.cases) == 1).all():
            note(
                "unused_priority",
                f"The column {named[0]!r} does not change who goes first. For that, give the cases "
                "a `wait_weight` or a `latest_date`. A spec can name it as `wait_weight` under "
                "[columns], and weigh its words under [words.wait_weight].",
            )

    def _surgeon_faults(self) -> Iterator[Fault]:
        unlisted = self.waiting & (self._teams[:, 0] == NO_SURGEON)
        if not unlisted.any():
            return
        names, header = self.cases["surgeon"].to_numpy(), self._header("surgeon")
        listed = listing(list(self.unit.surgeons), 20)
        if (rows := unlisted & ~pd.isna(names)).any():
            fix = f"Correct the name, or add the surgeon to the unit, which lists: {listed}."
            yield Fault(header, "unknown surgeon", fix, rows, True, names)
        if (rows := unlisted & pd.isna(names)).any():
            yield Fault(header, "the case has no surgeon", f"Give one of: {listed}.", rows, True)

    def _date_faults(self) -> Iterator[Fault]:
        starts_window = self.waiting & np.isnat(self.dates("earliest_date"))
        for role, used in {
            "referral_date": starts_window,
            "earliest_date": self.waiting,
            "latest_date": self.waiting,
            "surgery_date": self.waiting | self.booked,
        }.items():
            dates = self.dates(role)
            rows = used & (np.abs(dates - self.day) > np.timedelta64(FURTHEST_DAY, "D"))
            if rows.any():
                problem = f"the date is past the limit of {FURTHEST_DAY:,} days from {self.day}"
                yield Fault(self._header(role), problem, "Check the year.", rows, True, dates)

    def _header(self, role: str) -> str:
        return spec_of(self.cases).columns.get(role, role)
