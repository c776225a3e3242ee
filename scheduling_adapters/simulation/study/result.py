"""The results of a study, and the files that hold them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from los_forecast._support.files import PathLike, write_csv, write_text
from los_forecast._support.text import counted
from los_forecast.errors import InputError
from scheduling_adapters.planning.who_waits import WIDE_GAP_DAYS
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


@dataclass(frozen=True, kw_only=True, repr=False)
class StudyResult:
    """Every run of a study. It holds no patient, and ``print(result)`` gives its summary.

    Attributes
    ----------
    name : str
        That of the study file or preset.
    written_by : str
        The release that made the runs.
    fingerprint : str
        A digest of the cases, the unit and the dates.
    synthetic : bool
        Whether the cases are those of the synthetic example.
    beds, high_occupancy : int
        The unit's.
    models : mapping of str to str
        The id of each model at the start, by the settings' name for it.
    retrain_months : int or None
    baseline : str
        The policy that the others are also compared with.
    cautions : tuple of str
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
    cautions: tuple[str, ...]
    runs: tuple[Run, ...]

    def __repr__(self) -> str:
        return f"<StudyResult {self.name}: {counted(len(self.runs), 'run')}>"

    def __str__(self) -> str:
        return self.summary()

    @classmethod
    def load(cls, folder: PathLike) -> StudyResult:
        """Open the results that this or any earlier release wrote into ``folder``."""
        path = Path(folder, RESULTS)
        if not path.is_file():
            raise InputError(f"{folder} holds no finished study: it has no {RESULTS}.")
        try:
            stored = read_stored(path)
            runs = tuple(map(Run.from_dict, stored["runs"]))
            return cls(**stored | {"runs": runs, "cautions": tuple(stored["cautions"])})
        except InputError:
            raise
        except DAMAGE as error:
            raise InputError(
                f"{path} is damaged. Run the study again: its finished runs are kept."
            ) from error

    @property
    def recommendation(self) -> Recommendation | None:
        """The best setting without hindsight, or None if none improved on both measures."""
        return choose_overall(self.runs, self.high_occupancy)

    def to_frame(self) -> pd.DataFrame:
        """Return one row per run.

        The columns are ``stays``, ``batch``, ``method`` (the policy with its settings), ``policy``,
        ``beta``, ``model_id`` and ``seed``, then each of the replay's `Scores`. Those that start
        with ``actual_`` are the actual schedule's, and with ``whole_`` the whole replay's.
        """
        return tables.runs_frame(self.runs, self.models)

    def differences(self) -> pd.DataFrame:
        """Return each ``score`` of each setting less that of the schedule it is ``against``.

        That is "actual", or the baseline policy at the same beta. Runs are paired by seed, and the
        mean ``difference`` has a 95% interval from ``low`` to ``high``.
        """
        return tables.differences_frame(self.runs, self.models, self.baseline)

    def summary(self) -> str:
        """Return a line per setting, and the recommendation."""
        label = " (synthetic data)" if self.synthetic else ""
        lines, last_section = [f"Study {self.name}{label}: {self._scope()}"], None
        groups = tables.by_setting(self.runs)
        for setting in sorted(groups, key=lambda s: (s.stays == "bootstrap", s.batch)):
            section = f"{setting.stays} stays, {setting.batch} batches"
            if section != last_section:
                lines.append(f"Against the actual schedule, with {section}:")
                last_section = section
            name = tables.setting_name(setting, self.models)
            lines.append(f"  {name}: {TradeOff.of(groups[setting])}")
        return "\n".join(
            [*lines, *self._cautions(), *verdict(self.runs, self.models, self.high_occupancy)]
        )

    def write(self, folder: PathLike) -> None:
        """Write results.json, runs.csv, differences.csv and report.html into ``folder``."""
        page = self._html()
        write_stored(Path(folder, RESULTS), self)
        write_csv(Path(folder, RUNS), self.to_frame())
        write_csv(Path(folder, DIFFERENCES), self.differences())
        write_text(Path(folder, REPORT), page)

    def _html(self) -> str:
        from los_forecast.reports.page import Page  # matplotlib is slow to load
        from scheduling_adapters.simulation.study.figures import Plotted
        from scheduling_adapters.simulation.study.report import add_evidence

        page = Page(f"Study: {self.name}", self._scope())
        if self.synthetic:
            page.caution("Synthetic data: these patients and surgeons do not exist.")
        for caution in self._cautions():
            page.caution(caution)
        add_evidence(
            page, Plotted(self.runs, self.models, self.beds, self.high_occupancy, self.baseline)
        )
        return page.html()

    def _scope(self) -> str:
        first, models = self.runs[0].scored, ", ".join(self.models.values()) or "none"
        if self.retrain_months and self.models:
            models += f", retrained every {counted(self.retrain_months, 'month')}"
        runs, cases = counted(len(self.runs), "run"), counted(first.n_cases, "case")
        return f"{runs}, each scored on {cases} from {first.first_day}. Model: {models}"

    def _cautions(self) -> list[str]:
        settings = tables.by_setting(self.runs)
        told = {
            tables.method_name(setting, {}): setting.policy.hindsight
            for setting in settings
            if setting.policy.hindsight
        }
        cautions = list(self.cautions)
        if any(setting.stays == "bootstrap" for setting in settings):
            cautions.append(BOOTSTRAP_CAUTION)
        gaps = [TradeOff.of(runs).gap for runs in settings.values()]
        if wide := [gap for gap in gaps if gap > WIDE_GAP_DAYS]:
            cautions.append(
                f"Warning: under {counted(len(wide), 'setting')}, the fifth with the longest "
                f"forecast stays waits over two weeks longer than the rest, and up to "
                f"{max(wide):.0f} days. Compare with `equal_waits = true`."
            )
        if any(run.extra_beds for run in self.runs):
            cautions.append(
                "On days with other beds, the high-occupancy threshold moves with them."
            )
        if told:
            listed = "; ".join(f'"{name}" is told {what}' for name, what in told.items())
            cautions.append(f"No unit can run a policy with hindsight: {listed}.")
        return cautions
