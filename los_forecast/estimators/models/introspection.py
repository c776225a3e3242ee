"""Looking inside a user's estimator: its parts, the words that it names and the arrays it keeps."""

import inspect
import logging
import re
from collections import deque
from collections.abc import Iterator, Mapping
from copy import deepcopy
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LOSS_SETTINGS = ("objective", "loss_function", "loss")  # CatBoost heeds the first of its two
_LEVEL_SETTINGS = ("quantile", "quantile_alpha", "quantiles", "default_quantiles")
_FEWEST_ROWS = 20  # a shorter array may follow the number of rows by chance
# These trees and their cuts grow with a small table, but hold no more than any other tree does.
_TREE_PARTS = ("TreePredictor.", "_BinMapper.")
_NO_STATE = (type, ModuleType, FunctionType, logging.Logger)


def parts_of(estimator: Any) -> list[Any]:
    """Return an estimator and all those that are nested in it."""
    if isinstance(estimator, Mapping | list | tuple):
        members = estimator.values() if isinstance(estimator, Mapping) else estimator
        return [part for member in members for part in parts_of(member)]
    nested = estimator.get_params().values()
    return [estimator, *(p for p in nested if hasattr(p, "get_params") and not isinstance(p, type))]


def keeps_to_itself(part: Any) -> bool:
    """Tell whether a part is known to share no state, such as random numbers, with its copies."""
    module, settings = type(part).__module__, part.get_params(deep=False)
    has_code = any(isinstance(value, FunctionType) for value in settings.values())
    uses_libsvm = module.startswith("sklearn.svm") or settings.get("solver") == "liblinear"
    return module.startswith(("sklearn.", "lightgbm.")) and not (has_code or uses_libsvm)


def kind_of(estimator: Any) -> str | None:
    """Return "regressor", "classifier" or another kind, and None for what is no estimator.

    Some libraries, such as NGBoost and FLAML, do not give their kind in scikit-learn's way.
    """
    from sklearn.utils import get_tags

    if isinstance(estimator, type) or not hasattr(estimator, "__sklearn_tags__"):
        return None
    if (last := final_step(estimator)) is not estimator:
        return kind_of(last)
    kind = get_tags(estimator).estimator_type or getattr(estimator, "_estimator_type", None)
    if kind or not hasattr(estimator, "predict") or not hasattr(estimator, "set_params"):
        return kind
    if type(estimator).__module__.startswith("los_forecast."):  # a forecaster has no fit(X, y)
        return None
    is_classifier = hasattr(estimator, "predict_proba") or "Classifier" in type(estimator).__name__
    return "classifier" if is_classifier else "regressor"


def final_step(estimator: Any) -> Any:
    """Return the model inside any pipelines and transformers of the target."""
    if getattr(estimator, "steps", None):
        return final_step(estimator.steps[-1][1])
    inner = getattr(estimator, "regressor", None) if hasattr(estimator, "inverse_func") else None
    return estimator if inner is None else final_step(inner)


def is_flaml(part: Any) -> bool:
    """Tell whether a part is FLAML's ``AutoML``, without importing FLAML."""
    kinds = type(part).__mro__
    return any(kind.__name__ == "AutoML" and kind.__module__.startswith("flaml.") for kind in kinds)


