"""The keys that a spec may have, and the checks of their values."""

import codecs
from collections.abc import Collection, Mapping
from enum import StrEnum
from typing import Any

from los_forecast.data.spec.filters import Filter
from los_forecast.data.spec.roles import MAPPED_ONLY_ROLES, RESERVED_ROLES, ROLES, YIELDING_ROLES
from los_forecast.data.tables.durations import SECONDS
from los_forecast.data.tables.labels import header_key
from los_forecast.data.toml_files import Section

FORMAT_VERSION = 1

OBSERVATION_ROLES = ("case_id", "day", "date", "time", "name", "value", "unit")
SPELL_ROLES = ("patient_id", "unit", "start", "end")
DATE_ORDERS = ("day-first", "month-first")
AGE = "age"
MONTH = "surgery_month"
LOST_DATE = "lost_date"
SPELL = "joined_spell"

TOP_KEYS = (
    *("rounding", "max_open_days", "missing"),
    *("los_unit", "duration_unit", "shifted_dates", "day_zero"),
    *("date_order", "decimal", "encoding", "sheet"),
)
_TABLES = ("columns", "features", "filters", "words", "observations", "spells")
FEATURE_KEYS = (
    *("numeric", "categorical", "text", "ignore", "guess", "month", "duration_is_planned"),
    *("codes", "guess_codes", "known_before", "not_roles"),
)


class Spell(StrEnum):
    """What the column `SPELL` of a joined table says of where a row's stay came from."""

    OWN = "same day"
    NEXT_DAY = "next day"  # the row is dated by the spell, a day after its operation
    NONE = "none"
    UNKNOWN = "not known"  # the spells cannot tell, as they do not cover that day
    ADDED = "added"


def read_settings(content: Mapping[str, Any], name: str, *, stored: bool = False) -> dict[str, Any]:
    """Return the fields of a ``Spec`` from the content of its file.

    ``stored`` content is from ``to_dict``, which leaves ``guess_codes`` out if it is false.
    """
    top = Section(content, name, ("format_version", *TOP_KEYS, *_TABLES))
    top.check_format_version(FORMAT_VERSION)
    columns = _read_columns(top.section("columns", ROLES))
    filters = top.section("filters")
    words = top.section("words", [role.name for role in ROLES.values() if role.takes_words])
    yes_words = {role: words.texts(role) for role in words.names if role != "wait_weight"}
    columns |= {role: role for role in words.names if role not in columns}
    if spells := _read_spells(top):
        columns.setdefault("unplanned", "unplanned")  # the join fills it in
    features = top.section("features", FEATURE_KEYS)
    guess_codes = features.flag("guess_codes")
    settings = {
        "columns": columns,
        **_read_features(features, columns, words.names),
        "guess_codes": not stored if guess_codes is None else guess_codes,
        "yes_words": {role: yes_words[role] for role in ROLES if yes_words.get(role)},
        "not_roles": _read_not_roles(features, columns),
        "wait_weights": _read_weights(words.section("wait_weight")),
        "filters": tuple(Filter.from_section(filters, column) for column in filters.names),
        "observations": _read_observations(top),
        "spells": spells,
        "missing": top.texts("missing"),
        "rounding": top.choice("rounding", ("nearest", "up")) or "nearest",
        "max_open_days": top.integer("max_open_days", minimum=1),
        "shifted_dates": bool(top.flag("shifted_dates")),
        "los_unit": top.choice("los_unit", SECONDS),
        "duration_unit": top.choice("duration_unit", ("hours", "minutes", "seconds")),
        "day_zero": top.date("day_zero"),
        "date_order": top.choice("date_order", DATE_ORDERS),
        "decimal": top.text("decimal"),
        "encoding": _read_encoding(top),
        "sheet": top.text("sheet"),
    }
    if settings["decimal"] not in (None, ".", ","):
        top.fault("decimal", f'must be "." or ",", got {settings["decimal"]!r}.')
    top.check()
    return settings


def _read_encoding(top: Section) -> str | None:
    encoding = top.text("encoding")
    try:
        return encoding and "".encode(encoding).decode(encoding) + codecs.lookup(encoding).name
    except (LookupError, ValueError):
        top.fault("encoding", f'must be an encoding such as "cp1252", got {encoding!r}.')
        return None


