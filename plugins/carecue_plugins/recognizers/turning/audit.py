"""Reported turns set against peaks of activity, and against what chance alone would confirm."""

from collections.abc import Sequence
from datetime import time, tzinfo
from typing import NamedTuple

import numpy as np

from carecue_plugins.recognizers.turning import peaks
from carecue_plugins.recognizers.turning.choices import Method, Threshold
from carecue_plugins.recognizers.turning.files import Counts, local

DUSK, DAWN = time(22, 30), time(5, 30)  # the paper's night
PERIODS = ("day", "night")


class Checked(NamedTuple):
    """A reported turn, and the peak that confirms it. One that was not `seen` fell where nothing was recorded."""

    time: float
    period: str
    seen: bool
    peak: float | None


class Tally(NamedTuple):
    turns: int
    turns_confirmed: int
    turns_unseen: int
    peaks: int
    chance_rate: float | None


class Audit:
    def __init__(
        self, counts: Counts, turns: Sequence[float], method: Method, threshold: Threshold, zone: tzinfo
    ) -> None:
        self.counts, self.method, self.threshold, self.zone = counts, method, threshold, zone
        self.signal = peaks.filtered(counts.values, method)
        self.levels = peaks.daily_levels(self.signal, threshold)
        self.peaks = np.array(peaks.find_peaks(counts.values, self.signal, self.levels), dtype=np.intp)
        self.night = np.array([self._period(counts.start + 60 * n) == "night" for n in range(len(self.signal))])
        self.turns = [self._check(turn) for turn in turns]

    def tally(self, period: str | None = None) -> Tally:
        """The chance rate is exact: the share of recorded minutes at which a made-up turn would be confirmed."""
        minutes = np.isfinite(self.signal) & (True if period is None else self.night == (period == "night"))
        is_peak = np.isin(np.arange(len(minutes)), self.peaks)
        chance = round(float(peaks.within(is_peak, peaks.NEAR)[minutes].mean()), 4) if minutes.any() else None
        turns = [turn for turn in self.turns if period in (None, turn.period)]
        confirmed, unseen = sum(turn.peak is not None for turn in turns), sum(not turn.seen for turn in turns)
        return Tally(len(turns), confirmed, unseen, int(is_peak[minutes].sum()), chance)

    def _period(self, moment: float) -> str:
        return "day" if DAWN <= local(moment, self.zone).time() < DUSK else "night"

    def _check(self, turn: float) -> Checked:
        minute = int((turn - self.counts.start) // 60)
        seen = 0 <= minute < len(self.signal) and bool(np.isfinite(self.signal[minute]))
        near = [int(peak) for peak in self.peaks[np.abs(self.peaks - minute) <= peaks.NEAR]] if seen else []
        peak = min(near, key=lambda peak: abs(peak - minute), default=None)
        return Checked(turn, self._period(turn), seen, None if peak is None else self.counts.start + 60 * peak)
