"""A plan's operations for other programs: a calendar, and the user's own case table."""

from __future__ import annotations

import datetime as dt
import uuid
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from los_forecast._support.files import PathLike
from los_forecast._support.version import __version__
from los_forecast.data import Spec, spec_of
from scheduling_adapters.planning.results.write_back import booked_frame, write_booked_file
from scheduling_adapters.planning.scheduling_day import SchedulingDay


def calendar_file(operations: pd.DataFrame, as_of: dt.date) -> bytes:
    """Return iCalendar with an all-day event for each operation.

    A case keeps its event's id from plan to plan, so a calendar moves it and does not add a second.
    """
    from icalendar import Calendar, Event

    calendar = Calendar(prodid=f"-//los-forecast//{__version__}//EN", version="2.0")
    for row in operations.to_dict("records"):
        day, event = row["surgery_date"].date(), Event()
        named = [row[part] for part in ("surgeon", "procedure") if not pd.isna(row[part])]
        event.add("uid", str(uuid.uuid5(uuid.NAMESPACE_URL, f"los-forecast:{row['case_id']}")))
        event.add("dtstamp", dt.datetime.combine(as_of, dt.time(), dt.UTC))
        event.add("sequence", row["moves"])
        event.add("dtstart", day)
        event.add("dtend", day + dt.timedelta(1))
        event.add("summary", ", ".join([f"Case {row['case_id']}", *named]))
        event.add(
            "description", "Full day" if row["full_day"] else f"{row['duration_hours']:g} hours"
        )
        event.add("class", "CONFIDENTIAL")
        calendar.add_component(event)
    return bytes(calendar.to_ical())


@dataclass(frozen=True)
class Changes:
    """What a plan enters in the case table, by case id.

    That is its new ``dates``, the counts of ``moves``, and the ``surgeons`` chosen out of several.
    """

    spec: Spec
    dates: Mapping[str, dt.date]
    moves: Mapping[str, int]
    surgeons: Mapping[str, str]

    @classmethod
    def of(cls, today: SchedulingDay, operations: pd.DataFrame) -> Changes:
        """Take them from a plan's ``operations``, which are indexed by position in the batch."""
        changed = operations[operations["change"] != ""]
        had_choice = today.caseload.has_choice[today.batch.patients[changed.index]]
        rows = changed.set_index("case_id")
        return cls(
            spec_of(today.intake.cases),
            dates=dict(rows["surgery_date"].dt.date),
            moves=dict(rows["moves"][rows["change"] == "moved"].astype(object)),
            surgeons=dict(rows["surgeon"][had_choice]),
        )

    def in_frame(self, cases: pd.DataFrame, date_order: str | None) -> pd.DataFrame:
        """Return a copy of ``cases`` with the changes."""
        return booked_frame(
            cases, self.dates, self.spec, date_order, moves=self.moves, surgeons=self.surgeons
        )

    def write_file(self, source: PathLike, out: PathLike, date_order: str | None) -> None:
        """Write a copy of the file ``source`` with the changes."""
        write_booked_file(
            source, out, self.dates, self.spec, date_order, moves=self.moves, surgeons=self.surgeons
        )
