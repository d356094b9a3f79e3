"""The public test harness, with its insides laid open for our own tests."""

import json
from pathlib import Path

from carecue import testing
from carecue.scenario.model import A_MONDAY
from carecue.testing import home
from support.forks import run_forked

ROOT = Path(__file__).parents[2]
MONDAY = A_MONDAY
DEFAULTS = {**home.DEFAULTS, "web": "127.0.0.1:0"}


def make_site(text, plugins=(), folder=Path()):
    """A site from YAML. Its id, time zone and people (alex, and the carer sam) may be left out."""
    return home.read_site(text, plugins, folder, DEFAULTS)


def carecue(*arguments, cwd=None, stdin=None, now=None):
    """Run the real command. With `now`, its wall clock stands at that time."""
    return run_forked(list(map(str, arguments)), cwd, stdin, now)


def json_lines(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


class Home(testing.Home):
    """With `faults`, a plugin's exception is left to the engine, as it is live."""

    _defaults = DEFAULTS
    site = property(lambda self: self._site)
    day = property(lambda self: self._day)
    player = property(lambda self: self._player)
    faults = property(lambda self: self._player.engine.ledger.faults)
    clock = testing.Home._clock

    def __init__(self, text, start="00:00", day=MONDAY, plugins=(), folder=Path(), faults=False):
        self._faults_expected = faults
        super().__init__(text, start, day, plugins, folder)

    def _checked(self):
        return self if self._faults_expected else super()._checked()

    def answer(self, when, answer, by=None, rule=None, id=None, retain=False):
        self.until(when)
        reply = {"id": id or self.reminders(rule)[-1]["id"], "answer": answer, "by": by}
        return self.publish(when, f"{self.site.root}answer", reply, retain)
