"""One operation a day for a patient who has several cases to place.

The solvers know cases and not patients. Such patients are rare, so a plan is made without the
rule, and made again with one more day ruled out wherever it breaks the rule.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from los_forecast._support.arrays import Ints
from scheduling_adapters.optimization import UNPLACED, Solution
from scheduling_adapters.optimization.openings import Openings
from scheduling_adapters.optimization.solution import Status
from scheduling_adapters.planning.inputs.batch import Batch, Caseload


def shared_days(patients: Ints, days: Ints) -> list[list[int]]:
    """Return each group of cases that have the same patient and the same day."""
    groups = defaultdict(list)
    for case in np.flatnonzero(days != UNPLACED).tolist():
        groups[patients[case], days[case]].append(case)
    return [cases for cases in groups.values() if len(cases) > 1]


def solve_apart(batch: Batch, caseload: Caseload, solve: Callable[[Batch], Solution]) -> Solution:
    """Solve ``batch`` so that no patient has two operations on one day."""
    first = solution = solve(batch)
    while clashes := shared_days(caseload.patient[batch.waiting], solution.days):
        waiting = batch.problem.waiting
        unavailable = waiting.unavailable.copy()
        # A booking keeps the day that it had. Otherwise the case with the fewest other days does.
        n_choices = Openings.of(batch.problem).days.sum(axis=1)
        n_choices[solution.days == waiting.booked_day] = 0
        for cases in clashes:
            keeper, *others = sorted(cases, key=n_choices.__getitem__)
            unavailable[others, solution.days[keeper]] = True
        problem = replace(batch.problem, waiting=replace(waiting, unavailable=unavailable))
        batch = replace(batch, problem=problem)
        solution = solve(batch)
    if solution is first:
        return solution
    # Only the first solve's bound holds for every way of keeping the cases apart.
    status = Status.LOCAL_OPTIMUM if solution.status is Status.OPTIMAL else solution.status
    bound = first.bound if np.array_equal(first.placed, solution.placed) else None
    return replace(solution, status=status, bound=bound)
