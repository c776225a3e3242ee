"""Rows that are one stay many times over, as after a join with a table of diagnoses or tests."""

from dataclasses import replace

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Ints
from los_forecast.data.cases.provenance import name_rows
from los_forecast.data.outcomes import Outcomes
from los_forecast.data.spec import Spec
from los_forecast.data.spec.roles import ROLES
from los_forecast.errors import warn

_FEWEST_REPEATED, _SEARCHED_ROWS = 10, 5_000
_LEAST_AGREEMENT, _MOST_BY_CHANCE = 0.9, 0.4


def with_copies_as_one(cases: pd.DataFrame, spec: Spec, outcomes: Outcomes) -> Outcomes:
    """Warn if rows repeat, and count each stay's copies as one patient, whom no fold divides."""
    stays = pd.DataFrame({"days": outcomes.days, "surgery": outcomes.surgery_days})
    if "patient_id" in cases:
        stays["patient"] = cases["patient_id"].to_numpy()
    # A join may bring in a feature that differs between the copies, and is most often a category.
    dates = ["surgery_date"] * ("surgery_date" in cases)
    keys = [[*names, *dates] for names in (spec.features, spec.numeric) if names]
    keys += [
        [name] for name in cases.columns if name not in {*ROLES, *spec.features} - {"patient_id"}
    ]
    searched = cases.iloc[:_SEARCHED_ROWS]
    for names in keys:
        if _marks_copies(_key(searched, names), stays[:_SEARCHED_ROWS]):
            key = _key(cases, names)
            first = _first_alike(pd.concat([key, stays], axis=1))
            is_copy = (first < np.arange(len(cases))) & key.notna().any(axis=1).to_numpy()
            warn(
                "repeated_rows",
                f"{is_copy.sum():,} of the {len(cases):,} rows repeat an earlier stay, as they do "
                f"after a join: {name_rows(cases, is_copy)}. Validation keeps the copies together, "
                "but such a stay is still counted many times. Keep one row for each operation.",
            )
            patients = np.where(is_copy, outcomes.patients[first], outcomes.patients)
            return replace(outcomes, patients=patients)
    return outcomes


def _key(cases: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Return some columns. One that is no feature may hold anything, such as lists."""
    key = cases[names].reset_index(drop=True)
    return key.astype(str).where(key.notna()) if list(key.dtypes) == [object] else key


def _marks_copies(key: pd.DataFrame, stays: pd.DataFrame) -> bool:
    """Tell whether rows that agree on ``key`` also share their stay, far more than by chance."""
    first, days, rows = _first_alike(key), stays["days"].to_numpy(), np.arange(len(key))
    # The commonest stay proves little, since many patients share it anyway.
    counts = key.notna().any(axis=1).to_numpy() & (days[first] != np.bincount(days).argmax())
    later, originals = counts & (first < rows), counts & (first == rows)
    if len(set(first[later])) < _FEWEST_REPEATED or originals.sum() < 2 * len(set(days[originals])):
        return False
    same_stay = _first_alike(stays)
    if np.mean(same_stay[later] == same_stay[first[later]]) < _LEAST_AGREEMENT:
        return False
    # A column that gives the stay away agrees too, but then so do its neighbouring values.
    ranks = [pd.factorize(column, sort=column.dtype.kind != "O")[0] for _, column in key.items()]
    in_order = days[originals][np.lexsort(np.array(ranks)[::-1, originals])]
    return bool(np.mean(np.diff(in_order) == 0) < _MOST_BY_CHANCE)


def _first_alike(table: pd.DataFrame) -> Ints:
    """Return for each row the position of the first row that equals it."""
    hashes = pd.util.hash_pandas_object(table, index=False).to_numpy()
    _, firsts, group = np.unique(hashes, return_index=True, return_inverse=True)
    return firsts[group]
