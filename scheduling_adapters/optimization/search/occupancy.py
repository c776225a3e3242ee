"""The ICU as the search sees it: who is in a bed, and what one more patient would cost."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from los_forecast._support.arrays import Floats, Ints
from scheduling_adapters.optimization.costs import level_beds
from scheduling_adapters.optimization.objective import Objective
from scheduling_adapters.optimization.problem import BatchProblem
from scheduling_adapters.optimization.search.jit import declare_method

_ALIASING = 1e-9
"""Largest error in a probability read from the generating function."""

_WAVES_KEPT = 2.4  # radians per standard deviation of the census, where the taper is at 1/e
_FAINT = 1e-3


class Occupancy(Protocol):
    """A model of the stays. Beds are free of cost past the days it covers."""

    @declare_method
    def occupy(self, patient: int, day: int, count: int) -> None:
        """Add the stay that begins on `day` (`count` 1) or remove it (-1)."""

    @declare_method
    def quote(self, patient: int, first: int, stop: int, costs: Floats) -> None:
        """Set ``costs[first:stop]`` to what an absent patient adds by starting on each day."""


class ExpectedOccupancy(NamedTuple):
    """Prices beds by their exact expected cost.

    A day's census is a sum of independent Bernoulli variables. Its generating function, the
    product of ``1 - p + p z`` over the patients, is kept at a few complex points ``z``. A patient
    leaves by a division, which unlike deconvolution is stable for every ``p``, as no point is
    real. The price of a bed is linear in the census distribution, and so in those values.
    """

    survival: Floats  # (n_patients, n_stay_days)
    n_stay_days: Ints  # (n_patients,) after which the survival is zero
    points: Floats  # (n_points, 2): real and imaginary part
    weights: Floats  # (n_points, 2)
    real: Floats  # (n_points, n_days)
    imag: Floats  # (n_points, n_days)
    full_price: Floats  # (n_days,) from which the points' discount is taken
    price: Floats  # (n_days,) of one more bed

    def occupy(self, patient: int, day: int, count: int) -> None:
        """Multiply or divide by the patient's factor on each day, and price those days again."""
        first, stop = max(day, 0), min(day + self.n_stay_days[patient], len(self.price))
        if first >= stop:
            return
        chance = self.survival[patient, first - day : stop - day]
        price, full_price = self.price[first:stop], self.full_price[first:stop]
        for k in range(len(price)):
            price[k] = full_price[k]
        for point in range(len(self.points)):
            x, y = self.points[point, 0] - 1, self.points[point, 1]
            weight_real, weight_imag = self.weights[point, 0], self.weights[point, 1]
            real, imag = self.real[point, first:stop], self.imag[point, first:stop]
            for k in range(len(price)):
                a, b = 1 + chance[k] * x, chance[k] * y
                if count < 0:
                    scale = 1 / (a * a + b * b)
                    a, b = a * scale, -b * scale
                new_real, new_imag = real[k] * a - imag[k] * b, real[k] * b + imag[k] * a
                real[k], imag[k] = new_real, new_imag
                price[k] -= weight_real * new_real - weight_imag * new_imag

    def quote(self, patient: int, first: int, stop: int, costs: Floats) -> None:
        """Slide the patient's survival curve along the prices."""
        chance = self.survival[patient]
        for day in range(first, stop):
            price = self.price[day : day + self.n_stay_days[patient]]
            cost = 0.0
            for k in range(len(price)):
                cost += chance[k] * price[k]
            costs[day] = cost


class PriceSeries(NamedTuple):
    """A bed's price at a census of ``n``, which is ``level - (weights @ points**n).real``."""

    level: float
    points: NDArray[np.complex128]
    weights: NDArray[np.complex128]


def exact_prices(objective: Objective, beds: int) -> PriceSeries:
    """Return a series that is right for every census. It has more points than half the beds."""
    # From `top` patients on a bed costs the full price; below that, there is a discount.
    top = beds + len(objective.slopes) - 1
    prices = objective.beta * objective.bed_cost(np.arange(top + 1) + 1 - beds)

    # A Fourier transform on a circle of radius below 1, which damps the counts that wrap around.
    # The spare points keep rounding errors small, and each point stands for its conjugate too.
    n_points = math.ceil(0.625 * (top + 1))
    angles = np.pi * (np.arange(n_points) + 0.5) / n_points
    points = _ALIASING ** (0.5 / n_points) * np.exp(1j * angles)
    terms = (prices[-1] - prices) * points[:, None] ** -np.arange(top + 1)
    return PriceSeries(prices[-1], points, terms.sum(axis=1) / n_points)


