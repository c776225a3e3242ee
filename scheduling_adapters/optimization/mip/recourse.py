"""The recourse problem: the stays within the uncertainty set that hurt a given plan most."""

from dataclasses import dataclass, replace

import numpy as np

from los_forecast._support.arrays import Ints, runs_from
from scheduling_adapters.optimization.costs import (
    overflow_cost,
    start_days,
    trace_census,
    trace_overflow,
)
from scheduling_adapters.optimization.mip.program import (
    Answer,
    Backend,
    Limits,
    Program,
    ProgramBuilder,
)
from scheduling_adapters.optimization.problem import BatchProblem
from scheduling_adapters.optimization.uncertainty import UncertaintySet


@dataclass(frozen=True, eq=False)
class WorstCase:
    """The worst stays found for a plan.

    Attributes
    ----------
    stays : ndarray of int, shape (n_patients,)
    ceiling : float
        Proven: no stays in the set have a higher overflow cost.
    """

    stays: Ints
    ceiling: float


def worst_case(
    problem: BatchProblem,
    days: Ints,
    stays: UncertaintySet,
    *,
    known: Ints,
    tolerance: float,
    backend: Backend,
    limits: Limits,
) -> WorstCase:
    """Maximise the plan's overflow cost over the uncertainty set.

    `known` holds the worst stays of the set so far. The linear relaxation is nearly exact, so the
    MIP is solved only if that leaves a cost more than `tolerance` above theirs possible.
    """

    def overflow(trace: Ints) -> float:
        return float(trace_overflow(problem, days, trace[None])[0])

    useful = stays.useful_nights(problem, days)
    ceiling = overflow(stays.high)
    if stays.contains(stays.low + useful):
        return WorstCase(stays.low + useful, ceiling)

    patient = np.repeat(np.arange(len(useful)), useful)
    night = runs_from(stays.low, useful)
    program = _formulate(problem, days, stays, patient, night)
    ceiling = min(ceiling, _ceiling(backend.solve(program.relaxed(), limits)))
    if ceiling > overflow(known) + tolerance:
        limits = replace(limits, gap=tolerance / ceiling)
        answer = backend.solve(program, limits, (night < known[patient]).astype(np.float64))
        ceiling = min(ceiling, _ceiling(answer))
        if answer.values is not None:
            bought = patient[answer.values[: len(patient)] > 0.5]
            found = stays.low + np.bincount(bought, minlength=len(useful))
            if stays.contains(found):
                known = max(known, found, key=overflow)
    return WorstCase(known, max(ceiling, overflow(known)))


def _ceiling(answer: Answer) -> float:
    # The program minimises the negative of a cost that is a whole number.
    return float(np.floor(1e-4 - answer.bound))


def _formulate(
    problem: BatchProblem, days: Ints, stays: UncertaintySet, patient: Ints, night: Ints
) -> Program:
    """Write the program, whose first variables say whether `patient` stays for `night`."""
    builder = ProgramBuilder()
    nights = builder.add_columns(np.zeros(len(patient)), integer=True)
    builder.add_terms(builder.add_rows(stays.budget), nights, 1 / stays.spread[patient])
    follows = np.flatnonzero(patient[1:] == patient[:-1])
    rows = builder.add_rows(np.zeros(len(follows)))
    builder.add_terms(rows, nights[follows + 1])
    builder.add_terms(rows, nights[follows], -1)

    shortest, longest = trace_census(problem, days, np.stack([stays.low, stays.high]))
    builder.offset = -overflow_cost(problem, shortest).sum()
    day = start_days(problem, days)[patient] + night
    _reward_overflow(builder, problem, shortest, longest, nights[day >= 0], day[day >= 0])
    return builder.build()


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
