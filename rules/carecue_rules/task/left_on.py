"""A tap, a burner or a door that has been left on or open, in a task or outside any."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from carecue import (
    Change,
    Closed,
    Duration,
    Instant,
    Many,
    Outlook,
    PersonId,
    ReminderSettings,
    Rule,
    Sensor,
    SensorId,
    State,
    Text,
    Verdict,
    of_kind,
    spoken,
)
from carecue_rules.task.carers import with_carers
from carecue_rules.wording import because

CALL_CARER = 600.0
CALL_CARER_URGENTLY = 180.0
LOOK_AGAIN = 120.0  # after a resident's Done, long enough for a heat or flow sensor to fall
ATTENDED = 4  # with someone nearby, it may stay on for this many times `after`
_KEY = "left-on"
_DEFAULTS: dict[str, dict[str, object]] = {
    "tap": {"after": "5m"},
    "burner": {"after": "15m", "urgent": True},
    "door": {"after": "10m"},
    "appliance": {"after": "1h"},
}


class LeftOnSettings(ReminderSettings):
    person: PersonId
    sensor: Annotated[SensorId, of_kind("on/off")]
    thing: Literal["tap", "burner", "door", "appliance"]
    after: Duration = 300.0
    nearby: Many[Annotated[SensorId, of_kind("on/off")]] = ()
    say: Text | None = None
    ask: Text | None = None
    repeat_every: Duration = 120.0
    snooze: Duration = 300.0

    @model_validator(mode="before")
    @classmethod
    def _by_thing(cls, data: Any) -> Any:
        return {**_DEFAULTS.get(str(data.get("thing")), {}), **data} if isinstance(data, dict) else data

    @model_validator(mode="after")
    def _can_be_left(self) -> Self:
        if self.after <= 0:
            raise ValueError("'after' must be longer than zero, or every use would raise a reminder.")
        if self.sensor in self.nearby:
            raise ValueError("'nearby' names sensors that show someone is there, so it cannot hold 'sensor' itself.")
        return self

    def misfits(self, sensors: Mapping[str, Sensor]) -> Iterator[tuple[str, str]]:
        if (kind := sensors[self.sensor].kind) in ("button", "dispenser"):
            yield "sensor", f"'{self.sensor}' is a {kind}, which is pressed and cannot be left on."


class LeftOnState(State):
    attended: Instant | None = None
    again: Instant | None = None  # someone said that it was off, and the sensor does not agree
    doubted: bool = False  # and that was not a carer
    allowed: bool = False  # a carer has said that it may stay on


class LeftOn(Rule):
    name = "left-on"
    settings: LeftOnSettings
    state: LeftOnState

    def sensors(self) -> list[str]:
        return [self.settings.sensor, *self.settings.nearby]

    def start(self) -> None:
        self._name = self.ctx.sensor_name(self.settings.sensor)
        self._on, self._off = ("open", "shut") if self.settings.thing == "door" else ("on", "off")
        self.ctx.set_timer("due", self.ctx.now)

    def on_change(self, change: Change) -> None:
        if change.sensor != self.settings.sensor and change.activity:
            self.state.attended = change.time
        self._arm()

    def on_timer(self, name: str) -> None:
        due = self._arm()
        if due is not None and due <= self.ctx.now:
            self.ctx.cancel_timer("due")
            self._raise()

    def on_resend(self, key: str) -> None:
        verdict, text, reason, carer_text = self._words()
        self.ctx.update(key, verdict, text, reason, carer_text=carer_text)

    def on_closed(self, closed: Closed) -> None:
        state = self.state
        by_carer = closed.by is not None and self.ctx.people[closed.by].role != "resident"
        state.allowed = closed.cause == "skip"
        state.doubted = not by_carer
        state.again = self.ctx.now + (self.settings.after if by_carer else LOOK_AGAIN)
        self._arm()

    def on_away(self, person: str, away: bool) -> None:
        if away and person == self.settings.person:
            self.ctx.escalate(_KEY)

    def explain(self) -> Iterator[str]:
        ctx, settings = self.ctx, self.settings
        how = "urgently " if settings.urgent else ""
        limit = spoken(settings.after)
        if settings.nearby:
            limit += f" with nobody nearby, or {spoken(settings.after * ATTENDED)} in all"
        yield f"Reminds {ctx.name(settings.person)} {how}when the {self._name} has been {self._on} for {limit}."
        if self.state.allowed:
            yield f"It was allowed to stay {self._on} this time."
        elif (due := self._due()) is not None:
            yield f"It is {self._on} now. A reminder is due at {ctx.clock(due)}."

    def outlook(self) -> Iterator[Outlook]:
        if self.ctx.is_open(_KEY):
            verdict, _, reason, _ = self._words()
            title, since = f"{self._name.capitalize()} left {self._on}", self.ctx.status(self.settings.sensor).since
            yield Outlook(self.settings.person, title, "overdue" if verdict == "missing" else "unknown", since, reason)

    def _due(self) -> float | None:
        ctx, settings, state = self.ctx, self.settings, self.state
        status = ctx.status(settings.sensor)
        # `held` outlasts a dropout: a burner last seen on is not forgotten because its sensor died.
        if status.held != "on" or status.since is None or state.allowed or ctx.is_open(_KEY):
            return None
        if state.again is not None:
            # A dead sensor gives no ground to doubt an answer, and there would be no end to asking.
            return state.again if status.value == "on" else None
        longest = status.since + settings.after * ATTENDED
        if any(ctx.status(sensor).value == "on" for sensor in settings.nearby):
            return longest
        return min(max(status.since, state.attended or 0.0) + settings.after, longest)

    def _arm(self) -> float | None:
        ctx, state = self.ctx, self.state
        status = ctx.status(self.settings.sensor)
        if status.held != "on":
            ctx.close(_KEY, f"The {self._name} is {self._off}.")
            state.again, state.doubted, state.allowed = None, False, False
        if (due := self._due()) is None:
            ctx.cancel_timer("due")
        else:
            ctx.set_timer("due", due)
        return due

    def _raise(self) -> None:
        ctx, settings = self.ctx, self.settings
        verdict, text, reason, carer_text = self._words()
        home = ctx.away_until(settings.person) is None
        ladder = with_carers(ctx, settings, settings.person, CALL_CARER_URGENTLY if settings.urgent else CALL_CARER)
        ctx.remind(
            _KEY,
            settings.person,
            verdict,
            text,
            reason,
            prompt=home,
            carer_text=carer_text,
            through_away=True,
            through_quiet=True,  # a running tap or an open door cannot wait for the morning
            settings=ladder if home else settings,
        )
        if self.state.doubted and home:
            ctx.escalate(_KEY)

    def _words(self) -> tuple[Verdict, str, str, str]:
        ctx, settings, name = self.ctx, self.settings, self._name
        began = ctx.status(settings.sensor).since or ctx.now
        who, since = ctx.name(settings.person), ctx.clock(began)
        # A sensor that comes back says how it stands. After a gap of our own, its "off" may be lost for good.
        if spots := ctx.blind_spots(ctx.now, sensors=[settings.sensor]) or ctx.blind_spots(began):
            reason = f"The {name} was {self._on} from {since}. Could not see whether it still is: {because(spots)}."
            ask = settings.ask or f"I could not see the {name}. Is it {self._off}?"
            return "unknown", ask, reason, f"{who} may need a hand. {reason}"
        reason = f"The {name} has been {self._on} since {since}."
        if self.state.doubted:
            reason += f" The last reminder was answered, but it is still {self._on}."
        act = "shut it" if settings.thing == "door" else "turn it off"
        return (
            "missing",
            settings.say or f"The {name} is still {self._on}. Please {act}.",
            reason,
            f"{who} may need a hand. {reason}",
        )
