"""What is known of a table beside its cells: its spec, and the way back to the rows of its file.

A frame carries its `Provenance` as one object. ``DataFrame.attrs`` also gets each field as text,
because that is what pandas pickles, writes into Parquet, and compares in ``pd.concat``. Those keys
are a stored format: a frame of this release must join one that an earlier release pickled.
"""

from __future__ import annotations

import base64
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Bools, Floats, Ints
from los_forecast._support.text import counted, with_noun
from los_forecast.data.spec import Spec
from los_forecast.errors import Level, Message, tell

SKIPPED = "skipped because of faults"
ROWS_MARK = "<rows>"
"""Stands for the names of its rows in the text of a message."""

Marks = str
"""Some cases as hashes of their ids, so that they are found in any slice or order of a table."""

_MADE_BY_US = re.compile(r"\d+|spell-.*")
_PREFIX = "los_forecast."
_SPEC = _PREFIX + "spec"
_AS_THEY_ARE = ("numbered", "file", "rows", "had_units", "skipped_ids")  # the others are JSON
_SAME_IN_A_JOIN = ("spec", "guessed_from", "numbered")


@dataclass(frozen=True)
class Written:
    """One column as its author knows it.

    Attributes
    ----------
    dtype
        Its type in a DataFrame, "ordered" for ordered categories, or "" in a CSV file or workbook.
    spellings
        The usual cell for each label of a category, or for the "0" and "1" of a yes or no.
    """

    header: str
    position: int
    dtype: str = ""
    spellings: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class Provenance:
    """How a table was read. It holds no ids, and its methods answer for any slice of the table."""

    spec: Spec | None = None  # with its features resolved; None if the table has not been read
    guessed_from: tuple[dict[str, Any], list[str]] | None = None  # a spec, and the columns it saw
    numbered: bool | None = None  # whether the ids were row numbers of our own making
    file: str | None = None
    rows: str | None = None  # the hash of each id, and its row in the file
    had_units: str = ""  # the keys of the columns whose numbers had a unit
    empty_flags: Mapping[str, Marks] = field(default_factory=dict)  # by role
    role_warnings: Sequence[tuple[str, str, Marks]] = ()  # a role, a text and its cases
    utc_offsets: Sequence[tuple[float, Marks]] | None = None  # in hours, of the surgery dates
    dropped: Sequence[tuple[str, str]] = ()  # why waiting cases were left out, and their rows
    skipped_ids: Marks | None = None  # the cases that were skipped for faults
    written: Mapping[str, Written] = field(default_factory=dict)  # by the key of a column's name
    spells_file: str | None = None
    spell_times: str | None = None  # the last starts and ends in that file
    tally: Sequence[tuple[str, int]] = ()  # the rows at first, and what each step added or took

    @classmethod
    def of(cls, cases: pd.DataFrame) -> Provenance:
        """Return what a frame carries, which is nothing if it has not been read."""
        attrs = cases.attrs
        if _SPEC not in attrs:
            return cls()
        if not isinstance(attrs[_SPEC], _Carrier):  # it was pickled, or kept in Parquet
            texts = {fact.name: attrs.get(_PREFIX + fact.name) for fact in fields(cls)}
            facts = {name: _decoded(name, text) for name, text in texts.items() if text}
            attrs[_SPEC] = _Carrier(attrs[_SPEC], cls(**facts))
        carrier: _Carrier = attrs[_SPEC]
        return carrier.provenance

    def attached_to(self, cases: pd.DataFrame) -> pd.DataFrame:
        """Have a frame carry this provenance, and return the frame."""
        if self.spec is not None and self is not Provenance.of(cases):
            for name, fact in vars(self).items():
                cases.attrs.pop(_PREFIX + name, None)
                if fact is not None and name != "tally":  # a new key would keep frames from joining
                    cases.attrs[_PREFIX + name] = _encoded(name, fact)
            cases.attrs[_SPEC] = _Carrier(cases.attrs[_SPEC], self)
        return cases

    def in_file(self, name: str, case_ids: ArrayLike, rows: Ints) -> Self:
        """Record the file that the cases are in, and the row of each."""
        pairs = np.stack([_hashes(case_ids), rows.astype(np.uint64)])
        return replace(self, file=name, rows=_packed(pairs))

    def with_spells(self, name: str, events: np.ndarray) -> Self:
        """Record the bed system's export, and when its last few months of movements were."""
        return replace(self, spells_file=name, spell_times=_packed(events[-5000:]))

    @property
    def spell_events(self) -> np.ndarray | None:
        """The events given to `with_spells`, or None for a table without spells."""
        return _unpacked(self.spell_times).astype("datetime64[s]") if self.spell_times else None

    def without(self, why: str, waiting_rows: Ints, skipped_ids: ArrayLike = ()) -> Self:
        """Record that some cases are not in the table. ``waiting_rows`` is as `file_rows`."""
        dropped, skipped = self.dropped, self.skipped_ids
        if n_rows := len(waiting_rows):
            named = with_noun("row", waiting_rows.tolist())
            dropped = [*dropped, (why, named if waiting_rows.all() else counted(n_rows, "row"))]
        if np.size(skipped_ids):
            skipped = _packed(np.append(_unpacked(skipped), _hashes(skipped_ids)))
        return replace(self, dropped=dropped, skipped_ids=skipped)

    @property
    def n_skipped(self) -> int:
        """How many cases were skipped for faults."""
        return len(_unpacked(self.skipped_ids))

    def were_skipped(self, case_ids: ArrayLike) -> Bools:
        """Tell which ids are those of cases that were skipped for faults."""
        return is_marked(case_ids, self.skipped_ids)

    def file_rows(self, cases: pd.DataFrame) -> Ints:
        """Return each case's row in its file, or 0 where that is not known."""
        if self.rows is None or "case_id" not in cases:
            return np.zeros(len(cases), dtype=np.int64)
        hashes, rows = _unpacked(self.rows).reshape(2, -1)
        found = pd.Index(hashes).get_indexer(pd.Index(_hashes(cases["case_id"])))
        numbers: Ints = np.append(rows.astype(np.int64), 0)[found]
        return numbers

    def hours_ahead(self, cases: pd.DataFrame) -> Floats:
        """Return the hours by which each case's clock is ahead of UTC, or NaN if not stated."""
        hours = np.full(len(cases), np.nan)
        for ahead, marks in self.utc_offsets or ():
            hours[is_marked(cases["case_id"], marks)] = ahead
        return hours


