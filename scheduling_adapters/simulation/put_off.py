"""Work that a policy moves past the days that are counted, which makes those days look calmer."""

from collections.abc import Iterator, Mapping

from los_forecast._support.arrays import Ints
from los_forecast.errors import Message, caution

MUCH_SHIFTED = 0.02
"""The share of a period's bed-days above which a verdict says that work was moved."""

FLATTERS = "That work still needs its beds later, so the figures flatter the policy."


def share_put_off(actual: Ints, replayed: Ints, first: int, end: int) -> float:
    """Return the share of a period's actual bed-days that moved to after it, less those brought in.

    Each census runs until the last patient has left, and the period is its days ``first:end``.
    """
    added = replayed - actual
    from_before = max(-added[:first].sum(), 0)
    return float((added[end:].sum() - from_before) / max(actual[first:end].sum(), 1))


def much_shifted(shares: Mapping[str, float], sign: int = 1) -> str:
    """List the large shares that were put off, or with ``sign=-1`` those brought forward.

    Each key says where a share was found. The text is empty if no share is large.
    """
    large = {where: sign * share for where, share in shares.items() if sign * share > MUCH_SHIFTED}
    return ", ".join(f"{share:.0%} {where}" for where, share in large.items())


def about_work_put_off(shares: Mapping[str, float], until: str, meaning: str) -> Iterator[Message]:
    """Say where much work is put off ``until`` later, and then its ``meaning`` for the figures."""
    if listed := much_shifted(shares):
        text = f"The policy puts some bed-days off until {until}: {listed}. {meaning}"
        yield caution("work_put_off", text)
