"""The case table: its rules, its messages, and what happens when it is read again."""

import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from los_forecast import InputError, LosWarning, Spec, read_cases
from los_forecast.data import read_every_row, spec_of

EXPORT = """\
Log no.,Op date,ICU days,los,Consultant,Code,Weight (kg),Urgency
a,31/01/2024,2.5,20,b,01,10,Elective
b,01/02/2024,-4,21,B,2,11,emergency
c,02/02/2024,,22,c,yes,>89,ELECTIVE
"""
SPEC = Spec.from_dict(
    {
        "max_open_days": 90,
        "columns": {
            "case_id": "Log no.",
            "surgery_date": "Op date",
            "los": "ICU days",
            "surgeon": "Consultant",
        },
        "features": {"numeric": ["Weight (kg)"], "categorical": ["Consultant", "Code"]},
        "filters": {"Urgency": "elective"},
    }
)
FAULTY = """\
case_id,surgery_date,discharge_date,los,earliest_date,latest_date,duration_hours,full_day
a,2024-01-10,2024-01-12,2,2024-01-01,2024-02-01,4,no
b,2024-01-10,,-1,,,4,no
c,2024-01-10,2024-01-09,,,,4,no
d,2024-01-10,2024-01-12,4,,,4,no
e,,,,2024-02-01,2024-01-31,4,no
f,,,,,,240,no
g,,,,,,4,maybe
h,2024-01-10,,9999,,,4,no
i,,,,,,4,no
i,,,,,,4,no
,,,,,,4,no
"""


def test_a_spec_maps_headers_and_filters_with_a_note(write, notes):
    cases = read_cases(write(EXPORT), SPEC)
    assert cases.case_id.tolist() == ["a", "c"]
    np.testing.assert_array_equal(cases.los, [3, np.nan])
    assert cases[list(SPEC.features)].to_numpy().tolist() == [[10, "B", "1"], [90, "C", "1"]]
    assert "filter on 'Urgency' leaves out 1 row and keeps 2" in notes.text


@pytest.mark.parametrize(
    ("rounding", "days"), [("nearest", [0, 0, 1, 3, 3]), ("up", [0, 1, 1, 3, 3])]
)
def test_fractional_stays_round_as_the_spec_says(rounding, days):
    frame = pd.DataFrame({"los": [0, 0.49, 0.5, 2.5, 3 + 1e-12]})
    assert read_cases(frame, Spec(rounding=rounding)).los.tolist() == days


def test_stays_are_midnights_and_the_dates_win():
    frame = pd.DataFrame(
        {
            "surgery_date": ["2024-01-01 23:00", "2024-01-01 01:00", "2024-01-01"],
            "discharge_date": ["2024-01-02 01:00", "2024-01-01 23:00", None],
            "los": [0.08, 0.92, 5],
        }
    )
    assert read_cases(frame).los.tolist() == [1, 0, 5]


def test_every_fault_is_reported_at_once_with_its_column_and_rows(write):
    with pytest.raises(InputError) as raised:
        read_cases(write(FAULTY))
    for part in (
        "cases.csv has 9 faults",
        "'los', row 3 (case b): the stay is negative",
        "'discharge_date', row 4 (case c): the discharge is before 'surgery_date'",
        "'los', row 5 (case d): the stay disagrees",
        "'latest_date', row 6 (case e): the window ends before it starts",
        "'duration_hours', row 7 (case f): the operating time is outside",
        "'full_day', row 8 (case g): neither yes nor no ('maybe')",
        "'los', row 9 (case h): the stay is above the limit",
        "'case_id', rows 10, 11 (case i): duplicate ids",
        "'case_id', row 12: the case has no id",
        "--skip-bad-rows",
    ):
        assert part in str(raised.value)


def test_skipping_lists_the_rows_that_it_leaves_out_and_counts_a_long_list(write):
    with pytest.warns(LosWarning, match="skipped 10 rows"):
        assert read_cases(write(FAULTY), skip_bad_rows=True).case_id.tolist() == ["a"]
    with pytest.warns(LosWarning, match=", ".join(map(str, range(2, 32))) + " and 70 more"):
        read_cases(write("los\n" + "-1\n" * 100), skip_bad_rows=True)


