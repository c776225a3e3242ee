"""An intensive care unit and the operating time that feeds it."""

from __future__ import annotations

import datetime as dt
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from pandas.api.types import is_list_like

from los_forecast.data import surgeon_label
from los_forecast.data.tables.labels import fold
from los_forecast.data.toml_files import Section, read_toml
from los_forecast.errors import InputError

FORMAT_VERSION = 1
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MOST_BEDS = 100_000


@dataclass(frozen=True, kw_only=True)
class Surgeon:
    """When one surgeon operates.

    Attributes
    ----------
    hours : float
        Operating hours on a working day.
    days : sequence of str
        Working days, such as ``["mon", "tue"]``. Monday to Friday by default.
    away : sequence of date
        Single days off.
    full_day_days : sequence of str, optional
        The working days on which the surgeon takes a full-day case. All of them by default.
    """

    hours: float
    days: Sequence[str] = WEEKDAYS[:5]
    away: Sequence[dt.date] = ()
    full_day_days: Sequence[str] | None = None

    def __post_init__(self) -> None:
        section = Section(_given(self), "The surgeon", _keys(Surgeon), required=["hours"])
        settings = _surgeon_settings(section)
        section.check()
        for name, value in settings.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True, kw_only=True)
class Unit:
    """The beds, rooms and surgeons that a plan must fit.

    Attributes
    ----------
    beds : int
        Beds for elective patients. Each patient above this number is overflow.
    high_occupancy : int, optional
        A day with at least this many patients is a high-occupancy day. Two above `beds` by default.
    or_hours_per_day : float, optional
        Hours that all operating rooms give together. No limit by default.
    closed : sequence of date
        Days without any surgery.
    surgeons : mapping of str to Surgeon
        By the names in the case table, whatever their letter case. With none, cases go on any day
        from Monday to Friday.

    Examples
    --------
    >>> Unit(beds=8, surgeons={"A": Surgeon(hours=15, days=["tue", "thu"])}).high_occupancy_beds
    10
    """

    beds: int
    high_occupancy: int | None = None
    or_hours_per_day: float | None = None
    closed: Sequence[dt.date] = ()
    surgeons: Mapping[str, Surgeon] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        # Reading its own settings back gives a unit made in Python the checks that a file gets.
        given = _given(self)
        if isinstance(self.surgeons, Mapping):
            given["surgeons"] = {
                str(name): _given(surgeon) if isinstance(surgeon, Surgeon) else surgeon
                for name, surgeon in self.surgeons.items()
            }
        for name, value in _unit_settings(given, "The unit").items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> Unit:
        """Read a unit file, whose keys are the attributes of this class and of `Surgeon`.

        Raises
        ------
        InputError
            With every fault in the file at once, misspelt keys among them.
        """
        return cls(**_unit_settings(read_toml(path), os.fspath(path)))

    @property
    def high_occupancy_beds(self) -> int:
        """The number of patients from which a day counts as a high-occupancy day."""
        return self.beds + 2 if self.high_occupancy is None else self.high_occupancy


def _unit_settings(content: Mapping[str, Any], name: str) -> dict[str, Any]:
    top = Section(content, name, ["format_version", *_keys(Unit)], required=["beds"])
    version = top.integer("format_version", minimum=1) or FORMAT_VERSION
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade los-forecast."
        )
    settings = {
        "beds": _beds(top, "beds", minimum=0),
        "high_occupancy": _beds(top, "high_occupancy", minimum=1),
        "or_hours_per_day": _hours(top, "or_hours_per_day", most=math.inf),
        "closed": _days_off(top, "closed"),
    }
    listed = top.section("surgeons")
    surgeons, first_spelling = {}, dict[str, str]()
    for written in listed.names:
        twin = first_spelling.setdefault(surgeon_label(written), written)
        if twin != written:
            listed.fault(written, f"is the same surgeon as {twin!r}. Keep one.")
        section = listed.section(written, _keys(Surgeon), required=["hours"])
        surgeons[written.strip()] = _surgeon_settings(section)
    top.check()
    return settings | {"surgeons": {name: Surgeon(**own) for name, own in surgeons.items()}}


def _surgeon_settings(section: Section) -> dict[str, Any]:
    days = _weekdays(section, "days") if "days" in section else WEEKDAYS[:5]
    full_days = _weekdays(section, "full_day_days") if "full_day_days" in section else None
    if idle := [day for day in full_days or () if day not in days]:
        section.fault("full_day_days", f"holds {', '.join(idle)}, which `days` does not.")
    return {
        "hours": _hours(section, "hours", most=24),
        "days": days,
        "away": _days_off(section, "away"),
        "full_day_days": full_days,
    }


def _beds(section: Section, key: str, *, minimum: int) -> int | None:
    beds = section.integer(key, minimum=minimum)
    if beds is not None and beds > _MOST_BEDS:
        section.fault(key, f"is above the limit of {_MOST_BEDS:,}.")
    return beds


def _hours(section: Section, key: str, *, most: float) -> float | None:
    hours = section.number(key)
    if hours is not None and not 0 < hours <= most:
        allowed = "above 0" if math.isinf(most) else f"above 0 and at most {most:g}"
        section.fault(key, f"must be the hours of one day, {allowed}; got {hours:g}.")
    return hours


def _days_off(section: Section, key: str) -> tuple[dt.date, ...]:
    return tuple(sorted(set(section.dates(key))))


def _weekdays(section: Section, key: str) -> tuple[str, ...]:
    """Read days of the week in full or cut short, as in "Tuesday", "tues" and "TUE"."""
    found = set()
    for written in section.texts(key):
        word = fold(written)
        if word[:3] in WEEKDAYS and any(name.startswith(word) for name in _DAY_NAMES):
            found.add(word[:3])
        else:
            section.fault(key, f"holds {written!r}. List days out of {', '.join(WEEKDAYS)}.")
    return tuple(day for day in WEEKDAYS if day in found)


def _keys(record: type[Surgeon | Unit]) -> list[str]:
    return [attribute.name for attribute in fields(record)]


def _given(record: Surgeon | Unit) -> dict[str, Any]:
    """Return a record's attributes as a file would hold them, with any collection as a list."""
    return {
        name: list(value) if is_list_like(value) and not isinstance(value, Mapping) else value
        for name, value in vars(record).items()
    }
