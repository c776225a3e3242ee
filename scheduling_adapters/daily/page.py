"""The morning's page, for people who will never see a terminal."""

from __future__ import annotations

import datetime as dt

import pandas as pd

from los_forecast._support.text import counted, listing
from los_forecast.reports.page import RISK_KEY, Day, Page
from scheduling_adapters.daily.calls import proposals
from scheduling_adapters.daily.forecast_scores import DAYS_AHEAD, Scorecard
from scheduling_adapters.daily.journal import Journal
from scheduling_adapters.daily.morning import Morning
from scheduling_adapters.daily.work import Work
from scheduling_adapters.planning.results.plan_text import day_text

_LIKELY = 0.5
_WEEKS_AROUND = dt.timedelta(weeks=5)  # of other dates, to either side of the proposed one
_SCORED_PERIOD = dt.timedelta(weeks=26)
_CHARTED_NIGHTS = 56
_ACTIONS = {"book": "book", "move": "move from {old} to", "rebook": "rebook from {old} to"}
_CHANGES = {
    "taken": "Entered as proposed",
    "changed by hand": "Given another date by hand",
    "date cleared": "Back on the waiting list",
    "gone": "Cancelled, or no longer in the export",
}


def morning_page(journal: Journal, work: Work) -> Page:
    """Return the page: what is wrong, then the beds, the calls and the recent forecasts."""
    morning, plan, day = work.morning, work.proposed.plan, work.morning.as_of
    about = "Synthetic data: these patients do not exist." if plan.synthetic else ""
    page = Page(f"The ICU on {day:%A} {day.day} {day:%B %Y}", about)
    _add_cautions(page, work)
    page.headline(morning.tonight())
    page.heading("For the charge nurse")
    _add_patients(page, morning.patients)
    _add_admissions(page, work)
    _add_nights(page, morning.beds[:DAYS_AHEAD])
    page.heading("For the clerk")
    _add_calls(page, work)
    if not morning.doubts:
        _add_changes(page, journal, morning)
    page.heading("How good the recent forecasts were")
    if morning.doubts:
        page.text("The forecasts are not scored against an export that looks wrong.")
    else:
        _add_scores(page, Scorecard.of(journal, since=str(day - _SCORED_PERIOD)))
    page.heading("How this page was made")
    page.text(f"The model is {plan.model_id}, and the policy is {work.settings.policy}.")
    page.items([message for message in morning.messages if message.level == "note"])
    return page


def _add_cautions(page: Page, work: Work) -> None:
    morning, diary, plan = work.morning, work.diary, work.proposed.plan
    if morning.doubts:
        page.caution(
            "The export looks wrong, so nothing new is proposed and the beds below may be wrong "
            "too. Have the export mended. If it is right, have the morning run again with "
            "--trust-export.\n" + "\n".join(morning.doubts)
        )
    for message in morning.messages:
        if message.level == "warning":
            page.caution(message)
    for why in dict.fromkeys(diary.exported.batch.broken.values()):
        rows = [row for row, own in diary.exported.batch.broken.items() if own == why]
        if called := [row for row in rows if row in diary.proposals and row in diary.stranded]:
            page.caution(
                f"Some bookings cannot go ahead, as {why}: "
                f"{listing(diary.case_ids[called], None)}. The clerk's list has their new dates."
            )
        if left := [row for row in rows if row not in called]:
            page.caution(
                f"Some bookings break a rule, as {why}: {listing(diary.case_ids[left], None)}. "
                "They have no new date, and need a decision."
            )
    if morning.unplaced:
        page.caution(
            f"No date was found for {listing(morning.unplaced, None)}. See the clerk's list."
        )
    if uneven := plan.who_waits and plan.who_waits.warning(equal_waits=plan.policy.equal_waits):
        page.caution(uneven)


def _add_patients(page: Page, patients: pd.DataFrame) -> None:
    page.subheading(f"In the unit now: {counted(len(patients), 'patient')}")
    if patients.empty:
        return
    leaving = patients["chance_leaves_today"]
    likely = patients["case_id"][leaving >= _LIKELY].tolist()
    page.text(
        f"Expect about {counted(round(leaving.sum()), 'discharge')} today.",
        f"Likely to leave: {listing(likely, None)}."
        if likely
        else "No single patient is more likely to leave than to stay.",
    )
    table = pd.DataFrame(
        {
            "Case": _with_operations(patients),
            "Nights so far": patients["days_so_far"],
            "Leaves today": leaving,
            "Leaves in 3 days": patients["chance_leaves_within_3"],
            "Likely nights left": patients["remaining_median"],
        }
    )
    formats = dict.fromkeys(["Leaves today", "Leaves in 3 days"], ".0%")
    page.table(table, formats, highlight=range(len(likely)))


def _add_admissions(page: Page, work: Work) -> None:
    morning, operations = work.morning, work.proposed.operations
    today = operations[operations["surgery_date"] == pd.Timestamp(morning.as_of)]
    today = today[work.diary.caseload.needs_bed[work.diary.rows_of(today["case_id"])]]
    page.subheading(f"Coming in today: {counted(len(today), 'planned patient')}")
    if len(today):
        rows = work.diary.rows_of(today["case_id"])
        table = pd.DataFrame(
            {
                "Case": _with_operations(today),
                "Surgeon": today["surgeon"],
                "Likely nights": work.diary.stays_of(rows).distribution.median(),
                "Booked": (today["change"] == "").map({True: "yes", False: "only proposed"}),
            }
        )
        page.table(table.dropna(axis=1, how="all"))
    if (n_emergencies := morning.beds["admissions"].iloc[0] - len(today)) >= 0.05:
        page.text(f"On a day like this, {n_emergencies:.1f} emergencies also come on average.")


