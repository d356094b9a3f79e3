"""The turn clock."""

from dataclasses import dataclass
from math import inf

from drills.simulator.known import SITE, Fact, Known
from drills.simulator.models.base import Due, Model
from drills.simulator.world import HOUR, SIDES

SETTLING = 300.0  # a position begun within this of the due time holds the alert
AFRESH = 130.0  # after a gap, a position has to be seen again before it counts


@dataclass
class Stay:
    position: str
    start: float
    earliest: float  # it may have begun unseen, as early as this
    counted: bool = False
    doubted: bool = False


class Reposition(Model):
    """A turn is due `every` after the start of the last new position that lasted, or after a carer's word.

    Where a gap hides whether a position lasted, or when it began, the model keeps both ends: the clock runs from
    no earlier than `sure`, and no later than `perhaps`. With no gap, they are the same.
    """

    rule, sources = "reposition", ("position", "turn")

    def __init__(self, known: Known) -> None:
        super().__init__(known)
        self.sure = self.perhaps = known.now
        self.skipped = self.left = self.turned_unseen = -inf
        self.sent_for = (-inf, inf)
        self.positions = {"supine"}  # that the clock may be running for
        self.stay = Stay("supine", known.now, known.now, counted=True)
        self.lost: float | None = None
        self.not_known: list[tuple[float, float]] = []

    def hear(self, fact: Fact) -> None:
        now, time = self.known.now, fact.time
        if fact.source == "away":
            if not self.known.away and now - self.left >= self.world.relief:
                self.turned(now, now)
            self.left = now
        elif fact.source == "turn":
            self.turned(fact.earliest or time, time)
        elif fact.earliest is not None and now == self.turned_unseen and fact.value != "unknown":
            # Undated, in the same backlog as a logged turn, it may be from before that turn. It proves nothing.
            self.perhaps = max(self.perhaps, time)
            self.not_known += [(self.lost, time)] if self.lost else []
            self.lost = None
        elif fact.value != (self.stay.position if self.lost is None else "unknown"):
            self.ripen(time, ended=True)
            if fact.value == "unknown":
                self.lost = time
                return
            gaps = [start for start, end in self.known.gaps[SITE] if end >= time - AFRESH and start <= time]
            earliest = min([self.lost or time, *gaps])
            self.not_known += [(self.lost, time)] if self.lost else []
            if fact.value != self.stay.position or not self.stay.counted:
                same = fact.value == self.stay.position
                self.stay = Stay(fact.value, time, min(earliest, self.stay.earliest) if same else earliest)
                self.stay.doubted = same
            self.lost = None

    def turned(self, earliest: float, latest: float) -> None:
        self.sure, self.perhaps = max(self.sure, earliest), max(self.perhaps, latest)
        if self.lost or self.known.lost(SITE):
            # Turned while unseen, they may be lying in any position.
            self.positions, self.stay = set(SIDES), Stay("", latest, latest, counted=True)
            self.turned_unseen = self.known.now

    def ripen(self, now: float, ended: bool = False) -> None:
        stay, ripe = self.stay, self.stay.start + self.world.relief
        if stay.counted or (now < ripe and not stay.doubted):
            return
        gaps = [end for start, end in self.known.gaps[SITE] if end >= stay.start - AFRESH and start <= ripe + AFRESH]
        seen = max([ripe, *(end + AFRESH for end in gaps)])
        if self.lost is not None and not stay.doubted:
            return
        if self.positions != {stay.position}:
            self.perhaps = max(self.perhaps, stay.start)
        if now >= seen and self.lost is None:
            if stay.position not in self.positions:
                self.sure = max(self.sure, stay.earliest)
            self.positions, stay.counted = {stay.position}, True
        elif ended:
            self.positions.add(stay.position)

    def due(self, now: float) -> list[Due]:
        self.ripen(now)
        world, stay = self.world, self.stay
        if self.known.away:
            return []
        again = self.skipped + min(HOUR, world.every)
        earliest, latest = max(self.turn_due(self.sure), again), max(self.turn_due(self.perhaps), again)
        if self.open and self.sent_for[0] == self.sure:  # an alert is not taken back when the clock is set back
            earliest = min(earliest, self.sent_for[1])
        moving = not stay.counted and self.positions != {stay.position}
        if moving and not self.open and stay.start <= latest + SETTLING:
            ripe = stay.start + world.relief
            if stay.earliest == stay.start and stay.position not in self.positions and self.sure == self.perhaps:
                earliest = max(earliest, ripe)
            gap = self.known.longest_gap((), stay.start, now) is not None
            latest = max(latest, ripe, self.known.resumed + AFRESH if gap else ripe)
        return [Due("turn", earliest, latest, "carers")]

    def turn_due(self, since: float) -> float:
        """When the time since then first reaches the interval in force, which is twice as long at night."""
        due = since + self.world.every
        if self.world.night:
            dusk, dawn = next(self.windows(self.world.night, due))
            return min(dawn, due + self.world.every) if dusk <= due else due
        return due

    def raised(self, due: Due, now: float) -> None:
        self.sent_for = (self.sure, now)

    def verdict(self, due: Due, now: float) -> str | None:
        gaps = [*self.known.gaps[SITE], *self.not_known, *([(self.lost, inf)] if self.lost else [])]
        if any(min(end, now) - max(start, self.perhaps) >= 60 for start, end in gaps):
            return "unknown"
        return None if any(end >= self.sure for _, end in [*gaps, *self.known.gaps["away"]]) else "missing"

    def answered(self, due: Due, answer: str, by: str) -> None:
        if answer == "done":
            self.turned(self.known.now, self.known.now)
        else:
            self.skipped = self.known.now