def test_duplicate_headers_are_refused_unless_the_spec_needs_neither(write):
    path = write("los,Age,age ,sex\n1,2,3,f\n")
    with pytest.raises(InputError, match="'Age': duplicate header, in columns 2 and 3"):
        read_cases(path, skip_bad_rows=True)
    assert read_cases(path, Spec(categorical=("sex",))).sex[0] == "f"


def test_headers_that_differ_by_a_symbol_are_different_columns(write):
    cases = read_cases(write("los,age<65,age>65,x1.1,x11\n1,0,1,2,3\n"))
    assert len(spec_of(cases).numeric) == 4


def test_an_absent_feature_is_an_error_that_offers_the_near_miss(write):
    with pytest.raises(InputError, match=r"'Weight \(kg\)': this feature is missing. Did you mean"):
        read_cases(write(EXPORT.replace("Weight", "Wieght")), SPEC)


def test_a_misspelt_role_warns_rather_than_quietly_taking_its_namesake(write):
    with pytest.warns(LosWarning, match="no column 'ICU days' for los, so 'los' is used. Did you"):
        read_cases(write(EXPORT.replace("ICU days", "ICU dys")), SPEC)


def test_reading_again_changes_nothing_and_says_nothing(write, notes):
    for spec, text in ((SPEC, EXPORT), (None, "surgeon,x,name\na,1,p\nb,no,q\n")):
        cases = read_cases(write(text), spec)
        notes.clear()
        for again in (read_cases(cases), read_cases(cases, spec_of(cases))):
            assert_frame_equal(again, cases)
            assert spec_of(again) == spec_of(cases)
        assert not notes.text


def test_roles_that_swap_names_are_swapped_once():
    spec = Spec(columns={"original_date": "surgery_date", "surgery_date": "original_date"})
    cases = read_cases(
        pd.DataFrame({"surgery_date": [20240101], "original_date": [20240202]}), spec
    )
    assert cases.surgery_date[0] == pd.Timestamp("2024-02-02")
    assert_frame_equal(read_cases(cases, spec), cases)


def test_an_ignored_column_takes_no_role():
    frame = pd.DataFrame({"surgery_date": [20240101], "discharge_date": [20240120], "los": [2]})
    assert read_cases(read_cases(frame, Spec(ignore=("discharge_date",)))).los[0] == 2


def test_a_fault_edited_in_is_caught(write):
    cases = read_cases(write(EXPORT), SPEC)
    with pytest.raises(InputError, match=r"row 0 \(case a\): the stay is negative"):
        read_cases(cases.assign(los=[-1, 2]))


def test_the_spec_travels_through_slices_joins_pickles_and_parquet(write, tmp_path):
    first = read_cases(write(EXPORT), SPEC)
    second = read_cases(write(EXPORT.replace("\na,", "\nz,"), "more.csv"), SPEC)
    first.to_parquet(tmp_path / "read.parquet")
    for frame in (
        first[1:].copy(),
        pd.concat([first, second[:1]]),
        pickle.loads(pickle.dumps(first)),
        pd.read_parquet(tmp_path / "read.parquet"),
    ):
        assert spec_of(read_cases(frame)) == SPEC


def test_a_read_table_saved_as_csv_reads_back_under_its_spec(write):
    cases = read_cases(write(EXPORT), SPEC)
    assert_frame_equal(read_cases(write(cases.to_csv(index=False)), SPEC), cases)


def test_joined_tables_without_ids_are_numbered_afresh(write):
    parts = [read_cases(write("los\n1\n2\n", name)) for name in ("a.csv", "b.csv")]
    assert read_cases(pd.concat(parts)).case_id.tolist() == ["1", "2", "3", "4"]


def test_features_are_guessed_again_when_columns_come_or_go():
    cases = read_cases(pd.DataFrame({"los": [1, 2], "x": [1, 2], "y": [3, 4]}))
    assert spec_of(cases.drop(columns="x").assign(z=[5, 6])).numeric == ("y", "z")


