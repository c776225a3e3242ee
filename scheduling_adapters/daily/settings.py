"""``los.toml``: where a unit's inputs are, and how its mornings are planned."""

from __future__ import annotations

import json
import os
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import feature_specs
from los_forecast._support.files import PathLike
from los_forecast.data.spec.keys import DATE_ORDERS
from los_forecast.data.toml_files import Section, read_toml
from los_forecast.errors import InputError
from los_forecast.storage.saving import in_registry
from scheduling_adapters.policy import NOT_NEGATIVE, POSITIVE, Policy
from scheduling_adapters.policy.settings import PolicySetting, read_table, settings_of

FILE = "los.toml"
FORMAT_VERSION = 1

INPUTS = {
    "cases": "The export of the hospital's system, which is replaced every night.",
    "unit": "The unit file. Enter absences and closed days there.",
    "model": "A model folder, or models:/name@alias in an MLflow registry.",
    "spells": "The bed system's export, if the cases are only the operations.",
    "observations": "What was measured at the bedside, for a model that learned from that.",
    "answers": "The clerk's table of answers, if it is not answers.xlsx in this folder.",
    "spec": "A spec whose roles and filters take the place of the model's.",
    "date_order": 'For dates such as 01/02/2026: "day-first" or "month-first".',
    "procedure_column": "The column that names the operation, if it is not called procedure.",
}
_PATHS = ("cases", "unit", "model", "spells", "observations", "answers", "spec")
_EXAMPLES = {"gap": 0.01, "time_limit": 60, "move_cost": 25, "new_calls": 15}  # of unset settings


@dataclass(frozen=True)
class Routine:
    """The settings of the table ``[morning]``."""

    proposal_days: Annotated[int, POSITIVE] = 7
    """A proposal that has waited longer than this many days is planned afresh, unless its date is
    still the best or the patient has not answered the telephone."""

    new_calls: Annotated[int | None, NOT_NEGATIVE] = None
    """The most first proposals in one morning. The most pressing patients come first, and the limit
    is passed if a patient would otherwise miss a deadline. By default there is no limit."""

    new_moves: Annotated[int, NOT_NEGATIVE] = 3
    """The most moves that one morning proposes, if the policy has a move_cost. A booking that an
    absence has stranded always gets a new date, and does not count."""

    show: tuple[str, ...] = ()
    """Columns of the export to show beside each case id, such as a bed or a hospital number."""

    model_days: Annotated[int, POSITIVE] = 180
    """A model is called old when it has learned nothing for this many days."""

    skip_bad_rows: bool = False
    """Leave out the rows that have faults and name them on the page, instead of stopping."""

    seed: Annotated[int, NOT_NEGATIVE] = 0
    """The seed of the search for a plan."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The content of ``los.toml``, with each path resolved from the file's own folder."""

    cases: str
    unit: str
    model: str
    spells: str | None = None
    observations: str | None = None
    answers: str | None = None
    spec: str | None = None
    date_order: str | None = None
    procedure_column: str | None = None
    routine: Routine = field(default_factory=Routine)
    policy: Policy = field(default_factory=Policy)

    @classmethod
    def read(cls, folder: Path) -> Settings:
        """Read the folder's settings, and report every fault in them at once."""
        if not (path := folder / FILE).is_file():
            raise InputError(f"{folder} has no {FILE}. Set the folder up with `los init`.")
        keys = ("format_version", *INPUTS, "morning", "policy")
        top = Section(read_toml(path), str(path), keys, required=("cases", "unit", "model"))
        top.check_format_version(FORMAT_VERSION)
        inputs = {key: top.text(key) for key in INPUTS}
        inputs["date_order"] = top.choice("date_order", DATE_ORDERS)
        inputs |= {key: _located(text, folder) for key in _PATHS if (text := inputs[key])}
        routine, policy = read_table(top, "morning", Routine), read_table(top, "policy", Policy)
        top.check()
        return cls(**inputs, routine=routine, policy=policy)  # type: ignore[arg-type]


def settings_text(folder: Path, inputs: Mapping[str, PathLike | None], **chosen: object) -> str:
    """Return a first ``los.toml``. Only equal waits and any ``chosen`` settings are set."""
    lines = [
        *_comment("The settings of `los today`. A relative path starts from this file's folder."),
        f"format_version = {FORMAT_VERSION}",
    ]
    for key, explanation in INPUTS.items():
        given = inputs.get(key)
        value = _relative(given, folder) if given and key in _PATHS else given
        lines += ["", *_comment(explanation), _line(key, value or "", is_set=bool(value))]
    for table, owner in (("morning", Routine), ("policy", Policy)):
        lines += ["", f"[{table}]"]
        for setting in settings_of(owner).values():
            lines += _setting_lines(setting, {"equal_waits": True, **chosen})
    return "\n".join(lines) + "\n"


def _setting_lines(setting: PolicySetting, chosen: Mapping[str, object]) -> list[str]:
    name = setting.name
    shown = chosen.get(name, _EXAMPLES.get(name, setting.default))
    return ["", *_comment(setting.help), _line(name, shown, is_set=name in chosen)]


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 96, initial_indent="# ", subsequent_indent="# ")


def _line(key: str, value: object, *, is_set: bool) -> str:
    return f"{'' if is_set else '# '}{key} = {json.dumps(value, ensure_ascii=False)}"


def _is_a_name(text: PathLike, folder: Path) -> bool:
    """Tell the name of a registered model or a shipped spec from a path."""
    return in_registry(text) or (text in feature_specs.names() and not (folder / text).exists())


def _located(text: str, folder: Path) -> str:
    if _is_a_name(text, folder):
        return text
    path = folder / Path(text).expanduser()
    return str(path.parent.resolve() / path.name if ".." in path.parts else path)


def _relative(given: PathLike, folder: Path) -> str:
    """Write a path in or beside the folder relative to it, so that they can move together."""
    if _is_a_name(given, Path()):
        return str(given)
    path, home = Path(os.path.abspath(given)), folder.resolve()  # noqa: PTH100
    is_near = path.is_relative_to(home.parent)
    return Path(os.path.relpath(path, home) if is_near else path).as_posix()
