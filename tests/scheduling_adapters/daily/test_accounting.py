"""The checks of one export against the last, on a busy unit and with no page or plan."""

import os

import numpy as np
import pandas as pd
import pytest

from los_forecast import Forecaster, LosWarning, Spec, read_cases
from los_forecast.data.dataset import Dataset
from los_forecast.data.export_checks import holes_before
from los_forecast.data.timeline import known_on
from los_forecast.errors import muted, recording
from scheduling_adapters import daily
from scheduling_adapters.daily.changes import Export, times_moved
from scheduling_adapters.daily.journal import open_journal
from scheduling_adapters.daily.work import check_against_journal

MONDAY, DAY = pd.Timestamp("2026-03-02"), pd.Timedelta(days=1)
SPEC = Spec(guess=False)


@pytest.fixture(scope="module")
def cohort():
    """Three operations a working day, who stay 2, 4 and 20 nights, and twelve patients who wait."""
    dates = pd.bdate_range(MONDAY - 140 * DAY, MONDAY + 25 * DAY).repeat(3)
    table = pd.DataFrame({"surgery_date": dates, "los": np.resize([2, 4, 20], len(dates))})
    table = pd.concat([table, pd.DataFrame({"latest_date": [MONDAY + 40 * DAY] * 12})])
    return read_cases(table.assign(case_id=[f"c{n}" for n in range(len(table))]), SPEC)


@pytest.fixture(scope="module")
def model(cohort):
    return Forecaster("baseline", spec=SPEC).fit(known_on(cohort, MONDAY), MONDAY)


@pytest.fixture
def night(cohort, model, tmp_path):
    """Check the export of a day, enter it whatever is found, and return the warnings and doubts."""

    def check(day, change=lambda table: table, *, made=None, data=None, **options):
        table = change(known_on(cohort, MONDAY + (day if made is None else made) * DAY))
        date = str((MONDAY + day * DAY).date())
        export = Export.of(journal, data or Dataset(table, SPEC), date, **options)
        with muted(), recording() as messages:
            account = check_against_journal(journal, export, model.forecast(export.data))
        export.record(journal, "", account.follows, is_break=account.is_break)
        return [message for message in messages if message.is_warning]

    with open_journal(tmp_path) as journal:
        check.journal = journal
        yield check


def here(table, day=1):
    return table["los"].isna() & (table["surgery_date"] < MONDAY + day * DAY)


def without_patients(count):
    return lambda table: table.drop(table.index[here(table, 0)][-count:])


def with_another_unit(table):
    other = table[::2].assign(case_id=lambda own: "n" + own["case_id"])
    return pd.concat([table, other], ignore_index=True)


DAMAGE = {
    "12 patients who were in the ICU have no row": without_patients(12),
    "past stays have appeared": with_another_unit,
    "30 past stays have gone, of 2026-01-05 to 2026-01-16": lambda t: t[
        ~t["surgery_date"].between("2026-01-05", "2026-01-18")
    ],
    "booked patients have another date": lambda t: t.assign(surgery_date=t["surgery_date"] + DAY),
    "no longer have a stay": lambda t: t.assign(los=t["los"].mask(here(t), 0)),
    "were unknown or had left are in the ICU": lambda t: t.assign(
        los=t["los"].mask(t["surgery_date"] >= "2026-02-16")
    ),
    "the column 'latest_date' has gone": lambda t: t.rename(columns={"latest_date": "due_by"}),
    "the column 'latest_date' has lost its values": lambda t: t.assign(
        latest_date=t["latest_date"].shift(len(t))
    ),
}


@pytest.mark.parametrize("n_bad_nights", [0, 1, 3], ids="mended after {} nights".format)
@pytest.mark.parametrize("doubt", DAMAGE)
def test_damage_is_doubted_and_its_mending_is_accepted_at_once(night, doubt, n_bad_nights):
    assert night(0) == []
    assert any(doubt in own and own.level == "doubt" for own in night(1, DAMAGE[doubt]))
    for day in range(2, n_bad_nights + 1):
        night(day, DAMAGE[doubt])
    assert night(n_bad_nights + 1) == []
    assert night.journal.run("SELECT * FROM changes") == []
    assert night.journal.run("SELECT * FROM cases WHERE case_id > 'n' AND status != 'gone'") == []


def test_one_patient_who_vanishes_is_named_unless_only_the_id_has_changed(night, cohort):
    last = cohort["case_id"][cohort["surgery_date"] < MONDAY].iloc[-1]
    night(0)
    (warning,) = night(1, without_patients(1))
    assert (warning.level, warning.kind, warning.case_ids) == ("warning", "lost_rows", (last,))
    assert night(1, lambda table: table.replace({"case_id": {last: "new id"}})) == []


