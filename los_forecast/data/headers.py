"""Matching a table's headers to the names that a spec uses."""

from collections.abc import Collection, Iterator, Sequence

from los_forecast.data.faults import Fault
from los_forecast.data.labels import column_name, header_key
from los_forecast.data.spec import ROLES, Spec


class Headers:
    """A table's headers, found whatever their letter case, spaces and punctuation."""

    def __init__(self, written: Sequence[str]) -> None:
        self.written = [header.strip() for header in written]
        self.names = [column_name(header) or f"unnamed_{i}" for i, header in enumerate(written)]
        self._by_key: dict[str, list[int]] = {}
        for position, name in enumerate(self.names):
            self._by_key.setdefault(header_key(name), []).append(position)

    def find(self, name: str) -> int | None:
        """Return the position of the first column called ``name``, if there is one."""
        positions = self._by_key.get(header_key(name))
        return positions[0] if positions else None

    def roles(self, spec: Spec, *, renamed: bool) -> dict[str, int]:
        """Return the position of each role that the table has.

        A role is under the header that the spec gives or else under its own name, as it is in a
        table that was already read. If ``renamed``, the table is known to be such a one.
        """
        own = {role: self.find(role) for role in ROLES}
        mapped = {role: self.find(header) for role, header in spec.columns.items()}
        if renamed or (None in mapped.values() and all(own[role] is not None for role in mapped)):
            mapped = {role: at for role, at in mapped.items() if at not in own.values()}
        ignored = set() if renamed else set(map(self.find, spec.ignore))
        taken = {*mapped.values(), *(ignored - {own[role] for role in spec.columns})}
        found = {role: at for role, at in own.items() if at is not None and at not in taken}
        found |= {role: at for role, at in mapped.items() if at is not None}
        return {role: found[role] for role in ROLES if role in found}

    def duplicates(self, used: Collection[int]) -> Iterator[Fault]:
        """Yield a fault for each column in use whose name another column has too."""
        for twins in self._by_key.values():
            if len(twins) > 1 and twins[0] in used:
                places = " and ".join(str(position + 1) for position in twins)
                problem = f"duplicate header, in columns {places}"
                yield Fault(self.written[twins[0]], problem, "Rename or remove one.")