def smoothed_prices(objective: Objective, beds: int, peak: float, spread: float) -> PriceSeries:
    """Return a short series, for a census with the standard deviation `spread` in a full unit.

    So uncertain a census averages out the fast waves of a Fourier series, and they are left out.
    The series repeats itself, but only below a census of 0 and beyond ``beds + peak``.
    """
    n_points = math.ceil(max(beds, peak) / 2 + 3 * spread) + len(objective.slopes)
    above = np.arange(-n_points, n_points)
    level = objective.beta * objective.slopes[-1] / 2
    angles = np.pi * (np.arange(n_points) + 0.5) / n_points
    taper = np.exp(-((angles * spread / _WAVES_KEPT) ** 8))  # an abrupt end would cause ripples
    points, taper = np.exp(1j * angles[taper > _FAINT]), taper[taper > _FAINT]
    discount = level - objective.beta * objective.bed_cost(above + 1)
    terms = discount * points[:, None] ** -(beds + above)
    return PriceSeries(level, points, taper * terms.sum(axis=1) / n_points)


def expected_occupancy(
    problem: BatchProblem,
    survival: Floats,
    load: Floats,
    bed_day_price: Floats,
    prices: Callable[[Objective, int], PriceSeries] = exact_prices,
) -> ExpectedOccupancy:
    """Return an ICU that holds only the `load`, for as many days as `bed_day_price` has."""
    beds, taken = level_beds(problem, load)
    level, points, weights = prices(problem.objective, beds)
    values = points[:, None] ** np.arange(taken.shape[1]) @ taken[: len(bed_day_price)].T
    return ExpectedOccupancy(
        survival=survival,
        n_stay_days=(survival > _ALIASING).sum(axis=1),
        points=np.column_stack([points.real, points.imag]),
        weights=np.column_stack([weights.real, weights.imag]),
        real=values.real.copy(),
        imag=values.imag.copy(),
        full_price=level + bed_day_price,
        price=level + bed_day_price - (weights @ values).real,
    )


class TraceOccupancy(NamedTuple):
    """Prices beds by the mean or the worst cost over a set of traces."""

    stays: Ints  # (n_patients, n_traces)
    census: Ints  # (n_traces, n_days), with the beds that a day lacks counted as taken
    price: Floats  # (n_traces, n_days + 1) of one more bed, before `weight`; the last is zero
    overflow: Floats  # (n_traces,) cost so far, before `weight`
    price_at: Floats  # by census
    weight: float
    worst: bool

    def occupy(self, patient: int, day: int, count: int) -> None:
        """Count the patient in or out on each day of each trace."""
        for trace in range(len(self.census)):
            first, stop = max(day, 0), max(day + self.stays[patient, trace], 0)
            census, price = self.census[trace, first:stop], self.price[trace, first:stop]
            change = 0.0
            for k in range(len(census)):
                before = price[k]
                census[k] += count
                price[k] = self.price_at[census[k]]
                change += before if count > 0 else -price[k]
            self.overflow[trace] += change

    def quote(self, patient: int, first: int, stop: int, costs: Floats) -> None:
        """Slide a window as long as the stay along each trace's prices."""
        n_traces, n_days = self.census.shape
        quoted = costs[first:stop]
        for k in range(len(quoted)):
            quoted[k] = 0.0
        highest = 0.0
        for trace in range(n_traces):
            highest = max(highest, self.overflow[trace])
        for trace in range(n_traces):
            stay, price = self.stays[patient, trace], self.price[trace, first:]
            cost = self.overflow[trace] - highest if self.worst else 0.0
            for k in range(min(stay, n_days - first)):
                cost += price[k]
            entering = price[min(stay, n_days - first) :]
            for k in range(len(quoted)):
                quoted[k] = max(quoted[k], cost) if self.worst else quoted[k] + cost
                cost += (entering[k] if k < len(entering) else 0.0) - price[k]
        for k in range(len(quoted)):
            quoted[k] *= self.weight


def trace_occupancy(
    problem: BatchProblem, traces: Ints, load: Ints | int = 0, *, worst: bool = False
) -> TraceOccupancy:
    """Return an ICU that holds only the `load`, for stays of shape (n_traces, n_patients)."""
    above = np.broadcast_to(load - problem.daily_beds, (len(traces), problem.n_days))
    census = np.ascontiguousarray(above - above.min())
    levels = np.arange(above.min(), above.max() + problem.n_patients + 1)
    price_at = problem.objective.bed_cost(levels + 1)
    return TraceOccupancy(
        stays=np.ascontiguousarray(traces.T),
        census=census,
        price=np.pad(price_at[census], ((0, 0), (0, 1))),
        overflow=problem.objective.overflow_cost(above).sum(axis=1),
        price_at=price_at,
        weight=problem.objective.beta / (1 if worst else len(traces)),
        worst=worst,
    )