@pytest.mark.parametrize("kept_days", [0, 3, 30])
def test_an_export_that_drops_older_stays_is_sound_but_must_keep_its_patients(night, kept_days):
    def recent(day):
        start = MONDAY + (day - kept_days) * DAY
        return lambda t: t[~(t["surgery_date"] + t["los"] * DAY < start)]

    assert [night(day, recent(day)) for day in (-7, -6, -5, -1, 0)] == [[]] * 5
    (doubt, *_) = night(1, lambda table: without_patients(12)(recent(1)(table)))
    assert (doubt.level, doubt.kind) == ("doubt", "lost_rows")


def test_a_change_that_was_trusted_is_not_doubted_again_nor_taken_for_mended(night):
    def archived(table):
        return table[150:]

    night(0)
    assert [own.kind for own in night(1, archived)] == ["lost_rows"]
    assert night(1, lambda table: archived(table).assign(hour=7)) == night(2, archived) == []
    assert len(night.journal.run("SELECT * FROM mornings")) == 3


def test_a_date_that_comes_back_was_never_moved(night, cohort):
    def cleared(table):
        return table.assign(surgery_date=table["surgery_date"].mask(table["case_id"] == "c350"))

    night(0)
    assert (night(1, cleared), times_moved(night.journal, cohort["case_id"]).sum()) == ([], 1)
    assert (night(2), times_moved(night.journal, cohort["case_id"]).sum()) == ([], 0)


def test_a_window_that_cannot_hold_a_long_stay_says_how_many_beds_it_lacks(night):
    """Of those who stay 20 nights, four came 15 to 20 days before this Monday."""
    (warning,) = night(0, lambda table: table[~(table["surgery_date"] < MONDAY - 14 * DAY)])
    assert (warning.kind, warning.beds) == ("short_window", pytest.approx(4, abs=0.7))


@pytest.mark.parametrize(
    ("key", "written", "found"),
    [
        ("cases", "2026-03-02 07:00", ["doubt"]),
        ("spells", "2026-03-02 07:00", ["doubt"]),
        ("observations", "2026-03-02 07:00", ["warning"]),
        ("cases", "2026-03-02 22:00", []),
        ("cases", "1980-01-01", []),
    ],
)
def test_each_file_must_have_been_written_for_this_morning(night, tmp_path, key, written, found):
    (path := tmp_path / "file.csv").touch()
    os.utime(path, (pd.Timestamp(written).to_pydatetime().timestamp(),) * 2)
    assert [own.level for own in night(1, files={key: path})] == found


def test_tonights_file_is_fresh_though_a_run_this_evening_has_read_it(night, tmp_path):
    (path := tmp_path / "file.csv").touch()
    os.utime(path, (pd.Timestamp("2026-03-02 22:00").to_pydatetime().timestamp(),) * 2)
    assert [night(day, made=1, files={"cases": path}) for day in (0, 1)] == [[], []]
    assert "too early for this morning" in night(2, made=1, files={"cases": path})[0]


@pytest.mark.parametrize(
    ("header", "cell", "is_stale"),
    [
        ("exported_at", "2026-03-02 07:00", True),
        ("extract_date", "01/03/2026", True),
        ("exported_at", "46083.25", True),  # 06:00 on 2 March, as a spreadsheet counts
        ("export", "20001", False),
        ("exported_at", "2026-03-02 23:30", False),
        ("extract_date", "02/03/2026", False),
        ("tooth_extraction_date", "2020-01-01", False),
    ],
)
def test_an_export_stamp_is_set_against_the_morning(night, header, cell, is_stale):
    found = night(1, lambda table: table.assign(**{header: cell}))
    assert [own.kind for own in found] == ["stale_export"] * is_stale


def test_a_days_discharges_before_the_day_has_begun_point_to_the_time_zone(night):
    assert [own.kind for own in night(0, made=1, is_live=True)] == ["date_behind"]
    assert night(1, is_live=True) == []
    assert night(1, made=2, is_live=True) == []  # a later run of that day may well have them


def test_a_frozen_bed_feed_is_doubted_and_the_mended_one_is_not(night):
    def frozen(table):
        since = table["surgery_date"].between(MONDAY, MONDAY + day * DAY, "left")
        return table.assign(los=table["los"].mask(since, 0))

    night(0)
    for day in (1, 2):
        assert "feed stopped" in night(day, frozen, made=0)[0]
    assert night(3) == []


