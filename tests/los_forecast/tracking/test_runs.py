import base64
import json
import re
import socket
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import KNeighborsRegressor

from los_forecast import Forecaster, LosWarning, __version__
from los_forecast.evaluation import compare
from los_forecast.tracking import Record, TrackingError, log_run

# MLflow's own warnings, when these tests read the store back.
pytestmark = pytest.mark.filterwarnings("ignore:::mlflow", "ignore:::sqlalchemy")


def artifacts(run):
    return Path(run.info.artifact_uri.removeprefix("file://"))


def logged_model(run):
    return Forecaster.load(artifacts(run) / "model" / "data" / "forecaster")


def readable_bytes(file):
    """A file's bytes, with its archive members and inlined charts unpacked."""
    if zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as archive:
            return b"".join(map(archive.read, archive.namelist()))
    raw = file.read_bytes()
    return raw + b"".join(map(base64.b64decode, re.findall(rb'base64,([^"]+)"', raw)))


def assert_no_patient_in(folder):
    files = [file for file in folder.rglob("*") if file.is_file()]
    everything = b"".join(map(readable_bytes, files))
    assert b"procedure" in everything
    for secret in ("case-00", "patient-00", "one-of-a-kind"):
        assert not any(secret.encode(code) in everything for code in ("utf-8", "utf-32-le"))
    assert not [f for f in files if re.search("forecasts|example|pkl|pickle", f.name)]


def test_train_logs_the_model_and_all_that_made_it(los, file, sqlite_uri, runs, tmp_path):
    options = ("--model", "ratio-lasso", "--tune", 2, "--seed", 7, "--track", sqlite_uri)
    done = los("train", file, "--out", tmp_path / "model", *options)
    saved = Forecaster.load(tmp_path / "model")
    validation = saved.summary_.validation
    (run,) = runs().values()
    assert (done.status, run.info.status) == (0, "FINISHED")
    assert (
        done.stdout == f"Saved model {saved.model_id_} to {tmp_path / 'model'}.\n{saved.summary_}\n"
    )
    assert {"model": "ratio-lasso", "seed": "7", "tune": "2"}.items() <= run.data.params.items()
    assert run.data.metrics["crps"] == validation.scores["crps"]
    assert run.data.metrics["baseline_crps"] == validation.baseline_scores["crps"]
    assert run.data.tags["data_fingerprint"] == saved.summary_.fingerprint
    assert run.data.tags["version.los-forecast"] == __version__
    assert run.data.tags["version.numpy"] == np.__version__
    assert json.loads((artifacts(run) / "spec.json").read_text()) == saved.spec_.to_dict()
    assert saved.model_id_ in (artifacts(run) / "model-card.md").read_text()
    assert logged_model(run).model_id_ == saved.model_id_
    children = runs(run)
    trials = [children.pop(f"trial {number}").data for number in (1, 2)]
    assert min(trials, key=lambda t: t.metrics["crps"]).params["l1"] == run.data.params["l1"]
    folds = pd.DataFrame([child.data.metrics for child in children.values()])
    assert np.average(folds["crps"], weights=folds["cases"]) == pytest.approx(
        validation.scores["crps"]
    )


def test_backtest_logs_its_folds_their_trials_and_its_report(
    los, file, sqlite_uri, store_folder, runs, tmp_path
):
    options = ("--model", "ratio-lasso", "--folds", 2, "--tune", 2, "--track", sqlite_uri)
    assert los("backtest", file, "--out", tmp_path, *options).status == 0
    scores = pd.read_csv(tmp_path / "scores.csv").query("model != 'baseline'").set_index("fold")
    run = runs()["backtest ratio-lasso"]
    assert run.data.metrics["crps"] == pytest.approx(scores.loc["all", "crps"], abs=1e-5)
    folds = {name.removeprefix("fold "): child for name, child in runs(run).items()}
    assert set(folds) == set(scores.index) - {"all"}
    for name, child in folds.items():
        assert child.data.metrics["crps"] == pytest.approx(scores.loc[name, "crps"], abs=1e-5)
        assert set(runs(child)) == {"trial 1", "trial 2"}
    assert (artifacts(run) / "report.html").read_bytes() == (tmp_path / "report.html").read_bytes()
    assert logged_model(run).summary_.fingerprint == run.data.tags["data_fingerprint"]
    assert "case-00" in (tmp_path / "forecasts.csv").read_text()
    assert_no_patient_in(store_folder)


