"""Feature columns as arrays. Our own estimators see positions and codes, and no names."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Floats, Ints, take_rows
from los_forecast._support.small_cells import FEWEST_PATIENTS as FEWEST_PATIENTS
from los_forecast._support.storable import storable
from los_forecast.data import Spec
from los_forecast.data.outcomes import Outcomes
from los_forecast.data.tables.labels import plain_flag
from los_forecast.errors import note

OTHER = -1
"""The code of a rare or unseen category. Every estimator gives it the average effect."""

MISSING = ""
"""The label of an empty cell, a category of its own where it is common enough."""


@dataclass(frozen=True, eq=False)
class Features:
    """The features of some cases.

    Attributes
    ----------
    numbers : ndarray of shape (n_cases, n_numeric)
        NaN where missing. The last columns are the scores of any text features.
    codes : ndarray of shape (n_cases, n_categorical)
        Each category's rank by frequency in training, or :data:`OTHER`.
    encoder : Encoder
        What the columns and the codes stand for.
    patients : ndarray of shape (n_cases,)
        Equal for the cases of one patient.
    """

    numbers: Floats
    codes: Ints
    encoder: Encoder
    patients: Ints = field(kw_only=True)

    @property
    def matrix(self) -> Floats:
        """The numbers, and then the codes."""
        return np.hstack([self.numbers, self.codes])

    @property
    def n_categories(self) -> dict[str, int]:
        """The number of codes in each column of ``codes``, by the column's name."""
        return {name: len(labels) for name, labels in self.encoder.categories.items()}

    @property
    def numbers_without_text(self) -> Floats:
        """The columns of ``numbers`` that owe nothing to anyone's stay."""
        return self.numbers[:, : len(self.encoder.numeric) - len(self.encoder.text)]

    @property
    def text_scores(self) -> Floats:
        """The other columns of ``numbers``, one for each text feature."""
        return self.numbers[:, self.numbers_without_text.shape[1] :]

    def learned_from(self, rows: Ints, known: Outcomes, seed: int) -> Self:
        """Return all the cases, with any text scored from ``known``, the stays of ``rows``."""
        return self

    def to_frame(self) -> pd.DataFrame:
        """Return the columns under their own names, with categories as text."""
        frame = pd.DataFrame(self.numbers, columns=list(self.encoder.numeric))
        for (name, known), codes in zip(self.encoder.categories.items(), self.codes.T, strict=True):
            labels = np.array([*(label or "(empty)" for label in known), "(other)"], dtype=object)
            frame[name] = pd.Series(labels[codes], dtype=object)
        return frame

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        return take_rows(self, rows)


@storable
@dataclass(frozen=True)
class Encoder:
    """Turns the feature columns of a read table into :class:`Features`."""

    numeric: tuple[str, ...]
    categories: dict[str, tuple[str, ...]]

    @property
    def text(self) -> tuple[str, ...]:
        """Those of ``numeric`` that are the score of a text."""
        return ()

    @classmethod
    def fit(cls, cases: pd.DataFrame, spec: Spec, patients: Ints) -> Encoder:
        """Learn each column's categories, leaving out the rare ones."""
        categories = {}
        for name in spec.categorical:
            labels = _labels(cases[name])
            counts = labels.value_counts().sort_index()
            common = counts[
                pd.Series(patients).groupby(labels).nunique() >= FEWEST_PATIENTS
            ].sort_values(ascending=False, kind="stable")
            categories[name] = tuple(common.index)
            if n_rare := len(counts) - len(categories[name]):
                note(
                    "rare_categories",
                    f"Column {name!r}: {n_rare:,} of {len(counts):,} categories are too rare to "
                    "learn from, and get the average effect.",
                )
        return cls(spec.numeric, categories)

    def encode(self, cases: pd.DataFrame, patients: Ints | None = None) -> Features:
        """Return the features of ``cases``, in row order. By default each is its own patient."""
        codes = np.empty((len(cases), len(self.categories)), dtype=np.int64)
        for column, (name, known) in enumerate(self.categories.items()):
            code = {label: number for number, label in enumerate(known)}
            # A stored model may know yes and no in a database's spelling, such as "0e-10".
            code = {plain_flag(label): number for label, number in code.items()} | code
            empty = code.get(MISSING, OTHER)
            codes[:, column] = [
                code.get(label, OTHER) if isinstance(label, str) else empty
                for label in cases[name].tolist()
            ]
        numbers = np.empty((len(cases), len(self.numeric)))
        for column, name in enumerate(self.numeric):
            numbers[:, column] = self.numbers(cases, name)
        whose = np.arange(len(cases)) if patients is None else patients
        return Features(numbers, codes, self, patients=whose)

    def numbers(self, cases: pd.DataFrame, name: str) -> Floats:
        """Return one of the ``numeric`` columns."""
        return cases[name].to_numpy(dtype=float, na_value=np.nan)

    def note_fallbacks(self, features: Features) -> None:
        """Say in which columns a forecast had to do without a case's own value."""
        fallbacks = {
            "have a rare or unseen category, and get the average effect": zip(
                self.categories, (features.codes == OTHER).sum(axis=0), strict=True
            ),
            "lack a number, which is filled from the training data": zip(
                self.numeric, np.isnan(features.numbers).sum(axis=0), strict=True
            ),
            "have an empty or wholly unknown text, and get the average effect": zip(
                self.text, (features.text_scores == 0).sum(axis=0), strict=True
            ),
        }
        for what, counts in fallbacks.items():
            if listed := ", ".join(f"{count:,} in {name!r}" for name, count in counts if count):
                note("missing_features", f"Of {len(features):,} cases, some {what}: {listed}.")


def _labels(column: pd.Series) -> pd.Index:
    labels: pd.Index = pd.Index(column.to_numpy(dtype=object, na_value=MISSING), dtype=object)
    return labels
