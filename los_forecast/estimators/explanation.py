"""Shapley values of the mean stay, against reference cases made from a model's own counts."""

from collections.abc import Callable, Sequence
from itertools import permutations

import numpy as np

from los_forecast._support.arrays import Floats, Ints
from los_forecast._support.progress import track
from los_forecast.estimators.encoding.case_mix import CategoricalMix, Mix, TextMix
from los_forecast.estimators.encoding.features import MISSING, OTHER, Encoder, Features
from los_forecast.estimators.training.model import Model

N_REFERENCES = 50
_MOST_FOR_EVERY_ORDER = 4  # columns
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

    return shapley(mean_stay, features.matrix, references(model.encoder, mixes, n_cases))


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
    value: Callable[[Floats], Floats], rows: Floats, starts: Floats
) -> tuple[float, Floats]:
    """Return the mean value of ``starts``, and each column's share of each row's gap from it.

    A walk turns a start into the row one column at a time, and credits each with the change. With
    few columns every order is walked, which is exact. With more, each start takes one order and
    its reverse, the same for every row. Either way the shares add up to the gap.
    """
    average, n_columns = float(value(starts).mean()), rows.shape[1]
    if not (n_columns and len(rows)):
        return average, np.zeros(rows.shape)
    start, step_of = _walks(len(starts), n_columns)
    taken = step_of[:, None, :] < np.arange(n_columns + 1)[:, None]  # walk, step, column
    # A walk that has taken every column is at the row itself, whichever start it came from.
    start_of_stop = np.where(taken.all(axis=2), 0, start[:, None])
    stops, visited = np.unique(
        np.dstack([start_of_stop, taken]).reshape(-1, n_columns + 1), axis=0, return_inverse=True
    )
    shares = []
    n_parts = len(rows) * len(stops) // _ROWS_AT_A_TIME + 1
    for some in track(np.array_split(rows, n_parts), "Explaining"):
        mixed = np.where(stops[:, 1:], some[:, None], starts[stops[:, 0]])
        values = value(mixed.reshape(-1, n_columns)).reshape(len(some), len(stops))
        changes = np.diff(values[:, visited.reshape(len(start), -1)], axis=2)
        shares.append(np.take_along_axis(changes, step_of[None], axis=2).mean(axis=1))
    return average, np.concatenate(shares)


def _walks(n_starts: int, n_columns: int) -> tuple[Ints, Ints]:
    """Return each walk's start, and the step at which it takes each column."""
    if n_columns <= _MOST_FOR_EVERY_ORDER:
        orders = np.tile(list(permutations(range(n_columns))), (n_starts, 1, 1))
    else:
        drawn = np.random.default_rng(0).random((n_starts, 1, n_columns)).argsort()
        orders = np.hstack([drawn, n_columns - 1 - drawn])
    return np.arange(n_starts).repeat(orders.shape[1]), orders.reshape(-1, n_columns)
