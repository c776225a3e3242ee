"""The roles that are taken only when a spec maps them: cancellations and suspensions."""

import datetime as dt

import pytest
from pandas.testing import assert_frame_equal

from los_forecast import InputError, LosWarning, Spec, read_cases
from los_forecast.data import read_every_row, spec_of
from los_forecast.data.cases.draft import draft_spec
from los_forecast.data.cases.roles import cancellation_dates, is_cancelled, unavailable_ranges
from los_forecast.data.spec.layering import overlaid

LIST = """\
case_id,age,Status,Removal date,Suspension start,Suspension end
a,1,Cancelled,31/01/2026,,
b,2,Waiting,,20/02/2026,03/04/2026
c,3,Booked,,20/02/2026,
"""
BY_WORDS = Spec(columns={"cancelled": "Status"}, yes_words={"cancelled": ["cancelled"]})
QUIET = ("unavailable_from", "unavailable_to")


def mapping(**columns):
    unmapped = {"cancelled", *QUIET} - columns.keys()
    return Spec(columns=columns, numeric=("age",), not_roles=tuple(sorted(unmapped)))


def test_a_column_of_that_name_is_not_the_role_but_a_warning_names_it():
    with pytest.warns(LosWarning, match='looks like the role cancelled.*`cancelled = "Cancelled"`'):
        cases = read_cases({"Cancelled": ["yes", "no"], "los": [None, 2]})
    assert not is_cancelled(cases).any()
    assert spec_of(cases).features == ("cancelled",)


def test_each_lookalike_is_named_with_its_rows(write):
    with pytest.warns(LosWarning) as caught:
        read_cases(write(LIST.replace("31/01/2026", "")))
    cancelled, start, end = (str(warning.message) for warning in caught)
    assert '`cancelled = "Status"` under [columns] and `cancelled = ["cancelled"]`' in cancelled
    assert "'Suspension start' looks like the role unavailable_from" in start
    assert "row 3 (case b)" in end


def test_a_lookalike_is_named_when_the_mapped_column_has_gone():
    with pytest.warns(LosWarning, match="'Withdrawn' looks like the role cancelled"):
        read_cases({"Withdrawn": ["yes"]}, BY_WORDS)


def test_a_table_of_features_alone_is_forecast_without_a_warning():
    read_every_row({"cancelled": [1, 0]}, Spec(numeric=("cancelled",)))


def test_columns_that_say_nothing_of_the_list_get_no_warning():
    read_cases({"status": ["open", "done"], "removed": ["no", "yes"], "los": [None, 3]})


@pytest.mark.parametrize(
    ("cells", "dates"),
    [
        (["Y", "no", None], ["1700-01-01", "NaT", "NaT"]),
        (["31/01/2026", "2/3/2026", None], ["2026-01-31", "2026-03-02", "NaT"]),
        (["yes", dt.datetime(2026, 3, 2, 9), "0"], ["1700-01-01", "2026-03-02", "NaT"]),
        ([20260302, None, None], ["2026-03-02", "NaT", "NaT"]),
    ],
)
def test_a_cancellation_is_a_yes_or_a_date(cells, dates, write):
    spec = mapping(cancelled="Off")
    cases = read_cases({"age": [1, 2, 3], "Off": cells}, spec)
    assert_frame_equal(read_cases(cases), cases)
    for table in (cases, read_cases(write(cases.drop(columns="off").to_csv(index=False)), spec)):
        assert cancellation_dates(table).astype(str).tolist() == dates


def test_a_column_of_statuses_needs_its_words(write):
    with pytest.raises(InputError, match=r"neither yes, no nor a date.*under \[words\]"):
        read_cases(write(LIST), mapping(cancelled="Status"))


def test_a_listed_word_with_a_remark_is_named():
    with pytest.warns(LosWarning, match="'Cancelled by patient'.* taken as yes"):
        cases = read_cases({"Status": ["Cancelled", "Cancelled by patient"]}, BY_WORDS)
    assert is_cancelled(cases).tolist() == [True, True]


def test_a_cancelled_case_with_a_stay_is_named():
    with pytest.warns(LosWarning, match="row 1: the case is cancelled, so its recorded stay"):
        read_cases({"Status": ["Cancelled"] * 2, "los": [0, 4]}, BY_WORDS)


def test_a_suspension_without_an_end_goes_on(write):
    spec = mapping(unavailable_from="Suspension start", unavailable_to="Suspension end")
    none, closed, open_ended = unavailable_ranges(read_cases(write(LIST), spec))
    assert (none, closed) == ([], [(dt.date(2026, 2, 20), dt.date(2026, 4, 3))])
    assert open_ended[0][0] == dt.date(2026, 2, 20)
    assert open_ended[0][1].year > 2200
    with pytest.raises(InputError, match=r"row 3 .*the period ends before it starts"):
        read_cases(write(LIST.replace("03/04", "03/01")), spec)


def test_a_draft_maps_the_lookalikes_and_reads_its_file_without_a_warning(write):
    path = write(LIST.replace("31/01/2026", "").replace("Removal date", "los"))
    cases = read_cases(path, write(draft_spec(path), "spec.toml"))
    assert spec_of(cases).features == ("age",)
    assert is_cancelled(cases).tolist() == [True, False, False]
    assert list(map(len, unavailable_ranges(cases))) == [0, 1, 1]


def test_a_draft_does_not_cancel_the_patients_who_left_the_list_for_their_operation(write):
    path = write("los,removal_date\n2,2026-01-05\n3,2026-01-06\n,2026-01-07\n")
    with pytest.warns(LosWarning, match="looks like the role cancelled"):
        assert '\n# cancelled = ""' in draft_spec(path)


@pytest.mark.parametrize("header", ["Status", "cancelled", "Cancelled"])
def test_a_table_keeps_its_role_under_a_spec_that_has_the_column_as_a_feature(header):
    table = {header: ["Off", "On"], "age": [1, 2]}
    later = Spec(columns={"cancelled": header}, yes_words={"cancelled": ["off"]})
    of_model = Spec(numeric=("age",), categorical=(header,))
    joined = read_cases(table, overlaid(of_model, later))
    assert joined[header].tolist() == ["off", "on"]
    for cases in (joined, read_cases(joined), read_every_row(read_cases(table, later), of_model)):
        assert is_cancelled(cases).tolist() == [True, False]


def test_a_later_spec_changes_only_what_it_names_and_never_the_features():
    of_model = Spec.from_dict(
        {
            "los_unit": "hours",
            "max_open_days": 90,
            "columns": {"los": "Hrs", "surgeon": "Consultant", "unplanned": "Type"},
            "words": {"unplanned": [2]},
            "features": {"numeric": ["age"]},
            "filters": {"Site": "north", "Kind": "heart"},
        }
    )
    later = {
        "columns": {"los": "Days", "unplanned": "Emergency", "cancelled": "Off"},
        "features": {"numeric": ["weight"], "ignore": ["age"]},
        "filters": {"site": "south"},
    }
    joined = overlaid(of_model, Spec.from_dict(later))
    assert joined.columns == {"surgeon": "Consultant", **later["columns"]}
    assert (joined.features, joined.max_open_days) == (("age",), 90)
    assert (joined.los_unit, joined.yes_words) == (None, {})
    assert [rule.keep for rule in joined.filters] == [("south",), ("heart",)]
