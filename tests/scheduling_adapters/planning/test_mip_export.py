from dataclasses import replace

import highspy
import pytest

from los_forecast import InputError
from scheduling_adapters import Policy

STAYS = (0, 2, 2, 5)


@pytest.fixture
def cases(case_table):
    soon = {"latest_date": "2026-03-10"}
    ids = {"case 1": soon, "case-1": soon | {"surgeon": "A|B"}, "é": soon | {"full_day": True}}
    return case_table(**ids, booked=soon | {"surgery_date": "2026-03-03", "duration_hours": 6})


def test_a_plans_own_dates_score_its_expected_cost(cases, plan_for):
    plan = plan_for(cases, STAYS, policy=Policy(equal_waits=True, move_cost=1, idle_hour_cost=1))
    score = plan.score(plan.to_frame())
    assert (score.cost.total, score.broken_rules, score.unplaced) == (plan.expected_cost, (), ())


def test_other_dates_are_scored_with_the_rules_that_they_break(cases, plan_for):
    score = plan_for(cases, (1,)).score({"case 1": "2026-03-03", "case-1": "2026-03-11"})
    assert (score.cost.wait_days, score.cost.overflow, score.cost.total) == (10, 1, 20)
    assert score.unplaced == ("é",)
    assert score.broken_rules == (
        "outside its window, 2026-03-11: case-1",
        "over the surgeon's hours, 2026-03-03: case 1, booked",
    )


@pytest.mark.parametrize(
    ("dates", "words"),
    [
        ({"booked": "2026-03-04"}, "waiting or may move.*booked"),
        ({"é": "2026-03-01"}, "outside the plan's"),
        ({"é": "3/4/2026"}, "date of case é must be a date"),
        (["2026-03-04"], "must map case ids"),
    ],
)
def test_dates_that_cannot_be_scored_are_refused(cases, plan_for, dates, words):
    with pytest.raises(InputError, match=words):
        plan_for(cases).score(dates)


@pytest.mark.parametrize("name", ["plan.lp", "plan.MPS"])
@pytest.mark.parametrize(
    "policy",
    [
        Policy("rdo", wait="longest", equal_waits=True),
        Policy("conservative-rso", traces=3, move_cost=1, idle_hour_cost=0.5, stratified=True),
    ],
    ids=str,
)
def test_the_written_mip_has_the_plans_optimum(cases, plan_for, small_unit, tmp_path, name, policy):
    unit = replace(small_unit, emergencies={"per_day": 0.3, "mean_stay": 2})
    plan = plan_for(cases, STAYS, unit=unit, policy=replace(policy, gap=0))
    plan.write_mip(tmp_path / name)
    path = (tmp_path / name).rename(tmp_path / name.lower())
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(plan.objective)
    names = highs.getLp().col_names_
    assert len(set(names)) == len(names)
    assert {"book_case.1#2_B_20260304", "overflow_trace1_20260304_bed1"} <= set(names)

    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.read(str(path), env) as model:
        model.optimize()
        assert model.ObjVal == pytest.approx(plan.objective)


@pytest.mark.parametrize(
    ("policy", "name", "words"), [("expected", "a.lp", "Only rdo"), ("rdo", "a.txt", "end in .lp")]
)
def test_a_mip_that_cannot_be_written_is_refused(cases, plan_for, tmp_path, policy, name, words):
    with pytest.raises(InputError, match=words):
        plan_for(cases, policy=policy).write_mip(tmp_path / name)
