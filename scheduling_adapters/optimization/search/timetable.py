"""The surgeons' days as the search fills them, and the costs that do not involve beds."""

import math
from typing import NamedTuple

import numpy as np

from los_forecast._support.arrays import Bools, Floats, Ints
from scheduling_adapters.optimization.openings import Openings
from scheduling_adapters.optimization.problem import (
    HOURS_TOLERANCE,
    NO_SURGEON,
    UNPLACED,
    BatchProblem,
    Slots,
)
from scheduling_adapters.optimization.search.jit import entry_point, helper


class Timetable(NamedTuple):
    """A plan in the making. Arrays are by case, by surgeon and day, or by day."""

    day: Ints
    surgeon: Ints
    candidates: Ints  # (n_waiting, n_candidates)
    open_slots: Bools  # (n_waiting, n_candidates, n_days)
    open_days: Bools
    first: Ints
    last: Ints
    earliest: Ints
    booked_day: Ints
    hours: Floats
    full_day: Bools
    wait_weight: Floats
    move_cost: Floats
    surgeon_hours_left: Floats
    room_hours_left: Floats
    n_cases: Ints
    has_full_day: Bools  # day d is column d + 1, so that every day has two neighbours
    wait_cost: float
    longest_wait_cost: float
    idle_hour_cost: float


def timetable_with(problem: BatchProblem, openings: Openings, plan: Slots) -> Timetable:
    """Return a timetable with the earlier bookings and a valid plan, which may leave cases out."""
    waiting, objective, open_days = problem.waiting, problem.objective, openings.days
    timetable = Timetable(
        *waiting.no_slots(),
        candidates=waiting.candidates,
        open_slots=np.ascontiguousarray(openings.slots),
        open_days=np.ascontiguousarray(open_days),
        first=open_days.argmax(axis=1),
        last=problem.n_days - 1 - open_days[:, ::-1].argmax(axis=1),
        earliest=waiting.earliest,
        booked_day=waiting.booked_day,
        hours=waiting.hours,
        full_day=waiting.full_day,
        wait_weight=waiting.wait_weight,
        move_cost=waiting.move_cost * waiting.is_booked,
        surgeon_hours_left=openings.surgeon_hours + HOURS_TOLERANCE / 2,
        room_hours_left=openings.room_hours + HOURS_TOLERANCE / 2,
        n_cases=openings.n_booked.copy(),
        has_full_day=np.zeros((problem.calendar.n_surgeons, problem.n_days + 2), dtype=np.bool_),
        wait_cost=objective.total_wait_weight,
        longest_wait_cost=float(objective.wait == "longest"),
        idle_hour_cost=float(objective.idle_hour_cost),
    )
    _book_all(timetable, plan)
    return timetable


@helper
def free_surgeon(timetable: Timetable, case: int, day: int) -> int:
    """Return who can take a case that is off the timetable on `day`, or -1.

    Of several it is the one who is left the least idle, or else the first named.
    """
    chosen, lowest = NO_SURGEON, math.inf
    for k in range(timetable.candidates.shape[1]):
        surgeon = timetable.candidates[case, k]
        if timetable.open_slots[case, k, day] and _fits(timetable, case, surgeon, day):
            cost = idle_cost(timetable, case, surgeon, day)
            if cost < lowest:
                chosen, lowest = surgeon, cost
    return chosen


@helper
def _fits(timetable: Timetable, case: int, surgeon: int, day: int) -> bool:
    hours = timetable.hours[case]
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
def book(timetable: Timetable, case: int, surgeon: int, day: int) -> None:
    """Put a case on the timetable."""
    timetable.day[case], timetable.surgeon[case] = day, surgeon
    _count(timetable, case, 1)


@helper
def lift(timetable: Timetable, case: int) -> None:
    """Take a case off the timetable."""
    _count(timetable, case, -1)
    timetable.day[case] = UNPLACED


@helper
def _count(timetable: Timetable, case: int, count: int) -> None:
    surgeon, day = timetable.surgeon[case], timetable.day[case]
    timetable.surgeon_hours_left[surgeon, day] -= count * timetable.hours[case]
    timetable.room_hours_left[day] -= count * timetable.hours[case]
    timetable.n_cases[surgeon, day] += count
    if timetable.full_day[case]:
        timetable.has_full_day[surgeon, day + 1] = count > 0


@helper
def keep(timetable: Timetable, best: Slots) -> None:
    """Copy the timetable's plan into `best`."""
    for case in range(len(timetable.day)):
        best.days[case], best.surgeons[case] = timetable.day[case], timetable.surgeon[case]


@helper
def longest_wait(timetable: Timetable) -> float:
    """Return the longest weighted wait on the timetable, or 0 when it has no cost."""
    longest = 0.0
    if timetable.longest_wait_cost > 0:
        for case in range(len(timetable.day)):
            if timetable.day[case] != UNPLACED:
                wait = timetable.day[case] - timetable.earliest[case]
                longest = max(longest, timetable.wait_weight[case] * wait)
    return longest


@helper
def day_cost(timetable: Timetable, case: int, day: int, longest: float) -> float:
    """Return what the case's wait and move add, given the longest wait of the others.

    It rises with `day`, but for a dip on the day that a booking already has.
    """
    wait = timetable.wait_weight[case] * (day - timetable.earliest[case])
    cost = timetable.wait_cost * wait + timetable.longest_wait_cost * max(wait - longest, 0.0)
    return float(cost + timetable.move_cost[case] * (day != timetable.booked_day[case]))


@helper
def idle_cost(timetable: Timetable, case: int, surgeon: int, day: int) -> float:
    """Return what the case adds in idle hours, plus its own hours so that it is never negative."""
    if timetable.idle_hour_cost == 0 or timetable.full_day[case]:
        return 0.0
    left = timetable.surgeon_hours_left[surgeon, day]
    if left == math.inf:
        return float(timetable.idle_hour_cost * timetable.hours[case])
    return timetable.idle_hour_cost * left if timetable.n_cases[surgeon, day] == 0 else 0.0


@entry_point
def _book_all(timetable: Timetable, plan: Slots) -> None:
    for case in range(len(plan.days)):
        if plan.days[case] != UNPLACED:
            book(timetable, case, plan.surgeons[case], plan.days[case])


@entry_point
def book_in_turn(timetable: Timetable, cases: Ints, crowding_cost: float) -> None:
    """Put each of `cases` in turn on the first day that takes it, if there is one.

    A day counts as `crowding_cost` days later for each operation that it has already.
    """
    for case in cases:
        best_day, lowest = UNPLACED, math.inf
        for day in range(timetable.first[case], timetable.last[case] + 1):
            if day >= lowest:
                break
            cost = float(day)
            for surgeon in range(len(timetable.n_cases)):
                cost += crowding_cost * timetable.n_cases[surgeon, day]
            if cost < lowest and free_surgeon(timetable, case, day) != NO_SURGEON:
                best_day, lowest = day, cost
        if best_day != UNPLACED:
            book(timetable, case, free_surgeon(timetable, case, best_day), best_day)
