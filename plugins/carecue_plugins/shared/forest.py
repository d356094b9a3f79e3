"""A scikit-learn forest as plain arrays: the same probabilities, with no pickle and no scikit-learn to run it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_PARTS = ("roots", "feature", "threshold", "right", "leaves")
_ROWS_AT_ONCE = 512


def export_forest(forest: Any, prefix: str = "forest") -> dict[str, NDArray[Any]]:
    """From a fitted ExtraTrees or random forest classifier. Columns follow `forest.classes_`."""
    parts: dict[str, list[NDArray[Any]]] = {part: [] for part in _PARTS}
    nodes = 0
    for estimator in forest.estimators_:
        tree = estimator.tree_
        split, places = tree.children_left >= 0, np.arange(tree.node_count)
        if (tree.children_left[split] != places[split] + 1).any():
            raise ValueError("trees must be built depth first: leave out max_leaf_nodes")
        # scikit-learn compares float32 inputs with float64 thresholds. Rounding down keeps every answer.
        threshold = tree.threshold.astype(np.float32)
        threshold = np.where(threshold > tree.threshold, np.nextafter(threshold, np.float32(-np.inf)), threshold)
        values = tree.value[~split, 0]
        parts["roots"].append(np.array([nodes], dtype=np.int32))
        parts["feature"].append(np.where(split, tree.feature, -1).astype(np.int16))
        parts["threshold"].append(np.where(split, threshold, 0).astype(np.float32))
        parts["right"].append(np.where(split, tree.children_right - places, 0).astype(np.int32))
        parts["leaves"].append((values / values.sum(axis=1, keepdims=True)).astype(np.float16))
        nodes += tree.node_count
    return {f"{prefix}_{part}": np.concatenate(arrays) for part, arrays in parts.items()}


class Forest:
    """Raises ValueError for arrays that are not a forest, so that a damaged model cannot loop or crash later."""

    def __init__(self, arrays: Mapping[str, NDArray[Any]], prefix: str = "forest") -> None:
        try:
            roots, feature, self._threshold, right, self._leaves = (arrays[f"{prefix}_{part}"] for part in _PARTS)
            if any(part.ndim != 1 or part.dtype.kind not in "iu" for part in (roots, feature, right)):
                raise ValueError
            split = feature >= 0
            self._roots, self._feature = roots.astype(np.int32), feature.astype(np.int16)
            self._right = np.arange(len(feature), dtype=np.int32) + right.astype(np.int32)
            self._leaf = np.cumsum(~split, dtype=np.int32) - 1
            sound = (
                feature.shape == self._threshold.shape == right.shape
                and (right[split] > 1).all()
                and 0 <= self._right.min() <= self._right.max() < len(feature)
                and 0 <= roots.min() <= roots.max() < len(feature)
                and self._leaves.shape[0] == (~split).sum()
                and self._leaves.ndim == 2
                and np.isfinite(self._leaves).all()
                and np.isfinite(self._threshold).all()
            )
            self.classes: int = self._leaves.shape[1]
            self.features = int(feature.max()) + 1
        except (KeyError, IndexError, TypeError, ValueError):
            sound = False
        if not sound:
            raise ValueError("the model's trees are damaged. Train it again.")

    def predict(self, rows: NDArray[Any]) -> NDArray[np.float64]:
        """[n, features] to probabilities, [n, classes]."""
        if len(rows) > _ROWS_AT_ONCE:
            return np.concatenate(
                [self.predict(rows[n : n + _ROWS_AT_ONCE]) for n in range(0, len(rows), _ROWS_AT_ONCE)]
            )
        flat, trees = np.asarray(rows, dtype=np.float32).ravel(), len(self._roots)
        nodes = np.tile(self._roots, len(rows))
        offsets = np.repeat(np.arange(len(rows)) * rows.shape[1], trees)
        walking = np.flatnonzero(self._feature[nodes] >= 0)
        while len(walking):
            at = nodes[walking]
            left = flat[offsets[walking] + self._feature[at]] <= self._threshold[at]
            nodes[walking] = at = np.where(left, at + 1, self._right[at])
            walking = walking[self._feature[at] >= 0]
        votes = self._leaves[self._leaf[nodes]].reshape(len(rows), trees, self.classes)
        mean: NDArray[np.float64] = votes.astype(np.float64).mean(axis=1)
        return mean
