"""Counts trips from bed to the toilet, and tells a carer when they rise above what is usual for the person."""

from collections.abc import Iterator
from datetime import time
from statistics import median_low
from typing import Annotated, Self

from pydantic import Field, model_validator

from carecue import (
    Change,
    Duration,
    Instant,
    Many,
    Observation,
    PersonId,
    Recognizer,
    ReminderSettings,
    Rule,
    SensorId,
    Settings,
    State,
    TimeOfDay,
    hookimpl,
    of_kind,
)

CARECUE_API = 1
VISIT = "toilet_visit"
LONGEST_TRIP = 1800.0  # someone who is up for longer has got up for the day
LEAST_NIGHTS, MOST_NIGHTS = 5, 21  # that make the usual


class TripSettings(Settings):
    person: PersonId
    bed: Annotated[SensorId, of_kind("bed")]
    toilet: Annotated[Many[Annotated[SensorId, of_kind("on/off")]], Field(min_length=1)]
    within: Duration = 600.0


class TripState(State):
    got_up: Instant | None = None
    visit: Instant | None = None
    last_sign: Instant | None = None


class ToiletTrip(Recognizer):
    """Leaving the bed and then reaching the toilet. Someone else who goes there meanwhile is not counted."""

    name = "toilet-trip"
    settings: TripSettings
    state: TripState

    def sensors(self) -> list[str]:
        return [self.settings.bed, *self.settings.toilet]

    def posts(self) -> list[tuple[str, str]]:
        return [(self.settings.person, VISIT)]

    def on_change(self, change: Change) -> None:
        state = self.state
        if not change.activity:
            return
        if change.sensor == self.settings.bed:
            self._end()
            state.got_up = change.time if change.value == "off" else None
        elif state.visit is not None:
            state.last_sign = change.time
        elif change.value == "on" and state.got_up is not None and change.time - state.got_up <= self.settings.within:
            state.visit, state.last_sign, state.got_up = change.time, change.time, None
            self.ctx.post(self.settings.person, VISIT, change.time)
            self.ctx.set_timer("over", change.time + LONGEST_TRIP)

    def on_timer(self, name: str) -> None:
        self._end()

    def _end(self) -> None:
        if self.state.visit is not None:
            self.ctx.post(self.settings.person, VISIT, self.state.visit, self.state.last_sign)
            self.ctx.cancel_timer("over")
            self.state.visit = None


class NightSettings(ReminderSettings):
    person: PersonId
    start: TimeOfDay = Field(default=time(22), alias="from")
    until: TimeOfDay = time(7)
    rise: Annotated[int, Field(ge=1)] = 2
    nights: Annotated[int, Field(ge=1, le=7)] = 2
    repeat_every: Duration = 4 * 3600.0  # this is news for today, and no emergency

    @model_validator(mode="after")
    def _has_a_night(self) -> Self:
        if self.start == self.until:
            raise ValueError("'from' and 'until' must differ.")
        return self


class NightState(State):
    night: tuple[Instant, Instant] | None = None  # the one being counted
    visits: list[Instant] = Field(default_factory=list)
    counts: list[int] = Field(default_factory=list)  # of the latest nights that were seen whole
    raised_nights: int = 0


class NightVisits(Rule):
    """Tells carers, once and in the morning, when toilet visits have been above the usual for some nights running."""

    name = "night-visits"
    settings: NightSettings
    state: NightState

    def activities(self) -> list[tuple[str, str | None]]:
        return [(self.settings.person, VISIT)]

    def start(self) -> None:
        if self.state.night is None:
            self._next_night()

    def on_observation(self, observation: Observation) -> None:
        # A visit is posted twice. One that waited at the broker has no true time, and its night has a gap anyway.
        if observation.start not in self.state.visits and observation.earliest is None:
            self.state.visits.append(observation.start)

    def on_timer(self, name: str) -> None:
        if self.state.night:
            self._judge(*self.state.night)
        self._next_night()

    def explain(self) -> Iterator[str]:
        usual, settings = self._usual(), self.settings
        if usual is None:
            yield f"Still learning what is usual: {len(self.state.counts)} of {LEAST_NIGHTS} nights seen whole."
        else:
            yield f"The usual is {usual} a night. Carers hear of {usual + settings.rise} or more."
            yield f"Nights running at that level: {self.state.raised_nights}, of {settings.nights} needed."

    def _usual(self) -> int | None:
        """A median, so that a few bad nights do not become the usual, and a lasting change does."""
        return median_low(self.state.counts) if len(self.state.counts) >= LEAST_NIGHTS else None

    def _next_night(self) -> None:
        state = self.state
        state.night = self.ctx.calendar.next_window(self.ctx.now, self.settings.start, self.settings.until)
        state.visits = [visit for visit in state.visits if visit >= state.night[0]]
        self.ctx.set_timer("morning", state.night[1])

    def _judge(self, dusk: float, dawn: float) -> None:
        ctx, state, person = self.ctx, self.state, self.settings.person
        count, usual = sum(dusk <= visit <= dawn for visit in state.visits), self._usual()
        gaps = [str(spot) for spot in ctx.blind_spots(dusk, activities=self.activities()) if spot.start < dawn]
        ctx.measure(person, "night-visits", {"visits": count, "usual": usual, "whole_night": not gaps})
        if usual is not None and count >= usual + self.settings.rise:
            state.raised_nights += 1
            if state.raised_nights == self.settings.nights:
                self._tell(count, usual, gaps)
        elif gaps:  # a low count may only mean that visits were not seen
            ctx.note(person, "unknown", f"Could not see the whole night: {gaps[0]}.")
        else:
            state.raised_nights = 0
            if not ctx.close("rise", reason := f"Toilet visits last night: {count}, which is no rise."):
                ctx.note(person, "met", reason)
        if not gaps:
            state.counts = [*state.counts, count][-MOST_NIGHTS:]

    def _tell(self, count: int, usual: int, gaps: list[str]) -> None:
        person, nights = self.settings.person, self.settings.nights
        text = (
            f"{self.ctx.name(person)} got up for the toilet {'at least ' if gaps else ''}{count} "
            f"time{'s' if count > 1 else ''} last night. The usual is {usual}. "
            + (f"It has been up for {nights} nights. " if nights > 1 else "")
            + "Please ask how they feel, and consider telling their nurse or doctor."
        )
        reason = f"Could not see the whole night: {gaps[0]}." if gaps else "The sensors were working all night."
        self.ctx.remind("rise", person, "unknown" if gaps else "missing", text, reason)


@hookimpl
def carecue_register() -> list[type]:
    return [ToiletTrip, NightVisits]
