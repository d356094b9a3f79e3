"""Reads the payloads of our own inbound topics."""

from datetime import tzinfo
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, ValidationInfo

from carecue.engine.packed import MARK, packed_reading, to_array
from carecue.engine.reminders import Answer
from carecue.errors import Malformed, shown
from carecue.events import Frame, Message, Reading, Samples, Value
from carecue.fields import Duration, PersonId, Text
from carecue.kinds import NUMBERS, STREAMS
from carecue.localtime import parse_time

M = TypeVar("M", bound=BaseModel)
_WORDS = {
    **dict.fromkeys(("on", "true", "open", "opened", "occupied", "detected", "pressed", "press"), True),
    **dict.fromkeys(("off", "false", "closed", "close", "shut", "vacant", "clear", "released"), False),
}


def _time(value: object, info: ValidationInfo) -> float | None:
    return None if value is None else parse_time(value, (info.context or {})["zone"])


Time = Annotated[float | None, BeforeValidator(_time)]


class _Payload(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True, allow_inf_nan=False, defer_build=True)


class Observe(_Payload):
    person: PersonId
    label: Text
    start: Time = None
    end: Time = None
    confidence: Annotated[float, Field(ge=0, le=1)] = 1.0
    recognizer: Text = "observe"
    by: PersonId | None = None
    details: dict[str, bool | int | float | str | None] = {}


class Reply(_Payload):
    id: Text
    answer: Answer
    by: PersonId | None = None


class TestAlert(_Payload):
    to: PersonId


class GoAway(_Payload):
    person: PersonId
    by: PersonId | None = None
    until: Time = None
    length: Duration | None = Field(default=None, alias="for")


def parse(model: type[M], message: Message, context: dict[str, Any]) -> M:
    try:
        return model.model_validate(message.json(), context=context)
    except ValidationError as failure:
        error = failure.errors()[0]
        cause = error["msg"].removeprefix("Value error, ").rstrip(".")
        raise Malformed(f"'{error['loc'][0]}': {cause[:1].lower()}{cause[1:]}") from None


def state_from(value: object, kind: str) -> bool | float | str | None:
    """What a word or number means for this kind of sensor. Whether it fits is for the sensor to say."""
    if value is None or isinstance(value, bool):
        return value
    if not isinstance(value, str | int | float):
        raise Malformed(f"{shown(value)} is not a sensor value")
    if value in _WORDS and kind != "badge":
        return _WORDS[str(value)]
    text = str(value).strip()
    if text.lower() in ("unknown", "unavailable") or (text.lower() == "nan" and kind in NUMBERS):
        return None
    if kind == "badge":
        return text
    try:
        return _WORDS[text.lower()] if text.lower() in _WORDS else float(text)
    except ValueError:
        return text


def sensor_reading(message: Message, kind: str, zone: tzinfo) -> Reading | None:
    if message.payload[:1] == MARK:
        return packed_reading(message.payload, kind)
    if message.payload[:1] != b"{":
        if not (text := message.text()):
            return None  # how a retained message is cleared
        if not text.startswith("{"):
            return Value(state_from(text[1:-1] if text[0] == text[-1] == '"' else text, kind))
    data = message.json()
    keys = [key for key in ("value", "samples", "frame") if key in data]
    if len(keys) != 1:
        raise Malformed("the JSON needs exactly one of 'value', 'samples' and 'frame'")
    try:
        time = None if data.get("time") is None else parse_time(data["time"], zone)
    except ValueError as error:
        raise Malformed(f"'time': {str(error).rstrip('.')}") from None
    if (key := keys[0]) == "value":
        if data[key] is None:
            raise Malformed("'value' is null. A device that does not know sends \"unknown\"")
        return Value(state_from(data[key], kind), time)
    if kind not in STREAMS:
        raise Malformed(f"a {kind} sensor sends one value, not '{key}'")
    values = to_array(data[key], key)
    return Frame(values, time) if key == "frame" else Samples(values, time)
