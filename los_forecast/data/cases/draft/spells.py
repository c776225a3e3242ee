"""Guessing which columns and wards of the bed system's export a spec should name."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools
from los_forecast.data.cases.guessing import DATES, guess_kind
from los_forecast.data.cases.lookalikes import ICU_NAME, likeliest_headers
from los_forecast.data.cases.parsing import ParsedTable
from los_forecast.data.cases.spells.joining import patient_keys
from los_forecast.data.spec import Spec
from los_forecast.data.spec.roles import ROLES
from los_forecast.data.tables.cells import identifiers
from los_forecast.data.tables.labels import fold, header_words, tidy
from los_forecast.data.tables.reader import Reader

_PLACE = r"(ward|unit|icu|bed|spell|location|transfer)"
_WORDS = {
    "start": "start|in|from|begin|entry|arriv\\w+|admi\\w+",
    "end": "end|out|to|exit|left|disch\\w+",
}
_UNIT = re.compile(r"(ward|(care_?)?unit|location|department|dept)(_?(code|name|id))?")


def with_spells(spec: Spec, operations: ParsedTable, beds: Reader) -> Spec:
    """Add what the two files show: ``[spells]``, the patients' ids, and who needs a bed."""
    at, columns, words = _date_columns(beds), dict(spec.columns), dict(spec.yes_words)
    days = beds.dates(at)
    spells: dict[str, Any] = {"date_order": min(beds.proved_orders, default=None)}
    if shared := _patient_columns(operations, beds):
        columns["patient_id"], at["patient_id"] = operations.headers.written[shared[0]], shared[1]
    if (unit := _unit_column(beds)) is not None:
        wards = np.array([tidy(cell) for cell in beds.cells(unit)], dtype=object)
        at["unit"], icus = unit, sorted(ward for ward in set(wards) if ICU_NAME.search(fold(ward)))
        spells["keep"] = icus[:1]
        if icus and shared and "start" in at and "surgery_date" in operations.roles:
            dates = operations.values.columns["surgery_date"]
            operated = pd.MultiIndex.from_arrays([_keys(operations, shared[0]), dates])
            began = pd.MultiIndex.from_arrays([_keys(beds, shared[1]), days["start"]])
            came = {icu: operated.isin(began[wards == icu]) for icu in icus}
            spells["keep"] = max(icus, key=lambda icu: came[icu].sum())
            is_past = dates < np.fmax.reduce(days["start"])
            for header, yes in _bed_words(operations, came[spells["keep"]], is_past):
                columns["needs_bed"], words["needs_bed"] = header, yes
    spells |= {role: beds.headers.written[position] for role, position in at.items()}
    spells = {"patient_id": "patient_id"} | {key: own for key, own in spells.items() if own}
    return replace(spec, columns=columns, yes_words=words, spells=spells)


def _bed_words(
    operations: Reader, came: Bools, is_past: Bools
) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Yield a column that asks for beds, with the words after which most patients ``came`` here."""
    for header in likeliest_headers(ROLES["needs_bed"], operations.headers.written)[:1]:
        said = operations.labels(operations.headers.written.index(header))
        shares = pd.Series(came[is_past]).groupby(said[is_past]).mean()
        if (yes := tuple(shares.index[shares > 0.5])) not in ((), ("1",)):
            yield header, yes


def _date_columns(beds: Reader) -> dict[str, int]:
    """Go by the headers, a ward's before the hospital's. Without any, two dates are in order."""
    dated = _positions(beds, dates=True) or range(len(beds.headers.names))  # as day numbers
    names = {at: header_words(beds.headers.written[at]) for at in dated}
    found = {}
    for role, words in _WORDS.items():
        fitting = [at for at in names if re.search(rf"(^|_)({words})(_|time|date|$)", names[at])]
        fitting = [at for at in fitting if re.search(_PLACE, names[at])] or fitting
        if fitting:
            found[role] = fitting[0]
    return dict(zip(_WORDS, names, strict=True)) if len(names) == 2 > len(found) else found


def _patient_columns(operations: Reader, beds: Reader) -> tuple[int, int] | None:
    """Return the column of each file whose values the two share most, if they look like ids."""
    own, others = (
        {at: set(_keys(reader, at).dropna()) for at in _positions(reader, dates=False)}
        for reader in (operations, beds)
    )

    def evidence(pair: tuple[int, ...]) -> tuple[int, int]:
        headers = operations.headers.written[pair[0]], beds.headers.written[pair[1]]
        n_named = sum(bool(likeliest_headers(ROLES["patient_id"], [name])) for name in headers)
        n_shared = len(own[pair[0]] & others[pair[1]])
        return (n_named if n_shared else 0), n_shared

    best = max(product(own, others), key=evidence, default=None)
    return best if best and evidence(best) > (0, beds.n_rows / 50) else None


def _unit_column(beds: Reader) -> int | None:
    spare = _positions(beds, dates=False)
    named = [at for at in spare if _UNIT.fullmatch(header_words(beds.headers.written[at]))]
    with_icu = [at for at in (*named, *spare) if any(map(ICU_NAME.search, beds.column(at).folded))]
    return next(iter(with_icu + named), None)


def _keys(reader: Reader, position: int) -> pd.Series:
    return patient_keys(pd.Series(identifiers(reader.cells(position)), dtype=object))


def _positions(reader: Reader, *, dates: bool) -> list[int]:
    columns = map(reader.column, range(len(reader.headers.names)))
    kinds = (guess_kind(column, reader.vocabulary) for column in columns)
    return [at for at, guess in enumerate(kinds) if (guess.reason == DATES) == dates]
