"""Home Assistant's `mqtt_statestream`: any entity, from any of its integrations."""

import re
from collections.abc import Iterator, Sequence

from carecue import Alive, Availability, Dialect, Message, Reading, State, Value
from carecue_plugins.dialects.payloads import (
    ELSEWHERE,
    NUMBERS,
    PRESSES,
    STATES,
    Found,
    device_time,
    either,
    finite,
    is_press,
    is_unknown,
    kind_named,
    meaning,
    parsed,
)

STATUS = "homeassistant/status"
_FRESH = 60.0
_ENTITY = re.compile(r"((.+)/(binary_sensor|sensor|event|input_button|input_boolean)/([^/]+))/state")
_CLASSES = {
    **dict.fromkeys(("door", "window", "opening", "garage_door"), "door"),
    **dict.fromkeys(("motion", "occupancy", "presence"), "motion"),
    **dict.fromkeys(("vibration", "moisture"), "switch"),
    "weight": "weight",
    "power": "level",
}


class HomeAssistantState(State):
    last: str | None = None  # the last state that was known
    unavailable: bool = False


class HomeAssistant(Dialect):
    name = "home-assistant"
    kinds = (*STATES, *PRESSES, *NUMBERS, "badge")
    state: HomeAssistantState

    def topics(self) -> list[str]:
        return [f"{(self.sensor.topic or '').removesuffix('/state')}/state", STATUS]

    def warnings(self) -> Iterator[str]:
        if (self.sensor.topic or "").count("/") < 2:
            yield "the topic should be the base topic, the domain and the entity, such as ha/binary_sensor/hall."

    def decode(self, message: Message) -> Iterator[Reading]:
        text, kind, state = message.text(), self.sensor.kind, self.state
        if message.topic == STATUS:
            if text:
                yield Availability(either(text, "online", "offline"), "Home Assistant")
        elif kind in PRESSES and text.lower() != "unavailable":
            yield from self._press(text)
        elif is_unknown(text):
            state.unavailable = text.lower() == "unavailable"
            yield Value(None)
        elif text:
            value = (ELSEWHERE if text == "not_home" else text) if kind == "badge" else meaning(text, kind)
            # A device that comes back says how things stand, not what has just happened.
            yield Value(value, replayed=state.unavailable and kind != "badge")
            if state.unavailable:
                yield Alive()
            state.unavailable = False

    @classmethod
    def discover(cls, messages: Sequence[Message]) -> Iterator[Found]:
        said = {message.topic: message for message in messages if message.payload}
        entities = [match for topic in said if (match := _ENTITY.fullmatch(topic))]
        # ESPHome's topics have the same shape.
        nodes = {m[2] for m in entities if said[m[0]].payload in (b"ON", b"OFF") or f"{m[2]}/status" in said}
        for match in entities:
            entity, base, domain, name = match.groups()
            if base in nodes - {"homeassistant"}:
                continue
            about = {
                key: parsed(said[t]) for key in ("device_class", "friendly_name") if (t := f"{entity}/{key}") in said
            }
            kind = _kind(domain, name, about.get("device_class"), parsed(said[match[0]]))
            if kind:
                yield {"name": str(about.get("friendly_name") or name), "kind": kind, "topic": entity}

    def _press(self, text: str) -> Iterator[Reading]:
        """An event's state is the time of its last press. Any state comes again when an attribute changes."""
        last, self.state.last = self.state.last, text[:100]
        time = device_time(text) if "T" in text else None
        stale = time is not None and last is None and self.ctx.now - time > _FRESH
        yield Alive()
        if text.lower() in ("on", "off"):
            yield Value(text.lower() == "on", replayed=text == last)
        else:  # "unknown" is a button that has never been pressed
            pressed = is_press(text)
            yield Value(pressed != self.sensor.invert, time, not pressed or stale or text[:100] == last)


def _kind(domain: str, name: str, device_class: object, state: object) -> str | None:
    """A home has hundreds of entities, so only those that look like care sensors are offered."""
    if domain in ("event", "input_button"):
        return "button"
    numeric = domain == "sensor"
    named, stated = kind_named(name, numeric), _CLASSES.get(str(device_class))
    if numeric:
        if finite(state) is None and not is_unknown(state):
            return None
        guess = named if named == "weight" and "load" not in name else "level" if name.endswith("_power") else None
        return (stated if stated in NUMBERS else None) if device_class else guess
    if device_class and (stated is None or stated in NUMBERS):
        return None
    return named if named in ("bed", "chair") and device_class != "motion" else stated or named


PLUGINS = [HomeAssistant]
