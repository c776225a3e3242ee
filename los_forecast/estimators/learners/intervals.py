"""A stay as a run of yes-or-no questions: discharged in this interval of days, or still here?

An open stay has answered the first few and no more, which is how hazard models learn from it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from los_forecast._support.arrays import Floats, Ints
from los_forecast._support.storable import storable
from los_forecast.data.outcomes import Outcomes
from los_forecast.estimators.marginal import Marginal

_SHARE_OF_ALL, _SHARE_OF_STAYING, _FEWEST_DISCHARGES = 0.04, 0.3, 12
_FEWEST_STAYING = 5
_LAST_DAY = 365


@storable
@dataclass(frozen=True, eq=False)
class Intervals:
    """Single days where discharges are many, and longer runs in the tail.

    Attributes
    ----------
    ends : ndarray of shape (n_intervals,)
        The last day of each interval.
    survival : ndarray of shape (n_intervals,)
        The marginal ``P(LOS > end)``.
    """

    ends: Ints
    survival: Floats

    @classmethod
    def fit(cls, marginal: Marginal, n_cases: int) -> Intervals:
        ends, staying = [], 1.0
        for day, left in enumerate(marginal.survival(np.arange(_LAST_DAY))):
            wanted = min(_SHARE_OF_ALL, _SHARE_OF_STAYING * staying)
            enough = max(wanted, _FEWEST_DISCHARGES / n_cases)
            if staying - left >= enough and left * n_cases >= _FEWEST_STAYING:
                ends.append(day)
                staying = left
        ends = ends or [int(marginal.repeated(1).median()[0])]  # nearly all stays are alike
        return cls(np.array(ends, dtype=np.int64), marginal.survival(ends).clip(1e-6, 1 - 1e-6))

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def hazard(self) -> Floats:
        """The marginal chance of discharge in each interval, for a patient who has reached it."""
        hazard: Floats = 1 - self.survival / np.append(1.0, self.survival[:-1])
        return hazard

    @property
    def days_covered(self) -> Floats:
        """The days of a CRPS for which each end stands."""
        days: Floats = np.diff(self.ends, append=1.3 * self.ends[-1] + 1).astype(float)
        return days

    @property
    def log_odds(self) -> Floats:
        return logit(self.hazard)

    def answers(self, outcomes: Outcomes, marginal: Marginal) -> tuple[Floats, Floats]:
        """Return ``(asked, discharged)``, each of shape ``(n_cases, n_intervals)``.

        A stay that is open part of the way through an interval counts as the share of a discharge
        that the marginal expects in the rest of it.
        """
        days, finished = outcomes.days[:, None], outcomes.finished[:, None]
        starts = np.append(0, self.ends[:-1] + 1)
        asked = np.where(finished, days >= starts, days > starts)
        reached = np.maximum(marginal.survival(days - 1), self.survival)
        last = asked & (days <= self.ends)
        share_discharged = np.where(finished, 1.0, 1 - self.survival / reached)
        return asked.astype(float), np.where(last, share_discharged, 0)
