"""Resamples a stream and cuts it into windows, with the same result however it is split into blocks."""

from functools import lru_cache
from math import floor, prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
_JITTER = 1e-4  # seconds; well above the rounding of a Unix time, well below a sample
_FEW = 48  # windows, as from a live block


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
        if times.item(-1) - times.item(0) > self._max_gap:
            cuts = (times[1:] - times[:-1] > self._max_gap).nonzero()[0]
            if len(cuts):
                found = map(self._add, np.split(times, cuts + 1), np.split(values, cuts + 1))
                return Windows(*map(np.concatenate, zip(*found, strict=True)))
        return self._add(times, values)

    def _add(self, times: Array, values: Array) -> Windows:
        """A block with no gap inside it."""
        if (
            self._origin is None
            or values.shape[1] != self._values.shape[1]
            or times.item(0) - self._origin - self._times.item(-1) > self._max_gap
        ):
            self.reset()
            self._origin, self._values = float(times[0]), values[:0]
        self._times = np.concatenate([self._times, times - self._origin])
        self._values = np.concatenate([self._values, values])
        reached = floor((self._times.item(-1) - self._within.item(-1) + _JITTER) * self.rate) + 1
        count = (reached - self._next - self.length) // self.hop + 1
        if count <= 0:
            return Windows(np.empty(0), np.empty((0, self.length, values.shape[1])))
        span = (count - 1) * self.hop + self.length
        grid = np.arange(self._next, self._next + span) / self.rate
        even = self._resampled(grid)
        self._next += count * self.hop
        keep = max(int(self._times.searchsorted(self._next / self.rate - _JITTER)) - 1, 0)
        self._times, self._values = self._times[keep:], self._values[keep:]
        places = _places if count > _FEW else _kept_places
        windows = even[None] if count == 1 else even.take(places(count, self.hop, self.length), axis=0)
        return Windows(self._origin + grid[: count * self.hop : self.hop], windows)

    def _resampled(self, grid: Array) -> Array:
        points = len(self._within)
        at = grid if points == 1 else self._within[:, None] + grid
        found = np.empty((*at.shape, self._values.shape[1]))
        for axis in range(self._values.shape[1]):
            found[..., axis] = np.interp(at, self._times, self._values[:, axis])
        return found if points == 1 else np.add.reduce(found) / points


def _places(count: int, hop: int, length: int) -> NDArray[np.intp]:
    return np.arange(count)[:, None] * hop + np.arange(length)


_kept_places = lru_cache(maxsize=64)(_places)
