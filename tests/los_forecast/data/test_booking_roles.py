"""The roles of a booking, and the tables that use their names for something else."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from los_forecast import InputError, LosWarning, Spec, read_cases
from los_forecast.data import read_every_row, spec_of
from los_forecast.data.cases.roles import is_locked, times_moved, unavailable_ranges, wait_weights
from los_forecast.data.tables.ranges import date_ranges
from los_forecast.data.timeline import is_unplanned, status_on

TABLE = """\
case_id,surgery_date,Unplanned,locked,Wait weight,unavailable,moves
a,31/01/2026,yes,,2.5,2/3/2026 to 5/3/2026; 1 Apr 2026,
b,,,Y,,,1
"""
WORDED = Spec.from_dict(
    {
        "columns": {"unplanned": "Type", "wait_weight": "Priority"},
        "words": {"unplanned": [2, "Emergency"], "wait_weight": {"1": 3, "Soon": 2, "3": 1}},
        "filters": {"Type": [1, 2, "emergency"]},
    }
)


def test_each_role_is_read_under_its_name_and_for_good(write):
    cases = read_cases(write(TABLE))
    assert cases.unplanned.tolist() == is_unplanned(cases).tolist() == [True, False]
    assert cases.locked.tolist() == is_locked(cases).tolist() == [False, True]
    assert wait_weights(cases).tolist() == [2.5, 1]
    assert times_moved(cases).tolist() == [0, 1]
    assert cases.unavailable[0] == "2026-03-02..2026-03-05; 2026-04-01"
    march, april = (dt.date(2026, 3, 2), dt.date(2026, 3, 5)), (dt.date(2026, 4, 1),) * 2
    assert unavailable_ranges(cases) == [[march, april], []]
    assert spec_of(cases).features == ("unplanned",)
    assert_frame_equal(read_cases(cases), cases)


def test_a_table_without_the_columns_gets_the_defaults(write):
    cases = read_cases({"age": 3})
    found = (is_unplanned, is_locked, wait_weights, times_moved, unavailable_ranges)
    assert [role(cases)[0] for role in found] == [False, False, 1, 0, []]
    assert not read_every_row(cases, spec_of(read_cases(write(TABLE)))).unplanned[0]


def test_a_hospitals_words_fill_the_roles_once(write):
    cases = read_cases(write("Type,Priority\n1,1\n2,soon\nEMERGENCY,\n4,3\n"), WORDED)
    for table in (cases, read_cases(cases, WORDED), read_cases(write(cases.to_csv()), WORDED)):
        assert table.unplanned.tolist() == [False, True, True]
        assert wait_weights(table).tolist() == [3, 2, 1]
    assert Spec.from_dict(WORDED.to_dict()) == WORDED
    with pytest.raises(InputError, match=r"'Priority', row 2: .* no weight \('later'\)"):
        read_cases(write("Type,Priority\n1,later\n"), WORDED)


def test_the_column_of_words_can_be_a_feature_of_its_own():
    spec = Spec(
        columns={"unplanned": "Type"}, yes_words={"unplanned": [2, 3]}, categorical=("Type",)
    )
    cases = read_cases(read_cases({"Type": [1, 2, 3]}, spec))
    assert (cases.Type.tolist(), cases.unplanned.tolist()) == (["1", "2", "3"], [False, True, True])


@pytest.mark.parametrize(
    ("role", "cell", "problem"),
    [
        ("wait_weight", 0, "not above 0"),
        ("unavailable", "2026-03-05..2026-03-02", "runs backwards"),
        ("unavailable", "2026-03-05..", "lacks an end"),
        ("unavailable", "2026-02-30", "not a date"),
        ("unavailable", "1/2/2026", "day-first or month-first"),
    ],
)
def test_a_bad_weight_or_range_is_a_fault(role, cell, problem):
    with pytest.raises(InputError, match=f"'{role}', row 0: .*{problem}"):
        read_cases({role: cell})


@pytest.mark.parametrize(
    "cell",
    [
        "2026-03-13 - 2026-03-14, 2026-04-20",
        "13/3/2026-14/3/2026|20/4/2026;",
        "March 13, 2026 \u2013 March 14, 2026\nApril 20, 2026",
    ],
)
def test_ranges_are_read_as_people_write_them(cell):
    text = read_cases({"unavailable": cell}).unavailable[0]
    assert text == "2026-03-13..2026-03-14; 2026-04-20"
    assert [(last - first).days for first, last in date_ranges(text)] == [1, 0]


@pytest.mark.parametrize("role", ["unplanned", "locked", "moves", "wait_weight", "unavailable"])
def test_a_column_that_holds_something_else_is_the_feature_that_it_was(role):
    with pytest.warns(LosWarning, match=f"not read as the role {role}"):
        cases = read_cases({role: ["Left", "yes"], "los": [1, 2]})
    assert spec_of(cases).categorical == (role,)
    assert read_cases(cases)[role].tolist() == ["left", "1"]
    assert not (is_unplanned(cases) | is_locked(cases)).any()
    with pytest.raises(InputError, match=f"column '{role}'"):
        read_cases({role: ["Left"]}, Spec(columns={role: role}))


@pytest.mark.parametrize(
    ("kind", "values"), [("numeric", [1, 0, np.nan]), ("categorical", ["1", "0", np.nan])]
)
def test_a_listed_feature_keeps_its_values_and_still_plays_the_role(kind, values):
    with pytest.warns(LosWarning, match=r'not_roles = \["unplanned"\].*unplanned = "Unplanned"'):
        cases = read_cases({"Unplanned": ["yes", "no", None]}, Spec(**{kind: ("Unplanned",)}))
    assert pd.Series(values).equals(cases["Unplanned"].astype(pd.Series(values).dtype))
    assert is_unplanned(cases).tolist() == [True, False, False]


def test_a_feature_under_not_roles_plays_no_role():
    spec = Spec(categorical=("unplanned",), not_roles=("Unplanned",))
    cases = read_cases({"unplanned": ["yes", "no"]}, spec)
    assert status_on(cases, "2026-03-01").waiting.all()
    assert Spec.from_dict(spec.to_dict()) == spec
    with pytest.raises(InputError, match="'los', but takes only these: censored"):
        Spec(not_roles=("los",))
    with pytest.raises(InputError, match="'locked', which the spec also maps"):
        Spec(not_roles=("locked",), columns={"locked": "Fixed"})


@pytest.mark.parametrize("role", ["moves", "locked", "wait_weight", "censored"])
def test_a_name_that_could_be_a_feature_is_the_role_and_both_keys_are_named(role):
    low = int(role == "wait_weight")
    table = {"los": [2, 7, 3], "age": [1, 2, 3], role: [low, low + 1, low]}
    with pytest.warns(LosWarning, match=rf'not_roles = \["{role}"\].*`{role} = "{role}"`'):
        assert spec_of(read_cases(table)).features == ("age",)
    assert spec_of(read_cases(table, Spec(columns={role: role}))).features == ("age",)
    as_feature = read_cases(table, Spec(not_roles=(role,)))
    assert spec_of(as_feature).features == ("age", role)
    assert as_feature.los.tolist() == [2, 7, 3]
    assert not (is_locked(as_feature) | (times_moved(as_feature) > 0)).any()


def test_a_role_that_the_table_bears_out_needs_no_warning():
    dates = ["2026-01-05", "2026-02-20", "2026-02-25", "2026-03-09"]
    table = {"surgery_date": dates, "los": [2, 10, 1, None], "age": [1, 2, 3, 4]}
    cases = read_cases({**table, "censored": [0, 1, 0, 0], "locked": [0, 0, 0, 1]})
    assert status_on(cases, "2026-03-02").in_icu.tolist() == [False, True, False, False]


@pytest.mark.parametrize(
    ("role", "cells", "values"),
    [
        ("locked", ["yes", "no", "yes (flights booked)"], [True, False, True]),
        ("locked", [None, None, "flights booked"], [False, False, True]),
        ("locked", ["no, but ask"], [True]),
        ("censored", ["yes", "no", "died"], [True, False, False]),
        ("censored", ["yes", "no", "ask ward"], [True, False, True]),
        ("unplanned", ["yes", "no", "maybe"], [True, False, False]),
        ("unplanned", ["yes", "no", "yes (trauma)"], [True, False, True]),
        ("moves", ["1", "0", "1 (by us)"], [1, 0, 99]),
        ("moves", [1, 0, -1], [1, 0, 99]),
    ],
)
@pytest.mark.parametrize("is_mapped", [False, True])
def test_one_odd_cell_is_named_and_read_cautiously(role, cells, values, is_mapped):
    spec = Spec(columns={role: role} if is_mapped else {})
    for read in (read_cases, read_every_row):
        with pytest.warns(LosWarning, match=f"'{role}', row {len(cells) - 1}: .* It is taken as"):
            cases = read(pd.DataFrame({role: cells}), spec)
        assert read_cases(cases)[role].tolist() == values


def test_an_odd_cell_that_is_put_into_a_read_table_is_named_too():
    cases = read_cases({"age": [1, 2, 3]}, Spec(numeric=("age",)))
    with pytest.warns(LosWarning, match="'locked', row 2"):
        assert read_cases(cases.assign(locked=["no", "yes", "ask"])).locked.sum() == 2


def test_a_model_that_has_a_flag_as_a_feature_gets_back_its_empty_cells():
    cases = read_cases({"unplanned": ["yes", None, "no"]})[::-1]
    assert_array_equal(
        read_every_row(cases, Spec(numeric=("unplanned",))).unplanned, [0, np.nan, 1]
    )


def test_a_model_whose_categories_have_a_unit_warns_of_a_table_that_lost_it():
    with pytest.warns(LosWarning, match="was read with another spec"):
        read_every_row(read_cases({"ef": "40%"}), Spec(categorical=("ef",)))


def test_weights_that_are_mostly_impossible_are_something_else():
    with pytest.warns(LosWarning, match="not read as the role wait_weight"):
        assert wait_weights(read_cases({"wait_weight": [-1, 0, -2, 3]})).tolist() == [1] * 4


def test_an_ignored_column_plays_no_role():
    cases = read_cases(read_cases({"locked": [True]}, Spec(ignore=("locked",))))
    assert not is_locked(cases)[0]


def test_an_unplanned_row_is_the_future_until_it_has_come():
    dates = ["2026-02-28", "2026-03-01", None, "2026-03-01", None]
    cases = read_cases({"surgery_date": dates, "unplanned": [1, 1, 1, 0, 0]})
    names = status_on(cases, "2026-03-01").names()
    assert names.tolist() == ["in_icu", "future", "future", "booked", "waiting"]


def test_polars_frames_and_dicts_read_as_pandas_frames_do():
    case = {"case_id": 2**60 + 1, "surgery_date": dt.date(2026, 3, 2), "kind": "a", "age": 4}
    expected = read_cases(pd.DataFrame([case]))
    for source in (case, pl.DataFrame([case]), pl.DataFrame([case]).lazy()):
        assert_frame_equal(read_cases(source), expected)
    with pytest.raises(InputError, match=r"pandas or polars .* got list"):
        read_cases([case])


def test_the_whole_units_of_orchestra_have_their_emergencies(data_dir):
    path = data_dir / "raw" / "orchestra.csv"
    cases = read_cases(path, "orchestra-units")
    assert_array_equal(cases.unplanned, pd.read_csv(path).AdmissionTypeName_pri != 2)
