"""The distribution of stays with no features, on which every estimator builds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Bools, Floats, Ints
from los_forecast._support.storable import storable
from los_forecast._support.tail import Tail, fit_pareto, tail_size
from los_forecast.data.outcomes import Outcomes
from los_forecast.distribution import StayDistribution, from_survival

FULL_TRUST_CASES = 150

_TABLE_DAYS = 366
_LIGHT_SHAPE, _SHAPE_DROP = 0.3, 0.2


def trust_in(finished: Bools) -> float:
    """Return the weight that so many finished stays earn. The marginal gets the rest."""
    return min(int(finished.sum()) / FULL_TRUST_CASES, 1.0)


def kaplan_meier(values: Floats, exact: Bools, at: Floats | Ints) -> Floats:
    """Return ``P(X > at)`` from ``values``, each either ``exact`` or known to be exceeded."""
    from scipy import stats

    sample = stats.CensoredData(uncensored=values[exact], right=values[~exact])
    return stats.ecdf(sample).sf.evaluate(at)


def empirical_survival(outcomes: Outcomes, n_days: int) -> Floats:
    """Return Kaplan and Meier's ``P(LOS > day)`` for the first ``n_days``."""
    last_seen = np.where(outcomes.finished, outcomes.days, outcomes.days - 1.0)
    return kaplan_meier(last_seen, outcomes.finished, np.arange(n_days))


@storable
@dataclass(frozen=True, eq=False)
class Marginal:
    """The stays' own distribution while there are enough of them, and a fitted tail after that.

    Attributes
    ----------
    body : ndarray of shape (tail.start,)
        ``P(LOS > day)`` before the tail starts.
    """

    body: Floats
    tail: Tail
    longest_seen: int

    @classmethod
    def fit(cls, outcomes: Outcomes) -> Marginal:
        size = tail_size(len(outcomes))
        tail = _fit_tail(outcomes, size)
        # A heavy tail with a light end is a small group of long stays, far from the rest. One law
        # across the gap would give that group much longer stays than it has.
        if (light := min(tail.shape - _SHAPE_DROP, _LIGHT_SHAPE)) > 0:
            later = (_fit_tail(outcomes, size / part) for part in (2, 4, 8))
            tail = next((own for own in later if own.shape < light), tail)
        return cls(empirical_survival(outcomes, tail.start), tail, int(outcomes.days.max()))

    @property
    def table_days(self) -> int:
        """How many days a model with long stays of its own fills in, before this tail goes on."""
        return max(_TABLE_DAYS, self.tail.start)

    def survival(self, days: ArrayLike) -> Floats:
        """Return ``P(LOS > day)`` in the shape of ``days``."""
        day, start = np.asarray(days, dtype=np.int64), self.tail.start
        early = np.append(1.0, self.body)[np.clip(day + 1, 0, start)]
        return early * self.tail.survival(day, np.asarray(start))

    def distribution(self, table: Floats, point: Floats | None = None) -> StayDistribution:
        """Continue each case's ``table[case, day] = P(LOS > day)`` with this tail."""
        return from_survival(table, self.tail, self.longest_seen, point)

    def repeated(self, n_cases: int) -> StayDistribution:
        """Return this distribution as the forecast for each of ``n_cases``."""
        return self.distribution(np.tile(self.body, (n_cases, 1)))

    def completed(self, outcomes: Outcomes, seed: int) -> Ints:
        """Return total stays for learners that need them: an open one gets a draw of its end."""
        return complete(self.repeated(int((~outcomes.finished).sum())), outcomes, seed)

    def through(self, knots: Ints | Sequence[int], survival: Floats) -> Floats:
        """Return daily tables that meet ``survival[case, j] = P(LOS > knots[j])``.

        Between two knots, and after the last, each case's mass is spread as the marginal's is.
        """
        ends = np.asarray(knots, dtype=np.int64)
        days = np.arange(max(ends.max(initial=0) + 1, self.tail.start))
        interval = np.searchsorted(ends, days)
        own = np.concatenate([[1.0], self.survival(ends), [0.0]])
        mass = own[interval] - own[interval + 1]
        where_empty = np.isin(days, ends, invert=True).astype(float)  # all of it on the knot
        left = np.divide(self.survival(days) - own[interval + 1], mass, where_empty, where=mass > 0)
        bounds = np.pad(survival, ((0, 0), (1, 1)), constant_values=(1, 0))
        table: Floats = bounds.take(interval, axis=1) * left
        table += bounds.take(interval + 1, axis=1) * (1 - left)
        return table


def _fit_tail(outcomes: Outcomes, size: float) -> Tail:
    """Return the law of the longest ``size`` stays."""
    days, finished = outcomes.days, outcomes.finished
    start = int(np.sort(days)[-1 - int(size)]) + 1
    excess = (days[days >= start] - start).astype(float)
    upper = np.where(finished[days >= start], excess + 1, np.inf)
    return Tail(start, *fit_pareto(excess, upper, typical=max(start / 2, 1)))


def complete(open_stays: StayDistribution, outcomes: Outcomes, seed: int) -> Ints:
    """Return total stays, drawing the end of each open one from its row of ``open_stays``."""
    days, is_open = outcomes.days.copy(), ~outcomes.finished
    if is_open.any():
        levels = np.random.default_rng(seed).random((len(open_stays), 1))
        days[is_open] = open_stays.given(days[is_open]).quantile(levels)[:, 0]
    return days
