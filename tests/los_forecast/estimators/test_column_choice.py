"""Pipelines that were written for release 0.2, which gave them the table as it is read.

The expected forecasts come from the same pipeline, fitted alone on a frame that is built by hand.
"""

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, clone
from sklearn.compose import make_column_selector as selector
from sklearn.compose import make_column_transformer as by_column
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

from los_forecast import Forecaster, InputError, LosWarning, Spec

rng = np.random.default_rng(0)
kind, code = rng.integers(3, size=(2, 120))
age, weight = rng.uniform(0, 15, 120).round(1), rng.integers(3, 40, 120)
STAYS = 3 + rng.poisson(3 * kind + 2 * (code == 1) + age / 4 + weight / 10)
WRITTEN = pd.DataFrame(
    {
        "cpt": np.take([33641, 33767, 33619], code),
        "Age [years]": age,
        "procedure": np.take(["Asd", "Glenn", "Norwood"], kind),
        "weight": weight,
    }
)
READ = pd.DataFrame(
    {
        "age_years": age,
        "weight": weight.astype(float),
        "cpt": WRITTEN["cpt"].astype(str).astype(object),
        "procedure": WRITTEN["procedure"].str.lower().astype(object),
    }
)
SPEC = Spec(numeric=("age_years", "weight"), categorical=("cpt", "procedure"))
ONE_HOT = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
NUMBERS = (StandardScaler(), selector(dtype_include="number"))


def ridge_after(step):
    return make_pipeline(FunctionTransformer(step) if callable(step) else step, Ridge())


def assert_is_given(frame, pipeline, **options):
    model = Forecaster(pipeline, **{"spec": SPEC, **options}).fit(WRITTEN.assign(los=STAYS))
    alone = clone(pipeline).fit(frame, STAYS).predict(frame)
    assert alone.std() > 0.2
    assert_allclose(model.predict(WRITTEN)["point"], alone)


@pytest.mark.parametrize(
    "step",
    [
        by_column(NUMBERS, (ONE_HOT, selector(dtype_exclude="number"))),
        by_column(NUMBERS, remainder=ONE_HOT),
        lambda x: x[["procedure"]].map(lambda cell: cell.startswith("nor")),
        lambda x: x["cpt"].str.endswith("67").to_frame(),
        lambda x: x[[name for name in x if name.startswith(("age_", "wei"))]],
    ],
)
def test_a_pipeline_that_shows_it_was_written_for_the_table_as_read_gets_that(step):
    assert_is_given(READ, ridge_after(step))


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        (by_column((StandardScaler(), [0, 1]), (ONE_HOT, [2, 3])), "positions fit the order"),
        (by_column((ONE_HOT, [-1]), (StandardScaler(), [0])), "positions fit the order"),
        (lambda x: x.iloc[:, [0, 1, 2]].astype(float), "(?s)failed on .*convert string to float"),
    ],
)
def test_another_order_is_never_given_in_silence_as_the_positions_may_be_a_mistake(step, reason):
    with pytest.warns(LosWarning, match=reason):
        assert_is_given(READ, ridge_after(step))


@pytest.mark.parametrize(
    "step",
    [
        lambda x: x.drop(columns=["Age [years]", "cpt", "procedure"], errors="ignore"),
        lambda x: x[[name for name in x if not name.startswith(("Ag", "cpt", "proc"))]],
        make_pipeline(
            FunctionTransformer(lambda x: x[["procedure"]].replace("Glenn", "Asd")), ONE_HOT
        ),
        make_pipeline(FunctionTransformer(lambda x: x[["cpt"]].replace(33619, 33641)), ONE_HOT),
    ],
)
def test_a_column_that_is_dropped_or_a_category_that_is_merged_on_purpose_stays_so(step):
    with pytest.warns(LosWarning, match="It gets the table as you wrote it"):
        assert_is_given(WRITTEN, ridge_after(step))


def test_names_that_a_library_refuses_are_replaced_but_the_order_stays():
    rising = LGBMRegressor(n_estimators=5, monotone_constraints=[0, -1], verbose=-1)
    table = WRITTEN[["weight", "Age [years]"]]
    model = Forecaster(rising).fit(table.assign(los=STAYS))
    alone = clone(rising).fit(table.to_numpy(), STAYS).booster_.predict(table.to_numpy())
    assert_allclose(model.predict(table)["point"], alone)


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (lambda x: x.select_dtypes("float"), "are floats"),
        (lambda x: x.iloc[:, :2].astype(float), "come before the categories"),
        (lambda x: x["procedure"].str.contains("G|oo").to_frame(), "case"),
    ],
)
def test_in_doubt_the_table_stays_as_written_and_a_warning_names_the_setting(step, cause):
    pipeline = ridge_after(step)
    with pytest.warns(LosWarning, match=f'{cause}.*"features_as": "read"'):
        assert_is_given(WRITTEN, pipeline)
    assert_is_given(WRITTEN, pipeline, settings={"features_as": "written"})
    assert_is_given(READ, pipeline, settings={"features_as": "read"})


def test_positions_are_in_doubt_if_the_spec_orders_the_numbers_otherwise():
    pipeline, spec = ridge_after(by_column(("passthrough", [0]))), Spec(numeric=SPEC.numeric[::-1])
    with pytest.warns(LosWarning) as warnings:
        assert_is_given(WRITTEN[["Age [years]"]], pipeline, spec=spec)
    assert "the spec and the table differ" in str(warnings[0].message)


def test_an_unknown_form_is_refused():
    with pytest.raises(InputError, match=r"features_as.*written"):
        Forecaster(Ridge(), settings={"features_as": "old"}).fit(WRITTEN.assign(los=STAYS))


class Untagged(BaseEstimator):
    """Like NGBoost's regressor, it does not say that it is one."""

    def fit(self, X, y):
        self.line_ = Ridge().fit(X, y)
        return self

    def predict(self, X):
        return self.line_.predict(X)


def test_an_estimator_that_predicts_but_names_no_kind_is_a_regressor():
    assert_is_given(WRITTEN, make_pipeline(by_column(("passthrough", ["weight"])), Untagged()))
