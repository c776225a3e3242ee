"""Every released name, argument, flag and stored field is still there, and means the same.

``released-api.json`` lists them. To add a release's own, run this file in that release.
"""

import dataclasses
import enum
import inspect
import json
import sys
from importlib import import_module
from pathlib import Path

import pytest
import typer

from los_forecast.cli.main import _app

RELEASED = Path(__file__).with_name("released-api.json")
MODULES = (
    *("feature_specs", "los_forecast", "scheduling_adapters"),
    *(f"los_forecast.{name}" for name in ("data", "data.example", "data.toml_files")),
    *(f"los_forecast.{name}" for name in ("evaluation", "promotion", "sklearn", "tracking")),
    *(f"scheduling_adapters.{name}" for name in ("expected", "rdo", "robust", "saa")),
    *(f"scheduling_adapters.{name}" for name in ("daily", "optimization", "simulation")),
)
# What a released function returns, or a logged MLflow model names, without an export of its own.
UNLISTED = {
    "los_forecast.tracking.pyfunc": ["_load_pyfunc"],
    "los_forecast.errors": ["MissingExtraError"],
}
REQUIRED = "required"


def surface():
    """Return each public name with its parameters, as ``{parameter: [position, default]}``."""
    found = {}
    exports = {name: import_module(name).__all__ for name in MODULES} | UNLISTED
    for module, names in exports.items():
        for name in names:
            found |= describe(f"{module}.{name}", getattr(import_module(module), name))
    for name, command in typer.main.get_command(_app()).commands.items():
        found[f"los {name}"] = flags(command)
    import_module("los_forecast.estimators.models.catalogue")
    storable = next(m for name, m in sys.modules.items() if name.endswith(".storable"))
    for name, kind in storable._CLASSES.items():
        found |= {f"stored {name}.{field.name}": {} for field in dataclasses.fields(kind)}
    return found


def describe(name, thing):
    if not inspect.isclass(thing):
        return {name: parameters(thing) if inspect.isfunction(thing) else {}}
    found = {name: {} if issubclass(thing, Exception | enum.Enum) else parameters(thing)}
    for base in thing.__mro__:
        if base.__module__.startswith(("los_forecast", "scheduling_adapters")):
            for member in {*vars(base), *inspect.get_annotations(base)}:
                if not member.startswith("_"):
                    method = getattr(thing, member, None)
                    is_method = inspect.isfunction(method) or inspect.ismethod(method)
                    found[f"{name}.{member}"] = parameters(method) if is_method else {}
    return found


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    if any(p.name.startswith("_") and p.default is p.empty for p in listed):
        return {}  # a result, which only the package constructs
    return {
        p.name: [
            None if p.kind is p.KEYWORD_ONLY else position,
            REQUIRED if p.default is p.empty else repr(p.default),
        ]
        for position, p in enumerate(listed)
    }


def flags(command):
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    return {
        flag: [
            arguments.index(p) if p in arguments else None,
            REQUIRED if p.required else repr(p.default),
        ]
        for p in command.params
        for flag in (*p.opts, *p.secondary_opts)
    }


def breaks(released, current):
    """Yield each way in which a program written for ``released`` would fail or act otherwise."""
    for name, old in released.items():
        if (new := current.get(name)) is None:
            yield f"{name} is gone"
            continue
        for parameter, (position, default) in old.items():
            if parameter not in new:
                yield f"{name} lost {parameter}"
            elif position not in (None, new[parameter][0]):
                yield f"{name} moved {parameter}"
            elif default not in (REQUIRED, new[parameter][1]):
                yield f"{name} changed the default of {parameter}"
        for parameter, (_, default) in new.items():
            if parameter not in old and default == REQUIRED:
                yield f"{name} now requires {parameter}"


def test_nothing_released_is_broken():
    assert list(breaks(json.loads(RELEASED.read_text()), surface())) == []


@pytest.mark.parametrize(
    ("later", "found"),
    [
        (lambda a, b=1, c=2, *, d=3: None, []),
        (lambda a: None, ["f lost b"]),
        (lambda a, c=2, b=1: None, ["f moved b"]),
        (lambda a, b=2: None, ["f changed the default of b"]),
        (lambda a, b=1, *, c: None, ["f now requires c"]),
    ],
)
def test_each_kind_of_break_is_found(later, found):
    assert list(breaks(describe("f", lambda a, b=1: None), describe("f", later))) == found


@pytest.mark.parametrize("module", MODULES)
def test_tab_completion_finds_every_export(module):
    assert set(import_module(module).__all__) <= set(dir(import_module(module)))


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(own)}" for name, own in sorted(surface().items()))
    RELEASED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
