from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ttest_1samp

from los_forecast.errors import InputError
from los_forecast.estimators.arrivals.emergencies import NO_LOAD
from scheduling_adapters.simulation import StudyResult

FIXTURES = Path(__file__).parent.parent / "fixtures"


@pytest.fixture
def result():
    return StudyResult.load(FIXTURES / "study-v1")


def test_results_of_format_1_still_open(tmp_path):
    stored = StudyResult.load(FIXTURES / "study-v1")
    assert stored.to_frame()["high_occupancy_days"].tolist() == [0, 2, 0, 0]
    stored.write(tmp_path)
    assert StudyResult.load(tmp_path) == stored


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [('"format_version":1', '"format_version":2', "Upgrade"), ('"runs"', '"ruins"', "damaged")],
)
def test_newer_or_damaged_results_are_refused(tmp_path, old, new, message):
    text = (FIXTURES / "study-v1" / "results.json").read_text()
    (tmp_path / "results.json").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=message):
        StudyResult.load(tmp_path)


def with_trade_offs(
    result, policy="expected", *, weeks=(-2,) * 8, whole=(-1, -1), scores=None, **by_beta
):
    """Return a study whose runs changed ``(high days, wait)`` so, earlier and later.

    A third number is the share of work put off.

    The later period has ``weeks``, each with that many more high-occupancy days.
    """
    template = next(run for run in result.runs if run.setting.policy.name == policy)
    first, start = template.later.first_day, template.whole.first_day
    changes = [0] * (first - start).days + [
        (day < abs(n)) * int(np.sign(n)) for n in weeks for day in range(7)
    ]

    def period(both, days, wait, put_off=0.0):
        actual = replace(both.actual, long_stay_wait=20.0, other_wait=20.0)
        high = actual.high_occupancy_days + days
        replayed = replace(actual, high_occupancy_days=high, mean_wait_change=wait, **scores or {})
        return replace(both, actual=actual, replayed=replayed, share_put_off=put_off)

    runs = [
        replace(
            template,
            setting=replace(
                template.setting, policy=replace(template.setting.policy, beta=int(name[1:]))
            ),
            earlier=period(template.earlier, *earlier),
            later=replace(
                period(template.later, *later), last_day=first + timedelta(7 * len(weeks) - 1)
            ),
            whole=period(template.whole, *whole),
            scored=period(template.scored, *whole),
            actual_census=tuple(result.high_occupancy * (change < 0) for change in changes),
            replayed_census=tuple(result.high_occupancy * (change > 0) for change in changes),
        )
        for name, (earlier, later) in by_beta.items()
    ]
    return replace(result, runs=tuple(runs))


def test_the_beta_is_chosen_on_the_earlier_period_alone(result):
    study = with_trade_offs(
        result, b1=[(-2, -9), (-20, -9)], b5=[(-6, 0), (-1, -1)], b20=[(-9, 0.1), (-30, -5)]
    )
    assert (study.recommendation.beta, study.recommendation.confirmed) == (5, True)
    assert "Recommended: beta 5 with expected" in study.summary()


@pytest.mark.parametrize(
    ("weeks", "confirmed"),
    [
        ([-2, -1, -3, -1, -2, 0, -3, -1], True),
        ([-7, 0, 0, -6, 0, 0, 0, 0], False),  # the same gain, in two weeks
        ([-3, -3, -2, -2, -1, -1, -1, 0], False),  # the same weeks, in one long spell
        ([-7, -6], False),
    ],
)
def test_seeds_that_agree_confirm_nothing_that_the_weeks_do_not(result, weeks, confirmed):
    [run] = with_trade_offs(result, weeks=weeks, b5=[(-6, -1), (-13, -1)]).runs
    study = replace(result, runs=tuple(replace(run, seed=seed) for seed in range(20)))
    assert study.recommendation.confirmed == confirmed
    assert ("may be chance" in study.summary()) != confirmed


def test_uncorrelated_weeks_get_the_plain_t_interval(result):
    weeks = [-2, -1, -3, -1, -2, 0, -3, -1]
    study = with_trade_offs(result, weeks=weeks, b5=[(-6, -1), (-13, -1)])
    ends = ttest_1samp(weeks, 0).confidence_interval()
    assert study.recommendation.later_weeks == pytest.approx((-13, 8 * ends.low, 8 * ends.high))


@pytest.mark.parametrize("whole", [(16, -9), (-9, 1)])
def test_a_setting_that_is_worse_over_the_whole_replay_is_not_confirmed(result, whole):
    study = with_trade_offs(result, whole=whole, b0=[(-6, -1), (-16, -1)])
    assert not study.recommendation.confirmed
    assert "is worse over the whole replay" in study.summary()


def test_a_setting_that_gains_by_putting_off_work_is_passed_over(result):
    study = with_trade_offs(result, b1=[(-2, -1, 0.02), (-9, -1)], b5=[(-9, -1, 0.03), (-9, -1)])
    assert (study.recommendation.beta, study.recommendation.confirmed) == (1, True)


def test_it_says_when_every_gain_puts_off_work(result, tmp_path):
    study = with_trade_offs(result, whole=(-9, -1, 0.04), b5=[(-9, -1, 0.06), (-9, -1)])
    assert study.recommendation is None
    headline = study.summary().splitlines()[1]
    assert headline.startswith("No beta is recommended. Every setting that improves both")
    assert headline.endswith('6% under "expected, beta 5".')
    assert 'until after the scored period: 4% under "expected, beta 5"' in study.summary()
    study.write(tmp_path)
    assert "only with work put off" in (tmp_path / "report.html").read_text()
    assert StudyResult.load(tmp_path).to_frame()["whole_share_put_off"].tolist() == [0.04]


