"""Joining the theatre system's operations with the bed system's spells."""

import datetime as dt
import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from los_forecast import InputError, Spec, read_cases
from los_forecast.data import name_rows
from los_forecast.data.cases.draft import draft_spec
from los_forecast.data.dataset import Dataset
from los_forecast.data.outcomes import observed
from los_forecast.data.timeline import status_on
from los_forecast.errors import muted, recording

SETTINGS = {
    "columns": {"patient_id": "Hospital number", "needs_bed": "Bed", "postponed": "Status"},
    "words": {"needs_bed": ["cardiac ICU"], "postponed": ["cancelled on day"]},
    "spells": {"patient_id": "MRN", "unit": "Ward", "start": "In", "end": "Out", "keep": ["CICU"]},
}
SPEC = Spec.from_dict(SETTINGS)


def at(day):
    """Day 1.5 is noon on 1 March."""
    return None if day is None else dt.datetime(2026, 2, 28) + dt.timedelta(day)


def operations(*rows):
    """Each row is a case, a patient, a day and perhaps a bed and a status."""
    full = [(*row, "cardiac ICU", "")[:4] + (row[4:] or ("",)) for row in rows]
    table = pd.DataFrame(full, columns=["case_id", "Hospital number", "day", "Bed", "Status"])
    return table.assign(surgery_date=pd.to_datetime([at(row[2]) for row in rows])).drop(
        columns="day"
    )


def spells(*rows):
    """Each row is a patient, a start, an end and perhaps a ward."""
    full = [(row[0], at(row[1]), at(row[2]), (*row, "CICU")[3]) for row in rows]
    return pd.DataFrame(full, columns=["MRN", "In", "Out", "Ward"])


def join(theatre, beds, spec=SPEC, **options):
    with muted(), recording() as messages:
        return read_cases(theatre, spec, spells=beds, **options), {m.kind: m for m in messages}


def stays(cases):
    nights = cases["los"].astype(object).where(cases["los"].notna(), None)
    rows = zip(cases["surgery_date"].dt.day, nights, cases["unplanned"], strict=True)
    return dict(zip(cases["case_id"], rows, strict=True))


def test_each_kind_of_night_goes_to_the_row_that_a_hand_count_gives_it():
    theatre = operations(
        ("moved", "001", 2),
        ("early", "002", 5),
        ("late", "003", 4),
        ("first", "004", 2),
        ("again", "004", 6),
        ("never", "005", 8),
        ("ward", "006", 3, "ward"),
        ("open", "007", 9),
        ("booked", "007", 20),
    )
    beds = spells(
        *[(1, 2.6, 3.4), (1, 3.4, 5.5), (1, 5.5, 7.2, "W4"), (1, 7.2, 9.5)],
        *[
            (2, 3.5, 5.3),
            (2, 5.7, 6.5),
            ("\uff13", 5.05, 7.5),
            (4, 2.7, 10.5),
            (5, 8.6, 11.6, "W4"),
        ],
        *[(6, 3.8, 4.5), (7, 9.6, None), (8, 1.5, 3.5), (9, 1.3, 1.9)],
    )
    cases, said = join(theatre, beds)
    assert stays(cases) == {
        "moved": (2, 3, False),
        "early": (5, 1, False),
        "late": (5, 2, False),
        "first": (2, 4, False),
        "again": (6, 4, False),
        "never": (8, 0, False),
        "ward": (3, 0, False),
        "open": (9, None, False),
        "booked": (20, None, False),
        "spell-8-2026-03-01": (1, 2, True),
        "spell-2-2026-03-03": (3, 2, True),
        "spell-6-2026-03-03": (3, 1, True),
        "spell-1-2026-03-07": (7, 2, True),
    }
    assert cases["patient_id"].tolist()[-4:] == ["8", "002", "006", "001"]
    assert said["unmatched_operations"].case_ids == ("never",)
    assert "4 unplanned rows" in said["unmatched_spells"]
    with muted():
        assert_frame_equal(read_cases(cases), cases)


PATIENTS, HOURS = st.integers(1, 3), st.integers(24, 24 * 12)
OPERATIONS = st.tuples(
    PATIENTS,
    st.none() | st.integers(1, 14),
    st.sampled_from(["cardiac ICU", "cardiac ICU", "ward"]),
    st.sampled_from(["done", "done", "cancelled on day"]),
)
SPELLS = st.tuples(
    st.integers(1, 4), HOURS, st.none() | st.integers(0, 120), st.sampled_from(["CICU", "W4"])
)


