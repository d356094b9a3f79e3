"""A site on a virtual clock, driven through the real engine."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

from carecue.events import Message, Reading, Record
from carecue.files.document import Document
from carecue.localtime import parse_duration, parse_time, parse_time_of_day
from carecue.player import Input, Player
from carecue.registry import load_registry
from carecue.scenario.model import A_MONDAY
from carecue.site.load import build_site
from carecue.site.model import Site

When = str | float
DEFAULTS: Mapping[str, Any] = {
    "site": "maple",
    "timezone": "Europe/London",
    "people": {"alex": {"role": "resident"}, "sam": {"role": "caregiver"}},
}


class Step(NamedTuple):
    """An input, or with no `item` a move of the clock."""

    time: float
    item: Message | Reading | None = None
    sensor: str = ""

    def play(self, player: Player) -> None:
        if self.item is None:
            player.advance(self.time)
        else:
            player.give(Input(self.time, self.item, self.sensor))


def read_site(site: str | Path, plugins: Iterable[type], folder: Path, defaults: Mapping[str, Any]) -> Site:
    if isinstance(site, Path):
        document = Document.read(site)
    else:
        document = Document.parse(textwrap.dedent(site), folder / "site.yaml")
        if not isinstance(document.data, dict):
            raise ValueError("give the site as YAML text, or its file as a pathlib.Path")
        document.data = {**defaults, **document.data}
    return build_site(document, load_registry().extended(plugins))


class Home:
    """Times are "09:00" on the first day, "09:00 +1d", ISO 8601 or Unix seconds. A plugin's exception is raised."""

    _defaults: ClassVar[Mapping[str, Any]] = DEFAULTS

    def __init__(
        self,
        site: str | Path,
        start: When = "00:00",
        day: date = A_MONDAY,
        plugins: Iterable[type] = (),
        folder: Path = Path(),
    ) -> None:
        self._plugins, self._folder, self._day = tuple(plugins), folder, day
        self._site = read_site(site, self._plugins, folder, self._defaults)
        self.now = self.time(start)
        self._player = Player(self._site, self.now)
        self._began, self._stopped = self.now, False
        self._steps: list[Step] = []
        self._checked()

    def time(self, when: When) -> float:
        if not isinstance(when, str):
            return when
        if re.match(r"\d{4}-", when):
            return parse_time(when, self._site.calendar.zone)
        clock, _, days = when.partition("+")
        if days and not re.fullmatch(r"\d+d", days.strip()):
            raise ValueError(f'{when!r} is not a time. Write it like "09:00", or "09:00 +1d" for the next day.')
        day = self._day + timedelta(days=int(days.strip()[:-1] or 0))
        return self._site.calendar.at(day, parse_time_of_day(clock))

    def until(self, when: When) -> Self:
        return self._play(Step(self._move(when)))

    def publish(self, when: When, topic: str, payload: object, retain: bool = False) -> Self:
        if not isinstance(payload, bytes):
            payload = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
        return self._play(Step(self._move(when), Message(topic, payload, retain)))

    def feed(self, when: When, sensor: str, reading: Reading) -> Self:
        return self._play(Step(self._move(when), reading, sensor))

    def sensor(self, when: When, sensor: str, payload: object, retain: bool = False) -> Self:
        return self.publish(when, f"{self._site.root}sensor/{sensor}", payload, retain)

    def pulse(self, when: When, sensor: str, length: str = "10s") -> Self:
        return self.sensor(when, sensor, "on").sensor(self.now + parse_duration(length), sensor, "off")

    def observe(self, when: When, label: str, person: str = "alex", **more: object) -> Self:
        return self.publish(when, f"{self._site.root}observe", {"person": person, "label": label, **more})

    def answer(self, when: When, answer: str, by: str | None = None, rule: str | None = None) -> Self:
        """Answer the latest reminder, of `rule` if given."""
        if not (reminders := self.until(when).reminders(rule)):
            raise ValueError("there is no reminder to answer")
        return self.publish(when, f"{self._site.root}answer", {"id": reminders[-1]["id"], "answer": answer, "by": by})

    def away(self, when: When, length: str, person: str = "alex") -> Self:
        return self.publish(when, f"{self._site.root}away", {"person": person, "for": length})

    def stop(self, when: When) -> Self:
        """Until `start`, input waits as it would at a broker."""
        self._stopped = True
        self._player.stop(self._move(when))
        return self._checked()

    def start(self, when: When, edited: str | Path | None = None) -> Self:
        """From what was stored. `when` may be earlier than the stop, as after the clock is set back."""
        if not self._player.stopped:
            raise ValueError("it is already running: call stop() first, or restart()")
        self._site = read_site(edited, self._plugins, self._folder, self._defaults) if edited else self._site
        self.now = self.time(when)
        self._player.start(self.now, self._site)
        return self._checked()

    def restart(self, when: When, edited: str | Path | None = None) -> Self:
        return self.stop(when).start(when, edited)

    def records(self, kind: str, **fields: object) -> list[Record]:
        wanted = {"type": kind, **{key: value for key, value in fields.items() if value is not None}}
        return [r for r in self._player.records if all(r.get(key) == value for key, value in wanted.items())]

    def reminders(self, rule: str | None = None, **fields: object) -> list[Record]:
        return self.records("reminder", rule=rule, **fields)

    def sent(self, rule: str | None = None, **fields: object) -> list[str]:
        """Reminder records in short, such as "09:20 escalated sam"."""
        return [f"{self._clock(r['time'])} {r['state']} {r['to']}" for r in self.reminders(rule, **fields)]

    def changes(self, sensor: str) -> list[str]:
        return [f"{self._clock(r['time'])} {r['value']}" for r in self.records("sensor", sensor=sensor)]

    def seen(self, label: str | None = None) -> list[tuple[str, str | None]]:
        """Each observation as last posted, as (start, end)."""
        latest = {(r["person"], r["label"], r["start"]): r for r in self.records("observation", label=label)}
        return [(self._clock(r["start"]), r["end"] and self._clock(r["end"])) for r in latest.values()]

    def ignored(self) -> list[str]:
        """What the log would say of each message that was not understood."""
        return [f"{fault.source}: {fault.text}" for fault in self._player.engine.ledger.faults if not fault.error]

    def _clock(self, iso: str) -> str:
        moment = datetime.fromisoformat(iso)
        days = (moment.date() - self._day).days
        return moment.strftime("%H:%M:%S" if moment.second else "%H:%M") + (f" +{days}d" if days else "")

    def _move(self, when: When) -> float:
        if (time := self.time(when)) < self.now:
            now = self._clock(self._site.calendar.iso(self.now))
            raise ValueError(f'{when!r} is before {now}. Times only go forwards: the next day is "09:00 +1d".')
        self.now = time
        return time

    def _play(self, step: Step) -> Self:
        self._steps.append(step)
        step.play(self._player)
        return self._checked()

    def _checked(self) -> Self:
        for fault in self._player.engine.ledger.faults:
            if fault.error:
                raise fault.error
        return self
