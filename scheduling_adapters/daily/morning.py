"""One morning's work, from an export that has been read to all that the page will say."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from los_forecast import Forecaster
from los_forecast._support.text import counted
from los_forecast.data.cases.provenance import is_numbered
from los_forecast.data.dataset import Dataset
from los_forecast.errors import InputError, Message, tell
from los_forecast.estimators.forecast_table import forecast_table
from los_forecast.forecast import Forecast
from scheduling_adapters.daily import forecast_scores
from scheduling_adapters.daily.calls import proposals
from scheduling_adapters.daily.calls.diary import Diary
from scheduling_adapters.daily.calls.patients import open_diary
from scheduling_adapters.daily.calls.proposing import propose_dates, propose_moves
from scheduling_adapters.daily.calls.review import review, warn_of_overdue_calls
from scheduling_adapters.daily.changes import Export
from scheduling_adapters.daily.journal import Journal
from scheduling_adapters.daily.settings import Settings
from scheduling_adapters.planning.scheduler import prepare
from scheduling_adapters.unit import Unit

_CALL_COLUMNS = ["case_id", "action", "from_date", "surgery_date", "first_proposed"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Morning:
    """What one morning found and proposed. ``print(morning)`` gives its summary.

    Attributes
    ----------
    as_of : date
    doubts : tuple of Message
        Why the export was not trusted. If there is any doubt, nothing new was proposed or kept.
    calls, beds, patients : DataFrame
        The tables of ``calls.csv``, ``beds.csv`` and ``patients.csv``.
    unplaced : mapping of str to str
        Why, by case id, for each case that needs a date and got none.
    """

    as_of: dt.date
    doubts: tuple[Message, ...]
    calls: pd.DataFrame
    beds: pd.DataFrame
    patients: pd.DataFrame
    unplaced: Mapping[str, str]
    _export: Export
    _diary: Diary

    def __repr__(self) -> str:
        return f"<Morning of {self.as_of}: {counted(len(self.calls), 'call')}>"

    def __str__(self) -> str:
        n_new = (self.calls["first_proposed"] == pd.Timestamp(self.as_of)).sum()
        lines = [f"Morning of {self.as_of}", self.tonight()]
        calls = f"{counted(len(self.calls), 'patient')} to call, of whom {n_new:,} new today."
        lines.append(calls if len(self.calls) else "Nobody needs a call.")
        lines += [f"No date for {case}: {why}." for case, why in self.unplaced.items()]
        if self.doubts:
            lines.append("The export looks wrong, so nothing new is proposed.")
        return "\n".join(lines)

    def tonight(self) -> str:
        """Return tonight's beds in one sentence."""
        night = self.beds.iloc[0]
        return (
            f"Tonight, expect {counted(round(night['mean']), 'patient')} (likely {night['p10']} to "
            f"{night['p90']}) for {counted(night['beds'], 'bed')}, with a "
            f"{night['chance_over_beds']:.0%} chance of more patients than beds."
        )

    def possible_dates(self, case_id: str) -> pd.Series:
        """Return the dates that are open to a case in `calls` or `unplaced`, each with its risk.

        The risk is the chance of more patients than beds, on an average night of the case's stay.
        """
        diary = self._diary
        (row,) = diary.rows_of([case_id])
        is_planned = row in diary.proposals or case_id in self.unplaced
        return diary.possible_dates(int(row)) if is_planned else pd.Series(dtype=float)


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


def plan_morning(
    journal: Journal,
    settings: Settings,
    forecaster: Forecaster,
    unit: Unit,
    export: Export,
    *,
    trust_export: bool = False,
) -> Morning:
    """Check the export, learn from it and propose dates. Commit only if there are no doubts."""
    day, forecast = export.day, forecaster.forecast(export.data)
    exported = prepare(
        forecast,
        unit,
        pd.Timestamp(day),
        settings.policy,
        settings.procedure_column,
        rebook=True,
        chosen_surgeons=proposals.chosen_surgeons(journal, export),
    )
    doubts = export.doubts(journal)
    tell(*doubts)
    doubts += [message for message in exported.messages if message.level == "doubt"]
    if trust_export or export.was_trusted_today(journal):
        doubts = []

    listed = [own for own in proposals.open_proposals(journal) if own.surgery_date >= day]
    export.record(journal, forecaster.model_id_)
    diary = open_diary(journal, exported, forecast, settings.policy)
    review(journal, export, diary, settings.routine)
    if not doubts:
        propose_dates(journal, diary, settings.routine)
        propose_moves(journal, diary, settings.routine)
        listed = list(diary.proposals.values())

    warn_of_overdue_calls(journal, export, diary)

    beds = _beds(diary, forecast)
    forecast_scores.record_beds(journal, export, beds)
    booked = diary.stays_of(np.flatnonzero(export.status.booked))
    forecast_scores.record_stays(
        journal, day, booked, forecast.model.estimator.marginal_.repeated(1)
    )
    return Morning(
        as_of=dt.date.fromisoformat(day),
        doubts=tuple(doubts),
        calls=_calls(listed),
        beds=beds,
        patients=_patients(diary, export).assign(model=forecaster.model_id_),
        unplaced={}
        if doubts
        else {diary.case_ids[row]: str(why) for row, why in diary.unplaced().items()},
        _export=export,
        _diary=diary,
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
    census, starts = outlook.census, problem.booked.day
    mean, (low, high) = census.mean(), census.quantile([0.1, 0.9]).T
    admissions = np.bincount(starts[starts >= 0], minlength=problem.n_days).astype(float)
    if forecast.loads:
        admissions += forecast.loads.admissions(day, problem.n_days)
    elif unit.emergencies:
        admissions += unit.emergencies["per_day"]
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