@settings(max_examples=20, deadline=None)
@given(
    st.lists(OPERATIONS, min_size=1, max_size=7), st.lists(SPELLS, max_size=9), st.integers(2, 14)
)
def test_every_night_has_the_bed_systems_patients_and_no_later_export_changes_it(done, moves, day):
    theatre = operations(*[(f"c{n}", f"00{own[0]}", *own[1:]) for n, own in enumerate(done)])
    # Another ward has a movement in the last hour before `day`, as a busy hospital would.
    moves = [
        (patient, start / 24, None if hours is None else (start + hours) / 24, ward)
        for patient, start, hours, ward in [
            (9, 0, 6, "CICU"),
            (8, 24 * day - 1, None, "W4"),
            *moves,
        ]
    ]
    cases, _ = join(theatre, spells(*moves))
    for morning in range(1, 19):
        in_bed = {
            patient
            for patient, start, end, ward in moves
            if ward == "CICU" and start < morning and (end is None or end >= morning)
        }
        here = cases["patient_id"][status_on(cases, at(morning)).in_icu]
        assert sorted(map(int, here)) == sorted(in_bed)

    so_far = [
        (patient, start, end if end is not None and end < day else None, ward)
        for patient, start, end, ward in moves
        if start < day
    ]
    then, _ = join(theatre, spells(*so_far))
    assert known_on(day, then) == known_on(day, cases)


def known_on(day, cases):
    """Two operations may claim one stay, and which of them had none need not be known yet."""
    status = status_on(cases, at(day))
    names = np.where(status.no_bed, "discharged", status.names())
    rows = zip(cases["case_id"], names, status.start_days, status.elapsed_days, strict=True)
    return {row for row in rows if row[1] != "future"}


def test_an_entry_after_midnight_is_not_learned_from_on_that_morning():
    theatre = operations(("a", "1", 2), ("late", "2", 4))
    cases, _ = join(theatre, spells((1, 2.5, 3.5), (2, 5.1, 9.5)))
    known, outcomes = observed(cases, at(5))
    assert dict(zip(known["case_id"], outcomes.days, strict=True)) == {"a": 1, "late": 0}


def test_operations_outside_the_days_of_the_spells_teach_nothing_and_hold_no_bed():
    theatre = operations(("old", "1", -40), ("a", "2", 2), ("after", "3", 9))
    cases, said = join(theatre, spells((2, 2.5, 4.5)))
    assert observed(cases, at(12))[0]["case_id"].tolist() == ["a"]
    assert status_on(cases, at(12)).names().tolist() == ["no_bed", "discharged", "no_bed"]
    assert said["unequal_periods"].case_ids == ("old",)


def test_a_filter_on_operations_loses_no_night():
    spec = Spec.from_dict(SETTINGS | {"filters": {"surgeon": "A"}})
    theatre = operations(("a", "1", 2), ("b", "2", 2)).assign(surgeon=["A", "B"])
    cases, _ = join(theatre, spells((1, 2.5, 3.5), (2, 2.5, 5.5)), spec)
    with muted():
        assert stays(read_cases(cases)) == {"a": (2, 1, False), "spell-2-2026-03-02": (2, 3, True)}


def test_patients_whose_ids_differ_by_zeros_or_are_missing_each_keep_a_bed():
    beds = spells(("07", 2.5, 4.5), ("7", 2.5, 6.5), (None, 2.5, 3.5), (None, 2.5, 3.5))
    cases, said = join(operations(("a", "07", 2)), beds)
    assert cases["los"].tolist() == [2, 4, 1, 1]
    assert {"ambiguous_ids", "odd_cells"} <= said.keys()


def test_files_are_named_with_their_rows_and_the_newest_event_is_kept(tmp_path):
    theatre, beds = tmp_path / "theatre.csv", tmp_path / "beds.csv"
    operations(("a", "001", 2)).to_csv(theatre, index=False)
    moves = spells((1, 2.5, 3.5), (2, 5.5, 4.5), (3, 5.5, 4.5, "W4"), (4, 6.25, None, "W4"))
    moves.to_csv(beds, index=False)
    with pytest.raises(InputError, match="csv has a fault:\n- column 'Out', row 3: it is before"):
        join(theatre, beds)
    with muted():
        data = Dataset.read(theatre, SPEC, spells=beds, skip_bad_rows=True)
    assert name_rows(data.cases, [0]) == f"row 2 of {theatre} (case a)"
    assert (data.provenance.spells_file, data.spell_events[-1]) == (
        str(beds),
        np.datetime64(at(6.25)),
    )


@pytest.mark.parametrize(
    ("beds", "cause"),
    [
        (spells((1, 2, 3, "W4")), "these units: w4. List those that are this ICU as `keep`"),
        (spells((1, 2, 3)).drop(columns="Out"), "column 'Out': this column is missing"),
        (spells((1, None, 3)), "the spell has no start"),
        (spells(("1.23E+11", 2, 3)), "the id has been rounded"),
        (spells(), "has no spells"),
    ],
)
def test_spells_that_cannot_be_used_are_refused_with_the_cause(beds, cause):
    with pytest.raises(InputError, match=cause):
        join(operations(("a", "1", 2)), beds)


def test_forgetting_the_spells_is_named_as_the_reason_for_a_full_unit(tmp_path):
    operations(("a", "1", 2)).to_csv(tmp_path / "theatre.csv", index=False)
    with muted(), recording() as messages:
        Dataset.read(tmp_path / "theatre.csv", SPEC).check_status(at(5))
    assert [m.case_ids for m in messages if m.kind == "no_spells"] == [("a",)]


