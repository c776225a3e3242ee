"""A flow of admissions: its weekly pattern, its recent level, and the beds that it fills."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from los_forecast._support.arrays import Floats, Ints
from los_forecast._support.storable import storable
from los_forecast.data.unit import weekdays_of
from los_forecast.estimators.arrivals.admissions import Admissions
from los_forecast.estimators.marginal import Marginal

_LEVEL_HALF_LIFE, _BEDS_HALF_LIFE = 14, 42  # days
_FEWEST_IN_LEVEL = 40  # admissions in a half-life; a thin flow is followed more slowly
_PRIOR_ADMISSIONS, _PRIOR_DAYS = 5, 3
_FILLING_DAYS = 14  # an export that starts with an empty unit undercounts its first days


@storable
@dataclass(frozen=True, eq=False)
class Flow:
    """Admissions of one kind, as they stood at the end of a model's training.

    Attributes
    ----------
    weekly : ndarray of shape (7,)
        Each weekday's admissions over those of a mean day, from Monday.
    level, beds : float
        Recent admissions a day, and the beds that they have lately taken.
    """

    weekly: Floats
    stay: Marginal
    level: float
    beds: float

    @classmethod
    def fit(cls, admissions: Admissions, days: range, stay: Marginal) -> Flow:
        counts, weekday = admissions.per_day(days), weekdays_of(np.array(days))
        expected = np.bincount(weekday, minlength=7) * counts.mean()
        admitted = np.bincount(weekday, counts, minlength=7)
        weekly = (admitted + _PRIOR_ADMISSIONS) / (expected + _PRIOR_ADMISSIONS)
        usual = cls(weekly / weekly.mean(), stay, counts.mean(), admissions.beds(days).mean())
        levels, beds = usual.recent(admissions, days)
        return replace(usual, level=float(levels[-1]), beds=float(beds[-1]))

    def recent(self, admissions: Admissions, days: range) -> tuple[Floats, Floats]:
        """Return the level and the usual beds on each morning of ``days``, and on the next one."""
        half_life = max(_LEVEL_HALF_LIFE, _FEWEST_IN_LEVEL / max(self.level, 0.1))
        exposure = self.weekly[weekdays_of(np.array(days, dtype=np.int64))]
        filled = (np.arange(len(days)) >= _FILLING_DAYS).astype(float)
        return (
            _fading_mean(admissions.per_day(days), exposure, half_life, self.level),
            _fading_mean(admissions.beds(days) * filled, filled, _BEDS_HALF_LIFE, self.beds),
        )

    def rates(self, mornings: Ints, levels: Floats, n_days: int) -> Floats:
        """Return the admissions to expect on each morning's next days: ``(n_mornings, n_days)``."""
        return levels[:, None] * self.weekly[weekdays_of(mornings[:, None] + np.arange(n_days))]

    def filling(self, rates: Floats) -> tuple[Floats, Floats]:
        """Return the mean beds that rows of daily admissions take, and the variance if certain."""
        days = np.arange(rates.shape[1])
        since = days - days[:, None]
        chance = self.stay.survival(since) * (since >= 0)
        return rates @ chance, rates @ (chance * (1 - chance))


def _fading_mean(totals: np.ndarray, weights: Floats, half_life: float, prior: float) -> Floats:
    kept, total, weight = 0.5 ** (1 / half_life), _PRIOR_DAYS * prior, float(_PRIOR_DAYS)
    means = [prior]
    for added, counted in zip(totals.tolist(), weights.tolist(), strict=True):
        total, weight = kept * total + added, kept * weight + counted
        means.append(total / weight)
    return np.array(means)
