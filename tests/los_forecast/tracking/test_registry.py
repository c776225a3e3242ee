import json
import urllib.request

import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from los_forecast import Forecaster, InputError
from los_forecast.data.example import example_cohort, example_observations
from los_forecast.tracking import TrackingError, log_run

pytestmark = pytest.mark.filterwarnings("ignore:::mlflow", "ignore:::sqlalchemy")


@pytest.fixture(scope="module")
def first(cases):
    return Forecaster("per-procedure").fit(cases, "2024-01-01")


@pytest.fixture
def registry(sqlite_uri, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", sqlite_uri)
    return sqlite_uri


def test_models_load_by_alias_and_by_version(first, cases, registry):
    second = Forecaster("baseline").fit(cases)
    log_run(first, registry, register="icu@champion")
    log_run(second, registry, register="icu")
    expected = {"@champion": first, "/1": first, "/2": second, "/latest": second}
    for suffix, model in expected.items():
        assert Forecaster.load(f"models:/icu{suffix}").model_id_ == model.model_id_
    with pytest.raises(TrackingError, match=r"Could not load models:/icu@nobody.*not found"):
        Forecaster.load("models:/icu@nobody")
    with pytest.raises(InputError, match="models:/name@alias"):
        Forecaster.load("models:/icu")


def test_loading_never_makes_a_store(monkeypatch):
    with pytest.raises(TrackingError, match="set MLFLOW_TRACKING_URI"):
        Forecaster.load("models:/icu@champion")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///mistyped.db")
    with pytest.raises(TrackingError, match="there is no file"):
        Forecaster.load("models:/icu@champion")


def test_a_registry_name_is_never_taken_for_a_folder_to_save_in(first):
    with pytest.raises(InputError, match="--register"):
        first.save("models:/icu@champion")


def test_retrain_and_rollback_move_an_alias(los, first, file, registry):
    uri = "models:/monthly@champion"
    log_run(first, registry, register="monthly@champion")
    assert first.model_id_ in los("drift", uri, file).stdout
    assert "Refused" in los("retrain", uri, file, "--model", "baseline").stdout
    assert "Only an alias can be moved" in los("retrain", "models:/monthly/1", file).stderr
    done = los("retrain", uri, file, "--margin", 0.2)
    promoted = Forecaster.load(uri).model_id_
    assert promoted != first.model_id_
    assert f"Promoted {promoted}" in done.stdout
    assert los("rollback", uri).status == 0
    assert Forecaster.load(uri).model_id_ == first.model_id_
    assert Forecaster.load("models:/monthly/2").model_id_ == promoted
    assert "no earlier model" in los("rollback", uri).stderr


def test_the_pyfunc_forecasts_as_the_model_does_in_python_and_over_http(
    mlflow, first, cases, registry, serving
):
    uri, as_of = "models:/served@champion", "2024-06-01"
    log_run(first, registry, register="served@champion")
    pd.testing.assert_frame_equal(
        mlflow.pyfunc.load_model(uri).predict(cases), first.predict(cases)
    )
    rows = json.loads(cases.to_json(orient="records", date_format="iso"))
    body = json.dumps({"dataframe_records": rows, "params": {"as_of": as_of}}).encode()
    with serving("models", "serve", "-m", uri, "--env-manager", "local") as url:
        headers = {"Content-Type": "application/json"}
        request = urllib.request.Request(f"{url}/invocations", body, headers)
        with urllib.request.urlopen(request) as reply:
            answer = json.load(reply, parse_constant=pytest.fail)
    served, expected = pd.DataFrame(answer["predictions"]), first.predict(cases, as_of)
    assert {"in_icu", "booked"} <= set(served["status"])
    for column in ("case_id", "mean", "p90", "model"):
        assert served[column].tolist() == expected[column].tolist()


def test_a_logged_model_has_a_full_signature_and_is_served_observations(mlflow, registry):
    cases = example_cohort()[:400]
    seen, as_of = example_observations(cases), "2014-12-10"
    model = Forecaster(Ridge(), spec="paper").fit(cases, observations=seen)
    log_run(model, registry, register="bedside@champion")
    served = mlflow.pyfunc.load_model("models:/bedside@champion")
    signature, expected = served.metadata.signature, model.predict(cases, as_of, observations=seen)
    assert {"procedure", "weight"} <= set(signature.inputs.required_input_names())
    assert signature.outputs.input_names() == list(expected)
    assert not expected.equals(model.predict(cases, as_of))

    own = {case: rows.drop(columns="case_id") for case, rows in seen.groupby("case_id")}
    for form in (lambda rows: rows.to_json(orient="records"), lambda rows: rows.to_dict("records")):
        nested = cases.assign(
            observations=cases["case_id"].map({c: form(r) for c, r in own.items()})
        )
        assert served.predict(nested, {"as_of": as_of})["mean"].equals(expected["mean"])
