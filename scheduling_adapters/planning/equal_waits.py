"""Equal waits: a day's wait is weighted by a power of the case's mean stay.

At a low power the long stays are put off, since they gain most from a quiet week. At a high one
they go first. Where neither happens differs between units and policies, so it is searched for.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from los_forecast._support.arrays import DAY, Floats
from scheduling_adapters.optimization import Solution
from scheduling_adapters.planning.inputs.batch import Batch, Caseload
from scheduling_adapters.planning.same_patient import solve_apart
from scheduling_adapters.planning.who_waits import who_waits, who_waits_for
from scheduling_adapters.policy import BASELINES, Policy

AnyPolicy = TypeVar("AnyPolicy", bound=Policy)

# These were chosen on other draws of the example cohort than the one that is reported on.
_USUAL_POWER = 0.8
_REACH = 0.4  # of the power, to either side of the usual one
_DAYS_PER_POWER = 25.0
_RECENT_DAYS = 14
_LONG_LIST = 20  # new cases; the gap of fewer is mostly chance
_CLOSED_DAYS = 2
_MOST_SOLVES = 5
_SHORTEST_STAY = 0.5  # days; or the wait of a case that needs no bed would cost nothing


def solve_batch(
    batch: Batch,
    caseload: Caseload,
    mean_stays: Floats,
    policy: AnyPolicy,
    solve: Callable[[Batch, AnyPolicy], Solution],
) -> tuple[Batch, Solution]:
    """Solve ``batch`` with equal waits if ``policy`` asks, and return it as it was weighted.

    ``mean_stays`` covers ``batch.patients``. A long list is solved by bisection on the power, and
    the plan with the narrowest gap is kept. One against the long stays counts double.
    """
    waiting = batch.problem.waiting
    if (
        not policy.equal_waits
        or policy.name in BASELINES
        or (~waiting.is_booked).sum() < _LONG_LIST
    ):
        batch = weighted_by_bookings(batch, caseload, mean_stays, policy)
        return batch, solve_apart(batch, caseload, lambda own: solve(own, policy))
    if policy.time_limit:
        policy = replace(policy, time_limit=policy.time_limit / _MOST_SOLVES)
    tried, power = [], _USUAL_POWER
    for step in _REACH / 2 ** np.arange(1, _MOST_SOLVES + 1):
        weighted = _weighted(batch, mean_stays, power)
        solution = solve_apart(weighted, caseload, lambda own: solve(own, policy))
        split = who_waits_for(waiting, solution.days, mean_stays)
        gap = split.gap if split else 0.0
        tried.append((max(2 * gap, -gap), weighted, solution))
        if abs(gap) <= _CLOSED_DAYS:
            break
        power += np.sign(gap) * step
    return min(tried, key=lambda attempt: attempt[0])[1:]


def weighted_by_bookings(
    batch: Batch, caseload: Caseload, mean_stays: Floats, policy: Policy
) -> Batch:
    """Weight the waits if ``policy`` asks, more steeply the wider the gap among the bookings."""
    if not (policy.equal_waits and batch.waiting.size):
        return batch
    surgery, earliest = caseload.surgery[batch.patients], caseload.earliest[batch.patients]
    # Of the cases that were ready long ago, only those that waited long are still to come. So
    # they do not count, unless it was a move that put them off.
    recent = (earliest >= batch.day - _RECENT_DAYS * DAY) | (caseload.moves[batch.patients] > 0)
    booked = recent & (surgery >= batch.day)
    split = who_waits((surgery - earliest)[booked].astype(np.int64), mean_stays[booked])
    gap = split.gap if split and booked.sum() >= _LONG_LIST else 0.0
    return _weighted(
        batch, mean_stays, _USUAL_POWER + np.clip(gap / _DAYS_PER_POWER, -_REACH, _REACH)
    )


def _weighted(batch: Batch, mean_stays: Floats, power: float) -> Batch:
    """The weights average 1 over all who are still to be operated on, so beta keeps its meaning."""
    problem, waiting = batch.problem, batch.problem.waiting
    weights = np.maximum(mean_stays, _SHORTEST_STAY) ** power
    ahead = np.append(np.ones(len(waiting), dtype=bool), problem.booked.day >= 0)
    own = waiting.wait_weight * weights[: len(waiting)] / weights[ahead].mean()
    return replace(batch, problem=replace(problem, waiting=replace(waiting, wait_weight=own)))
