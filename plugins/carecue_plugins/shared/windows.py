"""Resamples a stream and cuts it into windows, with the same result however it is split into blocks."""

from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
_JITTER = 1e-4  # seconds; well above the rounding of a Unix time, well below a sample


class Windows(NamedTuple):
    """`values` is [windows, length, channels]. `starts` are the times of their first samples."""

    starts: Array
    values: Array


class Windower:
    """The grid starts at the first sample, and again after any gap longer than `max_gap`: no window spans one."""

    def __init__(self, rate: float, length: int, hop: int, source_rate: float, max_gap: float = 1.0) -> None:
        self.rate, self.length, self.hop = rate, length, hop
        self._max_gap = max(max_gap, 2.5 / source_rate)
        # A faster source is averaged over each step, so that its high frequencies do not fold down.
        points = max(1, round(source_rate / rate + 0.01))
        self._within = np.arange(points) / (points * rate)
        self.reset()

    def reset(self) -> None:
        self._origin: float | None = None
        self._times: Array = np.empty(0)  # from the origin
        self._values: Array = np.empty((0, 0))
        self._next = 0  # the next window's place on the grid

    def push(self, times: Array, values: Array) -> Windows:
        """`times` must rise, within a block and from one to the next."""
        values = values.reshape(len(values), prod(values.shape[1:]))
        if not len(times):
            return Windows(np.empty(0), np.empty((0, self.length, values.shape[1])))
        found = []
        cuts = np.flatnonzero(np.diff(times) > self._max_gap) + 1
        for part_times, part in zip(np.split(times, cuts), np.split(values, cuts), strict=True):
            if (
                self._origin is None
                or part.shape[1] != self._values.shape[1]
                or part_times[0] - self._origin - self._times[-1] > self._max_gap
            ):
                self.reset()
                self._origin, self._values = float(part_times[0]), part[:0]
            self._times = np.concatenate([self._times, part_times - self._origin])
            self._values = np.concatenate([self._values, part])
            found.append(self._cut(self._origin))
        return found[0] if len(found) == 1 else Windows(*map(np.concatenate, zip(*found, strict=True)))

    def _cut(self, origin: float) -> Windows:
        reached = int(np.floor((self._times[-1] - self._within[-1] + _JITTER) * self.rate)) + 1
        count = (reached - self._next - self.length) // self.hop + 1
        if count <= 0:
            return Windows(np.empty(0), np.empty((0, self.length, self._values.shape[1])))
        grid = (self._next + np.arange((count - 1) * self.hop + self.length)) / self.rate
        points = grid[:, None] + self._within
        even = np.stack([np.interp(points, self._times, axis).mean(axis=1) for axis in self._values.T], axis=1)
        firsts = np.arange(count) * self.hop
        self._next += count * self.hop
        keep = max(int(np.searchsorted(self._times, self._next / self.rate - _JITTER)) - 1, 0)
        self._times, self._values = self._times[keep:], self._values[keep:]
        return Windows(origin + grid[firsts], even[firsts[:, None] + np.arange(self.length)])
