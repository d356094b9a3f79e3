"""The only place that reads the time of day."""

import time
from typing import NamedTuple


class Tick(NamedTuple):
    """`step` is how far the wall clock jumped since the last tick; `stall` is real time that passed unseen."""

    now: float
    step: float = 0.0
    stall: float = 0.0


class Clock:
    """Notices the wall clock moving against real elapsed time."""

    STEP = 2.0
    STALL = 10.0

    def __init__(self) -> None:
        self._last = (self.now(), self.elapsed())

    def now(self) -> float:
        return time.time()

    def elapsed(self) -> float:
        return time.monotonic()

    def tick(self) -> Tick:
        (was, before), (now, elapsed) = self._last, (self.now(), self.elapsed())
        self._last = (now, elapsed)
        passed = elapsed - before
        step = now - was - passed
        return Tick(now, step if abs(step) > self.STEP else 0.0, passed if passed > self.STALL else 0.0)


class ManualClock(Clock):
    """A clock that moves only when told to, for the demo and for tests."""

    def __init__(self, now: float) -> None:
        self._now, self._elapsed = now, 0.0
        super().__init__()

    def now(self) -> float:
        return self._now

    def elapsed(self) -> float:
        return self._elapsed

    def move_to(self, now: float) -> None:
        """Time passes in the ordinary way."""
        self.stall(max(0.0, now - self._now))
        self._last = (self._now, self._elapsed)

    def stall(self, seconds: float) -> None:
        """Time passes while the process is frozen."""
        self._now += seconds
        self._elapsed += seconds

    def step(self, seconds: float) -> None:
        """The wall clock is set."""
        self._now += seconds
