"""These run a real H2O server, so they need Java."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from importlib.metadata import version

import numpy as np
import pandas as pd
import psutil
import pytest

from los_forecast import read_cases
from los_forecast._support.storable import flatten
from los_forecast.automl.regressor import AutoML, Recipe
from los_forecast.automl.server import AutoMLError, running, talking
from los_forecast.data import spec_of
from los_forecast.data.example import example_cohort, example_observations
from los_forecast.data.outcomes import observed
from los_forecast.estimators.encoding.features import Encoder
from los_forecast.evaluation import compare


def servers(scratch):
    """The live Java processes that keep their files in ``scratch``."""
    found = psutil.process_iter(["cmdline"])
    return [p for p in found if f"-Djava.io.tmpdir={scratch}" in " ".join(p.info["cmdline"] or ())]


def logs(scratch):
    return [log.read_text() for log in scratch.glob("*/server.log")]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The temporary directory, in which nothing may be left, on disk or running."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert not servers(folder)
    assert not list(folder.iterdir())


@pytest.fixture
def proxy(monkeypatch):
    """A proxy of our own in ALL_PROXY, which nothing may call. A call would find the port shut."""
    with socket.socket() as shut:
        shut.bind(("127.0.0.1", 0))
        monkeypatch.setenv("ALL_PROXY", f"http://127.0.0.1:{shut.getsockname()[1]}")
        for name in ("no_proxy", "NO_PROXY", "all_proxy"):
            monkeypatch.delenv(name, raising=False)
        yield
    assert "no_proxy" not in os.environ


@pytest.mark.usefixtures("proxy")
def test_automl_is_ranked_beside_the_others_on_the_same_folds(los, make_cases, scratch, tmp_path):
    make_cases(400).to_csv(tmp_path / "cases.csv", index=False)
    options = ("--models", "ratio-ols", "--automl", "--automl-models", 2, "--folds", "2024-06-01")
    done = los("compare", tmp_path / "cases.csv", "--out", tmp_path, *options)
    assert (done.status, "AutoML's leader in each fold" in done.stderr) == (0, True)
    assert "H2O" not in done.stdout
    board = pd.read_csv(tmp_path / "leaderboard.csv").set_index("model")
    automl, peer = board.loc["h2o-automl"], board.loc["ratio-ols"]
    assert automl["against_baseline"] == "better"
    assert automl["pit_coverage_80"] == pytest.approx(0.8, abs=0.12)  # of about 120 cases
    assert automl["bed_days_actual"] == peer["bed_days_actual"]
    assert automl["seconds"] > 0
    assert automl["settings"].startswith("max_models = 2, algorithm = ")

    theirs = pd.read_csv(tmp_path / "h2o_leaderboard.csv")
    assert theirs[["fold", "h2o_version"]].values.tolist() == [["2024-06-01", version("h2o")]] * 2
    assert theirs["rmse"].is_monotonic_increasing
    assert f"algorithm = {theirs['model_id'][0].split('_')[0].lower()}" in automl["settings"]
    assert theirs["model_id"][0] in (tmp_path / "report.html").read_text()


def test_leaders_refit_as_they_were_on_a_private_server_that_an_error_stops(make_cases, scratch):
    table = read_cases(make_cases(300))
    table.loc[:3, "age"], table.loc[5, "procedure"] = np.nan, "rare"
    _, outcomes = observed(table)
    features = Encoder.fit(table, spec_of(table), outcomes.patients).encode(table)

    def work(server):
        (process,) = servers(scratch)
        listening = [c for c in process.net_connections() if c.status == psutil.CONN_LISTEN]
        assert {c.laddr.ip.removeprefix("::ffff:") for c in listening} == {"127.0.0.1"}
        with pytest.raises(urllib.error.HTTPError, match="401") as refusal:
            urllib.request.urlopen(f"{server.url}/3/Frames")
        refusal.value.close()

        estimator, days = AutoML(server=server), outcomes.days.astype(float)
        with (
            talking(),
            estimator._uploaded(features[:220], days[:220]) as training,
            estimator._uploaded(features[220:], days[220:]) as later,
        ):
            search = server.h2o.automl.H2OAutoML(max_models=4, nfolds=0, seed=0, verbosity=None)
            frames = {"training_frame": training, "validation_frame": later}
            search.train(y="days", **{k: server.h2o.get_frame(v) for k, v in frames.items()})
            keys = [row[0] for row in search.leaderboard.as_data_frame(False, header=False)]
            recipes = {key: Recipe.of(server.h2o.get_model(key)) for key in keys}
        assert {"glm", "gbm"} <= set(map(str, recipes.values()))
        for key, recipe in recipes.items():
            estimator.model_key_ = key
            original = estimator._points(features)
            refit = estimator.unfitted(recipe=recipe)
            refit._regress(features[:220], days[:220], outcomes[:220])
            assert refit._points(features) == pytest.approx(original, abs=1e-3), recipe
        with pytest.raises(TypeError, match="not storable"):
            flatten(refit, {})
        with talking():
            server.h2o.api("GET /3/Frames/missing")

    with pytest.raises(AutoMLError, match=r"H2O failed.*missing"), running() as server:
        work(server)


SEARCH_FOR_LONG = """
import signal, sys
import pandas as pd
from los_forecast.evaluation import compare

signal.signal(signal.SIGINT, signal.default_int_handler)  # ignored in a background job
compare(pd.read_csv(sys.argv[1]), "baseline", automl=500)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="relies on Linux's signals")
@pytest.mark.parametrize(
    ("name", "logged"), [("SIGINT", "AutoML build started"), ("SIGTERM", ""), ("SIGKILL", "")]
)
def test_a_signal_during_the_search_or_the_start_stops_the_server(
    make_cases, scratch, tmp_path, name, logged
):
    make_cases(300).to_csv(tmp_path / "cases.csv", index=False)
    command = [sys.executable, "-c", SEARCH_FOR_LONG, tmp_path / "cases.csv"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            while not (any(logged in text for text in logs(scratch)) and servers(scratch)):
                assert process.poll() is None
                time.sleep(0.1)
            process.send_signal(signal.Signals[name])
            assert process.wait(120) == -signal.Signals[name]
        finally:
            process.kill()
    if name == "SIGKILL":  # nothing could clean up, but the kernel stops the server
        for _ in range(600):
            if not servers(scratch):
                break
            time.sleep(0.1)
        shutil.rmtree(next(scratch.iterdir()))


def test_no_java_is_said_before_anything_is_fitted(los, make_cases, scratch, tmp_path, monkeypatch):
    make_cases(100).to_csv(tmp_path / "cases.csv", index=False)
    for name in ("PATH", "JAVA_HOME", "H2O_JAVA_HOME"):
        monkeypatch.setenv(name, os.fspath(scratch))
    done = los("compare", tmp_path / "cases.csv", "--out", tmp_path / "out", "--automl")
    assert (done.status, "H2O AutoML needs Java" in done.stderr) == (2, True)
    assert not (tmp_path / "out").exists()


def test_automl_learns_from_observations_after_one_search(scratch, monkeypatch):
    searches, search = [], AutoML._search
    monkeypatch.setattr(AutoML, "_search", lambda *given: searches.append(1) or search(*given))
    cases = example_cohort()[:450]
    seen = example_observations(cases)
    result = compare(cases, [], spec="paper", folds=["2014-09-01"], automl=1, observations=seen)
    automl = result.leaderboard.set_index("model").loc["h2o-automl"]
    assert automl["remaining_crps"] < automl["days_so_far_crps"]
    assert len(searches) == 1
