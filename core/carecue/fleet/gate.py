"""Lets a few sites work at a time. Hundreds of threads that all want the interpreter spend its time on asking."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

_LONGEST = 1.0


class Gate:
    """First come, first served. With a semaphore, a busy site goes straight back in and a quiet one starves."""

    def __init__(self, width: int) -> None:
        self._width, self._lock = width, threading.Lock()
        self._waiting: deque[threading.Event] = deque()
        self._inside: dict[threading.Event, float] = {}

    @contextmanager
    def passing(self) -> Iterator[None]:
        with self._lock:
            self._waiting.append(visit := threading.Event())
            self._admit()
        try:
            visit.wait()
            yield
        finally:
            with self._lock:
                self._inside.pop(visit, None)
                self._admit()

    def relieve(self) -> None:
        """A site that is stuck, in a plugin or on the database, gives up its place."""
        with self._lock:
            self._inside = {
                visit: since for visit, since in self._inside.items() if time.monotonic() < since + _LONGEST
            }
            self._admit()

    def _admit(self) -> None:
        while self._waiting and len(self._inside) < self._width:
            self._inside[visit := self._waiting.popleft()] = time.monotonic()
            visit.set()
