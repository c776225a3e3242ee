"""However a table was saved, it reads as the clean file does, or the message says why not."""

import datetime as dt
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from los_forecast import InputError, LosWarning, Spec, read_cases
from los_forecast._support.limits import MAX_COLUMNS, MAX_FILE_BYTES, MAX_ROWS
from los_forecast.data import name_rows
from los_forecast.data.tables.files import delimited, formats
from los_forecast.data.tables.files.formats import open_table
from los_forecast.data.tables.table import Sought

CLEAN = """\
case_id,surgery_date,los,surgeon,full_day,procedure,weight
007,2024-01-31,3,A,no,cirurgia cardíaca,12.5
008,2024-02-01,0,B,yes,glenn,
009,,,A,no,glenn,7.25
"""
HEADER, *LINES = CLEAN.splitlines()
ROWS = [
    HEADER.split(","),
    ["007", dt.datetime(2024, 1, 31, 14, 30), 3, "A", False, "cirurgia cardíaca", 12.5],
    ["008", dt.date(2024, 2, 1), 0, "B", True, "glenn", None],
    ["009", None, None, "A", False, "glenn", 7.25],
]


@pytest.fixture
def expected():
    return pd.DataFrame(
        {
            "case_id": pd.Series(["007", "008", "009"], dtype=object),
            "surgery_date": np.array(["2024-01-31", "2024-02-01", "NaT"], dtype="datetime64[ns]"),
            "los": [3, 0, np.nan],
            "surgeon": pd.Series(["A", "B", "A"], dtype=object),
            "full_day": [False, True, False],
            "weight": [12.5, np.nan, 7.25],
            "procedure": pd.Series(["cirurgia cardíaca", "glenn", "glenn"], dtype=object),
        }
    )


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, file in files.items():
            archive.writestr(zipfile.ZipInfo(name), file, zipfile.ZIP_DEFLATED)
    return content.getvalue()


SAVED_AS = {
    "zip": zipped({"cases.txt": CLEAN}),
    "zip from a Mac": zipped({"a/": "", "a/c.csv": CLEAN, "__MACOSX/a/._c.csv": "x"}),
    "zip of a workbook and notes": zipped({"c.xlsx": workbook(Cases=ROWS), "README.txt": "x"}),
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "separate accents": CLEAN.replace("í", "i\u0301"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": "Heart centre, ICU stays\nSurgeon:,all\nExported,2024-03-01\n\n" + CLEAN,
    "group names": "Case,,Outcome,Booking,,Patient,\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n008", "\n\n,,,,,,\n  \n008") + ",,,,,,\n\n",
    "empty last column": CLEAN.replace("\n", ",\n"),
    "spaces": CLEAN.replace(",", " , "),
    "capitals": CLEAN.upper(),
    "worded headers": "\n".join(
        ["Case ID,SurgeryDate,LOS,Surgeon:,Full-day,Procedure,Weight", *LINES]
    ),
    "reversed columns": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.splitlines()),
    "missing words": CLEAN.replace("009,,,", "009,NULL,N/A,").replace("glenn,\n", "glenn,EMPTY\n"),
    "gzip": gzip.compress(CLEAN.encode()),
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines()),
    "code fence": f"```csv\n{CLEAN}```\n",
    "xlsx": workbook(Cases=ROWS),
    "xlsx with a margin and a title": workbook(
        Cases=[["ICU"], [], *([None, *row] for row in ROWS)]
    ),
    "xlsx after a sheet of notes": workbook(Notes=[["by", "audit"], ["on", "Monday"]], Cases=ROWS),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_dirty_file_reads_as_the_clean_one(write, expected, form):
    assert_frame_equal(read_cases(write(SAVED_AS[form])), expected)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_a_frame_of_text_reads_as_the_file_does(expected, dtype):
    frame = pd.read_csv(io.StringIO(CLEAN), dtype=str).astype(dtype)
    before = frame.copy()
    assert_frame_equal(read_cases(frame), expected)
    assert_frame_equal(frame, before)
    assert not frame.attrs


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_nullable_columns_and_their_parquet_file_read_the_same(expected, tmp_path, backend):
    frame = expected.convert_dtypes(dtype_backend=backend)
    frame.to_parquet(tmp_path / "cases.parquet")
    assert_frame_equal(read_cases(frame), expected)
    assert_frame_equal(read_cases(tmp_path / "cases.parquet"), expected)


