"""The batch problem: who waits, who is booked, and when surgeons work.

Days are whole numbers counted from the scheduling day, which is day 0.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Integral
from typing import NamedTuple

import numpy as np

from los_forecast._support.arrays import Bools, Floats, Ints, is_whole, take_rows
from los_forecast.errors import InputError
from scheduling_adapters.optimization.objective import Objective

UNPLACED = -1
"""The day of a case that has none."""

NO_SURGEON = -1
"""The surgeon of an earlier booking that uses none of the unit's surgeons."""

HOURS_TOLERANCE = 1e-6
"""Lets 4.1 + 7.9 hours fit a 12-hour day whatever the rounding."""

_DEFAULT_OBJECTIVE = Objective()
_MATRICES = ("other_surgeons", "unavailable")


class Slots(NamedTuple):
    """A plan: each waiting case's day, or -1, and its surgeon. Both have shape (n_waiting,)."""

    days: Ints
    surgeons: Ints


@dataclass(frozen=True, eq=False)
class Calendar:
    """When surgery can take place. Its length is also the horizon over which beds are counted.

    Attributes
    ----------
    surgeon_hours : ndarray, shape (n_surgeons, n_days)
        Hours each surgeon can operate: 0 on a day off, ``inf`` for no limit.
    full_day_allowed : ndarray of bool, shape (n_surgeons, n_days)
        Days on which the surgeon takes a full-day case.
    room_hours : ndarray, shape (n_days,)
        Hours all rooms give together: 0 on a closed day, ``inf`` for no limit.
    """

    surgeon_hours: Floats
    full_day_allowed: Bools
    room_hours: Floats

    def __post_init__(self) -> None:
        _store(self, surgeon_hours=np.float64, full_day_allowed=np.bool_, room_hours=np.float64)
        shape = self.surgeon_hours.shape
        if (
            len(shape) != 2
            or self.full_day_allowed.shape != shape
            or self.room_hours.shape != shape[1:]
        ):
            raise InputError(
                "surgeon_hours and full_day_allowed must have shape (n_surgeons, n_days) and "
                f"room_hours (n_days,); got {shape}, {self.full_day_allowed.shape} and "
                f"{self.room_hours.shape}."
            )
        if not ((self.surgeon_hours >= 0).all() and (self.room_hours >= 0).all()):
            raise InputError("surgeon_hours and room_hours must be 0 or more on every day.")

    @property
    def n_surgeons(self) -> int:
        """Number of surgeons."""
        return len(self.surgeon_hours)

    @property
    def n_days(self) -> int:
        """Number of days, starting with the scheduling day."""
        return len(self.room_hours)


@dataclass(frozen=True, eq=False)
class WaitingCases:
    """The cases to place. Every array has one entry, or one row, per case.

    Attributes
    ----------
    earliest, latest : ndarray of int
        The window, both ends included. Either may be negative. Waits count from `earliest`.
    surgeon : ndarray of int
        Row of the calendar.
    hours : ndarray
        Operating time.
    full_day : ndarray of bool
        Whether the case takes its surgeon's whole day.
    wait_weight : ndarray
        What a day of the case's wait costs. 1 by default.
    other_surgeons : ndarray of int, shape (n_waiting, n_others)
        Who else may take the case, padded with -1.
    unavailable : ndarray of bool, shape (n_waiting, n_first_days)
        Days on which the patient cannot come. It may end before the calendar does.
    booked_day : ndarray of int
        For a booking that may move, the day that it has; otherwise -1. These days must obey every
        rule, and such a case is never left out.
    move_cost : ndarray
        What it costs, in days of waiting, to give such a booking another day.
    goes_first : ndarray of bool
        Whether the case is placed before all others if not every case fits.
    """

    earliest: Ints
    latest: Ints
    surgeon: Ints
    hours: Floats
    full_day: Bools
    _: KW_ONLY
    wait_weight: Floats = field(default_factory=lambda: np.ones(1))
    other_surgeons: Ints = field(default_factory=lambda: np.zeros((1, 0), dtype=np.int64))
    unavailable: Bools = field(default_factory=lambda: np.zeros((1, 0), dtype=np.bool_))
    booked_day: Ints = field(default_factory=lambda: np.full(1, UNPLACED))
    move_cost: Floats = field(default_factory=lambda: np.zeros(1))
    goes_first: Bools = field(default_factory=lambda: np.zeros(1, dtype=np.bool_))

    def __post_init__(self) -> None:
        _store(self, earliest=np.int64, latest=np.int64, booked_day=np.int64)
        _store(self, surgeon=np.int64, other_surgeons=np.int64, hours=np.float64)
        _store(self, full_day=np.bool_, unavailable=np.bool_, goes_first=np.bool_)
        _store(self, wait_weight=np.float64, move_cost=np.float64)
        for name in ("wait_weight", "booked_day", "move_cost", "goes_first", *_MATRICES):
            if len(array := np.atleast_1d(getattr(self, name))) == 1:  # one value serves all
                object.__setattr__(self, name, array.repeat(self.hours.size, axis=0))
        _check_cases(self, "hours", "wait_weight", "move_cost")

    def __len__(self) -> int:
        return len(self.hours)

    def __getitem__(self, cases: Ints | Bools) -> WaitingCases:
        return take_rows(self, cases)

    @property
    def candidates(self) -> Ints:
        """Every surgeon who may take each case, shape (n_waiting, 1 + n_others)."""
        return np.column_stack([self.surgeon, self.other_surgeons])

    @property
    def is_booked(self) -> Bools:
        """Which cases are bookings that may move."""
        return np.not_equal(self.booked_day, UNPLACED)

    def no_slots(self) -> Slots:
        """Return the plan that places nobody."""
        return Slots(np.full(len(self), UNPLACED, dtype=np.int64), self.surgeon.copy())


