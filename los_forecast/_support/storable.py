"""Fitted objects as plain data: JSON, and arrays beside it. Restoring one runs no stored code.

Only dataclasses marked :func:`storable` can be restored. Their names and their fields' names are
the saved format, so renaming either needs a new format version and a migration. A new field needs
a default, under which an earlier model forecasts as it did.
"""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields
from typing import Any, TypeVar

import numpy as np

from los_forecast._support.text import described

T = TypeVar("T")
Foreign = Callable[[Any], Any]

_CLASSES: dict[str, type] = {}


def storable(cls: type[T]) -> type[T]:
    """Allow a dataclass into saved models."""
    if _CLASSES.setdefault(cls.__name__, cls) is not cls:
        raise TypeError(f"Two storable classes are named {cls.__name__}.")
    return cls


def flatten(value: Any, arrays: dict[str, np.ndarray], pack: Foreign = described) -> Any:
    """Return ``value`` ready for JSON, moving its arrays and bytes into ``arrays``.

    ``pack`` turns a scikit-learn estimator into plain data.
    """
    kind: Any = type(value)
    if isinstance(value, np.ndarray | bytes):
        name, is_bytes = str(len(arrays)), isinstance(value, bytes)
        arrays[name] = np.frombuffer(value, np.uint8) if is_bytes else np.asarray(value)
        return {"bytes" if is_bytes else "array": name}
    if isinstance(value, np.generic):
        return flatten(value.item(), arrays, pack)
    if isinstance(value, float) and not np.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple | range):
        return [flatten(item, arrays, pack) for item in value]
    if isinstance(value, Mapping):
        return {"mapping": {key: flatten(item, arrays, pack) for key, item in value.items()}}
    if hasattr(value, "get_params"):
        return {"foreign": flatten(pack(value), arrays)}
    if kind not in _CLASSES.values():
        raise TypeError(f"{kind.__name__} is not storable.")
    state = {
        field.name: flatten(getattr(value, field.name), arrays, pack) for field in fields(kind)
    }
    return {"class": kind.__name__, "fields": state}


def restore(data: Any, arrays: Mapping[str, np.ndarray], unpack: Foreign) -> Any:
    """Undo :func:`flatten`. Sequences come back as tuples."""
    match data:
        case list():
            return tuple(restore(item, arrays, unpack) for item in data)
        case {"array": name}:
            return arrays[name]
        case {"bytes": name}:
            return arrays[name].tobytes()
        case {"float": text}:
            return float(text)
        case {"foreign": packed}:
            return unpack(restore(packed, arrays, unpack))
        case {"mapping": items}:
            return {key: restore(item, arrays, unpack) for key, item in items.items()}
        case {"class": name, "fields": state}:
            instance: Any = object.__new__(_CLASSES[name])
            for field in fields(instance):
                is_new = field.name not in state and field.default is not MISSING
                value = field.default if is_new else restore(state[field.name], arrays, unpack)
                object.__setattr__(instance, field.name, value)
            return instance
    return data
