import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from los_forecast import Forecaster, read_cases
from los_forecast.errors import InputError, LosWarning
from scheduling_adapters import Policy, Surgeon, Unit, schedule
from scheduling_adapters.simulation import ReplayPolicy, simulate

START = "2025-09-01"


@pytest.fixture(scope="module")
def replay(year_of_cases, icu, model):
    return simulate(year_of_cases, icu, START, forecaster=model, warm_up_days=30, end="2025-12-01")


def days_of(replay, column="surgery_date"):
    frame = replay.to_frame()
    return dict(zip(frame["case_id"], frame[column].dt.strftime("%m-%d"), strict=True))


def beds_taken(surgery, stays, day):
    return int(((surgery <= day) & (day < surgery + pd.to_timedelta(stays, unit="D"))).sum())


@pytest.mark.parametrize(
    ("batch", "days"),
    [
        ("monthly", ["03-10", "04-01", "04-01", "05-01"]),
        ("biweekly", ["03-10", "03-24", "04-07", "04-07"]),
        ("weekly", ["03-10", "03-17", "04-07", "04-07"]),
        ("daily", ["03-10", "03-11", "04-01", "04-02"]),
    ],
)
def test_a_case_is_booked_on_the_first_scheduling_day_after_its_referral(
    build_cases, icu, batch, days
):
    referrals = {"a": "02-01", "b": "03-10", "c": "03-31", "d": "04-01"}
    cases = build_cases(**{name: (day, "05-20", 1) for name, day in referrals.items()})
    replay = simulate(cases, icu, "2026-03-10", batch=batch)
    assert list(days_of(replay, "scheduled_on").values()) == days


@pytest.mark.parametrize("policy", ["expected", "rdo", "oracle", "offline"])
def test_every_later_case_gets_a_workable_day(year_of_cases, icu, model, policy):
    frame = simulate(year_of_cases, icu, START, policy=policy, forecaster=model).to_frame()
    later = year_of_cases[year_of_cases["surgery_date"] >= START].reset_index(drop=True)
    assert frame["case_id"].tolist() == later["case_id"].tolist()
    first_possible = pd.concat(
        [frame[["scheduled_on", "earliest_date"]], later["referral_date"]], axis=1
    )
    assert (frame["surgery_date"] >= first_possible.max(axis=1)).all()
    assert (frame["surgery_date"].dt.day_of_week < 5).all()
    assert later.groupby(["surgeon", frame["surgery_date"]])["duration_hours"].sum().max() <= 8


def test_the_first_batch_costs_what_a_live_plan_would(year_of_cases, icu, model):
    cases = year_of_cases[year_of_cases["referral_date"] < START]
    waiting = cases["surgery_date"] >= START
    cases = cases.assign(
        earliest_date=cases["referral_date"], latest_date=pd.Timestamp("2025-12-31")
    )
    replay = simulate(cases, icu, START, policy="rdo", forecaster=model).to_frame()
    unbooked = cases.assign(**{c: cases[c].mask(waiting) for c in ("surgery_date", "los")})
    exact = Policy("rdo", gap=0)
    best = schedule(unbooked, icu, model, START, policy=exact)
    dates = replay["surgery_date"].to_numpy()
    unbooked.loc[waiting, "earliest_date"] = unbooked.loc[waiting, "latest_date"] = dates
    waited = (dates - cases["referral_date"][waiting]).dt.days.sum()
    cost = schedule(unbooked, icu, model, START, policy=exact).objective + waited
    assert cost == pytest.approx(best.objective, rel=0.01)


