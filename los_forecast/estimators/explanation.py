"""Shapley values of the mean stay, against reference cases made from a model's own counts."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import permutations

import numpy as np
from threadpoolctl import threadpool_limits

from los_forecast._support.arrays import Floats, Ints
from los_forecast._support.progress import track
from los_forecast.estimators.encoding.case_mix import CategoricalMix, Mix, TextMix
from los_forecast.estimators.encoding.features import MISSING, OTHER, Encoder, Features
from los_forecast.estimators.training.model import Model

Value = Callable[[Floats], Floats]

N_REFERENCES = 50
_MOST_FOR_EVERY_ORDER, _MOST_FOR_WHOLE_WALKS = 4, 25  # columns
_MOST_WALKED = 8  # steps in a walk; a wider table's lesser columns take one step together
_PROBES, _PROBE_WEIGHTS = [1, 24, 48], np.array([0.125, 0.75, 0.125])  # by rank among the starts
_ROWS_AT_A_TIME = 20_000


def explain(
    model: Model, mixes: Sequence[Mix], n_cases: int, features: Features
) -> tuple[float, Floats]:
    """Return the average stay, and the days that each column adds: in the order of ``mixes``."""
    n_numeric = features.numbers.shape[1]

    def mean_stay(rows: Floats) -> Floats:
        codes = rows[:, n_numeric:].astype(np.int64)
        mixed = Features(rows[:, :n_numeric], codes, model.encoder, patients=np.arange(len(rows)))
        return model.estimator.predict(mixed).mean()

    starts = references(model.encoder, mixes, n_cases)
    method = shapley if starts.shape[1] <= _MOST_FOR_WHOLE_WALKS else wide_shapley
    with threadpool_limits(1):  # the products are small, and more threads would only spin
        return method(mean_stay, features.matrix, starts)


def references(encoder: Encoder, mixes: Sequence[Mix], n_cases: int) -> Floats:
    """Return invented cases whose columns each have the training's mix, independently."""
    rng, columns = np.random.default_rng(0), [np.empty((N_REFERENCES, 0))]
    levels = (np.arange(N_REFERENCES) + 0.5) / N_REFERENCES
    for mix in (own.scores if isinstance(own, TextMix) else own for own in mixes):
        if isinstance(mix, CategoricalMix):
            code = {label: at for at, label in enumerate(encoder.categories[mix.name])}
            codes = [code.get(label, OTHER) for label in (*mix.labels, MISSING)]
            values = np.array([*codes, OTHER])
        else:
            values = np.append(mix.typical, [np.nan, np.nan])
        shares = np.cumsum([*mix.counts, mix.n_missing]) / n_cases
        columns.append(rng.permutation(values[np.searchsorted(shares, levels)])[:, None])
    return np.hstack(columns)


def shapley(
    value: Value, rows: Floats, starts: Floats, step_of_column: Ints | None = None
) -> tuple[float, Floats]:
    """Return the mean value of ``starts``, and each column's share of each row's gap from it.

    A walk turns a start into the row one column at a time, and credits each with the change. With
    few columns every order is walked, which is exact. With more, each start takes one order and
    its reverse, the same for every row. Either way the shares add up to the gap.

    Columns with the same ``step_of_column`` change together, and have one share.
    """
    average, n_columns = float(value(starts).mean()), rows.shape[1]
    if not (n_columns and len(rows)):
        return average, np.zeros(rows.shape)
    steps = np.arange(n_columns) if step_of_column is None else step_of_column
    n_steps = int(steps.max()) + 1
    start, turn_of, stops, visited = _stops(len(starts), n_steps)
    shares = []
    n_parts = min(len(rows) * len(stops) // _ROWS_AT_A_TIME + 1, len(rows))
    for some in track(np.array_split(rows, n_parts), "Explaining"):
        mixed = np.where(stops[:, 1 + steps], some[:, None], starts[stops[:, 0]])
        values = value(mixed.reshape(-1, n_columns)).reshape(len(some), len(stops))
        changes = np.diff(values[:, visited.reshape(len(start), -1)], axis=2)
        shares.append(np.take_along_axis(changes, turn_of[None], axis=2).mean(axis=1))
    return average, np.concatenate(shares)


def wide_shapley(value: Value, rows: Floats, starts: Floats) -> tuple[float, Floats]:
    """Like `shapley`, in a time that a wide table can bear.

    Each column of a row is first changed alone, to a few of the starts' values. Those that matter
    most are walked one by one. The rest take one step, and divide its share by those changes.
    """
    n_columns, probes = rows.shape[1], np.sort(starts, axis=0)[_PROBES]
    is_changed, shares = np.eye(n_columns, dtype=bool), np.zeros(rows.shape)
    for row, own in zip(track(rows, "Explaining"), shares, strict=True):
        probed = np.where(is_changed, probes[:, None], row).reshape(-1, n_columns)
        values = value(np.vstack([row, probed]))
        changes = values[0] - values[1:].reshape(probes.shape)
        place = np.argsort(np.argsort(-_PROBE_WEIGHTS @ changes**2, kind="stable"))
        steps = place.clip(max=_MOST_WALKED - 1)
        own[:] = shapley(value, row[None], starts, steps)[1][0, steps]
        lesser = steps == _MOST_WALKED - 1
        alone = _PROBE_WEIGHTS @ changes[:, lesser]
        sizes = np.abs(alone) + 1e-12
        own[lesser] = alone + (own[lesser] - alone.sum()) * sizes / sizes.sum()
    return float(value(starts).mean()), shares


@cache
def _stops(n_starts: int, n_steps: int) -> tuple[Ints, Ints, Ints, Ints]:
    """Return the `_walks`, their distinct stops (a start and the steps taken), and their routes."""
    start, turn_of = _walks(n_starts, n_steps)
    taken = turn_of[:, None, :] < np.arange(n_steps + 1)[:, None]  # walk, turn, step
    # A walk that has taken every step is at the row itself, whichever start it came from.
    start_of_stop = np.where(taken.all(axis=2), 0, start[:, None])
    stops, visited = np.unique(
        np.dstack([start_of_stop, taken]).reshape(-1, n_steps + 1), axis=0, return_inverse=True
    )
    return start, turn_of, stops, visited


def _walks(n_starts: int, n_columns: int) -> tuple[Ints, Ints]:
    """Return each walk's start, and the turn at which it takes each column."""
    if n_columns <= _MOST_FOR_EVERY_ORDER:
        orders = np.tile(list(permutations(range(n_columns))), (n_starts, 1, 1))
    else:
        drawn = np.random.default_rng(0).random((n_starts, 1, n_columns)).argsort()
        orders = np.hstack([drawn, n_columns - 1 - drawn])
    return np.arange(n_starts).repeat(orders.shape[1]), orders.reshape(-1, n_columns)
