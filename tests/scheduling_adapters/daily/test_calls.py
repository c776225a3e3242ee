"""Proposals from one morning to the next. Surgeon A does one case a day, so a date is a slot."""

import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from los_forecast import Forecaster, InputError, LosWarning, read_cases
from scheduling_adapters import daily


def days_of(calls):
    return {case: day for case, (_, day) in calls.items()}


def crowd(site, *case_ids):
    """Book long stays on consecutive days from day 14, which three beds cannot hold."""
    for offset, case_id in enumerate(case_ids):
        site.refer(case_id, procedure="transplant", surgery_date=site.date(14 + offset))


def test_a_proposal_keeps_its_date_and_slot_while_new_referrals_come(site):
    site.refer("a", "b", "c")
    site.morning(0)
    monday = site.calls()
    site.enter(
        *min(
            (case, site.date(day))
            for case, (_, day) in monday.items()
            if day == min(days_of(monday).values())
        )
    )
    site.refer("urgent", "other", on=0, latest_date=site.date(9))
    tuesday = site.morning(1)
    standing = {case: own for case, own in site.calls().items() if case in monday}
    assert standing == {
        case: own for case, own in monday.items() if own[1] > min(days_of(monday).values())
    }
    assert len(set(days_of(monday | site.calls()).values())) == 5
    first = tuesday.calls.set_index("case_id")["first_proposed"]
    assert (first[list(standing)] == site.date(0)).all()
    assert first["urgent"] == site.date(1)


def test_notice_counts_from_the_first_proposal_and_a_passed_date_is_planned_again(site):
    site.set(notice_days=3, beta=0)
    site.refer("a")
    for day in (0, 2, 3):
        site.morning(day)
        assert site.calls() == {"a": ("book", 3)}
    friday = site.morning(4)
    assert site.calls() == {"a": ("book", 7)}
    assert "Thu 5 Mar is withdrawn, as the date passed" in friday.calls["reason"][0]


def test_a_proposal_is_planned_afresh_after_a_week_and_stays_open_if_its_date_is_still_best(site):
    site.set(beta=0)
    site.refer("same", earliest_date=site.date(28))
    site.refer("sooner", earliest_date=site.date(21))
    site.morning(0)
    site.cases.loc[site.cases["case_id"] == "sooner", "earliest_date"] = site.date(14)
    site.morning(7, trust_export=True)
    assert days_of(site.calls()) == {"same": 28, "sooner": 21}
    calls = site.morning(8, trust_export=True).calls.set_index("case_id")
    assert days_of(site.calls()) == {"same": 28, "sooner": 14}
    assert dict(calls["first_proposed"]) == {"same": site.date(0), "sooner": site.date(8)}
    assert site.page().count("is withdrawn") == site.page().count("New today") == 1

    site.cases.loc[site.cases["case_id"] == "same", "earliest_date"] = site.date(21)
    site.morning(9, trust_export=True)
    assert site.calls()["same"] == ("book", 28)  # it has another week


@pytest.mark.filterwarnings("ignore:These cases are of patients who have more")
def test_a_declined_date_is_proposed_for_no_other_case_of_the_patient(site):
    site.set(beta=0)
    site.refer("first", patient_id="p", earliest_date=site.date(7))
    site.morning(0)
    assert daily.decline(site.folder, "first") == site.date(7).date()
    site.refer("second", patient_id="p", earliest_date=site.date(7))
    site.refer("other", patient_id="q", earliest_date=site.date(7), surgeon="B")
    site.morning(0)
    days = days_of(site.calls())
    assert (days["other"], {days["first"], days["second"]}) == (7, {8, 9})


def test_a_doubted_morning_sends_the_clerk_to_nobody_who_is_booked(site):
    site.refer("taken", "by-hand", "waits", "lost", earliest_date=site.date(7))
    site.morning(0)
    site.enter("taken", site.date(site.calls()["taken"][1]))
    site.enter("by-hand", site.date(30))
    site.export(1, lambda table: table[100:-1])
    with pytest.warns(LosWarning):
        assert site.run(1).doubts
    assert site.calls().keys() == {"waits", "lost"}


def test_a_declined_date_is_never_proposed_again_and_other_proposals_stay(site):
    site.set(beta=0)
    site.refer("a", earliest_date=site.date(7), latest_date=site.date(9))
    site.refer("b", earliest_date=site.date(14))
    site.morning(0)
    offered = []
    for day in (0, 1, 2):
        offered.append(site.calls()["a"][1])
        assert daily.decline(site.folder, "a") == site.date(offered[-1]).date()
        morning = site.morning(day)
        assert site.calls()["b"] == ("book", 14)
    assert offered == [7, 8, 9]
    assert list(morning.unplaced) == ["a"]
    assert morning.possible_dates("a").index[0] == site.date(10).date()
    with pytest.raises(InputError, match="no open proposal"):
        daily.decline(site.folder, "a")


