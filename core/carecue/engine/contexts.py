"""What a plugin can ask of the engine, through `self.ctx`."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, get_args

from carecue.engine.coverage import Span
from carecue.engine.reminders import Reminder
from carecue.events import BlindSpot, Observation, SensorStatus, Verdict
from carecue.fields import ReminderSettings
from carecue.localtime import Calendar

if TYPE_CHECKING:
    from carecue.engine.hosts import Host
    from carecue.engine.parts import Parts
    from carecue.site.model import Person, Sensor


def _time(value: float) -> float:
    if not (math.isfinite(value) and -1e6 < value < 1e11):
        raise ValueError(f"{value!r} is not a time in Unix seconds")
    return float(value)


def _plain(details: Mapping[str, Any] | None) -> dict[str, Any]:
    """A copy that is sure to fit in the journal: bad data fails in the plugin, not in the commit."""
    copy: dict[str, Any] = json.loads(json.dumps(dict(details), allow_nan=False)) if details else {}
    return copy


def _verdict(verdict: Verdict) -> Verdict:
    if verdict not in get_args(Verdict):
        raise ValueError(f"{verdict!r} is not a verdict")
    return verdict


class Context:
    def __init__(self, parts: Parts, host: Host) -> None:
        self._parts, self._host, self._ledger = parts, host, parts.ledger

    @property
    def id(self) -> str:
        """This plugin's id in the site file."""
        return self._host.id

    @property
    def now(self) -> float:
        return self._ledger.now

    @property
    def calendar(self) -> Calendar:
        return self._parts.site.calendar

    @property
    def people(self) -> Mapping[str, Person]:
        return self._parts.site.people

    @property
    def sensors(self) -> Mapping[str, Sensor]:
        return self._parts.site.sensors

    def name(self, person: str) -> str:
        return self._parts.site.name(person)

    def sensor_name(self, sensor: str) -> str:
        return self._parts.site.sensor_name(sensor)

    def clock(self, time: float) -> str:
        """A time for people: "09:00", with the date in front unless it is today."""
        return self._ledger.clock(time)

    def shift(self, time: float) -> str | None:
        """The name of the shift at this time, if the site has shifts."""
        return next(iter(self._parts.site.shifts_at(time)), None)

    def status(self, sensor: str) -> SensorStatus:
        return self._parts.sensors[sensor].status()

    def set_timer(self, name: str, at: float) -> None:
        """Call `on_timer(name)` at this time, or as soon after as the engine runs. Replaces any of that name."""
        self._ledger.deadlines.set(self._host.key, str(name), _time(at))

    def cancel_timer(self, name: str) -> None:
        self._ledger.deadlines.cancel(self._host.key, name)

    def measure(self, person: str | None, name: str, values: Mapping[str, Any]) -> None:
        """Put figures, about a person or nobody in particular, in the journal, as a `measure` record."""
        source = {self._host.role: self.id}
        self._ledger.record(
            "measure", **source, person=person and self._person(person), name=str(name), values=_plain(values)
        )

    def _person(self, person: str) -> str:
        if person not in self.people:
            raise ValueError(f"there is no person {person!r} at this site")
        return person


class RecognizerContext(Context):
    def post(
        self,
        person: str,
        label: str,
        start: float,
        end: float | None = None,
        confidence: float = 1.0,
        details: Mapping[str, Any] | None = None,
    ) -> None:
        """Post an observation. Post it again, with the same start, to give it an end."""
        if not (isinstance(label, str) and label and 0 <= confidence <= 1):
            raise ValueError("an observation needs a label, and a confidence from 0 to 1")
        start = _time(start)
        seen = Observation(
            self._person(person),
            str(label),
            start,
            None if end is None else max(start, _time(end)),
            round(float(confidence), 3),
            self.id,
            self._parts.backlog.earliest(start),
            _plain(details),
        )
        self._parts.post(seen, self._host)

    def cannot_see(self, cause: str, since: float | None = None, *, notice: bool = False) -> None:
        """Make this recognizer's evidence unknown. `cause` is a clause, such as "the watch was not worn".

        With `notice`, carers get an equipment notice if it lasts.
        """
        if notice:
            advice = "carecue cannot see there until this is put right."
            self._parts.equipment.report(f"{self._host.key}/blind", "A sensor cannot be trusted", str(cause), advice)
        self._parts.coverage.set(self._host.key, str(cause), None if since is None else _time(since))

    def can_see(self) -> None:
        self._parts.coverage.set(self._host.key, None)
        self._parts.equipment.clear(f"{self._host.key}/blind")


