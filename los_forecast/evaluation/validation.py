"""A trained model, as it is, scored on later patients or on another hospital's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from los_forecast._support.checks import check_count, check_thresholds
from los_forecast._support.small_cells import FEWEST_PATIENTS
from los_forecast.data.dataset import Cases, Dataset
from los_forecast.data.outcomes import day_number
from los_forecast.data.tables.table import Frame
from los_forecast.data.timeline import DateLike
from los_forecast.errors import InputError, caution, recording, tell, warn
from los_forecast.estimators.encoding.case_mix import training_fingerprint
from los_forecast.estimators.folds import Fold
from los_forecast.estimators.models.baselines import Baseline
from los_forecast.estimators.training.summary import TrainingSummary
from los_forecast.evaluation.backtesting import Backtest, backtest_of
from los_forecast.evaluation.cohort import is_thin
from los_forecast.evaluation.examination import examine
from los_forecast.evaluation.groups import groups_by
from los_forecast.evaluation.splits import Splits
from los_forecast.forecaster import Forecaster
from los_forecast.scoring.scores import THRESHOLDS


def validate(
    forecaster: Forecaster,
    cases: Cases,
    *,
    as_of: DateLike | None = None,
    since: DateLike | None = None,
    thresholds: Sequence[int] = THRESHOLDS,
    seed: int = 0,
    observations: Frame | None = None,
    by: str | Sequence[str] | None = None,
    importance: bool = True,
) -> Backtest:
    """Score a trained model on other cases, without fitting it again.

    The result is that of a :func:`backtest` with the one fold "all". Its baseline gives every case
    the distribution of the model's training stays. With ``since``, only surgery from that day on
    is scored. The other parameters are those of :func:`backtest`.
    """
    if not isinstance(forecaster, Forecaster):
        raise InputError("validate takes a fitted Forecaster, as from Forecaster.load(), first.")
    model, training = forecaster.stages(), forecaster.summary_
    thresholds, seed = check_thresholds(thresholds), check_count("seed", seed)
    with recording() as said:
        whole = Dataset.read(cases, forecaster.spec_, observations)
        data, outcomes = whole.stays_to_score(as_of)
        days = outcomes.surgery_days
        rows = np.arange(len(days))[... if since is None else days >= day_number(since, "since")]
        if is_thin(outcomes[rows]):
            when = "" if since is None else f" after surgery since {since}"
            raise InputError(
                f"{data.source} has fewer than {FEWEST_PATIENTS} patients with a finished stay"
                f"{when}, and scores of so few would give their stays away."
            )
        if (seen := forecaster.forecast(data[rows]).usable_observations()) is None:
            data = data.without_observations()
        fold = Fold(rows[:0], rows, np.fmin.reduce(days[rows], initial=np.inf))
        splits = Splits(data, outcomes, [fold], thresholds, seed, whole, training)
        groups = groups_by(splits, by)
        _check_overlap(splits, training, [*model.encoder.numeric, *model.encoder.categories])
        model.checked_by_day(data.cases.iloc[rows], seen)
    featureless = Baseline()
    featureless.marginal_ = model.estimator.marginal_
    run, baseline = splits.scored([model]), splits.scored([replace(model, estimator=featureless)])
    return backtest_of(examine(forecaster.model_id_, run, baseline, said, groups, importance))


def _check_overlap(splits: Splits, training: TrainingSummary, features: list[str]) -> None:
    """A model holds no ids, so only its dates and its fingerprint show what it has seen."""
    days, first, last = splits.tested.surgery_days, training.first_surgery, training.last_surgery
    tested = splits.cases[features].iloc[splits.tested_rows]
    start, end = (np.nan if day is None else day_number(day) for day in (first, last))
    if training_fingerprint(tested, splits.tested) == training.fingerprint:
        text = "The model learned from these very cases, so the scores flatter it. Use other cases."
        warn("overlaps_training", text)
    elif n_within := ((days >= start) & (days <= end)).sum():
        warn(
            "overlaps_training",
            f"{n_within:,} of the {len(days):,} cases had surgery in the model's training period, "
            f"{first} to {last}. That does no harm if they come from another unit. If the model "
            f"learned from them, the scores flatter it: give --since {training.cutoff}.",
        )
    elif first is None or np.isnan(days).any():
        text = "Where surgery dates are missing, nothing shows that a case is new to the model."
        tell(caution("overlaps_training", text))
