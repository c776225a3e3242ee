"""Slots that several patients' calendars offer, though only one of them can have it."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from scheduling_adapters.daily.calls.diary import Diary
from scheduling_adapters.optimization.problem import HOURS_TOLERANCE


def rivals_for_last_slots(
    diary: Diary, calendars: Mapping[int, pd.DataFrame]
) -> dict[int, dict[dt.date, set[int]]]:
    """Return, for each row and date, the other rows that the date would no longer fit.

    ``calendars`` has each row's `Diary.open_dates`. A row's own proposal is held for it already.
    """
    offers = defaultdict(list)
    for row, dates in calendars.items():
        own = diary.proposals.get(row)
        for date, *slot in dates[["surgeon", "surgeon_hours", "room_hours"]].itertuples():
            if own is None or str(date) != own.surgery_date:
                offers[date].append((row, *slot))
    rivals: dict[int, dict[dt.date, set[int]]] = defaultdict(dict)
    for date, offered in offers.items():
        rows, surgeons, surgeon_hours, room_hours = map(np.array, zip(*offered, strict=True))
        hours, full_day = diary.caseload.hours[rows], diary.caseload.full_day[rows]
        together = hours[:, None] + hours - HOURS_TOLERANCE
        overfills = (together > surgeon_hours) | full_day[:, None] | full_day
        clashes = (overfills & (surgeons[:, None] == surgeons)) | (together > room_hours)
        np.fill_diagonal(clashes, False)
        for row, with_others in zip(rows.tolist(), clashes, strict=True):
            if with_others.any():
                rivals[row][date] = set(rows[with_others].tolist())
    return rivals
