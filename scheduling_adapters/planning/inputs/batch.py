"""Cases as arrays, and the batch problem that they make on one scheduling day."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from los_forecast._support.arrays import DAY, Bools, Days, Floats, Ints
from los_forecast._support.limits import MAX_HORIZON_DAYS, check_limit
from scheduling_adapters.optimization import (
    UNPLACED,
    BatchProblem,
    Bookings,
    WaitingCases,
    check_bookings,
)
from scheduling_adapters.optimization.problem import NO_SURGEON
from scheduling_adapters.optimization.solvers.greedy import surgeons_with_room
from scheduling_adapters.planning.inputs.calendars import calendar_of
from scheduling_adapters.policy import Policy
from scheduling_adapters.policy.solving import objective_of
from scheduling_adapters.unit import Unit

RUN_OUT_DAYS = 60
"""Beds count for this long after the last possible surgery, so no stay hides past the horizon."""

NO_DATE = np.datetime64("NaT", "D")

Absences = Mapping[int, Sequence[tuple[dt.date, dt.date]]]
"""The first and last day of each period in which a case cannot take place, by its position."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Caseload:
    """What scheduling needs of a case table. Every array has a row per case, in table order.

    Attributes
    ----------
    unit : Unit
    surgery : ndarray of datetime64[D]
        NaT while a case waits.
    earliest, latest : ndarray of datetime64[D]
        The window, both ends included. Waits count from `earliest`.
    patient : ndarray of int
        Equal for the cases of one patient.
    surgeon : ndarray of int
        Position among the unit's surgeons, or -1 for none of them.
    other_surgeons : ndarray of int, shape (n_cases, n_others)
        Who else may take a case while it waits, padded with -1.
    hours, wait_weight : ndarray
    full_day, locked, needs_bed : ndarray of bool
    goes_first : ndarray of bool
        The waiting cases that were postponed.
    unavailable : ndarray of datetime64[D], shape (n_cases, n_absences, 2)
        The first and last day of each absence, padded with NaT.
    moves : ndarray of int
        How often each case has been moved.
    pooled : bool
        Whether surgeons are not told apart, so that all cases share the hours of one team.
    """

    unit: Unit
    surgery: Days
    earliest: Days
    latest: Days
    patient: Ints
    surgeon: Ints
    other_surgeons: Ints
    hours: Floats
    wait_weight: Floats
    full_day: Bools
    locked: Bools
    needs_bed: Bools
    goes_first: Bools
    unavailable: Days
    moves: Ints
    pooled: bool

    @property
    def has_choice(self) -> Bools:
        """Which cases name several surgeons."""
        return np.asarray((self.other_surgeons != NO_SURGEON).any(axis=1))

    def preferring(self, surgeons: Mapping[int, str]) -> "Caseload":
        """Put a surgeon first for some cases, by position, if the case still names that surgeon."""
        first, others = self.surgeon.copy(), self.other_surgeons.copy()
        numbers = {name: number for number, name in enumerate(self.unit.surgeons)}
        for case, name in surgeons.items():
            if name in numbers and numbers[name] in others[case]:
                others[case, others[case] == numbers[name]] = first[case]
                first[case] = numbers[name]
        return replace(self, surgeon=first, other_surgeons=others)

    def with_absences(self, absences: Absences) -> "Caseload":
        """Add to the periods in which cases are unavailable."""
        most = max(map(len, absences.values()), default=0)
        added = np.full((len(self.surgery), most, 2), NO_DATE)
        for case, periods in absences.items():
            added[case, : len(periods)] = np.array(periods, added.dtype).reshape(-1, 2)
        return replace(self, unavailable=np.hstack([self.unavailable, added]))

    def is_away(self, cases: Ints, dates: Days) -> Bools:
        """Tell whether ``cases`` are unavailable on ``dates``: a row for all, or one for each."""
        first, last = np.moveaxis(self.unavailable[cases, None], -1, 0)
        return np.asarray(((first <= dates[..., None]) & (dates[..., None] <= last)).any(axis=-1))


@dataclass(frozen=True, eq=False)
class Batch:
    """One scheduling day's problem, and the way back from it to cases and dates.

    Attributes
    ----------
    day : datetime64[D]
        The scheduling day, which is the problem's day 0.
    waiting, booked : ndarray of int
        Positions in the caseload. The bookings that may move are among the waiting.
    problem : BatchProblem
    broken : mapping of int to str
        Why each booking that breaks a rule does, by its position in the caseload.
    rebooks : bool
        Whether those bookings are among the waiting, as far as they can be.
    """

    day: np.datetime64
    waiting: Ints
    booked: Ints
    problem: BatchProblem
    broken: Mapping[int, str] = field(default_factory=dict)
    rebooks: bool = False

    @property
    def patients(self) -> Ints:
        """The positions of all cases, in the order in which solvers take their stays."""
        return np.concatenate([self.waiting, self.booked])

    def dates(self, days: Ints) -> Days:
        """Return a solution's days as dates, NaT for a case that was not placed."""
        return np.where(days == UNPLACED, NO_DATE, self.day + days)


