"""A model on disk: a folder of JSON and arrays, with no pickle and no patient rows.

``model.json`` holds the format version, the settings and the shape of the fitted state.
``arrays.npz`` holds the state's arrays and trees. A checksum over both shows any damage.
"""

import glob
import hashlib
import io
import json
import shutil
import zipfile
import zlib
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from los_forecast._support.files import (
    PathLike,
    check_writable,
    replacing_folder,
    write_bytes,
    write_json,
    write_text,
)
from los_forecast._support.storable import flatten, restore
from los_forecast._support.version import __version__
from los_forecast.data.spec import Spec
from los_forecast.data.spec.roles import YIELDING_ROLES
from los_forecast.errors import InputError
from los_forecast.storage import foreign

FORMAT_VERSION = 2
MANIFEST, ARRAYS = "model.json", "arrays.npz"

_FORMAT = "los-forecast model"


def checksum(state: Mapping[str, Any]) -> str:
    """Return a digest that changes with any part of ``state``."""
    arrays: dict[str, np.ndarray] = {}
    return _digest(flatten(state, arrays), arrays)


def in_registry(path: PathLike) -> bool:
    """Tell a name in the MLflow registry from a folder."""
    return str(path).startswith("models:")


def check_model_folder(path: PathLike) -> None:
    """Refuse to save where anything but a model, or nothing, is found."""
    if in_registry(path):
        raise InputError(f"{path} is not a folder. Use --track and --register for the registry.")
    folder = Path(path)
    check_writable(folder, folder=True)
    ours = (folder / MANIFEST).is_file() and (folder / ARRAYS).is_file()
    if folder.is_dir() and any(folder.iterdir()) and not (ours or _is_manifest(folder / MANIFEST)):
        raise InputError(
            f"{folder} already holds files, and they are not a model. Choose a new or empty folder."
        )
    if Path.cwd().is_relative_to(folder.resolve()):
        raise InputError(f"A model replaces its whole folder, so run this from outside {folder}.")


def save_state(path: PathLike, state: Mapping[str, Any], documents: Mapping[str, str]) -> None:
    """Replace the model at ``path`` in one step. Other files in its folder are kept."""
    check_model_folder(path)
    arrays: dict[str, Any] = {}
    flat, packed = flatten(state, arrays, foreign.pack), io.BytesIO()
    np.savez_compressed(packed, **arrays)
    manifest = {
        "format": _FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": f"los-forecast {__version__}",
        "checksum": _digest(flat, arrays),
        "state": flat,
    }
    with replacing_folder(path) as draft:
        if Path(path).is_dir():
            shutil.copytree(path, draft, symlinks=True, dirs_exist_ok=True)
        write_json(draft / MANIFEST, manifest)
        write_bytes(draft / ARRAYS, packed.getvalue())
        for name, text in documents.items():
            write_text(draft / name, text)


def load_state(path: PathLike, trusted: Collection[str] | None = None) -> dict[str, Any]:
    """Return the state that :func:`save_state` was given.

    A user's own estimator is opened only if ``trusted`` lists types, even none, for it.
    """
    folder = Path(path)
    _undo_interrupted_swap(folder)
    if not (folder / MANIFEST).is_file():
        why = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a model: {why}. Make one with `los train`.")
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} has model format {manifest['format_version']}, and this release reads "
                f"up to {FORMAT_VERSION}. Upgrade los-forecast."
            )
        with np.load(io.BytesIO((folder / ARRAYS).read_bytes()), allow_pickle=False) as packed:
            arrays = dict(packed)
        if _digest(manifest["state"], arrays) != manifest["checksum"]:
            raise ValueError("its contents do not match their checksum")
    except InputError:
        raise
    except _DAMAGE as error:
        cause = str(error) if "checksum" in str(error) else f"{MANIFEST} or {ARRAYS} is unreadable"
        raise InputError(
            f"The model in {folder} is damaged: {cause}. Restore a copy, or train it again."
        ) from error

    def set_aside(stored: Any) -> Any:
        estimators.append(stored)
        return stored

    estimators: list[Any] = []
    try:
        state = dict(restore(manifest["state"], arrays, set_aside))
        if estimators and trusted is not None:
            foreign.check_trust(estimators, trusted)
            state = restore(manifest["state"], arrays, partial(foreign.unpack, trusted=trusted))
    except KeyError as error:
        raise InputError(
            f"{folder} was written by {manifest.get('written_by')} and uses {error}, which this "
            "release does not know. Upgrade los-forecast."
        ) from error
    if manifest["format_version"] == 1:
        state["spec"] = _with_features_kept_from_roles(state["spec"])
    return state


def _with_features_kept_from_roles(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Migrate a spec of format 1, where a feature called ``unplanned``, say, was nothing more."""
    spec = Spec.from_dict(stored)
    return replace(spec, not_roles=tuple(filter(spec.has_feature, YIELDING_ROLES))).to_dict()


_DAMAGE = (
    *(FileNotFoundError, EOFError, KeyError, NotImplementedError, TypeError, ValueError),
    *(zipfile.BadZipFile, zlib.error),
)


def _undo_interrupted_swap(folder: Path) -> None:
    """Where folders cannot be swapped in one step, a kill may leave the old model set aside."""
    target = folder.resolve()
    if not target.exists():
        aside = target.parent.glob(f".{glob.escape(target.name)}.{'?' * 8}.old")
        if latest := max(aside, key=lambda old: old.stat().st_mtime, default=None):
            latest.rename(target)


def _is_manifest(file: Path) -> bool:
    return file.is_file() and _FORMAT.encode() in file.read_bytes()[:200]


def _digest(flat: Any, arrays: Mapping[str, np.ndarray]) -> str:
    digest = hashlib.sha256(json.dumps(flat).encode())
    for name, array in arrays.items():
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()
