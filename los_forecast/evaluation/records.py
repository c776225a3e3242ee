"""What is logged of a backtest, a validation and a comparison. It holds no small cell."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from los_forecast._support.files import csv_text
from los_forecast.automl.regressor import NAME as AUTOML
from los_forecast.data.outcomes import iso_date
from los_forecast.errors import InputError, LosError, muted, warn
from los_forecast.estimators.encoding.case_mix import training_fingerprint
from los_forecast.estimators.models.catalogue import MODELS
from los_forecast.estimators.models.external import External
from los_forecast.evaluation.cohort import has_thin_fold, is_thin
from los_forecast.evaluation.examination import Examination
from los_forecast.evaluation.splits import CrossValidation, Splits
from los_forecast.forecaster import Forecaster
from los_forecast.reports.page import Page
from los_forecast.storage.foreign import check_storable
from los_forecast.tracking.records import Record, as_baseline, trial_records


def backtest_record(examination: Examination) -> Record:
    """Return the run of one model. Only a backtest has folds, and a model to log."""
    name, run, scores = examination.name, examination.run, examination.shared["scores"]
    own = {row["fold"]: _numbers(row) for _, row in scores[scores["model"] == name].iterrows()}
    record = replace(
        _on_splits(run.splits, _contender(name, run)),
        metrics=own["all"] | as_baseline(_numbers(scores.iloc[-1])),
        files=_files(examination.shared, examination.page()),
    )
    if run.splits.training:
        return replace(record, name=f"validate {name}", children=())
    return replace(
        record,
        name=f"backtest {name}",
        metrics={**record.metrics, "seconds": run.seconds},
        children=[replace(f, metrics=own.get(f.settings["fold"], {})) for f in record.children],
        model=_refitted(name, run),
    )


def comparison_record(
    runs: Mapping[str, CrossValidation], boards: Mapping[str, pd.DataFrame], page: Page
) -> Record:
    """Return a run with a child for each model, and with the best model that can be saved."""
    rows = {row["model"]: _numbers(row) for _, row in boards["leaderboard"].iterrows()}
    refits = ((name, _refitted(name, runs[name])) for name in rows if name != AUTOML)
    saved, model = next((name, model) for name, model in refits if model)  # the baseline at worst
    leader = next(iter(rows))
    n_trials = max(len(run.models[-1].trials) for run in runs.values())
    settings = {"models": ",".join(runs), "leader": leader, "model": saved, "tune": n_trials}
    if "h2o_leaderboard" in boards:
        settings["h2o_version"] = boards["h2o_leaderboard"]["h2o_version"].iloc[0]
    record = Record(
        name="compare",
        settings=settings,
        # Whoever registers this run's model will read these scores as that model's own.
        metrics=rows[saved] | as_baseline(rows["baseline"]) | {"leader_crps": rows[leader]["crps"]},
        files=_files(boards, page),
        children=[replace(_contender(name, runs[name]), metrics=row) for name, row in rows.items()],
        model=model,
    )
    return _on_splits(runs[leader].splits, record)


def _contender(name: str, run: CrossValidation) -> Record:
    """One model over the splits: a child per fold, and under each fold its trials."""
    folds, is_private = [], has_thin_fold(run.splits)
    for k, (label, model) in enumerate(zip(run.splits.fold_names, run.models, strict=True)):
        # The run's own scores are split by fold, as forecasting again would need H2O's server.
        card = run.scorecard[run.scorecard.folds == k]
        fold = Record(
            name=f"fold {label}",
            settings={"fold": label} | model.estimator.settings(),
            metrics={} if is_private else {"cases": len(card.cases), "crps": card.mean("crps")},
            children=trial_records(model.trials),
        )
        folds.append(fold)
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


def _files(tables: Mapping[str, pd.DataFrame], page: Page) -> dict[str, str]:
    texts = {f"{name}.csv": csv_text(table) for name, table in tables.items()}
    return texts | {"report.html": page.html()}


def _numbers(row: pd.Series) -> dict[str, float]:
    return {str(name): value for name, value in row.items() if not isinstance(value, str)}
