"""Reduces a stream to one summary a second. Nothing is interpolated, so any rate will do, even or not."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carecue_plugins.recognizers.trunk_posture.body import Vector

_JITTER = 1e-4


class Second(NamedTuple):
    """`gravity` is the mean reading, and `bounce` the standard deviation of its size."""

    start: float
    end: float
    gravity: Vector
    bounce: float
    samples: int

    @property
    def plausible(self) -> bool:
        return 0.3 < math.hypot(*self.gravity) < 2.5


class Seconds:
    def __init__(self) -> None:
        self._first = self._second = 0.0
        self._sums = np.zeros(6)  # x, y, z, size, size squared, count

    def push(self, times: NDArray[np.float64], values: NDArray[np.float64]) -> list[Second]:
        """The seconds that these samples complete."""
        columns = np.ones((len(values), 6))
        columns[:, :3], columns[:, 4] = values, (values * values).sum(axis=1)
        columns[:, 3] = np.sqrt(columns[:, 4])
        seconds = np.floor(times + _JITTER)
        firsts = [0, *(np.flatnonzero(seconds[1:] != seconds[:-1]) + 1).tolist()]
        done = []
        for first, sums in zip(firsts, np.add.reduceat(columns, firsts), strict=True):
            if seconds[first] != self._second:
                done += self.flush()
            if not self._sums[5]:
                self._first, self._second = float(times[first]), float(seconds[first])
            self._sums += sums
        return done

    def flush(self) -> list[Second]:
        """The second under way, if any, for when no more will come."""
        sums, self._sums = self._sums, np.zeros(6)
        if not sums[5]:
            return []
        x, y, z, size, square = (sums[:5] / sums[5]).tolist()
        bounce = math.sqrt(max(square - size * size, 0.0))
        return [Second(max(self._first, self._second), self._second + 1, (x, y, z), bounce, int(sums[5]))]
