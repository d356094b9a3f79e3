"""Tasmota: JSON on `tele/<name>/…` at intervals, and on `stat/<name>/RESULT` when an input changes."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from carecue import Alive, Malformed, Message, Reading, Value
from carecue_plugins.dialects.node import REPLAY, Node, NodeState
from carecue_plugins.dialects.payloads import (
    MISSING,
    NUMBERS,
    PRESSES,
    STATES,
    Found,
    device_time,
    dig,
    either,
    is_press,
    kind_named,
    meaning,
    parsed,
    word,
)

FIELDS = {
    **dict.fromkeys(STATES, "Switch1"),
    **dict.fromkeys(PRESSES, "Button1"),
    "level": "ENERGY.Power",
    "weight": "HX711.Weight",
}
_LEAVES = ("tele/LWT", "tele/STATE", "tele/SENSOR", "stat/RESULT")
_TOPIC = re.compile(r"(?:(?:tele|stat)/(.+?)|(.+?)/(?:tele|stat))(?:/(?:LWT|STATE|SENSOR|RESULT))?")


class TasmotaState(NodeState):
    telemetry_due: bool = False  # none has come on this connection


class Tasmota(Node):
    name = "tasmota"
    kinds = tuple(FIELDS)
    state: TasmotaState

    def topics(self) -> list[str]:
        name = _device(self.sensor.topic or "") or self.sensor.topic
        leaves = [leaf.split("/") for leaf in _LEAVES]
        # FullTopic is often turned round, to put the name first.
        return [topic for prefix, leaf in leaves for topic in (f"{prefix}/{name}/{leaf}", f"{name}/{prefix}/{leaf}")]

    def decode(self, message: Message) -> Iterator[Reading]:
        if not (text := message.text()):
            return
        state, leaf = self.state, message.topic.rpartition("/")[2]
        if leaf == "LWT":
            yield from self.connection(either(text, "online", "offline"), message.retain)
            state.telemetry_due = state.telemetry_due or not message.retain
            return
        data = message.json()
        raw = dig(data, (self.settings.field or FIELDS[self.sensor.kind]).removesuffix(".Action"))
        if leaf == "STATE" and state.telemetry_due and not message.retain:
            # The first round may be minutes after connecting. It begins with STATE, and SENSOR follows.
            state.replay_until, state.telemetry_due = self.ctx.now + REPLAY, False
        if self.sensor.kind not in NUMBERS:  # a node can outlive its load cell
            yield Alive()
        if raw is not MISSING:
            yield from self._value(raw, _time(data.get("Time")), message.retain)

    @classmethod
    def discover(cls, messages: Sequence[Message]) -> Iterator[Found]:
        for message in messages:
            name = _device(message.topic)
            if not (name and message.topic.endswith(("/SENSOR", "/RESULT"))):
                continue
            if not isinstance(data := parsed(message), dict):
                continue
            kinds = {FIELDS[kind]: kind for kind in NUMBERS if dig(data, FIELDS[kind]) is not MISSING}
            kinds |= {key: "button" for key in data if re.fullmatch(r"Button\d+", key)}
            kinds |= {key: kind_named(name) or "switch" for key in data if re.fullmatch(r"Switch\d+", key)}
            for field, kind in kinds.items():
                if field == FIELDS[kind]:
                    yield {"name": name, "kind": kind, "topic": name}
                else:
                    yield {"name": f"{name} {field}", "kind": kind, "topic": name, "field": field}

    def _value(self, raw: Any, time: float | None, retained: bool) -> Iterator[Value]:
        kind, replayed = self.sensor.kind, self.is_replay(retained)
        if not retained:
            self.state.telemetry_due = False
        if isinstance(raw, dict) and "Action" in raw:  # sent as it happens, and never again
            raw, replayed = raw["Action"], False
            if kind in PRESSES:
                if word(raw) in ("on", "off"):
                    self.state.level = word(raw) == "on"
                    yield Value(self.state.level, time)
                elif is_press(raw):
                    yield Value(True, time)
                return
            if word(raw) == "toggle":
                raise Malformed("TOGGLE does not say which way. Set SwitchMode to 1 or 2 on the device")
        value = meaning(raw, kind)
        yield Value(value, time, (kind in PRESSES and self.is_repeat(value)) or replayed)


def _device(topic: str) -> str | None:
    return match[1] or match[2] if (match := _TOPIC.fullmatch(topic)) else None


def _time(raw: object) -> float | None:
    """Without an offset, it is in whatever zone the device was left in, so the time of arrival is better."""
    return device_time(raw) if isinstance(raw, str) and re.search(r"T.*(Z|[+-]\d\d:\d\d)$", raw) else None


PLUGINS = [Tasmota]
