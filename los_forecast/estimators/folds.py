"""Splitting history so that every test comes after its training."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from los_forecast._support.arrays import Floats, Ints
from los_forecast.data.outcomes import Outcomes, iso_date

FEWEST_FINISHED = 10
"""A fold with fewer finished stays to learn from is passed over."""


@dataclass(frozen=True, eq=False)
class Fold:
    """Rows to learn from and rows to forecast.

    Attributes
    ----------
    cutoff : float
        The day of the fit, counted as in :class:`Outcomes`; infinite in a random split.
    """

    train: Ints
    test: Ints
    cutoff: float = np.inf

    def known(self, outcomes: Outcomes) -> Outcomes:
        """Return the training stays as they stood at the cut-off, when some were still open."""
        return outcomes[self.train].known_on(self.cutoff)


def make_folds(outcomes: Outcomes, n_folds: int, seed: int, first: float = 0.4) -> list[Fold]:
    """Split by the calendar, the first cut-off after the share ``first`` of the cases.

    Without dates to go by, split the patients at random instead.
    """
    dated = outcomes.surgery_days[~np.isnan(outcomes.surgery_days)]
    if len(dated) > len(outcomes) / 2:
        folds = calendar_folds(outcomes, _cutoffs(dated, n_folds, first).tolist())
        if folds:
            return folds
    side = random_parts(outcomes.patients, n_folds, seed)
    splits = (Fold(np.flatnonzero(side != k), np.flatnonzero(side == k)) for k in range(n_folds))
    return [fold for fold in splits if _is_workable(fold, outcomes)]


def random_parts(patients: Ints, n_parts: int, seed: int) -> Ints:
    """Deal patients into even parts, and return each row's part."""
    distinct, patient = np.unique(patients, return_inverse=True)
    return np.asarray(np.random.default_rng(seed).permutation(len(distinct))[patient] % n_parts)


def calendar_folds(outcomes: Outcomes, cutoffs: Sequence[float]) -> list[Fold]:
    """Each fold learns from surgery before a cut-off, and forecasts it up to the next."""
    day = outcomes.surgery_days
    splits = (
        Fold(np.flatnonzero(day < start), np.flatnonzero((day >= start) & (day < end)), start)
        for start, end in pairwise([*sorted(set(cutoffs)), np.inf])
    )
    return [fold for fold in splits if _is_workable(fold, outcomes)]


def is_chronological(folds: Sequence[Fold]) -> bool:
    """Tell calendar folds from random ones."""
    return bool(folds) and bool(np.isfinite(folds[0].cutoff))


def fold_names(folds: Sequence[Fold]) -> list[str]:
    """Name calendar folds by their cut-offs, and random ones by number."""
    if is_chronological(folds):
        return [iso_date(fold.cutoff) for fold in folds]
    return [f"random {number}" for number in range(1, len(folds) + 1)]


def _cutoffs(days: Floats, n_folds: int, first: float) -> Floats:
    """Days that share the later cases evenly; firsts of the month where folds span many months."""
    shares = np.linspace(first, 1, n_folds, endpoint=False)
    cutoffs: Floats = np.quantile(days, shares, method="inverted_cdf")
    if np.diff(cutoffs, append=days.max()).min() < 90:
        return cutoffs
    nearest_month = (cutoffs + 15).astype("datetime64[D]").astype("datetime64[M]")
    return nearest_month.astype("datetime64[D]").astype(float)


def _is_workable(fold: Fold, outcomes: Outcomes) -> bool:
    return len(fold.test) > 0 and fold.known(outcomes).finished.sum() >= FEWEST_FINISHED
