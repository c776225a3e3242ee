"""A user's own quantile models."""

import numpy as np
import pytest
from catboost import CatBoostRegressor
from lightgbm import LGBMRegressor
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor
from sklearn.linear_model import QuantileRegressor, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from los_forecast import Forecaster, InputError, LosWarning
from los_forecast.estimators.models.introspection import quantile_levels

LEVELS = (0.1, 0.5, 0.9)
BY_PROCEDURE = make_column_transformer(
    (OneHotEncoder(handle_unknown="ignore", sparse_output=False), ["procedure"])
)
QUIET = {"iterations": 60, "learning_rate": 0.3, "depth": 2, "verbose": False, "thread_count": 1}


class GroupQuantiles(RegressorMixin, BaseEstimator):
    """Each one-hot group's own quantiles, under XGBoost's names for the settings."""

    def __init__(self, objective="reg:quantileerror", quantile_alpha=LEVELS):
        self.objective, self.quantile_alpha = objective, quantile_alpha

    def fit(self, X, y):
        self.table_ = np.array([np.quantile(y[own > 0], self.quantile_alpha) for own in X.T])
        return self

    def predict(self, X):
        return X @ self.table_


class Transposed(GroupQuantiles):
    def predict(self, X):
        return super().predict(X).T


def lightgbm(level):
    return LGBMRegressor(
        objective="quantile", alpha=level, n_estimators=40, num_leaves=3, verbose=-1
    )


MODELS = {
    "catboost": CatBoostRegressor(loss_function="MultiQuantile:alpha=0.1,0.5,0.9", **QUIET),
    "out of order": make_pipeline(BY_PROCEDURE, GroupQuantiles(quantile_alpha=[0.9, 0.1, 0.5])),
    "a mapping": {level: lightgbm(level) for level in LEVELS},
    "a list": [
        make_pipeline(BY_PROCEDURE, QuantileRegressor(quantile=level, alpha=0)) for level in LEVELS
    ],
}
TRUSTED = ["lightgbm.basic.Booster", "lightgbm.sklearn.LGBMRegressor"]
TRUSTED += ["catboost.core.CatBoostRegressor", f"{__name__}.GroupQuantiles"]


@pytest.fixture(scope="module")
def cases(make_cases):
    return make_cases(400)


@pytest.mark.parametrize("name", MODELS)
def test_each_quantile_is_that_of_the_procedures_stays_and_is_saved(name, cases, tmp_path):
    model = Forecaster(MODELS[name]).fit(cases)
    quantiles = model.predict_distribution(cases).quantile(LEVELS)
    for _, group in cases.groupby("procedure"):
        by_hand = np.quantile(group["los"], LEVELS)
        assert_allclose(quantiles[group.index].mean(axis=0), by_hand, atol=1, rtol=0.1)

    model.save(tmp_path / "model")
    loaded = Forecaster.load(tmp_path / "model", trusted=TRUSTED)
    assert loaded.predict(cases).equals(model.predict(cases))
    again = Forecaster(**loaded.get_params(deep=False)).fit(cases)
    assert again.predict(cases).equals(model.predict(cases))


@pytest.mark.parametrize(
    ("estimator", "levels"),
    [
        (CatBoostRegressor(objective="MultiQuantile:alpha=0.2,0.8;delta=0.1"), [0.2, 0.8]),
        (CatBoostRegressor(loss_function="Quantile"), [0.5]),
        (CatBoostRegressor(loss_function="Expectile:alpha=0.2"), []),
        (LGBMRegressor(objective="quantile"), [0.9]),
        (LGBMRegressor(objective="huber", alpha=0.3), []),
        (GradientBoostingRegressor(loss="quantile", alpha=0.3), [0.3]),
        (GradientBoostingRegressor(), []),
        (HistGradientBoostingRegressor(loss="quantile", quantile=0.3), [0.3]),
        (HistGradientBoostingRegressor(quantile=0.3), []),
        (TransformedTargetRegressor(QuantileRegressor(quantile=0.3, alpha=0.7)), [0.3]),
        (Ridge(0.3), []),
    ],
)
def test_the_levels_are_read_from_each_librarys_settings(estimator, levels):
    assert quantile_levels(estimator) == levels


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (CatBoostRegressor(loss_function="RMSEWithUncertainty", **QUIET), r"shape \(2, 2\)"),
        (make_pipeline(BY_PROCEDURE, GroupQuantiles("reg:expectile")), "only as quantiles"),
        (make_pipeline(BY_PROCEDURE, Transposed()), r"shape \(3, 4\) for 4 cases"),
        (GroupQuantiles(quantile_alpha=[10, 50, 90]), "between 0 and 1"),
        ({0.1: lightgbm(0.1), 0.5: lightgbm(0.9)}, r"at 0.5 is set to learn \[0.9\]"),
        ({"low": lightgbm(0.1), "high": lightgbm(0.9)}, "one quantile of their own"),
        ([lightgbm(0.1), Ridge()], "set to learn none"),
        ([lightgbm(0.1), lightgbm(0.1)], "one quantile of their own"),
        ({0.1: lightgbm(0.1)}, "two or more"),
        ({0.1: Ridge(), 0.9: Ridge()}, "the same at every level"),
    ],
)
def test_what_would_be_misread_is_refused(model, message, cases):
    with pytest.raises(InputError, match=message):
        Forecaster(model).fit(cases)


def test_a_single_quantile_stays_a_point_forecast_and_says_so(cases):
    with pytest.warns(LosWarning, match="taken as a point forecast"):
        Forecaster(lightgbm(0.5)).fit(cases)
