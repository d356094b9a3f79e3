"""Building blocks for the settings and the stored state that a plugin declares."""

import re
from collections.abc import Iterable, Mapping
from datetime import time
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationInfo,
    field_validator,
)

from carecue.errors import shown, suggest
from carecue.localtime import parse_duration, parse_time_of_day

if TYPE_CHECKING:
    from carecue.site.model import Sensor

T = TypeVar("T")
_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


class Settings(BaseModel):
    """What the site file says about one plugin. Unknown keys are errors."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False, defer_build=True
    )

    def misfits(self, sensors: "Mapping[str, Sensor]") -> Iterable[tuple[str, str]]:
        """Errors that show only against the site's sensors, each as (key, cause and fix)."""
        return ()


class State(BaseModel):
    """What a plugin keeps across restarts. Give every field a default, so that older state still loads."""

    model_config = ConfigDict(ser_json_inf_nan="constants", defer_build=True)


def _shifted(value: float, info: ValidationInfo) -> float:
    shift: float = (info.context or {}).get("shift", 0.0)
    return value + shift


def _limit(value: object) -> float | None:
    if value is None or value is False or str(value).strip().lower() in ("never", "off", "none"):
        return None
    if (seconds := parse_duration(value)) <= 0:
        raise ValueError("must be longer than zero. Write 'never' to turn it off.")
    return seconds


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _identifier(value: str) -> str:
    if not re.fullmatch(r"[\w-]{1,64}", value):
        fixed = re.sub(r"[^\w-]+", "-", value).strip("-")[:64] or "my-id"
        raise ValueError(f"{shown(value)} is not an id: use letters, digits, - and _. Try '{fixed}'.")
    return value


def _member(section: str, noun: str) -> AfterValidator:
    def check(value: str, info: ValidationInfo) -> str:
        known = (info.context or {}).get(section)
        if known is not None and value not in known:
            raise ValueError(f"there is no {noun} {shown(value)} under '{section}'. {suggest(value, known)}")
        return value

    return AfterValidator(check)


def of_kind(*kinds: str) -> AfterValidator:
    """Annotates a `SensorId` that must be of one of `kinds`. "on/off" is any sensor that turns on."""

    def check(value: str, info: ValidationInfo) -> str:
        sensor = (info.context or {}).get("sensors", {}).get(value)
        if sensor and sensor.kind not in kinds and not ("on/off" in kinds and sensor.on_off):
            hint = " Give it 'on_above' to turn its numbers into on and off." if sensor.kind == "level" else ""
            raise ValueError(f"'{value}' is a {sensor.kind} sensor, but this needs: {', '.join(kinds)}.{hint}")
        return value

    return AfterValidator(check)


def _weekdays(value: object) -> frozenset[int]:
    groups = {"weekdays": range(5), "weekends": range(5, 7)}
    days: set[int] = set()
    for item in value if isinstance(value, list) else str(value).split(","):
        word = str(item).strip().lower()
        found = groups.get(word) or [n for n, day in enumerate(_WEEK) if word[2:] and day.startswith(word)]
        if not found:
            raise ValueError(f"{shown(item)} is not a day. {suggest(word, [*_WEEK, *groups])}")
        days.update(found)
    if not days:
        raise ValueError("names no day. Leave it out to mean every day.")
    return frozenset(days)


Instant: TypeAlias = Annotated[float, AfterValidator(_shifted)]
"""A stored time. When the clock is set back it moves too, so that elapsed time stays true."""
Duration: TypeAlias = Annotated[float, BeforeValidator(parse_duration)]
"""Seconds, written like 90s or 1h30m."""
Limit: TypeAlias = Annotated[float | None, BeforeValidator(_limit)]
"""A duration above zero, or None when written as `never`."""
TimeOfDay: TypeAlias = Annotated[time, BeforeValidator(parse_time_of_day)]
Weekdays: TypeAlias = Annotated[frozenset[int], BeforeValidator(_weekdays)]
"""Days written by name; Monday is 0."""
Many: TypeAlias = Annotated[tuple[T, ...], BeforeValidator(_listed)]
"""A list, which may be written without brackets when it holds one item."""
Text: TypeAlias = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=500)]
Id: TypeAlias = Annotated[str, AfterValidator(_identifier)]
PersonId: TypeAlias = Annotated[str, _member("people", "person")]
SensorId: TypeAlias = Annotated[str, _member("sensors", "sensor")]


class Escalation(Settings):
    after: Duration
    to: Annotated[Many[PersonId], Field(min_length=1)]


class ReminderSettings(Settings):
    """Who is reminded and how often. The settings of every rule extend this."""

    to: Many[PersonId] = ()
    escalate: Many[Escalation] | None = None
    repeat_every: Duration = 600.0
    repeats: Annotated[int, Field(ge=0)] = 2
    snooze: Duration = 600.0
    urgent: bool = False

    @field_validator("escalate")
    @classmethod
    def _in_order(cls, steps: Any) -> Any:
        if any(second.after < first.after for first, second in pairwise(steps or ())):
            raise ValueError("each 'after' counts from the first message, so list the steps in rising order.")
        return steps
