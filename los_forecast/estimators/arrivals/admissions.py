"""Admissions of one kind, and what was known of them on each morning."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from los_forecast._support.arrays import Bools, Floats, Ints, occupied_beds, runs_from
from los_forecast.data.outcomes import Outcomes
from los_forecast.estimators.marginal import Marginal

_OPEN = 10**6  # days; an open stay has ended on no morning that can be asked about
_LONGEST = 400  # days so far, past which patients are alike


@dataclass(frozen=True, eq=False)
class Admissions:
    """The day on which each patient came, and that on which they left, counted from 1970."""

    came: Ints
    left: Ints

    @classmethod
    def of(cls, days: Floats, stays: Floats, chosen: Bools) -> Admissions:
        """Take the ``chosen`` rows that have a day. A stay that is NaN is open."""
        dated = chosen & ~np.isnan(days)
        came = days[dated].astype(np.int64)
        return cls(came, came + np.nan_to_num(stays[dated], nan=_OPEN).astype(np.int64))

    @classmethod
    def known(cls, outcomes: Outcomes, chosen: Bools) -> Admissions:
        """Take the ``chosen`` stays. One that the table cut short is taken to have ended there."""
        is_open = ~outcomes.finished & (outcomes.surgery_days + outcomes.days >= outcomes.as_of_day)
        return cls.of(outcomes.surgery_days, np.where(is_open, np.nan, outcomes.days), chosen)

    def before(self, day: int) -> Admissions:
        """Return them as they were known on the morning of ``day``."""
        came, left = self.came[self.came < day], self.left[self.came < day]
        return Admissions(came, np.where(left < day, left, came + _OPEN))

    def per_day(self, days: range) -> Ints:
        """Count the admissions on each of ``days``."""
        inside = self.came[(self.came >= days.start) & (self.came < days.stop)]
        return np.bincount(inside - days.start, minlength=len(days))

    def beds(self, days: range) -> Ints:
        """Count the beds that they took on each of ``days``."""
        return occupied_beds(self.came - days.start, self.left - self.came, len(days))

    def staying(self, mornings: range, stay: Marginal, n_days: int) -> tuple[Floats, Floats]:
        """Return the mean and variance of the beds that each morning's patients go on to take."""
        first = np.maximum(self.came + 1, mornings.start)
        nights = (np.minimum(self.left + 1, mornings.stop) - first).clip(0)
        morning = runs_from(first, nights)
        elapsed = np.minimum(morning - np.repeat(self.came, nights), _LONGEST)
        so_far = np.arange(elapsed.max(initial=0) + 1)[:, None]
        present = np.zeros((len(mornings), len(so_far)))
        np.add.at(present, (morning - mornings.start, elapsed), 1)
        chance = stay.survival(so_far + np.arange(n_days)) / stay.survival(so_far - 1).clip(1e-300)
        return present @ chance, present @ (chance * (1 - chance))
