"""Draws of every case's stay at once: what an optimizer consumes."""

from collections.abc import Iterable

import numpy as np

from los_forecast._support.arrays import Ints, round_days
from los_forecast._support.checks import check_count
from los_forecast._support.limits import MAX_DRAWS, check_limit
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError

_BLOCK = 1 << 17  # draws handled at a time, so that temporaries stay in cache


class Sampler:
    """Seeded traces and robust bounds for a fixed list of cases. Reusable and picklable.

    Parameters
    ----------
    distribution : StayDistribution
        The total stay of each case, already conditioned on what is known.
    case_ids : iterable of str, optional
        One id per case. Row numbers from 1 by default.
    """

    def __init__(
        self, distribution: StayDistribution, case_ids: Iterable[str] | None = None
    ) -> None:
        ids = range(1, len(distribution) + 1) if case_ids is None else case_ids
        self.distribution = distribution
        self.case_ids = [str(case_id) for case_id in ids]
        if len(self.case_ids) != len(distribution):
            raise InputError(
                f"case_ids must name each of the {len(distribution)} cases, "
                f"got {len(self.case_ids)} ids."
            )

    def __repr__(self) -> str:
        return f"<Sampler of {len(self.case_ids)} cases>"

    def sample(self, n_traces: int, conservative: bool = False, seed: int = 0) -> Ints:
        """Draw total stays, independently per case, as an array ``(n_traces, n_cases)``.

        Conservative draws are the standard ones raised to at least the rounded point forecast,
        except for discharged patients. With one seed, more traces extend fewer.
        """
        check_draws(n_traces, len(self.distribution))
        rng = np.random.default_rng(check_count("seed", seed))
        traces = _draw(self.distribution, int(n_traces), rng)
        return np.maximum(traces, self._floor(), out=traces) if conservative else traces

    def bounds(self, alpha: float = 0.2) -> tuple[Ints, Ints]:
        """Return each case's ``(low, high)`` total stay for a robust optimizer.

        ``low`` is the rounded point forecast or the days so far, whichever is more. ``high`` is the
        ``1 - alpha`` quantile, never below ``low``. Both are the true stay of a discharged patient.
        """
        if not 0 < alpha < 1:
            raise InputError(f"alpha must lie strictly between 0 and 1, got {alpha!r}.")
        low = self._floor()
        return low, np.maximum(low, self.distribution.quantile(1 - alpha)[:, 0])

    def _floor(self) -> Ints:
        stays = self.distribution
        point = np.where(stays.discharged, 0, round_days(stays.point))
        floor: Ints = np.maximum(point, stays.elapsed_days)
        return floor


def check_draws(n_traces: int, n_cases: int) -> None:
    """Refuse a number of traces that makes no sense, or would not fit in memory."""
    n_draws = check_count("n_traces", n_traces, least=1) * max(n_cases, 1)
    check_limit("Traces times cases", n_draws, MAX_DRAWS, "Draw in parts, each with its own seed.")


def _draw(stays: StayDistribution, n_traces: int, rng: np.random.Generator) -> Ints:
    """Invert the cdf at uniform numbers, nearly always by one look-up in a guide table."""
    n_cases = len(stays)
    traces = np.empty((n_traces, n_cases), dtype=np.int64)
    if not n_cases:
        return traces
    cells = 1 << min(n_traces.bit_length() - 1, 11)
    guide = _guide_table(stays, cells)
    first_cell = np.arange(n_cases) * cells
    step = max(_BLOCK // n_cases, 1)
    unsure, levels = [], []
    for start in range(0, n_traces, step):
        scaled = rng.random((min(step, n_traces - start), n_cases))
        scaled *= cells
        cell = scaled.astype(np.int64)
        cell += first_cell
        found = guide.take(cell)
        traces[start : start + step] = found
        misses = np.flatnonzero(found < 0)
        unsure.append(misses + start * n_cases)
        levels.append(scaled.ravel()[misses] / cells)
    position = np.concatenate(unsure)
    traces.ravel()[position] = stays._invert(position % n_cases, np.concatenate(levels))
    return traces


def _guide_table(stays: StayDistribution, cells: int) -> np.typing.NDArray[np.int16]:
    """Cut each case's levels into ``cells``: a cell's stay, or -1 if the cdf steps inside it."""
    n_days = min(cells, 256)
    cell_of_step = np.minimum(stays.cdf(np.arange(n_days)) * cells, cells - 1).astype(np.int64)
    runs = np.diff(cell_of_step, axis=1, prepend=0, append=cells)
    days = np.append(np.arange(n_days), -1).astype(np.int16)
    guide = np.repeat(np.tile(days, len(stays)), runs.ravel()).reshape(len(stays), cells)
    np.put_along_axis(guide, cell_of_step, -1, axis=1)
    return guide.ravel()
