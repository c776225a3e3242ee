"""Predicting from LightGBM's text format without LightGBM, several times faster.

This is QuickScorer (Lucchese et al., 2015). Each tree's leaves are bits, from left to right. A
split that sends a row right rules out the leaves on its left, and the row's leaf is the first that
remains. What each range of a column's values rules out, in all trees, is worked out once.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from los_forecast._support.arrays import Floats, Ints, batches

_BLOCK = 1 << 17  # cells handled at a time, so that temporaries stay in cache
_DEFAULT_LEFT, _TAKES_NAN = 2, 8  # flags in a split's decision type


@dataclass(frozen=True, eq=False)
class LeafMasks:
    """Trees of up to 64 leaves.

    Attributes
    ----------
    thresholds : ndarray of shape (n_columns, n_thresholds)
        Those of each column in ascending order, filled up with infinity.
    masks : ndarray of shape (n_columns, n_thresholds + 2, n_trees)
        The leaves that remain for a value above so many thresholds; last, for a missing one.
    values : ndarray of shape (n_trees, n_leaves)
    """

    thresholds: Floats
    masks: np.ndarray
    values: Floats

    @classmethod
    def parse(cls, text: str) -> LeafMasks:
        header, *trees = map(_fields, text.split("end of trees")[0].split("\nTree="))
        n_leaves = max(len(tree["leaf_value"]) for tree in trees)
        values, splits = np.zeros((len(trees), n_leaves)), []
        for number, tree in enumerate(trees):
            leaves: list[float] = []
            root = 0 if tree["threshold"] else -1  # a tree with no split is its only leaf
            splits += [(number, *split) for split in _splits(tree, root, leaves)]
            values[number, : len(leaves)] = leaves
        levels: list[set[float]] = [set() for _ in range(int(header["max_feature_idx"][0]) + 1)]
        for _, column, threshold, _, _ in splits:
            levels[column].add(threshold)
        thresholds = np.full((len(levels), max(map(len, levels))), np.inf)
        for row, own in zip(thresholds, levels, strict=True):
            row[: len(own)] = sorted(own)

        kind = np.min_scalar_type(2**n_leaves - 1)
        ruled_out = np.zeros((len(levels), thresholds.shape[1] + 2, len(trees)), dtype=kind)
        for number, column, threshold, nan_goes_right, left in splits:
            first = int(thresholds[column].searchsorted(threshold)) + 1
            ruled_out[column, first : None if nan_goes_right else -1, number] |= left
        return cls(thresholds, ~ruled_out, values)

    def sums(self, matrix: Floats, n_classes: int = 1) -> Floats:
        """Return the sum of each row's leaves, of shape ``(n_rows, n_classes)``."""
        sums = np.empty((len(matrix), n_classes))
        for rows, remaining in self._blocks(matrix):
            leaves = self._leaves(remaining, np.arange(len(self.values)))
            sums[rows] = leaves.reshape(len(leaves), -1, n_classes).sum(axis=1)
        return sums

    def sums_over_last(self, matrix: Floats, last: Ints) -> Floats:
        """Like `sums`, for each of ``last`` as the last column: ``(n_rows, len(last))``."""
        by_value = self.masks[-1, np.searchsorted(self.thresholds[-1], last)]
        # A tree is looked up again only for a value that it splits from the one before.
        is_new = np.vstack([np.ones_like(by_value[:1], bool), by_value[1:] != by_value[:-1]])
        value, trees = np.nonzero(is_new)
        latest = np.maximum.accumulate((is_new.cumsum().reshape(is_new.shape) - 1) * is_new)
        adding = np.zeros((len(trees), len(last)))
        np.put_along_axis(adding, latest.T, 1, axis=0)
        sums = np.empty((len(matrix), len(last)))
        for rows, remaining in self._blocks(matrix):
            by_tree_and_value = remaining.take(trees, axis=1) & by_value[value, trees]
            sums[rows] = self._leaves(by_tree_and_value, trees) @ adding
        return sums

    def _blocks(self, matrix: Floats) -> Iterator[tuple[slice, np.ndarray]]:
        columns = np.arange(matrix.shape[1])
        step = _BLOCK // (len(self.values) * max(len(columns) // 4, 2)) + 1
        for rows in batches(len(matrix), step):
            block = matrix[rows]
            above = (block[:, :, None] > self.thresholds[: len(columns)]).sum(axis=2)
            above[np.isnan(block)] = -1
            yield rows, np.bitwise_and.reduce(self.masks[columns, above], 1)

    def _leaves(self, remaining: np.ndarray, trees: Ints) -> Floats:
        first = np.bitwise_count(~remaining & (remaining - 1))
        values: Floats = self.values.take(first + trees * self.values.shape[1])
        return values


def _fields(block: str) -> dict[str, list[str]]:
    pairs = (line.partition("=") for line in block.splitlines())
    return {key: value.split() for key, _, value in pairs}


def _splits(
    tree: dict[str, list[str]], node: int, leaves: list[float]
) -> Iterator[tuple[int, float, bool, int]]:
    """Yield each split's column, threshold, way for NaN and left leaves, listing ``leaves``."""
    if node < 0:
        leaves.append(float(tree["leaf_value"][~node]))
        return
    first = len(leaves)
    yield from _splits(tree, int(tree["left_child"][node]), leaves)
    threshold, flags = float(tree["threshold"][node]), int(tree["decision_type"][node])
    nan_goes_right = not flags & _DEFAULT_LEFT if flags & _TAKES_NAN else threshold < 0
    yield int(tree["split_feature"][node]), threshold, nan_goes_right, 2 ** len(leaves) - 2**first
    yield from _splits(tree, int(tree["right_child"][node]), leaves)
