"""Expects an activity in a window of the day, and prompts only if it is not seen."""

from collections.abc import Iterator
from datetime import date, time, timedelta
from itertools import count
from typing import Literal, Self

from pydantic import Field, model_validator

from carecue import (
    Closed,
    Duration,
    Instant,
    Observation,
    Outlook,
    PersonId,
    ReminderSettings,
    Rule,
    State,
    Text,
    TimeOfDay,
    Verdict,
    Weekdays,
)
from carecue_rules.wording import because, plain, seen_when

# Undated evidence counts if the gap that it waited through began no longer than this before the window.
DOUBT = 900.0
RECHECK = 5.0


class RoutineSettings(ReminderSettings):
    person: PersonId
    activity: Text
    start: TimeOfDay = Field(default=time(0), alias="from")
    by: TimeOfDay
    until: TimeOfDay | None = None
    weekdays: Weekdays = frozenset(range(7))
    say: Text | None = None
    ask: Text | None = None
    hold: Duration = 600.0

    @model_validator(mode="after")
    def _has_window(self) -> Self:
        if self.by in (self.start, self.until):
            raise ValueError("'by' must differ from 'from' and from 'until'.")
        return self


class RoutineState(State):
    checked: Instant | None = None  # every deadline up to here has been dealt with
    settled: list[date] = Field(default_factory=list)  # so that a clock set back repeats nothing
    open: date | None = None
    carers_only: bool = False
    last_seen: float | None = None
    outcome: tuple[date, Literal["done", "missed", "unknown"], float] | None = None


