"""The little that the journal keeps of an export, so that later ones can be compared with it."""

from __future__ import annotations

import datetime as dt
import json
from dataclasses import asdict, dataclass, field

from scheduling_adapters.daily.journal import Journal

OPEN = ("waiting", "booked", "in_icu")
_KEPT_DAYS = dt.timedelta(14)


@dataclass(frozen=True, kw_only=True)
class Outline:
    """The open cases of one morning's export, and counts of the rest. Dates are ISO text.

    Attributes
    ----------
    cases
        The status and the surgery date of each open case, by its id.
    stays
        The number of stays that began on each date.
    filled
        For each column in use, the number of open cases of each status that have a value in it.
    written
        When each file was written, in nanoseconds, by its key in the settings.
    first_discharge, last_discharge
        Both are ``day`` if the export has no finished stay.
    n_left_today
        The discharges on ``day`` itself, at that day's first run.
    is_break
        Whether it did not follow from the export before it, and was trusted all the same.
    hole_trusted_on
        The last morning that was trusted in spite of missing admissions, or "".
    """

    day: str
    cases: dict[str, tuple[str, str]]
    stays: dict[str, int] = field(default_factory=dict)
    filled: dict[str, dict[str, int]] = field(default_factory=dict)
    written: dict[str, int] = field(default_factory=dict)
    first_discharge: str
    last_discharge: str
    n_left_today: int = 0
    is_break: bool = False
    hole_trusted_on: str = ""

    def keep(self, journal: Journal) -> None:
        """Store it with its morning, and forget those that nothing will be compared with."""
        query = "UPDATE mornings SET outline = ? WHERE day = ?"
        journal.run(query, json.dumps(asdict(self)), self.day)
        oldest = str(dt.date.fromisoformat(self.day) - _KEPT_DAYS)
        oldest = min(oldest, journal.last_morning(before=self.day) or oldest)
        journal.run("UPDATE mornings SET outline = NULL WHERE day < ? AND outline > ''", oldest)


def kept_outlines(journal: Journal) -> list[Outline]:
    """Return the outlines of the last mornings, newest first."""
    mornings = journal.run("SELECT * FROM mornings ORDER BY day DESC LIMIT ?", _KEPT_DAYS.days + 1)
    if not mornings or mornings[0]["outline"]:
        return [Outline(**json.loads(row["outline"])) for row in mornings if row["outline"]]
    # Format 1 kept the open cases and the time of one file.
    day, stamp = mornings[0]["day"], mornings[0]["file_stamp"]
    rows = journal.run("SELECT case_id, status, surgery_date FROM cases")
    cases = {case: (status, date or "") for case, status, date in rows if status in OPEN}
    written = {"cases": int(stamp)} if stamp else {}
    return [Outline(day=day, cases=cases, written=written, first_discharge=day, last_discharge=day)]
