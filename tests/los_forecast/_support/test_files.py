import os
from functools import partial

import openpyxl
import pandas as pd
import pytest

from los_forecast import InputError
from los_forecast._support import files
from los_forecast._support.files import write_table, write_workbook


def test_csv_has_iso_dates_and_nothing_a_spreadsheet_would_run():
    frame = pd.DataFrame(
        {
            "=name": ["=1+1", "@cmd", "-3", "+x", None],
            "days": [-1, 2, 3, 4, 5],
            "on": pd.Timestamp("2026-03-01"),
        }
    )
    assert files.csv_text(frame).splitlines() == [
        "'=name,days,on",
        "'=1+1,-1,2026-03-01",
        "'@cmd,2,2026-03-01",
        "-3,3,2026-03-01",
        "'+x,4,2026-03-01",
        ",5,2026-03-01",
    ]


def test_a_replaced_file_keeps_its_permissions_and_leaves_no_draft(tmp_path):
    path = tmp_path / "new" / "plan.csv"
    files.write_text(path, "old")
    path.chmod(0o600)
    files.write_text(path, "new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("can_exchange", [True, False])
def test_a_folder_is_replaced_whole_or_not_at_all(tmp_path, monkeypatch, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(files, "_exchange", lambda first, second: False)
    folder = tmp_path / "model"

    def replace(name, fail=False):
        with files.replacing_folder(folder) as draft:
            (draft / name).touch()
            if fail:
                raise KeyboardInterrupt

    replace("first")
    with pytest.raises(KeyboardInterrupt):
        replace("second", fail=True)
    assert list(tmp_path.rglob("*")) == [folder, folder / "first"]
    replace("third")
    assert list(tmp_path.rglob("*")) == [folder, folder / "third"]


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file to any group")
def test_a_replaced_folder_and_its_files_keep_their_groups(tmp_path):
    files.write_text(tmp_path / "model/arrays", "old")
    os.chown(tmp_path / "model", -1, 100)
    os.chown(tmp_path / "model/arrays", -1, 101)
    with files.replacing_folder(tmp_path / "model") as draft:
        files.write_text(draft / "arrays", "new")
    assert [(tmp_path / name).stat().st_gid for name in ("model", "model/arrays")] == [100, 101]


def test_a_path_that_cannot_be_written_says_why(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="it is a folder"):
        files.write_text(tmp_path, "")
    with pytest.raises(InputError, match="file is not a folder"):
        files.write_text(tmp_path / "file" / "below", "")


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("plan.XLSX", pd.read_excel),
        ("plan.parquet", pd.read_parquet),
        ("plan.csv.gz", partial(pd.read_csv, parse_dates=["day"])),
        ("plan.tsv", partial(pd.read_csv, sep="\t", parse_dates=["day"])),
    ],
)
def test_a_table_is_written_in_the_format_that_its_name_says(tmp_path, name, read):
    days = pd.to_datetime(["2026-03-02", None])
    frame = pd.DataFrame({"id": ["a", "b"], "day": days, "n": [1, 2], "p": [0.5, None]})
    write_table(tmp_path / name, frame)
    pd.testing.assert_frame_equal(read(tmp_path / name), frame, check_dtype=False)


def test_a_format_that_is_not_written_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"Cannot write a table as plan\.xls\."):
        write_table(tmp_path / "plan.xls", pd.DataFrame({"a": [1]}))


def test_a_workbook_has_a_sheet_for_each_table_and_no_formula(tmp_path):
    sheets = {"Plan": pd.DataFrame({"=id": ["=1+1", "007"]}), "Moves": pd.DataFrame({"to": []})}
    write_workbook(tmp_path / "plan.xlsx", sheets)
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx", data_only=True)
    found = {sheet.title: [cell.value for cell in sheet["A"]] for sheet in book}
    assert found == {"Plan": ["=id", "=1+1", "007"], "Moves": ["to"]}
