"""Checks of arguments. Each error gives the parameter, what is allowed and what it got."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from numbers import Integral

import numpy as np

from los_forecast.errors import InputError

Seed = int | np.random.Generator


def check_count(name: str, value: object, least: int = 0) -> int:
    """Return ``value`` if it is a whole number of at least ``least``."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, got {value!r}.")
    return int(value)


def check_seed(seed: Seed) -> int:
    """Return a whole number as it is, or the next one that a generator gives."""
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    return check_count("seed", seed)


def check_choice(name: str, value: str, choices: Collection[str]) -> str:
    """Return ``value`` if it is one of ``choices``."""
    if value not in choices:
        word = str(value).lower()
        close = [c for c in choices if word in c.split("-")] or get_close_matches(word, choices, 1)
        hint = f" Did you mean {' or '.join(map(repr, close))}?" if close else ""
        raise InputError(f"{name} must be one of {', '.join(choices)}, got {value!r}.{hint}")
    return value


def check_format_version(name: object, version: int, latest: int) -> None:
    """Refuse the file ``name`` if a later release wrote it, in a format unknown to this one."""
    if version > latest:
        raise InputError(
            f"{name} has format version {version}, and this release reads up to {latest}. "
            "Upgrade los-forecast."
        )


def check_thresholds(thresholds: Iterable[int]) -> tuple[int, ...]:
    """Return numbers of days, each once and in ascending order."""
    if isinstance(thresholds, str) or not isinstance(thresholds, Iterable):
        raise InputError(f"thresholds must be a list of days such as [5, 10], got {thresholds!r}.")
    days = sorted({check_count("Each threshold", threshold) for threshold in thresholds})
    if not days or days[-1] > 365:
        raise InputError(f"thresholds must be one or more days from 0 to 365, got {days}.")
    return tuple(days)
