"""Counts, lists and settings as messages word them."""

import re
from collections.abc import Collection
from itertools import islice

SHOWN_ROWS = 8


def listing(items: Collection[object], most: int | None = SHOWN_ROWS) -> str:
    """Join the first ``most`` items, and count the rest."""
    shown = list(islice(items, most))
    rest = len(items) - len(shown)
    return ", ".join(map(str, shown)) + (f" and {rest:,} more" if rest else "")


def with_noun(noun: str, items: Collection[object], most: int | None = SHOWN_ROWS) -> str:
    """Return "row 4" or "rows 4, 9"."""
    return f"{noun}{'' if len(items) == 1 else 's'} {listing(items, most)}"


def described(setting: object) -> str:
    """Return a setting on one line, the same in every process."""
    if isinstance(setting, float):
        return f"{setting:.3g}"
    return re.sub(r" at 0x[0-9a-fA-F]+", "", " ".join(str(setting).split()))


def capitalised(words: str) -> str:
    """Raise the first letter. Unlike ``str.capitalize``, it leaves names and ids as they are."""
    return words[0].upper() + words[1:]


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
