"""What a plan costs, computed directly. Every reported objective comes from here."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Floats, Ints
from los_forecast.errors import InputError
from scheduling_adapters.optimization.checker import as_days
from scheduling_adapters.optimization.problem import NO_SURGEON, UNPLACED, BatchProblem
from scheduling_adapters.optimization.solution import Cost
from scheduling_adapters.optimization.stays import as_survival


def expected_cost(problem: BatchProblem, days: ArrayLike, survival: ArrayLike) -> Cost:
    """Return the exact expected cost of any plan, with stays independent of each other.

    Parameters
    ----------
    problem : BatchProblem
    days : array_like of int, shape (n_waiting,)
        Day of surgery, or -1 for a case left out, which costs nothing.
    survival : array_like, shape (n_patients, n_stay_days)
        ``P(LOS > k)`` for k = 0, 1, ... days after surgery, and zero beyond the last column.
    """
    plan = as_days(problem, days)
    if ((plan < UNPLACED) | (plan >= problem.n_days)).any():
        raise InputError(f"days must be from 0 to {problem.n_days - 1}, or -1 for a case left out.")
    chances = bed_chances(problem, plan, as_survival(problem, survival))
    return plan_cost(problem, plan, expected_overflow(problem, chances))


def plan_cost(problem: BatchProblem, days: Ints, overflow: float) -> Cost:
    """Add the plan's waits and idle hours to its overflow cost."""
    objective = problem.objective
    waits = (days - problem.waiting.earliest)[days != UNPLACED]
    wait_days, longest = int(waits.sum()), int(waits.max(initial=0))
    idle = idle_hours(problem, days)
    total = (
        objective.total_wait_weight * wait_days
        + (longest if objective.wait == "longest" else 0)
        + objective.beta * overflow
        + objective.idle_hour_cost * idle
    )
    return Cost(wait_days, longest, float(overflow), idle, float(total))


def idle_hours(problem: BatchProblem, days: Ints) -> float:
    """Return the hours left over on the days a surgeon operates."""
    available = problem.calendar.surgeon_hours
    used = np.zeros(available.shape)
    operates, filled = np.zeros((2, *available.shape), dtype=np.bool_)
    for cases, day in ((problem.waiting, days), (problem.booked, problem.booked.day)):
        counted = (day >= 0) & (day < problem.n_days) & (cases.surgeon != NO_SURGEON)
        where = cases.surgeon[counted], day[counted]
        np.add.at(used, where, cases.hours[counted])
        np.logical_or.at(filled, where, cases.full_day[counted])
        operates[where] = True
    return float((available - used)[operates & ~filled & np.isfinite(available)].clip(0).sum())


def overflow_cost(problem: BatchProblem, census: Ints) -> Floats:
    """Return the cost of each bed count in `census`."""
    return np.take(np.cumsum(bed_costs(problem, int(census.max(initial=0)))), census)


def bed_costs(problem: BatchProblem, up_to: int) -> Floats:
    """Return what the k-th patient of a day adds to its cost, for k from 0 to `up_to`."""
    above = np.arange(up_to + 1) - problem.beds
    return np.take(np.append(0.0, problem.objective.slopes), above, mode="clip")


def start_days(problem: BatchProblem, days: Ints) -> Ints:
    """Return every patient's day of surgery, with cases left out put past the horizon."""
    return np.concatenate([np.where(days == UNPLACED, problem.n_days, days), problem.booked.day])


def trace_census(problem: BatchProblem, days: Ints, traces: Ints) -> Ints:
    """Return occupied beds, shape (n_traces, n_days), for stays of shape (n_traces, n_patients)."""
    start = start_days(problem, days)
    width = problem.n_days + 1
    offset = width * np.arange(len(traces))[:, None]

    def count(day: Ints) -> Ints:
        cells = offset + day.clip(0, problem.n_days)
        return np.bincount(cells.ravel(), minlength=width * len(traces)).reshape(-1, width)

    return np.cumsum(count(start) - count(start + traces), axis=1)[:, :-1]


def trace_overflow(problem: BatchProblem, days: Ints, traces: Ints) -> Floats:
    """Return the overflow cost of the plan in each trace, shape (n_traces,)."""
    return np.asarray(overflow_cost(problem, trace_census(problem, days, traces)).sum(axis=1))


def bed_chances(problem: BatchProblem, days: Ints, survival: Floats) -> Floats:
    """Return each patient's chance of being in a bed on each day, shape (n_patients, n_days)."""
    since_surgery = np.arange(problem.n_days) - start_days(problem, days)[:, None]
    padded = np.pad(survival, ((0, 0), (1, 1)))
    return np.take_along_axis(padded, (since_surgery + 1).clip(0, padded.shape[1] - 1), axis=1)


def expected_overflow(problem: BatchProblem, chances: Floats) -> float:
    """Return the expected overflow cost over all days, by convolving the patients one by one."""
    # The cost is linear from `top` patients on, so only the counts below it need tracking.
    top = min(problem.beds + len(problem.objective.slopes) - 1, len(chances))
    below = np.zeros((top + 1, problem.n_days))
    below[0] = 1
    for chance in chances:
        moved = below * chance
        below -= moved
        below[1:] += moved[:-1]
    counts = np.arange(top + 1)
    cost, slope = overflow_cost(problem, counts), bed_costs(problem, top + 1)[-1]
    line_at_mean = cost[-1] + slope * (chances.sum(axis=0) - top)
    above_line = cost - (cost[-1] + slope * (counts - top))
    return max(float((line_at_mean + above_line @ below).sum()), 0.0)
