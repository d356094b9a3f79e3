"""What the site file says about a task."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from carecue import (
    Duration,
    Many,
    PersonId,
    ReminderSettings,
    Sensor,
    SensorId,
    Settings,
    Text,
    TimeOfDay,
    Weekdays,
    of_kind,
)
from carecue_rules.wording import plain

PICTURES = (".png", ".jpg", ".jpeg", ".gif", ".webp", ".svg")


def _picture(name: str, info: ValidationInfo) -> str:
    """The name goes out in reminders and a screen asks for it, so it must stay inside the site's folder."""
    path = Path(name)
    if path.is_absolute() or ".." in path.parts:
        raise ValueError("a picture must be in the site file's folder, or below it. Copy it there.")
    if path.suffix.lower() not in PICTURES:
        raise ValueError(f"'{name}' is not a picture that a screen can show. Use one of: {', '.join(PICTURES)}.")
    try:
        found = ((info.context or {}).get("folder", Path()) / path).is_file()
    except OSError:
        found = False
    if not found:
        raise ValueError(f"there is no file '{name}'. Paths are relative to the site file.")
    return path.as_posix()


def _on_or_off(value: object) -> object:
    return ("on" if value else "off") if isinstance(value, bool) else value


OnOff: TypeAlias = Annotated[SensorId, of_kind("on/off")]


class Cue(Settings):
    """Something that can be seen: an activity, or a change of any of some sensors."""

    activity: Text | None = None
    sensor: Many[OnOff] = ()
    turns: Annotated[Literal["on", "off"], BeforeValidator(_on_or_off)] = "on"

    @property
    def sensed(self) -> bool:
        return bool(self.activity or self.sensor)

    @property
    def sources(self) -> list[str]:
        labels = [f"activity:{self.activity}"] if self.activity else []
        return [*labels, *(f"{self.turns}:{sensor}" for sensor in self.sensor)]

    @model_validator(mode="after")
    def _turns_a_sensor(self) -> Self:
        if "turns" in self.model_fields_set and not self.sensor:
            raise ValueError("'turns' needs 'sensor'.")
        return self


class Start(Cue):
    at: TimeOfDay | None = None
    opens: TimeOfDay | None = Field(default=None, alias="from")
    until: TimeOfDay | None = None
    weekdays: Weekdays = frozenset(range(7))
    delay: Duration = 0.0
    again_after: Duration | None = None

    @model_validator(mode="after")
    def _can_start(self) -> Self:
        if not self.sensed:
            if self.at is None:
                raise ValueError("needs a time ('at'), or an event ('sensor' or 'activity').")
            if self.until is not None or self.again_after is not None:
                raise ValueError("'until' and 'again_after' are only for a start by 'sensor' or 'activity'.")
        elif (self.opens is None) != (self.at is None and self.until is None):
            raise ValueError("an event's hours need 'from', and with it 'until' or 'at'.")
        if self.opens is not None and self.opens in (self.at, self.until):
            raise ValueError("'from' must differ from 'at' and from 'until'.")
        if self.opens and self.at and self.until:
            at, until = ((clock < self.opens, clock) for clock in (self.at, self.until))
            if at > until:
                raise ValueError("'at' must lie between 'from' and 'until'.")
        return self


class Step(Cue):
    given_name: Text | None = Field(default=None, alias="name")
    hint: Text | None = None
    say: Text | None = None
    ask: Text | None = None
    picture: Annotated[Text, AfterValidator(_picture)] | None = None
    wait: Duration | None = None

    @property
    def name(self) -> str:
        return self.given_name or plain(self.activity or "").capitalize()

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if not self.name:
            raise ValueError("a step without an 'activity' needs a 'name', such as: Take your tablets.")
        if self.turns == "off" and self.activity:
            raise ValueError("a step with 'turns: off' is met by its sensors alone. Remove 'activity'.")
        return self


class TaskSettings(ReminderSettings):
    person: PersonId
    title: Text | None = None
    start: Start
    steps: Annotated[Many[Step], Field(min_length=1, max_length=50)]
    order: Literal["listed", "any"] = "listed"
    hints: bool = True
    wait: Duration = 180.0
    min_wait: Duration | None = None
    max_wait: Duration | None = None
    hold: Duration = 600.0
    give_up_after: Duration = 3600.0
    repeat_every: Duration = 120.0
    snooze: Duration = 300.0

    @property
    def limits(self) -> tuple[float, float]:
        return (
            self.wait if self.min_wait is None else self.min_wait,
            self.wait if self.max_wait is None else self.max_wait,
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        name, uses = Counter(step.name for step in self.steps).most_common(1)[0]
        if uses > 1:
            raise ValueError(f"two steps are called '{name}'. Give each its own 'name'.")
        if not self.limits[0] <= self.wait <= self.limits[1]:
            raise ValueError("'wait' (3m unless set) must lie between 'min_wait' and 'max_wait'.")
        if self.give_up_after < 60:
            raise ValueError("'give_up_after' must be at least 1m, or nobody could answer a prompt.")
        return self

    def misfits(self, sensors: Mapping[str, Sensor]) -> Iterator[tuple[str, str]]:
        for key, cue in (("start", self.start), *(("steps", step) for step in self.steps)):
            for name in cue.sensor:
                if cue.turns == "off" and (kind := sensors[name].kind) in ("button", "dispenser"):
                    yield key, f"'{name}' is a {kind}, which is pressed and never turns off. Remove 'turns'."
