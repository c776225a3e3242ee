"""Each share here is counted by hand, from one or two cases whose dates the windows force."""

import json

import pandas as pd
import pytest

from los_forecast import read_cases
from scheduling_adapters.simulation import simulate


@pytest.fixture
def replay_of(build_cases, icu):
    """Replay from 2 March. Each case is ``(actual date, the only date open to it, stay)``."""

    def run(*cases, **options):
        rows = {}
        for number, (actual, forced, stay) in enumerate(cases):
            window = dict.fromkeys(["earliest_date", "latest_date"], f"2026-{forced}")
            rows[f"case{number}"] = ("02-02", actual, stay, window)
        return simulate(build_cases(**rows), icu, "2026-03-02", policy="oracle", **options)

    return run


def kinds(replay):
    return {message.kind for message in replay.messages if message.kind.startswith("work_")}


def test_the_whole_replay_ends_with_the_last_actual_operation(replay_of, tmp_path, on_phone):
    # Up to 20 March there were 8 + 1 bed-days. Six of the first case's now come after that day.
    replay = replay_of(("03-03", "03-19", 8), ("03-20", "03-20", 5))
    replay.write(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["whole"]["share_put_off"] == summary["scored"]["share_put_off"] == 6 / 9
    assert "puts some bed-days off until later: 67% in the whole replay" in replay.summary()
    assert "67% in the whole replay" in replay.summary().splitlines()[1]

    page = on_phone(tmp_path / "report.html")
    assert "67% in the whole replay" in page.locator(".caution").first.inner_text()
    assert "66.7%" in page.locator("tr", has_text="Work put off").inner_text()
    assert page.locator("figcaption", has_text="The change in wait over time").count() == 1


@pytest.mark.parametrize(
    ("other", "share", "expected"),
    [
        (("05-04", "05-04", 3), 4 / 10, {"work_put_off"}),
        (("04-06", "03-25", 3), 1 / 10, {"work_put_off"}),  # brought in from after the period
        (("03-03", "03-25", 4), 0, set()),  # brought in from the warm-up
        (("04-06", "03-23", 7), -3 / 10, set()),
    ],
)
def test_work_that_is_brought_in_is_taken_off(replay_of, other, share, expected):
    stays_put, put_off = ("03-17", "03-17", 6), ("03-18", "04-08", 4)
    last = ("06-01", "06-01", 1)
    replay = replay_of(stays_put, put_off, other, last, warm_up_days=14, end="2026-04-01")
    assert replay.scored.share_put_off == pytest.approx(share)
    assert replay.whole.share_put_off == 0
    assert kinds(replay) == expected


def test_work_that_moves_into_the_warm_up_is_pointed_out(replay_of):
    replay = replay_of(
        ("03-17", "03-17", 6), ("03-18", "03-03", 4), ("06-01", "06-01", 1), warm_up_days=14
    )
    assert replay.scored.share_put_off == 0
    assert kinds(replay) == {"work_brought_forward"}
    assert "36% fewer bed-days" in replay.summary()


@pytest.mark.parametrize(("other_stay", "expected"), [(49, set()), (48, {"work_put_off"})])
def test_only_a_share_above_two_percent_is_pointed_out(replay_of, other_stay, expected):
    cases = ("03-03", "06-02", 1), ("03-04", "03-04", other_stay), ("06-01", "06-01", 0)
    assert kinds(replay_of(*cases)) == expected


def test_a_later_spell_with_no_operation_does_not_hide_the_work_put_off(icu):
    """The same two cases as in the first test, and a bed system that runs on until June."""
    theatre = pd.DataFrame({"case_id": ["a", "b"], "patient_id": ["p", "q"], "surgeon": "A"})
    theatre["surgery_date"], theatre["duration_hours"] = ["2026-03-03", "2026-03-20"], 2
    theatre["earliest_date"] = theatre["latest_date"] = ["2026-03-19", "2026-03-20"]
    spells = pd.DataFrame({"patient_id": ["p", "q", "r"]})
    spells["start"] = ["2026-03-03", "2026-03-20", "2026-06-01"]
    spells["end"] = ["2026-03-11", "2026-03-25", "2026-06-03"]
    cases = read_cases(theatre.assign(referral_date="2026-02-02"), spells=spells)
    assert len(cases) == 3
    assert simulate(cases, icu, "2026-03-02", policy="oracle").whole.share_put_off == 6 / 9


def test_the_page_opens_only_with_what_changes_the_verdict(build_cases, icu, tmp_path, on_phone):
    cases = build_cases(only=("02-02", "03-03", 0, {})).assign(latest_date=None)
    simulate(cases, icu, "2026-03-02", policy="oracle").write(tmp_path)
    page = on_phone(tmp_path / "report.html")
    assert "which no unit can know" in page.locator(".caution").inner_text()
    assert page.locator("li", has_text="The windows of 1 case").count() == 1
