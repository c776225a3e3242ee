"""The one type that joins forecasting to scheduling: a distribution of whole-day stays per case."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Bools, Days, Floats, Ints, round_days, take_rows
from los_forecast._support.display import Result
from los_forecast._support.limits import MAX_STAY_DAYS, check_limit
from los_forecast._support.tail import LAST_DAY, Tail
from los_forecast._support.weekday_pattern import PATTERN_DAYS, WeekdayPattern, shifted
from los_forecast.data.unit import weekdays_of
from los_forecast.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CORRELATION = 0.5

_MOST_SHOWN = 8
# Lets a level that a case's cdf meets exactly, such as 0.8 of ten samples, survive rounding.
_SLACK = 1 + 1e-11


@dataclass(frozen=True, eq=False, repr=False)
class StayDistribution(Result):
    """The distribution of each case's total stay, in whole days counted by midnights.

    Get one from :meth:`Forecaster.predict_distribution`, :meth:`from_samples` or
    :meth:`from_probabilities`. Index it with a slice, a mask or positions to take some cases.

    Attributes
    ----------
    point : ndarray of shape (n_cases,)
        The point forecast made at booking, in days. It does not change during the stay.
    elapsed_days : ndarray of shape (n_cases,)
        The days so far for a patient in the ICU, the whole stay for a discharged patient, else 0.
    discharged : ndarray of shape (n_cases,)
        True where the stay is over, so that its length is certain.
    correlation : float or None
        How strongly the stays of the same weeks move together, or None if that is not known.
        Correlated traces and the census use it.
    weekday_pattern : WeekdayPattern or None
        How the unit's discharges follow the week, if they do. It bears only on the cases that
        have a date: see :meth:`on_dates`.
    """

    point: Floats
    elapsed_days: Ints
    discharged: Bools
    _table: Floats  # P(LOS > day) before conditioning, for the first days; then `_tail`
    _tail: Tail
    _longest_seen: int
    correlation: float | None = None
    weekday_pattern: WeekdayPattern | None = None
    _shifted: Floats | None = None  # the shifts that `_table` holds, for each case's first week

    @classmethod
    def from_probabilities(
        cls, probabilities: ArrayLike, *, point: ArrayLike | None = None
    ) -> StayDistribution:
        """Build from ``probabilities[case, day] = P(LOS = day)``, days counted from 0.

        Each row must sum to 1. ``point`` defaults to the median.
        """
        mass = _matrix("probabilities", probabilities, "(n_cases, n_days)")
        check_limit("The last day of the probabilities", mass.shape[1] - 1, LAST_DAY)
        totals = mass.sum(axis=1, keepdims=True)
        if (wrong := np.flatnonzero(np.abs(totals - 1) > 1e-4)).size:
            raise InputError(
                f"Each row of probabilities must sum to 1; row {wrong[0]} sums to "
                f"{totals[wrong[0], 0]:.6g}."
            )
        at_least = np.cumsum((mass / totals)[:, ::-1], axis=1)[:, ::-1]
        table = np.column_stack([at_least[:, 1:], np.zeros(len(mass))])
        return from_survival(table, Tail(), mass.shape[1] - 1, point)

    @classmethod
    def from_samples(cls, traces: ArrayLike, *, point: ArrayLike | None = None) -> StayDistribution:
        """Build from sampled total stays of shape ``(n_traces, n_cases)``, rounded halves up."""
        samples = _matrix("traces", traces, "(n_traces, n_cases)")
        if not len(samples):
            raise InputError("traces must hold at least one trace.")
        check_limit("The longest sampled stay", samples.max(initial=0), LAST_DAY)
        stays = round_days(samples)
        counts = np.zeros((stays.shape[1], stays.max(initial=0) + 1))
        np.add.at(counts, (np.arange(stays.shape[1]), stays), 1)
        return cls.from_probabilities(counts / len(stays), point=point)

    def __len__(self) -> int:
        return len(self.point)

    def __getitem__(self, cases: int | slice | Sequence[int] | Ints | Bools) -> StayDistribution:
        return take_rows(self, np.atleast_1d(np.arange(len(self))[cases]))

    def __repr__(self) -> str:
        return f"<StayDistribution of {len(self)} cases, {self.discharged.sum()} discharged>"

    def _shown(self) -> list[str | pd.DataFrame]:
        shown = self[:_MOST_SHOWN]
        table = pd.DataFrame({"days so far": shown.elapsed_days, "mean": shown.mean().round(1)})
        table[["median", "p80", "p90", "p95"]] = shown.quantile([0.5, 0.8, 0.9, 0.95])
        return [f"Total stays in days: the first {len(shown)} of {len(self):,} cases", table]

    def plot(self, ax: Axes | None = None, *, labels: Sequence[str] | None = None) -> Axes:
        """Draw each case's chance of still being in the ICU, for at most eight varied cases."""
        from los_forecast.reports.forecast_charts import draw_stays

        if not len(self) or (labels is not None and len(labels) != len(self)):
            raise InputError(f"Plotting takes some cases and a label for each, got {len(self)}.")
        rows = np.arange(len(self))
        if len(self) > _MOST_SHOWN:
            rows = np.argsort(self.mean())[np.linspace(0, len(self) - 1, _MOST_SHOWN).astype(int)]
        shown, names = self[rows], np.arange(len(self)) if labels is None else np.asarray(labels)
        days = np.arange(max(shown.quantile(0.9).max(), 7) + 1)
        return draw_stays(ax, shown.survival(days), names[rows].tolist())

    def given(self, elapsed_days: ArrayLike, discharged: ArrayLike = False) -> StayDistribution:
        """Condition on ``LOS >= elapsed_days``, or on ``LOS == elapsed_days`` where discharged.

        Each argument is one value, or one value per case. If a patient has stayed longer than the
        forecast allowed, the fitted tail takes over and the case is marked :attr:`extrapolated`.
        """
        elapsed = _per_case("elapsed_days", elapsed_days, len(self))
        check_limit("The longest stay so far", elapsed.max(initial=0), MAX_STAY_DAYS)
        whole_days = round_days(elapsed)
        over = _per_case("discharged", discharged, len(self)).astype(bool)
        days = np.where(over, whole_days, np.maximum(whole_days, self.elapsed_days))
        return replace(
            self,
            elapsed_days=np.where(self.discharged, self.elapsed_days, days),
            discharged=self.discharged | over,
        )

    def with_correlation(self, correlation: float) -> StayDistribution:
        """Return the same forecasts with another :attr:`correlation`, from 0 to 0.5."""
        if not (isinstance(correlation, Real) and 0 <= float(correlation) <= MOST_CORRELATION):
            raise InputError(
                f"correlation must be a number from 0 to {MOST_CORRELATION}, got {correlation!r}."
            )
        return replace(self, correlation=float(correlation))

    def on_dates(self, surgery_dates: ArrayLike) -> StayDistribution:
        """Let discharges follow the unit's week, for surgery on these dates instead of any others.

        Give one date, or one per case. A case whose date is None or NaT gets no weekday pattern.
        """
        dates = _dates(surgery_dates, len(self))
        if self.weekday_pattern is None:
            return self
        shifts = self.weekday_pattern.shifts(weekdays_of(dates))
        shifts[np.isnat(dates) | self.discharged] = 0
        change = shifts if self._shifted is None else shifts - self._shifted
        if not (rows := np.flatnonzero(change.any(axis=1))).size:
            return self
        table = self._unconditioned(np.arange(max(self._table.shape[1], PATTERN_DAYS)))
        table[rows] = shifted(table[rows], change[rows])
        return replace(self, _table=table, _shifted=shifts)

    @property
    def extrapolated(self) -> Bools:
        """True for patients in the ICU for longer than any stay that the forecast rests on."""
        beyond = (self.elapsed_days > self._longest_seen) | (self._reach() == 0)
        flagged: Bools = beyond & ~self.discharged
        return flagged

    def survival(self, days: ArrayLike) -> Floats:
        """Return ``P(LOS > day)``, of shape ``(n_cases, len(days))``.

        It is also the chance of taking a bed ``day`` days after surgery. ``days`` may instead be
        a matrix with one row of days per case.
        """
        day = np.floor(np.clip(self._columns("days", days), -1, LAST_DAY)).astype(np.int64)
        elapsed, width = self.elapsed_days[:, None], self._table.shape[1]
        in_tail, tail_mass, tail_start = self._tail_entry()
        chance = np.take_along_axis(self._table, np.clip(day, 0, width - 1), axis=1)
        chance /= np.where(in_tail, 1.0, self._reach())[:, None]
        if in_tail.any() or (day >= width).any():
            beyond = tail_mass[:, None] * self._tail.survival(day, tail_start[:, None])
            chance = np.where(in_tail[:, None] | (day >= width), beyond, chance)
        chance[self.discharged[:, None] | (day >= LAST_DAY)] = 0.0
        chance[day < elapsed] = 1.0
        return chance

    def cdf(self, days: ArrayLike) -> Floats:
        """Return ``P(LOS <= day)``, of shape ``(n_cases, len(days))``."""
        return 1 - self.survival(days)

    def pmf(self, days: ArrayLike) -> Floats:
        """Return ``P(LOS = day)``, of shape ``(n_cases, len(days))``."""
        day = self._columns("days", days)
        chances: Floats = (self.survival(day - 1) - self.survival(day)) * (day == np.floor(day))
        return chances

    def quantile(self, levels: ArrayLike) -> Ints:
        """Return the first day whose cdf reaches each level, shape ``(n_cases, len(levels))``."""
        level = self._columns("levels", levels)
        if ((level < 0) | (level > 1)).any():
            raise InputError(f"levels must lie between 0 and 1, got {levels!r}.")
        shape = (len(self), level.shape[1])
        rows = np.repeat(np.arange(shape[0]), shape[1])
        return self.quantile_of(rows, np.broadcast_to(level, shape).ravel()).reshape(shape)

    def median(self) -> Ints:
        """Return the median total stay, of shape ``(n_cases,)``."""
        return self.quantile(0.5)[:, 0]

    def mean(self) -> Floats:
        """Return the expected total stay in days, of shape ``(n_cases,)``."""
        width = self._table.shape[1]
        early, tail_start = self.survival(np.arange(width)), np.maximum(self.elapsed_days, width)
        late = tail_start - width + self._tail.mean_remaining(tail_start)
        total = early.sum(axis=1) + early[:, -1] * late
        return np.where(self.discharged, self.elapsed_days, total)

    def revised(self, rows: Ints, ahead: Floats) -> StayDistribution:
        """Give patients in the ICU new chances of staying past today and each of the next days.

        After those days, each leaves at the rate that they would have.
        """
        elapsed, span = self.elapsed_days[rows, None], ahead.shape[1]
        days = np.arange(max(self._table.shape[1], elapsed.max() + span))
        table = self._unconditioned(days)
        later = self[rows].given(elapsed[:, 0] + span).survival(days)
        padded = np.pad(ahead, ((0, 0), (1, 0)), constant_values=1)
        table[rows] = np.take_along_axis(padded, (days - elapsed + 1).clip(0, span), 1) * later
        return replace(self, _table=table)

    def without_nights(self, cases: Bools) -> StayDistribution:
        """Make it certain that some ``cases``, whose stays have not begun, take no bed."""
        if not cases.any():
            return self
        table = np.where(cases[:, None], 0.0, self._table)
        return replace(self, point=np.where(cases, 0.0, self.point), _table=table)

    def _unconditioned(self, days: Ints) -> Floats:
        unstarted = np.zeros_like(self.elapsed_days)
        return replace(self, elapsed_days=unstarted, discharged=unstarted > 0).survival(days)

    def _reach(self) -> Floats:
        """``P(LOS >= elapsed_days)`` before conditioning, as far as the table goes."""
        column = np.clip(self.elapsed_days - 1, 0, self._table.shape[1] - 1)
        return np.where(self.elapsed_days > 0, self._table[np.arange(len(self)), column], 1.0)

    def _tail_entry(self) -> tuple[Bools, Floats, Ints]:
        """Per case: whether it is in the tail already, its chance to get there, and the day."""
        reach, width = self._reach(), self._table.shape[1]
        in_tail = (self.elapsed_days >= width) | (reach == 0)
        mass = np.divide(self._table[:, -1], reach, out=np.ones(len(self)), where=~in_tail)
        return in_tail, mass, np.where(in_tail, self.elapsed_days, width)

    def quantile_of(self, rows: Ints, levels: Floats) -> Ints:
        """Return the quantile of case ``rows[i]`` at ``levels[i]``, for every ``i``."""
        above = np.minimum((1 - levels) * _SLACK, np.nextafter(1, 0))
        target, width = above * self._reach()[rows], self._table.shape[1]

        # Bisect every row at once for the number of days whose survival is still above target.
        flat, first, span = self._table.ravel(), rows * width, width
        cell = first.copy()
        while half := span // 2:
            cell += half * (flat[half - 1 :].take(cell) > target)
            span -= half
        day = cell - first + (flat.take(cell) > target)

        in_tail, tail_mass, tail_start = self._tail_entry()
        late = np.flatnonzero(in_tail[rows] | (day == width))
        cases = rows[late]
        day[late] = self._tail.first_day_below(above[late] / tail_mass[cases], tail_start[cases])
        elapsed = self.elapsed_days[rows]
        return np.where(self.discharged.take(rows), elapsed, np.maximum(day, elapsed))

    def _columns(self, name: str, values: ArrayLike) -> Floats:
        columns = np.atleast_2d(_numbers(name, values))
        if columns.ndim > 2 or len(columns) not in (1, len(self)) or np.isnan(columns).any():
            raise InputError(f"{name} must be a list of numbers, or one such list per case.")
        return columns


