"""Counts and lists as messages word them."""

from collections.abc import Sequence

SHOWN_ROWS = 8


def listing(items: Sequence[object], most: int | None = SHOWN_ROWS) -> str:
    """Join the first ``most`` items, and count the rest."""
    shown = items[:most]
    rest = len(items) - len(shown)
    return ", ".join(map(str, shown)) + (f" and {rest:,} more" if rest else "")


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
