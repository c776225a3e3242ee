"""Logistic hazard regression that finds for itself how far to shrink each group of effects.

The log odds of discharge are ``offset + intercept[t] + x @ effects @ profile[t]``. Each group of
columns, under each profile, has a normal prior whose variance is estimated along with the effects
(empirical Bayes, by MacKay's updates). So a rare procedure is drawn toward the average by as much
as procedures are seen to differ, and a useless feature is drawn to zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import expit, log_expit

from los_forecast._support.arrays import Floats, Ints, batches
from los_forecast._support.parallel import stop_if_abandoned
from los_forecast._support.storable import storable

_STEPS = 8
_STEPS_THAT_ADAPT = range(1, 6)  # the first step is too rough to judge by; the last two settle
_STEPS_THAT_MEASURE = (0, 1, 3, 5)  # the curvature is dear, and changes little from step to step
_ROWS_AT_A_TIME = 4_096
_FIRST_VARIANCE = 0.05
_PRIOR_SQUARES, _PRIOR_COUNT = 0.02, 0.6  # steadies the variance of a group with few columns
_INTERCEPT_PRECISION = 1e-2


@dataclass(frozen=True, eq=False)
class Columns:
    """A design matrix in a dense and a sparse part, side by side, with each column's group."""

    dense: Floats
    indicators: sparse.csr_array
    groups: Ints

    def times(self, effects: Floats) -> Floats:
        split = self.dense.shape[1]
        product: Floats = self.dense @ effects[:split] + self.indicators @ effects[split:]
        return product

    def transposed_times(self, values: Floats) -> Floats:
        return np.vstack([self.dense.T @ values, self.indicators.T @ values])

    def grams(self, weights: Floats) -> Floats:
        """Return ``X.T @ diag(w) @ X`` for each row ``w`` of ``weights``, in single precision."""
        split, width = self.dense.shape[1], len(self.groups)
        grams = np.zeros((len(weights), width, width))
        for rows in batches(len(self.dense), _ROWS_AT_A_TIME):
            dense, indicators = self.dense[rows].astype(np.float32), self.indicators[rows]
            transposed = sparse.csr_array(indicators.T)
            for gram, own in zip(grams, weights[:, rows], strict=True):
                gram[:split, :split] += dense.T @ (dense * own.astype(np.float32)[:, None])
                if indicators.nnz:
                    transposed.data = own[transposed.indices]  # an indicator is 1
                    gram[split:, :split] += transposed @ self.dense[rows]
                    gram[split:, split:] += (transposed @ indicators).toarray()
        grams[:, :split, split:] = grams[:, split:, :split].transpose(0, 2, 1)
        return grams


@storable
@dataclass(frozen=True, eq=False)
class Effects:
    """Fitted changes in the log odds of discharge.

    Attributes
    ----------
    intercepts : ndarray of shape (n_intervals,)
    slopes : ndarray of shape (n_columns, n_intervals)
    gain : float
        The log likelihood won over the offset, less one for each effective parameter: an estimate
        of what the columns would win on new cases.
    """

    intercepts: Floats
    slopes: Floats
    gain: float

    def log_odds(self, columns: Columns) -> Floats:
        return self.intercepts + columns.times(self.slopes)


def fit_effects(
    columns: Columns, profiles: Floats, asked: Floats, discharged: Floats, offset: Floats
) -> Effects:
    """Fit by Newton's method. ``profiles`` has shape ``(n_intervals, n_profiles)``."""
    from scipy import linalg

    n_intervals, n_profiles = profiles.shape
    _, column_group = np.unique(columns.groups, return_inverse=True)
    n_groups = column_group.max(initial=-1) + 1
    group = (column_group + n_groups * np.arange(n_profiles)[:, None]).ravel()  # of each effect
    precision = np.append(
        np.full(n_intervals, _INTERCEPT_PRECISION), np.full(len(group), 1 / _FIRST_VARIANCE)
    )
    weights, n_effective = np.zeros(len(precision)), 0.0
    intercepts, effects = weights[:n_intervals], weights[n_intervals:]  # views

    def slopes() -> Floats:
        return effects.reshape(n_profiles, -1).T @ profiles.T

    for step in range(_STEPS):
        stop_if_abandoned()
        hazard = expit(offset + intercepts + columns.times(slopes()))
        residual = discharged - asked * hazard
        by_column = columns.transposed_times(residual @ profiles)
        gradient = np.append(residual.sum(axis=0), by_column.T) - precision * weights
        if step in _STEPS_THAT_MEASURE:
            information = _information(columns, profiles, asked * hazard * (1 - hazard))
        curvature = information.copy(order="F")
        curvature[np.diag_indices_from(curvature)] += precision
        factor = linalg.cholesky(curvature, lower=True, overwrite_a=True, check_finite=False)
        move = linalg.cho_solve((factor, True), gradient, check_finite=False)
        weights += move / max(1, np.abs(move).max() / 2)
        if step in _STEPS_THAT_ADAPT:
            inverse, _ = linalg.lapack.dtrtri(factor, lower=1, overwrite_c=1)
            determined = (1 - precision * np.einsum("ij,ij->j", inverse, inverse))[n_intervals:]
            squares, counts = np.bincount(group, effects**2), np.bincount(group, determined)
            precision[n_intervals:] = ((counts + _PRIOR_COUNT) / (squares + _PRIOR_SQUARES))[group]
            n_effective = float(determined.sum())

    def log_likelihood(log_odds: Floats) -> float:
        return float((discharged * log_odds + asked * log_expit(-log_odds)).sum())

    fitted = offset + intercepts + columns.times(slopes())
    gain = log_likelihood(fitted) - log_likelihood(offset) - n_effective
    return Effects(intercepts.copy(), slopes(), gain)


def _information(columns: Columns, profiles: Floats, variance: Floats) -> Floats:
    """The lower triangle of the Fisher information: intercepts first, then a block per profile."""
    (n_intervals, n_profiles), n_columns = profiles.shape, len(columns.groups)
    starts = n_intervals + n_columns * np.arange(n_profiles + 1)
    information = np.zeros((starts[-1], starts[-1]), order="F")
    information[np.diag_indices(n_intervals)] = variance.sum(axis=0)
    by_interval = columns.transposed_times(variance)
    information[n_intervals:, :n_intervals] = np.vstack([by_interval * own for own in profiles.T])
    later, earlier = np.tril_indices(n_profiles)
    grams = columns.grams((profiles[:, later] * profiles[:, earlier]).T @ variance.T)
    for a, b, gram in zip(later, earlier, grams, strict=True):
        information[starts[a] : starts[a + 1], starts[b] : starts[b + 1]] = gram
    return information
