"""Sheds a sensor that floods, in the network thread, before its messages cost the engine anything.

Speed alone is no flood. A backlog is exempt, and so is a log played fast: it comes from many sensors at once,
or its own dates run ahead of the clock.
"""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from queue import SimpleQueue
from typing import TYPE_CHECKING

from carecue.engine.engine import Engine
from carecue.engine.ledger import Fault
from carecue.engine.packed import packed_time
from carecue.engine.router import matches
from carecue.events import Message
from carecue.live.client import Received
from carecue.live.wear import Wear
from carecue.localtime import parse_time
from carecue.site.accounts import sensor_topics

if TYPE_CHECKING:
    from carecue.live.service import Service

RATE = 100.0  # messages a second, above what a stream's `rate_hz` calls for
BURST = 50_000
LASTING = 10.0
CALM = 10.0
_MOST_QUEUED, _MOST_BYTES = 5000, 16 * 2**20
_UNIT = 1000  # a message counts once more for each this many bytes
_BRISK = 0.1  # of a sensor's limit
_A_LOG = 3  # so many sensors that are brisk at once are a log being played
_DATE = re.compile(rb'"(?:time|last_seen)"\s*:\s*"?([^",}]{8,40})')

Source = tuple[str, ...]  # the sensors heard on a topic; none, for an id that the site does not have


@dataclass
class _Meter:
    limit: float
    second: float = 0.0  # when the count began
    count: float = 0.0
    spell: float = 0.0  # when it went over the limit
    excess: float = 0.0
    over: float = float("-inf")  # the last time that it was over
    brisk: float = float("-inf")
    dated: float | None = None
    shed: bool = False


class Floods:
    def __init__(self, engine: Engine, tell: Callable[[Source], None], clock: Callable[[], float] = time.monotonic):
        self._site, self._tell, self._clock = engine.site, tell, clock
        self._filters = sensor_topics(engine)
        self._source = lru_cache(maxsize=8192)(self._find_source)
        self._meters: dict[Source, _Meter] = {}

    def admit(self, message: Message, backlog: bool) -> bool:
        source = self._source(message.topic) if len(message.topic) < 1000 else ()
        if source is None:
            return True
        now, meter = self._clock(), self._meters.get(source)
        if meter is None:
            meter = self._meters[source] = _Meter(RATE + sum(map(self._expected, source)), now)
        if now >= meter.second + 1:
            self._review(meter, message, now, backlog)
            if meter.shed:
                self._tell(source)
        meter.count += 1 + len(message.payload) // _UNIT
        return not meter.shed

    def _review(self, meter: _Meter, message: Message, now: float, backlog: bool) -> None:
        elapsed, dated, before = now - meter.second, self._date(message), meter.dated
        excess = meter.count - meter.limit * elapsed
        if meter.count > _BRISK * meter.limit * elapsed:
            meter.brisk = now
        if excess > 0 and elapsed < CALM:
            meter.over, meter.excess = now, meter.excess + excess
        history = dated is not None and before is not None and dated - before > 2 * elapsed + 1
        if now > meter.over + CALM:
            meter.shed, meter.spell, meter.excess = False, now, 0.0
        elif not meter.shed and (backlog or history or self._many_are_brisk(now)):
            meter.spell, meter.excess = now, 0.0
        elif meter.excess > BURST and now > meter.spell + LASTING:
            meter.shed = True
        meter.second, meter.count, meter.dated = now, 0.0, dated

    def _many_are_brisk(self, now: float) -> bool:
        return sum(now < meter.brisk + CALM and not meter.shed for meter in self._meters.values()) >= _A_LOG

    def _date(self, message: Message) -> float | None:
        if (packed := packed_time(message.payload)) is not None:
            return packed
        found = _DATE.search(message.payload[:200] + message.payload[-200:])
        try:
            text = found[1].decode() if found else ""
            return parse_time(text if "-" in text else float(text), self._site.calendar.zone)
        except ValueError:
            return None

    def _expected(self, sensor: str) -> float:
        """Ten times a message for each sample, so that a stream at its own rate is never brisk."""
        config = self._site.sensors[sensor]
        cells = (config.rows or 0) * (config.columns or 0)
        return (config.rate_hz or 0.0) * (1 + cells * 20 / _UNIT) / _BRISK

    def _find_source(self, topic: str) -> Source | None:
        """None for answers and the other commands, which are never shed."""
        if (name := topic.removeprefix(f"{self._site.root}sensor/")) != topic:
            return (name,) if name in self._site.sensors else ()
        return tuple(n for n, filters in self._filters.items() if any(matches(f, topic) for f in filters)) or None


class Intake:
    """Decides, in the network thread, what joins the service's queue and when."""

    def __init__(self, service: Service, queue: SimpleQueue[object]) -> None:
        self._service, self._queue = service, queue
        self._count = self._bytes = 0  # since the queue was last empty
        self._floods = Floods(service.engine, lambda source: service.post(lambda: self._mark(source)))
        self._wear = Wear() if service.broker else None

    def take(self, group: list[Received]) -> None:
        service, admitted, shed = self._service, list[Received](), list[Received]()
        admit, backlog = self._floods.admit, service.engine.catching_up
        for received in group:
            (admitted if admit(received.message, backlog) else shed).append(received)
        if self._wear:
            self._wear.take(group)
        if shed:
            service.link.ack(shed)
        if admitted:
            self._wait_for_room()
            self._count += len(admitted)
            self._bytes += sum([len(got.message.payload) + len(got.message.topic) for got in admitted])
            service.post(admitted)

    def _wait_for_room(self) -> None:
        while not self._service.stopping and not self._queue.empty():
            if self._count < _MOST_QUEUED and self._bytes < _MOST_BYTES:
                return
            time.sleep(0.01)  # the rest waits at the broker, not in our memory
        self._count = self._bytes = 0

    def _mark(self, source: Source) -> None:
        """In the service's thread. The sensor's next message that gets through ends the trouble."""
        engine = self._service.engine
        text = "it is flooding the broker, so its messages are dropped until it slows down"
        engine.ledger.faults.append(Fault(", ".join(source) or "a sensor that is not in the site file", text))
        for name in source:
            if sensor := engine.parts.sensors.get(name):
                sensor.flooded()
        engine.parts.bus.run()
