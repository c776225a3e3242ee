"""One morning's work, from an export that has been read to all that the page will say."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from los_forecast import Forecaster
from los_forecast.data.cases.provenance import is_numbered
from los_forecast.data.dataset import Dataset
from los_forecast.data.export_checks import holes_before
from los_forecast.errors import InputError, Message, recording, tell
from los_forecast.estimators.arrivals.emergencies import Emergencies
from los_forecast.estimators.forecast_table import forecast_table
from los_forecast.forecast import Forecast
from scheduling_adapters.daily import forecast_scores
from scheduling_adapters.daily.accounting import Account, account_for
from scheduling_adapters.daily.calls import proposals
from scheduling_adapters.daily.calls.answers import NO_ANSWERS, Answers
from scheduling_adapters.daily.calls.diary import Diary
from scheduling_adapters.daily.calls.patients import open_diary
from scheduling_adapters.daily.calls.proposing import propose
from scheduling_adapters.daily.calls.queue import by_pressure
from scheduling_adapters.daily.calls.review import review, warn_of_overdue_calls
from scheduling_adapters.daily.changes import Export
from scheduling_adapters.daily.freshness import check_age, check_window
from scheduling_adapters.daily.journal import Journal
from scheduling_adapters.daily.morning import Morning
from scheduling_adapters.daily.settings import Settings
from scheduling_adapters.planning.results.assembly import Assembled
from scheduling_adapters.planning.scheduler import prepare
from scheduling_adapters.unit import Unit

_CALL_COLUMNS = ["case_id", "action", "from_date", "surgery_date", "first_proposed"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Work:
    """All that a morning's page and files are made from. Users get only its ``morning``."""

    morning: Morning
    export: Export
    diary: Diary
    answers: Answers
    settings: Settings
    model_id: str

    @cached_property
    def proposed(self) -> Assembled:
        """All the open proposals as one plan."""
        seed, is_trusted = self.settings.routine.seed, not self.morning.doubts
        return self.diary.as_plan(self.model_id, seed, with_unplaced=is_trusted)

    def with_messages(self, messages: Iterable[Message]) -> Work:
        """Return the work with all that was said of it, as when its inputs were read."""
        told = _as_judged(messages, is_trusted=not self.morning.doubts)
        return replace(self, morning=replace(self.morning, messages=told))


def check_export(data: Dataset) -> None:
    """Refuse a table in which cases cannot be followed from one morning to the next."""
    if is_numbered(data.cases):
        raise InputError(
            f"{data.source} has no 'case_id', so its cases cannot be followed from one morning to "
            "the next. Add a column of ids that stay the same every night. If it has such a "
            "column under another header, name that in a spec."
        )
    if "surgery_date" not in data.cases:
        raise InputError(f"{data.source} has no 'surgery_date'. Add it, or name it in a spec.")


def check_against_journal(journal: Journal, export: Export, forecast: Forecast) -> Account:
    """Tell of what is stale or unexplained in an export, and return its account."""
    usual_stay = forecast.model.estimator.marginal_.repeated(1)
    account = account_for(export, usual_stay)
    tell(
        *check_age(export, journal, forecast), *account.messages, *check_window(export, usual_stay)
    )
    return account


