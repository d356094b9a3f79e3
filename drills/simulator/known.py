"""What could be known from the messages that arrived, and when nothing could be seen."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime
from math import inf
from typing import NamedTuple

from drills.simulator.world import OBSERVED, PRESSED, Said, World, local

SITE = "site"


class Fact(NamedTuple):
    """News. It is not `changed` when a sensor drops out, or comes back as it was.

    If it waited through an outage with no time of its own, it happened between `earliest` and `time`.
    """

    source: str
    value: str
    time: float
    earliest: float | None = None
    changed: bool = True


class Known:
    """Times are the drill's own, which run `ahead` of the engine's clock by all the steps back so far."""

    def __init__(self, world: World) -> None:
        self.world, self.now = world, world.start
        self.ahead = 0.0
        self.resumed = world.start  # deadlines that fell due in an outage are met from here
        self.held: dict[str, str] = {}
        self.gaps: dict[str, list[list[float]]] = defaultdict(list, {SITE: [[-inf, world.start]]})
        self._stamps: dict[str, float] = {}
        self._heard: set[tuple[str, str, float]] = set()

    def day(self, time: float) -> date:
        return datetime.fromtimestamp(time - self.ahead, self.world.zone).date()

    def at(self, day: date, seconds: int) -> float:
        return local(self.world.zone, day, seconds) + self.ahead

    @property
    def away(self) -> bool:
        return self.lost("away")

    def lost(self, source: str) -> bool:
        gaps = self.gaps[source]
        return bool(gaps) and gaps[-1][1] == inf

    def set_lost(self, source: str, lost: bool) -> None:
        if lost and not self.lost(source):
            self.gaps[source].append([self.now, inf])
        elif not lost and self.lost(source):
            self.gaps[source][-1][1] = self.now

    def longest_gap(self, sources: Iterable[str], since: float, now: float) -> float | None:
        """The longest stretch unseen between these times. None if no gap so much as touches them."""
        gaps = (gap for source in (SITE, *sources) for gap in self.gaps[source])
        return max((min(end, now) - max(start, since) for start, end in gaps if end >= since), default=None)

    def hear(self, said: Said, waited_since: float | None) -> Fact | None:
        source, value, stamp = said.source, said.value, said.stamp
        time, earliest = (self.now, waited_since) if stamp is None else (stamp, None)
        stale = stamp is not None and stamp < self._stamps.get(source, -inf)
        if stamp is not None and not stale:
            self._stamps[source] = stamp
        if source in OBSERVED or (source in PRESSED and value != "unknown"):
            if source in PRESSED:
                self.set_lost(source, False)
            if stamp is not None and ((source, value, stamp) in self._heard or (stale and source == "position")):
                return None
            self._heard.add((source, value, time))
            return None if value == "off" else Fact(source, value, time, earliest)
        lost = self.lost(source)
        if stale:
            # The newer state stands. What the older message showed may be lost, so this is a gap.
            if value != "unknown" and not lost:
                self.gaps[source].append([time, self.now])
            return None
        self.set_lost(source, value == "unknown")
        before = self.held.get(source)
        if value not in ("unknown", before):
            self.held[source] = value
            return Fact(source, value, time, earliest) if before else None
        return Fact(source, value, self.now, earliest, changed=False) if lost != self.lost(source) else None
