"""Sends each MQTT message where it belongs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING

from carecue.engine import own_topics
from carecue.engine.hosts import Host
from carecue.engine.ledger import Fault
from carecue.engine.sensors import CLOCK_SKEW, trusted_time
from carecue.errors import Malformed, shown, suggest
from carecue.events import Message, Observation, Reading, Value
from carecue.kinds import STREAMS
from carecue.localtime import DAY

if TYPE_CHECKING:
    from carecue.engine.parts import Parts

MAX_PAYLOAD = 2**20
LONGEST_AWAY = 366 * DAY
_SHARED_ROOTS = ("carecue/", "homeassistant/")
_SHORT_PAYLOAD, _SHORT_TOPIC = 24, 256  # only these are remembered, so that memory stays bounded


def matches(pattern: str, topic: str) -> bool:
    wanted, levels = pattern.split("/"), topic.split("/")
    if wanted[-1] == "#":
        wanted, levels = wanted[:-1], levels[: len(wanted) - 1]
    return len(wanted) == len(levels) and all(w in ("+", level) for w, level in zip(wanted, levels, strict=True))


def _covers(pattern: str, other: str) -> bool:
    return pattern != other and matches(pattern, other) and (pattern.endswith("#") or not other.endswith("#"))


class Router:
    def __init__(self, parts: Parts) -> None:
        self._parts, self._site = parts, parts.site
        self._context = {"people": parts.site.people, "zone": parts.site.calendar.zone}
        root = parts.site.root
        self._commands = {
            f"{root}observe": self._observe,
            f"{root}answer": self._answer,
            f"{root}away": self._away,
            f"{root}test-alert": self._test_alert,
        }
        self._sensor_prefix = f"{root}sensor/"
        self._dialects: dict[str, list[Host]] = defaultdict(list)
        for host in parts.dialects.values():
            for topic in dict.fromkeys(host.call("topics", listed=True) or ()):
                self._dialects[topic].append(host)
        self._wildcards = [topic for topic in self._dialects if "+" in topic or "#" in topic]
        self._known_listeners = lru_cache(2**13)(self._listeners)
        self._known_reading = lru_cache(256)(self._reading)  # on/off sensors say the same few things
        self.malformed = 0
        # For `watch`: told what each sensor made of a message.
        self.trace: Callable[[str, list[Reading] | Malformed], None] | None = None

    def topics(self) -> list[str]:
        # Some brokers send a copy for each filter that matches, and a press would count twice.
        wanted = dict.fromkeys([f"{self._sensor_prefix}+", *self._commands, *self._dialects])
        wide = [f"{self._sensor_prefix}+", *self._wildcards]
        return [topic for topic in wanted if not any(_covers(pattern, topic) for pattern in wide)]

    def subscriptions(self) -> list[str]:
        """Filters that take in `topics`. The embedded broker allows about 600, and keeps order only within each."""
        topics = self.topics()
        if self._site.file.mqtt or any(topic[0] in "+#" for topic in topics):
            return topics
        # Below these two roots lies what we publish ourselves.
        return list(dict.fromkeys(t if t.startswith(_SHARED_ROOTS) else f"{t.partition('/')[0]}/#" for t in topics))

    def reads(self, topic: str) -> bool:
        return topic.startswith(self._sensor_prefix) or topic in self._commands or bool(self._listening(topic))

    def route(self, message: Message) -> None:
        topic = message.topic
        try:
            if topic.startswith(self._sensor_prefix):
                self._sensor(topic.removeprefix(self._sensor_prefix), message)
            # A stored command is history, and an empty one is how it gets cleared.
            elif topic in self._commands and message.payload and not message.retain:
                self._commands[topic](_bounded(message))
        except Malformed as error:
            self.reject(topic, error)
        if self._dialects:
            self._decode(message)

    def reject(self, source: str, error: Malformed) -> None:
        self.malformed += 1
        self._parts.ledger.faults.append(Fault(source, f"ignored a malformed message: {error}"))

    def _listening(self, topic: str) -> list[Host]:
        return (self._known_listeners if len(topic) < _SHORT_TOPIC else self._listeners)(topic)

    def _listeners(self, topic: str) -> list[Host]:
        wide = (host for pattern in self._wildcards if matches(pattern, topic) for host in self._dialects[pattern])
        return list(dict.fromkeys([*self._dialects.get(topic, ()), *wide]))

    def _decode(self, message: Message) -> None:
        topic, errors = message.topic, []
        for host in self._listening(topic):
            try:
                self._take(host.id, host.call("decode", _bounded(message), listed=True) or [], message)
            except Malformed as error:
                errors.append(error)
                if self.trace:
                    self.trace(host.id, error)
        if errors:
            self.reject(topic, errors[0])

    def _take(self, sensor: str, readings: list[Reading], message: Message) -> None:
        self._parts.take(sensor, readings, message.retain)
        if self.trace:
            self.trace(sensor, readings)
        ledger = self._parts.ledger
        for reading in readings:
            if isinstance(reading, Value) and reading.time is not None and not trusted_time(reading.time, ledger.now):
                text = f"the device's clock says {ledger.iso(reading.time)}, so the time of arrival is used"
                ledger.faults.append(Fault(message.topic, text))

    def _sensor(self, sensor: str, message: Message) -> None:
        config = self._site.file.sensors.get(sensor)
        if config is None:
            hint = suggest(sensor[:64], self._site.sensors).rstrip(".")
            raise Malformed(f"the site file has no sensor {shown(sensor)}. {hint}")
        if len(message.payload) < _SHORT_PAYLOAD and config.kind not in STREAMS:
            reading = self._known_reading(message.payload, config.kind)
        else:
            reading = self._reading(_bounded(message).payload, config.kind)
        if reading:
            self._take(sensor, [reading], message)

    def _reading(self, payload: bytes, kind: str) -> Reading | None:
        return own_topics.sensor_reading(Message(self._sensor_prefix, payload), kind, self._site.calendar.zone)

    def _observe(self, message: Message) -> None:
        said, now = own_topics.parse(own_topics.Observe, message, self._context), self._parts.ledger.now
        start, end = said.start, said.end
        earliest = None
        if start is None and end is None:
            end, earliest = now, self._parts.backlog.earliest(now)
        start = (end or 0.0) if start is None else start
        if start > now + CLOCK_SKEW:
            raise Malformed("'start' is in the future")
        if end is not None and end < start:
            raise Malformed("'end' is before 'start'")
        details = {**said.details, **({"by": said.by} if said.by else {})}
        seen = Observation(
            said.person, said.label, min(start, now), end, said.confidence, said.recognizer, earliest, details
        )
        self._parts.post(seen, None)

    def _answer(self, message: Message) -> None:
        reply = own_topics.parse(own_topics.Reply, message, self._context)
        self._parts.answers.take(reply.id, reply.answer, reply.by)

    def _test_alert(self, message: Message) -> None:
        self._parts.notices.test(own_topics.parse(own_topics.TestAlert, message, self._context).to)

    def _away(self, message: Message) -> None:
        said, now = own_topics.parse(own_topics.GoAway, message, self._context), self._parts.ledger.now
        until = said.until if said.length is None else now + said.length
        if until is None or (said.length is not None and said.until is not None):
            raise Malformed("being away needs one end: 'until' (a time) or 'for' (such as 3h, or 0 to end it)")
        if until > now + LONGEST_AWAY:
            raise Malformed("nobody can be marked away for more than a year")
        self._parts.away.set(said.person, until, said.by)


def _bounded(message: Message) -> Message:
    if len(message.payload) > MAX_PAYLOAD:
        raise Malformed(f"it is larger than {MAX_PAYLOAD >> 20} MB")
    return message
