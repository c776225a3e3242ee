"""The scenarios of a what-if, read from text such as ``volume=1.1,stay=0.9``."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from los_forecast._support.checks import check_choice, check_count
from los_forecast._support.text import counted
from los_forecast.data.tables.faults import HOW_TO_SKIP
from los_forecast.errors import InputError
from scheduling_adapters.policy import Policy
from scheduling_adapters.policy.settings import settings_of
from scheduling_adapters.unit import Unit

LARGEST_FACTOR = 5
_BETWEEN_CHANGES = re.compile(r",(?=\s*[\w-]+\s*=)")  # a comma in a path or a number is not one
_POLICY_SETTINGS = {setting.key: setting for setting in settings_of(Policy).values()}


@dataclass(frozen=True)
class Scenario:
    """One way in which the coming year could be run.

    Attributes
    ----------
    policy : Policy or None
        None books the cases as the unit does now.
    volume, stay : float
        Factors on the number of new cases, and on the length of every stay.
    words : str
        The changes as a page names them, where ``name`` has them as they were typed.
    """

    name: str = field(compare=False)
    unit: Unit
    policy: Policy | None
    volume: float = 1.0
    stay: float = 1.0
    words: str = field(default="no change", compare=False)

    def changed_by(self, text: str) -> Scenario:
        """Return this scenario with the changes that ``text`` lists."""
        with naming_scenario(text):
            pairs = [change.partition("=")[::2] for change in _BETWEEN_CHANGES.split(text)]
            changes = {key.strip().replace("-", "_"): value.strip() for key, value in pairs}
            if len(changes) < len(pairs) or not all(changes.values()):
                raise InputError("Give each setting once, with a value: beds=9,volume=1.1.")
            scenario = replace(self, name=text)
            for key in sorted(changes, key=lambda key: key != "unit"):  # beds outrank the file
                scenario = scenario.with_setting(key, changes[key])
        words = (_in_words(key, changes[key], scenario) for key in changes)
        return replace(scenario, words=" and ".join(words))

    def as_booked_now(self) -> Scenario:
        """Return the same scenario without a policy."""
        return replace(self, policy=None)

    def with_setting(self, key: str, text: str) -> Scenario:
        """Return this scenario with one change."""
        match check_choice("A setting", key, ("beds", "volume", "stay", "unit", *_POLICY_SETTINGS)):
            case "unit":
                return replace(self, unit=Unit.from_toml(text))
            case "beds":
                beds = check_count("beds", int(text) if text.isdecimal() else text)
                return replace(self, unit=_with_beds(self.unit, beds))
            case "volume":
                return replace(self, volume=_factor(key, text))
            case "stay":
                return replace(self, stay=_factor(key, text))
        if self.policy is None:
            raise InputError("A policy needs referral dates, and most cases in the table lack one.")
        setting = _POLICY_SETTINGS[key]
        return replace(self, policy=replace(self.policy, **{setting.name: _typed(text)}))


@contextmanager
def naming_scenario(name: str) -> Iterator[None]:
    """Say in which scenario any fault of the input was found."""
    try:
        yield
    except InputError as error:
        # Skipping rows is no way out, since every scenario must face the same cases.
        cause = "\n".join(line for line in str(error).splitlines() if HOW_TO_SKIP not in line)
        raise InputError(f"The scenario {name!r} cannot be run. {cause}") from None


def _in_words(key: str, text: str, changed: Scenario) -> str:
    """Name one change, as in "10% more cases" for ``volume=1.1``."""
    match key:
        case "unit":
            return f"the unit of {Path(text).name}"
        case "beds":
            return counted(changed.unit.beds, "bed")
        case "volume":
            return f"{_by_share(changed.volume, 'more', 'fewer')} cases"
        case "stay":
            return f"{_by_share(changed.stay, 'longer', 'shorter')} stays"
        case "policy":
            return f"the policy {text}"
    label, value = key.replace("_", " "), _typed(text)
    return (label if value else f"no {label}") if isinstance(value, bool) else f"{label} at {text}"


def _by_share(factor: float, up: str, down: str) -> str:
    return f"{round(100 * abs(factor - 1), 6):g}% {down if factor < 1 else up}"


def _with_beds(unit: Unit, beds: int) -> Unit:
    """Return the unit with ``beds`` on a usual day. All its other counts of beds move along."""
    added = beds - unit.beds
    return replace(
        unit,
        beds=beds,
        high_occupancy=unit.high_occupancy and max(unit.high_occupancy + added, 1),
        beds_by_weekday={day: max(own + added, 0) for day, own in unit.beds_by_weekday.items()},
        bed_changes=[{**own, "beds": max(own["beds"] + added, 0)} for own in unit.bed_changes],
    )


def _factor(key: str, text: str) -> float:
    factor = _typed(text)
    if isinstance(factor, str) or text[0] == "+" or not 0 < factor <= LARGEST_FACTOR:
        raise InputError(
            f"{key} must be a factor above 0 and at most {LARGEST_FACTOR}, such as 1.1 for a "
            f"tenth more, got {text!r}."
        )
    return float(factor)


def _typed(text: str) -> Any:
    """Return the number, or the true or false, that ``text`` spells. Other text stays text."""
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return {"true": True, "false": False}.get(text.lower(), text)
