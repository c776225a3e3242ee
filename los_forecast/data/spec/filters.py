"""A spec's rules for which rows of an export are the cases of interest."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

from los_forecast.data.toml_files import Section

_KEYS = ("keep", "drop", "min", "max", "per_patient")


@dataclass(frozen=True)
class Filter:
    """Conditions on one column; a row must meet them all.

    Attributes
    ----------
    keep, drop
        Values to keep (all, if none is given) and to leave out, compared as categories are.
    min, max
        Bounds on a number or a date, both included. An empty cell passes.
    per_patient
        "min" or "max": of each patient's cases, keep the one with the lowest or highest value.
    """

    column: str
    keep: tuple[str, ...] = ()
    drop: tuple[str, ...] = ()
    min: float | dt.date | None = None
    max: float | dt.date | None = None
    per_patient: str | None = None

    @classmethod
    def from_section(cls, filters: Section, column: str) -> "Filter":
        """Read ``column = value``, ``column = [values]`` or ``column = { conditions }``."""
        if not isinstance(filters.raw(column), dict):
            return cls(column, keep=filters.texts(column))
        rule = filters.section(column, _KEYS)
        low, high = _bound(rule, "min"), _bound(rule, "max")
        if None not in (low, high) and type(low) is not type(high):
            rule.fault("min", "and `max` must both be numbers or both be dates.")
        pick = rule.choice("per_patient", ("min", "max"))
        return cls(column, rule.texts("keep"), rule.texts("drop"), low, high, pick)

    def to_dict(self) -> dict[str, Any]:
        """Return the conditions that are set, as JSON can hold them."""
        values = {key: getattr(self, key) for key in _KEYS}
        return {key: _plain(value) for key, value in values.items() if value not in (None, ())}


def _bound(rule: Section, key: str) -> float | dt.date | None:
    return rule.date(key) if str(rule.raw(key)).count("-") == 2 else rule.number(key)


def _plain(value: object) -> object:
    if isinstance(value, dt.date):
        return value.isoformat()
    return list(value) if isinstance(value, tuple) else value