def from_survival(
    table: Floats, tail: Tail, longest_seen: int, point: ArrayLike | None = None
) -> StayDistribution:
    """Wrap a model's ``table[case, day] = P(LOS > day)``; ``tail`` goes on from its last day."""
    n_cases = len(table)
    stays = StayDistribution(
        point=np.zeros(n_cases),
        elapsed_days=np.zeros(n_cases, dtype=np.int64),
        discharged=np.zeros(n_cases, dtype=bool),
        _table=np.minimum.accumulate(np.ascontiguousarray(table).clip(0, 1), axis=1),
        _tail=tail,
        _longest_seen=longest_seen,
    )
    forecast = _per_case("point", stays.median() if point is None else point, n_cases)
    check_limit("The longest point forecast", forecast.max(initial=0), LAST_DAY)
    return replace(stays, point=forecast)


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error


def _dates(values: ArrayLike, n_cases: int) -> Days:
    try:
        dates = np.broadcast_to(values, n_cases)
        if dates.dtype.kind in "iuf" and pd.notna(dates).any():
            raise TypeError("these are numbers")
        if dates.dtype.kind != "M":
            dates = pd.to_datetime(dates, format="ISO8601").tz_localize(None).to_numpy()
        return dates.astype("datetime64[D]")
    except (TypeError, ValueError) as error:
        raise InputError(f"surgery_dates must be one date or {n_cases} dates: {error}") from error


def _non_negative(name: str, values: ArrayLike) -> Floats:
    numbers = _numbers(name, values)
    if not (np.isfinite(numbers) & (numbers >= 0)).all():
        raise InputError(f"{name} must be finite and not negative.")
    return numbers


def _matrix(name: str, values: ArrayLike, shape: str) -> Floats:
    matrix = _non_negative(name, values)
    if matrix.ndim != 2:
        raise InputError(f"{name} must have shape {shape}, got {matrix.shape}.")
    return matrix


def _per_case(name: str, values: ArrayLike, n_cases: int) -> Floats:
    numbers = _non_negative(name, values)
    if numbers.shape not in ((), (n_cases,)):
        raise InputError(f"{name} must have shape ({n_cases},), got {numbers.shape}.")
    return np.broadcast_to(numbers, n_cases).copy()
