"""Whole what-ifs, against queueing theory and hand calculations."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from los_forecast import Forecaster, Spec, read_cases
from los_forecast.data.dataset import Dataset
from los_forecast.errors import InputError, LosWarning
from scheduling_adapters import Policy, Surgeon, Unit
from scheduling_adapters.simulation import what_if
from scheduling_adapters.simulation.whatif.figures import Year, Years
from scheduling_adapters.simulation.whatif.recent_cases import without_faulty_rows
from scheduling_adapters.simulation.whatif.scenarios import Scenario

TODAY = "2025-10-01"
TRIED = ["beds=3", "beds=4", "volume=1.3", "policy=first-free"]


def run(cases, unit, out, tried=(), **options):
    options = {"forecaster": Forecaster("baseline"), "seeds": 2, "jobs": 1} | options
    return what_if(cases, unit, TODAY, tried, out, **options)


def sentences(result):
    return " ".join(str(result).split())


def steady_cases(per_day, stay):
    """So many operations of three hours on every weekday, each referred a month before."""
    surgery = pd.bdate_range("2025-01-01", "2025-12-31").repeat(per_day)
    dates = {"surgery_date": surgery, "referral_date": surgery - pd.Timedelta(days=30)}
    return pd.DataFrame(dates | {"los": stay, "surgeon": "A", "duration_hours": 3.0})


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("whatif")


@pytest.fixture(scope="module")
def result(year_of_cases, icu, out):
    return run(year_of_cases, icu, out, TRIED, seeds=4)


def test_poisson_arrivals_with_no_limits_give_a_poisson_census(tmp_path):
    """By Palm's theorem, its mean and its variance are the rate times the mean stay."""
    rng, days = np.random.default_rng(0), pd.date_range(end="2025-09-30", periods=364)
    came = days.repeat(rng.poisson(3, 364))
    cases = pd.DataFrame({"surgery_date": came, "los": rng.choice([1, 2, 12], len(came))})
    result = run(cases, Unit(beds=18), tmp_path, ["volume=1.2,stay=0.5"], seeds=30)
    for own, factor in zip(result.scenarios, (1, 0.6), strict=True):
        exact = stats.poisson(factor * cases["los"].sum() / 364)
        census = np.array([year.over_beds[20:] for year in own.years]) + 18
        assert census.mean() == pytest.approx(exact.mean(), rel=0.03)
        assert census.var() == pytest.approx(exact.var(), rel=0.2)
        assert np.ceil(own.beds_needed()) == pytest.approx(exact.ppf(0.95), abs=1)
    assert result.to_frame()["mean_wait"].isna().all()


def test_emergencies_that_only_the_unit_states_take_beds(tmp_path):
    cases = steady_cases(1, stay=7).drop(columns="referral_date")  # always five patients
    unit = Unit(beds=20, emergencies={"per_day": 2, "mean_stay": 3})
    table = run(cases[:195], unit, tmp_path, ["volume=2"], seeds=20).to_frame()
    assert table["mean_census"].tolist() == pytest.approx([5 + 6, 2 * (5 + 6)], rel=0.03)


def test_the_table_has_the_unit_first_and_paired_t_intervals(result, out):
    table = pd.read_csv(out / "scenarios.csv", index_col="scenario")
    assert table.index.tolist() == ["as it is", *TRIED]
    first, _, _, busier, _ = result.scenarios
    for name in ("mean_census", "p95_census", "days_over_beds", "mean_wait"):
        test = stats.ttest_rel(busier.values(name), first.values(name))
        interval = table.loc["volume=1.3", [f"{name}_change_low", f"{name}_change_high"]]
        assert interval.tolist() == pytest.approx(test.confidence_interval(), abs=1e-4)
    assert (table.filter(like="_change").loc["beds=3"] == 0).all()
    assert (
        table["days_over_beds_change"]["beds=4"] < 0 < table["days_over_beds_change"]["volume=1.3"]
    )


def test_the_page_says_who_pays_and_fits_a_phone(result, out, on_phone):
    text = on_phone(out / "report.html").inner_text("body")
    wait = result.to_frame()["mean_wait_change"].iloc[-1]
    assert f"a mean wait {-wait:.1f} days shorter" in text
    assert "Keeping overflow to one day in twenty takes" in text
    assert "Some cases have no window" in text


