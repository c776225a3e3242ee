"""Small groups of patients whose stays are far from everyone else's.

Shrinkage, bins and least leaf sizes all guard against noise, and all would blur such a group into
its neighbours. So each column is searched for these groups before any model learns.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtri

from los_forecast._support.arrays import Bools, Floats, Ints
from los_forecast._support.storable import storable
from los_forecast.estimators.encoding.features import FEWEST_PATIENTS

_STANDARD_ERRORS = 4.0  # by chance, about one end of a column in a thousand gets this far
_LARGEST_SHARE, _LARGEST_COUNT = 0.025, 50  # a group may reach either; a larger needs no help
_NEIGHBOURHOOD = 4  # the end of a column is set against this many times the largest group
_MOST_GROUPS = 40
_PRIOR_PATIENTS = 2

_Found = tuple[float, float, float]
"""How far a group's mean score stands out, and its lowest and highest value."""


@storable
@dataclass(frozen=True, eq=False)
class Standouts:
    """Each group is the cases with one of ``columns`` from ``low`` to ``high``; if NaN, missing."""

    columns: Ints
    low: Floats
    high: Floats

    @classmethod
    def find(cls, matrix: Floats, scores: Floats, patients: Ints, n_coded: int = 0) -> Standouts:
        """Search by the `normal_scores` of the stays. The last ``n_coded`` columns are codes."""
        patient = np.unique(patients, return_inverse=True)[1]
        largest = min(max(_LARGEST_SHARE * len(scores), _LARGEST_COUNT), len(scores) / 10)
        found = []
        for at, column in enumerate(map(np.ascontiguousarray, matrix.T)):
            search = _categories if at >= matrix.shape[1] - n_coded else _ends_and_gaps
            found += [(at, *group) for group in search(column, scores, patient, largest)]
        strongest = sorted(found, key=lambda group: -group[1])[:_MOST_GROUPS]
        columns, _, low, high = np.reshape(strongest, (-1, 4)).T
        return cls(columns.astype(np.int64), low, high)

    def members(self, matrix: Floats) -> Bools:
        """Return which row is in which group."""
        cells = matrix[:, self.columns]
        within = (self.low <= cells) & (cells <= self.high)
        return np.where(np.isnan(self.low), np.isnan(cells), within)


def corrections(members: Bools, asked: Floats, discharged: Floats, log_odds: Floats) -> Floats:
    """Return the shifts that bring a learner's ``log_odds`` near each group's own life table.

    They have a row for each group. A group that overlaps an earlier one gets only what is left.
    """
    shifts = np.zeros((members.shape[1], asked.shape[1]))
    for group, rows in enumerate(members.T):
        hazards = expit(log_odds[rows] + members[rows] @ shifts)
        n_asked, n_discharged = asked[rows].sum(axis=0), discharged[rows].sum(axis=0)
        said = ((asked[rows] * hazards).sum(axis=0) / n_asked.clip(1)).clip(1e-6, 1 - 1e-6)
        seen = (n_discharged + _PRIOR_PATIENTS * said) / (n_asked + _PRIOR_PATIENTS)
        shifts[group] = logit(seen) - logit(said)
    return shifts.round(1)  # at full precision, they would spell out the group's stays


def normal_scores(days: Ints | Floats) -> Floats:
    """Return the ranks of ``days`` on a standard normal scale."""
    from scipy.stats import rankdata

    scores = ndtri((rankdata(days) - 0.5) / len(days))
    return np.asarray(scores - scores.mean())


def stands_out(scores: Floats, patients: Ints) -> bool:
    """Tell whether some rows' `normal_scores` are of enough patients, and far from the average."""
    n_patients = len(np.unique(patients))
    return n_patients >= FEWEST_PATIENTS and abs(scores.mean()) * n_patients**0.5 > _STANDARD_ERRORS


def between(low: float, high: float) -> float:
    """Return a round number that parts two patients' values, and is neither of them."""
    half = (high - low) / 2
    return round(float(low + half), int(np.ceil(-np.log10(max(half, 1e-300)))))


def _categories(codes: Floats, scores: Floats, patient: Ints, largest: float) -> Iterator[_Found]:
    values, which, sizes = np.unique(codes, return_inverse=True, return_counts=True)
    far = np.abs(np.bincount(which, scores)) > _STANDARD_ERRORS * np.sqrt(sizes)
    for value in values[far & (values >= 0)]:
        yield from _tested(codes == value, value, scores, patient, largest)


def _tested(
    rows: Bools, value: float, scores: Floats, patient: Ints, largest: float
) -> Iterator[_Found]:
    """Yield the group of ``rows``, which share ``value``, if it is small and stands out."""
    if rows.sum() <= largest and stands_out(scores[rows], patient[rows]):
        yield abs(scores[rows].mean()), value, value


def _ends_and_gaps(
    column: Floats, scores: Floats, patient: Ints, largest: float
) -> Iterator[_Found]:
    missing = np.isnan(column)
    yield from _tested(missing, np.nan, scores, patient, largest)
    values, scores, patient = column[~missing], scores[~missing], patient[~missing]
    for gap, cut in _top(values, scores, patient, largest):
        yield gap, cut, np.inf
    for gap, cut in _top(-values, scores, patient, largest):
        yield gap, -np.inf, -cut


def _top(
    values: Floats, scores: Floats, patient: Ints, largest: float
) -> Iterator[tuple[float, float]]:
    """Yield the gap and the cut of the highest values that most differ from the next highest."""
    n_near = min(int(_NEIGHBOURHOOD * largest), len(values))
    if n_near <= FEWEST_PATIENTS:
        return
    near = np.flatnonzero(values >= np.partition(values, -n_near)[-n_near])
    near = near[np.argsort(-values[near], kind="stable")]
    sizes = np.flatnonzero(np.diff(values[near[: int(largest) + 1]])) + 1
    first_rows = np.sort(np.unique(patient[near[: int(largest)]], return_index=True)[1])
    n_patients, sums = np.searchsorted(first_rows, sizes), np.cumsum(scores[near])
    gaps = np.abs(sums[sizes - 1] / sizes - (sums[-1] - sums[sizes - 1]) / (len(near) - sizes))
    errors = gaps / np.sqrt(1 / n_patients + 1 / (len(near) - sizes))
    errors[n_patients < FEWEST_PATIENTS] = 0
    if errors.max(initial=0) > _STANDARD_ERRORS:
        best = errors.argmax()
        yield gaps[best], between(*values[near[[sizes[best], sizes[best] - 1]]])
