from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from los_forecast import InputError
from los_forecast.data.toml_files import Section, parse_toml
from scheduling_adapters import Policy
from scheduling_adapters.cli.options import policy_flags
from scheduling_adapters.policy import as_policy
from scheduling_adapters.policy.settings import Range, ReadBy, read_table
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
        ({"traces": 2.5}, "traces must be a whole number"),
        ({"max_moves": True}, "max_moves must be a whole number"),
        ({"equal_waits": "no"}, "equal_waits must be True or False"),
        ({"beta": None}, "beta must be a number"),
    ],
)
def test_a_bad_setting_is_refused_by_name(settings, words):
    with pytest.raises(InputError, match=words):
        Policy(**settings)


def test_numpy_values_become_pythons_own():
    policy = Policy(beta=np.float32(2), traces=np.int64(3), equal_waits=np.True_)
    assert list(map(type, (policy.beta, policy.traces, policy.equal_waits))) == [float, int, bool]


def policy_in(text):
    file = Section(parse_toml(text, "los.toml"), "los.toml")
    policy = read_table(file, "policy", Policy)
    file.check()
    return policy


def test_a_policy_table_takes_the_settings_however_they_are_spelt():
    text = '[policy]\nname = "RRO"\nEqual-Waits = "yes"\neta = 0\nmove_cost = "25"\nmax_moves = 2.0'
    assert policy_in(text) == Policy("rro", equal_waits=True, eta=0, move_cost=25, max_moves=2)
    assert policy_in("") == Policy()


def test_a_policy_table_names_all_its_faults_at_once():
    with pytest.raises(InputError, match="has 4 faults") as error:
        policy_in('[policy]\nname = "oracle"\nbetta = 1\nalpha = 1\ntraces = 2.5')
    assert "Did you mean 'beta'" in str(error.value)
    assert "`policy.alpha` must lie strictly between 0 and 1" in str(error.value)


@dataclass(frozen=True, kw_only=True)
class PatientPolicy(Policy):
    patience: Annotated[int, Range("be at most 9", lambda days: days <= 9), ReadBy(("rdo",))] = 3
    """Days that a patient
    will wait."""


def test_declaring_a_setting_gives_it_a_check_a_flag_and_help():
    app, received = typer.Typer(rich_markup_mode=None), []

    @app.command()
    @policy_flags("name", "patience", "equal_waits", equal_waits=True)
    def command(policy: PatientPolicy, seed: int = 0):
        received.append((policy, seed))

    def run(flags):
        return CliRunner().invoke(app, flags)

    run("--policy rdo --patience 5 --seed 1")
    run("--no-equal-waits")
    assert received == [
        (PatientPolicy("rdo", patience=5, equal_waits=True), 1),
        (PatientPolicy(), 0),
    ]
    assert str(run("--patience 10").exception) == "patience must be at most 9, got 10."
    assert "Days that a patient will wait. Only for rdo." in " ".join(run("--help").output.split())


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
