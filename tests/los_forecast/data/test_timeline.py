import datetime as dt

import numpy as np
import pandas as pd
import pytest

from los_forecast import InputError, read_cases
from los_forecast.data.timeline import current_status, known_on, status_on, to_day


@pytest.fixture
def cases():
    surgery = [None, "2026-03-01", "2026-02-28", "2026-02-28", "2026-02-20"]
    return read_cases(pd.DataFrame({"surgery_date": surgery, "los": [None, 0, 0, 1, None]}))


def test_only_discharges_dated_before_the_day_are_known(cases):
    status = status_on(cases, "2026-03-01")
    assert status.names().tolist() == ["waiting", "booked", "discharged", "in_icu", "in_icu"]
    assert status.elapsed_days.tolist() == [0, 0, 0, 1, 9]
    assert known_on(cases, "2026-03-01")["los"].notna().tolist() == status.discharged.tolist()


def test_a_stay_open_for_decades_is_refused_unless_the_spec_calls_it_a_gap(cases):
    with pytest.raises(InputError, match=r"case 5.*max_open_days"):
        current_status(cases, "2046-03-01", None)
    assert current_status(cases, "2046-03-01", 200).names()[-1] == "gap"


@pytest.mark.parametrize(
    "day",
    [
        "2026-3-1",
        "20260301",
        "2026-03-01 23:30+09:00",
        dt.date(2026, 3, 1),
        np.datetime64("2026-03-01T05"),
    ],
)
def test_a_day_starts_at_its_own_midnight(day):
    assert to_day(day) == pd.Timestamp("2026-03-01")


@pytest.mark.parametrize(
    "day", ["03/01/2026", "2026-02-30", "2204-03-01", "soon", 20260301, pd.NaT]
)
def test_an_unclear_day_is_refused(day):
    with pytest.raises(InputError, match="as_of must be a date"):
        to_day(day)
