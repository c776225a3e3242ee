"""What the calendar and the earlier bookings leave open to the waiting cases."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from los_forecast._support.arrays import Bools, Floats, Ints
from scheduling_adapters.optimization.problem import HOURS_TOLERANCE, NO_SURGEON, BatchProblem
from scheduling_adapters.optimization.solution import Reason


@dataclass(frozen=True, eq=False)
class Openings:
    """The room left for new cases. What remains to be enforced is only how they share it.

    Attributes
    ----------
    days : ndarray of bool, shape (n_waiting, n_days)
        Where each case could go if it were the only one.
    surgeon_hours : ndarray, shape (n_surgeons, n_days)
    room_hours : ndarray, shape (n_days,)
        Hours not yet booked: negative on a day that is already overbooked.
    n_booked : ndarray of int, shape (n_surgeons, n_days)
    """

    days: Bools
    surgeon_hours: Floats
    room_hours: Floats
    n_booked: Ints

    @classmethod
    def of(cls, problem: BatchProblem) -> Openings:
        """Subtract the earlier bookings from the calendar."""
        calendar, booked, waiting = problem.calendar, problem.booked, problem.waiting
        ahead = (booked.day >= 0) & (booked.day < problem.n_days)
        room_hours = calendar.room_hours.copy()
        np.subtract.at(room_hours, booked.day[ahead], booked.hours[ahead])

        named = ahead & (booked.surgeon != NO_SURGEON)
        where = booked.surgeon[named], booked.day[named]
        surgeon_hours = calendar.surgeon_hours.copy()
        np.subtract.at(surgeon_hours, where, booked.hours[named])
        n_booked = np.zeros(surgeon_hours.shape, dtype=np.int64)
        np.add.at(n_booked, where, 1)

        # One column more at each end: a full day just outside the calendar blocks its neighbour.
        full = np.zeros((calendar.n_surgeons, problem.n_days + 2), dtype=np.bool_)
        near = (booked.day >= -1) & (booked.day <= problem.n_days)
        blocks = near & booked.full_day & (booked.surgeon != NO_SURGEON)
        full[booked.surgeon[blocks], booked.day[blocks] + 1] = True
        no_full_day = (n_booked > 0) | full[:, :-2] | full[:, 2:]

        days = (
            _working_days(problem)
            & _long_enough(problem, np.minimum(surgeon_hours[waiting.surgeon], room_hours))
            & ~full[waiting.surgeon, 1:-1]
            & ~(waiting.full_day[:, None] & no_full_day[waiting.surgeon])
        )
        return cls(days, surgeon_hours, room_hours, n_booked)

    def for_cases(self, cases: Ints) -> Openings:
        """Keep only the given waiting cases."""
        return replace(self, days=self.days[cases])


def reasons_unplaced(problem: BatchProblem, openings: Openings, cases: Ints) -> dict[int, Reason]:
    """Name, for each of `cases`, the first obstacle that leaves it no day."""
    if not cases.size:
        return {}
    calendar, waiting = problem.calendar, problem.waiting
    working = _working_days(problem)
    surgeon_fits = working & _long_enough(problem, calendar.surgeon_hours[waiting.surgeon])
    rooms_fit = surgeon_fits & _long_enough(problem, calendar.room_hours)
    obstacles: dict[Reason, Any] = {
        Reason.DEADLINE_PASSED: waiting.latest < 0,
        Reason.NO_WORKING_DAY: ~working.any(axis=1),
        Reason.TOO_LONG: ~surgeon_fits.any(axis=1),
        Reason.TOO_LONG_FOR_ROOMS: ~rooms_fit.any(axis=1),
        Reason.FULLY_BOOKED: ~openings.days.any(axis=1),
    }
    return {
        case: next((why for why, met in obstacles.items() if met[case]), Reason.COMPETING)
        for case in cases.tolist()
    }


def _working_days(problem: BatchProblem) -> Bools:
    """Mark the days of each case's window on which its surgeon takes that kind of case."""
    calendar, waiting = problem.calendar, problem.waiting
    day = np.arange(problem.n_days)
    works = (calendar.surgeon_hours > 0) & (calendar.room_hours > 0)
    return np.asarray(
        (day >= waiting.earliest[:, None])
        & (day <= waiting.latest[:, None])
        & works[waiting.surgeon]
        & (calendar.full_day_allowed[waiting.surgeon] | ~waiting.full_day[:, None])
    )


def _long_enough(problem: BatchProblem, hours: Floats) -> Bools:
    return problem.waiting.hours[:, None] <= hours + HOURS_TOLERANCE / 2