def test_commas_inside_the_cells_of_a_tsv_do_not_split_them(write):
    text = "kind\tsurgery_date\n" + '"two\nlines"\tJan 2, 2024\n' * 3
    assert read_cases(write(text)).kind.tolist() == ["two lines"] * 3


@pytest.mark.parametrize(
    "text",
    ["age,sex,los\n1,62,m,5\n4,60,f,NA\n", '"age" "sex" "los"\n"a" 62 "m" 5\n"b" 60 "f" NA\n'],
)
def test_the_row_names_of_r_shift_no_column(write, text):
    cases = read_cases(write(text))
    assert cases[["age", "sex", "los"]].fillna(-1).to_numpy().tolist() == [
        [62, "m", 5],
        [60, "f", -1],
    ]


@pytest.mark.parametrize(
    ("headers", "row"),
    [
        ('"case_id","kind","los"', '"{name}","{case}","asd",{stay}'),
        ("case_id,kind,los", "{name},{case},asd,{stay}"),
        ('"case_id","weight","los"', '"{name}",{case},70,{stay}'),
    ],
)
def test_a_subset_that_r_wrote_keeps_its_high_row_numbers_out_of_the_table(write, headers, row):
    rows = [row.format(name=1001 + 3 * k, case=7 + k, stay=k % 3) for k in range(9)]
    cases = read_cases(write("\n".join([headers, *rows, ""])))
    assert cases["case_id"].tolist() == [str(7 + k) for k in range(9)]
    assert cases["los"].tolist() == [0, 1, 2] * 3


@pytest.mark.parametrize(
    "text",
    [
        "case_id,patient_id,los\n" + "".join(f"{1000 + k},{1 + k},3,0\n" for k in range(9)),
        "patient_id,los,age\n90101,3,14,1\n90177,4,9,0\n90250,2,16,1\n",
        '"patient_id","los","age"\n"90101","3","14","1"\n"90177","4","9","0"\n',
        '"MRN","los","age"\n"A101",3,14,1\n"A177",4,9,0\n',
        "case_id,los,age\n1,3,14,1\n2,3,9,0\n3,2,16,1\n4,2,5,1\n",
        "weight,los,age\n3100,3,14,1\n2900,4,9,0\n",
    ],
)
def test_a_header_that_lacks_its_last_cell_is_not_taken_for_row_names(write, text):
    with pytest.raises(InputError, match="more cells than the header"):
        read_cases(write(text))


@pytest.mark.parametrize(
    ("files", "message"),
    [({"a.csv": CLEAN, "b.csv": CLEAN}, r"several files \(a.csv, b.csv\)"), ({}, "no file")],
)
def test_a_zip_must_hold_one_table(write, files, message):
    with pytest.raises(InputError, match=message):
        read_cases(write(zipped(files)))


@pytest.mark.parametrize("pack", [gzip.compress, lambda table: zipped({"a.csv": table})])
def test_a_packed_table_is_held_to_the_size_limit(write, monkeypatch, pack):
    monkeypatch.setattr(formats, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match=r"unpacked size .* above the limit"):
        read_cases(write(pack(b"los\n" + b"1\n" * 1000)))


def test_ids_kept_in_the_index_are_found(expected, tmp_path):
    expected.set_index("case_id").to_parquet(tmp_path / "cases.parquet")
    assert_frame_equal(read_cases(tmp_path / "cases.parquet"), expected)


def test_a_zoned_time_counts_on_its_own_clock():
    late = pd.Series([pd.Timestamp("2024-01-31 23:30", tz="America/Los_Angeles")])
    assert read_cases(late.to_frame("surgery_date")).surgery_date[0] == pd.Timestamp("2024-01-31")


def test_rows_are_numbered_as_a_spreadsheet_shows_them(write):
    cases = read_cases(write("Title\n\n" + CLEAN.replace("\n009", "\n\n009")))
    shuffled = cases.iloc[::-1].reset_index(drop=True)
    assert name_rows(shuffled, shuffled.surgeon == "A").startswith("rows 7, 4 of ")
    assert name_rows(shuffled, [1]).endswith("cases.csv (case 008)")


