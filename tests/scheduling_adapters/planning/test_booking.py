import datetime as dt
import gzip
import zipfile

import openpyxl
import pandas as pd
import pytest

from los_forecast import InputError, Spec, read_cases
from los_forecast._support.files import write_table
from los_forecast.data.cases.roles import times_moved
from scheduling_adapters.planning.results.write_back import Changes, booked_frame, write_booked_file

SPEC = Spec(columns={"case_id": "Case No", "surgery_date": "OP Date"}, ignore=("Note",))
HEADERS = ["Case No", "OP Date", "LOS", "duration_hours", "Note"]


@pytest.fixture
def copy_of(plan_for):
    """Schedule a file, whose waiting cases all go on 2026-03-02, and write the bookings back."""

    def write(path, spec=SPEC, **options):
        out = path.with_stem("next")
        plan_for(read_cases(path, spec, **options)).write_cases(path, out, **options)
        booked = read_cases(out, spec, **options)
        assert booked["surgery_date"].iloc[-1] == pd.Timestamp("2026-03-02")
        return out

    return write


@pytest.mark.parametrize(
    ("earlier", "new"),
    [
        ("2026-01-27", "2026-03-02"),
        ("2026-01-27 08:30:00", "2026-03-02"),
        ("27/01/2026", "02/03/2026"),
        ("1/27/26", "3/2/26"),
        ("27.01.2026 08:30", "02.03.2026"),
        ("20260127", "20260302"),
        ("27-JAN-26", "02-MAR-26"),
        ("27 January 2026", "02 March 2026"),
        ("46049", "46083"),
        ("Tuesday 27th Jan 2026", "2026-03-02"),
    ],
)
def test_only_the_waiting_cell_changes_and_it_follows_the_files_dates(
    tmp_path, copy_of, earlier, new
):
    text = (
        "Waiting list\r\n\r\nCase No;OP Date;LOS;duration_hours;Note\r\n"
        f'007;{earlier};2;3,50;"a; b"\r\n008;{{}};;4,0;n/a\r\n'
    )
    (tmp_path / "cases.csv").write_bytes(text.format("NULL").encode())
    assert copy_of(tmp_path / "cases.csv").read_bytes() == text.format(new).encode()


def test_dates_that_do_not_show_their_order_are_not_imitated(tmp_path, copy_of):
    (tmp_path / "cases.csv").write_text(
        "Case No,OP Date,LOS,duration_hours\n1,02/02/2026,1,4\n2,,,4"
    )
    assert "2,2026-03-02," in copy_of(tmp_path / "cases.csv", date_order="month-first").read_text()


def test_a_list_without_ids_or_a_date_column_gains_the_column(tmp_path, copy_of):
    (tmp_path / "cases.tsv").write_text("latest_date\tduration_hours\n31/03/2026\t4\n")
    assert copy_of(tmp_path / "cases.tsv", Spec()).read_text() == (
        "latest_date\tduration_hours\tsurgery_date\n31/03/2026\t4\t02/03/2026\n"
    )


def test_skipped_rows_are_kept_and_unplaced_cases_still_wait(tmp_path, plan_for):
    text = "case_id,surgery_date,duration_hours\nbad,,4,extra\nlong,,30\nfine,{},4\n"
    (tmp_path / "cases.csv").write_text(text.format(""))
    with pytest.warns(match="skipped 1 row"):
        plan = plan_for(read_cases(tmp_path / "cases.csv", skip_bad_rows=True))
    plan.write_cases(tmp_path / "cases.csv", tmp_path / "next.csv")
    assert (tmp_path / "next.csv").read_text() == text.format("2026-03-02")


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@pytest.mark.parametrize(
    ("encoding", "word"),
    [("cp1252", "opéré"), ("utf-16", "opéré"), ("utf-8-sig", "opéré"), ("gbk", "心脏手术")],
)
def test_the_encoding_is_kept_and_formulas_become_text(tmp_path, copy_of, encoding, word):
    text = f"Case No,OP Date,duration_hours,Note\n=1+1,,4,{word}\n"
    (tmp_path / "cases.csv").write_text(text, encoding=encoding)
    out = copy_of(tmp_path / "cases.csv")
    assert out.read_bytes() == text.replace("=1+1,", "'=1+1,2026-03-02").encode(encoding)
    assert read_cases(out, SPEC)["case_id"].tolist() == ["=1+1"]


def test_a_new_header_that_the_files_bytes_cannot_hold_makes_it_utf8(tmp_path, copy_of):
    (tmp_path / "cases.csv").write_text("case_id,duration_hours\na,4\n")
    out = copy_of(tmp_path / "cases.csv", Spec(columns={"surgery_date": "Дата"}))
    assert out.read_text("utf-8-sig") == "case_id,duration_hours,Дата\na,4,2026-03-02\n"


def test_a_workbook_keeps_its_sheets_margins_date_format_and_text(tmp_path, copy_of):
    book = openpyxl.Workbook()
    book.active["A1"] = "Cover"
    sheet = book.create_sheet("List")
    for row in (["Title"], HEADERS, ["007", dt.date(2026, 1, 27), 2, 4], ["008", None, None, 4]):
        sheet.append([None, *row])
    sheet["C3"].number_format = "dd/mm/yyyy"
    sheet["F4"] = "=1+1"
    sheet["F4"].data_type = "s"
    book.save(tmp_path / "cases.xlsx")
    copy = openpyxl.load_workbook(copy_of(tmp_path / "cases.xlsx"))
    assert copy.sheetnames == book.sheetnames
    _, case_id, date, _, _, text = copy["List"][4]
    assert (case_id.value, date.value) == ("008", dt.datetime(2026, 3, 2))
    assert date.number_format == "dd/mm/yyyy"
    assert (text.value, text.data_type) == ("=1+1", "s")


