"""Stays that rise and fall together, by one normal shock that they all share: a Gaussian copula.

A stay's *normal score* is its percentile in its own forecast, put on the normal scale. With a
correlation ``c``, it is ``sqrt(c)`` times the shock plus ``sqrt(1 - c)`` times the case's own luck.
"""

import sys
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from los_forecast._support import streams
from los_forecast._support.arrays import Floats
from los_forecast._support.streams import Keys, Words

_SHOCK = np.array([0x9E3779B97F4A7C15], dtype=np.uint64)  # stands in for a case's key
_CELLS, _WIDEST_SCORE = 1 << 16, 4.4
_CELLS_PER_UNIT = _CELLS / (2 * _WIDEST_SCORE)
_MARGIN = _CELLS // 2  # cells at each end, for the sums beyond the widest score
_UPPER_HALF = int(sys.byteorder == "little")
_N_VALUES = 5


def correlated(keys: Keys, seed: int, n_words: int, correlation: float) -> Iterator[Words]:
    """Like `streams.independent`, but the words of each column share a shock."""
    (shocks,) = streams.independent(_SHOCK, seed, n_words)
    return _shocked(streams.independent(keys, seed, n_words), shocks, correlation)


def stratified(keys: Keys, seed: int, n_words: int, correlation: float) -> Iterator[Words]:
    """Like `streams.stratified`, but each row's parts are dealt in the order of shocked words."""
    (shocks,) = streams.stratified(_SHOCK, seed, n_words)
    orders = _shocked(streams.independent(~keys, seed, n_words), shocks, correlation)
    for order, within in zip(orders, streams.independent(keys, seed, n_words), strict=True):
        words = (((np.arange(n_words) << 32) + within) // n_words).astype(np.uint32)
        np.put_along_axis(within, order.argsort(axis=1), words, axis=1)
        yield within


def chances_by_shock(chances: Floats, correlation: float) -> tuple[Floats, Floats]:
    """Return the weights of a few values of the shock, and the ``chances`` of staying under each.

    The values are those of Gauss and Hermite, so the weighted mean gives back the chances.
    """
    from scipy.special import ndtr, ndtri

    if not correlation:
        return np.ones(1), chances[None]
    shocks, weights = np.polynomial.hermite_e.hermegauss(_N_VALUES)
    scores = np.add.outer(np.sqrt(correlation) * shocks, ndtri(chances.clip(0, 1)))
    return weights / weights.sum(), ndtr(scores / np.sqrt(1 - correlation))


def _shocked(blocks: Iterator[Words], shocks: Words, correlation: float) -> Iterator[Words]:
    """Turn each word's upper half into a score, add the shock, and turn the sum back."""
    from scipy.special import ndtri

    own_cell, upper_half = _tables(correlation)
    moves = np.sqrt(correlation) * ndtri((shocks + 0.5) / 2**32) * _CELLS_PER_UNIT
    moved_cells = np.rint(moves).astype(np.int64) + _MARGIN
    for words in blocks:
        halves = words.view(np.uint16)[:, _UPPER_HALF::2]
        cells = halves.astype(np.int64)
        cells[:] = own_cell.take(cells, mode="wrap")  # the fastest mode, and nothing wraps
        cells += moved_cells
        halves[:] = upper_half.take(cells, mode="wrap")
        yield words


@lru_cache(maxsize=8)
def _tables(correlation: float) -> tuple[NDArray[np.uint16], NDArray[np.uint16]]:
    """Tabulate both turns, as the normal cdf of every word would cost more than the whole draw."""
    from scipy.special import ndtr, ndtri

    middles = np.arange(_CELLS) + 0.5
    own = np.sqrt(1 - correlation) * ndtri(middles / _CELLS)
    levels = ndtr(middles / _CELLS_PER_UNIT - _WIDEST_SCORE)
    own_cell = ((own + _WIDEST_SCORE) * _CELLS_PER_UNIT).astype(np.uint16)
    return own_cell, np.pad((levels * _CELLS).astype(np.uint16), _MARGIN, "edge")
