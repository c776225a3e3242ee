"""Cases as arrays, and the batch problem that they make on one scheduling day."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from los_forecast._support.arrays import Bools, Days, Floats, Ints
from los_forecast._support.limits import MAX_HORIZON_DAYS, check_limit
from scheduling_adapters.optimization import (
    UNPLACED,
    BatchProblem,
    Bookings,
    Objective,
    WaitingCases,
)
from scheduling_adapters.planning.calendars import calendar_of
from scheduling_adapters.unit import Unit

RUN_OUT_DAYS = 60
"""Beds count for this long after the last possible surgery, so no stay hides past the horizon."""

NO_DATE = np.datetime64("NaT", "D")


@dataclass(frozen=True, eq=False, kw_only=True)
class Caseload:
    """What scheduling needs of a case table. Every array has shape (n_cases,), in table order.

    Attributes
    ----------
    unit : Unit
    surgery : ndarray of datetime64[D]
        NaT while a case waits.
    earliest, latest : ndarray of datetime64[D]
        The window, both ends included. Waits count from `earliest`.
    surgeon : ndarray of int
        Position among the unit's surgeons, or -1 for none of them.
    hours : ndarray
    full_day : ndarray of bool
    pooled : bool
        Whether surgeons are not told apart, so that all cases share the hours of one team.
    """

    unit: Unit
    surgery: Days
    earliest: Days
    latest: Days
    surgeon: Ints
    hours: Floats
    full_day: Bools
    pooled: bool


@dataclass(frozen=True, eq=False)
class Batch:
    """One scheduling day's problem, and the way back from it to cases and dates.

    Attributes
    ----------
    day : datetime64[D]
        The scheduling day, which is the problem's day 0.
    waiting, booked : ndarray of int
        Positions in the caseload.
    problem : BatchProblem
    """

    day: np.datetime64
    waiting: Ints
    booked: Ints
    problem: BatchProblem

    @property
    def patients(self) -> Ints:
        """The positions of all cases, in the order in which solvers take their stays."""
        return np.concatenate([self.waiting, self.booked])

    def dates(self, days: Ints) -> Days:
        """Return a solution's days as dates, NaT for a case that was not placed."""
        return np.where(days == UNPLACED, NO_DATE, self.day + days)


def batch_on(
    day: np.datetime64, caseload: Caseload, objective: Objective, *, waiting: Bools, booked: Bools
) -> Batch:
    """Return the problem of placing the ``waiting`` cases around the ``booked`` ones.

    ``booked`` marks earlier bookings and the patients in the ICU. The horizon ends
    `RUN_OUT_DAYS` after the last window or booking, whatever the policy.
    """
    day = day.astype("datetime64[D]")
    # Yesterday's full-day case rules out another today, even if its patient needed no bed.
    rested = caseload.full_day & (caseload.surgery == day - 1) & ~waiting
    new, held = np.flatnonzero(waiting), np.flatnonzero(booked | rested)
    cases = WaitingCases(
        earliest=days_since(day, caseload.earliest[new]),
        latest=days_since(day, caseload.latest[new]),
        surgeon=caseload.surgeon[new],
        hours=caseload.hours[new],
        full_day=caseload.full_day[new],
    )
    bookings = Bookings(
        day=days_since(day, caseload.surgery[held]),
        surgeon=caseload.surgeon[held],
        hours=caseload.hours[held],
        full_day=caseload.full_day[held],
    )
    n_days = int(max(cases.latest.max(initial=0), bookings.day.max(initial=0))) + 1 + RUN_OUT_DAYS
    check_limit("The horizon in days", n_days, MAX_HORIZON_DAYS, "Plan a shorter period.")
    problem = BatchProblem(
        calendar=calendar_of(caseload.unit, day + np.arange(n_days), pooled=caseload.pooled),
        waiting=cases,
        booked=bookings,
        beds=caseload.unit.beds,
        objective=objective,
    )
    return Batch(day, new, held, problem)


def days_since(day: np.datetime64, dates: Days) -> Ints:
    """Return ``dates``, none of them NaT, as days counted from ``day``."""
    return (dates - day).astype(np.int64)
