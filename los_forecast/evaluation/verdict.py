"""What a review board reads first. It says only what a whole 95% interval bears out."""

from collections.abc import Mapping, Sequence

from los_forecast.errors import Message
from los_forecast.scoring.bootstrap import Difference

_FEWEST_PATIENTS = 100  # with fewer, the rare long stays are often missing, and intervals mislead
_CLOSE, _NEGLIGIBLE = 0.1, 0.05  # errors in the total of bed-days
_SOUND_COVERAGE, _SOUND_SLOPE = (0.77, 0.83), (0.8, 1.25)
_PROVISOS = {
    "overlaps_training": "the model did not learn from these cases",
    "leak": "no feature gives the stay away",
}


def verdict(
    scores: Mapping[str, Difference],
    n_patients: int,
    messages: Sequence[Message],
    *,
    is_refitted: bool,
) -> str:
    """Say whether the model beats the baseline, is too high or too low, and needs retraining."""
    if n_patients < _FEWEST_PATIENTS:
        return (
            f"These are too few patients for a verdict, which takes {_FEWEST_PATIENTS}. Read the "
            "scores as rough, and their intervals as too narrow."
        )
    provisos = [text for kind, text in _PROVISOS.items() if any(m.kind == kind for m in messages)]
    proviso = [f"This verdict holds only if {' and '.join(provisos)}."] if provisos else []
    accuracy = {
        "better": "The model beats the baseline here.",
        "worse": "The model is worse than the baseline here.",
        "within noise": "These cases do not show that the model beats the baseline.",
    }[scores["change"].verdict]
    level = _level(scores["bed_days_ratio"])
    return " ".join([*proviso, accuracy, level, _advice(scores, is_refitted)])


def width_of_intervals(coverage: Difference) -> str:
    """Say what the share of stays inside the 80% intervals shows."""
    if _is_outside(coverage, *_SOUND_COVERAGE):
        return "too wide" if coverage.estimate > 0.8 else "too narrow"
    return "about right" if _is_inside(coverage, 0.75, 0.85) else "not clearly wrong"


def _level(ratio: Difference) -> str:
    if _is_outside(ratio, 1, 1):
        slightly = "slightly " * _is_inside(ratio, 1 - _CLOSE, 1 + _CLOSE)
        return f"Its forecasts are {slightly}too {'low' if ratio.estimate > 1 else 'high'}."
    if _is_inside(ratio, 1 - _CLOSE, 1 + _CLOSE):
        return f"Its total of bed-days is right to within {_CLOSE:.0%}."
    return "It is not clear whether its forecasts are too high or too low."


def _advice(scores: Mapping[str, Difference], is_refitted: bool) -> str:
    change, ratio = scores["change"], scores["bed_days_ratio"]
    slopes = [own for name, own in scores.items() if "slope" in name and own.low < own.high]
    # Testing the slope of every threshold would raise false alarms.
    surest = sorted(slopes, key=lambda slope: slope.high - slope.low)[:1]
    faults = {
        "its accuracy": change.verdict == "worse",
        "its total of bed-days": _is_outside(ratio, 1 - _NEGLIGIBLE, 1 + _NEGLIGIBLE),
        "the width of its intervals": _is_outside(scores["pit_coverage_80"], *_SOUND_COVERAGE),
        "its chances of a long stay": any(_is_outside(slope, *_SOUND_SLOPE) for slope in surest),
    }
    found = " and ".join(fault for fault, is_clear in faults.items() if is_clear)
    if found and is_refitted:
        return f"Retraining at each cut-off did not mend {found}, so try another model."
    if found:
        return f"Retrain it on cases like these, to correct {found}."
    action = "choose another model" if is_refitted else "retrain it"
    if change.verdict == "better" and _is_inside(ratio, 1 - _CLOSE, 1 + _CLOSE):
        return f"The overall scores give no reason to {action}."
    return f"These cases do not settle whether to {action}."


def _is_inside(score: Difference, low: float, high: float) -> bool:
    return low <= score.low and score.high <= high


def _is_outside(score: Difference, low: float, high: float) -> bool:
    return score.high < low or score.low > high
