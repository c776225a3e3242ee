"""Random forests, grown by scikit-learn and kept as plain arrays."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from los_forecast._support.arrays import Floats, Ints, batches, some_rows
from los_forecast._support.parallel import stop_if_abandoned
from los_forecast._support.storable import storable
from los_forecast.estimators.base import Estimator, Range
from los_forecast.estimators.encoding.matrices import TreeMatrix

_MOST_LEAVES = 400  # per tree, which keeps a saved model to a few megabytes
_MOST_DRAWN, _DRAWN_SHARE = 5_000, 0.1  # a tree splits the larger, and its leaves hold all cases
_COUNTED, _PREDICTED = 10_000, 300  # rows at a time; the second keeps a walk in cache
_STEPS = 4
_N_COMPONENTS = 3


@storable
@dataclass(frozen=True, eq=False)
class Forest:
    """The nodes of all trees, end to end. A leaf is its own child on both sides.

    Attributes
    ----------
    means : ndarray of shape (n_nodes, n_outputs)
        Each leaf's mean over its training cases, and zero for other nodes.
    """

    roots: Ints
    feature: Ints
    threshold: Floats
    children: Ints
    means: np.typing.NDArray[np.float32]

    @classmethod
    def from_sklearn(cls, grown: Iterable[Any], matrix: Floats, values: Floats) -> Forest:
        """Copy the trees, and average ``values`` over the rows of ``matrix`` in each leaf."""
        trees = [member.tree_ for member in grown]
        sizes = np.array([tree.node_count for tree in trees])
        roots, nodes = np.cumsum(sizes) - sizes, np.arange(sizes.sum())
        local = np.hstack([[tree.children_left, tree.children_right] for tree in trees])
        totals, counted = np.zeros((len(nodes), values.shape[1] + 1)), np.ones((len(values), 1))
        for rows in batches(len(matrix), _COUNTED):
            cells = np.ascontiguousarray(matrix[rows], np.float32)
            leaves = np.column_stack([tree.apply(cells) for tree in trees])
            members = _membership(leaves + roots, len(nodes))
            totals += members.T @ np.hstack([values[rows], counted[rows]])
        return cls(
            roots=roots,
            feature=np.concatenate([tree.feature for tree in trees]).clip(0).astype(np.int64),
            threshold=np.concatenate([tree.threshold for tree in trees]),
            children=np.where(local < 0, nodes, local + np.repeat(roots, sizes)),
            means=(totals[:, :-1] / totals[:, -1:].clip(1)).astype(np.float32),
        )

    def predict(self, matrix: Floats) -> Floats:
        """Return the mean over trees of each row's leaf, of shape ``(n_rows, n_outputs)``."""
        means = self._means
        sums = [
            _membership(self._leaves(matrix[rows]), len(means)) @ means
            for rows in batches(len(matrix), _PREDICTED)
        ]
        return np.concatenate(sums) / len(self.roots)

    @cached_property
    def _means(self) -> Floats:
        return self.means.astype(float)

    @cached_property
    def _next(self) -> Ints:
        """Each node's left child, then its right one."""
        return self.children.T.ravel()

    def _leaves(self, matrix: Floats) -> Ints:
        """Walk all rows down all trees at once, setting aside now and then those that arrive."""
        cells = matrix.astype(np.float32).ravel()  # the precision at which the trees were grown
        leaves = np.repeat(self.roots, len(matrix))
        walking, node = np.arange(len(leaves)), leaves
        first_cell = np.tile(np.arange(0, cells.size, matrix.shape[1]), len(self.roots))
        while len(node):
            for _ in range(_STEPS):
                right = cells.take(first_cell + self.feature.take(node)) > self.threshold.take(node)
                node = self._next.take(2 * node + right)
            leaves[walking] = node
            going = np.flatnonzero(self.children[0].take(node) != node)
            walking, node = walking.take(going), node.take(going)
            first_cell = first_cell.take(going)
        return leaves.reshape(len(self.roots), -1).T


@dataclass(kw_only=True, eq=False, repr=False)
class Foresting(Estimator):
    """The settings of every model that grows a forest."""

    ranges: ClassVar[Mapping[str, Range]] = {
        "trees": Range(10, 500),
        "leaf_size": Range(5, 200),
        "feature_share": Range(0.1, 1.0),
    }

    trees: int = 100
    leaf_size: int = 15
    feature_share: float = 0.5

    matrix_: TreeMatrix = field(init=False)

    def _grow(
        self, matrix: Floats, targets: Floats, values: Floats | None = None, *, extra: bool = False
    ) -> Forest:
        """Split on ``targets`` (rows by outputs), and predict the mean of them or of ``values``.

        ``extra`` draws split points at random, which gives smoother forecasts.
        """
        n_drawn = min(len(matrix), max(_MOST_DRAWN, int(_DRAWN_SHARE * len(matrix))))
        splitting = targets if self.matrix_.kept is None else _main_components(targets)
        grown = grow_trees(
            matrix,
            splitting,
            self.trees,
            self.seed,
            n_drawn,
            extra=extra,
            min_samples_leaf=max(self.leaf_size, n_drawn // _MOST_LEAVES),
            max_features=float(self.feature_share),
        )
        return Forest.from_sklearn(grown, matrix, targets if values is None else values)


def grow_trees(
    matrix: Floats,
    targets: Floats,
    n_trees: int,
    seed: int,
    n_drawn: int,
    *,
    extra: bool,
    **settings: float,
) -> list[Any]:
    """Return the trees of scikit-learn's forests, each grown on ``n_drawn`` of the rows.

    Its forests check the table again for every tree, which on a small one is most of their time.
    """
    from sklearn import config_context
    from sklearn.tree import DecisionTreeRegressor, ExtraTreeRegressor

    cells, n_rows, trees = np.ascontiguousarray(matrix, np.float32), len(matrix), []
    kind = ExtraTreeRegressor if extra else DecisionTreeRegressor
    for own_seed in np.random.RandomState(seed % 2**31).randint(2**31 - 1, size=n_trees).tolist():
        stop_if_abandoned()
        if extra:
            rng = np.random.default_rng(own_seed)
            rows, weights = some_rows(np.arange(n_rows), n_drawn, rng), None
        else:
            drawn = np.random.RandomState(own_seed).randint(n_rows, size=n_drawn)
            rows, weights = np.unique(drawn, return_counts=True)
        with config_context(skip_parameter_validation=True):
            tree = kind(random_state=own_seed, **settings)
            trees.append(tree.fit(cells[rows], targets[rows], weights, check_input=False))
    return trees


def _main_components(targets: Floats) -> Floats:
    """Return the few directions in which the targets vary most, which are quicker to split on."""
    centred = targets - targets.mean(axis=0)
    return np.asarray(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -_N_COMPONENTS:])


def _membership(leaves: Ints, n_nodes: int) -> sparse.csr_array:
    starts = np.arange(0, leaves.size + 1, leaves.shape[1])
    return sparse.csr_array((np.ones(leaves.size), leaves.ravel(), starts), (len(leaves), n_nodes))
