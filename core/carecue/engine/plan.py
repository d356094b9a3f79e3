"""Who gets a reminder, in what order, and when each may be disturbed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from carecue.fields import ReminderSettings

if TYPE_CHECKING:
    from carecue.site.model import Site

DEFAULT_ESCALATION = 1800.0
DEFAULT_URGENT_ESCALATION = 300.0


@dataclass
class Step:
    after: float
    to: list[str]


def carers_of(site: Site, person: str | None) -> list[str]:
    """One resident's relative is not called about another, nor about the unit's equipment."""
    return [carer for carer in site.carers if site.may_see(carer, person)] or list(site.carers)


def plan_steps(
    site: Site,
    settings: ReminderSettings,
    person: str | None,
    prompt: bool,
    is_absent: Callable[[str], bool],
) -> list[Step]:
    """A `prompt` starts with the person it is about; anything else is for carers."""
    carers = carers_of(site, person)
    first = list(settings.to or ([person] if prompt and person else carers))
    steps = [Step(0.0, first)]
    if settings.escalate is None:
        wait = DEFAULT_URGENT_ESCALATION if settings.urgent else DEFAULT_ESCALATION
        steps.append(Step(wait, [carer for carer in carers if carer not in first]))
    else:
        steps += [Step(step.after, list(step.to)) for step in settings.escalate]
    if not prompt and person and site.people[person].role == "resident":
        steps = _without(steps, [person]) or _without([Step(0.0, carers)], [person]) or steps
    present = _without(steps, [other for other in site.people if other != person and is_absent(other)])
    if not any(other != person for step in present for other in step.to):
        present = [step for step in steps if step.to]  # every carer on the list is absent: see `recipients`
    return present or [Step(0.0, list(site.people))]


def recipients(site: Site, step: Step, person: str | None, is_absent: Callable[[str], bool]) -> list[str]:
    """Those of the step who are here now. If none is, any carer who is; and failing that, the step as it stands."""
    here = [other for other in step.to if other == person or not is_absent(other)]
    return here or [carer for carer in carers_of(site, person) if carer != person and not is_absent(carer)] or step.to


def _without(steps: Sequence[Step], people: Sequence[str]) -> list[Step]:
    """The steps less `people`. When that empties a step, those after it move up."""
    kept = [to for step in steps if (to := [p for p in dict.fromkeys(step.to) if p not in people])]
    times = [0.0, *[step.after for step in steps if step.to][1:]]
    return [Step(after, to) for after, to in zip(times, kept, strict=False)]


def may_disturb(site: Site, person: str, now: float) -> float:
    """`now`, or the end of the person's quiet hours."""
    own = site.people.get(person)
    # A person's own `quiet_hours: null` lifts the site's, for the night nurse.
    quiet = own.quiet_hours if own and "quiet_hours" in own.model_fields_set else site.file.quiet_hours
    if quiet is None:
        return now
    start, end = site.calendar.next_window(now, quiet.start, quiet.until)
    return end if start <= now else now
