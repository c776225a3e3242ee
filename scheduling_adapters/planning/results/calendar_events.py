"""A plan's operations as iCalendar events.

A calendar keeps the version of an event that has the highest SEQUENCE. Here that number is the
second in which the version was made, so a later version wins even if nothing remembers the last.
"""

from __future__ import annotations

import datetime as dt
import uuid
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from los_forecast._support.version import __version__
from los_forecast.data import spec_of
from los_forecast.data.cases.provenance import is_numbered
from los_forecast.errors import note, warn

_EPOCH = dt.datetime(2000, 1, 1, tzinfo=dt.UTC)  # seconds since then fit a SEQUENCE until 2068
_LASTING_ROLES = ("patient_id", "birth_date", "referral_date")
_CHANGING_FEATURES = ("surgeon", "surgery_month", "duration_hours", "age")
_last_sequence = 0


class Event(NamedTuple):
    """One all-day event. Its ``key`` stays the same from plan to plan."""

    key: str
    date: dt.date
    status: str
    summary: str
    description: str = ""


def operation_events(operations: pd.DataFrame) -> list[Event]:
    """Return an event for each operation. A date that the plan only proposes is tentative."""
    events = []
    for row in operations.to_dict("records"):
        named = [row[part] for part in ("surgeon", "procedure") if not pd.isna(row[part])]
        events.append(
            Event(
                key=row["case_id"],
                date=row["surgery_date"].date(),
                status="TENTATIVE" if row["change"] else "CONFIRMED",
                summary=", ".join([f"Case {row['case_id']}", *named]),
                description="Full day" if row["full_day"] else f"{row['duration_hours']:g} hours",
            )
        )
    return events


def cancellation(case_id: str, date: dt.date) -> Event:
    """Return the event that takes a case out of a calendar. Leaving it out would not."""
    return Event(case_id, date, "CANCELLED", f"Case {case_id}")


def sequence_at(moment: dt.datetime) -> int:
    """Return the SEQUENCE of a version that is made at ``moment``."""
    return max(int((moment - _EPOCH).total_seconds()), 0)


def calendar_without_memory(events: list[Event], cases: pd.DataFrame) -> bytes:
    """Return the events of a table of ``cases``, each as newer than any written before."""
    global _last_sequence
    now = sequence_at(dt.datetime.now(dt.UTC))
    sequence = _last_sequence = max(now, _last_sequence + 1)
    note(
        "calendar_without_memory",
        "If an earlier calendar was imported, a case that has since left the table stays in it. "
        "Delete such events by hand, or use `los today`, which remembers and cancels them.",
    )
    if is_numbered(cases):
        warn(
            "numbered_cases",
            "The table has no case_id, so each calendar event is identified by its row's other "
            "columns. If one of them changes, the calendar gets a second event. Add a case_id.",
        )
        keys = _keys_by_content(cases)
        events = [event._replace(key=keys[event.key]) for event in events]
    return calendar_file((event, sequence) for event in events)


def calendar_file(versions: Iterable[tuple[Event, int]]) -> bytes:
    """Return iCalendar with each event under its SEQUENCE."""
    import icalendar

    calendar = icalendar.Calendar(prodid=f"-//los-forecast//{__version__}//EN", version="2.0")
    for event, sequence in versions:
        entry = icalendar.Event()
        entry.add("uid", str(uuid.uuid5(uuid.NAMESPACE_URL, f"los-forecast:{event.key}")))
        entry.add("dtstamp", _EPOCH + dt.timedelta(seconds=sequence))
        entry.add("sequence", sequence)
        entry.add("dtstart", event.date)
        entry.add("dtend", event.date + dt.timedelta(1))
        entry.add("status", event.status)
        entry.add("summary", event.summary)
        entry.add("description", event.description)
        entry.add("class", "CONFIDENTIAL")
        calendar.add_component(entry)
    if not calendar.subcomponents:  # the standard asks for at least one
        calendar.add_component(icalendar.Timezone.from_tzid("UTC"))
    return bytes(calendar.to_ical())


def _keys_by_content(cases: pd.DataFrame) -> dict[str, str]:
    """Key numbered rows by the cells that a rebooking leaves alone, since their numbers shift."""
    features = [name for name in spec_of(cases).features if name not in _CHANGING_FEATURES]
    lasting = cases.reindex(columns=[*_LASTING_ROLES, *features])
    hashes = pd.util.hash_pandas_object(lasting, index=False)
    twins_before = hashes.groupby(hashes.to_numpy()).cumcount()
    keys = (f"{own:x}-{twin}" for own, twin in zip(hashes, twins_before, strict=True))
    return dict(zip(cases["case_id"], keys, strict=True))
