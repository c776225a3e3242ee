"""The short cuts that a wide table takes lose nothing that matters."""

import logging
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor

from los_forecast import Forecaster, read_cases
from los_forecast._support.storable import flatten, restore
from los_forecast.data.cases.reading import spec_of
from los_forecast.data.outcomes import observed
from los_forecast.estimators.encoding.features import Encoder, Features
from los_forecast.estimators.encoding.matrices import TreeMatrix
from los_forecast.estimators.learners.forest import grow_trees
from los_forecast.estimators.learners.shrinkage import Columns
from los_forecast.estimators.models.hazards import BoostedHazard, QuantileForest


def test_trees_find_an_interaction_among_many_columns_of_noise():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(3000, 70)).round(2)).add_prefix("x")
    typical = np.where((table["x3"] > 0) & (table["x66"] > 0), 12, 2)
    table.loc[:5, "x9"], typical[:6] = 8, 40  # too few for the screening to see
    cases, outcomes = observed(read_cases(table.assign(los=rng.poisson(typical))))
    encoder = Encoder.fit(cases, spec_of(cases), outcomes.patients)
    probes = encoder.encode(cases[6:9].assign(x3=[1, 1, -1], x66=[1, -1, 1]))
    for model in (BoostedHazard(learning_rate=0.2), QuantileForest(trees=10)):
        model.fit(encoder.encode(cases), outcomes)
        assert len(model.matrix_.kept) <= 41
        marks = model.matrix_.build(encoder.encode(cases))[:, -1]
        assert np.flatnonzero(marks).tolist() == list(range(6))
        stored = restore(flatten(model, arrays := {}), arrays, None)
        assert_allclose(stored.predict(probes).median(), [12, 2, 2], atol=1)


def test_a_far_group_keeps_its_column_among_fifty_that_gain_more():
    rng, patients = np.random.default_rng(0), np.arange(30_000)
    numbers, is_rare = rng.normal(size=(len(patients), 50)), patients < 30
    days = np.where(is_rare, 15, np.exp(1.2 + 0.09 * numbers.sum(axis=1)))
    encoder = Encoder(tuple(map(str, range(50))), {"ecmo": ("no", "yes")})
    features = Features(numbers, is_rare[:, None] * 1, encoder, patients=patients)
    _, matrix = TreeMatrix.fit(features, days, seed=0)
    assert any(np.array_equal(column == column[0], is_rare) for column in matrix.T)


@pytest.mark.parametrize(("settings", "rate"), [({}, 0.12), ({"learning_rate": 0.3}, 0.3)])
def test_the_screening_is_noted_once_and_a_chosen_rate_is_obeyed(
    settings, rate, caplog, monkeypatch
):
    monkeypatch.setattr("los_forecast.estimators.encoding.screening._FEWEST_CELLS", 1_000)
    caplog.set_level(logging.INFO, "los_forecast")
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(200, 41)).round(2)).add_prefix("x")
    cases = table.assign(los=rng.poisson(np.exp(1 + table["x0"] / 3)))
    text = Forecaster("ratio", settings=settings).fit(cases).stages().estimator.trees_.text
    assert float(re.search(rb"\[learning_rate: (.*)\]", text)[1]) == rate
    assert caplog.text.count("The table is wide") == 1


def test_the_trees_are_those_of_scikit_learns_forests():
    matrix = np.random.default_rng(0).normal(size=(200, 4))
    targets, settings = matrix[:, :2] ** 2, {"min_samples_leaf": 5, "max_features": 0.5}
    for kind in (ExtraTreesRegressor, RandomForestRegressor):
        trees = grow_trees(
            matrix, targets, 5, 7, 200, extra=kind is ExtraTreesRegressor, **settings
        )
        peer = kind(5, random_state=7, **settings).fit(matrix, targets)
        assert_allclose(np.mean([t.predict(matrix) for t in trees], axis=0), peer.predict(matrix))


def test_the_curvature_is_the_plain_product():
    rng = np.random.default_rng(0)
    dense, flags = rng.normal(size=(5000, 3)), (rng.random((5000, 4)) < 0.2) * 1.0
    whole, weights = np.hstack([dense, flags]), rng.normal(size=(2, 5000))
    grams = Columns(dense, sparse.csr_array(flags), np.arange(7)).grams(weights)
    assert_allclose(grams, [whole.T @ (whole * own[:, None]) for own in weights], atol=1e-3)
