"""Whose wash a press of a dispenser was. The dispenser does not know, so it is worked out from who was near.

One press is never credited to two people, and nobody is prompted who is as likely as anyone to have pressed.
"""

from collections.abc import Iterator, Mapping

from pydantic import Field

from carecue import Instant, Sensor, State
from carecue_rules.hand_hygiene.hands import BRIEF, Hands, Opportunity
from carecue_rules.hand_hygiene.settings import room_key

ELSEWHERE = "elsewhere"  # a badge that is heard, but near no receiver
_SECOND_PUMP = 2.0
_BADGE_LAG = 10.0


class Press(State):
    dispenser: str
    time: Instant
    near: list[str] = Field(default_factory=list)
    likely: list[str] = Field(default_factory=list)  # those near who had a wash due, or else all of them
    spent: bool = False


class Dispensers:
    def __init__(
        self, sensors: Mapping[str, Sensor], rooms: set[str], staff: Mapping[str, Hands], presses: list[Press]
    ) -> None:
        self.sensors = {
            name: sensor
            for name, sensor in sensors.items()
            if sensor.kind == "dispenser" and (sensor.person is None or sensor.person in staff)
        }
        self._places = {name: sensor.room and room_key(sensor.room) for name, sensor in self.sensors.items()}
        self._rooms, self._staff, self._presses = rooms, staff, presses

    def within_reach(self, person: str, since: float) -> Iterator[str]:
        """The dispensers that this person could have used."""
        rooms = self._staff[person].rooms_since(since)
        return (name for name in self.sensors if any(self._reaches(person, room, name) for room in rooms))

    def press(self, dispenser: str, time: float, oldest: float) -> str | None:
        """Whose wash it is, if that is plain already."""
        self._presses[:] = [press for press in self._presses if press.time >= oldest]
        if any(p.dispenser == dispenser and abs(time - p.time) < _SECOND_PUMP for p in self._presses):
            return None
        staff = self._staff
        near = [person for person in staff if self._reaches(person, staff[person].room_at(time), dispenser)]
        owing = [person for person in near if any(o.after < time for o in staff[person].due)]
        press = Press(dispenser=dispenser, time=time, near=near, likely=owing or near, spent=len(owing or near) == 1)
        self._presses.append(press)
        return press.likely[0] if press.spent else None

    def arrive(self, person: str, room: str, time: float) -> Iterator[float]:
        """A badge is slower than a hand. Gives the presses that nobody was near, and that turn out to be theirs."""
        for press in self._presses:
            if press.dispenser not in self.sensors or not self._reaches(person, room, press.dispenser):
                continue
            if not press.near and press.time >= time - _BADGE_LAG:
                press.near, press.likely, press.spent = [person], [person], True
                yield press.time
            elif press.time >= time and person not in press.near:
                press.near.append(person)
                press.likely.append(person)

    def claim(self, person: str, opportunity: Opportunity) -> float | None:
        """A press that several were near is theirs if enough are left for the others who need one."""
        free = [press for press in self._presses if not press.spent and _fits(press, person, opportunity)]
        rivals = sum(
            any(_fits(press, other, wanted) for press in free for wanted in hands.due)
            for other, hands in self._staff.items()
            if other != person
        )
        if len(free) <= rivals:
            return None
        free[0].spent = True
        return free[0].time

    def may_have_pressed(self, person: str, opportunity: Opportunity) -> bool:
        """Someone with no wash due is as likely to have pressed if they then go straight through a door."""
        return any(
            _fits(press, person, opportunity)
            or (
                person in press.near
                and max(opportunity.after, opportunity.time - BRIEF) < press.time <= opportunity.due
            )
            for press in self._presses
        )

    def give_up(self, person: str, opportunity: Opportunity) -> None:
        """Nobody can tell whose these were, so a rival must not get them by outlasting this person."""
        for press in self._presses:
            press.spent |= _fits(press, person, opportunity)

    def _reaches(self, person: str, room: str | None, dispenser: str) -> bool:
        owner, place = self.sensors[dispenser].person, self._places[dispenser]
        if owner:
            return owner == person
        return place in (None, room) or (room == ELSEWHERE and place not in self._rooms)


def _fits(press: Press, person: str, opportunity: Opportunity) -> bool:
    return person in press.likely and opportunity.after < press.time <= opportunity.closes