def cloned(value: Any) -> Any:
    """Like scikit-learn's ``clone``, which refuses CatBoost's models for copying their lists."""
    if isinstance(value, Mapping):
        return {key: cloned(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(cloned, value))
    if not hasattr(value, "get_params") or isinstance(value, type):
        return deepcopy(value)
    from sklearn.base import clone

    try:
        return clone(value)
    except RuntimeError:
        settings = value.get_params(deep=False)
        return type(value)(**{name: cloned(setting) for name, setting in settings.items()})


def contents(root: Any, depth: int = 20) -> Iterator[tuple[str, Any]]:
    """Yield ``root`` and everything in it, each with its place, such as "Ridge.coef_".

    An object is opened only once, since references may run in a circle.
    """
    waiting, opened = deque([("", root, 0)]), {}
    while waiting:
        place, value, level = waiting.popleft()
        yield place, value
        if level < depth and id(value) not in opened and (inner := _inside(value, place)):
            opened[id(value)] = value  # kept alive, so that no other object gets its id
            waiting.extend((own_place, item, level + 1) for own_place, item in inner)


def _inside(value: Any, place: str) -> list[tuple[str, Any]]:
    if isinstance(value, _NO_STATE):
        return []
    if isinstance(value, Mapping):
        return [(place, item) for item in (*value, *value.values())]
    if isinstance(value, np.ndarray):
        return [(place, item) for item in value.flat] if value.dtype.kind in "OU" else []
    if isinstance(value, list | tuple | set | frozenset):
        return [(place, item) for item in value]
    if hasattr(value, "shape"):  # a frame or a sparse matrix
        return []
    state = getattr(value, "__dict__", {})
    return [(f"{type(value).__name__}.{name}", item) for name, item in state.items()]


def words_in(estimator: Any) -> set[str]:
    """Return the text among an estimator's `constants_in`."""
    return {str(value) for value in constants_in(estimator) if isinstance(value, str)}


def constants_in(estimator: Any) -> list[Any]:
    """Return the values in an estimator's settings, and in its user's own functions and steps."""
    own_steps = [vars(type(part)) for part in parts_of(estimator) if is_foreign_step(part)]
    found = [value for _, value in contents([estimator, *(list(s.values()) for s in own_steps)])]
    for function in [inspect.unwrap(value) for value in found if isinstance(value, FunctionType)]:
        outside = inspect.getclosurevars(function)
        used = [*_literals(function.__code__), outside.globals, outside.nonlocals]
        found += [value for _, value in contents(used, depth=4)]
    return found


def quantile_levels(estimator: Any) -> list[float]:
    """Return the levels of the quantiles that an estimator's settings ask for, if they do."""
    if hasattr(estimator, "steps"):
        return quantile_levels(estimator.steps[-1][1])
    settings = estimator.get_params(deep=False)
    for wrapped in (settings.get("regressor"), settings.get("estimator")):
        if hasattr(wrapped, "get_params"):
            return quantile_levels(wrapped)
    loss = str(next(filter(None, map(settings.get, _LOSS_SETTINGS)), "quantile"))
    if catboost := re.match(r"(?:Multi)?Quantile(?:.*alpha=([^;]+))?", loss):
        return [float(level) for level in (catboost[1] or "0.5").split(",")]
    if "quantile" not in loss:
        return []
    named = [settings.get(name) for name in _LEVEL_SETTINGS]
    if any(map(settings.get, _LOSS_SETTINGS)):  # where no loss is named, alpha is a penalty
        named.append(settings.get("alpha", 0.9))  # LightGBM's default
    levels = np.ravel(next((value for value in named if value is not None), []))
    return levels.tolist() if levels.dtype.kind in "fi" else []


def is_foreign_step(part: Any) -> bool:
    """Tell whether a part is a transformer that is not scikit-learn's."""
    return not (type(part).__module__.startswith("sklearn.") or hasattr(part, "predict"))


def forget_extremes(fitted: Any) -> None:
    """Blank LightGBM's record of each column's lowest and highest value. No forecast needs it."""
    for _, part in contents(fitted):
        if type(part).__name__ == "Booster" and type(part).__module__.startswith("lightgbm"):
            head, mark, trees = part.model_to_string().partition("\ntree_sizes=")
            part.model_from_string(re.sub(r"\[\S+:\S+\]", "[0:0]", head) + mark + trees)


def place_of_rows(fitted: Any, n_rows: int, smaller: Mapping[int, Any]) -> str | None:
    """Return the place of an array that has an entry for each training row, or for a share of them.

    Its length follows the number of rows, which 400 trees on 400 rows do not. ``smaller`` has the
    same estimator fitted on other numbers of rows, to tell the two apart.
    """
    others = {
        n: _lengths(other) for n, other in smaller.items() if n < n_rows and other is not None
    }
    for key, length in _lengths(fitted).items():
        then = {n: lengths.get(key, 0) for n, lengths in others.items()}
        follows = all(
            own < length and abs(own - length * n / n_rows) < 2 for n, own in then.items()
        )
        is_long = length >= _FEWEST_ROWS if others else length == n_rows
        if follows and is_long and not key[0].startswith(_TREE_PARTS):
            return key[0]
    return None


def _lengths(fitted: Any) -> dict[tuple[str, int], int]:
    """Return the length of each axis at each place. A mask tells nothing of a patient."""
    lengths: dict[tuple[str, int], int] = {}
    for place, value in contents(fitted):
        if not isinstance(value, type) and str(getattr(value, "dtype", "")) != "bool":
            is_listed = isinstance(value, list | tuple | Mapping)
            for axis, length in enumerate(
                [len(value)] if is_listed else getattr(value, "shape", ())
            ):
                lengths[place, axis] = max(length, lengths.get((place, axis), 0))
    return lengths


def _literals(code: CodeType) -> Iterator[Any]:
    yield from code.co_names  # as in frame.weight_kg
    for constant in code.co_consts:
        yield from _literals(constant) if isinstance(constant, CodeType) else [constant]
