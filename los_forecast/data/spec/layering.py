"""Joining a model's spec with a later one, so that a new role needs no retraining."""

from dataclasses import replace

from los_forecast.data.spec.definition import Spec
from los_forecast.data.spec.roles import MAPPED_ONLY_ROLES, UNITS
from los_forecast.data.tables.labels import header_key

_PLAIN = Spec()
_READING_SETTINGS = (
    *("rounding", "max_open_days", "los_unit", "duration_unit", "day_zero", "shifted_dates"),
    *("date_order", "decimal", "encoding", "sheet"),
)


def overlaid(base: Spec, later: Spec) -> Spec:
    """Return ``base`` with every role, filter and setting that ``later`` gives.

    The features stay those of ``base``, as does whatever ``later`` leaves unsaid.
    """
    kept = {
        role: header
        for role, header in base.columns.items()
        if role not in later.not_roles
        if header_key(later.columns.get(role, header)) == header_key(header)
    }
    # Words and units describe one column, so they go when its role moves to another.
    yes_words = {role: words for role, words in base.yes_words.items() if role in kept}
    settings = {UNITS[role]: None for role in UNITS.keys() & base.columns.keys() - kept.keys()}
    for name in _READING_SETTINGS:
        if getattr(later, name) != getattr(_PLAIN, name):
            settings[name] = getattr(later, name)
    filters = {header_key(rule.column): rule for rule in (*base.filters, *later.filters)}
    ignore = dict.fromkeys((*base.ignore, *later.ignore))
    not_roles = dict.fromkeys((*base.not_roles, *later.not_roles))
    return replace(
        base,
        columns={**kept, **later.columns},
        yes_words={**yes_words, **later.yes_words},
        wait_weights=later.wait_weights or (base.wait_weights if "wait_weight" in kept else {}),
        filters=tuple(filters.values()),
        ignore=tuple(name for name in ignore if not base.has_feature(name)),
        not_roles=tuple(role for role in not_roles if role not in later.columns),
        missing=tuple(dict.fromkeys((*base.missing, *later.missing))),
        observations={**base.observations, **later.observations},
        spells={**base.spells, **later.spells},
        **settings,  # type: ignore[arg-type]
    )


def with_roles_of_table(spec: Spec, earlier: Spec) -> Spec:
    """Add to ``spec`` the roles that need a mapping and that a table got from ``earlier``."""
    columns = {
        role: header
        for role, header in earlier.columns.items()
        if role in MAPPED_ONLY_ROLES and role not in (*spec.columns, *spec.not_roles)
    }
    if not columns:
        return spec
    words = {role: words for role, words in earlier.yes_words.items() if role in columns}
    return overlaid(spec, Spec(columns=columns, yes_words=words))
