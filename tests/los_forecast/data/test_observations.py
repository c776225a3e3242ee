"""Reading what was measured at the bedside, and lining it up with the cases."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from los_forecast import InputError, LosWarning, Spec, read_cases
from los_forecast.data import read_observations
from los_forecast.data.observations.alignment import align, with_days

LONG = """\
case_id,time,name,value
007,2026-03-03 14:00,Heart Rate,88
007,2026-03-03 14:00,Ventilated,no
007,2026-03-03 08:00,Heart Rate,101.5
007,2026-03-03 08:00,Ventilated,Yes
007,2026-03-03 08:00,Expected discharge,2026-03-06
b,2026-03-10 23:59,Na,141
b,2026-03-10 23:59,Rhythm, Sinus
b,2026-03-10 23:59,Ventilated,N/A
"""
WIDE = """\
Patient name;Encounter;Charted;Heart Rate;Ventilated;Expected discharge;Na;Rhythm;Bed
x;007;3/3/2026 2:00 PM;88;FALSE;;;;4
x;007;3/3/2026 8:00 AM;101,5;1;6/3/2026;;;4
y;b;10/3/2026 11:59 PM;;;;141;SINUS;5
"""
OWN = Spec(
    columns={"case_id": "Encounter"},
    observations={"time": "Charted", "ignore": ["Bed"]},
    date_order="day-first",
)
OF_007 = [
    (1, "heart_rate", 101.5),
    (1, "ventilated", 1),
    (1, "expected_discharge", 4),
    (1, "heart_rate", 88),
    (1, "ventilated", 0),
]
OF_B = [(0, "na", 141), (0, "rhythm", "sinus")]


@pytest.fixture
def cases():
    dates = ["2026-03-02", "2026-03-10", None]
    return read_cases({"case_id": ["007", "b", "c"], "surgery_date": dates, "los": [3, 1, None]})


def of_each_case(seen):
    found = [[] for _ in range(seen.n_cases)]
    for case, day, name, value, label in zip(
        seen.case, seen.day, seen.name, seen.value, seen.label, strict=True
    ):
        found[case].append((day, seen.names[name], value if label < 0 else seen.labels[label]))
    return found


def one(name, values, **columns):
    return {"case_id": "007", "day": 0, "name": name, "value": values, **columns}


@pytest.mark.parametrize(("text", "spec"), [(LONG, None), (WIDE, OWN)], ids=["long", "wide"])
def test_both_forms_give_each_case_its_observations_in_order_of_time(write, cases, text, spec):
    table = read_observations(write(text), spec, cases=cases)
    seen = align(table, cases)
    assert of_each_case(seen) == [OF_007, OF_B, []]
    assert np.flatnonzero(seen.is_date).tolist() == [2]
    assert_frame_equal(read_observations(table, spec), table)
    bare = pd.DataFrame(table.to_dict("list"))
    assert of_each_case(align(bare, cases, spec)) == [OF_007, OF_B, []]


def test_frames_of_any_type_serve_as_they_are(cases, tmp_path):
    frame = pd.read_csv(io.StringIO(LONG), parse_dates=["time"], dtype={"value": str})
    zoned = frame.assign(time=frame.time.dt.tz_localize("Asia/Tokyo"))
    parted = frame.assign(date=frame.time.dt.date, time=frame.time.dt.strftime("%H:%M"))
    by_day = parted.drop(columns="date").assign(day=[1] * 5 + [0] * 3)
    frame.to_parquet(tmp_path / "seen.parquet")
    for source in (frame, zoned, parted, by_day, pl.read_parquet(tmp_path / "seen.parquet")):
        assert of_each_case(align(source, cases)) == [OF_007, OF_B, []]


def test_cases_may_be_a_resample_and_the_others_go_in_silence(write, cases):
    seen = align(read_observations(write(LONG)), cases.iloc[[1, 2, 1]])
    assert of_each_case(seen) == [OF_B, [], OF_B]
    assert seen.names == ("na", "rhythm")
    assert of_each_case(align(read_observations(write(LONG))[:0], cases)) == [[], [], []]


def test_with_days_lets_a_course_move_with_its_surgery(write, cases):
    relative = with_days(read_observations(write(LONG)), cases)
    moved = cases.assign(surgery_date=cases.surgery_date + pd.Timedelta(days=40))
    for table in (relative, read_observations(write(relative.to_csv(index=False)))):
        seen = align(table, moved)
        assert of_each_case(seen) == [OF_007, OF_B, []]
        assert np.flatnonzero(seen.is_date).tolist() == [2]


@pytest.mark.filterwarnings("ignore:.*unlike the others")
def test_no_cell_changes_how_another_is_read(cases):
    cells = ["1.234", ">200", "37.5 °C", "12/5/40", "yes", "None", "20260305", "5 Mar 2026"]
    expected = [np.float32(1.234), 201, 37.5, "12/5/40", 1, "none", np.float32(20260305), 3]
    for n in range(1, len(cells) + 1):
        found = of_each_case(align(one("x", cells[:n]), cases))[0]
        assert [value for _, _, value in found] == expected[:n]


@pytest.mark.parametrize("name", ["Discharge date", "Expected discharge", "EDD"])
def test_a_measurement_named_as_a_date_takes_every_form_of_one(cases, name):
    seen = align(one(name, [20260305, 46087, "23/3/26", "unsure"]), cases)
    assert [value for _, _, value in of_each_case(seen)[0]] == [3, 4, 21, "unsure"]


def test_rows_that_do_not_fit_the_cases_are_named(write, cases):
    path = write("case_id,day,x\n7,0,1\nb,-1,1\nb,1,1\nb,2,1\n")
    with pytest.warns(LosWarning) as caught:
        table = read_observations(path, cases=cases)
    for part in (
        "3 of 4 observations",
        "row 2 (case 7): the case is not in",
        "row 3 (case b): dated before surgery",
        "row 5 (case b): dated after discharge",
    ):
        assert part in str(caught[0].message)
    assert of_each_case(align(table, cases)) == [[], [(1, "x", 1), (2, "x", 1)], []]


def test_cases_that_were_only_numbered_are_not_matched_in_silence():
    with pytest.warns(LosWarning, match="matched to row numbers"):
        read_observations({"case_id": 1, "day": 0, "x": 5}, cases=read_cases({"los": 2}))


def test_times_need_surgery_dates(write, cases):
    with pytest.raises(InputError, match="no surgery dates to count them from"):
        read_observations(write(LONG), cases=cases.drop(columns="surgery_date"))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (one("weight", ["70 kg", "71kg", "160 lbs"]), r"row 2: mixed units \(kg, lb\)"),
        (one("urea", [5, 6, 7], unit=["mg/dL", "MMOL/L", "mmol/l"]), "row 0: mixed units"),
        (one("Temp", [36.8, 98.6, 37.2]), "row 1: mixed units, it seems"),
        (one("fio2", [21, 40, 60, 100, 0.3, 0.4, 0.5]), "rows 4, 5, 6: mixed units, it seems"),
        (one("lactate", [1, 2, 3, 4, "clotted"]), "row 4: words among numbers"),
    ],
)
def test_values_unlike_the_others_are_named(table, message):
    with pytest.warns(LosWarning, match=message):
        read_observations(table)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("case_id,day,x\na,1.5,1", "'day', row 2: not a whole number"),
        ("case_id,day,x\na,20260301,1", "more than 3,650 days"),
        ("case_id,day,x\na,,1", "'day', row 2: it is empty"),
        ("case_id,day,x\n,1,1", "'case_id', row 2: it is empty"),
        ("case_id,day,name,value\na,1,,1", "the value has no name"),
        ("case_id,time,x\na,1/2/2026,1", "day-first or month-first"),
        ("case_id,day,x\na,1,1/2/2026", "day-first or month-first"),
        ('case_id,day,x\na,1,"1,234"', "decimals or for thousands"),
        ("case_id,day,x,X\na,1,1,2", "duplicate header"),
        ("case_id,day,x\na,1,9999-12-31", "the year cannot be right"),
        ("case_id,x\na,1", "need day or time"),
        ("case_id,day,item,result\na,1,hr,80", r"need name.*\[observations\]"),
        ("case_id,day,vital_name,vital_value\na,1,hr,80", r"need name.*\[observations\]"),
        ("case_id,day,x\na,1.5,1", "needs its unit in the header"),
        ("case_id,day\na,1", "has no measurements"),
    ],
)
def test_a_fault_is_named(write, text, message):
    with pytest.raises(InputError, match=message):
        read_observations(write(text))


def test_too_many_measurements_are_refused():
    with pytest.raises(InputError, match=r"measurements .* is 1,001"):
        read_observations(one([f"x{number}" for number in range(1001)], 1))


def test_bad_rows_can_be_skipped(write):
    with pytest.warns(LosWarning, match="skipped 2 rows"):
        table = read_observations(
            write("case_id,day,x\na,soon,1\na,1,2\na,2\n"), skip_bad_rows=True
        )
    assert table.reset_index().to_numpy().tolist() == [[3, "a", 1, "x", 2]]


@pytest.mark.parametrize("name", ["eicu", "icap", "physionet"])
def test_real_observations_read_as_pandas_reads_them(data_dir, name):
    path = data_dir / "bedside" / name / "observations.csv"
    ours, theirs = read_observations(path), pd.read_csv(path, dtype=str)
    assert_array_equal(ours.value, theirs.value.astype(float))
    assert_array_equal(ours.case_id, theirs.case_id)


@pytest.mark.parametrize(
    "clocks",
    [
        ["2300", "0015", "0830"],
        [2300, 15, 830],
        [2300.0, 15.0, 830.0],
        [230000, 1500, 83000],
        ["23.00", "0.15", "8.30"],
        [23.0, 0.15, 8.3],
        ["11 PM", "12:15 am", "8:30am"],
        ["23h00", "00h15", "08h30"],
        ["2300 hrs", "0015 hrs", "8:30"],
        [23 / 24, 15 / 1440, 8.5 / 24],
        pd.to_timedelta(["23h", "15min", "8.5h"]),
    ],
)
def test_every_form_of_a_clock_puts_a_day_in_order(cases, clocks):
    table = {"case_id": "007", "time": clocks, "x": [3, 1, 2]}
    dated = read_observations(table | {"date": "2026-03-02"})
    assert dated["time"].dt.strftime("%H:%M").tolist() == ["23:00", "00:15", "08:30"]
    assert align(table | {"day": 0}, cases).value.tolist() == [1, 2, 3]


def test_a_clock_that_cannot_be_read_is_named():
    with pytest.warns(LosWarning, match=r"rows 1, 2: not a time of day.*'late', '0875'"):
        read_observations(one("x", [1, 2, 3, 4], time=["0800", "late", "0875", ""]))


@pytest.mark.parametrize(
    "stamp",
    [
        *("03/13/2026 0830", "13/3/26 0830", "2026-03-13T0830", "2026-03-13 083000"),
        *("13 Mar 2026 0830 hrs", "March 13, 2026 0830", "13.03.2026 08.30", "20260313 08:30"),
    ],
)
def test_a_timestamp_needs_no_colon(write, stamp):
    for source in (write(f"case_id;time;x\na;{stamp};1\n"), {"case_id": 1, "time": stamp, "x": 1}):
        assert read_observations(source)["time"].tolist() == [pd.Timestamp("2026-03-13 08:30")]


@pytest.mark.parametrize(
    ("role", "header", "elapsed"),
    [
        ("time", "offset_minutes", [3000, 1439, 45, -90]),
        ("day", "Minutes since admission", ["3000", "1439", "45", "-90"]),
        ("time", "Hours in ICU", [50, 23.9, 0.75, -1.5]),
        ("time", "Hours in ICU", ["50:00", "23:59", "00:45", "-1"]),
        ("time", "elapsed", pd.to_timedelta([3000, 1439, 45, -90], "min")),
    ],
)
def test_the_time_since_admission_gives_the_day_and_the_order(cases, role, header, elapsed):
    table = {"case_id": "007", header: elapsed, "x": [3, 2, 1, 0]}
    seen = align(table, cases, Spec(observations={role: header}))
    assert of_each_case(seen)[0] == [(0, "x", 1), (0, "x", 2), (2, "x", 3)]


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "Europe/London", "Asia/Kolkata"])
@pytest.mark.parametrize("other", ["UTC", "Europe/Paris", None], ids=str)
@pytest.mark.parametrize("as_text", [False, True])
def test_times_in_another_zone_count_on_the_clock_of_the_surgery(write, zone, other, as_text):
    surgery = pd.DatetimeIndex(["2026-01-12 09:00", "2026-07-13 09:00"], tz=zone)
    after = pd.to_timedelta([14.75, 15.25] * 2, "h")  # on either side of the next midnight
    times = (surgery.repeat(2) + after).tz_convert(other or zone)
    table = pd.DataFrame({"case_id": ["a", "b"], "surgery_date": surgery, "los": 3})
    seen = pd.DataFrame({"case_id": ["a", "a", "b", "b"], "time": times, "x": 1})
    cases = read_cases(write(table.to_csv(index=False)) if as_text else table)
    seen = read_observations(write(seen.to_csv(index=False)) if as_text else seen, cases=cases)
    assert align(seen, read_cases(cases[::-1])).day.tolist() == [0, 1, 0, 1]


def test_a_stay_that_crosses_into_summer_time_keeps_its_days():
    cases = read_cases({"case_id": "a", "surgery_date": "2026-03-07T09:00-08:00", "los": 3})
    times = ["2026-03-07T20:00-08:00", "2026-03-09T00:30-07:00"]
    assert align({"case_id": "a", "time": times, "x": 1}, cases).day.tolist() == [0, 2]


@pytest.mark.parametrize("surgery", ["2026-03-02", "2026-03-02T00:00:00Z"])
def test_times_in_utc_beside_plain_dates_draw_a_warning(surgery):
    cases = read_cases({"case_id": "a", "surgery_date": surgery, "los": 3})
    with pytest.warns(LosWarning, match="has times in UTC"):
        read_observations({"case_id": "a", "time": "2026-03-03T02:00Z", "x": 1}, cases=cases)
    local = {"case_id": "a", "time": "2026-03-02T18:00-08:00", "x": 1}
    assert align(read_observations(local, cases=cases), cases).day.tolist() == [0]


def test_a_name_with_no_value_is_no_measurement():
    names = [f"code{number}" for number in range(1001)]
    assert read_observations(one(names, [5] + [None] * 1000))["name"].tolist() == ["code0"]


@pytest.mark.parametrize(
    ("header", "marks"),
    [
        ("status", ["final", "entered-in-error"]),
        ("Result Status", ["Auth (Verified)", "In Error"]),
        ("obx_status", ["F", "W"]),
        ("ERROR", [0, 1]),
        ("is_deleted", [None, "Y"]),
        ("valid", [True, False]),
    ],
)
def test_a_result_that_was_struck_out_is_named_and_not_used(header, marks):
    table = one("potassium", [4.0, 9.4], **{header: marks})
    with pytest.warns(LosWarning, match="row 1: marked as struck out"):
        assert read_observations(table)["value"].tolist() == [4.0]
    assert len(read_observations(table, Spec(observations={"ignore": [header]}))) == 2


def test_a_mark_in_a_wide_table_is_named_and_costs_no_other_value():
    table = {"case_id": "a", "day": [0, 1], "pulse": [80, 90], "k_status": ["final", "deleted"]}
    with pytest.warns(LosWarning, match="row 1: marked as struck out, but still used"):
        assert len(read_observations(table).query("name == 'pulse'")) == 2


@pytest.mark.parametrize("header", ["storetime", "Result date", "verified_at", "issued"])
def test_a_result_that_was_reported_on_a_later_day_is_named(header):
    reported = ["2026-03-02 23:00", "2026-03-05 09:00"]
    table = {"case_id": "a", "time": "2026-03-02 09:00", header: reported, "name": "x", "value": 1}
    with pytest.warns(LosWarning, match="row 1: these results were reported later than the day"):
        read_observations(table)
    by_report = read_observations(table, Spec(observations={"time": header}))
    assert by_report["time"].dt.day.tolist() == [2, 5]


@pytest.mark.parametrize(
    ("header", "names"),
    [("Signal", ["pulse", "temp"]), ("Code", [220045, 223762]), ("obs_id", ["8867-4", "8310-5"])],
)
@pytest.mark.parametrize("minutes", [[0, 0], [0, 1]], ids=["together", "apart"])
def test_a_long_table_is_not_taken_for_a_wide_one_in_silence(header, names, minutes):
    times = pd.Timestamp("2026-03-02") + pd.to_timedelta(
        minutes * 10 + np.arange(20) // 2 * 60, "min"
    )
    values = np.tile([100, 37], 10) + np.arange(20) / 10
    with pytest.warns(LosWarning, match=f"'{header}' seems to say what 'Messwert' measures"):
        read_observations({"case_id": "a", "time": times, header: names * 10, "Messwert": values})


def test_a_wide_table_with_a_category_is_not_taken_for_a_long_one():
    rng = np.random.default_rng(0)
    rhythm = rng.choice(["sinus", "af", "paced"], 200)
    pulse = rng.normal(85, 15, 200) + 30 * (rhythm == "af")
    table = {"case_id": "a", "day": np.arange(200) // 6, "rhythm": rhythm, "pulse": pulse}
    assert len(read_observations(table)) == 400
    weights = {"case_id": [1, 2] * 9, "patient_id": ["a", "b"] * 9, "day": 0, "kg": [60, 90] * 9}
    assert len(read_observations(weights)) == 18


def test_counts_and_nitric_oxide_are_not_taken_for_ids():
    headers = ["Neut %", "Neut #", "iNO", "FeNO", "Bed #", "Sample No"]
    table = read_observations({"case_id": "a", "day": 0} | dict.fromkeys(headers, 7))
    assert table["name"].tolist() == ["neut_%", "neut_#", "ino", "feno"]
