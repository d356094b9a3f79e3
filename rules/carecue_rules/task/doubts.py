"""Settings that are valid, but probably not meant."""

from collections.abc import Iterator

from carecue import ReminderSettings, RuleContext
from carecue_rules.task.hours import Hours
from carecue_rules.task.settings import TaskSettings


def doubts(ctx: RuleContext, settings: TaskSettings, ladder: ReminderSettings, hours: Hours | None) -> Iterator[str]:
    start = settings.start
    if ladder.escalate and ladder.escalate[-1].after >= settings.give_up_after:
        yield "a prompt is given up before its last 'escalate' step. Lengthen 'give_up_after'."
    if not settings.repeats and settings.hints and not settings.urgent:
        yield "with 'repeats: 0' the hint is never followed by the instruction. Set 'hints: false', or repeat."
    beds = any(ctx.sensors[sensor].kind == "bed" for sensor in start.sensor)
    if beds and start.opens is None and start.again_after is None:
        yield "it starts at every night-time trip. Give 'start' its hours, with 'from' and 'until'."
    if hours and start.opens and hours.closes - hours.opens > 18 * 3600:
        yield f"its hours run from {start.opens:%H:%M} to {start.until or start.at:%H:%M}. Are they swapped?"
