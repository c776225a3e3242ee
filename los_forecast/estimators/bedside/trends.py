"""Observations as they stood on a morning: last values, trends, and how old they are."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Floats, Ints, batches
from los_forecast._support.storable import storable
from los_forecast._support.text import listing
from los_forecast.data.observations.alignment import (
    Observations,
)
from los_forecast.errors import note
from los_forecast.estimators.encoding.features import FEWEST_PATIENTS

STALE_DAYS = 7
"""A patient whose newest observation is older than this is forecast by the days so far alone."""

STATISTICS = LAST, DAY_MEAN, MEAN, CHANGE, COUNT, AGE = range(6)
"""The last value; the means of its day and of the stay; its change from the day seen before; how
many there were yesterday; and its age in days."""

NEVER = STALE_DAYS + 2
_MOST_MEASURES, _MOST_LABELS = 80, 8
_NUMBER, _DATE, _PAIR = -1, -2, -3
_PARTS = ("upper", "lower")
_SMALL_TABLE = 100_000  # observations
_DAY_BITS = 16


@storable
@dataclass(frozen=True)
class Measure:
    """One run of numbers: a measurement's values, its dates, or whether it is one ``label``.

    Of values such as 120/80, it is one ``part``: "upper" or "lower".
    """

    name: str
    label: str | None = None
    is_date: bool = False
    part: str | None = None

    def __str__(self) -> str:
        if self.part is not None:
            return f"{self.name} ({self.part})"
        return self.name if self.label is None else f"{self.name} = {self.label}"

    def read(self, seen: Observations) -> tuple[Ints, np.ndarray]:
        """Return its rows in ``seen``, and its value in each."""
        rows = np.flatnonzero(seen.name == _position(self.name, seen.names))
        labels = seen.label[rows]
        if self.label is not None:
            return rows, labels == _position(self.label, seen.labels)
        if self.part is not None:
            values = seen.pairs[labels, _PARTS.index(self.part)]
            return rows[~np.isnan(values)], values[~np.isnan(values)]
        rows = rows[(labels < 0) & (seen.is_date[rows] == self.is_date)]
        return rows, seen.value[rows]


def common_measures(seen: Observations, patients: Ints) -> tuple[Measure, ...]:
    """Return what enough ``patients``, given for each case, have had measured; commonest first."""
    ranked = sorted(_counted_measures(seen, patients), key=lambda pair: (-pair[0], str(pair[1])))
    return tuple(measure for _, measure in ranked)


def commonest(measures: tuple[Measure, ...]) -> tuple[Measure, ...]:
    """Return as many of the `common_measures` as a model takes, and name any that are left out."""
    if left := measures[_MOST_MEASURES:]:
        note(
            "many_measurements",
            f"Only the {_MOST_MEASURES} commonest measures are used. Left out: {listing(left)}.",
        )
    return measures[:_MOST_MEASURES]


@dataclass(frozen=True, eq=False)
class Trends:
    """Each measure's statistics at the end of every day on which a case had it taken."""

    measures: tuple[Measure, ...]
    _n_cases: int
    _keys: Ints
    _statistics: np.ndarray

    @classmethod
    def of(cls, measures: Sequence[Measure], seen: Observations) -> Trends:
        keys, statistics = [np.array([-1])], [np.full((1, AGE), np.nan, dtype=np.float32)]

        def keyed(number: int) -> tuple[Ints, np.ndarray]:
            rows, values = measures[number].read(seen)
            run = number * seen.n_cases + seen.case[rows].astype(np.int64)
            return _key(run, seen.day[rows]), values

        # One measure at a time spares memory in a large table, and all at once is quick in a small.
        at_once = 1 if len(seen.case) > _SMALL_TABLE else _MOST_MEASURES
        for batch in batches(len(measures), at_once):
            own_keys, values = zip(*map(keyed, range(len(measures))[batch]), strict=True)
            daily = _by_day(np.concatenate(own_keys), np.concatenate(values))
            keys.append(daily.index.to_numpy(np.int64))
            statistics.append(daily.to_numpy(np.float32))
        return cls(tuple(measures), seen.n_cases, np.concatenate(keys), np.concatenate(statistics))

    def on(self, cases: Ints, days: Ints) -> Floats:
        """Return what was known at the start of each case's day: ``(n, n_measures, 6)``.

        ``cases`` may also name, in a row for each of ``days``, a case for each measure.
        """
        runs = np.arange(len(self.measures)) * self._n_cases + (
            cases[:, None] if cases.ndim == 1 else cases
        )
        mornings = _key(runs, days[:, None])
        latest = np.searchsorted(self._keys, mornings) - 1
        latest[self._keys[latest] >> _DAY_BITS != runs] = 0
        age = np.where(latest > 0, np.minimum(mornings - self._keys[latest], NEVER - 1), NEVER)
        known = np.dstack([self._statistics[latest], age])
        known[..., COUNT] = np.where(age == 1, known[..., COUNT], 0)
        dates = [measure.is_date for measure in self.measures]
        known[:, dates, :CHANGE] -= days[:, None, None]  # a date counts as the days left until it
        return known


def _by_day(keys: Ints, values: np.ndarray) -> pd.DataFrame:
    """Sum within each case, so that not even rounding carries one's values into another's."""
    daily = pd.Series(values, dtype=float).groupby(keys).agg(["last", "mean", "sum", "count"])
    runs = daily.groupby(daily.index.to_numpy() >> _DAY_BITS)
    so_far = runs[["sum", "count"]].cumsum()
    trends = daily.assign(so_far=so_far["sum"] / so_far["count"], change=runs["last"].diff())
    return trends[["last", "mean", "so_far", "change", "count"]].clip(-1e30, 1e30)


def _counted_measures(seen: Observations, patients: Ints) -> Iterator[tuple[int, Measure]]:
    order = np.argsort(seen.name, kind="stable")
    for name, rows in zip(
        seen.names,
        np.split(order, np.cumsum(np.bincount(seen.name, minlength=len(seen.names)))),
        strict=False,
    ):
        kinds = np.where(seen.is_date[rows], _DATE, seen.label[rows])
        kinds[~np.isnan(seen.pairs[seen.label[rows], 0])] = _PAIR
        counts = pd.Series(patients[seen.case[rows]]).groupby(kinds).nunique()
        common = counts[counts >= FEWEST_PATIENTS].sort_values(ascending=False, kind="stable")
        for kind, count in zip(common.index[:_MOST_LABELS], common, strict=False):
            if kind == _PAIR:
                yield from ((count, Measure(name, part=part)) for part in _PARTS)
            else:
                label = None if kind in (_NUMBER, _DATE) else seen.labels[kind]
                yield count, Measure(name, label, is_date=kind == _DATE)


def _key(runs: Ints, days: np.ndarray) -> Ints:
    keys: Ints = (runs << _DAY_BITS) + np.minimum(days, (1 << _DAY_BITS) - 1)
    return keys


def _position(word: str, among: tuple[str, ...]) -> int:
    return among.index(word) if word in among else len(among)


def some_observations(seen: Observations, cases: Ints, before: Ints) -> Observations:
    """Return those of ``cases``, which must ascend, from ``before`` a day of each one's stay."""
    position, limit = np.full(seen.n_cases, -1, np.int32), np.zeros(seen.n_cases, np.int32)
    position[cases], limit[cases] = np.arange(len(cases)), before
    kept = seen[seen.day < limit[seen.case]]
    return replace(kept, n_cases=len(cases), case=position[kept.case])
