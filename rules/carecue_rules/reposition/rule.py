"""Feeds the turn clock, and raises, holds and closes the alert."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from carecue import Change, Closed, Observation, Outlook, Rule, Verdict, spoken
from carecue_rules.positions import (
    CHAIR,
    LABELS,
    LYING,
    OUT,
    SEATED,
    VAGUE,
    own_pads,
    position_activities,
)
from carecue_rules.reposition.clock import RepositionState, TurnClock, same
from carecue_rules.reposition.settings import RepositionSettings
from carecue_rules.reposition.view import MOMENT, View
from carecue_rules.reposition.words import placed, request, stayed
from carecue_rules.wording import because

KEY = "turn"
SETTLING = 300.0  # one turn may pass through several positions; any begun later than this after the due time is late
MOST_HOLDS = 3  # of an alert that is already open
AFTER_SKIP = 3600.0
RECHECK = 5.0
DECIDING = 45.0  # how long the alert waits for a recognizer that is making up its mind
LONGEST_ADVISED = 6 * 3600.0


class Reposition(Rule):
    name = "reposition"
    settings: RepositionSettings
    state: RepositionState

    @property
    def _clock(self) -> TurnClock:
        return TurnClock(self.ctx, self.settings, self.state)

    @property
    def _view(self) -> View:
        return View(self.ctx, self.settings, self.state, self.sensors())

    @cached_property
    def _pads(self) -> list[str]:
        """Found once, since it takes a look at every sensor of the unit."""
        listed = self.settings.sensors
        return own_pads(self.ctx, self.settings.person, "bed", "chair") if listed is None else list(listed)

    def sensors(self) -> list[str]:
        return self._pads

    def activities(self) -> list[tuple[str, str | None]]:
        return [*position_activities(self.settings.person), (self.settings.person, "turn")]

    def start(self) -> None:
        state, now = self.state, self.ctx.now
        if state.watching is None:
            state.watching = state.since = now
        pads = len(state.sightings.by_source)
        state.sightings.keep_pads(self.sensors())
        news = [state.sightings.take_pad(self.ctx, sensor) for sensor in self.sensors()]
        if any(news) or len(state.sightings.by_source) < pads:
            self._look(now)
        self.ctx.set_timer(KEY, now)

    def on_change(self, change: Change) -> None:
        if self.state.sightings.take_pad(self.ctx, change.sensor):
            self._look(change.time)
            self._plan()

    def on_observation(self, observation: Observation) -> None:
        if observation.label == "turn":
            self._turn(observation)
        else:
            state, sightings = self.state, self.state.sightings
            lost = state.lost if sightings.any_unknown(pads=False) else None
            if sightings.take(observation):
                self._look(observation.start, observation.earliest)
                if lost is not None and state.lost is None and observation.start - lost >= MOMENT:
                    state.not_known = (lost, observation.start)
            if sightings.end(observation) and observation.end is not None:
                self._look(min(observation.end, self.ctx.now))
        self._plan()

    def on_timer(self, name: str) -> None:
        ctx, state = self.ctx, self.state
        if self._view.move_is_seen():
            self._ripen(ctx.now)
        due = self._due()
        if due is not None and due <= ctx.now and not ctx.is_open(KEY) and self._held_until(due) <= ctx.now:
            verdict, text, reason, details = self._words()
            state.holds = 0
            ctx.remind(KEY, self.settings.person, verdict, text, reason, details=details, through_quiet=True)
        self._plan()

    def on_resend(self, key: str) -> None:
        verdict, text, reason, details = self._words()
        self.ctx.update(key, verdict, text, reason, details=details)

    def on_closed(self, closed: Closed) -> None:
        if closed.cause == "done":
            self._reported(self.ctx.now, closed.by, None)
        elif closed.cause == "skip":
            self.state.skipped = self.ctx.now
            again = self.ctx.clock(self._due() or self.ctx.now)
            self.ctx.note(self.settings.person, "missing", f"A skip is no turn, so the alert returns at {again}.")
        self._plan()

    def on_away(self, person: str, away: bool) -> None:
        state, now = self.state, self.ctx.now
        if person != self.settings.person:
            return
        if not away and state.left_site is not None and now - state.left_site >= self.settings.hold_for:
            self._clock.restart(now)
            state.lost = state.lost and now
        state.left_site = now if away else None
        self._plan()

    def warnings(self) -> Iterator[str]:
        settings = self.settings
        if (longest := max(settings.intervals)) > LONGEST_ADVISED:
            yield f"{spoken(longest)} between turns is longer than the 6 h that NICE advises for an adult at risk."
        if settings.chair and not any(self.ctx.sensors[pad].kind == "chair" for pad in self.sensors()):
            yield f"no chair pad belongs to {settings.person}, so 'chair' applies only while they are seen upright."
        if not settings.urgent:
            yield "with 'urgent: false' an unanswered turn alert falls silent after its last repeat."

    def outlook(self) -> Iterator[Outlook]:
        state, person, due = self.state, self.settings.person, self._due()
        detail = placed(state.position) if state.position else "position not known"
        if self.ctx.away_until(person):
            yield Outlook(person, "Turn", "waiting", None, "away", "turn")
        elif self.ctx.is_open(KEY):
            yield Outlook(person, "Turn", "overdue", due, self._last_seen(detail), "turn")
        elif self._view.blind_since() is not None:
            yield Outlook(person, "Turn", "unknown", due, self._last_seen(detail), "turn")
        elif state.move:
            detail = f"{placed(state.move.position)} since {self.ctx.clock(state.move.start)}"
            yield Outlook(person, "Turn", "under-way", due, detail, "turn")
        else:
            yield Outlook(person, "Turn", "waiting", due, detail, "turn")

    def explain(self) -> Iterator[str]:
        ctx, settings, state, night = self.ctx, self.settings, self.state, self.settings.night
        plan = [f"every {spoken(settings.every)}"]
        plan += [f"every {spoken(night.every)} from {night.start:%H:%M} to {night.until:%H:%M}"] if night else []
        plan += [f"every {spoken(settings.chair.every)} in a chair"] if settings.chair else []
        yield (
            f"Expects {ctx.name(settings.person)} to change position {', '.join(plan)}. "
            f"A new position counts once it has lasted {spoken(settings.hold_for)}."
        )
        if (due := self._due()) is None:
            yield "The clock is stopped while they are " + ("away." if ctx.away_until(settings.person) else "up.")
        else:
            position = f", {placed(state.position)}" if state.position else ""
            yield f"The clock runs from {ctx.clock(state.since)}{position}. A turn is due at {ctx.clock(due)}."
        if move := state.move:
            counts = ctx.clock(move.start + settings.hold_for)
            yield f"Seen {placed(move.position)} since {ctx.clock(move.start)}, which counts if it lasts to {counts}."
        if spots := self._view.gaps():
            yield f"Could not see: {because(spots)}."

    def _look(self, time: float, earliest: float | None = None) -> None:
        """The evidence changed at `time`, or at some moment since `earliest`."""
        state, clock = self.state, self._clock
        if state.lost is None and not self._view.fresh_from_gap(time):
            self._ripen(time)
        best, before = state.sightings.best(), state.move
        known = state.move.position if state.move else state.position
        if best is None:
            state.lost = state.lost or time
            return
        if (
            state.position is None
            and state.last is None
            and not self.ctx.is_open(KEY)
            and not self._view.gaps(pads=False)
        ):
            clock.restart(time)  # the first sight of someone
            clock.settle(best.label)
        else:
            clock.see(best.label, time, min(earliest or time, self._view.unseen_from(time)))
        # A pad still shows presence when the mat above it has failed, but it cannot show a position.
        vague = best.label in VAGUE and known not in (None, *VAGUE) and same(best.label, known)
        unseen = vague and (state.move or state.sightings.any_unknown(pads=False))
        state.lost = (state.lost or time) if unseen else None
        if state.position == OUT:
            self.ctx.close(KEY, f"{self.ctx.name(self.settings.person)} is seen to be still out of bed.")
        if state.move is not before and self.ctx.is_open(KEY):
            state.holds += state.move is not None
            move = state.move if state.holds <= MOST_HOLDS else None
            self.ctx.hold(KEY, move.start + self.settings.hold_for + 1 if move else self.ctx.now)

    def _ripen(self, seen_until: float) -> None:
        move = self.state.move
        if move and seen_until >= move.start + self.settings.hold_for:
            self._met(self._clock.complete())

    def _turn(self, seen: Observation) -> None:
        by, to = seen.details.get("by"), LABELS.get(str(seen.details.get("to")).replace("back", "supine"))
        to = to if to in (*LYING, *SEATED) else None
        at = seen.start if seen.earliest is None else self._clock.dated(seen.start, seen.earliest)
        if by or seen.recognizer == "observe":
            self._reported(at if at >= self.state.since or seen.earliest is None else self.state.since, by, to)
        elif at > self.state.since and all(source.pad for source in self.state.sightings.by_source.values()):
            # Where there are positions, they decide: only they show whether a turn lasted.
            self._clock.sensed(at, to)
            self._met(f"{self.ctx.name(self.settings.person)} was seen to turn at {self.ctx.clock(at)}.")

    def _reported(self, at: float, by: str | None, to: str | None) -> None:
        ctx, state, best = self.ctx, self.state, self.state.sightings.best()
        lost = state.lost
        if (blind := self._view.blind_since()) is not None:
            state.lost = lost or blind
        if self._clock.report(at, by, to, watched=bool(best and best.watched and blind is None)):
            if state.last and state.last.confirmed:
                sensor = "A sensor confirmed it."
            elif state.move:
                sensor = f"A sensor sees them {placed(state.move.position)}, and will confirm it if that lasts."
            else:
                sensor = "No sensor has confirmed it so far."
            self._met(f"{ctx.name(by) if by else 'Someone'} recorded a turn at {ctx.clock(at)}. {sensor}")
        else:
            state.lost = lost  # old news changes nothing

    def _met(self, what: str) -> None:
        due = self._due()
        reason = what if due is None else f"{what} The next turn is due at {self.ctx.clock(due)}."
        if not self.ctx.close(KEY, reason):
            self.ctx.note(self.settings.person, "met", reason)

    def _plan(self) -> None:
        """One timer, for the next moment at which anything can change."""
        now, move, due = self.ctx.now, self.state.move, self._due()
        times = [now + min(self.settings.intervals)]  # a sensor may have died without a word
        if move and self.state.lost is None:
            ripe = move.start + self.settings.hold_for
            wait = 0.0 if self._view.move_is_seen() else RECHECK if self._view.blind_since() is None else MOMENT
            times.append(ripe if ripe > now else now + wait)
        if due is not None and not self.ctx.is_open(KEY):
            times.append(max(now, self._held_until(due)))
        self.ctx.set_timer(KEY, min(times))

    def _due(self) -> float | None:
        """None while the person is away, or is seen to be up."""
        state, since = self.state, self.state.since
        if self.ctx.away_until(self.settings.person):
            return None
        if state.position == OUT:
            if (blind := self._view.blind_since()) is None:
                return None
            since = max(since, blind)  # they may have gone back to bed unseen
        again = 0.0 if state.skipped is None else state.skipped + min(AFTER_SKIP, *self.settings.intervals)
        return max(self._clock.due(since), again)

    def _held_until(self, due: float) -> float:
        now, move, relief = self.ctx.now, self.state.move, self.settings.hold_for
        if move and move.start <= due + min(SETTLING, relief):
            ripe = move.start + relief
            # Just after a gap, the position has yet to be seen afresh.
            gaps = (s for s in self._view.spots(ripe - MOMENT) if move.start <= s.start < ripe)
            return max(due, ripe, *(s.end + MOMENT + RECHECK for s in gaps if s.end and s.end - s.start >= MOMENT))
        others = (label for label in (*LYING, *SEATED, OUT) if label != self.state.position)
        if due <= now < due + DECIDING and any(self.ctx.under_way(self.settings.person, label) for label in others):
            return min(now + RECHECK, due + DECIDING)
        return due

    def _last_seen(self, detail: str) -> str:
        return f"last seen {detail}" if self.state.position and self._view.blind_since() is not None else detail

    def _words(self) -> tuple[Verdict, str, str, dict[str, Any]]:
        ctx, state, last = self.ctx, self.state, self.state.last
        name, position, side = ctx.name(self.settings.person), state.position, self._clock.next_side()
        since = max(state.since, self._view.blind_since() or 0.0) if position == OUT else state.since
        length, gaps = f"{spoken(ctx.now - since)}, since {ctx.clock(since)}", self._view.gaps()
        if gaps:
            where = f" They were last seen {placed(position)}." if position else ""
            text = [f"No turn has been seen for {name} in {length}.{where} Could not see: {because(gaps)}."]
            reason = f"Could not see, because of a gap in monitoring: {because(gaps)}. The clock kept running."
        else:
            text = [f"{stayed(name, position, length)}."]
            reason = (
                f"No turn was recorded, and no new position lasted {spoken(self.settings.hold_for)}, "
                f"since {ctx.clock(since)}."
            )
        if move := state.move:
            text.append(f"They have been {placed(move.position)} only since {ctx.clock(move.start)}.")
        elif last and not last.confirmed and any(seen.watched for seen in state.sightings.by_source.values()):
            text.append(f"No sensor confirmed the turn recorded at {ctx.clock(last.at)}.")
        text += [request(position, side, sure=not gaps and not move), self.settings.say or ""]
        details = {"position": position, "since": ctx.calendar.iso(since), "next": None if position == CHAIR else side}
        return "unknown" if gaps else "missing", " ".join(text).strip(), reason, details
