"""Which column of a table plays each role, and how a surgeon's name is spelt."""

from los_forecast.data.spec import ROLES, Spec
from los_forecast.data.tables.headers import Headers
from los_forecast.data.tables.labels import fold, plain_number


def find_roles(headers: Headers, spec: Spec, *, renamed: bool) -> dict[str, int]:
    """Return the position of each role that the table has.

    A role is under the header that the spec gives or else under its own name, as it is in a
    table that was already read. If ``renamed``, the table is known to be such a one.
    """
    own = {role: headers.find(role) for role in ROLES}
    mapped = {role: headers.find(header) for role, header in spec.columns.items()}
    if renamed or (None in mapped.values() and all(own[role] is not None for role in mapped)):
        mapped = {role: at for role, at in mapped.items() if at not in own.values()}
    ignored = set() if renamed else set(map(headers.find, spec.ignore))
    taken = {*mapped.values(), *(ignored - {own[role] for role in spec.columns})}
    found = {role: at for role, at in own.items() if at is not None and at not in taken}
    found |= {role: at for role, at in mapped.items() if at is not None}
    return {role: found[role] for role in ROLES if role in found}


def surgeon_label(value: object) -> str:
    """Return a surgeon's name as ``read_cases`` writes it: like a category, but in capitals.

    "Y" and "N" are initials here, so they stay letters.
    """
    return plain_number(fold(value)).upper()
