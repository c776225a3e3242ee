"""The window of a case whose table gives no earliest or no latest date."""

import numpy as np

from los_forecast._support.arrays import DAY, Days
from scheduling_adapters.planning.inputs.intake import FURTHEST_DAY, WINDOW_DAYS, Intake
from scheduling_adapters.policy import Policy

Windows = tuple[Days, Days]
"""Each case's earliest and latest date."""

_SHORT_LEAD_DAYS = 20


def window_end(first_day: Days) -> Days:
    """Return the last day of a window of the usual length."""
    return first_day + (WINDOW_DAYS - 1) * DAY


def live_windows(intake: Intake, policy: Policy) -> Windows:
    """Return the windows of cases still to be operated on. Only a missing end is filled in."""
    earliest, latest = intake.dates("earliest_date"), intake.dates("latest_date")
    no_start, no_end = np.isnat(earliest), np.isnat(latest)
    ready = np.fmin(np.fmin(intake.dates("referral_date"), intake.day), latest)
    earliest = np.where(no_start, np.fmax(ready, intake.dates("birth_date")), earliest)
    open_until = window_end(np.maximum(earliest, intake.day + policy.notice_days * DAY))
    latest = np.where(no_end, np.fmax(open_until, intake.dates("surgery_date")), latest)
    latest = np.where(intake.booked, np.minimum(latest, intake.day + FURTHEST_DAY * DAY), latest)
    free = intake.waiting if policy.move_cost is None else intake.waiting | intake.booked
    intake.note(
        "default_windows",
        f"These cases have no earliest date, and wait from their referral or from {intake.day}",
        free & no_start,
    )
    intake.note(
        "default_windows",
        f"These cases have no latest date, and are placed within {WINDOW_DAYS} days of the first "
        "day open to them",
        free & no_end,
    )
    return earliest, latest


def past_windows(intake: Intake) -> Windows:
    """Fill in windows by the paper's rule.

    A case is ready halfway through its lead time, or at referral if that time is short, and
    never before birth. Its last day is 89 days after its actual date. Without a referral it can
    only be put off.
    """
    actual, original = intake.dates("surgery_date"), intake.dates("original_date")
    first_booked = np.where(np.isnat(original), actual, original)
    referral = np.fmin(intake.dates("referral_date"), first_booked)
    lead = first_booked - referral
    is_short = lead <= np.timedelta64(_SHORT_LEAD_DAYS, "D")
    ready = np.fmax(
        np.where(is_short, referral, first_booked - lead // 2), intake.dates("birth_date")
    )

    earliest, latest = intake.dates("earliest_date"), intake.dates("latest_date")
    no_start, no_end = np.isnat(earliest), np.isnat(latest)
    intake.note(
        "derived_windows",
        "These cases lack an earliest or a latest date, which is derived by the paper's rule. "
        "Shorter waits rest on that assumption",
        intake.waiting & (no_start | no_end),
    )
    earliest = np.where(no_start, np.fmin(ready, latest), earliest)
    return earliest, np.where(no_end, np.maximum(window_end(actual), earliest), latest)
