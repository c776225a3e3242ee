"""Which cases get a day at all. This is settled before any cost, and alike for every policy.

Were it left to the objective, the cases dropped would be those who have waited longest and those
who would stay longest.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Ints
from scheduling_adapters.optimization.checker import as_days
from scheduling_adapters.optimization.effort import Deadline, Effort
from scheduling_adapters.optimization.mip.assignment import Assignment
from scheduling_adapters.optimization.mip.backends import load_backend
from scheduling_adapters.optimization.mip.program import Limits
from scheduling_adapters.optimization.openings import Openings
from scheduling_adapters.optimization.problem import UNPLACED, BatchProblem

# The default work.
_MOVES_PER_CASE = 5_000
_MOVES = 500_000
_NODES = 200


def place_most(
    problem: BatchProblem, openings: Openings, effort: Effort, deadline: Deadline
) -> Ints:
    """Return a valid plan for as many cases as possible, preferring earlier deadlines.

    First fit nearly always places them all. Otherwise a search and then the MIP look for more
    room. That is bin packing, so on a large, very tight batch they may miss the true maximum.
    """
    n_placeable = int(openings.days.any(axis=1).sum())
    days = _fill(problem, openings, np.full(len(problem.waiting), UNPLACED))
    if (days != UNPLACED).sum() == n_placeable:
        return days

    from scheduling_adapters.optimization.search.packing import repack
    from scheduling_adapters.optimization.search.timetable import timetable_with

    # One more case outweighs any difference in urgency.
    urgency = 1 + np.argsort(_by_urgency(problem)[::-1])
    worth = urgency + urgency.sum(dtype=np.float64)
    n_moves = round(min(_MOVES_PER_CASE * n_placeable, _MOVES) * effort.work)
    days = repack(timetable_with(problem, openings, days), worth, n_moves, deadline.share(0.5))
    if (days != UNPLACED).sum() == n_placeable:
        return days

    assignment = Assignment(problem, openings, -worth[:, None], optional=True)
    limits = Limits(nodes=max(round(_NODES * effort.work), 1), seconds=deadline.seconds_left)
    backend = load_backend(effort.solver)
    answer = backend.solve(assignment.builder.build(), limits, assignment.encode(days))
    if answer.values is not None:
        found = assignment.decode(answer.values)
        days = max(days, found, key=lambda plan: worth[plan != UNPLACED].sum())
    return _fill(problem, openings, days)


def place_late(problem: BatchProblem, days: ArrayLike) -> Ints:
    """Put each case that has no day on the first workable day after its window.

    This is for replays, which may drop nobody. A live plan never moves a deadline.

    Parameters
    ----------
    problem : BatchProblem
    days : array_like of int, shape (n_waiting,)
        A valid plan, with -1 for the cases left out.

    Returns
    -------
    ndarray of int, shape (n_waiting,)
        Still -1 for a case that no day of the calendar takes.
    """
    plan, waiting = as_days(problem, days), problem.waiting
    after = np.maximum(waiting.latest + 1, waiting.earliest)
    stretched = replace(
        waiting,
        earliest=np.where(plan == UNPLACED, after, plan),
        latest=np.full_like(plan, problem.n_days - 1),
    )
    relaxed = replace(problem, waiting=stretched)
    return _fill(relaxed, Openings.of(relaxed), plan, order=_by_urgency(problem))


def _by_urgency(problem: BatchProblem) -> Ints:
    """Order cases by deadline, then by who has waited longest."""
    return np.lexsort((problem.waiting.earliest, problem.waiting.latest))


def _fill(problem: BatchProblem, openings: Openings, days: Ints, order: Ints | None = None) -> Ints:
    """Add to a valid plan each missing case that fits, on its first possible day."""
    if not openings.days.any():
        return days
    from scheduling_adapters.optimization.search.timetable import first_fit, timetable_with

    order = _by_urgency(problem) if order is None else order
    timetable = timetable_with(problem, openings, days)
    first_fit(timetable, order[days[order] == UNPLACED], days)
    return timetable.day
