"""The rule that keeps a figure about a handful of patients out of models, reports and logs."""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Cut = TypeVar("Cut", bound=float)

FEWEST_PATIENTS = 5
"""Nothing is learned or reported of a smaller group, since that would give their stays away."""


def is_few(patients: ArrayLike) -> bool:
    """Tell whether these are some patients, but too few to say anything of."""
    return 0 < len(pd.unique(np.asarray(patients))) < FEWEST_PATIENTS


def safe_cuts(values: ArrayLike, patients: ArrayLike, cuts: Iterable[Cut]) -> list[Cut]:
    """Drop each of the rising ``cuts`` that would leave few patients in a range of ``values``.

    A value that equals a cut belongs to the range below it.
    """
    values, patients, kept = np.asarray(values), np.asarray(patients), list[Cut]()
    for cut in cuts:
        above, above_last = values > cut, values > max(kept, default=-np.inf)
        if not (is_few(patients[above_last & ~above]) or is_few(patients[above])):
            kept.append(cut)
    return kept
