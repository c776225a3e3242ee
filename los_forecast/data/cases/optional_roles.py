"""The roles whose names a table may use for other things, such as ``locked`` and ``moves``."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools
from los_forecast._support.text import listing
from los_forecast.data.cases.provenance import Provenance, remembered_spec
from los_forecast.data.cases.rules import within_years
from los_forecast.data.spec import Spec
from los_forecast.data.spec.roles import MAPPED_ONLY_ROLES, ROLES, Role
from los_forecast.data.tables.cells import Column
from los_forecast.data.tables.dates import NOT_A_DATE, read_date
from los_forecast.data.tables.faults import Fault
from los_forecast.data.tables.labels import category_label, header_key
from los_forecast.data.tables.ranges import read_ranges
from los_forecast.data.tables.reader import Reader
from los_forecast.data.tables.table import Table

_PLAIN = Spec()
_HAS_DATE = re.compile(r"\d[-/.]\d+[-/.]\d|\d\.\.")
_VALUE_WITH_REMARK = re.compile(r"(yes|no)\b|(y|n|\d+) ?\(")
_SAYS_YES = re.compile(r"yes\b|(y|1) ?\(")
_REMARK, _REASON = r" ?[(:]| -|, | by ", r" (on|due|for|because|as|at|no) "
POSTPONED_STATUS = re.compile(
    r"(postponed|rescheduled|cancel+ed\W+(on (the )?day|(due to )?no (icu )?bed))"
    r"(\W+[a-z]+){0,4}\)?"
)
_SAYS_STAY_ENDED = re.compile("died|dead|deceased|discharged")


@dataclass(frozen=True, eq=False)
class RoleCells:
    """A column read as a role.

    Attributes
    ----------
    odd
        The cells that did not fit and were given a cautious reading, which its ``fix`` states.
    is_meant
        Whether the column is surely meant as the role, in spite of its ``faults``.
    """

    values: np.ndarray
    faults: Sequence[Fault] = ()
    odd: Sequence[Fault] = ()
    is_meant: bool = False


def read_optional_role(reader: Reader, role: Role, position: int, spec: Spec) -> RoleCells:
    """Read a column as a role, through the spec's words if it lists any."""
    cells = _read_cells(reader, role, position, spec)
    return _with_empty_cells(reader, position, cells) if role.name == "needs_bed" else cells


def _read_cells(reader: Reader, role: Role, position: int, spec: Spec) -> RoleCells:
    column = reader.column(position)
    if role.name in spec.yes_words:
        return _from_yes_words(reader, role, position, spec)
    match role.kind:
        case "weight" if spec.wait_weights:
            return _from_weighted_words(reader, column, spec.wait_weights)
        case "weight":
            return _weights(reader, column)
        case "ranges":
            has_dates = any(map(_HAS_DATE.search, column.folded))
            return RoleCells(*read_ranges(reader, position), is_meant=has_dates)
        case "count":
            counts, faults = reader.vocabulary.numbers(column, exact=True)
            faults = faults + column.faults_in((counts < 0) | (counts % 1 > 0), "not a count")
            return _with_cautious_reading(role, column, counts, faults)
        case "event":
            return _flags_or_dates(reader, role, column, spec)
        case _:
            return _with_cautious_reading(role, column, *reader.vocabulary.flags(column))


def role_values(cases: pd.DataFrame, role: str) -> np.ndarray:
    """Return a role of a read table, or its default for each row if no column plays it.

    A column that is a feature has kept a feature's values, so it is read once more.
    """
    absent = np.full(len(cases), ROLES[role].default)
    if role in MAPPED_ONLY_ROLES and role not in (Provenance.of(cases).spec or _PLAIN).columns:
        return absent  # without the search below, as most tables lack most of these roles
    name = next((name for name in cases.columns if header_key(str(name)) == header_key(role)), None)
    if name is None:
        return absent
    spec = remembered_spec(cases) or _PLAIN
    if not spec.takes_role(role):
        return absent
    if cases[name].dtype == absent.dtype == bool:
        return cases[name].to_numpy()
    if not (role in MAPPED_ONLY_ROLES and spec.has_feature(role)):
        spec = _PLAIN  # any words have been translated already
    cells = read_optional_role(Reader(Table(cases[[name]], ""), spec), ROLES[role], 0, spec)
    return absent if cells.faults else cells.values


def _with_empty_cells(reader: Reader, position: int, cells: RoleCells) -> RoleCells:
    """Keep a bed where nobody has said, unless the column is one that is ticked or left empty."""
    column, is_empty = reader.column(position), pd.isna(reader.labels(position))
    if is_empty.any() and cells.values.any() and (cells.values | is_empty).all():
        text = f"{column.header!r} never says no, so an empty cell means that no bed is needed."
        reader.remark("note", "other_words", text)
        return cells
    values = cells.values | is_empty
    odd = [Fault(column.header, "it is empty", "A bed is kept.", is_empty)] * bool(is_empty.any())
    return replace(cells, values=values, odd=[*cells.odd, *odd])


def _with_cautious_reading(
    role: Role, column: Column, values: np.ndarray, faults: Sequence[Fault]
) -> RoleCells:
    """Settle the cells that do not fit, if they are few or only add a remark to a value."""
    if not faults or not all(fault.by_row for fault in faults):
        return RoleCells(values, faults)
    is_odd = np.any([fault.rows for fault in faults if fault.rows is not None], axis=0)
    says_yes = _matching(column, _SAYS_YES) & (values.dtype == bool)
    says_no = _matching(column, _SAYS_STAY_ENDED) & (role.name == "censored")
    n_obscure = np.sum(is_odd & ~says_no & ~_matching(column, _VALUE_WITH_REMARK))
    n_fitting = np.sum(~is_odd & column.spread(map(bool, column.folded), False, bool))
    if not (_are_slips(n_obscure, n_fitting) and n_obscure < len(values) / 2):
        return RoleCells(values, faults)
    cautious = np.select([says_yes, says_no], [True, False], role.cautious or 0)
    values = np.where(is_odd, cautious, values).astype(values.dtype)
    return RoleCells(values, odd=_odd_cells(column, is_odd, faults[0].problem, values))


