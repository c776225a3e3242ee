"""What every use of LightGBM shares."""

from typing import Any

import numpy as np

from los_forecast._support.arrays import Ints

N_PARTS = 3


def repeatable(seed: int, *, by_column: bool = False) -> dict[str, Any]:
    """Return the settings under which LightGBM is quiet and repeats itself.

    It is quicker ``by_column`` where each tree reads only some of many columns.
    """
    return {
        "feature_pre_filter": False,
        "seed": seed % 2**31,
        "deterministic": True,
        "force_col_wise" if by_column else "force_row_wise": True,
        "num_threads": 1,  # the cores go to whole folds and models, where they pay better
        "verbose": -1,
    }


def stopping_parts(patients: Ints) -> Ints:
    """Deal each row's patient into one of the parts on which boosting finds when to stop."""
    return np.unique(patients, return_inverse=True)[1] % N_PARTS
