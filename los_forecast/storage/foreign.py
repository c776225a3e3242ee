"""A user's own estimator in a saved model: packed by skops, and opened only as far as trusted."""

import os
import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from los_forecast._support.extras import require
from los_forecast._support.text import listing
from los_forecast.errors import InputError, warn
from los_forecast.estimators.models.external import described, parts_of

TRUSTED_VARIABLE = "LOS_TRUSTED_TYPES"

_PLAIN = ("builtins.object", "numpy.dtype", "collections.OrderedDict", "collections.defaultdict")
_NOT_MODELS = re.compile(r"sklearn\.(datasets|externals|utils\._testing|conftest)|.*\.tests\b")
_SCORE_FUNCTIONS = ("sklearn.feature_selection.", "sklearn.metrics.")
_TRAINING_ROWS = ("_fit_X", "X_train_", "X_fit_", "support_vectors_", "X_", "_X", "_y", "y_train_")
_KEEP_ROWS = ("Nystroem",)
_MOST_DEPTH = 20


def libraries(estimator: Any) -> dict[str, str]:
    """Return the version of each installed library that an estimator is made of."""
    modules = {type(part).__module__.partition(".")[0] for part in parts_of(estimator)}
    names = sorted({"scikit-learn", "skops", *modules} - {"sklearn"})
    return {name: found for name in names if (found := _version(name))}


def pack(estimator: Any) -> dict[str, Any]:
    """Return an estimator as plain data, having made sure that it opens again."""
    skops, refusal = require("skops.io", "skops"), "The model was not saved:"
    if holder := next(_holders_of_rows(estimator, _MOST_DEPTH), None):
        raise InputError(
            f"{refusal} {holder} keeps its training rows, and a saved model must hold no patient. "
            "Use it without saving, or choose another estimator."
        )
    try:
        packed = skops.dumps(estimator)
        skops.loads(packed, trusted=skops.get_untrusted_types(data=packed))
    except Exception as error:
        raise InputError(
            f"{refusal} {described(estimator)} cannot be stored without pickle ({error}). Any "
            "class or function in it must be importable by name, which a lambda is not."
        ) from error
    return {"skops": packed, "libraries": libraries(estimator)}


def check_trust(packed: Iterable[Mapping[str, Any]], trusted: Collection[str]) -> None:
    """Refuse, all at once, the types that are neither scikit-learn's own nor trusted."""
    allowed = {*trusted, *os.environ.get(TRUSTED_VARIABLE, "").replace(",", " ").split()}
    named = {name for stored in packed for name in _types_in(stored) if name not in _PLAIN}
    needed = sorted(name for name in named if not _is_sklearns(name))
    if others := [name for name in needed if name not in allowed]:
        raise InputError(
            f"This model holds types that are not scikit-learn's own: {listing(others, None)}. "
            "Opening them can run their code. If you trust the file, use "
            f"Forecaster.load(path, trusted={needed}), or set {TRUSTED_VARIABLE}={','.join(needed)}"
        )


def unpack(stored: Mapping[str, Any], trusted: Collection[str]) -> Any:
    """Undo `pack`. Types that are not scikit-learn's own must be named here or in the variable."""
    check_trust([stored], trusted)
    skops, then = require("skops.io", "skops"), stored["libraries"]
    changed = [name for name in then if name != "skops" and _version(name) != then[name]]
    needs = " ".join(f"{name}=={then[name]}" for name in changed)
    try:
        with warnings.catch_warnings(action="ignore"):
            estimator = skops.loads(stored["skops"], trusted=_types_in(stored))
    except Exception as error:
        fix = f"Install {needs}" if changed else "Make its own classes importable"
        raise InputError(f"The model's estimator does not open ({error}). {fix}.") from error
    if changed:
        warn(f"The model was saved with {needs}. Under other versions its forecasts may differ.")
    return estimator


def _types_in(stored: Mapping[str, Any]) -> list[str]:
    return list(require("skops.io", "skops").get_untrusted_types(data=stored["skops"]))


def _is_sklearns(name: str) -> bool:
    """A module's name proves nothing of what it has imported, so ask the object itself."""
    module, _, attribute = name.rpartition(".")
    if not module.startswith("sklearn.") or _NOT_MODELS.match(module):
        return False
    try:
        found = getattr(import_module(module), attribute)
    except (AttributeError, ImportError):
        return False
    is_own = getattr(found, "__module__", None) == module
    return is_own and (isinstance(found, type) or name.startswith(_SCORE_FUNCTIONS))


def _holders_of_rows(value: Any, depth: int) -> Iterator[str]:
    is_part = hasattr(value, "get_params") or type(value).__module__.startswith("sklearn.")
    if is_part and not isinstance(value, type):
        state, name = getattr(value, "__dict__", {}), type(value).__name__
        is_fitted_sample = name in _KEEP_ROWS and "components_" in state
        if is_fitted_sample or any(state.get(key) is not None for key in _TRAINING_ROWS):
            yield name
        value = state
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel().tolist()
    if isinstance(value, list | tuple) and depth:
        for item in value:
            yield from _holders_of_rows(item, depth - 1)


def _version(name: str) -> str | None:
    try:
        return version(name)
    except (PackageNotFoundError, ValueError):
        return None