def test_validate_logs_its_scores_and_its_report_but_no_model(
    los, cases, sqlite_uri, runs, tmp_path
):
    model = Forecaster("per-procedure").fit(cases[150:])
    model.save(tmp_path / "model")
    cases[:140].to_csv(tmp_path / "earlier.csv", index=False)
    options = ("--by", "procedure", "--no-importance", "--track", sqlite_uri)
    done = los(
        "validate",
        tmp_path / "model",
        tmp_path / "earlier.csv",
        "--out",
        tmp_path / "out",
        *options,
    )
    assert done.status == 0, done.stderr
    run, scores = runs()[f"validate {model.model_id_}"], pd.read_csv(tmp_path / "out/scores.csv")
    assert (run.info.status, runs(run)) == ("FINISHED", {})
    logged = [run.data.metrics[name] for name in ("crps", "baseline_crps")]
    assert logged == pytest.approx(scores["crps"].tolist(), abs=1e-4)
    written, uploaded = (
        {f.name for f in own.iterdir()} for own in (tmp_path / "out", artifacts(run))
    )
    assert uploaded == written - {"forecasts.csv"} | {"spec.json"}
    assert_no_patient_in(artifacts(run))


def test_compare_logs_a_child_per_model_and_the_leader(
    los, file, sqlite_uri, store_folder, runs, tmp_path
):
    options = ("--models", "per-procedure", "--folds", 2, "--track", sqlite_uri)
    assert los("compare", file, "--out", tmp_path, *options).status == 0
    board = pd.read_csv(tmp_path / "leaderboard.csv").set_index("model")
    run = runs()["compare"]
    children = runs(run)
    logged = {name: child.data.metrics["crps"] for name, child in children.items()}
    assert logged == pytest.approx(board["crps"].to_dict(), abs=1e-5)
    folds = pd.DataFrame([fold.data.metrics for fold in runs(children["baseline"]).values()])
    assert np.average(folds["crps"], weights=folds["cases"]) == pytest.approx(logged["baseline"])
    assert logged_model(run).model == run.data.params["leader"] == "per-procedure"
    assert_no_patient_in(store_folder)


def test_any_record_can_be_logged_whatever_its_names(sqlite_uri, runs):
    child = Record(name="rdo", metrics={"wait (days), 90%": 3, "gap": np.nan})
    log_run(Record(name="study", files={"report.html": "é"}, children=[child]), sqlite_uri)
    run = runs()["study"]
    assert (artifacts(run) / "report.html").read_text(encoding="utf-8") == "é"
    assert runs(run)["rdo"].data.metrics == {"wait _days__ 90_": 3}


def test_a_run_that_breaks_off_is_marked_as_failed(sqlite_uri, runs):
    with pytest.raises(TrackingError):
        log_run(Record(name="broken", files={"x" * 300: ""}), sqlite_uri)
    assert runs()["broken"].info.status == "FAILED"


def test_a_spec_that_lists_patients_is_not_logged(los, file, sqlite_uri, store_folder, tmp_path):
    spec = tmp_path / "spec.toml"
    spec.write_text('[filters]\n"Patient ID" = { drop = ["patient-00003"] }\n')
    options = ("--model", "baseline", "--spec", spec, "--track", sqlite_uri)
    done = los("backtest", file, "--out", tmp_path / "backtest", *options)
    assert (done.status, "ids must not go to a tracking store" in done.stderr) == (2, True)
    assert b"patient-00" not in (store_folder / "mlflow.db").read_bytes()


