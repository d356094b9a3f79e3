"""The turn clock: which changes of position count, and the record of each turn.

Invariants:
- `since` moves only for a position that was seen to last, a person's word, or the end of time spent up or away.
- Losing sight of someone changes neither `since` nor `position`.
"""

from typing import Literal

from pydantic import Field

from carecue import Instant, RuleContext, State, spoken
from carecue_rules.positions import CHAIR, IN_BED, OFF_CHAIR, OUT, SEATED, VAGUE, Sightings
from carecue_rules.reposition.settings import SIDES, RepositionSettings
from carecue_rules.reposition.words import placed

How = Literal["unaided", "carer", "got_up", "returned"]
MATCH = 1200.0  # a report and a change of position this close together are one turn
SAME_REPORT = 300.0
BRIEF_GAP = 300.0  # sensors often lose sight of someone in the middle of a turn


class Move(State):
    """A new position that has yet to last. It may have begun unseen, as early as `dated`."""

    position: str
    start: Instant
    dated: Instant


class Turn(State):
    at: Instant
    before: str | None
    to: str | None
    how: How
    by: str | None = None
    confirmed: bool
    since_last: float
    overdue: float


class RepositionState(State):
    sightings: Sightings = Field(default_factory=Sightings)
    watching: Instant | None = None
    since: Instant = 0.0
    position: str | None = None
    move: Move | None = None
    lost: Instant | None = None  # since when the position has not been seen
    not_known: tuple[Instant, Instant] | None = None  # the latest such stretch that is over
    last: Turn | None = None
    reported: tuple[Instant, str | None] | None = None  # when, and to what position
    used: list[str] = Field(default_factory=list)  # sides, the longest rested first
    skipped: Instant | None = None
    left_site: Instant | None = None
    holds: int = 0


def same(one: str | None, other: str | None) -> bool:
    """Whether going from one to the other need not have been a move."""
    if one == other or (one in SEATED and other in SEATED):
        return True
    pair = {one, other}
    return CHAIR not in pair and (OFF_CHAIR in pair or (IN_BED in pair and OUT not in pair))


