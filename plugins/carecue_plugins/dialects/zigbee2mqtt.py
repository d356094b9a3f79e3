"""Zigbee2MQTT 1.x and 2.x, with JSON or attribute output."""

from collections.abc import Iterator, Sequence
from typing import Any

from carecue import (
    Alive,
    Availability,
    Dialect,
    Instant,
    Malformed,
    Many,
    Message,
    Reading,
    Settings,
    State,
    Text,
    Value,
)
from carecue_plugins.dialects.payloads import Found, battery_low, device_time, parsed

# The keys that may hold each kind's state, best first.
KEYS = {
    "motion": ("occupancy", "presence", "vibration"),
    "door": ("contact",),
    "bed": ("pressure", "occupancy", "presence", "contact"),
    "chair": ("pressure", "occupancy", "presence", "contact"),
    "switch": ("contact", "vibration", "occupancy", "presence", "water_leak", "pressure", "state"),
    "button": ("action",),
    "dispenser": ("action",),
    "level": ("power",),
    "weight": ("weight",),
}
HOME_ASSISTANT = "homeassistant/status"
# The bridge replays its cache, unmarked, as it starts and 30 s after Home Assistant does.
AFTER_BRIDGE = (0.0, 10.0)
AFTER_HOME_ASSISTANT = (28.0, 40.0)
# What a key suggests that a device is. Many sensors have an `action` or a `power` as well, so those come last.
_SUGGESTS = {
    "contact": "door",
    "occupancy": "motion",
    "presence": "motion",
    "pressure": "bed",
    "vibration": "switch",
    "water_leak": "switch",
    "action": "button",
    "weight": "weight",
    "power": "level",
}


class Zigbee2MqttSettings(Settings):
    field: Text | None = None
    actions: Many[Text] = ()
    bridge: Text | None = None


class Zigbee2MqttState(State):
    bridge_replay: tuple[Instant, Instant] | None = None
    assistant_replay: tuple[Instant, Instant] | None = None
    key: str | None = None  # once a device has shown its best key, a lesser one is not its state
    sends_json: bool = False


