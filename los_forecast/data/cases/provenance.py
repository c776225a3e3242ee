"""What travels with a table that was read: its spec, and the way back to the rows of its file.

It lives in ``DataFrame.attrs``, which pandas copies on every operation and writes into Parquet
as JSON. So it is a few strings, which cost nothing to copy, and it holds no ids.
"""

import base64
import json
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Bools, Floats, Ints
from los_forecast._support.text import counted, with_noun
from los_forecast.data.spec import Spec
from los_forecast.data.tables.labels import header_key
from los_forecast.errors import Level, Message, tell

_SPEC, _GUESSED_FROM = "los_forecast.spec", "los_forecast.guessed_from"
_FILE, _ROWS = "los_forecast.file", "los_forecast.rows"
_OBSERVED_IN = "los_forecast.observed_in"
_HAD_UNITS, _EMPTY_FLAGS = "los_forecast.had_units", "los_forecast.empty_flags"
_NUMBERED, _ROLE_WARNINGS = "los_forecast.numbered", "los_forecast.role_warnings"
_UTC_OFFSETS = "los_forecast.utc_offsets"
_DROPPED, _SKIPPED_IDS = "los_forecast.dropped", "los_forecast.skipped_ids"

SKIPPED = "skipped because of faults"
ROWS_MARK = "<rows>"
"""Stands for the names of its rows in the text of a message."""


class RoleWarning(NamedTuple):
    """A doubt about how some rows were read, which a plan repeats if it concerns them."""

    role: str
    text: str
    rows: Bools


class AnyFile(str):
    """Text about one file that equals the same text about any other.

    ``pd.concat`` drops all attrs unless they are equal, and the spec must outlive the joining
    of two files. The rows of the second file are then named by their ids alone.
    """

    __slots__ = ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, AnyFile)

    def __hash__(self) -> int:
        return 0

    def __deepcopy__(self, memo: object) -> "AnyFile":
        return self


def store(cases: pd.DataFrame, key: str, value: object) -> None:
    """Attach a fact about the file, in any form that JSON can hold."""
    cases.attrs[key] = AnyFile(json.dumps(value))


def stored(cases: pd.DataFrame, key: str, default: object) -> Any:
    """Return what was given to :func:`store`."""
    return json.loads(cases.attrs[key]) if key in cases.attrs else default


def remember_spec(cases: pd.DataFrame, spec: Spec, asked: Spec) -> None:
    """Attach the resolved ``spec`` and, if features were guessed, what they were guessed from."""
    cases.attrs[_SPEC] = json.dumps(spec.to_dict())
    cases.attrs.pop(_GUESSED_FROM, None)
    if asked.guess:
        cases.attrs[_GUESSED_FROM] = json.dumps([asked.to_dict(), sorted(cases.columns)])


def remembered_spec(cases: pd.DataFrame) -> Spec | None:
    """Return the spec that ``cases`` was read with, if it was read.

    When features were guessed and columns have come or gone since, they are to be guessed again.
    """
    if _SPEC not in cases.attrs:
        return None
    if _GUESSED_FROM in cases.attrs:
        asked, columns = json.loads(cases.attrs[_GUESSED_FROM])
        if set(columns) != set(cases.columns):
            return Spec.from_dict(asked)
    return _parse_spec(cases.attrs[_SPEC])


def remember_file(cases: pd.DataFrame, name: str, rows: Ints) -> None:
    """Attach the file's name and each case's row, found by a hash of its id in any later order."""
    pairs = np.stack([_hashes(cases["case_id"].to_numpy()), rows.astype(np.uint64)])
    cases.attrs[_FILE] = AnyFile(name)
    cases.attrs[_ROWS] = AnyFile(_packed(pairs))


def remember_observations(observations: pd.DataFrame, name: str) -> None:
    """Record that ``observations`` were read, and from where. Their index holds their rows."""
    observations.attrs[_OBSERVED_IN] = AnyFile(name)


def observations_name(observations: pd.DataFrame) -> str | None:
    """Return where ``observations`` were read from, or None if they have not been read."""
    return str(observations.attrs[_OBSERVED_IN]) if _OBSERVED_IN in observations.attrs else None


