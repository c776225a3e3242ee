"""Signs that the values of one measurement are not all of one kind."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Floats
from los_forecast._support.text import listing, with_noun
from los_forecast.errors import warn

READ_FROM = "los_forecast.observed_in"
"""The key of ``attrs`` that names the source of observations which have been read."""

_FEWEST_VALUES = 3
"""Different values that each of two scales must have, or they may be doses or slips."""


def warn_of_mixed_values(
    observations: pd.DataFrame, numbers: Floats, units: "pd.Categorical[Any] | None"
) -> None:
    """Warn of mixed units, and of words among numbers, with the rows of the rarer kind."""
    names = observations["name"].array
    order = np.argsort(observations["name"].cat.codes.to_numpy(), kind="stable")
    ends = np.cumsum(names.value_counts(dropna=True).to_numpy())
    lines = [
        f"\n- {name!r}, {with_noun('row', observations.index[rows[odd]])}: {problem}"
        for name, rows in zip(
            observations["name"].cat.categories, np.split(order, ends), strict=False
        )
        for odd, problem in _doubts(name, numbers[rows], None if units is None else units[rows])
    ]
    if lines:
        source = observations.attrs[READ_FROM]
        warn(
            "mixed_observations",
            f"{source}: some values are unlike the others of their measurement:{''.join(lines)}",
        )


def _doubts(
    name: str, numbers: Floats, units: "pd.Categorical[Any] | None"
) -> Iterator[tuple[Bools, str]]:
    is_word = np.isnan(numbers)
    if 0 < is_word.mean() <= 1 / 3:
        yield (
            is_word,
            'words among numbers. Add any that means "no value" to `missing` in the spec.',
        )
    fix = "Convert them, or give each unit a name of its own."
    counts = pd.Series(units).value_counts() if units is not None else pd.Series(dtype=int)
    if units is not None and len(shown := counts.index[counts > 0]) > 1:
        yield units.isin(shown[1:]), f"mixed units ({listing(shown)}). {fix}"
    elif cut := _between_scales(name, numbers[numbers > 0]):
        high, low = numbers > cut, (numbers > 0) & (numbers < cut)
        typical = f"{np.median(numbers[low]):.3g} and {np.median(numbers[high]):.3g}"
        yield (
            min(high, low, key=np.count_nonzero),
            f"mixed units, it seems: around {typical}. {fix}",
        )


def _between_scales(name: str, numbers: Floats) -> float | None:
    """Return a number that parts two groups which lie further apart than either is wide."""
    if "temp" in name:
        celsius, fahrenheit = (
            ((numbers > a) & (numbers < b)).any() for a, b in ((30, 45), (86, 113))
        )
        return 60.0 if celsius and fahrenheit else None
    distinct, counts = np.unique(np.log(numbers), return_counts=True)
    share = np.cumsum(counts)[:-1] / max(len(numbers), 1)
    gaps = np.where((share > 0.01) & (share < 0.99), np.diff(distinct), 0)
    gaps[: _FEWEST_VALUES - 1] = gaps[len(gaps) - _FEWEST_VALUES + 1 :] = 0
    if not gaps.any():
        return None
    middle = (distinct[gaps.argmax()] + distinct[gaps.argmax() + 1]) / 2
    logs = np.log(numbers)
    widths = (
        np.ptp(np.quantile(side, [0.1, 0.9])) for side in (logs[logs < middle], logs[logs > middle])
    )
    return float(np.exp(middle)) if gaps.max() > max(np.log(3), *widths) else None
