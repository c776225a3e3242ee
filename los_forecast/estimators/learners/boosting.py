"""LightGBM, set up to be repeatable and stored in its own text format."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, softmax

from los_forecast._support.arrays import Floats, Ints
from los_forecast._support.parallel import stop_if_abandoned
from los_forecast._support.storable import storable
from los_forecast.estimators.base import Estimator, Range
from los_forecast.estimators.encoding.matrices import TreeMatrix
from los_forecast.estimators.learners.leaf_masks import LeafMasks
from los_forecast.estimators.repeatable import N_PARTS, repeatable, stopping_parts

_MOST_ROUNDS, _PATIENCE = 600, 20
_ONE_PART_SUFFICES = 10_000  # cases
_WIDE_PACE = 2  # times the default learning rate; any other rate is somebody's choice


@storable
@dataclass(frozen=True, eq=False)
class Trees:
    """A fitted booster."""

    text: bytes

    @cached_property
    def _masks(self) -> LeafMasks:
        return LeafMasks.parse(self.text.decode())

    def predict(self, matrix: Floats) -> Floats:
        """Return a prediction per row, or with several classes a row of their chances."""
        if classes := re.search(rb"\nobjective=multiclass num_class:(\d+)", self.text):
            return softmax(self._masks.sums(matrix, int(classes[1])), axis=1)
        sums = self._masks.sums(matrix)[:, 0]
        return expit(sums) if b"\nobjective=binary" in self.text else sums

    def by_interval(self, matrix: Floats, n_intervals: int) -> Floats:
        """Return log odds with a last column of 0, 1, ... added: ``(n_rows, n_intervals)``."""
        return self._masks.sums_over_last(matrix, np.arange(n_intervals))


@dataclass(kw_only=True, eq=False, repr=False)
class Boosting(Estimator):
    """The settings of every model that boosts. The number of rounds is found, not set."""

    ranges: ClassVar[Mapping[str, Range]] = {
        "learning_rate": Range(0.01, 0.3),
        "leaves": Range(2, 64),
        "leaf_size": Range(5, 200),
        "l2": Range(0.1, 300.0),
    }

    learning_rate: float = 0.06
    leaves: int = 8
    leaf_size: int = 20
    l2: float = 30.0

    matrix_: TreeMatrix = field(init=False)

    def _boost(
        self,
        matrix: Floats,
        labels: Floats | Ints,
        patients: Ints,
        offset: Floats | None = None,
        **objective: Any,
    ) -> Trees:
        """Boost for as many rounds as help on held-out ``patients``, given for each row."""
        import lightgbm as lgb

        is_wide = self.matrix_.kept is not None
        is_hurried = is_wide and self.learning_rate == type(self).learning_rate
        settings = {
            "learning_rate": self.learning_rate * (_WIDE_PACE if is_hurried else 1),
            "num_leaves": self.leaves,
            "min_data_in_leaf": self.leaf_size,
            "lambda_l2": self.l2,
            **({"feature_fraction": 0.5} if is_wide else {"feature_fraction_bynode": 0.7}),
            "max_bin": 63,
            "bin_construct_sample_cnt": 50_000,
            **repeatable(self.seed, by_column=is_wide),
            **objective,
        }
        data = lgb.Dataset(matrix, labels, init_score=offset, params=settings)
        n_patients, part = len(np.unique(patients)), stopping_parts(patients)
        # The other parts had a say in which columns of a wide table were kept.
        n_tried = N_PARTS if n_patients < _ONE_PART_SUFFICES and not is_wide else 1
        folds = [(np.flatnonzero(part != k), np.flatnonzero(part == k)) for k in range(n_tried)]
        rounds = 1
        if n_patients >= N_PARTS:
            stop = lgb.early_stopping(_PATIENCE, verbose=False)
            losses = lgb.cv(
                settings, data, _MOST_ROUNDS, folds, callbacks=[stop, stop_if_abandoned]
            )
            # All the cases bear a few more rounds than two thirds of them did.
            rounds = round(1.15 * len(next(iter(losses.values()))))  # type: ignore[arg-type]
        booster = lgb.train(settings, data, rounds, callbacks=[stop_if_abandoned])
        return Trees(booster.model_to_string().encode())