def test_another_script_in_a_code_page_is_read_with_a_warning(write):
    path = write("los,procedure\n1,Аортокоронарное шунтирование\n".encode("cp1251"))
    with pytest.warns(LosWarning, match="read as cp1251"):
        assert read_cases(path).procedure[0] == "аортокоронарное шунтирование"


def test_the_specs_code_page_gives_way_to_unicode(write):
    text, spec = "los,site\n1,Łódź\n", Spec(encoding="cp1250")
    assert read_cases(write(text.encode("cp1250")), spec).site[0] == "łódź"
    assert read_cases(write(text), spec).site[0] == "łódź"


def test_two_sheets_of_cases_must_be_chosen_between(write):
    path = write(workbook(Old=ROWS[:2], New=ROWS))
    with pytest.raises(InputError, match=r"Set `sheet`.*'Old', 'New'"):
        read_cases(path)
    assert len(read_cases(path, Spec(sheet="new"))) == 3


def test_formulas_without_a_value_draw_a_warning(write):
    with pytest.warns(LosWarning, match="never calculated"):
        read_cases(write(workbook(Cases=[["case_id", "los"], ["a", "=1+1"]])))


def test_dates_that_a_spreadsheet_half_converted_are_refused(write):
    swapped = [[dt.date(2024, day, 1), 1] for day in (2, 3, 4)]
    untouched = [[f"{day}/01/2024", 1] for day in (13, 14, 15)]
    with pytest.raises(InputError, match=r"rows 2, 3, 4: .*swapped day and month"):
        read_cases(write(workbook(Cases=[["surgery_date", "los"], *swapped, *untouched])))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (CLEAN + "010,2024-03-01,1,A,no,repair, open,3\n", r"row 5 \(case 010\): more cells"),
        (CLEAN + "010,2024-03-01", r"row 5 \(case 010\): fewer cells"),
        (CLEAN + "Total,,3,,,,\n", r"row 5 \(case Total\): totals"),
        (CLEAN.replace("cirurgia", '"cirurgia'), "line 2: .*stray quotation mark"),
        (workbook(Cases=ROWS)[:900], "not a readable xlsx"),
        (b"PAR1\x00broken", "not a readable Parquet"),
        (b"\xd0\xcf\x11\xe0\x00", "Save it as xlsx"),
        (gzip.compress(CLEAN.encode())[:40], "not a readable gzip"),
    ],
    ids=["empty", "long", "short", "totals", "quote", "cut xlsx", "cut parquet", "xls", "cut gzip"],
)
def test_a_broken_file_gets_its_cause_named(write, content, message):
    with pytest.raises(InputError, match=message):
        read_cases(write(content))


def test_a_path_that_is_no_file_is_named(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="Cannot read"):
            read_cases(path)


def test_an_oversized_file_is_refused_by_its_size_alone(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match=r"size of .* above the limit"):
        read_cases(tmp_path / "huge.csv")


def test_too_many_rows_are_refused_before_any_is_split(write, monkeypatch):
    monkeypatch.delattr(delimited, "split_rows")
    with pytest.raises(InputError, match=r"rows in .* is 1,000,001"):
        read_cases(write("los\n" + "1\n" * (MAX_ROWS + 1)))


def test_too_many_columns_are_refused_in_every_format(write, tmp_path):
    wide = pd.DataFrame(np.ones((1, MAX_COLUMNS + 1))).add_prefix("x")
    wide.to_parquet(tmp_path / "wide.parquet")
    text, book = write(wide.to_csv(index=False)), write(workbook(Cases=[list(wide)]), "wide.xlsx")
    for source in (wide, tmp_path / "wide.parquet", text, book):
        with pytest.raises(InputError, match=r"columns in .* is 1,001"):
            read_cases(source)


def test_too_many_cells_are_refused(write):
    for text in (CLEAN, CLEAN.replace("glenn,\n", "glenn\n")):
        with pytest.raises(InputError, match=r"cells in .* is 21"):
            open_table(write(text), Sought("", max_cells=20), id_column="case_id")


def test_a_zip_bomb_is_refused_unopened(write):
    path = write(workbook(Cases=ROWS), "bomb.xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * 20_000_000)
    with pytest.raises(InputError, match="unpacked size"):
        read_cases(path)
