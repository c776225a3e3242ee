"""The recourse problem: the stays within the uncertainty set that hurt a given plan most."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from los_forecast.arrays import Ints
from scheduling_adapters.optimization.costs import (
    overflow_cost,
    start_days,
    trace_census,
    trace_overflow,
)
from scheduling_adapters.optimization.mip.program import Backend, Limits, ProgramBuilder
from scheduling_adapters.optimization.problem import BatchProblem
from scheduling_adapters.optimization.uncertainty import UncertaintySet


@dataclass(frozen=True, eq=False)
class WorstCase:
    """The worst stays found for a plan.

    Attributes
    ----------
    stays : ndarray of int, shape (n_patients,)
    overflow : float
        Their overflow cost.
    ceiling : float
        No stays in the set cost more. Equals `overflow` unless the solver was stopped.
    """

    stays: Ints
    overflow: float
    ceiling: float


FORM = [0, 0]


def worst_case(
    problem: BatchProblem,
    days: Ints,
    stays: UncertaintySet,
    known: Ints,
    backend: Backend,
    limits: Limits,
) -> WorstCase:
    """Maximise the plan's overflow cost over the uncertainty set."""
    shortest, longest = trace_census(problem, days, np.stack([stays.low, stays.high]))
    ceiling = float(overflow_cost(problem, longest).sum())

    useful = stays.useful_nights(problem, days)
    if stays.contains(stays.low + useful):
        return WorstCase(stays.low + useful, ceiling, ceiling)

    extra_from = start_days(problem, days) + stays.low
    patient = np.repeat(np.arange(len(useful)), useful)
    day = (
        extra_from[patient] + np.arange(len(patient)) - np.repeat(useful.cumsum() - useful, useful)
    )
    builder = ProgramBuilder()
    nights = builder.add_columns(np.zeros(len(patient)), integer=True)
    builder.add_terms(builder.add_rows(stays.budget), nights, 1 / stays.spread[patient])
    follows = np.flatnonzero(patient[1:] == patient[:-1])
    rows = builder.add_rows(np.zeros(len(follows)))
    builder.add_terms(rows, nights[follows + 1])
    builder.add_terms(rows, nights[follows], -1)
    builder.offset = -overflow_cost(problem, shortest).sum()
    if FORM[0] == 0:
        _reward_overflow(builder, problem, shortest, longest, nights[day >= 0], day[day >= 0])
    else:
        nn, dd = nights[day >= 0], day[day >= 0]
        rows = builder.add_rows_where(longest > problem.beds, 0)
        builder.add_terms(rows[dd], nn, -1)
        for d in np.flatnonzero((longest > problem.beds) & (longest > shortest)):
            lv = np.arange(max(shortest[d], problem.beds) + 1, longest[d] + 1)
            t = builder.add_columns(
                overflow_cost(problem, shortest[d : d + 1]) - overflow_cost(problem, lv),
                integer=True,
            )
            builder.add_terms(rows[d], t, lv - shortest[d])
            builder.add_terms(builder.add_rows(1), t)

    answer = backend.solve(
        builder.build().relaxed() if FORM[1] else builder.build(),
        limits,
        (day < (extra_from - stays.low + known)[patient]) * 1.0,
    )
    found = stays.low.copy()
    if answer.values is not None:
        np.add.at(found, patient[answer.values[nights] > 0.5], 1)
    overflow = float(trace_overflow(problem, days, found[None])[0])
    # Overflow costs are whole numbers, so the solver's bound can be rounded down.
    return WorstCase(found, overflow, max(overflow, min(ceiling, np.floor(1e-4 - answer.bound))))


def _reward_overflow(
    builder: ProgramBuilder,
    problem: BatchProblem,
    shortest: Ints,
    longest: Ints,
    nights: Ints,
    day: Ints,
) -> None:
    """Subtract the overflow cost that the extra `nights` add to that of the shortest stays.

    The cost is a sum of hinges ``max(census - level, 0)``. A binary says whether a day's hinge is
    active; only then do that day's nights count, and the beds still free below the level.
    """
    for step, weight in enumerate(np.diff(problem.objective.slopes, prepend=0)):
        free = problem.beds + step - shortest
        reachable = longest > problem.beds + step
        uncertain = reachable & (free > 0)
        active = np.full(len(free), -1)
        active[uncertain] = builder.add_columns(weight * free[uncertain], integer=True)

        counts = reachable[day]
        counted = builder.add_columns(np.full(counts.sum(), -weight))
        for limit in (nights[counts], active[day[counts]]):
            rows = builder.add_rows_where(limit >= 0, 0)
            builder.add_terms(rows, counted)
            builder.add_terms(rows, limit, -1)
