"""The plan with the lowest exact expected cost."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Floats
from los_forecast.errors import InputError
from scheduling_adapters.optimization.costs import (
    LARGE_UNIT_BEDS,
    bed_chances,
    days_at_risk,
    expected_overflow,
    level_beds,
    plan_cost,
)
from scheduling_adapters.optimization.effort import DEFAULT_EFFORT, Deadline, Effort
from scheduling_adapters.optimization.problem import BatchProblem, Slots
from scheduling_adapters.optimization.solution import Solution, Status
from scheduling_adapters.optimization.solvers.solve_state import SolveState
from scheduling_adapters.optimization.stays import as_load, as_survival

_SWEEPS = 80
_LARGE_UNIT_SWEEPS = 50  # the luck of single cases averages out over many
_TEMPERATURES = (1.5, 0.04)  # in days of waiting; found to suit every beta from 3 to 100
_QUIET_PRICE = 0.02  # of a bed-day, as a share of a day of waiting
_MARGIN_DAYS = 10


def solve_expected(
    problem: BatchProblem,
    survival: ArrayLike,
    *,
    effort: Effort = DEFAULT_EFFORT,
    bed_day_price: ArrayLike | None = None,
    load: ArrayLike | None = None,
) -> Solution:
    """Minimise the wait plus beta times the exact expected overflow cost, with no sampling.

    The search ends in a plan that no single move improves. It proves no bound.

    Parameters
    ----------
    problem : BatchProblem
    survival : array_like, shape (n_patients, n_stay_days)
        ``P(LOS > k)`` for k = 0, 1, ... days after surgery, and zero beyond the last column.
    effort : Effort
    bed_day_price : array_like, shape (n_days,), optional
        A further cost, in days of waiting, of each bed that a waiting case is expected to take.
    load : array_like, shape (n_days, most + 1), optional
        The chance of each number of other patients, who are independent of these.
    """
    curves, prices = as_survival(problem, survival), _as_prices(problem, bed_day_price)
    others, state = as_load(problem, load), SolveState(problem, effort)
    problem, curves = state.problem, curves[state.patients]

    def cost(plan: Slots) -> float:
        chances = bed_chances(problem, plan.days, curves)
        rent = float(chances[: len(plan.days)].sum(axis=0) @ prices)
        return plan_cost(problem, plan, expected_overflow(problem, chances, others)).total + rent

    plans = [state.first_plan] if state.is_empty else _search(state, curves, others, prices)
    costs = [cost(plan) for plan in plans]
    return state.finish(plans[int(np.argmin(costs))], min(costs), None, Status.LOCAL_OPTIMUM)


def _search(state: SolveState, survival: Floats, load: Floats, prices: Floats) -> list[Slots]:
    """Return the local optimum nearest the first plan, and any other that annealing finds.

    Exact prices take work in proportion to the beds. A large unit therefore anneals on smoothed
    prices, and has only the one local optimum that its last descent reaches on exact prices.
    """
    from scheduling_adapters.optimization.search.annealing import Search
    from scheduling_adapters.optimization.search.occupancy import (
        exact_prices,
        expected_occupancy,
        smoothed_prices,
    )

    problem, openings, deadline = state.problem, state.openings, state.deadline
    series, sweeps, first_descent = exact_prices, _SWEEPS, deadline
    if is_large := problem.daily_beds.max() >= LARGE_UNIT_BEDS:
        peak, spread = _peak_and_spread(problem, state.first_plan, survival, load)
        series = partial(smoothed_prices, peak=peak, spread=spread)
        sweeps, first_descent = _LARGE_UNIT_SWEEPS, Deadline(0)  # which allows one pass
    occupancy = expected_occupancy(problem, survival, load, prices, series)
    nearest = Search(problem, openings, occupancy, state.first_plan).descend(first_descent)

    # Stays have long tails, but late days are nearly free, so annealing leaves them out.
    busy = np.flatnonzero(occupancy.price > _QUIET_PRICE * problem.objective.total_wait_weight)
    n_busy = busy.max(initial=0) + _MARGIN_DAYS
    occupancy = expected_occupancy(problem, survival, load, prices[:n_busy], series)
    search = Search(problem, openings, occupancy, nearest)
    annealed = search.anneal(sweeps * state.effort.work, _TEMPERATURES, state.rng, deadline)
    if np.array_equal(annealed, nearest) and not is_large:
        return [nearest]

    n_at_risk = days_at_risk(problem, bed_chances(problem, annealed.days, survival), load)
    n_priced = max(n_at_risk + _MARGIN_DAYS, len(np.trim_zeros(prices, "b")))
    occupancy = expected_occupancy(problem, survival, load, prices[:n_priced])
    polished = Search(problem, openings, occupancy, annealed).descend(deadline)
    return [polished] if is_large else [nearest, polished]


def _peak_and_spread(
    problem: BatchProblem, plan: Slots, survival: Floats, load: Floats
) -> tuple[float, float]:
    """Return the plan's highest mean census, and a full unit's standard deviation."""
    chances, (beds, taken) = bed_chances(problem, plan.days, survival), level_beds(problem, load)
    counts = np.arange(taken.shape[1])
    others = taken @ counts
    mean = chances.sum(axis=0) + others
    variance = (chances * (1 - chances)).sum(axis=0) + (taken @ counts**2 - others**2).clip(0)
    day = mean.argmax()
    return mean[day], np.sqrt(variance[day] * beds / max(mean[day], beds))


def _as_prices(problem: BatchProblem, bed_day_price: ArrayLike | None) -> Floats:
    if bed_day_price is None:
        return np.zeros(problem.n_days)
    prices = np.asarray(bed_day_price, dtype=np.float64)
    if prices.shape != (problem.n_days,) or not (np.isfinite(prices) & (prices >= 0)).all():
        raise InputError(
            f"bed_day_price must hold a finite price, 0 or more, for each of the {problem.n_days} "
            "days of the calendar."
        )
    return prices
