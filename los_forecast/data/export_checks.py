"""Whether an export looks whole on a day, judged by the unit's own recent records."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import betainc

from los_forecast._support.arrays import Bools, Floats, Ints
from los_forecast._support.text import counted
from los_forecast.data.cases.provenance import ROWS_MARK, about_rows
from los_forecast.data.cases.reading import spec_of
from los_forecast.data.outcomes import SUSPICIOUS_DAYS, day_number, iso_date
from los_forecast.data.tables.dates import NOT_A_DATE, read_date
from los_forecast.data.tables.labels import category_label, fold, header_key
from los_forecast.data.timeline import (
    CaseStatus,
    DateLike,
    current_status,
    days_after,
    recorded_stays,
    to_day,
)
from los_forecast.data.unit import weekdays_of
from los_forecast.errors import Message, tell

_USUAL_DAYS, _FEWEST_USUAL_DAYS, _CHECKED_DAYS = 84, 14, 21
_ALARM = 0.002  # the chance of so low a count in a whole export
_DISPERSION = 1.3  # the variance of a count over its mean
_SHORTFALL = 0.25  # a count above this share of the usual one is a quiet spell, however unlikely
_HOLIDAYS = 3  # working days that may pass like the quietest day of the week
_SMALL_UNIT = 4  # patients on a mean morning; a smaller unit is now and then empty by chance
_PRIOR_COUNT = 3
_FEW, _YEAR = 3, 365
_FEWEST_FINISHED = 100  # stays, for the longest of them to say what is too long
_IMPLAUSIBLE_OVERFLOW = 10
_DEAD = "death|died|dead|deceased|expired?|mortality|dod"
_QUALIFIERS = (
    "(date|day|time|dt|dttm|ts|of|on|at|in|is|has|icu|unit|hosp(ital)?|patient|flag|ind|yn)*"
)
_DEATH_HEADER = re.compile(f"{_QUALIFIERS}({_DEAD}){_QUALIFIERS}")
_OUTCOME_HEADER = re.compile(  # of the patient's stay, and not of a donor or an authorization
    f"({_QUALIFIERS}(vital|survival|{_DEAD}|final|current|stay|ward|case|admission|encounter"
    "|outcome|status|disposition|destination|discharged?(to|reason|type|method|location)?))+"
    f"{_QUALIFIERS}(code|desc(ription)?|name)?"
)
_DEATH_WORD = re.compile(rf"(patient )?({_DEAD})\b")


def export_doubts(cases: pd.DataFrame, day: DateLike, beds: int | None = None) -> list[Message]:
    """Return what looks wrong in a read table, from what was known at the start of ``day``.

    ``beds`` is the size of the unit, if it is known. A table with no finished stays has no rates
    to be compared with, so an export of only the current patients passes for whole.
    """
    status = current_status(cases, day, spec_of(cases).max_open_days)
    today = day_number(day)
    doubts = []
    if records := _Records.of(status, today):
        # Without its current patients, an export also seems to lack its last admissions.
        doubts += [*_missing_patients(records)] or [
            *_late_discharges(records),
            *_missing_admissions(records),
        ]
    if beds is not None and not doubts:
        doubts += _overfull(status, beds)
    in_bed = one_row_per_patient(cases, status)
    dead = in_bed & _have_died(cases, status, to_day(day).date())
    if not any(doubt.kind == "late_discharges" for doubt in doubts):
        doubts += _long_open_stays(cases, status, in_bed & ~dead)
    return [*doubts, *_deaths(cases, dead), *_patients_twice(cases, status.in_icu & ~in_bed)]


def holes_before(cases: pd.DataFrame, day: DateLike, since: DateLike) -> list[Message]:
    """Return any doubt about missing admissions, unless the days from ``since`` raise one too."""
    records = _Records.of(current_status(cases, day, spec_of(cases).max_open_days), day_number(day))
    if records is None or any(_missing_admissions(records, day_number(since))):
        return []
    return list(_missing_admissions(records))


def warn_before_training(cases: pd.DataFrame, day: DateLike) -> None:
    """Warn of the doubts that bear on what a model learns from an export of ``day``."""
    harmless = {"patient_twice", "long_open_stays"}  # training has its own word on long stays
    days_ago = -days_after(cases, to_day(day))
    if not ((days_ago > 0) & (days_ago <= _CHECKED_DAYS)).any():
        harmless.add("missing_patients")  # a history that ended long ago has none to show
    for doubt in export_doubts(cases, day):
        if doubt.kind not in harmless:
            text = f"{doubt} A model that is trained on this export learns the fault too."
            tell(doubt.reworded(text))


def one_row_per_patient(cases: pd.DataFrame, status: CaseStatus) -> Bools:
    """Return the rows that hold a bed: of one patient's open stays, the one that began last."""
    in_bed = status.in_icu.copy()
    if "patient_id" in cases:
        rows = np.flatnonzero(in_bed)
        rows = rows[np.argsort(-status.start_days[rows], kind="stable")]
        patients = cases["patient_id"].iloc[rows]
        in_bed[rows[patients.duplicated() & patients.notna()]] = False
    return in_bed


