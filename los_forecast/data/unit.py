"""An intensive care unit and the operating time that feeds it, and the one reader of its file."""

from __future__ import annotations

import datetime as dt
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from los_forecast._support.arrays import Days, Ints
from los_forecast._support.limits import MAX_HORIZON_DAYS, MAX_STAY_DAYS
from los_forecast.data.cases.roles import surgeon_label
from los_forecast.data.tables.labels import fold
from los_forecast.data.toml_files import Section, read_toml

FORMAT_VERSION = 1
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MOST_BEDS = 100_000
_MOST_EMERGENCY_BEDS = 5_000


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
        The hours on working days that differ from `hours`, such as 4 for "fri".
    weeks : sequence of sequence of str
        A rota that repeats, in place of `days`: the working days of each of its weeks, such as
        ``[["mon", "wed"], ["mon", "fri"]]``. A week with no list is ``[]``.
    first_week : date, optional
        A Monday on which the first of `weeks` began. The rota holds before that day too.
    """

    hours: float
    days: Sequence[str] = WEEKDAYS[:5]
    away: Sequence[dt.date | str] = ()
    full_day_days: Sequence[str] | None = None
    hours_by_weekday: Mapping[str, float] = field(default_factory=dict, hash=False)
    weeks: Sequence[Sequence[str]] = ()
    first_week: dt.date | str | None = None

    def __post_init__(self) -> None:
        section = Section(_given(self), "The surgeon", _keys(Surgeon), required=["hours"])
        settings = _surgeon_settings(section)
        section.check()
        for name, value in settings.items():
            object.__setattr__(self, name, value)

    @property
    def weekly_hours(self) -> list[float]:
        """The operating hours of each day from Monday to Sunday, 0 where no week has any."""
        days = _working_days(self.days, self.weeks)
        return [self.hours_by_weekday.get(day, self.hours) * (day in days) for day in WEEKDAYS]


@dataclass(frozen=True, kw_only=True)
class Unit:
    """The beds, rooms and surgeons that a plan must fit.

    Attributes
    ----------
    beds : int
        Each patient above this number is overflow. If plans leave room for emergencies, give all
        the unit's beds. Otherwise give the beds for elective patients.
    high_occupancy : int, optional
        A day with at least this many patients is a high-occupancy day. Two above `beds` by default.
        On a day with more or fewer beds, this threshold moves by the same number.
    or_hours_per_day : float, optional
        Hours that all operating rooms give together. No limit by default.
    closed : sequence of date
        Days without any surgery, each a date or a range such as ``"2026-12-24..2027-01-01"``.
    surgeons : mapping of str to Surgeon
        The surgeons, under their names in the case table, in any letter case. If there are none,
        cases go on any day from Monday to Friday.
    beds_by_weekday : mapping of str to int
        The beds on weekdays that differ from `beds`, such as 6 for "sat".
    bed_changes : sequence of mapping
        Each change has ``dates``, written as for `closed`, and the ``beds`` on those dates. A later
        change overrides an earlier change, and every change overrides `beds_by_weekday`.
    emergencies : mapping, optional
        Unplanned admissions ``per_day``, and their ``mean_stay`` in days. They are used only if
        the model was trained without emergencies.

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
        """Whether the number of beds differs from `beds` on some days."""
        return bool(self.beds_by_weekday or self.bed_changes)

    def beds_on(self, dates: Days) -> Ints:
        """Return the beds on each of ``dates``."""
        days = np.asarray(dates, dtype="datetime64[D]")
        weekly = np.array([self.beds_by_weekday.get(day, self.beds) for day in WEEKDAYS])
        beds: Ints = weekly[weekdays_of(days)]
        for change in self.bed_changes:
            beds[np.isin(days, np.array(change["dates"], dtype="datetime64[D]"))] = change["beds"]
        return beds

    def high_occupancy_on(self, dates: Days) -> Ints:
        """Return the number of patients from which each of ``dates`` is a high-occupancy day."""
        return (self.beds_on(dates) + self.high_occupancy_beds - self.beds).clip(1)


def weekdays_of(days: Days | Ints) -> Ints:
    """Return 0 for Monday to 6 for Sunday, of dates or of days counted from 1970."""
    weekdays: Ints = (days.astype(np.int64) + 3) % 7
    return weekdays


