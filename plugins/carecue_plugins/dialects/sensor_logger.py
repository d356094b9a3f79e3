"""The Sensor Logger app, which makes a phone or its watch the accelerometer. Samples are given with gravity."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median
from typing import Any, Literal

from pydantic import Field

from carecue import Dialect, Instant, Malformed, Message, Reading, Samples, Settings, State, Text
from carecue_plugins.dialects.payloads import Found, finite, parsed, quoted

Rows = dict[float, list[float]]  # by time

WATCH = "wrist motion"
PHONE = ("totalacceleration", "accelerometer", "accelerometeruncalibrated")
GRAVITY = 9.80665
_WATCH_AXES = [f"{vector}{axis}" for vector in ("acceleration", "gravity") for axis in "XYZ"]
_MORE_THAN_G = 4.5
_GRAVITY_KEEPS = 2.0
_PHONE_GONE = 600.0
_MOST_OTHERS = 8


class SensorLoggerSettings(Settings):
    device: Text | None = None
    source: Literal["watch", "phone"] | None = None


class SensorLoggerState(State):
    device: str | None = None
    heard: Instant = 0.0
    others: list[str] = Field(default_factory=list)
    has_watch: bool = False
    gravity: tuple[Instant, list[float]] | None = None  # the latest, since a batch may end between the two


class SensorLogger(Dialect):
    name = "sensor-logger"
    kinds = ("accelerometer",)
    settings: SensorLoggerSettings
    state: SensorLoggerState

    def topics(self) -> list[str]:
        return [self.sensor.topic or ""]

    def warnings(self) -> Iterator[str]:
        if not self.settings.device and any(other["person"] != self.sensor.person for other in self._siblings()):
            yield "someone else's phone is on this topic too. Give each a 'device': carecue discover shows them."

    def decode(self, message: Message) -> Iterator[Reading]:
        if not message.text() or message.retain:
            return
        data = message.json()
        batch = _by_sensor(data)
        if batch.keys().isdisjoint((WATCH, *PHONE, "gravity")) or not self._is_ours(str(data.get("deviceId"))[:100]):
            return
        # When the watch stops, the phone on the table must not stand in for it.
        self.state.has_watch = self.state.has_watch or WATCH in batch
        source = self.settings.source or ("watch" if self.state.has_watch else "phone")
        if rows := _watch(batch) if source == "watch" else self._phone(batch):
            import numpy as np

            times, scale = np.array(list(rows)), GRAVITY if self.sensor.unit == "m/s2" else 1.0
            yield Samples(np.array(list(rows.values())) * scale, float(times[0]), times)

    @classmethod
    def discover(cls, messages: Sequence[Message]) -> Iterator[Found]:
        steps: dict[tuple[str, str, str], list[float]] = {}
        for message in messages:
            if not isinstance(data := parsed(message), dict) or not {"deviceId", "sessionId"} <= data.keys():
                continue
            try:
                batch = _by_sensor(data)
                for source, names in (("watch", [WATCH]), ("phone", PHONE)):
                    if name := next((name for name in names if name in batch), None):
                        found = steps.setdefault((message.topic, str(data["deviceId"]), source), [])
                        found += [b - a for a, b in pairwise(_rows(batch, name))]
            except Malformed:
                continue
        for (topic, device, source), found in steps.items():
            if source == "watch" or (topic, device, "watch") not in steps:
                rate = min(max(round(1 / median(found)), 1), 1000) if found else 50
                sensor = {"kind": "accelerometer", "topic": topic, "rate_hz": rate, "device": device, "source": source}
                yield {"name": f"{source} {device[:8]}", **sensor}

    def _siblings(self) -> list[dict[str, Any]]:
        return [
            {"person": other.person, **(other.model_extra or {})}
            for name, other in self.ctx.sensors.items()
            if name != self.ctx.id and (other.dialect, other.topic) == (self.name, self.sensor.topic)
        ]

    def _is_ours(self, device: str) -> bool:
        """Without `device`, the first phone. It may be replaced, but not by one that was sending beside it."""
        state, now = self.state, self.ctx.now
        if self.settings.device:
            return device == self.settings.device
        if any(str(o.get("device", "")) == device and o["person"] != self.sensor.person for o in self._siblings()):
            return False
        if state.device not in (None, device):
            if device in state.others or now - state.heard < _PHONE_GONE:
                state.others = [*[other for other in state.others if other != device][1 - _MOST_OTHERS :], device]
                raise Malformed(f"a second phone, {quoted(device)}, is on this topic. Say which one with 'device'")
            state.has_watch, state.gravity = False, None
        state.device, state.heard = device, now
        return True

    def _phone(self, batch: dict[str, list[dict[str, Any]]]) -> Rows:
        """In g. Android's total needs nothing added; the plain accelerometer has had gravity taken out."""
        gravity = _rows(batch, "gravity")
        if last := self.state.gravity:
            gravity = dict(sorted({last[0]: last[1], **gravity}.items()))
        if gravity:
            self.state.gravity = next(reversed(gravity.items()))
        if "totalacceleration" in batch:
            return _scaled(_rows(batch, "totalacceleration"), 1 / GRAVITY)
        moved = _rows(batch, "accelerometer")
        first, final = min(moved, default=0.0) - _GRAVITY_KEEPS, max(moved, default=0.0) + _GRAVITY_KEEPS
        if moved and (times := [time for time in gravity if first <= time <= final]):
            for time, row in moved.items():
                pull = gravity[times[max(bisect_right(times, time) - 1, 0)]]
                moved[time] = [a + g for a, g in zip(row, pull, strict=True)]
        elif raw := _rows(batch, "accelerometeruncalibrated"):  # in g on an iPhone, unless standardised
            return _scaled(raw, 1 / GRAVITY if median(math.hypot(*r) for r in raw.values()) > _MORE_THAN_G else 1)
        return _scaled(moved, 1 / GRAVITY)


def _by_sensor(data: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    if not isinstance(entries := data.get("payload"), list):
        raise Malformed("a Sensor Logger message has a list under 'payload'")
    batch: dict[str, list[dict[str, Any]]] = {}
    for entry in entries:
        if isinstance(entry, dict):
            batch.setdefault(str(entry.get("name")).lower(), []).append(entry)
    return batch


def _rows(batch: dict[str, list[dict[str, Any]]], name: str) -> Rows:
    """In order, and once each. One broken sample does not cost its batch."""
    rows, axes = {}, _WATCH_AXES if name == WATCH else "xyz"
    for entry in batch.get(name, ()):
        time, values = finite(entry.get("time")), entry.get("values", entry)
        if time is not None and isinstance(values, dict):
            row = [number for axis in axes if (number := finite(values.get(axis))) is not None]
            if len(row) == len(axes):
                rows[time / 1e9] = row
    if name in batch and not rows:
        raise Malformed(f"no '{name}' sample has a time and a number for each axis")
    return dict(sorted(rows.items()))


def _watch(batch: dict[str, list[dict[str, Any]]]) -> Rows:
    """Gravity's length gives the unit away. In g, it is not standardised, and its signs are Apple's."""
    rows = _rows(batch, WATCH)
    for time, row in rows.items():
        scale = 1 / GRAVITY if math.hypot(*row[3:]) > _MORE_THAN_G else -1.0
        rows[time] = [(a + g) * scale for a, g in zip(row[:3], row[3:], strict=True)]
    return rows


def _scaled(rows: Rows, scale: float) -> Rows:
    return {time: [value * scale for value in row] for time, row in rows.items()}


PLUGINS = [SensorLogger]
