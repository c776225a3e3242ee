"""What is known of each case at the start of a day. The one place that applies ``as_of``."""

import datetime as dt
import re
from dataclasses import dataclass, fields, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Floats, Ints, take_rows
from los_forecast._support.limits import MAX_STAY_DAYS
from los_forecast.data.cases.optional_roles import role_values
from los_forecast.data.cases.provenance import ROWS_MARK, Provenance, name_rows, tell_of_rows
from los_forecast.data.cases.roles import cancellation_dates, is_cancelled, is_joined, needs_bed
from los_forecast.data.spec.keys import SPELL, Spell
from los_forecast.errors import InputError

DateLike = str | dt.date | np.datetime64

_STALE_DAYS = 7
"""This long after an open stay was last heard of, nothing says that it goes on."""
_FEW = 3
_ISO_DAY = re.compile(r"\d{4}-\d{1,2}-\d{1,2}([T ].*)?|\d{8}")


def to_day(value: object, name: str = "as_of") -> pd.Timestamp:
    """Return the start of a day given as a date or as ISO text. Other text could be ambiguous."""
    is_iso = isinstance(value, str) and _ISO_DAY.fullmatch(value.strip())
    is_date = is_iso or isinstance(value, dt.date | np.datetime64)
    if is_date and (day := _iso_day(str(value).strip())) is not None:
        return day
    raise InputError(f"{name} must be a date such as 2026-03-01, got {value!r}.")


@lru_cache(maxsize=1024)
def _iso_day(text: str) -> pd.Timestamp | None:
    day = pd.to_datetime(text, errors="coerce", format="ISO8601")
    if pd.isna(day) or not 1900 <= day.year <= 2200:
        return None
    return day.tz_localize(None).normalize().as_unit("ns")


@dataclass(frozen=True, eq=False)
class CaseStatus:
    """Where each case stands. Exactly one of the eight masks is true for it.

    Attributes
    ----------
    future : ndarray of shape (n_cases,)
        True for an unplanned admission that has not happened yet, of which nothing may be used.
    cancelled : ndarray of shape (n_cases,)
        True where the operation is known not to happen, or its day has passed without it.
    no_bed : ndarray of shape (n_cases,)
        True for a past operation that needed no bed here, or of which the bed system says nothing.
    gap : ndarray of shape (n_cases,)
        True where a stay has been open so long that its discharge must be missing from the records,
        or was last known to be open over a week ago.
    elapsed_days : ndarray of shape (n_cases,)
        Days so far for a patient in the ICU, the whole stay for a discharged one, else 0.
    start_days : ndarray of shape (n_cases,)
        The day of surgery counted from ``as_of``, so negative in the past; 0 for a waiting, a
        future or a cancelled case.
    """

    waiting: Bools
    booked: Bools
    in_icu: Bools
    discharged: Bools
    gap: Bools
    future: Bools
    cancelled: Bools
    no_bed: Bools
    elapsed_days: Ints
    start_days: Ints

    def __getitem__(self, rows: Bools | Ints) -> "CaseStatus":
        return take_rows(self, rows)

    def names(self) -> np.ndarray:
        """Return each case's status as a word."""
        words = [own.name for own in fields(self) if not own.name.endswith("_days")]
        return np.select([getattr(self, word) for word in words], words, "")


def status_on(cases: pd.DataFrame, as_of: DateLike) -> CaseStatus:
    """Sort the rows of a table from ``read_cases`` by what is known at the start of ``as_of``."""
    cases = before_late_entries(cases, day := to_day(as_of))
    start, cancelled_on = _days_after(cases, day), cancellation_dates(cases)
    cancelled = (cancelled_on <= day.to_numpy()) | (~np.isnat(cancelled_on) & (start < 0))
    start[cancelled] = np.nan
    stay = recorded_stays(cases)
    at_least = open_days(cases)
    # A stay that has no discharge date and lasts until yesterday is a count of the days so far.
    discharged = start + stay + (at_least == stay) < 0
    gap = np.isnan(stay) & (start + at_least < -_STALE_DAYS)
    no_bed = (start < 0) & has_no_stay(cases)
    in_icu = (start < 0) & ~discharged & ~gap & ~no_bed
    elapsed = np.select([discharged, in_icu], [stay, -start], 0)
    future = is_unplanned(cases) & ~(start < 0) & ~cancelled
    return CaseStatus(
        waiting=np.isnan(start) & ~future & ~cancelled,
        booked=(start >= 0) & ~future,
        future=future,
        cancelled=cancelled,
        no_bed=no_bed,
        in_icu=in_icu,
        discharged=discharged,
        gap=gap,
        elapsed_days=elapsed.astype(np.int64),
        start_days=np.where(np.isnan(start) | future, 0, start).astype(np.int64),
    )


def current_status(cases: pd.DataFrame, as_of: DateLike, max_open_days: int | None) -> CaseStatus:
    """Like :func:`status_on`, but a stay open for more than ``max_open_days`` is a gap."""
    status = status_on(cases, as_of)
    gap = status.in_icu & (status.elapsed_days > (max_open_days or np.inf))
    if (too_long := status.in_icu & ~gap & (status.elapsed_days > MAX_STAY_DAYS)).any():
        raise InputError(
            f"Column 'los' is empty more than {MAX_STAY_DAYS:,} days after surgery in "
            f"{name_rows(cases, too_long)}. Fill it in, check the dates, or set max_open_days in "
            "the spec."
        )
    elapsed = np.where(gap, 0, status.elapsed_days)
    return replace(status, in_icu=status.in_icu & ~gap, gap=gap | status.gap, elapsed_days=elapsed)


