"""The matrices that linear models and trees learn from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from los_forecast._support.arrays import Floats, Ints, by_batches
from los_forecast._support.storable import storable
from los_forecast.estimators.encoding.features import Features
from los_forecast.estimators.encoding.scaling import Scaler
from los_forecast.estimators.encoding.screening import is_wide, useful_columns
from los_forecast.estimators.encoding.standouts import normal_scores

_PRIOR_CASES = 5  # a category's score is shrunk as if it also had this many average cases
_CROSS_FIT_ABOVE = 20  # categories
_CROSS_FITS = 10
_FEW_CASES, _FAR_RANK = 30, 1.0  # a standout group this small or this far out is never screened
_ONE_HOT_CATEGORIES, _ONE_HOT_CELLS = 300, 20_000_000  # a feature may reach either
_SCORE_DIGITS = 2  # at full precision, only one set of stays would add up to a category's score


def one_hot(codes: Ints, n_categories: Sequence[int]) -> sparse.csr_array:
    """Return a column for each of the first ``n_categories`` codes of each feature."""
    sizes = np.asarray(n_categories, dtype=np.int64)
    rows, features = np.nonzero((codes >= 0) & (codes < sizes))
    columns = codes[rows, features] + (np.cumsum(sizes) - sizes)[features]
    where = (rows.astype(np.int32), columns.astype(np.int32))
    return sparse.csr_array((np.ones(len(rows)), where), shape=(len(codes), int(sizes.sum())))


@storable
@dataclass(frozen=True, eq=False)
class LinearMatrix:
    """Standardised numbers and one-hot categories."""

    scaler: Scaler
    shares: tuple[Floats, ...]

    @classmethod
    def fit(cls, features: Features, days: Ints | Floats | None = None) -> LinearMatrix:
        """Without ``days``, return the plain form that a user's estimator is given."""
        most = max(_ONE_HOT_CATEGORIES, _ONE_HOT_CELLS // len(features))
        columns = zip(features.codes.T, features.n_categories.values(), strict=True)
        counts = [np.bincount(codes + 1, minlength=n + 1)[1:][:most] for codes, n in columns]
        scaler = Scaler.plain(features) if days is None else Scaler.fit(features, days)
        return cls(scaler, tuple(c / max(c.sum(), 1) for c in counts))

    def build(self, features: Features) -> sparse.csr_array:
        """Return the matrix. A category not met in training is a mix of those that were."""
        blocks = [sparse.csr_array(self.scaler.scale(features))]
        for codes, shares in zip(features.codes.T, self.shares, strict=True):
            unmet = np.append(shares, 0)[codes.clip(max=len(shares))] == 0
            mix = sparse.csr_array(unmet[:, None] * 1.0) @ sparse.csr_array(shares[None, :])
            blocks.append(one_hot(np.where(unmet, -1, codes)[:, None], [len(shares)]) + mix)
        return sparse.csr_array(sparse.hstack(blocks))


@storable
@dataclass(frozen=True, eq=False)
class TreeMatrix:
    """Numbers, and each category as the shrunken mean rank of its stays.

    One split on that score parts long-stay from short-stay procedures, however many there are.
    Of a wide table, only the columns ``kept`` are used.
    """

    scaler: Scaler
    scores: tuple[Floats, ...]
    kept: Ints | None = None

    @classmethod
    def fit(cls, features: Features, days: Ints | Floats, seed: int) -> tuple[TreeMatrix, Floats]:
        """Return the fitted encoding, and the matrix to train on.

        In that matrix, a case in a column of many categories is scored without its own stay.
        """
        ranks = normal_scores(days)

        def score(codes: Ints, size: int, rows: np.ndarray) -> Floats:
            rows = rows & (codes >= 0)
            totals = np.bincount(codes[rows], ranks[rows], minlength=size + 1)
            means = totals / (np.bincount(codes[rows], minlength=size + 1) + _PRIOR_CASES)
            return means.round(_SCORE_DIGITS)

        columns = list(zip(features.codes.T, features.n_categories.values(), strict=True))
        part = np.random.default_rng(seed).permutation(len(days)) % _CROSS_FITS
        fitted = cls(
            Scaler.fit(features, days),
            tuple(score(codes, size, part >= 0) for codes, size in columns),
        )
        matrix = fitted.build(features)
        for at, (codes, size) in enumerate(columns):
            for k in range(_CROSS_FITS if size > _CROSS_FIT_ABOVE else 0):
                matrix[part == k, at] = score(codes, size, part != k)[codes[part == k]]
        if not is_wide(features):
            return fitted, matrix
        n_groups = len(fitted.scaler.standouts.columns) if fitted.scaler.standouts else 0
        groups = np.arange(matrix.shape[1] - n_groups, matrix.shape[1])
        sizes, totals = matrix[:, groups].sum(axis=0), ranks @ matrix[:, groups]
        spared = groups[(sizes < _FEW_CASES) | (np.abs(totals) > _FAR_RANK * sizes)]
        kept = np.union1d(useful_columns(matrix, ranks, features.patients, seed), spared)
        return replace(fitted, kept=kept), matrix[:, kept]

    def build(self, features: Features) -> Floats:
        """Return the matrix. The code of a rare category picks the last score, which is zero."""
        return by_batches(lambda rows: self._build(features[rows]), len(features))

    def _build(self, features: Features) -> Floats:
        scored = [s[codes] for s, codes in zip(self.scores, features.codes.T, strict=True)]
        matrix = np.column_stack([*scored, self.scaler.scale(features)])
        return matrix if self.kept is None else matrix[:, self.kept]
