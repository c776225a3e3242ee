"""The smallest number of beds with which known stays never overflow."""

from __future__ import annotations

import math
from dataclasses import replace

from numpy.typing import ArrayLike

from los_forecast.arrays import Ints
from scheduling_adapters.optimization.batch import Batch
from scheduling_adapters.optimization.costs import trace_census
from scheduling_adapters.optimization.effort import DEFAULT_EFFORT, Effort
from scheduling_adapters.optimization.mip.assignment import Assignment
from scheduling_adapters.optimization.mip.overflow import minimise_peak
from scheduling_adapters.optimization.mip.program import Limits
from scheduling_adapters.optimization.problem import BatchProblem, Objective
from scheduling_adapters.optimization.solution import Solution
from scheduling_adapters.optimization.stays import as_stays

_SWEEPS = (10, 100, 1000)
_BRANCHING_ENTRIES = 50_000
_NODES = 100


def solve_min_beds(
    problem: BatchProblem, stays: ArrayLike, *, effort: Effort = DEFAULT_EFFORT
) -> Solution:
    """Minimise the highest census of any day. The problem's beds and objective are ignored.

    Parameters
    ----------
    problem : BatchProblem
    stays : array_like of int, shape (n_patients,)
        Total stays in days.
    effort : Effort

    Returns
    -------
    Solution
        Its `objective` is the plan's peak, and its `bound` a peak that no plan gets below.
    """
    known = as_stays(problem, stays, "stays")
    batch = Batch(problem, effort)
    known, days = known[batch.patients], batch.first_days

    def peak(plan: Ints) -> int:
        return int(trace_census(batch.problem, plan, known[None]).max(initial=0))

    if batch.is_empty:
        return batch.finish(days, peak(days), None)

    assignment = Assignment(batch.problem, batch.openings, 0.0)
    minimise_peak(assignment, known)
    program = assignment.builder.build()
    limits = Limits(seconds=batch.deadline.share(0.5).seconds_left, seed=effort.seed)
    bound = _whole(batch.backend.solve(program.relaxed(), limits).bound)

    for sweeps in _SWEEPS:
        while peak(days) > bound:
            squeezed = _squeeze(batch, known, days, peak(days) - 1, sweeps)
            if peak(squeezed) >= peak(days):
                break
            days = squeezed

    if peak(days) > bound and batch.affords(len(program.values), _BRANCHING_ENTRIES):
        limits = batch.limits(gap=effort.target_gap, nodes=_NODES)
        answer = batch.backend.solve(program, limits, assignment.encode(days))
        if answer.values is not None:
            days = min(days, assignment.decode(answer.values), key=peak)
        bound = max(bound, _whole(answer.bound))
    return batch.finish(days, peak(days), bound)


def _whole(bound: float) -> int:
    return math.ceil(max(bound, 0) - 1e-4)


def _squeeze(batch: Batch, stays: Ints, days: Ints, beds: int, sweeps: int) -> Ints:
    """Anneal towards a plan with no overflow at `beds`, caring next to nothing for waits."""
    from scheduling_adapters.optimization.search.annealing import Cooling, Search
    from scheduling_adapters.optimization.search.wards import trace_ward

    beta = 1e6
    problem = replace(batch.problem, beds=beds, objective=Objective(beta=beta))
    cooling = Cooling(
        sweeps=sweeps * batch.effort.work, hot=0.3 * beta, cold=0.03 * beta, group_odds=(2, 2, 1)
    )
    search = Search(problem, batch.openings, trace_ward(problem, stays[None]), days)
    return search.anneal(cooling, batch.rng, batch.deadline)
