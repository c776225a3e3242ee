"""The surgeons' part of the page: each one's coming lists, with the hours used and free."""

from __future__ import annotations

import numpy as np
import pandas as pd

from los_forecast._support.text import counted
from los_forecast.reports.page import Page
from scheduling_adapters.daily.calls.diary import Diary
from scheduling_adapters.daily.page.labels import Labels
from scheduling_adapters.optimization.openings import Openings
from scheduling_adapters.planning.results.plan_text import day_text

_WEEKS = 6


def add_surgeons_part(page: Page, diary: Diary, labels: Labels) -> None:
    """Add a table for each surgeon, with a row for each day that has a list or an operation."""
    page.part("Surgeons", "For the surgeons")
    page.text(
        f"Choose a name to see the lists of the next {_WEEKS} weeks. The hours used include the "
        "proposed dates, which the patients have not accepted yet.",
        f"The {len(diary.held_back):,} patients who wait for their first call are on no list."
        * (len(diary.held_back) > 1),
    )
    batch, cases = diary.problem().batch, diary.caseload
    calendar, booked = diary.exported.batch.problem.calendar, batch.problem.booked
    has_list = (calendar.surgeon_hours > 0) & (calendar.room_hours > 0)
    left = Openings.of(batch.problem)
    free_hours = np.minimum(left.surgeon_hours, left.room_hours).clip(0)
    for surgeon, name in enumerate(["All surgeons"] if cases.pooled else cases.unit.surgeons):
        lists = []
        for day in range(7 * _WEEKS):
            rows = batch.booked[(booked.surgeon == surgeon) & (booked.day == day)].tolist()
            if rows or has_list[surgeon, day]:
                date = day_text(batch.dates(np.array(day)).item()) + ", no list" * (
                    not has_list[surgeon, day]
                )
                entries = "\n".join(_entry(diary, labels, row) for row in rows) or "none"
                free = 0.0 if cases.full_day[rows].any() else free_hours[surgeon, day]
                lists.append((date, cases.hours[rows].sum(), free, entries))
        table = pd.DataFrame(lists, columns=["Day", "Hours used", "Hours free", "Cases"])
        used, free = table["Hours used"].sum(), table["Hours free"].sum()
        hours = f"{used:.0f} hours used" + f" and {free:.0f} free" * bool(np.isfinite(free))
        with page.folded(f"{name}: {counted(len(table), 'list')}, {hours}"):
            page.table(table.replace(np.inf, np.nan), {"Hours used": ".1f", "Hours free": ".1f"})


def _entry(diary: Diary, labels: Labels, row: int) -> str:
    hours = "full day" if diary.caseload.full_day[row] else f"{diary.caseload.hours[row]:.1f} h"
    return f"{labels.name(row)}, {hours}" + ", proposed" * (row in diary.proposals)
