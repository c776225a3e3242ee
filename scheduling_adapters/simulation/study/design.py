"""The study file: which history to replay, and the grid of settings to replay it under."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib.resources import files
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import feature_specs
from los_forecast._support.files import PathLike
from los_forecast._support.limits import check_limit
from los_forecast.data.spec.keys import DATE_ORDERS
from los_forecast.data.tables.labels import header_key
from los_forecast.data.toml_files import Section, parse_toml, read_toml
from los_forecast.errors import InputError
from los_forecast.estimators.models.catalogue import MODELS
from scheduling_adapters.policy import REPLAY_POLICIES, ReplayPolicy
from scheduling_adapters.policy.settings import settings_of
from scheduling_adapters.simulation.period import BATCHES, Period, as_day
from scheduling_adapters.simulation.study.records import STAYS, Setting

FORMAT_VERSION = 1
PRESETS = ("paper", "paper-reduced")
EXAMPLE = "example"
"""As ``cases``, ``unit`` or ``observations``, this word stands for the synthetic example."""

GIVEN = "given"
"""What settings call the model in ``model_dir``."""

MAX_RUNS = 100_000

_ORACLE_SEEDS = 3
_POLICY_SETTINGS = {setting.key: setting for setting in settings_of(ReplayPolicy).values()}
_GRID_KEYS = (*_POLICY_SETTINGS, "batch", "stays", "seeds", "model")
_KEYS = (
    *("format_version", "preset", "cases", "unit", "spec", "date_order", "procedure_column"),
    *("start", "end", "warm_up_days", "confirm_from", "model_dir", "retrain_months"),
    *("observations", "spells", "stretch_windows", "baseline", "oracle", "grid", *_GRID_KEYS),
)
_Axes = dict[str, Any]

_DEFAULTS: _Axes = {
    "policy": ["expected"],
    "batch": ["monthly"],
    "stays": ["historical"],
    "seeds": range(5),
}


@dataclass(frozen=True, kw_only=True)
class Design:
    """A study file, checked, with its paths resolved.

    Attributes
    ----------
    model : str
        The kind of the study's own model, or `GIVEN`.
    runs : tuple of (Setting, int)
        Each setting with each of its seeds.
    """

    name: str
    cases: str
    unit: str
    observations: str | None
    spells: str | None
    spec: str | None
    date_order: str | None
    procedure_column: str | None
    period: Period
    confirm_from: np.datetime64 | None
    model: str
    model_dir: str | None
    retrain_months: int | None
    stretch_windows: bool
    baseline: str
    runs: tuple[tuple[Setting, int], ...]


def read_design(source: PathLike, **files: PathLike | None) -> Design:
    """Read a study file, or a preset by its name. All faults are reported at once.

    ``files`` that are given take the place of the study file's own keys.
    """
    name, folder = os.fspath(source), Path(source).parent
    required = ("cases", "unit", "start")
    content = _content(name)
    given = {key: str(Path(file).absolute()) for key, file in files.items() if file is not None}
    content = {key: own for key, own in content.items() if header_key(key) not in given} | given
    top = Section(content, name, _KEYS, required=required)
    top.check_format_version(FORMAT_VERSION)
    model_dir = _located(top.text("model_dir"), folder)
    model = GIVEN if model_dir else top.choice("model", MODELS) or "ensemble"
    for key in ("model", "spec"):
        if model_dir and key in top:
            top.fault(key, "cannot go with `model_dir`, which brings its own. Keep one.")
    runs = _runs(top, model)
    policies = [setting.policy.name for setting, _ in runs]
    retrain_months = top.integer("retrain_months", minimum=1)
    for key in ("retrain_months", "observations"):
        if key in top and any(setting.stays == "bootstrap" for setting, _ in runs):
            top.fault(key, "has nothing to learn from bootstrapped stays. Keep one.")
    baseline = top.choice("baseline", REPLAY_POLICIES)
    if baseline and policies and baseline not in policies:
        top.fault("baseline", f"is {baseline!r}, which the grid does not run.")
    start, end, confirm_from = map(top.date, ("start", "end", "confirm_from"))
    warm_up_days = top.integer("warm_up_days", minimum=0) or 0
    cases, unit, observed = (
        _located(top.text(key), folder, EXAMPLE) for key in ("cases", "unit", "observations")
    )
    spec = _located(top.text("spec"), folder, *feature_specs.names())
    spells = _located(top.text("spells"), folder)
    date_order, column = top.choice("date_order", DATE_ORDERS), top.text("procedure_column")
    stretch_windows = bool(top.flag("stretch_windows"))
    top.check()

    assert start is not None
    return Design(
        name=Path(name).stem,
        cases=cases or "",
        unit=unit or "",
        observations=observed,
        spells=spells,
        spec=spec,
        date_order=date_order,
        procedure_column=column,
        period=Period.of(start, end, warm_up_days),
        confirm_from=as_day(confirm_from, "confirm_from") if confirm_from else None,
        model=model,
        model_dir=model_dir,
        retrain_months=retrain_months,
        stretch_windows=stretch_windows,
        baseline=baseline or ("rdo" if "rdo" in policies else policies[0]),
        runs=runs,
    )


def _content(name: str) -> dict[str, Any]:
    """Return the keys of the file or preset ``name``, laid over those of a preset it names."""
    if not Path(name).is_file() and name in PRESETS:
        return _preset(name)
    if not Path(name).exists():
        raise InputError(f"There is no study file {name}. The presets are: {', '.join(PRESETS)}.")
    own = read_toml(name)
    written = {header_key(key): value for key, value in own.items()}
    named = Section({"preset": written.get("preset")}, name)
    preset = named.choice("preset", PRESETS)
    named.check()
    if preset is None:
        return own
    replaced = {*written, *(("model", "spec") if header_key("model_dir") in written else ())}
    return {k: v for k, v in _preset(preset).items() if header_key(k) not in replaced} | own


def _preset(name: str) -> dict[str, Any]:
    file = files(__package__).joinpath("presets", f"{name}.toml")
    return parse_toml(file.read_text(encoding="utf-8"), name)


def _located(path: str | None, folder: Path, *words: str) -> str | None:
    """Return a path as seen from the study file's folder. URIs and ``words`` are no paths."""
    is_uri = path is not None and path.find(":/") > 1
    if not path or is_uri or (path in words and not (folder / path).is_file()):
        return path
    return str((folder / Path(path).expanduser()).absolute())