def remember_units(cases: pd.DataFrame, names: Collection[str]) -> None:
    """Record the columns whose numbers had a unit, which a category would have kept."""
    cases.attrs[_HAD_UNITS] = AnyFile(" ".join(map(header_key, names)))


def had_units(cases: pd.DataFrame) -> set[str]:
    """Return the keys of the columns given to :func:`remember_units`."""
    return set(cases.attrs.get(_HAD_UNITS, "").split())


def remember_empty_flags(cases: pd.DataFrame, empty: Mapping[str, Bools]) -> None:
    """Record the cases whose yes or no was empty, for a model that has it as a mere feature."""
    store(cases, _EMPTY_FLAGS, {role: _marks(cases, rows) for role, rows in empty.items()})


def with_empty_flags(cases: pd.DataFrame, spec: Spec) -> pd.DataFrame:
    """Empty those cells again, in each column that ``spec`` takes as a feature and not a role."""
    features = set(map(header_key, spec.features)) - spec.columns.keys()
    for role, marks in stored(cases, _EMPTY_FLAGS, {}).items():
        if role in features and {role, "case_id"} <= set(cases) and cases[role].dtype == bool:
            was_empty = _marked(cases, marks)
            cases = cases.assign(**{role: cases[role].astype(float).mask(was_empty & ~cases[role])})
    return cases


def remember_role_warnings(cases: pd.DataFrame, warnings: Iterable[RoleWarning]) -> None:
    """Record the doubts of a reading. Their rows are masks over ``cases``."""
    marked = [(role, text, _marks(cases, rows)) for role, text, rows in warnings]
    store(cases, _ROLE_WARNINGS, marked)


def role_warnings(cases: pd.DataFrame) -> list[RoleWarning]:
    """Return what was given to :func:`remember_role_warnings`, for any slice of the table."""
    marked = stored(cases, _ROLE_WARNINGS, [])
    return [RoleWarning(role, text, _marked(cases, marks)) for role, text, marks in marked]


def remember_utc_offsets(cases: pd.DataFrame, hours: Floats) -> None:
    """Record the zone that each surgery date was written in, to put observations on its clock."""
    zones = pd.Series(hours).dropna().unique()
    store(cases, _UTC_OFFSETS, [(ahead, _marks(cases, hours == ahead)) for ahead in zones])


def utc_offsets(cases: pd.DataFrame) -> Floats:
    """Return the hours by which each case's clock is ahead of UTC, or NaN if it was not stated."""
    hours = np.full(len(cases), np.nan)
    for ahead, marks in stored(cases, _UTC_OFFSETS, []):
        hours[_marked(cases, marks)] = ahead
    return hours


def remember_dropped_rows(cases: pd.DataFrame, why: str, rows: Ints) -> None:
    """Record that some cases without a date are not in the table. ``rows`` is as `file_rows`."""
    named = with_noun("row", rows.tolist()) if rows.all() else counted(len(rows), "row")
    dropped = [*dropped_rows(cases), (why, named)] if len(rows) else dropped_rows(cases)
    store(cases, _DROPPED, dropped)


def dropped_rows(cases: pd.DataFrame) -> list[tuple[str, str]]:
    """Return each reason given to :func:`remember_dropped_rows`, with the names of its rows."""
    return [(why, rows) for why, rows in stored(cases, _DROPPED, [])]


def remember_skipped_ids(cases: pd.DataFrame, ids: np.ndarray) -> None:
    """Record that the cases with these ``ids`` are in the file, but were skipped for faults."""
    if len(ids):
        earlier = _unpacked(cases.attrs.get(_SKIPPED_IDS, ""))
        cases.attrs[_SKIPPED_IDS] = AnyFile(_packed(np.append(earlier, _hashes(ids))))


def were_skipped(cases: pd.DataFrame, ids: np.ndarray) -> Bools:
    """Tell which of ``ids`` were given to :func:`remember_skipped_ids`."""
    return np.isin(_hashes(ids), _unpacked(cases.attrs.get(_SKIPPED_IDS, "")), kind="sort")


def count_skipped(cases: pd.DataFrame) -> int:
    """Return how many ids were given to :func:`remember_skipped_ids`."""
    return len(_unpacked(cases.attrs.get(_SKIPPED_IDS, "")))


