"""The outcome: a stay's unit, and whether it is over."""

import re

import numpy as np

from los_forecast._support.arrays import Bools, Floats
from los_forecast.data.cases.rules import Values
from los_forecast.data.spec import Spec
from los_forecast.data.tables.cells import Column
from los_forecast.data.tables.durations import header_unit
from los_forecast.data.tables.reader import Reader
from los_forecast.errors import warn

_AT_LEAST = re.compile(r"(?:>=|≥|at least) ?(.+)|(.*\d) ?(?:\+|or more)( ?[a-z]*)")
_ABOVE = re.compile(r"(?:>|over|more than) ?(.+)")
_IMPLAUSIBLE_MEDIAN_DAYS = 24


def read_stays_column(reader: Reader, position: int, unit: str) -> tuple[Floats, Bools]:
    """Return each stay in days, and whether its cell says "at least", as ``120+`` does."""
    if reader.is_plain_numbers(position):
        return reader.durations(position, unit, "days"), np.zeros(reader.n_rows, dtype=bool)
    column = reader.column(position)
    cells, is_bound, is_strict = list(column.distinct), [], []
    for at, word in enumerate(reader.vocabulary.words(column)):
        at_least = _AT_LEAST.fullmatch(word)
        match = at_least or _ABOVE.fullmatch(word)
        if match:
            cells[at] = "".join(match.groups(""))
        is_bound.append(bool(match))
        is_strict.append(bool(match) and not at_least)
    plain = Column(column.header, cells, column.codes)
    days = reader.keep_faults(reader.vocabulary.durations(plain, unit, "days"))
    days = np.where(
        column.spread(is_strict, False, bool) & (unit == "days"), np.floor(days) + 1, days
    )
    return days, column.spread(is_bound, False, bool)


def settle_stays(values: Values, rounding: str, is_bound: Bools, *, is_new: bool) -> None:
    """Turn ``los`` into midnights, from the dates where both are known, and part the open stays.

    An open stay has no ``los``, and its days so far in ``los_at_least``. A stay that lacks the
    discharge date which its table has a column for has both: it may be a count of days so far.
    """
    columns = values.columns
    given = values.numbers("los").round(9)  # so that 3.0000000001 from a formula is not 4
    rounded = np.ceil(given) if rounding == "up" else np.floor(given + 0.5)
    midnights = values.days_between("surgery_date", "discharge_date")
    is_dated = ~np.isnan(midnights)
    stays = np.where(is_dated, midnights, rounded)
    is_open = ((is_bound & ~is_dated) | columns.get("censored", False)) & ~np.isnan(stays)
    at_least = np.where(is_open, stays, np.floor(values.numbers("los_at_least")))
    if is_new and {"surgery_date", "discharge_date"} <= columns.keys():
        may_go_on = ~np.isnat(columns["surgery_date"]) & ~is_dated & (given > 0)
        at_least = np.where(may_go_on, stays, at_least)
    columns["los"] = np.where(is_open, np.nan, stays)
    if "los_at_least" in columns or not np.isnan(at_least).all():
        columns["los_at_least"] = np.where(is_dated & ~is_open, np.nan, at_least)


def warn_of_unit(name: str, values: Values, spec: Spec, rows: Bools) -> None:
    """Question stays that are too long to be days, or that seem to have been converted twice."""
    header = values.headers.get("los")
    if header == "los" and spec.los_unit not in (None, "days"):
        stays = values.columns["los"][rows]
        if (stays == 0).sum() > 4 * (stays > 0).sum():
            warn(
                "stay_unit",
                f"{name}: taken as {spec.los_unit}, most stays are under half a day. If the table "
                "was read before, 'los' is in days by now: join tables first, and read them once.",
            )
    if header is None or spec.los_unit or header_unit(header):
        return
    unconfirmed = rows & np.isnan(values.days_between("surgery_date", "discharge_date"))
    stays = values.columns["los"][unconfirmed]
    stays = stays[stays > 0]
    if len(stays) >= max(3, rows.sum() / 20) and np.median(stays) >= _IMPLAUSIBLE_MEDIAN_DAYS:
        warn(
            "stay_unit",
            f"{name}: the median stay in {header!r} is {np.median(stays):g} days, which is long "
            'for an ICU. Say its unit in the spec: `los_unit = "hours"`, "minutes" or "days".',
        )
