"""The data that a public entry point reads once, and that everything below it is handed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Bools, Ints
from los_forecast.data.cases.provenance import Provenance, source_name
from los_forecast.data.cases.reading import read_cases, read_every_row, spec_of
from los_forecast.data.observations.alignment import (
    Observations,
    align,
    read_observations,
    with_days,
)
from los_forecast.data.outcomes import Outcomes, observed, scored_stays
from los_forecast.data.repeats import with_copies_as_one
from los_forecast.data.spec import Spec, SpecLike, as_spec
from los_forecast.data.tables.table import Frame, Source
from los_forecast.data.timeline import CaseStatus, DateLike, check_status, current_status
from los_forecast.errors import Message


@dataclass(frozen=True, eq=False)
class Dataset:
    """A case table that has been read, the spec that it was read with, and any observations.

    Index it with a mask or with positions to take some of the cases. Every entry point takes a
    dataset in place of a table, so one entry point can call another without a second reading.
    """

    cases: pd.DataFrame
    spec: Spec
    observations: Frame | None = None
    messages: tuple[Message, ...] = ()  # those of its reading, if a command has read it

    @classmethod
    def read(
        cls,
        cases: Source | Dataset,
        spec: SpecLike | None = None,
        observations: Source | None = None,
        *,
        spells: Source | None = None,
        date_order: str | None = None,
        skip_bad_rows: bool = False,
    ) -> Dataset:
        """Read the rows that pass the spec's filters, and check any observations against them."""
        if not isinstance(cases, Dataset):
            table = read_cases(
                cases, spec, spells=spells, date_order=date_order, skip_bad_rows=skip_bad_rows
            )
            data = cls(table, spec_of(table))
        elif spec is None or as_spec(spec) == cases.spec:
            data = cases
        else:
            again = cls.read(cases.cases, spec)
            data = replace(cases, cases=again.cases, spec=again.spec)
        if observations is None:
            return data
        checked = read_observations(
            observations,
            data.spec,
            cases=data.cases,
            date_order=date_order,
            skip_bad_rows=skip_bad_rows,
        )
        return data.observing(checked)

    @classmethod
    def read_every_row(cls, cases: Frame | Dataset, spec: Spec) -> Dataset:
        """Read a table for forecasting, where no filter applies and ids may repeat."""
        if not isinstance(cases, Dataset):
            table = read_every_row(cases, spec)
            return cls(table, spec_of(table) if spec.guess else spec)
        if spec == cases.spec:
            return cases
        return cls.read_every_row(cases.cases, spec).observing(cases.observations)

    def __len__(self) -> int:
        return len(self.cases)

    def __getitem__(self, rows: Bools | Ints) -> Dataset:
        return replace(self, cases=self.cases.iloc[rows])

    @property
    def provenance(self) -> Provenance:
        """How the cases were read: from which rows, with which doubts, and without which cases."""
        return Provenance.of(self.cases)

    @property
    def spell_events(self) -> np.ndarray | None:
        """The last 5,000 starts and ends in the bed system's export, in order, if one was read."""
        return self.provenance.spell_events

    @property
    def source(self) -> str:
        """The name of the file that the cases came from, for messages."""
        return source_name(self.cases)

    def observing(self, observations: Frame | None) -> Dataset:
        """Attach any ``observations`` without a check. They may cover other cases too."""
        return self if observations is None else replace(self, observations=observations)

    def without_observations(self) -> Dataset:
        """Return the cases alone."""
        return replace(self, observations=None)

    def with_edited_cases(self, edited: pd.DataFrame) -> Dataset:
        """Read an edited copy of the cases, so that derived features follow the edits."""
        return replace(self, cases=read_every_row(edited, self.spec))

    def by_day_of_stay(self) -> Dataset:
        """Tie the observations to the day of each stay, so that they move with the surgery."""
        if self.observations is None:
            return self
        return self.observing(with_days(self.observations, self.cases))

    def aligned_observations(self) -> Observations | None:
        """Return the observations of each case, as arrays."""
        if self.observations is None:
            return None
        return align(self.observations, self.cases, self.spec)

    def status_on(self, as_of: DateLike) -> CaseStatus:
        """Return where each case stands at the start of ``as_of``."""
        return current_status(self.cases, as_of, self.spec.max_open_days)

    def check_status(self, as_of: DateLike) -> None:
        """Warn of the cases whose `status_on` that day may be wrong."""
        check_status(self.cases, as_of, self.spec.max_open_days)

    def checked_status(self, as_of: DateLike | None) -> CaseStatus | None:
        """Return the `status_on` a day after its `check_status`, or None without a day."""
        if as_of is None:
            return None
        self.check_status(as_of)
        return self.status_on(as_of)

    def stays_to_learn(self, as_of: DateLike | None) -> tuple[Dataset, Outcomes]:
        """Return the cases that say something about a stay on ``as_of``, and what they say."""
        cases, outcomes = observed(self.cases, as_of, self.spec.max_open_days)
        return replace(self, cases=cases), with_copies_as_one(cases, self.spec, outcomes)

    def stays_to_score(self, as_of: DateLike | None) -> tuple[Dataset, Outcomes]:
        """Like `stays_to_learn`, but recent empty outcomes are open stays even without a day."""
        cases, outcomes = scored_stays(self.cases, as_of, self.spec.max_open_days)
        return replace(self, cases=cases), with_copies_as_one(cases, self.spec, outcomes)


Cases = Frame | Dataset
"""What an entry point takes as its table."""
