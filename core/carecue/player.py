"""Drives the engine from recorded or scripted input, on a virtual clock."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from carecue.engine.engine import Engine
from carecue.engine.ledger import Snapshot
from carecue.events import Message, Reading, Record

if TYPE_CHECKING:
    from carecue.site.model import Site

_SETTLE = 120.0


class Input(NamedTuple):
    """An MQTT message, or a reading of `sensor`, and when it arrived."""

    time: float
    item: Message | Reading
    sensor: str = ""


class Player:
    """An engine that can be stopped and started. While it is stopped, input waits as it would at a broker."""

    def __init__(self, site: Site, now: float) -> None:
        self.site = site
        self.engine = Engine(site, now)
        self.records: list[Record] = []
        self._saved = Snapshot(now)
        self._backlog: list[Input] | None = None

    @property
    def stopped(self) -> bool:
        return self._backlog is not None

    def give(self, given: Input) -> None:
        if self._backlog is not None:
            self._backlog.append(given)
        elif isinstance(given.item, Message):
            self.engine.receive(given.item, given.time)
        else:
            self.engine.feed(given.sensor, given.item, given.time)
        self.records += self.engine.ledger.take_records()

    def advance(self, now: float) -> None:
        if not self.stopped:
            self.engine.advance(now)
            self.records += self.engine.ledger.take_records()

    def stop(self, now: float) -> None:
        self.advance(now)
        self._saved.apply(self.engine.ledger.take_changes())
        self._backlog = self._backlog or []

    def start(self, now: float, site: Site | None = None) -> None:
        """From what was stored, and nothing else."""
        faults, self.site = self.engine.ledger.faults, site or self.site
        self.engine = Engine(self.site, now, self._saved)
        self.engine.ledger.faults[:0] = faults
        backlog, self._backlog = self._backlog or [], None
        for given in backlog:
            self.give(given._replace(time=now))
        self.engine.resume(now)
        self.advance(now)

    def play(self, inputs: Iterable[Input], until: float | None = None) -> Iterator[Record]:
        """Records as they are made. They are not kept, so memory stays flat."""
        for given in inputs:
            if until is not None and given.time > until:
                break
            self.give(given)
            yield from self.records
            self.records.clear()
        self.advance(self.engine.now if until is None else until)
        yield from self.records
        self.records.clear()

    def settle(self) -> list[Record]:
        """End the run, letting sensors and recognizers finish what the last inputs began.

        Nothing else falls due, since nobody knows what happened after the recording.
        """
        deadlines, end = self.engine.ledger.deadlines, self.engine.now + _SETTLE
        while (due := deadlines.next()) is not None and due <= end:
            for owner, name in list(deadlines.due):
                if not (owner.startswith(("dialect:", "stream:", "recognizer:")) or name == "debounce"):
                    deadlines.cancel(owner, name)
            self.advance(due)
        records, self.records = self.records, []
        return records
