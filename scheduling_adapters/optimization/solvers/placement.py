"""Which cases get a day at all. This is settled before any cost, and alike for every policy.

Were it left to the objective, the cases dropped would be those who have waited longest and those
who would stay longest.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Ints
from scheduling_adapters.optimization.checker import as_slots
from scheduling_adapters.optimization.effort import Deadline, Effort
from scheduling_adapters.optimization.mip.assignment import Assignment
from scheduling_adapters.optimization.mip.backends import load_backend
from scheduling_adapters.optimization.mip.program import Limits
from scheduling_adapters.optimization.openings import Openings
from scheduling_adapters.optimization.problem import UNPLACED, BatchProblem, Slots

# The default work.
_MOVES_PER_CASE = 5_000
_MOVES = 500_000
_NODES = 200


def place_most(
    problem: BatchProblem, openings: Openings, effort: Effort, deadline: Deadline
) -> Slots:
    """Return a valid plan for as many cases as possible, preferring earlier deadlines.

    First fit nearly always places them all. Otherwise a search and then the MIP look for more
    room. That is bin packing, so on a large, very tight batch they may miss the true maximum.
    """
    n_placeable = int(openings.days.any(axis=1).sum())
    plan = _fill(problem, openings, problem.waiting.no_slots())
    if (plan.days != UNPLACED).sum() == n_placeable:
        return plan

    from scheduling_adapters.optimization.search.packing import repack
    from scheduling_adapters.optimization.search.timetable import timetable_with

    # One more case outweighs any difference in urgency.
    urgency = 1 + np.argsort(by_urgency(problem)[::-1])
    worth = urgency + urgency.sum(dtype=np.float64)
    worth += problem.waiting.goes_first * worth.sum()
    n_moves = round(min(_MOVES_PER_CASE * n_placeable, _MOVES) * effort.work)
    plan = repack(timetable_with(problem, openings, plan), worth, n_moves, deadline.share(0.5))
    if (plan.days != UNPLACED).sum() == n_placeable:
        return plan

    assignment = Assignment(problem, openings, -worth[:, None, None], optional=True)
    limits = Limits(nodes=max(round(_NODES * effort.work), 1), seconds=deadline.seconds_left)
    backend = load_backend(effort.solver)
    answer = backend.solve(assignment.builder.build(), limits, assignment.encode(plan))
    if answer.values is not None:
        found = assignment.decode(answer.values)
        plan = max(plan, found, key=lambda slots: worth[slots.days != UNPLACED].sum())
    return _fill(problem, openings, plan)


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
    return with_late_cases(problem, as_slots(problem, days)).days


def with_late_cases(problem: BatchProblem, plan: Slots) -> Slots:
    """Do as `place_late` does, for a plan whose cases may have had a choice of surgeons."""
    waiting, days = problem.waiting, plan.days
    after = np.maximum(waiting.latest + 1, waiting.earliest)
    stretched = replace(
        waiting,
        earliest=np.where(days == UNPLACED, after, days),
        latest=np.full_like(days, problem.n_days - 1),
    )
    relaxed = replace(problem, waiting=stretched)
    return _fill(relaxed, Openings.of(relaxed), plan, order=by_urgency(problem))


def by_urgency(problem: BatchProblem) -> Ints:
    """Order cases by deadline, then by who has waited longest, after those that go first."""
    waiting = problem.waiting
    return np.lexsort((waiting.earliest, waiting.latest, ~waiting.goes_first))


def _fill(
    problem: BatchProblem, openings: Openings, plan: Slots, order: Ints | None = None
) -> Slots:
    """Add to a valid plan each missing case that fits, on its first possible day."""
    if not openings.slots.any():
        return plan
    from scheduling_adapters.optimization.search.timetable import book_in_turn, timetable_with

    order = by_urgency(problem) if order is None else order
    timetable = timetable_with(problem, openings, plan)
    book_in_turn(timetable, order[plan.days[order] == UNPLACED], 0.0)
    return Slots(timetable.day, timetable.surgeon)
