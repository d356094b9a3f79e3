"""Calls carers when someone who may fall leaves their bed, or sits up to do so."""

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, model_validator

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
    TimeOfDay,
    Verdict,
    of_kind,
)
from carecue_rules.positions import IN_BED, LABELS, LYING, OUT, SEATED, UNKNOWN, own_pads, position_activities
from carecue_rules.wording import because

EXIT, SIT_UP = "exit", "sit-up"
SAME_EXIT = 300.0  # sources tell of one exit at different speeds


class BedExitSettings(ReminderSettings):
    person: PersonId
    sensors: Many[Annotated[SensorId, of_kind("bed")]] | None = None
    start: TimeOfDay | None = Field(default=None, alias="from")
    until: TimeOfDay | None = None
    after: Duration = 3.0
    sit_up: bool = False
    say: Text | None = None
    urgent: bool = True
    repeat_every: Duration = 120.0

    @model_validator(mode="after")
    def _has_hours(self) -> Self:
        if (self.start is None) != (self.until is None) or (self.start is not None and self.start == self.until):
            raise ValueError("'from' and 'until' go together, and must differ. Leave both out to watch at all hours.")
        return self


class Seen(State):
    """The last thing that one source knew. It outlasts a dropout."""

    label: str
    start: Instant
    lost: bool = False


class BedExitState(State):
    sources: dict[str, Seen] = Field(default_factory=dict)
    left: Instant | None = None  # until they are back, so that one exit is one alert
    sat_up: Instant | None = None
    unseen: bool = False


class BedExit(Rule):
    name = "bed-exit"
    settings: BedExitSettings
    state: BedExitState

    @cached_property
    def _pads(self) -> list[str]:
        listed = self.settings.sensors
        return own_pads(self.ctx, self.settings.person, "bed") if listed is None else list(listed)

    def sensors(self) -> list[str]:
        return self._pads

    def activities(self) -> list[tuple[str, str | None]]:
        return position_activities(self.settings.person)

    def start(self) -> None:
        if self.sensors() and "/pads" not in self.state.sources:
            self._see_pads(self.ctx.now, activity=False)

    def on_change(self, change: Change) -> None:
        self._see_pads(change.time, change.activity, dated=change.earliest is None)

    def on_observation(self, observation: Observation) -> None:
        last, label = self.state.sources.get(observation.recognizer), LABELS[observation.label]
        start, end = observation.start, observation.end
        if last is None or start > last.start or (start == last.start and end in (None, start)):
            self._see(observation.recognizer, label, start, timed=observation.earliest is None)

    def on_timer(self, name: str) -> None:
        ctx, state, person = self.ctx, self.state, self.settings.person
        time = state.left if name == EXIT else state.sat_up
        if time is None or not (self._in_hours(time) or self._in_hours(ctx.now)):
            return
        pads = self.sensors()
        room = next((f" ({room})" for pad in pads if (room := ctx.sensors[pad].room)), "")
        verdict: Verdict = "missing"
        if name == SIT_UP:
            reason = f"{ctx.name(person)} sat up in bed at {ctx.clock(time)}{room}, and may be about to get up."
        elif state.unseen:
            verdict = "unknown"
            reason = f"{ctx.name(person)}’s bed was found empty at {ctx.clock(time)}{room}. Could not see since when."
        else:
            reason = f"{ctx.name(person)} got out of bed at {ctx.clock(time)}{room}."
        spots = ctx.blind_spots(time, activities=self.activities(), sensors=pads)
        if verdict == "missing" and (spots := [spot for spot in spots if spot.start >= time or spot.end is not None]):
            verdict, reason = "unknown", f"{reason} Could not see what happened next: {because(spots)}."
        if name == EXIT:
            ctx.close(SIT_UP, "They have now left the bed.", "missing")
        text = f"{reason} {self.settings.say or 'Please go to them.'}"
        ctx.remind(name, person, verdict, text, reason, through_quiet=True)

    def warnings(self) -> Iterator[str]:
        for pad in self.sensors():
            if (delay := self.ctx.sensors[pad].debounce + self.settings.after) > 30:
                yield f"with the debounce of '{pad}', an alert may come {delay:.0f} s after they are on their feet."

    def explain(self) -> Iterator[str]:
        ctx, settings, state = self.ctx, self.settings, self.state
        hours = f"from {settings.start:%H:%M} to {settings.until:%H:%M}" if settings.until else "at any hour"
        yield f"Calls carers when {ctx.name(settings.person)} {'sits up or ' * settings.sit_up}leaves the bed, {hours}."
        if state.left is not None:
            yield f"Out of bed since {ctx.clock(state.left)}. It watches again once they are back."
        elif all(seen.label == OUT for seen in state.sources.values()):
            yield "They have not been seen in bed yet."
        else:
            yield "They were last seen in bed."
        if spots := ctx.blind_spots(ctx.now, activities=self.activities(), sensors=self.sensors()):
            yield f"Could not see: {because(spots)}."

    def _see_pads(self, time: float, activity: bool, dated: bool = True) -> None:
        """With two pads on one bed, rolling from one to the other is no exit."""
        values = {self.ctx.status(pad).value for pad in self.sensors()}
        label = IN_BED if "on" in values else OUT if "off" in values else UNKNOWN
        if label == OUT and "unknown" in values and not activity:
            label = UNKNOWN  # the pad that felt them has dropped out
        self._see("/pads", label, time, timed=activity and dated)

    def _see(self, source: str, label: str, time: float, timed: bool) -> None:
        state, last = self.state, self.state.sources.get(source)
        if label == UNKNOWN:
            if last:
                last.lost = True
            return
        state.sources[source] = Seen(label=label, start=time)
        before = last.label if last else None
        if label == OUT:
            # A source's first word counts too, if another has seen them in bed and is the slower to speak.
            was_in = before not in (None, OUT) or (source != "/pads" and before is None and self._pads_say(IN_BED))
            if was_in and (state.left is None or time - state.left > SAME_EXIT):
                state.left, state.unseen = time, not timed or bool(last and last.lost)
                self._wait(EXIT, time)
        elif label == before:
            return
        elif state.left is not None:
            # A worn sensor that shows them lying may be showing a fall, so an empty pad has the last word.
            if label == IN_BED or (label != "upright" and not self._pads_say(OUT) and before in (OUT, "upright")):
                state.left = None
                self._over(EXIT, f"was back in bed at {self.ctx.clock(time)}")
        elif label in SEATED and before in LYING and self.settings.sit_up:
            state.sat_up = time
            self._wait(SIT_UP, time)
        if label in LYING or label == OUT:
            state.sat_up = None
        if label in LYING:
            self._over(SIT_UP, f"lay down again at {self.ctx.clock(time)}")

    def _pads_say(self, label: str) -> bool:
        pads = self.state.sources.get("/pads")
        return pads is not None and pads.label == label and not pads.lost and bool(self.sensors())

    def _wait(self, key: str, since: float) -> None:
        self.ctx.set_timer(key, max(self.ctx.now, since + self.settings.after))

    def _over(self, key: str, what: str) -> None:
        self.ctx.cancel_timer(key)
        self.ctx.close(key, f"{self.ctx.name(self.settings.person)} {what}.")

    def _in_hours(self, time: float) -> bool:
        start, until = self.settings.start, self.settings.until
        return start is None or until is None or self.ctx.calendar.next_window(time, start, until)[0] <= time


PLUGINS = [BedExit]
