"""A user's pipeline gets the table that it was written for.

The expected forecasts come from the same pipeline, fitted alone on the user's own frame.
"""

import zipfile
from itertools import product
from pathlib import Path
from shutil import copytree

import numpy as np
import pandas as pd
import pytest
from catboost import CatBoostRegressor
from lightgbm import LGBMRegressor
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.compose import make_column_selector as selector
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, OrdinalEncoder

from los_forecast import Forecaster, LosWarning, Spec, read_cases
from los_forecast.estimators.models.introspection import cloned
from los_forecast.promotion import retrain
from los_forecast.sklearn import StayRegressor

FIXTURES = Path(__file__).parents[1] / "fixtures"
GRADES = ["Low", "Medium", "High"]
SPEC = Spec(categorical=("drg",), guess=True)


@pytest.fixture(scope="module")
def table():
    rng, n = np.random.default_rng(0), 160
    grade, smokes, drg = rng.integers(3, size=n), rng.random(n) < 0.4, rng.choice([7, 30, 104], n)
    weight, redo = rng.uniform(50, 90, n).round(1), rng.random(n) < 0.3
    mean = 4 + 3 * grade + 2 * smokes + 2 * redo + (drg == 30) + weight / 30
    return pd.DataFrame(
        {
            "Risk Grade": pd.Series(np.take(GRADES, grade), dtype=object),
            "Weight (kg)": weight,
            "Smoker": pd.Series(np.where(smokes, "Yes", "No"), dtype=object),
            "DRG": drg,
            "Redo": redo,
            "los": rng.poisson(mean),
        }
    )


def one_hot(categories="auto"):
    return OneHotEncoder(categories=categories, handle_unknown="ignore")


def ridge_on(*steps):
    return make_pipeline(make_column_transformer(*steps), Ridge())


def assert_as_alone(estimator, given, own, spec=SPEC):
    """``own`` is the frame that ``estimator`` was written for."""
    X = own.drop(columns="los")
    alone = cloned(estimator).fit(X, own["los"]).predict(X)
    model = Forecaster(estimator, spec=spec).fit(given)
    assert alone.std() > 0.2
    assert_allclose(model.predict(given)["point"], alone)
    assert_allclose(model.predict(given[:1])["point"], alone[:1])


def starts_with_h(frame):
    return frame.iloc[:, 0].str.startswith("H").to_frame()


WRITTEN_FOR_THE_EXPORT = {
    "listed categories": ridge_on((one_hot([GRADES]), ["Risk Grade"])),
    "ordered categories": ridge_on((OrdinalEncoder(categories=[GRADES]), ["Risk Grade"])),
    "yes and no": ridge_on((one_hot([["No", "Yes"]]), ["Smoker"])),
    "listed codes": ridge_on((one_hot([[7, 30, 104]]), ["DRG"])),
    "positions": ridge_on((one_hot(), [0]), ("passthrough", [1])),
    "a slice": ridge_on(("passthrough", slice(1, 2))),
    "a function": make_pipeline(FunctionTransformer(starts_with_h), Ridge()),
    "a pattern": ridge_on((one_hot(), selector("^Risk"))),
    "flags": ridge_on(("passthrough", selector(dtype_include=bool))),
    "floats": ridge_on(("passthrough", selector("Weight", dtype_include=float))),
}


@pytest.mark.parametrize(
    ("name", "route"),
    [
        *product(WRITTEN_FOR_THE_EXPORT, ["frame", "csv"]),
        *product(["a function", "listed codes"], ["read", "parquet", "xlsx"]),
    ],
)
def test_the_columns_arrive_as_they_were_written(name, route, table, tmp_path):
    given = table
    if route == "read":
        given = read_cases(read_cases(table, SPEC))
    elif route != "frame":
        write = getattr(table, "to_excel" if route == "xlsx" else f"to_{route}")
        write(tmp_path / f"cases.{route}", index=False)
        given = read_cases(tmp_path / f"cases.{route}", SPEC)
    assert_as_alone(WRITTEN_FOR_THE_EXPORT[name], given, table)


RANKS = {"low": 0, "medium": 1, "high": 2}


