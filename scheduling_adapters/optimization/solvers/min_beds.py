"""The smallest number of beds with which known stays never overflow."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Ints
from scheduling_adapters.optimization.costs import trace_census
from scheduling_adapters.optimization.effort import DEFAULT_EFFORT, Effort
from scheduling_adapters.optimization.mip.assignment import Assignment
from scheduling_adapters.optimization.mip.overflow import minimise_peak
from scheduling_adapters.optimization.mip.program import Limits, Program
from scheduling_adapters.optimization.objective import Objective
from scheduling_adapters.optimization.problem import BatchProblem, Slots
from scheduling_adapters.optimization.solution import Solution
from scheduling_adapters.optimization.solvers.solve_state import SolveState
from scheduling_adapters.optimization.stays import as_stays

# The default work.
_QUICK_SWEEPS = 10
_SWEEPS = 1_000
_MOVES = 300_000
_RELAXATION_ENTRIES = 600_000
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
    state = SolveState(problem, effort)
    peak = _Peak(state, known[state.patients])
    if state.is_empty:
        return state.finish(state.first_plan, peak.of(state.first_plan), None)

    plan = peak.lowered(state.first_plan, _QUICK_SWEEPS, bound=0)
    bound = peak.relax(plan)
    plan = peak.lowered(plan, min(_SWEEPS, _MOVES / len(plan.days)), bound=bound)
    if peak.of(plan) > bound:
        plan, bound = peak.branch(plan, bound)
    return state.finish(plan, peak.of(plan), bound)


@dataclass(frozen=True, eq=False)
class _Peak:
    """The highest census of a plan: how to lower it, and how to bound it."""

    state: SolveState
    stays: Ints

    def of(self, plan: Slots) -> int:
        return int(self._census(plan).max(initial=0))

    def lowered(self, plan: Slots, sweeps: float, *, bound: int) -> Slots:
        """Take away one bed at a time for as long as annealing gets rid of the overflow."""
        from scheduling_adapters.optimization.search.annealing import Search
        from scheduling_adapters.optimization.search.occupancy import trace_occupancy

        state, beta = self.state, 1e6  # waits only break ties
        while self.of(plan) > bound and not state.deadline.passed:
            problem = replace(state.problem, beds=self.of(plan) - 1, objective=Objective(beta=beta))
            occupancy = trace_occupancy(problem, self.stays[None])
            search = Search(problem, state.openings, occupancy, plan)
            work, temperatures = sweeps * state.effort.work, (0.3 * beta, 0.03 * beta)
            found = search.anneal(work, temperatures, state.rng, state.deadline)
            if self.of(found) > problem.beds:
                break
            plan = found
        return plan

    def relax(self, plan: Slots) -> int:
        """Bound the peak by the linear relaxation, over as many busy days as the effort allows."""
        state, census = self.state, self._census(plan)
        length = len(census)
        while length:
            start = int(np.convolve(census, np.ones(length), mode="valid").argmax())
            _, program = self._formulate(start, start + length)
            if state.affords(len(program.values), _RELAXATION_ENTRIES):
                limits = Limits(seconds=state.deadline.share(0.5).seconds_left, interior_point=True)
                return _whole(state.backend.solve(program.relaxed(), limits).bound)
            length = 0 if state.deadline.passed else length // 2
        return 0

    def branch(self, plan: Slots, bound: int) -> tuple[Slots, int]:
        """Solve the MIP, if the effort allows, and return the better plan and bound."""
        state = self.state
        assignment, program = self._formulate(0, state.problem.n_days)
        if not state.affords(len(program.values), _BRANCHING_ENTRIES):
            return plan, bound
        limits = state.limits(gap=state.effort.target_gap, nodes=_NODES)
        answer = state.backend.solve(program, limits, assignment.encode(plan))
        if answer.values is not None:
            plan = min(plan, assignment.decode(answer.values), key=self.of)
        return plan, max(bound, _whole(answer.bound))

    def _census(self, plan: Slots) -> Ints:
        return np.asarray(trace_census(self.state.problem, plan.days, self.stays[None])[0])

    def _formulate(self, first: int, stop: int) -> tuple[Assignment, Program]:
        day = np.arange(self.state.problem.n_days)
        assignment = Assignment(self.state.problem, self.state.openings, 0.0)
        minimise_peak(assignment, self.stays, watched=(day >= first) & (day < stop))
        return assignment, assignment.builder.build()


def _whole(bound: float) -> int:
    return math.ceil(max(bound, 0) - 1e-4)
