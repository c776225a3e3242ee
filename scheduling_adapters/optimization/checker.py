"""An independent check of a plan against every rule.

It shares no logic with the search or the formulations, and is written to be read, not to be fast.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Ints
from los_forecast.errors import InputError
from scheduling_adapters.optimization.problem import (
    HOURS_TOLERANCE,
    NO_SURGEON,
    UNPLACED,
    BatchProblem,
    Bookings,
    Calendar,
    Slots,
    WaitingCases,
)


class Rule(StrEnum):
    """A rule of the unit, worded as its breach."""

    WINDOW = "outside its window"
    NOTICE = "at too short notice"
    UNAVAILABLE = "on a day when the patient is unavailable"
    WRONG_SURGEON = "with a surgeon who does not take it"
    CLOSED_DAY = "on a closed day"
    DAY_OFF = "on the surgeon's day off"
    SURGEON_HOURS = "over the surgeon's hours"
    ROOM_HOURS = "over the rooms' hours"
    FULL_DAY_NOT_ALLOWED = "a full-day case on a day that takes none"
    FULL_DAY_SHARED = "a full-day case shares the surgeon's day"
    FULL_DAYS_IN_A_ROW = "full-day cases on consecutive days"


@dataclass(frozen=True)
class Violation:
    """One breach of a rule.

    Attributes
    ----------
    rule : Rule
    day : int
        For consecutive days, the second of them.
    surgeon : int or None
        None for a rule of the whole unit.
    cases, bookings : tuple of int
        Positions of the waiting cases and of the earlier bookings involved.
    """

    rule: Rule
    day: int
    surgeon: int | None
    cases: tuple[int, ...]
    bookings: tuple[int, ...]


class _Surgery(NamedTuple):
    position: int
    is_new: bool
    day: int
    surgeon: int
    hours: float
    full_day: bool


def check_plan(
    problem: BatchProblem, days: ArrayLike, surgeons: ArrayLike | None = None
) -> list[Violation]:
    """List the breaches in which a newly placed case takes part.

    Parameters
    ----------
    problem : BatchProblem
    days : array_like of int, shape (n_waiting,)
        Day of surgery, or -1 for a case left out.
    surgeons : array_like of int, shape (n_waiting,), optional
        Who takes each case. By default its first surgeon.
    """
    booked, plan = problem.booked, as_slots(problem, days, surgeons)
    new = [s for s in _surgeries(problem.waiting, *plan) if s.day != UNPLACED]
    own = [
        _violation(rule, s.day, s.surgeon, [s]) for s in new for rule in _own_breaches(problem, s)
    ]
    near = {s.day + offset for s in new for offset in (-1, 0, 1)}  # no rule reaches further
    everything = new + [s for s in _surgeries(booked, booked.day, booked.surgeon) if s.day in near]
    return own + [found for found in _breaches(problem.calendar, everything) if found.cases]


def check_bookings(problem: BatchProblem) -> list[Violation]:
    """List the rules that earlier bookings break by themselves, from day 0 on.

    They do not stop a solve: no new case is added to a breach.
    """
    booked = problem.booked
    return list(_breaches(problem.calendar, _surgeries(booked, booked.day, booked.surgeon)))


def as_slots(problem: BatchProblem, days: ArrayLike, surgeons: ArrayLike | None = None) -> Slots:
    """Return a caller's plan as integer arrays with one entry per waiting case."""
    rows = _per_case(problem, problem.waiting.surgeon if surgeons is None else surgeons, "surgeons")
    if ((rows < 0) | (rows >= problem.calendar.n_surgeons)).any():
        raise InputError(
            f"surgeons must be among the calendar's {problem.calendar.n_surgeons} rows."
        )
    return Slots(_per_case(problem, days, "days"), rows)


def _per_case(problem: BatchProblem, values: ArrayLike, name: str) -> Ints:
    array = np.asarray(values)
    if array.shape != (len(problem.waiting),) or (array.size and array.dtype.kind not in "iu"):
        raise InputError(
            f"{name} must hold one whole number for each of the {len(problem.waiting)} waiting "
            f"cases; got {array.dtype} of shape {array.shape}."
        )
    return array.astype(np.int64)


def _surgeries(cases: WaitingCases | Bookings, days: Ints, surgeons: Ints) -> list[_Surgery]:
    is_new = isinstance(cases, WaitingCases)
    columns = (days, surgeons, cases.hours, cases.full_day)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return [_Surgery(position, is_new, *row) for position, row in enumerate(rows)]


def _own_breaches(problem: BatchProblem, surgery: _Surgery) -> Iterator[Rule]:
    waiting, case, day = problem.waiting, surgery.position, surgery.day
    if not max(waiting.earliest[case], 0) <= day <= waiting.latest[case]:
        yield Rule.WINDOW
    if 0 <= day < problem.notice_days:
        yield Rule.NOTICE
    if 0 <= day < waiting.unavailable.shape[1] and waiting.unavailable[case, day]:
        yield Rule.UNAVAILABLE
    if surgery.surgeon not in (waiting.surgeon[case], *waiting.other_surgeons[case]):
        yield Rule.WRONG_SURGEON


def _breaches(calendar: Calendar, surgeries: list[_Surgery]) -> Iterator[Violation]:
    by_day = defaultdict(list)
    for surgery in surgeries:
        by_day[surgery.day].append(surgery)
    for day in sorted(d for d in by_day if 0 <= d < calendar.n_days):
        today = by_day[day]
        if calendar.room_hours[day] == 0:
            yield _violation(Rule.CLOSED_DAY, day, None, today)
            continue
        if sum(s.hours for s in today) > calendar.room_hours[day] + HOURS_TOLERANCE:
            yield _violation(Rule.ROOM_HOURS, day, None, today)
        for surgeon in sorted({s.surgeon for s in today} - {NO_SURGEON}):
            own = [s for s in today if s.surgeon == surgeon]
            day_before = [s for s in by_day[day - 1] if s.surgeon == surgeon]
            for rule, involved in _surgeon_breaches(calendar, day, surgeon, own, day_before):
                yield _violation(rule, day, surgeon, involved)


def _surgeon_breaches(
    calendar: Calendar, day: int, surgeon: int, own: list[_Surgery], day_before: list[_Surgery]
) -> Iterator[tuple[Rule, list[_Surgery]]]:
    hours = calendar.surgeon_hours[surgeon, day]
    if hours == 0:
        yield Rule.DAY_OFF, own
    elif sum(s.hours for s in own) > hours + HOURS_TOLERANCE:
        yield Rule.SURGEON_HOURS, own
    if full := [s for s in own if s.full_day]:
        if hours > 0 and not calendar.full_day_allowed[surgeon, day]:
            yield Rule.FULL_DAY_NOT_ALLOWED, full
        if len(own) > 1:
            yield Rule.FULL_DAY_SHARED, own
        if full_before := [s for s in day_before if s.full_day]:
            yield Rule.FULL_DAYS_IN_A_ROW, full_before + full


def _violation(rule: Rule, day: int, surgeon: int | None, involved: list[_Surgery]) -> Violation:
    return Violation(
        rule,
        day,
        surgeon,
        cases=tuple(s.position for s in involved if s.is_new),
        bookings=tuple(s.position for s in involved if not s.is_new),
    )