@pytest.mark.parametrize(
    ("uri", "cause"),
    [
        ("http://me:secret@127.0.0.1:{port}", "the server does not answer"),
        ("sqlite:///{file}", "not a database"),
        ("sqlite:///{file}/mlflow.db", "cases.csv"),
        ("mlruns", "give a SQLite file"),
    ],
)
def test_the_model_is_saved_when_tracking_fails(los, file, tmp_path, uri, cause):
    with socket.socket() as closed:  # ours, and not listening
        closed.bind(("127.0.0.1", 0))
        track = uri.format(port=closed.getsockname()[1], file=file)
        done = los("train", file, "--out", tmp_path / "m", "--model", "baseline", "--track", track)
    assert f"Saved model {Forecaster.load(tmp_path / 'm').model_id_}" in done.stdout
    last_line = done.stderr.splitlines()[-1]
    assert (done.status, last_line[:28]) == (2, "error: Could not log the run")
    assert cause in last_line
    assert "secret" not in done.stderr


@pytest.mark.parametrize(
    "options", [("--register", "icu"), ("--register", "icu@latest", "--track", "x.db")]
)
def test_a_registration_that_cannot_work_is_refused_before_training(los, file, tmp_path, options):
    assert los("train", file, "--out", tmp_path / "model", *options).status == 2
    assert not (tmp_path / "model").exists()


def test_a_real_server_takes_a_model_and_gives_it_back(
    los, file, serving, sqlite_uri, runs, monkeypatch, tmp_path
):
    destination = ("--artifacts-destination", tmp_path / "served")
    with serving("server", "--backend-store-uri", sqlite_uri, *destination) as url:
        options = ("--model", "ratio-ols", "--track", url, "--register", "remote@champion")
        done = los("train", file, "--out", tmp_path / "model", *options)
        assert (done.status, "View run" in done.stdout) == (0, False)
        monkeypatch.setenv("MLFLOW_TRACKING_URI", url)
        by_name = los("predict", "models:/remote@champion", file)
        assert by_name.status == 0
        assert by_name.stdout == los("predict", tmp_path / "model", file).stdout
        (run,) = runs(uri=url).values()
    assert run.info.artifact_uri.startswith("mlflow-artifacts:")
    assert_no_patient_in(tmp_path / "served")


def test_scores_are_logged_though_the_model_cannot_be_saved(make_cases, sqlite_uri, runs):
    cases = make_cases(200)[["surgery_date", "procedure", "los"]]
    result = compare(cases, {"near": KNeighborsRegressor(15)}, folds=["2024-06-01"])
    crps = result.leaderboard.set_index("model")["crps"]
    h2o = {"fold": "a", "model_id": "GBM_1", "rmse": 2, "mae": 1, "training_time_ms": 9}
    result = replace(result, h2o_leaderboard=pd.DataFrame([h2o | {"h2o_version": "3.46"}]))
    for each in (result, result.leader):
        with pytest.warns(LosWarning, match="scores of near are logged without.*training rows"):
            log_run(each, sqlite_uri)
    comparison, alone = runs()["compare"], runs()["backtest near"]
    assert (comparison.data.params["leader"], comparison.data.params["model"]) == (
        "near",
        "baseline",
    )
    assert logged_model(comparison).model == "baseline"
    assert comparison.data.metrics["crps"] == crps["baseline"] > crps["near"]
    assert comparison.data.metrics["leader_crps"] == alone.data.metrics["crps"] == crps["near"]
    assert not (artifacts(alone) / "model").exists()
    assert comparison.data.params["h2o_version"] == "3.46"
    assert "GBM_1" in (artifacts(comparison) / "h2o_leaderboard.csv").read_text()