def test_a_proposal_gives_way_to_a_booking_made_by_hand(site):
    site.set(beta=0)
    site.refer("a", earliest_date=site.date(7))
    site.morning(0)
    site.refer("by-hand", on=0, surgery_date=site.date(7))
    assert "now breaks a rule" in site.morning(1).calls["reason"][0]
    assert site.calls() == {"a": ("book", 8)}


def test_the_journal_learns_what_was_taken_changed_and_dropped(site):
    site.refer("taken", "changed", "dropped", earliest_date=site.date(7))
    site.morning(0)
    site.enter("taken", site.date(site.calls()["taken"][1]))
    site.enter("changed", site.date(30))
    site.remove("dropped")
    site.morning(1)
    assert site.calls() == {}
    with closing(sqlite3.connect(site.folder / "journal.sqlite")) as journal:
        changes = dict(journal.execute("SELECT case_id, kind FROM changes"))
    assert changes == {"taken": "taken", "changed": "changed by hand", "dropped": "gone"}
    assert "Given another date by hand: changed." in site.page()


def test_moves_are_limited_each_morning_and_keep_their_old_slots(site):
    site.set(move_cost=1, new_moves=1)
    crowd(site, *"abcde")
    site.morning(0)
    ((moved, (action, _)),) = site.calls().items()
    site.run(0)
    assert (list(site.calls()), action) == ([moved], "move")

    old_date = site.cases.set_index("case_id")["surgery_date"][moved]
    site.refer("rival", on=0, earliest_date=old_date, latest_date=old_date)
    assert list(site.morning(1).unplaced) == ["rival"]
    assert [action for action, _ in site.calls().values()] == ["move", "move"]


def test_nobody_is_moved_twice_though_the_export_counts_no_moves(site):
    site.set(move_cost=1, new_moves=9)
    crowd(site, *"abcde")
    site.morning(0)
    moved = days_of(site.calls())
    for case, day in moved.items():
        site.enter(case, site.date(day))
    site.morning(1)
    for offset, case in enumerate(moved):  # the clerk crowds them again by hand
        site.enter(case, site.date(21 + offset))
    site.refer(
        *"xyz",
        on=1,
        procedure="transplant",
        surgeon="B",
        duration_hours=2.0,
        surgery_date=site.date(21),
    )
    site.morning(2)
    assert moved
    assert site.calls()
    assert not moved.keys() & site.calls().keys()


def test_a_patient_who_declines_a_move_is_not_asked_again(site):
    site.set(move_cost=1, new_moves=1)
    crowd(site, *"abcde")
    site.morning(0)
    (asked,) = site.calls()
    daily.decline(site.folder, asked)
    site.set(new_moves=9)
    site.morning(1)
    assert site.calls()
    assert asked not in site.calls()


def test_a_stranded_booking_gets_a_date_whatever_the_move_settings(site):
    site.set(new_moves=0, beta=0)
    site.refer("a", surgery_date=site.date(8), earliest_date=site.date(7))
    site.refer(
        "due", surgery_date=site.date(9), earliest_date=site.date(7), latest_date=site.date(9)
    )
    site.morning(0)
    site.set_unit('away = ["2026-03-09..2026-03-13"]')
    calls = site.morning(1).calls.set_index("case_id")
    assert site.calls() == {"a": ("rebook", 14), "due": ("rebook", 15)}
    assert calls["from_date"]["a"] == site.date(8)
    assert "surgeon is away" in calls["reason"]["a"]
    assert "so this is late" in calls["reason"]["due"]
    assert site.page().index("cannot go ahead") < site.page().index("Tonight")

    site.set_unit()
    site.morning(2)
    assert site.calls() == {}
    assert "the booking can go ahead after all" in site.page()


def test_the_beds_and_the_workbook_count_every_proposal(site, model_folder):
    site.set(notice_days=3)
    site.refer("a", "b", "c")
    site.morning(0)
    site.refer("d", on=0, procedure="transplant")
    morning = site.morning(1)
    for case, (_, day) in site.calls().items():
        site.enter(case, site.date(day))
    site.export(1)
    model = Forecaster.load(model_folder)
    census = model.census(read_cases(site.root / "export.csv", model.spec_), site.date(1), days=40)

    beds = pd.read_csv(site.folder / "today/beds.csv")[:40]
    assert beds["mean"].tolist() == pytest.approx(census.mean(), abs=1e-4)
    assert beds["chance_over_beds"].tolist() == pytest.approx(census.chance_above(3), abs=1e-4)
    assert beds["admissions"].sum() == 4
    balance = len(morning.patients) + (beds["admissions"] - beds["discharges"]).cumsum()
    assert balance.tolist() == pytest.approx(beds["mean"], abs=0.01)
    plan = pd.read_excel(site.folder / "today/plan.xlsx").set_index("case_id")["surgery_date"]
    assert dict(plan) == {case: site.date(day) for case, (_, day) in site.calls().items()}