def test_the_page_leads_with_the_records_and_then_with_booking_as_now(result, out, on_phone):
    page = on_phone(out / "report.html")
    assert page.locator("h2").all_inner_texts()[:3] == [
        "What the records show",
        "The coming year, as the unit books now",
        "What a scheduling policy would add",
    ]
    before_policy, _, _ = page.inner_text("body").partition("What a scheduling policy")
    fewer = -result.to_frame(booked_as_now=True)["days_over_beds_change"][2]
    assert f"With 4 beds: {fewer:.0f} fewer days over the beds" in before_policy
    assert "With 30% more cases: " in before_policy
    assert "policy" not in before_policy
    assert "=" not in page.inner_text("body")


def test_last_year_is_counted_from_the_records(result, year_of_cases, icu):
    nights = pd.date_range(end="2025-09-30", periods=7 * result.n_weeks)
    came = year_of_cases["surgery_date"]
    left = came + pd.to_timedelta(year_of_cases["los"], unit="D")
    census = np.array([((came <= night) & (left > night)).sum() for night in nights])
    recent = year_of_cases[came.isin(nights)]
    lead = (recent["surgery_date"] - recent["referral_date"]).dt.days.mean()
    assert (
        f"From {nights[0]:%Y-%m-%d} to 2025-09-30, the unit took {len(recent)} planned admissions. "
        f"It held {census.mean():.1f} patients on an average day and {census.max()} at most, and "
        f"more than its 3 beds on {(census > 3).sum()} of {len(nights)} days. Patients waited "
        f"{lead:.0f} days from referral"
    ) in sentences(result)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("stay=0.9,volume=1.125", "10% shorter stays and 12.5% more cases"),
        ("beds=1,equal_waits=true", "1 bed and equal waits"),
        ("policy=rdo,move-cost=60", "the policy rdo and move cost at 60"),
    ],
)
def test_a_scenario_is_named_in_words(text, words):
    assert Scenario("", Unit(beds=8), Policy()).changed_by(text).words == words


def test_nothing_written_holds_a_patient(result, out):
    files = [path for path in out.rglob("*") if path.is_file()]
    assert len(files) > 20
    assert not any("patient-" in path.read_text() for path in files)


def test_nothing_after_the_day_changes_the_result(result, year_of_cases, icu, tmp_path):
    table = year_of_cases[year_of_cases["referral_date"] <= TODAY]
    not_over = table["surgery_date"] + pd.to_timedelta(table["los"], unit="D") >= TODAY
    other_future = table.assign(los=table["los"] + 40 * not_over)
    assert run(other_future, icu, tmp_path, seeds=4).to_frame().equals(result.to_frame()[:1])


def test_a_second_run_makes_only_what_is_missing(year_of_cases, icu, tmp_path):
    def made(cases, *tried):
        run(cases, icu, tmp_path, tried, policy="first-free")
        return {(path.name, path.stat().st_mtime_ns) for path in (tmp_path / "runs").iterdir()}

    first, second = made(year_of_cases), made(year_of_cases, "stay=2")
    assert first < second
    assert [len(first), len(second)] == [4, 8]
    assert len(made(year_of_cases.assign(duration_hours=2.0))) == 12


def test_a_renamed_column_is_not_answered_from_old_runs(tmp_path):
    def late_cases(header):
        table = steady_cases(1, stay=2).assign(**{header: lambda own: own["referral_date"]})
        result = run(read_cases(table, Spec()), Unit(beds=9), tmp_path, policy="first-free")
        return result.to_frame()["late_cases"][0]

    assert late_cases("letter_sent") == 0
    assert late_cases("latest_date") > 200


def test_the_order_of_the_surgeons_in_a_unit_file_changes_nothing(tmp_path):
    surgeons = {"A": Surgeon(hours=8), "B": Surgeon(hours=8, days=["mon"])}
    other = tmp_path / "other.toml"
    other.write_text('beds = 9\n[surgeons.B]\nhours = 8\ndays = ["mon"]\n[surgeons.A]\nhours = 8')
    tried = [f"unit={other},beta=5"]  # first-free has no use for beta
    unit = Unit(beds=9, surgeons=surgeons)
    result = run(steady_cases(1, stay=2), unit, tmp_path, tried, policy="first-free")
    assert (result.to_frame().filter(like="_change") == 0).all(axis=None)
    assert "no change in the days over the beds" in sentences(result)


