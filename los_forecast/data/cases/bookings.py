"""Bookings that did not take place, and the one row that stands for a case with several."""

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Days
from los_forecast.data.cases.rules import Values
from los_forecast.data.spec.keys import LOST_DATE


def clear_lost_bookings(values: Values, postponed: Bools, lost_before: Days) -> Bools:
    """Move the date of each lost booking to `LOST_DATE`, and return those rows.

    In a table that was read before, a date beside an earlier lost one has been entered since.
    """
    columns = values.columns
    dates = columns.get("surgery_date", lost_before)
    is_lost: Bools = postponed & (np.isnat(lost_before) | np.isnat(dates) | (dates == lost_before))
    columns[LOST_DATE] = np.where(is_lost, np.fmax(dates, lost_before), lost_before)
    for role in columns.keys() & {"surgery_date", "discharge_date", "los", "los_at_least"}:
        columns[role] = pd.Series(columns[role]).mask(is_lost).to_numpy(columns[role].dtype)
    return is_lost


def fold_bookings(values: Values, rows: Bools, is_lost: Bools, is_cancelled: Bools) -> Bools:
    """Return ``rows`` less each postponed or cancelled booking that a case's other row replaces.

    If no booking of a case stands, its last one does. The row that stays gets the last lost date.
    """
    columns, undated = values.columns, np.full(values.n_rows, np.datetime64("NaT", "D"))
    lost = columns.get(LOST_DATE, undated)
    bookings = pd.DataFrame(
        {
            "case": columns["case_id"],
            "stands": ~(is_lost | is_cancelled),
            "date": np.fmax(columns.get("surgery_date", undated), lost),
            "cancelled": is_cancelled,
            "lost": lost,
        }
    )[rows].dropna(subset="case")
    several = bookings[bookings["case"].duplicated(keep=False)]
    several = several.sort_values(["stands", "date", "cancelled"])
    lost[several.index] = several.groupby("case")["lost"].transform("max")
    current = rows.copy()
    current[several.index[several["case"].duplicated(keep="last") & ~several["stands"]]] = False
    return current