class Ranked(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return np.column_stack([X.risk_grade.map(RANKS), X["weight_kg"]])


@pytest.mark.parametrize(
    "estimator",
    [
        ridge_on((one_hot([list(RANKS)]), ["risk_grade"]), ("passthrough", ["weight_kg"])),
        ridge_on((one_hot([["7", "30"]]), ["drg"]), ("passthrough", ["smoker"])),
        ridge_on(("passthrough", selector("^weight_"))),
        make_pipeline(FunctionTransformer(lambda x: x[["risk_grade"]] == "high"), Ridge()),
        make_pipeline(Ranked(), Ridge()),
    ],
)
def test_a_pipeline_for_the_table_as_it_is_read_still_gets_that(estimator, table):
    assert_as_alone(estimator, table, read_cases(table, SPEC))


@pytest.mark.parametrize("kinds", [object, "category", ["category", "bool"], "string"])
def test_a_selector_finds_the_categories_in_the_type_that_it_asks_for(kinds, table):
    given = table[["Risk Grade", "Weight (kg)", "los"]]
    pipeline = ridge_on(
        (one_hot(), selector(dtype_include=kinds)),
        ("passthrough", selector(dtype_include="number")),
    )
    own = given.astype({"Risk Grade": kinds[0] if isinstance(kinds, list) else kinds})
    assert_as_alone(pipeline, given, own, spec=None)


def test_changes_to_a_table_that_was_read_count_as_its_writing(table):
    edited = read_cases(table)[["weight_kg", "risk_grade", "los"]]
    edited["risk_grade"] = pd.Categorical(edited["risk_grade"], list(RANKS), ordered=True)
    ranks = FunctionTransformer(lambda x: x.iloc[:, 0].cat.codes.to_frame())
    assert_as_alone(ridge_on(("passthrough", [0]), (ranks, [1])), edited, edited, spec=None)


def test_an_imputer_is_shown_the_gaps_among_listed_categories(table):
    gappy = table.assign(**{"Risk Grade": table["Risk Grade"].mask(table.index % 50 == 0)})
    encode = make_pipeline(
        SimpleImputer(strategy="most_frequent"), OrdinalEncoder(categories=[GRADES])
    )
    assert_as_alone(ridge_on((encode, ["Risk Grade"])), gappy, gappy)


@pytest.mark.parametrize(
    "estimator",
    [
        HistGradientBoostingRegressor(max_iter=10, monotonic_cst={"Weight (kg)": -1}),
        HistGradientBoostingRegressor(max_iter=10, monotonic_cst=[0, -1, 0, 0, 0]),
        LGBMRegressor(n_estimators=10, monotone_constraints=[0, -1, 0, 0, 0], verbose=-1),
        CatBoostRegressor(
            10, cat_features=["Risk Grade", "DRG"], monotone_constraints={1: -1}, verbose=False
        ),
    ],
)
def test_a_constraint_binds_the_column_that_it_names(estimator, table):
    heavier = table.iloc[[0] * 9].assign(**{"Weight (kg)": np.linspace(50, 90, 9)})
    steep = table.assign(los=table["los"] + (table["Weight (kg)"] > 70) * 5)
    model = Forecaster(estimator, spec=SPEC).fit(steep)
    assert (np.diff(model.predict(heavier)["point"]) <= 0).all()
    assert model.predict(table).groupby(table["Risk Grade"])["point"].mean().idxmax() == "High"


def test_positions_that_other_columns_make_doubtful_are_spelt_out(table):
    X = table[["Risk Grade"]].assign(case_id=table.index)[["case_id", "Risk Grade"]]
    with pytest.warns(LosWarning, match="by position.*0 is 'Risk Grade'"):
        StayRegressor(ridge_on((one_hot(), [0]))).fit(X, table["los"])


def test_a_listed_category_that_is_too_rare_draws_a_warning(table):
    rare = table.assign(**{"Risk Grade": table["Risk Grade"].mask(table.index < 2, "Extreme")})
    with pytest.warns(LosWarning, match="names Extreme in 'Risk Grade'"):
        Forecaster(ridge_on((one_hot([[*GRADES, "Extreme"]]), ["Risk Grade"]))).fit(rare)


def test_a_list_of_categories_that_the_table_does_not_match_draws_a_warning(table):
    misspelt = ridge_on((one_hot([["Low", "Mid", "High"]]), ["Risk Grade"]))
    with pytest.warns(LosWarning, match=r"lists \['Mid'\], but is given \['Medium'\]"):
        Forecaster(misspelt).fit(table)


def test_a_saved_model_keeps_its_reading_and_no_rare_category(table, tmp_path):
    rare = table.assign(**{"Risk Grade": table["Risk Grade"].mask(table.index < 2, "Zebra")})
    used_before = ridge_on((one_hot(), [0]), ("passthrough", [1])).fit(rare, rare["los"])
    model = Forecaster(used_before).fit(rare)
    model.save(tmp_path / "model")
    other_export = rare.iloc[:, ::-1].rename(columns=str.lower).replace({"High": "HIGH"})
    assert Forecaster.load(tmp_path / "model").predict(other_export).equals(model.predict(rare))
    with zipfile.ZipFile(tmp_path / "model" / "arrays.npz") as arrays:
        stored = b"".join(map(arrays.read, arrays.namelist()))
    assert b"Medium" in stored
    assert b"zebra" not in (stored + (tmp_path / "model" / "model.json").read_bytes()).lower()


@pytest.mark.filterwarnings("ignore:The model was saved with")
def test_a_model_of_release_0_2_keeps_the_columns_as_they_were_read(make_cases, tmp_path):
    """Its pipeline picks column 1, which was the procedure when numbers came first."""
    folder = copytree(FIXTURES / "own-pipeline-v2", tmp_path / "model")
    then = pd.read_csv(folder / "forecasts.csv")
    assert_allclose(Forecaster.load(folder).predict(then)["mean"], then["mean"])
    pytest.importorskip(
        "sklearn", "1.9", reason="an older one cannot fit the stored pipeline again"
    )
    cases = make_cases(400).drop(columns="ward")
    assert retrain(folder, cases, margin=0.5).promoted
    assert Forecaster.load(folder).settings == {"features_as": "read"}
    by_name = ridge_on((one_hot(), ["procedure"])).fit(cases, cases["los"])
    assert_allclose(Forecaster.load(folder).predict(cases)["point"], by_name.predict(cases))


def test_retraining_on_a_reordered_export_keeps_the_positions(make_cases, tmp_path):
    cases = make_cases(400)[["procedure", "age", "los", "surgery_date"]]
    pipeline = ridge_on((one_hot(), [0]))
    Forecaster(pipeline).fit(cases, "2024-01-01").save(tmp_path / "model")
    assert retrain(tmp_path / "model", cases.iloc[:, ::-1], margin=0.5).promoted
    points = Forecaster.load(tmp_path / "model").predict(cases)["point"]
    assert_allclose(points, pipeline.fit(cases, cases["los"]).predict(cases))
