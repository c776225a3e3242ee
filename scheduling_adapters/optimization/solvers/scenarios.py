"""The batch problem under a set of traces: the search finds plans, and the solver proves them."""

from dataclasses import dataclass, replace

import numpy as np

from los_forecast._support.arrays import Bools, Ints
from scheduling_adapters.optimization.costs import plan_cost, trace_census, trace_overflow
from scheduling_adapters.optimization.mip.assignment import Assignment
from scheduling_adapters.optimization.mip.overflow import (
    minimise_mean_overflow,
    minimise_worst_overflow,
)
from scheduling_adapters.optimization.mip.program import Limits
from scheduling_adapters.optimization.openings import Openings
from scheduling_adapters.optimization.problem import Slots
from scheduling_adapters.optimization.solvers.solve_state import SolveState

_HOT, _COLD = 3.0, 0.25  # in days of waiting; found to suit every beta from 3 to 100
_WATCH_MARGIN_DAYS = 7

# The default work. Beyond these sizes a solver needs many seconds, and seldom betters the search.
_RELAXATION_ROWS = 5_000
_WORST_CASE_ROWS = 2_500
_BRANCHING_ENTRIES = 15_000
_NODES = 100


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A lower bound, and the only openings that a plan as good as the known one can use."""

    bound: float
    openings: Openings


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Minimises the mean cost over `traces`, shape (n_traces, n_patients), or the `worst`.

    `load` holds the beds that other patients take, by trace and day.
    """

    state: SolveState
    traces: Ints
    worst: bool = False
    load: Ints | int = 0

    def cost(self, plan: Slots) -> float:
        """Return the plan's objective."""
        overflow = trace_overflow(self.state.problem, plan.days, self.traces, self.load)
        counted = overflow.max() if self.worst else overflow.mean()
        return plan_cost(self.state.problem, plan, counted).total

    def search(self, plan: Slots, sweeps: float, *, heat: float = 1.0) -> Slots:
        """Anneal from a valid plan, and return one at least as good."""
        from scheduling_adapters.optimization.search.annealing import Search
        from scheduling_adapters.optimization.search.occupancy import trace_occupancy

        state = self.state

        def start_from(start: Slots) -> Search:
            occupancy = trace_occupancy(state.problem, self.traces, self.load, worst=self.worst)
            return Search(state.problem, state.openings, occupancy, start)

        sweeps *= state.effort.work
        annealed = start_from(plan).anneal(sweeps, (heat * _HOT, _COLD), state.rng, state.deadline)
        return start_from(annealed).descend(state.deadline)

    def relax(self, plan: Slots) -> Relaxation | None:
        """Solve the linear relaxation near the plan's busy days, if the effort allows."""
        state = self.state
        census = trace_census(state.problem, plan.days, self.traces) + self.load
        full = (census >= state.problem.beds).any(axis=0)
        near = np.convolve(full, np.ones(2 * _WATCH_MARGIN_DAYS + 1))
        watched = near[_WATCH_MARGIN_DAYS:-_WATCH_MARGIN_DAYS] > 0
        most_rows = _WORST_CASE_ROWS if self.worst else _RELAXATION_ROWS
        if not state.affords(len(self.traces) * watched.sum(), most_rows):
            return None

        assignment = self.formulate(state.openings, watched)
        limits = Limits(seconds=state.deadline.seconds_left, seed=state.effort.seed)
        answer = state.backend.solve(assignment.builder.build().relaxed(), limits)
        if answer.reduced_costs is None:
            return None
        # A choice whose reduced cost exceeds the gap is in no better plan.
        slack = self.cost(plan) - answer.bound + 1e-4
        promising = state.openings.slots.copy()
        cheap = answer.reduced_costs[assignment.choices] <= slack
        promising[state.openings.slots] = cheap | (assignment.encode(plan) > 0)
        return Relaxation(answer.bound, replace(state.openings, slots=promising))

    def branch(self, plan: Slots, relaxation: Relaxation, *, gap: float) -> tuple[Slots, float]:
        """Solve the MIP from a plan at least as good as the relaxation's; return plan and bound."""
        state = self.state
        assignment = self.formulate(relaxation.openings)
        program = assignment.builder.build()
        if not state.affords(len(program.values), _BRANCHING_ENTRIES):
            return plan, relaxation.bound
        limits = state.limits(gap=gap, nodes=_NODES)
        answer = state.backend.solve(program, limits, assignment.encode(plan))
        if answer.values is not None:
            plan = min(plan, assignment.decode(answer.values), key=self.cost)
        return plan, max(answer.bound, relaxation.bound)

    def formulate(self, openings: Openings, watched: Bools | bool = True) -> Assignment:
        """Write the MIP, or with only some days `watched` a relaxation of it."""
        assignment = Assignment.with_costs(self.state.problem, openings)
        minimise = minimise_worst_overflow if self.worst else minimise_mean_overflow
        minimise(assignment, self.traces, self.load, watched)
        return assignment
