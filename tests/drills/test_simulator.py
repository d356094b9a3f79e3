"""The quick form of `python -m drills.simulator`, and proof that it notices faults."""

import re
import subprocess
import sys
from dataclasses import replace
from datetime import datetime, timezone
from importlib import import_module

import pytest

from carecue.engine.contexts import RuleContext
from carecue.engine.ledger import Ledger
from carecue.engine.reminders import Reminders
from carecue.localtime import Calendar
from carecue_rules.bed_exit import BedExit
from carecue_rules.call import Call
from carecue_rules.hand_hygiene.hands import Hands
from carecue_rules.inactivity import Inactivity
from carecue_rules.reposition.settings import RepositionSettings
from carecue_rules.routine import Routine
from carecue_rules.task.left_on import LeftOn
from support.home import ROOT


def nothing(*arguments, **more):
    return None


def winter_time_all_year(calendar, day, clock):
    winter = min(calendar.zone.utcoffset(datetime(day.year, month, 1)) for month in (1, 7))
    return datetime.combine(day, clock, timezone(winter)).timestamp()


def afresh(rule):
    def start(self, start=rule.start):
        self.state = type(self.state)()
        start(self)

    return rule, "start", start


def unshifted(self, site, now, saved, init=Ledger.__init__):
    init(self, site, now, saved and replace(saved, time=min(saved.time, now)))


# What is planted, and what the drill must say of it.
PLANTED = {
    "a restart forgets stillness": (afresh(Inactivity), "inactivity: "),
    "a restart forgets a bed exit": (afresh(BedExit), "bed-exit: "),
    "a restart forgets the tablets": (afresh(Routine), "routine: "),
    "changes are not stored": ((Ledger, "touch", nothing), ""),
    "gaps are hidden": ((RuleContext, "blind_spots", lambda *_, **__: []), "the verdict should be unknown"),
    "no daylight saving": ((Calendar, "at", winter_time_all_year), "late|missed|needless"),
    "waits grow when the clock is set back": ((Ledger, "__init__", unshifted), ""),
    "no least gap": ((Reminders, "_due_at", Reminders._free_at), "within the least gap"),
    "an urgent alert rests for a day": ((Reminders, "_rest", lambda *_: 86400.0), "fell silent"),
    "a Help tap is ignored": ((Call, "on_observation", nothing), "call: an alert was missed"),
    "a hob is not checked after Done": ((LeftOn, "on_closed", nothing), "left-on: "),
    "any roll is a turn": ((RepositionSettings, "hold_for", property(lambda _: 1.0)), "reposition: "),
    "washes are lost": ((Hands, "wash", nothing), "hand-hygiene: "),
}


@pytest.fixture
def drill(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    monkeypatch.delitem(sys.modules, "drills", raising=False)  # this folder has the same name
    return import_module("drills.simulator.__main__").main


def test_faults_change_no_decision():
    command = [sys.executable, "-m", "drills.simulator", "--days", "150"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.splitlines()[-1].startswith("150 site-days, 0 failures")
    assert re.findall(r" 0\b", done.stdout) == [" 0"], "every rule and every kind of fault must be tried"


@pytest.mark.parametrize(("fault", "complaint"), PLANTED.values(), ids=PLANTED)
def test_a_planted_fault_is_found_and_replays_from_its_seed(drill, monkeypatch, capsys, fault, complaint):
    monkeypatch.setattr(*fault)
    seed = next((seed for seed in range(50) if drill(["--days", "5", "--seed", str(seed)])), None)
    assert seed is not None, "it went unnoticed"
    found = capsys.readouterr().out.partition("Seed ")[2]
    assert re.search(complaint, found.splitlines()[0])
    assert drill(re.search("Replay: (.*)", found)[1].split()) == 1
    assert capsys.readouterr().out == f"Seed {found}"
