"""What a run holds: only settings, aggregates, reports and models."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

from los_forecast.data import Spec
from los_forecast.errors import InputError
from los_forecast.estimators.training.tuning import Trial
from los_forecast.forecaster import Forecaster
from los_forecast.storage.card import CARD


@dataclass(frozen=True, kw_only=True)
class Record:
    """One run, ready to be logged. Whoever builds one keeps patient rows out of it.

    Attributes
    ----------
    settings, metrics : mapping
        Logged as parameters and as metrics. A metric that is NaN or infinite is left out.
    files : mapping
        The text of each file, by its name.
    fingerprint : str, optional
        A digest of the data.
    model : Forecaster, optional
        Logged as a pyfunc named ``model``.
    """

    name: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    metrics: Mapping[str, float] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
    children: Sequence[Record] = ()
    spec: Spec | None = None
    fingerprint: str | None = None
    model: Forecaster | None = None


@runtime_checkable
class Recordable(Protocol):
    """A result that builds its own record, as a backtest and a comparison do."""

    def to_record(self) -> Record: ...


Loggable = Forecaster | Recordable | Record


def record_of(result: Loggable) -> Record:
    """Return the run that stands for ``result``."""
    match result:
        case Record():
            return result
        case Forecaster():
            return _training(result)
        case Recordable():
            return result.to_record()
    raise InputError(
        f"result must be a Forecaster, Backtest, Comparison or Record, got {type(result).__name__}."
    )


def _training(forecaster: Forecaster) -> Record:
    fitted, summary = forecaster.stages(), forecaster.summary_
    metrics: dict[str, float] = {"cases": summary.n_cases, "open_cases": summary.n_open}
    folds = []
    if validation := summary.validation:
        metrics |= validation.scores | as_baseline(validation.baseline_scores)
        folds = [
            Record(
                name=f"fold {fold.name}",
                settings={"fold": fold.name},
                metrics={
                    "cases": fold.n_cases,
                    "crps": fold.crps,
                    "baseline_crps": fold.baseline_crps,
                },
            )
            for fold in validation.folds
        ]
    options = {name: getattr(forecaster, name) for name in ("model", "tune", "seed")}
    return Record(
        name=f"train {forecaster.model_id_}",
        settings=options | {"cutoff": summary.cutoff} | fitted.estimator.settings(),
        metrics=metrics,
        files={CARD: forecaster.card()},
        children=[*folds, *trial_records(fitted.trials)],
        spec=forecaster.spec_,
        fingerprint=summary.fingerprint,
        model=forecaster,
    )


def trial_records(trials: Sequence[Trial]) -> list[Record]:
    """Return a child run for each trial of a tuning."""
    return [
        Record(name=f"trial {number}", settings=trial.settings, metrics={"crps": trial.crps})
        for number, trial in enumerate(trials, start=1)
    ]


def as_baseline(scores: Mapping[str, float]) -> dict[str, float]:
    """Return the baseline's main scores, named to stand beside the model's."""
    return {f"baseline_{name}": scores[name] for name in ("crps", "tail_crps", "mae")}