@pytest.mark.parametrize(
    "dates",
    [
        pd.to_datetime(["2026-01-27", None]),
        pd.to_datetime(["2026-01-27", None]).tz_localize("America/Los_Angeles"),
        [dt.date(2026, 1, 27), None],
        ["27/01/2026", None],
        pd.array([20260127, None], dtype="Int64"),
    ],
    ids=["timestamps", "zoned", "dates", "text", "integers"],
)
def test_parquet_and_frames_keep_their_types(tmp_path, copy_of, plan_for, dates):
    frame = pd.DataFrame(
        {"Case No": ["007", "008"], "OP Date": dates, "LOS": [2, None], "duration_hours": 4}
    )
    frame.to_parquet(tmp_path / "cases.parquet")
    copy = pd.read_parquet(copy_of(tmp_path / "cases.parquet"))
    assert copy.dtypes.equals(pd.read_parquet(tmp_path / "cases.parquet").dtypes)

    booked = plan_for(read_cases(frame, SPEC)).book(frame)
    assert booked.dtypes.equals(frame.dtypes)
    assert read_cases(booked, SPEC)["surgery_date"].iloc[1] == pd.Timestamp("2026-03-02")
    assert frame["OP Date"].isna().iloc[1]


def test_zoned_dates_stay_right_once_flaml_has_told_pyarrow_to_ignore_zones(
    tmp_path, copy_of, monkeypatch
):
    dates = pd.to_datetime(["2026-01-27", "2026-03-02"]).tz_localize("America/Los_Angeles")
    frame = pd.DataFrame({"Case No": ["007", "008"], "LOS": [2, None], "duration_hours": 4})
    frame.assign(**{"OP Date": dates.where([True, False])}).to_parquet(tmp_path / "cases.parquet")
    monkeypatch.setenv("PYARROW_IGNORE_TIMEZONE", "1")
    copy = pd.read_parquet(copy_of(tmp_path / "cases.parquet"))
    assert copy["OP Date"].tolist() == dates.tolist()


def test_next_months_plan_takes_the_new_dates_as_bookings(case_table, plan_for, dates_of):
    first = case_table(a={"duration_hours": 8})
    both = pd.concat([plan_for(first).book(first), case_table(b={})])
    assert dates_of(plan_for(both)) == {"b": "03-03"}


def test_a_table_in_which_the_case_has_been_booked_since_is_refused(case_table, plan_for):
    plan = plan_for(case_table(a={}))
    with pytest.raises(InputError, match="not the table that was scheduled"):
        plan.book(case_table(a={"surgery_date": "2026-03-20"}))


@pytest.mark.parametrize("name", ["cases.csv", "cases.xlsx", "cases.parquet"])
def test_moves_overwrite_dates_and_are_counted_from_run_to_run(tmp_path, name):
    frame = pd.DataFrame(
        {"Case No": list("abc"), "OP Date": pd.to_datetime(["2026-03-20", "2026-03-20", None])}
    )
    path = tmp_path / name
    write_table(path, frame)
    for dates, moves in (({"a": 23, "c": 24}, {"a": 1}), ({"a": 25, "c": 26}, {"a": 2, "c": 1})):
        days = {case: dt.date(2026, 3, day) for case, day in dates.items()}
        write_booked_file(path, path, Changes(SPEC, days, moves=moves), None)
        frame = booked_frame(frame, Changes(SPEC, days, moves=moves), None)
    for cases in (read_cases(path, SPEC), read_cases(frame, SPEC)):
        assert cases["surgery_date"].dt.day.tolist() == [25, 20, 26]
        assert times_moved(cases).tolist() == [2, 0, 1]


def test_moves_are_not_counted_in_a_column_that_holds_something_else():
    frame = pd.DataFrame({"case_id": ["a"], "surgery_date": ["2026-03-20"], "moves": ["freely"]})
    with pytest.raises(InputError, match=r"'moves' .* is in other use"):
        booked_frame(frame, Changes(Spec(), {"a": dt.date(2026, 3, 23)}, moves={"a": 1}), None)


def test_a_packed_file_with_row_names_and_sas_days_is_copied_as_such(tmp_path):
    path, spec = tmp_path / "cases.csv.gz", Spec(day_zero=dt.date(1960, 1, 1))
    path.write_bytes(gzip.compress(b"case_id,surgery_date\n1,a,24160\n2,b,24161\n"))
    write_booked_file(path, path, Changes(spec, {"b": dt.date(2026, 3, 2)}, moves={"b": 1}), None)
    assert (
        gzip.decompress(path.read_bytes())
        == b"case_id,surgery_date,moves\n1,a,24160,\n2,b,24167,1\n"
    )


def test_a_zip_is_copied_with_its_other_files_and_its_dates_of_digits_alone(tmp_path):
    path, booking = tmp_path / "export.zip", {"b": dt.date(2026, 3, 2)}
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("night/list.csv", "Case No,OP Date\na,05012026\nc,27012026\nb,\n")
        archive.writestr("README.txt", "notes")
    write_booked_file(path, tmp_path / "plain.csv", Changes(SPEC, booking), None)
    write_booked_file(path, path, Changes(SPEC, booking), None)
    booked = b"Case No,OP Date\na,05012026\nc,27012026\nb,02032026\n"
    assert (tmp_path / "plain.csv").read_bytes() == booked
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    assert files == {"night/list.csv": booked, "README.txt": b"notes"}
