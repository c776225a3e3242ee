"""A user's own estimators, from fitting to saving."""

import re

import numpy as np
import pandas as pd
import pytest
from catboost import CatBoostClassifier, CatBoostRegressor
from lightgbm import LGBMClassifier, LGBMRegressor
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import (
    TransformedTargetRegressor,
    make_column_transformer,
)
from sklearn.cross_decomposition import PLSRegression
from sklearn.ensemble import (
    BaggingRegressor,
    ExtraTreesRegressor,
    GradientBoostingRegressor,
    HistGradientBoostingRegressor,
)
from sklearn.impute import SimpleImputer
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import (
    GammaRegressor,
    HuberRegressor,
    LinearRegression,
    LogisticRegression,
    Ridge,
    RidgeClassifier,
)
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeClassifier

from los_forecast import Forecaster, InputError, LosWarning, Spec
from los_forecast.evaluation import backtest, compare
from los_forecast.promotion import retrain, rollback
from los_forecast.storage import foreign

TODAY = "2024-06-01"
BY_NAME = make_column_transformer(
    (OneHotEncoder(handle_unknown="ignore"), ["procedure"]), (SimpleImputer(), ["age"])
)
QUIET = {"iterations": 40, "learning_rate": 0.2, "depth": 3, "verbose": False, "thread_count": 1}
ESTIMATORS = {
    "trees": ExtraTreesRegressor(20, min_samples_leaf=10),
    "histograms": HistGradientBoostingRegressor(max_iter=30, max_depth=2),
    "by name": make_pipeline(BY_NAME, Ridge()),
    "on numbers": make_pipeline(StandardScaler(), LogisticRegression()),
    "no chances": RidgeClassifier(),
    "too sure": DecisionTreeClassifier(),
    "lightgbm": LGBMRegressor(n_estimators=30, num_leaves=4, verbose=-1),
    "lightgbm classes": LGBMClassifier(n_estimators=30, num_leaves=4, verbose=-1),
    "catboost": CatBoostRegressor(cat_features=["procedure", "ward"], **QUIET),
    "catboost classes": CatBoostClassifier(**QUIET),
}
LIGHTGBM = ["lightgbm.basic.Booster", "lightgbm.sklearn.LGBMRegressor"]
TRUSTED = [*LIGHTGBM, "lightgbm.sklearn.LGBMClassifier"]
TRUSTED += ["catboost.core.CatBoostRegressor", "catboost.core.CatBoostClassifier"]


