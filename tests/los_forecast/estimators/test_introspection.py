"""Looking inside a user's estimator must end, and must not mistake a model for patient rows."""

import logging
from types import SimpleNamespace

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.neighbors import KNeighborsRegressor

from los_forecast.estimators.models.introspection import contents, place_of_rows


def test_objects_that_refer_to_each_other_are_each_opened_once():
    ring = [SimpleNamespace(word=f"word {k}", log=logging.getLogger("a.step")) for k in range(6)]
    for member in ring:
        member.others = ring
    words = [value for _, value in contents(ring) if isinstance(value, str)]
    assert words == [f"word {k}" for k in range(6)]


def test_trees_that_grow_with_the_table_are_not_rows_but_neighbours_are():
    X = np.arange(240.0)[:, None]

    def place(kind):
        fits = {n: kind().fit(X[:n], X[:n, 0]) for n in (120, 180, 240)}
        return place_of_rows(fits[240], 240, fits)

    assert place(lambda: HistGradientBoostingRegressor(max_iter=2, min_samples_leaf=10)) is None
    assert place(KNeighborsRegressor).startswith("KNeighborsRegressor.")
