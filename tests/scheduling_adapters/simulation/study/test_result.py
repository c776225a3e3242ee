from dataclasses import replace
from pathlib import Path

import pytest

from los_forecast.errors import InputError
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


def with_trade_offs(result, policy="expected", **by_beta):
    """Return a study whose runs changed ``(high days, wait)`` so, earlier and later."""
    template = next(run for run in result.runs if run.setting.policy.name == policy)

    def period(both, days, wait):
        high = both.actual.high_occupancy_days + days
        return replace(
            both, replayed=replace(both.actual, high_occupancy_days=high, mean_wait_change=wait)
        )

    runs = [
        replace(
            template,
            setting=replace(
                template.setting, policy=replace(template.setting.policy, beta=int(name[1:]))
            ),
            earlier=period(template.earlier, *earlier),
            later=period(template.later, *later),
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
    ("later_days", "words"),
    [([-9], "one seed gives no interval"), ([-9, 1], "room for doubt"), ([-9, -8], "confirms it")],
)
def test_the_verdict_is_no_stronger_than_its_interval(result, later_days, words):
    seeds = [with_trade_offs(result, b5=[(-6, -1), (days, -1)]).runs[0] for days in later_days]
    assert words in replace(result, runs=tuple(seeds)).summary()


@pytest.mark.parametrize("later", [(0, -3), (-5, 1)])
def test_a_choice_that_fails_later_is_not_recommended(result, later):
    study = with_trade_offs(result, b5=[(-6, -1), later])
    assert not study.recommendation.confirmed
    assert "Not confirmed: beta 5" in study.summary()


def test_it_says_when_no_setting_improves_both(result):
    study = with_trade_offs(result, b1=[(0, -9), (-5, -9)], b20=[(-9, 4), (-9, -4)])
    assert study.recommendation is None
    assert "No setting improves both" in study.summary()


def test_hindsight_is_never_recommended(result):
    assert with_trade_offs(result, "oracle", b5=[(-9, -9), (-9, -9)]).recommendation is None
