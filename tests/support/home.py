"""A site on a virtual clock, driven through the real engine."""

import json
import re
import subprocess
import sys
import textwrap
from datetime import date, datetime, timedelta
from pathlib import Path

from carecue import Message
from carecue.files.document import Document
from carecue.localtime import parse_duration, parse_time, parse_time_of_day
from carecue.player import Input, Player
from carecue.registry import load_registry
from carecue.site.load import build_site

ROOT = Path(__file__).parents[2]
MONDAY = date(2027, 1, 11)
DEFAULTS = {
    "site": "maple",
    "timezone": "Europe/London",
    "web": "127.0.0.1:0",
    "people": {"alex": {"role": "resident"}, "sam": {"role": "caregiver"}},
}


def make_site(text, plugins=(), folder=Path()):
    """A site from YAML. Its id, time zone and people (alex, and the carer sam) may be left out."""
    registry = load_registry()
    for plugin in plugins:
        registry.add(plugin)
    document = Document.parse(textwrap.dedent(text), folder / "site.yaml")
    document.data = DEFAULTS | document.data
    return build_site(document, registry)


def carecue(*arguments, cwd=None, stdin=None):
    """Run the real command."""
    command = [sys.executable, "-m", "carecue", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, input=stdin, timeout=600, check=False)


def json_lines(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


class Home:
    """Times are "09:00" on the first day, "09:00 +1d", ISO 8601 or Unix seconds."""

    def __init__(self, text, start="00:00", day=MONDAY, plugins=(), folder=Path(), faults=False):
        self._plugins, self._folder, self._faults_expected = plugins, folder, faults
        self.site, self.day = make_site(text, plugins, folder), day
        self.now = self.time(start)
        self.player = Player(self.site, self.now)

    def time(self, when):
        if not isinstance(when, str):
            return when
        if re.match(r"\d{4}-", when):
            return parse_time(when, self.site.calendar.zone)
        clock, _, days = when.partition("+")
        return self.site.calendar.at(self.day + timedelta(days=int(days[:-1] or 0)), parse_time_of_day(clock))

    def _move(self, when):
        assert self.time(when) >= self.now, "the test's times must not go backwards"
        self.now = self.time(when)
        return self.now

    def _checked(self):
        crashes = [fault for fault in self.faults if fault.error]
        if crashes and not self._faults_expected:
            raise crashes[0].error
        return self

    def until(self, when):
        self.player.advance(self._move(when))
        return self._checked()

    def publish(self, when, topic, payload, retain=False):
        if not isinstance(payload, bytes):
            payload = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
        self.player.give(Input(self._move(when), Message(topic, payload, retain)))
        return self._checked()

    def feed(self, when, sensor, reading):
        self.player.give(Input(self._move(when), reading, sensor))
        return self._checked()

    def sensor(self, when, sensor, payload, retain=False):
        return self.publish(when, f"{self.site.root}sensor/{sensor}", payload, retain)

    def pulse(self, when, sensor, length="10s"):
        return self.sensor(when, sensor, "on").sensor(self.now + parse_duration(length), sensor, "off")

    def observe(self, when, label, person="alex", **more):
        return self.publish(when, f"{self.site.root}observe", {"person": person, "label": label, **more})

    def answer(self, when, answer, by=None, rule=None, id=None, retain=False):
        self.until(when)
        reply = {"id": id or self.reminders(rule)[-1]["id"], "answer": answer, "by": by}
        return self.publish(when, f"{self.site.root}answer", reply, retain)

    def away(self, when, length, person="alex"):
        return self.publish(when, f"{self.site.root}away", {"person": person, "for": length})

    def stop(self, when):
        self.player.stop(self._move(when))
        return self

    def start(self, when, edited=None):
        """From what was stored. `when` may be earlier than the stop, as after the clock is set back."""
        self.site = make_site(edited, self._plugins, self._folder) if edited else self.site
        self.now = self.time(when)
        self.player.start(self.now, self.site)
        return self._checked()

    def restart(self, when, edited=None):
        return self.stop(when).start(when, edited)

    @property
    def faults(self):
        return self.player.engine.ledger.faults

    def records(self, kind, **fields):
        wanted = {"type": kind, **{key: value for key, value in fields.items() if value is not None}}
        return [r for r in self.player.records if all(r.get(key) == value for key, value in wanted.items())]

    def reminders(self, rule=None, **fields):
        return self.records("reminder", rule=rule, **fields)

    def clock(self, iso):
        moment = datetime.fromisoformat(iso)
        days = (moment.date() - self.day).days
        return moment.strftime("%H:%M:%S" if moment.second else "%H:%M") + (f" +{days}d" if days else "")

    def sent(self, rule=None, **fields):
        """Reminder records in short, such as "09:20 escalated sam"."""
        return [f"{self.clock(r['time'])} {r['state']} {r['to']}" for r in self.reminders(rule, **fields)]

    def changes(self, sensor):
        return [f"{self.clock(r['time'])} {r['value']}" for r in self.records("sensor", sensor=sensor)]

    def seen(self, label=None):
        """Each observation as last posted, as (start, end)."""
        latest = {(r["label"], r["start"]): r for r in self.records("observation", label=label)}
        return [(self.clock(r["start"]), r["end"] and self.clock(r["end"])) for r in latest.values()]
