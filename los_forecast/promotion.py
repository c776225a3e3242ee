"""Replacing a model only after a fair trial, and going back."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Literal

import numpy as np

from los_forecast._support.display import Result
from los_forecast._support.files import PathLike
from los_forecast.data.dataset import Cases, Dataset
from los_forecast.data.export_checks import warn_before_training
from los_forecast.data.outcomes import Outcomes, day_number, iso_date
from los_forecast.data.spec import SpecLike
from los_forecast.data.tables.table import Frame
from los_forecast.data.timeline import DateLike
from los_forecast.errors import InputError, LosError, muted, warn
from los_forecast.estimators.folds import FEWEST_FINISHED
from los_forecast.estimators.models.catalogue import ModelLike
from los_forecast.estimators.models.column_choice import SETTING
from los_forecast.estimators.models.external import External
from los_forecast.estimators.models.own_columns import wants_table, written_as_before
from los_forecast.estimators.models.searches import is_search
from los_forecast.evaluation.by_day import DAYS, DailyForecasts
from los_forecast.forecaster import Forecaster, as_forecaster
from los_forecast.scoring.bootstrap import Difference, paired_difference
from los_forecast.scoring.scores import Scorecard
from los_forecast.storage import registry, versions
from los_forecast.storage.mlflow_store import opened
from los_forecast.storage.saving import check_model_folder, in_registry
from los_forecast.tracking.records import record_of
from los_forecast.tracking.runs import write_run

__all__ = ["Retraining", "retrain", "rollback"]

_FEWEST_HELD_OUT = 30  # patients with a finished stay; a bootstrap of fewer is not to be trusted
_SHRUNK = 0.8


@dataclass(frozen=True, kw_only=True, repr=False)
class Retraining(Result):
    """The result of :func:`retrain`.

    Attributes
    ----------
    decision : {"promoted", "refused", "too few cases"}
        Only a promotion changes anything.
    earlier_id, model_id : str
        The ids of the models in place before and after the call.
    held_out_from : str or None
        The first day of surgery of the ``n_held_out`` cases that neither model had seen.
    difference : Difference or None
        The challenger's CRPS on them against the earlier model's, with a paired 95% interval.
    against_refit : Difference or None
        For a change of model, spec or tuning: the challenger's CRPS against that of the earlier
        kind of model, retrained on the same cases as the challenger.
    """

    decision: Literal["promoted", "refused", "too few cases"]
    earlier_id: str
    model_id: str
    margin: float
    n_recent: int
    n_held_out: int
    held_out_from: str | None
    earlier_crps: float | None = None
    challenger_crps: float | None = None
    difference: Difference | None = None
    against_refit: Difference | None = None

    def __repr__(self) -> str:
        return f"<Retraining of {self.earlier_id}: {self.decision}, {self.model_id} is in place>"

    @property
    def promoted(self) -> bool:
        return self.decision == "promoted"

    def summary(self) -> str:
        """Return the decision and its grounds in plain words."""
        kept, margin = f"{self.earlier_id} stays in place.", f"{self.margin * 100:g}%"
        if self.difference is None:
            return (
                f"Too few cases to tell: {self.n_recent:,} since the model's cut-off. The later "
                f"half of them must include {_FEWEST_HELD_OUT} discharged patients.\n{kept}"
            )
        lines = [
            f"Held out {self.n_held_out:,} of the {self.n_recent:,} cases since the model's "
            f"cut-off, with surgery from {self.held_out_from} on.",
            f"Their CRPS is {self.challenger_crps:.3f} days with the new model and "
            f"{self.earlier_crps:.3f} with {self.earlier_id}, a change of {self.difference}.",
        ]
        if self.against_refit:
            lines.append(
                f"Against the old model, retrained on the same cases: {self.against_refit}."
            )
        if not self.promoted:
            why = f"the new model is worse by more than {margin}"
            if self.difference.low <= self.margin:
                why = f"a change must be shown to lose at most {margin} against the retrained model"
            return "\n".join([*lines, f"Refused: {why}. {kept}"])
        if self.difference.high > self.margin:
            lines.append(f"These cases neither show nor rule out a loss of {margin}.")
        lines.append(f"Promoted {self.model_id}, refitted on all the cases.")
        return "\n".join(lines)


def retrain(
    path: PathLike,
    cases: Cases,
    *,
    as_of: DateLike | None = None,
    margin: float = 0.01,
    model: Forecaster | ModelLike | None = None,
    spec: SpecLike | None = None,
    tune: int | None = None,
    seed: int | None = None,
    observations: Frame | None = None,
    trusted: Collection[str] = (),
) -> Retraining:
    """Train a new model, and let it replace the model at ``path`` unless it proves worse.

    The later half of the cases since the model's cut-off is held out. The new model, called the
    challenger, learns from what was known before them. If promoted, it is refitted on every case.

    Newer data needs no proof of a gain. A change of model, spec or tuning must also be shown to
    lose no more than ``margin`` against the current kind of model, retrained on the same cases.

    Parameters
    ----------
    path
        A model folder or ``models:/name@alias``. It holds a whole model at every moment, and
        keeps the earlier one for :func:`rollback`.
    cases
        The whole history, old cases too.
    as_of : date, optional
        The day of the export. Stays that were open then count as open.
    margin : float
        Refuse a challenger whose whole 95% interval is worse by more than this share of the CRPS.
    model, spec, tune, seed
        The challenger's, as for :class:`~los_forecast.Forecaster`. By default, the model's own.
    observations : DataFrame, optional
        The challenger learns from them, and both models are scored on each day of a stay too.
    trusted
        As for `Forecaster.load`.
    """
    if not (isinstance(margin, Real) and 0 <= margin < 1):
        raise InputError(f"margin must be a share from 0 to below 1, as in 0.01, got {margin!r}.")
    current = Forecaster.load(path, trusted=trusted)
    if in_registry(path):
        registry.alias_of(str(path))
    else:
        check_model_folder(path)
    spec = spec or (model.spec if isinstance(model, Forecaster) else None) or current.spec_
    data = Dataset.read(cases, spec, observations)
    if isinstance(own := current.stages().estimator, External):
        if not own.columns and wants_table(own.estimator, len(current.spec_.features)):
            # Release 0.2 saved it, and its estimator was written for the table as it is read.
            current.set_params(settings={**(current.settings or {}), SETTING: "read"})
        if model is None:
            data = replace(data, cases=written_as_before(data.cases, own.columns))
            if own.found_by and not is_search(current.model):
                warn(
                    "not_tuned",
                    f"{current.model_id_} holds only the winner of its {own.found_by} search, so "
                    "that winner is refitted. To search again, give the search as the model.",
                )
    if data.observations is None and (bedside := current.stages().bedside) and bedside.trust:
        raise InputError(
            f"{current.model_id_} learned from observations, so the new model needs them "
            "too. Give observations (--observations), or start afresh with `los train`."
        )
    history, outcomes = data.stays_to_score(as_of)
    if as_of is not None:
        warn_before_training(data.cases, as_of)
    if isinstance(model, Forecaster):
        challenger = as_forecaster(model, tune=tune).set_params(spec=history.spec)
    else:
        challenger = Forecaster(
            current.model if model is None else model,
            spec=history.spec,
            settings=current.settings if model in (None, current.model) else None,
            tune=current.tune if tune is None else tune,
            seed=current.seed if seed is None else seed,
        )
    challenger.new_estimator()  # a misspelt name is an error, cases or not
    trial = _try(current, challenger, history, outcomes, float(margin))
    if not trial.promoted:
        return trial
    challenger.fit_outcomes(history, outcomes)
    if Forecaster.load(path, trusted=trusted).model_id_ != current.model_id_:
        raise LosError(f"{path} was replaced during the retraining, and is left as it is now.")
    if in_registry(path):
        _promote_in_registry(str(path), challenger, trial)
    else:
        versions.promote(Path(path), challenger.save)
    return replace(trial, model_id=challenger.model_id_)


def rollback(path: PathLike, *, trusted: Collection[str] = ()) -> Forecaster:
    """Undo the last promotion at a model folder or ``models:/name@alias``, and return the model.

    The model that is withdrawn is kept. Rolling back again goes one promotion further.
    """
    if in_registry(path):
        registry.roll_back(str(path))
    else:
        versions.roll_back(Path(path))
    return Forecaster.load(path, trusted=trusted)


def _try(
    current: Forecaster,
    challenger: Forecaster,
    history: Dataset,
    outcomes: Outcomes,
    margin: float,
) -> Retraining:
    days = outcomes.surgery_days
    recent = np.sort(days[days >= _cutoff(current, history, outcomes)])
    split = recent[len(recent) // 2] if len(recent) else np.inf
    held_out = outcomes[days >= split]
    trial = Retraining(
        decision="too few cases",
        earlier_id=current.model_id_,
        model_id=current.model_id_,
        margin=margin,
        n_recent=len(recent),
        n_held_out=len(held_out),
        held_out_from=iso_date(split) if len(recent) else None,
    )
    if len(set(held_out.patients[held_out.finished])) < _FEWEST_HELD_OUT:
        return trial
    if outcomes[days < split].known_on(split).finished.sum() < FEWEST_FINISHED:
        raise InputError(
            f"{history.source} has too few stays that ended before {trial.held_out_from} for "
            "a new model to learn from. Give the whole history."
        )

    scored_days = (0,) if history.observations is None else (0, *DAYS)

    def scored(model: Forecaster) -> Scorecard:
        stays = model.forecast(history[days >= split]).by_day()
        return DailyForecasts([stays], held_out, scored_days).scorecard()

    def change_from(reference: Scorecard) -> Difference:
        return paired_difference(ours, reference, challenger.seed)

    refit, against_refit = (
        Forecaster(**current.get_params(deep=False) | {"seed": challenger.seed}),
        None,
    )
    with muted():
        ours = scored(challenger.fit(history[days < split], trial.held_out_from))
        theirs = scored(current)
        if refit.get_params(deep=False) != challenger.get_params(deep=False):
            refit.fit(history[days < split], trial.held_out_from)
            against_refit = change_from(scored(refit))
    difference = change_from(theirs)
    unproven = against_refit is not None and against_refit.high > margin
    return replace(
        trial,
        decision="refused" if difference.low > margin or unproven else "promoted",
        earlier_crps=theirs.mean("crps"),
        challenger_crps=ours.mean("crps"),
        difference=difference,
        against_refit=against_refit,
    )


def _cutoff(current: Forecaster, history: Dataset, outcomes: Outcomes) -> int:
    summary, name = current.summary_, history.source
    if summary.cutoff is None or np.isnan(outcomes.surgery_days).all():
        undated = name if summary.cutoff else f"the training data of {current.model_id_}"
        raise InputError(
            f"There is no surgery_date in {undated}, so nothing tells which cases the model has "
            "not seen. Use `los compare` and `los train` instead."
        )
    day = day_number(summary.cutoff)
    if (n_old := int((outcomes.surgery_days < day).sum())) < _SHRUNK * summary.n_cases:
        warn(
            "short_history",
            f"{name} has {n_old:,} stays from before the model's cut-off, and the model learned "
            f"from {summary.n_cases:,}. The new model learns from this table alone.",
        )
    return day


def _promote_in_registry(uri: str, new: Forecaster, trial: Retraining) -> None:
    record = record_of(new)
    record = replace(
        record,
        name=f"retrain {new.model_id_}",
        settings={**record.settings, "replaces": trial.earlier_id, "margin": trial.margin},
        files={**record.files, "trial.txt": replace(trial, model_id=new.model_id_).summary()},
    )
    with opened(None, f"promote {uri}") as store:
        write_run(store, record, uri)
