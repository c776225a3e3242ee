"""What the calendar and the earlier bookings leave open to the waiting cases."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from los_forecast._support.arrays import Bools, Floats, Ints
from scheduling_adapters.optimization.problem import HOURS_TOLERANCE, NO_SURGEON, BatchProblem
from scheduling_adapters.optimization.solution import Reason


@dataclass(frozen=True, eq=False)
class Openings:
    """The room left for new cases. What remains to be enforced is only how they share it.

    Attributes
    ----------
    slots : ndarray of bool, shape (n_waiting, n_candidates, n_days)
        With which of its surgeons, and when, each case could go if it were the only one.
    surgeon_hours : ndarray, shape (n_surgeons, n_days)
    room_hours : ndarray, shape (n_days,)
        Hours not yet booked: negative on a day that is already overbooked.
    n_booked : ndarray of int, shape (n_surgeons, n_days)
    """

    slots: Bools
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

        surgeons = waiting.candidates
        slots = (
            _working_days(problem)
            & _patient_can_come(problem)
            & _long_enough(problem, np.minimum(surgeon_hours[surgeons], room_hours))
            & ~full[surgeons, 1:-1]
            & ~(waiting.full_day[:, None, None] & no_full_day[surgeons])
        )
        return cls(slots, surgeon_hours, room_hours, n_booked)

    @property
    def days(self) -> Bools:
        """The days open to each case with any surgeon, shape (n_waiting, n_days)."""
        return np.asarray(self.slots.any(axis=1))


def reasons_unplaced(problem: BatchProblem, openings: Openings, cases: Ints) -> dict[int, Reason]:
    """Name, for each of `cases`, the first obstacle that leaves it no day."""
    if not cases.size:
        return {}
    calendar, waiting = problem.calendar, problem.waiting
    working = _working_days(problem)
    can_come = working & _patient_can_come(problem)
    surgeon_fits = can_come & _long_enough(problem, calendar.surgeon_hours[waiting.candidates])
    left_by = {
        Reason.DEADLINE_PASSED: waiting.latest >= 0,
        Reason.TOO_SOON: waiting.latest >= problem.notice_days,
        Reason.NO_WORKING_DAY: working,
        Reason.UNAVAILABLE: can_come,
        Reason.TOO_LONG: surgeon_fits,
        Reason.TOO_LONG_FOR_ROOMS: surgeon_fits & _long_enough(problem, calendar.room_hours),
        Reason.FULLY_BOOKED: openings.slots,
    }
    return {
        case: next((why for why, left in left_by.items() if not left[case].any()), Reason.COMPETING)
        for case in cases.tolist()
    }


def _working_days(problem: BatchProblem) -> Bools:
    """Mark the days of each case's window on which each of its surgeons takes that kind of case."""
    calendar, waiting = problem.calendar, problem.waiting
    day, surgeons = np.arange(problem.n_days), waiting.candidates
    works = (calendar.surgeon_hours > 0) & (calendar.room_hours > 0)
    return np.asarray(
        (day >= np.maximum(waiting.earliest, problem.notice_days)[:, None, None])
        & (day <= waiting.latest[:, None, None])
        & (surgeons != NO_SURGEON)[..., None]
        & works[surgeons]
        & (calendar.full_day_allowed[surgeons] | ~waiting.full_day[:, None, None])
    )


def _patient_can_come(problem: BatchProblem) -> Bools:
    away = problem.waiting.unavailable[:, : problem.n_days]
    return ~np.pad(away, ((0, 0), (0, problem.n_days - away.shape[1])))[:, None]


def _long_enough(problem: BatchProblem, hours: Floats) -> Bools:
    return problem.waiting.hours[:, None, None] <= hours + HOURS_TOLERANCE / 2
