"""When the person could not be seen, as far as it matters to the turn clock."""

from collections.abc import Iterator

from carecue import BlindSpot, RuleContext
from carecue_rules.positions import VAGUE, position_activities
from carecue_rules.reposition.clock import RepositionState
from carecue_rules.reposition.settings import RepositionSettings

MOMENT = 60.0  # a shorter gap is not worth a mention, and a recognizer needs this long to speak after one


class View:
    def __init__(self, ctx: RuleContext, settings: RepositionSettings, state: RepositionState, pads: list[str]) -> None:
        self._ctx, self._settings, self._state, self._pads = ctx, settings, state, pads

    def unseen_from(self, time: float) -> float:
        """The start of any gap that ran up to `time`, such as the downtime that a message waited through."""
        now, blind = self._ctx.now, self.blind_since() is not None
        spots = (spot for spot in self.spots(time - 2 * MOMENT) if spot.end is not None or blind)
        return min([time, self._state.lost or time, *(s.start for s in spots if (s.end or now) <= time + MOMENT)])

    def move_is_seen(self) -> bool:
        state = self._state
        in_view = state.move is not None and state.lost is None and self.blind_since() is None
        return in_view and not self.fresh_from_gap(self._ctx.now)

    def fresh_from_gap(self, time: float) -> bool:
        """Whether a gap cut into the move's relief, and ended too lately for the position to have been seen again."""
        move, now = self._state.move, self._ctx.now
        return move is not None and any(
            move.start <= spot.start < move.start + self._settings.hold_for and (spot.end or now) - spot.start >= MOMENT
            for spot in self.spots(time - MOMENT)
        )

    def spots(self, since: float, pads: bool = True) -> list[BlindSpot]:
        """Gaps in the sources that the clock is relying on at present."""
        best = self._state.sightings.best()
        sensors = self._pads if pads and (best is None or best.pad) else []
        needs_recognizer = best is None or best.watched or best.label in VAGUE
        activities = position_activities(self._settings.person) if needs_recognizer else []
        return self._ctx.blind_spots(max(since, self._state.watching or since), activities=activities, sensors=sensors)

    def blind_since(self) -> float | None:
        state = self._state
        starts = [spot.start for spot in self.spots(self._ctx.now) if spot.end is None]
        if state.sightings.any_unknown(pads=True):
            # That explains a blind spot, which then matters only if no other source has taken over.
            if state.lost is None:
                return None
            starts.append(state.lost)
        return min(starts, default=None)

    def gaps(self, pads: bool = True) -> list[BlindSpot]:
        """What may have hidden a turn since the clock was started."""
        state, now = self._state, self._ctx.now
        blind, least = self.blind_since() is not None, min(MOMENT, self._settings.hold_for)

        def matters(spot: BlindSpot) -> bool:
            return (spot.end is None and blind) or (spot.end or now) - max(spot.start, state.since) >= least

        return list(filter(matters, self.spots(state.since, pads))) or list(filter(matters, self._not_known()))

    def _not_known(self) -> Iterator[BlindSpot]:
        """A position of `unknown` that comes over `observe` has no blind spot to go with it."""
        state, clock = self._state, self._ctx.clock
        if state.not_known:
            start, end = state.not_known
            yield BlindSpot(start, end, f"the position was not known from {clock(start)} to {clock(end)}")
        if state.lost is not None and state.sightings.any_unknown(pads=False):
            yield BlindSpot(state.lost, None, f"the position was not known from {clock(state.lost)}")
