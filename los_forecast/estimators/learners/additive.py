"""The columns of the additive hazard model, and the ways an effect may change over a stay."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from los_forecast._support.arrays import Floats, by_batches
from los_forecast._support.storable import storable
from los_forecast.estimators.encoding.features import Features
from los_forecast.estimators.encoding.matrices import one_hot
from los_forecast.estimators.encoding.scaling import Scaler
from los_forecast.estimators.learners.intervals import Intervals
from los_forecast.estimators.learners.shrinkage import Columns

_MOST_WAVES, _N_KNOTS = 5, 17
# A Newton step costs the cube of the number of effects, so wide tables get plainer terms.
_MOST_WAVE_COLUMNS, _MOST_INDICATORS, _MOST_EFFECTS = 120, 300, 1_600
_MOST_DENSE_EFFECTS = 600  # these also cost their square for every case
_CASES_FOR_KNOTS = 20_000


@storable
@dataclass(frozen=True, eq=False)
class Terms:
    """For each number a line and a smooth curve; for each common category an indicator.

    Attributes
    ----------
    knots : tuple of ndarray
        Quantiles of each scaled number. Its curve is a sum of cosine waves over its rank.
    n_indicators : tuple of int
        How many of each feature's categories, commonest first, have a column.
    """

    scaler: Scaler
    knots: tuple[Floats, ...]
    n_waves: int
    n_indicators: tuple[int, ...]

    @classmethod
    def fit(cls, features: Features, scaler: Scaler) -> Terms:
        levels = np.linspace(0, 1, _N_KNOTS)
        scaled = scaler.scale(features[:: len(features) // _CASES_FOR_KNOTS + 1])
        knots = tuple(map(np.unique, np.quantile(np.sort(scaled.T), levels, axis=1).T))
        n_curves = sum(len(points) > 3 for points in knots)
        sizes = np.array(list(features.n_categories.values()), dtype=np.int64)
        caps = range(_MOST_INDICATORS, 0, -1)
        cap = next((cap for cap in caps if sizes.clip(0, cap).sum() <= _MOST_INDICATORS), 1)
        n_waves = min(_MOST_WAVES, _MOST_WAVE_COLUMNS // max(n_curves, 1))
        return cls(scaler, knots, n_waves, tuple(sizes.clip(0, cap).tolist()))

    def columns(self, features: Features) -> Columns:
        dense = by_batches(lambda rows: self._lines_and_curves(features[rows]), len(features))
        sizes = [n for has_curve in self._has_curve for n in (1, self.n_waves * has_curve)]
        sizes += self.n_indicators
        groups = np.repeat(np.arange(len(sizes)), np.array(sizes, dtype=np.int64))
        return Columns(dense, one_hot(features.codes, self.n_indicators), groups)

    @property
    def _has_curve(self) -> list[bool]:
        return [len(knots) > 3 and self.n_waves > 0 for knots in self.knots]

    def _lines_and_curves(self, features: Features) -> Floats:
        scaled, blocks = self.scaler.scale(features), [np.empty((0, len(features)))]
        for column, knots, has_curve in zip(scaled.T, self.knots, self._has_curve, strict=True):
            blocks.append(0.7 * column[None])
            if has_curve:
                rank = np.interp(column, knots, np.linspace(0, 1, len(knots)))
                blocks.append(waves(rank, self.n_waves, decay=1.5).T)
        return np.vstack(blocks).T


def waves(position: Floats, n_waves: int, decay: float) -> Floats:
    """Return cosines over ``position`` in [0, 1], the faster ones smaller and so shrunk more."""
    frequency = np.arange(1, n_waves + 1)
    columns: Floats = np.cos(np.pi * position[:, None] * frequency) / frequency**decay
    return columns


def profiles(intervals: Intervals, columns: Columns) -> Floats:
    """Return, as columns, the shapes that an effect may take over the intervals of a stay.

    It may fade slowly, hold (proportional hazards), matter in the first days alone, or swing.
    """
    staying = intervals.survival / (1 - intervals.hazard) + intervals.survival
    staying /= staying[0]
    position = (np.arange(len(intervals)) + 0.5) / len(intervals)
    shapes = [
        np.sqrt(staying),
        np.ones_like(staying),
        staying**4,
        0.7 * np.cos(3 * np.pi * position),
    ]
    n_dense, n_columns = max(columns.dense.shape[1], 1), max(len(columns.groups), 1)
    n_shapes = min(_MOST_EFFECTS // n_columns, max(_MOST_DENSE_EFFECTS // n_dense, 2))
    return np.column_stack(shapes[: max(n_shapes, 1)])
