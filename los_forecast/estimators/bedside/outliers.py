"""Values so far outside those of training that they are taken for slips, and set aside.

The learners would read a pressure of 9090 as the highest that they know, so it cannot be left in.
The limits follow each measure's own spread: a lactate may reach many times its usual top, and a
temperature may not.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Floats, Ints
from los_forecast._support.text import SHOWN_ROWS, counted
from los_forecast.data.observations import Observations
from los_forecast.errors import warn
from los_forecast.estimators.bedside.trends import Measure
from los_forecast.estimators.encoding.features import FEWEST_PATIENTS
from los_forecast.estimators.encoding.standouts import normal_scores, stands_out

Limits = tuple[float, float]
"""The lowest and the highest value of a measure that are believed."""

_NO_LIMITS = (-np.inf, np.inf)
_PATIENTS_FOR_LIMITS = 30
_TAIL = 0.02  # of the values on one side of the median, which are commonly half of all
_FEWEST_STEPS = 12  # with fewer different values, a measure is a flag, a score or a setting
_FEWEST_KNOTS = 5
_SPREAD_POWER = 3
_LEAST_FACTOR, _LEAST_COARSE_FACTOR, _WIDE_FACTOR = 2, 5, 20
_NEAR_ZERO = 10  # what may fall to a tenth of its usual bottom may also be zero
_SPANS = 5


def learn_limits(measure: Measure, seen: Observations, patients: Ints, days: Ints) -> Limits:
    """Return the limits of a measure, which a few slips among its own values do not widen.

    Slips say nothing of a stay. So far values are believed if their stays, ``days``, stand out.
    """
    rows, values = _values(measure, seen)
    whose = patients[seen.case[rows]]
    if measure.label is not None or len(np.unique(whose)) < _PATIENTS_FOR_LIMITS:
        return _NO_LIMITS
    low, high = -_usual_top(-values, whose), _usual_top(values, whose)
    n_steps = len(np.unique(values[(low <= values) & (values <= high)]))
    median, scores = float(np.median(values)), normal_scores(days[seen.case[rows]])
    lowest, highest = _limits(low, median, high, n_steps)
    if stands_out(scores[far := values < lowest], whose[far]):
        low = float(np.median(values[far]))
    if stands_out(scores[far := values > highest], whose[far]):
        high = float(np.median(values[far]))
    return _limits(low, median, high, n_steps)


def limits_from_knots(knots: Floats, n_patients: int) -> Limits:
    """Return the limits of a measure of which only some quantiles, from 1% to 99%, were saved."""
    n_steps = len(np.unique(knots))
    if n_patients < _PATIENTS_FOR_LIMITS or n_steps < _FEWEST_KNOTS:
        return _NO_LIMITS
    return _limits(knots[0], float(np.median(knots)), knots[-1], n_steps)


def without_outliers(
    seen: Observations, measures: Sequence[Measure], limits: Sequence[Limits]
) -> Observations:
    """Return the observations within the limits."""
    kept = np.ones(len(seen.case), dtype=bool)
    for *_, rows, _ in _outliers(seen, measures, limits):
        kept[rows] = False
    return seen if kept.all() else seen[kept]


def warn_of_outliers(
    seen: Observations, measures: Sequence[Measure], limits: Sequence[Limits], ids: Sequence[str]
) -> None:
    """Name the observations beyond the limits, by their cases' ``ids``."""
    lines = []
    for measure, side, rows, values in _outliers(seen, measures, limits):
        shown = ", ".join(
            f"{value:g} (case {ids[seen.case[row]]}, day {seen.day[row]})"
            for row, value in zip(rows[:SHOWN_ROWS], values, strict=False)
        )
        lines.append(f"\n- {str(measure)!r}, {counted(len(rows), 'value')} far too {side}: {shown}")
    if lines:
        warn(
            "outlying_observations",
            "These observations lie far outside the values in training, so they are set aside:"
            f"{''.join(lines)}\nCorrect any that were mistyped or are in another unit.",
        )


def _outliers(
    seen: Observations, measures: Sequence[Measure], limits: Sequence[Limits]
) -> Iterator[tuple[Measure, str, Ints, Floats]]:
    """Yield each measure and side that has outliers, with their rows and values."""
    for measure, (low, high) in zip(measures, limits, strict=True):
        rows, values = _values(measure, seen)
        for side, beyond in (("low", values < low), ("high", values > high)):
            if beyond.any():
                yield measure, side, rows[beyond], values[beyond]


def _values(measure: Measure, seen: Observations) -> tuple[Ints, Floats]:
    """Like `Measure.read`, but a date counts as the days left until it."""
    rows, values = measure.read(seen)
    return rows, values.astype(float) - seen.day[rows] * measure.is_date


def _usual_top(values: Floats, patients: Ints) -> float:
    """Return a high value that several patients reach, even if most values are all the same."""
    median = float(np.median(values))
    above = values > median
    highest = pd.Series(values[above]).groupby(patients[above]).max().nlargest(FEWEST_PATIENTS)
    if len(highest) < FEWEST_PATIENTS:
        return median
    return float(min(np.quantile(values[above], 1 - _TAIL), highest.min()))


def _limits(low: float, median: float, high: float, n_steps: int) -> Limits:
    """Widen the usual range of a measure, within which it has ``n_steps`` different values."""
    if low == high == 0:
        return _NO_LIMITS
    if low < 0:
        margin = _SPANS * (max(high, 0) - low)
        return _rounded(low - margin), _rounded(high + margin)
    is_coarse = n_steps < _FEWEST_STEPS
    least = _LEAST_COARSE_FACTOR if is_coarse else _LEAST_FACTOR
    rise = _factor(high / median, least) if median else _WIDE_FACTOR
    fall = _factor(median / low, least) if 0 < low < median else np.inf
    bottom = -high if is_coarse or fall > _NEAR_ZERO else low / fall
    return _rounded(bottom), _rounded(high * rise)


def _factor(spread: float, least: float) -> float:
    """Return how many times further a value may go than the end of the usual range."""
    return float(np.clip(spread**_SPREAD_POWER, least, max(spread, _WIDE_FACTOR)))


def _rounded(limit: float) -> float:
    """Keep two digits, so that a saved model gives no patient's value away."""
    return float(f"{limit:.2g}")