@pytest.fixture(scope="module")
def cases(make_cases):
    return make_cases(500)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_any_estimator_gives_calibrated_whole_distributions_and_is_saved(
    name, cases, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    model = Forecaster(ESTIMATORS[name]).fit(cases, TODAY)
    validation = model.summary_.validation
    assert model.summary_.n_open > 0
    assert validation.scores["crps"] < validation.baseline_scores["crps"]
    assert validation.scores["pit_coverage_80"] == pytest.approx(0.8, abs=0.12)  # of 160 cases
    assert not hasattr(ESTIMATORS[name], "n_features_in_") or not ESTIMATORS[name].n_features_in_

    odd = cases[:3].assign(procedure=["new", None, "long"], age=[np.nan, 1e6, 50])
    assert (model.predict_distribution(odd).given(80).survival([100]) > 0).all()
    model.save("model")
    loaded = Forecaster.load("model", trusted=TRUSTED)
    assert loaded.predict(cases, TODAY).equals(model.predict(cases, TODAY))
    assert Forecaster(ESTIMATORS[name]).fit(cases, TODAY).model_id_ == loaded.model_id_
    assert "scikit-learn 1." in (tmp_path / "model" / "model-card.md").read_text()
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


def test_the_point_is_the_estimators_own_forecast(cases):
    pipeline = make_pipeline(BY_NAME, LinearRegression())
    by_hand = clone(pipeline).fit(cases, cases["los"]).predict(cases)
    assert_allclose(
        Forecaster(pipeline).fit(cases).predict(cases)["point"],
        by_hand.clip(cases["los"].mean() / 4),
    )


def test_other_types_open_only_once_they_are_trusted(cases, tmp_path, monkeypatch, los):
    Forecaster(ESTIMATORS["lightgbm"]).fit(cases).save(tmp_path / "model")
    with pytest.raises(
        InputError, match=r"not scikit-learn's own: lightgbm.sklearn.LGBMRegressor\."
    ):
        Forecaster.load(tmp_path / "model", trusted=LIGHTGBM[:1])
    cases.to_csv(tmp_path / "cases.csv", index=False)
    assert los("predict", tmp_path / "model", tmp_path / "cases.csv").status == 2
    monkeypatch.setenv("LOS_TRUSTED_TYPES", ",".join(LIGHTGBM))
    assert los("predict", tmp_path / "model", tmp_path / "cases.csv").status == 0


@pytest.mark.parametrize(
    ("name", "is_own"),
    [
        ("sklearn.tree._tree.Tree", True),
        ("sklearn.feature_selection._univariate_selection.f_regression", True),
        ("sklearn.base.defaultdict", False),  # only imported there
        ("sklearn.datasets._base.clear_data_home", False),
        ("sklearn.utils.validation.check_array", False),
        ("sklearn_lookalike.Tree", False),
    ],
)
def test_only_what_scikit_learn_defines_for_models_counts_as_its_own(name, is_own):
    assert foreign._is_sklearns(name) == is_own


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (make_pipeline(FunctionTransformer(lambda x: x[["age"]]), Ridge()), "without pickle"),
        (KNeighborsRegressor(), "keeps its training rows"),
        (make_pipeline(StandardScaler(), SVR()), "SVR keeps its training rows"),
    ],
)
def test_what_cannot_be_stored_says_so_and_the_earlier_model_stays(
    estimator, message, cases, fitted, tmp_path
):
    fitted.save(tmp_path / "model")
    model = Forecaster(estimator).fit(cases)
    with pytest.raises(InputError, match=message):
        model.save(tmp_path / "model")
    assert Forecaster.load(tmp_path / "model").model_id_ == fitted.model_id_


def test_another_version_of_a_library_draws_a_warning():
    stored = foreign.pack(Ridge()) | {"libraries": {"scikit-learn": "0.1"}}
    with pytest.warns(LosWarning, match="saved with scikit-learn==0.1"):
        foreign.unpack(stored, ())


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Ridge, r"as in Ridge\(\)"),
        (StandardScaler(), "regressor, classifier or pipeline"),
        (
            make_pipeline(make_column_transformer(("passthrough", ["agee"])), Ridge()),
            "failed to fit",
        ),
    ],
)
def test_what_is_no_usable_estimator_is_named(model, message, cases):
    with pytest.raises(InputError, match=message):
        Forecaster(model).fit(cases)


def test_named_forecasters_meet_with_their_own_settings_and_features(cases):
    entrants = {
        "light": Forecaster(Ridge(1)),
        "heavy": Forecaster(Ridge(), settings={"alpha": 1e6}),
        "blind": Forecaster("ratio-ols", spec=Spec(numeric=("age",))),
        "groups": "per-procedure",
    }
    board = compare(cases, entrants, folds=2, importance=False).leaderboard.set_index("model")
    assert set(board.index[:2]) == {"light", "groups"}
    assert "alpha=1000000.0" in board.loc["heavy", "settings"]
    alone = backtest(cases, Ridge(1), folds=2, importance=False)
    assert alone.model == "Ridge"
    assert board.loc["light", "crps"] == alone.scores.query("fold == 'all'")["crps"].iloc[0]
    with pytest.raises(InputError, match="Two models have one name"):
        compare(cases, [Ridge(1), Ridge(2)])


