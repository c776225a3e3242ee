import io
from itertools import combinations
from math import comb
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from los_forecast import Forecaster, read_cases
from los_forecast.estimators.explanation import references, shapley, wide_shapley


def brute_force(value, row, starts):
    """Shapley's formula, over every subset of the columns."""
    n = len(row)

    def worth(subset):
        return value(np.where(np.isin(range(n), subset), row, starts)).mean()

    def share(column):
        others = [other for other in range(n) if other != column]
        subsets = [subset for size in range(n) for subset in combinations(others, size)]
        return sum((worth((*s, column)) - worth(s)) / (n * comb(n - 1, len(s))) for s in subsets)

    return [share(column) for column in range(n)]


def test_the_parts_are_shapley_values_of_the_models_own_mean(fitted, make_cases):
    cases, encoder = make_cases(3, seed=5), fitted.stages().encoder
    starts = references(encoder, fitted.summary_.case_mix, fitted.summary_.n_cases)

    def mean(rows):
        table = pd.DataFrame({"age": rows[:, 0]})
        for at, (name, labels) in enumerate(encoder.categories.items(), 1):
            table[name] = np.take(labels, rows[:, at].astype(int))
        return fitted.predict(table)["mean"].to_numpy()

    features = encoder.encode(read_cases(cases))
    expected = [
        brute_force(mean, row, starts) for row in np.hstack([features.numbers, features.codes])
    ]
    assert_allclose(fitted.explain(cases)[["age", "procedure", "ward"]], expected, atol=1e-9)


def test_with_many_columns_pairwise_effects_are_still_exact_and_others_near():
    rng = np.random.default_rng(0)
    rows, starts, weights = rng.random((2, 7)), rng.random((50, 7)), rng.random((7, 7))
    for value, tolerance in (
        (lambda x: ((x @ weights) * x).sum(axis=1), 1e-12),
        (lambda x: np.exp(x @ weights[0]), 0.05),
    ):
        average, shares = shapley(value, rows, starts)
        assert_allclose(shares, [brute_force(value, row, starts) for row in rows], atol=tolerance)
        assert_allclose(average + shares.sum(axis=1), value(rows))


def test_on_a_wide_table_the_large_parts_are_exact_and_the_small_ones_near():
    rng = np.random.default_rng(0)
    rows, starts = rng.normal(size=(2, 40)), rng.normal(size=(50, 40))
    rows[:, :2], slopes = 2, rng.normal(0, 0.05, 40)

    def value(x):
        return x[:, 0] * x[:, 1] + x @ slopes

    expected = slopes * (rows - starts.mean(axis=0))
    expected[:, :2] += brute_force(lambda x: x[:, 0] * x[:, 1], rows[0, :2], starts[:, :2])
    average, shares = wide_shapley(value, rows, starts)
    assert_allclose(shares[:, :2], expected[:, :2])
    assert_allclose(shares, expected, atol=0.02)
    assert_allclose(average + shares.sum(axis=1), value(rows))


def test_the_parts_add_up_point_at_what_matters_and_ignore_the_other_rows(fitted, make_cases):
    history, cases = make_cases(), make_cases(40, seed=1)
    cases.loc[:1, "age"], cases.loc[:1, "procedure"] = [np.nan, 50], ["long", "new"]
    parts = fitted.explain(cases)
    assert list(parts) == ["case_id", "average", "age", "procedure", "ward"]
    assert_allclose(parts.iloc[:, 1:].sum(axis=1), fitted.predict(cases)["mean"])
    assert parts["average"].iloc[0] == pytest.approx(history["los"].mean(), rel=0.05)
    assert parts["procedure"].abs().mean() > 5 * parts[["age", "ward"]].abs().mean().max()
    assert_allclose(
        fitted.explain(cases[7:8]).iloc[0, 1:].astype(float), parts.iloc[7, 1:].astype(float)
    )


def test_the_command_explains_a_stay_so_far_with_a_model_of_the_first_format(los):
    fixtures = Path(__file__).parents[1] / "fixtures"
    given = (
        fixtures / "model-v1/ensemble",
        fixtures / "synthetic-cases.csv",
        "--as-of",
        "2015-03-01",
    )
    parts, table = (pd.read_csv(io.StringIO(los(c, *given).stdout)) for c in ("explain", "predict"))
    assert_allclose(parts.iloc[:, 1:].sum(axis=1), table["mean"], atol=1e-3)
    assert (parts["stay_so_far"] != 0).equals(table["status"].isin(["in_icu", "discharged"]))


def test_a_model_without_features_is_its_average(make_cases):
    cases = make_cases(50)[["los"]]
    model = Forecaster("baseline").fit(cases)
    assert_allclose(model.explain(cases)["average"], model.predict(cases)["mean"])