def test_an_unused_day_of_icu_entry_gets_a_warning_that_names_the_late_cases():
    table = pd.DataFrame({"case_id": ["a", "b"], "surgery_date": at(1), "los": 4})
    table["ICU admission date"] = ["2026-03-01 14:00", "2026-03-04 09:00"]
    for spec, expected in ((Spec(), [("b",)]), (Spec(ignore=("ICU admission date",)), [])):
        with muted(), recording() as messages:
            read_cases(table, spec)
        assert [m.case_ids for m in messages if "entering the ICU" in m] == expected


@pytest.mark.parametrize("header", ["Geplande duur", "duration_hours"])
def test_operating_minutes_are_converted_once(header):
    table, columns = pd.DataFrame({header: [90, 240]}), {"duration_hours": header}
    with muted():
        with pytest.raises(InputError, match="duration_unit"):
            read_cases(table, Spec(columns=columns))
        cases = read_cases(table, Spec(columns=columns, duration_unit="minutes"))
        assert read_cases(cases)["duration_hours"].tolist() == [1.5, 4]


@pytest.mark.parametrize(
    "headers",
    [
        ("Hospital number", "MRN", "Ward code", "Ward start", "Ward end"),
        ("Patiënt", "Nummer", "Afdeling", "Van", "Tot"),
    ],
)
def test_a_drafted_spec_reads_both_files_as_they_were_meant(tmp_path, headers):
    days = pd.date_range("2026-01-05", periods=30)
    beds = ["Cardiac ICU", "General ICU", "Ward"] * 10
    theatre = pd.DataFrame(
        {"Booking ref": range(30), headers[0]: [f"00{70 + n}" for n in range(30)]}
    )
    theatre[["Date Added", "Status", "Planned duration"]] = "2025-12-01", "Performed", 180
    theatre = theatre.assign(**{"Session Date": days, "Bed after surgery": beds})
    theatre.loc[27:, "Status"] = ["Cancelled on day", "Cancelled", "Performed"]
    wards = ["CICU", "AICU", "W4"] * 9
    moves = zip(range(70, 97), wards, days, days + pd.Timedelta(days=2), strict=False)
    pd.DataFrame(moves, columns=headers[1:]).to_csv(tmp_path / "beds.csv", index=False)
    theatre = theatre.drop(index=[1, 4])  # so most operations are followed by the cardiac unit
    theatre.to_csv(tmp_path / "theatre.csv", index=False)
    with muted():
        draft = draft_spec(tmp_path / "theatre.csv", spells=tmp_path / "beds.csv")
    spec = Spec.from_dict(tomllib.loads(draft))
    cases, _ = join(tmp_path / "theatre.csv", tmp_path / "beds.csv", spec)
    assert cases["case_id"].tolist() == theatre["Booking ref"].astype(str).tolist()
    assert observed(cases)[1].days.tolist() == [2] * 9
    assert set(cases["duration_hours"]) == {3}
    assert set(cases["referral_date"].dt.month) == {12}
    assert status_on(cases, "2026-03-01").names()[-3:].tolist() == [
        "waiting",
        "cancelled",
        "no_bed",
    ]


def test_a_draft_does_not_learn_from_how_far_a_booking_has_got(tmp_path):
    (tmp_path / "cases.csv").write_text("los,Stage,sex\n2,Performed,f\n3,Performed,m\n,Booked,f\n")
    with muted():
        assert tomllib.loads(draft_spec(tmp_path / "cases.csv"))["features"]["categorical"] == [
            "sex"
        ]


def test_a_removal_in_the_column_of_postponed_bookings_is_not_ignored_in_silence():
    statuses = {"a": "Done", "lost": "Cancelled on day", "gone": "Removed"}
    theatre = operations(*[(case, "1", 2, "cardiac ICU", word) for case, word in statuses.items()])
    with muted(), recording() as messages:
        read_cases(theatre, SPEC)
    assert [m.case_ids for m in messages if "the role cancelled" in m] == [("gone",)]


def test_a_draft_finds_spells_whose_dates_are_a_spreadsheets_day_numbers(tmp_path):
    operations(("a", "001", 2)).to_csv(tmp_path / "theatre.csv", index=False)
    (tmp_path / "beds.csv").write_text("MRN,Ward,Ward start,Ward end\n1,CICU,46083.6,46086.4\n")
    with muted():
        draft = draft_spec(tmp_path / "theatre.csv", spells=tmp_path / "beds.csv")
    spec = Spec.from_dict(tomllib.loads(draft))
    cases, _ = join(tmp_path / "theatre.csv", tmp_path / "beds.csv", spec)
    assert stays(cases) == {"a": (2, 3, False)}


def test_a_patient_who_is_back_on_the_list_is_not_taken_for_cancelled():
    words = ["Cancelled on day", "Cancelled on day", "Cancelled due to death"]
    table = pd.DataFrame({"surgery_date": [None, at(2), None], "Status": words})
    settings = {"columns": {"cancelled": "Status"}, "words": {"cancelled": ["cancelled"]}}
    with muted():
        cases = read_cases(table, Spec.from_dict(settings))
    assert status_on(cases, at(5)).names().tolist() == ["waiting", "cancelled", "cancelled"]