def test_an_own_model_is_retrained_and_rolled_back(cases, tmp_path):
    first = Forecaster(ESTIMATORS["lightgbm"]).fit(cases, "2024-01-01")
    first.save(folder := tmp_path / "model")
    trial = retrain(folder, cases, trusted=LIGHTGBM)
    assert (trial.promoted, trial.against_refit) == (True, None)
    assert trial.model_id.startswith("LGBMRegressor-")
    assert rollback(folder, trusted=LIGHTGBM).model_id_ == first.model_id_


def test_rows_kept_deep_inside_an_estimator_are_not_saved(cases, tmp_path):
    model = Forecaster(CalibratedClassifierCV(KNeighborsClassifier(), cv=2)).fit(cases)
    with pytest.raises(InputError, match="KNeighborsClassifier keeps its training rows"):
        model.save(tmp_path / "model")


def test_a_transformer_of_the_target_reads_no_columns(cases):
    given = {"transformer": FunctionTransformer(np.log1p, np.expm1, check_inverse=False)}
    first, second = (
        Forecaster(TransformedTargetRegressor(Ridge(), **how)).fit(cases).predict(cases)["mean"]
        for how in (given, {"func": np.log1p, "inverse_func": np.expm1})
    )
    assert_allclose(first, second)


def test_one_error_lists_every_type_that_needs_trust(cases, tmp_path):
    Forecaster(ESTIMATORS["lightgbm"]).fit(cases).save(tmp_path / "model")
    for trusted in ([], LIGHTGBM[1:]):
        with pytest.raises(InputError, match=re.escape(f"trusted={LIGHTGBM})")):
            Forecaster.load(tmp_path / "model", trusted=trusted)


class Remembers(RegressorMixin, BaseEstimator):
    """Keeps its training stays in some form, under a name that no list could know."""

    def __init__(self, keep=list):
        self.keep = keep

    def fit(self, X, y):
        self.notes_, self.mean_ = {"kept": self.keep(y)}, y.mean()
        return self

    def predict(self, X):
        return np.full(len(X), self.mean_)


@pytest.mark.parametrize(
    "estimator",
    [
        PLSRegression(2),
        BaggingRegressor(PLSRegression(1), n_estimators=2, max_samples=0.5),
        BaggingRegressor(KNeighborsRegressor(), n_estimators=2, max_samples=30),
        make_pipeline(Nystroem(n_components=10), Ridge()),
        *(Remembers(keep) for keep in (list, pd.DataFrame, np.atleast_2d, sparse.csr_array)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*every case the same forecast")
def test_rows_are_found_by_their_shape(estimator, cases, tmp_path):
    with pytest.raises(InputError, match="keeps its training rows"):
        Forecaster(estimator).fit(cases).save(tmp_path / "model")
    assert not (tmp_path / "model").exists()


@pytest.mark.parametrize(
    "estimator", [GradientBoostingRegressor(n_estimators=60, max_depth=1), HuberRegressor()]
)
def test_as_many_trees_as_rows_and_a_mask_are_not_rows(estimator, cases, tmp_path):
    model = Forecaster(estimator).fit(cases[:60])
    model.save(tmp_path / "model")
    assert Forecaster.load(tmp_path / "model").predict(cases).equals(model.predict(cases))


def test_stays_of_no_days_are_named_when_a_loss_cannot_take_them(cases):
    short = cases.assign(los=cases["los"].mask(cases.index < 9, 0) + 0.3)
    with pytest.raises(InputError, match=r'some stays are 0 days.*rounding = "up"'):
        Forecaster(GammaRegressor()).fit(short)
    assert Forecaster(GammaRegressor(), spec=Spec(rounding="up")).fit(short).summary_.n_cases == 500


def test_a_parameter_that_is_set_later_beats_the_settings(cases):
    model = Forecaster(Ridge(), settings={"alpha": 1}).set_params(model__alpha=1e4).fit(cases)
    assert_allclose(
        model.predict(cases)["mean"], Forecaster(Ridge(1e4)).fit(cases).predict(cases)["mean"]
    )
