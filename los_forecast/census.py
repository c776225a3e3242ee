"""The exact distribution of occupied beds on each day."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Floats, Ints
from los_forecast._support.checks import check_count
from los_forecast._support.files import PathLike
from los_forecast._support.limits import MAX_HORIZON_DAYS, check_limit
from los_forecast.data.timeline import DateLike, to_day
from los_forecast.data.toml_files import Section, read_toml
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError

_BANDS = (5, 25, 50, 75, 95)


@dataclass(frozen=True, eq=False)
class Census:
    """How many beds are taken on each day.

    Stays are independent, so a day's count is a sum of Bernoulli variables and its distribution is
    their convolution. Nothing is sampled.

    Attributes
    ----------
    probabilities : ndarray of shape (n_days, most_beds + 1)
        ``probabilities[day, beds]`` is the chance of exactly that many occupied beds.
    """

    probabilities: Floats

    @classmethod
    def from_stays(cls, stays: StayDistribution, start_days: ArrayLike, horizon: int) -> Census:
        """Count the beds on days ``0 .. horizon - 1``.

        ``start_days`` holds each case's day of surgery, negative for one before day 0.
        """
        check_limit("The horizon in days", check_count("horizon", horizon, 1), MAX_HORIZON_DAYS)
        starts = np.asarray(start_days, dtype=np.int64)
        if starts.shape != (len(stays),):
            raise InputError(f"start_days must have shape ({len(stays)},), got {starts.shape}.")
        gone = stays.discharged & (starts + stays.elapsed_days <= 0)
        present = ~gone & (starts < horizon)
        day_of_stay = np.arange(horizon) - starts[present, None]
        in_bed = stays[present].survival(day_of_stay) * (day_of_stay >= 0)

        # Bernstein's inequality: a count above this has a chance below 1e-18 on every day.
        busiest = in_bed.sum(axis=0).max()
        most = min(len(in_bed), int(busiest + 10 * np.sqrt(busiest) + 30))
        chances = np.zeros((horizon, most + 1))
        chances[:, 0] = 1.0
        for chance in in_bed:
            moved = chances[:, :-1] * chance[:, None]
            chances[:, :-1] -= moved
            chances[:, 1:] += moved
        return cls(chances)

    def mean(self) -> Floats:
        """Return the expected number of occupied beds, of shape ``(n_days,)``."""
        return self.probabilities @ np.arange(self.probabilities.shape[1])

    def quantile(self, levels: ArrayLike) -> Ints:
        """Return bed counts at each level, of shape ``(n_days, len(levels))``."""
        cdf = np.cumsum(self.probabilities, axis=1)
        counts: Ints = (cdf[:, :, None] < np.atleast_1d(levels) - 1e-12).sum(axis=1)
        return counts

    def chance_above(self, beds: int) -> Floats:
        """Return the chance of more than ``beds`` patients, of shape ``(n_days,)``."""
        chance: Floats = self.probabilities[:, max(beds + 1, 0) :].sum(axis=1).clip(0, 1)
        return chance

    def to_frame(self, first_day: DateLike, *, beds: int | None = None) -> pd.DataFrame:
        """Return a row per day from ``first_day``: mean, percentiles and the chance of overflow."""
        dates = pd.date_range(to_day(first_day), periods=len(self.probabilities))
        frame = pd.DataFrame({"date": dates, "mean": self.mean()})
        frame[[f"p{band}" for band in _BANDS]] = self.quantile(np.divide(_BANDS, 100))
        if beds is not None:
            frame["chance_over_beds"] = self.chance_above(check_count("beds", beds))
        return frame


def beds_of_unit(path: PathLike) -> int | None:
    """Return the beds in a unit file, the one thing in it that a census needs."""
    unit = Section(read_toml(path), str(path), required=("beds",))
    beds = unit.integer("beds", minimum=0)
    unit.check()
    return beds
