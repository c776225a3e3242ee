"""Numbers, dates and categories, in the forms that exports write them."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from los_forecast import InputError, LosWarning, Spec, read_cases
from los_forecast.data import read_every_row, spec_of
from los_forecast.estimators.encoding.features import Encoder


def column(name, cells, spec=None, **options):
    frame = pd.DataFrame({name: pd.Series(cells, dtype=object)})
    return read_cases(frame, spec, **options)[name].tolist()


def numbers(*cells, **settings):
    return column("x", cells, Spec(numeric=("x",), **settings))


def days(*cells, **options):
    return [str(day.date()) for day in column("surgery_date", cells, **options)]


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-01-31", "2024-1-31", "2024/01/31", "20240131", 20240131, 20240131.0),
        *("2024-01-31T23:59:59.5-08:00", "2024-01-31 08:00Z", "20240131083000"),
        *("31012024", "01312024", 1312024, 1312024.0, "310120240830", "20240131.0000000000"),
        *("31/01/2024", "31.1.24", "1/31/2024 2:05 PM", "31-01-2024 7:00:00"),
        *("31 Jan 2024", "31-JAN-24", "31JAN2024:08:00:00", "Wednesday, January 31st, 2024"),
        *("31-JAN-24 08.30.00.000000 AM", "31-JAN-24 11.30.00 PM AMERICA/NEW_YORK"),
        *(
            "2024-01-31-08.30.00.000000",
            "Jan 31 2024  8:30AM",
            "2024-01-31 23:00:00.0000000 +01:00",
        ),
        *("2024-01-31 08:00 CET", b"2024-01-31", pd.Period("2024-01-31")),
        *(45322, "45322.75", "45322,75", pd.Timestamp("2024-01-31 18:00")),
    ],
)
def test_every_form_of_a_date_gives_the_same_day(cell, write):
    assert days(cell) == ["2024-01-31"]
    if isinstance(cell, str):
        path = write(f'case_id,surgery_date\na,"{cell}"\n')
        assert read_cases(path).surgery_date[0] == pd.Timestamp("2024-01-31")


def test_a_day_number_that_lands_decades_ago_is_questioned_until_its_zero_is_given():
    with pytest.raises(InputError, match=r"this is 1964-01-14 .*day_zero = 1960-01-01"):
        days(23390, 23391, skip_bad_rows=True)
    sas = Spec(day_zero=dt.date(1960, 1, 1), guess=False)
    assert days(23390, "23391.5", spec=sas) == ["2024-01-15", "2024-01-16"]
    assert column("birth_date", [-1], sas) == [pd.Timestamp("1959-12-31")]
    assert column("birth_date", [23390], Spec(guess=False)) == [pd.Timestamp("1964-01-14")]


def test_one_telling_date_settles_the_file():
    assert days("1/2/2024", "13/2/2024") == ["2024-02-01", "2024-02-13"]
    frame = pd.DataFrame({"surgery_date": ["1/2/2024"], "discharge_date": ["1/14/2024"]})
    assert read_cases(frame).los[0] == 12


def test_ambiguous_dates_are_refused_until_the_order_is_given():
    with pytest.raises(InputError, match=r"'surgery_date', row 1: .*day-first or month-first"):
        days("3/3/2024", "1/2/2024", skip_bad_rows=True)
    assert days("1/2/2024", spec=Spec(date_order="day-first")) == ["2024-02-01"]
    both = {"spec": Spec(date_order="day-first"), "date_order": "Month First"}
    assert days("1/2/2024", **both) == ["2024-01-02"]


def test_dates_of_digits_alone_need_their_order_proved_like_any_other():
    assert days("5012026", "20012026") == ["2026-01-05", "2026-01-20"]
    assert days("05012026", date_order="month-first") == ["2026-05-01"]
    with pytest.raises(InputError, match="day-first or month-first"):
        days("05012026")


@pytest.mark.parametrize(
    "cells",
    [
        ("1.0000000000", ".0000000000"),
        ("1,0000000000", ",0000000000"),
        ("1.0000000000", "0E-10"),
        ("1.000000e+00", "0.000000e+00"),
        (Decimal("1.0000000000"), Decimal("0E-10")),
    ],
)
def test_yes_and_no_may_be_decimals_of_a_database(cells):
    for role in ("unplanned", "locked", "full_day"):
        assert column(role, cells) == [True, False]
    assert column("x", cells, Spec(categorical=("x",))) == ["1", "0"]
    assert numbers(*cells) == [1, 0]


def test_a_code_that_looks_like_an_exponent_keeps_its_spelling():
    assert column("x", ("0E1", "1E0"), Spec(categorical=("x",))) == ["0e1", "1e0"]


def test_a_stored_model_still_knows_the_no_that_it_learned_as_a_decimal():
    stored = Encoder((), {"x": ("1", "0e-10")})
    cases = read_cases(pd.DataFrame({"x": ["0E-10", "1.0000000000"]}), Spec(categorical=("x",)))
    assert stored.encode(cases).codes.ravel().tolist() == [1, 0]


def test_both_orders_in_one_column_are_refused():
    cells = ("13/1/2024", "14/1/2024", "1/15/2024")
    with pytest.raises(InputError, match="row 2: both orders"):
        days(*cells, skip_bad_rows=True)
    with pytest.raises(InputError, match="row 2: not a day-first date"):
        days(*cells, date_order="day-first", skip_bad_rows=True)


@pytest.mark.parametrize("cell", ["2023-02-29", "31/31/2024", "soon", "2024", "Jan 2024", 7])
def test_what_is_no_date_is_quoted(cell):
    with pytest.raises(InputError, match=f"not a date .'{cell}'"):
        days(cell)


@pytest.mark.parametrize("cell", ["2204-03-01", "9999-12-31", "0024-03-01", "1900-01-01"])
def test_a_far_off_year_is_refused_unless_it_stands_for_no_date(cell):
    with pytest.raises(InputError, match=f"outside 1950 to 2099 .'{cell}'"):
        column("latest_date", [cell])
    assert column("latest_date", [f"{cell} 00:00:00"], Spec(missing=(cell,))) == [pd.NaT]


def test_a_birth_year_needs_its_century():
    with pytest.raises(InputError, match="either century"):
        column("birth_date", ["31/01/25"])


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *[("12,5", 12.5), ("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1 234 567", 1234567)],
        *[
            ("1.234", 1.234),
            ("0,125", 0.125),
            ("1.2E+1", 12),
            ("\u22123", -3),
            ("\uff11\uff12", 12),
        ],
        *[(">89", 90), (">= 90", 90), ("90+", 90), ("<0.1", 0.1), ("Yes", 1), ("FALSE", 0)],
        *[("40%", 40), ("$1,200", 1200), ("-$5", -5), ("12,5 €", 12.5), (Decimal("1.250"), 1.25)],
    ],
)
def test_every_form_of_a_number_gives_its_value(cell, value):
    assert numbers(cell) == [value]


def test_a_mark_before_three_digits_needs_evidence_or_the_spec():
    assert numbers("1,234", "2,5") == [1.234, 2.5]
    assert numbers("1,234", decimal=".") == [1234]
    assert numbers("1.234", "1,234", decimal=",") == [1234, 1.234]
    for cells in (["1,234"], ["1,234", "2.5"], ["3.250", "2,5"]):
        with pytest.raises(InputError, match=r"row 0: .*decimals or for thousands"):
            numbers(*cells)


@pytest.mark.parametrize("cell", ["about 3", "inf", np.inf, "1e999", "1,2,3", "1_000"])
def test_what_is_no_number_is_refused(cell):
    with pytest.raises(InputError, match="not a number"):
        numbers(cell)


def test_the_specs_missing_words_join_the_usual_ones():
    cells = ("NULL", "n/a", "EMPTY", "None", "#DIV/0!", "Unknown", "-1.0", -1)
    assert np.isnan(numbers(*cells, missing=("unknown", "-1"))).all()
    assert read_cases(pd.DataFrame({"los": [-1]}), Spec(missing=("-1",))).los.isna().all()
    assert numbers(0, missing=("n",)) == [0]


def test_a_category_has_one_spelling_across_exports():
    spec = Spec(categorical=("x",))
    assert set(column("x", [1, 1.0, "1", "1.0", "01", " 1 ", "yes", "Y", "TRUE"], spec)) == {"1"}
    assert set(column("x", ["None", " NONE", "none."], spec)) == {"none"}
    assert column("x", ["10", "1.5", "100"], spec) == ["10", "1.5", "100"]
    narrow = pd.DataFrame({"x": np.float32([1.1])})
    assert read_cases(narrow, spec).x[0] == "1.1"


def test_one_number_with_a_unit_is_named_and_a_second_unit_is_a_fault():
    weights = [*range(60, 90), "72 kg"]
    with pytest.warns(LosWarning, match=r"row 30: only some numbers have a unit.*'72 kg'"):
        assert column("weight", weights)[-2:] == [89, 72]
    assert column("weight_kg", weights)[-1] == 72
    with pytest.raises(InputError, match=r"row 2: the unit is not kg \('160 lb'\)"):
        numbers("70 kg", "71kg", "160 lb")
    assert column("age_band", ["3 months", "2 years"]) == ["3 months", "2 years"]


def test_zeros_count_where_one_file_tells_codes_apart_by_them():
    codes = ["0117", "117", "042", "0042", "345.10", "345.1"]
    cases = read_cases({"icd9_code": codes})
    assert cases.icd9_code.tolist() == read_cases(cases).icd9_code.tolist() == codes
    stored = Spec.from_dict(spec_of(cases).to_dict())
    assert column("icd9_code", ["0117"], stored) == ["0117"]
    assert column("icd9_code", ["0117", "042", "042.0"]) == ["117", "42", "42"]
    with pytest.warns(LosWarning, match="drops the zeros"):
        read_every_row(read_cases({"icd9_code": "0117"}), stored)


def test_a_model_that_learned_without_the_zeros_goes_on_without_them():
    released = {"format_version": 1, "features": {"categorical": ["icd"], "guess": False}}
    for stored in (released, spec_of(read_cases({"icd": "117"})).to_dict()):
        assert column("icd", ["0117", "117"], Spec.from_dict(stored)) == ["117", "117"]


def test_typed_cells_of_a_database_read_as_their_text_does():
    assert column("case_id", [Decimal("7.00"), b"008", b"\x00\xff"]) == ["7", "008", "00ff"]
    assert column("full_day", ["t", "f"]) == [True, False]
    assert column("kind", [b"Glenn"]) == ["glenn"]


def test_a_surgeons_initial_is_not_a_yes_or_no():
    assert column("surgeon", [" n", "Y", "01", 1.0]) == ["N", "Y", "1", "1"]


def test_ids_keep_their_zeros_and_lose_a_spreadsheet_guard():
    assert column("case_id", ["007", 7.0, " a ", "A", "'=x"]) == ["007", "7", "a", "A", "=x"]


def test_a_duration_may_be_written_as_on_a_clock():
    assert column("duration_hours", ["4:30", pd.Timedelta(hours=2), "3.5"]) == [4.5, 2, 3.5]
    assert column("duration_hours", ["90 min", "0 days 04:30:00", "1h15"]) == [1.5, 4.5, 1.25]
