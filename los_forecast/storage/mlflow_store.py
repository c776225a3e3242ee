"""Reaching an MLflow store: quietly, without telemetry, and failing fast with one kind of error."""

import logging
import os
import re
import socket
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from los_forecast._support.environment import environment
from los_forecast._support.extras import require
from los_forecast.errors import LosError

_EXPERIMENT = "los-forecast"
_SQLITE = "sqlite:///"
_DATABASES = ("sqlite", "postgresql", "mysql", "mssql")


class TrackingError(LosError):
    """MLflow could not be reached, or refused a request."""


@dataclass(frozen=True)
class Store:
    """An open store: its address and its ``MlflowClient``."""

    uri: str
    client: Any

    def experiment_id(self) -> str:
        """Return the experiment to log to, making it if need be."""
        name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or _EXPERIMENT
        if experiment := self.client.get_experiment_by_name(name):
            return str(experiment.experiment_id)
        # Left to itself, MLflow would put a local store's files under the working directory.
        file = _sqlite_file(self.uri)
        return str(self.client.create_experiment(name, file and str(file.parent / "mlartifacts")))


def load_mlflow() -> Any:
    """Import MLflow, with its telemetry off unless the user has set that variable."""
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    with warnings.catch_warnings(action="ignore"):
        return require("mlflow", "mlflow")


@contextmanager
def opened(uri: str | None, purpose: str) -> Iterator[Store]:
    """Yield the store at ``uri``, or else the existing one that MLflow has been pointed to.

    Any failure inside the block becomes a :class:`TrackingError` that names ``purpose``.
    """
    mlflow = load_mlflow()
    if uri is None and not mlflow.is_tracking_uri_set():
        raise TrackingError(
            f"Could not {purpose}: set MLFLOW_TRACKING_URI to the store that holds it, as in "
            "sqlite:///mlflow.db or http://localhost:5000."
        )
    given = mlflow.get_tracking_uri() if uri is None else uri
    try:
        with _quietly():
            address = _reachable(given, create=uri is not None)
            client = mlflow.MlflowClient(address, os.environ.get("MLFLOW_REGISTRY_URI") or address)
            # By default MLflow retries for minutes, which is right only once a server has answered.
            with _defaults(MLFLOW_HTTP_REQUEST_MAX_RETRIES="0", MLFLOW_HTTP_REQUEST_TIMEOUT="10"):
                client.get_experiment_by_name(_EXPERIMENT)
            with _defaults(MLFLOW_HTTP_REQUEST_MAX_RETRIES="2"):
                yield Store(address, client)
    except LosError:
        raise
    except Exception as error:  # MLflow passes on the errors of every library beneath it
        message = f"Could not {purpose} at {given}: {_cause(error)}"
        raise TrackingError(re.sub(r"://[^/\s]*@", "://***@", message)) from error


def _reachable(uri: str, *, create: bool) -> str:
    """Return the full address, having tried a database once."""
    if ":/" not in uri and uri.endswith((".db", ".sqlite")):
        uri = f"{_SQLITE}{uri}"
    if file := _sqlite_file(uri):
        if not (create or file.is_file()):
            raise ValueError(f"there is no file {file}.")
        file.parent.mkdir(parents=True, exist_ok=True)
        uri = f"{_SQLITE}{file}"
    elif uri.startswith(("file:", "sqlite:")) or not re.match(r"[\w+-]+://|databricks", uri):
        raise ValueError("give a SQLite file as in sqlite:///mlflow.db, or a server's address.")
    if uri.startswith(_DATABASES):
        sqlalchemy = require("sqlalchemy", "mlflow")
        engine = sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool)
        sqlalchemy.inspect(engine).has_table("runs")
    return uri


def _sqlite_file(uri: str) -> Path | None:
    name = uri.removeprefix(_SQLITE)
    return Path(name).expanduser().resolve() if name and name != uri else None


def _cause(error: BaseException) -> str:
    """MLflow wraps a refused connection in three layers of text; the innermost says it all."""
    inner: BaseException | None = error
    while inner is not None:
        if isinstance(inner, ConnectionError | TimeoutError | socket.gaierror):
            return f"the server does not answer ({inner})."
        inner = inner.__cause__ or inner.__context__
    return (str(error).strip() or repr(error)).splitlines()[0]


@contextmanager
def _quietly() -> Iterator[None]:
    loggers = {log: log.level for log in map(logging.getLogger, ("mlflow", "alembic"))}
    settings = _defaults(
        MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT="true",
        MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR="false",
        MLFLOW_UV_AUTO_DETECT="false",  # it would upload files from the working directory
    )
    try:
        for log in loggers:
            log.setLevel(logging.ERROR)
        with settings, warnings.catch_warnings(action="ignore"):
            yield
    finally:
        for log, level in loggers.items():
            log.setLevel(level)


def _defaults(**variables: str) -> AbstractContextManager[None]:
    """Set, for the block, those environment variables that the user has not set."""
    return environment(**{name: os.environ.get(name, value) for name, value in variables.items()})
