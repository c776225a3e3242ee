"""The forecasts of a replay: made once per fitted model, from what was known when it was fitted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from los_forecast import Forecaster
from los_forecast._support.arrays import Days
from los_forecast._support.checks import check_count
from los_forecast.census import Load
from los_forecast.data.timeline import known_on
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError, muted, warn
from scheduling_adapters.planning.forecasts import NO_LOAD
from scheduling_adapters.simulation.history import History


@dataclass(frozen=True, eq=False)
class RetrainingRule:
    """Fit a model like ``template`` every so many ``months``, on ``cases`` as replayed so far."""

    template: Forecaster
    months: int
    cases: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Forecasts:
    """One model's stays for each case of a history, from its features alone.

    Attributes
    ----------
    made_on : datetime64[D]
    cautions : tuple of str
        Why the replay may misjudge the model.
    """

    model_id: str
    stays: StayDistribution
    made_on: np.datetime64
    cautions: tuple[str, ...] = ()
    retraining: RetrainingRule | None = None

    @classmethod
    def at_start(
        cls,
        forecaster: Forecaster,
        cases: pd.DataFrame,
        history: History,
        retrain_months: int | None = None,
    ) -> Forecasts:
        """Forecast with a fitted ``forecaster``, or with a copy fitted on the replay's eve."""
        start, retraining = history.period.start, None
        if retrain_months is not None:
            months = check_count("retrain_months", retrain_months, least=1)
            retraining = RetrainingRule(_unfitted(forecaster), months, cases)
        if not hasattr(forecaster, "model_id_"):
            forecaster = fit_on(start, forecaster, cases)
        cautions = tuple(_cautions(forecaster, start, retraining))
        if history.emergency.any() and not history.unit.emergencies:
            cautions += (NO_LOAD,)
        for caution in cautions:
            warn(caution)
        stays = _forecast(forecaster, cases, history)
        return cls(forecaster.model_id_, stays, start, cautions, retraining)

    def load_on(self, day: np.datetime64, n_days: int) -> Load | None:
        """Return the emergencies to come, as foreseen on the morning of ``day``."""
        return None

    def current_on(self, day: np.datetime64, history: History, surgery: Days) -> Forecasts:
        """Return these forecasts, or new ones if retraining is due under the dates ``surgery``."""
        if self.retraining is None:
            return self
        made, today = pd.Timestamp(self.made_on), pd.Timestamp(day)
        months = 12 * (today.year - made.year) + today.month - made.month - (today.day < made.day)
        if months < self.retraining.months:
            return self
        cases = self.retraining.cases
        with muted():
            model = fit_on(day, self.retraining.template, _as_replayed(cases, history, surgery))
            stays = _forecast(model, cases, history)
        return replace(self, model_id=model.model_id_, stays=stays, made_on=day)


def _unfitted(forecaster: Forecaster) -> Forecaster:
    return Forecaster(
        forecaster.model,
        spec=getattr(forecaster, "spec_", forecaster.spec),
        settings=forecaster.settings,
        tune=forecaster.tune,
        seed=forecaster.seed,
    )


def fit_on(day: np.datetime64, template: Forecaster, cases: pd.DataFrame) -> Forecaster:
    """Fit a copy of ``template``, which is shown nothing that was still to come on ``day``."""
    known = known_on(cases[cases["surgery_date"] < day], day)
    if known["los"].isna().all():
        raise InputError(
            f"No stay had ended before {day}, so there is nothing to train on. Start the replay "
            "later, or give a trained model."
        )
    return _unfitted(template).fit(known, as_of=day)


def _forecast(forecaster: Forecaster, cases: pd.DataFrame, history: History) -> StayDistribution:
    # The actual date of a rescheduled case is unknown at booking, and so is its month.
    patients = cases.iloc[history.rows]
    undated = patients.assign(surgery_date=patients["surgery_date"].mask(history.replayed))
    return forecaster.predict_distribution(undated)


def _as_replayed(cases: pd.DataFrame, history: History, surgery: Days) -> pd.DataFrame:
    """Return the table with the replay's dates. Cases left out of the replay get none."""
    dates = cases["surgery_date"].mask(cases["surgery_date"] >= history.period.start)
    stays = cases["los"].copy()
    dates.iloc[history.rows], stays.iloc[history.rows] = surgery, history.stays
    replayed = cases.assign(surgery_date=dates, los=stays)
    return replayed.assign(discharge_date=None) if "discharge_date" in cases else replayed


def _cautions(
    forecaster: Forecaster, start: np.datetime64, retraining: RetrainingRule | None
) -> Iterator[str]:
    training, name = forecaster.summary_, forecaster.model_id_
    if training.cutoff is None:
        yield (
            f"The model {name} was trained without dates. If it has seen stays that ended on or "
            f"after {start}, the replay flatters it."
        )
    elif np.datetime64(training.cutoff) > start:
        yield (
            f"The model {name} was trained on outcomes up to {training.cutoff}, past the start on "
            f"{start}, so it may know the future and the replay flatters it. Train it as of the "
            "start."
        )
    if retraining is not None:
        due = pd.Timestamp(start) + pd.DateOffset(months=retraining.months)
        if (n_stays := int((retraining.cases["surgery_date"] < due).sum())) < training.n_cases:
            yield (
                f"Retraining learns from the replay's table alone. It will replace {name}, which "
                f"knows {training.n_cases:,} stays, with a model of about {n_stays:,}. Give the "
                "table its earlier history, or do not retrain."
            )
