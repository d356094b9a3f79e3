"""When a task may start, and when it must."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, time, timedelta
from itertools import count

from carecue import RuleContext
from carecue_rules.task.settings import Start

AHEAD = 3600.0  # without `from`, a step counts this long before `at`


@dataclass(frozen=True)
class Hours:
    """One day's. `due` is `at`, or else the moment at which it is clear that no event came."""

    day: date
    opens: float
    due: float
    closes: float


def hours_on(ctx: RuleContext, start: Start, day: date) -> Hours:
    calendar = ctx.calendar
    if start.opens is None and start.at is not None:
        due = calendar.at(day, start.at)
        return Hours(day, due - AHEAD, due, due)
    first = start.opens or time(0)
    opens, closes = calendar.window(day, first, start.until or start.at or first)
    return Hours(day, opens, calendar.window(day, first, start.at)[1] if start.at else closes, closes)


def hours_from(ctx: RuleContext, start: Start, instant: float, step: int) -> Iterator[Hours]:
    """Each chosen day's hours, forwards or backwards without end, from a day on the other side of `instant`."""
    first = ctx.calendar.day(instant) - timedelta(days=step)
    days = (first + timedelta(days=n) for n in count(0, step))
    return (hours_on(ctx, start, day) for day in days if day.weekday() in start.weekdays)


def hours_at(ctx: RuleContext, start: Start, instant: float) -> Hours | None:
    latest = next(hours for hours in hours_from(ctx, start, instant, -1) if hours.opens <= instant)
    return latest if instant <= latest.closes else None
