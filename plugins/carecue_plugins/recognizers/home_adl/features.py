"""What a home's sensors have done lately, as numbers. Training and the live path share this, and it sees no future."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from carecue import Instant

STEP = 20.0  # between judgements, while someone is active
_DAY = 86400.0
_COUNTS = (20.0, 120.0, 900.0, 10800.0)  # the times over which counts of changes fade
_SHARES = (60.0, 600.0)  # and shares of time spent on
_CHATTER = 5.0  # changes closer together than this count as part of one
_PAUSE = 120.0  # ends a burst of changes
# Beyond this, one sensor's age tells the trees which day it is rather than what is going on. Rooms keep longer.
_SENSOR_MEMORY = 1800.0


def _log(seconds: float, most: float = _DAY) -> float:
    return math.log1p(min(max(seconds, 0.0), most) / 10)


@dataclass
class Trace:
    """A fading memory of one sensor, of a room or of the whole home, as it stood at `time`."""

    on: bool = False
    time: Instant | None = None
    changed: Instant | None = None
    counts: list[float] = field(default_factory=lambda: [0.0] * len(_COUNTS))
    shares: list[float] = field(default_factory=lambda: [0.0] * len(_SHARES))
    burst: float = 0.0
    quiet_before: float = _DAY

    def set(self, on: bool, time: float, activity: bool) -> None:
        time = max(time, self.time or time)
        self.counts, self.shares = self._faded(time)
        if activity:
            since = self._age(time)
            self.counts = [count + min(1.0, since / _CHATTER) for count in self.counts]
            self.burst, self.quiet_before = (0.0, since) if since > _PAUSE else (self.burst + since, self.quiet_before)
            self.changed = time
        self.on, self.time = on, time

    def busyness(self, now: float) -> float:
        """About how many times it changed in the last quarter of an hour."""
        return self._faded(now)[0][2]

    def row(self, now: float, stillness: float, long: bool) -> list[float]:
        counts, shares = self._faded(now)
        age, most = self._age(now), _DAY if long else _SENSOR_MEMORY
        row = [float(self.on), _log(age, most), _log(age - stillness, most), _log(self.burst if age < 600 else 0)]
        row += [*shares, *map(math.log1p, counts[:3])]
        return [*row, math.log1p(counts[3]), _log(self.quiet_before)] if long else row

    def _age(self, now: float) -> float:
        return math.inf if self.changed is None else now - self.changed

    def _faded(self, now: float) -> tuple[list[float], list[float]]:
        past = 0.0 if self.time is None else max(0.0, now - self.time)
        return (
            [count * math.exp(-past / fade) for count, fade in zip(self.counts, _COUNTS, strict=True)],
            [self.on + (s - self.on) * math.exp(-past / fade) for s, fade in zip(self.shares, _SHARES, strict=True)],
        )


@dataclass
class Memory:
    """All that is kept of the past. Its size does not grow with time."""

    sensors: dict[str, Trace] = field(default_factory=dict)
    rooms: dict[str, Trace] = field(default_factory=dict)
    home: Trace = field(default_factory=Trace)
    room: str | None = None
    entered: Instant | None = None
    last_room: str | None = None
    last_stay: float = _DAY


class Features:
    """`rooms` gives each sensor's room, and their order is that of a row."""

    def __init__(self, rooms: Mapping[str, str], memory: Memory) -> None:
        self._rooms, self.memory = rooms, memory
        memory.sensors = {name: memory.sensors.get(name) or Trace() for name in rooms}
        memory.rooms = {name: memory.rooms.get(name) or Trace() for name in dict.fromkeys(rooms.values())}

    def take(self, sensor: str, on: bool, time: float, activity: bool) -> None:
        memory, room = self.memory, self._rooms[sensor]
        memory.sensors[sensor].set(on, time, activity)
        any_on = any(memory.sensors[other].on for other, where in self._rooms.items() if where == room)
        memory.rooms[room].set(any_on, time, activity)
        if activity:
            memory.home.set(False, time, activity)
            if on and room != memory.room:
                memory.last_stay = time - (memory.entered or time - _DAY)
                memory.last_room, memory.room, memory.entered = memory.room, room, time

    def forget(self, sensor: str) -> Trace:
        """Set aside what a faulty sensor has said, and with it the memory of its room."""
        trace, self.memory.sensors[sensor] = self.memory.sensors[sensor], Trace()
        self.memory.rooms[self._rooms[sensor]] = Trace()
        return trace

    def row(self, now: float, local: datetime) -> list[float]:
        """The hour comes last, as `clock` gives it."""
        memory, row = self.memory, []
        stillness = now - (memory.home.changed or now)
        for trace in memory.sensors.values():
            row += trace.row(now, stillness, long=False)
        for name, trace in memory.rooms.items():
            row += [*trace.row(now, stillness, long=True), name == memory.room, name == memory.last_room]
        row += memory.home.row(now, stillness, long=True)
        row += [_log(now - (memory.entered or now - _DAY)), _log(memory.last_stay)]
        return row + clock(local.hour + local.minute / 60)

    def next_look(self, after: float) -> float | None:
        """When to judge next if nothing changes: less often as the home stays still, and after a day not at all."""
        changed = self.memory.home.changed
        if changed is None or after - changed > _DAY:
            return None
        return next_step(after, STEP if after - changed < 60 else 60.0 if after - changed < 900 else 300.0)


def clock(hour: float) -> list[float]:
    """The day is cut at 04:00, so that a late evening stays next to an early one."""
    return [(hour - 4) % 24, math.sin(hour * math.pi / 12), math.cos(hour * math.pi / 12)]


def next_step(after: float, step: float = STEP) -> float:
    return (after // step + 1) * step
