"""The sections of the pages of ``los backtest`` and ``los compare``."""

import numpy as np
import pandas as pd

from los_forecast.data.outcomes import Outcomes
from los_forecast.estimators.marginal import empirical_survival
from los_forecast.evaluation import findings
from los_forecast.evaluation.splits import Splits
from los_forecast.reports import validation_charts as charts
from los_forecast.reports.page import Page
from los_forecast.scoring.bootstrap import Difference
from los_forecast.scoring.scores import ICU_DAYS, Scorecard

_CASES_PER_PERIOD, _MOST_PERIODS = 150, 12
_TAIL_DAYS = (10, 30)
_LABELS = {
    "model": "Model",
    "fold": "Fold",
    "cases": "Cases",
    "crps": "CRPS",
    "tail_crps": "Tail CRPS",
    "mae": "Mean absolute error",
    "pinball_90": "Pinball loss, 90%",
    "pit_coverage_80": "In 80% interval",
    "pit_coverage_95": "In 95% interval",
    "bed_days_predicted": "Bed-days expected",
    "bed_days_actual": "Bed-days actual",
}
_FORMATS = (
    dict.fromkeys(
        ("CRPS", "Baseline CRPS", "Tail CRPS", "Pinball loss, 90%", "AUC", "Brier score"), ".3f"
    )
    | dict.fromkeys(("In 80% interval", "In 95% interval", "Share of stays"), ".1%")
    | dict.fromkeys(("Accuracy 1", "Accuracy 2"), ".0%")
    | dict.fromkeys(("Bed-days expected", "Bed-days actual"), ",.0f")
)


def add_leaderboard(page: Page, board: pd.DataFrame, longest_threshold: int) -> None:
    page.text(*findings.comparison_findings(board))
    page.figure(
        charts.leaderboard_chart(board),
        "Each line is a 95% interval. If a line crosses zero, the difference may be chance.",
    )
    page.table(findings.standings(board), _FORMATS, highlight=[0])
    if "remaining_crps" in board:
        page.heading("Remaining stays, with observations")
        page.text(
            "The table above scores forecasts made at booking. The table below scores each "
            "morning's forecast for patients in the ICU, with and without observations."
        )
        formats = dict.fromkeys(("Remaining CRPS", "Without observations"), ".3f")
        page.table(findings.remaining_standings(board), formats, highlight=[0])
    if len(settings := board.loc[board["settings"] != "", ["model", "settings"]]):
        page.heading("Settings in the last fold")
        page.table(settings.rename(columns=str.title))
    page.heading("Other scores")
    page.text(
        "The mean absolute error is that of each model's median. The sections below explain the "
        "other scores."
    )
    days = longest_threshold
    auc = {f"AUC over {days}": board[f"auc_over_{days}"]}
    others = _labelled(board).drop(columns=["CRPS", "Bed-days actual"]).assign(**auc)
    page.table(others, _FORMATS, highlight=[0])


def add_h2o_leaderboard(page: Page, board: pd.DataFrame) -> None:
    page.heading("H2O's own leaderboard")
    page.text(
        f"H2O {board['h2o_version'].iloc[0]} ranked these models in the last fold, on the latest "
        "fifth of its training cases. Their errors cannot be compared with those above."
    )
    last = board[board["fold"] == board["fold"].iloc[-1]]
    names = {"model_id": "Model", "rmse": "RMSE", "mae": "Mean absolute error"}
    table = last[list(names)].rename(columns=names).assign(Seconds=last["training_time_ms"] / 1000)
    page.table(table.reset_index(drop=True), {"RMSE": ".2f", "Seconds": ".2f"}, highlight=[0])


def add_headline(page: Page, card: Scorecard, against_baseline: Difference) -> None:
    page.facts(
        {
            "CRPS, days": f"{card.mean('crps'):.3f}",
            "Against the baseline": f"{against_baseline.estimate:+.1%}",
            "In 80% interval": f"{card.mean('pit_coverage_80'):.1%}",
            "In 95% interval": f"{card.mean('pit_coverage_95'):.1%}",
            "Mean absolute error, days": card.mean("mae"),
        }
    )


def add_folds(page: Page, scores: pd.DataFrame, model: str) -> None:
    page.heading("Scores by fold")
    page.text(
        "Each fold trains the model afresh, and tests it on cases that it has not seen. Tail CRPS "
        "counts only the days after the tenth. The pinball loss scores the forecast's 90th "
        "percentile. Lower is better for both."
    )
    shown = scores[(scores["fold"] == "all") | (scores["model"] == model)].reset_index()
    page.table(_labelled(shown), _FORMATS, highlight=shown.index[shown["fold"] == "all"])


def overall(scores: pd.DataFrame) -> pd.DataFrame:
    """Return the main scores over all folds, under their labels."""
    return _labelled(scores[scores["fold"] == "all"]).drop(columns="Fold")


def add_calibration(page: Page, card: Scorecard, calibration: pd.DataFrame) -> None:
    page.heading("Calibration")
    page.figure(
        charts.calibration_chart(calibration, card.pit_histogram()),
        "If the forecast chances are right, the lines on the left follow the diagonal and the bars "
        "on the right are level. A tall last bar means more long stays than the model expected.",
    )
    page.text(
        "AUC is how often a prolonged stay was given a higher chance than a shorter stay; guessing "
        "gives 0.5. The Brier score is the mean squared error of that chance, so lower is better."
    )
    page.table(_classifier_scores(card.summary(), card.thresholds), _FORMATS)


