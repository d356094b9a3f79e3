"""A help button, or a Help tap, calls carers at once."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from carecue import (
    Change,
    Duration,
    Instant,
    Many,
    Observation,
    PersonId,
    ReminderSettings,
    Rule,
    SensorId,
    State,
    Text,
    of_kind,
)
from carecue_rules.wording import seen_when

_REMEMBERED = 16


class CallSettings(ReminderSettings):
    person: PersonId
    sensors: Many[Annotated[SensorId, of_kind("on/off")]] | None = None
    activity: Text = "help"
    say: Text | None = None
    urgent: bool = True
    repeat_every: Duration = 120.0


class CallState(State):
    first: Instant | None = None
    last: Instant | None = None
    heard: list[Instant] = Field(default_factory=list)


class Call(Rule):
    name = "call"
    settings: CallSettings
    state: CallState

    def sensors(self) -> list[str]:
        if self.settings.sensors is not None:
            return list(self.settings.sensors)
        person = self.settings.person
        return [name for name, s in self.ctx.sensors.items() if s.kind == "button" and s.person == person]

    def activities(self) -> list[tuple[str, str | None]]:
        return [(self.settings.person, self.settings.activity)]

    def on_change(self, change: Change) -> None:
        if change.value == "on" and change.activity:
            room = self.ctx.sensors[change.sensor].room
            self._call(
                change.time, change.earliest, f"{self.ctx.sensor_name(change.sensor)}{f', {room}' if room else ''}"
            )

    def on_observation(self, observation: Observation) -> None:
        self._call(observation.start, observation.earliest, None)

    def warnings(self) -> Iterator[str]:
        if self.settings.sensors is None and not self.sensors():
            yield f"no button belongs to {self.settings.person}. List one under 'sensors', or give it a 'person'."

    def explain(self) -> Iterator[str]:
        buttons = "".join(f"{self.ctx.sensor_name(sensor)}, or " for sensor in self.sensors())
        yield f"Calls carers at once when {self.ctx.name(self.settings.person)} uses {buttons}a Help tap."
        yield (f"Last call: {self.ctx.clock(self.state.last)}." if self.state.last else "There has been no call.")

    def _call(self, time: float, earliest: float | None, source: str | None) -> None:
        ctx, state, person = self.ctx, self.state, self.settings.person
        again = ctx.is_open("call")
        # A copy of a call, or its end, has the same time. So has every undated call of one backlog, but each is new.
        if time in state.heard and (again or earliest is None or time < ctx.now):
            return
        state.heard = [*state.heard[1 - _REMEMBERED :], time]
        state.first, state.last = state.first if again and state.first else time, time
        when = seen_when(ctx, time, earliest)
        if again and ctx.clock(state.first) != ctx.clock(time):
            when = f"at {ctx.clock(state.first)} and again {when}"
        reason = f"{ctx.name(person)} called for help {when}{f' ({source})' if source else ''}."
        text = f"{self.settings.say} {reason}" if self.settings.say else reason
        if again:
            ctx.update("call", "missing", text, reason)
            ctx.resend("call")
        else:
            ctx.remind("call", person, "missing", text, reason, through_away=True)


PLUGINS = [Call]
