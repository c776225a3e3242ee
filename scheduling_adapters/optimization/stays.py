"""Checks on the stays and loads that callers hand to the solve functions."""

import numpy as np
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Floats, Ints, is_whole
from los_forecast.errors import InputError
from scheduling_adapters.optimization.problem import BatchProblem

_ROUNDING = 1e-6


def as_survival(problem: BatchProblem, survival: ArrayLike) -> Floats:
    """Return survival curves as floats of shape (n_patients, n_stay_days)."""
    curves = _as_numbers(survival, "survival")
    if curves.ndim != 2 or len(curves) != problem.n_patients:
        raise InputError(
            f"survival must have one row for each of the {problem.n_patients} patients (waiting "
            f"cases, then bookings); got shape {curves.shape}."
        )
    if not ((curves >= -_ROUNDING) & (curves <= 1 + _ROUNDING)).all():
        raise InputError("survival must hold probabilities from 0 to 1.")
    if (np.diff(curves, axis=1) > _ROUNDING).any():
        raise InputError("survival must hold P(LOS > day), which never rises from day to day.")
    return np.ascontiguousarray(curves.clip(0, 1))


def as_stays(problem: BatchProblem, stays: ArrayLike, name: str, *, ndim: int = 1) -> Ints:
    """Return whole-day stays of shape (n_patients,), or (n_traces, n_patients) if `ndim` is 2."""
    array = _as_numbers(stays, name)
    if array.ndim != ndim or array.shape[-1] != problem.n_patients or 0 in array.shape[:-1]:
        rows = "at least one row, and " if ndim == 2 else ""
        raise InputError(
            f"{name} must have {rows}one stay for each of the {problem.n_patients} patients "
            f"(waiting cases, then bookings); got shape {array.shape}."
        )
    if not (is_whole(array) & (array >= 0)).all():
        raise InputError(f"{name} must hold whole numbers of days, 0 or more.")
    # Nothing past the horizon counts, and a cap keeps the arithmetic on days from overflowing.
    return np.ascontiguousarray(array.clip(max=2**31), dtype=np.int64)


def as_load(problem: BatchProblem, load: ArrayLike | None) -> Floats:
    """Return the chance of each number of other patients, shape (n_days, most + 1)."""
    chances = np.ones((problem.n_days, 1)) if load is None else _as_numbers(load, "load")
    if chances.ndim != 2 or len(chances) != problem.n_days:
        raise InputError(
            f"load must have one row for each of the {problem.n_days} days of the calendar; got "
            f"shape {chances.shape}."
        )
    if not ((chances >= -_ROUNDING).all() and np.allclose(chances.sum(axis=1), 1)):
        raise InputError("Each row of load must hold probabilities that sum to 1.")
    return chances


def as_load_traces(problem: BatchProblem, load: ArrayLike | None, n_traces: int) -> Ints:
    """Return the other patients of each trace and day, shape (n_traces, n_days)."""
    shape = n_traces, problem.n_days
    counts = np.zeros(shape) if load is None else _as_numbers(load, "load")
    if counts.shape != shape or not (is_whole(counts) & (counts >= 0)).all():
        raise InputError(
            f"load must hold a whole number, 0 or more, for each trace and day: shape {shape}."
        )
    return counts.astype(np.int64)


def _as_numbers(values: ArrayLike, name: str) -> Floats:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers, in rows of equal length.") from error
