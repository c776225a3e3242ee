import pytest

from los_forecast import InputError
from scheduling_adapters import Policy
from scheduling_adapters.policy import as_policy
from scheduling_adapters.simulation import ReplayPolicy


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"name": "expectd"}, "Did you mean 'expected'"),
        ({"beta": -1}, "beta must"),
        ({"beta": float("nan")}, "beta must"),
        ({"beta": "10"}, "beta must be a number"),
        ({"overflow": "cubic"}, "overflow must"),
        ({"wait": "mean"}, "wait must"),
        ({"traces": 0}, "traces must"),
        ({"alpha": 1}, "alpha must"),
        ({"eta": 1.5}, "eta must"),
        ({"budget": "log"}, "budget must"),
        ({"solver": "cplex"}, "solver must"),
        ({"gap": 5}, "gap must"),
        ({"time_limit": 0}, "time_limit must"),
    ],
)
def test_a_bad_setting_is_refused_by_name(settings, words):
    with pytest.raises(InputError, match=words):
        Policy(**settings)


def test_a_policy_reads_as_its_name_and_what_was_changed():
    assert str(Policy("rro", eta=0.75, time_limit=30)) == "rro, beta 10, eta 0.75, time limit 30"


@pytest.mark.parametrize(
    ("policy", "gap_days"),
    [
        (Policy("rdo", beta=100), 2),
        (Policy("expected", beta=100), 4),
        (Policy("standard-rso", beta=100, traces=50), 4),
        (Policy("rro", beta=100, eta=0), 2),
        (Policy("rro", beta=100, eta=1), 4),
        (Policy("rro", beta=100, eta=1, alpha=0.6), 2),
    ],
    ids=str,
)
def test_each_policy_leaves_room_for_the_stay_that_it_sees(case_table, plan_for, policy, gap_days):
    plan = plan_for(case_table(a={}, b={}), stays=(1, 2, 4), policy=policy)
    assert sorted(plan.to_frame()["wait_days"]) == [0, gap_days]


def test_conservative_rso_never_counts_on_a_short_stay(case_table, plan_for):
    cases, stays = case_table(a={}, b={}), (0, 0, 3, 3, 3)
    standard, conservative = (
        plan_for(cases, stays, policy=Policy(name, beta=1.5, traces=200)).to_frame()["wait_days"]
        for name in ("standard-rso", "conservative-rso")
    )
    assert (standard.max(), conservative.max()) == (0, 3)


def test_a_square_root_budget_allows_less_overstay(case_table, plan_for):
    today = {"latest_date": "2026-03-02", "duration_hours": 1}
    cases = case_table(a=today, b=today, c=today, d=today)
    linear, root = (
        plan_for(cases, (1, 1, 3), policy=Policy("rro", beta=1, eta=1, budget=budget)).objective
        for budget in ("linear", "sqrt")
    )
    assert (linear, root) == pytest.approx((9 + 9 + 9, 9 + 9))


def test_a_linear_cost_charges_each_patient_above_the_beds_alike(case_table, plan_for):
    today = {"latest_date": "2026-03-02", "duration_hours": 1}
    cases = case_table(a=today, b=today, c=today, d=today)
    costs = [
        plan_for(cases, (1,), policy=Policy(overflow=overflow), beta=2).expected_cost
        for overflow in ("quadratic", "linear")
    ]
    assert costs == pytest.approx([2 * 9, 2 * 3])


def test_the_longest_wait_puts_first_who_has_waited_longest(case_table, plan_for, dates_of):
    cases = case_table(long={"earliest_date": "2026-02-01", "duration_hours": 8}, b={}, c={})
    assert dates_of(plan_for(cases))["long"] == "03-03"
    assert dates_of(plan_for(cases, policy=Policy(wait="longest")))["long"] == "03-02"


def test_a_price_on_idle_hours_fills_a_day_that_is_already_open(case_table, plan_for, dates_of):
    cases = case_table(new={}, booked={"surgery_date": "2026-03-04"})
    assert dates_of(plan_for(cases)) == {"new": "03-02"}
    assert dates_of(plan_for(cases, policy=Policy(idle_hour_cost=1))) == {"new": "03-04"}


def test_a_live_plan_refuses_a_policy_that_needs_hindsight():
    with pytest.raises(InputError, match="needs hindsight"):
        as_policy(ReplayPolicy("oracle"))
