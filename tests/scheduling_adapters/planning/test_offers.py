import numpy as np
import pytest

from los_forecast import InputError, LosWarning, StayDistribution
from scheduling_adapters import Policy, offer

TODAY, STAYS = "2026-03-02", (0, 2, 2, 5)


@pytest.fixture
def cases(case_table):
    return case_table(
        new={"unavailable": "2026-03-10", "surgeon": "A; B", "wait_weight": 2},
        here={"surgery_date": "2026-03-01"},
        booked={"surgery_date": "2026-03-05", "duration_hours": 8},
        locked={"surgery_date": "2026-03-24", "locked": True},
    )


@pytest.fixture
def offer_for(small_unit):
    def run(cases, *args, **options):
        forecast = StayDistribution.from_samples(np.tile(np.c_[list(STAYS)], len(cases)))
        return offer(cases, small_unit, forecast, TODAY, *args, **options)

    return run


def test_every_offer_has_the_figures_of_a_plan_held_to_its_date(cases, offer_for, plan_for):
    policy = Policy(notice_days=1)
    offers, plan = offer_for(cases, "new", 99, policy=policy), plan_for(cases, STAYS, policy=policy)
    assert len(offers) == 22 - 2  # the weekdays of March, less the notice and the absence
    assert offers["cost"].is_monotonic_increasing
    assert offers["surgery_date"][0] == plan.to_frame()["surgery_date"][0]
    for row in offers.itertuples():
        score = plan.score(offers[row.Index : row.Index + 1])
        assert score.broken_rules == ()
        assert score.cost.total - plan.score({}).cost.total == pytest.approx(row.cost)
    for row in offers.nsmallest(4, "wait_days").itertuples():
        booked = plan_for(cases.fillna({"surgery_date": f"{row.surgery_date:%F}"}), STAYS).after
        assert row.chance_of_overflow == pytest.approx(booked.overflow_chances[row.wait_days])
        added = booked.overflow_bed_days - plan.before.overflow_bed_days
        assert row.added_overflow_bed_days == pytest.approx(added)


def test_a_booked_case_does_not_compete_with_itself(cases, offer_for):
    offers = offer_for(cases[2:], "booked", beta=1000)
    assert offers[["wait_days", "chance_of_overflow"]].to_numpy().tolist() == [
        [0, 0],
        [1, 0],
        [2, 0],
    ]


def test_a_case_with_no_open_date_gets_a_reason(case_table, offer_for):
    with pytest.warns(LosWarning, match="No date is open.*longer than the surgeon's day"):
        assert offer_for(case_table(long={"duration_hours": 9}), "long").empty


@pytest.mark.parametrize(
    ("case_id", "words"),
    [("neww", "Did you mean 'new'"), ("here", "operated on before"), ("locked", "is locked")],
)
def test_a_case_that_can_take_no_offer_is_refused(cases, offer_for, case_id, words):
    with pytest.raises(InputError, match=words):
        offer_for(cases, case_id)
