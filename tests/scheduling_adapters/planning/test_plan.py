import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from icalendar import Calendar
from matplotlib.figure import Figure

from los_forecast import LosWarning
from scheduling_adapters import Policy, Surgeon, Unit
from scheduling_adapters.policy import POLICIES

STAYS = (0, 2, 2, 5)


@pytest.mark.parametrize("policy", POLICIES)
def test_expectations_equal_an_enumeration_of_every_outcome(case_table, plan_for, policy):
    soon = {"earliest_date": "2026-02-27", "latest_date": "2026-03-04"}
    cases = case_table(a=soon, b=soon, booked={"surgery_date": "2026-03-03", "surgeon": "B"})
    plan = plan_for(cases, STAYS, policy=policy, beta=3)
    waits = plan.to_frame()["wait_days"].to_numpy(dtype=int)
    starts, days = np.c_[[*(waits - 3), 1]], np.arange(20)
    counts = np.array(
        [
            ((days >= starts) & (days < starts + np.c_[list(stays)])).sum(axis=0)
            for stays in product(STAYS, repeat=3)
        ]
    )
    above = np.maximum(counts - 1, 0)
    assert plan.after.overflow_bed_days == pytest.approx(above.sum(axis=1).mean())
    assert plan.after.high_occupancy_days == pytest.approx((counts >= 2).sum(axis=1).mean())
    assert plan.expected_cost == pytest.approx(waits.sum() + 3 * (above**2).sum(axis=1).mean())
    assert plan.before.overflow_bed_days == 0
    assert plan.horizon_days == 3 + 60


def test_the_summary_gives_both_bounds_for_rro_and_none_for_a_search(case_table, plan_for):
    cases = case_table(a={}, b={})
    robust = plan_for(cases, STAYS, policy="rro")
    assert robust.bound <= robust.objective
    assert re.search(r"upper bound [\d.]+, lower bound [\d.]+, gap [\d.]+%", str(robust))
    assert "local optimum, no bound" in str(plan_for(cases, STAYS))


def test_changing_the_frame_leaves_the_plan_alone(case_table, plan_for):
    plan = plan_for(case_table(a={}))
    frame = plan.to_frame()
    frame.loc[0, "case_id"] = "b"
    assert plan.to_frame()["case_id"].tolist() == ["a"]


def test_the_report_shows_every_case_and_keeps_text_as_text(case_table, plan_for, tmp_path):
    name = "$\\bad{$ <i>"
    cases = case_table(
        **{"<script>": {}}, booked={"surgery_date": "2026-03-04"}, long={"duration_hours": 9}
    ).assign(surgeon=name)
    plan = plan_for(cases, STAYS, unit=Unit(beds=1, surgeons={name: Surgeon(hours=8)}))
    plan.write_report(tmp_path / "plan.html")
    html = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert "<script>" not in html
    assert "Synthetic" not in html
    for words in ("\N{BLACK STAR}\N{NO-BREAK SPACE}&lt;script&gt;", ">booked ", "longer than the"):
        assert words in html
    assert "$\\bad{$ &lt;i&gt;" in html
    assert "<script>" not in plan._repr_html_()
    assert "&lt;script&gt;" in plan._repr_html_()


def test_an_empty_unit_still_gets_a_report(case_table, plan_for, tmp_path):
    plan_for(case_table(a={})[:0]).write_report(tmp_path / "plan.html")
    assert "No case is waiting" in (tmp_path / "plan.html").read_text(encoding="utf-8")


@pytest.fixture
def busy_plan(case_table, plan_for):
    """Every stay is three days in the one bed. Two locked bookings overlap, and a third moves."""
    cases = case_table(
        here={"surgery_date": "2026-03-01"},
        moved={"surgery_date": "2026-03-02", "procedure": "valve"},
        x={"surgery_date": "2026-03-17", "locked": True},
        y={"surgery_date": "2026-03-18", "locked": True},
        new={"earliest_date": "2026-03-19"},
    )
    return plan_for(cases, (3,), policy=Policy(move_cost=5))


