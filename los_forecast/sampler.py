"""Draws of every case's stay at once: what an optimizer consumes."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from los_forecast._support import shocks, streams
from los_forecast._support.arrays import Bools, Ints, round_days
from los_forecast._support.checks import Seed, check_count, check_seed
from los_forecast._support.display import Result
from los_forecast._support.limits import MAX_DRAWS, check_limit
from los_forecast._support.text import listing
from los_forecast.data.tables.labels import plain_number
from los_forecast.distribution import StayDistribution
from los_forecast.errors import InputError, Message, tell, warn

NO_CORRELATION = Message(
    "warning",
    "no_correlation",
    "Correlated traces were asked for, but these forecasts do not say how strongly stays move "
    "together, so the traces are independent. Train the model again on some months of cases "
    "with surgery dates, or state a figure with StayDistribution.with_correlation.",
)

_MOST_CELL_BITS, _GUIDED_DAYS = 11, 100
_UNSURE = 255  # a guide table holds bytes, so that it stays in cache
_GUIDED_FROM = 64  # traces; for fewer, a guide table costs more than it saves


class Sampler(Result):
    """Draws traces for a fixed list of cases. A trace is one random total stay for every case.

    A sampler can be reused and pickled. :meth:`by_id` and :meth:`by_position` take some of the
    cases, which keep the same draws. Square brackets take text as ids, and numbers as positions.

    Parameters
    ----------
    distribution : StayDistribution
        The total stay of each case, already conditioned on what is known.
    case_ids : iterable of str, optional
        One id per case, which decides that case's random numbers. The default is row numbers from
        1, so two samplers without ids need different seeds to be independent.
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

    def __len__(self) -> int:
        return len(self.case_ids)

    def __iter__(self) -> Iterator["Sampler"]:
        return map(self.by_position, range(len(self)))

    def __getitem__(
        self, cases: str | int | slice | Sequence[str] | Sequence[int] | Ints | Bools
    ) -> "Sampler":
        if isinstance(cases, slice):
            return self.by_position(cases)
        asked = np.atleast_1d(cases).tolist()
        if any(isinstance(case, str) for case in asked):
            return self.by_id(asked)
        some = self.by_position(asked)
        if np.asarray(asked).dtype != bool and all(map(self._rows_of, asked)):
            as_ids = [self.case_ids[row] for case in asked for row in self._rows_of(case)]
            if as_ids != some.case_ids:
                warn(
                    "ambiguous_position",
                    f"The numbers {listing(list(map(str, asked)))} are also case ids. They were "
                    f"taken as positions, which gives the cases {listing(some.case_ids)}. Say "
                    "which you mean with sampler.by_id(...) or sampler.by_position(...).",
                )
        return some

    def by_id(self, case_ids: str | int | Iterable[str | int]) -> "Sampler":
        """Return a sampler of the cases with these ids, in this order.

        An id may be a number, so 7 finds the case "7", or the case "007".
        """
        is_one = isinstance(case_ids, str) or not isinstance(case_ids, Iterable)
        asked = [case_ids] if is_one else list(case_ids)  # type: ignore[arg-type]
        found = [self._rows_of(case) for case in asked]
        if unknown := [str(case) for case, rows in zip(asked, found, strict=True) if not rows]:
            raise InputError(f"The sampler has no case {listing(unknown)}.")
        for case, rows in zip(asked, found, strict=True):
            if len(spellings := sorted({self.case_ids[row] for row in rows})) > 1:
                raise InputError(f"{case} could be case {listing(spellings)}. Give ids as text.")
        return self.by_position([row for rows in found for row in rows])

    def by_position(self, rows: int | slice | Sequence[int] | Ints | Bools) -> "Sampler":
        """Return a sampler of the cases at these positions from 0, or in a slice or a mask."""
        try:
            chosen = np.atleast_1d(np.arange(len(self))[rows])
        except IndexError as error:
            raise IndexError(f"{error}. To choose cases by id, use sampler.by_id(...).") from None
        some = Sampler(self.distribution[chosen], [self.case_ids[row] for row in chosen])
        if len(set(chosen.tolist())) == len(chosen):  # a case taken twice is drawn twice
            some._keys = self._keys[chosen]
        return some

    def sample(
        self,
        n_traces: int,
        conservative: bool = False,
        seed: Seed = 0,
        *,
        stratified: bool = False,
        keyed: bool = True,
        correlated: bool = False,
    ) -> Ints:
        """Draw total stays, as an array ``(n_traces, n_cases)``.

        A draw depends only on the seed, the case's id, its forecast and the trace's number. So the
        first 100 of 1,000 traces equal a draw of 100, and other cases never affect a case's draws.

        Parameters
        ----------
        conservative : bool
            Raise each draw to at least the rounded point forecast, unless the stay is over.
        seed : int or numpy.random.Generator
            A generator is advanced, so each call gives new traces.
        stratified : bool
            Draw a Latin hypercube: for each case, one trace from each of ``n_traces`` equally
            likely parts of its distribution. Averages over the traces are then steadier, but
            changing ``n_traces`` changes every trace.
        keyed : bool
            False repeats the draws of release 0.1, which follow the row and not the id.
        correlated : bool
            Let the stays of a trace rise and fall together, as strongly as they did in training.
            Ask for this when you add stays up. Each case keeps its own distribution, and calls
            with the same seed share their rises and falls. By default, cases are independent.
        """
        check_draws(n_traces, len(self))
        if not keyed and (stratified or correlated):
            option = "stratified" if stratified else "correlated"
            raise InputError(f"{option}=True cannot be combined with keyed=False. Drop one.")
        if correlated and self.distribution.correlation is None:
            tell(NO_CORRELATION)
        n_traces, seed = int(n_traces), check_seed(seed)
        if correlated and (correlation := self.distribution.correlation):
            shocked = shocks.stratified if stratified else shocks.correlated
            words = shocked(self._keys, seed, n_traces, correlation)
            traces = _draw(self.distribution, n_traces, words)
        elif keyed:
            stream = streams.stratified if stratified else streams.independent
            traces = _draw(self.distribution, n_traces, stream(self._keys, seed, n_traces))
        else:
            traces = _draw_by_row(self.distribution, n_traces, seed)
        return np.maximum(traces, self._floor(), out=traces) if conservative else traces

    def to_frame(
        self,
        n_traces: int,
        conservative: bool = False,
        seed: Seed = 0,
        *,
        stratified: bool = False,
        keyed: bool = True,
        correlated: bool = False,
    ) -> pd.DataFrame:
        """Return :meth:`sample` as a table with a row per trace and a column per case id."""
        traces = self.sample(
            n_traces, conservative, seed, stratified=stratified, keyed=keyed, correlated=correlated
        )
        frame = pd.DataFrame(traces, columns=self.case_ids, copy=False)
        return frame.rename_axis(index="trace", columns="case_id")

    def bounds(self, alpha: float = 0.2) -> tuple[Ints, Ints]:
        """Return each case's ``(low, high)`` total stay for a robust optimizer.

        ``low`` is the rounded point forecast or the days so far, whichever is more. ``high`` is the
        ``1 - alpha`` quantile, never below ``low``. Both are the true stay of a discharged patient.
        """
        if not 0 < alpha < 1:
            raise InputError(f"alpha must lie strictly between 0 and 1, got {alpha!r}.")
        low = self._floor()
        return low, np.maximum(low, self.distribution.quantile(1 - alpha)[:, 0])

    @cached_property
    def _keys(self) -> streams.Keys:
        return streams.keys_of(self.case_ids)

    @cached_property
    def _rows_by_number(self) -> dict[str, list[int]]:
        """The rows of each id, with ids such as "007" and "7.0" filed under "7"."""
        rows: dict[str, list[int]] = {}
        for row, case_id in enumerate(self.case_ids):
            rows.setdefault(plain_number(case_id), []).append(row)
        return rows

    def _rows_of(self, case: object) -> list[int]:
        rows = self._rows_by_number.get(plain_number(str(case)), [])
        return [row for row in rows if not isinstance(case, str) or self.case_ids[row] == case]

    def _floor(self) -> Ints:
        stays = self.distribution
        point = np.where(stays.discharged, 0, round_days(stays.point))
        floor: Ints = np.maximum(point, stays.elapsed_days)
        return floor