def test_scores_match_a_count_by_hand(replay, year_of_cases):
    frame = replay.to_frame().set_index("case_id")
    kept = year_of_cases[
        (year_of_cases["surgery_date"] < START) | (year_of_cases["referral_date"] < "2025-12-01")
    ]
    new = kept["case_id"].map(frame["surgery_date"]).fillna(kept["surgery_date"])
    days = pd.date_range("2025-10-01", "2025-11-30")
    scored = kept["surgery_date"].isin(days)
    change = (new - kept["surgery_date"]).dt.days[scored]
    for dates, scores in (
        (kept["surgery_date"], replay.scored.actual),
        (new, replay.scored.replayed),
    ):
        census = np.array([beds_taken(dates, kept["los"], day) for day in days])
        over = (census - 3).clip(0)
        assert scores.high_occupancy_days == (census >= 4).sum() > 0
        assert scores.very_high_occupancy_days == (census >= 6).sum()
        assert (scores.peak, scores.bed_days) == (census.max(), census.sum())
        assert scores.overflow_cost == np.where(over <= 5, over**2, 9 * over - 20).sum()
    assert replay.scored.n_cases == scored.sum()
    assert scores.mean_wait_change == pytest.approx(change.mean())
    assert (scores.median_wait_change, scores.longest_wait_change) == (
        change.median(),
        change.max(),
    )
    assert scores.share_no_later == pytest.approx((change <= 0).mean())


def test_the_overflow_cost_is_linear_past_five_patients(build_cases, small_unit):
    cases = build_cases(**dict.fromkeys("abcdefgh", ("02-01", "03-02", 1)))
    assert simulate(cases, small_unit, "2026-03-02").whole.actual.overflow_cost == 25 + 9 + 9


def test_work_pushed_past_the_end_still_counts_in_the_whole_replay(build_cases, small_unit):
    cases = build_cases(a=("02-25", "03-02", 10), b=("02-25", "03-02", 10))
    replay = simulate(cases, small_unit, "2026-03-02", policy="oracle", end="2026-03-12")
    assert (replay.scored.actual.bed_days, replay.scored.replayed.bed_days) == (20, 10)
    assert replay.whole.actual.bed_days == replay.whole.replayed.bed_days == 20
    assert replay.scored.replayed.mean_wait_change == 5


def test_changes_in_wait_count_from_the_date_first_booked(build_cases, icu):
    cases = build_cases(a=("03-01", "03-20", 1, {"original_date": "2026-03-10"}))
    replay = simulate(cases, icu, "2026-03-02")
    assert (days_of(replay), replay.whole.replayed.mean_wait_change) == ({"a": "03-02"}, -8)


def test_missing_windows_follow_the_papers_rule_and_the_report_says_so(build_cases, icu, tmp_path):
    replay = simulate(build_cases(a=("02-20", "04-01", 1)), icu, "2026-03-02")
    assert days_of(replay, "earliest_date") == days_of(replay) == {"a": "03-12"}
    assert days_of(replay, "latest_date") == {"a": "06-29"}
    replay.write(tmp_path)
    assert "Shorter waits rest on that assumption" in (tmp_path / "report.html").read_text()


def test_a_case_that_fits_nowhere_in_its_window_goes_on_the_first_day_after_and_is_late(
    build_cases,
):
    away = pd.date_range("2026-03-01", "2026-12-14").date
    unit = Unit(beds=1, surgeons={"A": Surgeon(hours=8, away=away)})
    cases = build_cases(**dict.fromkeys("abc", ("02-25", "03-03", 1)))
    replay = simulate(cases, unit, "2026-03-02")
    assert sorted(days_of(replay).values()) == ["12-15", "12-15", "12-16"]
    assert replay.to_frame()["late"].all()
    assert (replay.whole.actual.late_cases, replay.whole.replayed.late_cases) == (0, 3)


def test_a_stretched_window_does_not_hide_a_missed_deadline(build_cases, icu):
    cases = build_cases(a=("03-03", "03-04", 1, {"latest_date": "2026-03-05"}))
    replay = simulate(cases, icu, "2026-03-02")
    assert (days_of(replay), replay.whole.replayed.late_cases) == ({"a": "04-01"}, 1)


