"""Nothing is acknowledged that is not committed, and a worker that has lost a site does nothing more for it."""

import signal
from contextlib import closing

from carecue.fleet.alarm import Alarm
from carecue.live.client import Client
from carecue.live.link import Link
from carecue.site.network import Mqtt
from carecue.store.faults import Fenced
from support.servers import wait_for

WORKER = """
import sys
from pathlib import Path
from carecue.fleet import worker
worker.POLL_EVERY = 0.03
worker.Worker(0, worker.Orders(input(), Path(sys.argv[1]), "test", "http://127.0.0.1", False))._thread.join()
"""


def test_a_frozen_worker_that_wakes_neither_writes_nor_sends_nor_takes_the_session_back(fleet):
    fleet.write("maple")
    frozen = fleet.spawn(WORKER)  # which ends when it finds that it has been replaced
    fleet.callback(frozen.kill)
    fleet.running("maple").works("maple")
    frozen.send_signal(signal.SIGSTOP)
    fleet.send("maple", "sensor/pendant", "on")  # it waits in the frozen worker's socket
    fleet.start("maple")
    wait_for(lambda: fleet.phoned("maple") and not fleet.store("maple").parcels(float("inf")))
    fleet.works("maple")
    frozen.send_signal(signal.SIGCONT)
    frozen.wait(90)
    fleet.works("maple")
    wait_for(lambda: fleet.device.reminders() and fleet.device.on("status")[-1] == "online")
    raised = [record for record in fleet.store("maple").journal("reminder") if record["state"] == "raised"]
    assert [record for record in fleet.device.reminders() if record["state"] == "raised"] == raised
    assert (len(raised), fleet.connections("maple")) == (1, 2)
    assert len([message for message in fleet.phoned("maple") if "First raised" not in message["message"]]) == 1


def test_the_broker_is_not_connected_to_unless_the_site_is_still_ours(mosquitto):
    def refuse():
        raise Fenced("it is another's")

    events = []
    with closing(Link(Mqtt(url=mosquitto.start().url), "carecue-maple", ["a"], "will", events.append, refuse)):
        assert wait_for(lambda: events)[0].reason == "it is another's"
    assert "carecue-maple" not in (mosquitto.folder / "log").read_text()


def test_an_alert_that_was_committed_is_not_sent_to_a_phone_once_the_site_is_anothers(fleet, monkeypatch):
    fleet.start("maple")
    keeper, refused = fleet.worker.runners["maple"].keeper, []
    phone = next(iter(fleet.worker.runners["maple"].service.outbox._phones.values()))

    def taken_at_the_last_moment():
        if not refused:
            fleet.database.run("UPDATE workers SET life = life + 1")
            fleet.store("maple").take()
        refused.append(True)
        keeper.confirm()

    monkeypatch.setattr(phone, "_confirm", taken_at_the_last_moment)
    fleet.send("maple", "sensor/pendant", "on")
    wait_for(lambda: refused and not any(thread.is_alive() for thread in phone._threads))
    assert not fleet.phoned("maple")
    fleet.start("maple")
    assert wait_for(lambda: fleet.phoned("maple"))


def test_without_the_database_nothing_is_acknowledged_or_sent_and_nothing_is_lost(line, fleet, monkeypatch):
    fleet.start("maple", url=line.url)
    line.lose_reply_to = b"first"
    fleet.observe("maple", "first")
    assert fleet.works("maple") and line.lost == 1 and fleet.observed("maple") == ["first", "probe"]

    acknowledged, real = [], Client.acknowledge
    monkeypatch.setattr(Client, "acknowledge", lambda self, got: (acknowledged.extend(got), real(self, got)))
    monkeypatch.setattr("carecue.fleet.keeper.PATIENCE", 0.3)
    line.cut()
    fleet.send("maple", "sensor/door", "neither on nor off")  # it decides nothing
    wait_for(lambda: "offline" in fleet.device.on("status"))
    fleet.send("maple", "sensor/pendant", "on")
    assert not [got for got in acknowledged if "/sensor/" in got.message.topic] and not fleet.phoned("maple")
    line.up = True
    wait_for(lambda: fleet.phoned("maple"))
    assert fleet.observed("maple").count("first") == 1
    assert [record["value"] for record in fleet.store("maple").journal("sensor")].count("on") == 1


def test_carers_hear_of_a_long_outage_each_hour_and_of_its_end(fleet):
    for name in ("maple", "oak", "elm"):
        fleet.write(name)
    alarm, files, relied_on = Alarm(after=180), fleet.director.folder.sites, ["maple", "oak"]

    def at(now, running, count):
        alarm.heard(relied_on, running, now)
        wait_for(lambda: (alarm.tick(files, now), len(fleet.ntfy.accepted) >= count and not alarm.busy)[1])
        return [message["title"] for message in fleet.ntfy.accepted]

    assert at(0, relied_on, 0) == at(179, ["oak"], 0) == []
    fleet.ntfy.replies.append((500, {}))
    assert at(181, ["oak"], 0) == [] and alarm.untold == 1
    assert at(212, ["oak"], 1) == at(3000, ["oak"], 1) == ["Not watching maple"] and alarm.untold == 0
    assert "Check on people in person" in fleet.phoned("maple")[0]["message"]
    assert at(3900, ["oak"], 2) == ["Not watching maple"] * 2
    assert at(4000, relied_on, 3)[2:] == at(9000, relied_on, 3)[2:] == ["Watching maple again"]
