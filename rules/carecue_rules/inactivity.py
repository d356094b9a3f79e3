"""Alerts carers when someone shows no sign of life, or stays out of bed or out of the house too long.

Each of a person's three places (in bed, up, out) has its own limit, so no sensor can silence the rule for good.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from carecue import (
    Change,
    Closed,
    Duration,
    Instant,
    Limit,
    Many,
    Observation,
    PersonId,
    ReminderSettings,
    Rule,
    SensorId,
    Settings,
    State,
    Text,
    TimeOfDay,
    Verdict,
    of_kind,
    spoken,
)
from carecue_rules.wording import because

OnOff = Annotated[SensorId, of_kind("on/off")]
LEAVING = 15.0  # a sensor by the door may report someone leaving this long after it shuts
REALLY_OUT = 300.0  # shorter than this, a second opening of the door is still the same departure
KEYS = ("still", "in-bed", "out-of-bed", "out", "door")


class Hours(Settings):
    start: TimeOfDay = Field(alias="from")
    until: TimeOfDay


class InactivitySettings(ReminderSettings):
    person: PersonId
    sensors: Many[OnOff] | None = None
    beds: Many[OnOff] | None = None
    exits: Many[OnOff] = ()
    activities: Many[Text] = ()
    still_for: Limit = 4 * 3600.0
    in_bed_for: Limit = 16 * 3600.0
    out_for: Limit = 8 * 3600.0
    out_of_bed_for: Limit = None
    door_open_for: Limit = None
    hours: Hours | None = None
    night: Hours = Field(default_factory=lambda: Hours.model_validate({"from": "23:00", "until": "06:00"}))
    urgent: bool = True
    repeat_every: Duration = 300.0

    @model_validator(mode="after")
    def _has_exits(self) -> Self:
        for key in ("out_for", "door_open_for"):
            if key in self.model_fields_set and getattr(self, key) and not self.exits:
                raise ValueError(f"'{key}' needs 'exits', the sensors on the outside doors.")
        return self


class InactivityState(State):
    last_life: Instant | None = None
    last_sign: str = ""
    in_bed: Instant | None = None
    out_of_bed: Instant | None = None
    bed_lost: Instant | None = None  # in bed when its sensor dropped out, so perhaps up since
    left: Instant | None = None  # an exit shut, and nothing has moved indoors since
    arriving: bool = False
    answered: dict[str, Instant] = Field(default_factory=dict)  # a limit runs again from here


class Wait(NamedTuple):
    since: float
    due: float


class Inactivity(Rule):
    name = "inactivity"
    settings: InactivitySettings
    state: InactivityState

    def sensors(self) -> list[str]:
        if (indoor := self.settings.sensors) is None:
            indoor = tuple(self._own(("motion", "door", "bed", "chair", "switch", "button")))
        return [*indoor, *self._beds, *self.settings.exits]

    def activities(self) -> list[tuple[str, str | None]]:
        return [(self.settings.person, label) for label in self.settings.activities]

    def start(self) -> None:
        if self.state.last_life is None:
            self.state.last_life = self.ctx.now
        self._bed_changed(self.ctx.now)
        self._arm()

    def on_change(self, change: Change) -> None:
        ctx, sensor = self.ctx, change.sensor
        if sensor in self._beds:
            self._bed_changed(change.time)
        if sensor in self.settings.exits:
            self._exit_changed(change)
        elif change.activity and not (change.value == "off" and self._passive(sensor)):
            self._life(change.time, ctx.sensor_name(sensor))
        self._arm()

    def on_observation(self, observation: Observation) -> None:
        self._life(min(observation.end or observation.start, self.ctx.now), observation.label)
        self._arm()

    def on_timer(self, name: str) -> None:
        wait = self._waits().get(name)
        if wait and wait.due <= self.ctx.now and not self.ctx.is_open(name):
            verdict, text, reason = self._words(name, wait.since)
            if not self.ctx.remind(name, self.settings.person, verdict, text, reason):
                return  # away: `on_away` starts the clocks again
        self._arm()

    def on_resend(self, key: str) -> None:
        if wait := self._waits().get(key):
            self.ctx.update(key, *self._words(key, wait.since))

    def on_closed(self, closed: Closed) -> None:
        self.state.answered[closed.key] = self.ctx.now
        self._arm()

    def on_away(self, person: str, away: bool) -> None:
        if person == self.settings.person and not away:
            self.state.answered = dict.fromkeys(KEYS, self.ctx.now)
            self.state.out_of_bed = None
        self._arm()

    def warnings(self) -> Iterator[str]:
        settings = self.settings
        if not self.sensors() and not settings.activities:
            yield "it has no sensors, so it will never see a sign of life."
        if not self._beds and settings.out_of_bed_for:
            yield "'out_of_bed_for' does nothing without a bed sensor."
        if not self._beds and not settings.hours and (settings.still_for or 1e9) < 10 * 3600:
            yield "with no bed sensor, a night's sleep will raise an alert. Add one, or set 'hours'."

    def explain(self) -> Iterator[str]:
        ctx, state = self.ctx, self.state
        yield f"Watches for signs of life from {ctx.name(self.settings.person)}. {self._last_sign()}"
        if state.left is not None:
            yield f"Taken to be out since {ctx.clock(state.left)}."
        elif state.in_bed is not None:
            yield f"In bed since {ctx.clock(state.in_bed)}."
        outcomes = (
            "nothing moves",
            "still in bed",
            "not back in bed",
            "not back home",
            "the door stays open",
        )
        for key, outcome in zip(KEYS, outcomes, strict=True):
            if (wait := self._waits().get(key)) and not ctx.is_open(key):
                yield f"Alerts at {ctx.clock(wait.due)} if {outcome}."

    def _own(self, kinds: tuple[str, ...]) -> list[str]:
        owners = (None, self.settings.person)
        return [name for name, s in self.ctx.sensors.items() if s.kind in kinds and s.person in owners]

    @cached_property
    def _beds(self) -> list[str]:
        return self._own(("bed",)) if self.settings.beds is None else list(self.settings.beds)

    def _passive(self, sensor: str) -> bool:
        """Whether going off shows nothing. An appliance ends its run by itself. A PIR shows movement until
        just before, unless it is timing out behind someone who left, or was on for too long to believe.
        """
        kind, state = self.ctx.sensors[sensor].kind, self.state
        if kind == "motion":
            return state.left is not None or self.ctx.is_open("still") or not state.last_sign
        return kind in ("switch", "level")

    def _life(self, time: float, sign: str) -> None:
        ctx, state = self.ctx, self.state
        if state.last_life is not None and time < state.last_life:
            return
        state.last_life, state.last_sign = time, sign
        back = state.left is not None and time > state.left + LEAVING
        if back:
            state.left = None
        for key in ("still", "out") if back else ("still",):
            if ctx.is_open(key):
                ctx.close(key, f"There was a sign of life at {ctx.clock(time)} ({sign}).")

    def _bed_changed(self, time: float) -> None:
        """A dropout leaves the held state alone: it is neither getting up nor lying down."""
        ctx, state = self.ctx, self.state
        beds = [ctx.status(bed) for bed in self._beds]
        held = [bed.held for bed in beds]
        lost = "on" in held and not any(bed.value == "on" for bed in beds)
        state.bed_lost = (state.bed_lost or time) if lost else None
        if "on" in held and not lost and state.in_bed is not None:
            ctx.close("still", "The bed sensor shows that the bed is occupied.")
        if "on" in held:
            if state.in_bed is None:
                state.in_bed, state.out_of_bed, state.left = time, None, None
                for key in ("out-of-bed", "out", "still"):
                    ctx.close(key, f"{ctx.name(self.settings.person)} was in bed at {ctx.clock(time)}.")
        elif state.in_bed is not None or ("off" in held and state.out_of_bed is None and not state.last_sign):
            state.in_bed, state.out_of_bed = None, time
            # Getting up that was only learnt of afterwards still starts the clock.
            state.last_life = max(time, state.last_life or 0.0)
            ctx.close("in-bed", f"{ctx.name(self.settings.person)} got up at {ctx.clock(time)}.")

    def _exit_changed(self, change: Change) -> None:
        ctx, state = self.ctx, self.state
        if not self._open_exits():
            ctx.close("door", f"The door was shut at {ctx.clock(change.time)}.")
        if not change.activity:
            return
        if change.value == "on":
            state.arriving = state.left is not None and change.time - state.left >= REALLY_OUT
            if state.left is not None:
                state.left = None
                ctx.close("out", f"The door opened at {ctx.clock(change.time)}.")
        self._life(change.time, ctx.sensor_name(change.sensor))
        moved_since = (state.last_life or 0.0) > change.time + LEAVING  # the door's message was overtaken
        if change.value == "off" and not (state.arriving or moved_since) and state.in_bed is None:
            state.left = change.time

    def _open_exits(self) -> dict[str, float]:
        statuses = {door: self.ctx.status(door) for door in self.settings.exits}
        return {door: s.since for door, s in statuses.items() if s.held == "on" and s.since is not None}

    def _waits(self) -> dict[str, Wait]:
        """The situations that hold now and have a limit."""
        settings, state, waits = self.settings, self.state, {}
        still = state.last_life if state.in_bed is None and state.left is None else None
        if state.bed_lost is not None:
            still = max(state.bed_lost, state.last_life or 0.0)
        door = min(self._open_exits().values(), default=None) if settings.door_open_for else None
        for key, since, limit, hours in (
            ("still", still, settings.still_for, settings.hours),
            ("in-bed", state.in_bed, settings.in_bed_for, None),
            ("out-of-bed", state.out_of_bed, settings.out_of_bed_for, settings.night),
            ("out", state.left, settings.out_for, None),
            ("door", door, settings.door_open_for, None),
        ):
            if since is not None and limit is not None and (wait := self._wait(key, since, limit, hours)):
                waits[key] = wait
        return waits

    def _wait(self, key: str, since: float, limit: float, hours: Hours | None) -> Wait | None:
        """When a situation that began at `since` will have lasted too long."""
        start = max(since, self.state.answered.get(key, since))
        if hours is None:
            return Wait(since, start + limit)
        opens, closes = self.ctx.calendar.next_window(start, hours.start, hours.until)
        if key == "out-of-bed":  # getting up in the night, not going to bed late
            return Wait(since, start + limit) if opens <= since and start + limit <= closes else None
        # Only the hours that are watched count, and stillness carries over from one day to the next.
        while max(start, opens) + limit > closes:
            limit -= closes - max(start, opens)
            opens, closes = self.ctx.calendar.next_window(closes, hours.start, hours.until)
        return Wait(since, max(start, opens) + limit)

    def _arm(self) -> None:
        ctx = self.ctx
        waits = {} if ctx.away_until(self.settings.person) else self._waits()
        for key in KEYS:
            if key in waits and not ctx.is_open(key):
                ctx.set_timer(key, waits[key].due)
            else:
                ctx.cancel_timer(key)

    def _last_sign(self) -> str:
        state = self.state
        if not state.last_sign or state.last_life is None:
            return "Nothing has moved since watching began."
        return f"The last was at {self.ctx.clock(state.last_life)} ({state.last_sign})."

    def _words(self, key: str, since: float) -> tuple[Verdict, str, str]:
        ctx, name = self.ctx, self.ctx.name(self.settings.person)
        span = f"{spoken(ctx.now - since)}, since {ctx.clock(since)}"
        doors = ", ".join(map(ctx.sensor_name, self._open_exits()))
        text, question, sensors = {
            "still": (f"No sign of life from {name} for {span}.", f"{name} has moved", self.sensors()),
            "in-bed": (f"{name} has been in bed for {span}.", f"{name} has got up", self._beds),
            "out-of-bed": (f"{name} has been out of bed for {span}.", f"{name} is back in bed", self._beds),
            "out": (f"{name} has been out, or still, for {span}.", f"{name} has come home", self.sensors()),
            "door": (f"The {doors} has been open for {span}.", f"the {doors} was shut", self.settings.exits),
        }[key]
        if spots := ctx.blind_spots(since, sensors=sensors, activities=self.activities()):
            reason = f"Could not see, because of a gap in monitoring: {because(spots)}."
            return (
                "unknown",
                f"Could not see whether {question} in the last {span}: {because(spots)}.",
                reason,
            )
        return "missing", text, f"The sensors were working and saw no change since {ctx.clock(since)}."


PLUGINS = [Inactivity]
