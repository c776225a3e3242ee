"""Searches as a user's own model, with scikit-learn's and the real FLAML."""

import numpy as np
import pandas as pd
import pytest
from flaml import AutoML
from numpy.testing import assert_allclose
from scipy.stats import loguniform
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LogisticRegression, QuantileRegressor, Ridge
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, StandardScaler

from los_forecast import Forecaster, InputError, LosWarning, Spec
from los_forecast.evaluation import backtest
from los_forecast.promotion import retrain

ALPHAS = {"alpha": [1e6, 1.0]}  # the first leaves nothing of the features


@pytest.fixture(scope="module")
def cases(make_cases):
    return make_cases(200)


def flaml(*learners, **settings):
    defaults = {"task": "regression", "max_iter": 2, "n_splits": 2, "verbose": 0}
    return AutoML(estimator_list=list(learners), **defaults | settings)


def points(model, cases):
    return model.predict(cases)["point"]


@pytest.mark.parametrize("cv", [None, TimeSeriesSplit(2)])
def test_a_search_runs_once_a_fold_on_earlier_cases_and_is_judged_on_later_ones(cases, cv):
    """The one feature is the day of surgery, so the scorer can tell what it is shown."""
    days = (cases["surgery_date"] - pd.Timestamp("2023-01-01")).dt.days
    table, trials = cases.assign(clock=days).sample(frac=1, random_state=0), []

    def scorer(fitted, X, y):
        trials.append((fitted[0].data_max_[0], X["clock"].min(), X["clock"].max()))
        return 0.0

    pipeline = make_pipeline(MinMaxScaler(), FunctionTransformer(), Ridge())
    search = GridSearchCV(pipeline, {"ridge__alpha": [1]}, cv=cv, scoring=scorer)
    own = Forecaster(search, spec=Spec(numeric=("clock",)), settings={"features_as": "written"})
    backtest(table, own, folds=["2024-01-01", "2024-07-01"])
    learned_until, first, last = np.array(trials).T
    assert len(trials) == 2 * (2 if cv else 4)
    assert (learned_until <= first).all()
    assert (last < np.repeat([365, 547], len(trials) // 2)).all()


def in_logs(model):
    return TransformedTargetRegressor(model, func=np.log1p, inverse_func=np.expm1)


@pytest.mark.parametrize("around", [clone, in_logs, lambda m: make_pipeline(StandardScaler(), m)])
def test_the_winner_forecasts_as_it_would_alone(cases, around):
    searched = Forecaster(around(GridSearchCV(Ridge(), ALPHAS))).fit(cases)
    assert_allclose(points(searched, cases), points(Forecaster(around(Ridge())).fit(cases), cases))


@pytest.mark.filterwarnings("ignore:'C' was deprecated")  # its successor needs scikit-learn 1.10
def test_classifiers_and_quantiles_can_be_searched_too(cases):
    def quantiles(make):
        return {q: make(QuantileRegressor(quantile=q, alpha=0)) for q in (0.2, 0.8)}

    pairs = [
        (GridSearchCV(LogisticRegression(), {"C": [1e-6, 1]}), LogisticRegression()),
        (quantiles(lambda one: GridSearchCV(one, {"alpha": [9, 0]}, cv=2)), quantiles(clone)),
    ]
    for pair in pairs:
        assert_allclose(*(points(Forecaster(model).fit(cases), cases) for model in pair))


def test_a_plain_search_is_saved_with_its_winner_and_runs_again_in_retraining(make_cases, tmp_path):
    cases, folder = make_cases(400), tmp_path / "model"
    Forecaster(GridSearchCV(Ridge(), ALPHAS)).fit(cases, "2024-01-01").save(folder)
    assert retrain(folder, cases, margin=0.5).promoted
    loaded = Forecaster.load(folder)
    assert loaded.model.param_grid == ALPHAS
    assert "estimator = Ridge(random_state=0), found_by = GridSearchCV" in loaded.card()
    assert "flatters the scores" in loaded.card()


def test_retraining_says_when_it_cannot_search_again(cases, tmp_path):
    search = RandomizedSearchCV(Ridge(), {"alpha": loguniform(0.1, 1)}, n_iter=1)
    Forecaster(search).fit(cases).save(tmp_path / "model")
    with pytest.warns(LosWarning, match="only the winner of its RandomizedSearchCV search"):
        retrain(tmp_path / "model", cases)


@pytest.mark.parametrize(
    "search",
    [
        RandomizedSearchCV(Ridge(), {"alpha": loguniform(0.1, 1)}, n_iter=2),
        flaml("rf"),
        flaml("extra_tree", task="classification"),
        make_pipeline(StandardScaler(), flaml("sgd")),
    ],
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_of_any_other_search_only_the_winner_is_saved_and_needs_no_trust(search, cases, tmp_path):
    model = Forecaster(search).fit(cases)
    model.save(tmp_path / "model")
    loaded = Forecaster.load(tmp_path / "model")
    assert loaded.predict(cases).equals(model.predict(cases))
    assert_allclose(points(loaded.fit(cases), cases), points(model, cases))
    assert points(model, cases).groupby(cases["procedure"]).mean().idxmax() == "long"


@pytest.mark.parametrize(("learner", "winner"), [("lgbm", "LGBM"), ("xgboost", "XGB")])
def test_settings_reach_flaml_and_a_seed_repeats_it(learner, winner, cases):
    first, second = (
        Forecaster(flaml("rf"), settings={"estimator_list": [learner]}).fit(cases) for _ in "12"
    )
    assert f"estimator = {winner}Regressor" in first.card()
    assert first.model_id_ == second.model_id_
    assert points(first, cases).equals(points(second, cases))


class AroundFlaml(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        self.automl_ = flaml("rf", max_iter=1, n_jobs=1)
        self.automl_.fit(X, y)
        return self

    def predict(self, X):
        return self.automl_.predict(X)


def test_flaml_inside_a_users_own_class_can_be_saved(cases, tmp_path):
    Forecaster(AroundFlaml()).fit(cases).save(tmp_path / "model")
    with pytest.raises(InputError, match=r"scikit-learn's own: [\w.]*AroundFlaml\. "):
        Forecaster.load(tmp_path / "model")


def test_an_ensemble_that_ignores_dates_is_refused(cases):
    with pytest.raises(InputError, match="ensemble=False"):
        Forecaster(flaml("rf", ensemble=True)).fit(cases)
