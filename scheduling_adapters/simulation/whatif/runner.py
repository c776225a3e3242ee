"""Running a what-if: read and forecast once, simulate the years that are missing, and write."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from los_forecast import Forecaster
from los_forecast._support.checks import check_choice, check_count
from los_forecast._support.files import PathLike, check_writable
from los_forecast._support.version import __version__
from los_forecast.data.dataset import Cases, Dataset
from los_forecast.data.example import is_synthetic
from los_forecast.data.export_checks import export_doubts
from los_forecast.data.timeline import DateLike
from los_forecast.errors import muted, note, recording
from scheduling_adapters.planning.inputs.batch import Caseload
from scheduling_adapters.policy import Policy, as_policy
from scheduling_adapters.simulation.period import BATCHES, as_day
from scheduling_adapters.simulation.study.inputs import digest
from scheduling_adapters.simulation.study.runner import resumed_runs
from scheduling_adapters.simulation.study.workers import open_workers
from scheduling_adapters.simulation.whatif import verdict
from scheduling_adapters.simulation.whatif.figures import LastYear, Year, Years
from scheduling_adapters.simulation.whatif.recent_cases import (
    RecentCases,
    caseload_of,
    held_out_forecasts,
    known_cases,
)
from scheduling_adapters.simulation.whatif.result import FILES, WhatIf
from scheduling_adapters.simulation.whatif.scenarios import Scenario, naming_scenario
from scheduling_adapters.simulation.whatif.simulator import Simulator
from scheduling_adapters.unit import Unit

_SEEDS_WITH_POLICY, _SEEDS_WITHOUT = 16, 200


def what_if(
    cases: Cases,
    unit: Unit,
    as_of: DateLike,
    scenarios: Sequence[str],
    out: PathLike,
    *,
    policy: str | Policy = "expected",
    forecaster: Forecaster | None = None,
    batch: str = "monthly",
    seeds: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    cluster: str | None = None,
    procedure_column: str | None = None,
) -> WhatIf:
    """Simulate the year from ``as_of`` under each scenario, and write the results to ``out``.

    ``scenarios`` are texts such as ``"beds=9"`` or ``"volume=1.1,stay=0.9"``. The year is drawn
    ``seeds`` times: by default 16, or 200 without referral dates. Only the kind, settings and spec
    of ``forecaster`` are used, since it is fitted again without the stays that it is to forecast.
    The other arguments are those of `simulate` and `run_study`.
    """
    day, seed = as_day(as_of, "as_of"), check_count("seed", seed)
    template = forecaster or Forecaster()
    check_choice("batch", batch, BATCHES)
    check_writable(Path(out, "runs"), folder=True)
    for name in FILES:
        check_writable(Path(out, name))
    known = known_cases(Dataset.read(cases, getattr(template, "spec_", template.spec)), day)
    recent = RecentCases.of(known, day)
    chosen: Policy | None = as_policy(policy)
    if not recent.has_referrals:  # then forecasts only finish the stays that are not over yet
        chosen, template = None, Forecaster("baseline")
    usual_seeds = _SEEDS_WITH_POLICY if chosen else _SEEDS_WITHOUT
    n_seeds = check_count("seeds", usual_seeds if seeds is None else seeds, least=2)
    unchanged = Scenario("as it is", unit, chosen)
    tried = [unchanged, *map(unchanged.changed_by, scenarios)]
    known.check_status(day)

    def caseload_in(own: Unit) -> Caseload:
        return caseload_of(recent.intake(known, own, procedure_column), chosen or Policy())

    with recording() as messages:
        caseloads = {unit: caseload_in(unit)} if chosen else {}
    with muted():  # these messages are repeats, or are about the booking that only a policy does
        caseloads = caseloads or {unit: caseload_in(unit)}
        for other in (scenario for scenario in tried if scenario.unit not in caseloads):
            with naming_scenario(other.name):
                caseloads[other.unit] = caseload_in(other.unit)

    as_now = [scenario.as_booked_now() for scenario in tried]
    own_seeds = range(seed, seed + n_seeds)
    with open_workers(jobs, cluster) as workers:
        forecasts = held_out_forecasts(template, known, recent, {one.stay for one in tried})
        table = [*known.cases, *pd.util.hash_pandas_object(known.cases, index=False)]
        model = np.round([forecasts[1].mean(), forecasts[1].point], 9).tolist()
        inputs = digest(
            table, known.spec.to_dict(), model, day, batch, procedure_column, __version__
        )
        digests = {
            (scenario, own): digest(inputs, asdict(replace(scenario, name="", words="")), own)
            for own in own_seeds
            for scenario in (*tried, *as_now)
        }
        simulator = Simulator(recent, caseloads, forecasts, batch)
        years = resumed_runs(
            simulator, workers, digests, Path(out), lambda stored: Year(**stored), known.cases
        )

    by_scenario = {one: [years[one, own] for own in own_seeds] for one in (*tried, *as_now)}
    outcomes = [Years(one, by_scenario[one], by_scenario[one.as_booked_now()]) for one in tried]
    result = WhatIf(
        day=day,
        n_weeks=recent.n_weeks,
        batch=batch,
        synthetic=is_synthetic(known.cases),
        scenarios=outcomes,
        last_year=LastYear.of(recent, unit),
        cautions=[
            *(found for found in export_doubts(known.cases, day) if found.level == "doubt"),
            *(message for message in messages if message.is_warning),
            *verdict.about_records(recent, known.cases),
            *verdict.about_emergencies(recent, tried),
            *chain(*(verdict.about_rota(own, caseloads[unit]) for own in caseloads.values())),
            *verdict.about_limits(outcomes, [simulator.operating_load(one) for one in tried]),
        ],
    )
    result.write(out)
    note("wrote", f"Wrote the scenarios and the report to {out}.")
    return result
