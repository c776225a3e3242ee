"""The results of a study, and the files that hold them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from los_forecast._support.display import Result
from los_forecast._support.files import PathLike, write_csv, write_text
from los_forecast._support.text import counted
from los_forecast.errors import InputError, Message
from los_forecast.estimators.arrivals.emergencies import NO_LOAD
from scheduling_adapters.planning.who_waits import WIDE_GAP_DAYS
from scheduling_adapters.simulation.put_off import FLATTERS, about_work_put_off
from scheduling_adapters.simulation.study import tables
from scheduling_adapters.simulation.study.recommendation import (
    Recommendation,
    TradeOff,
    choose_overall,
    verdict,
)
from scheduling_adapters.simulation.study.records import DAMAGE, Run, read_stored, write_stored

RESULTS, RUNS, DIFFERENCES, REPORT = "results.json", "runs.csv", "differences.csv", "report.html"
FILES = (RESULTS, RUNS, DIFFERENCES, REPORT)

BOOTSTRAP_CAUTION = (
    "Bootstrapped stays come from the model itself, and so flatter the policies that trust it."
)
_LIMITS = "What the figures rest on"


@dataclass(frozen=True, kw_only=True, repr=False)
class StudyResult(Result):
    """Every run of a study. It holds no patient, and ``print(result)`` gives its summary.

    Attributes
    ----------
    name : str
        The name of the study file or preset.
    written_by : str
        The release that made the runs.
    fingerprint : str
        A digest of the cases, the unit and the dates.
    synthetic : bool
        Whether the cases are those of the synthetic example.
    beds, high_occupancy : int
        The unit's beds, and the number of patients that makes a high-occupancy day.
    models : mapping of str to str
        The id of each model at the start, by the settings' name for it.
    retrain_months : int or None
    baseline : str
        The policy that the others are also compared with.
    cautions : tuple of Message
        What the figures rest on.
    runs : tuple of Run
    """

    name: str
    written_by: str
    fingerprint: str
    synthetic: bool
    beds: int
    high_occupancy: int
    models: Mapping[str, str]
    retrain_months: int | None
    baseline: str
    cautions: tuple[Message, ...]
    runs: tuple[Run, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "cautions", tuple(map(self._as_message, self.cautions)))

    def __repr__(self) -> str:
        return f"<StudyResult {self.name}: {counted(len(self.runs), 'run')}>"

    @classmethod
    def load(cls, folder: PathLike) -> StudyResult:
        """Open the results that this or any earlier release wrote into ``folder``."""
        path = Path(folder, RESULTS)
        if not path.is_file():
            raise InputError(f"{folder} holds no finished study: it has no {RESULTS}.")
        try:
            stored = read_stored(path)
            runs = tuple(map(Run.from_dict, stored["runs"]))
            cautions = stored["cautions"]
            if kinds := stored.pop("caution_kinds", None):
                cautions = [
                    Message(level, kind, text)
                    for (level, kind), text in zip(kinds, cautions, strict=True)
                ]
            return cls(**stored | {"runs": runs, "cautions": cautions})
        except InputError:
            raise
        except DAMAGE as error:
            raise InputError(
                f"{path} is damaged. Run the study again: its finished runs are kept."
            ) from error

    @property
    def recommendation(self) -> Recommendation | None:
        """The setting without hindsight that did best in the earlier period.

        It is None if no setting improved both crowding and waits in that period without putting
        off over 2% of its work.
        """
        return choose_overall(self.runs, self.high_occupancy)

    def to_frame(self) -> pd.DataFrame:
        """Return one row per run.

        The columns are ``stays``, ``batch``, ``method`` (the policy with its settings), ``policy``,
        ``beta``, ``model_id`` and ``seed``, then each of the replay's `Scores`. Those that start
        with ``actual_`` are the actual schedule's, and with ``whole_`` the whole replay's.
        ``share_put_off`` and ``whole_share_put_off`` are as in `ScheduleComparison`.
        """
        return tables.runs_frame(self.runs, self.models)

    def differences(self) -> pd.DataFrame:
        """Return how each setting's scores differ from the actual schedule's and the baseline's.

        Each row has one ``score`` of the scored period. ``against`` is "actual", or the baseline
        policy at the same beta. Runs are paired by seed, and the mean ``difference`` has a 95%
        interval from ``low`` to ``high``.
        """
        return tables.differences_frame(self.runs, self.models, self.baseline)

    def summary(self) -> str:
        """Return the verdict and its reasons, a line for each setting, and the limits."""
        headline, *reasons = verdict(self.runs, self.models, self.high_occupancy)
        lines = [f"{self._title()}: {self._scope()}", headline, *self._doubts()]
        lines += [f"  {reason}" for reason in reasons]
        groups, last_section = tables.by_setting(self.runs), None
        scored = tables.period_name(self.runs, "scored")
        for setting in sorted(groups, key=lambda s: (s.stays == "bootstrap", s.batch)):
            section = f"{tables.STAYS_NAMES[setting.stays]} and {setting.batch} batches"
            if section != last_section:
                lines.append(f"Changes from the actual schedule over {scored}, with {section}:")
                last_section = section
            name = tables.setting_name(setting, self.models)
            lines.append(f"  {name}: {TradeOff.of(groups[setting])}")
        if limits := self._limits():
            lines += [f"{_LIMITS}:", *(f"  {limit}" for limit in limits)]
        return "\n".join(lines)

    def write(self, folder: PathLike) -> None:
        """Write results.json, runs.csv, differences.csv and report.html into ``folder``."""
        page = self._html()
        kinds = [(message.level, message.kind) for message in self.cautions]
        write_stored(Path(folder, RESULTS), self, caution_kinds=kinds)
        write_csv(Path(folder, RUNS), self.to_frame())
        write_csv(Path(folder, DIFFERENCES), self.differences())
        write_text(Path(folder, REPORT), page)

    def _html(self) -> str:
        from los_forecast.reports.page import Page  # matplotlib is slow to load
        from scheduling_adapters.simulation.study.figures import Plotted
        from scheduling_adapters.simulation.study.report import add_evidence

        page = Page(self._title(), self._scope())
        headline, *reasons = verdict(self.runs, self.models, self.high_occupancy)
        page.headline(headline)
        for doubt in self._doubts():
            page.caution(doubt)
        for reason in reasons:
            page.text(reason)
        add_evidence(
            page, Plotted(self.runs, self.models, self.beds, self.high_occupancy, self.baseline)
        )
        if limits := self._limits():
            page.heading(_LIMITS)
            page.items(limits)
        return page.html()

    def _title(self) -> str:
        return f"Study {self.name}" + " (synthetic data)" * self.synthetic

    def _scope(self) -> str:
        first, models = self.runs[0].scored, ", ".join(self.models.values()) or "none"
        if self.retrain_months and self.models:
            models += f", retrained every {counted(self.retrain_months, 'month')}"
        runs, cases = counted(len(self.runs), "run"), counted(first.n_cases, "case")
        return f"{runs}, each scored on {cases} from {first.first_day}. Model: {models}"

    def _as_message(self, text: str) -> Message:
        """Releases up to 0.3 kept only the text. Their warnings name a model, or emergencies."""
        if isinstance(text, Message):
            return text
        signs = (*self.models.values(), NO_LOAD.partition(".")[0])
        return Message(
            "warning" if any(sign in text for sign in signs) else "caution", "other", text
        )

    def _doubts(self) -> list[str]:
        """Return what to put right, or to try, before acting on the verdict."""
        doubts: list[str] = [message for message in self.cautions if message.is_warning]
        if (best := self.recommendation) and best.whole.gap > WIDE_GAP_DAYS:
            remedy = (
                "Check whether their windows or their surgeons hold them back."
                if best.setting.policy.equal_waits
                else "Run the study with `equal_waits = true` before you adopt it."
            )
            doubts.append(
                "With this setting, the fifth of patients with the longest forecast stays waits "
                f"{best.whole.gap:.0f} days longer than the rest over the whole replay. {remedy}"
            )
        return doubts

    def _limits(self) -> list[str]:
        """Return what else the figures rest on."""
        settings = tables.by_setting(self.runs)
        told = {
            tables.method_name(setting, {}): setting.policy.hindsight
            for setting in settings
            if setting.policy.hindsight
        }
        cautions: list[str] = [message for message in self.cautions if not message.is_warning]
        if any(setting.stays == "bootstrap" for setting in settings):
            cautions.append(BOOTSTRAP_CAUTION)
        gaps = [TradeOff.of(runs).gap for runs in settings.values()]
        if wide := [gap for gap in gaps if gap > WIDE_GAP_DAYS]:
            cautions.append(
                f"Under {counted(len(wide), 'setting')}, in the scored period, the fifth with the "
                "longest forecast stays waits over two weeks longer than the rest, and up to "
                f"{max(wide):.0f} days. Compare with `equal_waits = true`."
            )
        shares = {
            f'under "{tables.setting_name(setting, self.models)}"': tables.mean_put_off(runs)
            for setting, runs in settings.items()
        }
        cautions += about_work_put_off(shares, "after the scored period", FLATTERS)
        if any(run.extra_beds for run in self.runs):
            cautions.append(
                "On a day with more or fewer beds, the high-occupancy threshold moves by as many."
            )
        if told:
            listed = "; ".join(f'"{name}" is told {what}' for name, what in told.items())
            cautions.append(f"No unit can run a policy with hindsight: {listed}.")
        return cautions
