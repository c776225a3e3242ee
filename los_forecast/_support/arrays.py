"""Names for the array types, and the one way that stays are rounded."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Days = NDArray[np.datetime64]


def round_days(days: ArrayLike) -> Ints:
    """Round to whole days, halves up. NumPy's own rounding would send 2.5 to 2."""
    return np.floor(np.asarray(days, dtype=float) + 0.5).astype(np.int64)
