"""The columns of a wide table that are worth the trees' time."""

import numpy as np

from los_forecast._support.arrays import Floats, Ints, some_rows
from los_forecast.estimators.encoding.features import Features
from los_forecast.estimators.repeatable import repeatable, stopping_parts

MOST_COLUMNS, _FEWEST_CELLS = 40, 200_000  # a table within either is quick as it is
_MOST_CASES, _ROUNDS = 50_000, 60


def is_wide(features: Features) -> bool:
    """Tell whether trees should learn from the `useful_columns` alone."""
    n_features: int = features.numbers.shape[1] + features.codes.shape[1]
    return n_features > MOST_COLUMNS and n_features * len(features) > _FEWEST_CELLS


def useful_columns(matrix: Floats, scores: Floats, patients: Ints, seed: int) -> Ints:
    """Return the columns by which a short run of boosting gains most.

    The run never sees the first of the `stopping_parts`. On that part, a column that was chosen by
    chance therefore still shows itself to be useless.
    """
    import lightgbm as lgb

    rng = np.random.default_rng(seed)
    rows = some_rows(np.flatnonzero(stopping_parts(patients) > 0), _MOST_CASES, rng)
    settings = repeatable(seed) | {
        "learning_rate": 0.2,
        "num_leaves": 8,
        "min_data_in_leaf": 10,
        "feature_fraction_bynode": 0.5,
        "max_bin": 15,
    }
    pilot = lgb.train(settings, lgb.Dataset(matrix[rows], scores[rows]), _ROUNDS)
    gains = pilot.feature_importance("gain")
    return np.sort(np.argsort(-gains, kind="stable")[: (gains > 0).sum().clip(1, MOST_COLUMNS)])
