"""Expects a wash at each moment of hand hygiene, and prompts that person, privately, only if none is seen."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from carecue import BlindSpot, Change, Closed, Instant, Observation, Rule, State, Verdict, spoken
from carecue_rules.hand_hygiene.dispensers import Dispensers, Press
from carecue_rules.hand_hygiene.hands import Hands, Opportunity, Procedure
from carecue_rules.hand_hygiene.settings import WASH, HandHygieneSettings, room_key
from carecue_rules.wording import because, plain

Outcome = Literal["unprompted", "prompted", "missed", "unknown"]
MEASURE = "hand-hygiene"
HOLD = 15.0  # the longest that a prompt waits for a wash that may be under way
LATE = 20.0  # any later than this after the end of `grace`, a prompt would only puzzle
_RECHECK = 1.0
_OPEN_WASH = 30.0  # how long a wash with no end is taken to last, at most
_WHEN = {
    "entering": "on entering {room}",
    "leaving": "on leaving {room}",
    "before-procedure": "before this procedure",
    "after-procedure": "after that procedure",
    "between-procedures": "between these procedures",
}
_VERDICTS: dict[Outcome, Verdict] = {"unprompted": "met", "prompted": "met", "missed": "missing", "unknown": "unknown"}


class HandHygieneState(State):
    began: Instant | None = None
    staff: dict[str, Hands] = Field(default_factory=dict)
    presses: list[Press] = Field(default_factory=list)
    latest: list[tuple[Instant, str]] = Field(default_factory=list)  # for `why`, with no names


class HandHygiene(Rule):
    name = "hand-hygiene"
    settings: HandHygieneSettings
    state: HandHygieneState

    def sensors(self) -> list[str]:
        staff = self.settings.staff
        return [
            name
            for name, sensor in self.ctx.sensors.items()
            if (sensor.kind == "badge" and sensor.person in staff)
            or (sensor.kind == "dispenser" and sensor.person in (None, *staff))
        ]

    def activities(self) -> list[tuple[str, str | None]]:
        labels = [WASH, *(label for label, kind in self.settings.procedures.items() if kind != "none")]
        return [(person, label) for person in self.settings.staff for label in labels]

    def start(self) -> None:
        state, settings, sensors = self.state, self.settings, self.ctx.sensors
        state.began = state.began or self.ctx.now
        state.staff = {person: state.staff.get(person) or Hands() for person in settings.staff}
        for hands in state.staff.values():
            if hands.badge and hands.badge not in sensors:
                hands.badge = None
                hands.lose(self.ctx.now)
        self._rooms = {room_key(room): room for room in settings.rooms}
        used = {name: sensors[name] for name in self.sensors()}
        self._dispensers = Dispensers(used, set(self._rooms), state.staff, state.presses)
        self._once = settings.model_copy(update={"escalate": ()})

    def on_change(self, change: Change) -> None:
        sensor, settings = self.ctx.sensors[change.sensor], self.settings
        if sensor.kind == "badge" and sensor.person:
            self._moved(sensor.person, change)
        elif change.value == "on" and change.activity:
            oldest = self.ctx.now - settings.clean_for - settings.grace - settings.prompt_for - LATE
            if person := self._dispensers.press(change.sensor, change.time, oldest):
                self._washed(person, change.time, change.time, self._undated(change.time))
            for other, hands in self.state.staff.items():
                if hands.due:
                    self._review(other)

    def on_observation(self, observation: Observation) -> None:
        person, start, end, now = observation.person, observation.start, observation.end, self.ctx.now
        hands, least, undated = self.state.staff[person], self.settings.min_wash, observation.earliest is not None
        if observation.label != WASH:
            kind = self.settings.procedures[observation.label]
            hands.attend(Procedure(label=observation.label, kind=kind, start=start, end=end), undated, self.settings)
        elif end is None and now < start + least:
            hands.washing = start
        else:
            hands.washing = None
            # An instant says that a wash happened, and nothing of how long it took.
            if end is None or end == start or end - start >= least - 1e-6:
                self._washed(person, start, min(now, start + _OPEN_WASH) if end is None else end, undated)
        self._review(person)

    def on_timer(self, name: str) -> None:
        if name in self.state.staff:
            self._review(name, deadline=True)

    def on_closed(self, closed: Closed) -> None:
        if closed.cause == "done" and closed.key in self.state.staff:
            self._washed(closed.key, self.ctx.now, self.ctx.now)
            self._review(closed.key)

    def warnings(self) -> Iterator[str]:
        sensors = [(name, self.ctx.sensors[name]) for name in self.sensors()]
        badged = {sensor.person for _, sensor in sensors if sensor.kind == "badge"}
        for person in self.settings.staff:
            if person not in badged:
                yield f"{person} has no badge, so their entering and leaving a room cannot be seen."
        for name, sensor in sensors:
            if sensor.kind == "dispenser" and not (sensor.room or sensor.person):
                yield f"the dispenser '{name}' has no 'room', so a press of it could be anyone's, wherever they are."

    def explain(self) -> Iterator[str]:
        settings, ctx = self.settings, self.ctx
        yield (
            f"Expects a wash from {', '.join(map(ctx.name, settings.staff))} on entering and on leaving "
            f"{', '.join(settings.rooms)}: from {spoken(settings.clean_for)} before to {spoken(settings.grace)} after."
        )
        kinds = {
            "Before": ("clean", "both"),
            "After": ("dirty", "both"),
            "Between": ("clean", "dirty", "both", "contact"),
        }
        for when, wanted in kinds.items():
            if labels := [plain(label) for label, kind in settings.procedures.items() if kind in wanted]:
                yield f"{when} these too: {', '.join(labels)}."
        yield from (f"{ctx.clock(time)}: {text}" for time, text in self.state.latest)

    def _moved(self, person: str, change: Change) -> None:
        hands = self.state.staff[person]
        if change.value != "unknown":
            room, hands.badge = room_key(str(change.value)), change.sensor
            for time in self._dispensers.arrive(person, room, change.time):
                self._washed(person, time, time, self._undated(time))
            unseen = not change.activity or self._undated(change.time)
            hands.move(room, room in self._rooms, change.time, unseen, self.settings)
        elif change.sensor == hands.badge:  # a spare badge in a drawer says nothing
            hands.lose(change.time)
        self._review(person)

    def _undated(self, time: float) -> bool:
        """What waited at the broker through a gap is given the time at which it was at last taken in."""
        gaps = self.ctx.blind_spots(max(time, self.state.began or 0.0))
        return time == self.ctx.now and any(gap.end is None for gap in gaps)

    def _washed(self, person: str, start: float, end: float, undated: bool = False) -> None:
        hands = self.state.staff[person]
        # All that is known of an undated wash is that it came after any prompt that is still open.
        if not undated or any(o.stage == "prompted" and start <= o.closes for o in hands.due):
            hands.wash(start, end, self.settings)

    def _review(self, person: str, deadline: bool = False) -> None:
        """Deadlines are met only by the timer, which waits for a backlog and for whatever else came at that instant."""
        hands, now, least = self.state.staff[person], self.ctx.now, self.settings.min_wash
        if deadline and hands.washing is not None and now >= hands.washing + least:
            self._washed(person, hands.washing, hands.washing + least)
            hands.washing = None
        for opportunity in list(hands.due):
            self._judge(person, opportunity, deadline)
        times = [self._next_look(opportunity, deadline) for opportunity in hands.due]
        times += [] if hands.washing is None else [hands.washing + least]
        if times:
            self.ctx.set_timer(person, min(times))
        else:
            self.ctx.cancel_timer(person)

    def _next_look(self, opportunity: Opportunity, looked: bool) -> float:
        if opportunity.stage != "grace":
            return opportunity.closes
        return self.ctx.now + _RECHECK if looked and opportunity.due <= self.ctx.now else opportunity.due

    def _judge(self, person: str, opportunity: Opportunity, deadline: bool) -> None:
        hands, now = self.state.staff[person], self.ctx.now
        if opportunity.unseen:
            return self._settle(person, opportunity, "unknown", "it came to light only after a gap")
        wash = hands.wash_for(opportunity)
        over = deadline and now >= (opportunity.due if opportunity.stage == "grace" else opportunity.closes)
        # A shared press waits for the end of `grace`, since a colleague may turn out to need it too.
        if wash is None and (over or opportunity.stage != "grace"):
            time = self._dispensers.claim(person, opportunity)
            if time is not None:
                self._washed(person, time, time)
                wash = (time, time)
        if wash:
            return self._met(person, opportunity, wash[0])
        if not over:
            return None
        if spots := self._blind_spots(person, opportunity):
            return self._settle(person, opportunity, "unknown", because(spots))
        if self._dispensers.may_have_pressed(person, opportunity):
            self._dispensers.give_up(person, opportunity)
            return self._settle(person, opportunity, "unknown", "a colleague was at the same dispenser")
        if opportunity.stage != "grace":
            return self._settle(person, opportunity, "missed", "none was seen")
        washing = hands.washing is not None or self.ctx.under_way(person, WASH) is not None
        return None if washing and now < opportunity.due + HOLD else self._prompt(person, opportunity)

    def _met(self, person: str, opportunity: Opportunity, start: float) -> None:
        seen = f"one was seen at {self.ctx.clock(start)}"
        if opportunity.stage == "prompted":
            self.ctx.close(person, "Thank you. A wash was seen.")
        if start <= opportunity.due or (opportunity.stage == "grace" and start <= opportunity.due + HOLD):
            self._settle(person, opportunity, "unprompted", seen)
        elif opportunity.stage == "prompted" and not opportunity.overtaken:
            self._settle(person, opportunity, "prompted", f"{seen}, after a prompt")
        else:
            self._settle(person, opportunity, "missed", f"{seen}, which was too late")

    def _blind_spots(self, person: str, opportunity: Opportunity) -> list[BlindSpot]:
        badge = self.state.staff[person].badge
        # The minute before the rule was first run is not held against it: whoever installs it tries it at once.
        since = max(opportunity.after, self.state.began or 0.0)
        sensors = [*self._dispensers.within_reach(person, since), *([badge] if badge else [])]
        return self.ctx.blind_spots(since, activities=[(person, WASH)], sensors=sensors)

    def _prompt(self, person: str, opportunity: Opportunity) -> None:
        ctx, settings = self.ctx, self.settings
        opportunity.closes = max(opportunity.closes, ctx.now + settings.prompt_for)
        if ctx.now > opportunity.due + LATE:  # it stays open, for a wash that may be just as late
            opportunity.stage = "unsent"
            return
        opportunity.stage = "prompted"
        if opportunity.shares and ctx.is_open(person):
            return
        ctx.close(person, "Another wash is due now.", "missing")
        when = self._when(opportunity)
        ctx.remind(
            person,
            person,
            "missing",
            settings.say or f"Please clean your hands: a wash is due {when}.",
            f"The sensors were working, and saw no wash {when} at {ctx.clock(opportunity.time)}.",
            prompt=True,
            expires=opportunity.closes,
            through_quiet=True,
            settings=self._once,
            details={"moment": opportunity.moment, "private": True, "expires": ctx.calendar.iso(opportunity.closes)},
        )

    def _room(self, opportunity: Opportunity) -> str | None:
        return opportunity.room and self._rooms.get(opportunity.room, opportunity.room)

    def _when(self, opportunity: Opportunity) -> str:
        return _WHEN[opportunity.moment].format(room=self._room(opportunity))

    def _settle(self, person: str, opportunity: Opportunity, outcome: Outcome, why: str) -> None:
        ctx, settings, hands = self.ctx, self.settings, self.state.staff[person]
        hands.due = [other for other in hands.due if other is not opportunity]
        text = f"A wash was due {self._when(opportunity)}"
        text += f", but carecue could not see: {why}." if outcome == "unknown" else f", and {why}."
        if outcome == "unknown" and opportunity.stage == "prompted":
            ctx.close(person, text, "unknown")
        self.state.latest = [*self.state.latest[-4:], (opportunity.time, text)]
        values = {
            "moment": opportunity.moment,
            "outcome": outcome,
            "room": self._room(opportunity),
            "unit": settings.unit or ctx.id,
            "shift": ctx.shift(opportunity.time),
            "time": ctx.calendar.iso(opportunity.time),
        }
        ctx.measure(person if settings.by_name else None, MEASURE, values)
        if settings.by_name and opportunity.stage != "prompted":
            ctx.note(person, _VERDICTS[outcome], f"{ctx.name(person)}: {text}")
