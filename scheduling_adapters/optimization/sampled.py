"""The plan with the lowest mean cost over sampled traces. Known stays are a single trace."""

from __future__ import annotations

from numpy.typing import ArrayLike

from los_forecast._support.arrays import Ints
from scheduling_adapters.optimization.effort import DEFAULT_EFFORT, Effort
from scheduling_adapters.optimization.problem import BatchProblem
from scheduling_adapters.optimization.scenarios import Scenarios
from scheduling_adapters.optimization.solution import Solution
from scheduling_adapters.optimization.solve_state import SolveState
from scheduling_adapters.optimization.stays import as_stays

_SWEEPS = 1_000
_TRACE_MOVES = 5_000_000
"""Moves times traces in one search, at most. Many traces make a smooth cost that needs fewer."""


def solve_sampled(
    problem: BatchProblem, traces: ArrayLike, *, effort: Effort = DEFAULT_EFFORT
) -> Solution:
    """Minimise the wait plus beta times the mean overflow cost over the traces.

    A local search finds the plan, and the compact MIP bounds and improves it. With more than a
    few dozen traces the default effort leaves the MIP out, and there is no bound.

    Parameters
    ----------
    problem : BatchProblem
    traces : array_like of int, shape (n_traces, n_patients)
        Total stays in days.
    effort : Effort
    """
    return _solve(problem, as_stays(problem, traces, "traces", ndim=2), effort)


def solve_deterministic(
    problem: BatchProblem, stays: ArrayLike, *, effort: Effort = DEFAULT_EFFORT
) -> Solution:
    """Minimise the cost for known stays: of one batch, or offline of a whole period's cases.

    Parameters
    ----------
    problem : BatchProblem
    stays : array_like of int, shape (n_patients,)
        Total stays in days.
    effort : Effort
    """
    return _solve(problem, as_stays(problem, stays, "stays")[None], effort)


def _solve(problem: BatchProblem, traces: Ints, effort: Effort) -> Solution:
    state = SolveState(problem, effort)
    scenarios = Scenarios(state, traces[:, state.patients])
    if state.is_empty:
        return state.finish(state.first_days, scenarios.cost(state.first_days), None)

    sweeps = min(_SWEEPS, _TRACE_MOVES / (len(traces) * len(state.first_days)))
    # In a long period's queue, moving one long stay shifts many others, which takes more heat.
    heat = min(max(len(state.first_days) / 70, 1), 8)
    days = scenarios.search(state.first_days, sweeps, heat=heat)
    relaxation = scenarios.relax(days)
    if relaxation is None:
        return state.finish(days, scenarios.cost(days), None)

    bound = relaxation.bound
    if not state.is_proven(scenarios.cost(days), bound):
        days = scenarios.search(days, 2 * sweeps, heat=1.5 * heat)
    if not state.is_proven(scenarios.cost(days), bound):
        days, bound = scenarios.branch(days, relaxation, gap=effort.target_gap)
    return state.finish(days, scenarios.cost(days), bound)
