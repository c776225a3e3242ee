import math

import numpy as np
import pytest

from los_forecast.errors import InputError
from scheduling_adapters.optimization import BatchProblem, Calendar, Effort, Objective, WaitingCases


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"windows": [(0, 12)]}, "12 days, but a window ends on day 12"),
        ({"windows": [(0.5, 3)]}, "earliest must hold whole numbers"),
        ({"hours": math.nan}, "hours must be finite"),
        ({"hours": -1}, "hours must be finite and 0 or more"),
        ({"surgeon_hours": math.nan}, "surgeon_hours and room_hours must be 0 or more"),
        ({"beds": -1}, "beds must be a whole number"),
        ({"beds": math.inf}, "beds must be a whole number"),
    ],
)
def test_a_faulty_problem_is_refused_with_its_cause(make_problem, settings, message):
    with pytest.raises(InputError, match=message):
        make_problem(**{"windows": [(0, 3)]} | settings)


def test_arrays_that_do_not_match_are_refused():
    with pytest.raises(InputError, match="must have shape"):
        Calendar(np.ones((2, 5)), np.ones((2, 5)), np.ones(4))
    with pytest.raises(InputError, match="one entry per case"):
        WaitingCases([0, 0], [3, 3], [0], [1, 1], [False, False])
    calendar = Calendar(np.ones((2, 5)), np.ones((2, 5)), np.ones(5))
    with pytest.raises(InputError, match="calendar's 2 rows; got 2"):
        BatchProblem(calendar=calendar, waiting=WaitingCases([0], [3], [2], [1], [False]), beds=1)


@pytest.mark.parametrize(
    ("record", "name", "value"),
    [
        (Objective, "beta", -1),
        (Objective, "beta", math.nan),
        (Objective, "idle_hour_cost", math.inf),
        (Objective, "overflow", "cubic"),
        (Objective, "wait", "mean"),
        (Effort, "seed", -1),
        (Effort, "work", 0),
        (Effort, "gap", 5),
        (Effort, "time_limit", 0),
        (Effort, "solver", "cplex"),
    ],
)
def test_an_option_out_of_range_is_refused_by_name(record, name, value):
    with pytest.raises(InputError, match=f"^{name} must be .*{value}"):
        record(**{name: value})