def test_without_referrals_a_later_export_still_shows_a_lower_volume(tmp_path):
    """Five patients, less half of them once the 13 weeks of bookings are over."""
    surgery = pd.bdate_range("2025-01-01", "2026-12-31")
    cases = pd.DataFrame({"surgery_date": surgery, "los": 7})
    table = run(cases, Unit(beds=9), tmp_path, ["volume=0.5"], seeds=20).to_frame()
    assert table["mean_census"].tolist() == pytest.approx([5, 5 / 4 + 2.5 * 3 / 4], abs=0.15)


def test_a_unit_file_that_does_not_suit_the_cases_is_pointed_out(tmp_path):
    def tried(text):
        (tmp_path / "other.toml").write_text(f"beds = 9\n{text}")
        return sentences(run(cases, unit, tmp_path, [f"unit={tmp_path / 'other.toml'}"]))

    cases = steady_cases(1, stay=2).drop(columns="referral_date")
    cases["unplanned"] = cases.index % 9 == 0
    unit = Unit(beds=9, surgeons={"A": Surgeon(hours=8)})
    no_surgeons = tried("[emergencies]\nper_day = 1\nmean_stay = 2")
    assert "lists no surgeons" in no_surgeons
    assert "states are not used" in no_surgeons
    assert "would grow without end" in tried("[surgeons.A]\nhours = 8\ndays = []")
    with pytest.raises(
        InputError, match=r"(?s)other.toml' cannot be run.*unknown surgeon"
    ) as error:
        tried("[surgeons.B]\nhours = 8")
    assert "--skip-bad-rows" not in str(error.value)


def test_another_rota_gets_a_curve_of_its_own_and_other_beds_do_not(tmp_path):
    (tmp_path / "other.toml").write_text('beds = 9\n[surgeons.A]\nhours = 15\ndays = ["mon"]')
    tried = ["beds=10", f"unit={tmp_path / 'other.toml'}"]
    result = run(steady_cases(1, stay=2), Unit(beds=9), tmp_path, tried, policy="first-free")
    assert [*result._curves()][1:] == [
        "No change, under the policy",
        "The unit of other.toml, under the policy",
    ]


def test_a_holiday_does_not_make_a_short_history_look_like_an_endless_list(tmp_path):
    cases = steady_cases(1, stay=2).drop(columns="referral_date")[165:]
    unit = Unit(beds=9, surgeons={"A": Surgeon(hours=8, away=["2025-10-01..2025-10-31"])})
    assert run(cases, unit, tmp_path).cautions == [
        "The cases are drawn from only 6 weeks, which may not be typical."
    ]


def test_skipped_rows_are_pointed_out(tmp_path):
    cases = steady_cases(1, stay=2).drop(columns="referral_date")
    cases.loc[:29, "surgeon"] = "retired"
    unit = Unit(beds=9, surgeons={"A": Surgeon(hours=8)})
    with pytest.warns(LosWarning, match="unknown surgeon"):
        sound = without_faulty_rows(Dataset.read(cases), unit, TODAY)
    assert "Skipping faults left out" in sentences(run(sound, unit, tmp_path))


def test_a_cluster_gives_the_same_result(result, year_of_cases, icu, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, **local) as cluster:
        there = run(
            year_of_cases, icu, tmp_path, seeds=4, jobs=None, cluster=cluster.scheduler_address
        )
    assert there.to_frame().equals(result.to_frame()[:1])


def test_a_rota_that_cannot_keep_up_is_named(tmp_path):
    """Two cases fit in eight hours, so five days hold ten. The week brings five."""
    (tmp_path / "short.toml").write_text(
        'beds = 9\n[surgeons.A]\nhours = 8\ndays = ["mon", "tue"]\n[surgeons.Z]\nhours = 8'
    )
    cases = steady_cases(1, stay=2).drop(columns="referral_date")
    tried = ["volume=1.5", "volume=2.4", f"unit={tmp_path / 'short.toml'}"]
    result = run(cases, Unit(beds=9, surgeons={"A": Surgeon(hours=8)}), tmp_path, tried)
    endless = [caution for caution in result.cautions if "would grow without end" in caution]
    assert len(endless) == 2
    assert "With 140% more cases," in endless[0]
    assert "119%" in endless[0] or "120%" in endless[0]
    assert "short.toml" in endless[1]
    assert "The new surgeon Z gets no case" in sentences(result)