def add_groups(page: Page, groups: pd.DataFrame) -> None:
    page.heading("By group")
    page.text(
        "The brackets hold 95% intervals. A group is marked as biased if its stays are longer or "
        "shorter than forecast by more than chance explains among this many groups."
    )
    columns = {
        "CRPS": ("crps", ".2f"),
        "Against the baseline": ("change", "+.0%"),
        "Actual / expected bed-days": ("bed_days_ratio", ".2f"),
        "In 80% interval": ("pit_coverage_80", ".0%"),
    }
    table = pd.DataFrame(
        {"Group": groups["group"], "Cases": groups["cases"]}
        | {header: findings.changes_text(groups, *own) for header, own in columns.items()}
        | {"Bias": groups["bias"]}
    )
    page.table(table, highlight=table.index[groups["bias"].str.startswith("stays")])


def add_point_errors(page: Page, card: Scorecard) -> None:
    page.heading("Errors of the point forecast")
    page.figure(
        charts.errors_chart(card.cases),
        "Stays on the right were longer than forecast. A stay of zero days counts as half a day.",
    )
    page.text(
        "Accuracy 1 is the share of point forecasts that fell in the same range of days as the "
        "true stay. Accuracy 2 also accepts a neighbouring range."
    )
    names = ["True stay, days", "Share of stays", "Accuracy 1", "Accuracy 2"]
    page.table(card.buckets().set_axis(names, axis=1), _FORMATS)


def add_remaining_stays(page: Page, scores: pd.DataFrame) -> None:
    page.heading("Patients already in the ICU")
    page.text("Each row scores the remaining stay of the patients who reached that day.")
    page.table(_remaining_scores(scores[scores["fold"] == "all"]), _FORMATS)


def add_observations(page: Page, by_day: pd.DataFrame, measurements: pd.DataFrame) -> None:
    page.heading("What observations add")
    page.text(
        "Each morning's forecast uses the observations of the days before. It is compared with the "
        "same model without observations. The last two columns give the share leaving that day."
    )
    page.figure(
        charts.by_day_chart(by_day[:-1]), "Observations help below zero. Lines are 95% intervals."
    )
    names = {"day": "On ICU day", "patients": "Patients", "crps": "CRPS"}
    names |= {"days_so_far_crps": "Without observations", "change": "Change (95% interval)"}
    names |= {name: _LABELS[name] for name in ("pit_coverage_80", "pit_coverage_95")}
    names |= {"leaving_forecast": "Expected to leave", "leaving_actual": "Left"}
    table = by_day.assign(change=findings.changes_text(by_day))[list(names)].rename(columns=names)
    formats = _FORMATS | {"Without observations": ".3f", "Expected to leave": ".0%", "Left": ".0%"}
    page.table(table, formats, highlight=[len(table) - 1])
    if len(measurements):
        page.figure(
            charts.importance_chart(measurements),
            "Each measurement is shuffled among patients who are on the same day of their stay.",
        )


def add_tail(page: Page, splits: Splits, forecasts: pd.DataFrame) -> None:
    if not splits.chronological:
        return
    periods = _periods(splits.outcomes)
    actual = pd.DataFrame(
        {days: [_share_over(period, days) for period in periods] for days in _TAIL_DAYS},
        index=_dates([np.median(period.surgery_days) for period in periods]),
    )
    by_fold = forecasts.groupby("fold", sort=False)
    expected = pd.DataFrame({days: by_fold[f"chance_over_{days}"].mean() for days in _TAIL_DAYS})
    cutoffs = [fold.cutoff for fold in splits.folds]
    edges = _dates([*cutoffs, np.nanmax(splits.outcomes.surgery_days)])
    page.heading("Long stays over time")
    page.figure(
        charts.tail_chart(actual, expected, edges),
        "The share of long stays in each period, and what each fold's model expected.",
    )


def add_importance(page: Page, importance: pd.DataFrame) -> None:
    if len(importance):
        page.heading("Feature importance")
        page.figure(
            charts.importance_chart(importance),
            "A long bar means that the model relies on the column. Similar columns share credit.",
        )


def _labelled(scores: pd.DataFrame) -> pd.DataFrame:
    return scores[[name for name in _LABELS if name in scores]].rename(columns=_LABELS)


def _classifier_scores(scores: dict[str, float], thresholds: tuple[int, ...]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Stay": f"over {days} days",
            "AUC": scores[f"auc_over_{days}"],
            "Brier score": scores[f"brier_over_{days}"],
        }
        for days in thresholds
    )


def _remaining_scores(overall: pd.DataFrame) -> pd.DataFrame:
    model, baseline = overall.iloc[0], overall.iloc[-1]
    return pd.DataFrame(
        {
            "On ICU day": day,
            "CRPS": model[f"remaining_crps_day_{day}"],
            "Baseline CRPS": baseline[f"remaining_crps_day_{day}"],
            "Mean absolute error": model[f"remaining_mae_day_{day}"],
        }
        for day in ICU_DAYS
    )


def _share_over(period: Outcomes, days: int) -> float:
    return empirical_survival(period, days + 1)[days] if period.follow_up.max() > days else np.nan


def _periods(outcomes: Outcomes) -> list[Outcomes]:
    dated = np.flatnonzero(~np.isnan(outcomes.surgery_days))
    in_order = dated[np.argsort(outcomes.surgery_days[dated])]
    n_periods = int(np.clip(len(dated) // _CASES_PER_PERIOD, 2, _MOST_PERIODS))
    return [outcomes[rows] for rows in np.array_split(in_order, n_periods)]


def _dates(days: list[float]) -> np.ndarray:
    return np.array(days).astype("datetime64[D]")
