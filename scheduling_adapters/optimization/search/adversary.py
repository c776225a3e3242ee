"""A quick search for the stays that hurt a plan most. It proves nothing: the recourse MIP does."""

import math
from typing import NamedTuple

import numpy as np

from los_forecast._support.arrays import Floats, Ints
from scheduling_adapters.optimization.costs import start_days, trace_census
from scheduling_adapters.optimization.problem import BatchProblem
from scheduling_adapters.optimization.search.jit import entry_point, helper
from scheduling_adapters.optimization.uncertainty import UncertaintySet

_DONORS = 3
_SWEEPS = 400
_COLD = 0.3


class _Extensions(NamedTuple):
    """Nights added to the shortest stays, for the patients whose nights can matter."""

    nights: Ints
    most: Ints
    first_day: Ints
    budget_per_night: Floats
    census: Ints  # by day, with the beds that a day lacks counted as taken
    bed_cost: Floats  # by census


def harmful_stays(
    problem: BatchProblem, days: Ints, stays: UncertaintySet, rng: np.random.Generator
) -> Ints:
    """Return stays from the set, shape (n_patients,), with a high overflow cost under the plan."""
    useful = stays.useful_nights(problem, days)
    if stays.contains(stays.low + useful):
        return stays.low + useful
    patients = np.flatnonzero(useful)
    above = trace_census(problem, days, stays.low[None])[0] - problem.beds
    state = _Extensions(
        nights=np.zeros_like(patients),
        most=useful[patients],
        first_day=(start_days(problem, days) + stays.low)[patients],
        budget_per_night=1 / stays.spread[patients],
        census=above - above.min(),
        bed_cost=problem.objective.bed_cost(
            np.arange(above.min(), above.max() + len(patients) + 1)
        ),
    )
    n_moves = _SWEEPS * len(patients)
    # A fifth of what a typical extension costs on days far over capacity.
    hot = 0.2 * state.most.mean() * problem.objective.slopes[-1]
    best, undo = np.zeros_like(patients), np.zeros((_DONORS + 1, 2), dtype=np.int64)
    temperatures = np.geomspace(max(hot, _COLD), _COLD, n_moves)
    _anneal(state, stays.budget, temperatures, rng.random((n_moves, _DONORS + 3)), undo, best)
    found = stays.low.copy()
    found[patients] += best
    return found


@helper
def _resize(state: _Extensions, patient: int, nights: int) -> float:
    """Set the patient's extra nights, and return the change in overflow cost."""
    old, new = state.first_day[patient] + state.nights[patient], state.first_day[patient] + nights
    state.nights[patient] = nights
    change = 0.0
    for day in range(max(old, 0), new):
        state.census[day] += 1
        change += state.bed_cost[state.census[day]]
    for day in range(max(new, 0), old):
        change -= state.bed_cost[state.census[day]]
        state.census[day] -= 1
    return change


@entry_point
def _anneal(
    state: _Extensions, budget: float, temperatures: Floats, draws: Floats, undo: Ints, best: Ints
) -> None:
    """Lengthen one stay at a time, paying for it with nights taken from others."""
    n_patients, left, shortfall = len(best), budget + 1e-9, 0.0
    for step in range(len(draws)):
        draw = draws[step]
        patient = int(draw[0] * n_patients)
        room = state.most[patient] - state.nights[patient]
        wanted = min(1 + int(2 * draw[1] * room), room)  # all the way, half of the time
        if wanted == 0:
            continue
        gain, balance, n_changed = 0.0, left - wanted * state.budget_per_night[patient], 0
        # Donors give nights until the budget balances; the patient gets what is then paid for.
        while n_changed <= _DONORS:
            done = balance >= 0 or n_changed == _DONORS
            who = patient if done else int(draw[3 + n_changed] * n_patients)
            change = wanted if done else 0
            if balance < 0 and (done or who != patient):
                owed = math.ceil(-balance / state.budget_per_night[who])
                given = min(owed, state.nights[who] + change)
                balance += given * state.budget_per_night[who]
                change -= given
            undo[n_changed, 0], undo[n_changed, 1] = who, state.nights[who]
            gain += _resize(state, who, state.nights[who] + change)
            n_changed += 1
            if done:
                break

        if gain >= 0 or draw[2] < math.exp(gain / temperatures[step]):
            left, shortfall = balance, shortfall - gain
            if shortfall < 0:
                shortfall = 0.0
                for k in range(n_patients):
                    best[k] = state.nights[k]
        else:
            for k in range(n_changed - 1, -1, -1):
                _resize(state, undo[k, 0], undo[k, 1])
