"""Opening the morning's diary, with what the journal knows of each patient."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from los_forecast.forecast import Forecast
from scheduling_adapters.daily.calls import proposals
from scheduling_adapters.daily.calls.diary import Diary
from scheduling_adapters.daily.calls.proposals import Proposal
from scheduling_adapters.daily.changes import times_moved
from scheduling_adapters.daily.journal import Journal
from scheduling_adapters.planning.inputs.batch import Caseload
from scheduling_adapters.planning.inputs.broken_bookings import ABSENCES
from scheduling_adapters.planning.scheduling_day import SchedulingDay
from scheduling_adapters.policy import Policy


def open_diary(
    journal: Journal, exported: SchedulingDay, forecast: Forecast, policy: Policy
) -> Diary:
    """Return the export's bookings, with what the journal knows of each patient."""
    caseload, ids = exported.caseload, exported.intake.cases["case_id"]
    # A day that the unit has overfilled by hand is its own decision, unless it allows moves.
    stranded = {
        row: why
        for row, why in exported.batch.broken.items()
        if row in exported.batch.waiting and (why in ABSENCES or policy.move_cost is not None)
    }
    caseload = replace(caseload, moves=np.maximum(caseload.moves, times_moved(journal, ids)))
    declined = proposals.declined(journal)
    by_row = {int(row): declined[ids.iloc[row]] for row in np.flatnonzero(ids.isin(list(declined)))}
    standing = set(np.flatnonzero(exported.intake.booked).tolist()) - stranded.keys()
    caseload = _with_other_operations(_with_declines(caseload, by_row), standing)
    return Diary(exported, forecast, caseload, policy, stranded)


def _with_declines(caseload: Caseload, declined: Mapping[int, Sequence[Proposal]]) -> Caseload:
    """Make a declined date an absence in all of a patient's cases, and lock a move's booking."""
    locked = caseload.locked.copy()
    dates: dict[int, list[dt.date]] = defaultdict(list)
    for row, own in declined.items():
        booked = str(caseload.surgery[row])
        locked[row] |= any(old.action == "move" and old.from_date == booked for old in own)
        for case in np.flatnonzero(caseload.patient == caseload.patient[row]).tolist():
            dates[case] += [dt.date.fromisoformat(old.surgery_date) for old in own]
    return _away_on(replace(caseload, locked=locked), dates)


def _with_other_operations(caseload: Caseload, standing: Collection[int]) -> Caseload:
    """Keep a patient's other cases off the date of a booking, even one that is asked to move."""
    dates = defaultdict(list)
    for booking in standing:
        for row in np.flatnonzero(caseload.patient == caseload.patient[booking]).tolist():
            if row != booking:
                dates[row].append(caseload.surgery[booking].item())
    return _away_on(caseload, dates)


def _away_on(caseload: Caseload, dates: Mapping[int, Sequence[dt.date]]) -> Caseload:
    return caseload.with_absences({row: [(day, day) for day in own] for row, own in dates.items()})
