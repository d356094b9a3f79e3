"""Whether anyone is on the mat, and whether they are lying down. These are rules of shape, and are not learned."""

from typing import NamedTuple

import numpy as np

from carecue_plugins.recognizers.posture.picture import Array

LEAST_CELLS = 6  # in a line, before its pressure has a shape
_SEAT = 0.2  # of the mat's length
_PILLOW = 0.22
_BODY = 0.5


class Shape(NamedTuple):
    """`body` is false for the noise of an empty mat. The rest need a mat with rows."""

    body: bool
    compact: bool = False
    at_head: bool = False
    long: bool = False


def _mean_square(values: Array) -> float:
    return float(np.vdot(values, values)) / values.size


def _likeness(picture: Array, variance: float) -> float:
    """The correlation of each cell with the one below: near 0 for noise, whatever its size."""
    return 1 - _mean_square(picture[1:] - picture[:-1]) / (2 * variance)


def _has_body(frame: Array, load: Array) -> bool:
    rows, columns = load.shape
    picture = np.sqrt(load)
    if not (variance := _mean_square(picture - picture.sum() / picture.size)) > 0:
        return False
    if columns < LEAST_CELLS:
        return bool(load.max() > 0.1 * np.abs(frame).max())
    across = _likeness(picture.T.copy(), variance)
    if rows < LEAST_CELLS:
        return across > (0.4 if columns >= 12 else 0.0)
    along = _likeness(picture, variance)
    if load.size < 200:
        return across + along > 0.35  # few cells give a rough figure, and a body must not be taken for noise
    # Both ways, since the wiring of a mat gives each row or column an offset of its own.
    return min(across, along) > (0.4 if load.size > 1000 else 0.25)


def shape_of(frame: Array, load: Array) -> Shape:
    if not _has_body(frame, load):
        return Shape(body=False)
    if len(load) < LEAST_CELLS:
        return Shape(body=True)
    # Bedding and crosstalk put a little load everywhere.
    peaks, along = load.max(axis=1), np.zeros(len(load) + 1)
    highest = peaks.max()
    np.maximum(load - 0.03 * highest, 0).sum(axis=1).cumsum(out=along[1:])
    first, most, last = np.interp([0.02, 0.6, 0.96], along / along[-1], np.arange(len(along)) / len(load)).tolist()
    pressed = np.count_nonzero(peaks > 0.15 * highest) / len(load)
    # Sitting, nothing presses headward of the pelvis, which takes most of the weight.
    return Shape(True, most - first < _SEAT, last < _PILLOW, bool(pressed > _BODY))
