"""Where the correlation and the weekday pattern reach a schedule, and where they must not."""

from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from los_forecast import Forecaster, Sampler, StayDistribution
from los_forecast.data.timeline import known_on
from scheduling_adapters import Policy, Surgeon, Unit, daily, offer, saa, schedule
from scheduling_adapters.policy.solving import traces_of
from scheduling_adapters.simulation import simulate

SATURDAY = "2026-02-28"
UNIT = Unit(beds=15, surgeons={"A": Surgeon(hours=8)})


@pytest.fixture
def cases(weekly_unit):
    """The unit's last two months as known on a Saturday, a booking and a waiting case."""
    new = pd.DataFrame({"case_id": ["booked", "waiting"], "latest_date": "2026-03-20"})
    new["surgery_date"] = pd.to_datetime(["2026-03-13", None])
    table = pd.concat([known_on(weekly_unit[-160:], SATURDAY), new], ignore_index=True)
    return table.assign(surgeon="A", duration_hours=1.0)


def test_the_rso_policies_draw_correlated_traces_when_asked():
    stays = StayDistribution.from_probabilities(np.full((9, 10), 0.1)).with_correlation(0.2)
    sampler = Sampler(stays)
    expected = sampler.sample(10, seed=3, correlated=True)
    assert (expected != sampler.sample(10, seed=3)).any()
    assert_array_equal(saa.scenarios(sampler, seed=3, correlated=True), expected)
    for name, least in [("standard-rso", 0), ("conservative-rso", 4)]:
        drawn, _ = traces_of(sampler, Policy(name, correlated=True), 3, None)
        assert_array_equal(drawn, expected.clip(least))


@pytest.mark.parametrize("move_cost", [None, 0])
def test_a_plan_shows_the_census_of_the_dates_that_it_gives(cases, weekly_model, move_cost):
    policy = Policy(beta=0, move_cost=move_cost)
    plan = schedule(cases, UNIT, weekly_model, SATURDAY, policy=policy)
    given = plan.to_frame().set_index("case_id")["surgery_date"]
    assert ("booked" in given) == (move_cost is not None)
    entered = cases.assign(surgery_date=cases["case_id"].map(given).fillna(cases["surgery_date"]))
    census = weekly_model.census(entered, SATURDAY, days=plan.horizon_days)
    assert_allclose(plan.after.census.mean(), census.mean(), atol=1e-9)
    assert_allclose(plan.after.overflow_chances, census.chance_above(15), atol=1e-9)


def test_the_expected_cost_is_that_of_the_overflow_beside_it(cases, weekly_model):
    assert weekly_model.stages().correlation > 0.05
    policy = Policy(beta=3, overflow="linear")
    plan = schedule(cases, UNIT, weekly_model, SATURDAY, policy=policy)
    wait = plan.to_frame()["wait_days"].sum()
    assert plan.expected_cost == pytest.approx(wait + 3 * plan.after.overflow_bed_days)


def test_an_offer_counts_the_stay_that_each_weekday_brings(cases, weekly_model):
    """With no beds, a case adds its whole stay, which is longer if it runs into a weekend."""
    offers = offer(cases, replace(UNIT, beds=0), weekly_model, SATURDAY, "waiting", 10)
    dated = pd.DataFrame({"surgery_date": offers["surgery_date"]})
    stays = weekly_model.predict_distribution(dated, SATURDAY).mean()
    assert np.ptp(stays) > 0.5
    assert_allclose(offers["added_overflow_bed_days"], stays, atol=0.01)


def test_the_morning_knows_that_few_leave_on_a_saturday(cases, weekly_model, tmp_path):
    weekly_model.save(tmp_path / "model")
    cases.to_csv(tmp_path / "export.csv", index=False)
    (tmp_path / "unit.toml").write_text("beds = 15\n[surgeons.A]\nhours = 8\n")
    files = {"cases": "export.csv", "unit": "unit.toml", "model": "model"}
    daily.init(tmp_path / "icu", **{key: tmp_path / name for key, name in files.items()})
    morning = daily.today(tmp_path / "icu", SATURDAY)
    assert_allclose(morning.patients["chance_leaves_today"], 0.05, atol=0.02)
    assert morning.beds["discharges"][0] == pytest.approx(
        morning.patients["chance_leaves_today"].sum(), rel=1e-3
    )


def test_a_replay_is_the_same_with_and_without_the_pattern(weekly_unit):
    model = Forecaster("baseline").fit(weekly_unit, as_of="2026-02-01")
    without = copy(model)
    without._fitted = replace(model.stages(), weekday_pattern=None)
    assert model.stages().weekday_pattern
    history = weekly_unit[-200:].assign(surgeon="A", duration_hours=1.0)
    history["referral_date"] = history["surgery_date"] - pd.Timedelta(days=20)
    ours, theirs = (
        simulate(history, UNIT, "2026-02-01", policy="expected", forecaster=own, batch="weekly")
        for own in (model, without)
    )
    pd.testing.assert_frame_equal(ours.to_frame(), theirs.to_frame())
    pd.testing.assert_frame_equal(ours.census_check(), theirs.census_check())
