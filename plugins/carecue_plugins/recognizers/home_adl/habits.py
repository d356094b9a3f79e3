"""Finds the times of day at which an activity usually happens. Times are local and naive; a day has 1440 minutes."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from statistics import median

EVERY_DAY, WEEKDAYS, WEEKENDS = frozenset(range(7)), frozenset(range(5)), frozenset((5, 6))
LEAST_DAYS = 5
USUALLY = 0.7  # of days: anything rarer would be prompted for too often to be listened to
_DAY = 1440
_QUARTER = 15
_BLUR = 45.0
_WIDEST = 240  # something done at any time over more minutes than this has no usual time
_EARLY = 60
_DIFFERENT = 60

Watched = Callable[[datetime, datetime], bool]


@dataclass(frozen=True)
class Habit:
    """Minutes count from the midnight before `opens`. `days` were watched, and on `done` it came by `due`."""

    opens: int
    due: int
    usual: int
    weekdays: frozenset[int]
    days: int
    done: int
    until: int | None = None


def find_habits(starts: Sequence[datetime], days: Sequence[date], watched: Watched) -> list[Habit]:
    """`watched` says whether anything between two times would have been seen."""
    arcs = list(_arcs([start.hour * 60 + start.minute for start in starts]))
    found = [habit for arc in arcs for habit in _habits(arc, starts, days, watched)]
    # The evening's tablets must not pass for the morning's.
    return sorted((replace(habit, until=_next(habit, found)) for habit in found), key=lambda habit: habit.opens)


def _next(habit: Habit, habits: Sequence[Habit]) -> int | None:
    later = [habit.opens + (other.opens - habit.opens) % _DAY for other in habits if other.weekdays & habit.weekdays]
    return min((opens for opens in later if opens > habit.due), default=None)


def _arcs(minutes: Sequence[int]) -> Iterator[tuple[int, int]]:
    """Stretches of the clock face where starts gather. Each reaches a little into the quiet on either side."""
    density = [
        sum(math.exp(-((((minute - at + 720) % _DAY - 720) / _BLUR) ** 2) / 2) for minute in minutes)
        for at in range(0, _DAY, _QUARTER)
    ]
    least, size = 0.12 * max(density), len(density)
    busy = [value > least for value in density]
    for first in (n for n in range(size) if busy[n] and not busy[n - 1]):
        last = next(n for n in range(first, first + size) if not busy[n % size])
        yield (first - 1) * _QUARTER, last * _QUARTER


def _habits(arc: tuple[int, int], starts: Sequence[datetime], days: Sequence[date], watched: Watched) -> list[Habit]:
    firsts: dict[date, float | None] = {}
    for day in days:
        midnight = datetime.combine(day, time(0))
        opens, closes = (midnight + timedelta(minutes=edge) for edge in arc)
        if watched(opens, closes):
            first = min((start for start in starts if opens <= start < closes), default=None)
            firsts[day] = (first - midnight).total_seconds() / 60 if first else None

    def on(weekdays: frozenset[int]) -> Habit | None:
        return _habit([first for day, first in firsts.items() if day.weekday() in weekdays], weekdays, arc)

    week, weekend = on(WEEKDAYS), on(WEEKENDS)
    if week and weekend and abs(week.usual - weekend.usual) >= _DIFFERENT:
        return [week, weekend]
    seen = [[first is not None for day, first in firsts.items() if day.weekday() == n] for n in range(7)]
    # Whole parts of the week first. Single days only on the word of several weeks, or chance would pick them.
    never = frozenset(n for n in range(7) if len(seen[n]) >= 3 and sum(seen[n]) <= 0.25 * len(seen[n]))
    for part in (WEEKDAYS, WEEKENDS):
        hits = [hit for n in part for hit in seen[n]]
        never |= part if len(hits) >= 2 and not any(hits) else frozenset()
    habit = on(EVERY_DAY - never)
    return [habit] if habit else []


def _habit(firsts: Sequence[float | None], weekdays: frozenset[int], arc: tuple[int, int]) -> Habit | None:
    seen = sorted(first for first in firsts if first is not None)
    if len(seen) < max(LEAST_DAYS, USUALLY * len(firsts)):
        return None
    late = seen[math.ceil(0.9 * len(seen)) - 1]
    if late - seen[len(seen) // 10] > _WIDEST or arc[1] - arc[0] > _DAY / 2:
        return None
    opens = max(arc[0], int((seen[0] - _EARLY) // _QUARTER) * _QUARTER)
    due = min(arc[1], math.ceil(late / _QUARTER + 1) * _QUARTER)
    # A window that opens on the other side of midnight belongs to that day.
    shift = opens // _DAY
    opens, due, usual = (minute - shift * _DAY for minute in (opens, due, round(median(seen))))
    done = sum(first - shift * _DAY <= due for first in seen)
    return Habit(opens, due, usual, frozenset((n + shift) % 7 for n in weekdays), len(firsts), done)
