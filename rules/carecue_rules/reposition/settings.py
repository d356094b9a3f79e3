"""A person's turning plan."""

from datetime import time
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from carecue import Duration, Many, PersonId, ReminderSettings, SensorId, Settings, Text, TimeOfDay, of_kind

SIDES = ("left", "right", "supine")
Side = Annotated[Literal["left", "right", "supine"], BeforeValidator(lambda side: "supine" if side == "back" else side)]


class Night(Settings):
    start: TimeOfDay = Field(default=time(22), alias="from")
    until: TimeOfDay = time(6)
    every: Duration

    @model_validator(mode="after")
    def _not_all_day(self) -> Self:
        if self.start == self.until:
            raise ValueError("'from' and 'until' are the same, which would be night all day.")
        return self


class Chair(Settings):
    every: Duration


class RepositionSettings(ReminderSettings):
    person: PersonId
    every: Duration = 7200.0
    relief: Duration = 900.0
    night: Night | None = None
    chair: Chair | None = None
    avoid: Many[Side] = ()
    sensors: Many[Annotated[SensorId, of_kind("bed", "chair")]] | None = None
    say: Text | None = None
    # Only an urgent alert goes round its list until it is answered.
    urgent: bool = True

    @property
    def intervals(self) -> list[float]:
        return [self.every, *(part.every for part in (self.night, self.chair) if part)]

    @property
    def hold_for(self) -> float:
        """`relief`, which by default shrinks to fit a very short interval."""
        return self.relief if "relief" in self.model_fields_set else min(self.relief, min(self.intervals) / 2)

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if min(self.intervals) <= 0:
            raise ValueError("'every' must be longer than zero.")
        if self.hold_for >= min(self.intervals):
            raise ValueError("'relief' must be shorter than 'every', or a turn would be due before the last counted.")
        if set(self.avoid) >= set(SIDES):
            raise ValueError("'avoid' leaves no side to lie on. Take one out.")
        return self
