"""The budgeted set of stays against which the robust policy protects."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from los_forecast._support.arrays import Ints
from los_forecast.errors import InputError
from scheduling_adapters.optimization.costs import start_days, trace_census
from scheduling_adapters.optimization.problem import BatchProblem


@dataclass(frozen=True, eq=False)
class UncertaintySet:
    """Whole-day stays from `low` to `high` whose deviations add up to at most `budget`.

    A patient's deviation runs from 0 at `low` to 1 at `high`.
    """

    low: Ints
    high: Ints
    budget: float

    @classmethod
    def scaled(
        cls, low: Ints, high: Ints, eta: float, budget: Literal["linear", "sqrt"]
    ) -> UncertaintySet:
        """Give a budget of `eta` times the number of uncertain stays, or times its square root."""
        n_uncertain = int((high > low).sum())
        return cls(low, high, eta * (n_uncertain if budget == "linear" else math.sqrt(n_uncertain)))

    @property
    def spread(self) -> Ints:
        """Days from each shortest stay to the longest."""
        return self.high - self.low

    def contains(self, stays: Ints) -> bool:
        """Tell whether stays that lie between the bounds also keep to the budget."""
        return self._deviation(stays) <= self.budget + 1e-9

    def useful_nights(self, problem: BatchProblem, days: Ints) -> Ints:
        """Count each patient's nights beyond `low`, up to the last that can overflow."""
        first = start_days(problem, days) + self.low
        at_risk = np.flatnonzero(trace_census(problem, days, self.high[None])[0] > problem.beds)
        last = np.append(-1, at_risk)[np.searchsorted(at_risk, first + self.spread)]
        return np.where(last >= 0, last + 1 - first, 0).clip(0)

    def topped_up(self, stays: Ints, order: Ints) -> Ints:
        """Lengthen `stays` with the budget that they leave, patient by patient in `order`."""
        longer, spread = stays.copy(), self.spread
        left = self.budget - self._deviation(stays)
        for patient in order[spread[order] > 0]:
            affordable = max(math.floor(left * spread[patient] + 1e-10), 0)
            nights = min(affordable, self.high[patient] - stays[patient])
            longer[patient] += nights
            left -= nights / spread[patient]
        return longer

    def _deviation(self, stays: Ints) -> float:
        return float(((stays - self.low) / np.maximum(self.spread, 1)).sum())


def check_set(low: Ints, high: Ints, eta: float, budget: str) -> None:
    """Refuse bounds or a budget that describe no set."""
    if (high < low).any():
        raise InputError(
            f"high must be at least low; it is not for patient {(high < low).argmax()}."
        )
    if budget not in ("linear", "sqrt"):
        raise InputError(f"budget must be 'linear' or 'sqrt'; got {budget!r}.")
    if not 0 <= eta <= (1 if budget == "linear" else 1e9):
        allowed = "from 0 to 1" if budget == "linear" else "a finite number, 0 or more"
        raise InputError(f"eta must be {allowed}; got {eta}.")
