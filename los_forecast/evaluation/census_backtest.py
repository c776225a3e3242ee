"""The census, forecast on each past morning and set beside what happened and two naive guesses."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.checks import check_count
from los_forecast._support.display import Result
from los_forecast._support.files import PathLike, csv_text, write_results
from los_forecast._support.progress import track
from los_forecast.census import check_horizon
from los_forecast.data.dataset import Cases, Dataset
from los_forecast.data.outcomes import iso_date
from los_forecast.data.spec import SpecLike
from los_forecast.data.tables.table import Frame
from los_forecast.data.timeline import DateLike, is_unplanned, referred_after
from los_forecast.errors import InputError, muted, tell
from los_forecast.estimators.arrivals.admissions import Admissions
from los_forecast.estimators.models.catalogue import ModelLike, make_estimator
from los_forecast.estimators.models.external import name_of
from los_forecast.estimators.training.model import Model
from los_forecast.evaluation.splits import Splits
from los_forecast.forecast import Forecast
from los_forecast.forecaster import Forecaster, as_forecaster
from los_forecast.reports.page import Page
from los_forecast.reports.validation_charts import census_errors_chart
from los_forecast.scoring.scores import THRESHOLDS
from los_forecast.tracking import Record

_NAIVE_DAYS = 56
_LATEST_CASES = 300
_ABOUT = (
    "Errors are mean absolute errors in beds. A relative error below 1 beats both naive forecasts. "
    "A positive bias means that the forecast was too high."
)
_SHOWN_DAYS = (1, 3, 7, 14, 28)
_HEADERS = {
    "days_ahead": ("Days ahead", ""),
    "mae": ("Error of the forecast", ".2f"),
    "yesterday_mae": ("Error of yesterday's count", ".2f"),
    "eight_weeks_mae": ("Error of the eight-week mean", ".2f"),
    "over_naive": ("Error relative to the better naive forecast", ".2f"),
    "bias": ("Bias", "+.2f"),
    "coverage_80": ("Days in the 80% band", ".0%"),
}


@dataclass(frozen=True, eq=False, repr=False)
class CensusBacktest(Result):
    """The result of :func:`backtest_census`.

    Attributes
    ----------
    scores : DataFrame
        A row for each of ``days_ahead``, where 1 is the day of the forecast: the mean absolute
        error of the forecast and of two naive forecasts, the error relative to the better naive
        forecast, the bias, and the share of days inside the 80% band.
    forecasts : DataFrame
        A row for each morning and day ahead. It holds counts, and no patient.
    """

    scores: pd.DataFrame
    forecasts: pd.DataFrame
    _scope: str
    _caution: str

    def __repr__(self) -> str:
        return f"<CensusBacktest of {self.forecasts['as_of'].nunique()} mornings>"

    def summary(self) -> str:
        """Return the errors in beds for a few days ahead, and what the backtest assumes."""
        shown = self._table(self.scores[self.scores["days_ahead"].isin(_SHOWN_DAYS)])
        rows = {name: shown[name].apply(format, args=(spec,)) for name, spec in _HEADERS.values()}
        table = pd.DataFrame(rows).T.to_string(header=False)
        return "\n".join([self._scope, "", table, "", _ABOUT, self._caution])

    def write(self, folder: PathLike) -> None:
        """Write both tables as CSV, and ``report.html``."""
        page = Page("Backtest of the census", self._scope)
        page.caution(self._caution)
        page.figure(
            census_errors_chart(self.scores),
            "Neighbouring days share most of their patients, so a few months are weak evidence.",
        )
        page.text(_ABOUT)
        page.table(self._table(self.scores), dict(_HEADERS.values()))
        tables = {"census_scores": self.scores, "census_forecasts": self.forecasts}
        write_results(folder, tables, page.html())

    def to_record(self) -> Record:
        """Return what ``log_run`` logs."""
        by_day = self.scores.set_index("days_ahead")["mae"].add_prefix("mae_day_")
        files = {"census_scores.csv": csv_text(self.scores)}
        return Record(name="backtest census", metrics=dict(by_day), files=files)

    def _table(self, scores: pd.DataFrame) -> pd.DataFrame:
        return scores[list(_HEADERS)].rename(columns={k: v[0] for k, v in _HEADERS.items()})


def backtest_census(
    cases: Cases,
    model: Forecaster | ModelLike = "ensemble",
    *,
    days: int = 14,
    spec: SpecLike | None = None,
    settings: Mapping[str, Any] | None = None,
    as_of: DateLike | None = None,
    folds: int | Sequence[DateLike] = 4,
    tune: int = 0,
    seed: int = 0,
    observations: Frame | None = None,
) -> CensusBacktest:
    """Forecast the next ``days`` of beds on every morning after each cut-off, and score that.

    An elective case counts as booked from its referral on, or always if it has no referral date.
    Unplanned patients are unseen until they come. The other parameters are those of
    :func:`backtest`.
    """
    own = as_forecaster(model, settings=settings, tune=tune, seed=seed)
    estimator, days = make_estimator(own.model, own.seed, own.settings), check_horizon(days)
    data = Dataset.read(cases, spec or own.spec, observations)
    splits = Splits.of(data, as_of, folds, THRESHOLDS, seed).read_with(own.spec)
    if not splits.chronological:
        raise InputError("A census can be backtested only on cases that have a surgery_date.")
    run = splits.cross_validate(estimator, check_count("tune", own.tune), as_trained=True)
    tell(*run.messages)
    end = int(np.nanmax(splits.outcomes.surgery_days)) + 1
    cutoffs = [int(fold.cutoff) for fold in splits.folds]
    spans = map(range, cutoffs, [*cutoffs[1:], end])
    with muted():
        rows = [
            table
            for fitted, span in track(list(zip(run.models, spans, strict=True)), "Forecasting beds")
            for table in _forecasts(splits, fitted, span, days, end)
        ]
    forecasts = pd.concat(rows, ignore_index=True)
    scope = f"The census by {name_of(own.model)} on {len(rows):,} mornings, with {splits}."
    since = "its referral" if "referral_date" in splits.cases else "the start"
    caution = (
        f"The backtest takes each elective case's surgery date to be known from {since}. If your "
        "unit sets dates later than that, real forecasts will be less accurate."
    )
    return CensusBacktest(_scores(forecasts), forecasts, scope, caution)


def _forecasts(
    splits: Splits, model: Model, mornings: range, days: int, end: int
) -> Iterator[pd.DataFrame]:
    outcomes, arrivals = splits.outcomes, model.arrivals
    assert arrivals is not None
    came, first = outcomes.surgery_days, int(np.nanmin(outcomes.surgery_days))
    beds = Admissions.known(outcomes, ~np.isnan(came)).beds(range(first, end))
    if arrivals.unreferred is not None:
        # A case with no referral date counts as booked already, so it is not also still to come.
        shares = arrivals.unreferred * _share_with_referral(splits, mornings.start)
        model = replace(model, arrivals=replace(arrivals, unreferred=shares))
    forecast = Forecast(model, _with_cut_stays_ended(splits)).kept()
    for today in mornings:
        as_of, n_days = iso_date(today), min(days, end - today)
        unreferred = arrivals.unreferred is not None or referred_after(splits.cases, as_of).any()
        census = forecast.census(as_of, n_days, unreferred=bool(unreferred), check=False)
        past, (low, high) = beds[: today - first], census.quantile([0.1, 0.9]).T
        yield pd.DataFrame(
            {"as_of": pd.Timestamp(as_of), "days_ahead": np.arange(n_days) + 1}
            | {"actual": beds[today - first :][:n_days], "mean": census.mean()}
            | {"p10": low, "p90": high, "yesterday": past[-1]}
            | {"eight_weeks": past[-_NAIVE_DAYS:].mean()}
        )


def _share_with_referral(splits: Splits, day: int) -> float:
    """Return the share of the last elective cases before ``day`` that have a referral date."""
    came = splits.outcomes.surgery_days
    earlier = np.flatnonzero((came < day) & ~is_unplanned(splits.cases))
    latest = earlier[np.argsort(came[earlier], kind="stable")[-_LATEST_CASES:]]
    return float(splits.cases["referral_date"].iloc[latest].notna().mean())


def _with_cut_stays_ended(splits: Splits) -> Dataset:
    """End each stay that the table cut short where it was cut, as the actual beds are counted."""
    outcomes = splits.outcomes
    is_open = ~outcomes.finished & (outcomes.surgery_days + outcomes.days >= outcomes.as_of_day)
    ended = splits.cases.assign(los=np.where(is_open, np.nan, outcomes.days), los_at_least=np.nan)
    return replace(splits.data, cases=ended)


def _scores(forecasts: pd.DataFrame) -> pd.DataFrame:
    actual = forecasts["actual"]
    errors = forecasts[["days_ahead"]].assign(
        mae=(forecasts["mean"] - actual).abs(),
        yesterday_mae=(forecasts["yesterday"] - actual).abs(),
        eight_weeks_mae=(forecasts["eight_weeks"] - actual).abs(),
        bias=forecasts["mean"] - actual,
        coverage_80=actual.between(forecasts["p10"], forecasts["p90"]),
    )
    scores = errors.groupby("days_ahead", as_index=False).mean()
    naive = scores[["yesterday_mae", "eight_weeks_mae"]].min(axis=1)
    return scores.assign(over_naive=scores["mae"] / naive)
