"""What a solve returns, in one vocabulary for every policy and solver."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from los_forecast._support.arrays import Bools, Ints
from los_forecast._support.display import Result
from scheduling_adapters.optimization.problem import UNPLACED, Slots


class Status(StrEnum):
    """Why a solve stopped. The plan obeys every rule whichever it is."""

    OPTIMAL = "optimal"
    """Proven within the target gap of the best plan for the same cases."""
    LOCAL_OPTIMUM = "local optimum"
    """No single move improves the plan; there is no bound."""
    RULE_OF_THUMB = "rule of thumb"
    """A baseline, which minimises nothing."""
    WORK_LIMIT = "work limit"
    TIME_LIMIT = "time limit"


class Reason(StrEnum):
    """Why a case could not be placed."""

    DEADLINE_PASSED = "deadline passed"
    NO_WORKING_DAY = "no working day in its window"
    TOO_SOON = "deadline within the notice"
    UNAVAILABLE = "unavailable on every working day in its window"
    TOO_LONG = "longer than the surgeon's day"
    TOO_LONG_FOR_ROOMS = "longer than the rooms' day"
    FULLY_BOOKED = "earlier bookings fill its window"
    COMPETING = "competing for the last slot"


@dataclass(frozen=True)
class Cost:
    """A plan's cost and its parts.

    Attributes
    ----------
    wait_days, longest_wait_days : int
        Sum and maximum of the placed cases' waits.
    overflow : float
        Overflow cost over the horizon, before `beta`: expected, mean or worst, as the policy sees.
    idle_hours : float
        Unused hours on the days a surgeon operates.
    total : float
        The weighted sum that is minimised.
    moves : int
        Bookings that get another day.
    """

    wait_days: int
    longest_wait_days: int
    overflow: float
    idle_hours: float
    total: float
    moves: int = 0


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Solution(Result):
    """A checked plan.

    Attributes
    ----------
    days : ndarray of int, shape (n_waiting,)
        Day of surgery, or -1 for a case that could not be placed.
    unplaced : mapping of int to Reason
        Why, by position among the waiting cases.
    status : Status
    objective : float
        The plan's cost as its policy sees it. For the robust policy this is the upper bound.
    bound : float or None
        Proven lower bound on the cost of any plan for the placed cases, where there is one.
    surgeons : ndarray of int, shape (n_waiting,)
        Who takes each case.
    """

    days: Ints
    unplaced: Mapping[int, Reason]
    status: Status
    objective: float
    bound: float | None = None
    surgeons: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    def __str__(self) -> str:
        placed = f"{self.placed.sum():,} of {len(self.days):,} cases placed"
        return f"{placed} at a cost of {self.objective:,.1f} ({self.status})"

    @property
    def slots(self) -> Slots:
        """The days and the surgeons together."""
        return Slots(self.days, self.surgeons)

    @property
    def placed(self) -> Bools:
        """Which waiting cases have a day, shape (n_waiting,)."""
        return np.not_equal(self.days, UNPLACED)

    @property
    def gap(self) -> float | None:
        """``(objective - bound) / objective``, or None without a bound."""
        return None if self.bound is None else relative_gap(self.objective, self.bound)


def relative_gap(objective: float, bound: float) -> float:
    """Return the share of `objective` that `bound` leaves unproven, ignoring rounding noise."""
    return (objective - bound) / objective if objective - bound > 1e-6 else 0.0
