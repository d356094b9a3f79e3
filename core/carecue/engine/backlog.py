"""Messages that waited at the broker arrive all at once. Unless they carry a time, we only know its limits."""

from dataclasses import dataclass, field

from carecue.engine.ledger import Ledger
from carecue.fields import Instant


@dataclass
class _Arrival:
    waited_since: Instant
    start: Instant
    end: Instant


@dataclass
class _State:
    arrivals: list[_Arrival] = field(default_factory=list)


class Backlog:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._state = ledger.restore("backlog", _State) or ledger.keep("backlog", _State())
        self.open = False

    def begin(self, waited_since: float) -> None:
        now = self._ledger.now
        self._state.arrivals = [*self._state.arrivals[-4:], _Arrival(waited_since, now, now)]
        self._ledger.touch("backlog")
        self.open = True

    def end(self) -> None:
        if self.open:
            self._state.arrivals[-1].end = self._ledger.now
            self._ledger.touch("backlog")
        self.open = False

    def earliest(self, time: float) -> float | None:
        """The earliest that something dated `time` may really have happened, if that is in doubt."""
        arrivals = self._state.arrivals
        if self.open and time >= arrivals[-1].start:
            return arrivals[-1].waited_since
        for arrival in arrivals:
            if arrival.start <= time <= arrival.end:
                return arrival.waited_since
        return None
