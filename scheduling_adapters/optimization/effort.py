"""How hard to try, and with which solver."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Literal

from los_forecast.errors import InputError

DEFAULT_GAP = 0.01


@dataclass(frozen=True, kw_only=True)
class Effort:
    """When a solve stops.

    By default it stops at a 1% gap or after a fixed amount of work, never by the clock, so the
    same seed gives the same plan. Giving `gap` or `time_limit` lifts the work limit of the MIP
    solver, which then runs until one of the two is reached.

    Attributes
    ----------
    seed : int
        Seeds the search and the solver.
    work : float
        Multiplies the default amount of work.
    gap : float, optional
        Stop once the plan is proven this close to the best, as a share of its cost.
    time_limit : float, optional
        Seconds after which the best plan so far is returned. The limit is soft.
    solver : {"highs", "gurobi"}
    """

    seed: int = 0
    work: float = 1.0
    gap: float | None = None
    time_limit: float | None = None
    solver: Literal["highs", "gurobi"] = "highs"

    def __post_init__(self) -> None:
        if self.seed < 0:
            raise InputError(f"seed must be 0 or more; got {self.seed}.")
        if not 0 < self.work < math.inf:
            raise InputError(f"work must be a finite number above 0; got {self.work}.")
        if self.gap is not None and not 0 <= self.gap < 1:
            raise InputError(f"gap must be a share from 0 to below 1 (0.01 is 1%); got {self.gap}.")
        if self.time_limit is not None and not 0 < self.time_limit < math.inf:
            raise InputError(f"time_limit must be above 0 seconds; got {self.time_limit}.")
        if self.solver not in ("highs", "gurobi"):
            raise InputError(f"solver must be 'highs' or 'gurobi'; got {self.solver!r}.")

    @property
    def target_gap(self) -> float:
        """The gap at which a plan counts as optimal."""
        return DEFAULT_GAP if self.gap is None else self.gap

    @property
    def limited_by_work(self) -> bool:
        """Whether the MIP solver gets only a fixed amount of work."""
        return self.gap is None and self.time_limit is None


DEFAULT_EFFORT = Effort()


class Deadline:
    """A time limit that began when the object was made. With no limit it never passes."""

    def __init__(self, seconds: float | None) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds

    @property
    def seconds_left(self) -> float:
        """Seconds to go: 0 once passed, ``inf`` with no limit."""
        return max(self._end - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        """Whether time is up."""
        return self.seconds_left == 0

    def share(self, fraction: float) -> Deadline:
        """Return an earlier deadline that leaves time for later steps."""
        return Deadline(self.seconds_left * fraction)
