"""How everyone stands now. It is made in the engine's thread, and copied so that others may read it."""

from copy import copy
from dataclasses import dataclass
from typing import Literal

from carecue.care.belonging import belongings
from carecue.engine.coverage import SITE
from carecue.engine.engine import Engine
from carecue.engine.latest import POSITIONS
from carecue.engine.reminders import Reminder
from carecue.events import Outlook

Status = Literal["urgent", "overdue", "answered", "cannot-see", "due-soon", "fine", "away"]
ORDER: tuple[Status, ...] = ("urgent", "overdue", "answered", "cannot-see", "due-soon", "fine", "away")
SOON = 900.0
_HEALTH = {"suspect": "Sensor has seen nobody for days", "low-battery": "Battery low", "stuck": "Sensor stuck on"}


@dataclass
class PersonView:
    id: str
    name: str
    room: str | None
    status: Status
    position: str | None
    position_since: float | None
    last_sign: tuple[str, float] | None
    activity: str | None
    turn: Outlook | None
    tasks: list[Outlook]
    reminders: list[Reminder]
    troubles: list[str]
    away_until: float | None

    @property
    def needs_someone(self) -> bool:
        """A prompt that is still with its own person does not."""
        return any(r.paused is None and (r.urgent or r.told != [self.id]) for r in self.reminders)

    @property
    def rank(self) -> tuple[int, bool, float, str]:
        """Within a status: a call for help, then whoever has waited longest, or is due first."""
        due = [task.time for task in (self.turn, *self.tasks) if task and task.time and task.status == "waiting"]
        first = min([reminder.raised for reminder in self.reminders] or due, default=float("inf"))
        return ORDER.index(self.status), not any(r.through_away for r in self.reminders), first, self.name


class Overview:
    def __init__(self, engine: Engine) -> None:
        self._engine, self._parts, self._site = engine, engine.parts, engine.site
        self.now = engine.now
        self.reminders = sorted(map(copy, engine.parts.reminders.open.values()), key=lambda r: (not r.urgent, r.raised))
        gap = engine.parts.coverage.current(SITE)
        self.gap = str(engine.parts.coverage.spot(gap)) if gap else None

    def people(self) -> list[PersonView]:
        return sorted(map(self.person, self._site.residents), key=lambda view: view.rank)

    def person(self, person: str) -> PersonView:
        parts, own = self._parts, belongings(self._engine)[person]
        outlooks = [
            outlook
            for rule in own.rules
            for outlook in parts.rules[rule].call("outlook", listed=True) or ()
            if isinstance(outlook, Outlook) and outlook.person == person
        ]
        turn = next((outlook for outlook in outlooks if outlook.kind == "turn"), None)
        tasks = sorted((o for o in outlooks if o.kind == "task"), key=lambda task: task.time or float("inf"))
        reminders = [r for r in self.reminders if r.person == person and r.rule not in ("test-alert", "daily-digest")]
        away, activity = parts.away.until(person), parts.latest.of[person].activity
        troubles, blind = self._troubles(person)
        waiting = [reminder for reminder in reminders if reminder.paused is None]
        soon = turn and turn.time is not None and turn.time - self.now <= SOON
        tests: dict[Status, object] = {
            "urgent": any(reminder.urgent for reminder in waiting),
            "overdue": waiting,
            "answered": reminders,
            "away": away,
            "cannot-see": blind or self.gap,
            "due-soon": soon,
            "fine": True,
        }
        status = next(status for status, holds in tests.items() if holds)
        return PersonView(
            person,
            self._site.name(person),
            self._site.people[person].room,
            status,
            *self._position(person),
            self._last_sign(person),
            activity.label.replace("_", " ") if activity else None,
            turn,
            tasks,
            reminders,
            troubles,
            away,
        )

    def _position(self, person: str) -> tuple[str | None, float | None]:
        """What a recognizer or a carer last said, unless a pad has since shown otherwise."""
        seen, pads = self._parts.latest.of[person].position, []
        for name in belongings(self._engine)[person].sensors:
            config = self._site.sensors[name]
            if config.kind in ("bed", "chair") and config.person in (None, person):
                pads.append((config.kind, self._parts.sensors[name].status()))
        pad, beds = None, [status for kind, status in pads if kind == "bed"]
        if on := [(status.since or 0.0, kind) for kind, status in pads if status.value == "on"]:
            pad = (f"In {max(on)[1]}", max(on)[0])
        elif beds and all(bed.value == "off" for bed in beds):
            pad = (POSITIONS["out_of_bed"], max(bed.since or 0.0 for bed in beds))
        # A pad and a mat report the same lying down a few seconds apart, and the mat says more.
        if (
            seen
            and seen.label != "unknown"
            and (pad is None or seen.start > pad[1] - (60 if pad[0] == "In bed" else 0))
        ):
            return POSITIONS[seen.label] + (" (logged)" if seen.reported else ""), seen.start
        return pad or (POSITIONS["unknown"] if seen or beds else None, None)

    def _last_sign(self, person: str) -> tuple[str, float] | None:
        signs = []
        if activity := self._parts.latest.of[person].activity:
            signs.append((activity.label.replace("_", " "), activity.start))
        for name in belongings(self._engine)[person].sensors:
            config, moved = self._site.sensors[name], self._parts.sensors[name].last_on
            if config.kind in ("motion", "door") and moved is not None:
                signs.append((f"movement, {config.room or self._site.sensor_name(name)}", moved))
        return max(signs, key=lambda sign: sign[1], default=None)

    def _troubles(self, person: str) -> tuple[list[str], bool]:
        own, coverage = belongings(self._engine)[person], self._parts.coverage
        found, blind = [], False
        for name in own.sensors:
            if (word := self._parts.sensors[name].health.word) != "ok":
                found.append(f"{_HEALTH.get(word, f'Sensor {word}')}: {self._site.sensor_name(name)}")
                blind = blind or word not in ("suspect", "low-battery")
        for source in sorted(own.sources - {SITE}):
            span = coverage.current(f"failed:{source}")
            if source.startswith("recognizer:") and not blind:
                span = span or coverage.current(source)
            if span:
                found.append(str(coverage.spot(span)))
                blind = True
        return [text[:1].upper() + text[1:] for text in found], blind
