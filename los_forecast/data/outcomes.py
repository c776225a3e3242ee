"""Stays to learn from. A stay's length and whether it is over always travel together."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Floats, Ints, take_rows
from los_forecast.data.cases.provenance import ROWS_MARK, remembered_spec, source_name, tell_of_rows
from los_forecast.data.cases.reading import spec_of
from los_forecast.data.cases.roles import is_cancelled
from los_forecast.data.timeline import (
    DateLike,
    before_late_entries,
    check_status,
    current_status,
    days_after,
    has_no_stay,
    open_days,
    recorded_stays,
    to_day,
    warn_of_stays_so_far,
)
from los_forecast.errors import InputError, note

EPOCH = pd.Timestamp("1970-01-01")
SUSPICIOUS_DAYS = 180


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What is known of some stays on one day. Days of the calendar count from :data:`EPOCH`.

    Attributes
    ----------
    days : ndarray of shape (n_cases,)
        The total stay if ``finished``, else the days so far: the total is at least that.
    surgery_days : ndarray of shape (n_cases,)
        NaN where the table has no date.
    patients : ndarray of shape (n_cases,)
        Equal for the cases of one patient.
    as_of_day : float
        The day on which all this was known; infinite if every stay was followed to its end.
    horizons : ndarray of shape (n_cases,), or None
        For a table that cuts stays short itself, the days after which it would have cut each.
    """

    days: Ints
    finished: Bools
    surgery_days: Floats
    patients: Ints
    as_of_day: float = np.inf
    horizons: Floats | None = None

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, rows: Ints | Bools | slice) -> Outcomes:
        return take_rows(self, rows)

    @property
    def follow_up(self) -> Floats:
        """The days from surgery to ``as_of``: only a stay shorter than that can be seen to end."""
        days = self.as_of_day - np.nan_to_num(self.surgery_days)
        return days if self.horizons is None else np.minimum(days, self.horizons)

    def known_on(self, day: float) -> Outcomes:
        """Wind the clock back to the start of ``day``, which must be after every surgery."""
        if day >= self.as_of_day:
            return self
        elapsed = (day - self.surgery_days).astype(np.int64)
        over = self.finished & (self.days < elapsed)
        return replace(self, days=np.minimum(self.days, elapsed), finished=over, as_of_day=day)


def iso_date(day: float) -> str:
    """Return a day counted from :data:`EPOCH` as an ISO date."""
    return f"{EPOCH + pd.Timedelta(days=day):%Y-%m-%d}"


def day_number(day: DateLike, name: str = "as_of") -> int:
    """Return a date as days from :data:`EPOCH`."""
    return (to_day(day, name) - EPOCH).days


def observed(
    cases: pd.DataFrame, as_of: DateLike | None = None, max_open_days: int | None = None
) -> tuple[pd.DataFrame, Outcomes]:
    """Return the rows of a read table that say something about a stay, and what they say."""
    cases = _with_stays(cases if as_of is None else before_late_entries(cases, to_day(as_of)))
    stays, surgery_days = recorded_stays(cases), days_after(cases, EPOCH)
    at_least = np.where(np.isnan(stays), open_days(cases), np.nan)
    if _is_shifted(cases):
        if as_of is not None:
            _refuse_shifted(cases, "as_of")
        surgery_days = np.full(len(cases), np.nan)
    if as_of is None:
        finished, is_cut = ~np.isnan(stays), ~np.isnan(at_least)
        days, as_of_day = np.nan_to_num(stays).astype(np.int64), np.inf
        usable = finished | is_cut
        _tell_of_empty_outcomes(cases, ~usable & ~is_cancelled(cases), ~np.isnan(surgery_days))
        warn_of_stays_so_far(cases, finished & ~np.isnan(surgery_days))
    else:
        _check_dated(cases, ~_has_no_outcome(cases), ~np.isnan(surgery_days))
        check_status(cases, as_of, max_open_days)
        status = current_status(cases, as_of, max_open_days)
        days, finished = status.elapsed_days, status.discharged
        is_cut = at_least + 1 < -status.start_days
        usable, as_of_day = finished | status.in_icu | is_cut, day_number(as_of)
        if max_open_days is None:
            is_open = status.in_icu & np.isnan(at_least)
            _warn_of_long_open_stays(cases, is_open, days, days[finished].max(initial=0))
    days = np.where(is_cut, at_least, days).astype(np.int64)
    if not finished.any():
        when = "" if as_of is None else f" before {to_day(as_of):%Y-%m-%d}"
        raise InputError(
            f"There is nothing to learn from: no stay in {source_name(cases)} ended{when}. "
            "A stay is read from the column 'los', or from 'surgery_date' and 'discharge_date'; "
            "a spec gives those roles to columns with other names. If the stays are in a second "
            "file, give it with --spells."
        )
    outcomes = Outcomes(days, finished, surgery_days, patient_numbers(cases), as_of_day)
    outcomes = outcomes[usable]
    if is_cut.any():
        outcomes = replace(outcomes, horizons=_horizons(outcomes.days, is_cut[usable]))
    return cases[usable], outcomes


