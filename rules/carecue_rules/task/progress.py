"""Recovery: how a run is scored, and how prompts fade with success."""

from typing import Any

from carecue_rules.task.settings import Step, TaskSettings
from carecue_rules.task.state import Outcome, Pace, Run, TaskState

# Help is withdrawn slowly and given back fast: one slip undoes about six successes.
STREAK = 3
LATER = 1.25
LEAST_GAIN = 5.0
EARLIER = 2 / 3


def wait_for(settings: TaskSettings, state: TaskState, step: Step) -> float:
    if step.wait is not None:
        return step.wait
    pace, (shortest, longest) = state.paces.get(step.name), settings.limits
    return min(max(pace.wait, shortest), longest) if pace and pace.base == settings.wait else settings.wait


def fade(settings: TaskSettings, state: TaskState, run: Run) -> None:
    """A step that could not be seen, or was never reached, teaches nothing."""
    shortest, longest = settings.limits
    paces = {}
    for step in settings.steps:
        if step.wait is not None or not step.sensed:
            continue
        old, prompt = state.paces.get(step.name), run.prompts.get(step.name)
        wait, streak = wait_for(settings, state, step), old.streak if old else 0
        if prompt and prompt.told:
            wait, streak = max(wait * EARLIER, shortest), 0
        elif not prompt and not run.helped and step.name in run.done and (streak := streak + 1) >= STREAK:
            wait, streak = min(max(wait * LATER, wait + LEAST_GAIN), longest), 0
        paces[step.name] = Pace(base=settings.wait, wait=round(wait), streak=streak)
    state.paces = paces


def outcome_of(settings: TaskSettings, run: Run) -> Outcome:
    """A step that no sensor shows is always asked about, so that question is not counted as aid."""
    missing = [step for step in settings.steps if step.name not in run.done]
    slipped = any(prompt.told for prompt in run.prompts.values())
    if missing:
        known = run.dropped or any((p := run.prompts.get(step.name)) and p.told for step in missing)
        return "unfinished" if known else "unknown"
    if run.helped:
        return "helped"
    if slipped:
        return "prompted"
    sensed = [step for step in settings.steps if step.sensed]
    return "unaided" if sensed and not any(step.name in run.prompts for step in sensed) else "unknown"


def figures(settings: TaskSettings, run: Run, outcome: Outcome) -> dict[str, Any]:
    """The values of the `task` measure."""
    names = [step.name for step in settings.steps]
    missing = [name for name in names if name not in run.done]
    return {
        "outcome": outcome,
        "completed": not missing,
        "unaided": None if outcome == "unknown" else outcome == "unaided",
        "steps": len(names),
        "steps_unaided": sum(name in run.done and name not in run.prompts for name in names),
        "prompted": [name for name, prompt in run.prompts.items() if prompt.told],
        "asked": [name for name, prompt in run.prompts.items() if not prompt.told],
        "missing": missing,
        "seconds": None if missing else round(run.moved - run.started),
    }