def test_the_other_dates_are_the_free_slots_and_their_risk_is_the_added_overflow(
    site, model_folder
):
    site.refer("a", earliest_date=site.date(7), latest_date=site.date(18), procedure="transplant")
    crowd(site, "x", "y", "z")
    risks = site.morning(0).possible_dates("a")
    assert [(pd.Timestamp(date) - site.date(0)).days for date in risks.index] == [
        7,
        8,
        9,
        10,
        11,
        17,
        18,
    ]

    model, table = Forecaster.load(model_folder), pd.read_csv(site.root / "export.csv")

    def overflow(cases):
        chances = model.census(cases, site.date(0), days=60).probabilities
        return sum(chances[:, n].sum() * (n - 3) for n in range(4, chances.shape[1]))

    booked = table.assign(surgery_date=table["surgery_date"].fillna("2026-03-19"))
    nights = model.predict(table[table["case_id"] == "a"])["mean"].iloc[0]
    expected = (overflow(booked) - overflow(table)) / nights
    assert risks[site.date(17).date()] == pytest.approx(expected, abs=0.005)
    assert expected > 0.3


def test_an_earlier_morning_is_refused(site):
    site.morning(1)
    with pytest.raises(InputError, match="knows more than was known on 2026-03-02"):
        site.morning(0)


def test_a_date_that_is_entered_without_its_surgeon_keeps_the_surgeon_who_was_chosen(site):
    only_day_7 = {"earliest_date": site.date(7), "latest_date": site.date(7)}
    site.refer("of-a", **only_day_7)
    site.refer("either", surgeon="A; B", **only_day_7)
    assert site.morning(0).calls.set_index("case_id")["surgeon"]["either"] == "B"
    site.enter("either", site.date(7))
    site.refer("of-b", on=0, surgeon="B", **only_day_7)
    for day in (1, 2):
        assert list(site.morning(day).unplaced) == ["of-b"]
        assert site.calls() == {"of-a": ("book", 7)}


@pytest.mark.filterwarnings("ignore:These cases are of patients who have more")
def test_a_patient_who_is_asked_to_move_gets_no_other_operation_on_the_old_date(site):
    site.set(move_cost=1, new_moves=1)
    crowd(site, *"abcde")
    site.cases["patient_id"] = site.cases["case_id"]
    (move,) = site.morning(0).calls.itertuples()
    that_day = {"earliest_date": move.from_date, "latest_date": move.from_date}
    site.refer("second", on=0, patient_id=move.case_id, surgeon="B", **that_day)
    assert list(site.morning(1).unplaced) == ["second"]


def test_moves_that_are_turned_on_come_with_the_next_run_of_the_same_morning(site):
    crowd(site, *"abcde")
    assert site.morning(0).calls.empty
    site.set(move_cost=1, new_moves=1)
    assert site.run(0).calls["action"].tolist() == ["move"]


def test_a_stranded_booking_whose_date_comes_is_named_until_its_date_is_changed(site):
    site.refer("a", surgery_date=site.date(1), earliest_date=site.date(1))
    site.refer("spared", surgery_date=site.date(1), surgeon="B")
    site.set_unit("away = [2026-03-03]")
    site.morning(0)
    with pytest.warns(LosWarning, match="a is still booked for today"):
        site.morning(1)
    site.set_unit()
    for day in (2, 3):
        with pytest.warns(LosWarning, match="not expected to go ahead"):
            site.morning(day)
        assert site.page().index("a counts as a patient") < site.page().index("Tonight")
        assert "spared counts as" not in site.page()
    site.enter("a", site.date(9))
    site.morning(4)
    assert "counts as a patient" not in site.page()
    assert "Given another date by hand: a." in site.page()


def test_a_unit_that_lists_no_surgeons_keeps_its_weekend_bookings(site):
    (site.root / "unit.toml").write_text("beds = 3\nclosed = [2026-03-10]")
    site.refer("saturday", surgery_date=site.date(5))
    site.refer("closed", surgery_date=site.date(8))
    morning = site.morning(0)
    assert list(site.calls()) == ["closed"]
    assert morning.beds["admissions"][5] == 1
    assert "does not operate" not in site.page()


def test_a_move_is_withdrawn_when_its_surgeon_leaves_the_unit(site):
    site.set(move_cost=1, new_moves=1, notice_days=3)
    crowd(site, *"abcde")
    assert len(site.morning(0).calls) == 1
    (site.root / "unit.toml").write_text("beds = 3\n[surgeons.B]\nhours = 8")
    with pytest.warns(LosWarning, match="whom the unit does not list"):
        assert site.morning(1).calls.empty
    assert "withdrawn, as the unit does not list the surgeon" in site.page()


def test_a_call_drops_its_chosen_surgeon_once_the_export_names_one(site):
    site.refer("a", surgeon="A; B", earliest_date=site.date(7))
    assert site.morning(0).calls["surgeon"].tolist() == ["A"]
    site.cases.loc[site.cases["case_id"] == "a", "surgeon"] = "B"
    assert site.morning(1).calls["surgeon"].isna().tolist() == [True]
