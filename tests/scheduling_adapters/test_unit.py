import datetime as dt
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from los_forecast import InputError
from scheduling_adapters import Surgeon, Unit
from scheduling_adapters.planning.inputs.calendars import calendar_of

VERSION_1 = Path(__file__).parent / "fixtures" / "unit-v1.toml"
UNIT = Unit(
    beds=8,
    high_occupancy=11,
    or_hours_per_day=20,
    closed=[dt.date(2026, 3, 6)],
    surgeons={
        "A": Surgeon(hours=15, away=[dt.date(2026, 3, 3)], full_day_days=["tue", "thu"]),
        "B": Surgeon(hours=7.5, days=["wed", "sat"]),
    },
)
MONDAY_TO_SUNDAY = np.datetime64("2026-03-02") + np.arange(7)


def test_a_version_1_file_gives_the_unit_built_in_python():
    assert Unit.from_toml(VERSION_1) == UNIT


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encoding_letter_case_and_day_names_do_not_matter(tmp_path, encoding):
    text = "# Unité\n" + VERSION_1.read_text().replace('"wed"', '"Wednesday"').upper()
    (tmp_path / "unit.toml").write_text(text, encoding=encoding, newline="\r\n")
    assert Unit.from_toml(tmp_path / "unit.toml") == UNIT


def test_every_fault_of_a_file_is_reported_at_once(tmp_path):
    (tmp_path / "unit.toml").write_text(
        'bedz = 8\nclosed = ["03/04/2026"]\n'
        '[surgeons.A]\nhours = 480\ndays = ["mon", "thr"]\nfull_day_days = ["fri"]\n'
        "[surgeons.a]\nhours = 8\nawya = []\n"
    )
    with pytest.raises(InputError, match=r"unit\.toml has 7 faults") as refusal:
        Unit.from_toml(tmp_path / "unit.toml")
    for words in (
        "`bedz` is not a known key. Did you mean 'beds'?",
        "`closed` must be a list of dates",
        "`surgeons.A.hours` must be the hours of one day",
        "`surgeons.A.days` holds 'thr'",
        "`surgeons.A.full_day_days` holds fri",
        "`surgeons.a` is the same surgeon as 'A'",
        "`surgeons.a.awya` is not a known key",
    ):
        assert words in str(refusal.value)


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "unit.toml").write_text("format_version = 2\nbeds = 8\nwards = 3\n")
    with pytest.raises(InputError, match=r"format version 2.*Upgrade"):
        Unit.from_toml(tmp_path / "unit.toml")


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Unit(beds=-1), "`beds` must be a whole number"),
        (lambda: Unit(beds=2.5), "`beds` must be a whole number"),
        (lambda: Unit(beds=10**12), "`beds` is above the limit"),
        (lambda: Unit(beds=8, surgeons=["A"]), "`surgeons` must be"),
        (lambda: Unit(beds=8, closed=["2026-03-09..2026-03-02"]), "ends before it starts"),
        (lambda: Unit(beds=8, bed_changes=[{"beds": 3}]), r"`bed_changes\[1\].dates` is missing"),
        (lambda: Unit(beds=8, emergencies={"per_day": 1}), "`emergencies.mean_stay` is missing"),
        (lambda: Surgeon(hours=8, hours_by_weekday={"sat": 4}), "not one of the surgeon's days"),
        (lambda: Surgeon(hours=8, hours_by_weekday={"fri": 40}), "`hours_by_weekday.fri` must"),
        (lambda: Surgeon(hours=0), "`hours` must be the hours of one day"),
        (lambda: Surgeon(hours=8, days=["someday"]), "`days` holds 'someday'"),
    ],
)
def test_a_unit_built_in_python_gets_the_same_checks(build, words):
    with pytest.raises(InputError, match=words):
        build()


def test_python_collections_and_dates_of_any_kind_are_taken():
    surgeon = Surgeon(
        hours=np.int64(8), days={"Fri", "mon"}, away=pd.date_range("2026-03-02", periods=2)
    )
    assert surgeon.days == ("mon", "fri")
    assert surgeon.away == (dt.date(2026, 3, 2), dt.date(2026, 3, 3))


def test_a_unit_survives_pickling_and_its_default_threshold_follows_the_beds():
    assert pickle.loads(pickle.dumps(UNIT)) == UNIT
    assert replace(Unit(beds=8), beds=20).high_occupancy_beds == 22
    assert UNIT.high_occupancy_beds == 11


def test_the_calendar_follows_weekdays_days_away_and_closed_days():
    calendar = calendar_of(UNIT, MONDAY_TO_SUNDAY)
    assert calendar.surgeon_hours.tolist() == [[15, 0, 15, 15, 15, 0, 0], [0, 0, 7.5, 0, 0, 7.5, 0]]
    assert calendar.full_day_allowed.tolist() == [[0, 0, 0, 1, 0, 0, 0], [0, 0, 1, 0, 0, 1, 0]]
    assert calendar.room_hours.tolist() == [20, 20, 20, 20, 0, 20, 20]


def test_a_team_has_the_hours_of_all_its_surgeons():
    team = calendar_of(UNIT, MONDAY_TO_SUNDAY, pooled=True)
    assert team.surgeon_hours.tolist() == [[15, 0, 22.5, 15, 15, 7.5, 0]]


def test_ranges_weekdays_and_changes_reach_the_calendar_and_the_beds(tmp_path):
    (tmp_path / "unit.toml").write_text("""
        beds = 8
        high_occupancy = 9
        beds_by_weekday = { Saturday = 6, sun = 6 }
        closed = [2026-03-02, "2026-03-07..2026-03-08"]
        emergencies = { per_day = 0.5, mean_stay = 3 }
        [[bed_changes]]
        dates = "2026-03-06..2026-03-07"
        beds = 4
        [surgeons.A]
        hours = 8
        hours_by_weekday = { fri = 4 }
        away = ["2026-03-03..2026-03-04"]
    """)
    unit = Unit.from_toml(tmp_path / "unit.toml")
    calendar = calendar_of(unit, MONDAY_TO_SUNDAY)
    assert calendar.surgeon_hours.tolist() == [[8, 0, 0, 8, 4, 0, 0]]
    assert (calendar.room_hours > 0).tolist() == [0, 1, 1, 1, 1, 0, 0]
    assert unit.beds_on(MONDAY_TO_SUNDAY).tolist() == [8, 8, 8, 8, 4, 4, 6]
    assert unit.high_occupancy_on(MONDAY_TO_SUNDAY).tolist() == [9, 9, 9, 9, 5, 5, 7]
    assert replace(unit, beds=8) == pickle.loads(pickle.dumps(unit)) == unit