@dataclass(frozen=True, eq=False)
class _Records:
    """The stays of the last months. One that is open has ``today`` as its ``last`` day so far.

    ``usual_days`` give the unit's rates. They end with the last discharge, so that an export
    which stops early is compared with the time before it stopped. Stays of 0 days are left out,
    since operations that seem to need no bed go on when a bed system's feed has stopped.
    """

    first: Ints
    last: Ints
    today: int
    usual_days: Ints

    @classmethod
    def of(cls, status: CaseStatus, today: int) -> _Records | None:
        """Return the records, or None if they cover too few days to show what is usual."""
        first = today + status.start_days
        last = first + status.elapsed_days
        finished = status.discharged & (status.elapsed_days > 0)
        if not finished.any():
            return None
        discharges = last[finished]
        end = discharges.max() + 1
        start = discharges[discharges >= end - _USUAL_DAYS].min()
        if end - start < _FEWEST_USUAL_DAYS:
            return None
        recent = (finished | status.in_icu) & (last >= start)
        return cls(first[recent], last[recent], today, np.arange(start, end))

    @property
    def checked_days(self) -> Ints:
        return np.arange(self.today - _CHECKED_DAYS, self.today)

    @cached_property
    def leaving(self) -> Floats:
        """The chance that a patient leaves on each day of a stay, having stayed until then."""
        end = self.usual_days[-1] + 1
        n_days = self.today - self.first.min() + 1
        n_leaving = np.bincount((self.last - self.first)[self.last < end], minlength=n_days)
        followed = (np.minimum(self.last, end - 1) - self.first)[self.first < end]
        n_at_risk = np.cumsum(np.bincount(followed, minlength=n_days)[::-1])[::-1]
        # One more patient who leaves at the mean rate speaks for days that no stay has reached.
        chances: Floats = (n_leaving + n_leaving.sum() / n_at_risk.sum()) / (n_at_risk + 1)
        return chances

    def usual(self, counts: Ints) -> Floats:
        """Return each weekday's mean from Monday, of a count on each of the usual days."""
        weekday = weekdays_of(self.usual_days)
        totals = np.bincount(weekday, counts, 7)
        weekly = (totals + _PRIOR_COUNT) / (np.bincount(weekday) * counts.mean() + _PRIOR_COUNT)
        means: Floats = weekly * counts.mean()
        return means


