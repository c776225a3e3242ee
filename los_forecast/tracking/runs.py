"""Writing a run, its children and its model to a store."""

import json
import math
import platform
import re
import tempfile
import time
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from los_forecast._support.version import __version__
from los_forecast.data.spec.definition import filtered_id_column
from los_forecast.errors import InputError, note
from los_forecast.storage import registry
from los_forecast.storage.mlflow_store import Store, TrackingError, load_mlflow, opened
from los_forecast.tracking import pyfunc
from los_forecast.tracking.records import Loggable, Record, record_of

_LONGEST_KEY, _LONGEST_VALUE = 250, 6000  # MLflow's own limits


def check_tracking(uri: str | None, register: str | None = None) -> None:
    """Refuse, before any long work, what :func:`log_run` could never do. No store is contacted.

    With no ``uri`` nothing is to be tracked, and MLflow is not loaded.
    """
    if register is not None:
        registry.split_name(register)
        if uri is None:
            raise InputError("--register needs --track, the store to register the model in.")
    if uri is not None:
        load_mlflow()


def log_run(result: Loggable, uri: str, *, register: str | None = None) -> str:
    """Log a result to MLflow, and return the id of its run.

    Parameters
    ----------
    result
        A fitted forecaster, a backtest, a comparison, or a :class:`Record` of anything else.
    uri
        A SQLite file as in ``sqlite:///mlflow.db``, made if need be, or a server's address. The
        experiment is ``MLFLOW_EXPERIMENT_NAME``, by default "los-forecast".
    register
        ``name`` or ``name@alias``: make the model the next version of that registered model.

    Raises
    ------
    TrackingError
        If the store cannot be reached or refuses. A run that was begun is marked as failed.
    """
    check_tracking(uri, register)
    record = record_of(result)
    with opened(uri, "log the run") as store:
        return write_run(store, record, register)


def write_run(store: Store, record: Record, register: str | None) -> str:
    """Do the work of :func:`log_run` in an open store."""
    _check_no_ids(record)
    if register and record.model is None:
        raise InputError(f"The run {record.name!r} has no model to register.")
    tags = {"version.python": platform.python_version(), "version.los-forecast": __version__}
    tags |= {f"version.{name}": version(name) for name in (*pyfunc.LIBRARIES, "optuna", "highspy")}
    run_id = _write(store, store.experiment_id(), record, tags)
    note("tracked", f"Logged MLflow run {run_id}.")
    if register and record.model:
        registry.add_version(store, register, run_id, record.model.model_id_)
    return run_id


def _write(store: Store, experiment_id: str, record: Record, tags: dict[str, str]) -> str:
    client, entities = store.client, load_mlflow().entities
    if record.fingerprint:
        tags = tags | {"data_fingerprint": record.fingerprint}
    if record.model:
        tags = tags | {"model_id": record.model.model_id_}
    run_id: str = client.create_run(experiment_id, tags=tags, run_name=record.name).info.run_id
    try:
        now = int(time.time() * 1000)
        metrics = [
            entities.Metric(_key(name), float(value), now, 0)
            for name, value in record.metrics.items()
            if value is not None and math.isfinite(value)
        ]
        settings = [
            entities.Param(_key(name), str(value)[:_LONGEST_VALUE])
            for name, value in record.settings.items()
        ]
        client.log_batch(run_id, metrics, settings, synchronous=True)
        _upload(store, run_id, record)
        for child in record.children:
            _write(store, experiment_id, child, {"mlflow.parentRunId": run_id})
    except BaseException:
        with suppress(Exception):
            client.set_terminated(run_id, "FAILED")
        raise
    client.set_terminated(run_id)
    return run_id


def _upload(store: Store, run_id: str, record: Record) -> None:
    files = dict(record.files)
    if record.spec:
        files["spec.json"] = json.dumps(record.spec.to_dict(), indent=2, ensure_ascii=False)
    if not (files or record.model):
        return
    with tempfile.TemporaryDirectory(prefix="los-run-") as folder:
        for name, text in files.items():
            Path(folder, Path(name).name).write_text(text, encoding="utf-8")
        if record.model:
            pyfunc.save(record.model, Path(folder, registry.ARTIFACT))
        store.client.log_artifacts(run_id, folder)


def _check_no_ids(record: Record) -> None:
    """A spec is logged whole, and a filter on an id column lists patients."""
    specs = [record.spec, record.model.spec_ if record.model else None]
    for spec in filter(None, specs):
        if column := filtered_id_column(spec):
            raise TrackingError(
                f"The run was not logged: the spec filters on {column!r}, and ids must not go "
                "to a tracking store. Filter on another column, or take those rows out of the file."
            )


def _key(name: str) -> str:
    return re.sub(r"[^\w .-]", "_", name, flags=re.ASCII)[:_LONGEST_KEY]