def _runs(top: Section, model: str) -> tuple[tuple[Setting, int], ...]:
    """Cross the lists of each [[grid]], for which those at the top of the file are defaults."""
    shared = _DEFAULTS | _axes(top) | {"model": (model,)}
    grids = [shared | _axes(grid, own_models=True) for grid in top.sections("grid", _GRID_KEYS)]
    grids = grids or [shared]
    n_runs = sum(math.prod(map(len, axes.values())) for axes in grids)
    check_limit("The size of the study's grid", n_runs, MAX_RUNS, "Split the study.")
    runs: dict[tuple[Setting, int], None] = {}
    for axes in grids:
        runs |= {(setting, seed): None for setting in _settings(axes) for seed in axes["seeds"]}
    if top.flag("oracle") is not False and all(s.policy.name != "oracle" for s, _ in runs):
        runs |= dict.fromkeys(_oracle_runs(list(runs)))
    return tuple(runs)


def _axes(section: Section, *, own_models: bool = False) -> _Axes:
    """Return the values listed for each setting that ``section`` gives."""
    axes: _Axes = {key: setting.read_list(section) for key, setting in _POLICY_SETTINGS.items()}
    axes |= {"batch": section.choices("batch", BATCHES), "stays": section.choices("stays", STAYS)}
    if isinstance(section.raw("seeds"), list):
        axes["seeds"] = section.integers("seeds", minimum=0)
    else:
        axes["seeds"] = range(min(section.integer("seeds", minimum=1) or 0, 2**31))
    if own_models:
        axes["model"] = section.choices("model", MODELS)
    for key in axes:
        if section.raw(key) == []:
            section.fault(key, "is empty. List at least one value, or leave it out.")
    return {key: values for key, values in axes.items() if values}


def _settings(axes: _Axes) -> Iterator[Setting]:
    for name in axes["policy"]:
        unread = [key for key, setting in _POLICY_SETTINGS.items() if not setting.is_read_by(name)]
        read = {key: axes[key] for key in axes if key not in ("policy", "seeds", *unread)}
        for values in product(*read.values()):
            chosen = dict(zip(read, values, strict=True))
            model, batch, stays = (chosen.pop(key) for key in ("model", "batch", "stays"))
            policy = ReplayPolicy(name, **chosen)
            yield Setting(policy, None if policy.is_yardstick else model, batch, stays)


def _oracle_runs(runs: list[tuple[Setting, int]]) -> Iterator[tuple[Setting, int]]:
    """Give the frontier its yardstick: the oracle at every beta, for the first few seeds."""
    first_seeds = sorted({seed for _, seed in runs})[:_ORACLE_SEEDS]
    for setting, seed in runs:
        if seed in first_seeds:
            oracle = ReplayPolicy("oracle", beta=setting.policy.beta)
            yield replace(setting, policy=oracle, model=None), seed
