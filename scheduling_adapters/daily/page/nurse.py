"""The charge nurse's part of the page: who is here, who comes, and whether the beds will do."""

from __future__ import annotations

import numpy as np
import pandas as pd

from los_forecast._support.text import counted, listing
from los_forecast.data.cases.roles import lost_dates
from los_forecast.reports.page import RISK_KEY, Page
from scheduling_adapters.daily.calls.diary import Diary
from scheduling_adapters.daily.forecast_scores import DAYS_AHEAD
from scheduling_adapters.daily.journal import Journal
from scheduling_adapters.daily.page.labels import Labels
from scheduling_adapters.daily.shortage import LIKELY, NIGHTS, Shortage
from scheduling_adapters.daily.work import Work
from scheduling_adapters.planning.results.plan_text import day_text

_RISK = "Chance of too few beds"


def add_nurses_part(page: Page, journal: Journal, work: Work, labels: Labels) -> None:
    """Add any shortage of beds, the patients, today's admissions and the coming nights."""
    page.part("Nurse", "For the charge nurse")
    # Nobody should be put off on the word of an export that looks wrong.
    if not work.morning.doubts and (shortage := Shortage.of(work.diary)):
        _add_short_nights(page, shortage)
        _add_cases_to_put_off(page, journal, work.diary, shortage, labels)
    later = work.morning.beds[NIGHTS:DAYS_AHEAD]
    if len(dates := later["date"][later["chance_over_beds"] >= LIKELY]):
        page.caution(
            f"Further ahead, too few beds are likely on {listing(dates.map(day_text), None)}."
        )
    _add_patients(page, work, labels)
    _add_admissions(page, work, labels)
    _add_nights(page, work)


def _add_short_nights(page: Page, shortage: Shortage) -> None:
    planned, nights, short = shortage.as_planned, shortage.nights, "Beds short, on average"
    page.subheading(f"Likely to be short of beds: {len(nights)} of the next {NIGHTS} nights")
    table = pd.DataFrame(
        {
            "Night": planned.census.dates.map(day_text),
            short: shortage.beds_short(planned),
            _RISK: planned.overflow_chances,
        }
    )
    if shortage.days:
        table["Chance if all are put off"] = shortage.without_all.overflow_chances
    page.table(table.iloc[nights], dict.fromkeys(table.columns, ".0%") | {short: ".1f"}, risk=_RISK)


def _add_cases_to_put_off(
    page: Page, journal: Journal, diary: Diary, shortage: Shortage, labels: Labels
) -> None:
    if not shortage.days:
        page.text("No planned operation bears on this, so putting one off would not help.")
        return
    planned, nights, dates = shortage.as_planned, shortage.nights, shortage.as_planned.census.dates
    before, rows = _put_off_before(journal, diary), []
    for row, day in shortage.days.items():
        without = shortage.without[row]
        spared = (shortage.beds_short(planned) - shortage.beds_short(without))[nights].sum()
        falls = [
            f"{dates[night]:%a}: {planned.overflow_chances[night]:.0%} to "
            f"{without.overflow_chances[night]:.0%}"
            for night in nights[nights >= day]
        ]
        is_locked, is_proposed = diary.exported.caseload.locked[row], row in diary.proposals
        state = ", only proposed" if is_proposed else ", locked" if is_locked else ""
        rows.append(
            {
                "Case": labels.name(row),
                "Surgeon": diary.surgeon_of(row) or None,
                "Planned for": day_text(dates[day]) + state,
                "The chance falls": "\n".join(falls),
                "Bed-nights spared": max(spared, 0.0),
                "Priority": labels.priority(row) or None,
                "Deadline": labels.deadline(row),
                "Put off before": before[row],
            }
        )
    page.text(
        "These planned cases bear on it. Each row shows what putting off that case alone would do.",
        "Bed-nights spared is the fall in the beds short, added up over these nights.",
        "The decision is the staff's: this page knows nothing of a patient's condition.",
    )
    table = pd.DataFrame(rows).sort_values("Bed-nights spared", ascending=False, kind="stable")
    page.table(table.dropna(axis=1, how="all"), {"Bed-nights spared": ".1f"})


