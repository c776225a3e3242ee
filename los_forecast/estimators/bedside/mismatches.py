"""Observations that are unlike those a model learned from: renamed, missing or in other units."""

from collections.abc import Sequence

import numpy as np

from los_forecast._support.arrays import Floats
from los_forecast._support.text import listing
from los_forecast.data.observations import Observations
from los_forecast.errors import warn
from los_forecast.estimators.bedside.trends import Measure
from los_forecast.estimators.encoding.case_mix import NumericMix

_UNLIKELY, _UNLIKELY_BESIDE_NEW_NAMES = 0.001, 0.05
_FEW = 3
_MEDIAN_SPANS = 2  # a span runs from about the 10th percentile to the 90th


def warn_of_mismatches(
    measures: Sequence[Measure], mixes: Sequence[NumericMix], seen: Observations
) -> None:
    """Compare ``seen`` with the measures of a fit, and their ``mixes`` on the day of surgery."""
    given = {seen.names[code] for code in np.flatnonzero(np.bincount(seen.name))}
    new = given - {measure.name for measure in measures}
    n_cases = np.count_nonzero(np.bincount(seen.case))
    reasons, unrecognised = {}, given - new
    for measure, mix in zip(measures, mixes, strict=True):
        rows, values = measure.read(seen)
        all_lack_it = (mix.n_missing / max(mix.n_missing + mix.counts.sum(), 1)) ** n_cases
        if measure.name not in given:
            if all_lack_it < (_UNLIKELY_BESIDE_NEW_NAMES if new else _UNLIKELY):
                reasons[measure.name] = "it was usual in training, but no patient has it now"
        elif values.any() if measure.label else len(rows):
            unrecognised.discard(measure.name)
            is_many = len(np.unique(seen.case[rows])) > _FEW
            if is_many and not measure.is_date and (why := _shifted_median(values, mix)):
                reasons[measure.name] = why
    reasons |= dict.fromkeys(sorted(unrecognised), "its values are of another kind")
    if reasons:
        lines = "".join(f"\n- {name!r}: {why}" for name, why in reasons.items())
        unknown = f" It does not know {listing(sorted(new))}." if new else ""
        warn(
            "unlike_observations",
            f"These observations are unlike those that the model learned from:{lines}\nForecasts "
            f"may be far off. Give them as they were in training, or train again.{unknown}",
        )


def _shifted_median(values: Floats, mix: NumericMix) -> str | None:
    """Say how the median of several patients' values lies far outside the usual range, if so."""
    low, high = mix.typical[[0, -1]]
    margin, median = _MEDIAN_SPANS * (high - low), np.median(values)
    if margin > 0 and not low - margin <= median <= high + margin:
        return f"its median is {median:.3g}, where most were {low:g} to {high:g}"
    return None
