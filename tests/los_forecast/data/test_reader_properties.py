"""What must hold for every table, not only for those we thought of."""

import csv
import datetime as dt
import io
from contextlib import suppress
from unittest import mock

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from los_forecast import InputError, Spec, read_cases
from los_forecast.data import category_label, surgeon_label
from los_forecast.data.tables.files import delimited
from los_forecast.data.tables.table import Sought
from los_forecast.errors import muted

SPEC = Spec(numeric=("weight",), categorical=("kind",))
CASES = st.lists(
    st.tuples(
        st.dates(dt.date(1970, 1, 1), dt.date(2060, 1, 1)),
        st.integers(0, 400),
        st.integers(-99_999, 99_999).map(lambda hundredths: hundredths / 100),
        st.sampled_from(["glenn", 'say "ah"', "a, b; c", "coração", "two\nlines", "=1+1"]),
    ),
    min_size=1,
    max_size=8,
)
DATE_FORMS = st.sampled_from(
    [
        *[(form, None) for form in ("%Y-%m-%d", "%Y%m%d", "%d %b %Y", "%B %d, %Y 13:05")],
        *[("%d/%m/%Y", "day-first"), ("%d.%m.%Y 07:00:00", "day-first")],
        ("%m/%d/%Y", "month-first"),
    ]
)
CELLS = st.one_of(
    st.none(),
    st.text(max_size=8),
    st.floats(),
    st.integers(),
    st.booleans(),
    st.dates(),
    st.from_regex(r"[<>]?[-0-9.,/: ]{1,10}", fullmatch=True),
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "cases.csv"


@given(
    rows=CASES,
    dates=DATE_FORMS,
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    order=st.permutations(range(4)),
    title=st.sampled_from(["", "Stays, by week; all\n\n"]),
)
def test_what_was_written_is_what_is_read(path, rows, dates, separator, encoding, order, title):
    form, date_order = dates
    mark = "," if separator == ";" else "."
    lines = [("Surgery date", "DISCHARGE_DATE", " Weight", "kind")] + [
        (f"{day:{form}}", f"{day + dt.timedelta(stay):{form}}", str(x).replace(".", mark), kind)
        for day, stay, x, kind in rows
    ]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([line[i] for i in order] for line in lines)
    path.write_bytes((title + text.getvalue()).encode(encoding))
    cases = read_cases(path, SPEC, date_order=date_order)
    read = zip(cases.surgery_date.dt.date, cases.los, cases.weight, cases.kind, strict=True)
    assert list(read) == [(*row[:3], row[3].replace("\n", " ")) for row in rows]


@given(days=st.lists(st.dates(dt.date(2000, 1, 1), dt.date(2030, 1, 1)), min_size=1, max_size=3))
def test_the_order_of_day_and_month_is_never_guessed(days):
    frame = pd.DataFrame({"surgery_date": [f"{day.month}/{day.day}/{day.year}" for day in days]})
    if all(day.day <= 12 for day in days) and any(day.day != day.month for day in days):
        with pytest.raises(InputError, match="day-first or month-first"):
            read_cases(frame)
    else:
        assert read_cases(frame).surgery_date.dt.date.tolist() == days


@given(
    name=st.sampled_from(["case_id", "los", "surgery_date", "surgeon", "full_day", "x"]),
    cells=st.lists(CELLS, max_size=5),
)
def test_any_cells_are_refused_or_read_in_full_and_for_good(name, cells):
    frame = pd.DataFrame({name: pd.Series(cells, dtype=object)})
    with muted(), suppress(InputError):
        frame = read_cases(frame)
    assert len(frame) == len(cells)
    if frame.attrs:
        assert_frame_equal(read_cases(frame), frame)


@given(cell=CELLS)
def test_a_label_is_its_own_label(cell):
    for label in (category_label, surgeon_label):
        assert label(label(cell)) == label(cell)


@given(
    cells=st.lists(st.sampled_from([*',,,\n\n"" a\t', '""', '","', "b,c\n", '"x\ny"']), max_size=14)
)
def test_arrow_and_python_split_any_text_alike(cells):
    def split():
        try:
            table = delimited.open_delimited(f"p,q\n{''.join(cells)}".encode(), Sought("", "pq"))
        except InputError as error:
            return str(error)
        return table.cells.to_numpy().tolist(), table.rows.tolist(), table.misshapen

    with mock.patch.object(delimited, "_regular_table", return_value=None):
        by_python = split()
    assert split() == by_python


@given(start=st.sampled_from([b"", b"los,x\n", b"\xff\xfe", b"PK\x03\x04"]), rest=st.binary())
def test_any_bytes_give_a_table_or_an_input_error(path, start, rest):
    path.write_bytes(start + rest)
    with muted(), suppress(InputError):
        assert read_cases(path).case_id.is_unique
