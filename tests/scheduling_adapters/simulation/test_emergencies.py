"""Plans keep beds for the emergencies to come, and never see them before they arrive."""

import numpy as np
import pandas as pd
import pytest

from los_forecast import Forecaster, Spec, read_cases
from scheduling_adapters import Policy, Unit, fewest_beds, schedule
from scheduling_adapters.simulation import simulate

START, DAY = "2025-09-01", pd.Timestamp("2025-09-29")
UNIT = Unit(beds=6)


@pytest.fixture(scope="module")
def cases_with_emergencies(year_of_cases):
    """The year's operations, and three emergencies each Monday who stay about two days."""
    mondays = pd.date_range("2025-01-06", "2026-03-30", freq="7D").repeat(3)
    emergencies = pd.DataFrame({"surgery_date": mondays, "unplanned": True, "frailty": -2.0})
    emergencies["los"] = np.random.default_rng(0).integers(1, 4, len(mondays))
    emergencies["case_id"] = [f"emergency-{number}" for number in range(len(mondays))]
    table = pd.concat([year_of_cases.assign(unplanned=False), emergencies], ignore_index=True)
    table.attrs = {}
    return read_cases(table, Spec(numeric=("frailty",)))


@pytest.fixture(scope="module")
def model(cases_with_emergencies):
    return Forecaster("ratio-ols").fit(cases_with_emergencies, as_of=START)


def test_a_plan_counts_the_same_load_as_the_census(cases_with_emergencies, model):
    cases = cases_with_emergencies[cases_with_emergencies["surgery_date"] < START]
    waiting = pd.DataFrame(
        [{"case_id": "new", "frailty": 0.0, "duration_hours": 4, "unplanned": False}]
    )
    plan = schedule(pd.concat([cases, waiting], ignore_index=True), UNIT, model, START)
    load = model.unplanned_load(cases, START, days=plan.horizon_days)
    assert plan.after.census.parts["to_come"] == pytest.approx(load.mean())
    assert plan.objective == pytest.approx(plan.expected_cost)
    assert "those still to come take up to" in str(plan)


@pytest.mark.parametrize(
    "policy",
    [Policy(move_cost=3), Policy("rdo"), Policy("standard-rso", traces=2, beta=1)],
    ids=str,
)
def test_later_emergencies_change_no_earlier_booking(cases_with_emergencies, model, policy):
    later = cases_with_emergencies["unplanned"] & (cases_with_emergencies["surgery_date"] >= DAY)
    first, *others = (
        simulate(
            table, UNIT, START, policy=policy, forecaster=model, batch="biweekly", end=DAY
        ).to_frame()
        for table in (
            cases_with_emergencies,
            cases_with_emergencies[~later],
            cases_with_emergencies.assign(los=cases_with_emergencies["los"].mask(later, 30)),
        )
    )
    assert first["scheduled_on"].max() == DAY
    assert all(first.equals(other) for other in others)


def test_emergencies_keep_their_dates_in_both_schedules(cases_with_emergencies, model):
    replay = simulate(cases_with_emergencies, UNIT, START, forecaster=model, batch="weekly")
    frame, census = replay.to_frame(), replay.census().set_index("date")
    dates = (
        cases_with_emergencies["case_id"]
        .map(frame.set_index("case_id")["surgery_date"])
        .fillna(cases_with_emergencies["surgery_date"])
    )
    left = dates + pd.to_timedelta(cases_with_emergencies["los"], unit="D")
    assert not frame["case_id"].str.startswith("emergency").any()
    assert census["replayed"].tolist() == [
        ((dates <= day) & (day < left)).sum() for day in census.index
    ]
    check = replay.census_check().iloc[0]
    assert check["mean_forecast"] == pytest.approx(check["mean_observed"], rel=0.2)


def test_hindsight_is_told_of_the_emergencies(build_cases, small_unit):
    cases = build_cases(a=("02-25", "03-03", 2), emergency=(None, "03-03", 2, {"unplanned": True}))
    replay = simulate(cases, small_unit, "2026-03-02", policy="oracle")
    assert replay.to_frame()["surgery_date"].dt.day.tolist() == [5]
    assert (
        fewest_beds(cases, Unit(beds=1, closed=["2026-03-05..2026-12-31"]), "2026-03-02").beds == 2
    )
