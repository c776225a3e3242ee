"""What is wrong with a table, and the one message that says all of it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from los_forecast._support.arrays import Bools, Ints
from los_forecast._support.text import counted, listing
from los_forecast.errors import warn

_SHOWN_CELLS = 3


class Cells(Protocol):
    """A column to quote from."""

    def __getitem__(self, rows: Ints, /) -> Iterable[Any]: ...


HOW_TO_SKIP = "use --skip-bad-rows (skip_bad_rows=True)"


@dataclass(frozen=True, eq=False)
class Fault:
    """One kind of fault in one column.

    Attributes
    ----------
    column
        The header as the file has it, or None for a fault of whole rows.
    rows : ndarray of shape (n_rows,), or None
        Where it occurs.
    by_row
        Whether leaving those rows out mends it. An ambiguous date casts doubt on the others too.
    """

    column: str | None
    problem: str
    fix: str
    rows: Bools | None = None
    by_row: bool = False
    cells: Cells | None = None

    def describe(self, name_rows: Callable[[Ints], str]) -> str:
        """Say where the fault is and what it is, without the fix."""
        place = [f"column {self.column!r}"] if self.column is not None else []
        quoted = ""
        if self.rows is not None:
            rows = np.flatnonzero(self.rows)
            place.append(name_rows(rows))
            if self.cells is not None:
                cells = dict.fromkeys(repr(str(cell)[:40]) for cell in self.cells[rows[:100]])
                quoted = f" ({listing(list(cells)[:_SHOWN_CELLS], _SHOWN_CELLS)})"
        return f"{', '.join(place)}: {self.problem}{quoted}." if place else f"{self.problem}."


def report(name: str, faults: Sequence[Fault], name_rows: Callable[[Ints], str]) -> str:
    """Return the message for every fault of the table called ``name``."""
    count = f"{len(faults)} faults" if len(faults) > 1 else "a fault"
    lines = [f"{name} has {count}:", *(f"- {f.describe(name_rows)} {f.fix}" for f in faults)]
    if all(fault.by_row and not (fault.rows is not None and fault.rows.all()) for fault in faults):
        lines.append(f"To go on without these rows, {HOW_TO_SKIP}.")
    return "\n".join(lines)


def skipped_rows(name: str, faults: Sequence[Fault], name_rows: Callable[[Ints], str]) -> Bools:
    """Return the rows that have any of the faults, and warn that they are left out."""
    bad: Bools = np.any([fault.rows for fault in faults if fault.rows is not None], axis=0)
    lines = "".join(f"\n- {fault.describe(name_rows)}" for fault in faults)
    warn("skipped_rows", f"{name}: skipped {counted(int(bad.sum()), 'row')} with faults:{lines}")
    return bad