@pytest.mark.parametrize(("beds", "too_full"), [(4, True), (6, False)])
def test_a_unit_is_too_full_when_its_mean_census_passes_its_beds(tmp_path, beds, too_full):
    result = run(steady_cases(1, stay=7), Unit(beds=beds), tmp_path, policy="first-free")
    assert ("too full" in sentences(result)) == too_full
    assert "Keeping overflow to one day in twenty takes 5 beds" in sentences(result)


def test_work_put_off_until_next_year_saves_no_bed(tmp_path):
    policy = Policy("first-free", notice_days=60)
    assert "off until next year" in sentences(
        run(steady_cases(1, 7), Unit(beds=5), tmp_path, policy=policy)
    )

    full, emptied = ([Year({}, [over] * 365)] for over in (2, 0))
    own = Years(Scenario("", Unit(beds=5), policy), emptied, full)
    assert own.beds_needed() == own.as_now.beds_needed() == pytest.approx(7, abs=0.1)


def test_work_brought_forward_from_next_year_is_pointed_out(tmp_path):
    cases = steady_cases(1, 7).assign(earliest_date=lambda own: own["referral_date"])
    cases[["referral_date", "earliest_date"]] -= pd.Timedelta(days=60)
    result = run(cases, Unit(beds=9), tmp_path, policy="first-free")
    assert "next year's bed-days into this one" in sentences(result)


def test_a_list_that_is_far_longer_than_usual_is_pointed_out(tmp_path):
    cases = steady_cases(1, stay=2)
    backlog = cases[100:160].assign(surgery_date=pd.NaT, los=np.nan)
    result = run(pd.concat([cases, backlog]), Unit(beds=9), tmp_path, policy="first-free")
    assert "83 cases are waiting or booked, where about 21 are usual" in sentences(result)


def test_missing_operating_hours_are_pointed_out(year_of_cases, icu, tmp_path):
    cases = year_of_cases.drop(columns="duration_hours")
    with pytest.warns(LosWarning, match="have no duration"):
        result = run(cases, icu, tmp_path, policy="first-free")
    assert "have no duration" in result.cautions[0]


def test_other_counts_of_beds_move_with_the_usual_beds():
    unit = Unit(beds=8, high_occupancy=9, beds_by_weekday={"sun": 6})
    scenario = Scenario("", unit, Policy()).changed_by("beds=10, equal-waits=true, beta=2.5")
    assert scenario.unit == replace(unit, beds=10, high_occupancy=11, beds_by_weekday={"sun": 8})
    assert scenario.policy == Policy(equal_waits=True, beta=2.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bed=9", "beds"),
        ("beds", "with a value"),
        ("beds=9,beds=8", "each setting once"),
        ("beds=+1", "whole number"),
        ("volume=10%", "such as 1.1"),
        ("volume=1,1", "such as 1.1"),
        ("volume=110", "at most 5"),
        ("stay=nan", "above 0"),
        ("policy=oracle", "first-free"),
        ("unit=missing.toml", "missing.toml"),
    ],
)
def test_a_scenario_that_makes_no_sense_is_refused(text, message):
    with pytest.raises(InputError, match=f"cannot be run.*{message}"):
        Scenario("", Unit(beds=8), Policy()).changed_by(text)


def test_a_policy_needs_referral_dates_and_any_what_if_needs_a_past(year_of_cases, icu, tmp_path):
    with pytest.raises(InputError, match="needs referral dates"):
        run(year_of_cases.drop(columns="referral_date"), icu, tmp_path, ["policy=first-free"])
    with pytest.raises(InputError, match="at least 4 weeks"):
        run(year_of_cases[year_of_cases["surgery_date"] > "2025-09-10"], icu, tmp_path)
    assert not any(tmp_path.iterdir())


def test_the_command_passes_its_options_on(los, write_study, tmp_path):
    write_study(tmp_path)
    inputs = (tmp_path / "cases.csv", "--unit", tmp_path / "unit.toml", "--as-of", TODAY)
    options = "--try beds=4 --policy first-free --model baseline --seeds 2 --jobs 1 --skip-bad-rows"
    outcome = los("whatif", *inputs, *options.split(), "--out", tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "scenarios.csv")
    assert outcome.status == 0
    assert "With 4 beds, under the policy:" in outcome.stdout
    assert table["policy"].str.startswith("first-free").tolist() == [True, True]
