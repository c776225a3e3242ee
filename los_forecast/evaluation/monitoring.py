"""Has anything changed since a model was trained?"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from los_forecast._support.display import Result
from los_forecast._support.files import PathLike, write_results
from los_forecast.data import source_name
from los_forecast.data.dataset import Cases, Dataset
from los_forecast.data.example import is_synthetic
from los_forecast.data.observations import Observations
from los_forecast.data.outcomes import Outcomes, day_number, iso_date
from los_forecast.data.spec.keys import MONTH
from los_forecast.data.tables.table import Frame
from los_forecast.data.timeline import DateLike
from los_forecast.errors import InputError, note, warn
from los_forecast.estimators.bedside.stage import Bedside, first_day
from los_forecast.estimators.bedside.trends import Trends
from los_forecast.estimators.encoding.case_mix import CategoricalMix
from los_forecast.estimators.training.summary import TrainingSummary
from los_forecast.evaluation import shifts
from los_forecast.evaluation.by_day import DailyForecasts
from los_forecast.evaluation.drift_report import add_checks, advice, checks_text
from los_forecast.evaluation.findings import ABOUT_CRPS
from los_forecast.forecaster import Forecaster
from los_forecast.reports.page import Page
from los_forecast.scoring.bootstrap import Difference, paired_difference
from los_forecast.scoring.scores import mean_crps

# Each topic's part of the 5% chance of a false alarm, shared among its checks, and the smallest
# shift worth an alarm: with enough cases, any test finds a shift too small to matter.
_TOPICS = {
    shifts.TAIL: (0.03, 0.005),
    shifts.CALIBRATION: (0.0075, 0.02),
    shifts.CASE_MIX: (0.005, 0.05),
    shifts.NEW: (0.005, 0.0),
    shifts.MISSING: (0.0025, 0.02),
}


@dataclass(frozen=True, eq=False, repr=False)
class Drift(Result):
    """The result of :func:`drift`.

    Attributes
    ----------
    checks : DataFrame
        A row per check: its ``topic``, the ``expected`` and ``recent`` share, the number of
        recent ``cases``, its ``p_value``, and whether it has ``drifted``.
    new_categories : mapping
        By column, the number of recent cases in each category that the model does not know.
    crps, baseline_crps : float
        The CRPS on the recent cases of the model, and of a baseline that uses no features.
    observations : Difference or None
        What observations did to the CRPS of those cases' remaining stays.
    """

    model_id: str
    checks: pd.DataFrame
    new_categories: Mapping[str, Mapping[str, int]]
    n_cases: int
    n_open: int
    crps: float
    baseline_crps: float
    _scope: str
    observations: Difference | None = None

    def __repr__(self) -> str:
        return f"<Drift of {self.model_id}: {', '.join(self.topics) or 'none found'}>"

    @property
    def topics(self) -> list[str]:
        """The topics in which drift was found."""
        harmful = self.observations is not None and self.observations.verdict == "worse"
        found = list(self.checks.loc[self.checks["drifted"], "topic"].unique())
        return [*found, "observations"] if harmful else found

    @property
    def found(self) -> bool:
        """Whether any check found drift."""
        return bool(self.topics)

    def summary(self) -> str:
        """Return the findings in plain words."""
        scope, table = f"{self.model_id} on {self._scope}.", checks_text(self.checks)
        return "\n".join([scope, self._verdict(), "", *table, "", *self._findings()])

    def write(self, folder: PathLike) -> None:
        """Write ``drift.csv`` and ``report.html``."""
        page = Page(f"Drift check of {self.model_id}", f"{self._scope}.")
        (page.caution if self.found else page.text)(self._verdict())
        page.text(*self._findings())
        page.text(ABOUT_CRPS)
        add_checks(page, self.checks)
        write_results(folder, {"drift": self.checks.assign(model=self.model_id)}, page.html())

    def _verdict(self) -> str:
        if not self.found:
            return f"No drift found in {len(self.checks)} checks."
        return f"Drift found in: {', '.join(self.topics)}."

    def _findings(self) -> list[str]:
        scores = (
            f"CRPS on these cases is {self.crps:.3f} days, against {self.baseline_crps:.3f} for "
            "the baseline."
        )
        if self.observations is not None:
            scores += f" For patients in the ICU, observations change it by {self.observations}."
        return [scores, *advice(self.checks, self.new_categories)]


def drift(
    forecaster: Forecaster,
    cases: Cases,
    *,
    since: DateLike | None = None,
    as_of: DateLike | None = None,
    observations: Frame | None = None,
) -> Drift:
    """Check whether recent cases differ from the cases that a model was trained on.

    On stable data, the chance that any check finds drift is about 5% at most.

    Parameters
    ----------
    since : date, optional
        The first day of surgery to look at. By default, the model's cut-off.
    as_of : date, optional
        The day of the export. A stay that was open then is known only to be at least that long.
    observations : DataFrame, optional
        For a model that learned from them: also check each measurement, and that they still help.
    """
    fitted = forecaster.stages()
    summary, data = forecaster.summary_, Dataset.read(cases, forecaster.spec_, observations)
    data, outcomes = _recent(*data.stays_to_score(as_of), summary, since)
    forecast = forecaster.forecast(data)
    recent, seen = data.cases, forecast.usable_observations()
    by_day = fitted.by_day(recent, seen)
    stays, daily = by_day.at_booking, DailyForecasts([by_day], outcomes)
    gain = None
    if by_day.measurements and len(daily.cases):
        gain = paired_difference(daily.scorecard(), daily.plain().scorecard(), forecaster.seed)
    mixes = [mix for mix in summary.case_mix if mix.name != MONTH]  # months always differ
    found = [
        *shifts.tail_shifts(summary, outcomes),
        *shifts.calibration_shifts(summary, stays, outcomes),
        *(s for mix in mixes for s in shifts.column_shifts(mix, summary.n_cases, recent[mix.name])),
        *_measurement_shifts(fitted.bedside, seen, outcomes),
    ]
    new = {m.name: _unknown(m, recent[m.name]) for m in mixes if isinstance(m, CategoricalMix)}
    return Drift(
        model_id=forecaster.model_id_,
        checks=_judged(found),
        new_categories={name: counts for name, counts in new.items() if counts},
        n_cases=len(outcomes),
        n_open=int((~outcomes.finished).sum()),
        crps=mean_crps([stays], outcomes),
        baseline_crps=mean_crps([fitted.estimator.marginal_.repeated(len(recent))], outcomes),
        _scope=_scope(recent, outcomes),
        observations=gain,
    )


def _measurement_shifts(
    bedside: Bedside | None, seen: Observations | None, outcomes: Outcomes
) -> Iterator[shifts.Shift]:
    """Test each measure of the day of surgery as a feature is tested."""
    if bedside is not None and seen is not None and outcomes.days.any():
        columns = first_day(Trends.of(bedside.measures, seen), outcomes)
        for mix, column in zip(bedside.first_day, columns.values(), strict=True):
            yield from shifts.column_shifts(mix, mix.n_missing + int(mix.counts.sum()), column)


def _recent(
    data: Dataset, outcomes: Outcomes, summary: TrainingSummary, since: DateLike | None
) -> tuple[Dataset, Outcomes]:
    first, days = summary.cutoff if since is None else since, outcomes.surgery_days
    if first is None or (since is None and np.isnan(days).all()):
        note(
            "no_dates",
            "With no dates to tell old cases from new, every row is taken for a recent case.",
        )
        return data, outcomes
    day = day_number(first, "since")
    last_learned = day_number(summary.last_surgery) if summary.last_surgery else -np.inf
    if day <= last_learned:
        warn(
            "overlaps_training",
            f"The model learned from surgery up to {summary.last_surgery}. The cases since "
            f"{iso_date(day)} are partly compared with themselves, which hides drift.",
        )
    elif since is None and (n_between := ((days > last_learned) & (days < day)).sum()):
        note(
            "cases_left_out",
            f"Left out {n_between:,} cases between the last surgery in training and the cut-off, "
            f"{first}. To include them, give since (--since) {iso_date(last_learned + 1)}.",
        )
    if not (recent := days >= day).any():
        why = ", the model's cut-off. Give a newer export, or --since" if since is None else ""
        raise InputError(
            f"{data.source} has no stay with surgery on or after {iso_date(day)}{why}."
        )
    return data[recent], outcomes[recent]


def _judged(found: list[shifts.Shift]) -> pd.DataFrame:
    checks = pd.DataFrame([shift for topic in _TOPICS for shift in found if shift.topic == topic])
    level, smallest = np.array([_TOPICS[topic] for topic in checks["topic"]]).T
    n_checks = checks.groupby("topic")["topic"].transform("size")
    return checks.drop(columns="size").assign(
        drifted=(checks["p_value"] < level / n_checks) & (checks["size"] >= smallest)
    )


def _unknown(mix: CategoricalMix, column: pd.Series) -> dict[str, int]:
    counts = column[~column.isin(mix.labels)].value_counts()
    return {str(label): int(count) for label, count in counts.items()}


def _scope(cases: pd.DataFrame, outcomes: Outcomes) -> str:
    kind = "synthetic cases" if is_synthetic(cases) else "cases"
    scope = f"{len(cases):,} {kind} in {source_name(cases)} ({(~outcomes.finished).sum():,} open)"
    days = outcomes.surgery_days[~np.isnan(outcomes.surgery_days)]
    if len(days):
        return f"{scope}, surgery {iso_date(days.min())} to {iso_date(days.max())}"
    return scope
