"""A plugin that hangs, or ends its process, costs its own rule and nothing else."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from carecue.fleet.gate import Gate
from support.servers import wait_for

PLUGIN = """
import os, time
from carecue import ReminderSettings, Rule, hookimpl

def misbehave():
    {}

class Bad(Rule):
    name = "bad"
    settings: ReminderSettings

    def activities(self):
        return [("alex", "trigger")]

    def on_observation(self, observation):
        misbehave()

@hookimpl
def carecue_register():
    return [Bad]
"""
USES_IT = "  bad: {use: bad}\nplugins: plugins\n"
WORKER = """
import os, sys
from pathlib import Path
from carecue.fleet import worker
import httpx, carecue_rules.call
worker.POLL_EVERY = 0.03
orders = worker.Orders(input(), Path(sys.argv[1]), "test", "http://127.0.0.1", False)
while True:  # as Ray does, this starts it again whenever it ends
    if not os.fork():
        worker.Worker(0, orders)
        sys.stdin.read()
        os._exit(0)
    if not os.wait()[1]:
        break
"""


def with_plugin(fleet, body, more=""):
    (fleet.folder / "plugins").mkdir(exist_ok=True)
    (fleet.folder / "plugins" / "bad.py").write_text(PLUGIN.format(body) + more)
    fleet.write("maple", USES_IT)


def help_works_and_the_plugin_is_named(fleet):
    wait_for(lambda: fleet.site("maple")["failing"] == ["plugin"], patience=90)
    fleet.send("maple", "sensor/pendant", "on")
    assert wait_for(lambda: fleet.phoned("maple")) and fleet.works("oak")
    assert "rule:bad/failed" in fleet.store("maple").load().state["equipment"]


@pytest.mark.parametrize(("body", "blocked"), [("while True: pass", 60), ("time.sleep(1e6)", 1.5)])
def test_a_plugin_that_hangs(fleet, monkeypatch, body, blocked):
    for module in ("watch", "worker"):
        monkeypatch.setattr(f"carecue.fleet.{module}.LOOK_EVERY", 0.05)
    with_plugin(fleet, body)
    fleet.start("maple", "oak")
    monkeypatch.setattr("carecue.live.hangs.LIMIT", 0.3)
    monkeypatch.setattr("carecue.fleet.watch.BLOCKED", blocked)
    fleet.observe("maple", "trigger")
    help_works_and_the_plugin_is_named(fleet)
    assert fleet.connections("oak") == 1 and fleet.observed("maple").count("trigger") == 1


def test_a_plugin_that_ends_its_process_when_called_or_when_loaded(fleet):
    with_plugin(fleet, "os._exit(9)")
    fleet.write("oak")
    fleet.spawn(WORKER)
    fleet.running("maple", "oak").observe("maple", "trigger")
    help_works_and_the_plugin_is_named(fleet)
    assert fleet.database.run("SELECT life FROM workers") == [(3,)]

    (fleet.folder / "worse").mkdir()
    (fleet.folder / "worse" / "worse.py").write_text("import os\nos._exit(9)")
    fleet.write("oak", "plugins: worse\n")
    wait_for(lambda: "ended its worker" in str(fleet.site("oak")["problem"]), patience=90)
    assert fleet.works("oak") and fleet.works("maple")


def test_sites_pass_the_gate_in_turn_and_a_stuck_one_gives_up_its_place(monkeypatch):
    gate, order = Gate(1), []

    def visit(name):
        with gate.passing():
            order.append(name)

    with ThreadPoolExecutor(3) as sites, gate.passing():
        for count, name in enumerate("abc", 1):
            sites.submit(visit, name)
            wait_for(lambda count=count: len(gate._waiting) == count)
        assert order == []
        monkeypatch.setattr("carecue.fleet.gate._LONGEST", 0.0)
        gate.relieve()
        wait_for(lambda: len(order) == 3)
    assert order == ["a", "b", "c"]
