"""The limit on a morning's first calls. Each surgeon does one case a day, so a date is a slot."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

from los_forecast import Forecaster
from los_forecast.data.dataset import Dataset
from los_forecast.errors import muted
from scheduling_adapters import Unit, daily
from scheduling_adapters.daily.changes import Export
from scheduling_adapters.daily.journal import open_journal
from scheduling_adapters.daily.settings import Settings
from scheduling_adapters.daily.work import plan_morning


@pytest.fixture
def plan(site, model_folder):
    """Run a morning without its files."""
    model = Forecaster.load(model_folder)

    def run(day):
        date, settings = str(site.date(day).date()), Settings.read(site.folder)
        unit = Unit.from_toml(site.root / "unit.toml")
        with open_journal(site.folder) as journal, muted():
            data = Dataset.read(site.cases[site.cases["referral_date"] < date], model.spec_)
            export = Export.of(journal, data, date)
            work = plan_morning(journal, settings, model, unit, export, trust_export=True)
            journal.commit()
        return work.morning

    return run


def test_the_most_pressing_come_first_and_only_first_proposals_count(site):
    site.set(new_calls=2)
    for case, deadline, weight in (("a", 60, 1), ("due", 30, 1), ("urgent", 60, 5), ("b", 50, 1)):
        site.refer(case, latest_date=site.date(deadline), wait_weight=weight)
    morning = site.morning(0)
    assert (site.calls().keys(), morning.held_back) == ({"due", "urgent"}, ("b", "a"))
    assert (morning.unplaced, morning.beds["admissions"].sum()) == ({}, 4)
    assert site.files()["plan.ics"].count(b"BEGIN:VEVENT") == 2
    files = site.files()
    site.run(0)
    assert site.files() == files

    site.set(new_calls=1)
    site.answer(("due", "away", 0, 20))
    site.morning(1)
    assert site.calls().keys() == {"due", "urgent", "b"}
    assert site.calls()["due"][1] > 20


def test_the_limit_gives_way_to_deadlines_and_the_page_says_so(site):
    site.set(new_calls=1)
    site.refer("a", "b", "c", latest_date=site.date(2))
    site.refer("later")
    assert site.morning(0).held_back == ("later",)
    assert sorted(day for _, day in site.calls().values()) == [0, 1, 2]
    assert "3 first calls, though the limit is 1" in site.page()


def test_a_later_referral_does_not_crowd_out_a_patient_who_was_held_back(site, plan):
    site.set(new_calls=0)
    site.refer("held", earliest_date=site.date(14), latest_date=site.date(16))
    assert plan(0).held_back == ("held",)
    site.refer(*"xyz", on=0, earliest_date=site.date(14), latest_date=site.date(16))
    site.cases.loc[site.cases["case_id"] != "held", "earliest_date"] = site.date(13)
    assert [len(unplaced := plan(1).unplaced), "held" in unplaced] == [1, False]


@pytest.mark.parametrize("seed", range(4))
def test_as_many_meet_their_deadlines_as_in_the_best_assignment_of_days(site, plan, seed):
    """The list is tight, the limit is far too low, and no morning is run on a weekend."""
    rng = np.random.default_rng(seed)
    site.set(new_calls=seed % 2, notice_days=1)
    firsts = rng.integers(0, 12, 15)
    lasts = firsts + rng.integers(3, 18, 15)
    for case, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
        site.refer(f"w{case}", earliest_date=site.date(first), latest_date=site.date(last))
    days = np.array([day for day in range(1, 29) if day % 7 < 5])
    fits = (firsts[:, None] <= days) & (days <= lasts[:, None])
    most = fits[linear_sum_assignment(fits, maximize=True)].sum()

    booked, n_held = {}, []
    for day in (0, *days):
        morning = plan(int(day))
        for call in morning.calls.itertuples():
            site.enter(call.case_id, call.surgery_date)
            booked[int(call.case_id[1:])] = (call.surgery_date - site.date(0)).days
        n_held.append(len(morning.held_back))
        if not morning.held_back:
            break
    assert n_held[0] > 0
    assert len(set(booked.values())) == len(booked) == most
    assert all(firsts[case] <= day <= lasts[case] for case, day in booked.items())


def test_old_proposals_do_not_trade_dates_that_are_equally_good(site, plan):
    for day, case in enumerate("dcba"):
        site.refer(case, on=day - 1, earliest_date=site.date(21), latest_date=site.date(50 - day))
        before = plan(day).calls
    pd.testing.assert_frame_equal(plan(14).calls, before)


def test_a_move_does_not_count_and_leaves_room_for_those_held_back(site, plan):
    site.set(new_calls=0, move_cost=1, new_moves=9)
    for day, case in enumerate("abcde", 14):
        site.refer(case, procedure="transplant", surgery_date=site.date(day))
    site.refer(*"xyz", procedure="patch", earliest_date=site.date(8), latest_date=site.date(10))
    first, again = plan(0), plan(0)
    assert set(first.calls["action"]) == {"move"}
    assert not first.calls["surgery_date"].between(site.date(8), site.date(10)).any()
    assert again.held_back == first.held_back == tuple("xyz")
    pd.testing.assert_frame_equal(again.beds, first.beds)


def test_a_calendar_offers_no_date_that_a_patient_who_is_held_back_needs(site, plan):
    site.set(new_calls=1)
    site.refer("called", wait_weight=9)
    site.refer(*"xyz", earliest_date=site.date(14), latest_date=site.date(16))
    morning = plan(0)
    assert morning.held_back == tuple("xyz")
    offered = {
        (pd.Timestamp(date) - site.date(0)).days for date in morning.possible_dates("called").index
    }
    assert offered == {day for day in range(36) if day % 7 < 5} - {14, 15, 16}


def test_a_stranded_booking_does_not_take_the_last_date_of_a_patient_who_was_held_back(site, plan):
    site.set(new_calls=0)
    site.refer(*"xyz", earliest_date=site.date(14), latest_date=site.date(16))
    window = {"earliest_date": site.date(11), "latest_date": site.date(15)}
    site.refer("stranded", surgery_date=site.date(11), **window)
    assert plan(0).held_back == tuple("xyz")
    site.set_unit('away = ["2026-03-13"]')
    morning = plan(1)
    assert (morning.unplaced, morning.held_back) == ({}, tuple("xyz"))
    assert morning.calls["surgery_date"].item() > site.date(16)


def test_the_limit_is_for_the_morning_and_not_for_each_run(site, plan):
    site.set(new_calls=2)
    site.refer(*"abcde")
    taken, declined = plan(0).calls.itertuples()
    site.enter(taken.case_id, taken.surgery_date)
    daily.decline(site.folder, declined.case_id)
    for _ in range(2):
        morning = plan(0)
        assert (list(morning.calls["case_id"]), len(morning.held_back)) == ([declined.case_id], 3)
    assert len(plan(1).held_back) == 1
