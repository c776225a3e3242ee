"""A search for room: repacks crowded days so that more of the waiting cases fit."""

from __future__ import annotations

import math

import numpy as np

from los_forecast.arrays import Floats, Ints
from scheduling_adapters.optimization.effort import Deadline
from scheduling_adapters.optimization.problem import UNPLACED
from scheduling_adapters.optimization.search.jit import entry_point, helper
from scheduling_adapters.optimization.search.rota import Rota, book, fits

_MAX_GROUP = 12
_MOVES_PER_STAGE = 2_000
_TEMPERATURES = (0.1, 0.01)  # in cases placed


def repack(rota: Rota, worth: Floats, n_moves: int, deadline: Deadline) -> Ints:
    """Return the plan of the highest `worth`, shape (n_waiting,), found from the rota's own."""
    rng = np.random.default_rng(0)  # every policy and seed is to place the same cases
    placeable = np.flatnonzero(rota.open_days.any(axis=1))
    # A mere count sees no progress until one more case fits. Preferring long cases packs the days
    # tightly, preferring short ones frees hours, and the true worth settles the ties.
    length = rota.hours / max(rota.hours[placeable].max(), 1)
    guides = 0.5 + 2 * length, 1 - 0.5 * length, worth / worth.mean()
    n_stages = n_moves // (len(guides) * _MOVES_PER_STAGE) + 1
    best, group = rota.day.copy(), np.zeros((2, len(worth)), dtype=np.int64)
    for guide in guides:
        for temperature in np.geomspace(*_TEMPERATURES, n_stages):
            if deadline.passed or (best[placeable] != UNPLACED).all():
                return best
            draws = rng.random((_MOVES_PER_STAGE, 6 + 2 * _MAX_GROUP))
            _anneal(rota, placeable, guide, worth, temperature, draws, group[0], group[1], best)
    return best


@helper
def _draw_case(rota: Rota, cases: Ints, draw: float) -> int:
    """Return one of `cases` that has no day, or -1."""
    count = 0
    for case in cases:
        count += rota.day[case] == UNPLACED
    pick = int(draw * count)
    for case in cases:
        pick -= rota.day[case] == UNPLACED
        if pick < 0:
            return int(case)
    return -1


@helper
def _choose_group(rota: Rota, newcomer: int, draws: Floats, group: Ints) -> int:
    """Put `newcomer` and the cases of up to three days into `group`, shuffled; count them."""
    surgeon, first = rota.surgeon[newcomer], rota.first[newcomer]
    target = first + int(draws[0] * (rota.last[newcomer] + 1 - first))
    while not rota.open_days[newcomer, target]:
        target += 1
    second, third = target + int(15 * draws[1]) - 7, target + int(41 * draws[2]) - 20
    rooms_full = rota.hours[newcomer] > rota.room_hours_left[target]

    group[0], size = newcomer, 1
    for case in range(len(rota.day)):
        day = rota.day[case]
        if rota.surgeon[case] == surgeon:
            next_to = rota.full_day[newcomer] and rota.full_day[case] and abs(day - target) == 1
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
def _place_anywhere(rota: Rota, case: int, draw: float) -> None:
    """Book the first day that fits, going round the window from a random day."""
    width = rota.last[case] + 1 - rota.first[case]
    for k in range(width):
        day = rota.first[case] + (k + int(draw * width)) % width
        if fits(rota, case, day):
            book(rota, case, day, 1)
            return


@entry_point
def _anneal(
    rota: Rota,
    placeable: Ints,
    guide: Floats,
    worth: Floats,
    temperature: float,
    draws: Floats,
    group: Ints,
    old_days: Ints,
    best: Ints,
) -> None:
    """Clear a few days, and refill them with one more case in the running. Updates `best`."""
    shortfall = 0.0
    for case in placeable:
        shortfall += worth[case] * (int(best[case] != UNPLACED) - int(rota.day[case] != UNPLACED))
    for step in range(len(draws)):
        newcomer = _draw_case(rota, placeable, draws[step, 0])
        if newcomer < 0:
            return
        size = _choose_group(rota, newcomer, draws[step, 2:], group)
        for k in range(size):
            old_days[k] = rota.day[group[k]]
            if old_days[k] != UNPLACED:
                book(rota, group[k], old_days[k], -1)
        gain = worth_gained = 0.0
        for k in range(size):
            _place_anywhere(rota, group[k], draws[step, 6 + _MAX_GROUP + k])
            change = int(rota.day[group[k]] != UNPLACED) - int(old_days[k] != UNPLACED)
            gain += change * guide[group[k]]
            worth_gained += change * worth[group[k]]

        if gain >= 0 or draws[step, 1] < math.exp(gain / temperature):
            shortfall -= worth_gained
            if shortfall < 0:
                shortfall = 0.0
                for case in placeable:
                    best[case] = rota.day[case]
            continue
        for k in range(size):
            if rota.day[group[k]] != UNPLACED:
                book(rota, group[k], rota.day[group[k]], -1)
        for k in range(size):
            if old_days[k] != UNPLACED:
                book(rota, group[k], old_days[k], 1)
