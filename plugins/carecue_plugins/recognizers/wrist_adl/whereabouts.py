"""Where the home's sensors put the person."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Literal, TypeAlias

from pydantic import Field

from carecue import Change, Instant, RecognizerContext, Sensor, State

Place: TypeAlias = Literal["there", "elsewhere", "unseen", "blind"]
"""`unseen`: no sensor saw them anywhere. `blind`: the same, but the sensor that should have is down or absent."""

_HELD = ("motion", "bed", "chair")  # these are on while someone is there; a door or a light may be left on
_JUST_LEFT = 30.0  # a motion sensor may have gone off this long before, even with movement in another room
_STANDING = 900.0  # with no movement in another room, they are taken to be where they were last seen
_MOST_VISITS = 30


class Visit(State):
    start: Instant
    end: Instant | None = None


class Visits(State):
    """When each source last put someone in the rooms. A list, since a watch may send its samples late."""

    badge: list[Visit] = Field(default_factory=list)
    rooms: list[Visit] = Field(default_factory=list)


def locators(sensors: Mapping[str, Sensor], person: str, rooms: Sequence[str]) -> tuple[list[str], list[str]]:
    """The person's badges, and the on/off sensors of the rooms."""
    names = {room.casefold() for room in rooms}
    badges, inside = [], []
    for name, sensor in sensors.items() if names else ():
        if sensor.kind == "badge" and sensor.person == person:
            badges.append(name)
        elif (room := sensor.room) and room.casefold() in names and sensor.on_off and sensor.person in (None, person):
            inside.append(name)
    return badges, inside


class Whereabouts:
    def __init__(self, ctx: RecognizerContext, person: str, rooms: Sequence[str], visits: Visits) -> None:
        self._ctx, self._visits = ctx, visits
        self._rooms = {room.casefold() for room in rooms}
        self._badges, self._inside = locators(ctx.sensors, person, rooms)
        self._update(ctx.now, touched=False)  # the rooms may have been edited since the last run

    @cached_property
    def _outside(self) -> list[str]:
        sensors = self._ctx.sensors.items()
        return [name for name, s in sensors if s.kind == "motion" and s.room and name not in self._inside]

    def on_change(self, change: Change) -> None:
        self._update(change.time, touched=change.activity and change.sensor in self._inside)

    def during(self, start: float, end: float) -> Place:
        if not self._rooms or _overlap(self._visits.badge, start, end):
            return "there"
        if not (self._badges or self._inside):
            return "blind"
        status = self._ctx.status
        # A badge is the person's own, so it outranks a sensor that anyone may have set off.
        if any(status(badge).value != "unknown" for badge in self._badges):
            return "elsewhere"
        if _overlap(self._visits.rooms, start - _JUST_LEFT, end):
            return "there"
        left = max((visit.end or 0.0 for visit in self._visits.rooms if visit.start <= end), default=0.0)
        others = map(status, self._outside)
        moved = max((self._ctx.now if s.value == "on" and not s.stuck else s.since or 0.0 for s in others), default=0.0)
        if left >= max(moved, start - _STANDING):
            return "there"
        own = [status(name) for name in (*self._badges, *self._inside)]
        if any(sensor.stuck or (sensor.value == "unknown" and sensor.held is not None) for sensor in own):
            return "blind"
        # A sensor that has never reported may never have worked.
        proven = any(sensor.held is not None for sensor in own)
        return "elsewhere" if proven and moved >= start - _JUST_LEFT else "unseen"

    def _update(self, time: float, touched: bool) -> None:
        ctx = self._ctx
        worn = any(str(ctx.status(badge).value).casefold() in self._rooms for badge in self._badges)
        held = [ctx.status(name) for name in self._inside if ctx.sensors[name].kind in _HELD]
        _mark(self._visits.badge, time, worn, touched=False)
        _mark(self._visits.rooms, time, any(status.value == "on" for status in held), touched)


def _mark(visits: list[Visit], time: float, present: bool, touched: bool) -> None:
    last = visits[-1] if visits else None
    if last and (last.end is None or ((present or touched) and time - last.end <= _JUST_LEFT)):
        last.end = None if present else max(time, last.end or last.start)
    elif present or touched:
        visits.append(Visit(start=time, end=None if present else time))
        del visits[:-_MOST_VISITS]


def _overlap(visits: Sequence[Visit], start: float, end: float) -> bool:
    return any(visit.start <= end and (visit.end is None or visit.end >= start) for visit in visits)
