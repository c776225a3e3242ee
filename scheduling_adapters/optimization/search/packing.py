"""A search for room: repacks crowded days so that more of the waiting cases fit."""

import math

import numpy as np

from los_forecast._support.arrays import Floats, Ints
from scheduling_adapters.optimization.effort import Deadline
from scheduling_adapters.optimization.problem import NO_SURGEON, UNPLACED, Slots
from scheduling_adapters.optimization.search.jit import entry_point, helper
from scheduling_adapters.optimization.search.timetable import (
    Timetable,
    book,
    free_surgeon,
    keep,
    lift,
)

_MAX_GROUP = 12
_MOVES_PER_STAGE = 2_000
_TEMPERATURES = (0.1, 0.01)  # in cases placed


def repack(timetable: Timetable, worth: Floats, n_moves: int, deadline: Deadline) -> Slots:
    """Return the plan of the highest `worth`, shape (n_waiting,), starting from the timetable's."""
    rng = np.random.default_rng(0)  # every policy and seed is to place the same cases
    placeable = np.flatnonzero(timetable.open_days.any(axis=1))
    # A mere count sees no progress until one more case fits. Preferring long cases packs the days
    # tightly, preferring short ones frees hours, and the true worth settles the ties.
    length = timetable.hours / max(timetable.hours[placeable].max(), 1)
    guides = 0.5 + 2 * length, 1 - 0.5 * length, worth / worth.mean()
    n_stages = n_moves // (len(guides) * _MOVES_PER_STAGE) + 1
    group, days, surgeons = np.zeros((3, len(worth)), dtype=np.int64)
    best, old = Slots(timetable.day.copy(), timetable.surgeon.copy()), Slots(days, surgeons)
    for guide in guides:
        for temperature in np.geomspace(*_TEMPERATURES, n_stages):
            if deadline.passed or (best.days[placeable] != UNPLACED).all():
                return best
            draws = rng.random((_MOVES_PER_STAGE, 6 + 2 * _MAX_GROUP))
            _anneal(timetable, placeable, guide, worth, temperature, draws, group, old, best)
    return best


@helper
def _draw_case(timetable: Timetable, cases: Ints, draw: float) -> int:
    """Return one of `cases` that has no day, or -1."""
    count = 0
    for case in cases:
        count += timetable.day[case] == UNPLACED
    pick = int(draw * count)
    for case in cases:
        pick -= timetable.day[case] == UNPLACED
        if pick < 0:
            return int(case)
    return -1


@helper
def _takes(timetable: Timetable, surgeon: int, case: int) -> bool:
    found = False
    for k in range(timetable.candidates.shape[1]):
        found |= timetable.candidates[case, k] == surgeon
    return found


@helper
def _choose_group(timetable: Timetable, newcomer: int, draws: Floats, group: Ints) -> int:
    """Put `newcomer` and the cases of up to three days into `group`, shuffled; count them."""
    first = timetable.first[newcomer]
    target = first + int(draws[0] * (timetable.last[newcomer] + 1 - first))
    while not timetable.open_days[newcomer, target]:
        target += 1
    second, third = target + int(15 * draws[1]) - 7, target + int(41 * draws[2]) - 20
    rooms_full = timetable.hours[newcomer] > timetable.room_hours_left[target]

    group[0], size = newcomer, 1
    for case in range(len(timetable.day)):
        day = timetable.day[case]
        if _takes(timetable, timetable.surgeon[case], newcomer):
            next_to = (
                timetable.full_day[newcomer] and timetable.full_day[case] and abs(day - target) == 1
            )
            lifted = day in (target, second, third) or next_to
        else:
            lifted = rooms_full and day in (target, second)
        if lifted and day != UNPLACED and size < _MAX_GROUP:
            other = int(draws[3 + size] * (size + 1))
            group[size] = group[other]
            group[other] = case
            size += 1
    return size


@helper
def _place_anywhere(timetable: Timetable, case: int, draw: float) -> None:
    """Book the first day that fits, going round the window from a random day."""
    width = timetable.last[case] + 1 - timetable.first[case]
    for k in range(width):
        day = timetable.first[case] + (k + int(draw * width)) % width
        surgeon = free_surgeon(timetable, case, day)
        if surgeon != NO_SURGEON:
            book(timetable, case, surgeon, day)
            return


@entry_point
def _anneal(
    timetable: Timetable,
    placeable: Ints,
    guide: Floats,
    worth: Floats,
    temperature: float,
    draws: Floats,
    group: Ints,
    old: Slots,
    best: Slots,
) -> None:
    """Clear a few days, and refill them with one more case in the running. Updates `best`."""
    shortfall = 0.0
    for case in placeable:
        shortfall += worth[case] * (
            int(best.days[case] != UNPLACED) - int(timetable.day[case] != UNPLACED)
        )
    for step in range(len(draws)):
        newcomer = _draw_case(timetable, placeable, draws[step, 0])
        if newcomer < 0:
            return
        size = _choose_group(timetable, newcomer, draws[step, 2:], group)
        for k in range(size):
            old.days[k], old.surgeons[k] = timetable.day[group[k]], timetable.surgeon[group[k]]
            if old.days[k] != UNPLACED:
                lift(timetable, group[k])
        gain = worth_gained = 0.0
        for k in range(size):
            _place_anywhere(timetable, group[k], draws[step, 6 + _MAX_GROUP + k])
            change = int(timetable.day[group[k]] != UNPLACED) - int(old.days[k] != UNPLACED)
            gain += change * guide[group[k]]
            worth_gained += change * worth[group[k]]

        if gain >= 0 or draws[step, 1] < math.exp(gain / temperature):
            shortfall -= worth_gained
            if shortfall < 0:
                shortfall = 0.0
                keep(timetable, best)
            continue
        for k in range(size):
            if timetable.day[group[k]] != UNPLACED:
                lift(timetable, group[k])
        for k in range(size):
            if old.days[k] != UNPLACED:
                book(timetable, group[k], old.surgeons[k], old.days[k])
