"""Realistic batches: the months of a rolling replay, with its ICU patients and earlier bookings."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from los_forecast import Forecaster, read_cases
from los_forecast._support.arrays import Floats, Ints, round_days
from los_forecast.data.example import EXAMPLE_UNIT, example_cohort
from los_forecast.data.timeline import status_on
from los_forecast.sampler import Sampler
from scheduling_adapters import Policy, Unit
from scheduling_adapters.optimization import (
    BatchProblem,
    Bookings,
    Calendar,
    WaitingCases,
    place_late,
    solve_expected,
)
from scheduling_adapters.planning.inputs.batch import Caseload, batch_on
from scheduling_adapters.planning.inputs.intake import Intake
from scheduling_adapters.planning.offline import past_caseload
from scheduling_adapters.policy import solving

POLICY = Policy(beta=10)
N_MONTHS = 19


@dataclass(frozen=True, eq=False)
class Month:
    """One batch, with the forecasts of its patients as a sampler and as survival curves."""

    name: str
    problem: BatchProblem
    sampler: Sampler
    survival: Floats


@dataclass(frozen=True, eq=False)
class History:
    """A unit's cases, to be scheduled again from `start` on."""

    name: str
    cases: pd.DataFrame
    unit: Unit
    start: np.datetime64

    @classmethod
    def example(cls) -> History:
        """Return the synthetic cohort over the paper's period."""
        with TemporaryDirectory() as folder:
            path = Path(folder, "unit.toml")
            path.write_text(EXAMPLE_UNIT, encoding="utf-8")
            unit = Unit.from_toml(path)
        cases = example_cohort()
        cases = cases[cases["surgery_date"] < "2020-04-01"]
        return cls("example", cases, unit, np.datetime64("2018-09-01"))

    @classmethod
    def cabg(cls, data_dir: Path) -> History:
        """Return the bypass cohort, whose stays are real and whose referrals are simulated."""
        cases = read_cases(data_dir / "replay" / "cabg.csv")
        unit = Unit.from_toml(data_dir / "replay" / "cabg-unit.toml")
        return cls("cabg", cases, unit, np.datetime64("2012-07-01"))

    def months(self) -> list[Month]:
        """Replay monthly under the `expected` policy, and keep each month's problem."""
        forecaster = Forecaster(model="ratio").fit(self.cases, as_of=self.start)
        caseload, referral = self._caseload(), self.cases["referral_date"].to_numpy()
        months = []
        for month in self.start.astype("datetime64[M]") + np.arange(N_MONTHS):
            day = month.astype("datetime64[D]")
            table = self.cases.assign(surgery_date=caseload.surgery.astype("datetime64[ns]"))
            table = table.drop(columns="discharge_date", errors="ignore")
            status = status_on(table, day)
            batch = batch_on(
                day,
                replace(caseload, latest=np.maximum(caseload.latest, day + 89)),
                POLICY,
                waiting=status.waiting & (referral < day),
                booked=status.booked | status.in_icu,
            )
            sampler = forecaster.sampler(table.iloc[batch.patients], as_of=day)
            # Real stays move to other weekdays here, so they do not follow the week.
            sampler = Sampler(
                sampler.distribution.on_dates(np.datetime64("NaT", "D")), sampler.case_ids
            )
            survival = solving.survival(batch.problem, sampler)
            days = place_late(batch.problem, solve_expected(batch.problem, survival).days)
            caseload.surgery[batch.waiting] = batch.dates(days)
            months.append(Month(f"{self.name} {month}", batch.problem, sampler, survival))
        return months

    def offline(self) -> tuple[BatchProblem, Ints]:
        """Return the whole period as one problem, and the true stays."""
        status = status_on(self.cases, self.start)
        batch = batch_on(
            self.start, self._caseload(), POLICY, waiting=status.booked, booked=status.in_icu
        )
        return batch.problem, round_days(self.cases["los"].to_numpy()[batch.patients])

    def _caseload(self) -> Caseload:
        later = status_on(self.cases, self.start).booked
        intake = Intake(self.cases, self.unit, self.start, later, np.zeros_like(later))
        caseload = past_caseload(intake)
        return replace(
            caseload, surgery=np.where(later, np.datetime64("NaT", "D"), caseload.surgery)
        )


def merged(months: list[Month]) -> tuple[BatchProblem, Floats]:
    """Return one large unit: all the months' cases, bookings, surgeons and beds side by side."""
    problems = [month.problem for month in months]
    n_days = max(problem.n_days for problem in problems)
    n_surgeons = problems[0].calendar.n_surgeons

    def joined(part: str) -> dict[str, np.ndarray]:
        records = [vars(getattr(problem, part)) for problem in problems]
        if part == "waiting":
            records = [r | {"unavailable": padded(r["unavailable"])} for r in records]
        fields = {name: np.concatenate([r[name] for r in records]) for name in records[0]}
        team = np.concatenate([np.full(len(r["hours"]), k) for k, r in enumerate(records)])
        return fields | {"surgeon": fields["surgeon"] + n_surgeons * team}

    def padded(array: np.ndarray, width: int = n_days) -> np.ndarray:
        return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, width - array.shape[-1])])

    calendars = [problem.calendar for problem in problems]
    problem = BatchProblem(
        calendar=Calendar(
            surgeon_hours=np.vstack([padded(c.surgeon_hours) for c in calendars]),
            full_day_allowed=np.vstack([padded(c.full_day_allowed) for c in calendars]),
            room_hours=np.sum([padded(c.room_hours) for c in calendars], axis=0),
        ),
        waiting=WaitingCases(**joined("waiting")),
        booked=Bookings(**joined("booked")),
        beds=sum(problem.beds for problem in problems),
        objective=problems[0].objective,
    )
    curves = [
        np.split(solving.survival(problem, m.sampler), [len(m.problem.waiting)]) for m in months
    ]
    return problem, np.vstack([new for new, _ in curves] + [booked for _, booked in curves])
