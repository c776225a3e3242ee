"""Checks of arguments. Each error gives the parameter, what is allowed and what it got."""

from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral

from los_forecast.errors import InputError


def check_count(name: str, value: object, least: int = 0) -> int:
    """Return ``value`` if it is a whole number of at least ``least``."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, got {value!r}.")
    return int(value)


def check_choice(name: str, value: str, choices: Collection[str]) -> str:
    """Return ``value`` if it is one of ``choices``."""
    if value not in choices:
        close = get_close_matches(str(value).lower(), choices, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"{name} must be one of {', '.join(choices)}, got {value!r}.{hint}")
    return value