@pytest.mark.parametrize(("stretch", "date", "n_late"), [(False, "03-06", 0), (True, "03-16", 1)])
def test_a_given_deadline_is_kept_unless_the_stretch_is_asked_for(
    build_cases, small_unit, stretch, date, n_late
):
    due = {"earliest_date": "2026-03-06", "latest_date": "2026-03-06"}
    cases = build_cases(here=("02-01", "02-27", 17), a=("02-25", "03-06", 20, due))
    replay = simulate(cases, small_unit, "2026-03-02", policy="oracle", stretch_windows=stretch)
    assert (days_of(replay), replay.whole.replayed.late_cases) == ({"a": date}, n_late)
    assert ("may pass its given deadline" in replay.summary()) == stretch


def test_the_others_are_planned_around_a_late_case(build_cases, small_unit):
    cases = build_cases(
        late=("03-03", "03-04", 5, {"latest_date": "2026-03-05"}), b=("03-20", "04-01", 1)
    )
    replay = simulate(cases, small_unit, "2026-03-02", policy="oracle")
    assert days_of(replay) == {"late": "04-01", "b": "04-06"}


def test_no_derived_window_opens_before_birth(build_cases, icu):
    replay = simulate(
        build_cases(a=("01-05", "04-03", 1, {"birth_date": "2026-03-31"})), icu, "2026-03-02"
    )
    assert days_of(replay, "earliest_date") == days_of(replay) == {"a": "03-31"}


@pytest.mark.parametrize(("locked", "moves"), [(False, 1), (True, 0)])
def test_a_booking_moves_when_an_emergency_takes_its_bed(build_cases, small_unit, locked, moves):
    # Every stay is thought to be three days, so the bed should be free again on the 6th.
    cases = build_cases(
        b=("02-25", "03-05", 1, {"locked": locked, "earliest_date": "2026-03-05"}),
        emergency=(None, "03-03", 3, {"unplanned": True}),
        c=("03-10", "05-04", 1),
    )
    model = Forecaster("baseline").fit(pd.concat([cases[:1][["los", "surgery_date"]]] * 500))
    options = {"policy": Policy(move_cost=1, notice_days=1), "forecaster": model, "batch": "daily"}
    with pytest.warns(LosWarning, match="no beds are kept for those still to come"):
        replay = simulate(cases, small_unit, "2026-03-02", **options)
    booking = replay.to_frame().iloc[0]
    assert list(days_of(replay)) == ["b", "c"]
    assert (booking["surgery_date"].day, booking["moves"]) == (5 + moves, moves)
    assert booking["notice_days"] == (1 if moves else 3)
    assert replay.census()["replayed"][:5].tolist() == [0, 1, 1, 2 - moves, moves]


@pytest.mark.parametrize("batch", ["daily", "monthly"])
def test_moves_keep_every_rule_and_are_counted(year_of_cases, icu, model, batch):
    policy = Policy(move_cost=2, notice_days=3, equal_waits=True)
    cases = year_of_cases.assign(
        latest_date=year_of_cases["surgery_date"] + pd.Timedelta(days=60),
        locked=year_of_cases.index % 4 == 0,
    )
    replay = simulate(cases, icu, START, policy=policy, forecaster=model, batch=batch)
    frame, scores = replay.to_frame(), replay.whole.replayed
    later = cases[cases["surgery_date"] >= START].reset_index(drop=True)
    assert frame["moves"].max() == 1
    assert not frame["moves"][later["locked"]].any()
    assert frame["surgery_date"].between(frame["earliest_date"], later["latest_date"]).all()
    assert later.groupby(["surgeon", frame["surgery_date"]])["duration_hours"].sum().max() <= 8
    assert scores.shortest_notice == frame["notice_days"].min() >= 3
    assert scores.share_moved == frame["moves"].mean()
    assert scores.median_move_notice == frame["notice_days"][frame["moves"] > 0].median()


