"""The front door: fit on past cases, then forecast, sample and count beds."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Floats, Ints
from los_forecast._support.checks import Seed, check_choice, check_count
from los_forecast._support.display import Markdown, Result
from los_forecast._support.files import PathLike
from los_forecast.census import Census, Load
from los_forecast.data import Spec
from los_forecast.data.cases.provenance import is_numbered
from los_forecast.data.cases.roles import needs_bed
from los_forecast.data.dataset import Cases, Dataset
from los_forecast.data.export_checks import warn_before_training
from los_forecast.data.outcomes import Outcomes
from los_forecast.data.spec import SpecLike, as_spec
from los_forecast.data.spec.definition import filtered_id_column
from los_forecast.data.spec.layering import overlaid
from los_forecast.data.tables.files.formats import as_frame
from los_forecast.data.tables.labels import header_key
from los_forecast.data.tables.table import Frame
from los_forecast.data.timeline import DateLike
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError, LosError, note, tell, warn
from los_forecast.estimators.base import Estimator
from los_forecast.estimators.explanation import explain
from los_forecast.estimators.forecast_table import forecast_table
from los_forecast.estimators.models.catalogue import ModelLike, make_estimator
from los_forecast.estimators.models.external import name_of
from los_forecast.estimators.models.introspection import cloned
from los_forecast.estimators.training.model import Model, fit_model
from los_forecast.estimators.training.summary import TrainingSummary
from los_forecast.forecast import Forecast
from los_forecast.sampler import Sampler, check_draws
from los_forecast.storage import foreign, saving
from los_forecast.storage.card import CARD, card_text
from los_forecast.storage.registry import downloaded

_OUTCOMES = ("los", "discharge_date")
# A feature of such a name gets a "_".
_EXPLAINED = ("average", "stay_so_far", "weekday_pattern", "observations", "no_bed")
_OPTIONS = ("model", "settings", "tune", "seed")


class Forecaster(Result):
    """Gives each surgical case a distribution of its total ICU stay, in whole days.

    Parameters
    ----------
    model : str or estimator
        "ensemble", the paper's "ratio", or any other name that ``los compare`` lists. It may also
        be your own scikit-learn regressor, classifier or pipeline, which is cloned. For quantiles,
        give an estimator that predicts several, or a dict such as ``{0.1: low, 0.9: high}``.
        A search, such as ``GridSearchCV`` or FLAML's ``AutoML``, runs once in each fit.
    spec : Spec, path or shipped name, optional
        Which column means what. By default, the spec that the history was read with.
    settings : mapping, optional
        The model's own settings, such as ``{"thresholds": [3, 14]}`` for a classifier.
    tune : int
        How many combinations of settings to try, on folds inside the training data.
    seed : int
        The same data and seed give the same model.

    Attributes
    ----------
    spec_ : Spec
        The spec of the fit, with its features listed.
    summary_ : TrainingSummary
        The training period, row counts and validation scores.
    model_id_ : str
        The model's name and a digest of its contents. Saving and loading do not change it.
    """

    spec_: Spec
    summary_: TrainingSummary
    model_id_: str
    _fitted: Model
    _options: dict[str, Any]  # those of the fit, whatever has been set since

    def __init__(
        self,
        model: ModelLike = "ensemble",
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
        return f"<Forecaster {getattr(self, 'model_id_', f'{name_of(self.model)}, not fitted')}>"

    def _shown(self) -> list[str]:
        return [repr(self), str(getattr(self, "summary_", ""))]

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags

        return Tags(estimator_type=None, target_tags=TargetTags(required=False))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the constructor's arguments and, if ``deep``, a model's as ``model__name``."""
        params = {name: getattr(self, name) for name in ("spec", *_OPTIONS)}
        if deep and hasattr(self.model, "get_params"):
            params |= {f"model__{name}": value for name, value in self.model.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Change some of :meth:`get_params`, for the next fit."""
        for name, value in sorted(params.items(), key=lambda item: "__" in item[0]):
            if name.startswith("model__") and hasattr(self.model, "set_params"):
                own = {name.removeprefix("model__"): value}
                self.model.set_params(**own)
                if self.settings and own.keys() & self.settings.keys():  # or they would undo it
                    self.settings = {**self.settings, **own}
            else:
                setattr(self, check_choice("A parameter", name, ("spec", *_OPTIONS)), value)
        return self

    def fit(
        self, history: Cases, as_of: DateLike | None = None, *, observations: Frame | None = None
    ) -> Self:
        """Learn from the stays in ``history``.

        With ``as_of``, only what was known at the start of that day is used, and patients still
        in the ICU count as open stays. Without it, rows that have no outcome are left out.

        With ``observations``, as from `read_observations`, it also learns to revise the forecast
        of a patient in the ICU each morning. Give observations to the other methods too.
        """
        if np.ndim(as_of) or isinstance(history, np.ndarray):  # type: ignore[arg-type]
            raise InputError(
                "Forecaster.fit takes one case table, with the stay in its column 'los', and then "
                "a date. For fit(X, y), use los_forecast.sklearn.StayRegressor."
            )
        self.new_estimator()  # bad settings are refused before any reading
        data = Dataset.read(history, self.spec, observations)
        known, outcomes = data.stays_to_learn(as_of)
        if as_of is not None:
            warn_before_training(data.cases, as_of)
        return self.fit_outcomes(known, outcomes)

    def new_estimator(self) -> Estimator:
        """Return the unfitted estimator of these settings. It is for the package's own use."""
        check_count("tune", self.tune)
        return make_estimator(self.model, check_count("seed", self.seed), self.settings)

    def fit_outcomes(self, data: Dataset, outcomes: Outcomes) -> Self:
        """Like `fit`, for stays that have been sorted out. It is for the package's own use."""
        estimator = self.new_estimator()
        fitted, out_of_fold = fit_model(
            estimator, data, outcomes, n_trials=self.tune, validate=True
        )
        assert out_of_fold is not None
        summary = TrainingSummary.of(data.cases, fitted, out_of_fold, estimator.seed)
        if summary.validation is None:
            note(
                "not_validated",
                "There are too few cases to hold any out, so the model is not validated.",
            )
        elif not summary.validation.chronological:
            note(
                "not_chronological",
                "With no surgery dates to split on, validation cannot be chronological. Cases are "
                "held out at random, so the scores do not show how the unit changes over time.",
            )
        self.spec_, self.summary_, self._fitted = data.spec, summary, fitted
        self._options = {name: cloned(getattr(self, name)) for name in _OPTIONS}
        self.model_id_ = f"{name_of(self.model)}-{saving.checksum(self._state())[:10]}"
        return self

    def stages(self) -> Model:
        """Return the parts that the fit made. They are internal, and may change in any release."""
        self._check_fitted()
        return self._fitted

    def with_spec(self, spec: SpecLike) -> Self:
        """Return a copy that reads tables with ``spec`` laid over its own, as ``--spec`` does."""
        self._check_fitted()
        changed = copy(self)
        changed.spec_ = overlaid(self.spec_, as_spec(spec))
        return changed

    def forecast(self, cases: Cases, *, observations: Frame | None = None) -> Forecast:
        """Read and check a table once, so that you can ask about it on many days."""
        self._check_fitted()
        data = Dataset.read_every_row(cases, self.spec_)
        return Forecast(self._fitted, data.observing(observations), self.summary_)

    def predict_distribution(
        self, cases: Cases, as_of: DateLike | None = None, *, observations: Frame | None = None
    ) -> StayDistribution:
        """Return the distribution of each row's total stay.

        With ``as_of``, the forecast of a patient in the ICU uses the stay so far and any
        ``observations`` of earlier days, and a discharged patient gets the true stay. Without
        ``as_of``, every row is forecast as if its operation were still to come.
        """
        return self.forecast(self._as_on(cases, as_of), observations=observations).stays(as_of)

    def sampler(
        self, cases: Cases, as_of: DateLike | None = None, *, observations: Frame | None = None
    ) -> Sampler:
        """Return a reusable sampler of :meth:`predict_distribution`, as schedulers take."""
        cases = cases if isinstance(cases, Dataset) else as_frame(cases)
        forecast = self.forecast(self._as_on(cases, as_of), observations=observations)
        if is_numbered(table := forecast.data.cases):
            was_read = isinstance(cases, Dataset) or is_numbered(cases)
            (warn if len(table) == 1 and not was_read else note)(
                "numbered_cases",
                "With no case_id, draws go by row number, so a call for other patients would reuse "
                "the same random numbers. Add a case_id, or give each call its own seed.",
            )
        return Sampler(forecast.stays(as_of), table["case_id"])

    def sample_traces(
        self,
        cases: Cases,
        n_traces: int = 1000,
        as_of: DateLike | None = None,
        conservative: bool = False,
        seed: Seed = 0,
        *,
        stratified: bool = False,
        keyed: bool = True,
        correlated: bool = False,
        observations: Frame | None = None,
    ) -> Ints:
        """Return total stays of shape ``(n_traces, n_cases)``. See :meth:`Sampler.sample`."""
        cases = cases if isinstance(cases, Dataset) else as_frame(cases)
        check_draws(n_traces, len(cases))
        sampler = self.sampler(cases, as_of, observations=observations)
        return sampler.sample(
            n_traces, conservative, seed, stratified=stratified, keyed=keyed, correlated=correlated
        )

    def predict(
        self, cases: Cases, as_of: DateLike | None = None, *, observations: Frame | None = None
    ) -> pd.DataFrame:
        """Return the table of ``los predict``: a row per case, with the index of ``cases``."""
        forecast = self.forecast(self._as_on(cases, as_of), observations=observations)
        status = forecast.data.checked_status(as_of)
        frame = forecast_table(forecast.stays_given(status), forecast.data.cases["case_id"], status)
        return frame.assign(model=self.model_id_)

    def explain(
        self, cases: Cases, as_of: DateLike | None = None, *, observations: Frame | None = None
    ) -> pd.DataFrame:
        """Split each case's ``mean`` into the ``average`` and the days that each feature adds.

        The parts are Shapley values, and add up exactly. They describe the model, and not causes.
        With ``as_of`` there is a part for the ``stay_so_far``, and one for any ``weekday_pattern``
        and for any ``observations``. The part ``no_bed`` cancels the rest where no bed is needed.
        """
        forecast = self.forecast(self._as_on(cases, as_of), observations=observations)
        table, fitted = forecast.data.cases, forecast.model
        status = forecast.data.checked_status(as_of)
        mixes, features = self.summary_.case_mix, fitted.encoder.encode(table)
        average, days = explain(fitted, mixes, self.summary_.n_cases, features)
        names = [mix.name + "_" * (mix.name in _EXPLAINED) for mix in mixes]
        parts = pd.DataFrame(days, table.index, names)
        if status is not None:
            plain = fitted.predict(table).given(status.elapsed_days, status.discharged)
            parts["stay_so_far"] = plain.mean() - average - days.sum(axis=1)
            if plain.weekday_pattern:
                dated = forecast.on_known_dates(plain, status)
                parts["weekday_pattern"] = dated.mean() - plain.mean()
        if forecast.data.observations is not None:
            revised = forecast.stays_given(status).mean()
            parts["observations"] = revised - average - parts.to_numpy().sum(axis=1)
        if (has_none := ~needs_bed(table) | (status is not None and status.no_bed)).any():
            parts["no_bed"] = np.where(has_none, -average - parts.to_numpy().sum(axis=1), 0)
        return pd.concat([table[["case_id"]].assign(average=average), parts], axis=1)

    def census(
        self,
        cases: Cases,
        as_of: DateLike,
        *,
        days: int = 60,
        observations: Frame | None = None,
        unreferred: bool = False,
        load: Load | None = None,
    ) -> Census:
        """Return the distribution of occupied beds on each of ``days`` days from ``as_of``.

        It counts the patients in the ICU, the bookings and the emergencies still to come.

        Parameters
        ----------
        unreferred : bool
            Also count the elective cases that have not been referred yet.
        load : Load, optional
            The unplanned patients to come. By default, those of :meth:`unplanned_load`.
        """
        if not isinstance(load, Load | None):
            raise InputError(f"load must be a Load, as from Load.steady(), got {load!r}.")
        forecast = self.forecast(cases, observations=observations)
        return forecast.census(as_of, days, unreferred=unreferred, load=load)

    def unplanned_load(self, cases: Cases, as_of: DateLike, *, days: int = 60) -> Load | None:
        """Return the beds that will be taken by unplanned patients who come from ``as_of`` on.

        The rate follows the recent admissions in ``cases``. If the table has only current patients,
        the rate at the end of training is used. A model trained without unplanned rows gives None.
        """
        forecast = self.forecast(cases)
        if forecast.loads:
            tell(*forecast.loads.doubts(as_of))
        return forecast.unplanned_load(as_of, days)

    def relative_errors(self) -> Floats:
        """Return each held-out case's true stay divided by its point forecast, in ascending order.

        If the history had dates, each case was forecast from earlier cases. The length of an open
        stay is drawn at random, and a point forecast of zero counts as half a day.
        """
        self._check_fitted()
        return self.summary_.relative_errors.copy()

    def card(self) -> str:
        """Return the model card as Markdown: its training, its scores and its limits."""
        self._check_fitted()
        name = name_of(self._options["model"])
        return Markdown(card_text(self.model_id_, name, self._fitted, self.summary_))

    def save(self, path: PathLike) -> None:
        """Write the model and its card to a folder, replacing any model there in one step."""
        self._check_fitted()
        if column := filtered_id_column(self.spec_):
            raise InputError(
                f"The model was not saved: its spec filters on {column!r}, and a model must hold "
                "no ids. Filter on another column, or take those rows out of the file."
            )
        foreign.check_holds_no_rows(self._fitted.estimator)
        options = foreign.options_to_save(self._options, self._fitted.estimator)
        state = {"id": self.model_id_, **self._state(), "options": options}
        saving.save_state(path, state, {CARD: self.card()})

    @classmethod
    def load(cls, path: PathLike, *, trusted: Collection[str] = ()) -> Self:
        """Open a saved model. It gives the same forecasts and traces as before it was saved.

        ``path`` is a folder, or ``models:/name@alias`` or ``models:/name/3`` in the MLflow
        registry that ``MLFLOW_TRACKING_URI`` names. If your own estimator holds types that are not
        scikit-learn's, name them in ``trusted``. If you leave any out, the error lists them.
        """
        if saving.in_registry(path):
            with downloaded(str(path)) as folder:
                return cls.load(folder, trusted=trusted)
        state = saving.load_state(path, [trusted] if isinstance(trusted, str) else trusted)
        spec = Spec.from_dict(state["spec"])
        loaded = cls(spec=spec, **state["options"])
        loaded.spec_, loaded.model_id_, loaded._options = spec, state["id"], state["options"]
        loaded.summary_, loaded._fitted = state["summary"], state["fitted"]
        return loaded

    def _state(self) -> dict[str, Any]:
        return {
            "options": self._options,
            "spec": self.spec_.to_dict(),
            "summary": self.summary_,
            "fitted": self._fitted,
        }

    def _check_fitted(self) -> None:
        if not hasattr(self, "_fitted"):
            raise LosError("This forecaster is not fitted yet. Call fit(), or Forecaster.load().")

    def _as_on(self, cases: Cases, as_of: DateLike | None) -> Cases:
        """Without a day no outcome is used, so drop those columns and any faults in them."""
        self._check_fitted()
        if as_of is not None or isinstance(cases, Dataset):
            return cases
        names = [*_OUTCOMES, *(self.spec_.columns.get(role, role) for role in _OUTCOMES)]
        outcomes, table = set(map(header_key, names)), as_frame(cases)
        return table.loc[:, [header_key(str(name)) not in outcomes for name in table.columns]]


def as_forecaster(model: Forecaster | ModelLike, **options: Any) -> Forecaster:
    """Return an unfitted forecaster. One that is given keeps its own spec and seed."""
    if not isinstance(model, Forecaster):
        return Forecaster(model, **options)
    if options.get("settings") or options.get("tune"):
        raise InputError("A forecaster brings its own settings and tuning. Set them on it instead.")
    return Forecaster(**model.get_params(deep=False))
