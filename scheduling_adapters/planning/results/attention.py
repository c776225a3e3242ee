"""What the reader of a plan must see: broken bookings, doubtful cells, and rows left out."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from los_forecast._support.text import capitalised, with_noun
from los_forecast.data.cases.provenance import ROWS_MARK, Provenance, about_rows, is_marked
from los_forecast.data.timeline import status_on
from los_forecast.errors import Message
from scheduling_adapters.optimization import Solution
from scheduling_adapters.optimization.problem import NO_SURGEON
from scheduling_adapters.planning.inputs.batch import NO_DATE
from scheduling_adapters.planning.inputs.intake import Intake
from scheduling_adapters.planning.results.plan_text import day_text
from scheduling_adapters.planning.scheduling_day import SchedulingDay

_RECENT_DAYS = 7


def broken_bookings_table(today: SchedulingDay, solution: Solution) -> pd.DataFrame:
    """Return `Plan.broken_bookings`."""
    rows, caseload = list(today.batch.broken), today.caseload
    new_dates = np.full(len(caseload.surgery), NO_DATE)
    new_dates[today.batch.waiting] = today.batch.dates(solution.days)
    unplaced = {today.batch.waiting[case]: why for case, why in solution.unplaced.items()}

    def outcome(row: int) -> str:
        if row in unplaced:
            return f"no other date was found ({unplaced[row]})"
        if new_dates[row] == caseload.surgery[row]:
            return "it can stay once the other bookings have moved"
        if not np.isnat(new_dates[row]):
            return f"it moves to {day_text(new_dates[row].item())}"
        if caseload.locked[row]:
            return "it stays, because it is locked"
        if caseload.surgeon[row] == NO_SURGEON:
            return "it stays, because the unit does not list its surgeon"
        if today.batch.rebooks:
            return "it stays, because the operation is too long for any other day too"
        return "it stays until you clear its date, or allow moves with --move-cost"

    return pd.DataFrame(
        {
            "case_id": today.intake.cases["case_id"].to_numpy()[rows],
            "surgery_date": caseload.surgery[rows].astype("datetime64[ns]"),
            "reason": list(today.batch.broken.values()),
            "new_date": new_dates[rows].astype("datetime64[ns]"),
            "outcome": list(map(outcome, rows)),
        }
    )


def broken_bookings_text(broken: pd.DataFrame) -> list[str]:
    """Return a line for each booking of `Plan.broken_bookings`."""
    return [
        f"{row['case_id']} on {day_text(row['surgery_date'])}: {row['reason']}; {row['outcome']}."
        for row in broken.to_dict("records")
    ]


def reading_cautions(intake: Intake) -> Iterator[Message]:
    """Return the reader's warnings about cells and columns, where they concern a current case."""
    status = status_on(intake.cases, intake.day)
    end_days = status.start_days + status.elapsed_days
    # An open stay that was misread as ended looks like a recent discharge.
    is_current = ~status.gap & (end_days >= -_RECENT_DAYS)
    for _, text, marks in Provenance.of(intake.cases).role_warnings:
        if (concerned := is_marked(intake.cases["case_id"], marks) & is_current).any():
            message = about_rows(intake.cases, concerned, "caution", "misread_role", text)
            text = text.replace(ROWS_MARK, intake.name_rows(concerned))
            yield message.reworded(capitalised(text))


def left_out(intake: Intake) -> dict[str, str]:
    """Return `Plan.left_out`."""
    status = status_on(intake.cases, intake.day)
    dates = intake.cases.get("surgery_date", pd.Series(pd.NaT, intake.cases.index)).to_numpy()
    is_undated = pd.isna(dates)
    reasons = {
        "cancelled": status.cancelled & ~(dates < intake.day),
        "marked as unplanned, so not on the waiting list": status.future & is_undated,
        f"referred after {intake.day}": status.waiting & ~intake.waiting,
    }
    case_ids = intake.cases["case_id"].to_numpy()
    return {case_id: why for why, rows in reasons.items() for case_id in case_ids[rows]}


def left_out_text(reasons: Mapping[str, str], cases: pd.DataFrame, most: int | None) -> list[str]:
    """Return a line for each of the ``reasons``, and for the rows that reading dropped."""
    by_reason = defaultdict(list)
    for case_id, why in reasons.items():
        by_reason[why].append(case_id)
    named = [(why, with_noun("case", ids, most)) for why, ids in by_reason.items()]
    named += Provenance.of(cases).dropped
    return [f"{capitalised(why)}: {rows}." for why, rows in named]