def _put_off_before(journal: Journal, diary: Diary) -> list[str]:
    """Answer for each row. An export's own count of moves does not say which way they went."""
    intake, cases = diary.exported.intake, diary.exported.caseload
    lost = journal.table(
        "SELECT case_id FROM changes WHERE kind != 'gone' AND from_date < ifnull(to_date, '9999')"
    )
    was_put_off = ~np.isnat(lost_dates(intake.cases, intake.day))
    was_put_off |= diary.case_ids.isin(lost["case_id"])
    was_put_off |= intake.dates("original_date") < cases.surgery
    for row, own in diary.proposals.items():
        was_put_off[row] |= (own.from_date or own.surgery_date) < own.surgery_date
    answers: list[str] = np.select([was_put_off, cases.moves > 0], ["yes", "moved"], "no").tolist()
    return answers


def _add_patients(page: Page, work: Work, labels: Labels) -> None:
    patients = work.morning.patients
    page.subheading(f"In the unit now: {counted(len(patients), 'patient')}")
    if patients.empty:
        return
    leaving = patients["chance_leaves_today"]
    likely = patients["case_id"][leaving >= LIKELY].tolist()
    page.text(
        f"Expect about {counted(round(leaving.sum()), 'discharge')} today.",
        f"Likely to leave: {listing(likely, None)}."
        if likely
        else "No single patient is more likely to leave than to stay.",
    )
    table = pd.DataFrame(
        {
            "Case": list(map(labels.name, work.diary.rows_of(patients["case_id"]))),
            "Nights so far": patients["days_so_far"],
            "Leaves today": leaving,
            "Leaves within 3 days": patients["chance_leaves_within_3"],
            "Likely nights left": patients["remaining_median"],
        }
    )
    formats = dict.fromkeys(["Leaves today", "Leaves within 3 days"], ".0%")
    page.table(table, formats, highlight=range(len(likely)))


def _add_admissions(page: Page, work: Work, labels: Labels) -> None:
    morning, operations = work.morning, work.proposed.operations
    today = operations[operations["surgery_date"] == pd.Timestamp(morning.as_of)]
    today = today[work.diary.caseload.needs_bed[work.diary.rows_of(today["case_id"])]]
    page.subheading(f"Coming in today: {counted(len(today), 'planned patient')}")
    if len(today):
        rows = work.diary.rows_of(today["case_id"])
        table = pd.DataFrame(
            {
                "Case": list(map(labels.name, rows)),
                "Surgeon": today["surgeon"],
                "Likely nights": work.diary.stays_of(rows).distribution.median(),
                "Booked": (today["change"] == "").map({True: "yes", False: "only proposed"}),
            }
        )
        page.table(table.dropna(axis=1, how="all"))
    if (n_emergencies := morning.beds["admissions"].iloc[0] - len(today)) >= 0.05:
        page.text(f"On a day like this, {n_emergencies:.1f} emergencies also come on average.")


def _add_nights(page: Page, work: Work) -> None:
    beds = work.morning.beds[:DAYS_AHEAD]
    page.subheading(f"The next {len(beds)} nights")
    changes = beds[beds["beds"].diff() != 0].to_dict("records")
    counts = [f"{counted(own['beds'], 'bed')} from {day_text(own['date'])}" for own in changes]
    page.text(f"These figures are for {', then '.join(counts)} on.")
    table = pd.DataFrame(
        {
            "Night": beds["date"].map(day_text),
            "Patients": [
                f"{n['mean']:.0f} ({n['p10']} to {n['p90']})" for n in beds.to_dict("records")
            ],
            "In": beds["admissions"],
            "Out": beds["discharges"],
            _RISK: beds["chance_over_beds"],
        }
    )
    page.table(table, {"In": ".1f", "Out": ".1f", _RISK: ".0%"}, risk=_RISK)
    page.text(
        "The range in brackets holds the number of patients on about eight nights in ten.",
        "In and Out are the admissions and discharges to expect, same-day stays included.",
        RISK_KEY,
        "Proposed dates are counted, and so are likely dates for patients who await their call."
        if work.morning.held_back
        else "Proposed dates are counted.",
        "Patients who have not been referred yet are not, so later nights may be fuller.",
    )
