"""Columns that look like a role or a text feature, though the spec does not say so."""

import json
import re
from dataclasses import dataclass

import numpy as np

from los_forecast._support.arrays import DAY, Bools
from los_forecast.data.cases.guessing import rare_operations
from los_forecast.data.cases.optional_roles import POSTPONED_STATUS
from los_forecast.data.cases.parsing import ParsedTable
from los_forecast.data.spec.roles import ICU_ENTRY, MAPPED_ONLY_ROLES, ROLES, Role
from los_forecast.data.tables.labels import category_label, header_words

_STATUS_HEADER = re.compile(r"(\w+_)?(status|state|outcome)")
_CANCELLED_STATUS = re.compile(r"(cancel|removed|withdrawn)[a-z]*(\W+[a-z]+){0,3}\)?")
_STATUSES = {"cancelled": _CANCELLED_STATUS, "postponed": POSTPONED_STATUS}
ICU_NAME = re.compile(r"i[ct]u(\b|_|\d)|intensi|critical")
"""Found in the folded name of a ward that is an ICU."""
_FEWEST_RARE_CELLS = 20


@dataclass(frozen=True, eq=False)
class Lookalike:
    """A column that may be meant as a role.

    Attributes
    ----------
    marked : ndarray of shape (n_rows,)
        The rows that it would give another value than the role's default.
    words
        The cells that mean yes, if it is a column of words.
    """

    header: str
    marked: Bools
    words: tuple[str, ...] = ()


def likeliest_headers(role: Role, headers: list[str]) -> list[str]:
    """Return the headers that fit the first of a role's usual patterns that any of them fits."""
    for pattern in role.usual_headers:
        if fitting := [header for header in headers if re.fullmatch(pattern, header_words(header))]:
            return fitting
    return []


def find_text_columns(parsed: ParsedTable, rare_share: float) -> list[str]:
    """Return the headers of operations and diagnoses, if over ``rare_share`` of them are rare."""
    features = set(map(parsed.headers.find, parsed.spec.categorical))
    fewest = max(rare_share * parsed.n_rows, _FEWEST_RARE_CELLS)
    return [
        header
        for position, header in enumerate(parsed.headers.written)
        if header in parsed.left_out or position in features
        if rare_operations(parsed.column(position), parsed.vocabulary) >= fewest
    ]


def find_lookalikes(parsed: ParsedTable) -> dict[str, Lookalike]:
    """Return the likeliest column for each role that needs a mapping and has no column."""
    spare = {parsed.headers.written[position]: position for position in parsed.spare_columns()}
    found = {}
    for role in MAPPED_ONLY_ROLES:
        if role in parsed.roles or role in parsed.spec.not_roles:
            continue
        candidates = [
            _marked_rows(parsed, role, spare[header])
            for header in likeliest_headers(ROLES[role], list(spare))
        ]
        if role in _STATUSES:
            statuses = [at for h, at in spare.items() if _STATUS_HEADER.fullmatch(header_words(h))]
            worded = _STATUSES.keys() & parsed.roles.keys() & parsed.spec.yes_words.keys()
            statuses += [parsed.roles[other] for other in worded]  # one column often plays both
            by_status = (_marked_rows(parsed, role, position) for position in statuses)
            candidates += [status for status in by_status if status.words]
        if role == "needs_bed":
            candidates = [own for own in candidates if own.words or own.marked.any()]
        if candidates:
            found[role] = max(candidates, key=lambda candidate: candidate.marked.sum())
    return found


def find_icu_entries(parsed: ParsedTable) -> dict[str, Bools]:
    """Return each unused column of entries into the ICU, with the rows where it matters."""
    if "surgery_date" not in parsed.roles or parsed.spec.spells:
        return {}
    found = {}
    for position in parsed.spare_columns():
        if re.fullmatch(ICU_ENTRY, header_words(header := parsed.headers.written[position])):
            entered, faults = parsed.parse_dates(parsed.column(position))
            if not faults:
                found[header] = abs(entered - parsed.values.columns["surgery_date"]) >= DAY
    return found


def mapping_advice(role: str, lookalike: Lookalike) -> str:
    """Say which lines of a spec give the column its role, and which rule the role out."""
    words = json.dumps(lookalike.words, ensure_ascii=False)
    listed = f" and `{role} = {words}` under [words]" if lookalike.words else ""
    return (
        f'If it is, put `{role} = "{lookalike.header}"` under [columns]{listed} in a spec, and '
        f'pass that with --spec. If not, put `not_roles = ["{role}"]` under [features].'
    )


def _marked_rows(parsed: ParsedTable, role: str, position: int) -> Lookalike:
    column = parsed.column(position)
    labels = [category_label(word) for word in parsed.vocabulary.words(column)]
    if role == "needs_bed":
        words = sorted(set(filter(ICU_NAME.search, labels)))
        is_marked = ~np.isin(labels, ["", *words]) if words else np.isin(labels, ["0", "f"])
    else:
        pattern = _STATUSES.get(role, _CANCELLED_STATUS)
        fitting = {label for label in labels if pattern.fullmatch(label)}
        if role == "cancelled" and _STATUS_HEADER.fullmatch(header_words(column.header)):
            fitting = {label for label in fitting if not POSTPONED_STATUS.fullmatch(label)}
        if position in parsed.roles.values() and role == "cancelled":
            fitting -= set(map(category_label, parsed.spec.yes_words.get("postponed", ())))
        words = sorted(fitting)
        is_marked = np.isin(labels, words) if words else ~np.isin(labels, ["", "0", "f"])
    return Lookalike(column.header, column.spread(is_marked, False, bool), tuple(words))
