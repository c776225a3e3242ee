"""What a what-if leaves: its tables, its summary and its page."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import NamedTuple

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Floats
from los_forecast._support.display import Result
from los_forecast._support.files import PathLike, write_results
from los_forecast._support.text import capitalised
from los_forecast.errors import Message, caution
from scheduling_adapters.simulation.whatif import verdict
from scheduling_adapters.simulation.whatif.figures import LABELS, RARE_DAYS, LastYear, Years

FILES = ("scenarios.csv", "booked-as-now.csv", "report.html")
_OF_THE_POLICY = ("work_put_off", "work_brought_forward", "too_full", "derived_windows")


class _Part(NamedTuple):
    """A part of the answer: its text, a sentence for each scenario, and what those rest on."""

    heading: str
    text: str
    changes: Sequence[str] = ()
    cautions: Sequence[Message] = ()


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class WhatIf(Result):
    """The coming year under each scenario. ``print(result)`` answers in sentences."""

    day: np.datetime64
    n_weeks: int
    batch: str
    synthetic: bool
    scenarios: Sequence[Years]
    cautions: Sequence[Message]
    last_year: LastYear | None = None

    def __str__(self) -> str:
        paragraphs = [self._title(), *self._doubts()]
        for part in self._parts():
            paragraphs += [part.text, *part.changes, *part.cautions]
        return "\n\n".join(textwrap.fill(paragraph, 100) for paragraph in paragraphs)

    def to_frame(self, *, booked_as_now: bool = False) -> pd.DataFrame:
        """Return a row per scenario, with each figure's paired change from the first row."""
        scenarios, rows = [own.as_now if booked_as_now else own for own in self.scenarios], []
        for own in scenarios:
            row: dict[str, object] = {"scenario": own.scenario.name}
            row["policy"] = str(own.scenario.policy or "as now")
            for name in LABELS:
                change, low, high = own.change(name, scenarios[0])
                row |= {name: own.mean(name), f"{name}_change": change}
                row |= {f"{name}_change_low": low, f"{name}_change_high": high}
            rows.append(row | {"beds_needed": ceil(own.beds_needed())})
        return pd.DataFrame(rows)

    def write(self, folder: PathLike) -> None:
        """Write scenarios.csv, booked-as-now.csv and report.html into ``folder``."""
        tables = {"scenarios": self.to_frame(), "booked-as-now": self.to_frame(booked_as_now=True)}
        write_results(folder, tables, self._html())

    def _title(self) -> str:
        return f"What if: the year from {self.day}" + " (synthetic data)" * self.synthetic

    def _doubts(self) -> list[Message]:
        """Return why the records themselves may be wrong, which the reader must learn first."""
        return [own for own in self._messages() if own.level == "doubt"]

    def _messages(self) -> list[Message]:
        return [own if isinstance(own, Message) else caution("other", own) for own in self.cautions]

    def _parts(self) -> Iterator[_Part]:
        """Yield what is known first, then the unit as it is run, and a policy only after that."""
        first, cautions = self.scenarios[0], [m for m in self._messages() if m.level != "doubt"]
        if self.last_year:
            past = verdict.about_last_year(self.last_year, first.scenario.unit.beds)
            yield _Part("What the records show", past)
        yield _Part(
            "The coming year, as the unit books now",
            verdict.about_the_unit(first.as_now),
            list(verdict.about_changes_as_now(self.scenarios)),
            [own for own in cautions if own.kind not in _OF_THE_POLICY],
        )
        yield _Part(
            "What a scheduling policy would add",
            verdict.about_the_policy(first),
            list(verdict.about_changes_under_policy(self.scenarios)),
            [own for own in cautions if own.kind in _OF_THE_POLICY],
        )

    def _curves(self) -> dict[str, tuple[Floats, Floats]]:
        """Return a curve for each workload, rota or policy. Other beds need no new curve."""
        curves, seen, first = {}, set(), self.scenarios[0]
        for own in (first.as_now, *self.scenarios):
            scenario = own.scenario
            less_beds = replace(
                scenario.unit, beds=0, high_occupancy=None, beds_by_weekday={}, bed_changes=()
            )
            if (key := replace(scenario, unit=less_beds)) not in seen:
                curves[capitalised(verdict.booked_how(own, first))] = own.overflow_by_beds()
                seen.add(key)
        return curves

    def _html(self) -> str:
        from los_forecast.reports.page import Page  # matplotlib is slow to load
        from scheduling_adapters.simulation.charts import overflow_chart

        first = self.scenarios[0]
        policy = first.scenario.policy
        page = Page(self._title(), "Brackets hold the likely range of a change.")
        for doubt in self._doubts():
            page.caution(doubt)
        for part in self._parts():
            page.heading(part.heading)
            page.text(part.text)
            if part.changes:
                page.items(part.changes)
            for limit in part.cautions:
                page.caution(limit)

        page.heading("Beds against overflow")
        caption = (
            "Days a year with more patients than beds, at the rate from the fourth month on. The "
            "other figures cover the whole year, so they can differ."
        )
        if policy:
            caption += " The chart also counts work that a policy puts off until next year."
        page.figure(overflow_chart(self._curves(), first.scenario.unit.beds, RARE_DAYS), caption)
        page.text(
            "In a table, each scenario has its own number of beds needed. Its other figures are",
            "changes from the unit as it is.",
        )
        page.heading("As the unit books now")
        page.table(_figures_table([first.as_now, *verdict.changes_as_now(self.scenarios)]))
        if policy:
            page.heading(f"Under the policy, with {self.batch} batches")
            page.table(_figures_table(self.scenarios))
        page.heading("How the year was simulated")
        page.text(
            f"The year was simulated {len(first.years)} times, from today's patients and bookings.",
            f"Each coming week takes the cases of one of the last {self.n_weeks} weeks, with their",
            "real stays. Every scenario faces the same draws. Brackets hold the 95% interval of a",
            "change, which covers the luck of the draws but no change in the unit's patients.",
            "As the unit books now, each case keeps its weekday and any known wait for surgery,",
            "whatever the beds and rotas. The longest stays are the fifth of the cases with the",
            "longest forecasts.",
        )
        return page.html()


def _figures_table(scenarios: Sequence[Years]) -> pd.DataFrame:
    """Return a row per figure, with the first scenario's value and each other one's change."""
    first, *others = scenarios
    rows = [["Beds needed", *(str(ceil(own.beds_needed())) for own in scenarios)]]
    for name, label in LABELS.items():
        if any(own.mean(name) > 0 for own in scenarios):
            changes = [own.change(name, first).text() for own in others]
            rows.append([label, f"{first.mean(name):.1f}", *changes])
    names = [capitalised(own.scenario.words) for own in scenarios]
    return pd.DataFrame(rows, columns=["Figure", *names])
