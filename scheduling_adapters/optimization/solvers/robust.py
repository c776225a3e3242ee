"""The plan with the lowest worst-case cost, by adapted column and constraint generation."""

import itertools
import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Ints
from los_forecast._support.progress import track
from scheduling_adapters.optimization.costs import (
    plan_cost,
    start_days,
    trace_census,
    trace_overflow,
)
from scheduling_adapters.optimization.effort import DEFAULT_EFFORT, Effort
from scheduling_adapters.optimization.mip.recourse import worst_case
from scheduling_adapters.optimization.problem import BatchProblem, Slots
from scheduling_adapters.optimization.solution import Solution
from scheduling_adapters.optimization.solvers.scenarios import Scenarios
from scheduling_adapters.optimization.solvers.solve_state import SolveState
from scheduling_adapters.optimization.stays import as_stays
from scheduling_adapters.optimization.uncertainty import UncertaintySet, check_set

_FIRST_SWEEPS = 1_000
_SWEEPS_PER_TRACE = 60
_SETTLED = 0.002
"""The searches stop once a new trace raises the plan's cost by less than this share."""

# The default work.
_ROUNDS = 2
_TRACES_PER_ROUND = 40
_TRACES_IN_BOUND = 24
_RECOURSE_NODES = 20


def solve_robust(
    problem: BatchProblem,
    low: ArrayLike,
    high: ArrayLike,
    *,
    eta: float = 0.5,
    budget: Literal["linear", "sqrt"] = "linear",
    effort: Effort = DEFAULT_EFFORT,
) -> Solution:
    """Minimise the wait plus beta times the worst overflow cost over a budgeted set of stays.

    Parameters
    ----------
    problem : BatchProblem
    low, high : array_like of int, shape (n_patients,)
        Shortest and longest total stay in days.
    eta : float
        Each stay deviates by 0 at `low` and 1 at `high`. The deviations add up to at most `eta`
        times the number of patients whose bounds differ.
    budget : {"linear", "sqrt"}
        With "sqrt", to `eta` times the square root of that number instead.
    effort : Effort

    Returns
    -------
    Solution
        Its `objective` is the upper bound: no stays in the set make the plan cost more. Its
        `bound` is the lower bound: every plan costs at least that under some stays in the set.
    """
    low, high = as_stays(problem, low, "low"), as_stays(problem, high, "high")
    check_set(low, high, eta, budget)
    state = SolveState(problem, effort)
    stays = UncertaintySet.scaled(low[state.patients], high[state.patients], eta, budget)
    generation = _Generation(state, stays)
    generation.run()
    return state.finish(generation.best_plan, generation.upper, generation.lower)