def check_status(cases: pd.DataFrame, as_of: DateLike, max_open_days: int | None) -> None:
    """Say which stays count as gaps on ``as_of``, and warn of any that only seem to have ended."""
    status = status_on(cases, as_of)
    stale = (
        f"These stays were last known to be open over {_STALE_DAYS} days before as_of, so they "
        "are not counted as in the ICU"
    )
    tell_of_rows(cases, status.gap, "note", "gaps_in_records", stale)
    warn_of_stays_so_far(cases, status.discharged)
    _warn_of_emptied_unit(cases, status)
    _warn_of_missing_spells(cases, status)
    if max_open_days:
        never_closed = (
            f"These stays have been open for more than max_open_days = {max_open_days}, so they "
            "count as gaps in the records"
        )
        gap = status.in_icu & (status.elapsed_days > max_open_days)
        tell_of_rows(cases, gap, "note", "gaps_in_records", never_closed)


def known_on(cases: pd.DataFrame, as_of: DateLike) -> pd.DataFrame:
    """Return a copy of ``cases`` without the outcomes that were still to come on ``as_of``."""
    cases = before_late_entries(cases, to_day(as_of))
    status, known = status_on(cases, as_of), cases.copy()
    for column in {"los", "discharge_date"}.intersection(cases.columns):
        known[column] = cases[column].where(status.discharged)
    if "los_at_least" in cases:
        known["los_at_least"] = cases["los_at_least"].where(status.discharged | status.gap)
    return known


def before_late_entries(cases: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
    """Return yesterday's operations without the spells that began only on ``day``."""
    if SPELL not in cases:
        return cases
    is_late = is_joined(cases, Spell.NEXT_DAY) & (cases["surgery_date"] == day)
    if not is_late.any():
        return cases
    yesterday, none = day - pd.Timedelta(days=1), Spell.NONE.value
    cells = {"surgery_date": yesterday, "discharge_date": yesterday, "los": 0.0, SPELL: none}
    then = {key: cases[key].mask(is_late, cell) for key, cell in cells.items() if key in cases}
    return cases.assign(**then)


def warn_of_stays_so_far(cases: pd.DataFrame, ended: Bools) -> None:
    """Warn of stays that count as ``ended``, lack a discharge date and last to the table's end."""
    stay = recorded_stays(cases)
    if not (unsure := ended & (open_days(cases) == stay)).any():
        return
    ends = days_after(cases, pd.Timestamp(0)) + stay
    text = (
        "These stays count as ended, though they have no discharge date and last until the "
        f"table's last day: {ROWS_MARK}. If their 'los' is only the days so far, give the day of "
        "the export as as_of (--as-of)."
    )
    tell_of_rows(cases, unsure & (ends + 1 >= np.nanmax(ends)), "warning", "stays_so_far", text)


def _warn_of_emptied_unit(cases: pd.DataFrame, status: CaseStatus) -> None:
    left = (status.start_days + status.elapsed_days == -1) & (status.elapsed_days > 0)
    if status.in_icu.any() or left.sum() <= _FEW:
        return
    if "discharge_date" not in cases or cases["discharge_date"][left].isna().all():
        text = (
            f"The ICU is empty, as all of its patients left the day before: {ROWS_MARK}. If their "
            "'los' is only the days so far, empty those cells."
        )
        tell_of_rows(cases, left, "warning", "stays_so_far", text)


def _warn_of_missing_spells(cases: pd.DataFrame, status: CaseStatus) -> None:
    known = Provenance.of(cases)
    if known.file and known.spec and known.spec.spells and SPELL not in cases:
        text = (
            "The spec has [spells], but no spells were given, so these operations have no stay and "
            f"count as in the ICU: {ROWS_MARK}. Give the bed system's export with --spells."
        )
        is_unended = status.in_icu & (not status.discharged.any())
        tell_of_rows(cases, is_unended, "warning", "no_spells", text)


def has_no_stay(cases: pd.DataFrame) -> Bools:
    """Return the operations that say nothing of a stay here, not even that it lasted no night."""
    return ~needs_bed(cases) | is_joined(cases, Spell.UNKNOWN)


def is_unplanned(cases: pd.DataFrame) -> Bools:
    """Return which patients came without a booking."""
    return role_values(cases, "unplanned")


def referred_after(cases: pd.DataFrame, as_of: DateLike) -> Bools:
    """Return the cases that had not reached the waiting list on ``as_of``."""
    if "referral_date" not in cases:
        return np.zeros(len(cases), dtype=bool)
    return (cases["referral_date"] > to_day(as_of)).to_numpy()


def days_after(cases: pd.DataFrame, day: pd.Timestamp) -> Floats:
    """Return each surgery date as days after ``day``, NaN where it is missing or cancelled."""
    return np.where(is_cancelled(cases), np.nan, _days_after(cases, day))


def open_days(cases: pd.DataFrame) -> Floats:
    """Return the days that each stay is known to have lasted, if it may not be over; else NaN."""
    return _days_in_a_bed(cases, "los_at_least")


def recorded_stays(cases: pd.DataFrame) -> Floats:
    """Return each recorded stay in days, NaN where there is none."""
    return _days_in_a_bed(cases, "los")


def _days_after(cases: pd.DataFrame, day: pd.Timestamp) -> Floats:
    if "surgery_date" not in cases:
        return np.full(len(cases), np.nan)
    days: Floats = (cases["surgery_date"].to_numpy() - day.to_numpy()) / np.timedelta64(1, "D")
    return days


def _days_in_a_bed(cases: pd.DataFrame, role: str) -> Floats:
    if role not in cases:
        return np.full(len(cases), np.nan)
    days = cases[role].to_numpy(dtype=float, na_value=np.nan)
    return np.where(is_cancelled(cases) | has_no_stay(cases), np.nan, days)
