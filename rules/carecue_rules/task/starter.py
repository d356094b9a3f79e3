"""Decides when a run begins: by the clock, by an event, or on getting up."""

from dataclasses import dataclass

from carecue import RuleContext
from carecue_rules.task.hours import Hours, hours_at, hours_from
from carecue_rules.task.settings import TaskSettings
from carecue_rules.task.state import Run, TaskState
from carecue_rules.wording import because

UP_EARLY = 3 * 3600.0  # someone who left their bed longer than this before the hours is sleeping elsewhere


@dataclass(frozen=True)
class Starter:
    ctx: RuleContext
    settings: TaskSettings
    state: TaskState

    @property
    def on_rising(self) -> bool:
        """Getting up is the one event that can be taken back, or can have happened already."""
        start = self.settings.start
        beds = bool(start.sensor) and all(self.ctx.sensors[sensor].kind == "bed" for sensor in start.sensor)
        return beds and start.turns == "off" and start.opens is not None and start.again_after is None

    def pending(self) -> Hours | None:
        """The next hours in which it has not started. None if only an event starts it, at any hour."""
        start, checked = self.settings.start, self.state.checked or 0.0
        if start.at is None and start.opens is None:
            return None
        days = hours_from(self.ctx, start, checked, 1)
        return next(hours for hours in days if hours.due > checked and hours.day not in self.state.days)

    def arm(self) -> None:
        if hours := self.pending():
            self.ctx.set_timer("start", hours.opens if self.on_rising and self.ctx.now < hours.opens else hours.due)

    def by_event(self, time: float) -> Run | None:
        start, state = self.settings.start, self.state
        hours = hours_at(self.ctx, start, time)
        if state.run or hours is None or self.ctx.now - time > self.settings.give_up_after:
            return None
        if start.opens is not None and start.again_after is None:
            if hours.day in state.days:
                return None
            watched = (self._first_up(hours) or time) if self.on_rising else hours.opens
            return self._begin(hours, time, min(hours.opens, watched), watched)
        last = state.triggered
        if last is not None and (time <= last or time < last + (start.again_after or 0.0)):
            return None
        return self._begin(hours, time, time, time)

    def by_clock(self) -> Run | None:
        ctx, start, hours = self.ctx, self.settings.start, self.pending()
        if hours is None or ctx.now < hours.opens:
            return None
        if ctx.now < hours.due:
            left = self._up_since()
            if left is None or left < hours.opens - UP_EARLY or self.state.run:
                return None
            return self._begin(hours, ctx.now, min(left, hours.opens), self._first_up(hours) or left)
        # After a long gap only the latest is worth a message.
        hours = next(latest for latest in hours_from(ctx, start, ctx.now, -1) if latest.due <= ctx.now)
        self.state.checked = hours.due
        if hours.day in self.state.days:
            return None
        activities = [(self.settings.person, start.activity)] if start.activity else []
        spots = ctx.blind_spots(hours.opens, activities=activities, sensors=start.sensor)
        if start.at or (self.on_rising and (spots or self._first_up(hours))):
            return self._begin(hours, hours.due, min(hours.opens, self._first_up(hours) or hours.opens), hours.opens)
        reason = f"Could not see whether it should start: {because(spots)}." if spots else "Nothing started it today."
        ctx.note(self.settings.person, "unknown" if spots else "missing", reason)
        return None

    def called_off(self, run: Run) -> bool:
        """Back in bed before any prompt, with time to get up again: that was a trip, not the morning."""
        hours = hours_at(self.ctx, self.settings.start, self.ctx.now) if self.on_rising else None
        if hours is None or run.prompts or self.ctx.now >= hours.due:
            return False
        self.state.days = [day for day in self.state.days if day != hours.day]
        self.state.first_up = run.watched
        return True

    def _up_since(self) -> float | None:
        statuses = [self.ctx.status(bed) for bed in self.settings.start.sensor]
        if not self.on_rising or any(status.value != "off" for status in statuses):
            return None
        # Only a change that was seen: a bed's first word may be "off" too.
        times = [time for source in self.settings.start.sources for time in self.state.recent.get(source, ())]
        return max(times, default=None)

    def _first_up(self, hours: Hours) -> float | None:
        first = self.state.first_up
        return first if first is not None and first >= hours.opens - UP_EARLY else None

    def _begin(self, hours: Hours, time: float, since: float, watched: float) -> Run:
        state = self.state
        state.triggered, state.first_up = time, None
        if hours.day not in state.days:
            state.days = [*state.days[-15:], hours.day]
        return Run(started=time, since=since, watched=watched, moved=time)
