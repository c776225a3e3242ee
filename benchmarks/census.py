"""The census of ten real mixed units, out of time, beside two naive forecasts."""

import argparse
import os
from pathlib import Path

import pandas as pd
from scipy.stats import gmean

from los_forecast import read_cases
from los_forecast.errors import muted
from los_forecast.evaluation import backtest_census

DAYS_AHEAD = [1, 3, 7, 14]


def unit_scores(cases: pd.DataFrame, model: str, *, booked: bool) -> pd.DataFrame:
    """Forecast the unit's last 46 days, with a model trained before them and again halfway."""
    cutoffs = [cases["surgery_date"].max() - pd.Timedelta(days=days) for days in (45, 22)]
    if not booked:
        cases = cases.assign(referral_date=cases["surgery_date"] - pd.Timedelta(days=1))
    scores = backtest_census(cases, model, folds=cutoffs).scores
    return scores.set_index("days_ahead").loc[DAYS_AHEAD]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="ensemble")
    model = parser.parse_args().model
    with muted():
        path = Path(os.environ["LOS_DATA_DIR"], "raw", "orchestra.csv")
        units = read_cases(path, "orchestra-units", skip_bad_rows=True).groupby("Unit")
        for booked in (True, False):
            scores = pd.concat({u: unit_scores(c, model, booked=booked) for u, c in units})
            print("Elective dates known", "in advance" if booked else "a day before")
            for name, mean in (("over_naive", gmean), ("coverage_80", "mean")):
                table = scores[name].unstack().assign(all=lambda t, m=mean: t.agg(m, axis=1))  # type: ignore[misc]
                table.loc["all"] = table.agg(mean)
                print(name, table.T.to_string(float_format="{:.2f}".format), sep="\n")


if __name__ == "__main__":
    main()