def _odd_cells(column: Column, is_odd: Bools, problem: str, values: np.ndarray) -> list[Fault]:
    """Name odd cells, grouped by the value that they were given."""
    odd = []
    for value in np.unique(values[is_odd]):
        reading = ("yes" if value else "no") if values.dtype == bool else f"{value:g}"
        fix = f"It is taken as {reading}. Correct it if that is wrong."
        odd += column.faults_in(is_odd & (values == value), problem, fix)
    return odd


def _flags_or_dates(reader: Reader, role: Role, column: Column, spec: Spec) -> RoleCells:
    """Return yes or no. If any cell is a date, return text instead: a date, "yes" or NaN."""
    words = reader.vocabulary.words(column)
    are_dates = (len(word) > 4 and read_date(word) is not NOT_A_DATE for word in words)
    is_date = column.spread(are_dates, False, bool)
    flags, faults = reader.vocabulary.flags(column.among(~is_date))
    fix = f"Correct it, or list the words that mean yes under [words] as `{role.name}`."
    faults = [replace(fault, problem="neither yes, no nor a date", fix=fix) for fault in faults]
    cells = _with_cautious_reading(role, column, flags, faults)
    if not is_date.any():
        return cells
    dates, unread = reader.parse_dates(column.among(is_date))
    dates, out_of_range = within_years(column.header, dates, spec)
    texts = np.where(np.isnat(dates), np.nan, dates.astype(str).astype(object))
    texts[cells.values] = "yes"
    return replace(cells, values=texts, faults=[*cells.faults, *unread, *out_of_range])


def _weights(reader: Reader, column: Column) -> RoleCells:
    weights, faults = reader.vocabulary.numbers(column, exact=True)
    is_impossible, n_numbers = weights <= 0, int(np.sum(~np.isnan(weights)))
    faults = faults + column.faults_in(is_impossible, "the weight is not above 0")
    is_meant = n_numbers > 0 and _are_slips(is_impossible.sum(), n_numbers)
    return RoleCells(weights, faults, is_meant=is_meant)


def _from_yes_words(reader: Reader, role: Role, position: int, spec: Spec) -> RoleCells:
    words = spec.yes_words[role.name]
    column, labels = reader.column(position), pd.Series(reader.labels(position), dtype=object)
    is_listed = labels.isin(list(map(category_label, words))).to_numpy()
    is_own_column = reader.headers.find(role.name) == position
    if is_own_column and not is_listed.any() and labels.isin(["0", "1"]).all():
        return RoleCells(reader.flags(position))  # a table that was read, and saved since
    if others := sorted(labels[~is_listed].dropna().unique()):
        text = f"in {column.header!r}, these values mean not {role.name}: {listing(others)}."
        reader.remark("note", "other_words", text)
    has_remark = _matching(column, re.compile(f"({_any_of(words)})({_REMARK})"))
    if role.name in ("cancelled", "postponed"):
        has_reason = _matching(column, re.compile(f"({_any_of(words)}){_REASON}"))
        if role.name == "cancelled" and has_reason.any():
            has_reason &= ~_back_on_the_list(reader, column, spec)
        has_remark |= has_reason
    has_remark &= ~is_listed
    # "Cancelled on day" is no remark on "cancelled" if the spec lists it for another role.
    starts = tuple(word.casefold() for word in words)
    listed = {word.casefold() for own in spec.yes_words.values() for word in own}
    if longer := [word for word in listed.difference(starts) if word.startswith(starts)]:
        has_remark &= ~_matching(column, re.compile(_any_of(longer)))
    values = is_listed | has_remark
    problem = "a word that the spec lists, with more after it"
    return RoleCells(values, odd=_odd_cells(column, has_remark, problem, values))


def _back_on_the_list(reader: Reader, statuses: Column, spec: Spec) -> Bools:
    """Return the rows that say something like "Cancelled on day", and have no date now."""
    dates = reader.headers.find(spec.columns.get("surgery_date", "surgery_date"))
    is_undated = dates is not None and pd.isna(reader.labels(dates))
    return np.asarray(_matching(statuses, POSTPONED_STATUS) & is_undated)


def _from_weighted_words(reader: Reader, column: Column, weights: Mapping[str, float]) -> RoleCells:
    by_label = {category_label(word): weight for word, weight in weights.items()}
    labels = [category_label(word) for word in reader.vocabulary.words(column)]
    faults = column.faults(
        (bool(label) and label not in by_label for label in labels),
        "the spec gives this word no weight",
        "Correct it, or add it to `words.wait_weight`.",
    )
    values = column.spread((by_label.get(label, np.nan) for label in labels), np.nan, float)
    return RoleCells(values, faults)


def _any_of(words: Sequence[str]) -> str:
    return "|".join(re.escape(word.casefold()) for word in words)


def _are_slips(n_bad: int, n_cells: int) -> bool:
    return bool(n_bad <= max(2, n_cells / 10))


def _matching(column: Column, pattern: re.Pattern[str]) -> Bools:
    return column.spread((bool(pattern.match(word)) for word in column.folded), False, bool)
