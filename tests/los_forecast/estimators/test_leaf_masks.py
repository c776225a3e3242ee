import lightgbm as lgb
import numpy as np
import pytest
from numpy.testing import assert_allclose

from los_forecast.estimators.learners.boosting import Trees, repeatable


@pytest.mark.parametrize("leaves", [2, 8, 9, 64])
@pytest.mark.parametrize("objective", ["l2", "quantile", "binary", "multiclass", "constant"])
def test_predictions_are_lightgbms_own_with_gaps_ties_and_wild_values(objective, leaves):
    rng = np.random.default_rng(leaves)
    matrix = np.column_stack([rng.normal(size=(1500, 3)), rng.integers(4, size=1500)])
    labels = np.digitize(matrix @ [1, -1, 0, 0.5] + rng.normal(size=1500), [0, 1.5])
    matrix[(labels == 2) & (rng.random(1500) < 0.3), 0] = np.nan
    labels = {"binary": labels > 0, "constant": 0 * labels + 3}.get(objective, labels)
    settings = repeatable(0) | {"num_leaves": leaves, "min_data_in_leaf": 5}
    settings |= {"objective": objective.replace("constant", "l2")}
    settings |= {"num_class": 3} if objective == "multiclass" else {}
    booster = lgb.train(settings, lgb.Dataset(matrix, labels), 12)
    trees = Trees(booster.model_to_string().encode())

    later = np.vstack([matrix, rng.choice([np.nan, 0, -1e300, 1e300, 1.5], (300, 4))])
    assert_allclose(trees.predict(later), booster.predict(later), atol=1e-12)
    if objective != "multiclass":
        each = [np.column_stack([later[:, :3], np.full(len(later), k)]) for k in range(5)]
        expected = np.column_stack([booster.predict(rows, raw_score=True) for rows in each])
        assert_allclose(trees.by_interval(later[:, :3], 5), expected, atol=1e-12)
