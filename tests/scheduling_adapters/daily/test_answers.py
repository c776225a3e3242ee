"""The clerk's sheet. Surgeon A does one case a day, and at beta 0 each gets the first free day."""

import datetime as dt

import openpyxl
import pytest

from los_forecast import LosWarning


@pytest.fixture
def clerk(site):
    site.set(beta=0)
    return site


def test_an_answer_gives_a_new_date_the_same_day_and_deleting_it_gives_the_old_one_back(clerk):
    clerk.refer("a", earliest_date=clerk.date(7))
    clerk.refer("b", earliest_date=clerk.date(7), surgeon="B")
    clerk.morning(0)
    clerk.answer(("a", "declined", 7), ("b", "away", 5, 20))
    written = clerk.sheet.read_bytes()
    clerk.run(0)
    assert clerk.calls() == {"a": ("book", 8), "b": ("book", 21)}
    assert "away from Sat 7 Mar until Sun 22 Mar (row 3)" in clerk.page()
    assert clerk.sheet.read_bytes() == written

    clerk.answer(("b", "away", 5, 14))
    calls = clerk.morning(1).calls.set_index("case_id")
    assert clerk.calls() == {"a": ("book", 7), "b": ("book", 21)}
    assert calls["first_proposed"]["a"] == clerk.date(0)
    assert calls["reason"]["a"].endswith("so it is offered again.")
    assert "Tue 10 Mar is withdrawn, as an answer was taken out of the sheet" in clerk.page()


def test_a_date_that_has_gone_to_another_patient_is_not_taken_back(clerk):
    clerk.refer("a", earliest_date=clerk.date(7))
    clerk.morning(0)
    clerk.answer(("a", "declined", 7))
    clerk.refer("b", on=0, earliest_date=clerk.date(7))
    clerk.morning(1)
    clerk.answer()
    clerk.run(1)
    assert clerk.calls() == {"a": ("book", 8), "b": ("book", 7)}
    assert "Tue 10 Mar is withdrawn" not in clerk.page()


@pytest.mark.filterwarnings("ignore:These cases are of patients who have more")
def test_an_absence_covers_all_of_a_patients_cases_and_strands_a_booking(clerk):
    ready = {"earliest_date": clerk.date(7), "patient_id": "p"}
    clerk.refer("asked", **ready)
    clerk.refer("booked", surgery_date=clerk.date(9), surgeon="B", **ready)
    clerk.answer(("asked", "away", None, 13))
    clerk.morning(0)
    calls = clerk.calls()
    assert (calls["booked"][0], {day for _, day in calls.values()}) == ("rebook", {14, 15})


def test_a_long_absence_gets_dates_after_it_and_the_surgeon_is_told(clerk):
    clerk.refer("gone", latest_date=clerk.date(10))
    clerk.refer("leaving", earliest_date=clerk.date(7), surgeon="B")
    clerk.answer(("gone", "away", 0, 139), ("leaving", "away", 8, 30))
    assert clerk.morning(0).possible_dates("gone").index[0] == clerk.date(140).date()
    for_clerk, for_surgeons = clerk.page().split('id="surgeons"')
    assert for_clerk.count("goes away within two weeks") == 1
    assert "gone, valve" in for_surgeons


def test_a_date_is_not_given_back_at_short_notice(clerk):
    clerk.set(notice_days=3)
    clerk.refer("a")
    clerk.morning(0)
    clerk.answer(("a", "declined", 3))
    clerk.run(0)
    clerk.answer()
    clerk.morning(2)
    assert clerk.calls() == {"a": ("book", 4)}


def test_no_answer_keeps_a_proposal_open_past_its_week(clerk):
    clerk.refer("silent", earliest_date=clerk.date(21))
    clerk.refer("other", earliest_date=clerk.date(21), surgeon="B")
    clerk.morning(0)
    clerk.answer(("silent", "no answer", 21), ("silent", "No Answer"))
    clerk.cases["earliest_date"] = clerk.date(14)
    clerk.morning(8, trust_export=True)
    assert clerk.calls() == {"silent": ("book", 21), "other": ("book", 14)}
    assert "No answer to 2 calls" in clerk.page()


