"""One spelling for text that people and exports write in many ways."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

MISSING_WORDS = frozenset(
    {"", "-", "--", "?", "null", "empty", "n/a", "na", "nan", "nat", "<na>", "\\n", "(blank)"}
    | {"#n/a", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!"}
)
"""Folded text that means "no value" in any column. "none" is absent: it is a real category."""

YES_NO = {"yes": "1", "y": "1", "true": "1", "no": "0", "n": "0", "false": "0"}

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u00ad\u200b\u2060\ufeff]")
_PLAIN_NUMBER = re.compile(r"(-?)0*([0-9]+?)(?:[.,]([0-9]*?)0*)?")
# As databases write a decimal: 0E-10, .0000000000 or 1.0E+00. Codes such as 1E0 have no sign.
_ZERO = re.compile(r"[.,]0+|-?0(?:[.,]0+)?e[-+]\d+")
_ONE = re.compile(r"1(?:[.,]0+)?e[-+]0+")
_SPACER = re.compile(r"(?<!\d)_|_(?!\d)")  # between digits it counts: 1.1 is not 11
# These symbols tell columns apart, as in "age<65" and "age>65".
_HEADER_WORD = re.compile(r"(?:[^\W_]|[<>=%#+\u0300-\u036f\u0900-\u0dff\u0e31-\u0e4e])+")


def tidy(value: object) -> str:
    """Return a cell as text with single spaces, plain letters and nothing invisible."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFKC", _INVISIBLE.sub("", text))
    return unguard(" ".join(text.split()))


def unguard(text: str) -> str:
    """Drop the apostrophe that keeps a spreadsheet from running text as a formula."""
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


def fold(value: object) -> str:
    """Return a cell as tidy lower-case text, without a closing full stop."""
    return tidy(value).casefold().rstrip(". ")


def category_label(value: object) -> str:
    """Return the text that stands for a category in every export.

    It depends on the value alone, so a single row gets the same label as a whole file.

    Examples
    --------
    >>> [category_label(cell) for cell in (" Trisomy  21", 1, "1.0", "01", "Yes", True)]
    ['trisomy 21', '1', '1', '1', '1', '1']
    """
    text = plain_number(fold(value))
    return YES_NO.get(text, text)


def code_label(value: object) -> str:
    """Return a code with the zeros that it was written with: 0117 is not 117."""
    return fold(value) if isinstance(value, str) else category_label(value)


@lru_cache(maxsize=4096)
def column_name(header: str) -> str:
    """Return a header in snake case: "Weight (kg) " gives "weight_kg"."""
    return "_".join(_HEADER_WORD.findall(fold(header)))


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    """Return what is left of a header when letter case, spaces and punctuation are ignored."""
    return _SPACER.sub("", column_name(header))


@lru_cache(maxsize=4096)
def header_words(header: str) -> str:
    """Return a header in snake case, parting CamelCase words too."""
    return column_name(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", header))


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return " Did you mean ...?" with the closest of ``choices``, or "" if none is close."""
    by_key = {header_key(choice): choice for choice in choices}
    close = difflib.get_close_matches(header_key(word), by_key, n=1, cutoff=0.75)
    return f" Did you mean {by_key[close[0]]!r}?" if close else ""


def plain_number(text: str) -> str:
    """Return a number without zeros that only pad it, and other text as it is."""
    match = _PLAIN_NUMBER.fullmatch(text)
    if not match:
        return plain_flag(text)
    sign, whole, fraction = match.groups()
    return f"{sign}{whole}.{fraction}" if fraction else f"{sign}{whole}"


def plain_flag(text: str) -> str:
    """Return "0" or "1" for those numbers in a database's notation, and other text as it is."""
    return "0" if _ZERO.fullmatch(text) else "1" if _ONE.fullmatch(text) else text
