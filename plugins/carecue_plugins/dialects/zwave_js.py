"""Z-Wave JS UI's MQTT gateway, with topics in names or in numbers, and any of its three payload styles."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import Field

from carecue import Alive, Availability, Dialect, Instant, Malformed, Message, Reading, Settings, State, Text, Value
from carecue_plugins.dialects.payloads import (
    NUMBERS,
    PRESSES,
    Found,
    bare,
    battery_low,
    device_time,
    either,
    finite,
    kind_named,
    meaning,
    parsed,
    quoted,
)

_CLASSES = {
    "switch_binary": "37",
    "sensor_binary": "48",
    "sensor_multilevel": "49",
    "meter": "50",
    "central_scene": "91",
    "notification": "113",
    "battery": "128",
}
_DOOR = r"113/Access_Control/Door_state(_simple)?|48/Door.?Window"
_MOTION = r"113/Home_Security/Motion_sensor_status|48/Motion"
_ANY = "48/Any"  # older devices have nothing better, but on others it may be the tamper switch
# The values that may hold each kind's state, as class/property/key, best first.
VALUES = {
    "door": (_DOOR, _ANY),
    "motion": (_MOTION, _ANY),
    "button": (r"91/scene/\d+",),
    "dispenser": (r"91/scene/\d+",),
    "level": ("50/value/66049|49/Power",),
    "weight": ("49/Weight",),
    "switch": (_DOOR, "113/Water_Alarm/Sensor_status", _ANY, "37/currentValue"),
    "bed": (_DOOR, _ANY),
    "chair": (_DOOR, _ANY),
}
_VALUE = re.compile(r"(\w+)/(?:endpoint_)?(\d{1,3})/(.+)")
_TOPIC = re.compile(rf"(.+?)/((?:{'|'.join([*_CLASSES, *_CLASSES.values()])})/(?:endpoint_)?\d{{1,3}}/\D.*)")
_OPEN, _SHUT = (22, 5632, 5633), 23  # the large ones are open and tilted
_RELEASED, _HELD = 1, 2
_HOLD = 60.0  # a held key is reported again at least this often
_REPLAY = 60.0  # the gateway gives out its cache node by node, as each becomes ready
_MOST_GATEWAYS = 8


class ZwaveJsSettings(Settings):
    field: Text | None = None
    bridge: Text | None = None


class ZwaveJsState(State):
    gateways: dict[str, bool] = Field(default_factory=dict)
    started: Instant | None = None  # when the gateway came back, until this value has been reported
    source: tuple[int, int] | None = None  # the best (rank, endpoint) that has reported
    stamp: Instant | None = None
    held: Instant | None = None
    dead: bool = False


class ZwaveJs(Dialect):
    name = "zwave-js"
    kinds = tuple(VALUES)
    silent_after = 25 * 3600.0
    settings: ZwaveJsSettings
    state: ZwaveJsState

    def topics(self) -> list[str]:
        prefix = self.settings.bridge or (self.sensor.topic or "").partition("/")[0]
        return [f"{self.sensor.topic}/#", f"{prefix}/_CLIENTS/+/status"]

    def decode(self, message: Message) -> Iterator[Reading]:
        if not message.payload.strip():
            return
        leaf = message.topic.removeprefix(f"{self.sensor.topic}/")
        name, endpoint = _named(leaf)
        if "/_CLIENTS/" in message.topic:
            if message.topic.endswith("/status"):
                yield self._gateway(message)
        elif leaf == "status":
            data = _payload(message)
            self.state.dead = not either(data.get("value"), "true", "false")
            # Only a node that listens is ever found dead. One with a flat battery stays "Asleep".
            yield Availability(not self.state.dead, sleeps=data.get("status") != "Alive")
        elif (rank := self._rank(leaf, name)) is not None:
            yield from self._value(name, (rank, endpoint), _payload(message), message.retain)
        elif not self.state.dead and (leaf == "lastActive" or name in ("128/level", "128/isLow")):
            raw = _payload(message).get("value")
            low = battery_low(raw) if name == "128/level" else (name == "128/isLow" and raw is True) or None
            yield Alive(low)

    @classmethod
    def discover(cls, messages: Sequence[Message]) -> Iterator[Found]:
        prefixes = {m.topic.partition("/_CLIENTS/")[0] for m in messages if "/_CLIENTS/ZWAVE" in m.topic}
        nodes: dict[str, dict[str, dict[int, str]]] = {}
        for message in messages:
            if (match := _TOPIC.fullmatch(message.topic)) and parsed(message) not in (None, ""):
                name, endpoint = _named(match[2])
                patterns = ((kind, pattern) for kind in VALUES for pattern in VALUES[kind] if "37/" not in pattern)
                if kind := next((kind for kind, pattern in patterns if re.fullmatch(pattern, name)), None):
                    kind = "any" if name == _ANY else kind
                    nodes.setdefault(match[1], {}).setdefault(kind, {})[endpoint] = match[2]
        for root, kinds in nodes.items():
            prefix = next((p for p in prefixes if root.startswith(f"{p}/")), root.partition("/")[0])
            name, bridge = root.removeprefix(f"{prefix}/"), {"bridge": prefix} if "/" in prefix else {}
            if (vague := kinds.pop("any", None)) and kinds.keys().isdisjoint(("door", "motion")):
                guess = kind_named(name)
                kinds[guess if guess in ("door", "motion", "bed", "chair") else "switch"] = vague
            for kind, leaves in kinds.items():
                for endpoint, leaf in leaves.items():
                    field = {"field": leaf, "name": f"{name} {endpoint}"} if len(leaves) > 1 else {}
                    yield {"name": name, "kind": kind, "topic": root, **bridge, **field}

    def _gateway(self, message: Message) -> Availability:
        state, online = self.state, either(_payload(message).get("value"), "true", "false")
        # A gateway that was renamed leaves its will behind for good.
        state.gateways = dict([*state.gateways.items(), (message.topic.split("/")[-2], online)][-_MOST_GATEWAYS:])
        if online and not message.retain:
            state.started = self.ctx.now
        return Availability(any(state.gateways.values()), "the Z-Wave gateway")

    def _rank(self, leaf: str, name: str) -> int | None:
        if field := self.settings.field:
            return 0 if f"/{leaf}".endswith(f"/{field}") else None
        return next((n for n, pattern in enumerate(VALUES[self.sensor.kind]) if re.fullmatch(pattern, name)), None)

    def _value(self, name: str, source: tuple[int, int], data: dict[str, Any], retained: bool) -> Iterator[Reading]:
        state, raw = self.state, data.get("value")
        if raw is None or (not self.settings.field and state.source is not None and source > state.source):
            return
        time = device_time(data.get("time", data.get("lastUpdate")))
        if name.startswith("91/"):
            yield Value(True, time) if self._pressed(raw) and self.sensor.kind in PRESSES else Alive()
            return
        value = _meaning(name, raw, self.sensor.kind)
        state.source = None if self.settings.field else source
        replayed = retained or (time is not None and state.stamp is not None and time <= state.stamp)
        if not retained and state.started is not None:
            replayed |= self.ctx.now - state.started <= _REPLAY if time is None else time < state.started
            state.started = None
        if time is not None:
            if state.stamp is not None and time < state.stamp:
                return  # from the cache, under another name for the same state
            state.stamp = min(time, self.ctx.now)
        yield Value(value, time, replayed)

    def _pressed(self, raw: object) -> bool:
        if (key := finite(raw)) not in range(7):
            raise Malformed(f"{quoted(raw)} is not a key press")
        now, last = self.ctx.now, self.state.held
        self.state.held = now if key == _HELD else None
        return key != _RELEASED and not (key == _HELD and last is not None and now - last <= _HOLD)


def _named(leaf: str) -> tuple[str, int]:
    """A value as class/property/key, whichever style the topic is in, and its endpoint."""
    match = _VALUE.fullmatch(leaf)
    return (f"{_CLASSES.get(match[1], match[1])}/{match[3]}", int(match[2])) if match else ("", 0)


def _payload(message: Message) -> dict[str, Any]:
    return data if isinstance(data := bare(message), dict) else {"value": data}


def _meaning(name: str, raw: object, kind: str) -> bool | float | None:
    if kind in NUMBERS or not name.startswith("113/"):
        return meaning(raw, kind)
    if (code := finite(raw)) is None:
        raise Malformed(f"{quoted(raw)} is not a notification's number")
    if "Door_state" not in name:
        return None if code == 254 else code != 0
    if code not in (*_OPEN, _SHUT):
        raise Malformed(f"a door's state is 22 (open) or 23 (shut), not {quoted(raw)}")
    return code != _SHUT


PLUGINS = [ZwaveJs]