def _read_columns(section: Section) -> dict[str, str]:
    columns = {role: section.text(role) or "" for role in section.names}
    for role, header in columns.items():
        if not header_key(header):
            section.fault(role, "must name a column.")
    return columns


def _read_observations(top: Section) -> dict[str, Any]:
    section = top.section("observations", (*OBSERVATION_ROLES, "sheet", "ignore"))
    return {
        key: section.texts(key) if key == "ignore" else section.text(key) for key in section.names
    }


def _read_spells(top: Section) -> dict[str, Any]:
    section = top.section("spells", (*SPELL_ROLES, "keep", "sheet", "encoding", "date_order"))
    spells = {key: section.text(key) for key in (*SPELL_ROLES, "sheet")} | {
        "keep": section.texts("keep"),
        "encoding": _read_encoding(section),
        "date_order": section.choice("date_order", DATE_ORDERS),
    }
    return {key: value for key, value in spells.items() if value}


def _read_weights(section: Section) -> dict[str, float]:
    weights = {str(word): section.number(word) for word in section.names}
    for word, weight in weights.items():
        if weight is not None and weight <= 0:
            section.fault(word, f"must be above 0, got {weight:g}.")
    return {word: weight for word, weight in weights.items() if weight}


def _read_not_roles(section: Section, columns: Mapping[str, str]) -> tuple[str, ...]:
    optional = {header_key(role): role for role in (*YIELDING_ROLES, *MAPPED_ONLY_ROLES)}
    roles = []
    for written in section.texts("not_roles"):
        role = optional.get(header_key(written))
        if role is None:
            choices = ", ".join(optional.values())
            section.fault("not_roles", f"lists {written!r}, but takes only these: {choices}.")
        elif role in columns:
            section.fault("not_roles", f"lists {written!r}, which the spec also maps. Keep one.")
        else:
            roles.append(role)
    return tuple(roles)


def _roles_by_header(columns: Mapping[str, str], worded: Collection[str]) -> dict[str, str]:
    """Return the role that a listed feature stands for, by the key of its name or its header."""
    renamed = columns.keys() - {*worded, *MAPPED_ONLY_ROLES}
    roles = {header_key(header): role for role, header in columns.items() if role in renamed}
    roles |= {header_key(role): role for role in (*RESERVED_ROLES, *columns)}
    for role in columns.keys() & MAPPED_ONLY_ROLES:
        if header_key(columns[role]) == header_key(role):
            del roles[header_key(role)]  # an earlier model may have learned from that very column
    return roles


def _read_features(
    section: Section, columns: Mapping[str, str], worded: Collection[str]
) -> dict[str, Any]:
    roles = _roles_by_header(columns, worded)
    month, planned = bool(section.flag("month")), bool(section.flag("duration_is_planned"))
    ignore = section.texts("ignore")
    listed: dict[str, list[str]] = {"numeric": [], "categorical": [], "text": []}
    seen = set(map(header_key, ignore))
    for kind, names in listed.items():
        for written in section.texts(kind):
            name = roles.get(header_key(written), written)
            allowed = ROLES[name].feature if header_key(written) in roles else kind
            if header_key(name) in seen:
                section.fault(kind, f"lists {written!r}, which is already listed. Keep one.")
            elif name == "duration_hours" and not planned:
                section.fault(
                    kind,
                    f"lists {written!r}, but the operating time is not known before surgery. "
                    "If it is the planned time, set `duration_is_planned = true`.",
                )
            elif allowed is None:
                section.fault(kind, f"lists {written!r}, but {name} cannot be a feature.")
            elif allowed != kind:
                section.fault(kind, f"lists {written!r}, which is {allowed}.")
            seen.add(header_key(name))
            names.append(name)
    if planned and header_key("duration_hours") not in seen:
        listed["numeric"].append("duration_hours")
    if month and header_key(MONTH) not in seen:
        listed["categorical"].append(MONTH)
    guess, codes = section.flag("guess"), section.texts("codes")
    categories = set(map(header_key, listed["categorical"]))
    for code in codes:
        if header_key(code) not in categories:
            section.fault("codes", f"lists {code!r}, which is not under `categorical`. Add it.")
    return {
        **{kind: tuple(names) for kind, names in listed.items()},
        "guess": not any(kind in section for kind in listed) if guess is None else guess,
        "ignore": ignore,
        "codes": codes,
        "known_before": section.texts("known_before"),
        "month": month,
        "duration_is_planned": planned,
    }
