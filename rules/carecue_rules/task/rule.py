"""Follows a task step by step, and prompts only for the step that is missing."""

from collections.abc import Iterator
from typing import Literal

from carecue import Change, Closed, Observation, Outlook, ReminderSettings, Rule
from carecue_rules.task.carers import with_carers
from carecue_rules.task.doubts import doubts
from carecue_rules.task.progress import fade, figures, outcome_of, wait_for
from carecue_rules.task.settings import Step, TaskSettings
from carecue_rules.task.starter import Starter
from carecue_rules.task.state import Outcome, Prompt, Result, Run, TaskState
from carecue_rules.task.words import ENDINGS, Words

CALL_CARER = 600.0
SKIP_GRACE = 30.0  # for the person to notice, and for a slow recognizer to catch up
RECHECK = 5.0
DOUBT = 900.0  # undated evidence that waited out a gap is dated no later than this into it
HELP = "help"
_LAPSED = "lapsed"
_MOST_RECENT = 8
_MOST_RESULTS = 30
_STATUS: dict[Outcome, Literal["missed", "unknown"]] = {"unfinished": "missed", "unknown": "unknown"}


class Task(Rule):
    name = "task"
    settings: TaskSettings
    state: TaskState

    def sensors(self) -> list[str]:
        return [sensor for cue in (self.settings.start, *self.settings.steps) for sensor in cue.sensor]

    def activities(self) -> list[tuple[str, str | None]]:
        labels = [cue.activity for cue in (self.settings.start, *self.settings.steps) if cue.activity]
        return [(self.settings.person, label) for label in (*labels, HELP)]

    def start(self) -> None:
        ctx, settings, state = self.ctx, self.settings, self.state
        self._words, self._starter = Words(ctx, settings), Starter(ctx, settings, state)
        self._steps = {step.name: step for step in settings.steps}
        self._sources = {source for cue in (settings.start, *settings.steps) for source in cue.sources}
        self._ladder = with_carers(ctx, settings, settings.person, CALL_CARER)
        if state.checked is None:
            state.checked = ctx.now
        if run := state.run:
            if run.open and run.open not in self._steps:
                self._close(run, "The step was taken out of the site file.", met=False)
            run.prompts = {name: prompt for name, prompt in run.prompts.items() if name in self._steps}
            ctx.set_timer("step", ctx.now)
        ctx.set_timer("start", ctx.now)

    def on_change(self, change: Change) -> None:
        ctx, run = self.ctx, self.state.run
        if change.activity:
            # A gap is still open while its backlog comes in.
            gaps = ctx.blind_spots(ctx.now) if change.time >= ctx.now else []
            self._saw(f"{change.value}:{change.sensor}", _dated(change.time, gaps[0].start if gaps else None))
        returned = change.value == "on" and change.sensor in self.settings.start.sensor
        if run and run is self.state.run and returned and self._starter.called_off(run):
            self.state.run = None
            ctx.note(self.settings.person, "met", f"{self._words.title} can wait: back in bed.")
            self._starter.arm()
        self._advance()

    def on_observation(self, observation: Observation) -> None:
        label, time = observation.label, _dated(observation.start, observation.earliest)
        met = self._saw(f"activity:{label}", time)
        if run := self.state.run:
            if label == HELP and time >= run.started:
                self._help(run)
            elif observation.end is None and met:
                run.busy[label] = time
            elif observation.end is not None and run.busy.get(label) == time:
                del run.busy[label]
                self._moved(run, observation.end)
        self._advance()

    def on_timer(self, name: str) -> None:
        if name == "start":
            self._begin(self._starter.by_clock())
            self._advance()
        elif (run := self.state.run) and (step := self._advance()):
            self._chase(run, step)

    def on_resend(self, key: str) -> None:
        """The hint gives way to the instruction, or to a question if a sensor has dropped out since."""
        run = self.state.run
        if run and run.open and key == _key(run.open):
            said = self._words.prompt(run, self._steps[run.open], first=False)
            self.ctx.update(key, said.verdict, said.text, said.reason, carer_text=said.carer_text, details=said.details)

    def on_closed(self, closed: Closed) -> None:
        run = self.state.run
        if run is None or run.open is None or closed.key != _key(run.open):
            return
        step, run.open = run.open, None
        if closed.cause == "expired":
            self._finish(run)
        elif closed.cause != "away":
            (run.done if closed.cause == "done" else run.dropped).append(step)
            run.helped |= closed.by not in (None, self.settings.person) and run.prompts[step].told
            run.moved, run.jumped_to = self.ctx.now, None
            self._advance()

    def on_away(self, person: str, away: bool) -> None:
        if away and person == self.settings.person and self.state.run:
            self.state.run = None
            self.ctx.note(person, "unknown", f"{self._words.title} was dropped: {self.ctx.name(person)} is away.")

    def warnings(self) -> Iterator[str]:
        return doubts(self.ctx, self.settings, self._ladder, self._starter.pending())

    def explain(self) -> Iterator[str]:
        return self._words.explain(self.state)

    def outlook(self) -> Iterator[Outlook]:
        ctx, state, person, title = self.ctx, self.state, self.settings.person, self._words.title
        today, hours = ctx.calendar.day(ctx.now), self._starter.pending()
        if (run := state.run) and (step := self._missing(run)):
            detail = f"step {self.settings.steps.index(step) + 1} of {len(self._steps)}: {step.name}"
            if run.open:
                prompt = run.prompts[run.open]
                yield Outlook(person, title, "overdue" if prompt.told else "unknown", prompt.time, detail)
            else:
                yield Outlook(person, title, "under-way", self._due(run, step), detail)
        elif hours and today in (hours.day, ctx.calendar.day(hours.due)):
            yield Outlook(person, title, "waiting", hours.due if self.settings.start.at else None)
        elif state.results and ctx.calendar.day((last := state.results[-1]).time) == today:
            status: Literal["done", "missed", "unknown"] = "done" if last.completed else _STATUS[last.outcome]
            yield Outlook(person, title, status, last.time, ENDINGS[last.outcome])

    def _saw(self, source: str, time: float) -> bool:
        """Take in a piece of evidence, once. True if it met a step."""
        state = self.state
        if source not in self._sources or time in (recent := state.recent.get(source, [])):
            return False
        state.recent[source] = sorted([*recent, time])[-_MOST_RECENT:]
        if state.run:
            return self._credit(state.run, source, time)
        if source in self.settings.start.sources:
            self._begin(self._starter.by_event(time))
        return state.run is not None and any(source in self._steps[name].sources for name in state.run.done)

    def _begin(self, run: Run | None) -> None:
        ctx, state, person = self.ctx, self.state, self.settings.person
        self._starter.arm()
        if run is None:
            return
        if state.run:
            self._close(state.run, "The next one is due.", met=False)
            self._finish(state.run)
        ctx.close(_LAPSED, "The next one has begun.", "unknown")
        if ctx.away_until(person):
            ctx.note(person, "unknown", f"{self._words.title} was not started: {ctx.name(person)} is away.")
            return
        state.run = run
        for time, source in sorted((time, source) for source, times in state.recent.items() for time in times):
            self._credit(run, source, time)
        run.jumped_to = None  # what was done ahead of the start skipped nothing
        self._moved(run, run.started)

    def _credit(self, run: Run, source: str, time: float) -> bool:
        matching = [step for step in self.settings.steps if step.turns == "on" and source in step.sources]
        step = next((step for step in matching if not run.settled(step.name)), None)
        if step is None or time < run.since:
            return False
        self._settle_switched_off(run)
        ahead = self.settings.order == "listed" and step is not self._missing(run)
        if ahead and step is not matching[0]:
            return False  # the fridge opened twice for step 1 is not step 4
        if (prompt := run.prompts.get(step.name)) and time < prompt.time:
            del run.prompts[step.name]  # it was the evidence that was late, not the person
        self._meet(run, step, time)
        run.jumped_to = step.name if ahead else None
        return True

    def _meet(self, run: Run, step: Step, time: float) -> None:
        run.done.append(step.name)
        if run.open == step.name:
            self._close(run, f"“{step.name}” was seen at {self.ctx.clock(time)}.", met=True)
        elif run.open and self.settings.order == "any" and not self.settings.urgent:
            # Someone who has chosen to do another step first is not stuck.
            self.ctx.hold(_key(run.open), self.ctx.now + self.settings.wait)
        self._moved(run, time)

    def _moved(self, run: Run, time: float) -> None:
        """The next wait runs from when progress is known, unless it is old news that would revive a dead run."""
        now = self.ctx.now
        run.moved = now if now - time < self.settings.give_up_after else max(run.moved, time)

    def _close(self, run: Run, reason: str, met: bool) -> None:
        if run.open:
            self.ctx.close(_key(run.open), reason, "met" if met else "unknown")
        run.open = None

    def _missing(self, run: Run) -> Step | None:
        """The one step to prompt for. In any order, turning things off still comes last."""
        if run.open:
            return self._steps[run.open]
        left = [step for step in self.settings.steps if not run.settled(step.name)]
        return min(left, key=lambda step: self.settings.order == "any" and step.turns == "off", default=None)

    def _settle_switched_off(self, run: Run) -> None:
        """Being off is a state, not an event, so it counts only once its turn has come."""
        while (step := self._missing(run)) and step.turns == "off":
            statuses = [self.ctx.status(sensor) for sensor in step.sensor]
            if any(status.value != "off" for status in statuses):
                return
            self._meet(run, step, max(status.since or 0.0 for status in statuses))
            run.jumped_to = None

    def _due(self, run: Run, step: Step) -> float:
        settings = self.settings
        wait = wait_for(settings, self.state, step)
        due = max(run.moved, run.started + settings.start.delay) + (min(wait, SKIP_GRACE) if run.jumped_to else wait)
        return max([due, *(begun + settings.hold for begun in run.busy.values())])

    def _advance(self) -> Step | None:
        """The step that is awaited and not yet prompted. Only its timer prompts, so a backlog is read first."""
        if (run := self.state.run) is None:
            return None
        # While the cooking is still going on, a burner that is off may be yet to be lit.
        if run.open or all(self.ctx.now >= begun + self.settings.hold for begun in run.busy.values()):
            self._settle_switched_off(run)
        if (step := self._missing(run)) is None:
            self._finish(run)
        elif not run.open:
            self.ctx.set_timer("step", self._due(run, step))
            return step
        return None

    def _chase(self, run: Run, step: Step) -> None:
        ctx, settings, due = self.ctx, self.settings, self._due(run, step)
        if ctx.now < due:
            return
        if ctx.now < due + settings.hold and self._may_be_under_way(run, step):
            ctx.set_timer("step", min(ctx.now + RECHECK, due + settings.hold))
        elif ctx.now >= due + max(settings.give_up_after, settings.hold + RECHECK):
            self._lapse(run, step)
        else:
            ctx.cancel_timer("step")
            self._prompt(run, step)

    def _may_be_under_way(self, run: Run, step: Step) -> bool:
        begun = self.ctx.under_way(self.settings.person, step.activity) if step.activity else None
        debouncing = any(self.ctx.status(sensor).pending for sensor in step.sensor)
        return debouncing or (begun is not None and begun >= run.since)

    def _prompt(self, run: Run, step: Step) -> None:
        ctx, said = self.ctx, self._words.prompt(run, step, first=True)
        run.open = step.name
        run.prompts[step.name] = Prompt(time=ctx.now, told=said.verdict == "missing")
        ctx.remind(
            _key(step.name),
            self.settings.person,
            said.verdict,
            said.text,
            said.reason,
            prompt=True,
            carer_text=said.carer_text,
            expires=ctx.now + self.settings.give_up_after,
            settings=self._ladder,
            details=said.details,
        )

    def _lapse(self, run: Run, step: Step) -> None:
        """carecue was down, and it is too late to prompt for the morning now: only a carer hears of it."""
        ctx, said = self.ctx, self._words.prompt(run, step, first=False)
        if self._ladder.escalate:
            once = ReminderSettings(escalate=(), repeats=0).model_copy(update={"to": self._ladder.escalate[0].to})
            person, expires = self.settings.person, ctx.now + 12 * 3600
            ctx.remind(_LAPSED, person, said.verdict, said.carer_text, said.reason, expires=expires, settings=once)
        self._finish(run)

    def _help(self, run: Run) -> None:
        run.helped = True
        if run.open:
            self.ctx.hold(_key(run.open), self.ctx.now)
            if not self.ctx.help_is_called(self.settings.person):  # or a carer would get two messages
                self.ctx.escalate(_key(run.open))

    def _finish(self, run: Run) -> None:
        ctx, settings, state = self.ctx, self.settings, self.state
        outcome = outcome_of(settings, run)
        values = figures(settings, run, outcome)
        ctx.measure(settings.person, "task", {"task": self._words.title, **values})
        verdict: Literal["missing", "unknown"] = "missing" if outcome == "unfinished" else "unknown"
        ctx.note(settings.person, "met" if values["completed"] else verdict, self._words.ending(run, outcome))
        fade(settings, state, run)
        result = Result(time=ctx.now, outcome=outcome, completed=values["completed"])
        state.run, state.results = None, [*state.results[1 - _MOST_RESULTS :], result]


def _key(step: str) -> str:
    return f"step:{step}"


def _dated(time: float, earliest: float | None) -> float:
    """So that last night's tablets, delivered after an outage, do not pass for this morning's."""
    return time if earliest is None else min(time, earliest + DOUBT)
