"""The cases of a simulated year, against the table that they come from."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from los_forecast import Forecaster, Spec
from los_forecast._support.arrays import DAY
from los_forecast.data.dataset import Dataset
from scheduling_adapters import Policy
from scheduling_adapters.simulation.whatif.draws import draw_year
from scheduling_adapters.simulation.whatif.recent_cases import (
    RecentCases,
    caseload_of,
    held_out_forecasts,
    known_cases,
)
from scheduling_adapters.simulation.whatif.scenarios import Scenario

TODAY = np.datetime64("2025-10-01")


class Source:
    """A table as a what-if reads it on `TODAY`."""

    def __init__(self, table, unit, spec=None, model="baseline", policy=None):
        self.known, self.unit = known_cases(Dataset.read(table, spec), TODAY), unit
        self.recent = RecentCases.of(self.known, TODAY)
        self.caseload = caseload_of(self.recent.intake(self.known, unit), policy or Policy())
        self.forecasts = held_out_forecasts(Forecaster(model), self.known, self.recent, {1, 0.7})

    def year(self, seed=0, **factors):
        scenario = Scenario("", self.unit, None, **factors)
        return draw_year(self.recent, self.caseload, self.forecasts[1], scenario, seed)


@pytest.fixture(scope="module")
def source(year_of_cases, icu):
    return Source(year_of_cases, icu)


def cases_of(year):
    return Counter(zip(year.rows, year.caseload.surgery, year.referred, year.stays, strict=True))


def test_a_new_case_is_a_whole_recent_case_on_its_own_weekday(source):
    year = source.year()
    new = year.replayed & source.recent.status.discharged[year.rows]
    real = source.known.cases.iloc[year.rows[new]]
    surgery = pd.Series(year.caseload.surgery[new])
    assert new.sum() > 100
    assert year.stays[new].tolist() == real["los"].tolist()
    assert surgery.dt.day_of_week.tolist() == real["surgery_date"].dt.day_of_week.tolist()
    leads = (real["surgery_date"] - real["referral_date"]).dt.days
    assert (surgery - year.referred[new]).dt.days.tolist() == leads.tolist()
    assert (year.referred[new] > TODAY).all()


def test_todays_patients_and_bookings_keep_their_dates(source, year_of_cases):
    year, table = source.year(), year_of_cases
    left = table["surgery_date"] + pd.to_timedelta(table["los"], unit="D")
    on_the_books = table[(left >= TODAY) & (table["referral_date"] <= TODAY)]
    assert year.caseload.surgery[~year.replayed].tolist() == [
        day.date() for day in on_the_books["surgery_date"]
    ]


def test_a_higher_volume_is_the_same_cases_and_more(source):
    fewer, usual, more, double = (cases_of(source.year(volume=v)) for v in (0.8, 1, 1.1, 2.2))
    assert fewer < usual < more < double
    counts = [[source.year(s, volume=v).replayed.sum() for v in (1, 1.1)] for s in range(60)]
    n_usual, n_more = np.sum(counts, axis=0)
    assert n_more / n_usual == pytest.approx(1.1, abs=0.01)


def test_stays_and_their_forecasts_scale_without_bias(source):
    usual, shorter = (
        np.concatenate([year.stays[year.replayed] for year in years])
        for years in ([source.year(s, stay=factor) for s in range(30)] for factor in (1, 0.7))
    )
    assert np.abs(shorter - 0.7 * usual).max() < 1
    assert shorter[usual == 2].mean() == pytest.approx(1.4, abs=0.08)
    assert source.forecasts[0.7].mean() == pytest.approx(0.7 * source.forecasts[1].mean())


def test_a_drawn_cases_own_stay_does_not_shape_its_forecast(year_of_cases, icu):
    changed = year_of_cases.assign(los=year_of_cases["los"].mask(year_of_cases.index == 60, 70))
    before, after = (
        Source(table, icu, model="ratio-ols").forecasts[1].mean()
        for table in (year_of_cases, changed)
    )
    assert before[60] == after[60]
    assert (before != after).any()


def test_a_cancelled_case_is_never_drawn(year_of_cases, icu):
    table = year_of_cases.assign(off=np.where(year_of_cases.index % 3, "no", "yes"))
    source = Source(table, icu, Spec(columns={"cancelled": "off"}))
    drawn = set(source.known.cases["case_id"].iloc[source.year().rows])
    assert len(drawn) > 30
    assert drawn.isdisjoint(table["case_id"][::3])


def test_a_waiting_case_gets_a_date_unless_it_is_suspended(year_of_cases, icu):
    waiting = {"case_id": ["ready", "away"], "referral_date": pd.Timestamp("2025-09-20")}
    waiting |= {"surgeon": "A", "duration_hours": 3.0, "paused": [None, "2025-09-25"]}
    table = pd.concat([year_of_cases, pd.DataFrame(waiting)], ignore_index=True)
    source = Source(table, icu, Spec(columns={"unavailable_from": "paused"}))
    for year in map(source.year, range(10)):
        ids = source.known.cases["case_id"].to_numpy()[year.rows]
        (date,) = year.caseload.surgery[ids == "ready"]
        assert "away" not in ids
        assert np.is_busday(date)
        assert TODAY <= date < TODAY + 70 * DAY


@pytest.mark.parametrize("referrals", [True, False])
@pytest.mark.parametrize("last_day", ["2025-09-30", "2025-11-14", "2026-12-31"])
def test_a_steady_unit_stays_steady_however_far_its_table_goes(icu, referrals, last_day):
    """Two operations each weekday make 130 in 13 weeks, whether booked already or drawn."""
    surgery = pd.bdate_range("2025-01-01", last_day).repeat(2)
    table = pd.DataFrame({"surgery_date": surgery, "los": 3, "surgeon": "A", "duration_hours": 3})
    if referrals:
        table["referral_date"] = surgery - pd.Timedelta(days=44)
    years = map(Source(table, icu).year, range(10))
    dates = np.concatenate([year.caseload.surgery for year in years])
    assert ((dates >= TODAY) & (dates < TODAY + 91 * DAY)).sum() / 10 == pytest.approx(130, abs=2)


def test_busy_and_quiet_weeks_of_bookings_are_not_filled_up_beyond_the_usual_volume(icu):
    """Weeks of 15 and of 5 operations alternate, so 12 weeks hold 120."""
    days = pd.bdate_range("2025-01-15", "2025-12-31")
    surgery = days.repeat(np.where(np.arange(len(days)) // 5 % 2, 3, 1))
    table = pd.DataFrame({"surgery_date": surgery, "los": 3, "surgeon": "A", "duration_hours": 3})
    years = map(Source(table, icu).year, range(10))
    dates = np.concatenate([year.caseload.surgery for year in years])
    assert ((dates >= TODAY) & (dates < TODAY + 84 * DAY)).sum() / 10 == pytest.approx(120, abs=6)


def test_a_waiting_case_gets_the_window_that_a_live_plan_would_give_it(year_of_cases, icu):
    waiting = pd.DataFrame(
        {
            "case_id": ["born", "due"],
            "referral_date": pd.Timestamp("2025-09-10"),
            "birth_date": pd.to_datetime(["1960-01-01", None]),
            "latest_date": pd.to_datetime([None, "2025-11-20"]),
            "surgeon": "A",
            "duration_hours": 4.0,
        }
    )
    table = pd.concat([waiting, year_of_cases], ignore_index=True)
    caseload = Source(table, icu, policy=Policy(notice_days=10)).caseload
    # Both wait from their referral. An open window has 90 days, from the end of the notice.
    assert caseload.earliest[:2].astype(str).tolist() == ["2025-09-10", "2025-09-10"]
    assert caseload.latest[:2].astype(str).tolist() == ["2026-01-08", "2025-11-20"]


def test_the_forecasts_keep_the_correlation_but_not_the_weekdays(weekly_unit):
    """The unit's stays were made with a correlation of 0.15."""
    day = np.datetime64("2026-02-28")
    known = known_cases(Dataset.read(weekly_unit, None), day)
    forecasts = held_out_forecasts(
        Forecaster("baseline"), known, RecentCases.of(known, day), {1, 2}
    )
    for stays in forecasts.values():
        assert stays.correlation == pytest.approx(0.15, abs=0.07)
        assert stays.weekday_pattern is None
