"""Three learners of how far what is known on a morning shifts the log odds of discharge."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from los_forecast._support.arrays import Bools, Floats, Ints
from los_forecast._support.storable import storable
from los_forecast.estimators.learners.boosting import Trees
from los_forecast.estimators.learners.forest import Forest, grow_trees
from los_forecast.estimators.learners.shrinkage import Columns, Effects, fit_effects
from los_forecast.estimators.models.hazards import FOREST_PRIOR
from los_forecast.estimators.repeatable import repeatable

STANDOUT = -2
"""The group of the columns that mark a few patients with unusual stays."""

_N_TREES, _LEAF_SIZE, _MOST_LEAVES = 30, 6, 500
_N_ROUNDS = 100
_N_KNOTS = 17
_COLUMN_SHARE, _FEWEST_COLUMNS = 0.15, 8


@dataclass(frozen=True, eq=False)
class Mornings:
    """A row for each patient and morning, and a column of answers for each interval to come.

    Attributes
    ----------
    matrix : ndarray of shape (n_mornings, n_columns)
        What was known, with NaN for what was not.
    offset, asked, discharged : ndarray of shape (n_mornings, n_intervals)
        The log odds of discharge by the days so far; whether the patient was seen through the
        interval; and whether they left in it.
    """

    matrix: Floats
    offset: Floats
    asked: Floats
    discharged: Floats

    def __getitem__(self, rows: Bools) -> Mornings:
        return Mornings(*(array[rows] for array in vars(self).values()))


@storable
@dataclass(frozen=True, eq=False)
class Learners:
    """A forest, boosted trees and shrunken lines, whose shifts are then blended.

    Attributes
    ----------
    knots : ndarray of shape (n_columns, n_knots)
        Quantiles of each column. The lines see ranks, so a wild value does no harm.
    groups : ndarray of shape (n_columns,)
        The lines' slopes are shrunk alike within a group.
    """

    knots: Floats
    groups: Ints
    forest: Forest
    trees: Trees
    lines: Effects

    @classmethod
    def fit(cls, mornings: Mornings, groups: Ints, seed: int) -> Learners:
        matrix, asked, discharged = mornings.matrix, mornings.asked, mornings.discharged
        filled = np.where(np.isnan(matrix).all(axis=0), 0, matrix)
        levels = np.linspace(0.01, 0.99, _N_KNOTS)
        knots = np.nanquantile(filled, levels, axis=0, method="nearest").T
        knots[groups == STANDOUT, -1] = 1  # however few mornings the group has
        share = float(np.clip(_FEWEST_COLUMNS / matrix.shape[1], _COLUMN_SHARE, 1))
        reached = asked.mean(axis=0)
        profiles = np.column_stack([np.sqrt(reached), reached**3])
        ranks = _ranks(matrix, knots, groups)
        return cls(
            knots,
            groups,
            _grow(_tamed(matrix, knots), mornings, share, seed),
            _boost(mornings, min(2 * share, 1), seed),
            fit_effects(ranks, profiles, asked, discharged, mornings.offset),
        )

    def shifts(self, matrix: Floats, offset: Floats) -> Floats:
        """Return each learner's change to ``offset``, the log odds by the days so far."""
        asked, discharged = np.hsplit(self.forest.predict(_tamed(matrix, self.knots)), 2)
        hazard = (discharged + FOREST_PRIOR * expit(offset)) / (asked + FOREST_PRIOR)
        by_forest = logit(hazard.clip(1e-3, 1 - 1e-3)) - offset
        by_trees = self.trees.by_interval(matrix, offset.shape[1])
        by_lines = self.lines.log_odds(_ranks(matrix, self.knots, self.groups))
        return np.stack([by_forest, by_trees, by_lines])


def blend(shifts: Floats, forest_share: float) -> Floats:
    """Average the learners' shifts. The trees and the lines halve what the forest leaves."""
    by_forest, by_trees, by_lines = shifts
    blended: Floats = forest_share * by_forest + (1 - forest_share) * (by_trees + by_lines) / 2
    return blended


def _grow(matrix: Floats, mornings: Mornings, share: float, seed: int) -> Forest:
    asked, discharged = mornings.asked, mornings.discharged
    # Where an open stay has not answered, it is taken to go on as the days so far suggest.
    staying = np.cumprod(1 - np.where(asked, discharged, expit(mornings.offset)), axis=1)
    grown = grow_trees(
        matrix,
        staying,
        _N_TREES,
        seed,
        len(matrix),
        extra=True,
        min_samples_leaf=max(_LEAF_SIZE, len(matrix) // (2 * _MOST_LEAVES)),
        max_features=share,
    )
    return Forest.from_sklearn(grown, matrix, np.hstack([asked, discharged]))


def _boost(mornings: Mornings, share: float, seed: int) -> Trees:
    import lightgbm as lgb

    settings = repeatable(seed, by_column=True) | {
        "objective": "cross_entropy",
        "learning_rate": 0.08,
        "num_leaves": 8,
        "min_data_in_leaf": 40,
        "lambda_l2": 30,
        "feature_fraction": share,
        "extra_trees": True,
        "max_bin": 31,
    }
    cells = row, interval = np.nonzero(mornings.asked)
    matrix = np.column_stack([mornings.matrix.astype(np.float32)[row], interval.astype(np.float32)])
    data = lgb.Dataset(matrix, mornings.discharged[cells], init_score=mornings.offset[cells])
    return Trees(lgb.train(settings, data, _N_ROUNDS).model_to_string().encode())


def _tamed(matrix: Floats, knots: Floats) -> Floats:
    """Return the columns within their usual range, with the median for what is missing."""
    usual = np.clip(matrix, knots[:, 0], knots[:, -1])
    return np.where(np.isnan(matrix), knots[:, _N_KNOTS // 2], usual)


def _ranks(matrix: Floats, knots: Floats, groups: Ints) -> Columns:
    """Return each value's place among its knots, from -1 to 1, and 0 for what is missing."""
    ranks = np.zeros(matrix.shape)
    for knot in knots.T:
        ranks += np.sign(matrix - knot)
    return Columns(np.nan_to_num(ranks) / _N_KNOTS, sparse.csr_array((len(matrix), 0)), groups)
