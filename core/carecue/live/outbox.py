"""At-least-once delivery: a parcel is stored before it is sent, and marked only once it was accepted."""

from __future__ import annotations

import json
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import TYPE_CHECKING

from carecue.engine.ledger import Fault
from carecue.events import Record
from carecue.live.compose import NEWS, compose, wanted_on_phone
from carecue.live.phone import Attempted, Phone, channel_id
from carecue.localtime import DAY
from carecue.store.base import Parcel

if TYPE_CHECKING:
    from carecue.engine.engine import Engine
    from carecue.live.clock import Clock
    from carecue.live.keeper import Keeping
    from carecue.live.link import Link
    from carecue.live.links import Links
    from carecue.site.model import Site

MQTT = "mqtt"
RETRY_AFTER = (2.0, 5.0, 10.0, 20.0, 40.0, 60.0)
_ATTEMPTS_BEFORE_NOTICE = 3
_ORDINARY_SHARE = 0.8


class Outbox:
    def __init__(self, site: Site, keeper: Keeping, clock: Clock, links: Links, post: Callable[[object], None]) -> None:
        self._site, self._clock, self._links = site, clock, links
        self._post, self._confirm, store = post, keeper.confirm, keeper.store
        self._phones: dict[str, Phone] = {}
        self._open_phones()
        self._last_id = store.last_parcel_id()
        self._waiting: dict[str, dict[int, Parcel]] = defaultdict(dict)
        self._retry_at: dict[int, float] = {}
        self._in_flight: dict[tuple[int, int], Parcel] = {}
        self._sent: dict[str, deque[float]] = defaultdict(deque)
        self.changed: dict[int, Parcel] = {}
        for parcel in store.parcels(finished_since=clock.now() - DAY):
            if parcel.outcome:
                self._count(parcel)
            else:
                self._waiting[parcel.channel][parcel.id] = parcel

    @property
    def idle(self) -> bool:
        return not any(self._waiting.values())

    @property
    def waiting(self) -> int:
        return sum(map(len, self._waiting.values()))

    def unfinished(self) -> dict[int, Parcel]:
        return {number: parcel for parcels in self._waiting.values() for number, parcel in parcels.items()}

    def use(self, site: Site, engine: Engine) -> None:
        """What waits for an address that has since been corrected goes to the new one."""
        self._site, before = site, set(self._waiting)
        self._open_phones()
        for channel in before - {MQTT, *self._phones}:
            for parcel in list(self._waiting[channel].values()):
                self._finish(parcel, "superseded")
                self._for_phones(parcel.record)
        equipment = engine.parts.equipment
        for key in list(equipment.troubles):
            if key.startswith("phone:") and key.removeprefix("phone:") not in self._phones:
                equipment.clear(key, "The address was changed.")

    def add(self, records: Iterable[Record]) -> None:
        for record in records:
            if record["type"] == "reminder":
                self._queue(MQTT, record)
                self._for_phones(record)

    def send(self, link: Link | None, engine: Engine) -> None:
        now = self._clock.now()
        for parcels in self._waiting.values():
            for parcel in [parcel for parcel in parcels.values() if _expired(parcel.record, now)]:
                self._in_flight = {ticket: other for ticket, other in self._in_flight.items() if other is not parcel}
                self._finish(parcel, "superseded")
        if link and len(self._waiting[MQTT]) > len(self._in_flight):
            flying = {parcel.id for parcel in self._in_flight.values()}
            for parcel in self._waiting[MQTT].values():
                if parcel.id not in flying:
                    topic = f"{self._site.root}reminder/{parcel.record['to']}"
                    self._in_flight[link.publish(topic, json.dumps(parcel.record, ensure_ascii=False))] = parcel
        for phone in self._phones.values():
            phone.give_up_if_hung()
        for channel, parcels in self._waiting.items():
            if parcels and channel != MQTT:
                self._send_next(channel, engine)

    def published(self, ticket: tuple[int, int]) -> None:
        if parcel := self._in_flight.pop(ticket, None):
            self._finish(parcel, "sent")

    def link_replaced(self) -> None:
        self._in_flight.clear()

    def attempted(self, attempt: Attempted, engine: Engine) -> None:
        parcel, error = attempt.parcel, attempt.error
        if (phone := self._phones.get(parcel.channel)) is None:
            return
        phone.busy = None
        parcel.attempts += 1
        parcel.error = str(error) if error else None
        self.changed[parcel.id] = parcel
        if error is None:
            self._finish(parcel, "sent")
            if self._quota_used(phone) < _ORDINARY_SHARE:
                engine.parts.equipment.clear(f"phone:{parcel.channel}")
            return
        engine.ledger.faults.append(Fault(f"{phone.person}'s phone", f"not delivered: {error}"))
        phone.not_before = self._clock.elapsed() + error.wait
        if error.permanent:
            self._finish(parcel, "failed")
        elif not parcel.outcome:
            delay = RETRY_AFTER[min(parcel.attempts, len(RETRY_AFTER)) - 1]
            self._retry_at[parcel.id] = self._clock.elapsed() + delay
        if error.permanent or parcel.attempts >= _ATTEMPTS_BEFORE_NOTICE:
            self._report(parcel.channel, str(error), engine)

    def _open_phones(self) -> None:
        old, self._phones = self._phones, {}
        for name, person in self._site.people.items():
            for url in dict.fromkeys(person.notify):
                channel = channel_id(name, url)
                kept = old.pop(channel) if channel in old else None
                self._phones[channel] = kept or Phone(name, self._site.notifier(url), self._post, self._confirm)

    def _for_phones(self, record: Record) -> None:
        for channel, phone in self._phones.items():
            if phone.person == record["to"]:
                # After an outage, a prompt for something since done could cause a second dose.
                for older in [p for p in self._waiting[channel].values() if p.record["id"] == record["id"]]:
                    self._finish(older, "superseded")
                if wanted_on_phone(record):
                    self._queue(channel, record)

    def _queue(self, channel: str, record: Record) -> None:
        self._last_id += 1
        parcel = Parcel(self._last_id, channel, record, self._clock.now())
        self._waiting[channel][parcel.id] = self.changed[parcel.id] = parcel

    def _finish(self, parcel: Parcel, outcome: str) -> None:
        parcel.outcome, parcel.finished = outcome, self._clock.now()
        self._waiting[parcel.channel].pop(parcel.id, None)
        self._retry_at.pop(parcel.id, None)
        self.changed[parcel.id] = parcel
        self._count(parcel)

    def _count(self, parcel: Parcel) -> None:
        phone = self._phones.get(parcel.channel)
        if phone and phone.notifier.quota and parcel.outcome == "sent":
            self._sent[phone.notifier.quota.service].append(parcel.finished or 0.0)

    def _quota_used(self, phone: Phone) -> float:
        if (quota := phone.notifier.quota) is None:
            return 0.0
        sent = self._sent[quota.service]
        while sent and abs(self._clock.now() - sent[0]) > DAY:
            sent.popleft()
        return len(sent) / max(quota.per_day, 1)

    def _send_next(self, channel: str, engine: Engine) -> None:
        phone, elapsed = self._phones[channel], self._clock.elapsed()
        if phone.busy or elapsed < phone.not_before:
            return
        used = self._quota_used(phone)
        for parcel in sorted(self._waiting[channel].values(), key=_importance):
            if used >= _share(parcel.record):
                if parcel.record["state"] in NEWS:
                    self._finish(parcel, "superseded")
                else:
                    self._report(channel, "the rest of the day's quota is kept for urgent alerts", engine)
            elif engine.catching_up and not parcel.record["urgent"]:
                return  # the backlog may show that it has been done
            elif self._retry_at.get(parcel.id, elapsed) <= elapsed:
                phone.send(parcel, compose(self._site, self._links, parcel.record, self._clock.now()))
                return

    def _report(self, channel: str, cause: str, engine: Engine) -> None:
        name = self._site.name(self._phones[channel].person)
        advice = f"The cause: {cause}."
        engine.parts.equipment.report(f"phone:{channel}", "Messages are not reaching a phone", name, advice)


def _expired(record: Record, now: float) -> bool:
    """A prompt that comes after its moment is worse than none."""
    expires = record["state"] not in NEWS and record.get("expires")
    return bool(expires) and datetime.fromisoformat(str(expires)).timestamp() <= now


def _importance(parcel: Parcel) -> tuple[bool, bool, int]:
    return parcel.record["state"] in NEWS, not parcel.record["urgent"], parcel.id


def _share(record: Record) -> float:
    """How much of a daily quota may be gone before this message is held. Urgent ones are always tried."""
    if record["state"] in NEWS:
        return 0.5
    if record["urgent"]:
        return float("inf")
    return 0.85 if record["rule"] == "equipment" else _ORDINARY_SHARE  # room to say that the others are being held
