"""The compact formulation of overflow under a set of traces.

The paper's occupancy variables are sums of the choices, so they are left out, as are variables
for earlier patients and rows for days that cannot overflow.

New patients count only on *watched* days, of shape (n_days,). Watching fewer than all gives a
relaxation: a smaller program whose bound still holds.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from los_forecast._support.arrays import Bools, Floats, Ints, runs_from
from scheduling_adapters.optimization.costs import overflow_cost, trace_census
from scheduling_adapters.optimization.mip.assignment import Assignment


def minimise_mean_overflow(
    assignment: Assignment, traces: Ints, load: Ints | int, watched: Bools | bool
) -> None:
    """Add beta times the mean overflow cost over `traces` to the objective."""
    weight = assignment.problem.objective.beta / len(traces)
    for overflow in _add_overflow(assignment, traces, load, watched, weight):
        assignment.builder.offset += weight * overflow.constant


def minimise_worst_overflow(
    assignment: Assignment, traces: Ints, load: Ints | int, watched: Bools | bool
) -> None:
    """Add beta times the highest overflow cost among `traces` to the objective."""
    builder = assignment.builder
    worst = builder.add_columns(assignment.problem.objective.beta, upper=math.inf)
    for overflow in _add_overflow(assignment, traces, load, watched, 0.0):
        row = builder.add_rows(-overflow.constant)
        builder.add_terms(row, overflow.columns, overflow.slopes)
        builder.add_terms(row, worst, -1)


def minimise_peak(assignment: Assignment, stays: Ints, watched: Bools) -> None:
    """Add the highest census of any day to the objective."""
    builder = assignment.builder
    rows = builder.add_rows(-_booked_census(assignment, stays[None])[0])
    _count_patients(assignment, stays, np.where(watched, rows, -1))
    builder.add_terms(rows, builder.add_columns(1.0, upper=math.inf, integer=True), -1)


@dataclass(frozen=True, eq=False)
class _Overflow:
    """One trace's overflow cost: ``constant + sum(slopes * columns)``."""

    constant: float
    columns: Ints
    slopes: Floats


def _add_overflow(
    assignment: Assignment, traces: Ints, load: Ints | int, watched: Bools | bool, weight: float
) -> Iterator[_Overflow]:
    problem, builder = assignment.problem, assignment.builder
    slopes, open_days = problem.objective.slopes, assignment.openings.days
    for trace, booked in enumerate(_booked_census(assignment, traces) + load):
        could_come = _most_new_patients(open_days, traces[trace])
        at_risk = watched & (could_come > 0) & (booked + could_come > problem.beds)
        name = f"trace{trace + 1}_{{day}}"
        rows = builder.add_rows_where(at_risk, problem.beds - booked, name=f"beds_{name}")
        _count_patients(assignment, traces[trace], rows)

        # One variable per slope. The cost is convex, so the cheaper ones fill first.
        columns = builder.add_columns(
            np.tile(weight * slopes, (at_risk.sum(), 1)),
            upper=np.append(np.ones(len(slopes) - 1), math.inf),
            name=f"overflow_{name}_{{patient}}",
            at=(np.flatnonzero(at_risk)[:, None], np.arange(len(slopes))),
        )
        builder.add_terms(rows[at_risk, None], columns, -1)
        yield _Overflow(float(overflow_cost(problem, booked)[~at_risk].sum()), columns, slopes)


def _booked_census(assignment: Assignment, traces: Ints) -> Ints:
    return trace_census(assignment.problem, assignment.problem.waiting.no_slots().days, traces)


def _most_new_patients(open_days: Bools, stays: Ints) -> Ints:
    """Count, for each day, the waiting cases that some choice would put in a bed."""
    opened = np.pad(open_days.cumsum(axis=1), ((0, 0), (1, 0)))
    since = (np.arange(open_days.shape[1]) + 1 - stays[: len(open_days), None]).clip(0)
    return np.asarray((opened[:, 1:] > np.take_along_axis(opened, since, axis=1)).sum(axis=0))


def _count_patients(assignment: Assignment, stays: Ints, rows: Ints) -> None:
    """Add each choice to the row of every day on which it takes a bed."""
    nights = np.minimum(stays[assignment.case], len(rows) - assignment.day)
    day = runs_from(assignment.day, nights)
    assignment.builder.add_terms(rows[day], np.repeat(assignment.choices, nights))
