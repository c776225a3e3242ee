"""The morning's page, for people who will never see a terminal."""

from __future__ import annotations

import datetime as dt

from los_forecast._support.text import listing
from los_forecast.reports.page import Page
from scheduling_adapters.daily.forecast_scores import Scorecard
from scheduling_adapters.daily.journal import Journal
from scheduling_adapters.daily.page.clerk import add_clerks_part
from scheduling_adapters.daily.page.labels import Labels
from scheduling_adapters.daily.page.nurse import add_nurses_part
from scheduling_adapters.daily.page.plain import plainly
from scheduling_adapters.daily.page.surgeons import add_surgeons_part
from scheduling_adapters.daily.work import Work

_SCORED_PERIOD = dt.timedelta(weeks=26)
_CHARTED_NIGHTS = 56


def morning_page(journal: Journal, work: Work) -> Page:
    """Return the page: what is wrong, tonight's beds, and then a part for each of its readers."""
    day, labels = work.morning.as_of, Labels(work)
    about = f"Made at {dt.datetime.now():%H:%M}. " * work.export.is_live
    about += "Synthetic data: these patients do not exist." * work.proposed.plan.synthetic
    page = Page(f"The ICU on {day:%A} {day.day} {day:%B %Y}", about)
    _add_cautions(page, journal, work)
    page.headline(work.morning.tonight())
    add_nurses_part(page, journal, work, labels)
    add_clerks_part(page, journal, work, labels)
    add_surgeons_part(page, work, labels)
    _add_analysts_part(page, journal, work)
    return page


def _add_cautions(page: Page, journal: Journal, work: Work) -> None:
    morning, diary = work.morning, work.diary
    if morning.doubts:
        page.caution(
            "The export looks wrong, so nothing new is proposed and the beds below may be wrong "
            "too. Tell the analyst.\n"
            + "\n".join(plainly(doubt, work.settings) for doubt in morning.doubts)
        )
    for message in morning.messages:
        if message.level == "warning" and message not in work.answers.messages:
            page.caution(plainly(message, work.settings))
    query = "SELECT beds FROM bed_forecasts WHERE date = ?1 AND day < ?1 ORDER BY day DESC LIMIT 1"
    for (before,) in journal.run(query, work.export.day):
        if before not in (None, now := morning.beds["beds"].iloc[0]):
            page.caution(f"The beds for tonight have changed from {before} to {now}.")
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
        page.caution(f"No date was found for {listing(morning.unplaced)}. See the clerk's list.")


def _add_analysts_part(page: Page, journal: Journal, work: Work) -> None:
    morning, proposed, plan = work.morning, work.proposed, work.proposed.plan
    page.part("Analyst", "For the analyst")
    warnings: list[str] = [message for message in morning.messages if message.is_warning]
    if morning.doubts:
        warnings.append("If the export is right, run the morning again with --trust-export.")
    if uneven := plan.who_waits and plan.who_waits.warning(equal_waits=plan.policy.equal_waits):
        warnings.append(uneven)
    if warnings:
        page.subheading("The warnings in full")
        for warning in warnings:
            page.caution(warning)
    page.subheading("How good the recent forecasts were")
    if morning.doubts:
        page.text("The forecasts are not scored against an export that looks wrong.")
    else:
        _add_scores(page, Scorecard.of(journal, since=str(morning.as_of - _SCORED_PERIOD)))
    page.subheading("How this page was made")
    page.text(f"The model is {plan.model_id}, and the policy is {work.settings.policy}.")
    if len(waits := proposed.waits):
        page.text(
            f"The patients who get their first date wait {waits.mean():.0f} days on average, and "
            f"{waits.max()} at most. On their first free days they would wait "
            f"{proposed.first_free_waits.mean():.0f} on average."
        )
    page.items([message for message in morning.messages if message.level == "note"])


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