class TurnClock:
    def __init__(self, ctx: RuleContext, settings: RepositionSettings, state: RepositionState) -> None:
        self._ctx, self._settings, self._state = ctx, settings, state

    def due(self, since: float) -> float:
        """The first moment at which the time since `since` reaches the interval that is then in force."""
        settings, night = self._settings, self._settings.night
        if settings.chair and self._state.position in (CHAIR, "upright"):
            return since + settings.chair.every
        if night is None:
            return since + settings.every
        moment = since
        while True:
            dusk, dawn = self._ctx.calendar.next_window(moment, night.start, night.until)
            every, until = (night.every, dawn) if dusk <= moment else (settings.every, dusk)
            if since + every < until:
                return max(moment, since + every)
            moment = until

    def see(self, position: str, start: float, unseen_from: float) -> None:
        """The person has been in this position since `start`, and could not be seen from `unseen_from` until then."""
        state = self._state
        gap = start - unseen_from > BRIEF_GAP
        if state.position == OUT:
            if position != OUT:
                at = max(state.since, unseen_from if gap else start)
                self._record(at, position, "returned", confirmed=True)
                self.restart(at)
                self.settle(position)
        elif state.move and same(position, state.move.position):
            if position not in VAGUE:
                state.move.position = position
        elif same(position, state.position) or (state.position is None and position != OUT):
            state.move = None
            if position not in VAGUE or state.position is None:
                self.settle(position)
                self._confirm(position, start)
        else:
            state.move = Move(position=position, start=start, dated=self.dated(start, unseen_from) if gap else start)

    def dated(self, latest: float, earliest: float) -> float:
        """A turn that nobody timed is dated early, to be safe, but not so early that it buys no rest at all."""
        return max(earliest, latest - min(self._settings.intervals) / 2)

    def complete(self) -> str:
        """The move has lasted. Returns what happened, as a sentence."""
        state, ctx = self._state, self._ctx
        move = state.move
        assert move is not None
        if not self._confirm(move.position, move.start):
            self._record(move.dated, move.position, "got_up" if move.position == OUT else "unaided", confirmed=True)
        self.restart(max(state.since, move.dated))
        self.settle(move.position)
        when = "at" if move.dated == move.start else f"between {ctx.clock(move.dated)} and"
        return (
            f"{ctx.name(self._settings.person)} was seen {placed(move.position)} {when} {ctx.clock(move.start)}, "
            f"and stayed so for {spoken(self._settings.hold_for)}."
        )

    def report(self, at: float, by: str | None, to: str | None, watched: bool) -> bool:
        """Someone's word that there was a turn. False if it is a copy, or older than the clock's own start."""
        state, last = self._state, self._state.last
        again = state.reported == (at, to)
        how: How = "unaided" if by == self._settings.person else "carer"
        reported = last is not None and (last.how == "carer" or last.by is not None or not last.confirmed)
        if (
            last
            and last.how != "returned"
            and abs(at - last.at) <= (min(SAME_REPORT, self._settings.hold_for) if reported else self._match)
            and (reported or state.move is None)
            and (to is None or last.to in (None, to))
        ):
            amended = last.model_copy(update={"how": how, "by": last.by or by, "to": last.to or to})
            if amended != last:
                self._write(amended)
        elif at < state.since or again:
            return False
        else:
            self._record(at, to, how, confirmed=False, by=by)
        if at < state.since or again:
            return False
        state.reported = (at, to)
        self.restart(at)
        unseen = state.lost is not None and not watched
        if state.position != OUT and (unseen or (to and not watched and state.move is None)):
            # Nothing can say otherwise, so the old position is no longer believed.
            state.sightings.forget_unwatched(at)
            self.settle(to)
            state.lost = at if unseen else None
        return True

    def sensed(self, at: float, to: str | None) -> None:
        """A turn from a recognizer that gives no positions, and has judged for itself that it lasted."""
        if not self._confirm(to, at):
            self._record(at, to, "unaided", confirmed=True)
        self.restart(at)
        self.settle(to)

    def restart(self, at: float) -> None:
        """A skip stands: word of a turn from before it must not bring the alert back sooner than no turn would."""
        self._state.since = at

    def settle(self, position: str | None) -> None:
        state = self._state
        state.position, state.move = position, None
        if position in SIDES:
            state.used = [*(side for side in state.used if side != position), position]

    def next_side(self) -> str | None:
        """The allowed side that has rested longest."""
        state = self._state
        sides = [side for side in SIDES if side not in self._settings.avoid and side != state.position]
        return min(sides, key=lambda side: state.used.index(side) if side in state.used else -1, default=None)

    @property
    def _match(self) -> float:
        return min(MATCH, min(self._settings.intervals) / 2)

    def _confirm(self, position: str | None, start: float) -> bool:
        """Whether this change of position is the turn that someone reported."""
        last = self._state.last
        if last is None or last.confirmed or abs(start - last.at) > self._match:
            return False
        if position is not None and (same(position, last.before) or (last.before is None and position != last.to)):
            return False
        self._write(last.model_copy(update={"confirmed": True, "to": position or last.to}))
        self._ctx.note(self._settings.person, "met", f"A sensor confirmed the turn at {self._ctx.clock(last.at)}.")
        return True

    def _record(self, at: float, to: str | None, how: How, confirmed: bool, by: str | None = None) -> None:
        state = self._state
        self._write(
            Turn(
                at=at,
                before=state.position,
                to=to,
                how=how,
                by=by,
                confirmed=confirmed,
                since_last=max(0.0, at - state.since),
                overdue=0.0 if state.position == OUT else max(0.0, at - self.due(state.since)),
            )
        )

    def _write(self, turn: Turn) -> None:
        self._state.last = turn
        values = {
            "at": self._ctx.calendar.iso(turn.at),
            "from": turn.before,
            "to": turn.to,
            "how": turn.how,
            "by": turn.by,
            "confirmed": turn.confirmed,
            "since_last": round(turn.since_last),
            "overdue": round(turn.overdue),
        }
        self._ctx.measure(self._settings.person, "turn", values)
