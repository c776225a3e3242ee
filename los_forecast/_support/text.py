"""Counts and lists as messages word them."""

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


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