def plan_morning(
    journal: Journal,
    settings: Settings,
    forecaster: Forecaster,
    unit: Unit,
    export: Export,
    *,
    answers: Answers = NO_ANSWERS,
    trust_export: bool = False,
) -> Work:
    """Check the export, learn from it and propose dates. Commit only if there are no doubts."""
    day, forecast = export.day, forecaster.forecast(export.data)
    with recording() as messages:
        exported = prepare(
            forecast,
            unit,
            pd.Timestamp(day),
            settings.policy,
            settings.procedure_column,
            rebook=True,
            chosen_surgeons=proposals.chosen_surgeons(journal, export),
            absences=answers.absences(export),
        )
        account = check_against_journal(journal, export, forecast)
    since = export.outline.hole_trusted_on
    settled = holes_before(export.data.cases, day, since) if since else []
    doubts = {own.kind for own in messages if own.level == "doubt" and own not in settled}
    is_trusted = not doubts or trust_export or export.was_trusted_today(journal)

    restored = proposals.restore(journal, answers, day, settings.policy.notice_days)
    listed = proposals.still_to_call(journal, export, answers)
    follows, hole = account.follows, "missing_admissions" in doubts
    export.record(journal, forecaster.model_id_, follows, is_break=account.is_break, hole=hole)
    diary = open_diary(journal, exported, forecast, settings.policy)
    review(journal, export, diary, settings.routine, answers, restored)
    if is_trusted:
        propose(journal, diary, settings.routine)
        listed = list(diary.proposals.values())

    warn_of_overdue_calls(journal, export, diary)

    beds = _beds(diary, forecast)
    forecast_scores.record_beds(journal, export, beds)
    booked = diary.stays_of(np.flatnonzero(export.status.booked & diary.caseload.needs_bed))
    forecast_scores.record_stays(
        journal, day, booked, forecast.model.estimator.marginal_.repeated(1)
    )
    unplaced = diary.unplaced() if is_trusted else {}
    morning = Morning(
        as_of=dt.date.fromisoformat(day),
        messages=_as_judged(messages, is_trusted=is_trusted),
        calls=_calls(listed),
        beds=beds,
        patients=_patients(diary, export).assign(model=forecaster.model_id_),
        unplaced={diary.case_ids[row]: str(why) for row, why in unplaced.items()},
        held_back=tuple(diary.case_ids[by_pressure(diary, diary.held_back)]),
        _diary=diary,
    )
    return Work(
        morning=morning,
        export=export,
        diary=diary,
        answers=answers,
        settings=settings,
        model_id=forecaster.model_id_,
    )


def _as_judged(messages: Iterable[Message], *, is_trusted: bool) -> tuple[Message, ...]:
    """A doubt about an export that is trusted all the same is only a warning."""
    return tuple(
        message.reworded(message, "warning") if is_trusted and message.level == "doubt" else message
        for message in messages
    )


def _calls(listed: list[proposals.Proposal]) -> pd.DataFrame:
    table = pd.DataFrame(listed, columns=proposals.Proposal._fields, dtype=object)
    table = table.rename(columns={"chosen_surgeon": "surgeon"})
    table = table.astype(dict.fromkeys(_CALL_COLUMNS[2:], "datetime64[ns]"))
    most_pressing = table[["from_date", "surgery_date"]].min(axis=1)
    table = table.assign(due=most_pressing).sort_values(["due", "case_id"], ignore_index=True)
    return table[[*_CALL_COLUMNS, "surgeon", "reason"]]


def _beds(diary: Diary, forecast: Forecast) -> pd.DataFrame:
    """Return a row for each day, with every proposal counted as a booking."""
    entered = diary.problem()
    problem, day, unit = entered.batch.problem, entered.batch.day, diary.caseload.unit
    outlook = entered.outlook(np.zeros(0, dtype=np.int64))
    needs_bed = diary.caseload.needs_bed[entered.batch.booked]
    census, starts = outlook.census, problem.booked.day
    mean, (low, high) = census.mean(), census.quantile([0.1, 0.9]).T
    coming = starts[needs_bed & (starts >= 0)]
    admissions = np.bincount(coming, minlength=problem.n_days).astype(float)
    admissions += Emergencies(forecast.loads, unit.emergencies).admissions(day, problem.n_days)
    last_night = ((starts < 0) & ~entered.sampler.distribution.discharged).sum()
    return pd.DataFrame(
        {
            "date": census.dates,
            "mean": mean,
            "p10": low,
            "p90": high,
            "chance_over_beds": outlook.overflow_chances,
            "admissions": admissions,
            "discharges": (admissions - np.diff(mean, prepend=last_night)).clip(0),
            "beds": unit.beds_on(census.dates.to_numpy()),
        }
    )


def _patients(diary: Diary, export: Export) -> pd.DataFrame:
    """Return the patients in the unit, those likeliest to leave today first."""
    rows = np.flatnonzero(export.in_icu)
    cases, procedures = export.data.cases.iloc[rows], diary.exported.intake.procedures()
    table = forecast_table(diary.stays_of(rows).distribution, cases["case_id"], export.status[rows])
    table.insert(1, "surgery_date", cases["surgery_date"].to_numpy())
    table.insert(2, "procedure", None if procedures is None else procedures[rows])
    order = {"chance_leaves_today": False, "case_id": True}
    return table.sort_values(list(order), ascending=list(order.values()), ignore_index=True)
