"""The rules that the values of a case must obey, and the values that follow from them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Floats
from los_forecast._support.limits import MAX_STAY_DAYS
from los_forecast.data.spec import Spec
from los_forecast.data.tables.dates import FIRST_BIRTH_YEAR, FIRST_YEAR, LAST_YEAR
from los_forecast.data.tables.faults import Fault

MAX_DURATION_HOURS = 48

_DAY = np.timedelta64(1, "D")
_SHIFTED_YEARS = 1700, 2250  # what a pandas timestamp can hold
_DAYS_PER_YEAR = 365.25


@dataclass(frozen=True, eq=False)
class Values:
    """Parsed columns by name, each of shape (n_rows,), with the headers that they came from."""

    columns: dict[str, np.ndarray]
    headers: Mapping[str, str]
    n_rows: int

    def days_between(self, start: str, end: str) -> Floats:
        """Return the days from one date role to another, NaN unless both are known."""
        if start not in self.columns or end not in self.columns:
            return np.full(self.n_rows, np.nan)
        days: Floats = (self.columns[end] - self.columns[start]) / _DAY
        return days

    def numbers(self, name: str) -> Floats:
        """Return a numeric column, all NaN if the table lacks it."""
        return self.columns.get(name, np.full(self.n_rows, np.nan))

    def fault(self, name: str, rows: Bools, problem: str, fix: str) -> Iterator[Fault]:
        """Yield the fault of ``rows``, if there are any."""
        if rows.any():
            yield Fault(self.headers[name], problem, fix, rows, True, self.columns[name])


def within_years(
    header: str, dates: np.ndarray, spec: Spec, *, births: bool = False
) -> tuple[np.ndarray, list[Fault]]:
    """Blank the dates that are out of range, so that they are reported once."""
    first, last = (FIRST_BIRTH_YEAR if births else FIRST_YEAR), LAST_YEAR
    if spec.shifted_dates:
        first, last = _SHIFTED_YEARS
    outside = (dates < np.datetime64(f"{first}-01-01")) | (dates > np.datetime64(f"{last}-12-31"))
    if not outside.any():
        return dates, []
    fix = 'Correct it, or add the date to `missing` in the spec if it means "no date".'
    if not spec.shifted_dates:
        fix += " If dates were shifted to de-identify them, set `shifted_dates = true`."
    fault = Fault(header, f"the year is outside {first} to {last}", fix, outside, True, dates)
    return np.where(outside, np.datetime64("NaT", "D"), dates), [fault]


def check_rows(values: Values, is_bound: Bools) -> Iterator[Fault]:
    """Yield every rule that a row breaks. Where ``is_bound``, the stay is at least its ``los``."""
    stays, hours = values.numbers("los"), values.numbers("duration_hours")
    midnights = values.days_between("surgery_date", "discharge_date")
    too_long = f"the stay is above the limit of {MAX_STAY_DAYS:,} days"
    surgery = values.headers.get("surgery_date")
    yield from values.fault(
        "los",
        stays < 0,
        "the stay is negative",
        'Correct it, or add the value to `missing` in the spec if it means "not known".',
    )
    at_least = values.numbers("los_at_least")
    unsound = (at_least < 0) | (at_least > MAX_STAY_DAYS)
    yield from values.fault("los_at_least", unsound, "not a number of days", "Correct it.")
    yield from values.fault(
        "los",
        stays > MAX_STAY_DAYS,
        too_long,
        "Correct it, or give its unit with `los_unit` in the spec.",
    )
    yield from values.fault(
        "discharge_date", midnights < 0, f"the discharge is before {surgery!r}", "Correct one."
    )
    yield from values.fault(
        "discharge_date", midnights > MAX_STAY_DAYS, too_long, "Check the year."
    )
    yield from values.fault(
        "los",
        ((stays - midnights > 1) | ((midnights - stays > 1) & ~is_bound))
        & (stays >= 0)
        & (midnights >= 0),
        f"the stay disagrees by more than a day with the dates in {surgery!r} and "
        f"{values.headers.get('discharge_date')!r}",
        "Correct the stay or the dates, or list the wrong column under `ignore` in the spec.",
    )
    yield from values.fault(
        "latest_date",
        values.days_between("earliest_date", "latest_date") < 0,
        f"the window ends before it starts in {values.headers.get('earliest_date')!r}",
        "Correct one of the two dates.",
    )
    yield from values.fault(
        "unavailable_to",
        values.days_between("unavailable_from", "unavailable_to") < 0,
        f"the period ends before it starts in {values.headers.get('unavailable_from')!r}",
        "Correct one of the two dates.",
    )
    yield from values.fault(
        "birth_date",
        values.days_between("birth_date", "surgery_date") < 0,
        f"the birth is after {surgery!r}",
        "Correct one.",
    )
    yield from values.fault(
        "duration_hours",
        (hours < 0) | (hours > MAX_DURATION_HOURS),
        f"the operating time is outside 0 to {MAX_DURATION_HOURS} hours",
        'Correct it, or give its unit in the spec, as in `duration_unit = "minutes"`.',
    )


def check_ids(values: Values, kept: Bools) -> Iterator[Fault]:
    """Yield the faults of ids that are empty, or that two of the ``kept`` rows share."""
    ids = values.columns["case_id"]
    empty = pd.isna(ids)
    if empty.any():
        fix = "Fill it in, or remove the column to have the rows numbered."
        yield Fault(values.headers["case_id"], "the case has no id", fix, empty, True)
    named = kept & ~empty
    if len(set(ids[named])) < named.sum():
        shared = np.zeros(values.n_rows, dtype=bool)
        shared[named] = pd.Series(ids[named]).duplicated(keep=False)
        fix = "Give each case an id of its own, or remove the column to have the rows numbered."
        yield from values.fault("case_id", shared, "duplicate ids", fix)


def ages(values: Values, given: Floats) -> Floats:
    """Fill the gaps in ``given`` with years since birth.

    The age is taken at referral where that is known, so that a case has the same age on the
    waiting list as it will have in the history.
    """
    for role in ("referral_date", "surgery_date", "earliest_date"):
        years = np.maximum(values.days_between("birth_date", role), 0) / _DAYS_PER_YEAR
        given = np.where(np.isnan(given), years, given)
    return given


def surgery_months(values: Values) -> np.ndarray:
    """Return the month of surgery as "1" to "12", NaN for a case without a date."""
    if "surgery_date" not in values.columns:
        return np.full(values.n_rows, np.nan, dtype=object)
    dates = values.columns["surgery_date"]
    months = np.where(np.isnat(dates), 12, dates.astype("datetime64[M]").astype(np.int64) % 12)
    names: np.ndarray = np.array([*map(str, range(1, 13)), np.nan], dtype=object)[months]
    return names
