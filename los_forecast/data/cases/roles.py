"""Which column of a table plays each role, and the roles of a booking as arrays."""

import datetime as dt

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Floats, Ints
from los_forecast.data.cases.optional_roles import role_values
from los_forecast.data.spec import Spec
from los_forecast.data.spec.keys import ROLES, YIELDING_ROLES
from los_forecast.data.tables.headers import Headers
from los_forecast.data.tables.labels import fold, plain_number
from los_forecast.data.tables.ranges import date_ranges


def find_roles(headers: Headers, spec: Spec, *, renamed: bool) -> dict[str, int]:
    """Return the position of each role that the table has.

    A role is under the header that the spec gives or else under its own name, as it is in a
    table that was already read. If ``renamed``, the table is known to be such a one.
    """
    own = {role: headers.find(role) for role in ROLES}
    mapped = {role: headers.find(header) for role, header in spec.columns.items()}
    if renamed or (None in mapped.values() and all(own[role] is not None for role in mapped)):
        mapped = {role: at for role, at in mapped.items() if at not in own.values()}
    if renamed:  # the column of words is still there, but the role may have been edited since
        mapped |= {role: own[role] for role in spec.worded_roles if own[role] is not None}
    yielded = set(map(headers.find, (*spec.features, *spec.ignore)))
    own |= {r: None for r in YIELDING_ROLES if own[r] in yielded and r not in spec.columns}
    ignored = set() if renamed else set(map(headers.find, spec.ignore))
    taken = {*mapped.values(), *(ignored - {own[role] for role in spec.columns})}
    found = {role: at for role, at in own.items() if at is not None and at not in taken}
    found |= {role: at for role, at in mapped.items() if at is not None}
    return {role: found[role] for role in ROLES if role in found}


def surgeon_label(value: object) -> str:
    """Return a surgeon's name as ``read_cases`` writes it: like a category, but in capitals.

    "Y" and "N" are initials here, so they stay letters.
    """
    return plain_number(fold(value)).upper()


def is_locked(cases: pd.DataFrame) -> Bools:
    """Return which bookings never move."""
    return role_values(cases, "locked", False)


def wait_weights(cases: pd.DataFrame) -> Floats:
    """Return what a day of each case's wait costs, 1 where the table does not say."""
    weights = role_values(cases, "wait_weight", 1.0)
    return np.where(np.isnan(weights), 1.0, weights)


def times_moved(cases: pd.DataFrame) -> Ints:
    """Return how often each booking has been moved."""
    moves = role_values(cases, "moves", 0.0)
    return np.where(np.isnan(moves), 0, moves).astype(np.int64)


def unavailable_ranges(cases: pd.DataFrame) -> list[list[tuple[dt.date, dt.date]]]:
    """Return the first and last day of each period in which each patient cannot come."""
    return [date_ranges(text) for text in role_values(cases, "unavailable", np.nan)]
