"""The surgeons' part of the page: each one's coming lists, with the hours used and free."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator

import numpy as np
import pandas as pd

from los_forecast._support.text import counted
from los_forecast.reports.page import Page
from scheduling_adapters.daily.calls.diary import Diary
from scheduling_adapters.daily.page.labels import Labels
from scheduling_adapters.daily.work import Work
from scheduling_adapters.optimization.openings import Openings
from scheduling_adapters.planning.inputs.batch import Batch
from scheduling_adapters.planning.results.plan_text import day_text

_WEEKS = 6
_RISK = "Chance of too few beds"
_COLUMNS = {"Day": "", "Hours used": ".1f", "Hours free": ".1f", _RISK: ".0%", "Cases": ""}


def add_surgeons_part(page: Page, work: Work, labels: Labels) -> None:
    """Add the cases that need a surgeon's decision, and a table of each surgeon's lists."""
    diary, cases = work.diary, work.diary.caseload
    page.part("Surgeons", "For the surgeons")
    if unplaced := diary.rows_of(work.morning.unplaced).tolist():
        page.subheading("No date is open before the deadline, so these need a decision")
        named = [
            (labels.name(row), diary.surgeon_of(row), labels.deadline(row)) for row in unplaced
        ]
        page.table(pd.DataFrame(named, columns=["Case", "Surgeon", "Deadline"]))
    end = str(work.morning.as_of + dt.timedelta(weeks=_WEEKS))
    kept = sum(cases.hours[row] for row, own in diary.held_back.items() if own.surgery_date < end)
    page.text(
        f"Choose a name to see the lists of the next {_WEEKS} weeks. The hours used include the "
        "proposed dates, which are not booked yet.",
        f"Of the free hours, {kept:.0f} are kept for patients who await their call." * bool(kept),
    )
    batch = diary.without_pencil().problem().batch
    for surgeon, name in enumerate(["All surgeons"] if cases.pooled else cases.unit.surgeons):
        table = pd.DataFrame(_lists(work, batch, surgeon, labels), columns=list(_COLUMNS))
        used, free = table["Hours used"].sum(), table["Hours free"].sum()
        hours = f"{used:.0f} hours used" + f" and {free:.0f} free" * bool(np.isfinite(free))
        with page.folded(f"{name}: {counted(len(table), 'list')}, {hours}"):
            page.table(table.replace(np.inf, np.nan), _COLUMNS, risk=_RISK)


def _lists(work: Work, batch: Batch, surgeon: int, labels: Labels) -> Iterator[tuple[object, ...]]:
    """Yield the `_COLUMNS` of each day on which a surgeon has a list or an operation."""
    diary, cases, booked = work.diary, work.diary.caseload, batch.problem.booked
    calendar, left = diary.exported.batch.problem.calendar, Openings.of(batch.problem)
    has_list = (calendar.surgeon_hours[surgeon] > 0) & (calendar.room_hours > 0)
    free_hours = np.minimum(left.surgeon_hours[surgeon], left.room_hours).clip(0)
    for day, night in enumerate(work.morning.beds[: 7 * _WEEKS].to_dict("records")):
        rows = batch.booked[(booked.surgeon == surgeon) & (booked.day == day)].tolist()
        if rows or has_list[day]:
            yield (
                day_text(night["date"]) + ("" if has_list[day] else ", no list"),
                cases.hours[rows].sum(),
                0.0 if cases.full_day[rows].any() else free_hours[day],
                night["chance_over_beds"],
                "\n".join(_entry(diary, labels, row) for row in rows) or "none",
            )


def _entry(diary: Diary, labels: Labels, row: int) -> str:
    hours = "full day" if diary.caseload.full_day[row] else f"{diary.caseload.hours[row]:.1f} h"
    state = "proposed" * (row in diary.proposals)
    return ", ".join(filter(None, (labels.name(row), labels.priority(row), hours, state)))
