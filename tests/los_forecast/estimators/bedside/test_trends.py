import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from los_forecast import read_cases
from los_forecast.data.observations import align
from los_forecast.estimators.bedside.trends import NEVER, Measure, Trends, common_measures

CASES = pd.DataFrame({"case_id": list("abcdef"), "surgery_date": "2026-03-01", "los": 20})
NAN = np.nan


def seen(*rows):
    return align(pd.DataFrame(rows, columns=["case_id", "day", "name", "value"]), read_cases(CASES))


def test_each_morning_knows_the_days_before_it_as_worked_by_hand():
    rows = [
        ("b", 0, "x", 4),
        ("b", 2, "x", 1),
        ("b", 2, "x", 7),
        ("b", 5, "x", 99),
        ("a", 0, "x", 8),
    ]
    trends = Trends.of([Measure("x")], seen(*rows))
    assert_allclose(
        trends.on(np.array([1, 1, 1, 1, 1, 2]), np.array([0, 1, 2, 3, 5, 3]))[:, 0],
        [
            # last, that day's mean, the stay's mean, change, count yesterday, age
            [NAN, NAN, NAN, NAN, 0, NEVER],
            [4, 4, 4, NAN, 1, 1],
            [4, 4, 4, NAN, 0, 2],
            [7, 4, 4, 3, 2, 1],
            [7, 4, 4, 3, 0, 3],
            [NAN, NAN, NAN, NAN, 0, NEVER],
        ],
    )


def test_a_date_counts_down_and_a_category_is_yes_or_no():
    rows = [("a", 1, "due", "2026-03-09"), ("a", 0, "rhythm", "af"), ("a", 1, "rhythm", "sinus")]
    trends = Trends.of([Measure("due", is_date=True), Measure("rhythm", "af")], seen(*rows))
    known = trends.on(np.array([0, 0]), np.array([2, 5]))
    assert known[:, 0, 0].tolist() == [6, 3]
    assert known[0, 1, :4].tolist() == [0, 0, 0.5, -1]


def test_what_few_patients_had_is_never_learned_or_named():
    rows = [(case, 0, "rhythm", "sinus") for case in "abcde"] + [("f", 0, "rhythm", "odd")] * 9
    rows += [(case, 0, "ecmo", 1) for case in "abcd"]
    assert common_measures(seen(*rows), np.arange(6)) == (Measure("rhythm", "sinus"),)
