"""Validation scores put into plain sentences."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from los_forecast._support.text import listing
from los_forecast.errors import Message, caution
from los_forecast.evaluation.cohort import EMPTY, UNKNOWN
from los_forecast.evaluation.splits import Splits
from los_forecast.evaluation.verdict import width_of_intervals
from los_forecast.scoring.bootstrap import Difference
from los_forecast.scoring.scores import LONGEST_HORIZON, Scorecard

ABOUT_CRPS = (
    "CRPS, the continuous ranked probability score, measures how far a whole forecast was from the "
    "true stay. It is in days, and lower is better. The baseline gives every case the same "
    "forecast, without using any feature."
)

_MORE_UNFAMILIAR = 0.2  # of the patients, than in training
SAFE = (
    *("leak", "overlaps_training", "unfamiliar_cases", "observations_unused", "censoring_flag"),
    *("not_tuned", "not_chronological", "open_stays", "capped_stays", "same_for_everyone"),
)
"""The kinds of message that a page repeats. Others may quote rows, and a page is passed around."""
_IN_GENERAL = {
    "unknown_stays": "Cases with no stay were left out. If they are still in the ICU, the scores "
    "lack the longest stays: give the day of the export as --as-of.",
    "stays_so_far": "Some open stays may have been read as finished, and so as too short.",
    "repeated_rows": "Some rows repeat an earlier stay, which then counts several times.",
    "skipped_rows": "Rows with faults were skipped. Check that they are not a group of their own.",
}


def backtest_findings(
    model: str, card: Scorecard, scores: Mapping[str, Difference], importance: pd.DataFrame
) -> list[str]:
    """Say whether the model beats the baseline, fills the right beds, and can be trusted."""
    expected, actual = card.cases[["mean_so_far", "days"]].sum()
    coverage, longest = scores["pit_coverage_80"], card.thresholds[-1]
    width = width_of_intervals(coverage)
    found = [
        _on_accuracy(model, scores["change"], card.mean("crps")),
        f"The model expected {expected:,.0f} bed-days, and there were {actual:,.0f}. That is "
        f"{scores['bed_days_ratio']:.0%} of the forecast.",
        f"The 80% intervals hold {coverage:.0%} of stays, so they are {width}. "
        f"The 95% intervals hold {card.mean('pit_coverage_95'):.0%}.",
    ]
    if not np.isnan((auc := scores[f"auc_over_{longest}"]).low):
        found.append(
            f"Given one patient who stayed over {longest} days and one who did not, the model "
            f"picks the long stay {auc:.0%} of the time. Guessing gives 50%."
        )
    return found + _on_helpful("features", importance, scores["change"])


def on_observations(by_day: pd.DataFrame, measurements: pd.DataFrame | None) -> list[str]:
    """Say what observations add to the days so far, and which of them."""
    overall = by_day.iloc[-1]
    change = Difference(*overall[["change", "change_low", "change_high"]])
    if overall["crps"] == overall["days_so_far_crps"]:
        return ["Observations gave no clear gain in training, so only the days so far were used."]
    found = [f"For patients in the ICU, observations change the CRPS by {change}."]
    return found + _on_helpful("measurements", measurements, change)


def on_groups(groups: pd.DataFrame) -> list[str]:
    """Say for each column where the model is biased."""
    found = []
    for column, own in groups.groupby("by", sort=False):
        biased = "; ".join(
            f"{row.group} ({row.bias} than forecast, at {row.bed_days_ratio:.0%} of expected "
            "bed-days)"
            for row in own[own["bias"].str.startswith("stays")].itertuples()
        )
        unbiased = f"these cases show no bias in any of the {len(own)} groups"
        reading = f"the model is biased for: {biased}" if biased else unbiased
        found.append(f"By {column}, {reading}.")
    return found


def changes_text(
    table: pd.DataFrame, name: str = "change", spec: str = "+.1%", gap: str = " "
) -> list[str | None]:
    """Return each row's estimate with its interval, if it has one."""
    changes = table[[name, f"{name}_low", f"{name}_high"]].to_numpy()
    return [
        None if np.isnan(low) else f"{value:{spec}}{gap}({low:{spec}}, {high:{spec}})"
        for value, low, high in changes
    ]


def warnings(messages: Sequence[Message]) -> list[str]:
    """Return what should change a reader's mind, in words that name no patient."""
    given = [message for message in messages if message.is_warning]
    found = [str(message) for message in given if message.kind in SAFE]
    kinds = dict.fromkeys(message.kind for message in given if message.kind not in SAFE)
    found += [_IN_GENERAL[kind] for kind in kinds if kind in _IN_GENERAL]
    if others := [kind.replace("_", " ") for kind in kinds if kind not in _IN_GENERAL]:
        found.append(
            f"The run also warned of: {', '.join(others)}. Those warnings may name patients, so "
            "they are not repeated here. Have them checked before you rely on the scores."
        )
    return found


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


def cautions(splits: Splits, horizon: int, case_mix: pd.DataFrame) -> list[Message]:
    """Name what limits the scores."""
    found = {}
    if not (splits.chronological or splits.training):
        found["not_chronological"] = (
            "The table has no surgery dates to split on, so the folds are random. These scores do "
            "not show how the model copes with change over time."
        )
    if n_open := int((~splits.tested.finished).sum()):
        found["open_stays"] = (
            f"{n_open:,} test stays were still open. Finished stays are weighted to stand for "
            "them, but the errors may still miss one very long stay. Bed-days count every stay: "
            "the verdict takes those so far, and the tables add an estimate of the rest."
        )
    if horizon < LONGEST_HORIZON:
        found["capped_stays"] = (
            "The table ends too soon to show how longer stays turned out, so stays and forecasts "
            f"are capped at {horizon} days."
        )
    messages = [caution(kind, text) for kind, text in found.items()]
    if splits.training:
        blind = case_mix[case_mix["value"].isin([EMPTY, UNKNOWN])].set_index("feature")
        rise = blind["share"] - blind["training_share"].fillna(0)
        if names := list(dict.fromkeys(rise.index[rise > _MORE_UNFAMILIAR])):
            text = (
                f"Many more patients than in training have an empty or unknown value in: "
                f"{listing(names)}. The model cannot use these, so check how they are written."
            )
            messages.append(Message("warning", "unfamiliar_cases", text))
    return messages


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


def _on_helpful(what: str, importance: pd.DataFrame | None, change: Difference) -> list[str]:
    if importance is None or change.verdict != "better":
        return []
    helpful = importance.loc[importance["crps_increase"] > 0, "feature"]
    return [f"The {what} that matter most are: {', '.join(helpful[:3])}."] if len(helpful) else []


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
