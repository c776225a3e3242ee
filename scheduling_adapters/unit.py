"""An intensive care unit and the operating time that feeds it."""

from __future__ import annotations

import datetime as dt
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from pandas.api.types import is_list_like

from los_forecast._support.arrays import Days, Ints
from los_forecast.data import surgeon_label
from los_forecast.data.beds import (
    WEEKDAYS,
    BedChange,
    Beds,
    Emergencies,
    read_beds,
    read_date_ranges,
    weekday_named,
)
from los_forecast.data.toml_files import Section, read_toml
from los_forecast.errors import InputError

FORMAT_VERSION = 1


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
        Days off, each a date or a range such as ``"2026-03-02..2026-03-13"``.
    full_day_days : sequence of str, optional
        The working days on which the surgeon takes a full-day case. All of them by default.
    hours_by_weekday : mapping of str to float
        The working days that have other hours, such as ``{"fri": 4}``.
    """

    hours: float
    days: Sequence[str] = WEEKDAYS[:5]
    away: Sequence[dt.date | str] = ()
    full_day_days: Sequence[str] | None = None
    hours_by_weekday: Mapping[str, float] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        section = Section(_given(self), "The surgeon", _keys(Surgeon), required=["hours"])
        settings = _surgeon_settings(section)
        section.check()
        for name, value in settings.items():
            object.__setattr__(self, name, value)

    @property
    def weekly_hours(self) -> list[float]:
        """The operating hours of each day from Monday to Sunday, 0 where there are none."""
        return [self.hours_by_weekday.get(day, self.hours) * (day in self.days) for day in WEEKDAYS]


@dataclass(frozen=True, kw_only=True)
class Unit:
    """The beds, rooms and surgeons that a plan must fit.

    Attributes
    ----------
    beds : int
        Each patient above this number is overflow. Where emergencies are planned around, it is all
        the unit's beds, and otherwise those for elective patients.
    high_occupancy : int, optional
        A day with at least this many patients is a high-occupancy day. Two above `beds` by default.
        On a day with other beds it moves with them.
    or_hours_per_day : float, optional
        Hours that all operating rooms give together. No limit by default.
    closed : sequence of date
        Days without any surgery, each a date or a range such as ``"2026-12-24..2027-01-01"``.
    surgeons : mapping of str to Surgeon
        By the names in the case table, whatever their letter case. With none, cases go on any day
        from Monday to Friday.
    beds_by_weekday : mapping of str to int
        The weekdays that have other beds, such as ``{"sat": 6, "sun": 6}``.
    bed_changes : sequence of mapping
        Each has ``dates``, as for `closed`, and their ``beds``. Later ones outrank earlier ones,
        and all outrank the weekdays.
    emergencies : mapping, optional
        Unplanned admissions ``per_day`` and their ``mean_stay``, for a model that knows of none.

    Examples
    --------
    >>> Unit(beds=8, surgeons={"A": Surgeon(hours=15, days=["tue", "thu"])}).high_occupancy_beds
    10
    """

    beds: int
    high_occupancy: int | None = None
    or_hours_per_day: float | None = None
    closed: Sequence[dt.date | str] = ()
    surgeons: Mapping[str, Surgeon] = field(default_factory=dict, hash=False)
    beds_by_weekday: Mapping[str, int] = field(default_factory=dict, hash=False)
    bed_changes: Sequence[Mapping[str, Any]] = field(default=(), hash=False)
    emergencies: Mapping[str, float] | None = field(default=None, hash=False)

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

    @property
    def beds_vary(self) -> bool:
        """Whether some days have other beds than `beds`."""
        return bool(self.beds_by_weekday or self.bed_changes)

    def beds_on(self, dates: Days) -> Ints:
        """Return the beds on each of ``dates``."""
        changes = tuple(BedChange(**change) for change in self.bed_changes)
        return Beds(self.beds, self.beds_by_weekday, changes).on(dates)

    def high_occupancy_on(self, dates: Days) -> Ints:
        """Return the number of patients from which each of ``dates`` is a high-occupancy day."""
        return (self.beds_on(dates) + self.high_occupancy_beds - self.beds).clip(1)


def _unit_settings(content: Mapping[str, Any], name: str) -> dict[str, Any]:
    top = Section(content, name, ["format_version", *_keys(Unit)], required=["beds"])
    version = top.integer("format_version", minimum=1) or FORMAT_VERSION
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade los-forecast."
        )
    beds, emergencies = Beds.from_section(top), Emergencies.from_section(top)
    settings = {
        "beds": beds.usual,
        "beds_by_weekday": beds.by_weekday,
        "bed_changes": tuple(map(asdict, beds.changes)),
        "emergencies": emergencies and asdict(emergencies),
        "high_occupancy": read_beds(top, "high_occupancy", minimum=1),
        "or_hours_per_day": _hours(top, "or_hours_per_day", most=math.inf),
        "closed": read_date_ranges(top, "closed"),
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
        "away": read_date_ranges(section, "away"),
        "full_day_days": full_days,
        "hours_by_weekday": _hours_by_weekday(section.section("hours_by_weekday"), days),
    }


def _hours_by_weekday(listed: Section, days: Sequence[str]) -> dict[str, float | None]:
    hours = {}
    for written in listed.names:
        if (day := weekday_named(written)) is None or day not in days:
            listed.fault(written, f"is not one of the surgeon's days: {', '.join(days)}.")
        elif day in hours:
            listed.fault(written, "is given twice. Keep one.")
        else:
            hours[day] = _hours(listed, written, most=24)
    return hours


def _hours(section: Section, key: str, *, most: float) -> float | None:
    hours = section.number(key)
    if hours is not None and not 0 < hours <= most:
        allowed = "above 0" if math.isinf(most) else f"above 0 and at most {most:g}"
        section.fault(key, f"must be the hours of one day, {allowed}; got {hours:g}.")
    return hours


def _weekdays(section: Section, key: str) -> tuple[str, ...]:
    found = set()
    for written in section.texts(key):
        if day := weekday_named(written):
            found.add(day)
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