def test_the_page_opens_with_the_risks_and_the_moves(busy_plan, tmp_path):
    busy_plan.write_report(tmp_path / "plan.html")
    body = (tmp_path / "plan.html").read_text(encoding="utf-8").split("<body>")[1]
    text = " ".join(re.sub("<[^>]+>", " ", body).split())
    in_order = (
        "Wed 18 Mar to Thu 19 Mar: up to 100% chance",
        "moved Mon 2 Mar (100%) Wed 4 Mar (0%) 2 days later removes 2.0 bed-days",
        "4 Mar 0% A \N{RIGHTWARDS ARROW} moved valve 5 Mar",
        "18 Mar 100% A y 19 Mar",
        "This plan First free day Expected bed-days above 1 bed 2.0 6.0",
        "Mean wait of the new cases, days 4.0 0.0",
    )
    assert re.search(".*".join(map(re.escape, in_order)), text)


def test_the_workbook_and_the_calendar_hold_every_operation(busy_plan, tmp_path):
    busy_plan.write(tmp_path / "plan.xlsx")
    busy_plan.write(tmp_path / "plan.ics")
    sheets = pd.read_excel(tmp_path / "plan.xlsx", sheet_name=None)
    assert list(sheets) == ["Plan", "Moves", "Operations", "Beds"]
    assert sheets["Plan"]["surgery_date"].dt.day.tolist() == [4, 23]
    assert sheets["Operations"]["case_id"].tolist() == ["moved", "x", "y", "new"]
    assert sheets["Beds"]["chance_over_beds"].sum() == 2
    events = Calendar.from_ical((tmp_path / "plan.ics").read_bytes()).events
    assert [(event.start.day, event["status"]) for event in events] == [
        (4, "TENTATIVE"),
        (17, "CONFIRMED"),
        (18, "CONFIRMED"),
        (23, "TENTATIVE"),
    ]
    assert events[0]["summary"] == "Case moved, A, valve"
    assert len({event["uid"] for event in events}) == 4


@pytest.fixture
def events_of(plan_for, tmp_path):
    def events(cases):
        plan_for(cases).write(tmp_path / "plan.ics")
        calendar = Calendar.from_ical((tmp_path / "plan.ics").read_bytes())
        assert calendar.subcomponents
        return calendar.events

    return events


def test_each_calendar_outranks_the_last_and_cancels_a_case_that_lost_its_date(
    events_of, case_table
):
    versions = [{}, {"surgery_date": "2026-03-17"}, {"unavailable": "2026-03-01..2026-04-01"}]
    first, moved, undated = (events_of(case_table(a=changes))[0] for changes in versions)
    assert first["uid"] == moved["uid"] == undated["uid"]
    assert first["sequence"] < moved["sequence"] < undated["sequence"] < 2**31
    assert first["dtstamp"].dt < moved["dtstamp"].dt
    assert (moved.start.day, undated["status"]) == (17, "CANCELLED")
    assert events_of(case_table(a={"surgery_date": "2026-02-02", "los": 1})) == []


def test_without_ids_an_event_follows_its_patient_and_not_its_row(events_of, case_table):
    referred = {name: {"referral_date": f"2026-01-0{day}"} for day, name in enumerate("ab", 1)}
    cases = case_table(**referred).drop(columns="case_id")
    cases["surgery_date"] = ["2026-03-04", "2026-03-05"]
    with pytest.warns(LosWarning, match="no case_id"):
        both, second = events_of(cases), events_of(cases[1:])
    assert both[0]["uid"] != both[1]["uid"] == second[0]["uid"]


def test_a_plan_draws_itself_on_the_axes_given(busy_plan):
    ax = Figure().subplots()
    assert busy_plan.plot(ax) is ax
    [first_free] = (line for line in ax.lines if line.get_label() == "First free days")
    assert first_free.get_ydata()[:3].tolist() == [2, 2, 1]
