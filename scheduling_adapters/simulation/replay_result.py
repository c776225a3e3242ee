"""What a replay leaves: a schedule, its scores, and the files that hold them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from los_forecast._support.display import Result
from los_forecast._support.files import PathLike, check_writable, write_csv, write_json, write_text
from los_forecast._support.text import counted
from los_forecast._support.version import __version__
from los_forecast.errors import Message, texts
from scheduling_adapters.policy import ReplayPolicy
from scheduling_adapters.simulation.census_check import summarise_check
from scheduling_adapters.simulation.history import bears_on_all
from scheduling_adapters.simulation.scores import (
    ScheduleComparison,
    over_seeds,
    range_texts,
    replayed_texts,
    score_texts,
)
from scheduling_adapters.unit import Unit

FORMAT_VERSION = 1
FILES = ("schedule.csv", "census.csv", "summary.json", "report.html")
_OF_THE_VERDICT = ("work_put_off", "work_brought_forward", "uneven_waits", "hindsight")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Replay(Result):
    """A unit's past as a policy would have booked it. ``print(replay)`` gives its summary.

    Attributes
    ----------
    unit : Unit
    policy : ReplayPolicy
    batch : str
    seed : int
    models : mapping of str to str
        The id of each model used, by the first date of its use. Empty for oracle and offline.
    scored : ScheduleComparison
        The actual and the replayed schedule, after the warm-up and before the end.
    whole : ScheduleComparison
        The same over every day and every case. The unit empties after the last operation in the
        records, so check its ``share_put_off`` too.
    by_seed : mapping of int to ScheduleComparison
        The scored period under each seed. `scored`, `whole` and the tables are those of the first.
    messages : tuple of Message
        What the figures rest on, and what was assumed or found amiss in single rows.
    synthetic : bool
        Whether the cases are those of the synthetic example.
    """

    unit: Unit
    policy: ReplayPolicy
    batch: str
    seed: int
    models: Mapping[str, str]
    scored: ScheduleComparison
    whole: ScheduleComparison
    by_seed: Mapping[int, ScheduleComparison]
    messages: tuple[Message, ...]
    synthetic: bool
    _mean_whole: ScheduleComparison
    _schedule: pd.DataFrame
    _census: pd.DataFrame
    _check: pd.DataFrame | None

    def __repr__(self) -> str:
        return f"<Replay from {self.whole.first_day}: {self.policy}>"

    def to_frame(self) -> pd.DataFrame:
        """Return one row per rescheduled case, in the table's order.

        The columns are ``case_id``, ``scheduled_on``, ``surgery_date``, ``actual_date``,
        ``earliest_date``, ``latest_date``, ``wait_change_days``, ``late``, ``model_id``, ``moves``
        and ``notice_days``. The surgery date is the final one.
        """
        return self._schedule.copy()

    def census(self) -> pd.DataFrame:
        """Return the occupied beds of each ``date``, both ``actual`` and ``replayed``."""
        return self._census.copy()

    def census_check(self) -> pd.DataFrame | None:
        """Return how the census forecasts fared, by days ahead. None for oracle and offline."""
        return None if self._check is None else summarise_check(self._check)

    def summary(self) -> str:
        """Return a few lines for a person to read."""
        scored, whole = over_seeds(self.by_seed.values()), self._mean_whole
        doubts, limits = self._doubts_and_limits()
        lines = [f"Replay from {whole.first_day}" + " (synthetic data)" * self.synthetic, *doubts]
        lines += [f"  {name:<8}{fact}" for name, fact in self._facts().items()]
        header = f"{'mean':>10}  range" if len(self.by_seed) > 1 else f"{'replayed':>10}"
        lines.append(f"  {'':<40}{'actual':>8}{header}")
        actual = score_texts(scored.actual, self.unit)
        ranges = range_texts(self.by_seed.values(), self.unit)
        for name, replayed in replayed_texts(scored, self.unit).items():
            if replayed != "-":
                real = actual.get(name, "-")
                lines.append(f"  {name:<40}{real:>8}{replayed:>10}  {ranges[name]}".rstrip())
        if self.whole != self.scored:
            old, new = whole.actual, whole.replayed
            lines.append(
                f"Whole replay, to {self.whole.last_day}: {new.high_occupancy_days:,.0f} "
                f"high-occupancy days against {old.high_occupancy_days:,}, mean change in wait "
                f"{new.mean_wait_change:+.1f} days, {new.late_cases:,.0f} late against "
                f"{old.late_cases:,}, {whole.share_put_off:z.1%} of the work put off."
            )
        return "\n".join([*lines, self._about_chance(), *limits])

    @property
    def cautions(self) -> tuple[str, ...]:
        """The `messages` on what the figures rest on, such as hindsight or derived windows."""
        return texts(filter(bears_on_all, self.messages))

    @property
    def remarks(self) -> tuple[str, ...]:
        """The other `messages`, on what was assumed or found amiss in single rows."""
        return texts(message for message in self.messages if not bears_on_all(message))

    def write(self, folder: PathLike) -> None:
        """Write schedule.csv, census.csv, summary.json and report.html into ``folder``."""
        schedule, census, summary, report = paths = [Path(folder, name) for name in FILES]
        for path in paths:
            check_writable(path)
        page = self._html()
        write_json(summary, self._as_json())  # first, as the one file that could still refuse
        write_csv(schedule, self._schedule)
        write_csv(census, self._census)
        write_text(report, page)

    def _html(self) -> str:
        from los_forecast.reports.page import Page  # matplotlib is slow to load
        from scheduling_adapters.simulation import replay_report as report

        facts, (doubts, limits) = self._facts(), self._doubts_and_limits()
        subtitle = f"{facts['Policy']}. Model: {facts['Model']}"
        page = Page(f"Replay from {self.whole.first_day}", subtitle)
        if self.synthetic:
            page.caution("Synthetic data: these patients and surgeons do not exist.")
        for doubt in doubts:
            page.caution(doubt)
        page.text(self._about_chance())
        report.add_scores(page, self.unit, self.by_seed.values(), self._mean_whole, facts["Scored"])
        report.add_beds(page, self.unit, self._census, self.scored, str(self.policy))
        report.add_waits(page, self._schedule)
        if self._check is not None:
            report.add_census_check(page, self._check)
        report.add_method(page, self.models, [*limits, *self.remarks])
        return page.html()

    def _doubts_and_limits(self) -> tuple[list[str], list[str]]:
        """Split the `cautions` into those that change the verdict, and what else it rests on."""
        first = texts(m for m in self.messages if m.is_warning or m.kind in _OF_THE_VERDICT)
        doubts = [text for text in self.cautions if text in first]
        return doubts, [text for text in self.cautions if text not in first]

    def _about_chance(self) -> str:
        if len(self.by_seed) == 1:
            return "This is one seed, and another would differ. Use --seeds 10 to see by how much."
        return (
            f"The replayed scores are means over {len(self.by_seed)} seeds. The schedule and the "
            "charts are those of the first seed."
        )

    def _facts(self) -> dict[str, str]:
        scored = self.scored
        first, *later = self.models.values() or ["none (the true stays)"]
        batches = "one batch" if self.policy.name == "offline" else f"{self.batch} batches"
        last = max(self.by_seed)
        seeds = f"seed {last}" if last == self.seed else f"seeds {self.seed} to {last}"
        return {
            "Policy": f"{self.policy}; {batches}, {seeds}",
            "Model": f"{first}, retrained {counted(len(later), 'time')}" if later else first,
            "Scored": f"{scored.first_day} to {scored.last_day}, {scored.n_cases:,} of "
            f"{counted(self.whole.n_cases, 'rescheduled case')}",
        }

    def _as_json(self) -> dict[str, Any]:
        check = self.census_check()
        return {
            "format_version": FORMAT_VERSION,
            "written_by": f"los-forecast {__version__}",
            "synthetic": self.synthetic,
            "policy": asdict(self.policy),
            "hindsight": self.policy.hindsight,
            "batch": self.batch,
            "seed": self.seed,
            "models": dict(self.models),
            "beds": self.unit.beds,
            "high_occupancy": self.unit.high_occupancy_beds,
            "scored": asdict(self.scored),
            "whole": asdict(self.whole),
            "by_seed": {str(seed): asdict(own.replayed) for seed, own in self.by_seed.items()},
            "census_check": None if check is None else check.to_dict("records"),
            "cautions": self.cautions,
            "remarks": self.remarks,
        }
