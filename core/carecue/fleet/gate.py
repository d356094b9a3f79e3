"""Lets a few sites work at a time. Hundreds of threads that all want the interpreter spend its time on asking."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_LONGEST = 1.0


class Gate:
    def __init__(self, width: int) -> None:
        self._free = threading.Semaphore(width)
        self._inside: dict[object, float] = {}

    @contextmanager
    def passing(self) -> Iterator[None]:
        self._free.acquire()
        self._inside[visit := object()] = time.monotonic()
        try:
            yield
        finally:
            self._leave(visit)

    def relieve(self) -> None:
        """A site that is stuck, in a plugin or on the database, gives up its place."""
        for visit, since in self._inside.copy().items():
            if time.monotonic() > since + _LONGEST:
                self._leave(visit)

    def _leave(self, visit: object) -> None:
        if self._inside.pop(visit, None) is not None:
            self._free.release()
