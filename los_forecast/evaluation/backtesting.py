"""One model, refitted at each cut-off on what was known then, and scored on what came next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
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
from los_forecast.errors import InputError, warn
from los_forecast.estimators.bedside.leaks import warn_of_leaks
from los_forecast.estimators.forecast_table import forecast_table
from los_forecast.estimators.models.baselines import Baseline
from los_forecast.estimators.models.catalogue import ModelLike, make_estimator
from los_forecast.estimators.models.external import name_of
from los_forecast.evaluation import backtest_report as report
from los_forecast.evaluation import findings
from los_forecast.evaluation.groups import groups_of, score_groups
from los_forecast.evaluation.splits import CrossValidation, Splits
from los_forecast.evaluation.total_coverage import add_totals, on_totals, total_coverage
from los_forecast.forecaster import Forecaster, as_forecaster
from los_forecast.reports.page import Page
from los_forecast.reports.style import axes_or_new
from los_forecast.reports.validation_charts import draw_calibration
from los_forecast.scoring.bootstrap import Difference, paired_difference
from los_forecast.scoring.scores import THRESHOLDS, Scorecard, leak_caution

_TOTALS = (
    *("scores", "buckets", "calibration", "importance", "by_day", "measurements", "groups"),
    "total_coverage",
)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
    """The result of :func:`backtest`.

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
    by_day, measurements : DataFrame or None
        With observations: each day's scores of the remaining stay, with and without them, and
        the rise in CRPS when each measurement is shuffled.
    groups : DataFrame or None
        With ``by``: each group's scores and calibration with 95% intervals, and its ``bias``.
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
    _splits: Splits = field(repr=False)
    _run: CrossValidation = field(repr=False)
    by_day: pd.DataFrame | None = None
    measurements: pd.DataFrame | None = None
    groups: pd.DataFrame | None = None
    total_coverage: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return f"<Backtest of {self.model}: CRPS {self._run.scorecard.mean('crps'):.3f}>"

    def _shown(self) -> list[str | pd.DataFrame]:
        return [self.summary(), report.overall(self.scores)]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the calibration: the forecast chances of a prolonged stay, and what happened."""
        return draw_calibration(axes_or_new(ax), self.calibration)

    def summary(self) -> str:
        """Return what the scores mean, in a few plain sentences."""
        lines = [f"{self.model} on {self._splits}.", self._leak_caution(), *self._findings()]
        return "\n".join(filter(None, lines))

    def write(self, folder: PathLike) -> None:
        """Write each table as CSV, and ``report.html``."""
        write_results(folder, self._totals() | {"forecasts": self.forecasts}, self._page().html())

    def _totals(self) -> dict[str, pd.DataFrame]:
        """The tables that hold no patient."""
        return {name: table for name in _TOTALS if (table := getattr(self, name)) is not None}

    def _findings(self) -> list[str]:
        card = self._run.scorecard
        found = findings.backtest_findings(self.model, card, self.against_baseline, self.importance)
        if self.total_coverage is not None:
            found.append(on_totals(self.total_coverage))
        if self.by_day is not None and self.measurements is not None:
            found += findings.on_observations(self.by_day, self.measurements)
        return found if self.groups is None else [*found, findings.on_groups(self.groups)]

    def _leak_caution(self) -> str | None:
        caution = leak_caution(self._run.scorecard.summary(), self.scores["crps"].iloc[-1])
        return caution and f"{caution} Look first at {self.importance['feature'].iloc[0]!r}."

    def _page(self) -> Page:
        page = self._blank_page(f"Backtest of {self.model}")
        self._add_sections(page)
        return page

    def _blank_page(self, title: str) -> Page:
        page = Page(title, f"{self._splits}.")
        if leak := self._leak_caution():
            page.caution(leak)
        if cautions := findings.cautions(self._splits, self._run.scorecard.horizon):
            page.caution(" ".join(cautions))
        page.text(findings.ABOUT_CRPS)
        return page

    def _add_sections(self, page: Page) -> None:
        card = self._run.scorecard
        report.add_headline(page, card, self.against_baseline)
        page.text(*self._findings())
        report.add_folds(page, self.scores, self.model)
        report.add_calibration(page, card, self.calibration)
        if self.total_coverage is not None:
            add_totals(page, self.total_coverage)
        if self.groups is not None:
            report.add_groups(page, self.groups)
        report.add_point_errors(page, card)
        report.add_remaining_stays(page, self.scores)
        if self.by_day is not None and self.measurements is not None:
            report.add_observations(page, self.by_day, self.measurements)
        report.add_tail(page, self._splits, self.forecasts)
        report.add_importance(page, self.importance)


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
    by: str | None = None,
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
    by : str, optional
        Also score each group of this column, or each fifth if it is a number.
    """
    own = as_forecaster(model, settings=settings, tune=tune, seed=seed)
    estimator = make_estimator(own.model, own.seed, own.settings, thresholds)
    data = Dataset.read(cases, spec or own.spec, observations)
    splits = Splits.of(data, as_of, folds, thresholds, seed).read_with(own.spec)
    patients, tested = splits.tested.patients, splits.cases.iloc[splits.tested_rows]
    groups = None if by is None else groups_of(tested, by, patients)
    run = splits.cross_validate(estimator, check_count("tune", own.tune), as_trained=True)
    baseline = replace(splits, data=splits.data.without_observations()).cross_validate(Baseline())
    result = examine(splits, name_of(own.model), run, baseline)
    if groups is not None:
        table = score_groups(run.scorecard, baseline.scorecard, groups, patients, seed)
        result = replace(result, groups=table)
    return result


