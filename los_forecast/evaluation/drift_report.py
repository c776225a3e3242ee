"""What ``los drift`` prints, and its page."""

from collections.abc import Mapping

import pandas as pd

from los_forecast._support.text import listing
from los_forecast.estimators.training.summary import VERY_LONG_DAYS
from los_forecast.evaluation import shifts
from los_forecast.reports.page import Page

_FEWEST_LONG_STAYS = 20  # expected; with fewer, a doubling is often missed
_MOST_NAMED = 8
_HEADERS = ["Check", "Expected", "Recent", "Cases", "p-value", "Drift"]
_FORMATS = {"Expected": ".1%", "Recent": ".1%", "p-value": ".4f"}
_ABOUT = {
    shifts.TAIL: "The share of long stays is compared with training. A case counts once enough "
    "days have passed since its surgery, even if the patient is still in the ICU.",
    shifts.CALIBRATION: "Each stay is compared with its own forecast, which allows for case mix.",
    shifts.CASE_MIX: "All values of a column are tested. Its row shows the one that moved most.",
    shifts.NEW: "Categories that were absent or too rare in training get the average effect.",
    shifts.MISSING: "A jump here often means that the export has changed, not the patients.",
}


def checks_text(checks: pd.DataFrame) -> list[str]:
    """Show the tail and calibration always, and of the other checks those that found drift."""
    shown = checks[checks["drifted"] | checks["topic"].isin([shifts.TAIL, shifts.CALIBRATION])]
    labels = [f"{row.topic:<15} {row.check}" for row in shown.itertuples()]
    width = max(map(len, labels))
    lines = [
        f"{label:<{width}}  {row.expected:8.1%}  {row.recent:6.1%}  {'DRIFT' * bool(row.drifted)}"
        for label, row in zip(labels, shown.itertuples(), strict=True)
    ]
    return [f"{'':<{width}}  Expected  Recent", *(line.rstrip() for line in lines)]


def add_checks(page: Page, all_checks: pd.DataFrame) -> None:
    for topic, checks in all_checks.groupby("topic", sort=False):
        page.heading(str(topic).capitalize())
        page.text(_ABOUT[str(topic)])
        checks = checks.reset_index(drop=True)
        table = checks.drop(columns="topic").set_axis(_HEADERS, axis=1)
        page.table(table, _FORMATS, highlight=checks.index[checks["drifted"]])


def advice(checks: pd.DataFrame, new_categories: Mapping[str, Mapping[str, int]]) -> list[str]:
    """Say what is new, what these cases cannot show, and what to do."""
    sentences, drifted = [], set(checks.loc[checks["drifted"], "topic"])
    for column, counts in new_categories.items():
        named = listing([f"{label} ({count:,})" for label, count in counts.items()], _MOST_NAMED)
        sentences.append(f"Values of {column} that the model does not know, with counts: {named}.")
    longest = checks[checks["check"] == f"stays over {VERY_LONG_DAYS} days"]
    if shifts.TAIL in drifted:
        sentences.append("Long stays have become more common, and they take many of the beds.")
    elif (longest["expected"] * longest["cases"]).sum() < _FEWEST_LONG_STAYS:
        sentences.append(
            f"These cases are too few, or too recent, to rule out that stays over {VERY_LONG_DAYS} "
            "days have doubled."
        )
    if drifted:
        sentences.append("Check the export. If it is sound, try a new model with `los retrain`.")
    return sentences
