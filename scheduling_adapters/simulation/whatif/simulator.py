"""What all years of a what-if share, and the simulation of one year from it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from los_forecast._support import progress
from los_forecast._support.arrays import DAY, take_rows
from los_forecast.distribution import StayDistribution
from los_forecast.estimators.bedside.stays_by_day import StaysByDay
from scheduling_adapters.optimization.solvers.greedy import solve_greedy
from scheduling_adapters.planning.inputs.batch import Caseload, batch_on
from scheduling_adapters.policy import Policy, ReplayPolicy
from scheduling_adapters.simulation import engine
from scheduling_adapters.simulation.forecasts import Forecasts
from scheduling_adapters.simulation.whatif.draws import draw_year, stated_emergency_beds
from scheduling_adapters.simulation.whatif.figures import Year
from scheduling_adapters.simulation.whatif.recent_cases import RecentCases
from scheduling_adapters.simulation.whatif.scenarios import LARGEST_FACTOR, Scenario
from scheduling_adapters.unit import Unit

_YEAR_WEEKS = 52


@dataclass(frozen=True, eq=False)
class Simulator:
    """The known cases as each unit reads them, and their forecasts for each factor on the stays."""

    recent: RecentCases
    caseloads: Mapping[Unit, Caseload]
    forecasts: Mapping[float, StayDistribution]
    batch: str

    def run(self, scenario: Scenario, seed: int) -> Year:
        """Simulate one year. The result depends on nothing else, so any worker may do it."""
        recent, stays = self.recent, self.forecasts[scenario.stay]
        history = draw_year(
            recent, self.caseloads[scenario.unit], self.forecasts[1], scenario, seed
        )
        booked = history.caseload
        if scenario.policy and history.replayed.any():
            planned = replace(history, caseload=replace(booked, unit=self._planning_unit(scenario)))
            forecasts = Forecasts("held out", StaysByDay(stays[history.rows]), None, recent.day)
            policy = ReplayPolicy.of(scenario.policy)
            with threadpool_limits(1), progress.showing(None):
                booked = engine.replay(planned, forecasts, policy, self.batch, seed).caseload
        return Year.of(history, booked, stays, stated_emergency_beds(recent, scenario, seed))

    def operating_load(self, scenario: Scenario) -> float:
        """Return the years of tightly packed operating time that one year's cases need."""
        day, n_days = self.recent.day, 7 * _YEAR_WEEKS
        shuffled = np.random.default_rng(0).permutation(np.flatnonzero(self.recent.planned))
        n_cases = scenario.volume * len(shuffled) * _YEAR_WEEKS / self.recent.n_weeks
        rows = np.resize(shuffled, round(n_cases))
        cases, everyone = take_rows(self.caseloads[scenario.unit], rows), np.ones(len(rows), bool)
        ready = np.full(len(rows), day)
        until, never_away = ready + (LARGEST_FACTOR + 1) * n_days * DAY, cases.unavailable[:, :0]
        backlog = replace(cases, earliest=ready, latest=until, unavailable=never_away)
        batch = batch_on(day, backlog, Policy(), waiting=everyone, booked=~everyone)
        packed = solve_greedy(batch.problem)
        return float(packed.days.max(initial=0) / n_days) if packed.placed.all() else np.inf

    def _planning_unit(self, scenario: Scenario) -> Unit:
        """Return the unit, stating the emergencies for which the policy is to keep beds."""
        recent, stated = self.recent, scenario.unit.emergencies
        if recent.unplanned.any():
            status, stays = recent.status[recent.unplanned], self.forecasts[1][recent.unplanned]
            means = stays.given(status.elapsed_days, status.discharged).mean()
            stated = {"per_day": len(means) / (7 * recent.n_weeks), "mean_stay": means.mean()}
        factors = {"per_day": scenario.volume, "mean_stay": scenario.stay}
        scaled = stated and {name: stated[name] * factor for name, factor in factors.items()}
        # An equal unit may list its surgeons in another order than the one that the cases count by.
        return replace(self.caseloads[scenario.unit].unit, emergencies=scaled)
