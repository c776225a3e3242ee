import base64
import re
from itertools import product

import numpy as np
import pytest

from scheduling_adapters import Surgeon, Unit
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
    for words in ("\N{BLACK STAR}\N{NO-BREAK SPACE}&lt;script&gt;", ">booked<", "longer than the"):
        assert words in html
    census, hours = (base64.b64decode(svg).decode() for svg in re.findall('base64,([^"]+)', html))
    assert "Before" in census
    assert "After" in census
    assert "$\\bad{$ &lt;i&gt;" in hours


def test_an_empty_unit_still_gets_a_report(case_table, plan_for, tmp_path):
    plan_for(case_table(a={})[:0]).write_report(tmp_path / "plan.html")
    assert "0 of 0" in (tmp_path / "plan.html").read_text(encoding="utf-8")
