"""How often the export checks warn, of sound exports and of exports damaged on purpose."""

import argparse
import os
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from los_forecast import read_cases
from los_forecast.data.example import example_cohort
from los_forecast.data.export_checks import export_doubts
from los_forecast.data.timeline import status_on
from los_forecast.errors import muted

DESIGN_UNITS = "acegi"
"""The ORCHESTRA units on which the limits for counts were chosen. The other five were held out."""
DAY = pd.Timedelta(days=1)


def exports(cases: pd.DataFrame, day: pd.Timestamp) -> dict[str, pd.DataFrame]:
    """Return the sound export of a morning, and that export with each kind of damage."""
    came = cases["surgery_date"]
    left = came + cases["los"] * DAY

    def entered_before(end: pd.Timestamp) -> pd.DataFrame:
        return cases.assign(los=cases["los"].where(left < end))

    def without_week(days_ago: int) -> pd.DataFrame:
        end = day - days_ago * DAY
        return sound[~came.between(end - 7 * DAY, end, inclusive="left")]

    sound = entered_before(day)
    return {
        "sound": sound,
        "current only": sound[left >= day],
        "finished only": sound[left < day],
        "late discharges": entered_before(day - 3 * DAY),
        "last week missing": without_week(0),
        "earlier week missing": without_week(3),
    }


def alarm_rates(cases: pd.DataFrame, step: int) -> pd.Series:
    """Return the share of mornings with a doubt, from the unit's fifth week on."""
    cases = cases[["case_id", "surgery_date", "los"]].dropna()
    first, last = cases["surgery_date"].agg(["min", "max"])
    alarms = [
        {name: bool(export_doubts(table, day)) for name, table in exports(cases, day).items()}
        for day in pd.date_range(first + 28 * DAY, last, freq=step * DAY)
    ]
    return pd.DataFrame(alarms).mean()


def units(folder: Path) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Yield each unit's group, name and cases."""
    orchestra = read_cases(folder / "raw" / "orchestra.csv", "orchestra-units", skip_bad_rows=True)
    for name, cases in orchestra.groupby("Unit"):
        yield "design" if str(name) in DESIGN_UNITS else "held out", str(name), cases
    for name, cases in orchestra[orchestra["unplanned"] == 0].groupby("Unit"):
        yield "elective part", str(name), cases
    elective = {
        "cabg": read_cases(folder / "replay" / "cabg.csv"),
        "synthetic": read_cases(example_cohort()),
    }
    for name, cases in elective.items():
        yield "elective", name, cases
        yield "elective", f"a third of {name}", cases.sample(frac=1 / 3, random_state=0)


def five_years_of(half_year: pd.DataFrame) -> pd.DataFrame:
    """Repeat half a year of cases ten times, one after the other."""
    stays, came = half_year.drop(columns="discharge_date"), half_year["surgery_date"]
    return pd.concat([stays.assign(surgery_date=came + 182 * i * DAY) for i in range(10)])


def time_beside_status(cases: pd.DataFrame) -> str:
    """Time the checks beside sorting the same rows by their status, which they begin with."""
    day, seconds = cases["surgery_date"].max(), []
    for function in (export_doubts, status_on):
        start = time.process_time()
        for _ in range(100):
            function(cases, day)
        seconds.append((time.process_time() - start) / 100)
    checks, status = seconds
    return f"{len(cases):,} rows: {1000 * checks:.1f} ms, {checks / status:.0f} times status_on"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--step", type=int, default=3, help="days between mornings")
    step = parser.parse_args().step
    with muted():
        found = {(group, name): c for group, name, c in units(Path(os.environ["LOS_DATA_DIR"]))}
    rates = pd.DataFrame({unit: alarm_rates(cases, step) for unit, cases in found.items()}).T
    for table in (rates.sort_index(), rates.groupby(level=0).mean()):
        print(table.to_string(float_format="{:.1%}".format), end="\n\n")
    print(time_beside_status(five_years_of(found["held out", "d"])))


if __name__ == "__main__":
    main()
