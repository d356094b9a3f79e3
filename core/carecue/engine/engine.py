"""The engine as its drivers see it: `run`, `replay`, `test`, `demo`, `recognize` and `evaluate`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from carecue.engine.coverage import SITE
from carecue.engine.ledger import Snapshot
from carecue.engine.parts import Parts
from carecue.engine.router import Router
from carecue.errors import Malformed
from carecue.events import Message, Reading

if TYPE_CHECKING:
    from carecue.site.model import Site

STOPPED = "carecue was not running"
STALLED = "carecue was held up"
CLOCK_CHANGED = "the clock was changed"
NO_BROKER = "the MQTT broker was out of reach"


class Engine:
    """One site's engine. An input at the very time of a deadline is taken first.

    Made from a snapshot, it starts in a gap and catching up: give it the broker's backlog, then `resume`.
    With no `cause` it takes over from one that was running, and there is no gap.
    """

    def __init__(self, site: Site, now: float, saved: Snapshot | None = None, cause: str | None = STOPPED) -> None:
        self.site = site
        self.parts = Parts(site, now, saved)
        self.ledger = self.parts.ledger
        self.router = Router(self.parts)
        if saved and cause:
            self.interrupt(now, cause, since=min(saved.time, now))
        self.parts.start()

    @property
    def now(self) -> float:
        return self.ledger.now

    @property
    def catching_up(self) -> bool:
        return self.parts.backlog.open

    def next_deadline(self) -> float | None:
        return None if self.catching_up else self.ledger.deadlines.next()

    def receive(self, message: Message, now: float) -> None:
        self._move_to(now, inclusive=False)
        self.router.route(message)
        self.parts.bus.run()

    def feed(self, sensor: str, reading: Reading, now: float) -> None:
        """A reading that needs no dialect, such as a row of a file."""
        self._move_to(now, inclusive=False)
        try:
            self.parts.take(sensor, [reading])
        except Malformed as error:
            self.router.reject(sensor, error)
        self.parts.bus.run()

    def advance(self, now: float) -> None:
        self._move_to(now, inclusive=True)

    def interrupt(self, now: float, cause: str, since: float) -> None:
        """Nothing has been heard since `since`. Deadlines wait while the backlog comes in."""
        self.ledger.now = max(now, self.now)
        if not self.parts.coverage.current(SITE):
            self.parts.coverage.set(SITE, cause, since)
        self.catch_up(now)

    def catch_up(self, now: float) -> None:
        """The broker's backlog is about to arrive."""
        self.ledger.now = max(now, self.now)
        if not self.catching_up:
            gap = self.parts.coverage.current(SITE)
            self.parts.backlog.begin(gap.start if gap else self.now)

    def lose_broker(self, now: float, address: str, since: float | None = None) -> None:
        """Deadlines keep running, since phones may still be reached, but nothing can be seen."""
        self._move_to(now, inclusive=False)
        self.parts.backlog.end()
        gap = self.parts.coverage.current(SITE)
        if gap is None:
            self.parts.coverage.set(SITE, NO_BROKER, self.now if since is None else since)
        advice = "No sensor or help button can be heard until it is back."
        self.parts.equipment.report("broker", "The MQTT broker is out of reach", address, advice)

    def resume(self, now: float) -> None:
        """The backlog is in. Overdue deadlines are settled now, once each."""
        parts = self.parts
        self.ledger.now = max(now, self.now)
        parts.backlog.end()
        told = (trouble := parts.equipment.troubles.get("broker")) and trouble.notice
        parts.equipment.clear("broker")
        if gap := parts.coverage.current(SITE):
            parts.coverage.set(SITE, None)
            for sensor in parts.sensors.values():
                sensor.allow_for(gap.start, self.now)
            if not (told and gap.cause == NO_BROKER):
                parts.equipment.tell_of_gap(parts.coverage.spot(gap))
        self.advance(now)

    def _move_to(self, now: float, inclusive: bool) -> None:
        ledger = self.ledger
        while not ledger.deadlines.none_by(now):
            if (due := self.next_deadline()) is None or due > now or (due == now and not inclusive):
                break
            owner, name = ledger.deadlines.pop()
            ledger.now = max(ledger.now, due)
            ledger.timer_handlers[owner](name)
            self.parts.bus.run()
        if now > ledger.now:
            ledger.now = now
