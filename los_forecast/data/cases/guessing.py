"""Without a list of features: which columns can be one, and which look like the outcome."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Floats
from los_forecast.data.tables.cells import Column, Vocabulary, usual_unit
from los_forecast.data.tables.dates import NOT_A_DATE, read_date
from los_forecast.data.tables.faults import Fault
from los_forecast.data.tables.labels import column_name, header_key, header_words, plain_number
from los_forecast.data.tables.reader import Reader

DATES = "dates without a role"
_ENOUGH_ROWS = 20
"""With fewer values than this, their being all different says nothing."""
_MOST_ROWS = 10_000
"""More than this add nothing to a rank correlation but time."""
_LEAK_CORRELATION = 0.9


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?:^|_)(?:{pattern})(?:_|$)")


_PERSONAL = re.compile(
    r"(patient|pat|pt|first|last|full|given|family|sur)?_?name|mrn|ssn|e_?mail|phone|address"
    r"|unnamed_\d+|index|row|patient"
)
_ID = re.compile(
    r"(^|_)(id|mrn|csn|uuid|guid|key)(_|$)|(_no|_nr|_number|#)$"
    r"|(subject|patient|pat|person|record|row|case|visit|encounter|adm|stay|study|log)id$"
)
_CODE = re.compile(r"(^|_)(id|cpt\d?|icd\w*|drg|opcs\d?|dx\d*|diagnosis)(_|$)|codes?(_|$)")
_NOTES = _words("notes?|comments?|remarks?")
_DATE = _words("date|dob|dt")
_DISCHARGE_GUESS = _words(r"edd|(expected|estimated|planned|anticipated|target)_?(icu_)?disch\w*")
_BEFORE = _words(r"pre(?!ss)\w*|prior\w*|past|history|hx|planned|expected|baseline")
_AFTER = _words(
    r"(los|dis|disch|dod|died|dead|outcome|reop\w*|(case|op|ane|surgery)_?end|last_\w*(unit|ward)\w*)s?"
    r"|stays?($|_(days|hours|length|duration))"
)
_AFTER_RUN_TOGETHER = re.compile(
    r"(icu|hosp|hospital|unit|total|vent[a-z]*|bed)(days|hours|los$|stays?$|dead|died|outcome)"
    r"|lengthofstay|dischar|disposition|destination|death|deceased|expire|mortal|surviv|postop"
    r"|intraop|complicat|readmi|extubat|costs?$|^(total)?costs?(?!al|o)|charges|^actual|^outtime"
)
_MEANS_OPEN = _words(r"cens(or(ed|ing)?)?|ongoing|open_stay|(still|currently)_in(_\w+)?")
_MEANS_ENDED = re.compile(
    r"((los|stay|discharge)_)?(event|status|observed|delta|ended|complete|discharged)"
    r"(_(flag|indicator|observed|occurred))?|(is_|un)(discharged|censored)"
)
# Every word of the header must be known, so that "operation note" or "discharge diagnosis" is not.
_SUBJECT = (
    r"op|opera[ctz]\w{1,4}|surg(ery|eries|ical)|proc|proced(ur|iment|imient)\w{0,2}|interven\w{2,5}"
    r"|eingriffe?|prozedur(en)?|ingreep|chirurgie|cir[uú]r?g[ií]a|actes?|indications?"
    r"|dx|diag|diagn[oó]s\w{1,4}|comorbidit(y|ies)|cpt|icd|opcs|ops|операция|диагноз"
    r"|手术|手術|术式|術式|诊断|診断|病名|수술|진단"
)
_QUALIFIER = (
    r"planned|proposed|intended|scheduled|booked|listed|pre|preop(erative)?|admi(tting|ssion)"
    r"|primary|principal|main|secondary|other|all|name|title|type|desc(ription)?|free|typed|text"
    r"|codes?|s|list|cm|pcs|of|de|haupt|neben|geplanter?|nom|nombre|nome|名称|名|명|[\d_]"
)
_OPERATION = re.compile(rf"({_QUALIFIER})*({_SUBJECT})({_SUBJECT}|{_QUALIFIER})*")
_CODE_LIST = re.compile(r"[a-z]\d\d(\.?\d{1,4})?([\s,;|+/]+[a-z]\d\d(\.?\d{1,4})?)+")
_LETTERS = re.compile(r"[^\W\d]{3}|[^\W\x00-\xff]")  # which a serial number lacks
_LONGEST_NAME = 200  # letters; cells that are longer on average are a narrative
_FEWEST_IN_CATEGORY = 5


@dataclass(frozen=True)
class Guess:
    """What a column seems to be: "numeric", "categorical", or None and why it is left out."""

    kind: str | None
    reason: str = ""


def guess_kind(column: Column, vocabulary: Vocabulary) -> Guess:
    """Judge a column by its header and its cells."""
    name = header_words(column.header)
    words = vocabulary.words(column)
    counts = np.bincount(column.codes + 1, minlength=len(words) + 1)[1:]
    filled = {word: count for word, count in zip(words, counts, strict=True) if word}
    n_filled = int(counts[[bool(word) for word in words]].sum()) if words else 0
    if not n_filled:
        return Guess(None, "empty")
    if _PERSONAL.fullmatch(name) or not name:
        return Guess(None, "id-like")
    distinct_share = len(filled) / n_filled
    if _ID.search(name) and distinct_share > 0.5:
        return Guess(None, "id-like")

    numbers, faults = vocabulary.numbers(column)
    n_words = sum(int(f.rows.sum()) for f in faults if f.by_row and f.rows is not None)
    if unit := usual_unit(column, vocabulary):
        n_words += int(counts[[own not in ("", unit) for own in vocabulary.units(column)]].sum())
    # A few words among many different numbers are slips to report, not categories.
    is_numeric = n_words == 0 or (n_words <= 0.1 * n_filled and len(filled) - n_words > 10)
    sample = list(filled)[:200]
    is_date = sum(read_date(word) is not NOT_A_DATE for word in sample) > 0.9 * len(sample)
    if is_date and (not is_numeric or _DATE.search(name)):
        return Guess(None, DATES)
    all_differ = n_filled >= _ENOUGH_ROWS and distinct_share > 0.9
    if is_numeric:
        if all_differ and not unit and _is_serial(numbers):
            return Guess(None, "id-like")
        return Guess("categorical" if _CODE.search(name) else "numeric")
    is_wordy = np.mean([word.count(" ") for word in sample]) >= 3
    is_varied = n_filled >= 5 * _ENOUGH_ROWS and distinct_share > 0.5
    if _NOTES.search(name) or (is_wordy and (all_differ or is_varied)):
        return Guess(None, "free text")
    return Guess(None, "id-like") if all_differ or is_varied else Guess("categorical")


def rare_operations(column: Column, vocabulary: Vocabulary) -> int:
    """Count the cells too rare for a category, if a column looks like operations or diagnoses."""
    name, cells = header_words(column.header), pd.Series(vocabulary.labels(column)).dropna()
    if cells.empty or _NOTES.search(name) or cells.str.len().mean() > _LONGEST_NAME:
        return 0
    are_code_lists = cells.head(200).str.fullmatch(_CODE_LIST.pattern).mean() > 0.3
    is_named = _OPERATION.fullmatch(header_key(column.header))
    has_words = _CODE.search(name) or cells.head(200).map(_LETTERS.search).any()
    counts = cells.value_counts()
    is_operation = are_code_lists or (is_named and has_words)
    return int(counts[counts < _FEWEST_IN_CATEGORY].sum()) if is_operation else 0


def stray_words(column: Column, vocabulary: Vocabulary) -> list[Fault]:
    """Return the few words, if any, that keep a column of measurements from being numeric."""
    numbers, faults = vocabulary.numbers(column)
    known = numbers[~np.isnan(numbers)]
    n_words = sum(int(np.sum(fault.rows)) for fault in faults if fault.rows is not None)
    are_grades = (known % 1 == 0).all() and (known <= 10).all()
    if are_grades or 3 * n_words > len(known) or _CODE.search(header_words(column.header)):
        return []
    problem = "not a number, so the column is not a numeric feature as it seems meant to be"
    return [replace(fault, problem=problem) for fault in faults]


def identifies(header: str) -> bool:
    """Tell whether a header is that of a name, an id or free text."""
    name = header_words(header)
    return bool(not name or _PERSONAL.fullmatch(name) or _ID.search(name) or _NOTES.search(name))


def names_a_date(header: str) -> bool:
    """Tell whether a measurement's name says that its values are dates."""
    name = header_words(header)
    return bool(_DATE.search(name) or _DISCHARGE_GUESS.search(name))


