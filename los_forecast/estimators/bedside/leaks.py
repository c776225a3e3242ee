"""Measurements that give the discharge away."""

import re

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Floats, Ints
from los_forecast.data.observations import Observations
from los_forecast.data.outcomes import Outcomes
from los_forecast.errors import warn
from los_forecast.estimators.bedside.trends import Measure, common_measures, some_observations

_NAMED = re.compile(r"dischar|disposition|transfer|step_?down|bed_?request|death|died|expired")
_FORESEEN = re.compile(r"expect|estimat|predict|anticipat|plan|target|guess|wound|drain")
_FEWEST_ROWS, _MOST_ROWS = 20, 50_000
_NEARLY_ALWAYS, _NOT_USUALLY, _NEARLY_EXACT = 0.95, 0.75, 0.98


def warn_of_leaks(seen: Observations, outcomes: Outcomes) -> None:
    """Warn of each measurement that is named like the discharge, marks it, or foretells it."""
    seen = some_observations(seen, np.arange(len(outcomes)), outcomes.days + outcomes.finished)
    over = outcomes.finished[seen.case]
    left = outcomes.days.astype(np.int32)[seen.case] - seen.day
    stays = outcomes.days[outcomes.finished]  # if nearly all are short, everything is near the end
    can_mark = stays.clip(max=1).sum() < _NOT_USUALLY * stays.sum()
    reasons = {}
    for measure in common_measures(seen, outcomes.patients):
        rows, values = measure.read(seen)
        rows, values = rows[over[rows]][:_MOST_ROWS], values[over[rows]][:_MOST_ROWS].astype(float)
        if _follows(values - seen.day[rows] * measure.is_date, left[rows]):
            reasons[measure.name] = "it follows the remaining stay almost exactly"
        elif _follows(values, left[rows] + seen.day[rows]):
            reasons[measure.name] = "it follows the whole stay almost exactly"
        elif can_mark and _marks_the_end(values, left[rows]):
            reasons[measure.name] = "it is recorded only on the last day or the one before"
        elif _is_named_like_one(measure):
            reasons.setdefault(measure.name, "it is named like a step of the discharge")
    if reasons:
        lines = "".join(f"\n- {name!r}: {why}" for name, why in reasons.items())
        warn(
            "leak",
            f"These observations may give the discharge away:{lines}\nIf a measurement is entered "
            "late or backdated, the model scores well and then fails on current patients. Leave "
            "the measurement out unless it is really known by the next morning.",
        )


def _follows(values: Floats, days: Ints) -> bool:
    if len(values) < _FEWEST_ROWS or not (np.ptp(values) and np.ptp(days)):
        return False
    return abs(pd.Series(values).corr(pd.Series(days), method="spearman")) > _NEARLY_EXACT


def _marks_the_end(values: Floats, left: Ints) -> bool:
    flags = [values == 0, values == 1] if np.isin(values, (0, 1)).all() else [np.isfinite(values)]
    return any(
        flag.sum() >= _FEWEST_ROWS and (left[flag] <= 1).mean() >= _NEARLY_ALWAYS for flag in flags
    )


def _is_named_like_one(measure: Measure) -> bool:
    return bool(_NAMED.search(measure.name)) and not _FORESEEN.search(measure.name)
