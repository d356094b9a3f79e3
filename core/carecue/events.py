"""What passes between the engine and its plugins. Times are Unix seconds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from pydantic_core import from_json

from carecue.errors import Malformed, shown

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Verdict: TypeAlias = Literal["met", "missing", "unknown"]
Record: TypeAlias = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Message:
    """An MQTT message. `retain` is the flag as received: a stored copy, of unknown age."""

    topic: str
    payload: bytes
    retain: bool = False

    def text(self) -> str:
        try:
            return self.payload.decode().removeprefix("\ufeff").strip()
        except UnicodeDecodeError:
            raise Malformed("the payload is not UTF-8 text") from None

    def json(self) -> dict[str, Any]:
        text = self.text()
        try:
            parsed = from_json(text)
        except ValueError as error:
            raise Malformed(f"{shown(text)} is not valid JSON ({error})") from None
        if not isinstance(parsed, dict):
            raise Malformed(f"{shown(text)} is not a JSON object")
        return parsed


@dataclass(frozen=True, slots=True)
class Value:
    """A state: True or False, a number, a room name, or None for "the device does not know".

    `time` is the device's own, if it gave one. A `replayed` value sets state but is never activity.
    """

    value: bool | float | str | None
    time: float | None = None
    replayed: bool = False


@dataclass(frozen=True, slots=True)
class Alive:
    """A sign of life that is no activity, such as a battery report."""

    battery_low: bool | None = None


@dataclass(frozen=True, slots=True)
class Availability:
    """The word of a device, or of the `hub` that it depends on, about being online.

    A device that `sleeps` is still called online when its battery is flat, so its silence goes on counting.
    """

    online: bool
    hub: str | None = None
    sleeps: bool = False


@dataclass(frozen=True, slots=True)
class Samples:
    """A block of a stream: `values` is [n, 3] or [n, 2] for an accelerometer, and [n] otherwise.

    From a dialect, `time` is that of the first sample, and `times` may date each one.
    A recognizer always gets `times`, strictly rising from block to block, and acceleration in g.
    """

    values: NDArray[np.float64]
    time: float | None = None
    times: NDArray[np.float64] | None = None


@dataclass(frozen=True, slots=True)
class Frame:
    """One picture from a pressure mat, [rows, columns]. A recognizer always gets `time`."""

    values: NDArray[np.float64]
    time: float | None = None


Reading: TypeAlias = Value | Alive | Availability | Samples | Frame


@dataclass(frozen=True, slots=True)
class Change:
    """A sensor's new state: "on", "off", "unknown", "streaming", a number or a room name.

    `activity` is false when nobody need have done anything: a retained or replayed value, a dropout,
    or a return from one to the state held before. `earliest` is as in `Observation`.
    """

    sensor: str
    value: str | float
    time: float
    activity: bool
    earliest: float | None = None


@dataclass(frozen=True, slots=True)
class SensorStatus:
    """`held` is the last known value, which outlasts a dropout, and `since` is when it began.

    `pending` is the time of a change that is waiting out its debounce.
    """

    value: str | float
    held: str | float | None
    since: float | None
    pending: float | None
    stuck: bool


@dataclass(frozen=True, slots=True)
class Observation:
    """Something a person did. One that is under way has no `end`, and is posted again when it has.

    `earliest` is set when the evidence waited at the broker with no time of its own:
    it began at some moment between `earliest` and `start`.
    """

    person: str
    label: str
    start: float
    end: float | None
    confidence: float
    recognizer: str
    earliest: float | None = None
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class BlindSpot:
    """A stretch of time that could not be seen. As text, it is a clause for a carer."""

    start: float
    end: float | None
    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, slots=True)
class Outlook:
    """Something that a rule expects of a person today, for the board and the prompt screen.

    `time` is when it is due or, once `done`, when it was. `detail` is a short phrase for a carer.
    """

    person: str
    title: str
    status: Literal["waiting", "under-way", "overdue", "done", "missed", "unknown"]
    time: float | None = None
    detail: str = ""
    kind: Literal["task", "turn"] = "task"


@dataclass(frozen=True, slots=True)
class Closed:
    """A reminder was closed by something other than its own rule."""

    key: str
    cause: Literal["done", "skip", "expired", "away"]
    by: str | None = None
