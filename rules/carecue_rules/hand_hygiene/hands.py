"""One person's hands: where they have been, when they were washed, and which washes are due.

A wash can meet a moment only if it ended after `touched`, the last time that a patient was attended.
"""

from typing import Literal

from pydantic import Field

from carecue import Instant, State
from carecue_rules.hand_hygiene.settings import HandHygieneSettings, Kind

Moment = Literal["entering", "leaving", "before-procedure", "after-procedure", "between-procedures"]
BRIEF = 10.0  # too short a time in which to attend anyone
_SMEAR = 3.0  # how far out a recognizer may be about the end of a procedure
_SAME_PROCEDURE = 30.0  # one that comes back this soon had only paused
_KEPT = 8


class Opportunity(State):
    """A moment at which a wash is due. It is settled by a wash, or else at `closes`."""

    moment: Moment
    room: str | None
    time: Instant
    after: Instant  # only a wash that ends later can meet it
    due: Instant
    closes: Instant
    stage: Literal["grace", "prompted", "unsent"] = "grace"
    shares: bool = False  # it arose while another was in its grace, so one prompt serves both
    overtaken: bool = False  # the patient has been attended since, so a wash now is too late for it
    unseen: bool = False  # it came to light after a gap, so nobody knows when it was


class Stay(State):
    room: str | None  # None while the badge is lost
    since: Instant


class Procedure(State):
    label: str
    kind: Kind
    start: Instant
    end: Instant | None = None


class Hands(State):
    badge: str | None = None  # the one that placed them last
    trail: list[Stay] = Field(default_factory=list)
    patient: Stay | None = None  # the visit under way, which outlasts a lost badge
    washes: list[tuple[Instant, Instant]] = Field(default_factory=list)
    washing: Instant | None = None  # the start of a wash that is not yet long enough
    touched: Instant = 0.0
    entry_wash: Instant = 0.0  # the end of the wash that was for coming in, or else the time of coming in
    procedure: Procedure | None = None  # the latest of this visit
    due: list[Opportunity] = Field(default_factory=list)

    def room_at(self, time: float) -> str | None:
        return next((stay.room for stay in reversed(self.trail) if stay.since <= time), None)

    def rooms_since(self, time: float) -> set[str | None]:
        return {self.room_at(time), *(stay.room for stay in self.trail if stay.since > time)}

    def wash_for(self, opportunity: Opportunity) -> tuple[float, float] | None:
        return min((w for w in self.washes if w[1] > opportunity.after and w[0] <= opportunity.closes), default=None)

    def wash(self, start: float, end: float, settings: HandHygieneSettings) -> None:
        self.washes = sorted({*self.washes, (start, end)})[-_KEPT:]
        awaited = any(o.moment == "entering" and not o.overtaken for o in self.due)
        if self.patient and (awaited or start <= max(self.patient.since + settings.grace, self.entry_wash)):
            self.entry_wash = max(self.entry_wash, end)

    def lose(self, time: float) -> None:
        self._go(None, time)

    def move(self, room: str, patient: bool, time: float, unseen: bool, settings: HandHygieneSettings) -> None:
        unseen = unseen or bool(self.trail and self.trail[-1].room is None)
        self._go(room, time)
        if self.patient and self.patient.room == room:
            return
        if visit := self.patient:
            if self.procedure and self.procedure.end is None:
                self._attended(self.procedure.start, time, BRIEF)
            # The wash for coming in does not serve for going out, unless there was no time for care between them.
            if time - self.entry_wash > min(BRIEF, settings.grace):
                self.touched = max(self.touched, self.entry_wash, visit.since + settings.grace)
                self._overtake(visit.since, time)
            self._expect("leaving", visit.room, time, settings).unseen = unseen
        self.patient, self.procedure, self.entry_wash = Stay(room=room, since=time) if patient else None, None, time
        if patient:
            self._expect("entering", room, time, settings).unseen = unseen

    def attend(self, seen: Procedure, unseen: bool, settings: HandHygieneSettings) -> None:
        """A procedure began or ended. Either may be told late, or twice."""
        if self.trail and self.patient is None:
            return  # with no patient near, it is a recognizer's mistake, or preparation
        room, came = (self.patient.room, self.patient.since) if self.patient else (None, 0.0)
        last, start, known = self.procedure, max(seen.start, came), len(self.due)
        end = seen.end
        if seen.start < came - BRIEF or (end is not None and end < came) or (last and start < last.start):
            return
        if last and last.label == seen.label and (last.end is None or start <= last.end + _SAME_PROCEDURE):
            if last.end is not None and (start if end is None else end) <= last.end:
                return
            self.due = [o for o in self.due if (o.moment, o.stage) != ("after-procedure", "grace")]
            last.end, known = None, len(self.due)
        else:
            if last and last.end is None:
                self._attended(last.start, start, BRIEF)
            if last and self.patient:
                self._expect("between-procedures", room, start, settings)
            elif seen.kind in ("clean", "both"):
                self._expect("before-procedure", room, start, settings)
            last = self.procedure = Procedure(label=seen.label, kind=seen.kind, start=start)
        if end is not None:
            last.end = end
            self._attended(last.start, end, _SMEAR)
            if last.kind in ("dirty", "both"):
                self._expect("after-procedure", room, end, settings)
        for opportunity in self.due[known:]:
            opportunity.unseen = unseen

    def _go(self, room: str | None, time: float) -> None:
        if not self.trail or self.trail[-1].room != room:
            self.trail = [*self.trail[1 - _KEPT :], Stay(room=room, since=time)]

    def _attended(self, start: float, end: float, doubt: float) -> None:
        self.touched = max(self.touched, end - min(doubt, (end - start) / 2))
        self._overtake(start, end)

    def _overtake(self, start: float, end: float) -> None:
        for opportunity in self.due:
            opportunity.overtaken |= opportunity.time <= start and opportunity.due < end

    def _expect(self, moment: Moment, room: str | None, time: float, settings: HandHygieneSettings) -> Opportunity:
        opportunity = Opportunity(
            moment=moment,
            room=room,
            time=time,
            after=max(self.touched, time - settings.clean_for - 1e-3),
            due=time + settings.grace,
            closes=time + settings.grace + settings.prompt_for,
            shares=any(other.stage == "grace" for other in self.due),
        )
        self.due.append(opportunity)
        return opportunity
