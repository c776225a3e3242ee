"""From a case table to a caseload: what is checked, and what is assumed where it is silent."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Days, Floats, Ints
from los_forecast._support.limits import MAX_HORIZON_DAYS
from los_forecast._support.text import counted, listing
from los_forecast.data import name_rows, source_name, spec_of, surgeon_label
from los_forecast.data.tables.faults import Fault, report
from los_forecast.data.tables.headers import Headers
from los_forecast.data.tables.labels import category_label, suggestion
from los_forecast.errors import InputError, note, warn
from scheduling_adapters.optimization.problem import NO_SURGEON
from scheduling_adapters.planning.batch import NO_DATE, RUN_OUT_DAYS, Caseload
from scheduling_adapters.unit import Unit

WINDOW_DAYS = 90
"""The length of a window whose end is not given, as in the paper."""

FURTHEST_DAY = MAX_HORIZON_DAYS - RUN_OUT_DAYS - WINDOW_DAYS
"""How far a date may lie from the scheduling day, leaving room for a window and the last stays."""


@dataclass(frozen=True, eq=False)
class Intake:
    """Reads a table from ``read_cases`` for scheduling from ``day`` on.

    Attributes
    ----------
    waiting, booked : ndarray of bool, shape (n_cases,)
        The cases to place, and those that hold operating time on or after ``day``.
    remarks : list of str
        Every note and warning given so far, for the plan's report.
    """

    cases: pd.DataFrame
    unit: Unit
    day: np.datetime64
    waiting: Bools
    booked: Bools
    remarks: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not isinstance(self.unit, Unit):
            raise InputError(f"unit must be a Unit, as from Unit.from_toml(), got {self.unit!r}.")

    def note(self, message: str, rows: Bools | Ints | None = None) -> None:
        """Say what was assumed, of ``rows`` if there are any."""
        if remark := self._remark(message, rows):
            note(remark)

    def warn(self, message: str, rows: Bools | Ints | None = None) -> None:
        """Say what the user should act on, of ``rows`` if there are any."""
        if remark := self._remark(message, rows):
            warn(remark)

    def dates(self, role: str) -> Days:
        """Return a date column as days, all NaT if the table lacks it."""
        if role not in self.cases:
            return np.full(len(self.cases), NO_DATE)
        return self.cases[role].to_numpy().astype("datetime64[D]")

    def surgeon_names(self) -> np.ndarray:
        """Return each case's surgeon as the unit spells it, or else as the table does."""
        if "surgeon" not in self.cases:
            return np.full(len(self.cases), None)
        spelling = {surgeon_label(name): name for name in self.unit.surgeons}
        return np.array([spelling.get(name, name) for name in self.cases["surgeon"]], dtype=object)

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
        bad: Bools = np.any([fault.rows for fault in faults if fault.rows is not None], axis=0)
        lines = "".join(f"\n- {fault.describe(self.name_rows)}" for fault in faults)
        rows = counted(int(bad.sum()), "row")
        warn(f"{source_name(self.cases)}: skipped {rows} with faults:{lines}")
        return self.cases[~bad]

    def name_rows(self, rows: Bools | Ints) -> str:
        """Name rows in a message that has named their file already."""
        return name_rows(self.cases, rows).replace(f" of {source_name(self.cases)} (", " (", 1)

    def caseload(self, earliest: Days, latest: Days, procedure_column: str | None) -> Caseload:
        """Return the table as arrays, with the given windows."""
        surgeon = self._surgeons()
        if self._pooled and self.unit.surgeons and self.waiting.any():
            self.note("The table names no surgeons, so all cases share the hours of one team.")
        elif not self.unit.surgeons:
            self.note("The unit lists no surgeons, so cases go on any day from Monday to Friday.")
        self.warn(
            "These bookings have a surgeon whom the unit does not list, so they take a bed and "
            "room hours but no surgeon's hours",
            self.booked & (surgeon == NO_SURGEON),
        )
        return Caseload(
            unit=self.unit,
            surgery=self.dates("surgery_date"),
            earliest=earliest,
            latest=latest,
            surgeon=surgeon,
            hours=self._hours(procedure_column),
            full_day=self._full_day(),
            pooled=self._pooled,
        )

    @property
    def _pooled(self) -> bool:
        named = "surgeon" in self.cases and self.cases["surgeon"].notna().any()
        return not (named and self.unit.surgeons)

    def _surgeons(self) -> Ints:
        if self._pooled:
            return np.zeros(len(self.cases), dtype=np.int64)
        listed = pd.Index([surgeon_label(name) for name in self.unit.surgeons], dtype=object)
        return listed.get_indexer(pd.Index(self.cases["surgeon"], dtype=object)).astype(np.int64)

    def _full_day(self) -> Bools:
        if "full_day" not in self.cases:
            return np.zeros(len(self.cases), dtype=bool)
        return self.cases["full_day"].to_numpy(dtype=bool, na_value=False)

    def _hours(self, procedure_column: str | None) -> Floats:
        """Return the given durations, or else averages over operations before the day."""
        given = pd.Series(np.nan, index=range(len(self.cases)))
        if "duration_hours" in self.cases:
            given[:] = self.cases["duration_hours"].to_numpy(dtype=float)
        past = given.where(self.dates("surgery_date") < self.day)
        needed = self.waiting | self.booked
        groups = {"of their kind (full-day or not)": self._full_day()}
        if (procedures := self._procedures(procedure_column)) is not None:
            groups = {"of their procedure": procedures} | groups
        hours = given
        for kind, group in groups.items():
            average = past.groupby(group).transform("mean")
            self.note(
                f"These cases have no duration, and take the average of earlier operations {kind}",
                needed & (hours.isna() & average.notna()).to_numpy(),
            )
            hours = hours.fillna(average)
        self.warn(
            "These cases have no duration, and no earlier operation gives an average. They count "
            "as 0 hours, so a day may be overfilled. Fill in duration_hours",
            needed & hours.isna().to_numpy(),
        )
        return np.asarray(hours.fillna(0.0), dtype=np.float64)

    def _procedures(self, column: str | None) -> np.ndarray | None:
        headers = list(map(str, self.cases.columns))
        position = Headers(headers).find(column or "procedure")
        if position is not None:
            return self.cases.iloc[:, position].map(category_label, na_action="ignore").to_numpy()
        if column is not None:
            hint = suggestion(column, headers) or " With a spec, list it among the features."
            raise InputError(f"{source_name(self.cases)} has no procedure column {column!r}.{hint}")
        return None

    def _surgeon_faults(self) -> Iterator[Fault]:
        unlisted = self.waiting & (self._surgeons() == NO_SURGEON)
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

    def _remark(self, message: str, rows: Bools | Ints | None) -> str | None:
        if rows is not None:
            if not (rows.any() if rows.dtype == bool else rows.size):
                return None
            message = f"{message}: {name_rows(self.cases, rows)}."
        self.remarks.append(message)
        return message
