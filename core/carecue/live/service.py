"""The live service. One thread owns the engine and the store; every other thread only posts events to it.

Each turn of the loop takes the events that are waiting, commits all that they changed in one transaction,
and only then acknowledges and sends.
"""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from math import inf
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

from carecue.engine.engine import CLOCK_CHANGED, STALLED, Engine
from carecue.engine.ledger import Fault
from carecue.errors import InputError
from carecue.events import Record
from carecue.kinds import STREAMS
from carecue.live.catchup import CatchUp
from carecue.live.client import Received
from carecue.live.clock import Clock, Tick
from carecue.live.faultlog import FaultLog
from carecue.live.flood import Intake
from carecue.live.hangs import interrupting_hangs
from carecue.live.keeper import Keeper, Keeping, tell_of_damage
from carecue.live.link import Link, Lost, Published, Subscribed
from carecue.live.links import Links
from carecue.live.lock import locked
from carecue.live.outbox import Outbox
from carecue.live.phone import Attempted
from carecue.live.publisher import Publisher
from carecue.live.pulse import Pulse
from carecue.live.roomy import RoomyBroker
from carecue.live.taken import Taken
from carecue.site.model import Site
from carecue.store.base import SiteStore
from carecue.web.server import WebServer

T = TypeVar("T")
log = logging.getLogger("carecue")
COMMIT_EVERY = 30.0  # after a crash, the gap is taken to begin at the last commit
_CONNECT_WITHIN = 10.0
_BATCH = 1000


class _Call(NamedTuple):
    work: Callable[[Engine], Any]
    future: Future[Any]


