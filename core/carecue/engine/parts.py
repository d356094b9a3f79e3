"""The engine's parts, wired together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from carecue.engine.answers import Answers
from carecue.engine.away import Away
from carecue.engine.backlog import Backlog
from carecue.engine.contexts import Context, RecognizerContext, RuleContext
from carecue.engine.coverage import Coverage
from carecue.engine.equipment import OWN_RULES, Equipment
from carecue.engine.hosts import Bus, Host
from carecue.engine.latest import Latest
from carecue.engine.ledger import Ledger, Snapshot
from carecue.engine.notices import Notices
from carecue.engine.reminders import Reminder, Reminders
from carecue.engine.sensors import SensorTracker
from carecue.events import Closed, Observation, Reading

if TYPE_CHECKING:
    from carecue.site.model import Site


class Parts:
    def __init__(self, site: Site, now: float, saved: Snapshot | None) -> None:
        self.site = site
        self.ledger = ledger = Ledger(site, now, saved)
        self.bus = Bus()
        self.coverage = Coverage(ledger)
        self.backlog = Backlog(ledger)
        self.away = Away(ledger, self.coverage, self._away_changed)
        self.reminders = Reminders(ledger, self.away, self._resending, self._closed)
        self.answers = Answers(ledger, self.reminders)
        self.equipment = Equipment(ledger, self.reminders)
        self.notices = Notices(ledger, self.reminders)
        self.latest = Latest(ledger)
        self.sensors = {name: SensorTracker(self, name) for name in site.sensors}
        self.dialects = {n: Host(self, "dialect", n, use, Context) for n, use in site.dialects.items()}
        self.recognizers = {
            n: Host(self, "recognizer", n, use, RecognizerContext) for n, use in site.recognizers.items()
        }
        self.rules = {n: Host(self, "rule", n, use, RuleContext) for n, use in site.rules.items()}
        self.hosts = [*self.dialects.values(), *self.recognizers.values(), *self.rules.values()]
        for host in self.hosts:
            host.subscribe()
        # The bus's tables turned round, so that a question about one bed costs the same in a unit of any size.
        self._posters: dict[str, list[tuple[str, list[Host]]]] = defaultdict(list)
        self._heard: dict[Host, list[tuple[str, str | None]]] = defaultdict(list)
        for (person, label), posters in self.bus.posters.items():
            self._posters[person].append((label, posters))
        for activity, listeners in self.bus.by_activity.items():
            for host in listeners:
                self._heard[host].append(activity)

    def start(self) -> None:
        for owner in [key for role in ("sensor", "dialect", "recognizer", "rule") for key in self._gone(role)]:
            self.forget(owner)
        self.ledger.drop_unclaimed()
        self.reminders.reconcile([*self.rules, *OWN_RULES])
        for host in self.hosts:
            host.start()
        for sensor in self.sensors.values():
            sensor.start()
        self.away.start()
        self.bus.run()

    def forget(self, owner: str) -> None:
        """Clear what is left of a sensor or plugin that was removed, or replaced under the same id."""
        for name in self.ledger.deadlines.of(owner):
            self.ledger.deadlines.cancel(owner, name)
        for key in [key for key in self.equipment.troubles if key.startswith(f"{owner}/")]:
            self.equipment.clear(key, "It was taken out of the site file.")
        self.coverage.set(owner, None)
        self.coverage.set(f"failed:{owner}", None)

    def take(self, sensor: str, readings: Sequence[Reading], retained: bool = False) -> None:
        """All of the readings, or none if one is malformed."""
        tracker = self.sensors[sensor]
        for reading in readings:
            tracker.check(reading)
        for reading in readings:
            tracker.take(reading, retained)

    def post(self, seen: Observation, source: Host | None) -> None:
        ledger = self.ledger
        ledger.record(
            "observation",
            person=seen.person,
            label=seen.label,
            start=ledger.iso(seen.start),
            end=ledger.iso(seen.end),
            confidence=seen.confidence,
            recognizer=seen.recognizer,
            **({"earliest": ledger.iso(seen.earliest)} if seen.earliest is not None else {}),
            **({"details": dict(seen.details)} if seen.details else {}),
        )
        self.latest.add(seen)
        self.bus.observation(seen, source)

    def behind(self, activities: Iterable[tuple[str, str | None]]) -> list[Host]:
        """The recognizers that may post these activities, and those that feed them."""
        found: list[Host] = []
        wanted = list(activities)
        for person, label in wanted:
            for what, hosts in self._posters.get(person, ()):
                for host in hosts if label in (None, what) else ():
                    if host not in found:
                        found.append(host)
                        wanted += self._heard[host]
        return found

    def has_call_rule(self, person: str) -> bool:
        """Whether one listens for their `help`."""
        hosts = self.bus.by_activity.get((person, "help"), ())
        return any(host.role == "rule" and host.plugin.name == "call" for host in hosts)

    def posted_for(self, person: str) -> list[str]:
        """The labels that recognizers may post for this person."""
        return [label for label, _ in self._posters.get(person, ())]

    def _gone(self, role: str) -> list[str]:
        return self.ledger.saved_keys(f"{role}:")

    def _away_changed(self, person: str, away: bool) -> None:
        if away:
            self.reminders.person_left(person)
        for host in self.rules.values():
            self.bus.later(host, "on_away", person, away)

    def _resending(self, reminder: Reminder) -> None:
        if host := self.rules.get(reminder.rule):
            host.call("on_resend", reminder.key)

    def _closed(self, reminder: Reminder, closed: Closed) -> None:
        if host := self.rules.get(reminder.rule):
            self.bus.later(host, "on_closed", closed)
        elif reminder.rule == "equipment":
            self.equipment.on_closed(closed)
        elif reminder.rule == "test-alert":
            self.notices.test_closed(closed)
