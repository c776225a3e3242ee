import numpy as np
import pytest

from los_forecast.errors import InputError
from scheduling_adapters.optimization import Rule, Violation, check_bookings, check_plan

OFF_ON_DAY_2 = np.where(np.arange(12) == 2, 0, 8)


@pytest.mark.parametrize(
    ("settings", "days", "rule"),
    [
        ({}, [6, 1], Rule.WINDOW),
        ({}, [1, 0], Rule.WINDOW),
        ({}, [-2, 1], Rule.WINDOW),
        ({"room_hours": OFF_ON_DAY_2}, [2, 1], Rule.CLOSED_DAY),
        ({"surgeon_hours": OFF_ON_DAY_2, "hours": 0}, [2, 1], Rule.DAY_OFF),
        ({"hours": 4.5}, [2, 2], Rule.SURGEON_HOURS),
        ({"booked": [(2, 5, False)]}, [2, 1], Rule.SURGEON_HOURS),
        ({"room_hours": 7}, [2, 2], Rule.ROOM_HOURS),
        ({"full_day": [True, False], "full_day_allowed": False}, [2, 1], Rule.FULL_DAY_NOT_ALLOWED),
        ({"full_day": [True, False], "hours": 1}, [2, 2], Rule.FULL_DAY_SHARED),
        ({"booked": [(2, 1, True)]}, [2, 1], Rule.FULL_DAY_SHARED),
        ({"full_day": True}, [2, 3], Rule.FULL_DAYS_IN_A_ROW),
        ({"full_day": True, "booked": [(-1, 4, True)]}, [0, 3], Rule.FULL_DAYS_IN_A_ROW),
    ],
)
def test_each_breach_is_found_and_named(make_problem, settings, days, rule):
    problem = make_problem([(-3, 5), (1, 5)], **settings)
    assert [found.rule for found in check_plan(problem, days)] == [rule]


def test_both_ends_of_a_window_and_an_exactly_full_day_are_allowed(make_problem):
    problem = make_problem([(1, 5)] * 4, hours=[0.1, 0.2, 0.3, 0.3], surgeon_hours=0.3)
    assert check_plan(problem, [1, 1, 5, -1]) == []


def test_a_breach_among_bookings_is_theirs_until_a_new_case_joins_it(make_problem):
    problem = make_problem([(0, 5)], booked=[(3, 6, False), (3, 6, False), (-2, 20, False)])
    assert check_bookings(problem) == [Violation(Rule.SURGEON_HOURS, 3, 0, (), (0, 1))]
    assert check_plan(problem, [2]) == []
    assert check_plan(problem, [3]) == [Violation(Rule.SURGEON_HOURS, 3, 0, (0,), (0, 1))]


@pytest.mark.parametrize("days", [[1], [1.5, 2.0], [[1, 2]]])
def test_a_plan_of_the_wrong_form_is_refused(make_problem, days):
    with pytest.raises(InputError, match="one whole number for each of the 2"):
        check_plan(make_problem([(0, 5)] * 2), days)