@pytest.mark.parametrize("rows", [[2, 1, 1, 0], [1], []])
def test_forecasting_gets_one_row_for_each_row_whatever_read_it_first(write, rows):
    raw = pd.read_csv(write(EXPORT)).drop(columns=["Op date", "ICU days", "los"]).iloc[rows]
    for frame in (raw, read_cases(raw), read_every_row(raw, SPEC)):
        cases = read_every_row(frame, SPEC)
        assert cases.index.tolist() == rows
        assert cases["Code"].tolist() == [["1", "2", "1"][row] for row in rows]
        assert cases["Weight (kg)"].tolist() == [[10, 11, 90][row] for row in rows]


def test_age_is_counted_at_referral_else_at_surgery_and_a_given_age_stays():
    frame = pd.DataFrame(
        {
            "birth_date": dt.date(2016, 1, 1),
            "referral_date": ["2020-01-01", None, None],
            "surgery_date": "2024-01-01",
            "age": [None, None, 7],
        }
    )
    assert read_cases(frame, Spec(numeric=("age",))).age.tolist() == [4, 8, 7]
    assert spec_of(frame.drop(columns="age")).numeric == ("age",)
    with pytest.warns(LosWarning, match="age is unknown in 3 rows"):
        read_cases(frame[["birth_date"]])


def test_the_month_follows_the_surgery_date():
    cases = read_cases(pd.DataFrame({"surgery_date": ["2024-12-31", None]}), Spec(month=True))
    assert cases.surgery_month.fillna("waiting").tolist() == ["12", "waiting"]
    moved = read_cases(cases.assign(surgery_date=pd.Timestamp("2025-01-01")))
    assert moved.surgery_month.tolist() == ["1", "1"]


@pytest.mark.parametrize(
    ("filters", "kept"),
    [
        ({"site": ["X", 1]}, "abd"),
        ({"site": {"drop": "x"}}, "cd"),
        ({"score": {"min": 2, "max": 3}}, "bcd"),
        ({"surgery_date": {"min": dt.date(2024, 1, 2)}}, "bcd"),
        ({"score": {"per_patient": "max"}}, "bc"),
        ({"surgery_date": {"per_patient": "min"}, "score": {"min": 2}}, "bc"),
    ],
)
def test_filters_keep_the_rows_that_they_describe(filters, kept):
    frame = pd.DataFrame(
        {
            "case_id": list("abcd"),
            "patient_id": list("ppqq"),
            "site": ["x", "x", None, "01"],
            "score": [1, 2, 3, None],
            "surgery_date": ["2024-01-01", "2024-01-02", "2024-01-03", None],
        }
    )
    cases = read_cases(frame, Spec.from_dict({"filters": filters}))
    assert "".join(cases.case_id) == kept
    assert_frame_equal(read_cases(cases), cases)


def test_a_filters_column_may_be_absent_from_a_waiting_list_but_not_from_history():
    spec = Spec.from_dict({"filters": {"urgency": "elective"}})
    assert len(read_cases(pd.DataFrame({"x": [1]}), spec)) == 1
    with pytest.raises(InputError, match="'urgency': the spec filters on it"):
        read_cases(pd.DataFrame({"los": [1]}), spec)


def test_a_date_is_not_compared_with_a_number():
    spec = Spec.from_dict({"filters": {"surgery_date": {"min": 2020}}})
    with pytest.raises(InputError, match="Give the bounds as dates"):
        read_cases(pd.DataFrame({"surgery_date": ["2019-01-01"]}), spec)


def test_a_header_that_says_minutes_is_turned_into_hours_once():
    spec = Spec(columns={"duration_hours": "Est. Duration (min)"})
    cases = read_cases(pd.DataFrame({"Est. Duration (min)": ["90", "240"]}), spec)
    assert read_cases(cases, spec)["duration_hours"].tolist() == [1.5, 4]


def test_a_misspelt_outcome_header_is_refused(tmp_path):
    (tmp_path / "cases.csv").write_text("surgery_date,ICU Disch Date\n2026-03-02,2026-03-04\n")
    with pytest.raises(InputError, match=r"the outcome\. Did you mean 'ICU Disch Date'"):
        read_cases(tmp_path / "cases.csv", Spec(columns={"discharge_date": "ICU Discharge Date"}))
