"""A workbook reads as its user sees it, and bookings go to the sheet that was read."""

import datetime as dt
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.styles import Font
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from los_forecast import LosWarning, Spec, read_cases
from scheduling_adapters.planning.results.write_back import Changes, write_booked_file

MONDAY, FRIDAY = dt.date(2026, 3, 2), dt.date(2026, 3, 6)
ROWS = [
    ["case_id", "surgery_date", "duration_hours"],
    ["a", MONDAY, 4],
    ["b", None, 3],
    ["c", None, 2],
]


@pytest.fixture
def sheet():
    sheet = openpyxl.Workbook().active
    for row in ROWS:
        sheet.append(row)
    return sheet


@pytest.fixture
def save(tmp_path):
    def to_file(sheet, old=b"", new=b""):
        """Save a sheet's book, with ``old`` replaced in its XML as other programs would have it."""
        sheet.parent.save(tmp_path / "plain.xlsx")
        with (
            zipfile.ZipFile(tmp_path / "plain.xlsx") as plain,
            zipfile.ZipFile(tmp_path / "cases.xlsx", "w") as edited,
        ):
            for name in plain.namelist():
                edited.writestr(name, plain.read(name).replace(old, new))
        return tmp_path / "cases.xlsx"

    return to_file


def days(path):
    return read_cases(path).surgery_date.dt.day.fillna(0).tolist()


def test_a_date_merged_down_counts_in_each_row_and_one_of_them_can_move(sheet, save):
    sheet.merge_cells("B2:B4")
    path = save(sheet)
    assert days(path) == [2, 2, 2]
    write_booked_file(path, path, Changes(Spec(), {"a": FRIDAY}, moves={"a": 1}), None)
    assert days(path) == [6, 2, 2]


def test_a_case_or_a_header_that_is_two_rows_deep_counts_once(sheet, save):
    sheet.insert_rows(2)
    sheet["D1"], sheet["D2"], sheet["D3"] = "Patient", "weight", 12
    for column in "ABC":
        sheet.merge_cells(f"{column}1:{column}2")
        sheet.merge_cells(f"{column}5:{column}6")
    cases = read_cases(save(sheet))
    assert (cases.case_id.tolist(), cases.weight[0]) == (["a", "b", "c"], 12)


def test_formulas_stored_as_zero_are_unknown_and_stay_formulas_in_a_copy(sheet, save):
    sheet["C2"] = sheet["C3"] = "=240/60"
    path = save(sheet, b"<v />", b"<v>0</v>")
    with pytest.warns(LosWarning, match="never calculated.*in 'duration_hours'"):
        assert read_cases(path).duration_hours.isna().tolist() == [True, True, False]
    write_booked_file(path, path, Changes(Spec(), {"b": FRIDAY}), None)
    assert openpyxl.load_workbook(path).active["C2"].value == "=240/60"


def test_a_zero_that_a_spreadsheet_calculated_is_zero(sheet, save):
    sheet["C2"] = "=1-1"
    sheet.parent.calculation.fullCalcOnLoad = None
    assert read_cases(save(sheet, b"<v />", b"<v>0</v>")).duration_hours[0] == 0


def test_a_hidden_sheet_with_the_same_headers_is_neither_read_nor_written(sheet, save):
    shown = sheet.parent.copy_worksheet(sheet)
    shown.delete_rows(2)
    sheet.parent.active, sheet.sheet_state = shown, "hidden"
    path = save(sheet)
    write_booked_file(path, path, Changes(Spec(), {"b": FRIDAY}), None)
    assert days(path) == [6, 0]
    assert list(openpyxl.load_workbook(path)[sheet.title].values)[2] == ("b", None, 3)


def test_a_book_that_counts_from_1904_does_so_in_bare_numbers_too(sheet, save):
    sheet.parent.epoch = CALENDAR_MAC_1904
    sheet["B3"] = (FRIDAY - dt.date(1904, 1, 1)).days
    path = save(sheet)
    write_booked_file(path, path, Changes(Spec(), {"c": MONDAY}), None)
    assert read_cases(path).surgery_date.dt.date.tolist() == [MONDAY, FRIDAY, MONDAY]


def test_hidden_and_struck_rows_are_read_with_a_warning(sheet, save):
    sheet.row_dimensions[3].hidden = True
    for cell in sheet[4]:
        cell.font = Font(strike=True)
    with pytest.warns(LosWarning) as caught:
        assert len(read_cases(save(sheet))) == 3
    assert "filtered out: row 3" in str(caught[0].message)
    assert "struck out: row 4" in str(caught[1].message)


def test_padded_ids_and_durations_read_as_they_show(sheet, save):
    sheet["A2"], sheet["C2"], sheet["C3"] = 7, dt.time(4, 30), dt.timedelta(hours=26)
    sheet["A2"].number_format = "000"
    cases = read_cases(save(sheet))
    assert (cases.case_id[0], cases.duration_hours.tolist()) == ("007", [4.5, 26, 2])
    assert cases.surgery_date[0] == pd.Timestamp(MONDAY)