def examine(splits: Splits, name: str, run: CrossValidation, baseline: CrossValidation) -> Backtest:
    """Gather all that a backtest reports of one run."""
    card = run.scorecard
    contenders = {name: run, "baseline": baseline}
    by_threshold = {days: card.calibration(days) for days in splits.thresholds}
    calibration = pd.concat(by_threshold, names=["over_days"]).reset_index(0)
    result = Backtest(
        model=name,
        scores=pd.concat(
            [_scores(splits, *each) for each in contenders.items()], ignore_index=True
        ),
        forecasts=_forecasts(splits, run).assign(model=name),
        buckets=card.buckets(),
        calibration=calibration.reset_index(drop=True),
        importance=splits.importance(run),
        against_baseline=paired_difference(
            card, baseline.scorecard, splits.tested.patients, splits.seed
        ),
        _splits=splits,
        _run=run,
        total_coverage=total_coverage(
            list(map(splits.forecast, run.models, splits.folds)), splits.tested, splits.seed
        ),
    )
    if caution := result._leak_caution():
        warn("leak", caution)
    if (seen := splits.data.aligned_observations()) is None:
        return result
    warn_of_leaks(seen, splits.outcomes)
    if not len((daily := splits.daily(run)).cases):
        raise InputError("No test case stayed a night, so observations cannot be scored.")
    return replace(
        result, by_day=daily.table(splits.seed), measurements=daily.importance(splits.seed)
    )


def _scores(splits: Splits, name: str, run: CrossValidation) -> pd.DataFrame:
    cards = [
        Scorecard.of([splits.forecast(model, fold)], splits.outcomes[fold.test], splits.thresholds)
        for model, fold in zip(run.models, splits.folds, strict=True)
    ]
    labelled = zip([*splits.fold_names, "all"], [*cards, run.scorecard], strict=True)
    return pd.DataFrame(
        {"model": name, "fold": fold, "cases": len(card.cases), "horizon_days": card.horizon}
        | card.summary()
        for fold, card in labelled
    )


def _forecasts(splits: Splits, run: CrossValidation) -> pd.DataFrame:
    tables = [
        forecast_table(splits.forecast(model, fold), splits.cases["case_id"].iloc[fold.test])
        for model, fold in zip(run.models, splits.folds, strict=True)
    ]
    table = pd.concat(tables, keys=splits.fold_names, names=["fold"]).reset_index(0)
    tested, scores = splits.tested, run.scorecard.cases
    return table.reset_index(drop=True).assign(
        days=tested.days, finished=tested.finished, crps=scores["crps"].where(scores["weight"] > 0)
    )
