import pandas as pd
import pytest

from los_forecast import LosWarning
from scheduling_adapters import BedCount, fewest_beds, schedule_offline

START = "2026-03-02"


@pytest.fixture
def history(case_table):
    """Three operations that met on one day, and a patient who left on the 4th."""
    done = {"surgery_date": "2026-03-10", "los": 2, "duration_hours": 2}
    return case_table(a=done, b=done, c=done, earlier={"surgery_date": "2026-02-27", "los": 5})


def test_hindsight_fits_the_true_stays_end_to_end(history, small_unit, dates_of):
    plan = schedule_offline(history, small_unit, START, beta=100)
    assert sorted(dates_of(plan).values()) == ["03-04", "03-06", "03-09"]
    assert plan.after.overflow_bed_days == 0
    assert "offline, beta 100" in plan.summary()
    assert "true stays" in plan.summary()


@pytest.mark.parametrize(("latest", "beds"), [("2026-03-31", 1), ("2026-03-04", 2), (START, 4)])
def test_tighter_windows_need_more_beds(history, small_unit, latest, beds):
    count = fewest_beds(history.assign(latest_date=latest), small_unit, START)
    assert count == BedCount(beds=beds, bound=beds, unplaced=())


def test_a_case_that_fits_nowhere_is_named_beside_the_bed_count(history, small_unit):
    history.loc[0, ["earliest_date", "latest_date"]] = "2026-03-07"
    assert fewest_beds(history, small_unit, START).unplaced == ("a",)


def test_missing_windows_follow_the_papers_rule_and_durations_are_capped(small_unit):
    cases = pd.DataFrame(
        {
            "referral_date": ["2026-03-01", "2026-03-21", "2026-03-01", None],
            "original_date": [None, None, "2026-03-22", None],
            "surgery_date": "2026-04-10",
            "surgeon": "A",
            "duration_hours": [4, 4, 4, 11],
            "los": 1,
        }
    )
    plan = schedule_offline(cases, small_unit, START)
    frame = plan.to_frame()
    assert frame["earliest_date"].dt.strftime("%m-%d").tolist() == [
        "03-21",
        "03-21",
        "03-12",
        "04-10",
    ]
    assert set(frame["latest_date"]) == {pd.Timestamp("2026-04-10") + pd.Timedelta(days=89)}
    assert frame["duration_hours"].tolist() == [4, 4, 4, 8]
    assert plan.complete


def test_cases_without_a_known_stay_are_left_out_with_a_warning(history, small_unit):
    history.loc[0, "los"] = None
    with pytest.warns(LosWarning, match="left out: case a"):
        assert len(schedule_offline(history, small_unit, START).to_frame()) == 2