@pytest.mark.parametrize(
    ("later", "whole", "found"),
    [(0.05, 0, "5% of the later period's bed-days"), (0, 0.07, "7% of the whole replay's")],
)
def test_a_gain_with_work_put_off_is_not_confirmed(result, later, whole, found):
    study = with_trade_offs(result, whole=(-9, -1, whole), b5=[(-6, -1), (-16, -1, later)])
    assert not study.recommendation.confirmed
    assert f"may come from work that it puts off: {found}" in study.summary().splitlines()[1]


@pytest.mark.parametrize(("later", "whole"), [((0, -3), (-9, -1)), ((-16, -1), (2, -1))])
def test_a_verdict_with_another_objection_still_names_the_work_put_off(result, later, whole):
    study = with_trade_offs(result, whole=(*whole, 0.07), b5=[(-6, -1), later])
    assert "and puts off 7% of the whole replay's bed-days." in study.summary().splitlines()[1]


def test_a_study_that_never_recorded_the_work_put_off_is_not_confirmed(result):
    assert {run.whole.share_put_off for run in result.runs} == {None}
    study = with_trade_offs(result, whole=(-9, -1, None), b5=[(-6, -1, None), (-16, -1, None)])
    assert (study.recommendation.beta, study.recommendation.confirmed) == (5, False)
    assert "does not record how much work it puts off" in study.summary().splitlines()[1]


def test_the_verdict_says_who_pays(result):
    late = result.runs[0].whole.actual.late_cases + 3
    scores = {"late_cases": late, "long_stay_wait": 32.0, "other_wait": 16.0, "share_moved": 0.1}
    summary = with_trade_offs(result, scores=scores, b5=[(-6, -1), (-16, -1)]).summary()
    assert (
        "Its price: 3 more late cases over the whole replay; the long stays lose 16 days against "
        "the rest over the whole replay; 10% of cases are moved over the whole replay."
    ) in summary
    assert "waits over two weeks longer than the rest, and up to 16 days" in summary
    headline, doubt = summary.splitlines()[1:3]
    assert headline.endswith("confirms it.")
    assert "waits 16 days longer than the rest over the whole replay. Run the study with" in doubt


@pytest.mark.parametrize("later", [(0, -3), (-5, 1)])
def test_a_choice_that_fails_later_is_not_recommended(result, later):
    study = with_trade_offs(result, b5=[(-6, -1), later])
    assert not study.recommendation.confirmed
    assert "Not confirmed: beta 5" in study.summary()


def test_it_says_when_no_setting_improves_both(result):
    study = with_trade_offs(result, b1=[(0, -9), (-5, -9)], b20=[(-9, 4), (-9, -4)])
    assert study.recommendation is None
    assert "No setting improves both" in study.summary()


@pytest.mark.parametrize(("scored", "is_in_green_area"), [((-5, -9), True), ((-5, 1), False)])
def test_no_recommendation_accounts_for_a_beta_that_the_chart_shows_as_better(
    result, scored, is_in_green_area, tmp_path, on_phone
):
    study = with_trade_offs(result, whole=scored, b5=[(2, -9), (-7, -9)])
    [run] = study.runs
    study.write(tmp_path)
    page = on_phone(tmp_path / "report.html")

    earlier = f"the earlier period ({run.earlier.first_day} to {run.earlier.last_day})"
    charted = f"the scored period ({run.scored.first_day} to {run.scored.last_day})"
    explanation = f'"expected, beta 5", in monthly batches, does improve both over all of {charted}'
    for text in (study.summary(), page.inner_text("main")):
        assert f"No setting improves both crowding and waits in {earlier}" in text
        assert (explanation in text) == is_in_green_area
        assert ("changes are: high-occupancy days +2.0, mean wait -9.0" in text) == is_in_green_area
    assert charted in page.locator("figcaption").first.inner_text()
    own_verdict = page.inner_text("td[data-label=Verdict]")
    assert own_verdict.startswith("no beta improves both in the earlier period")
    assert ("over the scored period, beta 5 does" in own_verdict) == is_in_green_area


def test_the_verdict_comes_first_and_only_a_doubt_to_act_on_stands_by_it(
    result, tmp_path, on_phone
):
    [model_id] = result.models.values()
    doubts = [f"The model {model_id} may know the future.", NO_LOAD]
    limit = "3 cases have no referral date."
    study = replace(result, synthetic=True, cautions=(limit, *doubts))
    study.write(tmp_path)
    page = on_phone(tmp_path / "report.html")

    title, headline, *rest = study.summary().splitlines()
    assert "(synthetic data)" in title
    assert "(synthetic data)" in page.inner_text("h1")
    assert headline.startswith(("Recommended", "Not confirmed", "No beta is recommended"))
    assert page.inner_text(".subtitle + .headline") == headline
    assert page.locator(".caution").all_inner_texts() == rest[:2] == doubts
    limits = page.locator("main > ul:last-child > li").all_inner_texts()
    assert limits[0] == limit
    assert "hindsight" in limits[-1]
    assert [line.strip() for line in rest[-len(limits) :]] == limits


def test_hindsight_is_never_recommended(result):
    assert with_trade_offs(result, "oracle", b5=[(-9, -9), (-9, -9)]).recommendation is None
