"""Zigbee2MQTT 1.x and 2.x, with JSON or attribute output."""

from collections.abc import Iterator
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
    parse_time,
)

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
}
HOME_ASSISTANT = "homeassistant/status"
# The bridge replays its cache, unmarked, as it starts and 30 s after Home Assistant does.
AFTER_BRIDGE = (0.0, 10.0)
AFTER_HOME_ASSISTANT = (28.0, 40.0)
LOW_BATTERY, GOOD_BATTERY = 15, 30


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
            yield Alive(_battery_low(data))
        if value is not None:
            self.state.key = key
            # `last_seen` is the last radio contact, and the bridge makes up a PIR's "clear" later.
            time = None if key == "occupancy" and not value else _last_seen(data.get("last_seen"))
            yield Value(value, time, replayed)

    def _value(self, key: str, raw: object) -> bool | float | None:
        if key == "action":
            if not isinstance(raw, str):
                raise Malformed("'action' is not text")
            wanted = raw in self.settings.actions if self.settings.actions else "release" not in raw
            return True if wanted else None
        if self.sensor.kind == "level":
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


def _battery_low(data: dict[str, Any]) -> bool | None:
    flag, percent = data.get("battery_low"), data.get("battery")
    known = isinstance(percent, int | float) and not isinstance(percent, bool)
    if flag is True or (known and data["battery"] <= LOW_BATTERY):
        return True
    # Readings wander with the temperature, so it takes a clear rise to call a battery good again.
    return False if (known and data["battery"] >= GOOD_BATTERY) or (flag is False and not known) else None


def _last_seen(raw: object) -> float | None:
    try:
        return parse_time(raw / 1000 if isinstance(raw, int | float) else raw)
    except (ValueError, OverflowError):
        return None  # the state matters more than its date


PLUGINS = [Zigbee2Mqtt]