class Service:
    def __init__(
        self,
        site: Site,
        clock: Clock | None = None,
        on_record: Callable[[Record], None] = lambda _: None,
        keeper: Keeping | None = None,
    ) -> None:
        self.site, self.clock, self._on_record = site, clock or Clock(), on_record
        self.online = self.stopping = self._connected = False
        self.handled = 0
        self._events: SimpleQueue[object] = SimpleQueue()
        self._faults = FaultLog()
        self._catch_up: CatchUp | None = None
        self._to_ack: list[Received] = []
        self._results: list[tuple[Future[Any], Any]] = []
        self._mqtt = site.file.mqtt or site.file.broker.client()
        with ExitStack() as stack:
            if keeper is None:
                if site.fleet:
                    raise InputError(
                        f"'{site.id}' belongs to a fleet. Start that with 'carecue fleet run {site.fleet}'. "
                        "To run it alone, take its file out of that folder, and use 'carecue fleet move'."
                    )
                stack.enter_context(locked(site.data_dir))
                keeper = Keeper(site, self.clock.now(), lambda: self.post(None))
            self.keeper: Keeping = keeper
            stack.callback(self.keeper.close)
            self.meta, self.secret = self.keeper.meta, self.keeper.secret
            self.broker = None if site.file.mqtt else RoomyBroker(site)
            if self.broker:
                stack.callback(self.broker.stop)
            with interrupting_hangs():
                self.engine = Engine(site, self.clock.tick().now, self.keeper.saved)
            if any(record["type"] == "discarded" for record in self.engine.ledger.records):
                tell_of_damage(self.engine)
            self._committed = float("-inf")
            self.taken = Taken(self.store.meta("taken"))
            self.web = WebServer(self)
            stack.callback(self.web.close)
            self.links = Links(self.secret, self.web.url)
            self.outbox = Outbox(site, keeper, self.clock, self.links, self.post)
            self.outbox.use(site, self.engine)
            self.engine.parts.equipment.clear("site-file")
            self._publisher = Publisher(self)
            self._intake = Intake(self, self._events)
            client_id = self.broker.client_id if self.broker else f"carecue-{site.id}"
            will = f"{site.root}status"
            streams = sum(sensor.kind in STREAMS for sensor in site.sensors.values())
            self.link = Link(
                self._mqtt, client_id, self._topics(), will, self._from_link, keeper.confirm, not self.broker, streams
            )
            stack.callback(self.link.close)
            self._waiting_since: float | None = time.monotonic()
            self.web.start()
            self._stack = stack.pop_all()

    @property
    def store(self) -> SiteStore:
        return self.keeper.store

    def post(self, event: object) -> None:
        """From any thread, or a signal handler. A callable is run in the service's own thread."""
        self._events.put(event)

    def call(self, work: Callable[[Engine], T], timeout: float = 5.0) -> T:
        """From another thread: the result of `work`, once all that it changed is committed."""
        future: Future[T] = Future()
        self.post(_Call(work, future))
        try:
            return future.result(timeout)
        finally:
            future.cancel()  # whoever was told that it failed must not find it done later

    def use(self, site: Site) -> None:
        """Go on with an edited site file, from the same state and with no gap."""
        self._commit(force=True)
        self.site = site
        if self.broker:
            self.broker.use(site)
        self._rebuild(self.clock.now(), cause=None)
        self.engine.parts.equipment.clear("site-file")
        self.outbox.use(site, self.engine)
        self._intake = Intake(self, self._events)
        self._publisher = Publisher(self)
        self._commit(force=True)
        self.link.subscribe(self._topics())
        if self.online:
            self._publisher.announce()

    def stop(self) -> None:
        self.stopping = True
        self.post(None)

    def run(self) -> None:
        from carecue.live.jobs import calendar_jobs

        pulse = Pulse(self)
        with calendar_jobs(self):
            while not self.stopping:
                self.turn()
                pulse.beat()
        pulse.notify("STOPPING=1")

    def close(self) -> None:
        self.stopping = True
        with self._stack:
            try:
                self._commit(force=True)
            except InputError:
                self.link.abort()
                raise
            self._faults.flush()
            if malformed := self.engine.router.malformed:
                log.warning("Malformed messages ignored in this run: %d.", malformed)

    def abandon(self) -> None:
        """Stop as a crash would, with no commit, acknowledgement or goodbye. From any thread."""
        self.stopping = True
        self.link.abort()
        self._stack.close()

    def turn(self, longest: float = 0.5) -> None:
        self.act(self.wait(longest))

    def wait(self, longest: float) -> list[object]:
        due = self.engine.next_deadline()
        wait = min(
            self._catch_up.left if self._catch_up else inf, longest, inf if due is None else due - self.clock.now()
        )
        events, count = list[object](), 0
        with suppress(Empty):
            while count < _BATCH and not (events and self._events.empty()):
                events.append(event := self._events.get(timeout=max(wait, 0.0)))
                count += len(event) if isinstance(event, list) else 1
        return events

    def act(self, events: list[object]) -> None:
        self.keeper.hold()
        with interrupting_hangs():
            tick = self.clock.tick()
            if tick.step or tick.stall:
                self._lost_time(tick)
            for event in events:
                self._handle(event, tick.now)
            self._supervise(tick.now)
            self.engine.advance(tick.now)
            self._commit()

    def _topics(self) -> list[str]:
        ours = [*self._publisher.assistant.topics, f"{self.site.root}sync"]
        return list(dict.fromkeys([*self.engine.router.subscriptions(), *ours]))

    def _rebuild(self, now: float, cause: str | None) -> None:
        old, self.engine = self.engine, Engine(self.site, now, self.keeper.snapshot, cause)
        self.engine.router.malformed = old.router.malformed
        if old.catching_up:
            self.engine.catch_up(now)

    def _from_link(self, event: object) -> None:
        if isinstance(event, list):
            self._intake.take(event)
        else:
            self.post(event)

    def _handle(self, event: object, now: float) -> None:
        match event:
            case list():
                self._receive(event, now)
            case Published():
                self.outbox.published(event.ticket)
                self.taken.published(event.ticket)
            case Attempted():
                self.outbox.attempted(event, self.engine)
            case Subscribed():
                self._connected, self._waiting_since = True, None
                self._begin_catch_up(now)
                self._note_refused(event.refused)
            case Lost():
                self._lose(event, now)
            case _Call():
                self._answer_call(event, now)
            case _ if callable(event):
                event()

    def _answer_call(self, call: _Call, now: float) -> None:
        if call.future.set_running_or_notify_cancel():
            self.engine.advance(now)
            try:
                result = call.work(self.engine)
                self.engine.parts.bus.run()
            except Exception as error:
                call.future.set_exception(error)
            else:
                self._results.append((call.future, result))

    def _receive(self, group: list[Received], now: float) -> None:
        self._to_ack += group
        sync, catch_up = f"{self.site.root}sync", self._catch_up
        for event in group:
            if (message := event.message).topic == sync:
                if catch_up:
                    catch_up.heard(message.payload)
                continue
            self.handled += 1
            self._publisher.assistant.hear(message)
            if not self._connected:  # a broker starts on its backlog before it confirms the subscription
                self.engine.catch_up(now)
                self._waiting_since = self._waiting_since or time.monotonic()
            if catch_up:
                catch_up.heard()
            if catch_up and message.retain:
                catch_up.retained.append(message)
            elif not (event.mid and self.taken.again(event)):
                self.engine.receive(message, now)

    def _begin_catch_up(self, now: float) -> None:
        self.engine.catch_up(now)
        earlier, self._catch_up = self._catch_up, CatchUp()
        self._catch_up.retained = earlier.retained if earlier else []
        self.link.publish(f"{self.site.root}sync", self._catch_up.marker)

    def _note_refused(self, topics: list[str]) -> None:
        equipment = self.engine.parts.equipment
        if refused := ", ".join(topic for topic in topics if not topic.endswith("/sync")):
            log.error("The broker does not let us read: %s", refused)
            equipment.report("access", "The broker does not let carecue read", refused, "Change its access rules.")
        else:
            equipment.clear("access")

    def _lose(self, lost: Lost, now: float) -> None:
        self.online = self._connected = False
        self._catch_up = self._waiting_since = None
        self.taken.link_lost()
        text = f"no connection to {self._mqtt.address}: {lost.reason}. Trying again."
        self.engine.ledger.faults.append(Fault("MQTT", text))
        self.engine.lose_broker(now, str(self._mqtt.address), since=now - lost.unnoticed_for)

    def _lost_time(self, tick: Tick) -> None:
        if tick.step < 0:
            log.warning("The clock went back by %.0f s. Deadlines are worked out again.", -tick.step)
            self._commit(force=True)
            self._rebuild(tick.now, CLOCK_CHANGED)
        else:
            cause = CLOCK_CHANGED if tick.step else STALLED
            log.warning("%.0f s went by unseen: %s.", tick.step + tick.stall, cause)
            self.engine.interrupt(tick.now, cause, since=self.engine.now)
        if self._connected:
            self._begin_catch_up(tick.now)
        elif self._waiting_since is None:
            self.engine.lose_broker(tick.now, str(self._mqtt.address))

    def _supervise(self, now: float) -> None:
        if self.broker:
            self.broker.supervise()
        if not self.link.alive:
            self._lose(Lost("the network thread died"), now)
            self.link.revive()
            self.outbox.link_replaced()
        elif self._waiting_since and time.monotonic() > self._waiting_since + _CONNECT_WITHIN:
            self._lose(Lost("it has not answered"), now)
        elif self._catch_up and self._catch_up.finished and self._events.empty():
            for message in self._catch_up.retained:
                self.engine.receive(message, now)
            self._catch_up = None
            self.engine.resume(now)
            self._commit()
            self._publisher.announce()
            self._faults.flush()
            self.online = True
            log.info("Online, and watching through the broker at %s.", self._mqtt.address)

    def _commit(self, force: bool = False) -> None:
        ledger, records = self.engine.ledger, list[Record]()
        # Samples and signs of life that decided nothing wait for a later commit, which spares an SD card.
        # After a crash the gap is declared from the last commit, so nothing passes for having been seen.
        unacknowledged = any(received.mid for received in self._to_ack)
        due = ledger.now >= self._committed + COMMIT_EVERY or self.keeper.due(self.clock.elapsed(), unacknowledged)
        if force or due or ledger.decided or (self.outbox.changed and self.keeper.sound):
            changes = ledger.take_changes()
            records, self._committed = changes.records, changes.time
            self.keeper.add(changes)
            self.outbox.add(records)
            self.meta["taken"] = self.taken.text()
            self.keeper.save(self.engine, self.outbox, self.clock.elapsed(), force)
        self.keeper.hold()
        if self._to_ack:
            self.link.ack(self._to_ack)
            self._to_ack = []
        if self.online:  # before that, what an earlier run left unacknowledged may still be on its way
            # Not a topic that we read: with its window full, the embedded broker would put off a message for ours.
            self.taken.acknowledged(self.link, f"{self.site.root}sync/taken")
        if self._connected:
            self._publisher.publish(records)
        if not self.stopping:
            self.outbox.send(self.link if self._connected else None, self.engine)
        self._faults.add(self.engine.ledger.take_faults(), self.clock.elapsed())
        for record in records:
            self._on_record(record)
        while self._results:
            future, result = self._results.pop()
            future.set_result(result)