def leak_reason(header: str, values: np.ndarray, stays: Floats) -> str | None:
    """Say why a feature looks as if it were recorded after surgery, if it does."""
    step = 1 + len(stays) // _MOST_ROWS
    values, stays = values[::step], stays[::step]
    known = ~np.isnan(stays)
    present = ~pd.isna(values)
    both = known & present
    if (
        both.sum() >= _ENOUGH_ROWS
        and abs(_rank_correlation(values[both], stays[both])) > _LEAK_CORRELATION
    ):
        return "follows the stay almost exactly"
    if min(known.sum(), (~known).sum()) >= _ENOUGH_ROWS and (present == known).all():
        return "filled in only once the stay is over"
    name = header_words(header)
    is_after = any(map(_AFTER.search, (name, column_name(header))))
    if (is_after or _AFTER_RUN_TOGETHER.search(header_key(header))) and not _BEFORE.search(name):
        return "named like something recorded during or after surgery"
    return None


def censoring_value(reader: Reader, position: int) -> str | None:
    """Return the value that means "still open", if a column looks like a flag for that."""
    name = header_words(reader.headers.written[position])
    means_open = _MEANS_OPEN.search(name)
    if not (means_open or _MEANS_ENDED.fullmatch(name)):
        return None
    labels = set(pd.Series(reader.labels(position)).dropna())
    pairs = (("0", "1"), ("f", "t"), ("1", "2"))  # the last as in R's survival package
    pair = next((pair for pair in pairs if labels == set(pair)), None)
    return pair and pair[bool(means_open)]


