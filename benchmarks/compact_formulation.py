"""The plain compact MIP: the yardstick for speed. Keep it as it is, or ratios lose their meaning.

It is the paper's formulation without occupancy variables, without variables for earlier patients
or for days outside a window, and without rows for days that cannot overflow. It starts cold.
"""

from __future__ import annotations

import math

import numpy as np

from benchmarks.mip_model import Model, PeerPlan
from los_forecast._support.arrays import Ints
from scheduling_adapters.optimization import BatchProblem


def solve_compact(
    problem: BatchProblem, traces: Ints, *, gap: float = 0.01, cpu_seconds: float = math.inf
) -> PeerPlan:
    """Solve a batch in which every case can be placed and no earlier booking breaks a rule."""
    calendar, waiting = problem.calendar, problem.waiting
    days = np.arange(problem.n_days)
    case, day = np.nonzero(
        (days >= waiting.earliest[:, None])
        & (days <= waiting.latest[:, None])
        & (calendar.surgeon_hours[waiting.surgeon] > 0)
        & (calendar.room_hours > 0)
        & (calendar.full_day_allowed[waiting.surgeon] | ~waiting.full_day[:, None])
    )
    model = Model()
    x = model.variables(day - waiting.earliest[case], binary=True)
    model.add(model.constraints(np.ones(len(waiting)), 1)[case], x)
    _operations(model, problem, x, case, day)

    start = problem.booked.day[:, None]
    slopes = problem.objective.beta / len(traces) * np.array([1, 3, 5, 7, 9])
    for stays in traces:
        booked = ((days >= start) & (days < start + stays[len(waiting) :, None])).sum(axis=0)
        in_bed = (days >= day[:, None]) & (days < (day + stays[case])[:, None])
        could_come = np.logical_or.reduceat(in_bed, np.searchsorted(case, range(len(waiting))))
        at_risk = booked + could_come.sum(axis=0) > problem.beds
        census = model.constraints(-math.inf, problem.beds - booked[at_risk])
        choice, row = np.nonzero(in_bed[:, at_risk])
        model.add(census[row], x[choice])
        over = model.variables(
            np.tile(slopes, (len(census), 1)), binary=False, upper=[1] * 4 + [math.inf]
        )
        model.add(census[:, None], over, -1)
    return model.solve(x, day, gap=gap, cpu_seconds=cpu_seconds)


def _operations(model: Model, problem: BatchProblem, x: Ints, case: Ints, day: Ints) -> None:
    calendar, waiting, booked = problem.calendar, problem.waiting, problem.booked
    hours_left, rooms_left = calendar.surgeon_hours.copy(), calendar.room_hours.copy()
    rested = np.ones(hours_left.shape)  # column d: no full-day case is booked on day d - 1 or d
    for when, who, hours, full in zip(
        booked.day, booked.surgeon, booked.hours, booked.full_day, strict=True
    ):
        if when >= 0:
            hours_left[who, when] -= hours_left[who, when] if full else hours
            rooms_left[when] -= hours
        if full and when >= -1:
            rested[who, max(when, 0) : when + 2] = 0

    surgeon, full = waiting.surgeon[case], waiting.full_day[case]
    taken = np.where(full, calendar.surgeon_hours[surgeon, day], waiting.hours[case])
    model.add(model.constraints(-math.inf, hours_left.clip(0))[surgeon, day], x, taken)
    model.add(model.constraints(-math.inf, rooms_left.clip(0))[day], x, waiting.hours[case])
    in_a_row = model.constraints(-math.inf, np.pad(rested, ((0, 0), (0, 1)), constant_values=1))
    model.add(in_a_row[surgeon[full], day[full]], x[full])
    model.add(in_a_row[surgeon[full], day[full] + 1], x[full])