def _missing_patients(records: _Records) -> Iterator[Message]:
    """Find an export of finished stays only."""
    mornings = records.usual_days[:, None]
    census = ((records.first < mornings) & (records.last >= mornings)).sum(axis=1)
    usual = records.usual(census)
    found = int((records.last == records.today).sum())
    expected = float(usual[weekdays_of(np.array(records.today))])
    # In a small unit no count is unlikely by itself, but an empty morning may be unheard of.
    never_empty = census.all() and len(census) > _USUAL_DAYS - 7 and census.mean() >= _SMALL_UNIT
    just_emptied = found == 0 and records.today - records.usual_days[-1] <= _HOLIDAYS
    if _chance_of_so_few(found, usual.min()) < _ALARM or (never_empty and just_emptied):
        yield Message(
            "doubt",
            "missing_patients",
            f"The export has {counted(found, 'patient')} in the ICU on {iso_date(records.today)}, "
            f"where about {expected:.0f} are usual. If it is an old export, or holds only finished "
            f"stays, the result is about {in_beds(expected - found)} too low. Export the "
            "current patients too.",
            beds=expected - found,
        )


def _late_discharges(records: _Records) -> Iterator[Message]:
    """Find last days on which far fewer patients left than those in the unit should have."""
    days = records.checked_days[::-1]  # from yesterday backwards
    usual = records.usual(_count(records.last, records.usual_days))
    days_so_far = days - records.first[:, None]
    present = (days_so_far >= 0) & (days <= records.last[:, None])
    chances = present * records.leaving[days_so_far.clip(0)] * usual[weekdays_of(days)]
    chances /= usual.mean()
    found, expected = np.cumsum(_count(records.last, days)), np.cumsum(chances.sum(axis=0))
    chance = _chance_of_so_few(found, expected)
    if chance.min() < _ALARM:
        at = chance.argmin()
        still_open = chances[records.last == records.today, : at + 1].clip(max=1)
        gone = (1 - (1 - still_open).prod(axis=1)).sum() * (1 - found[at] / expected[at])
        yield Message(
            "doubt",
            "late_discharges",
            f"The export has {counted(found[at], 'discharge')} since {iso_date(days[at])}, where "
            f"about {found[at] + gone:.0f} would be usual. If discharges have not been entered "
            f"yet, or it is an old export, the result counts about {in_beds(gone)} for patients "
            "who have left.",
            beds=gone,
        )


def _missing_admissions(records: _Records, since: float = -np.inf) -> Iterator[Message]:
    """Find a run of days with far fewer admissions than even a holiday would bring."""
    days = records.checked_days
    usual = records.usual(_count(records.first, records.usual_days))
    rates = usual[weekdays_of(days)] * (days >= max(records.usual_days[0], since))
    starts, ends = np.triu_indices(len(days))
    runs = (days >= days[starts, None]) & (days <= days[ends, None])
    found = runs @ _count(records.first, days)
    busiest = np.sort(runs * (rates - usual.min()).clip(0))[:, -_HOLIDAYS:]
    chance = _chance_of_so_few(found, runs @ rates - busiest.sum(axis=1))
    at = chance.argmin()
    expected = runs[at] @ rates
    staying = np.cumprod(1 - records.leaving).take(records.today - 1 - days, mode="clip")
    if chance[at] < _ALARM:
        lacking = runs[at] @ (rates * staying) * (1 - found[at] / expected)
        if lacking >= 1:
            yield Message(
                "doubt",
                "missing_admissions",
                f"The export has {counted(found[at], 'admission')} from "
                f"{iso_date(days[starts[at]])} to {iso_date(days[ends[at]])}, where about "
                f"{expected:.0f} are usual. Unless the unit really was that quiet, rows are "
                f"missing and the result is about {in_beds(lacking)} too low.",
                beds=lacking,
            )


def _overfull(status: CaseStatus, beds: int) -> Iterator[Message]:
    n_in_icu = int(status.in_icu.sum())
    if n_in_icu > max(2 * beds, beds + _IMPLAUSIBLE_OVERFLOW):
        yield Message(
            "doubt",
            "overfull",
            f"The table has {n_in_icu:,} patients in {beds} beds. Is it an older export, or are "
            f"discharges missing? All count as in the ICU, so the result may be "
            f"{in_beds(n_in_icu - beds)} too high.",
            beds=n_in_icu - beds,
        )


