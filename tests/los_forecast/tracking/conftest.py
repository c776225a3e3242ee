import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from los_forecast.storage.mlflow_store import load_mlflow


@pytest.fixture(scope="session")
def mlflow():
    return load_mlflow()


@pytest.fixture(autouse=True)
def empty_directory(monkeypatch, tmp_path_factory):
    """Work where a stray store would show, with none of the developer's own MLflow settings."""
    for name in ("TRACKING_URI", "REGISTRY_URI", "EXPERIMENT_NAME"):
        monkeypatch.delenv(f"MLFLOW_{name}", raising=False)
    folder = tmp_path_factory.mktemp("cwd")
    monkeypatch.chdir(folder)
    yield
    assert not list(folder.iterdir())


@pytest.fixture(scope="session")
def store_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("store")


@pytest.fixture(scope="session")
def sqlite_uri(store_folder):
    """One store for all tests, as making its tables takes seconds."""
    return f"sqlite:///{store_folder}/mlflow.db"


@pytest.fixture
def runs(mlflow, sqlite_uri, monkeypatch, request):
    """Give the test an experiment of its own. ``runs(parent)`` maps names to its child runs."""
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", request.node.name)

    def children(parent=None, uri=sqlite_uri):
        client = mlflow.MlflowClient(uri)
        found = client.search_runs([client.get_experiment_by_name(request.node.name).experiment_id])
        wanted = parent and parent.info.run_id
        return {
            r.info.run_name: r for r in found if r.data.tags.get("mlflow.parentRunId") == wanted
        }

    return children


@pytest.fixture(scope="session")
def cases(make_cases):
    cases = make_cases(300)
    cases["patient_id"] = [f"patient-{number:05}" for number in range(len(cases))]
    cases.loc[7, "procedure"] = "one-of-a-kind"
    return cases


@pytest.fixture(scope="session")
def file(cases, tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "cases.csv"
    cases.to_csv(path, index=False)
    return path


@pytest.fixture
def serving(tmp_path):
    """Run ``mlflow ...`` on a loopback port for the length of a block, and yield its address."""

    @contextmanager
    def serve(*args, **variables):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        address = ["--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        quiet = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
        with (tmp_path / "server.log").open("wb") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "mlflow", *args, *address],
                env=os.environ | quiet | {"PATH": path} | variables,
                cwd=tmp_path,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        try:
            url = f"http://127.0.0.1:{port}"
            for _ in range(3000):
                assert process.poll() is None, (tmp_path / "server.log").read_text()
                with suppress(OSError), urllib.request.urlopen(f"{url}/health", timeout=60):
                    break
                time.sleep(0.1)
            yield url
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    return serve
