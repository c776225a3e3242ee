"""The calendar of a replay: when it runs, when it books, and which days are scored."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from los_forecast._support.arrays import DAY, Days
from los_forecast._support.checks import check_choice, check_count
from los_forecast._support.limits import MAX_HORIZON_DAYS, check_limit
from los_forecast.data.timeline import DateLike, to_day
from los_forecast.errors import InputError

_DAYS_APART = {"biweekly": 14, "weekly": 7, "daily": 1}
BATCHES = ("monthly", *_DAYS_APART)


@dataclass(frozen=True)
class Period:
    """The days of a replay, each a ``datetime64[D]``.

    Attributes
    ----------
    start
        The first scheduling day.
    scored_from
        The first day after the warm-up.
    end
        The first day that is not scored and whose referrals are left out, if there is one.
    """

    start: np.datetime64
    scored_from: np.datetime64
    end: np.datetime64 | None

    @classmethod
    def of(cls, start: DateLike, end: DateLike | None = None, warm_up_days: int = 0) -> Period:
        """Return the period that a user's dates describe, or say what is wrong with them."""
        warm_up_days = check_count("warm_up_days", warm_up_days)
        check_limit("The warm-up in days", warm_up_days, MAX_HORIZON_DAYS)
        first = as_day(start, "start")
        period = cls(first, first + warm_up_days * DAY, None if end is None else as_day(end, "end"))
        if period.end is not None and period.end <= period.scored_from:
            what = "the warm-up, which lasts until" if warm_up_days else "the start,"
            raise InputError(f"The end, {period.end}, must be after {what} {period.scored_from}.")
        return period


def as_day(value: DateLike, name: str) -> np.datetime64:
    """Return a date, or ISO text, as a ``datetime64[D]``."""
    return np.datetime64(to_day(value, name).date(), "D")


def scheduling_days(start: np.datetime64, until: np.datetime64, batch: str) -> Days:
    """Return ``start`` and the scheduling days that follow it, up to two past ``until``.

    Monthly batches fall on the 1st, whichever day the replay starts on.
    """
    until = max(start, until)
    if check_choice("batch", batch, BATCHES) == "monthly":
        first, last = start.astype("datetime64[M]"), until.astype("datetime64[M]")
        months = np.arange(first, last + np.timedelta64(3, "M"))[1:]
        return np.append(start, months.astype("datetime64[D]"))
    step = _DAYS_APART[batch] * DAY
    return np.arange(start, until + 2 * step + DAY, step)
