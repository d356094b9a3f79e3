"""What the site file says about the `hand-hygiene` rule."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from carecue import Duration, Many, PersonId, ReminderSettings, Sensor, Text

WASH = "wash_hands"
Kind = Literal["clean", "dirty", "both", "contact", "none"]


def room_key(room: str) -> str:
    """Devices spell rooms their own way: "Room 1", "room-1" and "room_1" are one room."""
    return re.sub(r"[\s_-]+", "-", room.casefold())


class HandHygieneSettings(ReminderSettings):
    staff: Annotated[Many[PersonId], Field(min_length=1)]
    rooms: Annotated[Many[Text], Field(min_length=1)]
    clean_for: Annotated[Duration, Field(gt=0)] = 60.0
    grace: Duration = 10.0
    prompt_for: Annotated[Duration, Field(gt=0)] = 60.0
    min_wash: Duration = 0.0
    procedures: dict[Text, Kind] = {}
    say: Text | None = None
    unit: Text | None = None
    by_name: bool = False
    repeats: int = 0

    @model_validator(mode="after")
    def _private(self) -> Self:
        for key in ("to", "escalate", "repeats", "urgent"):
            if getattr(self, key):
                raise ValueError(f"a hand hygiene prompt is private, and is sent once. Remove '{key}'.")
        if WASH in self.procedures:
            raise ValueError(f"'{WASH}' is the wash itself. Take it out of 'procedures'.")
        return self

    def misfits(self, sensors: Mapping[str, Sensor]) -> Iterator[tuple[str, str]]:
        badged = {sensor.person for sensor in sensors.values() if sensor.kind == "badge"}
        if not self.procedures and badged.isdisjoint(self.staff):
            example = f"badge: {{kind: badge, person: {self.staff[0]}}}"
            yield "staff", f"none of them has a badge, so no wash could ever be due. Add a sensor such as {example}."
