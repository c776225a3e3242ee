"""Forecasts that are made once, and can then be brought to any morning of each stay."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Bools, Floats, Ints
from los_forecast.distribution import StayDistribution
from los_forecast.estimators.bedside.stage import Bedside
from los_forecast.estimators.bedside.trends import AGE, STALE_DAYS, Trends


@dataclass(frozen=True, eq=False)
class Updates:
    """The second stage, with its inputs for some cases.

    Attributes
    ----------
    sources : ndarray of shape (n_cases, n_measures)
        The case in ``trends`` that each measure is read from.
    """

    bedside: Bedside
    trends: Trends
    numbers: Floats
    sources: Ints

    @classmethod
    def of(cls, bedside: Bedside, trends: Trends, numbers: Floats) -> Updates:
        shape = len(numbers), len(trends.measures)
        return cls(bedside, trends, numbers, np.broadcast_to(np.arange(shape[0])[:, None], shape))

    def known(self, stays: StayDistribution) -> tuple[Ints, Floats]:
        """Return the patients in the ICU, and what is known of each."""
        rows = np.flatnonzero((stays.elapsed_days > 0) & ~stays.discharged)
        return rows, self.trends.on(self.sources[rows], stays.elapsed_days[rows])


@dataclass(frozen=True, eq=False)
class StaysByDay:
    """Some cases' stays as forecast on any morning. Index it like a `StayDistribution`."""

    at_booking: StayDistribution
    _updates: Updates | None = None

    def __len__(self) -> int:
        return len(self.at_booking)

    def __getitem__(self, cases: slice | Ints | Bools) -> StaysByDay:
        some = self._updates
        some = some and replace(some, numbers=some.numbers[cases], sources=some.sources[cases])
        return StaysByDay(self.at_booking[cases], some)

    @property
    def measurements(self) -> set[str]:
        """The names of the observations that bear on these forecasts."""
        return {m.name for m in self._updates.trends.measures} if self._updates else set()

    def given(self, elapsed_days: ArrayLike, discharged: ArrayLike = False) -> StayDistribution:
        """Like `StayDistribution.given`, with the observations of the days before too."""
        stays = self.at_booking.given(elapsed_days, discharged)
        if self._updates is None:
            return stays
        rows, known = self._updates.known(stays)
        return self._updates.bedside.update(stays, rows, self._updates.numbers[rows], known)

    def unobserved(self, stays: StayDistribution) -> Ints:
        """Return the patients in the ICU, in a result of `given`, with no fresh observation."""
        if self._updates is None:
            return np.empty(0, dtype=np.int64)
        rows, known = self._updates.known(stays)
        stale: Bools = known[..., AGE].min(axis=1) > STALE_DAYS
        return rows[stale]

    def without_observations(self) -> StaysByDay:
        """Return these forecasts by the days so far alone."""
        return StaysByDay(self.at_booking)

    def borrowing(self, measurement: str, donors: Ints) -> StaysByDay:
        """Return these forecasts with each case's ``measurement`` taken from its donor."""
        if (own := self._updates) is None:
            return self
        borrowed = [measure.name == measurement for measure in own.trends.measures]
        sources = np.where(borrowed, own.sources[donors], own.sources)
        return StaysByDay(self.at_booking, replace(own, sources=sources))