@pytest.mark.parametrize(
    ("until", "is_stale"), [("2026-03-02 00:00", True), ("2026-03-02 18:00", False)]
)
def test_a_bed_export_of_the_whole_hospital_is_stale_after_half_a_quiet_day(night, until, is_stale):
    spec = Spec.from_dict(
        {
            "spells": {
                "patient_id": "p",
                "unit": "ward",
                "start": "in",
                "end": "out",
                "keep": ["ICU"],
            }
        }
    )
    starts = pd.date_range(end=until, periods=400, freq="h")
    spells = pd.DataFrame({"p": range(400), "ward": ["ICU", *["other"] * 399], "in": starts})
    spells["out"] = starts + pd.Timedelta(minutes=30)
    cases = pd.DataFrame({"case_id": ["a"], "patient_id": ["1"], "surgery_date": ["2026-03-09"]})
    with muted():
        data = Dataset.read(cases, spec, spells=spells)
    assert [own.kind for own in night(1, data=data)] == ["stale_export"] * is_stale


def test_a_mended_export_undoes_what_the_bad_one_said_on_the_page_and_did_to_the_calls(site):
    site.refer("booked", surgery_date=site.date(14))
    site.refer("waits", earliest_date=site.date(7))
    calls = site.morning(0).calls
    for mended_on in (1, 2):
        site.export(1, lambda table: table[:-2])
        assert site.run(1).calls.empty
        assert "no longer in the export: booked, waits" in site.page()
        assert site.morning(mended_on).calls.equals(calls)
        assert "Since the last morning" not in site.page()


def test_the_scorecard_forgets_a_bad_morning_and_follows_a_corrected_stay(site):
    site.refer("x", surgery_date=site.date(0), los=1)
    site.morning(0)
    site.morning(7)
    site.export(8, with_another_unit)
    with pytest.warns(LosWarning, match="have appeared"):
        site.run(8, trust_export=True)
    site.cases.loc[site.cases["case_id"] == "x", "los"] = 6
    assert site.morning(9).doubts == ()
    scores = daily.scorecard(site.folder)
    assert scores.stay_forecasts["actual"].tolist() == [6]
    assert set(scores.bed_forecasts["day"]) == {"2026-03-02", "2026-03-09"}
    came, nights = site.cases["surgery_date"], pd.to_datetime(scores.bed_forecasts["date"])
    beds = [((came <= on) & (came + site.cases["los"] * DAY > on)).sum() for on in nights]
    assert scores.bed_forecasts["actual"].tolist() == beds


def test_the_journal_keeps_no_outline_for_more_than_two_weeks(night):
    for day in (-21, -14, -7, 0):
        night(day)
    kept = night.journal.run("SELECT day FROM mornings WHERE outline IS NOT NULL ORDER BY day")
    assert [row["day"] for row in kept] == ["2026-02-16", "2026-02-23", "2026-03-02"]


def test_todays_file_serves_a_morning_that_is_run_ahead_of_the_clock(night, tmp_path):
    (path := tmp_path / "file.csv").touch()
    ahead = (pd.Timestamp.today() - MONDAY).days + 8
    found = night(ahead, lambda table: table.tail(12), files={"cases": path})
    assert found == []


@pytest.mark.parametrize(("until", "levels"), [("2026-02-20", ["warning"]), ("2026-03-02", [])])
def test_a_frozen_theatre_export_is_noticed_beside_live_spells(night, until, levels):
    starts = pd.date_range(end="2026-03-02 23:00", periods=400, freq="h")
    spells = pd.DataFrame({"patient_id": range(400), "start": starts, "end": starts})
    cases = pd.DataFrame({"referral_date": pd.bdate_range(end=until, periods=60).repeat(3)})
    cases = cases.assign(case_id=cases.index, patient_id=cases.index, surgery_date=pd.NaT)
    with muted():
        data = Dataset.read(cases, SPEC, spells=spells)
    assert [own.level for own in night(1, data=data) if "no referral" in own] == levels


def test_a_hole_that_was_trusted_stops_no_later_morning_but_a_new_one_does(site, cohort):
    def without(*periods):
        holes = [cohort["surgery_date"].between(site.date(a), site.date(b)) for a, b in periods]
        return cohort[cohort["surgery_date"].notna() & ~np.any(holes, axis=0)]

    site.cases = without((-14, -4)).assign(referral_date=site.date(-200), procedure="valve")
    site.cases["surgeon"] = "A"
    (site.root / "unit.toml").write_text("beds = 30")
    with muted():
        (doubt,) = site.morning(0).doubts
        assert "has 0 admissions" in doubt
        site.run(0, trust_export=True)
        later = site.morning(1)
    assert later.doubts == ()
    assert [own.level for own in later.messages if own.kind == "missing_admissions"] == ["warning"]
    assert holes_before(without((-14, -4), (1, 11)), site.date(15), site.date(0)) == []
