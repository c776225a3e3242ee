"""Each text column as one number: a ridge regression of the stay on the fragments of its words.

The score is learned from stays. So a training case is scored without its patient's stays, and each
fold learns the score again from what that fold may know.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from los_forecast._support.arrays import Bools, Floats, Ints
from los_forecast._support.storable import storable
from los_forecast.data.outcomes import Outcomes
from los_forecast.errors import warn
from los_forecast.estimators.encoding.features import FEWEST_PATIENTS, Encoder, Features
from los_forecast.estimators.encoding.words import fragment_table, with_codes_parted
from los_forecast.estimators.folds import random_parts
from los_forecast.estimators.marginal import empirical_survival

_PRIOR_CASES = 2  # a text's score is shrunk about as if it also had this many average cases
_MOST_FRAGMENTS = 20_000
_CROSS_FITS = 5
_TOLERANCE = 1e-3
_WEIGHT_DIGITS = 4  # at full precision, the weights would say more about single stays


@storable
@dataclass(frozen=True)
class TextEncoder(Encoder):
    """An encoder whose last ``numeric`` columns are the scores of texts.

    Attributes
    ----------
    weights
        For each text column, what each fragment adds to the score. Any other adds nothing.
    parts_codes
        False in a model of release 0.3, which read joined codes as one word.
    """

    weights: dict[str, dict[str, float]]
    parts_codes: bool = False

    @property
    def text(self) -> tuple[str, ...]:
        return tuple(self.weights)

    def numbers(self, cases: pd.DataFrame, name: str) -> Floats:
        if name not in self.weights:
            return super().numbers(cases, name)
        texts = with_codes_parted(cases[name]) if self.parts_codes else cases[name]
        has_fragment, fragments = fragment_table(texts)
        weights = np.array([self.weights[name].get(fragment, 0.0) for fragment in fragments])
        return np.asarray(has_fragment @ weights)


@dataclass(frozen=True, eq=False)
class _TrainingFeatures(Features):
    """Features that keep each text column's matrix of fragments, to learn its score again."""

    matrices: tuple[sparse.csr_array, ...]

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        matrices = tuple(matrix[rows] for matrix in self.matrices)
        return replace(super().__getitem__(rows), matrices=matrices)

    def learned_from(self, rows: Ints, known: Outcomes, seed: int) -> Self:
        scores = []
        for matrix in self.matrices:
            slopes, held_out = _cross_fit(matrix[rows], known, seed)
            scores.append(matrix @ slopes)
            scores[-1][rows] = held_out
        return replace(self, numbers=np.column_stack([self.numbers_without_text, *scores]))


def add_text(
    features: Features, cases: pd.DataFrame, names: Sequence[str], outcomes: Outcomes, seed: int
) -> Features:
    """Return the training features with a score for each text column, and an encoder to match."""
    if not names:
        return features
    matrices, scores, weights = [], [], {}
    for name in names:
        matrix, fragments, scales = _common_fragments(cases[name], outcomes.patients)
        if not any(map(str.strip, fragments)):
            warn(
                "no_shared_words",
                f"Column {name!r}: no word, or part of a word, is shared by {FEWEST_PATIENTS} "
                "patients, so the model learns nothing from this text.",
            )
        slopes, held_out = _cross_fit(matrix, outcomes, seed)
        rounded = (slopes * scales).round(_WEIGHT_DIGITS).tolist()
        weights[name] = dict(zip(fragments, rounded, strict=True))
        matrices.append(matrix)
        scores.append(held_out)
    plain = features.encoder
    encoder = TextEncoder((*plain.numeric, *names), plain.categories, weights, parts_codes=True)
    numbers = np.column_stack([features.numbers, *scores])
    patients = outcomes.patients
    return _TrainingFeatures(numbers, features.codes, encoder, tuple(matrices), patients=patients)


def _common_fragments(
    column: pd.Series, patients: Ints
) -> tuple[sparse.csr_array, list[str], Floats]:
    """Return the matrix to regress on, its columns' fragments, and the value of each column."""
    has_fragment, fragments = fragment_table(with_codes_parted(column))
    _, patient = np.unique(patients, return_inverse=True)
    owns_case = sparse.csr_array((np.ones(len(patient)), (patient, np.arange(len(patient)))))
    n_patients = (owns_case @ has_fragment).sign().sum(axis=0)
    commonest = np.sort(np.argsort(-n_patients, kind="stable")[:_MOST_FRAGMENTS])
    kept = commonest[n_patients[commonest] >= FEWEST_PATIENTS]
    has_fragment = has_fragment[:, kept]
    # Rarer fragments say more. A typical row has length 1, so one penalty suits any kind of text.
    rarity = 1 + np.log(owns_case.shape[0] / n_patients[kept])
    scales = rarity / np.sqrt(np.mean(has_fragment @ rarity**2))
    return sparse.csr_array(has_fragment * scales), [fragments[at] for at in kept], scales


def _cross_fit(matrix: sparse.csr_array, outcomes: Outcomes, seed: int) -> tuple[Floats, Floats]:
    """Return the slopes from all cases, and each case's score as learned from other patients."""
    from scipy.sparse.linalg import lsqr

    targets = _normal_scores(outcomes)

    def ridge(rows: Bools) -> Floats:
        damping = np.sqrt(_PRIOR_CASES)
        return np.asarray(lsqr(matrix[rows], targets[rows], damping, _TOLERANCE, _TOLERANCE)[0])

    part = random_parts(outcomes.patients, _CROSS_FITS, seed)
    held_out = np.zeros(len(part))
    for k in range(_CROSS_FITS):
        held_out[part == k] = matrix[part == k] @ ridge(part != k)
    return ridge(part >= 0), held_out


def _normal_scores(outcomes: Outcomes) -> Floats:
    """Rank the stays on a normal scale. An open stay ranks amid all that got as far as it has."""
    at_least = np.append(1.0, empirical_survival(outcomes, outcomes.days.max() + 1))
    longer = np.where(outcomes.finished, at_least[outcomes.days + 1], 0.0)
    scores = -ndtri((at_least[outcomes.days] + longer) / 2)
    return np.asarray(scores - scores.mean())
