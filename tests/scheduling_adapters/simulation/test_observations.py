"""Plans, replays and studies use what was seen at the bedside, and only once it was seen."""

import numpy as np
import pandas as pd
import pytest

from los_forecast import Forecaster, InputError, StayDistribution
from scheduling_adapters import Policy, offer, schedule
from scheduling_adapters.simulation import run_study, simulate

pytestmark = pytest.mark.filterwarnings("ignore:The observations look too good")

START, DAY = "2025-09-01", pd.Timestamp("2025-10-06")
OPTIONS = {"policy": Policy(move_cost=3, max_moves=9), "batch": "weekly"}


@pytest.fixture(scope="module")
def seen(year_of_cases):
    """A daily score that falls as the discharge nears."""
    days = year_of_cases.loc[
        year_of_cases.index.repeat(year_of_cases["los"].astype(int)), ["case_id", "los"]
    ]
    days["day"] = days.groupby("case_id").cumcount()
    noise = np.random.default_rng(0).normal(0, 0.2, len(days))
    score = (np.log(days["los"] - days["day"]) + noise).round(2)
    return days.assign(score=score).drop(columns="los").reset_index(drop=True)


@pytest.fixture(scope="module")
def bedside_model(year_of_cases, seen):
    return Forecaster("baseline").fit(year_of_cases, as_of=START, observations=seen)


def replayed(cases, icu, forecaster, observations, **options):
    options |= {"forecaster": forecaster, "observations": observations, "end": "2025-10-04"}
    return simulate(cases, icu, START, **OPTIONS | options).to_frame().set_index("case_id")


@pytest.mark.parametrize("retrain_months", [None, 1])
def test_later_observations_change_nothing_booked_by_then(
    year_of_cases, icu, bedside_model, seen, retrain_months
):
    before = replayed(year_of_cases, icu, bedside_model, seen, retrain_months=retrain_months)
    assert before["scheduled_on"].max() <= DAY
    earlier = year_of_cases.set_index("case_id")["surgery_date"].loc[lambda dates: dates < START]
    surgery = seen["case_id"].map(pd.concat([earlier, before["surgery_date"]]))
    known = surgery + pd.to_timedelta(seen["day"], unit="D") < DAY
    for changed in (seen[known], seen.assign(score=seen["score"].where(known, 3.0))):
        assert replayed(
            year_of_cases, icu, bedside_model, changed, retrain_months=retrain_months
        ).equals(before)
    worse = seen.assign(score=seen["score"].mask(known & (surgery >= START), 3.0))
    assert not replayed(
        year_of_cases, icu, bedside_model, worse, retrain_months=retrain_months
    ).equals(before)


def test_timestamps_move_with_the_surgery(year_of_cases, icu, bedside_model, seen):
    surgery = seen["case_id"].map(year_of_cases.set_index("case_id")["surgery_date"])
    stamped = seen.assign(time=surgery + pd.to_timedelta(seen["day"] + 0.5, unit="D"))
    by_day, by_time = (
        replayed(year_of_cases, icu, bedside_model, table)
        for table in (seen, stamped.drop(columns="day"))
    )
    assert by_time.equals(by_day)


def test_a_plan_and_an_offer_leave_room_for_a_patient_who_is_not_recovering(
    case_table, small_unit, bedside_model
):
    cases = case_table(new={}, here={"surgery_date": "2026-02-27"}).assign(frailty=0.0)
    waits = []
    for score in (0.0, 3.0):
        course = pd.DataFrame({"case_id": "here", "day": [0, 1, 2], "score": score})
        arguments = (cases, small_unit, bedside_model, "2026-03-02")
        planned = schedule(*arguments, observations=course).to_frame()["wait_days"][0]
        assert offer(*arguments, "new", observations=course)["wait_days"][0] == planned
        waits.append(planned)
    assert waits[0] < waits[1]


def test_own_forecasts_cannot_take_observations(case_table, small_unit, seen):
    stays = StayDistribution.from_samples([[1]])
    with pytest.raises(InputError, match="Only a Forecaster can use observations"):
        schedule(case_table(a={}), small_unit, stays, "2026-03-02", observations=seen)


def test_a_study_run_is_the_replay_with_the_same_observations(
    year_of_cases, icu, seen, write_study, tmp_path
):
    grid = 'batch = "weekly"\nmove_cost = 3\nmax_moves = 9\nseeds = 1\noracle = false\n'
    seen.to_csv(tmp_path / "seen.csv", index=False)
    study = write_study(tmp_path, grid)
    without, [run] = (
        run_study(study, tmp_path / "out", jobs=1, observations=file).runs
        for file in (None, tmp_path / "seen.csv")
    )
    replay = simulate(
        year_of_cases, icu, START, forecaster=Forecaster("baseline"), observations=seen, **OPTIONS
    )
    assert run.whole == replay.whole != without[0].whole
    assert run.whole.replayed.share_moved > 0
    with pytest.raises(InputError, match="`observations` has nothing to learn from bootstrapped"):
        run_study(write_study(tmp_path, 'stays = "bootstrap"\nobservations = "seen.csv"'), tmp_path)