def test_each_slip_is_named_for_the_clerk_and_the_other_rows_count(clerk):
    clerk.refer("0042", "007", "07", "Ab", earliest_date=clerk.date(7))
    clerk.cases["patient_id"] = "p" + clerk.cases["case_id"]
    slips = {
        ("nobody", "declined", 7): "No case on the list has this id",
        ("two\nlines", "declined", 7): "(case two lines) is not used",
        ("h3", "declined", 7): "No case on the list has this id",
        ("pAb", "declined", 7): "own number, so put Ab instead",
        (7, "declined", 7): "could mean any of 007, 07",
        (None, "declined", 7): "no case id",
        ("007", "maybe", 7): "is not a known answer",
        ("007", "declined"): "Put the date that the patient declined",
        ("007", "declined", "soon"): "is not a clear date",
        ("007", "declined", "04/03/2026"): "is not a clear date",
        ("007", "away", 9, 8): "before it begins",
        ("007", "away", 30): "rules out only 1 Apr 2026",
        ("007", "declined", dt.date(2025, 3, 9)): "Check the month and year",
    }
    clerk.answer(*slips, (42, " Away", "Mon 9 Mar", "20 March 2026"), ("AB ", "away", 7, "46108"))
    with pytest.warns(LosWarning):
        morning = clerk.morning(0)
    named = {own.rows: own for own in morning.messages if own.kind == "answer_slip"}
    assert list(named) == [(row,) for row in range(2, 2 + len(slips))]
    part = clerk.page().split('id="clerk"')[1].split('id="surgeons"')[0]
    for message, slip in zip(named.values(), slips.values(), strict=True):
        assert (slip in message, slip in part) == (True, True)
    days = {case: day for case, (_, day) in clerk.calls().items()}
    assert (days["0042"], days["Ab"], {days["007"], days["07"]}) == (21, 28, {7, 8})


def test_the_last_answers_stand_while_the_sheet_is_half_saved_or_gone(clerk):
    clerk.refer("007", earliest_date=clerk.date(7))
    clerk.answer(("007", "away", 7, 13))
    clerk.morning(0)
    half, excels_mark = clerk.sheet.read_bytes()[:2000], clerk.folder / "~$answers.xlsx"
    clerk.sheet.write_bytes(half)
    with pytest.warns(LosWarning, match="goes by the 1 answer that it last had"):
        clerk.run(0)
    assert (clerk.calls(), clerk.sheet.read_bytes()) == ({"007": ("book", 14)}, half)
    assert "its first row has the headers" in clerk.page().split('id="analyst"')[0]

    clerk.sheet.rename(excels_mark)
    with pytest.warns(LosWarning, match="could not be read"):
        clerk.run(0)
    assert not clerk.sheet.exists()
    excels_mark.unlink()
    with pytest.warns(LosWarning, match="is made again"):
        clerk.run(0)
    (_, row) = openpyxl.load_workbook(clerk.sheet).active.values
    assert (row[:4], clerk.calls()) == (
        ("007", "away", clerk.date(7), clerk.date(13)),
        {"007": ("book", 14)},
    )


def test_a_folder_without_a_sheet_gets_one_with_a_list_and_a_line_of_help(clerk):
    clerk.sheet.unlink()
    clerk.morning(0)
    sheet = openpyxl.load_workbook(clerk.sheet).active
    ((*headers, help_line),) = sheet.values
    assert (headers, "Add a row" in help_line) == (["case_id", "answer", "date", "until"], True)
    (choices,) = sheet.data_validations.dataValidation
    assert (choices.formula1, "B2" in choices.sqref) == ('"declined,away,no answer"', True)
    assert sheet.column_dimensions["A"].number_format == "@"


def test_the_answers_may_be_a_csv_file_and_outlast_their_case(clerk):
    clerk.set(answers='"said.csv"', date_order='"day-first"')
    (clerk.folder / "said.csv").write_text("Case ID;Answer;Date\na;declined;09/03/2026\n")
    clerk.refer("a", earliest_date=clerk.date(7))
    clerk.morning(0)
    assert clerk.calls() == {"a": ("book", 8)}
    clerk.remove("a")
    assert not any(message.is_warning for message in clerk.morning(1).messages)
