"""Compare an output that is pasted in the manual with what its example really prints."""

import re
from difflib import SequenceMatcher

TOLERANCE = 0.1
"""The share by which a number may differ, since libraries and processors move the figures."""

_LEFT_OUT = re.compile(r"^\.\.\.\n", re.M)
_MODEL_DIGEST = re.compile(r"(?<=-)[0-9a-f]{10}\b")
_TIMED_TABLE = re.compile(r"^.* Seconds\n(?:.+\n)+", re.M)
_NAME = r"[A-Za-z][\w-]*|\d{4}-\d\d-\d\d"  # the digits of an id or a date are no quantity
_NUMBER = r"[-+]?(?:\d{1,3}(?:,\d{3})+(?![\d.])|\d+)(?:\.\d+)?"
_TOKEN = re.compile(rf"{_NAME}|{_NUMBER}|\S")


def agrees(shown: str, printed: str) -> bool:
    """Tell whether ``shown`` is ``printed``, apart from its lines of "...", and small changes.

    Numbers may differ by `TOLERANCE`, or by one in their last digit. Spacing, the digests of models
    and a table's column of seconds may differ freely.
    """
    first, *later = [_tokens(part) for part in _LEFT_OUT.split(shown)]
    real = _tokens(printed)
    if not _stands_at(first, real, 0):
        return False
    if not later:
        return len(first) == len(real)
    position = len(first)
    for part in later[:-1]:
        starts = (at for at in range(position, len(real)) if _stands_at(part, real, at))
        if (start := next(starts, None)) is None:
            return False
        position = start + len(part)
    start = len(real) - len(later[-1])
    return start >= position and _stands_at(later[-1], real, start)


def excerpt(shown: str, printed: str) -> str:
    """Return the lines of ``printed`` that take the place of those in ``shown``."""
    parts = _LEFT_OUT.split(shown)
    if len(parts) == 1:
        return printed
    lines, kept, position = printed.splitlines(), [], 0
    for part in filter(None, parts):
        start, end = _likest(part.splitlines(), lines, position)
        if start > position:
            kept.append("...")
        kept += lines[start:end]
        position = end
    if position < len(lines):
        kept.append("...")
    return "\n".join(kept) + "\n"


def _likest(part: list[str], lines: list[str], position: int) -> tuple[int, int]:
    """Return where the lines from ``position`` on are most like ``part``, whatever their digits."""

    def wording(text: list[str]) -> list[str]:
        return [re.sub(r"\d+", "0", token) for token in _tokens("\n".join(text))]

    def likeness(span: tuple[int, int]) -> float:
        return SequenceMatcher(
            None, wording(part), wording(lines[slice(*span)]), autojunk=False
        ).ratio()

    lengths = (len(part), len(part) + 1, max(len(part) - 1, 1))  # text may be wrapped anew
    spans = [(start, start + n) for n in lengths for start in range(position, len(lines))]
    return max(spans, key=likeness, default=(position, position))


def _tokens(text: str) -> list[str]:
    text = _TIMED_TABLE.sub(lambda table: re.sub(r"[\d.]+$", "", table[0], flags=re.M), text)
    return _TOKEN.findall(_MODEL_DIGEST.sub("", text))


def _stands_at(part: list[str], real: list[str], start: int) -> bool:
    there = real[start : start + len(part)]
    return len(there) == len(part) and all(map(_is_close, part, there))


def _is_close(shown: str, real: str) -> bool:
    if not (re.fullmatch(_NUMBER, shown) and re.fullmatch(_NUMBER, real)):
        return shown == real
    ours, theirs = (float(number.replace(",", "")) for number in (shown, real))
    last_digit = 10.0 ** -max(len(number.partition(".")[2]) for number in (shown, real))
    return abs(ours - theirs) <= max(TOLERANCE * abs(theirs), 1.01 * last_digit)
