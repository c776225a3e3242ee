"""The plan with the lowest mean cost over sampled traces. Known stays are a single trace."""

from numpy.typing import ArrayLike

from scheduling_adapters.optimization.effort import DEFAULT_EFFORT, Effort
from scheduling_adapters.optimization.problem import BatchProblem
from scheduling_adapters.optimization.solution import Solution
from scheduling_adapters.optimization.solvers.scenarios import Scenarios
from scheduling_adapters.optimization.solvers.solve_state import SolveState
from scheduling_adapters.optimization.stays import as_load_traces, as_stays

_SWEEPS = 1_000
_TRACE_MOVES = 5_000_000
"""Moves times traces in one search, at most. Many traces make a smooth cost that needs fewer."""


def solve_sampled(
    problem: BatchProblem,
    traces: ArrayLike,
    *,
    effort: Effort = DEFAULT_EFFORT,
    load: ArrayLike | None = None,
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
    load : array_like of int, shape (n_traces, n_days), optional
        Beds that other patients take in each trace.
    """
    return _solve(scenarios_of(problem, traces, effort, load))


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
    return solve_sampled(problem, as_stays(problem, stays, "stays")[None], effort=effort)


def scenarios_of(
    problem: BatchProblem, traces: ArrayLike, effort: Effort, load: ArrayLike | None
) -> Scenarios:
    """Check the arguments of `solve_sampled`, and settle who is placed."""
    stays = as_stays(problem, traces, "traces", ndim=2)
    others, state = as_load_traces(problem, load, len(stays)), SolveState(problem, effort)
    return Scenarios(state, stays[:, state.patients], load=others)


def _solve(scenarios: Scenarios) -> Solution:
    state, plan = scenarios.state, scenarios.state.first_plan
    if state.is_empty:
        return state.finish(plan, scenarios.cost(plan), None)

    sweeps = min(_SWEEPS, _TRACE_MOVES / (len(scenarios.traces) * len(plan.days)))
    # In a long period's queue, moving one long stay shifts many others, which takes more heat.
    heat = min(max(len(plan.days) / 70, 1), 8)
    plan = scenarios.search(plan, sweeps, heat=heat)
    relaxation = scenarios.relax(plan)
    if relaxation is None:
        return state.finish(plan, scenarios.cost(plan), None)

    bound = relaxation.bound
    if not state.is_proven(scenarios.cost(plan), bound):
        plan = scenarios.search(plan, 2 * sweeps, heat=1.5 * heat)
    if not state.is_proven(scenarios.cost(plan), bound):
        plan, bound = scenarios.branch(plan, relaxation, gap=state.effort.target_gap)
    return state.finish(plan, scenarios.cost(plan), bound)
