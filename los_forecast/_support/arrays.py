"""Names for the array types, and small shared steps, such as rounding stays and counting beds."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Days = NDArray[np.datetime64]

DAY = np.timedelta64(1, "D")
"""NumPy 2.5 deprecates adding a Python int to a date, so write ``date + n * DAY``."""

T = TypeVar("T")


def round_days(days: ArrayLike) -> Ints:
    """Round to whole days, halves up. NumPy's own rounding would send 2.5 to 2."""
    return np.floor(np.asarray(days, dtype=float) + 0.5).astype(np.int64)


def is_whole(numbers: NDArray[Any]) -> Bools:
    """Return which of ``numbers`` are whole. NaN and infinity are not."""
    return np.asarray(np.isfinite(numbers) & (numbers == np.round(numbers)))


def take_rows(record: T, rows: Ints | Bools | slice) -> T:
    """Return a copy of a dataclass, in which each array holds only ``rows``."""
    given: Any = record
    values = {field.name: getattr(given, field.name) for field in fields(given)}
    taken = {name: value[rows] for name, value in values.items() if isinstance(value, np.ndarray)}
    copy: T = replace(given, **taken)
    return copy


def batches(n_rows: int, size: int) -> list[slice]:
    """Return the slices that take ``n_rows`` rows, ``size`` at a time."""
    return [slice(start, start + size) for start in range(0, n_rows, size)]


def by_batches(function: Callable[[slice], Floats], n_rows: int, size: int = 4_096) -> Floats:
    """Stack ``function`` of each batch of rows, so that its temporary arrays stay small."""
    first = function(slice(size))
    stacked = np.empty((n_rows, *first.shape[1:]))
    stacked[:size] = first
    for rows in batches(n_rows, size)[1:]:
        stacked[rows] = function(rows)
    return stacked


def some_rows(rows: Ints, most: int, rng: np.random.Generator) -> Ints:
    """Return ``rows``, or if there are over ``most`` a random choice of them, in order."""
    return rows if len(rows) <= most else np.sort(rng.choice(rows, most, replace=False))


def runs_from(starts: Ints, lengths: Ints) -> Ints:
    """Count up from each start, end to end: starts 4 and 9, lengths 2 and 3 give 4 5 9 10 11."""
    run_starts = lengths.cumsum() - lengths
    return np.arange(lengths.sum()) + np.repeat(starts - run_starts, lengths)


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
