"""Which column of a table plays each role, and the roles of a booking as arrays."""

import datetime as dt

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Days, Floats, Ints
from los_forecast.data.cases.optional_roles import role_values
from los_forecast.data.cases.provenance import remembered_spec
from los_forecast.data.spec import Spec
from los_forecast.data.spec.keys import LOST_DATE, SPELL, Spell
from los_forecast.data.spec.roles import MAPPED_ONLY_ROLES, RESERVED_ROLES, ROLES, YIELDING_ROLES
from los_forecast.data.tables.headers import Headers
from los_forecast.data.tables.labels import fold, plain_number
from los_forecast.data.tables.ranges import date_ranges

_FIRST_DAY, _LAST_DAY = dt.date(1700, 1, 1), dt.date(2250, 12, 31)


def find_roles(headers: Headers, spec: Spec, earlier: Spec | None = None) -> dict[str, int]:
    """Return the position of each role that the table has.

    A role is under the header that the spec gives or else under its own name, as it is in a
    table that was already read. ``earlier`` is the spec of that reading, if it is known.
    """
    by_name = {role: headers.find(role) for role in ROLES}
    mapped = {role: headers.find(header) for role, header in spec.columns.items()}
    read_alike = _roles_read_alike(spec, earlier)
    is_renamed = earlier is not None and _renames(earlier) == _renames(spec)
    looks_renamed = None in mapped.values() and all(by_name[role] is not None for role in mapped)
    if is_renamed or looks_renamed:
        mapped = {role: at for role, at in mapped.items() if at not in by_name.values()}
    # The hospital's column is still there, but the role's own may have been edited since.
    copies = spec.copied_roles if is_renamed else read_alike
    mapped |= {role: by_name[role] for role in copies if by_name[role] is not None}

    ignored = set() if is_renamed else set(map(headers.find, spec.ignore))
    taken = {*mapped.values(), *(ignored - {by_name[role] for role in spec.columns})}
    found = {role: at for role, at in mapped.items() if at is not None}
    for role, position in by_name.items():
        if position is not None and position not in taken and _claims_its_name(spec, role):
            found.setdefault(role, position)
    return {role: found[role] for role in ROLES if role in found}


def _claims_its_name(spec: Spec, role: str) -> bool:
    if role in YIELDING_ROLES and role not in spec.columns and spec.has_feature(role):
        return False  # the column keeps a feature's values, and `role_values` reads it again
    return role in RESERVED_ROLES or spec.takes_role(role)


def _roles_read_alike(spec: Spec, earlier: Spec | None) -> set[str]:
    shared = spec.columns.items() & (earlier.columns.items() if earlier else ())
    return {role for role, _ in shared if role in MAPPED_ONLY_ROLES}


def _renames(spec: Spec) -> dict[str, str]:
    return {role: header for role, header in spec.columns.items() if header != role}


def surgeon_label(value: object) -> str:
    """Return a surgeon's name as ``read_cases`` writes it: like a category, but in capitals.

    "Y" and "N" are initials here, so they stay letters.
    """
    return plain_number(fold(value)).upper()


def is_locked(cases: pd.DataFrame) -> Bools:
    """Return which bookings never move."""
    return role_values(cases, "locked")


def needs_bed(cases: pd.DataFrame) -> Bools:
    """Return which cases take a bed in this ICU, and not operating hours alone."""
    return role_values(cases, "needs_bed")


def lost_dates(cases: pd.DataFrame, unknown: np.datetime64) -> Days:
    """Return the last date that each case lost by being postponed, or NaT if it lost none."""
    spec, dates = remembered_spec(cases), np.full(len(cases), np.datetime64("NaT", "D"))
    if spec and "postponed" in spec.columns and LOST_DATE in cases:
        dates = cases[LOST_DATE].to_numpy().astype("datetime64[D]")
    return np.where(role_values(cases, "postponed") & np.isnat(dates), unknown, dates)


def is_joined(cases: pd.DataFrame, how: Spell) -> Bools:
    """Return the rows that the join with the bed system's spells has marked in one way."""
    if SPELL not in cases:
        return np.zeros(len(cases), dtype=bool)
    return cases[SPELL].isin([how]).to_numpy()


def wait_weights(cases: pd.DataFrame) -> Floats:
    """Return what a day of each case's wait costs, 1 where the table does not say."""
    weights = role_values(cases, "wait_weight")
    return np.where(np.isnan(weights), 1.0, weights)


def times_moved(cases: pd.DataFrame) -> Ints:
    """Return how often each booking has been moved."""
    moves = role_values(cases, "moves")
    return np.where(np.isnan(moves), 0, moves).astype(np.int64)


def unavailable_ranges(cases: pd.DataFrame) -> list[list[tuple[dt.date, dt.date]]]:
    """Return the first and last day of each period in which each patient cannot come."""
    ranges = [date_ranges(text) for text in role_values(cases, "unavailable")]
    firsts, lasts = (_mapped_dates(cases, role) for role in ("unavailable_from", "unavailable_to"))
    for row in np.flatnonzero(~np.isnat(firsts) | ~np.isnat(lasts)):
        ranges[row].append((firsts[row].item() or _FIRST_DAY, lasts[row].item() or _LAST_DAY))
    return ranges


def cancellation_dates(cases: pd.DataFrame) -> Days:
    """Return when each case was cancelled: NaT if it was not, and long ago for a plain yes."""
    cancelled = role_values(cases, "cancelled")
    dates = np.full(len(cases), np.datetime64("NaT", "D"))
    if cancelled.dtype != bool:
        is_dated = pd.notna(cancelled) & (cancelled != "yes")
        dates[is_dated], cancelled = cancelled[is_dated], cancelled == "yes"
    dates[cancelled] = _FIRST_DAY
    return dates


def is_cancelled(cases: pd.DataFrame) -> Bools:
    """Return which operations never happen, whenever that became known."""
    return ~np.isnat(cancellation_dates(cases))


def _mapped_dates(cases: pd.DataFrame, role: str) -> Days:
    spec = remembered_spec(cases)
    if role not in cases or spec is None or not spec.takes_role(role):
        return np.full(len(cases), np.datetime64("NaT", "D"))
    return cases[role].to_numpy().astype("datetime64[D]")
