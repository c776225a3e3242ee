"""Numbers on one scale, on which a slip does no harm and a rare extreme can still be learned."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from los_forecast._support.arrays import Floats, Ints, by_batches
from los_forecast._support.storable import storable
from los_forecast.estimators.encoding.features import FEWEST_PATIENTS, Features
from los_forecast.estimators.encoding.standouts import Standouts, between, normal_scores

_UNUSUAL_SHARE = 0.005  # of the patients, at each end


@storable
@dataclass(frozen=True, eq=False)
class Scaler:
    """Standardises numbers. A missing one becomes the mean, and a wild one the nearest usual one.

    Attributes
    ----------
    low, high : ndarray
        The usual range of each column.
    flagged : ndarray
        The columns that had missing values in training, for which absence may be informative.
    reach : ndarray of shape (2, n_columns), or None
        The lowest and the highest value that several patients reach. Out to there, unusual values
        keep their order, but are pressed into one standard deviation so that they tilt no line.
    margin : float
        Values within this many usual ranges of the usual range are left as they are.
    """

    low: Floats
    high: Floats
    mean: Floats
    spread: Floats
    flagged: Ints
    reach: Floats | None = None
    standouts: Standouts | None = None
    margin: float = 0.0

    @classmethod
    def fit(cls, features: Features, days: Ints | Floats) -> Scaler:
        """Return the scale for the built-in learners, which get a column for each standout."""
        reach, usual = _ranges(features)
        standouts = Standouts.find(
            features.matrix, normal_scores(days), features.patients, features.codes.shape[1]
        )
        return replace(cls._within(features.numbers, *usual), reach=reach, standouts=standouts)

    @classmethod
    def plain(cls, features: Features) -> Scaler:
        """Return the scale for a user's estimator, which changes no value but a lone, wild one."""
        reach, _ = _ranges(features)
        return replace(cls._within(features.numbers, *reach), margin=1.0)

    @classmethod
    def _within(cls, numbers: Floats, low: Floats, high: Floats) -> Scaler:
        missing, mean, spread = np.isnan(numbers), low.copy(), np.ones(len(low))
        for at in np.flatnonzero(high > low):
            usual = numbers[~missing[:, at], at].clip(low[at], high[at])
            mean[at], spread[at] = usual.mean(), usual.std()
        return cls(low, high, mean, spread, np.flatnonzero(missing.sum(axis=0) >= FEWEST_PATIENTS))

    def scale(self, features: Features) -> Floats:
        """Return the standardised columns, then a 0 or 1 for each flagged column and standout."""
        return by_batches(lambda rows: self._scale(features[rows]), len(features))

    def _scale(self, features: Features) -> Floats:
        numbers = features.numbers
        usual = np.clip(numbers, self.low, self.high)
        if self.margin:
            is_near = np.abs(numbers - usual) <= self.margin * (self.high - self.low)
            usual = np.where(is_near, numbers, usual)
        scaled = (usual - self.mean) / self.spread
        if self.reach is not None:
            excess = (np.clip(numbers, *self.reach) - usual) / self.spread
            scaled += excess / (1 + np.abs(excess))
        groups = [self.standouts.members(features.matrix)] if self.standouts else []
        scaled[missing := np.isnan(numbers)] = 0
        return np.hstack([scaled, missing[:, self.flagged], *groups])


def _ranges(features: Features) -> tuple[Floats, Floats]:
    """Return each column's reach and its usual range, both of shape ``(2, n_columns)``."""
    patient = np.unique(features.patients, return_inverse=True)[1]
    ranges = np.zeros((2, 2, features.numbers.shape[1]))
    for at, column in enumerate(map(np.ascontiguousarray, features.numbers.T)):
        present = ~np.isnan(column)
        values, whose = column[present], patient[present]
        reach, usual = np.column_stack([-_tops(-values, whose), _tops(values, whose)])
        if reach[0] < reach[1]:  # or else the column could only single out a few patients
            ranges[..., at] = reach, usual if usual[0] < usual[1] else reach
    return ranges[0], ranges[1]


def _tops(values: Floats, patient: Ints) -> Floats:
    """Return the highest value that several patients reach, and the highest usual value.

    A saved model holds both, so a value that few patients share gives way to one just below it.
    """
    highest = np.full(patient.max(initial=0) + 1, -np.inf)
    np.maximum.at(highest, patient, values)
    highest = np.sort(highest[highest > -np.inf])
    if len(highest) < FEWEST_PATIENTS:
        return np.full(2, np.nan)
    tops = highest[[-FEWEST_PATIENTS, -max(FEWEST_PATIENTS, int(_UNUSUAL_SHARE * len(highest)))]]
    for at, top in enumerate(tops):
        if (highest == top).sum() < FEWEST_PATIENTS:
            lower = values[values < top]
            tops[at] = between(lower.max(), top) if len(lower) else np.nan
    return tops
