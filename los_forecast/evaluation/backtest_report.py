"""The sections of the pages of ``los backtest``, ``los validate`` and ``los compare``."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from los_forecast._support.small_cells import is_few, safe_cuts
from los_forecast.data.outcomes import Outcomes, iso_date
from los_forecast.errors import Message
from los_forecast.estimators.marginal import empirical_survival
from los_forecast.evaluation import findings
from los_forecast.evaluation.splits import Splits
from los_forecast.reports import validation_charts as charts
from los_forecast.reports.page import Page
from los_forecast.scoring.long_stays import can_judge
from los_forecast.scoring.scores import ICU_DAYS, Scorecard

_CASES_PER_PERIOD, _MOST_PERIODS, _FEWEST_FOR_PERIODS = 150, 12, 20
_TAIL_DAYS = (10, 30)
_MOST_FEATURES = 8
_ERROR_EDGES = 2.0 ** np.arange(-4.25, 6.5, 0.5)
_ERRORS = {
    "crps": "CRPS, days",
    "mae": "MAE of the point forecast, days",
    "median_mae": "MAE of the median, days",
    "rmse": "RMSE, days",
    "r2": "R²",
}
_GROUP_SCORES = {
    "crps": ("CRPS", ".2f"),
    "change": ("Against the baseline", "+.0%"),
    "bed_days_ratio": ("Actual / expected bed-days", ".2f"),
    "pit_coverage_80": ("In 80% interval", ".0%"),
}
_LONG_STAY_SCORES = {
    "auc": "AUC",
    "calibration_slope": "Slope",
    "calibration_intercept": "Intercept",
}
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
    dict.fromkeys(("CRPS", "Baseline CRPS", "Tail CRPS", "Pinball loss, 90%", "Brier score"), ".3f")
    | dict.fromkeys(("In 80% interval", "In 95% interval", "Share of stays"), ".1%")
    | dict.fromkeys(("Accuracy 1", "Accuracy 2", "Patients here", "In training"), ".0%")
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


def add_messages(page: Page, messages: Sequence[Message]) -> None:
    for text in findings.warnings(messages):
        page.caution(text)
    if limits := [own for own in messages if own.level == "caution" and own.kind in findings.SAFE]:
        page.caution(" ".join(limits))


def add_errors(page: Page, intervals: pd.DataFrame) -> None:
    page.heading("Main scores")
    own = intervals[intervals["score"].isin(_ERRORS)]
    values = [f"{low:.2f} to {high:.2f}" for low, high in own[["low", "high"]].to_numpy()]
    table = {"Score": own["score"].map(_ERRORS), "Value": own["estimate"], "95% interval": values}
    page.table(pd.DataFrame(table).dropna())
    page.text(
        findings.ABOUT_CRPS,
        "That forecast comes from the model's training stays. MAE is the mean absolute error. "
        "The root mean squared error (RMSE) and the share of variance explained (R²) are those of "
        "the forecast's mean, and a few long stays sway them. Intervals "
        "take patients as independent, so they do not allow for an unusual month.",
    )


def add_cohort(page: Page, cohort: pd.DataFrame, tested: Outcomes, card: Scorecard) -> None:
    page.heading("The cohort")
    days, weights = card.cases["days"], card.cases["weight"]
    low, median, high = np.quantile(days, [0.25, 0.5, 0.75], method="inverted_cdf", weights=weights)
    facts = {
        "Cases scored": len(tested),
        "Patients": len(set(tested.patients)),
        "Median stay (quartiles), days": f"{median} ({low} to {high})",
    }
    if len(dates := tested.surgery_days[~np.isnan(tested.surgery_days)]):
        facts |= {"First month": iso_date(dates.min())[:7], "Last month": iso_date(dates.max())[:7]}
    page.facts(facts)
    page.table(cohort.rename(columns=str.title), highlight=[len(cohort) - 1])


def add_case_mix(page: Page, case_mix: pd.DataFrame, importance: pd.DataFrame) -> None:
    described = list(case_mix["feature"])
    ranked = [
        name for name in dict.fromkeys([*importance["feature"], *described]) if name in described
    ]
    if ranked:
        page.heading("The patients' features")
        page.text(
            "A dash hides a share of fewer than five patients, or one that would give it away. "
            f"At most {_MOST_FEATURES} features are shown here, and case_mix.csv has them all."
        )
        shown = case_mix.set_index("feature").loc[ranked[:_MOST_FEATURES]]
        values = pd.Index(shown.index + ": " + shown.pop("value"), name="Feature")
        names = {"share": "Patients here", "training_share": "In training"}
        page.table(shown.set_index(values).rename(columns=names).reset_index(), _FORMATS)


def add_folds(page: Page, scores: pd.DataFrame, model: str) -> None:
    page.heading("Scores by fold")
    page.text(
        "Each fold trains the model afresh, and tests it on cases that it has not seen. Tail CRPS "
        "counts only the days after the tenth. The pinball loss scores the forecast's 90th "
        "percentile, and the mean absolute error its point forecast. Lower is better for all."
    )
    shown = scores[(scores["fold"] == "all") | (scores["model"] == model)].reset_index()
    page.table(_labelled(shown), _FORMATS, highlight=shown.index[shown["fold"] == "all"])


def overall(scores: pd.DataFrame) -> pd.DataFrame:
    """Return the main scores over all folds, under their labels."""
    return _labelled(scores[scores["fold"] == "all"]).drop(columns="Fold")


def add_calibration(
    page: Page, card: Scorecard, calibration: pd.DataFrame, scores: pd.DataFrame
) -> None:
    page.heading("Calibration")
    if len(calibration):
        page.figure(
            charts.calibration_chart(calibration),
            "If the chances are right, the points follow the diagonal. Bars are 95% intervals.",
        )
    page.figure(
        charts.pit_chart(card.pit_histogram()),
        "If the whole forecasts are right, the bars are level. A tall last bar means more long "
        "stays than the model expected.",
    )
    page.text(
        "AUC is how often a prolonged stay was given a higher chance than a shorter stay; guessing "
        "gives 0.5. The calibration slope should be 1, and is lower if chances are too extreme. "
        "The intercept should be 0, and is higher if chances are too low. The Brier score is "
        "the mean squared error of the chance. Brackets hold 95% intervals, and a dash means that "
        "too few patients can tell."
    )
    own = scores[scores["fold"] == "all"][:1]
    rows = [
        {"Stay": f"over {days} days", "Share of stays": _share_if_judged(card, days)}
        | {
            label: findings.changes_text(own, f"{name}_over_{days}", ".2f", "\n")[0]
            for name, label in _LONG_STAY_SCORES.items()
        }
        | {"Brier score": own[f"brier_over_{days}"].iloc[0]}
        for days in card.thresholds
    ]
    page.table(pd.DataFrame(rows), _FORMATS)


def add_curves(page: Page, curves: pd.DataFrame) -> None:
    if curves.empty:
        return
    days = curves["over_days"].max()
    page.heading("Picking out the long stays")
    page.figure(
        charts.roc_chart(curves),
        "ROC curves, for flagging every patient above some chance. Guessing gives the dashed line.",
    )
    page.figure(
        charts.decision_chart(curves[curves["over_days"] == days]),
        f"The decision curve for a stay of over {days} days. If you would act at a chance of 20%, "
        "one long stay is worth four false alarms to you. Net benefit counts the long stays "
        "flagged, less the false alarms at that rate. The model helps where its line is highest.",
    )


def add_groups(page: Page, groups: pd.DataFrame, thresholds: Sequence[int]) -> None:
    page.heading("By group")
    page.text(
        "The brackets hold 95% intervals. A group is marked as biased if its stays are longer or "
        "shorter than forecast by more than chance explains among a column's groups. A group of "
        "fewer than five patients is never shown on its own."
    )
    days = max(thresholds[::-1], key=lambda days: groups[f"auc_over_{days}"].count())
    columns = _GROUP_SCORES | {f"auc_over_{days}": (f"AUC over {days} days", ".2f")}
    for column, own in groups.groupby("by", sort=False):
        table = pd.DataFrame({str(column): own["group"], "Cases": own["cases"]})
        for name, (label, spec) in columns.items():
            table[label] = findings.changes_text(own, name, spec, "\n")
        is_biased = own["bias"].str.startswith("stays")
        page.table(table.assign(Bias=own["bias"]), highlight=np.flatnonzero(is_biased).tolist())


def add_point_errors(page: Page, card: Scorecard, buckets: pd.DataFrame) -> None:
    seen = card.cases[card.cases["weight"] > 0]
    ratios = (seen["days"].clip(0.5) / seen["point"].clip(0.5)).clip(*_ERROR_EDGES[[0, -1]])
    edges = [
        _ERROR_EDGES[0],
        *safe_cuts(ratios, seen["patient"], _ERROR_EDGES[1:-1]),
        _ERROR_EDGES[-1],
    ]
    page.heading("Errors of the point forecast")
    page.figure(
        charts.errors_chart(ratios, seen["weight"], edges),
        "Stays on the right were longer than forecast. A stay of zero days counts as half a day.",
    )
    page.text(
        "Accuracy 1 is the share of point forecasts that fell in the same range of days as the "
        "true stay. Accuracy 2 also accepts a neighbouring range."
    )
    names = ["True stay, days", "Share of stays", "Accuracy 1", "Accuracy 2"]
    page.table(buckets.set_axis(names, axis=1), _FORMATS)


def add_remaining_stays(page: Page, scores: pd.DataFrame) -> None:
    page.heading("Patients already in the ICU")
    page.text("Each row scores the remaining stay of the patients who reached that day.")
    page.table(_remaining_scores(scores[scores["fold"] == "all"]), _FORMATS)


def add_observations(page: Page, by_day: pd.DataFrame, measurements: pd.DataFrame | None) -> None:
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
    changes = pd.Series(findings.changes_text(by_day), by_day.index)
    table = by_day.assign(change=changes)[list(names)].rename(columns=names)
    formats = _FORMATS | {"Without observations": ".3f", "Expected to leave": ".0%", "Left": ".0%"}
    page.table(table, formats, highlight=[len(table) - 1])
    if measurements is not None and len(measurements):
        page.figure(
            charts.importance_chart(measurements),
            "Each measurement is shuffled among patients who are on the same day of their stay.",
        )


def add_tail(page: Page, splits: Splits, forecasts: pd.DataFrame) -> None:
    patients, stays = splits.outcomes.patients, splits.outcomes.days
    tails = [days for days in _TAIL_DAYS if not is_few(patients[stays > days])]
    if not (tails and splits.chronological) or len(stays) < _FEWEST_FOR_PERIODS:
        return
    periods = _periods(splits.outcomes)
    actual = pd.DataFrame(
        {days: [_share_over(period, days) for period in periods] for days in tails},
        index=_dates([np.median(period.surgery_days) for period in periods]),
    )
    by_fold = forecasts.groupby("fold", sort=False)
    expected = pd.DataFrame({days: by_fold[f"chance_over_{days}"].mean() for days in tails})
    cutoffs = [fold.cutoff for fold in splits.folds]
    edges = _dates([*cutoffs, np.nanmax(splits.outcomes.surgery_days)])
    page.heading("Long stays over time")
    page.figure(
        charts.tail_chart(actual, expected, edges),
        "The share of long stays in each period, and what the model expected.",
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


def _share_if_judged(card: Scorecard, days: int) -> float:
    return card.followed_past(days).mean(f"over_{days}") if can_judge(card, days) else np.nan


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
