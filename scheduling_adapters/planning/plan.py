"""A schedule, with what to expect of it."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from los_forecast._support.files import PathLike
from los_forecast._support.text import counted
from los_forecast.data import Spec
from scheduling_adapters.planning.booking import booked_frame, write_booked_file
from scheduling_adapters.planning.outlook import Outlook
from scheduling_adapters.policy import Policy
from scheduling_adapters.unit import Unit


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Plan:
    """Dates for a waiting list. ``print(plan)`` gives its summary.

    `before`, `after` and `expected_cost` use the whole forecast and one horizon whatever the
    policy, so they compare between plans. `objective` is the policy's own view and does not.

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
        Why, by case id, for each case that got no date.
    before, after : Outlook
        The beds without and with the newly placed cases.
    expected_cost : float
        The wait plus beta times the exact expected overflow cost (and idle hours, if they cost).
    status : str
        Why the solver stopped: "optimal", "local optimum", "work limit" or "time limit".
    objective : float
        The cost as the policy sees it. For RRO it is the upper bound.
    bound, gap : float or None
        A proven lower bound on `objective` and the share of it left unproven, where there is one.
    remarks : tuple of str
        What was assumed or found amiss in the case table.
    synthetic : bool
        Whether the cases are those of the synthetic example.
    """

    as_of: dt.date
    unit: Unit
    policy: Policy
    seed: int
    model_id: str | None
    unplaced: Mapping[str, str]
    before: Outlook
    after: Outlook
    expected_cost: float
    status: str
    objective: float
    bound: float | None
    gap: float | None
    remarks: tuple[str, ...]
    synthetic: bool
    _cases: pd.DataFrame
    _earlier: pd.DataFrame
    _spec: Spec
    _hindsight: bool

    def __repr__(self) -> str:
        return f"<Plan of {self.as_of}: {self._placed_text()}, {self._method_text()}>"

    def __str__(self) -> str:
        return self.summary()

    @property
    def complete(self) -> bool:
        """Whether every waiting case has a date."""
        return not self.unplaced

    @property
    def horizon_days(self) -> int:
        """The number of days, from `as_of` on, over which beds are counted."""
        return len(self.after.census.probabilities)

    def to_frame(self) -> pd.DataFrame:
        """Return one row per waiting case, in the table's order.

        The columns are ``case_id``, ``surgery_date`` (NaT if unplaced), ``surgeon``,
        ``duration_hours``, ``full_day``, ``earliest_date``, ``latest_date``, ``wait_days`` (from
        the earliest date), the total stay in days as ``stay_mean``, ``stay_median`` and
        ``stay_p90``, ``unplaced_reason`` and ``model_id``.
        """
        return self._cases.copy()

    def summary(self) -> str:
        """Return a few lines for a person to read, with every unplaced case."""
        label = " (synthetic data)" if self.synthetic else ""
        lines = [f"Plan as of {self.as_of}{label}: {self._placed_text()}"]
        lines += [f"  {name:<16}{fact}" for name, fact in self._facts().items()]
        if self.unplaced:
            lines.append("Not placed:")
            lines += [f"  {case_id}: {reason}" for case_id, reason in self.unplaced.items()]
        return "\n".join(lines)

    def book(self, cases: pd.DataFrame, *, date_order: str | None = None) -> pd.DataFrame:
        """Return a copy of the table that was scheduled, with the new surgery dates entered."""
        return booked_frame(cases, self._dates(), self._spec, date_order)

    def write_cases(
        self, source: PathLike, out: PathLike, *, date_order: str | None = None
    ) -> None:
        """Write a copy of the case file ``source``, with the new surgery dates, to ``out``.

        It keeps the file's format, headers, other cells and style of dates, so it is ready for the
        next plan. ``date_order`` is as for ``read_cases``.
        """
        write_booked_file(source, out, self._dates(), self._spec, date_order)

    def write_report(self, path: PathLike) -> None:
        """Write a self-contained HTML page: the census before and after, and the calendar."""
        from los_forecast.reports.page import Page  # matplotlib is slow to load
        from scheduling_adapters.planning import plan_report as report

        cases, facts = self._cases, self._facts()
        placed = cases.dropna(subset="surgery_date").sort_values("surgery_date", kind="stable")
        dates = report.days_shown(self.as_of, placed, self._earlier)
        page = Page(f"Surgical plan as of {self.as_of}", f"Model: {facts['Model']}")
        if self.synthetic:
            page.caution("Synthetic data: these patients and surgeons do not exist.")
        page.facts(report.headline(self.unit, self.before, self.after, cases))
        report.add_unplaced(page, cases)
        report.add_beds(page, self.unit, self.before, self.after, dates)
        report.add_calendar(page, placed, self._earlier, dates)
        report.add_placed(page, placed)
        page.heading("How the plan was made")
        page.table(pd.DataFrame(list(facts.items()), columns=["", "This plan"]))
        for remark in self.remarks:
            page.text(remark)
        page.write(path)

    def _facts(self) -> dict[str, str]:
        before, after, unit = self.before, self.after, self.unit
        last_day = self.as_of + dt.timedelta(self.horizon_days - 1)
        facts = {
            "Policy": f"{self._method_text()}, seed {self.seed}",
            "Model": self._model_text(),
            "Wait": self._wait_text(),
            "Horizon": f"{self.horizon_days} days, to {last_day}",
            "Overflow": f"{after.overflow_bed_days:.1f} bed-days expected above "
            f"{counted(unit.beds, 'bed')} ({before.overflow_bed_days:.1f} without these cases)",
            "High occupancy": f"{after.high_occupancy_days:.1f} days expected with "
            f"{unit.high_occupancy_beds} or more ({before.high_occupancy_days:.1f} without)",
            "Expected cost": f"{self.expected_cost:,.1f}",
            "Solver": self._solver_text(),
        }
        return {name: fact for name, fact in facts.items() if fact}

    def _dates(self) -> dict[str, dt.date]:
        placed = self._cases.dropna(subset="surgery_date")
        return dict(zip(placed["case_id"], placed["surgery_date"].dt.date, strict=True))

    def _placed_text(self) -> str:
        n_cases = len(self._cases)
        if not n_cases:
            return "no case is waiting"
        return f"{n_cases - len(self.unplaced):,} of {counted(n_cases, 'case')} placed"

    def _method_text(self) -> str:
        text = str(self.policy)
        return text.replace(self.policy.name, "offline", 1) if self._hindsight else text

    def _model_text(self) -> str:
        if self._hindsight:
            return "none (the true stays, which no real plan can know)"
        return self.model_id or "none (the stays were given)"

    def _wait_text(self) -> str:
        waits = self._cases["wait_days"].dropna()
        if waits.empty:
            return ""
        return f"mean {waits.mean():.1f} days from the earliest date, longest {waits.max()}"

    def _solver_text(self) -> str:
        if len(self.unplaced) == len(self._cases):
            return ""
        if self.bound is None:
            return f"{self.status}, no bound"
        is_robust = self.policy.name == "rro" and not self._hindsight
        return (
            f"{self.status}; {'upper bound' if is_robust else 'objective'} {self.objective:,.1f}, "
            f"lower bound {self.bound:,.1f}, gap {self.gap:.1%}"
        )
