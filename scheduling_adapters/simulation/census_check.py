"""The census forecasts made during a replay, set against what then happened."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from los_forecast._support.arrays import DAY, occupied_beds
from los_forecast.census import Census
from scheduling_adapters.planning.inputs.batch import days_since
from scheduling_adapters.simulation.scores import Outcome

_BANDS = (50, 90)


def daily_check(forecasts: Sequence[Census], outcome: Outcome) -> pd.DataFrame:
    """Return a row for each day that one of ``forecasts``, laid end to end, covers.

    The naive forecast is the census of the day before the scheduling day.
    """
    history = outcome.history
    horizons = [len(census.probabilities) for census in forecasts]
    start, n_days = history.period.start, sum(horizons)
    threshold = history.unit.high_occupancy_on(start + np.arange(n_days))
    beds = occupied_beds(days_since(start - DAY, outcome.log.surgery), history.stays, n_days + 1)
    made_on = np.repeat(np.cumsum(horizons) - horizons, horizons)
    observed = beds[1:]

    width = max(observed.max() + 1, *(census.probabilities.shape[1] for census in forecasts))
    chances = np.zeros((n_days, width))
    for first, census in zip(np.unique(made_on), forecasts, strict=True):
        days, counts = census.probabilities.shape
        chances[first : first + days, :counts] = census.probabilities
    joined, count = Census(chances), np.arange(width)
    check = {
        "date": start + np.arange(n_days),
        "days_ahead": np.arange(n_days) - made_on,
        "observed": observed,
        "mean": joined.mean(),
        "naive": beds[made_on],
        "crps": ((chances.cumsum(axis=1) - (count >= observed[:, None])) ** 2).sum(axis=1),
        "chance_high": joined.chance_above(threshold - 1),
        "high": observed >= threshold,
    }
    for band in _BANDS:
        low, high = joined.quantile([0.5 - band / 200, 0.5 + band / 200]).T
        # Beds are whole, so a band holds more of the forecast than its name says.
        held = (chances * ((count >= low[:, None]) & (count <= high[:, None]))).sum(axis=1)
        check |= {f"low_{band}": low, f"high_{band}": high, f"promised_{band}": held}
    return pd.DataFrame(check)


def summarise_check(daily: pd.DataFrame) -> pd.DataFrame:
    """Return the errors and coverage of :func:`daily_check`: over all days, then week by week."""
    week = daily["days_ahead"].clip(upper=27) // 7
    groups = [
        (f"{days['days_ahead'].min()} to {days['days_ahead'].max()}", days)
        for _, days in daily.groupby(week)
    ]
    groups = [("all", daily), *(groups if len(groups) > 1 else [])]
    return pd.DataFrame([{"days_ahead": name, **_summary(days)} for name, days in groups])


def _summary(days: pd.DataFrame) -> dict[str, float]:
    observed = days["observed"]
    summary = {
        "n_days": len(days),
        "mean_forecast": days["mean"].mean(),
        "mean_observed": observed.mean(),
        "mean_error": (days["mean"] - observed).abs().mean(),
        "naive_mean_error": (days["naive"] - observed).abs().mean(),
        "crps": days["crps"].mean(),
        "high_days_expected": days["chance_high"].sum(),
        "high_days_observed": int(days["high"].sum()),
    }
    for band in _BANDS:
        inside = observed.between(days[f"low_{band}"], days[f"high_{band}"])
        summary[f"inside_{band}"] = inside.mean()
        summary[f"promised_{band}"] = days[f"promised_{band}"].mean()
    return summary
