"""Logs faults without flooding: the first from each source at once, then a count now and then."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

from carecue.engine.ledger import Fault

log = logging.getLogger("carecue")
_EVERY = 600.0
_MOST_SOURCES = 20


@dataclass
class _Source:
    logged: float
    unlogged: int = 0
    last: str = ""


class FaultLog:
    def __init__(self) -> None:
        self._sources: dict[str, _Source] = {}

    def add(self, faults: Iterable[Fault], now: float) -> None:
        for fault in faults:
            name = fault.source[:120] if fault.source.isprintable() else repr(fault.source[:120])
            if name not in self._sources and len(self._sources) >= _MOST_SOURCES:
                name = "other sources"
            if source := self._sources.get(name):
                source.unlogged, source.last = source.unlogged + 1, fault.text
            else:
                self._sources[name] = _Source(now)
                log.warning("%s: %s", name, fault.text, exc_info=fault.error)
        self.flush(now - _EVERY, now)

    def flush(self, logged_before: float = float("inf"), now: float = 0.0) -> None:
        for name, source in list(self._sources.items()):
            if source.logged <= logged_before:
                if source.unlogged:
                    log.warning("%s: %d more, the last being: %s", name, source.unlogged, source.last)
                    self._sources[name] = _Source(now)
                else:
                    del self._sources[name]