class _Generation:
    """Alternates a plan against the traces so far with the trace that hurts that plan most.

    Searches play both sides first, as they are quick. The two MIPs then give the bounds.
    """

    def __init__(self, state: SolveState, stays: UncertaintySet) -> None:
        self.best_plan = state.first_plan
        self.upper = math.inf
        self.lower: float | None = None
        self._state, self._stays = state, stays
        self._traces = stays.low[None]

    def run(self) -> None:
        """Tighten the bounds until they meet, or the effort is spent."""
        state = self._state
        if state.is_empty:
            self._bound_above(self.best_plan)
            return
        # The paper starts from the shortest stays. A plan for the longest is far closer to the end.
        plan = Scenarios(state, self._stays.high[None]).search(state.first_plan, _FIRST_SWEEPS)
        for _ in range(_ROUNDS) if state.effort.limited_by_work else itertools.count():
            n_traces = len(self._traces)
            self._bound_above(self._explore(plan))
            if self._is_done:
                return
            plan = self._bound_below()
            if not (self._is_done or np.array_equal(plan, self.best_plan)):
                self._bound_above(plan)
            if self._is_done or len(self._traces) == n_traces:
                return

    @property
    def _is_done(self) -> bool:
        return self._state.is_proven(self.upper, self.lower) or self._state.deadline.passed

    @property
    def _main(self) -> Scenarios:
        return Scenarios(self._state, self._traces, worst=True)

    def _explore(self, plan: Slots) -> Slots:
        """Let the searches answer each other until a plan stands; return the best plan seen."""
        deadline = self._state.deadline.share(0.5)
        self._challenge(plan)
        plans = [plan]
        for _ in track(range(_TRACES_PER_ROUND), "Trying plans against their worst stays"):
            plan = self._main.search(min(plans, key=self._main.cost), _SWEEPS_PER_TRACE)
            plans.append(plan)
            promised = self._main.cost(plan)
            self._challenge(plan)
            if self._main.cost(plan) <= promised * (1 + _SETTLED) or deadline.passed:
                break
        return min(plans, key=self._main.cost)

    def _challenge(self, plan: Slots) -> Ints:
        """Search for stays that hurt the plan, and return the worst now known."""
        from scheduling_adapters.optimization.search.adversary import harmful_stays

        problem = self._state.problem
        self._add_trace(plan, harmful_stays(problem, plan.days, self._stays, self._state.rng))
        return np.asarray(self._traces[trace_overflow(problem, plan.days, self._traces).argmax()])

    def _add_trace(self, plan: Slots, trace: Ints) -> None:
        """Keep `trace` if it hurts the plan more than any before."""
        problem = self._state.problem
        overflow = trace_overflow(problem, plan.days, np.vstack([self._traces, trace]))
        if overflow[-1] > overflow[:-1].max():
            # Budget that is of no use against this plan can still be against the next.
            trace = self._stays.topped_up(trace, self._by_threat(plan.days))
            self._traces = np.unique(np.vstack([self._traces, trace]), axis=0)

    def _by_threat(self, days: Ints) -> Ints:
        """Order patients by the harm their longest stay would do if the plan changed a little."""
        problem, stays = self._state.problem, self._stays
        census = trace_census(problem, days, stays.high[None])[0]
        # Each bed still free makes a day much less likely to matter.
        tightness = 0.3 ** (problem.beds + 1 - census).clip(0)
        start = start_days(problem, days)
        soonest = np.append(self._state.openings.days.argmax(axis=1), problem.booked.day)
        day = np.arange(problem.n_days)
        reach = (day >= (soonest + stays.low)[:, None]) & (day < (start + stays.high)[:, None])
        return np.argsort(-stays.spread * (reach * tightness).max(axis=1, initial=0), kind="stable")

    def _bound_above(self, plan: Slots) -> None:
        """Solve the recourse problem for the plan, and keep the plan if it is the best so far."""
        state = self._state
        known = self._challenge(plan)
        slack = state.effort.target_gap * self._main.cost(plan) / 2
        beta = state.problem.objective.beta
        worst = worst_case(
            state.problem,
            plan.days,
            self._stays,
            known=known,
            tolerance=slack / beta if beta else math.inf,
            backend=state.backend,
            limits=state.limits(gap=0, nodes=_RECOURSE_NODES),
        )
        self._add_trace(plan, worst.stays)
        cost = plan_cost(state.problem, plan, worst.ceiling).total
        if cost < self.upper:
            self.best_plan, self.upper = plan, cost

    def _bound_below(self) -> Slots:
        """Solve the main problem, and return its plan."""
        state = self._state
        overflow = trace_overflow(state.problem, self.best_plan.days, self._traces)
        worst_first = self._traces[np.argsort(-overflow, kind="stable")]
        # Any subset of the traces gives a true bound, so take as many as the effort allows.
        n_traces = _TRACES_IN_BOUND if state.effort.limited_by_work else len(worst_first)
        while n_traces:
            main = Scenarios(state, worst_first[:n_traces], worst=True)
            if relaxation := main.relax(self.best_plan):
                break
            n_traces //= 2
        else:
            return self.best_plan

        plan, self.lower = self.best_plan, max(self.lower or 0.0, relaxation.bound)
        if not self._is_done:
            plan, bound = main.branch(plan, relaxation, gap=state.effort.target_gap / 2)
            self.lower = max(self.lower, bound)
        return plan
