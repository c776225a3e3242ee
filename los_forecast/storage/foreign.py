"""A user's own estimator in a saved model: packed by skops, and opened only as far as trusted."""

import os
import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from los_forecast._support.environment import TRUSTED_VARIABLE
from los_forecast._support.extras import require
from los_forecast._support.text import listing
from los_forecast.errors import InputError, warn
from los_forecast.estimators.models.external import External, described
from los_forecast.estimators.models.introspection import contents, parts_of

_REFUSAL = "The model was not saved:"
_PLAIN = ("builtins.object", "numpy.dtype", "collections.OrderedDict", "collections.defaultdict")
_NOT_MODELS = re.compile(r"sklearn\.(datasets|externals|utils\._testing|conftest)|.*\.tests\b")
_SCORE_FUNCTIONS = ("sklearn.feature_selection.", "sklearn.metrics.")
# These may hold a sample of a fixed size, which no shape tells from what was learned.
_SAMPLES = ("_fit_X", "X_train_", "X_fit_", "support_vectors_", "component_indices_", "_y", "_X")


def libraries(estimator: Any) -> dict[str, str]:
    """Return the version of each installed library that an estimator is made of."""
    modules = {type(part).__module__.partition(".")[0] for part in parts_of(estimator)}
    names = sorted({"scikit-learn", "skops", *modules} - {"sklearn"})
    return {name: found for name in names if (found := _version(name))}


def check_holds_no_rows(model: object) -> None:
    """Refuse a model whose own estimator keeps something of each patient."""
    if isinstance(model, External):
        filled = (place for place, value in contents(model.fitted_) if value is not None)
        samples = (place for place in filled if place.partition(".")[2] in _SAMPLES)
        if place := model.rows_kept_in_ or next(samples, None):
            holder, _, attribute = place.partition(".")
            raise InputError(
                f"{_REFUSAL} {holder} keeps its training rows (in {attribute}), and a saved model "
                "must hold no patient. Use it without saving, or choose another estimator."
            )


def check_storable(model: object) -> None:
    """Refuse now a model that saving would refuse."""
    check_holds_no_rows(model)
    if isinstance(model, External):
        pack(model.fitted_)


def options_to_save(options: Mapping[str, Any], model: object) -> Mapping[str, Any]:
    """Return a forecaster's options, with a search's winner in place of a search that needs trust.

    A search of scikit-learn's own types stays, so that retraining runs it again.
    """
    if not (isinstance(model, External) and model.found_by):
        return options
    with suppress(InputError):
        needs, anyway = (_needing_trust([pack(own)]) for own in (options["model"], model.estimator))
        if set(needs) <= set(anyway):
            return options
    return {**options, "model": model.estimator, "settings": model.forecaster_settings() or None}


def pack(estimator: Any) -> dict[str, Any]:
    """Return an estimator as plain data, having made sure that it opens again."""
    skops = require("skops.io", "skops")
    try:
        packed = skops.dumps(estimator)
        skops.loads(packed, trusted=skops.get_untrusted_types(data=packed))
    except Exception as error:
        raise InputError(
            f"{_REFUSAL} {described(estimator)} cannot be stored without pickle ({error}). Any "
            "class or function in it must be importable by name, which a lambda is not."
        ) from error
    return {"skops": packed, "libraries": libraries(estimator)}


def check_trust(packed: Iterable[Mapping[str, Any]], trusted: Collection[str]) -> None:
    """Refuse, all at once, the types that are neither scikit-learn's own nor trusted."""
    allowed = {*trusted, *os.environ.get(TRUSTED_VARIABLE, "").replace(",", " ").split()}
    needed = _needing_trust(packed)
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
        warn(
            "other_versions",
            f"The model was saved with {needs}. Under other versions its forecasts may differ.",
        )
    return estimator


def _needing_trust(packed: Iterable[Mapping[str, Any]]) -> list[str]:
    named = {name for stored in packed for name in _types_in(stored) if name not in _PLAIN}
    return sorted(name for name in named if not _is_sklearns(name))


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


def _version(name: str) -> str | None:
    try:
        return version(name)
    except (PackageNotFoundError, ValueError):
        return None