def test_who_waits_matches_a_count_by_hand_and_equal_waits_narrows_the_gap(
    year_of_cases, icu, model
):
    default = simulate(year_of_cases, icu, START, forecaster=model)
    # With a dozen long stays, the gap differs by several days from seed to seed.
    equal = simulate(
        year_of_cases, icu, START, policy=Policy(equal_waits=True), forecaster=model, seeds=4
    )
    frame = default.to_frame()
    means = pd.Series(
        model.predict_distribution(year_of_cases[year_of_cases["surgery_date"] >= START]).mean()
    )
    waits, long = (
        (frame["surgery_date"] - frame["earliest_date"]).dt.days,
        means.rank(ascending=False) <= round(len(means) / 5),
    )
    assert default.whole.replayed.who_waits == pytest.approx(
        (waits[long].mean(), waits[~long].mean())
    )
    assert "Warning: the fifth with the longest" in default.summary()
    assert "Warning" not in equal.summary()


def test_scores_count_against_each_days_own_beds(build_cases, small_unit):
    unit = replace(small_unit, bed_changes=[{"dates": ["2026-03-03..2026-03-04"], "beds": 0}])
    whole = simulate(
        build_cases(a=("02-25", "03-02", 3)), unit, "2026-03-02", policy="oracle"
    ).whole
    assert (whole.actual.high_occupancy_days, whole.actual.overflow_cost) == (2, 2)
    assert (whole.replayed.high_occupancy_days, whole.replayed.overflow_cost) == (0, 0)


def test_a_case_with_several_surgeons_holds_the_one_that_it_got(build_cases, icu):
    long = {"duration_hours": 8, "earliest_date": "2026-03-10"}
    cases = build_cases(
        a=("02-25", "03-10", 0, long),
        either=("02-25", "03-10", 0, long | {"surgeon": "A; B"}),
        b=("03-05", "03-10", 0, long | {"surgeon": "B"}),
    )
    replay = simulate(cases, icu, "2026-03-02", policy="oracle", batch="weekly")
    assert days_of(replay) == {"a": "03-10", "either": "03-10", "b": "03-11"}


def test_a_case_that_no_day_takes_is_named(build_cases):
    unit = Unit(beds=1, surgeons={"A": Surgeon(hours=8, full_day_days=[])})
    with pytest.raises(InputError, match="No day of the unit's calendar can take case big"):
        simulate(build_cases(big=("02-25", "03-03", 1, {"full_day": True})), unit, "2026-03-02")


def test_an_operation_longer_than_the_day_fills_it(build_cases, icu):
    cases = build_cases(a=("02-25", "03-03", 1, {"duration_hours": 20}), b=("02-25", "03-03", 1))
    replay = simulate(cases, replace(icu, or_hours_per_day=6), "2026-03-02")
    assert sorted(days_of(replay).values()) == ["03-02", "03-03"]


def test_a_full_day_case_just_before_the_start_is_respected(build_cases, icu):
    full = {"full_day": True}
    cases = build_cases(before=("02-25", "03-02", 0, full), after=("02-25", "03-10", 0, full))
    assert days_of(simulate(cases, icu, "2026-03-03")) == {"after": "03-04"}


def test_without_a_referral_a_case_is_booked_before_its_window_opens(build_cases, icu):
    replay = simulate(build_cases(a=(None, "04-15", 1)), icu, "2026-03-02")
    assert (days_of(replay, "scheduled_on"), days_of(replay)) == ({"a": "04-01"}, {"a": "04-15"})


def test_a_case_without_a_stay_is_kept_with_a_stand_in(build_cases, icu):
    cases = build_cases(
        open=("02-25", "03-03", None), done=("02-25", "03-10", 2), booked=("02-25", "04-01", None)
    )
    with pytest.warns(LosWarning, match="no recorded stay.*open, booked"):
        replay = simulate(cases, icu, "2026-03-02")
    # The records end with March 10th, eight days into the open stay. The earlier median is 3.
    assert (replay.whole.n_cases, replay.whole.replayed.bed_days) == (3, 8 + 2 + 3)


def test_a_policy_calms_a_crowded_ward_and_hindsight_calms_it_more(year_of_cases, icu, model):
    costs = [
        simulate(year_of_cases, icu, START, policy=name, beta=50, forecaster=model).whole
        for name in ("expected", "oracle")
    ]
    assert costs[0].actual.overflow_cost > costs[0].replayed.overflow_cost
    assert costs[0].replayed.overflow_cost > costs[1].replayed.overflow_cost


