"""Names for the array types, and the one way that stays are rounded and beds are counted."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Days = NDArray[np.datetime64]


def round_days(days: ArrayLike) -> Ints:
    """Round to whole days, halves up. NumPy's own rounding would send 2.5 to 2."""
    return np.floor(np.asarray(days, dtype=float) + 0.5).astype(np.int64)


def occupied_beds(start_days: Ints, stays: Ints, n_days: int) -> Ints:
    """Return the beds taken on days ``0 .. n_days - 1`` by stays that begin on ``start_days``.

    If ``stays`` has a row for each trace, then so has the result.
    """
    traces = np.atleast_2d(stays)
    width = n_days + 1  # the last column collects whatever happens after the horizon
    row_starts = width * np.arange(len(traces))[:, None]

    def count(days: Ints) -> Ints:
        cells = row_starts + days.clip(0, n_days)
        return np.bincount(cells.ravel(), minlength=width * len(traces)).reshape(-1, width)

    beds = np.cumsum(count(start_days) - count(start_days + traces), axis=1)[:, :-1]
    return beds if stays.ndim > 1 else beds[0]
