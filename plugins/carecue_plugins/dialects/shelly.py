"""Shelly. The first generation has a topic for each value; later ones send JSON, by component."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from carecue import Alive, Malformed, Message, Reading, Value
from carecue_plugins.dialects.node import Node, NodeState
from carecue_plugins.dialects.payloads import (
    NUMBERS,
    PRESSES,
    STATES,
    Found,
    bare,
    battery_low,
    device_time,
    either,
    finite,
    kind_named,
    meaning,
)

# No model has two of a kind's fields.
FIELDS = {
    **dict.fromkeys(STATES, ("sensor/state", "input:0")),
    "motion": ("motion", "sensor/motion", "input:0"),
    **dict.fromkeys(PRESSES, ("input:0",)),
    "level": ("relay/0/power", "switch:0.apower", "pm1:0.apower"),
}
_BATTERY = ("sensor/battery", "bat", "devicepower:0.battery.percent")
_SLEEPERS = re.compile(r"shelly(dw|motion|button|(plus)?(ht|smoke)|flood)", re.IGNORECASE)
_GEN1 = r"sensor/\w+|input/\d+|relay/\d+(?:/power)?"
_LEAF = re.compile(rf"{_GEN1}|input_event/\d+|status(?:/\w+:\d+)?|events/rpc")
_TOPIC = re.compile(rf"(.+?)/({_LEAF.pattern})")


class ShellyState(NodeState):
    battery: bool = False
    presses: float | None = None  # the device's own count


class Shelly(Node):
    name = "shelly"
    kinds = tuple(FIELDS)
    state: ShellyState

    def topics(self) -> list[str]:
        return [f"{self.sensor.topic}/#"]

    def sleeps(self) -> bool:
        if self.settings.sleeps is not None:
            return self.settings.sleeps
        return self.state.battery or bool(_SLEEPERS.search(self.sensor.topic or ""))

    def decode(self, message: Message) -> Iterator[Reading]:
        leaf = message.topic.removeprefix(f"{self.sensor.topic}/")
        if not (leaf == "online" or _LEAF.fullmatch(leaf)) or not message.text():
            return
        if leaf == "online":
            yield from self.connection(either(message.text(), "true", "false"), message.retain)
            return
        report, kind = _Report(leaf, message), self.sensor.kind
        fields = (_field(self.settings.field),) if self.settings.field else FIELDS[kind]
        percent = next((report.values[key] for key in _BATTERY if key in report.values), None)
        if not self.state.battery and (percent is not None or leaf == "sensor/state"):
            self.state.battery = True
            yield from self.connection(online=True, retained=True)  # so what it said of being online meant nothing
        if percent is not None or (self.sleeps() and kind not in NUMBERS):
            yield Alive(battery_low(percent))
        if kind in PRESSES:
            yield from self._presses(report, fields[0])
            if leaf.startswith("input/"):  # each press comes as an event too
                return
        if (field := next((field for field in fields if field in report.values), None)) is None:
            return
        if (value := meaning(report.values[field], kind)) is None and kind in PRESSES:
            return  # an input that is set up as a button has no state
        replayed = self.is_replay(message.retain)
        if report.method:
            replayed = report.method == "NotifyFullStatus" and not self.sleeps()
        yield Value(value, None if replayed else report.time, (kind in PRESSES and self.is_repeat(value)) or replayed)

    @classmethod
    def discover(cls, messages: Sequence[Message]) -> Iterator[Found]:
        inputs: dict[str, dict[str, str]] = {}
        for message in messages:
            match = _TOPIC.fullmatch(message.topic)
            if not match or not ("shell" in match[1].lower() or ":" in match[2] or match[2] == "events/rpc"):
                continue
            try:
                report = _Report(match[2], message)
            except Malformed:
                continue
            kinds = inputs.setdefault(match[1], {})
            for field, raw in report.values.items():
                if re.fullmatch(r"input:\d+", field):
                    kinds.setdefault(field, "button" if raw is None else kind_named(match[1]) or "switch")
                elif kind := next((k for k in ("door", "motion", "level") if field in FIELDS[k]), None):
                    kinds[field] = kind
            # A first-generation input has events even when it is not a button, but they are empty.
            kinds |= {field: "button" for field, pressed, _, _ in report.events if pressed or field not in kinds}
        for root, kinds in inputs.items():
            for field, kind in kinds.items():
                name = root.rpartition("/")[2]
                if field in FIELDS[kind]:
                    yield {"name": name, "kind": kind, "topic": root}
                else:
                    yield {"name": f"{name} {field}", "kind": kind, "topic": root, "field": field}

    def _presses(self, report: "_Report", field: str) -> Iterator[Value]:
        for source, pressed, count, time in report.events:
            if source != field:
                continue
            # The first generation says its last event again and again. Only the count shows a new one.
            repeat, self.state.presses = count is not None and count == self.state.presses, count
            if pressed:
                yield Value(True, time, repeat)


class _Report:
    """A message of any generation. `values` are by field, and `events` are (field, pressed, count, time)."""

    def __init__(self, leaf: str, message: Message) -> None:
        self.values: dict[str, Any] = {}
        self.events: list[tuple[str, bool, float | None, float | None]] = []
        self.method: str | None = None
        self.time: float | None = None
        if re.fullmatch(_GEN1, leaf):
            self.values[_field(leaf)] = bare(message)
            return
        data = message.json()
        if leaf.startswith("input_event/"):
            self.events.append((_field(leaf), bool(data.get("event")), finite(data.get("event_cnt")), None))
        elif leaf == "events/rpc":
            self._notice(data)
        else:
            self._flatten(data if leaf == "status" else {leaf.removeprefix("status/"): data})

    def _notice(self, data: dict[str, Any]) -> None:
        if not isinstance(params := data.get("params"), dict):
            raise Malformed("a notification needs 'params'")
        self.method, self.time = str(data.get("method")), device_time(params.get("ts"))
        if self.method != "NotifyEvent":
            self._flatten(params)
            return
        if not isinstance(events := params.get("events"), list):
            raise Malformed("'events' is not a list")
        for event in events:
            # Each push comes as btn_down and btn_up as well.
            if isinstance(event, dict) and str(event.get("event")).endswith("_push"):
                time = device_time(event.get("ts")) or self.time
                self.events.append((str(event.get("component")), True, None, time))

    def _flatten(self, data: dict[str, Any], path: str = "") -> None:
        for key, raw in data.items():
            if isinstance(raw, dict):
                self._flatten(raw, f"{path}{key}.")
            else:
                self.values[_field(path + key)] = raw


def _field(name: str) -> str:
    """An input is `input:0` in every generation."""
    return re.sub(r"^input(?:_event)?[:/](\d+)(?:\.state)?$", r"input:\1", name)


PLUGINS = [Shelly]
