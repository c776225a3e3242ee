"""The law of very long stays, for where the history runs thin or runs out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from los_forecast.arrays import Floats, Ints
from los_forecast.limits import MAX_STAY_DAYS

LAST_DAY = 2 * MAX_STAY_DAYS
"""No forecast goes past this day, which leaves room above the longest stay that a file may hold."""


@dataclass(frozen=True)
class Tail:
    """A generalised Pareto tail in whole days.

    From day ``start`` on, the daily rate of discharge is ``1 / (scale + shape * (day - start))``:
    the longer a patient has stayed, the longer the rest is likely to be.
    """

    start: int = 0
    scale: float = 3.0
    shape: float = 0.25

    @cached_property
    def cumulative_rate(self) -> Floats:
        """Entry ``k`` is ``-log P(LOS >= k)`` under this law, for days 0 to ``LAST_DAY + 1``."""
        past_start = np.maximum(np.arange(LAST_DAY + 1) - self.start, 0)
        return np.append(0.0, np.cumsum(1 / (self.scale + self.shape * past_start)))

    def survival(self, day: Ints, reached: Ints) -> Floats:
        """Return ``P(LOS > day | LOS >= reached)``; the arguments broadcast."""
        rate = self.cumulative_rate
        chance: Floats = np.exp(np.minimum(rate[reached] - rate[np.clip(day + 1, 0, LAST_DAY)], 0))
        return chance

    def first_day_below(self, chance: Floats, reached: Ints) -> Ints:
        """Return the first day on which :meth:`survival` is at most ``chance``."""
        rate = self.cumulative_rate
        with np.errstate(divide="ignore"):
            day = np.searchsorted(rate, rate[reached] - np.log(chance)) - 1
        clipped: Ints = np.clip(day, reached, LAST_DAY)
        return clipped

    def mean_remaining(self, reached: Ints) -> Floats:
        """Return ``E[LOS - reached | LOS >= reached]``."""
        rate = self.cumulative_rate[: LAST_DAY + 1]
        log_sums = np.append(np.logaddexp.accumulate(-rate[::-1])[::-1], -np.inf)
        remaining: Floats = np.exp(rate[reached] + log_sums[reached + 1])
        return remaining
