"""Laying a unit's weekly patterns, rotas and days off over a run of dates."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from los_forecast._support.arrays import Bools, Days
from los_forecast.data.unit import WEEKDAYS, weekdays_of
from scheduling_adapters.optimization import Calendar
from scheduling_adapters.unit import Surgeon, Unit


def calendar_of(unit: Unit, dates: Days, *, pooled: bool = False) -> Calendar:
    """Return the hours on each of ``dates``, with a row per surgeon in the unit's order.

    With ``pooled``, or in a unit that lists no surgeons, there is one row for the whole team.
    """
    room_hours = np.where(_among(dates, unit.closed), 0.0, unit.or_hours_per_day or np.inf)
    if not unit.surgeons:
        working = np.atleast_2d(_falls_on(dates, WEEKDAYS[:5]))
        return Calendar(np.where(working, np.inf, 0.0), working, room_hours)

    hours = np.zeros((len(unit.surgeons), len(dates)))
    full_day_allowed = np.zeros(hours.shape, dtype=bool)
    for row, surgeon in enumerate(unit.surgeons.values()):
        works = _has_list(surgeon, dates) & ~_among(dates, surgeon.away)
        full_days = WEEKDAYS if surgeon.full_day_days is None else surgeon.full_day_days
        hours[row] = works * np.take(surgeon.weekly_hours, weekdays_of(dates))
        full_day_allowed[row] = works & _falls_on(dates, full_days)
    if pooled:
        hours = np.atleast_2d(hours.sum(axis=0))
        full_day_allowed = np.atleast_2d(full_day_allowed.any(axis=0))
    return Calendar(hours, full_day_allowed, room_hours)


def _has_list(surgeon: Surgeon, dates: Days) -> Bools:
    if len(weeks := surgeon.weeks or [surgeon.days]) == 1:
        return _falls_on(dates, weeks[0])
    rota = np.array([day in week for week in weeks for day in WEEKDAYS])
    days_since_start = (dates - np.datetime64(surgeon.first_week, "D")).astype(np.int64)
    return rota.take(days_since_start % len(rota))


def _falls_on(dates: Days, weekdays: Sequence[str]) -> Bools:
    chosen = np.array([day in weekdays for day in WEEKDAYS])
    return chosen.take(weekdays_of(dates))


def _among(dates: Days, listed: Sequence[dt.date | str]) -> Bools:
    return np.isin(dates, np.array(listed, dtype="datetime64[D]"))
