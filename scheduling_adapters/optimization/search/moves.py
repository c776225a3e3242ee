"""The search's one move: lift a few cases out, and put each back on a day that suits it.

With one case this is a best response. With more it covers swaps and chains of displacements,
which is what gets a plan past full surgeon days and a full ICU.
"""

import math
from typing import NamedTuple

from los_forecast._support.arrays import Floats, Ints
from scheduling_adapters.optimization.problem import NO_SURGEON, UNPLACED, Slots
from scheduling_adapters.optimization.search.jit import entry_point, helper
from scheduling_adapters.optimization.search.occupancy import Occupancy
from scheduling_adapters.optimization.search.timetable import (
    Timetable,
    book,
    day_cost,
    free_surgeon,
    idle_cost,
    keep,
    lift,
    longest_wait,
)

MAX_GROUP = 6
DRAWS_PER_MOVE = 2 * (MAX_GROUP + 1)

_DAYS_PER_QUOTE = 12
_NEGLIGIBLE = 7.0  # temperatures above the best day, where a day's chance is below 0.001
_REACH_DAYS = 40


class Scratch(NamedTuple):
    """Working memory, since compiled code allocates none."""

    costs: Floats  # (n_days,)
    odds: Floats  # (n_days,)
    group: Ints  # (n_waiting,)
    old_days: Ints  # (MAX_GROUP,)
    old_surgeons: Ints  # (MAX_GROUP,)


@helper
def _admit(timetable: Timetable, occupancy: Occupancy, case: int, surgeon: int, day: int) -> None:
    book(timetable, case, surgeon, day)
    occupancy.occupy(case, day, 1)


@helper
def _withdraw(timetable: Timetable, occupancy: Occupancy, case: int) -> None:
    occupancy.occupy(case, timetable.day[case], -1)
    lift(timetable, case)


@helper
def _cost_of_slot(
    timetable: Timetable, occupancy: Occupancy, case: int, surgeon: int, day: int, costs: Floats
) -> float:
    """Return what a lifted case would add on `day`."""
    occupancy.quote(case, day, day + 1, costs)
    own = day_cost(timetable, case, day, longest_wait(timetable))
    return float(costs[day] + (own + idle_cost(timetable, case, surgeon, day)))


@helper
def _choose_day(
    timetable: Timetable,
    occupancy: Occupancy,
    case: int,
    temperature: float,
    draw: float,
    scratch: Scratch,
) -> int:
    """Draw a day for a lifted case, cheaper days more often. Leaves the costs in `scratch`."""
    costs, odds = scratch.costs, scratch.odds
    longest, margin = longest_wait(timetable), _NEGLIGIBLE * temperature
    best_day, lowest = UNPLACED, math.inf
    first = stop = timetable.first[case]
    # Once the wait alone costs more than the best day so far, no later day can win.
    while stop <= timetable.booked_day[case] or (
        stop <= timetable.last[case] and day_cost(timetable, case, stop, longest) < lowest + margin
    ):
        start, stop = stop, min(stop + _DAYS_PER_QUOTE, timetable.last[case] + 1)
        occupancy.quote(case, start, stop, costs)
        for day in range(start, stop):
            surgeon = free_surgeon(timetable, case, day)
            if surgeon != NO_SURGEON:
                idle = idle_cost(timetable, case, surgeon, day)
                costs[day] += day_cost(timetable, case, day, longest) + idle
                if costs[day] < lowest:
                    best_day, lowest = day, costs[day]
            else:
                costs[day] = math.inf

    total = 0.0
    for day in range(first, stop):
        if costs[day] < lowest + margin:
            total += math.exp((lowest - costs[day]) / temperature)
        odds[day] = total
    for day in range(first, stop):
        if odds[day] > draw * total:
            return day
    return best_day


@helper
def _choose_group(timetable: Timetable, case: int, size: int, draws: Floats, group: Ints) -> int:
    """Put `case` and up to ``size - 1`` cases near it at the front of `group`; count them."""
    group[0] = case
    if size == 1:
        return 1
    same_surgeon, reach = draws[0] < 0.25, 1 + _REACH_DAYS * draws[1] ** 2
    found = 1
    for other in range(len(timetable.day)):
        near = abs(timetable.day[other] - timetable.day[case]) <= reach
        if (
            near
            and other != case
            and (timetable.surgeon[other] == timetable.surgeon[case] or not same_surgeon)
        ):
            group[found] = other
            found += 1
    size = min(size, found)
    for k in range(1, size):
        pick = k + int(draws[1 + k] * (found - k))
        group[k], group[pick] = group[pick], group[k]
    return size


@helper
def _move(
    timetable: Timetable,
    occupancy: Occupancy,
    size: int,
    temperature: float,
    draws: Floats,
    scratch: Scratch,
) -> float:
    """Place the group afresh, keep the result by the Metropolis rule, and return the change."""
    group, old_days, old_surgeons = scratch.group, scratch.old_days, scratch.old_surgeons
    change = 0.0
    for k in range(size):
        case = group[k]
        surgeon, day = timetable.surgeon[case], timetable.day[case]
        old_surgeons[k], old_days[k] = surgeon, day
        _withdraw(timetable, occupancy, case)
        change -= _cost_of_slot(timetable, occupancy, case, surgeon, day, scratch.costs)

    # A lone case is drawn from its exact conditional distribution, and needs no further test.
    allowed = math.inf if size == 1 else -temperature * math.log(1 - draws[0])
    placed = 0
    while placed < size:
        case = group[placed]
        day = _choose_day(timetable, occupancy, case, temperature, draws[1 + placed], scratch)
        if day == UNPLACED or change + scratch.costs[day] > allowed:
            break
        change += scratch.costs[day]
        _admit(timetable, occupancy, case, free_surgeon(timetable, case, day), day)
        placed += 1
    if placed == size:
        return change

    for k in range(placed):
        _withdraw(timetable, occupancy, group[k])
    for k in range(size):
        _admit(timetable, occupancy, group[k], old_surgeons[k], old_days[k])
    return 0.0


@entry_point
def make_moves(
    timetable: Timetable,
    occupancy: Occupancy,
    cases: Ints,
    sizes: Ints,
    temperature: float,
    draws: Floats,
    excess: float,
    best: Slots,
    scratch: Scratch,
) -> tuple[float, float]:
    """Make one move around each of `cases`, and keep the best plan seen in `best`.

    `excess` is what the timetable costs above `best`. Returns its new value, and the amount by
    which `best` improved.
    """
    gain = 0.0
    for step in range(len(cases)):
        size = _choose_group(timetable, cases[step], sizes[step], draws[step], scratch.group)
        excess += _move(
            timetable, occupancy, size, temperature, draws[step, MAX_GROUP + 1 :], scratch
        )
        if excess < 0:
            gain, excess = gain - excess, 0.0
            keep(timetable, best)
    return excess, gain


@entry_point
def occupy_all(occupancy: Occupancy, days: Ints) -> None:
    """Put every patient into an empty ICU."""
    for patient in range(len(days)):
        occupancy.occupy(patient, days[patient], 1)