@dataclass(frozen=True, eq=False)
class Bookings:
    """Earlier bookings and patients in the ICU, who never move. Arrays have shape (n_booked,).

    Attributes
    ----------
    day : ndarray of int
        Day of surgery: negative when it has taken place, and possibly past the calendar's end.
    surgeon : ndarray of int
        Row of the calendar, or -1 for none.
    hours : ndarray
        Operating time.
    full_day : ndarray of bool
        Whether the case takes its surgeon's whole day. One on day -1 rules out another on day 0.
    """

    day: Ints
    surgeon: Ints
    hours: Floats
    full_day: Bools

    def __post_init__(self) -> None:
        _store(self, day=np.int64, surgeon=np.int64, hours=np.float64, full_day=np.bool_)
        _check_cases(self, "hours")

    def __len__(self) -> int:
        return len(self.hours)

    @classmethod
    def none(cls) -> Bookings:
        """Return the bookings of an empty unit."""
        nothing = np.zeros(0, dtype=np.int64)
        return cls(nothing, nothing, np.zeros(0), np.zeros(0, dtype=np.bool_))


@dataclass(frozen=True, eq=False, kw_only=True)
class BatchProblem:
    """One scheduling day's problem, apart from the stays.

    Stays are given to the solve functions, as total stays of all *patients*: the waiting cases
    first, then the bookings.

    Attributes
    ----------
    calendar : Calendar
        Must reach past every window, and far enough for the last stays to run their course.
    waiting : WaitingCases
    booked : Bookings
    beds : int, or ndarray of int, shape (n_days,)
        Each patient above this number is overflow. A day's may be negative, where patients from
        outside the problem overflow the unit already.
    objective : Objective
    notice_days : int
        No case goes on an earlier day than this.
    """

    calendar: Calendar
    waiting: WaitingCases
    booked: Bookings = field(default_factory=Bookings.none)
    beds: int | Ints
    objective: Objective = _DEFAULT_OBJECTIVE
    notice_days: int = 0

    def __post_init__(self) -> None:
        if np.shape(self.beds) == (self.n_days,):
            _store(self, beds=np.int64)
        elif not isinstance(self.beds, Integral) or self.beds < 0:
            raise InputError(
                "beds must be a whole number, 0 or more, or one for each of the calendar's "
                f"{self.n_days} days; got {self.beds}."
            )
        if not isinstance(self.notice_days, Integral) or self.notice_days < 0:
            raise InputError(
                f"notice_days must be a whole number, 0 or more; got {self.notice_days}."
            )
        n_surgeons = self.calendar.n_surgeons
        for rows, lowest in (
            (self.waiting.surgeon, 0),
            (self.waiting.other_surgeons, NO_SURGEON),
            (self.booked.surgeon, NO_SURGEON),
        ):
            if (unknown := rows[(rows < lowest) | (rows >= n_surgeons)]).size:
                raise InputError(
                    f"surgeon must be one of the calendar's {n_surgeons} rows; got {unknown[0]}."
                )
        if (self.waiting.latest >= self.n_days).any():
            raise InputError(
                f"The calendar has {self.n_days} days, but a window ends on day "
                f"{self.waiting.latest.max()}."
            )

    @property
    def n_days(self) -> int:
        """The horizon: overflow counts on days 0 to ``n_days - 1``."""
        return self.calendar.n_days

    @property
    def n_patients(self) -> int:
        """Waiting cases and bookings together."""
        return len(self.waiting) + len(self.booked)

    @property
    def daily_beds(self) -> Ints:
        """The beds of each day, shape (n_days,)."""
        return np.broadcast_to(self.beds, self.n_days)

    def without_moves(self) -> BatchProblem:
        """Return the problem of the new cases alone, with every booking fixed where it is."""
        held, booked = self.waiting[self.waiting.is_booked], self.booked
        bookings = Bookings(
            day=np.append(held.booked_day, booked.day),
            surgeon=np.append(held.surgeon, booked.surgeon),
            hours=np.append(held.hours, booked.hours),
            full_day=np.append(held.full_day, booked.full_day),
        )
        return replace(self, waiting=self.waiting[~self.waiting.is_booked], booked=bookings)


def _store(record: object, **dtypes: type[np.generic]) -> None:
    """Replace fields of a frozen record by private, contiguous arrays of the given types."""
    for name, dtype in dtypes.items():
        given = np.asarray(getattr(record, name))
        if dtype is np.int64 and not is_whole(given).all():
            raise InputError(f"{name} must hold whole numbers.")
        object.__setattr__(record, name, np.array(given, dtype=dtype, order="C"))


def _check_cases(cases: WaitingCases | Bookings, *amounts: str) -> None:
    shapes = {name: array.shape for name, array in vars(cases).items()}
    rows = {shape[:-1] if name in _MATRICES else shape for name, shape in shapes.items()}
    if cases.hours.ndim != 1 or len(rows) > 1:
        raise InputError(f"Every array must have one entry per case; got shapes {shapes}.")
    for name in amounts:
        if not (np.isfinite(amount := getattr(cases, name)) & (amount >= 0)).all():
            raise InputError(f"{name} must be finite and 0 or more for every case.")
