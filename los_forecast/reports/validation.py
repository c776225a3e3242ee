"""The pages of ``los backtest`` and ``los compare``."""

import pandas as pd

from los_forecast.evaluation.backtesting import Backtest
from los_forecast.evaluation.comparison import Comparison
from los_forecast.evaluation.scores import ICU_DAYS
from los_forecast.reports import charts, findings
from los_forecast.reports.page import Page

_LABELS = {
    "model": "Model",
    "fold": "Fold",
    "cases": "Cases",
    "crps": "CRPS",
    "tail_crps": "Tail CRPS",
    "mae": "MAE",
    "pinball_90": "Pinball 90%",
    "pit_coverage_80": "In 80% interval",
    "pit_coverage_95": "In 95% interval",
    "bed_days_predicted": "Bed-days expected",
    "bed_days_actual": "Bed-days actual",
}
_FORMATS = (
    dict.fromkeys(
        ("CRPS", "Baseline CRPS", "Tail CRPS", "Pinball 90%", "AUC", "Brier score"), ".3f"
    )
    | dict.fromkeys(("In 80% interval", "In 95% interval", "Share of stays"), ".1%")
    | dict.fromkeys(("Accuracy 1", "Accuracy 2"), ".0%")
    | dict.fromkeys(("Bed-days expected", "Bed-days actual"), ",.0f")
)
_ABOUT_CRPS = (
    "CRPS scores the whole distribution, in days, and lower is better. Tail CRPS counts only the "
    "days after the tenth. The baseline gives every case the same distribution."
)


def backtest_page(result: Backtest) -> Page:
    page = Page(f"Backtest of {result.model}", f"{result._course}.")
    _add_cautions(page, result)
    _add_model(page, result)
    return page


def comparison_page(result: Comparison) -> Page:
    board = result.leaderboard
    page = Page("Model comparison", f"{result.leader._course}.")
    _add_cautions(page, result.leader)
    page.text(*findings.comparison_findings(result))
    page.figure(
        charts.leaderboard_chart(board),
        "Paired 95% bootstrap intervals. Where one crosses zero, the difference may be noise.",
    )
    page.table(findings.standings(board), _FORMATS, highlight=[0])
    page.heading("Other scores")
    days = result.leader._course.thresholds[-1]
    auc = {f"AUC over {days}": board[f"auc_over_{days}"], "Accuracy 1": board["accuracy_1"]}
    others = _labelled(board).drop(columns=["CRPS", "Bed-days actual"]).assign(**auc)
    page.table(others, _FORMATS, highlight=[0])
    page.heading(f"The leader in depth: {result.leader.model}")
    _add_model(page, result.leader)
    return page


def _add_cautions(page: Page, result: Backtest) -> None:
    if cautions := findings.cautions(result):
        page.caution(" ".join(cautions))


def _add_model(page: Page, result: Backtest) -> None:
    scores = result._run.scorecard.summary()
    page.facts(
        {
            "CRPS, days": f"{scores['crps']:.3f}",
            "Against the baseline": f"{result.against_baseline.estimate:+.1%}",
            "In 80% interval": f"{scores['pit_coverage_80']:.1%}",
            "In 95% interval": f"{scores['pit_coverage_95']:.1%}",
            "Mean absolute error, days": scores["mae"],
        }
    )
    page.text(*findings.backtest_findings(result))
    page.heading("Scores by fold")
    page.text(_ABOUT_CRPS)
    overall = result.scores["fold"] == "all"
    shown = result.scores[overall | (result.scores["model"] == result.model)].reset_index()
    page.table(_labelled(shown), _FORMATS, highlight=shown.index[shown["fold"] == "all"])
    page.heading("Calibration")
    page.figure(
        charts.calibration_chart(result),
        "Left: a calibrated model follows the diagonal. Right: the randomised PIT, flat for a "
        "calibrated model; a tall last bar means more long stays than it expected.",
    )
    page.table(_classifier_scores(scores, result._course.thresholds), _FORMATS)
    page.heading("Errors of the point forecast")
    page.figure(
        charts.errors_chart(result),
        "The stays far to the right are few, but fill many beds. Zero counts as half a day.",
    )
    page.text(
        "Accuracy 1 is the share put in the right bucket; Accuracy 2 allows the next one too."
    )
    names = ["True stay, days", "Share of stays", "Accuracy 1", "Accuracy 2"]
    page.table(result.buckets.set_axis(names, axis=1), _FORMATS)
    page.heading("Patients already in the ICU")
    page.text("Scores of the remaining stay, for those who reached each day.")
    page.table(_remaining_scores(result.scores[overall]), _FORMATS)
    if result._course.chronological:
        page.heading("The tail over time")
        page.figure(
            charts.tail_chart(result),
            "The share of long stays in each period, and what each fold's model expected.",
        )
    if len(result.importance):
        page.heading("Feature importance")
        page.figure(
            charts.importance_chart(result.importance),
            "Measured on test cases. Columns that say the same thing share their importance.",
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
            "MAE": model[f"remaining_mae_day_{day}"],
        }
        for day in ICU_DAYS
    )