def _unit_settings(content: Mapping[str, Any], name: str) -> dict[str, Any]:
    top = Section(content, name, ["format_version", *_keys(Unit)], required=["beds"])
    top.check_format_version(FORMAT_VERSION)
    weekly, change_keys = top.section("beds_by_weekday"), ("dates", "beds")
    settings = {
        "beds": _beds(top, "beds"),
        "beds_by_weekday": {day: _beds(weekly, key) for day, key in _day_keys(weekly).items()},
        "bed_changes": tuple(
            {"dates": _date_ranges(change, "dates"), "beds": _beds(change, "beds")}
            for change in top.sections("bed_changes", change_keys, required=change_keys)
        ),
        "emergencies": _emergencies(top) if "emergencies" in top else None,
        "high_occupancy": _beds(top, "high_occupancy", minimum=1),
        "or_hours_per_day": _hours(top, "or_hours_per_day", most=math.inf),
        "closed": _date_ranges(top, "closed"),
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
    weeks, first_week = _rota(section)
    if weeks and days != WEEKDAYS[:5]:
        section.fault("weeks", "takes the place of `days`. Give only one of them.")
    working, listed_in = _working_days(days, weeks), "weeks" if weeks else "days"
    full_days = _weekdays(section, "full_day_days") if "full_day_days" in section else None
    if idle := [day for day in full_days or () if day not in working]:
        section.fault("full_day_days", f"holds {', '.join(idle)}, which `{listed_in}` does not.")
    weekly = section.section("hours_by_weekday")
    day_keys = _day_keys(weekly)
    for day, key in day_keys.items():
        if day not in working:
            weekly.fault(key, f"is not one of the surgeon's days: {', '.join(working)}.")
    return {
        "hours": _hours(section, "hours", most=24),
        "days": days,
        "away": _date_ranges(section, "away"),
        "full_day_days": full_days,
        "hours_by_weekday": {day: _hours(weekly, key, most=24) for day, key in day_keys.items()},
        "weeks": weeks,
        "first_week": first_week,
    }


def _rota(section: Section) -> tuple[tuple[tuple[str, ...], ...], dt.date | None]:
    """Return a surgeon's ``weeks`` and ``first_week``."""
    written, first_week = section.raw("weeks"), section.date("first_week")
    if "weeks" in section and not (is_list_like(written) and all(map(is_list_like, written))):
        example = '[["mon", "wed"], ["mon", "fri"]]'
        section.fault("weeks", f"must hold a list of days for each week, as in {example}.")
        return (), first_week
    weeks = tuple(_weekdays(section, "weeks", week) for week in written or ())
    if len(weeks) > 1 and "first_week" not in section:
        section.fault("first_week", "is missing. Give a Monday on which the first week began.")
    if first_week and not weeks:
        section.fault("first_week", "starts a rota, but there are no `weeks`.")
    if first_week and (weekday := first_week.weekday()):
        monday = first_week - dt.timedelta(weekday)
        problem = f"must be a Monday, and {first_week} is a {_DAY_NAMES[weekday].title()}."
        section.fault("first_week", f"{problem} Its week began on {monday}.")
    return weeks, first_week


def _working_days(days: Sequence[str], weeks: Sequence[Sequence[str]]) -> list[str]:
    """Return the weekdays that are worked in at least one week."""
    return [day for day in WEEKDAYS if any(day in week for week in weeks or [days])]


def _emergencies(unit: Section) -> dict[str, float]:
    keys = ("per_day", "mean_stay")
    stated = unit.section("emergencies", keys, required=keys)
    per_day, mean_stay = (stated.number(key, minimum=0) or 0.0 for key in keys)
    if mean_stay > MAX_STAY_DAYS or per_day * mean_stay > _MOST_EMERGENCY_BEDS:
        unit.fault("emergencies", "would fill thousands of beds. Give the mean stay in days.")
    return {"per_day": per_day, "mean_stay": mean_stay}


def _day_keys(table: Section) -> dict[str, str]:
    """Return each weekday that ``table`` has a key for, with that key as it is written."""
    keys = {}
    for written in table.names:
        if (day := _weekday_named(written)) is None:
            table.fault(written, f"is not a weekday. Use {', '.join(WEEKDAYS)}.")
        elif day in keys:
            table.fault(written, "is given twice. Keep one.")
        else:
            keys[day] = written
    return keys


def _beds(section: Section, key: str, *, minimum: int = 0) -> int | None:
    beds = section.integer(key, minimum=minimum)
    if beds is not None and beds > _MOST_BEDS:
        section.fault(key, f"is above the limit of {_MOST_BEDS:,}.")
    return beds


def _date_ranges(section: Section, key: str) -> tuple[dt.date, ...]:
    """Return every day, in order, of a list of dates and ranges like "2026-03-02..2026-03-13"."""
    days: set[dt.date] = set()
    for written in section.texts(key):
        try:
            ends = [dt.datetime.fromisoformat(end.strip()).date() for end in written.split("..", 1)]
        except ValueError:
            wanted = 'dates such as 2026-03-01, or ranges such as "2026-03-02..2026-03-13"'
            section.fault(key, f"must be a list of {wanted}, got {written[:80]!r}.")
            continue
        if 0 <= (length := (ends[-1] - ends[0]).days) <= MAX_HORIZON_DAYS:
            days.update(ends[0] + dt.timedelta(day) for day in range(length + 1))
        else:
            problem = "ends before it starts" if length < 0 else "is over ten years long"
            section.fault(key, f"holds {written!r}, which {problem}.")
    return tuple(sorted(days))


def _weekday_named(written: str) -> str | None:
    """Return one of `WEEKDAYS` for a day in full or cut short, as in "Tuesday", "tues" or "TUE"."""
    word = fold(written)
    known = word[:3] in WEEKDAYS and any(name.startswith(word) for name in _DAY_NAMES)
    return word[:3] if known else None


def _hours(section: Section, key: str, *, most: float) -> float | None:
    hours = section.number(key)
    if hours is not None and not 0 < hours <= most:
        allowed = "above 0" if math.isinf(most) else f"above 0 and at most {most:g}"
        section.fault(key, f"must be the hours of one day, {allowed}; got {hours:g}.")
    return hours


def _weekdays(section: Section, key: str, week: Iterable[object] | None = None) -> tuple[str, ...]:
    """Return the days that ``key`` lists, or those of one ``week`` of it."""
    found = set()
    for written in section.texts(key) if week is None else map(str, week):
        if day := _weekday_named(written):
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
