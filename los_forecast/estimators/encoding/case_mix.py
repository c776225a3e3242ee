"""The training cases as counts, which later cases are compared with. No count names a patient."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Floats, Ints
from los_forecast._support.storable import storable
from los_forecast.data.outcomes import Outcomes
from los_forecast.estimators.encoding.features import FEWEST_PATIENTS, MISSING, Encoder
from los_forecast.estimators.encoding.words import with_codes_parted, words_in

_MOST_BINS, _CASES_PER_BIN = 5, 20


@storable
@dataclass(frozen=True, eq=False)
class NumericMix:
    """How many values of a column lie in each range: up to each of ``edges``, and above them."""

    name: str
    n_missing: int
    edges: tuple[float, ...]
    counts: Ints
    medians: tuple[float, ...] = ()

    @classmethod
    def of(cls, name: str, column: pd.Series) -> NumericMix:
        values = column.dropna().to_numpy(float)
        n_bins = min(len(values) // _CASES_PER_BIN, _MOST_BINS)
        quantiles = np.quantile(values, np.arange(1, n_bins) / n_bins) if n_bins > 1 else []
        edges = tuple(sorted({float(f"{edge:.3g}") for edge in quantiles}))
        ranges = [values[np.searchsorted(edges, values) == at] for at in range(len(edges) + 1)]
        medians = [np.median(own) if len(own) >= FEWEST_PATIENTS else np.nan for own in ranges]
        rounded = tuple(float(f"{median:.3g}") for median in medians)
        return cls(name, len(column) - len(values), edges, _count_ranges(edges, column), rounded)

    @property
    def typical(self) -> Floats:
        """A value for each range: its median, or for a model that has none, one by its edges."""
        ends = np.pad(self.edges or (np.nan,), 1, mode="edge")[: len(self.counts) + 1]
        return np.array(self.medians) if self.medians else (ends[:-1] + ends[1:]) / 2

    @property
    def labels(self) -> list[str]:
        if not self.edges:
            return ["any value"]
        between = (
            f"{low:g} to {high:g}" for low, high in zip(self.edges, self.edges[1:], strict=False)
        )
        return [f"up to {self.edges[0]:g}", *between, f"over {self.edges[-1]:g}"]

    def count(self, column: pd.Series) -> Ints:
        """Count other cases in the same ranges."""
        return _count_ranges(self.edges, column)


@storable
@dataclass(frozen=True, eq=False)
class CategoricalMix:
    """How many cases are in each category that the model knows.

    Attributes
    ----------
    n_unfamiliar : int
        The cases whose category would be unknown to a model trained without them. Their share is
        the share of unknown categories to expect in new cases.
    """

    name: str
    n_missing: int
    labels: tuple[str, ...]
    counts: Ints
    n_unfamiliar: int

    @classmethod
    def of(cls, name: str, column: pd.Series, known: tuple[str, ...]) -> CategoricalMix:
        labels = tuple(label for label in known if label != MISSING)
        counts = _count_labels(labels, column)
        familiar = counts[counts > FEWEST_PATIENTS].sum()
        return cls(name, int(column.isna().sum()), labels, counts, int(column.count() - familiar))

    def count(self, column: pd.Series) -> Ints:
        """Count other cases in the same categories."""
        return _count_labels(self.labels, column)

    def count_unfamiliar(self, column: pd.Series) -> int:
        """Count the other cases whose category is not among ``labels``."""
        return int(column.count() - self.count(column).sum())


@storable
@dataclass(frozen=True, eq=False)
class TextMix:
    """How many cases have each word that enough patients share, the commonest word first.

    Attributes
    ----------
    n_unfamiliar : int
        The cases with a word that would be unknown to a model trained without their patient.
    scores : NumericMix
        The mix of the scores that the model gives these texts.
    parts_codes : bool
        False in a model of release 0.3, which read joined codes as one word.
    """

    name: str
    n_missing: int
    labels: tuple[str, ...]
    counts: Ints
    n_unfamiliar: int
    scores: NumericMix
    parts_codes: bool = False

    @classmethod
    def of(cls, name: str, column: pd.Series, scores: Floats, patients: Ints) -> TextMix:
        words = _words_by_case(column, parts_codes=True)
        n_patients = pd.Series(patients[words.index]).groupby(words.to_numpy()).transform("nunique")
        known = words[n_patients.to_numpy() >= FEWEST_PATIENTS]
        ranked = known.value_counts().sort_index().sort_values(ascending=False, kind="stable")
        labels, counts = tuple(ranked.index), np.asarray(ranked, np.int64)
        n_unfamiliar = words.index[n_patients <= FEWEST_PATIENTS].nunique()
        n_missing, score_mix = int(column.isna().sum()), NumericMix.of(name, pd.Series(scores))
        return cls(name, n_missing, labels, counts, n_unfamiliar, score_mix, parts_codes=True)

    def count(self, column: pd.Series) -> Ints:
        """Count the other cases that have each of the same words."""
        return _count_labels(self.labels, _words_by_case(column, self.parts_codes))

    def count_unfamiliar(self, column: pd.Series) -> int:
        """Count the other cases that have a word which is not among ``labels``."""
        words = _words_by_case(column, self.parts_codes)
        return words.index[~words.isin(self.labels)].nunique()


Mix = NumericMix | CategoricalMix | TextMix


@storable
@dataclass(frozen=True)
class LongStays:
    """How many stays lasted over ``days``, of those that began early enough to tell.

    The surgery date alone decides which stays count, so open ones do not bias the share.
    """

    days: int
    n_over: int
    n_followed: int

    @classmethod
    def of(cls, outcomes: Outcomes, days: int) -> LongStays:
        followed = outcomes.days[outcomes.follow_up > days]
        return cls(days, int((followed > days).sum()), len(followed))


def describe(cases: pd.DataFrame, encoder: Encoder, patients: Ints) -> tuple[Mix, ...]:
    """Return the mix of each feature, naming only the categories that ``encoder`` names."""
    return (
        *(NumericMix.of(name, cases[name]) for name in encoder.numeric if name not in encoder.text),
        *(TextMix.of(n, cases[n], encoder.numbers(cases, n), patients) for n in encoder.text),
        *(CategoricalMix.of(name, cases[name], c) for name, c in encoder.categories.items()),
    )


def fingerprint(table: pd.DataFrame) -> str:
    """Return a digest that changes with any cell, whatever the order of the rows."""
    rows = np.sort(pd.util.hash_pandas_object(table, index=False).to_numpy())
    return hashlib.sha256(repr(list(table)).encode() + rows.astype("<u8").tobytes()).hexdigest()


def training_fingerprint(features: pd.DataFrame, outcomes: Outcomes) -> str:
    """Return the fingerprint of what a model may learn from: features, dates and known stays."""
    return fingerprint(
        features.assign(
            los=outcomes.days, discharge_date=outcomes.finished, surgery_date=outcomes.surgery_days
        )
    )


def _count_ranges(edges: tuple[float, ...], column: pd.Series) -> Ints:
    ranges = np.searchsorted(edges, column.dropna().to_numpy(float))
    return np.bincount(ranges, minlength=len(edges) + 1)


def _count_labels(labels: tuple[str, ...], column: pd.Series) -> Ints:
    return np.asarray(column.value_counts().reindex(list(labels), fill_value=0), np.int64)


def _words_by_case(column: pd.Series, parts_codes: bool) -> pd.Series:
    """Return a row for each word of each text, under the position of its case."""
    texts = with_codes_parted(column) if parts_codes else column
    return pd.Series(texts.to_numpy()).dropna().map(words_in).explode().dropna()
