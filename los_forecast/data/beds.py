"""The part of a unit file that a census needs too: the beds on each day, and stated emergencies."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from los_forecast._support.arrays import Days, Ints
from los_forecast._support.files import PathLike
from los_forecast._support.limits import MAX_HORIZON_DAYS, MAX_STAY_DAYS
from los_forecast.data.tables.labels import fold, header_key
from los_forecast.data.toml_files import Section, read_toml

KEYS = ("beds", "beds_by_weekday", "bed_changes", "emergencies")
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
MOST_BEDS = 100_000

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MOST_EMERGENCY_BEDS = 5_000


@dataclass(frozen=True)
class BedChange:
    """The number of beds on some ``dates``."""

    dates: tuple[dt.date, ...]
    beds: int


@dataclass(frozen=True)
class Beds:
    """A unit's beds. A change outranks the weekday's number, and a later change an earlier one."""

    usual: int
    by_weekday: Mapping[str, int] = field(default_factory=dict, hash=False)
    changes: tuple[BedChange, ...] = ()

    @classmethod
    def from_section(cls, unit: Section) -> Beds:
        """Read ``beds``, ``beds_by_weekday`` and ``[[bed_changes]]``. Faults join the file's."""
        listed, by_weekday = unit.section("beds_by_weekday"), dict[str, int]()
        for written in listed.names:
            if (day := weekday_named(written)) is None:
                listed.fault(written, f"is no day. Use {', '.join(WEEKDAYS)}.")
            elif day in by_weekday:
                listed.fault(written, "is given twice. Keep one.")
            else:
                by_weekday[day] = read_beds(listed, written) or 0
        keys = ("dates", "beds")
        changes = tuple(
            BedChange(read_date_ranges(change, "dates"), read_beds(change, "beds") or 0)
            for change in unit.sections("bed_changes", keys, required=keys)
        )
        return cls(read_beds(unit, "beds") or 0, by_weekday, changes)

    def on(self, dates: Days) -> Ints:
        """Return the beds on each of ``dates``."""
        days = np.asarray(dates, dtype="datetime64[D]")
        weekly = np.array([self.by_weekday.get(day, self.usual) for day in WEEKDAYS])
        beds: Ints = weekly[weekdays_of(days)]
        for change in self.changes:
            beds[np.isin(days, np.array(change.dates, dtype="datetime64[D]"))] = change.beds
        return beds


@dataclass(frozen=True)
class Emergencies:
    """Unplanned admissions as a unit states them: how many a day, and their mean stay in days."""

    per_day: float
    mean_stay: float

    @classmethod
    def from_section(cls, unit: Section) -> Emergencies | None:
        """Read ``[emergencies]``, if it is there. Faults join the file's."""
        if "emergencies" not in unit:
            return None
        keys = ("per_day", "mean_stay")
        stated = unit.section("emergencies", keys, required=keys)
        per_day, mean_stay = (stated.number(key, minimum=0) or 0.0 for key in keys)
        if mean_stay > MAX_STAY_DAYS or per_day * mean_stay > _MOST_EMERGENCY_BEDS:
            unit.fault("emergencies", "would fill thousands of beds. Give the mean stay in days.")
        return cls(per_day, mean_stay)


def read_unit_beds(path: PathLike) -> tuple[Beds, Emergencies | None]:
    """Return the beds and the emergencies of a unit file, whose other keys are not looked at."""
    ours = set(map(header_key, KEYS))
    content = {key: value for key, value in read_toml(path).items() if header_key(key) in ours}
    unit = Section(content, str(path), KEYS, required=("beds",))
    found = Beds.from_section(unit), Emergencies.from_section(unit)
    unit.check()
    return found


def read_beds(section: Section, key: str, *, minimum: int = 0) -> int | None:
    """Return a number of beds."""
    beds = section.integer(key, minimum=minimum)
    if beds is not None and beds > MOST_BEDS:
        section.fault(key, f"is above the limit of {MOST_BEDS:,}.")
    return beds


def read_date_ranges(section: Section, key: str) -> tuple[dt.date, ...]:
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


def weekday_named(written: str) -> str | None:
    """Return one of `WEEKDAYS` for a day in full or cut short, as in "Tuesday", "tues" or "TUE"."""
    word = fold(written)
    known = word[:3] in WEEKDAYS and any(name.startswith(word) for name in _DAY_NAMES)
    return word[:3] if known else None


def weekdays_of(days: Days | Ints) -> Ints:
    """Return 0 for Monday to 6 for Sunday, of dates or of days counted from 1970."""
    weekdays: Ints = (days.astype(np.int64) + 3) % 7
    return weekdays