def check_draws(n_traces: int, n_cases: int) -> None:
    """Refuse a number of traces that makes no sense, or would not fit in memory."""
    n_draws = check_count("n_traces", n_traces, least=1) * max(n_cases, 1)
    check_limit("Traces times cases", n_draws, MAX_DRAWS, "Draw in parts, each with its own seed.")


def _draw_by_row(stays: StayDistribution, n_traces: int, seed: int) -> Ints:
    traces, rng = np.empty((n_traces, len(stays)), dtype=np.int64), np.random.default_rng(seed)
    for block in np.array_split(traces, min(traces.size // streams.BLOCK + 1, n_traces)):
        block[:] = stays.quantile(rng.random(block.shape).T).T
    return traces


def _draw(stays: StayDistribution, n_traces: int, blocks: Iterable[streams.Words]) -> Ints:
    """Invert the cdf at each case's words, nearly always by one look-up in a guide table."""
    bits = min(n_traces.bit_length() - 1, _MOST_CELL_BITS) if n_traces >= _GUIDED_FROM else 0
    guide = _guide_table(stays, 1 << bits) if bits else np.full((len(stays), 1), _UNSURE, np.uint8)
    found, case = np.empty((len(stays), n_traces), dtype=np.uint8), 0
    unsure, unsure_words = [np.empty(0, dtype=np.int64)], [np.empty(0, dtype=np.uint32)]
    for words in blocks:
        own, cells = slice(case, case + len(words)), words >> (32 - bits)
        cells += np.arange(len(words), dtype=np.uint32)[:, None] << bits
        misses = np.flatnonzero(guide[own].take(cells, out=found[own], mode="wrap") == _UNSURE)
        unsure.append(misses + case * n_traces)
        unsure_words.append(words.take(misses))
        case = own.stop
    traces = found.T.astype(np.int64, order="C")
    cases, numbers = np.divmod(np.concatenate(unsure), n_traces)
    traces[numbers, cases] = stays.quantile_of(cases, (np.concatenate(unsure_words) + 0.5) / 2**32)
    return traces


def _guide_table(stays: StayDistribution, cells: int) -> np.typing.NDArray[np.uint8]:
    """Cut each case's levels into ``cells``: a cell's stay, unless the cdf steps inside it."""
    n_days = min(cells, _GUIDED_DAYS)
    cell_of_step = np.minimum(stays.cdf(np.arange(n_days)) * cells, cells - 1).astype(np.int64)
    runs = np.diff(cell_of_step, axis=1, prepend=0, append=cells)
    days = np.append(np.arange(n_days), _UNSURE).astype(np.uint8)
    guide = np.repeat(np.tile(days, len(stays)), runs.ravel()).reshape(len(stays), cells)
    np.put_along_axis(guide, cell_of_step, _UNSURE, axis=1)
    return guide
