"""The scorecard against the files that the mornings wrote, and beds counted by hand."""

import io

import numpy as np
import pandas as pd
import pytest

from los_forecast import LosWarning
from scheduling_adapters import daily
from scheduling_adapters.daily.forecast_scores import Scorecard


def beds_on(site, day):
    came, date = site.cases["surgery_date"], site.date(day)
    return ((came <= date) & (came + pd.to_timedelta(site.cases["los"], "D") > date)).sum()


def test_issued_forecasts_are_scored_though_mornings_are_skipped(site, los):
    site.refer("long", surgery_date=site.date(1), procedure="patch", los=30)
    site.refer("short", surgery_date=site.date(2), procedure="transplant", los=2)
    rows = []
    for day in (0, 1, 4, 11):
        beds = site.morning(day).beds
        rows += [
            {"days_ahead": ahead + 1, "naive": beds_on(site, day - 1), **beds.iloc[ahead]}
            | {"actual": beds_on(site, day + ahead)}
            for ahead in range(11 - day)
        ]
    issued = pd.DataFrame(rows)
    expected = issued.assign(
        n=1,
        mae=(issued["mean"] - issued["actual"]).abs(),
        naive_mae=(issued["naive"] - issued["actual"]).abs(),
        coverage_80=issued["actual"].between(issued["p10"], issued["p90"]),
    ).groupby("days_ahead", as_index=False)
    expected = expected.agg({"n": "sum", "mae": "mean", "naive_mae": "mean", "coverage_80": "mean"})
    printed = pd.read_csv(io.StringIO(los("scorecard", site.folder).stdout))
    pd.testing.assert_frame_equal(printed, expected, atol=1e-4, check_dtype=False)

    # The open stay counts with its 10 days so far, so long stays are not left out.
    stays = daily.scorecard(site.folder).stay_forecasts.set_index("case_id")
    assert dict(stays["actual"]) == {"long": 10, "short": 2}
    assert stays["forecast"]["long"] <= 2 < 6 <= stays["forecast"]["short"]
    assert los("scorecard", site.folder, "--stays").stdout.splitlines()[1].startswith("2,")


@pytest.mark.parametrize(
    ("n_mornings", "our_error", "verdict"),
    [(20, 0.1, "too early"), (60, 0.1, "is better"), (60, 9, "is worse"), (60, 2, "be chance")],
)
def test_a_verdict_waits_for_evidence(n_mornings, our_error, verdict):
    dates, rng = (
        pd.date_range("2026-03-02", periods=n_mornings).astype(str),
        np.random.default_rng(1),
    )
    nights = pd.DataFrame(
        {"day": dates, "date": dates, "days_ahead": 1, "actual": 0, "p10": 0, "p90": 1}
    )
    errors = rng.normal(size=(2, n_mornings))
    nights = nights.assign(forecast=our_error * errors[0], naive=2 * errors[1])
    assert verdict in Scorecard(nights, nights[:0]).bed_verdict()


def test_past_nights_keep_their_count_when_the_export_drops_older_operations(site):
    site.refer("long", surgery_date=site.date(0), los=5)
    site.refer("short", surgery_date=site.date(1), los=1)
    site.morning(0)
    site.morning(7, trust_export=True)
    site.export(8, lambda table: table[table["surgery_date"] >= site.date(1)])
    with pytest.warns(LosWarning, match="old stays have gone"):
        site.run(8, trust_export=True)
    nights = daily.scorecard(site.folder).bed_forecasts.query("day == '2026-03-02'")
    assert nights["actual"].tolist() == [beds_on(site, day) for day in range(8)]
