"""Validation scores put into plain sentences."""

import numpy as np
import pandas as pd

from los_forecast.evaluation.splits import Splits
from los_forecast.scoring.bootstrap import Difference
from los_forecast.scoring.scores import LONGEST_HORIZON, Scorecard, expects_too_few_bed_days

ABOUT_CRPS = (
    "CRPS, the continuous ranked probability score, measures how far a whole forecast was from the "
    "true stay. It is in days, and lower is better. The baseline gives every case the same "
    "forecast, without using any feature."
)

_COVERAGE_TOLERANCE = 0.03


def backtest_findings(
    model: str, card: Scorecard, against_baseline: Difference, importance: pd.DataFrame
) -> list[str]:
    """Say whether the model beats the baseline, can be trusted, and fills the right beds."""
    scores, thresholds = card.summary(), card.thresholds
    found = [
        _on_accuracy(model, against_baseline, scores["crps"]),
        _on_coverage(scores),
        _on_bed_days(scores),
    ]
    if not np.isnan(auc := scores[f"auc_over_{thresholds[-1]}"]):
        found.append(
            f"Given one patient who stayed over {thresholds[-1]} days and one who did not, the "
            f"model picks the long stay {auc:.0%} of the time (guessing gives 50%)."
        )
    helpful = importance.loc[importance["crps_increase"] > 0, "feature"]
    if len(helpful) and against_baseline.verdict == "better":
        found.append(f"The features that matter most are: {', '.join(helpful[:3])}.")
    return found


def on_observations(by_day: pd.DataFrame, measurements: pd.DataFrame) -> list[str]:
    """Say what observations add to the days so far, and which of them."""
    overall = by_day.iloc[-1]
    change = Difference(*overall[["change", "change_low", "change_high"]])
    if measurements.empty:
        return ["Observations gave no clear gain in any fold, so only the days so far were used."]
    found = [f"For patients in the ICU, observations change the CRPS by {change}."]
    helpful = measurements.loc[measurements["crps_increase"] > 0, "feature"]
    if len(helpful) and change.verdict == "better":
        found.append(f"The measurements that matter most are: {', '.join(helpful[:3])}.")
    return found


def on_groups(groups: pd.DataFrame) -> str:
    """Say where the model is biased."""
    biased = [
        f"{row.group} ({row.bias} than forecast, at {row.bed_days_ratio:.0%} of expected bed-days)"
        for row in groups[groups["bias"].str.startswith("stays")].itertuples()
    ]
    if not biased:
        return f"These cases show no bias in any of the {len(groups)} groups."
    return f"The model is biased for: {'; '.join(biased)}."


def changes_text(table: pd.DataFrame, name: str = "change", spec: str = "+.1%") -> list[str]:
    """Return each row's change with its interval."""
    changes = table[[name, f"{name}_low", f"{name}_high"]].to_numpy()
    return [f"{value:{spec}} ({low:{spec}}, {high:{spec}})" for value, low, high in changes]


def comparison_findings(board: pd.DataFrame) -> list[str]:
    """Say which model leads, and which of the differences are noise."""
    found = [f"The leader, with the lowest CRPS, is {board['model'].iloc[0]}."]
    if level := board.loc[board["against_leader"] == "within noise", "model"].tolist():
        found.append(f"It is not clearly better than: {', '.join(level)}.")
    counts = board["against_baseline"].value_counts()
    found.append(
        f"Against the baseline, {counts.get('better', 0)} did better, {counts.get('worse', 0)} "
        f"worse and {counts.get('within noise', 0)} were too close to call."
    )
    if "remaining_crps" in board:
        best = board.sort_values("remaining_crps")["model"].iloc[0]
        level = board.loc[board["remaining_against_best"] == "within noise", "model"].tolist()
        found.append(
            f"With observations, {best} has the lowest CRPS for remaining stays."
            + (f" It is not clearly better than: {', '.join(level)}." if level else "")
        )
    found.append("The leader was picked on these same cases, so its lead is a little overstated.")
    return found


def cautions(splits: Splits, horizon: int) -> list[str]:
    """Name what limits the scores."""
    found = []
    if not splits.chronological:
        found.append(
            "The table has no surgery dates to split on, so the folds are random. These scores do "
            "not show how the model copes with change over time."
        )
    if n_open := int((~splits.tested.finished).sum()):
        found.append(
            f"{n_open:,} test stays were still open. Finished stays are weighted to stand for "
            "them, so that the scores do not favour short stays."
        )
    if horizon < LONGEST_HORIZON:
        found.append(
            "The table ends too soon to show how longer stays turned out, so stays and forecasts "
            f"are capped at {horizon} days."
        )
    return found


def standings(leaderboard: pd.DataFrame) -> pd.DataFrame:
    """Return the columns of a leaderboard that fit on a page."""
    return pd.DataFrame(
        {
            "Model": leaderboard["model"],
            "CRPS": leaderboard["crps"],
            "Change (95% interval)": changes_text(leaderboard),
            "Against baseline": leaderboard["against_baseline"],
            "Against leader": leaderboard["against_leader"],
            "Seconds": leaderboard["seconds"].map("{:.1f}".format),
        }
    )


def remaining_standings(leaderboard: pd.DataFrame) -> pd.DataFrame:
    """Return the same for the remaining stays, forecast with observations, best first."""
    board = leaderboard.sort_values("remaining_crps", ignore_index=True)
    return pd.DataFrame(
        {
            "Model": board["model"],
            "Remaining CRPS": board["remaining_crps"],
            "Without observations": board["days_so_far_crps"],
            "Change (95% interval)": changes_text(board, "remaining_change"),
            "Against best": board["remaining_against_best"],
        }
    )


def _on_accuracy(model: str, against_baseline: Difference, crps: float) -> str:
    if model == "baseline":
        return f"The baseline's CRPS is {crps:.3f} days."
    reading = {
        "better": "so the features help",
        "worse": "so the model is worse than using no features",
        "within noise": "so these cases cannot show that the features help",
    }[against_baseline.verdict]
    return (
        f"The model's CRPS is {crps:.3f} days. Its change from the baseline is "
        f"{against_baseline}, {reading}."
    )


def _on_coverage(scores: dict[str, float]) -> str:
    miss = scores["pit_coverage_80"] - 0.8
    reading = "about right"
    if abs(miss) > _COVERAGE_TOLERANCE:
        reading = "too wide" if miss > 0 else "too narrow"
    return (
        f"The 80% intervals hold {scores['pit_coverage_80']:.0%} of stays, so they are {reading}. "
        f"The 95% intervals hold {scores['pit_coverage_95']:.0%}."
    )


def _on_bed_days(scores: dict[str, float]) -> str:
    predicted, actual = scores["bed_days_predicted"], scores["bed_days_actual"]
    sentence = f"The model expected {predicted:,.0f} bed-days, and there were {actual:,.0f}."
    if expects_too_few_bed_days(scores):
        return f"{sentence} Plans built on it would have found the unit fuller than expected."
    return sentence
