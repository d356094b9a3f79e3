"""The same peaks as from a file, a minute at a time. The threshold comes from the trailing 24 h."""

from __future__ import annotations

from collections.abc import Iterator
from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from carecue import Samples
from carecue_plugins.recognizers.turning import peaks
from carecue_plugins.recognizers.turning.choices import Method, Threshold
from carecue_plugins.recognizers.turning.peaks import DAY, NEAR, REACH, Array

if TYPE_CHECKING:
    from carecue_plugins.recognizers.turning.recognizer import Activity

_LAG = REACH + 1  # a maximum is known once the minute after it can be filtered
_KEPT = DAY + 2 * REACH
_MOST_WAITING = 12  # peaks that each follow within 20 min of the last could otherwise wait for ever


class LivePeaks:
    def __init__(self, state: Activity, method: Method, threshold: Threshold, epoch: float) -> None:
        self._state, self._method, self._threshold, self._epoch = state, method, threshold, epoch
        self._blocks: list[tuple[Array, Array]] = []  # of the minute in progress
        self._counts: Array = np.array([float(count or "nan") for count in state.counts.split(",")[:-1]])

    def take(self, samples: Samples) -> Iterator[tuple[float, float]]:
        """Peaks that are now certain, as (time, height)."""
        assert samples.times is not None
        self._blocks.append((samples.times, samples.values))
        # A minute is whole once the next sample is due in another.
        open_minute = (samples.times.item(-1) + (self._epoch if samples.values.ndim == 1 else 0)) // 60 * 60
        if self._blocks[0][0].item(0) >= open_minute:
            return
        width = samples.values.shape[1:]
        blocks = [block for block in self._blocks if block[1].shape[1:] == width]
        times, values = (np.concatenate(part) for part in zip(*blocks, strict=True))
        whole = int(times.searchsorted(open_minute))
        # Copied, or a few samples would keep the whole minute in memory.
        self._blocks = [(times[whole:].copy(), values[whole:].copy())] if whole < len(times) else []
        if whole:
            start, counts = peaks.per_minute(times[:whole], values[:whole], self._epoch)
            for n in np.flatnonzero(np.isfinite(counts)):
                yield from self._minute(start + 60 * int(n), float(counts[n]))

    def _minute(self, time: float, count: float) -> Iterator[tuple[float, float]]:
        state = self._state
        missed = 0 if state.latest is None else round((time - state.latest) / 60) - 1
        if missed < 0:
            return
        # After this many empty minutes nothing is left to find, and the rest need no filtering.
        looked_at = min(missed, 2 * _LAG + NEAR)
        for _ in range(looked_at):
            yield from self._step((state.latest or 0.0) + 60, np.nan)
        self._keep(np.full(min(missed - looked_at, _KEPT), np.nan))
        yield from self._step(time, round(count, 3))

    def _keep(self, counts: Array) -> None:
        old = max(len(self._counts) + len(counts) - _KEPT, 0)
        self._counts = np.concatenate([self._counts, counts])[old:]
        added = "".join(f"{count!r}".removesuffix(".0") + "," if isfinite(count) else "," for count in counts.tolist())
        self._state.counts = (self._state.counts + added).split(",", old)[-1]

    def _step(self, time: float, count: float) -> Iterator[tuple[float, float]]:
        state = self._state
        state.latest = time
        self._keep(np.array([count]))
        recent = self._counts[-2 * _LAG - 1 :]
        signal, centre, when = peaks.filtered(recent, self._method), len(recent) - 1 - _LAG, time - 60 * _LAG
        if centre in peaks.maxima(signal, recent):
            day = peaks.filtered(self._counts, self._method)[:-REACH][-DAY:]
            if signal[centre] > peaks.level(day, self._threshold):
                state.waiting.append((when, float(signal[centre])))
        if state.waiting and (when - state.waiting[-1][0] >= 60 * NEAR or len(state.waiting) >= _MOST_WAITING):
            by_minute = {round(peak[0] / 60): peak for peak in state.waiting}
            state.waiting = []
            yield from (by_minute[n] for n in peaks.strongest((n, peak[1]) for n, peak in by_minute.items()))
