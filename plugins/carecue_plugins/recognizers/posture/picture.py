"""Frames freed of their mat: no zero, no scale, any size. Functions take stacks, [n, rows, columns]."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
_FINE_CELLS = 200


def floor_of(frames: Array) -> Array:
    """What an unloaded cell reads, [n, 1, 1]. A body never covers the whole of a mat."""
    flat = frames.reshape(len(frames), -1)
    rank = flat.shape[1] // 10 if flat.shape[1] > 32 else 0
    return np.partition(flat, rank, axis=1)[:, rank, None, None]


def load_of(frames: Array) -> Array:
    """Pressure above the floor. On a fine mat, single cells spike to many times their neighbours, and are cut."""
    load: Array = np.maximum(frames - floor_of(frames), 0)
    if (cells := load[0].size) < _FINE_CELLS:
        return load
    rank = cells - 1 - cells // 100
    return load.clip(max=np.partition(load.reshape(len(load), -1), rank, axis=1)[:, rank, None, None])


def shares(load: Array) -> Array:
    """Scaled so that the mean cell is 1."""
    mean = load.mean(axis=(1, 2), keepdims=True)
    scaled: Array = load / np.where(mean > 0, mean, 1)
    return scaled


@lru_cache(maxsize=256)
def _overlaps(old: int, new: int) -> Array:
    edges = np.arange(new + 1)[:, None] * old / new
    return np.diff(np.clip(edges - np.arange(old), 0, 1), axis=0) * new / old


def pooled(frames: Array, rows: int, columns: int) -> Array:
    """As a mat of this many cells, over the same area, would read."""
    return _overlaps(frames.shape[1], rows) @ frames @ _overlaps(frames.shape[2], columns).T


def places(count: int) -> Array:
    """The middles of `count` cells, from -0.5 to 0.5."""
    return (np.arange(count, dtype=np.float64) + 0.5) / count - 0.5


def _taps(old: int, new: int, middle: Array) -> Array:
    reach = 1 / min(old, new)
    distance = places(new)[:, None] + middle[:, None, None] - places(old)
    return np.maximum(1 - np.abs(distance) / reach, 0) / (reach * old)


def centred(load: Array, rows: int, columns: int) -> Array:
    """Resampled smoothly, with the centre of pressure moved to the middle of the bed's width."""
    across = load.sum(axis=1)
    middle = across @ places(load.shape[2]) / np.maximum(across.sum(axis=1), 1e-12)
    return _taps(load.shape[1], rows, np.zeros(1)) @ load @ _taps(load.shape[2], columns, middle).transpose(0, 2, 1)


def gradients(pictures: Array, rows: int, columns: int, bins: int) -> Array:
    """Histograms of oriented gradients, in `rows` by `columns` overlapping regions."""
    down, across = np.gradient(pictures, axis=(1, 2))
    strength, angle = np.hypot(down, across), np.arctan2(down, across) * bins / (2 * np.pi)
    lower = np.floor(angle)
    part, index = (angle - lower).ravel(), lower.astype(np.intp).ravel()
    votes, cells = np.zeros((index.size, bins)), np.arange(index.size)
    votes[cells, index % bins] = strength.ravel() * (1 - part)
    votes[cells, (index + 1) % bins] = strength.ravel() * part
    n, height, width = pictures.shape
    bands = _taps(height, rows, np.zeros(1)) @ votes.reshape(n, height, width * bins)
    found = _taps(width, columns, np.zeros(1)) @ bands.reshape(n, rows, width, bins)
    # Each region is scaled by its own contrast, so that light legs say as much as heavy hips.
    size = np.linalg.norm(found, axis=3, keepdims=True)
    scaled: Array = np.sqrt(found / (size + 0.5 * size.mean(axis=(1, 2), keepdims=True) + 1e-12))
    return scaled.reshape(n, -1)


def softmax(scores: Array) -> Array:
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True), dtype=np.float64)
    found: Array = odds / odds.sum(axis=-1, keepdims=True)
    return found
