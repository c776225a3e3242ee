"""Small groups with long stays are learned, while slips do no harm and nobody's value is saved."""

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

from los_forecast import Forecaster, Spec

N_CASES, LONG_DAYS = 1500, 30
WORDS = ["repair", "valve", "open", "left", "right", "redo", "graft", "closure"]


def planted(n_rare, seed=0):
    """Return stays of about 3 days. Each feature marks ``n_rare`` other cases, of about 30."""
    rng = np.random.default_rng(seed)
    group = np.arange(N_CASES) // n_rare
    table = {
        "grade": np.where(group == 0, 5, rng.integers(1, 5, N_CASES)),
        "lactate": np.where(group == 1, rng.uniform(9, 14, N_CASES), rng.uniform(1, 4, N_CASES)),
        "ph": np.where(group == 2, rng.uniform(6.7, 6.9, N_CASES), rng.normal(7.4, 0.05, N_CASES)),
        "ecmo": (group == 3) * 1,
        "weight": np.where(group == 4, np.nan, rng.normal(70, 9, N_CASES)),
        "procedure": np.where(group == 5, "transplant", rng.choice(WORDS, N_CASES)),
        "note": [" ".join(rng.choice(WORDS, 2)) + " sternotomy" * int(own == 6) for own in group],
        "los": np.round(np.where(group < 7, LONG_DAYS, 3) * rng.lognormal(0, 0.3, N_CASES)),
    }
    return pd.DataFrame(table), group.clip(max=7)


def medians_by_group(model, n_rare):
    numeric = ("grade", "lactate", "ph", "ecmo", "weight")
    spec = Spec(numeric=numeric, categorical=("procedure",), text=("note",))
    later, group = planted(20, seed=1)
    forecasts = Forecaster(model, spec=spec).fit(planted(n_rare)[0]).predict(later)
    return forecasts["median"].groupby(group).median().to_numpy()


@pytest.mark.parametrize("model", ["ensemble", "ratio-ols"])
def test_six_patients_are_learned_in_every_kind_of_feature(model):
    *rare, others = medians_by_group(model, 6)
    assert_allclose(rare, LONG_DAYS, rtol=0.35)
    assert others == 3


def grades(top, n_top, n_cases=6000):
    rng = np.random.default_rng(0)
    grade = np.where(np.arange(n_cases) < n_top, top, rng.integers(1, 5, n_cases))
    days = np.where(grade == top, LONG_DAYS, 3) * rng.lognormal(0, 0.3, n_cases)
    return pd.DataFrame({"grade": grade, "los": days.round()})


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("top", [0, 5])
@pytest.mark.parametrize("model", ["ratio", LGBMRegressor(n_estimators=30, verbose=-1)])
def test_boosting_learns_a_grade_that_under_one_in_200_has(model, top):
    cases = grades(top, 29)
    fitted = Forecaster(model, settings={"learning_rate": 0.3}).fit(cases)
    points = fitted.predict_distribution(cases[28:30]).point
    assert_allclose(points, [cases["los"][:29].mean(), cases["los"][29:].mean()], rtol=0.1)


def test_the_tail_does_not_lengthen_a_rare_groups_mean():
    cases = grades(5, 45, n_cases=4000)
    mean = Forecaster("additive-hazard").fit(cases).predict(cases[:1])["mean"][0]
    assert mean == pytest.approx(cases["los"][:45].mean(), rel=0.08)


def test_a_category_is_learned_however_many_are_commoner():
    procedure = np.append(np.arange(320).repeat(7), [320] * 6).astype(str)
    days = np.where(procedure == "320", LONG_DAYS, np.resize([2, 3, 4], len(procedure)))
    cases = pd.DataFrame({"procedure": np.char.add("p", procedure), "los": days})
    model = Forecaster(LinearRegression(), spec=Spec(categorical=("procedure",))).fit(cases)
    assert model.predict_distribution(cases[-1:]).point == pytest.approx(LONG_DAYS)