class RuleContext(Context):
    def away_until(self, person: str) -> float | None:
        return self._parts.away.until(person)

    def under_way(self, person: str, label: str) -> float | None:
        """The latest start of anything that a recognizer may yet post as this activity."""
        starts = (host.call("under_way", person, label) for host in self._parts.bus.posters.get((person, label), ()))
        return max((start for start in starts if start is not None), default=None)

    def help_is_called(self, person: str) -> bool:
        """Whether their `help` brings a carer anyway: by a `call` rule, or as the prompt screen's call is open."""
        return self._parts.has_call_rule(person) or self._parts.reminders.find("screen-help", person) is not None

    def blind_spots(
        self,
        since: float,
        *,
        activities: Iterable[tuple[str, str | None]] = (),
        sensors: Iterable[str] = (),
    ) -> list[BlindSpot]:
        """When, between `since` and now, these could not be seen. If none, what was not seen is `missing`."""
        activities = list(activities)
        hosts = [self._host, *self._parts.behind(activities)]
        relied_on = {*sensors, *(sensor for host in hosts[1:] for sensor in host.sensors)}
        sources = [
            *(f"away:{person}" for person, _ in activities),
            *(f"{prefix}{host.key}" for host in hosts for prefix in ("", "failed:")),
            *(f"{prefix}:{sensor}" for sensor in relied_on for prefix in ("sensor", "failed:dialect")),
        ]
        spots = self._parts.coverage.blind_spots(sources, since)
        if (born := max(host.born for host in hosts)) > since:
            spots.insert(0, self._parts.coverage.spot(Span(since, born, "carecue was not yet watching")))
        return spots

    def note(self, person: str, verdict: Verdict, reason: str) -> None:
        """Record a decision that sends nothing, for `why`."""
        fields = {"rule": self.id, "person": self._person(person), "verdict": _verdict(verdict)}
        self._ledger.record("decision", **fields, reason=str(reason))

    def remind(
        self,
        key: str,
        person: str,
        verdict: Verdict,
        text: str,
        reason: str,
        *,
        prompt: bool = False,
        carer_text: str | None = None,
        expires: float | None = None,
        through_away: bool = False,
        through_quiet: bool = False,
        settings: ReminderSettings | None = None,
        details: Mapping[str, Any] | None = None,
    ) -> bool:
        """Raise a reminder about `person`, unless this rule has one open under `key`. False if they are away.

        A `prompt` goes to the person first; anything else goes to carers. Everyone but the person gets
        `carer_text`, if given. `settings` stands in for the rule's own `to`, `escalate` and repeats.
        `through_quiet` passes quiet hours without being urgent, for someone who is known to be up.
        """
        if self.is_open(key):
            return True
        reminder = Reminder(
            self.id,
            str(key),
            self._person(person),
            _verdict(verdict),
            str(text),
            str(reason),
            carer_text and str(carer_text),
            None if expires is None else _time(expires),
            through_away,
            _plain(details),
            through_quiet,
        )
        return self._parts.reminders.add(reminder, settings or self._host.plugin.settings, prompt)

    def is_open(self, key: str) -> bool:
        return self._parts.reminders.find(self.id, key) is not None

    def update(
        self,
        key: str,
        verdict: Verdict,
        text: str,
        reason: str,
        *,
        carer_text: str | None = None,
        details: Mapping[str, Any] | None = None,
    ) -> None:
        """Change what an open reminder says from its next message on."""
        if reminder := self._parts.reminders.find(self.id, key):
            reminder.verdict, reminder.text, reminder.reason = _verdict(verdict), str(text), str(reason)
            reminder.carer_text = carer_text and str(carer_text)
            reminder.details = reminder.details if details is None else _plain(details)
            self._parts.reminders.touch(reminder)

    def resend(self, key: str) -> None:
        """Repeat an open reminder as soon as the least gap allows, ending any snooze."""
        if reminder := self._parts.reminders.find(self.id, key):
            self._parts.reminders.resend(reminder)

    def hold(self, key: str, until: float) -> None:
        """Send nothing more of an open reminder before `until`, when what fell due goes out. `now` ends a hold."""
        if reminder := self._parts.reminders.find(self.id, key):
            self._parts.reminders.hold(reminder, _time(until))

    def escalate(self, key: str) -> None:
        """Pass an open reminder to the next carer on its list now."""
        if reminder := self._parts.reminders.find(self.id, key):
            self._parts.reminders.escalate(reminder)

    def close(self, key: str, reason: str, verdict: Verdict = "met") -> bool:
        """Close the reminder under `key`. False if there is none."""
        if reminder := self._parts.reminders.find(self.id, key):
            self._parts.reminders.close(reminder, str(reason), _verdict(verdict))
        return reminder is not None
