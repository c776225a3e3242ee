"""The forecasts of a replay: made once per fitted model, from what was known when it was fitted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from los_forecast import Forecaster
from los_forecast._support.arrays import Days
from los_forecast._support.checks import check_count
from los_forecast.data.dataset import Dataset
from los_forecast.data.timeline import known_on
from los_forecast.errors import InputError, Message, muted, tell
from los_forecast.estimators.arrivals.emergencies import NO_LOAD, Emergencies
from los_forecast.estimators.arrivals.forecast import UnplannedLoads
from los_forecast.estimators.bedside.stays_by_day import StaysByDay
from scheduling_adapters.simulation.history import History


@dataclass(frozen=True, eq=False)
class RetrainingRule:
    """Fit a model like ``template`` every so many ``months``, on ``data`` as replayed so far."""

    template: Forecaster
    months: int
    data: Dataset


@dataclass(frozen=True, eq=False)
class Forecasts:
    """One model's stays for each case of a history, as they would be forecast on any morning.

    Attributes
    ----------
    loads : UnplannedLoads or None
        The emergencies to come on any morning, if the model has learned them.
    made_on : datetime64[D]
    messages : tuple of Message
        Why the replay may misjudge the model.
    """

    model_id: str
    stays: StaysByDay
    loads: UnplannedLoads | None
    made_on: np.datetime64
    messages: tuple[Message, ...] = ()
    retraining: RetrainingRule | None = None

    @classmethod
    def at_start(
        cls,
        forecaster: Forecaster,
        data: Dataset,
        history: History,
        retrain_months: int | None = None,
    ) -> Forecasts:
        """Forecast with a fitted ``forecaster``, or with a copy fitted on the replay's eve.

        The ``data`` comes from `Dataset.by_day_of_stay`.
        """
        start, retraining = history.period.start, None
        if retrain_months is not None:
            months = check_count("retrain_months", retrain_months, least=1)
            retraining = RetrainingRule(_unfitted(forecaster), months, data)
        if not hasattr(forecaster, "model_id_"):
            forecaster = fit_on(start, forecaster, data)
        messages = tuple(_warnings(forecaster, start, retraining))
        loads = forecaster.forecast(data).loads
        if history.emergency.any() and not Emergencies(loads, history.unit.emergencies).foreseen:
            messages += (NO_LOAD,)
        tell(*messages)
        stays = _forecast(forecaster, data, history)
        return cls(forecaster.model_id_, stays, loads, start, messages, retraining)

    def current_on(self, day: np.datetime64, history: History, surgery: Days) -> Forecasts:
        """Return these forecasts, or new ones if retraining is due under the dates ``surgery``."""
        if self.retraining is None:
            return self
        made, today = pd.Timestamp(self.made_on), pd.Timestamp(day)
        months = 12 * (today.year - made.year) + today.month - made.month - (today.day < made.day)
        if months < self.retraining.months:
            return self
        rule = self.retraining
        with muted():
            replayed = replace(rule.data, cases=_as_replayed(rule.data.cases, history, surgery))
            model = fit_on(day, rule.template, replayed)
            stays = _forecast(model, rule.data, history)
            loads = model.forecast(rule.data).loads
        return replace(self, model_id=model.model_id_, stays=stays, loads=loads, made_on=day)


def _unfitted(forecaster: Forecaster) -> Forecaster:
    spec = getattr(forecaster, "spec_", forecaster.spec)
    return Forecaster(**forecaster.get_params(deep=False) | {"spec": spec})


def fit_on(day: np.datetime64, template: Forecaster, data: Dataset) -> Forecaster:
    """Fit a copy of ``template``, which is shown nothing that was still to come on ``day``."""
    known = known_on(data.cases[data.cases["surgery_date"] < day], day)
    if known["los"].isna().all():
        raise InputError(
            f"No stay had ended before {day}, so there is nothing to train on. Start the replay "
            "later, or give a trained model."
        )
    return _unfitted(template).fit(data.with_edited_cases(known), as_of=day)


def _forecast(forecaster: Forecaster, data: Dataset, history: History) -> StaysByDay:
    # The actual date of a rescheduled case is unknown at booking, and so is its month.
    patients = data.cases.iloc[history.rows]
    undated = patients.assign(surgery_date=patients["surgery_date"].mask(history.replayed))
    return forecaster.forecast(data.with_edited_cases(undated)).by_day()


def _as_replayed(cases: pd.DataFrame, history: History, surgery: Days) -> pd.DataFrame:
    """Return the table with the replay's dates. Cases left out of the replay get none."""
    dates = cases["surgery_date"].mask(cases["surgery_date"] >= history.period.start)
    stays = cases["los"].copy()
    dates.iloc[history.rows], stays.iloc[history.rows] = surgery, history.stays
    replayed = cases.assign(surgery_date=dates, los=stays)
    return replayed.assign(discharge_date=None) if "discharge_date" in cases else replayed


def _warnings(
    forecaster: Forecaster, start: np.datetime64, retraining: RetrainingRule | None
) -> Iterator[Message]:
    training, name = forecaster.summary_, forecaster.model_id_
    if training.cutoff is None:
        yield Message(
            "warning",
            "model_knows_future",
            f"The model {name} was trained without dates. If it has seen stays that ended on or "
            f"after {start}, the replay flatters it.",
        )
    elif np.datetime64(training.cutoff) > start:
        yield Message(
            "warning",
            "model_knows_future",
            f"The model {name} was trained on outcomes up to {training.cutoff}, past the start on "
            f"{start}, so it may know the future and the replay flatters it. Train it as of the "
            "start.",
        )
    if retraining is not None:
        due = pd.Timestamp(start) + pd.DateOffset(months=retraining.months)
        if (n_stays := int((retraining.data.cases["surgery_date"] < due).sum())) < training.n_cases:
            yield Message(
                "warning",
                "short_history",
                f"Retraining learns from the replay's table alone. It will replace {name}, which "
                f"knows {training.n_cases:,} stays, with a model of about {n_stays:,}. Give the "
                "table its earlier history, or do not retrain.",
            )