def batch_on(
    day: np.datetime64, caseload: Caseload, policy: Policy, *, waiting: Bools, booked: Bools
) -> Batch:
    """Return the problem of placing the ``waiting`` cases around the ``booked`` ones.

    ``booked`` marks earlier bookings and the patients in the ICU. The horizon ends
    `RUN_OUT_DAYS` after the last window or booking, whatever the policy.
    """
    day, nobody = day.astype("datetime64[D]"), np.zeros_like(waiting)
    # Yesterday's full-day case rules out another today, even if its patient needed no bed.
    held = booked | (caseload.full_day & (caseload.surgery == day - DAY) & ~waiting)
    fixed = _batch(day, caseload, policy, waiting, held, nobody)
    if policy.move_cost is None:
        return fixed
    surgery, everyone = caseload.surgery, np.arange(len(waiting))
    movable = (
        booked
        & ~caseload.locked
        & (caseload.moves < policy.max_moves)
        & (caseload.surgeon != NO_SURGEON)
        & (surgery >= np.maximum(caseload.earliest, day + policy.notice_days * DAY))
        & (surgery <= caseload.latest)
        & ~caseload.is_away(everyone, surgery[:, None])[:, 0]
    )
    for violation in check_bookings(fixed.problem):
        movable[fixed.booked[list(violation.bookings)]] = False
    patient_days = pd.DataFrame({"patient": caseload.patient, "day": surgery})[booked]
    movable[booked] &= ~patient_days.duplicated(keep=False).to_numpy()
    return _batch(day, caseload, policy, waiting, held, movable)


def with_surgeons_settled(day: np.datetime64, caseload: Caseload, booked: Bools) -> Caseload:
    """Give each booking that still names several surgeons one of them who has room."""
    undecided = booked & caseload.has_choice
    if not undecided.any():
        return caseload
    pinned = replace(caseload, earliest=caseload.surgery, latest=caseload.surgery)
    batch = batch_on(day, pinned, Policy(), waiting=undecided, booked=booked & ~undecided)
    surgeon = caseload.surgeon.copy()
    surgeon[batch.waiting] = surgeons_with_room(batch.problem, batch.problem.waiting.latest)
    return replace(caseload, surgeon=surgeon)


def _batch(
    day: np.datetime64,
    caseload: Caseload,
    policy: Policy,
    waiting: Bools,
    booked: Bools,
    movable: Bools,
) -> Batch:
    free, held = np.flatnonzero(waiting | movable), np.flatnonzero(booked & ~movable)
    latest, moving = days_since(day, caseload.latest[free]), movable[free]
    bookings = Bookings(
        day=days_since(day, caseload.surgery[held]),
        surgeon=caseload.surgeon[held],
        hours=caseload.hours[held],
        full_day=caseload.full_day[held],
    )
    n_days = int(max(latest.max(initial=0), bookings.day.max(initial=0))) + 1 + RUN_OUT_DAYS
    check_limit("The horizon in days", n_days, MAX_HORIZON_DAYS, "Plan a shorter period.")
    dates, unit = day + np.arange(n_days), caseload.unit
    cases = WaitingCases(
        earliest=days_since(day, caseload.earliest[free]),
        latest=latest,
        surgeon=caseload.surgeon[free],
        hours=caseload.hours[free],
        full_day=caseload.full_day[free],
        wait_weight=caseload.wait_weight[free],
        goes_first=caseload.goes_first[free],
        other_surgeons=np.where(moving[:, None], NO_SURGEON, caseload.other_surgeons[free]),
        unavailable=caseload.is_away(free, dates) | _has_operation(caseload, free, held, dates),
        booked_day=np.where(moving, days_since(day, caseload.surgery[free]), UNPLACED),
        move_cost=np.where(moving, policy.move_cost or 0.0, 0.0),
    )
    problem = BatchProblem(
        calendar=calendar_of(unit, dates, pooled=caseload.pooled),
        waiting=cases,
        booked=bookings,
        beds=unit.beds_on(dates) if unit.beds_vary else unit.beds,
        objective=objective_of(policy),
        notice_days=policy.notice_days,
    )
    return Batch(day, free, held, problem)


def _has_operation(caseload: Caseload, free: Ints, held: Ints, dates: Days) -> Bools:
    """Mark the ``dates`` on which each ``free`` case's patient has another, ``held`` booking."""
    marked = np.zeros((len(free), len(dates)), dtype=bool)
    for case, booking in np.argwhere(caseload.patient[free, None] == caseload.patient[held]):
        marked[case] |= dates == caseload.surgery[held[booking]]
    return marked


def days_since(day: np.datetime64, dates: Days) -> Ints:
    """Return ``dates`` as days counted from ``day``. That of NaT means nothing."""
    return (dates - day).astype(np.int64)
