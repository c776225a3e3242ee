"""Matching a table's headers to the names that a spec uses."""

from collections.abc import Collection, Iterator, Sequence

from los_forecast.data.tables.faults import Fault
from los_forecast.data.tables.labels import column_name, header_key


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

    def duplicates(self, used: Collection[int]) -> Iterator[Fault]:
        """Yield a fault for each column in use whose name another column has too."""
        for twins in self._by_key.values():
            if len(twins) > 1 and twins[0] in used:
                places = " and ".join(str(position + 1) for position in twins)
                problem = f"duplicate header, in columns {places}"
                yield Fault(self.written[twins[0]], problem, "Rename or remove one.")
