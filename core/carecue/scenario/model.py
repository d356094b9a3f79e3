"""What a scenario file says."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from carecue.engine.equipment import OWN_RULES
from carecue.engine.reminders import Answer
from carecue.errors import shown, suggest
from carecue.events import Verdict
from carecue.fields import Duration, PersonId, SensorId, Settings, Text
from carecue.files.document import Document
from carecue.localtime import parse_time, parse_time_of_day
from carecue.registry import Registry
from carecue.site.load import build_site, load_site
from carecue.site.model import Site
from carecue.site.network import ExistingFile

A_MONDAY = date(2027, 1, 11)
ACTIONS = ("sensor", "topic", "observe", "answer", "away", "down")


def _moment(value: object, info: ValidationInfo) -> float:
    """ "09:00" on the scenario's date, "09:00 +1d" on the next, or a whole date and time."""
    context = info.context or {}
    calendar = context["site"].calendar
    if re.match(r"\d{4}-", str(value)):
        return parse_time(value, calendar.zone)
    clock, _, days = str(value).partition("+")
    if days and not re.fullmatch(r"\d{1,4}d", days.strip()):
        raise ValueError(f'{shown(value)} is not a time. Write it like "09:00", or "09:00 +1d" for the next day.')
    day = context["date"] + timedelta(days=int(days.strip()[:-1] or 0))
    return float(calendar.at(day, parse_time_of_day(clock)))


def _rule(value: object, info: ValidationInfo) -> str:
    known = [*(info.context or {})["site"].rules, *OWN_RULES]
    if str(value) not in known:
        raise ValueError(f"the site has no rule {shown(value)}. {suggest(str(value), known)}")
    return str(value)


Moment = Annotated[float, BeforeValidator(_moment)]
RuleId = Annotated[str, BeforeValidator(_rule)]


class Happening(Settings):
    at: Moment
    note: Text | None = None
    sensor: SensorId | None = None
    value: bool | float | str | None = None
    file: ExistingFile | None = None
    topic: str | None = None
    payload: Any = None
    retain: bool = False
    observe: Text | None = None
    person: PersonId | None = None
    answer: Answer | None = None
    rule: RuleId | None = None
    by: PersonId | None = None
    away: PersonId | None = None
    down: Duration | None = None
    length: Duration | None = Field(default=None, alias="for")

    @model_validator(mode="after")
    def _one_thing(self) -> Self:
        actions = [action for action in ACTIONS if getattr(self, action) is not None]
        if len(actions) > 1 or not (actions or self.note):
            raise ValueError(f"each entry needs exactly one of: {', '.join(ACTIONS)}.")
        needs = {
            "topic": ("payload", self.payload),
            "observe": ("person", self.person),
            "away": ("for", self.length),
        }
        for action, (key, value) in needs.items():
            if action in actions and value is None:
                raise ValueError(f"'{action}' needs '{key}'.")
        if self.sensor and self.value is None and not (self.file or self.length):
            raise ValueError("'sensor' needs 'value', or 'for' to turn it on for that long, or 'file' for a stream.")
        return self


class Expected(Settings):
    rule: RuleId
    at: Moment | None = None
    to: PersonId | None = None
    state: Literal["raised", "repeated", "escalated", "seen", "snoozed", "closed"] = "raised"
    verdict: Verdict | None = None
    text: str | None = None


class Scenario(Settings):
    name: Text
    start: Moment = Field(default="00:00", validate_default=True)
    until: Moment
    rules: list[RuleId] | None = None
    timeline: list[Happening] = Field(default_factory=list)
    expect: list[Expected]

    @field_validator("expect", mode="before")
    @classmethod
    def _none(cls, value: object) -> object:
        return [] if str(value).lower() == "none" and value is not None else value

    @model_validator(mode="after")
    def _in_range(self) -> Self:
        if self.until <= self.start:
            raise ValueError("'until' must come after 'start'. For the next day, write it like \"07:00 +1d\".")
        if any(not self.start <= happening.at <= self.until for happening in self.timeline):
            raise ValueError("the timeline has an entry that is not between 'start' and 'until'.")
        return self


class _Head(Settings):
    site: Any
    day: date = Field(default=A_MONDAY, alias="date")
    scenarios: Annotated[list[Any], Field(min_length=1)]


@dataclass(frozen=True)
class ScenarioFile:
    path: Path
    site: Site
    scenarios: list[Scenario]


def load_scenarios(path: Path, registry: Registry | None = None) -> ScenarioFile:
    document = Document.read(path)
    if isinstance(document.data, dict) and "people" in document.data:
        document.problem((), "this is a site file. A scenario file has 'site' and 'scenarios'.")
        document.finish()
    head = document.validate(_Head, document.data, (), {})
    document.finish()
    assert head is not None
    if isinstance(head.site, dict):
        site = build_site(document.part("site"), registry)
    else:
        site = load_site(path.parent / str(head.site), registry)
    context = {
        "site": site,
        "date": head.day,
        "people": site.people,
        "sensors": site.sensors,
        "folder": path.parent,
    }
    found = [document.validate(Scenario, raw, ("scenarios", n), context) for n, raw in enumerate(head.scenarios)]
    document.finish()
    return ScenarioFile(path, site, [scenario for scenario in found if scenario])
