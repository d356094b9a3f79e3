"""Any other device: one field of its JSON, or its whole payload."""

import re
from collections.abc import Iterator
from typing import Self

from pydantic import field_validator, model_validator

from carecue import Alive, Malformed, Many, Message, Reading, Text, Value
from carecue_plugins.dialects.node import Node, NodeSettings
from carecue_plugins.dialects.payloads import (
    MISSING,
    NUMBERS,
    PRESSES,
    STATES,
    bare,
    device_time,
    dig,
    is_press,
    is_unknown,
    meaning,
    quoted,
    word,
)

_ONLINE = {"online": True, "true": True, "1": True, "offline": False, "false": False, "0": False}


class JsonSettings(NodeSettings):
    on_values: Many[bool | Text] = ()
    off_values: Many[bool | Text] = ()
    time_field: Text | None = None
    availability: Text | None = None

    @field_validator("field", "time_field")
    @classmethod
    def _dotted(cls, path: str | None) -> str | None:
        """JSONPath's `$.a[0].b` is `a.0.b`."""
        return path and re.sub(r"\[(\d+)]", r".\1", path).removeprefix("$").removeprefix(".")

    @field_validator("availability")
    @classmethod
    def _one_topic(cls, topic: str | None) -> str | None:
        if topic and (set(topic) & set("+#") or not topic.isprintable()):
            raise ValueError("must be one topic, without + or #.")
        return topic

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if both := set(map(word, self.on_values)) & set(map(word, self.off_values)):
            raise ValueError(f"'{min(both)}' is in both 'on_values' and 'off_values'. Remove one.")
        return self


class Json(Node):
    name = "json"
    kinds = (*STATES, *PRESSES, *NUMBERS, "badge", "actigraph")
    silent_after = None  # there is no knowing how often it speaks
    settings: JsonSettings

    def topics(self) -> list[str]:
        return [topic for topic in (self.sensor.topic, self.settings.availability) if topic]

    def warnings(self) -> Iterator[str]:
        if (self.settings.on_values or self.settings.off_values) and self.sensor.kind not in (*STATES, *PRESSES):
            yield f"'on_values' and 'off_values' do nothing for a {self.sensor.kind} sensor."

    def decode(self, message: Message) -> Iterator[Reading]:
        if not message.text():
            return
        data, settings, kind = bare(message), self.settings, self.sensor.kind
        if message.topic != self.sensor.topic:
            if (online := _ONLINE.get(word(data.get("state") if isinstance(data, dict) else data))) is None:
                raise Malformed("availability must be online or offline")
            yield from self.connection(online, message.retain)
            return
        if settings.field and not isinstance(data, dict | list):
            raise Malformed(f"{quoted(data)} is not a JSON object, so it has no '{settings.field}'")
        raw = dig(data, settings.field or "value") if isinstance(data, dict | list) else data
        if raw is MISSING and not settings.field:
            raise Malformed("it has no 'value'. Say which key holds the state, with 'field'")
        if isinstance(raw, dict | list):
            raise Malformed(f"'{settings.field or 'value'}' holds {quoted(raw)}. Give 'field' the path of one value")
        if raw is MISSING or raw is None:
            # Were it a sign of life before the field is ever seen, a misspelt path would pass for a quiet sensor.
            if self.ctx.status(self.ctx.id).value != "unknown" and kind in (*STATES, *PRESSES):
                yield Alive()
            return
        time = device_time(dig(data, settings.time_field), self.ctx.calendar.zone) if settings.time_field else None
        value = self._meaning(raw)
        yield Value(value, time, self.is_replay(message.retain) and kind not in PRESSES)

    def _meaning(self, raw: object) -> bool | float | str | None:
        kind = self.sensor.kind
        if kind == "badge":
            return None if is_unknown(raw) else str(raw)
        if kind not in (*STATES, *PRESSES):
            return meaning(raw, kind)
        on, off = ([word(value) for value in values] for values in (self.settings.on_values, self.settings.off_values))
        if word(raw) in (*on, *off):
            return word(raw) in on
        if kind in PRESSES:
            return not on and is_press(raw)
        if is_unknown(raw) or not (on or off):
            return meaning(raw, kind)
        if on and off:
            raise Malformed(f"{quoted(raw)} is in neither 'on_values' nor 'off_values'")
        return not on


PLUGINS = [Json]