def _deaths(cases: pd.DataFrame, dead: Bools) -> Iterator[Message]:
    if n_dead := int(dead.sum()):
        yield about_rows(
            cases,
            dead,
            "doubt",
            "death_without_discharge",
            f"These patients are recorded as dead, but have no discharge and so still hold "
            f"{in_beds(n_dead)}: {ROWS_MARK}. Enter the day of death as their "
            "discharge.",
            n_dead,
        )


def _long_open_stays(cases: pd.DataFrame, status: CaseStatus, in_bed: Bools) -> Iterator[Message]:
    """Find stays that were never closed. One or two such patients may well be real."""
    finished, days_open = status.elapsed_days[status.discharged], status.elapsed_days * in_bed
    limit = SUSPICIOUS_DAYS
    if has_history := len(finished) >= _FEWEST_FINISHED:
        limit = min(limit, max(2 * finished.max(), _CHECKED_DAYS))
    odd = days_open > limit
    n_odd = int(odd.sum())
    if n_odd >= _FEW or (has_history and days_open.max() > _YEAR):
        yield about_rows(
            cases,
            odd,
            "doubt" if n_odd >= _FEW else "warning",
            "long_open_stays",
            f"The result counts {in_beds(n_odd)} for patients who have no discharge after more "
            f"than {limit} days. If they have left or died, fill in the discharge or set "
            f"`max_open_days` in the spec: {ROWS_MARK}.",
            n_odd,
        )


def _patients_twice(cases: pd.DataFrame, uncounted: Bools) -> Iterator[Message]:
    if n_uncounted := int(uncounted.sum()):
        yield about_rows(
            cases,
            uncounted,
            "warning",
            "patient_twice",
            f"These open stays hold no bed, because the same patient has another open row: "
            f"{ROWS_MARK}. If they are different people with one patient id, "
            f"the result is {in_beds(n_uncounted)} too low.",
            n_uncounted,
        )


def _have_died(cases: pd.DataFrame, status: CaseStatus, day: dt.date) -> Bools:
    """Return the patients in the ICU who are dead by a column of dates, flags or outcomes."""
    rows = np.flatnonzero(status.in_icu)
    # A flag has no date. Beside a discharge that comes later, it tells of a death still to come.
    never_ends = np.isnan(recorded_stays(cases)[rows])
    dead = np.zeros(len(cases), dtype=bool)
    for header in cases.columns:
        key = header_key(str(header))
        is_of_death = bool(_DEATH_HEADER.fullmatch(key))
        if not (is_of_death or _OUTCOME_HEADER.fullmatch(key)) or header == "discharge_date":
            continue
        for row, is_open, cell in zip(rows, never_ends, cases[header].iloc[rows], strict=True):
            word = category_label(cell)
            says_dead = _DEATH_WORD.match(word) or (is_of_death and word in ("1", "t"))
            reading = read_date(fold(cell)) if is_of_death else NOT_A_DATE
            dates = filter(None, (reading.day_first, reading.month_first))
            came = day + dt.timedelta(int(status.start_days[row]))
            dead[row] |= bool(says_dead and is_open) or any(came <= date < day for date in dates)
    return dead


def _chance_of_so_few(found: Ints | int, expected: Floats | float) -> Floats:
    """Return the negative binomial chance of at most ``found``, or 1 if the shortfall is mild."""
    size = np.maximum(expected, 1e-9) / (_DISPERSION - 1)
    chance = betainc(size, np.add(found, 1), 1 / _DISPERSION)
    return np.where(found <= _SHORTFALL * np.asarray(expected), chance, 1.0)


def _count(event_days: Ints, days: Ints) -> Ints:
    """Count the events on each of ``days``."""
    counts: Ints = (event_days == days[:, None]).sum(axis=1)
    return counts


def in_beds(beds: float) -> str:
    """Return "1 bed" or "7 beds"."""
    return counted(round(beds), "bed")
