"""Models saved by earlier releases still open, and still give the forecasts that they gave.

The fixtures are never made again. For a new model or format version, run this file as a script:
it adds the examples that are missing.
"""

import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest

from los_forecast import Forecaster, LosWarning, Spec, read_cases
from los_forecast._support.files import write_csv
from los_forecast.data.example import example_cohort, example_observations
from los_forecast.estimators.models.catalogue import MODELS
from los_forecast.storage import saving
from los_forecast.storage.card import CARD
from los_forecast.storage.mlflow_store import load_mlflow
from los_forecast.storage.saving import FORMAT_VERSION

FIXTURES = Path(__file__).parent / "fixtures"
CURRENT = FIXTURES / f"model-v{FORMAT_VERSION}"
AS_OF = "2015-03-01"


def forecasts(model):
    cases = read_cases(FIXTURES / "synthetic-cases.csv", model.spec_)
    traces = model.sample_traces(cases, 2, AS_OF, seed=1, keyed=False)
    table = model.predict(cases, AS_OF).drop(columns=["days_so_far", "status"])
    return table.assign(trace_1=traces[0], trace_2=traces[1])


@pytest.mark.parametrize(
    "folder", sorted(FIXTURES.glob("model-v*/*")), ids=lambda p: f"{p.parent.name}-{p.name}"
)
def test_a_stored_model_gives_its_forecasts_and_can_be_saved_again(folder, tmp_path):
    Forecaster.load(folder).save(tmp_path / "again")
    for path in (folder, tmp_path / "again"):
        write_csv(tmp_path / "now.csv", forecasts(Forecaster.load(path)))
        now, then = pd.read_csv(tmp_path / "now.csv"), pd.read_csv(folder / "forecasts.csv")
        pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-6)


def test_a_feature_of_a_first_release_model_plays_no_role(tmp_path, monkeypatch):
    cases = example_cohort()[:200]
    cases = cases.assign(unplanned=cases.index % 3 == 0)[["surgery_date", "los", "unplanned"]]
    cases.attrs = {}
    with warnings.catch_warnings(action="ignore"):
        model = Forecaster("baseline", spec=Spec(categorical=("unplanned",))).fit(cases)
    with monkeypatch.context() as patch:
        patch.setattr(saving, "FORMAT_VERSION", 1)
        model.save(tmp_path / "old")
    Forecaster.load(tmp_path / "old").save(tmp_path / "again")
    waiting = pd.DataFrame({"unplanned": ["yes", "no"], "surgery_date": [None, None]})
    assert model.predict(waiting, AS_OF).status.tolist() == ["future", "waiting"]
    for name in ("old", "again"):
        table = Forecaster.load(tmp_path / name).predict(waiting, AS_OF)
        assert table.status.tolist() == ["waiting", "waiting"]


def whole_unit():
    """The example with every third patient taken for an emergency, and its observations."""
    cases = example_cohort()[:450]
    cases = cases.assign(unplanned=cases.index % 3 == 0)
    return cases, example_observations(cases)


def beds(model):
    cases, seen = whole_unit()
    return model.census(cases, AS_OF, days=5, observations=seen, unreferred=True).to_frame()


def test_a_stored_model_with_observations_and_arrivals_gives_its_census():
    folder = FIXTURES / "whole-unit-v2"
    now, then = beds(Forecaster.load(folder)), pd.read_csv(folder / "census.csv")
    pd.testing.assert_frame_equal(now.drop(columns="date"), then.drop(columns="date"), rtol=1e-6)


def test_a_stored_model_that_saved_no_limits_sets_a_slip_aside():
    model, (cases, seen) = Forecaster.load(FIXTURES / "whole-unit-v2"), whole_unit()
    current = model.predict(cases, AS_OF).query("days_so_far > 0 and remaining_mean > 0")
    slip = {"case_id": current["case_id"].iloc[0], "day": 0, "lactate": 9090}
    with pytest.warns(LosWarning, match="far too high: 9090"):
        table = model.predict(cases, AS_OF, observations=pd.concat([seen, pd.DataFrame([slip])]))
    assert table.equals(model.predict(cases, AS_OF, observations=seen))


def test_a_model_that_the_first_release_logged_to_mlflow_is_still_served(tmp_path):
    stored = FIXTURES / "model-v1" / "per-procedure"
    shutil.copytree(stored, tmp_path / "data" / "forecaster")
    shutil.copy(FIXTURES / "mlflow-v1" / "MLmodel", tmp_path)
    with warnings.catch_warnings(action="ignore"):
        served = load_mlflow().pyfunc.load_model(str(tmp_path))
    table = served.predict(pd.read_csv(FIXTURES / "synthetic-cases.csv"), {"as_of": AS_OF})
    assert table["mean"].tolist() == pytest.approx(
        pd.read_csv(stored / "forecasts.csv")["mean"].tolist()
    )


def test_every_model_has_an_example_in_the_current_format():
    assert {folder.name for folder in CURRENT.iterdir()} == {*MODELS, "with-text", "with-weekdays"}


if __name__ == "__main__":
    for name, kind in MODELS.items():
        if not (CURRENT / name).exists():
            small = {"trees": 10, "forest_leaf_size": 60, "learning_rate": 0.3}
            settings = {key: value for key, value in small.items() if key in kind.ranges}
            trials = int(name == "ratio")
            model = Forecaster(name, spec="paper", settings=settings, tune=trials)
            model.fit(example_cohort(), AS_OF).save(CURRENT / name)
            (CURRENT / name / CARD).unlink()
            write_csv(CURRENT / name / "forecasts.csv", forecasts(model))
    if not (folder := CURRENT / "with-text").exists():
        spec = Spec(numeric=("age",), text=("procedure",))
        model = Forecaster("ratio-ols", spec=spec).fit(example_cohort(), AS_OF)
        model.save(folder)
        (folder / CARD).unlink()
        write_csv(folder / "forecasts.csv", forecasts(model))
    if not (folder := CURRENT / "with-weekdays").exists():
        cases = example_cohort()[["surgery_date", "los"]].copy()
        cases.attrs = {}
        cases["los"] += (cases["surgery_date"].dt.day_of_week + cases["los"]) % 7 == 6
        model = Forecaster("baseline").fit(cases, AS_OF)
        assert model.stages().weekday_pattern
        model.save(folder)
        (folder / CARD).unlink()
        write_csv(folder / "forecasts.csv", forecasts(model))
    if not (folder := FIXTURES / f"whole-unit-v{FORMAT_VERSION}").exists():
        cases, seen = whole_unit()
        model = Forecaster("baseline", spec="paper").fit(cases, "2014-09-01", observations=seen)
        assert model.stages().bedside.trust
        model.save(folder)
        (folder / CARD).unlink()
        write_csv(folder / "census.csv", beds(model))
