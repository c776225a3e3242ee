"""The roles whose names a table may use for other things, such as ``locked`` and ``moves``."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Floats
from los_forecast._support.text import listing
from los_forecast.data.cases.provenance import remembered_spec
from los_forecast.data.spec import Spec
from los_forecast.data.spec.keys import FLAG_ROLES
from los_forecast.data.tables.faults import Fault
from los_forecast.data.tables.labels import category_label, header_key
from los_forecast.data.tables.ranges import read_ranges
from los_forecast.data.tables.reader import Reader
from los_forecast.data.tables.table import Table
from los_forecast.errors import note

_PLAIN = Spec()
_HAS_DATE = re.compile(r"\d[-/.]\d+[-/.]\d|\d\.\.")


def read_yielding_role(
    reader: Reader, role: str, position: int, spec: Spec = _PLAIN
) -> tuple[np.ndarray, list[Fault], bool]:
    """Return a role's values, its faults, and whether the column is surely meant as the role."""
    column, vocabulary = reader.column(position), reader.vocabulary
    if role in spec.yes_words:
        return _among(reader, role, position, spec.yes_words[role]), [], True
    if role in FLAG_ROLES:
        return *vocabulary.flags(column), False
    if role == "unavailable":
        texts, faults = read_ranges(reader, position)
        return texts, faults, any(map(_HAS_DATE.search, column.folded))
    if role == "wait_weight" and spec.wait_weights:
        return *_weights(reader, position, spec.wait_weights), True
    numbers, faults = vocabulary.numbers(column, exact=True)
    if role == "moves":
        bad, problem = (numbers < 0) | (numbers % 1 > 0), "not a count"
    else:
        bad, problem = numbers <= 0, "the weight is not above 0"
    if bad.any():
        faults = [*faults, Fault(column.header, problem, "Correct it.", bad, True, numbers)]
    n_numbers = np.count_nonzero(~np.isnan(numbers))
    are_slips = n_numbers > 0 and bad.sum() <= max(2, n_numbers / 10)
    return numbers, faults, role == "wait_weight" and bool(are_slips)


def role_values(cases: pd.DataFrame, role: str, default: Any) -> np.ndarray:
    """Return a role of a read table, or ``default`` for each row if no column plays it.

    A column that is a feature has kept a feature's values, so it is read once more.
    """
    absent = np.full(len(cases), default)
    name = next((name for name in cases.columns if header_key(str(name)) == header_key(role)), None)
    if name is None:
        return absent
    spec = remembered_spec(cases) or _PLAIN
    if role not in spec.columns and header_key(role) in map(header_key, spec.ignore):
        return absent
    if cases[name].dtype == absent.dtype == bool:
        return cases[name].to_numpy()
    reader = Reader(Table(cases[[name]], ""), _PLAIN)
    values, faults, _ = read_yielding_role(reader, role, 0)
    return absent if faults else values


def _among(reader: Reader, role: str, position: int, words: tuple[str, ...]) -> Bools:
    labels = pd.Series(reader.labels(position), dtype=object)
    listed = labels.isin(list(map(category_label, words))).to_numpy()
    if reader.headers.find(role) == position and not listed.any() and labels.isin(["0", "1"]).all():
        return reader.flags(position)  # a table that was read, and saved since
    if others := sorted(labels[~listed].dropna().unique()):
        note(
            f"{reader.table.name}: in {reader.headers.written[position]!r}, these count as "
            f"not {role}: {listing(others)}."
        )
    return listed


def _weights(
    reader: Reader, position: int, weights: Mapping[str, float]
) -> tuple[Floats, list[Fault]]:
    column = reader.column(position)
    by_label = {category_label(word): weight for word, weight in weights.items()}
    labels = [category_label(word) for word in reader.vocabulary.words(column)]
    faults = column.faults(
        (bool(label) and label not in by_label for label in labels),
        "the spec gives this word no weight",
        "Correct it, or add it to `words.wait_weight`.",
    )
    return column.spread((by_label.get(label, np.nan) for label in labels), np.nan, float), faults
