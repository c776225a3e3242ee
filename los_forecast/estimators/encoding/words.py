"""Typed text and lists of codes as words, and words as the fragments that a model weighs."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import sparse

_FRAGMENT_LENGTHS = (2, 3, 4)
_IGNORED = re.compile(r"[\u0300-\u036f]|(?<=\d)[.-](?=\d)")  # accents, and the dot in Q21.0
# The joint in 44970-33945, but not the hyphen in 5-351.02 or the dot in E11.3211.
_JOINT = re.compile(r"(?<=[\w.]\d)-(?=\d[.-]?\d)|(?<=\d)\.(?=\d{5})")
# Thai, Lao, Burmese, Khmer, Japanese and Chinese put no spaces between words.
_UNSPACED = re.compile(r"[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]+")
_LETTERS = re.compile(r"\D{3,}")


def with_codes_parted(column: pd.Series) -> pd.Series:
    """Return the texts with a space between codes that a hyphen or a dot had joined."""
    return column.astype(object).map(lambda text: _JOINT.sub(" ", text), na_action="ignore")


def words_in(text: str) -> set[str]:
    """Return the words of a lower-case text. A script without spaces gives each pair of letters.

    Examples
    --------
    >>> sorted(words_in("cabg x3 + avr (rédo); q21.0")), sorted(words_in("胃切除"))
    (['avr', 'cabg', 'q210', 'redo', 'x3'], ['切除', '胃切'])
    """
    plain = unicodedata.normalize("NFC", _IGNORED.sub("", unicodedata.normalize("NFD", text)))
    # A regular expression's \w would cut a word at each vowel sign of the Indian scripts.
    spaced = "".join(sign if unicodedata.category(sign)[0] in "LMN" else " " for sign in plain)
    pairs = (pair for run in _UNSPACED.findall(spaced) for pair in _pieces(run, 2) or [run])
    return {*_UNSPACED.sub(" ", spaced).split(), *pairs}


def fragments_of(word: str) -> set[str]:
    """Return what a word may share with its misspellings, or a code with its relatives.

    A space marks each end of the word. A code, which is a word with a digit, gives its prefixes:
    Q21.0 is related to Q21.1, and not to I21.0.
    """
    marked = f" {word} "
    is_code = any(map(str.isdigit, word))
    prefixes = [marked[:end] for end in range(2, len(marked))] if is_code else []
    spelt = [f" {letters} " for letters in _LETTERS.findall(word)] if is_code else [marked]
    pieces = (piece for part in spelt for n in _FRAGMENT_LENGTHS for piece in _pieces(part, n))
    return {marked, *prefixes, *pieces}


def fragment_table(column: pd.Series) -> tuple[sparse.csr_array, list[str]]:
    """Return which case has which fragment, and the fragments. An empty cell is a word too."""
    text_of_case, texts = pd.factorize(column.fillna(""))
    has_word, words = _incidence(words_in(text) or {""} for text in texts)
    in_word, fragments = _incidence(map(fragments_of, words))
    return (has_word @ in_word).sign().sorted_indices()[text_of_case], fragments


def _pieces(text: str, length: int) -> list[str]:
    return [text[start : start + length] for start in range(len(text) - length + 1)]


def _incidence(sets: Iterable[Iterable[str]]) -> tuple[sparse.csr_array, list[str]]:
    """Return a row of 0 and 1 for each set, and the members that the columns stand for."""
    rows = [sorted(members) for members in sets]
    flat = np.array([member for row in rows for member in row], dtype=object)
    columns, members = pd.factorize(flat, sort=True)
    row_starts = np.cumsum([0, *map(len, rows)])
    shape = (len(rows), len(members))
    return sparse.csr_array((np.ones(len(flat)), columns, row_starts), shape), members.tolist()
