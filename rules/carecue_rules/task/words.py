"""What a task says: to the person, to a carer, and in `why`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from carecue import RuleContext, Verdict, spoken
from carecue_rules.task.progress import wait_for
from carecue_rules.task.settings import Cue, Step, TaskSettings
from carecue_rules.task.state import Outcome, Run, TaskState
from carecue_rules.wording import because, plain

# These hold their state, so while one stays on it cannot show a new use. Flow and movement come and go.
_LATCHING = ("door", "switch", "bed", "chair")
_RECENT = 7
ENDINGS: dict[Outcome, str] = {
    "unaided": "finished unaided",
    "prompted": "finished with prompts",
    "helped": "finished with a carer's help",
    "unfinished": "not finished",
    "unknown": "could not see all of it",
}


@dataclass(frozen=True)
class Said:
    verdict: Verdict
    text: str
    reason: str
    carer_text: str
    details: dict[str, Any]


@dataclass(frozen=True)
class Words:
    ctx: RuleContext
    settings: TaskSettings

    @property
    def title(self) -> str:
        return self.settings.title or plain(self.ctx.id).replace("-", " ").capitalize()

    def prompt(self, run: Run, step: Step, first: bool) -> Said:
        ctx, settings, steps = self.ctx, self.settings, self.settings.steps
        name, number = ctx.name(settings.person), steps.index(step) + 1
        where = f"“{step.name}” ({self.title}, step {number} of {len(steps)})"
        verdict: Verdict = "missing"
        if blind := self._blindness(run, step):
            verdict, level, text = "unknown", "question", self._question(step)
            reason = f"Could not see “{step.name}”: {blind}."
            carer_text = f"Could not see whether {name} did {where}: {blind}."
        else:
            gentle = first and settings.hints and not settings.urgent
            level = "hint" if gentle else "instruction"
            text = self._hint(run, step) if gentle else step.say or _sentence(step.name)
            reason = self._evidence(run, step)
            carer_text = f"{name} has not done {where}. {reason}"
        if run.helped:
            carer_text = f"{name} has needed help with this task. {carer_text}"
        if rest := [f"“{other.name}”" for other in steps if other is not step and not run.settled(other.name)]:
            carer_text += f" Also still to do: {', '.join(rest)}."
        details = {"task": self.title, "step": step.name, "number": number, "of": len(steps), "level": level}
        return Said(verdict, text, reason, carer_text, {**details, "picture": step.picture})

    def ending(self, run: Run, outcome: Outcome) -> str:
        steps = self.settings.steps
        lists = {
            "Prompted for": [name for name, prompt in run.prompts.items() if prompt.told],
            "Asked about": [name for name, prompt in run.prompts.items() if not prompt.told],
            "Not seen": [step.name for step in steps if step.name not in run.done],
        }
        more = "".join(f" {head}: {', '.join(f'“{n}”' for n in names)}." for head, names in lists.items() if names)
        return f"{self.title}: {ENDINGS[outcome]}.{more}"

    def explain(self, state: TaskState) -> Iterator[str]:
        ctx, settings, run = self.ctx, self.settings, state.run
        order = "in any order" if settings.order == "any" else "in order"
        yield f"{self.title}, for {ctx.name(settings.person)}, {order}. Starts {self._start()}."
        yield f"Under way since {ctx.clock(run.started)}." if run else "Not under way now."
        for number, step in enumerate(settings.steps, 1):
            stands = ""
            if run and run.settled(step.name):
                stands = " Done." if step.name in run.done else " Skipped."
            elif run and run.open == step.name:
                stands = f" Prompted at {ctx.clock(run.prompts[step.name].time)}."
            wait = _exactly(wait_for(settings, state, step))
            yield f"{number}. {step.name}: met by {self._cue(step) or 'a Done answer'}; prompts after {wait}.{stands}"
        shortest, longest = settings.limits
        if shortest < longest:
            yield f"Waits follow progress, between {_exactly(shortest)} and {_exactly(longest)}."
        yield from self._recovery(state)

    def _recovery(self, state: TaskState) -> Iterator[str]:
        if state.results:
            last = state.results[-1]
            yield f"Last time, {self.ctx.clock(last.time)}: {ENDINGS[last.outcome]}."
        known = [result.outcome == "unaided" for result in state.results if result.outcome != "unknown"]
        if now := known[-_RECENT:]:
            before = known[-2 * _RECENT : -_RECENT]
            trend = f", and {sum(before)} of the {len(before)} before that" if before else ""
            yield f"Finished unaided: {sum(now)} of the last {len(now)}{trend}."

    def _start(self) -> str:
        start = self.settings.start
        ways = [f"at {start.at:%H:%M}"] if start.at else []
        if start.sensed:
            hours = f" between {start.opens:%H:%M} and {start.until or start.at:%H:%M}" if start.opens else ""
            ways.insert(0, f"with {self._cue(start)}{hours}")
        days = [day for n, day in enumerate(("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")) if n in start.weekdays]
        return ", or else ".join(ways) + ("" if len(days) == 7 else f", on {', '.join(days)}")

    def _cue(self, cue: Cue) -> str:
        ways = [f"“{plain(cue.activity)}”"] if cue.activity else []
        if cue.sensor:
            joint = " and " if cue.turns == "off" and isinstance(cue, Step) else " or "
            ways.append(f"the {joint.join(map(self.ctx.sensor_name, cue.sensor))} sensor turning {cue.turns}")
        return " or ".join(ways)

    def _blindness(self, run: Run, step: Step) -> str:
        """Why the step cannot be called missing, or nothing if it can."""
        ctx = self.ctx
        if not step.sensed:
            return "no sensor shows this step"
        statuses = {sensor: ctx.status(sensor) for sensor in step.sensor}
        if step.turns == "off":
            # Only the present matters, and one sensor that is plainly on settles it.
            spots = {sensor: ctx.blind_spots(ctx.now, sensors=[sensor]) for sensor in step.sensor}
            if any(status.value == "on" and not spots[sensor] for sensor, status in statuses.items()):
                return ""
            return because([spot for found in spots.values() for spot in found]) or "its sensor has not been heard from"
        activities = [(self.settings.person, step.activity)] if step.activity else []
        if found := ctx.blind_spots(run.watched, activities=activities, sensors=step.sensor):
            return because(found)
        for sensor, status in statuses.items():
            if ctx.sensors[sensor].kind in _LATCHING and status.value == "on" and status.since is not None:
                return f"the {ctx.sensor_name(sensor)} sensor has been on since {ctx.clock(status.since)}"
        return ""

    def _evidence(self, run: Run, step: Step) -> str:
        ctx = self.ctx
        if step.turns == "off":
            on = [ctx.sensor_name(sensor) for sensor in step.sensor if ctx.status(sensor).value == "on"]
            return f"The {' and '.join(on)} sensor is still on."
        if run.jumped_to:
            return f"It seems to have been skipped: “{run.jumped_to}” was seen, which comes after it."
        return f"The sensors were working, and have seen no progress since {ctx.clock(run.moved)}."

    def _hint(self, run: Run, step: Step) -> str:
        if step.hint:
            return step.hint
        if step.turns == "off" and run.done:
            return f"{self.title}: is anything still on, or open?"
        if run.jumped_to:
            return f"{self.title}: has a step been missed?"
        return f"{self.title}: what comes {'next' if run.done else 'first'}?"

    def _question(self, step: Step) -> str:
        if step.ask:
            return step.ask
        if step.sensed:
            return f"I could not see this step: {_sentence(step.name)} Have you done it?"
        return f"Have you done this step? {step.say or _sentence(step.name)}"


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:] + ("" if text[-1] in ".!?" else ".")


def _exactly(seconds: float) -> str:
    """Fading moves a wait by less than a minute at a time."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if 0 < minutes < 60 and rest else spoken(seconds)