def tells_codes_apart(column: Column) -> bool:
    """Tell whether a column has codes that differ by their zeros alone, as 0117 and 117 do."""
    spellings: dict[str, set[str]] = {}
    for cell, word in zip(column.distinct, column.folded, strict=True):
        if isinstance(cell, str):
            # A lone ".0" is more often what a program made of a whole number.
            spellings.setdefault(plain_number(word), set()).add(word.removesuffix(".0"))
    fewest_digits = 1 if _CODE.search(header_words(column.header)) else 3
    return any(len(code) >= fewest_digits and len(own) > 1 for code, own in spellings.items())


def _is_serial(numbers: Floats) -> bool:
    """Tell record numbers from measurements: they count up, fill a range or have many digits."""
    values = numbers[~np.isnan(numbers)]
    if not len(values) or (values % 1).any():
        return False
    are_many = len(values) >= 5 * _ENOUGH_ROWS
    # A short table may just be sorted by a measurement.
    counts_up = (np.diff(values) > 0).all() and (are_many or not 1 < values[0] < 1000)
    fills_range = are_many and np.ptp(values) < 1.5 * len(values)
    return bool(counts_up or fills_range or values.min() >= 100_000)


def _rank_correlation(values: np.ndarray, stays: Floats) -> float:
    """Spearman's correlation; for categories, the same of their mean rank, less its luck."""
    ranks = pd.Series(stays).rank()
    feature: pd.Series[Any] = pd.Series(values)
    n_kinds = feature.nunique()
    if ranks.nunique() < 2 or n_kinds < 2:
        return 0.0
    if values.dtype != object:
        return float(np.corrcoef(feature.rank(), ranks)[0, 1])
    if 2 * n_kinds > len(values):
        return 0.0
    unexplained = ((ranks - ranks.groupby(values).transform("mean")) ** 2).sum()
    share = unexplained / (len(values) - n_kinds) / ranks.var()
    return float(np.sqrt(max(0.0, 1 - share)))
