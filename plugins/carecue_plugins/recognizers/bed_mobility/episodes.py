"""Cuts bursts of movement out of a piezo stream, and each into the paper's four segments."""

from collections import deque
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import numpy as np

from carecue_plugins.recognizers.bed_mobility.features import ORDER, Array, cepstra
from carecue_plugins.shared.autoregression import burg
from carecue_plugins.shared.windows import Windower

SEGMENTS = ("still", "shoulder_to_elbow", "elbow_to_wrist", "palm")
RATE = 100.0
LEAST_RATE = 50.0
_FRAME, _AVERAGE = 15, 5
_FRAME_TIME = _FRAME / RATE
# Variances, as multiples of the idle one, so that the sensor's unit and gain do not matter.
_MOVING = 16.0
_EFFORT = 100.0
# Counts of frames.
_IDLE_KEPT = 200
_STILL, _LEAST_STILL = 20, 5
_LEAST_SEGMENT = 3
_PAUSE, _LAST_PAUSE = 20, 3
_LONGEST = 400
_GAP = 0.25
# From rest, no episode can be over in less than this many seconds, so samples may wait so long to be looked at.
_MAY_WAIT = (3 * _LEAST_SEGMENT + _PAUSE - 2) * _FRAME_TIME
# A moving average, less its mean, since an offset would swamp the coefficients.
_AVERAGED = sum(np.eye(_FRAME + _AVERAGE - 1, _FRAME, -lag) for lag in range(_AVERAGE)) / _AVERAGE
_SMOOTH = _AVERAGED @ (np.eye(_FRAME) - 1 / _FRAME)


_Plain = tuple[float, float, Array, int]  # a `_Frame`, but cheaper to make, as nearly all are idle


class _Frame(NamedTuple):
    start: float
    variance: float
    block: Array  # its samples are this `row` of it
    row: int


@dataclass(frozen=True)
class Episode:
    """`ar` and `cep` are [segment, coefficient], averaged over frames. `edges` bound the three moving segments."""

    edges: tuple[float, ...]
    ar: Array
    cep: Array

    @property
    def start(self) -> float:
        return self.edges[0]

    @property
    def end(self) -> float:
        return self.edges[-1]


class Cutter:
    """Gives the same episodes however the stream is split. One that a gap interrupts is dropped."""

    def __init__(self, source_rate: float) -> None:
        self._windower = Windower(RATE, _FRAME + _AVERAGE - 1, _FRAME, source_rate, max_gap=_GAP)
        self._waiting: list[tuple[Array, Array]] = []
        self._idle: deque[_Plain] = deque(maxlen=_STILL)
        self._levels: deque[float] = deque(maxlen=_IDLE_KEPT)  # the variances of idle frames
        self._floor = 0.0
        self._fresh = 0  # idle frames since the floor was worked out
        self._burst: list[_Frame] = []
        self._pause = 0
        self._last = -np.inf

    def push(self, times: Array, values: Array) -> list[Episode]:
        if not len(times):
            return []
        waiting = self._waiting
        joins = not waiting or times.item(0) - waiting[-1][0].item(-1) <= _GAP
        waiting.append((times, values))
        brief = times.item(-1) - waiting[0][0].item(0) < _MAY_WAIT
        if brief and joins and not self._burst and not np.count_nonzero(times[1:] - times[:-1] > _GAP):
            return []
        return self._cut()

    def _cut(self) -> list[Episode]:
        blocks, self._waiting = self._waiting, []
        times, values = blocks[0] if len(blocks) == 1 else map(np.concatenate, zip(*blocks, strict=True))
        starts, windows = self._windower.push(times, values)
        if not len(starts):
            return []
        frames = (windows[:, :, 0] - windows[:, :1, 0]) @ _SMOOTH  # so that a flat signal gives exactly nothing
        variances = (np.add.reduce(frames * frames, 1) / _FRAME).tolist()
        found = []
        for n, start in enumerate(starts.tolist()):
            if start - self._last > 1.5 * _FRAME_TIME:
                found += self._end()
            self._last, frame = start, (start, variances[n], frames, n)
            moving = len(self._levels) >= _LEAST_STILL and variances[n] > _MOVING * self._floor
            if moving or self._burst:
                found += self._take(_Frame(*frame), moving)
            else:
                self._rest(frame)
        return found

    def flush(self) -> list[Episode]:
        """The stream has stopped. What was under way counts only if it had come to rest."""
        return (self._cut() if self._waiting else []) + self._end()

    def _end(self) -> list[Episode]:
        found = self._finish() if self._pause >= _LAST_PAUSE else []
        self._burst, self._pause = [], 0
        self._idle.clear()
        self._levels.clear()
        return found

    def _take(self, frame: _Frame, moving: bool) -> list[Episode]:
        self._burst.append(frame)
        self._pause = 0 if moving else self._pause + 1
        if self._pause >= _PAUSE:
            return self._finish()
        if len(self._burst) > _LONGEST:
            # Nobody takes this long. The idle level itself has risen, as when someone lies down on an empty bed.
            self._rest(*self._burst)
            self._burst, self._pause = [], 0
        return []

    def _rest(self, *frames: _Plain) -> None:
        for frame in frames:
            self._idle.append(frame)
            self._levels.append(frame[1])
        self._fresh += len(frames)
        if self._fresh >= _STILL or len(self._levels) <= _STILL:
            self._floor, self._fresh = median(self._levels), 0

    def _finish(self) -> list[Episode]:
        burst, floor, still = self._burst, self._floor, list(self._idle)
        self._rest(*burst[-self._pause :])
        self._burst, self._pause = [], 0
        moving = [frame for frame in burst if frame.variance > _MOVING * floor]
        if len(moving) < 3 * _LEAST_SEGMENT or max(frame.variance for frame in moving) < _EFFORT * floor:
            return []
        ar = burg(np.array([block[row] for _, _, block, row in [*still, *moving]]), ORDER)
        cep = cepstra(ar)
        # With the log amplitude, cepstra describe the log spectrum. Segments part where that changes most.
        first, second = _best_cuts(np.c_[np.log([frame.variance for frame in moving]) / 2, cep[len(still) :]])
        cuts = [len(still), len(still) + first, len(still) + second]
        edges = (moving[0].start, moving[first].start, moving[second].start, moving[-1].start + _FRAME_TIME)
        return [Episode(edges, *(np.array([part.mean(axis=0) for part in np.split(x, cuts)]) for x in (ar, cep)))]


def _best_cuts(rows: Array) -> tuple[int, int]:
    """The split into three runs that leaves the least squared error about their means."""
    count = len(rows)
    sums = np.vstack([np.zeros(rows.shape[1]), np.cumsum(rows, axis=0)])
    lengths = np.arange(count + 1)[None, :] - np.arange(count + 1)[:, None]
    explained = ((sums[None, :] - sums[:, None]) ** 2).sum(axis=2) / np.maximum(lengths, 1)
    explained[lengths < _LEAST_SEGMENT] = -np.inf
    first, second = divmod(int(np.argmax(explained[0][:, None] + explained + explained[:, count])), count + 1)
    return first, second
