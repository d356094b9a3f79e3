"""Local dates and times of day, and times in words. Nothing here reads the clock."""

import math
import re
from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import Literal
from zoneinfo import ZoneInfo

from carecue.errors import shown

DateOrder = Literal["dmy", "mdy"]
DAY = 86400.0
_UNITS = {"ms": 0.001, "s": 1.0, "m": 60.0, "h": 3600.0, "d": DAY}
_PART = r"(\d+(?:\.\d+)?)\s*(ms|s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?)\s*"
_LAST_YEAR = 4102444800.0  # 2100: any later number is milliseconds, or worse, taken for seconds


class Calendar:
    """A site's local time."""

    def __init__(self, timezone: str) -> None:
        self.zone = ZoneInfo(timezone)
        # Every record and every rule asks for the same few times again and again.
        self.iso: Callable[[float], str] = lru_cache(32)(self._iso)
        self.window: Callable[[date, time, time], tuple[float, float]] = lru_cache(1024)(self._window)

    def local(self, instant: float) -> datetime:
        return datetime.fromtimestamp(instant, self.zone)

    def day(self, instant: float) -> date:
        return self.local(instant).date()

    def at(self, day: date, clock: time) -> float:
        """A time in the repeated autumn hour is its first pass; one in the missing hour moves forward."""
        return datetime.combine(day, clock, self.zone).timestamp()

    def _window(self, day: date, start: time, end: time) -> tuple[float, float]:
        """From `start` on `day` to the next `end`, which may be past midnight."""
        last = day if end > start else day + timedelta(days=1)
        opens, closes = self.at(day, start), self.at(last, end)
        if closes <= opens:  # the missing hour moved the start past the end
            closes = opens + (datetime.combine(last, end) - datetime.combine(day, start)).total_seconds()
        return opens, closes

    def next_window(self, instant: float, start: time, end: time) -> tuple[float, float]:
        """The daily window that holds `instant`, or else the next one."""
        today = self.day(instant)
        windows = (self.window(today + timedelta(days=n), start, end) for n in (-1, 0, 1))
        return next(window for window in windows if window[1] > instant)

    def _iso(self, instant: float) -> str:
        return self.local(instant).isoformat()

    def clock(self, instant: float, now: float | None = None) -> str:
        """ "09:00", with the date in front unless it is the date of `now`."""
        moment = self.local(instant)
        if now is None or moment.date() == self.day(now):
            return f"{moment:%H:%M}"
        return f"{moment:%a} {moment.day} {moment:%b %H:%M}"


def spoken(seconds: float) -> str:
    """A length of time for people: "45 s", "20 min", "2 h 5 min", "3 days"."""
    if round(seconds) < 60:
        return f"{round(seconds)} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours >= 48:
        return f"{hours // 24} days"
    return " ".join(f"{n} {unit}" for n, unit in ((hours, "h"), (minutes, "min")) if n)


def parse_duration(value: object) -> float:
    text = str(value).strip().lower()
    if text in ("0", "0.0"):
        return 0.0
    if re.fullmatch(r"\d+(\.\d+)?", text):
        raise ValueError(f"{text} has no unit. Write {text}s, {text}m or {text}h.")
    if not re.fullmatch(f"(?:{_PART})+", text):
        raise ValueError(f"{shown(value)} is not a length of time. Write it like 90s, 20m, 2h or 1h30m.")
    parts = re.findall(_PART, text)
    seconds = sum(float(n) * _UNITS[unit if unit == "ms" else unit[0]] for n, unit in parts)
    if seconds > 36500 * DAY:
        raise ValueError(f"{shown(value)} is longer than a hundred years.")
    return seconds


def parse_time_of_day(value: object) -> time:
    if isinstance(value, time):
        return value
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", str(value).strip())
    if not match:
        raise ValueError(f'{shown(value)} is not a time of day. Write it like "09:00" or "21:30:15".')
    return time(int(match[1]), int(match[2]), int(match[3] or 0))


def parse_time(value: object, zone: tzinfo = UTC) -> float:
    """Unix seconds from ISO 8601 (in `zone` if it has no offset) or from Unix seconds."""
    instant = math.nan
    if isinstance(value, int | float) and not isinstance(value, bool):
        instant = float(min(value, _LAST_YEAR))
    elif isinstance(value, str | date):
        try:
            moment = datetime.fromisoformat(str(value).strip())
            instant = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
        except (ValueError, OverflowError):
            pass
    if not -DAY <= instant < _LAST_YEAR:
        raise ValueError(f"{shown(value)} is not a time. Write it like 2027-03-01T09:00:00, or in Unix seconds.")
    return instant
