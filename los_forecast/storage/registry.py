"""Models by name: ``models:/name@alias`` and ``models:/name/3``."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from los_forecast.errors import InputError, note
from los_forecast.storage.mlflow_store import Store, load_mlflow, opened
from los_forecast.storage.saving import load_state

ARTIFACT = "model"
FOLDER = "data/forecaster"
"""Where the model folder lies inside a logged model."""

_NAME = r"(?P<name>[^/:@%]+)"
_ALIAS = r"@(?P<alias>[\w-]+)"
_RESERVED_ALIAS = r"(?i)latest|v\d+"


def split_name(register: str) -> tuple[str, str | None]:
    """Return the two parts of ``name@alias``, or ``name`` and None."""
    match = re.fullmatch(f"(?:models:/)?{_NAME}(?:{_ALIAS})?", register, re.ASCII)
    if not match or re.fullmatch(_RESERVED_ALIAS, match["alias"] or ""):
        raise InputError(
            f"Register a model as name or name@alias, as in icu@champion, got {register!r}. "
            "MLflow reserves the aliases latest, v1, v2 and so on."
        )
    return match["name"], match["alias"]


def alias_of(uri: str) -> tuple[str, str]:
    """Return the name and the alias of ``models:/name@alias``."""
    if match := re.fullmatch(f"models:/{_NAME}{_ALIAS}", uri):
        return match["name"], match["alias"]
    raise InputError(f"Only an alias can be moved: give models:/name@alias, got {uri!r}.")


def find_version(store: Store, uri: str) -> Any:
    """Return the ``ModelVersion`` that ``uri`` names now."""
    match = re.fullmatch(rf"models:/{_NAME}(?:{_ALIAS}|/(?P<number>\d+|latest))", uri)
    if not match:
        raise InputError(f"Name a model as models:/name@alias or models:/name/3, got {uri!r}.")
    name, number = match["name"], match["number"]
    if match["alias"]:
        return store.client.get_model_version_by_alias(name, match["alias"])
    if number == "latest":
        versions = store.client.get_registered_model(name).latest_versions
        number = max((int(version.version) for version in versions), default=1)
    return store.client.get_model_version(name, str(number))


@contextmanager
def downloaded(uri: str) -> Iterator[Path]:
    """Yield a temporary copy of the model folder that ``uri`` names. No stored code is run."""
    with tempfile.TemporaryDirectory(prefix="los-model-") as scratch:
        with opened(None, f"load {uri}") as store:
            version = find_version(store, uri)
            source = store.client.get_model_version_download_uri(version.name, version.version)
            copy = load_mlflow().artifacts.download_artifacts(
                source, dst_path=scratch, tracking_uri=store.uri
            )
        if not Path(copy, FOLDER).is_dir():
            raise InputError(f"{uri} is not a los-forecast model.")
        yield Path(copy, FOLDER)


def add_version(store: Store, register: str, run_id: str, model_id: str) -> None:
    """Register a run's model. The alias moves last, so it always names a whole model."""
    client, (name, alias) = store.client, split_name(register)
    try:
        registered = client.create_registered_model(name)
    except load_mlflow().MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise
        registered = client.get_registered_model(name)
    tags = {"model_id": model_id}
    if alias in registered.aliases:
        tags[f"replaces.{alias}"] = str(registered.aliases[alias])
    source = f"{client.get_run(run_id).info.artifact_uri}/{ARTIFACT}"
    number = client.create_model_version(name, source, run_id, tags).version
    if alias:
        client.set_registered_model_alias(name, alias, number)
    also = f" and models:/{name}@{alias}" if alias else ""
    note("registered", f"Registered {model_id} as models:/{name}/{number}{also}.")


def roll_back(uri: str) -> None:
    """Point an alias at the version that its present one took it from."""
    name, alias = alias_of(uri)
    with opened(None, f"roll back {uri}") as store:
        version = find_version(store, uri)
        if not (earlier := version.tags.get(f"replaces.{alias}")):
            raise InputError(
                f"{uri} has no earlier model: version {version.version} replaced none."
            )
    with downloaded(f"models:/{name}/{earlier}") as folder:
        load_state(folder)  # never move to a model that cannot be opened
    with opened(None, f"roll back {uri}") as store:
        store.client.set_registered_model_alias(name, alias, earlier)
