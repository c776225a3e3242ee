"""The exact distribution of occupied beds on each day."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Floats, Ints
from los_forecast._support.checks import Seed, check_count, check_seed
from los_forecast._support.display import Result
from los_forecast._support.files import PathLike
from los_forecast._support.limits import MAX_DRAWS, MAX_HORIZON_DAYS, check_limit
from los_forecast._support.shocks import chances_by_shock
from los_forecast.data.timeline import DateLike, to_day
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError, Message

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PARTS = ("here_now", "booked", "to_come")

_BANDS = (5, 25, 50, 75, 95)
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class _DailyCounts(Result):
    probabilities: Floats

    def mean(self) -> Floats:
        """Return the expected number of occupied beds, of shape ``(n_days,)``."""
        return self.probabilities @ np.arange(self.probabilities.shape[1])

    def quantile(self, levels: ArrayLike) -> Ints:
        """Return bed counts at each level, of shape ``(n_days, len(levels))``."""
        cdf = np.cumsum(self.probabilities, axis=1)
        counts: Ints = (cdf[:, :, None] < np.atleast_1d(levels) - _NEGLIGIBLE).sum(axis=1)
        return counts


@dataclass(frozen=True, eq=False, repr=False)
class Load(_DailyCounts):
    """The beds that patients who are still to come will take on each day.

    Get one from `Forecaster.unplanned_load` or `Load.steady`.

    Attributes
    ----------
    probabilities : ndarray of shape (n_days, most_beds + 1)
        ``probabilities[day, beds]`` is the chance that these patients take exactly that many beds.
    persistence : float
        In sampled traces, the correlation of one day's count with the next day's.
    """

    persistence: float = 0.0

    def __repr__(self) -> str:
        return f"<Load of {len(self.probabilities)} days, {self.mean()[-1]:.1f} beds on the last>"

    def __add__(self, other: Load) -> Load:
        days = zip(self.probabilities, other.probabilities, strict=False)
        total = np.array([np.convolve(ours, theirs) for ours, theirs in days])
        return Load(total, max(self.persistence, other.persistence))

    @classmethod
    def steady(cls, per_day: float, mean_stay: float, days: int) -> Load:
        """Return the load of Poisson arrivals at a steady rate from day 0, with geometric stays."""
        if not (0 <= per_day < np.inf and 0 <= mean_stay < np.inf):
            raise InputError(
                f"per_day and mean_stay must be 0 or more, got {per_day!r} and {mean_stay!r}."
            )
        staying = mean_stay / (1 + mean_stay)
        mean = per_day * np.cumsum(staying ** np.arange(1, check_horizon(days) + 1))
        return cls(count_probabilities(mean, mean), staying)

    def sample(self, n_traces: int, seed: Seed = 0) -> Ints:
        """Draw the beds taken, of shape ``(n_traces, n_days)``.

        Each day follows `probabilities` exactly, and a full day tends to follow a full one. With
        the same seed, the first 100 of 1,000 traces equal a draw of 100.
        """
        from scipy.special import ndtr

        shape = check_count("n_traces", n_traces, least=1), len(self.probabilities)
        check_limit("Traces times days", shape[0] * shape[1], MAX_DRAWS)
        scores = np.random.default_rng(check_seed(seed)).standard_normal(shape)
        beds = np.empty(shape, dtype=np.int64)
        for day, chances in enumerate(self.probabilities):
            if day:
                scores[:, day] *= np.sqrt(1 - self.persistence**2)
                scores[:, day] += self.persistence * scores[:, day - 1]
            beds[:, day] = np.searchsorted(np.cumsum(chances)[:-1], ndtr(scores[:, day]))
        return beds


@dataclass(frozen=True, eq=False, repr=False)
class Census(_DailyCounts):
    """How many beds are taken on each day.

    A day's count is a sum of Bernoulli variables and of any `Load`, and its distribution is their
    convolution. Where stays move together, that is averaged over a few values of the shock that
    they share, which widens the distribution and keeps its mean. Nothing is sampled.

    Attributes
    ----------
    probabilities : ndarray of shape (n_days, most_beds + 1)
        ``probabilities[day, beds]`` is the chance of exactly that many occupied beds.
    first_day : date or None
        The date of day 0.
    parts : mapping of str to ndarray of shape (n_days,)
        The expected beds of the patients ``here_now``, those ``booked`` and those ``to_come``.
    doubts : tuple of Message
        What looks wrong in the export, each with its ``kind`` and ``beds``.
    """

    first_day: dt.date | None = None
    parts: Mapping[str, Floats] = field(default_factory=dict)
    doubts: tuple[Message, ...] = ()

    def __repr__(self) -> str:
        mean, since = self.mean(), f" from {self.first_day}" if self.first_day else ""
        return f"<Census of {len(mean)} days{since}: {mean.min():.1f} to {mean.max():.1f} beds>"

    def _shown(self) -> list[str | pd.DataFrame]:
        days = pd.DataFrame({"day": range(len(self.probabilities)), "mean": self.mean().round(1)})
        days[["p10", "median", "p90"]] = self.quantile([0.1, 0.5, 0.9])
        days = days.assign(day=self.dates) if self.first_day else days
        return ["\n".join([repr(self), *self.doubts]), days]

    @classmethod
    def from_stays(
        cls,
        stays: StayDistribution,
        start_days: ArrayLike,
        horizon: int,
        *,
        load: Load | None = None,
        first_day: DateLike | None = None,
    ) -> Census:
        """Count the beds on days ``0 .. horizon - 1``, on top of any ``load``.

        ``start_days`` holds each case's day of surgery, negative for one before day 0.
        """
        starts, horizon = np.asarray(start_days, dtype=np.int64), check_horizon(horizon)
        if starts.shape != (len(stays),):
            raise InputError(f"start_days must have shape ({len(stays)},), got {starts.shape}.")
        load = load or Load(np.ones((horizon, 1)))
        if len(load.probabilities) < horizon:
            raise InputError(f"load must cover {horizon} days, got {len(load.probabilities)}.")
        gone = stays.discharged & (starts + stays.elapsed_days <= 0)
        present = ~gone & (starts < horizon)
        day_of_stay = np.arange(horizon) - starts[present, None]
        in_bed = stays[present].survival(day_of_stay) * (day_of_stay >= 0)
        weights, by_shock = chances_by_shock(in_bed, stays.correlation or 0.0)
        most = min(len(in_bed), _ceiling(by_shock.sum(axis=1).max()))
        others = np.pad(load.probabilities[:horizon], ((0, 0), (0, most)))
        chances = np.average(_with_patients(others, by_shock, starts[present]), 0, weights)
        here = starts[present] < 0
        parts = in_bed[here].sum(axis=0), in_bed[~here].sum(axis=0), load.mean()[:horizon]
        day = None if first_day is None else to_day(first_day, "first_day").date()
        return cls(chances, day, dict(zip(PARTS, parts, strict=True)))

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The date of each day."""
        if self.first_day is None:
            raise InputError("This census was made without dates. Give its first_day.")
        return pd.date_range(self.first_day, periods=len(self.probabilities), unit="ns")

    def chance_above(self, beds: ArrayLike) -> Floats:
        """Return each day's chance of more patients than ``beds``, which may differ by day."""
        limit = np.asarray(beds)
        if limit.shape not in ((), self.probabilities.shape[:1]):
            raise InputError(f"beds must be one number or one for each day, got {limit.shape}.")
        above = np.arange(self.probabilities.shape[1]) > limit[..., None]
        chance: Floats = (self.probabilities * above).sum(axis=1).clip(0, 1)
        return chance

    def to_frame(
        self, first_day: DateLike | None = None, *, beds: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Return a row per day: mean, percentiles, the chance of overflow, and the mean's parts."""
        day = self.first_day if first_day is None else to_day(first_day).date()
        frame = pd.DataFrame({"date": Census(self.probabilities, day).dates, "mean": self.mean()})
        frame[[f"p{band}" for band in _BANDS]] = self.quantile(np.divide(_BANDS, 100))
        if beds is not None:
            limit = beds if np.ndim(beds) else check_count("beds", beds)
            frame["chance_over_beds"] = self.chance_above(limit)
        return frame.assign(**self.parts)

    def plot(self, ax: Axes | None = None, *, beds: ArrayLike | None = None) -> Axes:
        """Draw the expected beds, split into `parts`, with the 80% band and any ``beds``."""
        from los_forecast.reports.forecast_charts import draw_census

        days = np.arange(len(self.probabilities)) if self.first_day is None else self.dates
        parts = self.parts or {"expected": self.mean()}
        return draw_census(ax, days, parts, self.quantile([0.1, 0.9]), beds)

    def write_report(
        self, path: PathLike, *, beds: ArrayLike | None = None, about: str = ""
    ) -> None:
        """Write a self-contained HTML page, with ``about`` as its subtitle."""
        from los_forecast.reports.census import census_page
        from los_forecast.reports.style import new_figure

        figure, (ax,) = new_figure(height=3.8)
        self.plot(ax, beds=beds)
        table = self.to_frame(beds=beds)
        if beds is not None:
            table["beds"] = np.broadcast_to(beds, len(table))
        census_page(table, figure, about, self.doubts).write(path)


def count_probabilities(mean: Floats, variance: Floats) -> Floats:
    """Return a row of chances of 0, 1, 2, ... for each ``mean``, as near its variance as can be.

    One recursion, Katz's, gives the binomial, the Poisson and the negative binomial.
    """
    spread = np.divide(variance, mean, out=np.ones(len(mean)), where=mean > _NEGLIGIBLE)
    spread = np.maximum(spread, 1 - mean / (np.floor(mean) + 1))[:, None]  # no count is steadier
    spread = np.where(spread < 1, _whole_binomial(mean[:, None], spread), spread)
    counts = np.arange(_ceiling(mean.max(), spread.max()))
    steps = (mean[:, None] + (spread - 1) * counts).clip(0) / (spread * (counts + 1))
    with np.errstate(divide="ignore"):
        logs = np.pad(np.cumsum(np.log(steps), axis=1), ((0, 0), (1, 0)))
    chances = np.exp(logs - logs.max(axis=1, keepdims=True))
    chances = chances[:, : np.flatnonzero(chances.max(axis=0) > _NEGLIGIBLE)[-1] + 1]
    normalised: Floats = chances / chances.sum(axis=1, keepdims=True)
    return normalised


def check_horizon(days: int) -> int:
    """Return a number of days to look ahead."""
    check_limit("The horizon in days", check_count("horizon", days, 1), MAX_HORIZON_DAYS)
    return int(days)


def _with_patients(counts: Floats, in_bed: Floats, start_days: Ints) -> Floats:
    """Add patients to ``counts[day, beds]``, under each shock of ``in_bed[shock, case, day]``."""
    counts = np.tile(counts, (len(in_bed), 1, 1))
    for case, first in enumerate(start_days.clip(0)):
        moved = counts[:, first:, :-1] * in_bed[:, case, first:, None]
        counts[:, first:, :-1] -= moved
        counts[:, first:, 1:] += moved
    return counts


def _whole_binomial(mean: Floats, spread: Floats) -> Floats:
    """Round a variance over mean below 1 up to that of a whole number of trials."""
    trials = np.ceil(mean / np.maximum(1 - spread, _NEGLIGIBLE) - 1e-9).clip(1)
    rounded: Floats = np.maximum(1 - mean / trials, _NEGLIGIBLE)
    return rounded


def _ceiling(mean: float, spread: float = 1.0) -> int:
    """A count that is as good as never passed, by Bernstein's inequality."""
    return int(mean + 10 * np.sqrt(mean * max(spread, 1)) + 30 * max(spread, 1))
