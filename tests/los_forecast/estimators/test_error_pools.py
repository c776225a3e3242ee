"""Short stays must not lend their errors to the long ones, and a useless model must say so."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import ElasticNet, LinearRegression, QuantileRegressor

from los_forecast import Forecaster, LosWarning

RANDOM, N_CASES = np.random.default_rng(0), 900
LONG = RANDOM.integers(8, 17, N_CASES)
OTHERS = {
    "all zero": 0 * LONG,
    "mostly zero": LONG * (RANDOM.random(N_CASES) < 0.3),
    "below the floor": 1 + 0 * LONG,
}


@pytest.mark.filterwarnings("ignore:.*may leak the outcome")
@pytest.mark.parametrize("others", OTHERS)
@pytest.mark.parametrize("model", ["ratio-ols", LinearRegression()])
def test_each_procedure_keeps_its_own_mean_and_share_of_zeros(model, others):
    procedure = np.resize(["bypass", "pacemaker"], N_CASES)
    days = np.where(procedure == "bypass", LONG, OTHERS[others])
    cases = pd.DataFrame({"procedure": procedure, "los": days})
    stays = Forecaster(model).fit(cases).predict_distribution(cases[:2])
    assert_allclose(stays.mean(), cases.groupby("procedure")["los"].mean(), rtol=0.05)
    assert_allclose(stays.cdf(0)[:, 0], (cases["los"] == 0).groupby(procedure).mean(), atol=0.01)


@pytest.mark.parametrize(
    "model",
    [
        {level: QuantileRegressor(quantile=level) for level in (0.2, 0.8)},
        ElasticNet(100),
        DummyClassifier(),
    ],
)
def test_a_model_that_gives_everyone_one_forecast_draws_a_warning(make_cases, model):
    with pytest.warns(LosWarning, match="every case the same forecast"):
        fitted = Forecaster(model).fit(make_cases(100))
    assert "every case the same forecast" in str(fitted.summary_)


def test_so_does_a_built_in_model(make_cases):
    with pytest.warns(LosWarning, match="every case the same forecast"):
        Forecaster("ratio-lasso", settings={"l1": 10}).fit(make_cases(200)[["age", "los"]])
