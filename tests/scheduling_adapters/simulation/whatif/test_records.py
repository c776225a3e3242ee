"""What a what-if makes of records that have gaps, or that count earlier moves."""

import pandas as pd
import pytest

from los_forecast import Forecaster
from scheduling_adapters import Unit
from scheduling_adapters.simulation import what_if

TODAY = "2025-10-01"


def run(cases, out):
    options = {"forecaster": Forecaster("baseline"), "policy": "first-free", "seeds": 2, "jobs": 1}
    return what_if(cases, Unit(beds=30), TODAY, [], out, **options)


@pytest.mark.parametrize(
    ("lacks", "first", "last", "is_gap"),
    [
        ([True, False], "2025-03-03", "2025-06-01", True),
        ([False], "2025-03-03", "2025-04-06", True),
        ([True], "2025-03-03", "2025-03-16", True),
        ([False], "2025-03-03", "2025-03-16", False),
    ],
    ids=["everything", "the operations", "the emergencies", "a closure of two weeks"],
)
def test_a_gap_is_not_drawn_as_quiet_weeks(tmp_path, lacks, first, last, is_gap):
    """One planned and one unplanned patient a day, who each stay a week, fill 14 beds."""
    days = pd.date_range("2024-10-01", "2025-09-30").repeat(2)
    cases = pd.DataFrame({"surgery_date": days, "los": 7, "unplanned": [True, False] * 365})
    lost = cases["surgery_date"].between(first, last) & cases["unplanned"].isin(lacks)
    result = run(cases[~lost], tmp_path)
    assert (f"{first} to {last}" in " ".join(str(result).split())) == is_gap
    assert (result.to_frame()["mean_census"][0] == pytest.approx(14, abs=0.02)) == is_gap


def test_moves_from_before_the_year_are_not_counted(tmp_path):
    days = pd.bdate_range("2025-07-01", "2025-10-20")
    cases = pd.DataFrame({"surgery_date": days, "referral_date": days - pd.Timedelta(days=30)})
    result = run(cases.assign(los=2, duration_hours=3.0, moves=1), tmp_path)
    as_now = pd.read_csv(tmp_path / "booked-as-now.csv")
    assert (result.to_frame()["moved_cases"][0], as_now["moved_cases"][0]) == (0, 0)
