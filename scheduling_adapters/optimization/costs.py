"""What a plan costs, computed directly. Every reported objective comes from here."""

import numpy as np
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Floats, Ints, occupied_beds
from los_forecast.errors import InputError
from scheduling_adapters.optimization.checker import as_slots
from scheduling_adapters.optimization.problem import NO_SURGEON, UNPLACED, BatchProblem, Slots
from scheduling_adapters.optimization.solution import Cost
from scheduling_adapters.optimization.stays import as_load, as_survival

LARGE_UNIT_BEDS = 50
"""From this size on, the work that grows with the beds is worth avoiding."""


def expected_cost(
    problem: BatchProblem,
    days: ArrayLike,
    survival: ArrayLike,
    *,
    surgeons: ArrayLike | None = None,
    load: ArrayLike | None = None,
) -> Cost:
    """Return the exact expected cost of any plan, with stays independent of each other.

    Parameters
    ----------
    problem : BatchProblem
    days : array_like of int, shape (n_waiting,)
        Day of surgery, or -1 for a case left out, which costs nothing.
    survival : array_like, shape (n_patients, n_stay_days)
        ``P(LOS > k)`` for k = 0, 1, ... days after surgery, and zero beyond the last column.
    surgeons : array_like of int, shape (n_waiting,), optional
        Who takes each case. By default its first surgeon.
    load : array_like, shape (n_days, most + 1), optional
        The chance of each number of other patients, who are independent of these.
    """
    plan = as_slots(problem, days, surgeons)
    if ((plan.days < UNPLACED) | (plan.days >= problem.n_days)).any():
        raise InputError(f"days must be from 0 to {problem.n_days - 1}, or -1 for a case left out.")
    chances = bed_chances(problem, plan.days, as_survival(problem, survival))
    return plan_cost(problem, plan, expected_overflow(problem, chances, as_load(problem, load)))


def plan_cost(problem: BatchProblem, plan: Slots, overflow: float) -> Cost:
    """Add the plan's waits, moves and idle hours to its overflow cost."""
    objective, waiting = problem.objective, problem.waiting
    waits = np.where(plan.days == UNPLACED, 0, plan.days - waiting.earliest)
    weighted = waiting.wait_weight * waits
    moved = waiting.is_booked & (plan.days != waiting.booked_day)
    idle = idle_hours(problem, plan)
    total = (
        objective.total_wait_weight * weighted.sum()
        + (weighted.max(initial=0) if objective.wait == "longest" else 0)
        + waiting.move_cost[moved].sum()
        + objective.beta * overflow
        + objective.idle_hour_cost * idle
    )
    wait_days, longest = int(waits.sum()), int(waits.max(initial=0))
    return Cost(wait_days, longest, float(overflow), idle, float(total), int(moved.sum()))


def idle_hours(problem: BatchProblem, plan: Slots) -> float:
    """Return the hours left over on the days a surgeon operates."""
    available = problem.calendar.surgeon_hours
    used = np.zeros(available.shape)
    operates, filled = np.zeros((2, *available.shape), dtype=np.bool_)
    earlier = Slots(problem.booked.day, problem.booked.surgeon)
    for cases, (day, surgeon) in ((problem.waiting, plan), (problem.booked, earlier)):
        counted = (day >= 0) & (day < problem.n_days) & (surgeon != NO_SURGEON)
        where = surgeon[counted], day[counted]
        np.add.at(used, where, cases.hours[counted])
        np.logical_or.at(filled, where, cases.full_day[counted])
        operates[where] = True
    return float((available - used)[operates & ~filled & np.isfinite(available)].clip(0).sum())


def overflow_cost(problem: BatchProblem, census: Ints) -> Floats:
    """Return the cost of each bed count in `census`, whose last axis is the day."""
    return problem.objective.overflow_cost(census - problem.daily_beds)


def start_days(problem: BatchProblem, days: Ints) -> Ints:
    """Return every patient's day of surgery, with cases left out put past the horizon."""
    return np.concatenate([np.where(days == UNPLACED, problem.n_days, days), problem.booked.day])


def trace_census(problem: BatchProblem, days: Ints, traces: Ints) -> Ints:
    """Return occupied beds, shape (n_traces, n_days), for stays of shape (n_traces, n_patients)."""
    return occupied_beds(start_days(problem, days), traces, problem.n_days)


def trace_overflow(problem: BatchProblem, days: Ints, traces: Ints, load: Ints | int = 0) -> Floats:
    """Return the overflow cost of the plan in each trace, shape (n_traces,)."""
    census = trace_census(problem, days, traces) + load
    return np.asarray(overflow_cost(problem, census).sum(axis=1))


def bed_chances(problem: BatchProblem, days: Ints, survival: Floats) -> Floats:
    """Return each patient's chance of being in a bed on each day, shape (n_patients, n_days)."""
    since_surgery = np.arange(problem.n_days) - start_days(problem, days)[:, None]
    padded = np.pad(survival, ((0, 0), (1, 1)))
    return np.take_along_axis(padded, (since_surgery + 1).clip(0, padded.shape[1] - 1), axis=1)


def level_beds(problem: BatchProblem, load: Floats) -> tuple[int, Floats]:
    """Restate beds that vary as one number of beds, of which each day's closed ones are taken.

    Returns that number, and the `load` of shape (n_days, most + 1) with the closed beds added.
    """
    daily = np.minimum(problem.daily_beds, problem.n_patients + load.shape[1])  # no more can fill
    beds = int(daily.max(initial=0))
    taken = np.zeros((problem.n_days, load.shape[1] + beds - daily.min()))
    np.put_along_axis(taken, (beds - daily)[:, None] + np.arange(load.shape[1]), load, axis=1)
    return beds, taken


def days_at_risk(problem: BatchProblem, chances: Floats, load: Floats) -> int:
    """Return how many days pass until no later day has a chance above 1e-13 of being full."""
    if problem.daily_beds.max() < LARGE_UNIT_BEDS:
        return problem.n_days  # long stays keep a small unit at some risk to the end
    mean, variance = chances.sum(axis=0), (chances * (1 - chances)).sum(axis=0)
    most_patients = mean + 10 + np.sqrt(100 + 60 * variance)  # by Bernstein's inequality
    most_others = load.shape[1] - (load[:, ::-1] > 1e-15).argmax(axis=1)
    at_risk = np.flatnonzero(most_patients + most_others >= problem.daily_beds)
    return int(at_risk.max(initial=-1)) + 1


def expected_overflow(problem: BatchProblem, chances: Floats, load: Floats) -> float:
    """Return the expected overflow cost over all days, by convolving the patients one by one."""
    objective, (beds, taken) = problem.objective, level_beds(problem, load)
    n_days = days_at_risk(problem, chances, load)
    chances, taken = chances[:, :n_days], taken[:n_days]
    # The cost is linear from `top` patients on, so only the counts below it need tracking.
    top = beds + len(objective.slopes) - 1
    below = np.zeros((top + 1, n_days))
    below[: taken.shape[1]] = taken.T[: top + 1]
    for chance in chances:
        moved = below * chance
        below -= moved
        below[1:] += moved[:-1]
    counts = np.arange(top + 1)
    cost, slope = objective.overflow_cost(counts - beds), objective.slopes[-1]
    mean = chances.sum(axis=0) + taken @ np.arange(taken.shape[1])
    line_at_mean = cost[-1] + slope * (mean - top)
    above_line = cost - (cost[-1] + slope * (counts - top))
    return max(float((line_at_mean + above_line @ below).sum()), 0.0)
