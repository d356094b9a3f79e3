"""Frames freed of their mat: no zero, no scale, any size. Functions take stacks, [n, rows, columns]."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
_FINE_CELLS = 200


def _ranked(frames: Array) -> Array:
    """Each frame's cells in rising order, [n, cells, 1, 1]. With so many equal cells, a partition is no faster."""
    return np.sort(frames.reshape(len(frames), -1))[:, :, None, None]


def _floor_rank(cells: int) -> int:
    return cells // 10 if cells > 32 else 0


def floor_of(frames: Array) -> Array:
    """What an unloaded cell reads, [n, 1, 1]. A body never covers the whole of a mat."""
    return _ranked(frames)[:, _floor_rank(frames[0].size)]


def load_of(frames: Array) -> Array:
    """Pressure above the floor. On a fine mat, single cells spike to many times their neighbours, and are cut."""
    ranked, cells = _ranked(frames), frames[0].size
    floor, cut = ranked[:, _floor_rank(cells)], cells // 100 if cells >= _FINE_CELLS else 0
    load: Array = np.minimum(np.maximum(frames, floor), ranked[:, -1 - cut]) - floor
    return load


def shares(load: Array) -> Array:
    """Scaled so that the mean cell is 1."""
    mean = load.sum(axis=(1, 2), keepdims=True) / (load.shape[1] * load.shape[2])
    scaled: Array = load / np.where(mean > 0, mean, 1)
    return scaled


@lru_cache(maxsize=256)
def _overlaps(old: int, new: int) -> Array:
    edges = np.arange(new + 1)[:, None] * old / new
    return np.diff(np.clip(edges - np.arange(old), 0, 1), axis=0) * new / old


def pooled(frames: Array, rows: int, columns: int) -> Array:
    """As a mat of this many cells, over the same area, would read."""
    return _overlaps(frames.shape[1], rows) @ frames @ _overlaps(frames.shape[2], columns).T


@lru_cache(maxsize=256)
def places(count: int) -> Array:
    """The middles of `count` cells, from -0.5 to 0.5."""
    return (np.arange(count, dtype=np.float64) + 0.5) / count - 0.5


def _taps(old: int, new: int, middle: Array) -> Array:
    reach = 1 / min(old, new)
    distance = places(new)[:, None] + middle[:, None, None] - places(old)
    return np.maximum(1 - np.abs(distance) / reach, 0) / (reach * old)


@lru_cache(maxsize=256)
def _plain_taps(old: int, new: int) -> Array:
    return _taps(old, new, np.zeros(1))


def centred(load: Array, rows: int, columns: int) -> Array:
    """Resampled smoothly, with the centre of pressure moved to the middle of the bed's width."""
    across = load.sum(axis=1)
    middle = across @ places(load.shape[2]) / np.maximum(across.sum(axis=1), 1e-12)
    return _plain_taps(load.shape[1], rows) @ load @ _taps(load.shape[2], columns, middle).transpose(0, 2, 1)


def _slopes(pictures: Array) -> Array:
    """Down the rows, as `np.gradient` gives them."""
    found = np.empty_like(pictures)
    found[:, 1:-1] = (pictures[:, 2:] - pictures[:, :-2]) / 2
    found[:, 0], found[:, -1] = pictures[:, 1] - pictures[:, 0], pictures[:, -1] - pictures[:, -2]
    return found


def gradients(pictures: Array, rows: int, columns: int, bins: int) -> Array:
    """Histograms of oriented gradients, in `rows` by `columns` overlapping regions."""
    down, across = _slopes(pictures).ravel(), _slopes(pictures.transpose(0, 2, 1)).transpose(0, 2, 1).ravel()
    strength, angle = np.hypot(down, across), np.arctan2(down, across) * bins / (2 * np.pi)
    lower = np.floor(angle)
    part, index = angle - lower, lower.astype(np.intp)
    votes, cells, wrap = np.zeros(index.size * bins), np.arange(0, index.size * bins, bins), np.arange(bins)
    votes[cells + wrap[index]] = strength * (1 - part)
    votes[cells + wrap[index + 1]] = strength * part
    n, height, width = pictures.shape
    bands = _plain_taps(height, rows) @ votes.reshape(n, height, width * bins)
    found = _plain_taps(width, columns) @ bands.reshape(n, rows, width, bins)
    # Each region is scaled by its own contrast, so that light legs say as much as heavy hips.
    size = np.sqrt((found * found).sum(axis=3, keepdims=True))
    usual = size.sum(axis=(1, 2), keepdims=True) / (rows * columns)
    scaled: Array = np.sqrt(found / (size + 0.5 * usual + 1e-12))
    return scaled.reshape(n, -1)


def softmax(scores: Array) -> Array:
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True), dtype=np.float64)
    found: Array = odds / odds.sum(axis=-1, keepdims=True)
    return found
