import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from los_forecast import Forecaster, InputError
from los_forecast.sklearn import CalendarSplit, StayRegressor, crps_scorer


@pytest.fixture(scope="module")
def cases(make_cases):
    return make_cases(300)


@pytest.mark.filterwarnings("ignore::los_forecast.LosWarning")  # their targets leak
@parametrize_with_checks([StayRegressor("ratio-ols")])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_it_is_the_forecaster_and_never_learns_from_an_outcome_left_in_x(cases):
    regressor = StayRegressor("additive-hazard").fit(cases, cases["los"])
    forecaster = Forecaster("additive-hazard").fit(cases)
    assert set(regressor.forecaster_.spec_.features) == {"age", "procedure", "ward"}
    assert_allclose(regressor.predict(cases), forecaster.predict(cases)["mean"])
    as_polars = pl.from_pandas(cases)
    assert_allclose(
        clone(regressor).fit(as_polars, cases["los"]).predict(as_polars), regressor.predict(cases)
    )


def test_each_fold_learns_only_from_stays_that_ended_before_its_test(cases):
    shuffled = cases.sample(frac=1, random_state=0)
    dates, stays = shuffled["surgery_date"].to_numpy(), shuffled["los"].to_numpy()
    left = dates + stays.astype("timedelta64[D]")
    folds = list(CalendarSplit(3).split(shuffled, stays))
    assert len(folds) == 3
    for train, test in folds:
        assert left[train].max() < dates[test].min()
        assert len(train) > 0.9 * (dates < dates[test].min()).sum()
    by_groups = CalendarSplit(3).split(np.zeros((300, 1)), stays, groups=dates)
    assert [test.tolist() for _, test in by_groups] == [test.tolist() for _, test in folds]
    with pytest.raises(InputError, match="surgery_date"):
        next(CalendarSplit().split(cases[["age"]], stays))


@pytest.mark.filterwarnings("ignore:.*every case the same forecast")  # with the highest penalty
def test_a_pipeline_is_scored_as_by_hand_and_searched(cases):
    x, y = cases.drop(columns="los"), cases["los"]
    encode = make_column_transformer((OneHotEncoder(sparse_output=False), ["procedure"]))
    pipeline = make_pipeline(encode, StayRegressor(Ridge()))
    scores = cross_val_score(pipeline, x, y, cv=CalendarSplit(2), scoring=crps_scorer)
    train, test = next(CalendarSplit(2).split(x, y))
    fitted, days = clone(pipeline).fit(x.iloc[train], y.iloc[train]), np.arange(366)
    cdf = fitted[-1].predict_distribution(fitted[0].transform(x.iloc[test])).cdf(days)
    by_hand = ((cdf - (y.to_numpy()[test, None] <= days)) ** 2).sum(axis=1).mean()
    assert scores[0] == pytest.approx(-by_hand)

    grid = {"stayregressor__model__alpha": [1e6, 1]}
    search = GridSearchCV(pipeline, grid, cv=CalendarSplit(2), scoring=crps_scorer).fit(x, y)
    assert list(search.best_params_.values()) == [1]
    assert crps_scorer(search, x, y) == search.score(x, y)


def test_a_forecaster_clones_and_explains_itself_when_handed_x_and_y(cases, tmp_path):
    fitted = Forecaster(Ridge(3), seed=2).fit(cases)
    copy = clone(fitted).set_params(model__alpha=5, tune=1)
    assert (copy.model.alpha, copy.tune, copy.seed, fitted.get_params()["model__alpha"]) == (
        5,
        1,
        2,
        3,
    )
    assert not hasattr(copy, "model_id_")
    with pytest.raises(InputError, match="Did you mean 'seed'"):
        copy.set_params(sead=1)
    with pytest.raises(InputError, match="StayRegressor"):
        copy.fit(cases, cases["los"])
    with pytest.raises(InputError, match="StayRegressor"):
        cross_val_score(copy, cases, cases["los"], scoring=crps_scorer, error_score="raise")
    fitted.set_params(model="baseline").save(tmp_path / "model")
    assert Forecaster.load(tmp_path / "model").model.alpha == 3


def test_flags_of_the_outcome_ids_and_dates_as_text_are_not_learned_from(cases):
    X, y, rows = cases[["age", "procedure"]], cases["los"], np.arange(len(cases))
    untidy = X.astype(object).assign(
        censored=rows % 2, mrn=rows * 7, seen=cases["surgery_date"].dt.strftime("%Y-%m-%d")
    )
    first, second = (StayRegressor("ratio-ols").fit(x, y).predict(x) for x in (X, untidy))
    assert_allclose(first, second)


@pytest.mark.parametrize("step", [None, StandardScaler(), PolynomialFeatures(include_bias=False)])
@pytest.mark.parametrize("name", ["duration_hours", "full_day", "unplanned", "age2"])
def test_a_column_is_learned_from_whatever_a_reader_would_make_of_its_name(step, name, cases):
    X = cases[["age"]].assign(**{name: (cases["procedure"] == "long") * 1})
    X = X + (name in ("duration_hours", "age2"))
    X = clone(step).set_output(transform="pandas").fit_transform(X) if step else X
    named, bare = (
        StayRegressor(LinearRegression()).fit(x, cases["los"]).predict(x) for x in (X, X.to_numpy())
    )
    assert_allclose(named, bare)
