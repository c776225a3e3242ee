"""A plan's operations as a calendar file."""

import datetime as dt
import uuid

import pandas as pd

from los_forecast._support.version import __version__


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