class Zigbee2Mqtt(Dialect):
    name = "zigbee2mqtt"
    kinds = tuple(KEYS)
    silent_after = 25 * 3600.0  # the bridge's own limit for battery devices
    settings: Zigbee2MqttSettings
    state: Zigbee2MqttState

    def topics(self) -> list[str]:
        # Whole topics, since device names may hold slashes and share beginnings.
        device = self.sensor.topic or ""
        leaves = ("availability", "battery", "battery_low", *self._keys())
        return [device, *(f"{device}/{leaf}" for leaf in leaves), self._bridge_topic(), HOME_ASSISTANT]

    def decode(self, message: Message) -> Iterator[Reading]:
        text, now = message.text(), self.ctx.now
        leaf = message.topic.removeprefix(f"{self.sensor.topic}/")
        if not text:
            return
        if message.topic == HOME_ASSISTANT:
            if text == "online" and not message.retain:
                self.state.assistant_replay = (now + AFTER_HOME_ASSISTANT[0], now + AFTER_HOME_ASSISTANT[1])
        elif message.topic == self._bridge_topic():
            online = _online(message)
            if online and not message.retain:
                self.state.bridge_replay = (now + AFTER_BRIDGE[0], now + AFTER_BRIDGE[1])
            root = message.topic.removesuffix("/bridge/state")
            yield Availability(online, f"the Zigbee2MQTT bridge{'' if root == self.name else f' at {root}'}")
        elif message.topic == self.sensor.topic:
            yield from self._report(message.json(), message.retain)
            self.state.sends_json = True
        elif leaf == "availability":
            yield Availability(_online(message))
        # `<name>/action` echoes the JSON message, and would double each press.
        elif leaf != "action" or (self.settings.field == "action" and not self.state.sends_json):
            yield from self._report({leaf: _attribute(text)}, message.retain)

    @classmethod
    def discover(cls, messages: Sequence[Message]) -> Iterator[Found]:
        bridges = (message.topic.rpartition("/bridge/") for message in messages)
        for root in sorted({cls.name, *(root for root, _, leaf in bridges if leaf in ("state", "devices"))} - {""}):
            keys: dict[str, set[str]] = {}
            for message in messages:
                if message.topic.startswith(f"{root}/"):
                    for name, key in _shown(message.topic.removeprefix(f"{root}/"), parsed(message)):
                        keys.setdefault(name, set()).add(key)
            for name, shown in keys.items():
                if kind := next((kind for key, kind in _SUGGESTS.items() if key in shown), None):
                    bridge = {"bridge": root} if "/" in root else {}
                    yield {"name": name, "kind": kind, "topic": f"{root}/{name}", **bridge}

    def _keys(self) -> tuple[str, ...]:
        return (self.settings.field,) if self.settings.field else KEYS[self.sensor.kind]

    def _bridge_topic(self) -> str:
        return f"{self.settings.bridge or (self.sensor.topic or '').partition('/')[0]}/bridge/state"

    def _report(self, data: dict[str, Any], retained: bool) -> Iterator[Reading]:
        keys = self._keys()
        if self.state.key in keys:
            keys = keys[: keys.index(self.state.key) + 1]
        present = [key for key in keys if data.get(key) not in (None, "")]
        # Radars and other multi-sensors may carry a barometer beside the state we want.
        key = next((key for key in present if isinstance(data[key], bool)), present[0] if present else None)
        value = None if key is None else self._value(key, data[key])
        replayed = key != "action" and value is not None and not retained and self._is_replay()
        if not replayed:
            yield Alive(battery_low(data.get("battery"), data.get("battery_low")))
        if value is not None:
            self.state.key = key
            # `last_seen` is the last radio contact, and the bridge makes up a PIR's "clear" later.
            time = (
                None if key == "occupancy" and not value else device_time(data.get("last_seen"), self.ctx.calendar.zone)
            )
            yield Value(value, time, replayed)

    def _value(self, key: str, raw: object) -> bool | float | None:
        if key == "action":
            if not isinstance(raw, str):
                raise Malformed("'action' is not text")
            wanted = raw in self.settings.actions if self.settings.actions else "release" not in raw
            return True if wanted else None
        if self.sensor.kind in ("level", "weight"):
            if isinstance(raw, bool) or not isinstance(raw, int | float):
                raise Malformed(f"'{key}' is not a number")
            return raw
        if raw in ("ON", "OFF"):
            return raw == "ON"
        if not isinstance(raw, bool):
            raise Malformed(f"'{key}' is not true or false. Is this the right device, or does it need 'field'?")
        return raw != (key == "contact")  # contact is true when shut

    def _is_replay(self) -> bool:
        """Only the first report in each burst is the cache: what follows is the device."""
        for burst in ("bridge_replay", "assistant_replay"):
            window = getattr(self.state, burst)
            if window and self.ctx.now >= window[0]:
                setattr(self.state, burst, None)
                if self.ctx.now <= window[1]:
                    return True
        return False


def _online(message: Message) -> bool:
    word = message.json().get("state") if message.text().startswith("{") else message.text()
    if word not in ("online", "offline"):
        raise Malformed("availability must be online or offline")
    return word == "online"


def _attribute(text: str) -> object:
    try:
        return text == "true" if text in ("true", "false") else float(text)
    except ValueError:
        return None if text == "null" else text


def _shown(name: str, data: Any) -> Iterator[tuple[str, str]]:
    """(device, key) for each key that a message shows a device to have. A barometer's `pressure` is left out."""
    device, _, leaf = name.rpartition("/")
    if name == "bridge/devices" and isinstance(data, list):
        for entry in _objects(data):
            definition, called = entry.get("definition"), entry.get("friendly_name")
            if isinstance(definition, dict) and isinstance(called, str) and not entry.get("disabled"):
                for exposed in _objects(definition.get("exposes")):
                    if (key := str(exposed.get("property"))) != "pressure" or exposed.get("type") == "binary":
                        yield called, key
    elif not name.startswith("bridge/") and {"set", "get"}.isdisjoint(name.split("/")[1:]):
        if not isinstance(data, dict):
            name, data = device, {leaf: data}
        yield from ((name, key) for key, raw in data.items() if name and (key != "pressure" or isinstance(raw, bool)))


def _objects(raw: object) -> list[dict[str, Any]]:
    return [item for item in raw if isinstance(item, dict)] if isinstance(raw, list) else []


PLUGINS = [Zigbee2Mqtt]