def scored_stays(
    cases: pd.DataFrame, as_of: DateLike | None = None, max_open_days: int | None = None
) -> tuple[pd.DataFrame, Outcomes]:
    """Like `observed`, but even without ``as_of``, recent empty outcomes are open stays."""
    if _is_shifted(cases := _with_stays(cases)):
        return observed(cases, as_of, max_open_days)
    surgery, empty = days_after(cases, EPOCH), _has_no_outcome(cases)
    day, old = end_of_records(cases)
    if as_of is not None or not (empty & ~old & (surgery < day)).any():
        return observed(cases, as_of, max_open_days)
    note(
        "assumed_as_of",
        f"Recent cases with no discharge count as still in the ICU on {iso_date(day)}, the day "
        "after the last surgery with a known stay. Give as_of (--as-of) to use the export's day.",
    )
    text = "Left out as gaps in the records, being old and still open"
    tell_of_rows(cases, old, "warning", "gaps_in_records", text)
    return observed(cases[~old], iso_date(day), max_open_days)


def end_of_records(cases: pd.DataFrame) -> tuple[float, Bools]:
    """Return the day that a read table is known to reach, and its gaps, without an ``as_of``.

    The records reach at least to the last surgery that has an outcome, so the day is the one after.
    No stay's length bears on it, or a late outcome could change an early forecast. An outcome that
    has by then been empty for too long to be an open stay is a gap.
    """
    if _is_shifted(cases):
        _refuse_shifted(cases, "A replay")
    surgery, empty = days_after(cases, EPOCH), _has_no_outcome(cases)
    day = float(np.nanmax(surgery[~empty], initial=-np.inf)) + 1
    empty &= ~has_no_stay(cases)
    return day, empty & (surgery < day - (spec_of(cases).max_open_days or SUSPICIOUS_DAYS))


def _with_stays(cases: pd.DataFrame) -> pd.DataFrame:
    is_left_out = has_no_stay(cases)
    return cases[~is_left_out] if is_left_out.any() else cases


def _has_no_outcome(cases: pd.DataFrame) -> Bools:
    return np.isnan(recorded_stays(cases)) & np.isnan(open_days(cases))


def _is_shifted(cases: pd.DataFrame) -> bool:
    spec = remembered_spec(cases)
    return spec is not None and spec.shifted_dates


def _refuse_shifted(cases: pd.DataFrame, what: str) -> NoReturn:
    raise InputError(
        f"{what} needs dates on one calendar, but the spec says that the dates in "
        f"{source_name(cases)} were shifted (`shifted_dates`)."
    )


def _horizons(days: Ints, is_cut: Bools) -> Floats:
    """Return when each stay was cut short, or a draw of when it would have been.

    Scores weight cases by their follow-up, which would favour short stays if every one that ended
    counted as followed for ever. The draws are from Kaplan and Meier's estimate for the cuts.
    """
    at_risk = np.cumsum(np.bincount(days)[::-1])[::-1]
    uncut = np.cumprod(1 - np.bincount(days, weights=is_cut) / at_risk)
    levels = uncut[days] * np.random.default_rng(0).random(len(days))
    drawn = np.searchsorted(-uncut, -levels, side="right")
    return np.where(is_cut, days, np.where(drawn < len(uncut), drawn, np.inf))


def _tell_of_empty_outcomes(cases: pd.DataFrame, empty: Bools, dated: Bools) -> None:
    if empty.all():
        return
    waiting = empty & ~dated & dated.any()
    if waiting.any():
        note(
            "waiting_left_out", f"Left out {waiting.sum():,} waiting cases, which have no stay yet."
        )
    text = (
        f"Left out because their stay is unknown: {ROWS_MARK}. If these patients are still in the "
        "ICU, dropping them hides long stays. Give the day of the export as as_of (--as-of), to "
        "learn from them as open stays."
    )
    tell_of_rows(cases, empty & ~waiting, "warning", "unknown_stays", text)


def _check_dated(cases: pd.DataFrame, has_stay: Bools, dated: Bools) -> None:
    if has_stay.any() and not dated.any():
        raise InputError(
            f"as_of needs the column 'surgery_date' to tell what was known then, and "
            f"{source_name(cases)} has no such dates. Add them, or leave as_of out."
        )
    text = "Left out, as these undated stays may be after as_of"
    tell_of_rows(cases, has_stay & ~dated, "warning", "undated_stays", text)


def _warn_of_long_open_stays(cases: pd.DataFrame, in_icu: Bools, days: Ints, longest: int) -> None:
    text = (
        f"Open for more than {SUSPICIOUS_DAYS} days and longer than every finished stay: "
        f"{ROWS_MARK}. They count as patients still in the ICU. If their discharge is just "
        "missing, fill it in or set max_open_days in the spec."
    )
    odd = in_icu & (days > max(SUSPICIOUS_DAYS, longest))
    tell_of_rows(cases, odd, "warning", "long_open_stays", text)


def patient_numbers(cases: pd.DataFrame) -> Ints:
    """Return a number that is equal for the cases of one patient, and otherwise differs."""
    own = np.arange(len(cases))
    if "patient_id" not in cases:
        return own
    numbers = pd.factorize(cases["patient_id"])[0]
    return np.where(numbers < 0, len(cases) + own, numbers)
