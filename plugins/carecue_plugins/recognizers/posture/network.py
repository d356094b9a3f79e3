"""The default method: small neural networks on the body's outline, one for each kind of mat."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from carecue import Model, Training
from carecue_plugins.recognizers.posture.labels import mirrored
from carecue_plugins.recognizers.posture.picture import (
    Array,
    centred,
    gradients,
    load_of,
    places,
    pooled,
    shares,
    softmax,
)
from carecue_plugins.recognizers.posture.variations import varied

_OF_ONE_FRAME = 20  # variations. A pose that was watched for a while is worth more.
_FEW_POSES, _MANY_POSES = 100, 750
_NETWORKS = 3
_COARSE_GRIDS = ((8, 7), (8, 7), (8, 7), (8, 8), (12, 6), (16, 8), (16, 14), (6, 6), (8, 5), (4, 6))


@dataclass(frozen=True)
class _Outline:
    size: tuple[int, int]
    regions: tuple[int, int, int]
    cells: tuple[int, int]

    def __call__(self, frames: Array) -> Array:
        return self.of_load(load_of(frames))

    def of_load(self, load: Array) -> Array:
        picture = centred(np.sqrt(shares(load)), *self.size)
        coarse = 0.3 * pooled(picture, *self.cells).reshape(len(load), -1)
        return np.concatenate([gradients(picture, *self.regions), coarse], axis=1)

    def both_ways(self) -> NDArray[np.intp]:
        """A mirror image has the same features in another order. This gives the frame's order, then that one."""
        slopes, bins = np.arange(np.prod(self.regions)).reshape(self.regions), self.regions[2]
        cells = slopes.size + np.arange(np.prod(self.cells)).reshape(self.cells)
        mirror = np.r_[slopes[:, ::-1, (bins // 2 - np.arange(bins)) % bins].ravel(), cells[:, ::-1].ravel()]
        return np.array([np.arange(len(mirror)), mirror])


def _profile(frames: Array) -> Array:
    """Pressure across the bed: its shape about its own centre, where it lies, and how it is spread."""
    load = shares(load_of(pooled(frames, 1, 16)))
    plain, softened = centred(load, 1, 24)[:, 0], centred(np.sqrt(load), 1, 24)[:, 0]
    strips = load[:, 0]
    wanted = 16 * np.array([0.01, 0.03, 0.07, 0.15, 0.3, 0.5, 0.7, 0.85, 0.93, 0.97, 0.99])[:, None, None]
    before = np.cumsum(strips, axis=1) - strips
    quantiles = np.clip((wanted - before) / np.maximum(strips, 1e-9), 0, 1).mean(axis=2).T
    median = quantiles[:, 5:6]
    shape = [plain, 2 * np.diff(plain), softened, 3 * np.diff(softened), 15 * (quantiles - median)]
    return np.hstack([*shape, np.sqrt(strips), strips / 2, 10 * (median - 0.5)])


def _as_fine(frames: Array, random: np.random.Generator) -> Array:
    return frames if random.random() < 0.7 else pooled(frames, min(frames.shape[1], 32), 16)


def _as_coarse(frames: Array, random: np.random.Generator) -> Array:
    if _view_of(*frames.shape[1:]) == "coarse":
        return frames
    return pooled(frames, *_COARSE_GRIDS[random.integers(len(_COARSE_GRIDS))])


def _as_strips(frames: Array, random: np.random.Generator) -> Array:
    """Strips mostly lie under the trunk alone, and no two pads cover the same stretch of it."""
    n, rows, _ = frames.shape
    if _view_of(*frames.shape[1:]) == "strips":
        return frames
    whole, along = random.random((n, 1)) < 0.25, places(rows) + 0.5
    covered = whole | ((random.uniform(0, 0.22, (n, 1)) < along) & (along < random.uniform(0.44, 0.66, (n, 1))))
    build = np.exp(random.uniform(-1.5, 1.5, (n, 1)) * along)  # heavier at the shoulders, or at the hips
    strips: Array = (covered * build)[:, None, :] @ frames
    return strips


class _View(NamedTuple):
    features: Callable[[Array], Array]
    imitate: Callable[[Array, np.random.Generator], Array]
    copies: int
    strength: float
    units: int
    epochs: int
    penalty: float


# Finest first. A mat can be read through its own view, or through any that comes after.
_VIEWS = {
    "fine": _View(_Outline((32, 20), (8, 5, 12), (16, 10)), _as_fine, 40, 1.1, 48, 8, 0.1),
    "coarse": _View(_Outline((12, 12), (6, 4, 8), (12, 12)), _as_coarse, 56, 1.0, 64, 10, 0.03),
    "strips": _View(_profile, _as_strips, 96, 0.5, 64, 20, 0.02),
}
_PARTS = ("hidden", "hidden_bias", "out", "out_bias")


def _view_of(rows: int, columns: int) -> str:
    return "strips" if rows < 4 else "fine" if rows >= 24 and columns >= 12 else "coarse"


def _views_for(rows: int, columns: int) -> list[str]:
    names = list(_VIEWS)
    return names[names.index(_view_of(rows, columns)) :]


class Fitter:
    """Keeps the variations of each pose, since every fold of an evaluation needs the same ones."""

    def __init__(self) -> None:
        self._kept: dict[tuple[bytes, str, int, bool], tuple[NDArray[np.float32], list[bool]]] = {}

    def fit(self, poses: Sequence[tuple[Array, int]], labels: list[str], training: Training) -> dict[str, NDArray[Any]]:
        """`poses` are frames of one person lying one way, each with the index of its label."""
        mirror, plenty = mirrored(labels), min(max(1.0, _FEW_POSES / len(poses)), _MANY_POSES / len(poses))
        arrays: dict[str, NDArray[Any]] = {}
        for name, view in training.track(list(_VIEWS.items()), "Fitting"):
            rows, targets = [], []
            for frames, label in (pose for pose in poses if name in _views_for(*pose[0].shape[1:])):
                count = max(2, int(plenty * (view.copies if len(frames) > 1 else _OF_ONE_FRAME)))
                features, flips = self._variations(frames, name, count, mirror is not None)
                rows.append(features)
                targets += [mirror[label] if mirror and flip else label for flip in flips]
            if len(set(targets)) == len(labels):
                for part, array in zip(_PARTS, _fit(np.concatenate(rows), np.array(targets), view), strict=True):
                    arrays[f"{name}_{part}"] = array.astype(np.float32)
        return arrays

    def _variations(self, frames: Array, name: str, count: int, mirror: bool) -> tuple[NDArray[np.float32], list[bool]]:
        """Their features, and which of them are mirror images."""
        key = (sha256(frames.tobytes()).digest(), name, count, mirror)
        if key not in self._kept:
            view, random = _VIEWS[name], np.random.default_rng(list(key[0]))
            stack = frames[np.arange(count) % len(frames)]
            stack[count // 10 :] = varied(stack[count // 10 :], view.strength, random)
            rows, flips = [], []
            for n, part in enumerate(np.array_split(random.permutation(stack), min(count, 8))):
                flip = mirror and n % 2 == 1
                rows.append(view.features(view.imitate(part[:, :, ::-1] if flip else part, random)))
                flips += [flip] * len(part)
            self._kept[key] = np.concatenate(rows).astype(np.float32), flips
        return self._kept[key]


def _fit(rows: NDArray[np.float32], targets: NDArray[np.int_], view: _View) -> list[NDArray[Any]]:
    """Several networks, joined side by side into one that gives the mean of their scores."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    mean, scale = rows.mean(axis=0), max(float(rows.std(axis=0).mean()), 1e-6)
    rows = (rows - mean) / scale
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early is meant
        networks = [
            MLPClassifier(
                (view.units,),
                alpha=view.penalty,
                max_iter=view.epochs,
                batch_size=min(128, len(rows)),
                learning_rate_init=2e-3,
                random_state=seed,
            ).fit(rows, targets)
            for seed in range(_NETWORKS)
        ]
    hidden = np.hstack([network.coefs_[0] for network in networks]) / scale
    hidden_bias = np.hstack([network.intercepts_[0] for network in networks]) - mean @ hidden
    out = np.vstack([network.coefs_[1] for network in networks]) / _NETWORKS
    out_bias = np.mean([network.intercepts_[1] for network in networks], axis=0)
    if out.shape[1] == 1:  # of two labels, scikit-learn scores only the second
        out, out_bias = np.hstack([0 * out, out]), np.hstack([0 * out_bias, out_bias])
    return [hidden, hidden_bias, out, out_bias]


class Network:
    def __init__(self, model: Model, rows: int, columns: int) -> None:
        name = next(name for name in _views_for(rows, columns) if f"{name}_hidden" in model.arrays)
        self._features, self._mirror = _VIEWS[name].features, mirrored(model.labels)
        self._weights = [model.arrays[f"{name}_{part}"] for part in _PARTS]
        self._orders = self._features.both_ways() if isinstance(self._features, _Outline) else np.arange(0)

    def __call__(self, frame: Array, load: Array) -> Array:
        if isinstance(self._features, _Outline):
            rows = self._features.of_load(load[None]).take(self._orders)
        else:
            rows = self._features(np.stack([frame, frame[:, ::-1]]) if self._mirror else frame[None])
        found = self.probabilities(rows.astype(np.float32))
        # Asking about the mirror image too leaves it no leaning to either side.
        mean: Array = (found[0] + found[1, self._mirror]) / 2 if self._mirror else found[0]
        return mean

    def probabilities(self, rows: NDArray[np.float32]) -> Array:
        hidden, hidden_bias, out, out_bias = self._weights
        # Row by row, since for so few BLAS would spend longer packing the weights than using them.
        units = np.array([row @ hidden for row in rows])
        return softmax(np.maximum(units + hidden_bias, 0) @ out + out_bias)
