"""What a plan costs."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Floats, Ints
from los_forecast.errors import InputError

TIE_BREAK = 1e-3
"""Weight of the total wait beside the longest, so that nobody else waits for nothing."""


@dataclass(frozen=True, kw_only=True)
class Objective:
    """What a plan costs: wait + moves + beta * overflow cost + idle_hour_cost * idle hours.

    Attributes
    ----------
    beta : float
        Days of waiting that one unit of overflow cost is worth.
    overflow : {"quadratic", "linear"}
        A day's cost of each further patient above the beds: 1, 3, 5, 7, 9, 9, ... or always 1.
    wait : {"total", "longest"}
        The sum of the weighted waits in days, or the longest plus a thousandth of the sum.
    idle_hour_cost : float
        Days of waiting that one idle hour is worth. Hours are idle when a surgeon operates on a
        day without filling it; a day with no case, or with a full-day case, has none.
    """

    beta: float = 10.0
    overflow: Literal["quadratic", "linear"] = "quadratic"
    wait: Literal["total", "longest"] = "total"
    idle_hour_cost: float = 0.0

    def __post_init__(self) -> None:
        for name in ("beta", "idle_hour_cost"):
            if not 0 <= (value := getattr(self, name)) < math.inf:
                raise InputError(f"{name} must be a finite number, 0 or more; got {value}.")
        if self.overflow not in ("quadratic", "linear"):
            raise InputError(f"overflow must be 'quadratic' or 'linear'; got {self.overflow!r}.")
        if self.wait not in ("total", "longest"):
            raise InputError(f"wait must be 'total' or 'longest'; got {self.wait!r}.")

    @property
    def slopes(self) -> Floats:
        """Cost of the first, second, ... patient above the beds; the last goes on for ever."""
        return np.array([1.0, 3.0, 5.0, 7.0, 9.0] if self.overflow == "quadratic" else [1.0])

    @property
    def total_wait_weight(self) -> float:
        """Cost of one day of any one case's wait, apart from its being the longest."""
        return 1.0 if self.wait == "total" else TIE_BREAK

    def bed_cost(self, above: ArrayLike) -> Floats:
        """Return what the patient adds who brings a day to `above` patients over its beds."""
        return np.take(np.append(0.0, self.slopes), np.asarray(above), mode="clip")

    def overflow_cost(self, above: Ints) -> Floats:
        """Return the cost of a day with `above` patients over its beds, before `beta`."""
        costs = np.cumsum(self.bed_cost(np.arange(above.max(initial=0) + 1)))
        return np.take(costs, above, mode="clip")
