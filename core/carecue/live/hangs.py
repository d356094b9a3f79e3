"""Interrupts a plugin that does not return. The engine reads no clock, so a timer signal looks in on it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from carecue.engine.hosts import Host, Hung

LIMIT = 5.0  # less than a stall, so that one hang leaves no gap
_AFTER_FIRST = 0.1  # of the limit: a unit may run the same faulty plugin for every bed
_WHILE_IMPORTING = 6.0  # times the limit: scipy loads slowly on a small box
_LOOKS = 20
_MOST_WAITS = 500


def in_engine(modules: list[str]) -> bool:
    """Whether a plugin's call, which has gone into these, is within `ctx`."""
    return any(name.startswith("carecue.engine.") and name != "carecue.engine.results" for name in modules)


class _Watch:
    """Counts looks, not seconds, so that a frozen machine gets no plugin blamed."""

    def __init__(self) -> None:
        self._seen: dict[FrameType, int] = {}
        self._allowed, self._waits = float(_LOOKS), 0

    def look(self, _signal: int, frame: FrameType | None) -> None:
        calls, inside = [], []
        while frame:
            if frame.f_code is Host.enter.__code__:
                calls.append(frame)
            elif not calls:
                inside.append(str(frame.f_globals.get("__name__")))
            frame = frame.f_back
        self._seen = {call: self._seen.get(call, 0) + 1 for call in calls}
        importing = any("importlib" in name for name in inside)
        if not calls or self._seen[calls[0]] <= (_LOOKS * _WHILE_IMPORTING if importing else self._allowed):
            return
        # Within `ctx`, a reminder could be left half made. Look again as soon as the plugin's own code may run.
        if in_engine(inside) and self._waits < _MOST_WAITS:
            self._waits += 1
            signal.setitimer(signal.ITIMER_REAL, 0.001, LIMIT / _LOOKS)
            return
        self._seen, self._allowed, self._waits = {}, _LOOKS * _AFTER_FIRST, 0
        raise Hung("it did not return, and was interrupted")


@contextmanager
def interrupting_hangs() -> Iterator[None]:
    """Only the main thread gets signals, and it is where `carecue run` keeps the engine."""
    if not hasattr(signal, "setitimer") or threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGALRM, _Watch().look)
    timer = signal.setitimer(signal.ITIMER_REAL, LIMIT / _LOOKS, LIMIT / _LOOKS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        # A last signal may be on its way to another thread, and by default it would end the process.
        signal.signal(signal.SIGALRM, handler if callable(handler) else lambda *_: None)
