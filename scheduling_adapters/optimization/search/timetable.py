"""The surgeons' days as the search fills them, and the costs that do not involve beds."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from los_forecast._support.arrays import Bools, Floats, Ints
from scheduling_adapters.optimization.openings import Openings
from scheduling_adapters.optimization.problem import HOURS_TOLERANCE, UNPLACED, BatchProblem
from scheduling_adapters.optimization.search.jit import entry_point, helper


class Timetable(NamedTuple):
    """A plan in the making. Arrays are by case, by surgeon and day, or by day."""

    day: Ints
    open_days: Bools
    first: Ints
    last: Ints
    earliest: Ints
    surgeon: Ints
    hours: Floats
    full_day: Bools
    surgeon_hours_left: Floats
    room_hours_left: Floats
    n_cases: Ints
    has_full_day: Bools  # day d is column d + 1, so that every day has two neighbours
    wait_cost: float
    longest_wait_cost: float
    idle_hour_cost: float


def timetable_with(problem: BatchProblem, openings: Openings, days: Ints) -> Timetable:
    """Return a timetable with the earlier bookings and a valid plan, which may leave cases out."""
    waiting, objective = problem.waiting, problem.objective
    timetable = Timetable(
        day=np.full(len(waiting), UNPLACED, dtype=np.int64),
        open_days=np.ascontiguousarray(openings.days),
        first=openings.days.argmax(axis=1),
        last=problem.n_days - 1 - openings.days[:, ::-1].argmax(axis=1),
        earliest=waiting.earliest,
        surgeon=waiting.surgeon,
        hours=waiting.hours,
        full_day=waiting.full_day,
        surgeon_hours_left=openings.surgeon_hours + HOURS_TOLERANCE / 2,
        room_hours_left=openings.room_hours + HOURS_TOLERANCE / 2,
        n_cases=openings.n_booked.copy(),
        has_full_day=np.zeros((problem.calendar.n_surgeons, problem.n_days + 2), dtype=np.bool_),
        wait_cost=objective.total_wait_weight,
        longest_wait_cost=float(objective.wait == "longest"),
        idle_hour_cost=float(objective.idle_hour_cost),
    )
    first_fit(timetable, np.flatnonzero(days != UNPLACED), days)
    return timetable


@helper
def fits(timetable: Timetable, case: int, day: int) -> bool:
    """Tell whether a case that is off the timetable can go on `day`."""
    if not timetable.open_days[case, day]:
        return False
    surgeon, hours = timetable.surgeon[case], timetable.hours[case]
    if hours > timetable.surgeon_hours_left[surgeon, day] or hours > timetable.room_hours_left[day]:
        return False
    if not timetable.full_day[case]:
        return not timetable.has_full_day[surgeon, day + 1]
    return not (
        timetable.n_cases[surgeon, day] > 0
        or timetable.has_full_day[surgeon, day]
        or timetable.has_full_day[surgeon, day + 2]
    )


@helper
def book(timetable: Timetable, case: int, day: int, count: int) -> None:
    """Put a case on `day` (`count` 1) or take it off again (-1)."""
    surgeon = timetable.surgeon[case]
    timetable.day[case] = day if count > 0 else UNPLACED
    timetable.surgeon_hours_left[surgeon, day] -= count * timetable.hours[case]
    timetable.room_hours_left[day] -= count * timetable.hours[case]
    timetable.n_cases[surgeon, day] += count
    if timetable.full_day[case]:
        timetable.has_full_day[surgeon, day + 1] = count > 0


@helper
def longest_wait(timetable: Timetable) -> int:
    """Return the longest wait on the timetable, or 0 when it has no cost."""
    longest = 0
    if timetable.longest_wait_cost > 0:
        for case in range(len(timetable.day)):
            if timetable.day[case] != UNPLACED:
                longest = max(longest, timetable.day[case] - timetable.earliest[case])
    return longest


@helper
def wait_cost(timetable: Timetable, case: int, day: int, longest: int) -> float:
    """Return what the case's wait adds, given the longest of the others. It rises with `day`."""
    wait = day - timetable.earliest[case]
    return float(timetable.wait_cost * wait + timetable.longest_wait_cost * max(wait - longest, 0))


@helper
def idle_cost(timetable: Timetable, case: int, day: int) -> float:
    """Return what the case adds in idle hours, plus its own hours so that it is never negative."""
    if timetable.idle_hour_cost == 0 or timetable.full_day[case]:
        return 0.0
    left = timetable.surgeon_hours_left[timetable.surgeon[case], day]
    if left == math.inf:
        return float(timetable.idle_hour_cost * timetable.hours[case])
    return (
        timetable.idle_hour_cost * left
        if timetable.n_cases[timetable.surgeon[case], day] == 0
        else 0.0
    )


@entry_point
def first_fit(timetable: Timetable, cases: Ints, not_before: Ints) -> None:
    """Put each of `cases` in turn on the first day that takes it, if there is one."""
    for case in cases:
        for day in range(max(timetable.first[case], not_before[case]), timetable.last[case] + 1):
            if fits(timetable, case, day):
                book(timetable, case, day, 1)
                break