def _with_operations(cases: pd.DataFrame) -> pd.Series:
    named: pd.Series = cases["case_id"] + (", " + cases["procedure"].astype(object)).fillna("")
    return named


def _add_nights(page: Page, beds: pd.DataFrame) -> None:
    page.subheading(f"The next {len(beds)} nights")
    risk = "Chance of too few beds"
    table = pd.DataFrame(
        {
            "Night": beds["date"].map(day_text),
            "Patients": [
                f"{n['mean']:.0f} ({n['p10']} to {n['p90']})" for n in beds.to_dict("records")
            ],
            "In": beds["admissions"],
            "Out": beds["discharges"],
            risk: beds["chance_over_beds"],
        }
    )
    page.table(table, {"In": ".1f", "Out": ".1f", risk: ".0%"}, risk=risk)
    others = beds[beds["beds"] != beds["beds"].iloc[0]].to_dict("records")
    page.text(
        "The range in brackets holds the number of patients on about eight nights in ten.",
        "In and Out are the admissions and discharges to expect, same-day stays included.",
        RISK_KEY,
        *(f"{day_text(night['date'])} has {counted(night['beds'], 'bed')}." for night in others),
        "Proposed dates are counted. Patients who have not been referred yet are not, so later "
        "nights may be fuller.",
    )


def _add_calls(page: Page, work: Work) -> None:
    morning, proposed = work.morning, work.proposed
    page.subheading(f"To call: {counted(len(morning.calls), 'patient')}")
    if len(morning.calls):
        page.text(
            "Type each date that a patient accepts into the hospital's system. Choose a patient to "
            "see the other dates that are open. Each date shows the chance of too few beds on a "
            "night of that patient's stay. Late dates look safer than they are, since they will "
            "fill with patients who have not been referred yet.",
            RISK_KEY,
        )
    operations = proposed.operations.set_index("case_id")[["procedure", "surgeon"]]
    for call in morning.calls.to_dict("records"):
        case, date, old = call["case_id"], call["surgery_date"].date(), call["from_date"]
        action = _ACTIONS[call["action"]].format(old="" if pd.isna(old) else day_text(old))
        procedure, surgeon = operations.reindex([case]).iloc[0].fillna("")
        first = call["first_proposed"].date()
        sentences = (
            call["reason"],
            procedure and f"Operation: {procedure}.",
            surgeon and f"Surgeon: {surgeon}.",
            "New today." if first == morning.as_of else f"First proposed on {day_text(first)}.",
        )
        days = _calendar(morning.possible_dates(case), date)
        page.choice(f"{case}: {action} {day_text(date)}", " ".join(filter(None, sentences)), days)
    if morning.unplaced:
        page.subheading(f"In need of a decision: {counted(len(morning.unplaced), 'patient')}")
    for case, why in morning.unplaced.items():
        text = f"No date was found: {why}. Any dates shown are past the deadline."
        page.choice(case, text, _calendar(morning.possible_dates(case), None))
    if len(waits := proposed.waits):
        page.text(
            f"The patients who get their first date wait {waits.mean():.0f} days on average, and "
            f"{waits.max()} at most. On their first free days they would wait "
            f"{proposed.first_free_waits.mean():.0f} on average."
        )


def _calendar(risks: pd.Series, proposed: dt.date | None) -> list[Day]:
    if risks.empty:
        return []
    centre = proposed or risks.index[0]
    shown = risks[(risks.index >= centre - _WEEKS_AROUND) & (risks.index <= centre + _WEEKS_AROUND)]
    return [
        Day(date=date, risk=shown.get(date), remark="offer" * (date == proposed))
        for date in pd.date_range(shown.index[0], shown.index[-1]).date
    ]


def _add_changes(page: Page, journal: Journal, morning: Morning) -> None:
    day = str(morning.as_of)
    changes = journal.table("SELECT DISTINCT kind, case_id FROM changes WHERE day = ?", day)
    lines = [
        f"{heading}: {listing(sorted(cases), None)}."
        for kind, heading in _CHANGES.items()
        if len(cases := changes["case_id"][changes["kind"] == kind])
    ]
    called = set(morning.calls["case_id"])
    lines += [
        f"{case}: {text}"
        for case, text in proposals.lapsed(journal, day).items()
        if case not in called
    ]
    if lines:
        page.subheading("Since the last morning")
        page.items(lines)


def _add_scores(page: Page, scorecard: Scorecard) -> None:
    page.text(scorecard.bed_verdict())
    forecasts = scorecard.bed_forecasts
    nights = forecasts[forecasts["days_ahead"] == 1].tail(_CHARTED_NIGHTS)
    if len(nights) > 1:
        scores = scorecard.beds.iloc[0]
        page.nights(
            nights,
            "Each night as it was forecast that morning, with its likely range. The forecast was "
            f"off by {scores['mae']:.1f} beds on average, and the count of the night before by "
            f"{scores['naive_mae']:.1f}.",
        )
    page.text(scorecard.stay_verdict())
