"""The morning's calendar, whose events remember what was written on earlier mornings."""

import datetime as dt
import hashlib

from scheduling_adapters.daily.changes import Export
from scheduling_adapters.daily.journal import Journal
from scheduling_adapters.planning.results.calendar_events import (
    Event,
    cancellation,
    sequence_at,
)

_CANCELLED_DAYS = 28  # for so long after its date, in case the calendar is not imported daily


def versions_of(journal: Journal, export: Export, events: list[Event]) -> list[tuple[Event, int]]:
    """Return each of ``events`` with its SEQUENCE, and a cancellation of each that has gone."""
    today = dt.date.fromisoformat(export.day)
    since = today - dt.timedelta(_CANCELLED_DAYS)
    current = {event.key for event in events}
    earlier = {row["case_id"]: row for row in journal.run("SELECT * FROM events")}
    gone = [
        cancellation(case, dt.date.fromisoformat(row["date"]))
        for case, row in earlier.items()
        if case not in current and case not in export.skipped and row["date"] >= str(since)
        if row["status"] == "CANCELLED" or not _took_place(export, case, row["date"])
    ]
    first_today = sequence_at(dt.datetime.combine(today, dt.time(), dt.UTC))
    versions = []
    for event in (*events, *gone):
        digest, last = hashlib.sha256(repr(event).encode()).hexdigest(), earlier.get(event.key)
        sequence = last["sequence"] if last else 0
        if not last or last["digest"] != digest:
            sequence = max(sequence + 1, first_today)
            kept = {"case_id": event.key, "date": str(event.date), "status": event.status}
            journal.put("events", [kept | {"digest": digest, "sequence": sequence}])
        versions.append((event, sequence))
    return versions


def _took_place(export: Export, case: str, date: str) -> bool:
    """Tell whether an operation was done on ``date``. An export may drop its row afterwards."""
    status, surgery_date, _ = export.state_of(case)
    if status == "gone":
        return export.may_have_dropped(date)
    return status not in ("booked", "cancelled") and surgery_date == date
