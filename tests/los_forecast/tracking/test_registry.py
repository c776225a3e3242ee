import json
import urllib.request

import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from los_forecast import Forecaster, InputError, Spec
from los_forecast.data.example import example_cohort, example_observations
from los_forecast.errors import LosWarning
from los_forecast.storage.registry import FOLDER
from los_forecast.tracking import TrackingError, log_run, pyfunc

pytestmark = pytest.mark.filterwarnings("ignore:::mlflow", "ignore:::sqlalchemy")


def as_exported(header):
    return header.upper().replace("_", " ")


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
    expected = first.predict(cases, as_of)
    assert {"in_icu", "booked"} <= set(expected["status"])
    rows = json.loads(cases.to_json(orient="records", date_format="iso"))
    respelt = [{as_exported(header): value for header, value in row.items()} for row in rows]
    requests = [
        ({"dataframe_records": rows}, expected),
        ({"dataframe_records": respelt}, expected),
        ({"instances": respelt}, expected),
        ({"inputs": respelt}, expected),
        ({"inputs": {header: [row[header] for row in respelt] for header in respelt[0]}}, expected),
        ({"inputs": respelt[0]}, expected[:1]),
    ]
    with serving("models", "serve", "-m", uri, "--env-manager", "local") as url:
        for content, right in requests:
            body = json.dumps(content | {"params": {"as_of": as_of}}).encode()
            headers = {"Content-Type": "application/json"}
            request = urllib.request.Request(f"{url}/invocations", body, headers)
            with urllib.request.urlopen(request) as reply:
                served = pd.DataFrame(json.load(reply, parse_constant=pytest.fail)["predictions"])
            for column in ("case_id", "status", "mean", "p90", "model"):
                assert served[column].tolist() == right[column].tolist()


def test_a_model_whose_signature_drops_headers_warns_until_it_is_logged_again(
    mlflow, first, cases, registry, tmp_path
):
    pyfunc.save(first, tmp_path / "old")
    logged = mlflow.models.Model.load(tmp_path / "old")
    logged.signature.inputs = mlflow.types.Schema([mlflow.types.ColSpec("string", "procedure")])
    logged.save(tmp_path / "old" / "MLmodel")
    with pytest.warns(LosWarning, match="log the model again"):
        mlflow.pyfunc.load_model(str(tmp_path / "old"))

    log_run(Forecaster.load(tmp_path / "old" / FOLDER), registry, register="again@champion")
    served = mlflow.pyfunc.load_model("models:/again@champion")
    table = served.predict(cases.rename(columns=as_exported), {"as_of": "2024-06-01"})
    assert table["mean"].equals(first.predict(cases, "2024-06-01")["mean"])


def test_a_logged_model_names_its_columns_and_is_served_observations(mlflow, registry):
    cases = example_cohort()[:400]
    seen, as_of = example_observations(cases), "2014-12-10"
    model = Forecaster(Ridge(), spec="paper").fit(cases, observations=seen)
    log_run(model, registry, register="bedside@champion")
    served = mlflow.pyfunc.load_model("models:/bedside@champion")
    signature, expected = served.metadata.signature, model.predict(cases, as_of, observations=seen)
    assert {"procedure", "weight"} <= set(served.metadata.metadata["features"])
    assert signature.outputs.input_names() == list(expected)
    assert not expected.equals(model.predict(cases, as_of))

    own = {case: rows.drop(columns="case_id") for case, rows in seen.groupby("case_id")}
    for form in (lambda rows: rows.to_json(orient="records"), lambda rows: rows.to_dict("records")):
        nested = cases.assign(
            observations=cases["case_id"].map({c: form(r) for c, r in own.items()})
        )
        assert served.predict(nested, {"as_of": as_of})["mean"].equals(expected["mean"])
    respelt = nested.rename(columns=as_exported)
    assert served.predict(respelt, {"as_of": as_of})["mean"].equals(expected["mean"])


def test_a_model_with_text_and_observations_is_served(mlflow, tmp_path):
    cases = example_cohort()[:300]
    seen, as_of = example_observations(cases), "2014-10-10"
    model = Forecaster("ratio-ols", spec=Spec(text=("procedure",))).fit(cases, observations=seen)
    assert not model.predict(cases, as_of, observations=seen).equals(model.predict(cases, as_of))
    pyfunc.save(model, tmp_path / "model")
    retyped = cases.assign(procedure="redo " + cases["procedure"].str.upper())
    served = mlflow.pyfunc.load_model(str(tmp_path / "model")).predict(retyped)
    assert served["mean"].tolist() == model.predict(retyped)["mean"].tolist()
    assert served["mean"].nunique() > 5
