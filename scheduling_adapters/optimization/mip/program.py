"""A mixed-integer program as arrays, and what any solver must offer."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from string import Formatter
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from los_forecast._support.arrays import Bools, Floats, Ints
from los_forecast.errors import LosError
from scheduling_adapters.optimization.solution import Status


class SolverError(LosError):
    """A solver could not be used, or failed on a problem that has a solution."""


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ``offset + cost @ x`` with ``0 <= x <= upper`` and each row within its limits.

    The matrix is stored by rows: row ``i`` has the entries ``starts[i]:starts[i + 1]``.
    """

    offset: float
    cost: Floats
    upper: Floats
    integer: Bools
    row_lower: Floats
    row_upper: Floats
    starts: Ints
    columns: Ints
    values: Floats

    def relaxed(self) -> Program:
        """Return the linear relaxation."""
        return replace(self, integer=np.zeros_like(self.integer))


class ProgramBuilder:
    """Collects a program block by block, since adding terms one at a time is slow.

    A block's `name` is a pattern such as ``"room_hours_{day}"``. Its fields stand, in order, for
    an entry's position in the block, or for the arrays in `at`.
    """

    def __init__(self) -> None:
        self.offset = 0.0
        self._n_columns = self._n_rows = 0
        self._columns: list[list[NDArray[Any]]] = []
        self._rows: list[list[NDArray[Any]]] = []
        self._terms: list[list[NDArray[Any]]] = []
        self._column_names: list[_Names] = []
        self._row_names: list[_Names] = []

    def add_columns(
        self,
        cost: ArrayLike,
        *,
        upper: ArrayLike = 1,
        integer: bool = False,
        name: str = "x",
        at: Sequence[Ints] = (),
    ) -> Ints:
        """Add a variable for each entry of `cost`, and return their numbers in the same shape."""
        self._columns.append(_flat(cost, upper, integer))
        self._column_names.append(_Names(name, np.shape(cost), at))
        first, self._n_columns = self._n_columns, self._n_columns + np.size(cost)
        return np.arange(first, self._n_columns).reshape(np.shape(cost))

    def add_rows(
        self,
        upper: ArrayLike,
        *,
        lower: ArrayLike = -math.inf,
        name: str = "row",
        at: Sequence[Ints] = (),
    ) -> Ints:
        """Add an empty row for each entry of `upper`, and return their numbers."""
        self._rows.append(_flat(lower, upper))
        self._row_names.append(_Names(name, np.shape(upper), at))
        first, self._n_rows = self._n_rows, self._n_rows + np.size(upper)
        return np.arange(first, self._n_rows).reshape(np.shape(upper))

    def add_rows_where(self, needed: Bools, upper: ArrayLike, *, name: str = "row") -> Ints:
        """Add rows only where `needed`. The others get number -1, and take no terms."""
        numbers = np.full(needed.shape, -1)
        limits = np.broadcast_to(upper, needed.shape)[needed]
        numbers[needed] = self.add_rows(limits, name=name, at=np.nonzero(needed))
        return numbers

    def add_terms(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike = 1.0) -> None:
        """Add matrix entries, broadcasting the arguments. No cell may be given twice."""
        row, column, value = _flat(rows, columns, values)
        kept = (row >= 0) & (value != 0)
        self._terms.append([row[kept], column[kept], value[kept]])

    def build(self) -> Program:
        """Return the program so far."""
        cost, upper, integer = map(np.concatenate, zip(*self._columns, strict=True))
        row_lower, row_upper = map(np.concatenate, zip(*self._rows, strict=True))
        rows, columns, values = map(np.concatenate, zip(*self._terms, strict=True))
        order = np.argsort(rows, kind="stable")
        return Program(
            offset=float(self.offset),
            cost=cost.astype(np.float64),
            upper=upper.astype(np.float64),
            integer=integer,
            row_lower=row_lower.astype(np.float64),
            row_upper=row_upper.astype(np.float64),
            starts=np.searchsorted(rows[order], np.arange(self._n_rows + 1)),
            columns=columns[order],
            values=values[order].astype(np.float64),
        )

    def names(self, labels: Mapping[str, Sequence[str]]) -> tuple[list[str], list[str]]:
        """Return the names of the variables and of the rows, with `labels` for each field."""
        columns, rows = (
            [name for block in blocks for name in block.spelt(labels)]
            for blocks in (self._column_names, self._row_names)
        )
        return columns, rows


@dataclass(frozen=True, eq=False)
class _Names:
    """The names of one block, which are spelt out only if the program is written to a file."""

    pattern: str
    shape: tuple[int, ...]
    at: Sequence[Ints]

    def spelt(self, labels: Mapping[str, Sequence[str]]) -> Iterator[str]:
        fields = [field for _, field, _, _ in Formatter().parse(self.pattern) if field]
        for entry in zip(*_flat(*self.at), strict=True) if self.at else np.ndindex(self.shape):
            words = {field: labels[field][k] for field, k in zip(fields, entry, strict=True)}
            yield self.pattern.format(**words)


def _flat(*arrays: ArrayLike) -> list[NDArray[Any]]:
    return [array.ravel() for array in np.broadcast_arrays(*arrays)]


@dataclass(frozen=True, kw_only=True)
class Limits:
    """When a solver stops: at a relative gap, a number of nodes, or a number of seconds.

    `interior_point` is for a linear program so degenerate that the simplex method stalls.
    """

    gap: float = 0.0
    nodes: int | None = None
    seconds: float = math.inf
    seed: int = 0
    interior_point: bool = False


@dataclass(frozen=True, eq=False)
class Answer:
    """A solver's result.

    Attributes
    ----------
    status : Status
    values : ndarray or None
        The best feasible point, if one was found.
    bound : float
        Proven lower bound on the minimum; ``-inf`` without one.
    reduced_costs : ndarray or None
        For a linear program solved to the end.
    """

    status: Status
    values: Floats | None
    bound: float
    reduced_costs: Floats | None = None


class Backend(Protocol):
    """A solver. Every program given to it is feasible and bounded."""

    def solve(self, program: Program, limits: Limits, start: Floats | None = None) -> Answer:
        """Solve `program`. `start` gives its first variables' values at a feasible point."""
        ...
