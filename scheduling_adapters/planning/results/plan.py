"""A schedule, with what to expect of it."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from los_forecast._support.arrays import Ints
from los_forecast._support.display import Result
from los_forecast._support.files import PathLike, write_bytes, write_table, write_workbook
from los_forecast._support.text import counted
from los_forecast.errors import Message, texts
from scheduling_adapters.planning.overflow_risk import Outlook
from scheduling_adapters.planning.results import attention, mip_export, plan_text
from scheduling_adapters.planning.results.calendar_events import (
    calendar_without_memory,
    cancellation,
    operation_events,
)
from scheduling_adapters.planning.results.write_back import (
    booked_frame,
    changes_of,
    write_booked_file,
)
from scheduling_adapters.planning.scheduling_day import SchedulingDay
from scheduling_adapters.planning.who_waits import WhoWaits
from scheduling_adapters.policy import BASELINES, Policy
from scheduling_adapters.unit import Unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_IN_SUMMARY = 20  # case ids for one reason; the page has them all


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Plan(Result):
    """Dates for a waiting list. ``print(plan)`` gives its summary.

    You can compare `before`, `after` and `expected_cost` between policies, because they always use
    the whole forecast and the same days. You cannot compare `objective`, which is a policy's own.

    Attributes
    ----------
    as_of : date
        The scheduling day.
    unit : Unit
    policy : Policy
    seed : int
    model_id : str or None
        The id of the forecaster, if the stays came from one.
    unplaced : mapping of str to str
        The id of each case that got no date, with the reason.
    left_out : mapping of str to str
        The id of each case that has no date but is not waiting, and of each future booking that
        is cancelled, with the reason.
    messages : tuple of Message
        What was assumed or found amiss in the case table.
    before, after : Outlook
        The beds without and with the newly placed cases and the moves.
    first_free : Outlook
        The beds if each new case took its first free day instead, and no booking moved.
    who_waits : WhoWaits or None
        Mean waits of the cases with a new date: the fifth with the longest forecasts, and the rest.
    expected_cost : float
        The wait plus beta times the exact expected overflow cost (and any moves and idle hours).
    status : str
        Why the solver stopped: "optimal", "local optimum", "work limit" or "time limit".
    objective : float
        The cost as the policy sees it. For RRO it is the upper bound.
    bound, gap : float or None
        A proven lower bound on `objective` and the share of it left unproven, where there is one.
    synthetic : bool
        Whether the cases are those of the synthetic example.
    """

    as_of: dt.date
    unit: Unit
    policy: Policy
    seed: int
    model_id: str | None
    unplaced: Mapping[str, str]
    left_out: Mapping[str, str]
    messages: tuple[Message, ...]
    before: Outlook
    after: Outlook
    first_free: Outlook
    who_waits: WhoWaits | None
    expected_cost: float
    status: str
    objective: float
    bound: float | None
    gap: float | None
    synthetic: bool
    _today: SchedulingDay
    _cases: pd.DataFrame
    _operations: pd.DataFrame
    _moves: pd.DataFrame
    _broken: pd.DataFrame
    _waits: tuple[Ints, Ints]  # of the newly placed cases, and on their first free days
    _hindsight: bool

    def __repr__(self) -> str:
        return f"<Plan of {self.as_of}: {self._placed_text()}, {self._method_text()}>"

    def _shown(self) -> list[str | pd.DataFrame]:
        cases = self._cases.drop(columns="model_id").fillna({"unplaced_reason": ""})
        return [self.summary(), cases]

    @property
    def complete(self) -> bool:
        """Whether every waiting case has a date."""
        return not self.unplaced

    @property
    def doubts(self) -> tuple[Message, ...]:
        """The `messages` on what looks wrong in the export, each with its ``beds``."""
        return tuple(message for message in self.messages if message.beds is not None)

    @property
    def cautions(self) -> tuple[str, ...]:
        """The `messages` on cells and columns of current cases that may have been misread."""
        return texts(message for message in self.messages if message.level == "caution")

    @property
    def remarks(self) -> tuple[str, ...]:
        """The `messages` that are neither `doubts` nor `cautions`."""
        return texts(m for m in self.messages if m.beds is None and m.level != "caution")

    @property
    def horizon_days(self) -> int:
        """The number of days, from `as_of` on, over which beds are counted."""
        return len(self.after.census.probabilities)

    @property
    def moves(self) -> pd.DataFrame:
        """One row per booking that moves.

        The columns are ``case_id``, ``from_date``, ``to_date``, ``from_chance_of_overflow``,
        ``to_chance_of_overflow`` and the expected ``overflow_bed_days_removed``. Each move is
        compared with the same plan in which that booking alone is put back.
        """
        return self._moves.copy()

    @property
    def broken_bookings(self) -> pd.DataFrame:
        """One row per earlier booking that breaks a rule. Those that move are in `moves` too.

        The columns are ``case_id``, ``surgery_date``, the ``reason``, the ``new_date`` (NaT if it
        has none) and the ``outcome`` in words.
        """
        return self._broken.copy()

    def to_frame(self) -> pd.DataFrame:
        """Return one row per waiting case and per booking that moves, in the table's order.

        The columns are ``case_id``, ``surgery_date`` (NaT if unplaced), ``surgeon``,
        ``duration_hours``, ``full_day``, ``earliest_date``, ``latest_date``, ``wait_days`` (from
        the earliest date), the total stay in days as ``stay_mean``, ``stay_median`` and
        ``stay_p90``, ``unplaced_reason`` and ``model_id``. With a `move_cost` there is also
        ``moved_from``.
        """
        return self._cases.copy()

    def summary(self) -> str:
        """Return a few lines for a person to read, with every move and unplaced case."""
        label = " (synthetic data)" if self.synthetic else ""
        lines = [f"Plan as of {self.as_of}{label}: {self._placed_text()}"]
        broken = attention.broken_bookings_text(self._broken)
        lines += _section("Bookings that break a rule:", broken)
        lines += [f"Check the export. {doubt}" for doubt in (*self.doubts, *self.cautions)]
        lines += [f"  {name:<16}{fact}" for name, fact in self._facts().items()]
        moves = [
            "{}: from {} to {}, {}; {} of overflow".format(*move)
            for move in plan_text.moves_table(self._moves).itertuples(index=False)
        ]
        lines += _section("Moves, with each day's chance of overflow:", moves)
        lines += _section("Not placed:", [f"{case}: {why}" for case, why in self.unplaced.items()])
        lines += _section("Left out:", self._left_out_text(_MOST_IN_SUMMARY))
        return "\n".join([*lines, *self._warnings()])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the expected beds under the plan, beside those of booking each first free day."""
        from scheduling_adapters.planning.results.plan_report import draw_beds

        return draw_beds(ax, self.unit, self.after, self.first_free, self._operations)

    def score(self, dates: mip_export.Dates) -> mip_export.DatesScore:
        """Score other dates for the same cases on this plan's objective, and check their rules.

        ``dates`` maps case ids to dates, or is a table with ``case_id``, ``surgery_date`` and
        perhaps ``surgeon``. A waiting case that it leaves out is unplaced, and a booking stays.
        """
        return mip_export.score_dates(self._today, dates)

    def book(self, cases: pd.DataFrame, *, date_order: str | None = None) -> pd.DataFrame:
        """Return a copy of the table that was scheduled, with the plan's bookings entered."""
        return booked_frame(cases, changes_of(self._today, self._operations), date_order)

    def write_cases(
        self, source: PathLike, out: PathLike, *, date_order: str | None = None
    ) -> None:
        """Write a copy of the case file ``source``, with the plan's bookings, to ``out``.

        It keeps the file's format, headers, other cells and style of dates, so it is ready for the
        next plan. ``date_order`` is as for ``read_cases``.
        """
        write_booked_file(source, out, changes_of(self._today, self._operations), date_order)

    def write(self, path: PathLike) -> None:
        """Write the plan in the format of the file's extension. By default, `to_frame` as CSV.

        An ``.xlsx`` workbook adds sheets of the moves, every operation and each day's beds. An
        ``.ics`` calendar has an event for every operation, earlier bookings included.
        """
        suffix = Path(path).suffix.lower()
        if suffix == ".ics":
            write_bytes(path, self._calendar())
        elif suffix == ".xlsx":
            beds = self.unit.beds_on(self.after.census.dates.to_numpy())
            days = self.after.census.to_frame(beds=beds).assign(beds=beds)
            sheets = {"Plan": self._cases, "Moves": self._moves, "Operations": self._operations}
            write_workbook(path, sheets | {"Beds": days})
        else:
            write_table(path, self._cases)

    def write_mip(self, path: PathLike) -> None:
        """Write the MIP of ``rdo`` or an RSO, with this plan's traces, as ``.lp`` or ``.mps``.

        Its binaries are named ``book_<case>_<surgeon>_<date>``, so the file holds case ids.
        """
        mip_export.write_mip(self._today, self.policy, self.seed, path)

    def write_report(self, path: PathLike) -> None:
        """Write a self-contained HTML page: the days at risk, the moves and the weeks ahead."""
        from los_forecast.reports.page import Page  # matplotlib is slow to load
        from scheduling_adapters.planning.results import plan_report as report

        facts = self._facts()
        page = Page(f"Surgical plan as of {self.as_of}", f"{self._placed_text().capitalize()}.")
        if broken := attention.broken_bookings_text(self._broken):
            page.caution("These bookings break a rule, and cannot go ahead as they are.")
            page.items(broken)
        for doubt in (*self.doubts, *self.cautions):
            page.caution(doubt)
        if self.synthetic:
            page.caution("Synthetic data: these patients and surgeons do not exist.")
        for warning in self._warnings():
            page.caution(warning)
        report.add_risks(page, self.after)
        if len(self._moves) or (self.policy.move_cost is not None and not broken):
            report.add_moves(page, self._moves)
        report.add_unplaced(page, self._cases)
        if left_out := self._left_out_text(None):
            page.heading("Left out")
            page.items(left_out)
        report.add_weeks(page, self.unit, self.after, self._operations)
        outlooks = self.after, self.first_free
        report.add_comparison(page, self.unit, outlooks, self._waits, self.who_waits)
        report.add_beds(page, self.unit, self.after, self.first_free, self._operations)
        report.add_placed(page, self._cases)
        page.heading("How the plan was made")
        page.table(pd.DataFrame(list(facts.items()), columns=["", "This plan"]))
        for remark in self.remarks:
            page.text(remark)
        page.write(path)

    def _calendar(self) -> bytes:
        """A case with no date may have had one in an earlier calendar, so it is cancelled."""
        undated = [cancellation(case, self.as_of) for case in (*self.unplaced, *self.left_out)]
        events = {event.key: event for event in (*undated, *operation_events(self._operations))}
        return calendar_without_memory(list(events.values()), self._today.intake.cases)

    def _facts(self) -> dict[str, str]:
        after, first_free, split = self.after, self.first_free, self.who_waits
        last_day = self.as_of + dt.timedelta(self.horizon_days - 1)
        load = self._today.load
        facts = {
            "Policy": f"{self._method_text()}, seed {self.seed}",
            "Model": self._model_text(),
            "Wait": self._wait_text(),
            "Who waits": split
            and f"{split.long_stays:.1f} days for the fifth with the longest forecast stays, "
            f"{split.others:.1f} for the rest",
            "Horizon": f"{self.horizon_days} days, to {last_day}",
            "Emergencies": load and f"those still to come take up to {load.mean().max():.1f} beds",
            "Overflow": f"{after.overflow_bed_days:.1f} bed-days expected above "
            f"{plan_text.beds_text(self.unit)} ({first_free.overflow_bed_days:.1f} with each case "
            "on its first free day)",
            "High occupancy": f"{after.high_occupancy_days:.1f} days expected with "
            f"{plan_text.crowd_text(self.unit)} ({first_free.high_occupancy_days:.1f} on first "
            "free days)",
            "Expected cost": f"{self.expected_cost:,.1f}",
            "Solver": self._solver_text(),
        }
        return {name: fact for name, fact in facts.items() if fact}

    def _left_out_text(self, most: int | None) -> list[str]:
        return attention.left_out_text(self.left_out, self._today.intake.cases, most)

    def _warnings(self) -> list[str]:
        warning = self.who_waits and self.who_waits.warning(equal_waits=self.policy.equal_waits)
        return [warning] if warning else []

    def _placed_text(self) -> str:
        n_moved = len(self._moves)
        n_cases = len(self._cases) - n_moved
        placed = f"{n_cases - len(self.unplaced):,} of {counted(n_cases, 'case')} placed"
        moved = f", {counted(n_moved, 'booking')} moved" if n_moved else ""
        return (placed if n_cases else "no case is waiting") + moved

    def _method_text(self) -> str:
        text = str(self.policy)
        return text.replace(self.policy.name, "offline", 1) if self._hindsight else text

    def _model_text(self) -> str:
        if self._hindsight:
            return "none (the true stays, which no real plan can know)"
        return self.model_id or "none (the stays were given)"

    def _wait_text(self) -> str:
        waits, first_free = self._waits
        if not waits.size:
            return ""
        return (
            f"mean {waits.mean():.1f} days from the earliest date, longest {waits.max()} "
            f"(mean {first_free.mean():.1f} on first free days)"
        )

    def _solver_text(self) -> str:
        if len(self.unplaced) == len(self._cases) or self.policy.name in BASELINES:
            return ""
        if self.bound is None:
            return f"{self.status}, no bound"
        is_robust = self.policy.name == "rro" and not self._hindsight
        return (
            f"{self.status}; {'upper bound' if is_robust else 'objective'} {self.objective:,.1f}, "
            f"lower bound {self.bound:,.1f}, gap {self.gap:.1%}"
        )


def _section(heading: str, items: list[str]) -> list[str]:
    return [heading, *(f"  {item}" for item in items)] if items else []