def by_age(n_cases=600):
    rng = np.random.default_rng(0)
    age = rng.normal(60, 12, n_cases)
    return pd.DataFrame({"age": age, "los": np.round(age / 4 * rng.lognormal(0, 0.2, n_cases))})


def test_a_users_estimator_gets_the_users_values():
    cases = by_age()
    expected = LinearRegression().fit(cases[["age"]], cases["los"]).predict(cases[["age"]])
    points = Forecaster(LinearRegression()).fit(cases).predict_distribution(cases).point
    assert_allclose(points, expected.clip(cases["los"].mean() / 4))


@pytest.mark.parametrize(
    ("model", "n_slips"), [(LinearRegression(), 4), ("ratio-ols", 4), ("additive-hazard", 9)]
)
def test_slips_do_no_harm_in_training_or_in_a_forecast(model, n_slips):
    cases, later = by_age(2400), pd.DataFrame({"age": [35, 60, 85, 6500]})
    slipped = cases.assign(age=cases["age"].mask(cases.index < n_slips, 9999))
    clean, dirty = (Forecaster(model).fit(t).predict(later)["mean"] for t in (cases, slipped))
    assert_allclose(dirty[:3], clean[:3], rtol=0.05)
    assert max(clean[3], dirty[3]) < 1.3 * clean[2]


@pytest.mark.parametrize("model", ["ratio-ols", LinearRegression()])
def test_the_scale_holds_no_patients_value_and_one_patient_is_no_group(model):
    cases = by_age(201).assign(patient_id=np.arange(201).clip(6))
    cases.loc[:6, ["age", "los"]] = 131.25, 90  # one patient, with seven operations
    spec = Spec(numeric=("age",), columns={"patient_id": "patient_id"})
    fitted = Forecaster(model, spec=spec).fit(cases).stages().estimator
    scaler = (fitted.lines_.matrix if model == "ratio-ols" else fitted.matrix_).scaler
    stored = np.ravel([scaler.low, scaler.high, *([] if scaler.reach is None else scaler.reach)])
    assert not np.isin(stored, cases["age"]).any()
    assert np.sort(cases["age"])[-12] < stored.max() < np.sort(cases["age"])[-11]


def test_a_users_lightgbm_is_saved_without_the_oldest_patients_age(tmp_path):
    cases, own = by_age(200), LGBMRegressor(n_estimators=5, monotone_constraints=[1], verbose=-1)
    Forecaster(own).fit(cases).save(tmp_path / "model")
    trusted = ["lightgbm.sklearn.LGBMRegressor", "lightgbm.basic.Booster"]
    loaded = Forecaster.load(tmp_path / "model", trusted=trusted)
    stored = loaded.stages().estimator.fitted_.booster_.dump_model()["feature_infos"]["age"]
    assert (stored["min_value"], stored["max_value"]) == (0, 0)
    alone = own.fit(cases[["age"]], cases["los"]).predict(cases[["age"]])
    assert_allclose(loaded.predict_distribution(cases).point, alone)


def test_a_bedside_value_that_eight_patients_had_is_learned():
    rng = np.random.default_rng(0)
    is_rare = np.arange(1000) < 8
    days = np.round(np.where(is_rare, LONG_DAYS, 3) * rng.lognormal(0, 0.3, 1000)).astype(int)
    cases = pd.DataFrame({"case_id": np.arange(1000), "los": days})
    sodium = np.where(is_rare, 170, rng.normal(140, 4, 1000))
    seen = pd.DataFrame({"case_id": cases["case_id"], "day": 0, "name": "sodium", "value": sodium})
    model = Forecaster("baseline").fit(cases, observations=seen)
    today = cases[7:9].assign(surgery_date="2026-01-01", los=np.nan)
    rare, usual = model.predict(today, "2026-01-02", observations=seen[7:9])["median"]
    assert (rare, usual) == (pytest.approx(LONG_DAYS, rel=0.35), 3)
