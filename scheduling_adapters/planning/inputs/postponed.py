"""Cases whose booking did not take place. They go back on the list, ahead of the others."""

from dataclasses import replace

import numpy as np

from los_forecast._support.arrays import DAY, Bools
from los_forecast.data.cases.roles import lost_dates
from scheduling_adapters.optimization.solvers.greedy import solve_greedy
from scheduling_adapters.planning.inputs.batch import NO_DATE, Caseload, batch_on
from scheduling_adapters.planning.inputs.intake import FURTHEST_DAY, WINDOW_DAYS, Intake
from scheduling_adapters.policy import Policy

_WAIT_FACTOR = 4  # enough to go before a much shorter operation, but not into a full ICU


def with_postponed_first(
    intake: Intake, caseload: Caseload, policy: Policy, held: Bools
) -> Caseload:
    """Give each postponed case the nearest deadline that the ``held`` bookings leave room for."""
    lost, day = lost_dates(intake.cases, unknown=intake.day), intake.day
    first, has_lost = intake.waiting & ~np.isnat(lost), ~np.isnat(lost)
    if not has_lost.any():
        return caseload
    own, due = caseload.latest, lost + min(policy.rebook_days, FURTHEST_DAY) * DAY
    due = np.clip(due, caseload.earliest, day + FURTHEST_DAY * DAY)
    # A case that has its new date may move, but not further from the one that it lost.
    kept = np.where(has_lost & intake.booked, np.minimum(own, np.fmax(due, caseload.surgery)), own)
    lost_day = np.where(first, lost, NO_DATE)[:, None, None].repeat(2, axis=2)
    caseload = replace(
        caseload,
        latest=np.where(first, np.minimum(own, due), kept),
        goes_first=first,
        wait_weight=caseload.wait_weight * np.where(first, _WAIT_FACTOR, 1),
        unavailable=np.hstack([caseload.unavailable, lost_day]),
    )
    last_resort = day + (policy.notice_days + WINDOW_DAYS - 1) * DAY
    for later in (due, own, last_resort):
        batch = batch_on(day, caseload, replace(policy, move_cost=None), waiting=first, booked=held)
        is_left = np.zeros_like(first)
        is_left[batch.waiting] = ~solve_greedy(batch.problem).placed
        if not is_left.any():
            break
        latest = np.where(is_left, np.maximum(caseload.latest, later), caseload.latest)
        caseload = replace(caseload, latest=latest)
    intake.warn(
        "late_rebooking",
        f"These cases were postponed, and no date is open within {policy.rebook_days} days of the "
        "one that they lost",
        first & (caseload.latest > due),
    )
    text = "These cases were postponed, and no date is open before their deadline"
    intake.warn("late_rebooking", text, first & (caseload.latest > own))
    return caseload
