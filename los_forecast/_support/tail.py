"""The law of very long stays, for where the history runs thin or runs out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from los_forecast._support.arrays import Floats, Ints
from los_forecast._support.limits import MAX_STAY_DAYS
from los_forecast._support.storable import storable

LAST_DAY = 2 * MAX_STAY_DAYS
"""No forecast goes past this day, which leaves room above the longest stay that a file may hold."""


# A few dozen long stays cannot pin the shape down, so it is drawn toward a moderately heavy tail.
_SHAPE_PRIOR, _SHAPE_SPREAD, _SHAPE_RANGE = 0.25, 0.2, (0.01, 0.7)


def tail_size(n_values: int) -> float:
    """How many of the largest values are left to a fitted tail: 100 of 2,500."""
    return float(min(2 * np.sqrt(n_values), n_values / 4))


def pareto_rate(excess: Floats, scale: float, shape: float) -> Floats:
    """Return ``-log P(X >= excess)`` for a generalised Pareto variable."""
    return np.log1p(shape * np.maximum(excess, 0) / scale) / shape


def fit_pareto(lower: Floats, upper: Floats, typical: float) -> tuple[float, float]:
    """Return the most probable ``(scale, shape)`` of excesses known to lie in ``[lower, upper)``.

    ``upper`` is infinite for a stay that is still open. With no excesses the scale is ``typical``.
    """
    from scipy.optimize import minimize

    def surprise(guess: Floats) -> float:
        log_scale, shape = guess
        start, end = (pareto_rate(x, typical * np.exp(log_scale), shape) for x in (lower, upper))
        prior = log_scale**2 / 8 + ((shape - _SHAPE_PRIOR) / _SHAPE_SPREAD) ** 2 / 2
        return float(prior + (start - np.log(-np.expm1(start - end))).sum())

    best = minimize(surprise, [0.0, _SHAPE_PRIOR], bounds=[(-8, 8), _SHAPE_RANGE]).x
    return float(typical * np.exp(best[0])), float(best[1])


@storable
@dataclass(frozen=True)
class Tail:
    """A generalised Pareto tail in whole days.

    From day ``start`` on, the rate of discharge is ``1 / (scale + shape * (day - start))``: the
    longer a patient has stayed, the longer the rest is likely to be.
    """

    start: int = 0
    scale: float = 3.0
    shape: float = _SHAPE_PRIOR

    @cached_property
    def cumulative_rate(self) -> Floats:
        """Entry ``k`` is ``-log P(LOS >= k)`` under this law, for days 0 to ``LAST_DAY``."""
        days = np.arange(LAST_DAY + 1.0)
        early = np.minimum(days, self.start) / self.scale
        rate: Floats = early + pareto_rate(days - self.start, self.scale, self.shape)
        return rate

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
        rate = self.cumulative_rate
        log_sums = np.append(np.logaddexp.accumulate(-rate[::-1])[::-1], -np.inf)
        remaining: Floats = np.exp(rate[reached] + log_sums[reached + 1])
        return remaining
