"""What putting off a case would do, against a count of every way in which the stays can fall."""

import re
from itertools import product

import numpy as np

from los_forecast import Forecaster, read_cases


def by_enumeration(in_bed, beds):
    """Return the chance of too few beds, and the expected beds short."""
    ways = np.array(list(product([0, 1], repeat=len(in_bed))))
    chances = np.where(ways, in_bed, 1 - in_bed).prod(axis=1)
    short = (ways.sum(axis=1) - beds).clip(0)
    return chances @ (short > 0), chances @ short


def test_each_planned_case_shows_how_far_putting_it_off_lowers_the_risk(site, model_folder):
    site.cases = site.cases[:190]
    days = {"here": -3, "also": -3, "today": 0, "short": 0, "again": 1, "later": 9}
    for case, day in days.items():
        procedure = {"short": "patch", "also": "transplant"}.get(case, "valve")
        dates = {"surgery_date": site.date(day), "original_date": site.date(day - (day == 1))}
        site.refer(case, on=-9, procedure=procedure, duration_hours=2.0, los=9, **dates)
    site.morning(0)

    model = Forecaster.load(model_folder)
    cases = read_cases(site.root / "export.csv", model.spec_)[-len(days) :]
    stays, starts = model.predict_distribution(cases), np.array(list(days.values()))
    nights = np.arange(4) - starts[:, None]
    in_bed = stays.survival(nights) * (nights >= 0) / stays.survival(-starts[:, None] - 1)
    planned = np.array([by_enumeration(night, 3) for night in in_bed.T])
    short = np.flatnonzero(planned[:, 0] >= 0.5)
    assert 0 < planned[short, 0].min() < 0.99

    tables = site.page().split("<table")
    assert "Likely to be short of beds" in tables[0]
    shown = {row["Case"].split(",")[0]: row for row in cells(tables[2])}
    assert shown.keys() == {case for case, day in days.items() if 0 <= day <= short[-1]}
    for case, row in shown.items():
        others = in_bed[[other != case for other in days]]
        without = np.array([by_enumeration(night, 3) for night in others.T])
        assert row["The chance falls"].splitlines() == [
            f"{site.date(night):%a}: {planned[night, 0]:.0%} to {without[night, 0]:.0%}"
            for night in short[short >= days[case]]
        ]
        assert row["Bed-nights spared"] == f"{(planned - without)[short, 1].sum():.1f}"
        assert (row["Deadline"], row["Put off before"] == "yes") == ("Mon 6 Apr", case == "again")


def cells(table):
    rows = table.split("</table>")[0].split("<tr")[2:]
    return [dict(re.findall(r'data-label="(.*?)".*?>(.*?)</td>', row, re.S)) for row in rows]