def test_a_seed_gives_one_replay(year_of_cases, icu, model):
    sampled = Policy("standard-rso", traces=2, beta=1)
    first, again, other = (
        simulate(
            year_of_cases, icu, START, policy=sampled, forecaster=model, end="2025-10-01", seed=seed
        ).to_frame()
        for seed in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first.equals(other)


def test_the_census_check_matches_a_hand_calculation(build_cases, icu):
    # The model's stay is all but surely 3 days. This one lasts 5, so two days are missed.
    cases = build_cases(a=("02-25", "03-02", 5))
    model = Forecaster("baseline").fit(pd.concat([cases[:1].drop(columns="case_id")] * 500))
    check = simulate(cases, icu, "2026-03-02", batch="weekly", forecaster=model).census_check()
    expected = {"n_days": 7, "mean_forecast": 3 / 7, "mean_observed": 5 / 7, "crps": 2 / 7}
    expected |= {"mean_error": 2 / 7, "naive_mean_error": 5 / 7, "inside_90": 5 / 7}
    assert check.iloc[0][list(expected)].to_dict() == pytest.approx(expected, abs=0.01)


def test_the_files_agree_with_the_replay_and_name_its_model(replay, model, tmp_path):
    replay.write(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["models"] == {START: model.model_id_}
    assert summary["scored"]["replayed"]["peak"] == replay.scored.replayed.peak
    assert (summary["scored"]["first_day"], summary["synthetic"]) == ("2025-10-01", False)
    schedule = pd.read_csv(tmp_path / "schedule.csv")
    assert list(schedule)[:3] == ["case_id", "scheduled_on", "surgery_date"]
    assert set(schedule["model_id"]) == {model.model_id_}
    assert pd.read_csv(tmp_path / "census.csv")["replayed"].sum() == replay.whole.replayed.bed_days
    assert model.model_id_ in (tmp_path / "report.html").read_text()


def test_a_yardstick_needs_no_earlier_cases_and_is_labelled(build_cases, icu, tmp_path):
    replay = simulate(
        build_cases(a=("02-25", "03-02", 5))[1:],
        icu,
        "2026-03-02",
        policy="offline",
        seed=np.int64(3),
    )
    replay.write(tmp_path)
    assert replay.census_check() is None
    assert "is told every true stay and every referral" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2027-01-01"}, "nothing to score .* run from 2025-01"),
        ({"start": "2024-01-01"}, "nothing to train on"),
        ({"warm_up_days": 400}, "nothing to score"),
        ({"end": "2025-08-01"}, "must be after the start"),
        ({"batch": "weakly"}, "Did you mean 'weekly'"),
        ({"policy": "orakel"}, "Did you mean 'oracle'"),
        ({"retrain_months": 0}, "retrain_months must be"),
        ({"forecaster": "model"}, "must be a Forecaster"),
    ],
)
def test_bad_options_are_named(year_of_cases, icu, options, message):
    with pytest.raises(InputError, match=message):
        simulate(year_of_cases, icu, **{"start": START} | options)


def test_hindsight_is_refused_where_it_does_not_belong(year_of_cases, icu, model):
    with pytest.raises(InputError, match="buckets is an option of the policy oracle"):
        ReplayPolicy("expected", buckets=True)
    with pytest.raises(InputError, match="only a replay"):
        schedule(year_of_cases, icu, model, START, policy=ReplayPolicy("oracle"))


def test_expected_calms_the_real_unit_without_longer_waits(data_dir):
    cases = read_cases(data_dir / "replay" / "cabg.csv")
    unit = Unit.from_toml(data_dir / "replay" / "cabg-unit.toml")
    whole = simulate(cases, unit, "2012-07-01", beta=4).whole
    assert whole.actual.high_occupancy_days == 269
    assert whole.replayed.high_occupancy_days <= 0.35 * 269
    assert whole.replayed.mean_wait_change <= 0
