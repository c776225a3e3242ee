"""One model, refitted at each cut-off on what was known then, and scored on what came next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from los_forecast._support.checks import check_count
from los_forecast._support.display import Result
from los_forecast._support.files import PathLike, write_results
from los_forecast.data.dataset import Cases, Dataset
from los_forecast.data.spec import SpecLike
from los_forecast.data.tables.table import Frame
from los_forecast.data.timeline import DateLike
from los_forecast.errors import Message, recording, tell
from los_forecast.estimators.models.baselines import Baseline
from los_forecast.estimators.models.catalogue import ModelLike, make_estimator
from los_forecast.estimators.models.external import name_of
from los_forecast.evaluation.backtest_report import overall
from los_forecast.evaluation.examination import Examination, examine
from los_forecast.evaluation.groups import groups_by
from los_forecast.evaluation.records import backtest_record
from los_forecast.evaluation.splits import Splits
from los_forecast.forecaster import Forecaster, as_forecaster
from los_forecast.reports.style import axes_or_new
from los_forecast.reports.validation_charts import draw_calibration
from los_forecast.scoring.bootstrap import Difference
from los_forecast.scoring.scores import THRESHOLDS
from los_forecast.tracking import Record


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
    """The result of :func:`backtest` or :func:`validate`.

    Attributes
    ----------
    scores : DataFrame
        Every score for the model and for the baseline: a row per fold, and one for "all".
    forecasts : DataFrame
        A row per test case: its fold, its forecast, its stay (so far, if open) and its CRPS.
    buckets, calibration, importance : DataFrame
        How often the point forecast is in the right range of days; the forecast and actual shares
        of prolonged stays; and the rise in CRPS when each feature is shuffled.
    against_baseline : Difference
        The change in CRPS from the baseline, with a paired bootstrap interval.
    intervals, curves : DataFrame
        The main scores with 95% intervals, and the points of the ROC and decision curves.
    cohort, case_mix : DataFrame
        The rows that each filter, fault or rule left out, and the features of those who remain.
    messages : tuple of Message
        What was assumed, what the scores rest on, and each warning.
    by_day, measurements : DataFrame or None
        With observations: each day's scores of the remaining stay, with and without them, and
        the rise in CRPS when each measurement is shuffled.
    groups : DataFrame or None
        With ``by``: each group's scores and calibration with 95% intervals, and its ``bias``.
        The column ``by`` names the column that the group is a value of.
    total_coverage : DataFrame or None
        With dates: how often the bed-days of a week's and of a month's cases fell inside the
        intervals of independent and of correlated traces.
    """

    model: str
    scores: pd.DataFrame
    forecasts: pd.DataFrame
    buckets: pd.DataFrame
    calibration: pd.DataFrame
    importance: pd.DataFrame
    against_baseline: Difference
    intervals: pd.DataFrame
    curves: pd.DataFrame
    cohort: pd.DataFrame
    case_mix: pd.DataFrame
    messages: tuple[Message, ...]
    _examination: Examination
    by_day: pd.DataFrame | None = None
    measurements: pd.DataFrame | None = None
    groups: pd.DataFrame | None = None
    total_coverage: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return f"<Backtest of {self.model}: CRPS {self.intervals['estimate'].iloc[0]:.3f}>"

    def _shown(self) -> list[str | pd.DataFrame]:
        return [self.summary(), overall(self.scores)]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the calibration: the forecast chances of a prolonged stay, and what happened."""
        return draw_calibration(axes_or_new(ax), self.calibration)

    def summary(self) -> str:
        """Return what the scores mean, in a few plain sentences."""
        return self._examination.summary()

    def write(self, folder: PathLike) -> None:
        """Write each table as CSV, and ``report.html``."""
        write_results(folder, self._examination.tables, self._examination.page().html())

    def to_record(self) -> Record:
        """Return what ``log_run`` logs. For a backtest, that fits the model on every case."""
        return backtest_record(self._examination)


def backtest(
    cases: Cases,
    model: Forecaster | ModelLike = "ensemble",
    *,
    spec: SpecLike | None = None,
    settings: Mapping[str, Any] | None = None,
    as_of: DateLike | None = None,
    folds: int | Sequence[DateLike] = 4,
    thresholds: Sequence[int] = THRESHOLDS,
    tune: int = 0,
    seed: int = 0,
    observations: Frame | None = None,
    by: str | Sequence[str] | None = None,
    importance: bool = True,
) -> Backtest:
    """Train a model as of several past dates, and score it on the cases after each date.

    Parameters
    ----------
    model, spec, settings, tune, seed
        As for :class:`~los_forecast.Forecaster`. Each fold is tuned inside its own training data.
        ``model`` may also be a forecaster, in which case a copy with its settings is fitted.
    as_of : date, optional
        The day of the export. Stays that were open then are scored as open.
    folds : int or list of dates
        How many cut-offs to spread over the later half of the cases, or the cut-offs themselves.
        A table without dates is split at random by patient.
    thresholds : list of int
        A stay over this many days is prolonged, for the scores and the ``prolonged-*`` models.
    observations : DataFrame, optional
        Also score the forecasts that they give on each day of a stay.
    by : str or list of str, optional
        Also score each group of these columns, or each fifth of a number.
    importance : bool
        False saves the time of shuffling. ``importance`` is then empty, and ``measurements`` None.
    """
    own = as_forecaster(model, settings=settings, tune=tune, seed=seed)
    estimator = make_estimator(own.model, own.seed, own.settings, thresholds)
    with recording() as said:
        data = Dataset.read(cases, spec or own.spec, observations)
        splits = Splits.of(data, as_of, folds, thresholds, seed).read_with(own.spec)
    groups = groups_by(splits, by)
    run = splits.cross_validate(estimator, check_count("tune", own.tune), as_trained=True)
    tell(*run.messages)
    said += run.messages
    baseline = replace(splits, data=splits.data.without_observations()).cross_validate(Baseline())
    return backtest_of(examine(name_of(own.model), run, baseline, said, groups, importance))


def backtest_of(examination: Examination) -> Backtest:
    """Return what a user gets of an examination."""
    return Backtest(
        model=examination.name,
        against_baseline=examination.intervals["change"],
        messages=examination.messages,
        _examination=examination,
        **examination.tables,
    )
