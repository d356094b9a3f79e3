"""Dates a stream's blocks and frames, and hands them on in order, once each, with acceleration in g."""

from __future__ import annotations

import math
from bisect import insort
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from carecue.engine.sensors import trusted_time
from carecue.errors import Malformed, shown
from carecue.events import Frame, Samples, Value

if TYPE_CHECKING:
    from carecue.engine.parts import Parts

Array = NDArray[np.float64]
GRAVITY = 9.80665
_MISSED_PERIODS = 5
_LEAST_SILENCE = 10.0
_REORDER = 2.0  # how long a block waits for the one that belongs before it
_MOST_WAITING = 256
_LAG, _LEAD = 5.0, 30.0  # how far undated samples may drift from their arrival
_UNIT_SAMPLES = 16
MORE_THAN_G = 4.5  # no limb keeps this up, so the unit must be m/s²
MORE_THAN_SI = 200.0


class Stream:
    def __init__(self, parts: Parts, sensor_id: str, heard: Callable[[], None]) -> None:
        self._parts, self._id, self._heard = parts, sensor_id, heard
        self._config = parts.site.sensors[sensor_id]
        self._period = 1 / (self._config.rate_hz or 1.0)
        self._block = 0.0
        self._offsets: Array = np.empty(0)  # of the samples in a block, which is mostly as long as the last
        self.frame: Frame | None = None
        self._last: float | None = None  # the time of the last sample handed on
        self._waiting: list[tuple[Array, Array]] = []
        self._undecided: list[tuple[Array, Array]] = []
        self._scale = {"g": 1.0, "m/s2": 1 / GRAVITY}.get(self._config.unit)
        self._key = f"stream:{sensor_id}"
        parts.ledger.timer_handlers[self._key] = lambda _: self._release(wait=False)

    @property
    def silent_after(self) -> float:
        return max(_MISSED_PERIODS * self._period, 3 * self._block, _LEAST_SILENCE)

    def check(self, reading: Value | Samples | Frame) -> None:
        config = self._config
        values = _values(reading)
        if config.kind == "pressure-mat":
            if not isinstance(reading, Frame):
                raise Malformed("a pressure-mat sends JSON with a 'frame'")
            if values.shape != (config.rows, config.columns):
                found = " by ".join(map(str, values.shape))
                raise Malformed(f"the frame is {found}, but the mat is {config.rows} by {config.columns}")
        elif config.kind == "accelerometer":
            if not isinstance(reading, Samples) or values.ndim != 2 or values.shape[1] not in (2, 3):
                raise Malformed("an accelerometer sends JSON with 'samples': rows of x, y, z")
        elif isinstance(reading, Frame) or values.ndim != 1:
            raise Malformed(f"a {config.kind} sensor sends a number, or JSON with 'samples': a list of numbers")
        energy = _energy(values)
        if not values.size or not (math.isfinite(energy) or np.isfinite(values).all()):
            raise Malformed("it is empty, or holds NaN or an infinite number")
        if config.kind == "accelerometer" and _usually_above(MORE_THAN_SI, values, energy):
            raise Malformed("the acceleration is too large to be in g or m/s²")
        times = reading.times if isinstance(reading, Samples) else None
        if times is not None and not (times.shape == values.shape[:1] and (np.diff(times) > 0).all()):
            raise Malformed("the times of the samples must rise, one for each sample")

    def take(self, reading: Value | Samples | Frame) -> None:
        now, values = self._parts.ledger.now, _values(reading)
        times = reading.times if isinstance(reading, Samples) else None
        first = trusted_time(reading.time if times is None else float(times[0]), now)
        if first is None and self._parts.backlog.open:
            return  # there is no telling when it was sampled
        if isinstance(reading, Frame):
            if first is None or self._last is None or first > self._last:
                self._last = now if first is None else first
                self.frame = Frame(values, self._last)
                self._heard()
                self._parts.bus.sensor(self._id, "on_frame", self._id, self.frame)
            return
        if len(self._offsets) != len(values):
            self._offsets = np.arange(len(values), dtype=np.float64) * self._period
        offsets = self._offsets if times is None else times - times[0]
        self._block = offsets.item(-1) + self._period
        if first is None:
            first = now - float(offsets[-1])
            if self._last is not None and first - self._last < _LAG + self._period:
                first = self._last + self._period  # arrival jitters, and sampling does not
            if first > now + _LEAD:
                return
            times = None
        insort(self._waiting, (first + offsets if times is None else times, values), key=lambda b: b[0][0])
        self._release(wait=len(self._waiting) < _MOST_WAITING)

    def _release(self, wait: bool) -> None:
        deadlines = self._parts.ledger.deadlines
        while self._waiting:
            times, values = self._waiting[0]
            first = times.item(0)
            hole = 0.0 if self._last is None else first - self._last - self._period
            if wait and max(self._block, self._period) / 2 < hole < self.silent_after:
                if (self._key, "reorder") not in deadlines.due:
                    deadlines.set(self._key, "reorder", self._parts.ledger.now + max(_REORDER, self._block))
                return
            del self._waiting[0]
            # Repeated and late samples are dropped: what recognizers have seen cannot be unseen.
            if self._last is not None and first < self._last + 1e-5:
                seen = int(np.searchsorted(times, self._last + 1e-5))
                times, values = times[seen:], values[seen:]
            if len(times):
                self._last = float(times.item(-1))
                self._heard()
                self._hand_on(times, values)
        deadlines.cancel(self._key, "reorder")

    def _hand_on(self, times: Array, values: Array) -> None:
        blocks = [(times, values)]
        if self._config.kind == "accelerometer":
            blocks = self._in_g(times, values)
        for times, values in blocks:
            self._parts.bus.sensor(self._id, "on_samples", self._id, Samples(values, float(times.item(0)), times))

    def _in_g(self, times: Array, values: Array) -> list[tuple[Array, Array]]:
        """Gravity gives the unit away. A fixed number of samples decides, however they were split."""
        self._undecided.append((times, values))
        if self._scale is None:
            norms = np.concatenate([np.linalg.norm(block, axis=1) for _, block in self._undecided])
            if len(norms) < _UNIT_SAMPLES:
                return []
            self._scale = 1 / GRAVITY if np.median(norms[:_UNIT_SAMPLES]) > MORE_THAN_G else 1.0
        elif self._scale == 1 and self._config.unit == "auto" and len(values) >= _UNIT_SAMPLES:
            # With two axes, gravity may have lain along the third at first.
            self._scale = 1 / GRAVITY if _usually_above(MORE_THAN_G, values, _energy(values)) else 1.0
        blocks, self._undecided = self._undecided, []
        return [(times, values * self._scale) for times, values in blocks]


def _energy(values: Array) -> float:
    """The sum of squares. One cheap number clears most blocks of every suspicion."""
    values = values if values.dtype.kind == "f" else values.astype(np.float64)
    return float(np.vdot(values, values))


def _usually_above(limit: float, values: Array, energy: float) -> bool:
    """Whether the median row is longer than `limit`. For that, half of the rows must be."""
    if energy < len(values) * limit**2 / 4:
        return False
    with np.errstate(over="ignore"):
        return bool(np.median(np.linalg.norm(values, axis=1)) > limit)


def _values(reading: Value | Samples | Frame) -> Array:
    if not isinstance(reading, Value):
        return reading.values
    if isinstance(reading.value, bool | str):
        raise Malformed(f"a stream sends numbers, not {shown(reading.value)}")
    return np.array([reading.value], dtype=np.float64)
