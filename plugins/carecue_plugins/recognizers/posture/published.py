"""The four methods of Hsia et al. scikit-learn fits the SVMs, and numpy runs them."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carecue import Model
from carecue_plugins.recognizers.posture.picture import Array, floor_of, pooled, shares, softmax

_REGENERATED = 100  # the paper's n: the distribution is read as this many samples of position
_COMPONENTS = 10
_REGIONS = 4  # each way
_SHARPNESS = 3.0  # a frame on an SVM's margin gets a confidence of 0.95


def moments(load: Array) -> Array:
    """Kurtosis and skewness of position across the bed, weighted by pressure: equations 2 and 3."""
    weights, n = load.sum(axis=1) + 1e-12, _REGENERATED
    weights /= weights.sum(axis=1, keepdims=True)
    position = np.arange(weights.shape[1])
    offset = position - (weights @ position)[:, None]
    standard = offset / np.sqrt((weights * offset**2).sum(axis=1, keepdims=True) * n / (n - 1) + 1e-9)
    third, fourth = (n * (weights * standard**power).sum(axis=1) for power in (3, 4))
    kurtosis = n * (n + 1) / ((n - 1) * (n - 2) * (n - 3)) * fourth - 3 * (n - 1) ** 2 / ((n - 2) * (n - 3))
    return np.column_stack([kurtosis, n / ((n - 1) * (n - 2)) * third])


def statistics(load: Array) -> Array:
    """Equation 6, for each region: over the whole mat it could not tell left from right."""
    found = []
    for band in np.array_split(load, min(_REGIONS, load.shape[1]), axis=1):
        for region in np.array_split(band, min(_REGIONS, load.shape[2]), axis=2):
            mean, variance = region.mean(axis=(1, 2)), region.var(axis=(1, 2))
            found += [mean, np.sqrt(variance + mean**2), variance, np.sqrt(variance)]
    return np.column_stack(found)


def _features(method: str, frames: Array, grid: Sequence[int]) -> Array:
    load = shares(pooled(np.maximum(frames - floor_of(frames), 0), *grid))
    if method == "moments-bayes":
        return moments(load)
    return statistics(load) if method == "stats-svm" else load.reshape(len(load), -1)


def _scaled(rows: Array, arrays: Mapping[str, NDArray[Any]]) -> Array:
    scaled: Array = (rows - arrays["mean"]) / arrays["scale"]
    if "components" in arrays:
        scaled = scaled @ arrays["components"].T
    return scaled


def fit_published(method: str, poses: Sequence[tuple[Array, int]]) -> dict[str, NDArray[Any]]:
    """Mats of different sizes are pooled to the coarsest of them."""
    grid = np.min([frames.shape[1:] for frames, _ in poses], axis=0).tolist()
    rows = np.concatenate([_features(method, frames, grid) for frames, _ in poses])
    targets = np.concatenate([np.full(len(frames), label) for frames, label in poses])
    arrays: dict[str, NDArray[Any]] = {"grid": np.array(grid)}
    if method == "moments-bayes":
        classes = [rows[targets == label] for label in np.unique(targets)]
        arrays["means"] = np.array([own.mean(axis=0) for own in classes])
        arrays["covariances"] = np.array([np.cov(own.T, bias=True) + 1e-4 * np.eye(2) for own in classes])
        return arrays
    arrays["mean"] = rows.mean(axis=0)
    arrays["scale"] = rows.std(axis=0) + 1e-6 if method == "stats-svm" else np.ones(1)
    if method == "pca-svm":
        arrays["components"] = np.linalg.svd(rows - arrays["mean"], full_matrices=False)[2][:_COMPONENTS]
    return arrays | fit_svm(_scaled(rows, arrays), targets)


def fit_svm(rows: Array, targets: NDArray[np.int_]) -> dict[str, NDArray[Any]]:
    """An RBF machine for each pair of labels, as one column of weights each. Above zero is the pair's first."""
    from sklearn.svm import SVC

    gamma = 1 / (rows.shape[1] * max(float(rows.var()), 1e-12))
    machine = SVC(C=10, gamma=gamma).fit(rows, targets)
    owner = targets[machine.support_]
    pairs = combinations(range(len(machine.classes_)), 2)
    dual = machine.dual_coef_
    weights = np.column_stack([dual[b - 1] * (owner == a) + dual[a] * (owner == b) for a, b in pairs])
    sign = -1 if len(machine.classes_) == 2 else 1  # scikit-learn turns a two-label machine round
    return {
        "vectors": machine.support_vectors_.astype(np.float32),
        "weights": sign * weights,
        "offsets": sign * machine.intercept_,
        "gamma": np.array(gamma),
    }


def svm_margins(arrays: Mapping[str, NDArray[Any]], row: Array, labels: int) -> Array:
    """Each label's margin over its closest rival. One that wins all its pairs is the SVM's own answer."""
    apart = arrays["vectors"] - row.astype(np.float32)
    decisions = np.exp(-arrays["gamma"] * np.einsum("ij,ij->i", apart, apart)) @ arrays["weights"] + arrays["offsets"]
    margins, (first, second) = np.full((labels, labels), np.inf), np.triu_indices(labels, 1)
    margins[first, second], margins[second, first] = decisions, -decisions
    least: Array = margins.min(axis=1)
    return least


class Published:
    def __init__(self, model: Model) -> None:
        self._model, self._grid = model, model.arrays["grid"].tolist()
        if not all(0 < size <= 256 for size in self._grid):
            raise ValueError("no mat is of that size")

    def __call__(self, frame: Array, load: Array) -> Array:
        model, arrays = self._model, self._model.arrays
        rows = _features(model.method, frame[None], self._grid)
        if model.method != "moments-bayes":
            return softmax(_SHARPNESS / 2 * svm_margins(arrays, _scaled(rows, arrays)[0], len(model.labels)))
        offset, covariances = rows - arrays["means"], arrays["covariances"]
        distance = np.einsum("ki,kij,kj->k", offset, np.linalg.inv(covariances), offset)
        return softmax(-(distance + np.linalg.slogdet(covariances)[1]) / 2)  # equation 1, with equal priors
