"""What is logged of each kind of result. Only settings, aggregates, reports and models get in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.files import csv_text
from los_forecast.automl.regressor import NAME as AUTOML
from los_forecast.data import Spec
from los_forecast.data.outcomes import iso_date
from los_forecast.errors import InputError, LosError, muted, warn
from los_forecast.estimators.encoding.case_mix import training_fingerprint
from los_forecast.estimators.models.catalogue import MODELS
from los_forecast.estimators.models.external import External
from los_forecast.estimators.training.tuning import Trial
from los_forecast.evaluation.backtesting import Backtest
from los_forecast.evaluation.census_backtest import CensusBacktest
from los_forecast.evaluation.cohort import has_thin_fold, is_thin
from los_forecast.evaluation.comparison import Comparison, comparison_page, shared_board
from los_forecast.evaluation.splits import CrossValidation, Splits
from los_forecast.forecaster import Forecaster
from los_forecast.storage.card import CARD
from los_forecast.storage.foreign import check_storable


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


Loggable = Forecaster | Backtest | CensusBacktest | Comparison | Record


def record_of(result: Loggable) -> Record:
    """Return the run that stands for ``result``."""
    match result:
        case Record():
            return result
        case Forecaster():
            return _training(result)
        case Backtest():
            return _backtest(result)
        case CensusBacktest():
            by_day = result.scores.set_index("days_ahead")["mae"].add_prefix("mae_day_")
            files = {"census_scores.csv": csv_text(result.scores)}
            return Record(name="backtest census", metrics=_numbers(by_day), files=files)
        case Comparison():
            return _comparison(result)
    raise InputError(
        f"result must be a Forecaster, Backtest, Comparison or Record, got {type(result).__name__}."
    )


def _training(forecaster: Forecaster) -> Record:
    fitted, summary = forecaster.stages(), forecaster.summary_
    metrics: dict[str, float] = {"cases": summary.n_cases, "open_cases": summary.n_open}
    folds = []
    if validation := summary.validation:
        metrics |= validation.scores | _as_baseline(validation.baseline_scores)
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
        children=[*folds, *_trials(fitted.trials)],
        spec=forecaster.spec_,
        fingerprint=summary.fingerprint,
        model=forecaster,
    )


def _backtest(result: Backtest) -> Record:
    examination = result.__examination__
    run, scores = examination.run, examination.shared["scores"]
    own = {
        row["fold"]: _numbers(row) for _, row in scores[scores["model"] == result.model].iterrows()
    }
    record = _contender(run.splits, result.model, run)
    tables = {f"{name}.csv": csv_text(table) for name, table in examination.shared.items()}
    record = replace(
        _on_splits(run.splits, record),
        metrics=own["all"] | _as_baseline(_numbers(scores.iloc[-1])),
        files=tables | {"report.html": examination.page().html()},
    )
    if run.splits.training:
        return replace(record, name=f"validate {result.model}", children=())
    return replace(
        record,
        name=f"backtest {result.model}",
        metrics={**record.metrics, "seconds": run.seconds},
        children=[replace(f, metrics=own.get(f.settings["fold"], {})) for f in record.children],
        model=_refitted(result.model, run),
    )


def _comparison(result: Comparison) -> Record:
    splits, runs = result.leader.__examination__.run.splits, result.__runs__
    boards = result.leaderboards() | {"leaderboard": shared_board(result)}
    rows = {row["model"]: _numbers(row) for _, row in boards["leaderboard"].iterrows()}
    refits = ((name, _refitted(name, runs[name])) for name in rows if name != AUTOML)
    saved, model = next((name, model) for name, model in refits if model)  # the baseline at worst
    leader = result.leader.model
    n_trials = max(len(run.models[-1].trials) for run in runs.values())
    contenders = [
        replace(_contender(splits, name, runs[name]), metrics=row) for name, row in rows.items()
    ]
    settings = {"models": ",".join(runs), "leader": leader, "model": saved, "tune": n_trials}
    if result.h2o_leaderboard is not None:
        settings["h2o_version"] = result.h2o_leaderboard["h2o_version"].iloc[0]
    tables = {f"{name}.csv": csv_text(table) for name, table in boards.items()}
    record = Record(
        name="compare",
        settings=settings,
        # Whoever registers this run's model will read these scores as that model's own.
        metrics=rows[saved]
        | _as_baseline(rows["baseline"])
        | {"leader_crps": rows[leader]["crps"]},
        files=tables | {"report.html": comparison_page(result).html()},
        children=contenders,
        model=model,
    )
    return _on_splits(splits, record)


def _contender(splits: Splits, name: str, run: CrossValidation) -> Record:
    """One model over the splits: a child per fold, and under each fold its trials."""
    # The run's own scores are split by fold, as forecasting again would need H2O's server.
    cards = (run.scorecard[run.scorecard.folds == k] for k in range(len(splits.folds)))
    folds = [
        Record(
            name=f"fold {label}",
            settings={"fold": label} | model.estimator.settings(),
            metrics={}
            if has_thin_fold(splits)
            else {"cases": len(fold.test), "crps": card.mean("crps")},
            children=_trials(model.trials),
        )
        for label, fold, model, card in zip(
            splits.fold_names, splits.folds, run.models, cards, strict=True
        )
    ]
    settings = {"model": name, "tune": len(run.models[-1].trials)}
    return Record(name=name, settings=settings, children=folds)


def _on_splits(splits: Splits, record: Record) -> Record:
    if is_thin(splits.tested):
        raise InputError("The run was not logged: scores of so few patients would give them away.")
    day = splits.outcomes.as_of_day
    shared = {
        "seed": splits.seed,
        "as_of": iso_date(day) if np.isfinite(day) else None,
        "folds": ",".join(splits.fold_names),
        "thresholds": ",".join(map(str, splits.thresholds)),
    }
    spec = splits.data.spec
    fingerprint = training_fingerprint(splits.cases[list(spec.features)], splits.outcomes)
    settings = {**record.settings, **shared}
    return replace(record, settings=settings, spec=spec, fingerprint=fingerprint)


def _refitted(name: str, run: CrossValidation) -> Forecaster | None:
    """No fold's model has seen every case, so fit the last fold's settings on them all.

    A model that cannot be saved gives None, so that the scores are still logged.
    """
    last, splits = run.models[-1].estimator, run.splits
    if isinstance(last, External):
        model, settings = last.estimator, last.forecaster_settings() or None
    else:
        model = next(key for key, kind in MODELS.items() if type(last) is kind)
        settings = last.settings()
    forecaster = Forecaster(model, spec=splits.data.spec, settings=settings, seed=last.seed)
    try:
        check_storable(last)
        with muted():
            check_storable(forecaster.fit_outcomes(splits.data, splits.outcomes).stages().estimator)
    except LosError as error:
        warn("model_not_logged", f"The scores of {name} are logged without the model. {error}")
        return None
    return forecaster


def _trials(trials: Sequence[Trial]) -> list[Record]:
    return [
        Record(name=f"trial {number}", settings=trial.settings, metrics={"crps": trial.crps})
        for number, trial in enumerate(trials, start=1)
    ]


def _numbers(row: pd.Series) -> dict[str, float]:
    return {str(name): value for name, value in row.items() if not isinstance(value, str)}


def _as_baseline(scores: Mapping[str, float]) -> dict[str, float]:
    return {f"baseline_{name}": scores[name] for name in ("crps", "tail_crps", "mae")}