def marks_of(case_ids: ArrayLike) -> Marks:
    """Return the text by which `is_marked` finds these cases."""
    return _packed(_hashes(case_ids))


def is_marked(case_ids: ArrayLike, marks: Marks | None) -> Bools:
    """Tell which ids were given to `marks_of`."""
    return np.isin(_hashes(case_ids), _unpacked(marks), kind="sort")  # or NumPy 2.0 overflows


def remembered_spec(cases: pd.DataFrame) -> Spec | None:
    """Return any spec that ``cases`` was read with. It guesses again once the columns change."""
    known = Provenance.of(cases)
    if known.guessed_from and set(known.guessed_from[1]) != set(cases.columns):
        return Spec.from_dict(known.guessed_from[0])
    return known.spec


def is_numbered(cases: pd.DataFrame) -> bool:
    """Tell whether the ids are row numbers of our own making, and not the user's, put in since."""
    was_numbered = Provenance.of(cases).numbered and "case_id" in cases
    return bool(was_numbered) and all(map(_MADE_BY_US.fullmatch, map(str, cases["case_id"])))


def source_name(cases: pd.DataFrame) -> str:
    """Return the name of the file that ``cases`` came from, or "the case table"."""
    return Provenance.of(cases).file or "the case table"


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
    rows = Provenance.of(cases).file_rows(chosen)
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
    rows = Provenance.of(cases).file_rows(chosen)
    return Message(level, kind, text, chosen["case_id"], rows if rows.all() else (), beds)


def tell_of_rows(
    cases: pd.DataFrame, which: Bools | Ints, level: Level, kind: str, text: str
) -> None:
    """Give the message of :func:`about_rows`, if there are any such rows."""
    if which.any() if which.dtype == bool else which.size:
        tell(about_rows(cases, which, level, kind, text))


class AnyFile(str):
    """Text about one file that equals the same text about any other. Pickles name this class.

    ``pd.concat`` drops all attrs unless they are equal, and the spec must outlive the joining
    of two files. The rows of the second file are then named by their ids alone.
    """

    __slots__ = ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, AnyFile)

    def __hash__(self) -> int:
        return 0

    def __deepcopy__(self, memo: object) -> Self:
        return self


class _Carrier(str):
    """The text of the spec, on which the whole provenance rides through every copy of a frame."""

    provenance: Provenance

    def __new__(cls, text: str, provenance: Provenance) -> Self:
        self = super().__new__(cls, text)
        self.provenance = provenance
        return self

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


def _encoded(name: str, fact: Any) -> object:
    if name not in _AS_THEY_ARE:
        fact = json.dumps(fact.to_dict() if name == "spec" else fact, default=vars)
    return fact if name in _SAME_IN_A_JOIN else AnyFile(fact)


def _decoded(name: str, text: Any) -> Any:
    if name in _AS_THEY_ARE:
        return str(text) if isinstance(text, AnyFile) else text
    fact = json.loads(text)
    if name == "written":
        return {key: Written(**column) for key, column in fact.items()}
    return Spec.from_dict(fact) if name == "spec" else fact


def _packed(numbers: np.ndarray) -> str:
    return base64.b64encode(numbers.astype("<u8").tobytes()).decode()


def _unpacked(text: str | None) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text or ""), "<u8")


def _hashes(ids: ArrayLike) -> np.ndarray:
    return pd.util.hash_array(np.asarray(ids, dtype=object), categorize=False)
