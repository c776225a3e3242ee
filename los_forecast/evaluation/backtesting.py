"""One model, refitted at each cut-off on what was known then, and scored on what came next."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from los_forecast.checks import check_count
from los_forecast.data.spec import SpecLike
from los_forecast.data.timeline import DateLike
from los_forecast.estimators.baselines import Baseline
from los_forecast.estimators.catalogue import make_estimator
from los_forecast.evaluation.bootstrap import Difference, paired_difference
from los_forecast.evaluation.course import Course, Run
from los_forecast.evaluation.scores import THRESHOLDS, Scorecard
from los_forecast.files import PathLike, write_results
from los_forecast.forecast_table import forecast_table


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The result of :func:`backtest`.

    Attributes
    ----------
    scores : DataFrame
        Every score for the model and for the baseline: a row per fold, and one for "all".
    forecasts : DataFrame
        A row per test case: its fold, its forecast, its stay (so far, if open) and its CRPS.
    buckets, calibration, importance : DataFrame
        The paper's accuracies by bucket; forecast against actual shares of prolonged stays; the
        rise in CRPS when each feature is shuffled.
    against_baseline : Difference
        The change in CRPS from the baseline, with a paired bootstrap interval.
    """

    model: str
    scores: pd.DataFrame
    forecasts: pd.DataFrame
    buckets: pd.DataFrame
    calibration: pd.DataFrame
    importance: pd.DataFrame
    against_baseline: Difference
    _course: Course = field(repr=False)
    _run: Run = field(repr=False)

    def __repr__(self) -> str:
        return f"<Backtest of {self.model}: CRPS {self._run.scorecard.mean('crps'):.3f}>"

    def summary(self) -> str:
        """Return what the scores mean, in a few plain sentences."""
        from los_forecast.reports.findings import backtest_findings

        return "\n".join([f"{self.model} on {self._course}.", *backtest_findings(self)])

    def write(self, folder: PathLike) -> None:
        """Write each table as CSV, and ``report.html``."""
        from los_forecast.reports.validation import backtest_page

        names = ("scores", "forecasts", "buckets", "calibration", "importance")
        write_results(
            folder, {name: getattr(self, name) for name in names}, backtest_page(self).html()
        )


def backtest(
    cases: pd.DataFrame,
    model: str = "ensemble",
    *,
    spec: SpecLike | None = None,
    settings: Mapping[str, Any] | None = None,
    as_of: DateLike | None = None,
    folds: int | Sequence[DateLike] = 4,
    thresholds: Sequence[int] = THRESHOLDS,
    tune: int = 0,
    seed: int = 0,
) -> Backtest:
    """Validate one model on rolling calendar cut-offs.

    Parameters
    ----------
    model, spec, settings, tune, seed
        As for :class:`~los_forecast.Forecaster`. Each fold is tuned inside its own training data.
    as_of : date, optional
        The day of the export. Stays that were open then are scored as open.
    folds : int or list of dates
        How many cut-offs to spread over the later half of the cases, or the cut-offs themselves.
        A table without dates is split at random by patient.
    thresholds : list of int
        Score, and train prolonged-stay classifiers for, stays over each of these many days.
    """
    estimator = make_estimator(model, seed, settings, thresholds)
    course = Course.lay_out(cases, spec, as_of, folds, thresholds, seed)
    run = course.run(estimator, check_count("tune", tune))
    return examine(course, model, run, course.run(Baseline()))


def examine(course: Course, name: str, run: Run, baseline: Run) -> Backtest:
    """Gather all that a backtest reports of one run."""
    card = run.scorecard
    contenders = {name: run, "baseline": baseline}
    calibration = {days: card.calibration(days) for days in course.thresholds}
    return Backtest(
        model=name,
        scores=pd.concat(
            [_scores(course, *each) for each in contenders.items()], ignore_index=True
        ),
        forecasts=_forecasts(course, run).assign(model=name),
        buckets=card.buckets(),
        calibration=pd.concat(calibration, names=["over_days"])
        .reset_index(0)
        .reset_index(drop=True),
        importance=course.importance(run),
        against_baseline=paired_difference(
            card, baseline.scorecard, course.tested.patients, course.seed
        ),
        _course=course,
        _run=run,
    )


def _scores(course: Course, name: str, run: Run) -> pd.DataFrame:
    cards = [
        Scorecard.of([course.forecast(model, fold)], course.outcomes[fold.test], course.thresholds)
        for model, fold in zip(run.models, course.folds, strict=True)
    ]
    labelled = zip([*course.fold_names, "all"], [*cards, run.scorecard], strict=True)
    return pd.DataFrame(
        {"model": name, "fold": fold, "cases": len(card.cases), "horizon_days": card.horizon}
        | card.summary()
        for fold, card in labelled
    )


def _forecasts(course: Course, run: Run) -> pd.DataFrame:
    tables = [
        forecast_table(course.forecast(model, fold), course.cases["case_id"].iloc[fold.test])
        for model, fold in zip(run.models, course.folds, strict=True)
    ]
    table = pd.concat(tables, keys=course.fold_names, names=["fold"]).reset_index(0)
    tested, scores = course.tested, run.scorecard.cases
    return table.reset_index(drop=True).assign(
        days=tested.days, finished=tested.finished, crps=scores["crps"].where(scores["weight"] > 0)
    )
