"""Columns that have no role, and yet show that a table of observations means something else."""

import re
from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools
from los_forecast.data.observations.columns import is_measurement
from los_forecast.data.tables.cells import Column
from los_forecast.data.tables.clock import without_times
from los_forecast.data.tables.labels import category_label, header_key
from los_forecast.data.tables.reader import Reader
from los_forecast.errors import warn

_STATUS = re.compile(r"status|state|valid|error|delet|cancel|struck|retract")
_STRUCK_OUT = re.compile(
    r"(is|entered|charted)?(in)?error|(is)?(erroneous|deleted|cancell?ed|retracted|invalid(ated)?"
    r"|rejected|voided|struck(out|off|through)?)(flag|yn)?"
)
_VALID = re.compile(r"(is)?valid(flag|yn)?")
_HL7_FINAL, _HL7_STRUCK_OUT = "f", ("d", "w", "x")
_REPORTED = re.compile(
    r"(stor|result|report|verif|releas|issu|enter|entry|record|fil|avail|valid)\w*(time|date|dt|dttm|at|on)"
    r"|(time|date)(of)?(result|report|verif|releas|enter)\w*|issued|reported|resulted"
)
_CODE = re.compile(r"code|loinc|concept|item|type|^obs\w*id$|(param|variable)\w*id$")
_VALUE = re.compile(r"val(ue)?(num)?$|result|reading", re.IGNORECASE)
_SAMPLED_ROWS, _ROWS_PER_NAME = 5_000, 5
_MOST_VALUE_COLUMNS = 2  # a long table may have each value twice, as text and as a number
_MOSTLY = 0.6  # two names that lie wholly apart explain 0.75 of the variance of the ranks


def struck_out(reader: Reader, positions: Sequence[int], consequence: str) -> Bools:
    """Return the rows that a status or a flag marks as withdrawn, and have them named."""
    found = np.zeros(reader.n_rows, dtype=bool)
    for position in positions:
        if not _STATUS.search(key := header_key(reader.headers.names[position])):
            continue
        column = reader.column(position)
        labels = [header_key(category_label(cell)) for cell in column.distinct]
        marks = set(filter(_STRUCK_OUT.fullmatch, labels))
        if _STRUCK_OUT.fullmatch(key):
            marks |= {"1", "t", "x"}
        elif _VALID.fullmatch(key):
            marks |= {"0", "f"}
        elif _HL7_FINAL in labels:
            marks |= set(_HL7_STRUCK_OUT)
        rows = column.spread((label in marks for label in labels), False, bool)
        reader.doubt(column, rows, f"marked as struck out, {consequence}")
        found |= rows
    return found


def doubt_late_results(reader: Reader, positions: Sequence[int], times: np.ndarray) -> None:
    """Have the results named that were reported on a later day than their ``times``."""
    problem = (
        "these results were reported later than the day on which they count as known. Under "
        "[observations] in the spec, name this column as `time`, or list it under `ignore`"
    )
    for position in positions:
        if _REPORTED.search(header_key(header := reader.headers.written[position])):
            column = Column.of(without_times(reader.cells(position)), header)
            reported, _ = reader.parse_dates(column)
            reader.doubt(column, reported > times.astype("datetime64[D]"), problem)


def warn_if_long(reader: Reader, positions: Sequence[int]) -> None:
    """Warn of a wide table in which one column seems to say what another column measures.

    The sign is a lone column of numbers whose size follows a column of words or codes.
    """
    ranks, labelling = {}, []
    for position in positions:
        header = reader.headers.written[position]
        column = Column.of(reader.cells(position)[:_SAMPLED_ROWS], header)
        is_code = _CODE.search(header_key(header))
        if is_code or is_measurement(header):
            numbers = pd.Series(reader.vocabulary.numbers(column)[0]).dropna()
            if numbers.nunique() > 1 and not is_code:
                ranks[header] = numbers.rank()
            else:
                labelling.append(column)
    if len(ranks) > _MOST_VALUE_COLUMNS:
        return
    for names, (header, values) in product(labelling, ranks.items()):
        by_name = values.groupby(names.codes[values.index])
        has_evidence = len(values) >= _ROWS_PER_NAME * by_name.ngroups or _VALUE.search(header)
        if has_evidence and by_name.transform("mean").var() > _MOSTLY * values.var():
            warn(
                "observation_layout",
                f"{reader.table.name} is read as having a column for each measurement, but "
                f"{names.header!r} seems to say what {header!r} measures. If so, name them "
                "as `name` and `value` under [observations] in the spec.",
            )
            return
