"""The front door: fit on past cases, then forecast, sample and count beds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import pandas as pd

from los_forecast._support.arrays import Floats, Ints
from los_forecast._support.checks import Seed, check_count
from los_forecast._support.files import PathLike
from los_forecast.census import Census
from los_forecast.data import Spec, name_rows, read_cases, read_every_row, spec_of
from los_forecast.data.outcomes import observed
from los_forecast.data.spec import SpecLike, filtered_id_column
from los_forecast.data.tables.labels import header_key
from los_forecast.data.timeline import CaseStatus, DateLike, current_status
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError, LosError, note
from los_forecast.estimators.catalogue import make_estimator
from los_forecast.estimators.forecast_table import forecast_table
from los_forecast.estimators.model import Model, fit_model
from los_forecast.estimators.summary import TrainingSummary
from los_forecast.sampler import Sampler, check_draws
from los_forecast.storage import saving
from los_forecast.storage.card import CARD, card_text
from los_forecast.storage.registry import downloaded

_OUTCOMES = ("los", "discharge_date")


class Forecaster:
    """Gives each surgical case a distribution of its total ICU stay, in whole days.

    Parameters
    ----------
    model : str
        "ensemble", the paper's "ratio", or any other name that ``los compare`` lists.
    spec : Spec, path or shipped name, optional
        Which column means what. By default, the spec that the history was read with.
    settings : mapping, optional
        The model's own settings, such as ``{"thresholds": [3, 14]}`` for a classifier.
    tune : int
        How many settings to try on folds inside the training data.
    seed : int
        The same data and seed give the same model.

    Attributes
    ----------
    spec_ : Spec
        The spec of the fit, with its features listed.
    summary_ : TrainingSummary
        The training period, row counts and validation scores.
    model_id_ : str
        The model's name and a digest of its contents. It stays the same through saving.
    """

    spec_: Spec
    summary_: TrainingSummary
    model_id_: str
    _fitted: Model

    def __init__(
        self,
        model: str = "ensemble",
        *,
        spec: SpecLike | None = None,
        settings: Mapping[str, Any] | None = None,
        tune: int = 0,
        seed: int = 0,
    ) -> None:
        self.model = model
        self.spec = spec
        self.settings = settings
        self.tune = tune
        self.seed = seed

    def __repr__(self) -> str:
        return f"<Forecaster {getattr(self, 'model_id_', f'{self.model}, not fitted')}>"

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the constructor's arguments, as scikit-learn's estimators do."""
        return {name: getattr(self, name) for name in ("model", "spec", "settings", "tune", "seed")}

    def fit(self, history: pd.DataFrame, as_of: DateLike | None = None) -> Self:
        """Learn from the stays in ``history``.

        With ``as_of``, only what was known at the start of that day is used, and patients still
        in the ICU count as open stays. Without it, rows that have no outcome are left out.
        """
        seed, n_trials = check_count("seed", self.seed), check_count("tune", self.tune)
        estimator = make_estimator(self.model, seed, self.settings)
        table = read_cases(history, self.spec)
        spec = spec_of(table)
        cases, outcomes = observed(table, as_of, spec.max_open_days)
        fitted, out_of_fold = fit_model(
            estimator, cases, spec, outcomes, n_trials=n_trials, validate=True
        )
        assert out_of_fold is not None
        summary = TrainingSummary.of(cases, fitted.encoder, out_of_fold, seed)
        if summary.validation is None:
            note("There are too few cases to hold any out, so the model is not validated.")
        elif not summary.validation.chronological:
            note(
                "With no surgery dates to split on, validation cannot be chronological: errors "
                "and scores are out-of-fold, and do not show drift."
            )
        self.spec_, self.summary_, self._fitted = spec, summary, fitted
        self.model_id_ = f"{self.model}-{saving.checksum(self._state())[:10]}"
        return self

    def predict_distribution(
        self, cases: pd.DataFrame, as_of: DateLike | None = None
    ) -> StayDistribution:
        """Return the total stay of each row.

        With ``as_of``, a patient in the ICU is conditioned on the stay so far, and a discharged
        one is the true stay. Without it every row is forecast afresh, whatever its outcome.
        """
        return self._forecast(*self._read(cases, as_of))

    def sampler(self, cases: pd.DataFrame, as_of: DateLike | None = None) -> Sampler:
        """Return a reusable sampler of :meth:`predict_distribution`, as schedulers take."""
        table, status = self._read(cases, as_of)
        return Sampler(self._forecast(table, status), table["case_id"])

    def sample_traces(
        self,
        cases: pd.DataFrame,
        n_traces: int = 1000,
        as_of: DateLike | None = None,
        conservative: bool = False,
        seed: Seed = 0,
        *,
        stratified: bool = False,
        keyed: bool = True,
    ) -> Ints:
        """Return total stays of shape ``(n_traces, n_cases)``. See :meth:`Sampler.sample`."""
        check_draws(n_traces, len(cases))
        sampler = self.sampler(cases, as_of)
        return sampler.sample(n_traces, conservative, seed, stratified=stratified, keyed=keyed)

    def predict(self, cases: pd.DataFrame, as_of: DateLike | None = None) -> pd.DataFrame:
        """Return the table of ``los predict``: a row per case, with the index of ``cases``."""
        table, status = self._read(cases, as_of)
        frame = forecast_table(self._forecast(table, status), table["case_id"], status)
        return frame.assign(model=self.model_id_)

    def census(self, cases: pd.DataFrame, as_of: DateLike, *, days: int = 60) -> Census:
        """Return the beds taken by current and booked patients, for ``days`` from ``as_of``."""
        table, status = self._read(cases, as_of)
        if status is None or "surgery_date" not in table:
            raise InputError("A census needs as_of, and a column 'surgery_date' in the cases.")
        counted = status.in_icu | status.booked
        stays = self._forecast(table[counted], status[counted])
        return Census.from_stays(stays, status.start_days[counted], days, first_day=as_of)

    def relative_errors(self) -> Floats:
        """Return the pool of ``true / point`` from held-out folds, in ascending order.

        The folds are out-of-time if the history had dates. An open stay enters with a draw of its
        end, and a point forecast of zero divides as half a day.
        """
        self._check_fitted()
        return self.summary_.relative_errors.copy()

    def save(self, path: PathLike) -> None:
        """Write the model and its card to a folder, replacing any model there in one step."""
        self._check_fitted()
        if column := filtered_id_column(self.spec_):
            raise InputError(
                f"The model was not saved: its spec filters on {column!r}, and a model must hold "
                "no ids. Filter on another column, or take those rows out of the file."
            )
        saving.save_state(path, {"id": self.model_id_, **self._state()}, {CARD: self._card()})

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Open a saved model. It gives the same forecasts and traces as before it was saved.

        ``path`` is a folder, or ``models:/name@alias`` or ``models:/name/3`` in the MLflow
        registry that ``MLFLOW_TRACKING_URI`` names.
        """
        if saving.in_registry(path):
            with downloaded(str(path)) as folder:
                return cls.load(folder)
        state = saving.load_state(path)
        spec = Spec.from_dict(state["spec"])
        loaded = cls(spec=spec, **state["options"])
        loaded.spec_, loaded.model_id_ = spec, state["id"]
        loaded.summary_, loaded._fitted = state["summary"], state["fitted"]
        return loaded

    def _card(self) -> str:
        return card_text(self.model_id_, self.model, self._fitted, self.summary_)

    def _state(self) -> dict[str, Any]:
        options = {name: getattr(self, name) for name in ("model", "settings", "tune", "seed")}
        return {
            "options": options,
            "spec": self.spec_.to_dict(),
            "summary": self.summary_,
            "fitted": self._fitted,
        }

    def _check_fitted(self) -> None:
        if not hasattr(self, "_fitted"):
            raise LosError("This forecaster is not fitted yet. Call fit(), or Forecaster.load().")

    def _read(
        self, cases: pd.DataFrame, as_of: DateLike | None
    ) -> tuple[pd.DataFrame, CaseStatus | None]:
        self._check_fitted()
        if not isinstance(cases, pd.DataFrame):
            raise InputError(
                f"cases must be a DataFrame, as from read_cases(), got {type(cases).__name__}."
            )
        if as_of is None:
            names = [*_OUTCOMES, *(self.spec_.columns.get(role, role) for role in _OUTCOMES)]
            outcomes = set(map(header_key, names))
            kept = [header_key(str(column)) not in outcomes for column in cases.columns]
            return read_every_row(cases.loc[:, kept], self.spec_), None
        table = read_every_row(cases, self.spec_)
        return table, current_status(table, as_of, self.spec_.max_open_days)

    def _forecast(self, table: pd.DataFrame, status: CaseStatus | None) -> StayDistribution:
        stays = self._fitted.predict(table)
        if status is None:
            return stays
        stays = stays.given(status.elapsed_days, status.discharged)
        if stays.extrapolated.any():
            note(
                "In the ICU for longer than the history can speak to, so forecast by the fitted "
                f"tail alone: {name_rows(table, stays.extrapolated)}."
            )
        return stays
