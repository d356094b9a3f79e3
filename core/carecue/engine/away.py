"""Who is away. Every away period has an end, so that nobody is forgotten."""

from collections.abc import Callable
from dataclasses import dataclass, field

from carecue.engine.coverage import Coverage
from carecue.engine.ledger import Ledger
from carecue.fields import Instant


@dataclass
class _State:
    # The last word over MQTT, which overrides the periods of the site file that had begun by then.
    said: dict[str, tuple[Instant, Instant]] = field(default_factory=dict)
    away: list[str] = field(default_factory=list)


class Away:
    def __init__(self, ledger: Ledger, coverage: Coverage, changed: Callable[[str, bool], None]) -> None:
        self._ledger, self._coverage, self._changed = ledger, coverage, changed
        self._state = ledger.restore("away", _State) or ledger.keep("away", _State())
        ledger.timer_handlers["away"] = self._review
        self._ever_away = {person for person in ledger.site.people if self._periods(person)}  # rules ask very often

    def start(self) -> None:
        for person in self._ledger.site.people:
            self._review(person)

    def until(self, person: str | None) -> float | None:
        """When the person is due back, if they are away now."""
        if person is None or person not in self._ever_away:
            return None
        now = self._ledger.now
        return max((end for start, end in self._periods(person) if start <= now < end), default=None)

    def set(self, person: str, until: float, by: str | None) -> None:
        self._state.said[person] = (self._ledger.now, until)
        self._ever_away.add(person)
        self._ledger.touch("away")
        self._review(person, by)

    def _periods(self, person: str) -> list[tuple[float, float]]:
        planned = [(period.start, period.until) for period in self._ledger.site.people[person].away]
        if said := self._state.said.get(person):
            return [said, *(period for period in planned if period[0] > said[0])]
        return planned

    def _review(self, person: str, by: str | None = None) -> None:
        ledger = self._ledger
        if person not in ledger.site.people:
            return
        until = self.until(person)
        if edges := [edge for period in self._periods(person) for edge in period if edge > ledger.now]:
            ledger.deadlines.set("away", person, min(edges))
        away = until is not None
        changed = away != (person in self._state.away)
        if changed or by:
            ledger.record("away", person=person, until=ledger.iso(until), by=by)
        if changed:
            self._state.away = sorted(set(self._state.away) ^ {person})
            ledger.touch("away")
            self._coverage.set(f"away:{person}", f"{ledger.site.name(person)} was away" if away else None)
            self._changed(person, away)
