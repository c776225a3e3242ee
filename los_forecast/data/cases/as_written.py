"""How a table's columns were written before reading tidied them, for a user's own estimator."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from los_forecast.data.cases.parsing import ParsedTable
from los_forecast.data.cases.provenance import Provenance, Written
from los_forecast.data.tables.labels import header_key


def written_in(parsed: ParsedTable, cases: pd.DataFrame) -> dict[str, Written]:
    """Describe the source of ``cases``. A second reading adds only what the user has changed."""
    earlier, headers = Provenance.of(cases).written, parsed.table.headers
    keys = list(map(header_key, headers))
    is_in_order = [key for key in keys if key in earlier] == [key for key in earlier if key in keys]
    columns = {}
    for name in cases.columns:
        position = parsed.roles.get(name, parsed.headers.find(name))
        if position is None:
            continue
        column = Written(
            headers[position], position, _dtype(parsed, position), _spelt(parsed, name, position)
        )
        if first := earlier.get(header_key(name)):
            edited = {label: cell for label, cell in column.spellings.items() if cell != label}
            column = Written(
                first.header,
                first.position if is_in_order else position,
                first.dtype if column.dtype in ("object", "float64") else column.dtype,
                column.spellings | first.spellings | edited,
            )
        elif earlier and is_in_order:  # added since, so it follows those of the file
            column = replace(column, position=position + len(earlier))
        columns[header_key(name)] = column
    return columns


def _dtype(parsed: ParsedTable, position: int) -> str:
    dtype = parsed.cells(position).dtype
    if parsed.table.layout.separator or parsed.table.layout.sheet:
        return ""
    if isinstance(dtype, pd.CategoricalDtype):
        return "ordered" if dtype.ordered else "category"
    return {"b": "bool", "i": "int64", "u": "int64", "f": "float64"}.get(dtype.kind, "object")


def _spelt(parsed: ParsedTable, name: str, position: int) -> dict[str, str]:
    if name not in parsed.spec.features or name not in parsed.values.columns:
        return {}
    labels: Any = parsed.values.columns[name]
    if name not in parsed.spec.categorical:
        if parsed.is_plain_numbers(position) or not np.isin(labels[~pd.isna(labels)], (0, 1)).all():
            return {}
        labels = parsed.labels(position)
    column = parsed.column(position)
    label_of = np.empty(len(column.distinct) + 1, dtype=object)
    label_of[column.codes] = labels
    n_rows = np.bincount(column.codes + 1, minlength=len(label_of))[1:]
    rarest_first = np.argsort(n_rows, kind="stable")
    usual = {label_of[at]: str(column.distinct[at]) for at in rarest_first}
    in_order = map(str, getattr(parsed.cells(position).dtype, "categories", ()))
    rank = {cell: at for at, cell in enumerate(in_order)}
    pairs = [(label, cell) for label, cell in usual.items() if isinstance(label, str)]
    return dict(sorted(pairs, key=lambda pair: rank.get(pair[1], 0)))