def remember_numbering(cases: pd.DataFrame) -> None:
    """Record that the ids are row numbers of our own making."""
    cases.attrs[_NUMBERED] = True


def is_numbered(cases: pd.DataFrame) -> bool:
    """Tell whether the ids are row numbers of our own making, and not the user's, put in since."""
    is_marked = cases.attrs.get(_NUMBERED) and "case_id" in cases
    return bool(is_marked) and all(str(case).isdigit() for case in cases["case_id"])


def without_clashing_numbers(cases: pd.DataFrame) -> pd.DataFrame:
    """Drop ids of our own making once they repeat, as they do when two tables are joined."""
    if not is_numbered(cases) or cases["case_id"].is_unique:
        return cases
    renumbered = cases.drop(columns="case_id")
    renumbered.attrs = {k: v for k, v in cases.attrs.items() if k not in (_FILE, _ROWS)}
    return renumbered


def source_name(cases: pd.DataFrame) -> str:
    """Return the name of the file that ``cases`` came from, or "the case table"."""
    return str(cases.attrs.get(_FILE, "the case table"))


def file_rows(cases: pd.DataFrame) -> Ints:
    """Return each case's row in its file, or 0 where that is not known."""
    if _ROWS not in cases.attrs or "case_id" not in cases:
        return np.zeros(len(cases), dtype=np.int64)
    hashes, rows = _unpacked(cases.attrs[_ROWS]).reshape(2, -1)
    found = pd.Index(hashes).get_indexer(pd.Index(_hashes(cases["case_id"].to_numpy())))
    numbers: Ints = np.append(rows.astype(np.int64), 0)[found]
    return numbers


def name_rows(cases: pd.DataFrame, which: ArrayLike) -> str:
    """Name some rows of a table from ``read_cases``, so that a user can find them.

    Parameters
    ----------
    which
        A mask over the rows, or their positions.

    Returns
    -------
    str
        Such as "rows 4, 9 of cases.csv (cases 007, 012)", in any slice or order of the table.
        Rows count as in a spreadsheet. Without a file, only the cases are named.
    """
    chosen = cases.iloc[np.arange(len(cases))[np.asarray(which)]] if np.size(which) else cases[:0]
    ids = with_noun("case", chosen["case_id"].tolist())
    rows = file_rows(chosen)
    if not (len(rows) and rows.all()):
        return ids
    return f"{with_noun('row', rows.tolist())} of {source_name(cases)} ({ids})"


def about_rows(
    cases: pd.DataFrame,
    which: Bools | Ints,
    level: Level,
    kind: str,
    text: str,
    beds: float | None = None,
) -> Message:
    """Return a message that names some rows at the `ROWS_MARK` of ``text``, or else at its end."""
    chosen, named = cases.iloc[which], name_rows(cases, which)
    text = text.replace(ROWS_MARK, named) if ROWS_MARK in text else f"{text}: {named}."
    rows = file_rows(chosen)
    return Message(level, kind, text, chosen["case_id"], rows if rows.all() else (), beds)


def tell_of_rows(
    cases: pd.DataFrame, which: Bools | Ints, level: Level, kind: str, text: str
) -> None:
    """Give the message of :func:`about_rows`, if there are any such rows."""
    if which.any() if which.dtype == bool else which.size:
        tell(about_rows(cases, which, level, kind, text))


@lru_cache(maxsize=32)
def _parse_spec(text: str) -> Spec:
    return Spec.from_dict(json.loads(text))


def _marks(cases: pd.DataFrame, rows: Bools) -> str:
    """Return text by which :func:`_marked` finds these rows in any later slice or order."""
    return _packed(_hashes(cases["case_id"].to_numpy()[rows]))


def _marked(cases: pd.DataFrame, marks: str) -> Bools:
    return np.isin(_hashes(cases["case_id"].to_numpy()), _unpacked(marks), kind="sort")


def _packed(numbers: np.ndarray) -> str:
    return base64.b64encode(numbers.astype("<u8").tobytes()).decode()


def _unpacked(text: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text), "<u8")


def _hashes(ids: np.ndarray) -> np.ndarray:
    """Look these up with ``kind="sort"``, since NumPy 2.0 overflows in its other way."""
    return pd.util.hash_array(ids.astype(object), categorize=False)
