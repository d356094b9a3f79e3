"""ESPresense: a node in each room says how far away it hears each badge. Nobody ever says that one has left."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import Field

from carecue import (
    Alive,
    Availability,
    Dialect,
    Duration,
    Instant,
    Limit,
    Malformed,
    Message,
    Reading,
    Settings,
    State,
    Value,
)
from carecue_plugins.dialects.payloads import ELSEWHERE, Found, either

SETTLE = 3.0  # how long another room must stay the nearer one
SETTLE_ELSEWHERE = 8.0  # a body in the way makes a badge seem far off, and nodes report only every 5 s
_MOST_ROOMS = 16

Metres = Annotated[float, Field(gt=0, le=100)]


class EspresenseSettings(Settings):
    radius: Metres = 3.0
    margin: Metres = 1.0
    timeout: Annotated[Duration, Field(gt=0)] = 30.0
    frozen_after: Limit = 600.0


class Sighting(State):
    distance: float
    rssi: float | None
    heard: Instant
    changed: Instant


class EspresenseState(State):
    sightings: dict[str, Sighting] = Field(default_factory=dict)
    room: str | None = None
    rival: tuple[str, Instant] | None = None  # a better room, and since when it has been


class Espresense(Dialect):
    name = "espresense"
    kinds = ("badge", "motion")
    silent_after = 25 * 3600.0  # for a node that never says it is online. A badge is lost sooner, by `timeout`.
    settings: EspresenseSettings
    state: EspresenseState

    def topics(self) -> list[str]:
        if self.sensor.kind == "motion":
            return [f"{self.sensor.topic}/motion", f"{self.sensor.topic}/status"]
        root, badge, _ = self._parts()
        return [f"{badge}/+", f"{root}/rooms/+/status"]

    def warnings(self) -> Iterator[str]:
        level, example = ("rooms", "bedroom") if self.sensor.kind == "motion" else ("devices", "badge1")
        if f"/{level}/" not in (self.sensor.topic or ""):
            yield f"ESPresense does not publish there. The topic should look like espresense/{level}/{example}."

    def decode(self, message: Message) -> Iterator[Reading]:
        if not (text := message.text()):
            return
        parent, _, leaf = message.topic.rpartition("/")
        if self.sensor.kind == "motion":
            yield (
                Availability(either(text, "online", "offline"))
                if leaf == "status"
                else Value(either(text, "on", "off"))
            )
        elif parent != self._parts()[1]:
            yield from self._node(parent.rpartition("/")[2], either(text, "online", "offline"))
        elif (distance := _distance(data := message.json())) is not None and not message.retain:
            yield from self._sighted(leaf, distance, _number(data.get("rssi")))

    def on_timer(self, name: str) -> Iterator[Reading]:
        return self._locate()

    @classmethod
    def discover(cls, messages: Sequence[Message]) -> Iterator[Found]:
        for message in messages:
            if badge := re.fullmatch(r"((?:.+/)?espresense/devices/([^/]+))/[^/]+", message.topic):
                yield {"name": badge[2], "kind": "badge", "topic": badge[1]}
            elif node := re.fullmatch(r"((?:.+/)?espresense/rooms/([^/]+))/motion", message.topic):
                yield {"name": f"{node[2]} motion", "kind": "motion", "topic": node[1], "room": node[2]}

    def _parts(self) -> tuple[str, str, str]:
        """ESPresense's root, the badge's own topic, and the room if the site's topic names one."""
        topic = self.sensor.topic or ""
        root, found, rest = topic.partition("/devices/")
        badge, _, room = rest.partition("/")
        return (root, f"{root}/devices/{badge}", room) if found else (topic.partition("/")[0], topic, "")

    def _node(self, room: str, online: bool) -> Iterator[Reading]:
        if room == self._parts()[2]:
            yield Availability(online, f"the ESPresense node in {room}")
        if not online:
            self.state.sightings.pop(room, None)
            if room == self.state.room:  # a dead node does not mean that the badge has left
                self.state.sightings.clear()
            yield from self._locate()

    def _sighted(self, room: str, distance: float, rssi: float | None) -> Iterator[Reading]:
        now, sightings = self.ctx.now, self.state.sightings
        last = sightings.get(room)
        changed = last.changed if last and (last.distance, last.rssi) == (distance, rssi) else now
        sightings[room] = Sighting(distance=distance, rssi=rssi, heard=now, changed=changed)
        if len(sightings) > _MOST_ROOMS:
            del sightings[min(sightings, key=lambda other: sightings[other].heard)]
        yield from self._locate()
        if self.state.room:  # otherwise a sign of life would bring back the room that it was lost in
            yield Alive()

    def _good_until(self, sighting: Sighting) -> float:
        """A real signal always wavers. One that does not is a node repeating itself."""
        settings = self.settings
        return min(sighting.heard + settings.timeout, sighting.changed + (settings.frozen_after or math.inf))

    def _locate(self) -> Iterator[Reading]:
        state, now = self.state, self.ctx.now
        state.sightings = {room: s for room, s in state.sightings.items() if now < s.heard + self.settings.timeout}
        good = {room: s for room, s in state.sightings.items() if now < self._good_until(s)}
        best = self._best(good)
        wake = [self._good_until(sighting) for sighting in good.values()]
        if best == state.room:
            state.rival = None
        elif best is None or (state.room is None and best != ELSEWHERE):
            yield self._move(best, None)
        else:
            if state.rival is None or state.rival[0] != best:
                state.rival = (best, now)
            since = state.rival[1]
            if now < (settled := since + (SETTLE_ELSEWHERE if best == ELSEWHERE else SETTLE)):
                wake.append(settled)
            elif best != ELSEWHERE:
                yield self._move(best, since)
            elif any(sighting.heard > since for sighting in good.values()):
                yield self._move(best, None)
        if wake:
            self.ctx.set_timer("look", min(wake))
        else:
            self.ctx.cancel_timer("look")

    def _best(self, good: dict[str, Sighting]) -> str | None:
        """The present room keeps the badge until another is nearer by `margin`, or it is well out of range."""
        if not good:
            return None
        radius, margin, room = self.settings.radius, self.settings.margin, self.state.room
        nearest = min(good, key=lambda other: good[other].distance)
        here = good[room].distance if room in good else math.inf
        if good[nearest].distance <= radius:
            return nearest if here - good[nearest].distance > margin else room
        return room if here <= radius + margin else ELSEWHERE

    def _move(self, room: str | None, since: float | None) -> Value:
        self.state.room, self.state.rival = room, None
        named = self.sensor.room if room == self._parts()[2] else None
        return Value(named or room, since)


def _number(raw: object) -> float | None:
    return float(raw) if isinstance(raw, int | float) and not isinstance(raw, bool) and abs(raw) < 1e9 else None


def _distance(data: dict[str, object]) -> float | None:
    if data.get("distance") is None:
        return None
    if (distance := _number(data["distance"])) is None or distance < 0:
        raise Malformed("'distance' is not a number of metres")
    return distance


PLUGINS = [Espresense]
