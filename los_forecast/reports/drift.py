"""What ``los drift`` prints, and its page."""

import pandas as pd

from los_forecast.data.faults import listing
from los_forecast.evaluation import shifts
from los_forecast.evaluation.monitoring import Drift
from los_forecast.reports.page import Page
from los_forecast.summary import VERY_LONG_DAYS

_FEWEST_LONG_STAYS = 20  # expected; with fewer, a doubling is often missed
_MOST_NAMED = 8
_FORMATS = {"Expected": ".1%", "Recent": ".1%", "p-value": ".4f"}
_ABOUT = {
    shifts.TAIL: "Long stays against training, among cases whose surgery is long enough ago to "
    "tell. A patient who is still in the ICU past that day counts as a long stay.",
    shifts.CALIBRATION: "Where the stays fell in their own forecasts, which allow for case mix.",
    shifts.CASE_MIX: "Each column is tested whole. The row shows the value that moved most.",
    shifts.NEW: "Categories that were absent or too rare in training get the average effect.",
    shifts.MISSING: "A jump here often means that the export has changed, not the patients.",
}


def drift_text(result: Drift) -> str:
    """Show the tail and calibration always, and of the other checks those that found drift."""
    checks = result.checks
    shown = checks[checks["drifted"] | checks["topic"].isin([shifts.TAIL, shifts.CALIBRATION])]
    labels = [f"{row.topic:<15} {row.check}" for row in shown.itertuples()]
    width = max(map(len, labels))
    lines = [
        f"{label:<{width}}  {row.expected:8.1%}  {row.recent:6.1%}  {'DRIFT' * bool(row.drifted)}"
        for label, row in zip(labels, shown.itertuples(), strict=True)
    ]
    table = [f"{'':<{width}}  Expected  Recent", *(line.rstrip() for line in lines)]
    scope = f"{result.model_id} on {result._scope}."
    return "\n".join([scope, _verdict(result), "", *table, "", *_remarks(result)])


def drift_page(result: Drift) -> Page:
    page = Page(f"Drift check of {result.model_id}", f"{result._scope}.")
    (page.caution if result.found else page.text)(_verdict(result))
    page.text(*_remarks(result))
    for topic, checks in result.checks.groupby("topic", sort=False):
        page.heading(str(topic).capitalize())
        page.text(_ABOUT[str(topic)])
        checks = checks.reset_index(drop=True)
        page.table(_labelled(checks), _FORMATS, highlight=checks.index[checks["drifted"]])
    return page


def _verdict(result: Drift) -> str:
    if not result.found:
        return f"No drift found in {len(result.checks)} checks."
    return f"Drift found in: {', '.join(result.topics)}."


def _remarks(result: Drift) -> list[str]:
    remarks = [
        f"CRPS on these cases is {result.crps:.3f} days, against {result.baseline_crps:.3f} with "
        "no features."
    ]
    for column, counts in result.new_categories.items():
        named = listing([f"{label} ({count:,})" for label, count in counts.items()], _MOST_NAMED)
        remarks.append(f"New in {column}, or too rare in training, with their cases: {named}.")
    longest = result.checks[result.checks["check"] == f"stays over {VERY_LONG_DAYS} days"]
    if shifts.TAIL in result.topics:
        remarks.append("Long stays have become more common, and they take many of the beds.")
    elif (longest["expected"] * longest["cases"]).sum() < _FEWEST_LONG_STAYS:
        remarks.append(
            f"These cases are too few, or too recent, to rule out that stays over {VERY_LONG_DAYS} "
            "days have doubled."
        )
    if result.found:
        remarks.append("Check the export; if it is sound, try a new model with `los retrain`.")
    return remarks


def _labelled(checks: pd.DataFrame) -> pd.DataFrame:
    names = ["Check", "Expected", "Recent", "Cases", "p-value", "Drift"]
    return checks.drop(columns="topic").set_axis(names, axis=1)