class Routine(Rule):
    name = "routine"
    settings: RoutineSettings
    state: RoutineState

    def activities(self) -> list[tuple[str, str | None]]:
        return [(self.settings.person, self.settings.activity)]

    def start(self) -> None:
        state = self.state
        if state.checked is None:
            state.checked = self.ctx.now
        if state.last_seen is not None:  # the window may have been edited to include it
            self._count(state.last_seen, None)
        self._arm()

    def on_observation(self, observation: Observation) -> None:
        if observation.start == self.state.last_seen:
            return  # the end of one that has been counted
        if observation.earliest is None:
            self.state.last_seen = max(observation.start, self.state.last_seen or 0.0)
        self._count(observation.start, observation.earliest)

    def on_timer(self, name: str) -> None:
        now, settings = self.ctx.now, self.settings
        day = self._pending()
        if self._window(day)[1] <= now:
            # After a long gap only the latest is worth a message.
            day = next(d for d in self._days(self.ctx.calendar.day(now), -1) if self._window(d)[1] <= now)
            opens, due = self._window(day)
            begun = self.ctx.under_way(settings.person, settings.activity)
            if begun is not None and begun >= opens and now < due + settings.hold:
                self.ctx.set_timer("due", min(now + RECHECK, due + settings.hold))
                return
            if day not in self.state.settled:
                self._raise(day)
            self.state.checked = due
        self._arm()

    def on_resend(self, key: str) -> None:
        """If a sensor has dropped out since the first prompt, ask from now on rather than tell."""
        verdict, text, reason, carer_text = self._words(date.fromisoformat(key))
        self.ctx.update(key, verdict, text, reason, carer_text=carer_text)

    def on_closed(self, closed: Closed) -> None:
        day = date.fromisoformat(closed.key)
        if day == self.state.open:
            self.state.open = None
        if closed.cause == "done":
            self._conclude(day, "done", self.ctx.now, "said")
        else:
            missed = closed.cause == "skip" or (closed.cause == "expired" and self._words(day)[0] == "missing")
            self._conclude(day, "missed" if missed else "unknown", self._window(day)[1], closed.cause)

    def warnings(self) -> Iterator[str]:
        settings = self.settings
        opens, due = self._window(day := self._pending())
        if settings.by < settings.start and due - opens > 12 * 3600:
            yield f"the window runs from {settings.start:%H:%M} to {settings.by:%H:%M} next day. Are they swapped?"
        if settings.escalate and due + settings.escalate[-1].after >= self._expiry(day):
            yield "the reminder is given up before its last 'escalate' step. Shorten 'after', or move 'until'."

    def outlook(self) -> Iterator[Outlook]:
        state, today = self.state, self.ctx.calendar.day(self.ctx.now)
        person, title = self.settings.person, plain(self.settings.activity).capitalize()
        for day in sorted({state.open or today, today}):
            due = self._window(day)[1]
            if day == state.open:
                yield Outlook(person, title, "overdue", due)
            elif state.outcome and state.outcome[0] == day:
                yield Outlook(person, title, state.outcome[1], state.outcome[2])
            elif day == self._pending():
                yield Outlook(person, title, "waiting", due)

    def explain(self) -> Iterator[str]:
        settings, ctx = self.settings, self.ctx
        names = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
        days = "every day" if len(settings.weekdays) == 7 else ", ".join(names[n] for n in sorted(settings.weekdays))
        yield (
            f"Expects “{plain(settings.activity)}” from {ctx.name(settings.person)} between "
            f"{settings.start:%H:%M} and {settings.by:%H:%M}, {days}."
        )
        opens, due = self._window(self._pending())
        yield f"Next deadline: {ctx.clock(due)}." + (" Not seen so far." if opens <= ctx.now else "")

    def _days(self, first: date, step: int = 1) -> Iterator[date]:
        days = (first + timedelta(days=n) for n in count(0, step))
        return (day for day in days if day.weekday() in self.settings.weekdays)

    def _window(self, day: date) -> tuple[float, float]:
        return self.ctx.calendar.window(day, self.settings.start, self.settings.by)

    def _expiry(self, day: date) -> float:
        """After this, the activity belongs to the next day's window or to none."""
        tomorrow, due = self._window(day + timedelta(days=1))[0], self._window(day)[1]
        if self.settings.until is None:
            return tomorrow
        return min(tomorrow, self.ctx.calendar.next_window(due, self.settings.by, self.settings.until)[1])

    def _pending(self) -> date:
        checked = self.state.checked or 0.0
        days = self._days(self.ctx.calendar.day(checked) - timedelta(days=1))
        return next(d for d in days if d not in self.state.settled and self._window(d)[1] > checked)

    def _arm(self) -> None:
        self.ctx.set_timer("due", self._window(self._pending())[1])

    def _settle(self, day: date) -> None:
        self.state.settled = [*self.state.settled[-15:], day]

    def _conclude(self, day: date, outcome: Literal["done", "missed", "unknown"], time: float, how: str) -> None:
        """One line of the care record for each occurrence."""
        if self.state.outcome is None or self.state.outcome[0] != self.ctx.calendar.day(self.ctx.now):
            self.state.outcome = (day, outcome, time)
        values = {"day": str(day), "activity": self.settings.activity, "outcome": outcome, "how": how}
        self.ctx.measure(self.settings.person, "routine", {**values, "at": self.ctx.calendar.iso(time)})

    def _count(self, start: float, earliest: float | None) -> None:
        ctx, state = self.ctx, self.state
        day = next(d for d in self._days(ctx.calendar.day(start), -1) if self._window(d)[0] <= start)
        opens, due = self._window(day)
        if start >= self._expiry(day) or (earliest is not None and earliest < opens - DOUBT):
            return
        if day != state.open and (day in state.settled or due <= (state.checked or 0.0)):
            return
        seen = f"“{plain(self.settings.activity).capitalize()}” was seen {seen_when(ctx, start, earliest)}"
        if day == state.open:
            ctx.close(str(day), f"{seen}.")
            state.open = None
            self._conclude(day, "done", start, "prompted")
        else:
            self._settle(day)
            self._conclude(day, "done", start, "unaided")
            ctx.note(self.settings.person, "met", f"{seen}, so no reminder is needed.")
            self._arm()

    def _raise(self, day: date) -> None:
        ctx, state = self.ctx, self.state
        if state.open:
            ctx.close(str(state.open), "The next one is due.", "unknown")
        # So long overdue that a prompt could be taken for the next dose: only a carer hears of it.
        state.carers_only = ctx.now >= self._expiry(day)
        expires = ctx.now + 12 * 3600 if state.carers_only else self._expiry(day)
        verdict, text, reason, carer_text = self._words(day)
        prompt, person = not state.carers_only, self.settings.person
        raised = ctx.remind(
            str(day), person, verdict, text, reason, prompt=prompt, carer_text=carer_text, expires=expires
        )
        state.open = day if raised else None
        if not raised:
            self._conclude(day, "unknown", self._window(day)[1], "away")
        self._settle(day)

    def _words(self, day: date) -> tuple[Verdict, str, str, str]:
        ctx, settings = self.ctx, self.settings
        opens, due = self._window(day)
        name, what = ctx.name(settings.person), plain(settings.activity)
        if spots := ctx.blind_spots(opens, activities=self.activities()):
            reason = f"Could not see, because of a gap in monitoring: {because(spots)}."
            carer_text = f"Could not see whether {name} did “{what}”, due by {ctx.clock(due)}: {because(spots)}."
            ask = settings.ask or f"I could not see whether you have done this yet: {what}. Have you?"
            return "unknown", carer_text if self.state.carers_only else ask, reason, carer_text
        reason = f"The sensors were working and saw no “{what}” between {ctx.clock(opens)} and {ctx.clock(due)}."
        say = settings.say or f"It is time for this: {what}."
        carer_text = f"{name}: “{what}” was due by {ctx.clock(due)} and has not been seen."
        if settings.say:
            carer_text += f" The reminder says: “{say}”"
        return "missing", say, reason, carer_text


PLUGINS = [Routine]
