"""Which column of a table of observations means what, and so whether it is long or wide."""

import re
from collections.abc import Collection, Mapping

from los_forecast.data.cases.guessing import identifies
from los_forecast.data.spec.keys import OBSERVATION_ROLES
from los_forecast.data.tables.faults import Fault
from los_forecast.data.tables.headers import Headers
from los_forecast.data.tables.labels import column_name, header_key, suggestion

_FIX = "Rename the column, or name it under [observations] in the spec."
_LIKE_NAME = re.compile(r"item(id|name)?|label|(measure(ment)?|variable|parameter|test|lab)(name)?")
_LIKE_VALUE = re.compile(r"(lab)?(value|result|reading)(num|value)?")
_COUNT_OR_GAS = re.compile(
    r"(abs_?)?(neu|lym|mono|eo|baso|gran|retic|nrbc|blast|band|ig|[wr]bc|plt)\w*#"
    r"|(i|e|fe|inhaled|exhaled)_?no"
)
"""Measurements that are spelt like ids: counts such as "Neut #", and nitric oxide as in "iNO"."""


def find_columns(
    headers: Headers, own: Mapping[str, str], case_header: str, ignored: Collection[str]
) -> tuple[dict[str, int], list[Fault]]:
    """Return the position of each role, and the faults of the header. A long table has "name".

    A role is under the hospital's ``own`` header or else under its name. The cases may also be
    under ``case_header``, as they are in the case table.
    """
    mapped = {role: at for role in own if (at := headers.find(own[role])) is not None}
    named = {role: headers.find(role) for role in OBSERVATION_ROLES if role not in ignored}
    if named["case_id"] is None:
        named["case_id"] = headers.find(case_header)
    if mapped.keys() & {"time", "date"}:
        named["day"] = None
    roles = {role: at for role, at in named.items() if at not in mapped.values()} | mapped
    found = {role: at for role, at in roles.items() if at is not None}

    keys = list(map(header_key, headers.names))
    looks_long = _has_name_and_value([key for key in keys if key not in ignored])
    needed = [("case_id",), ("day", "time", "date")]
    if looks_long or found.keys() & {"name", "value"}:
        needed += [("name",), ("value",)]
    else:
        found.pop("unit", None)
    faults = list(headers.duplicates(found.values() if "name" in found else range(len(keys))))
    for choice in needed:
        if found.keys().isdisjoint(choice):
            header = next((own[role] for role in choice if role in own), choice[0])
            problem = f"the observations need {' or '.join(choice[:2])}, and it is missing"
            fix = f"{suggestion(header, headers.written)} {_FIX}".strip()
            faults.append(Fault(header, problem, fix))
    return found, faults


def is_measurement(header: str) -> bool:
    """Tell a measurement in a wide table from a name, an id or free text."""
    return bool(_COUNT_OR_GAS.fullmatch(column_name(header))) or not identifies(header)


def _has_name_and_value(keys: list[str]) -> bool:
    """Tell whether the headers have a pair such as item and result, or vitalname and vitalvalue."""
    stems = [key.removesuffix("name") for key in keys if key.endswith("name")]
    is_paired = any(f"{stem}value" in keys or f"{stem}result" in keys for stem in stems)
    is_usual = any(map(_LIKE_NAME.fullmatch, keys)) and any(map(_LIKE_VALUE.fullmatch, keys))
    return is_paired or is_usual
