import json
import signal
import stat
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from carecue import Message
from carecue.learn.recorder import Recorder
from carecue.live.broker import free_port
from carecue.live.jobs import send_digest
from carecue.store.access import Access
from carecue.store.store import Store
from support.home import carecue, make_site
from support.live import Live
from support.servers import Device, wait_for

SITE = """
site: maple
timezone: Europe/London
web: "off"
{broker}
digest: {{at: "09:30"}}
people:
  zelda: {{name: Zelda Quill}}
  bruno: {{}}
  sam: {{role: caregiver}}
  yusuf: {{role: caregiver}}
  quinn: {{role: staff}}
  nia: {{role: staff}}
sensors:
  zelda-box: {{kind: door}}
  zelda-bed: {{kind: bed, person: zelda, dialect: zigbee2mqtt, topic: zigbee2mqtt/zelda-bed}}
  zelda-wrist: {{kind: accelerometer, person: zelda, rate_hz: 50}}
  zelda-mat: {{kind: pressure-mat, person: zelda, rows: 2, columns: 2}}
  bruno-box: {{kind: door}}
  bruno-bed: {{kind: bed, person: bruno, room: ward, dialect: zigbee2mqtt, topic: zigbee2mqtt/bruno-bed}}
  quinn-badge: {{kind: badge, person: quinn}}
  nia-badge: {{kind: badge, person: nia}}
recognizers:
  zelda-pills: {{use: sensor-activity, person: zelda, activity: take_pills, sensors: [zelda-box]}}
  bruno-pills: {{use: sensor-activity, person: bruno, activity: take_pills, sensors: [bruno-box]}}
rules:
  zelda-pills: {{use: routine, person: zelda, activity: take_pills, from: "06:00", by: "09:00", say: Your warfarin.}}
  bruno-pills: {{use: routine, person: bruno, activity: take_pills, from: "06:00", by: "09:00", to: [yusuf, sam]}}
  hands: {{use: hand-hygiene, staff: [quinn, nia], rooms: [ward]}}
"""


class Unit:
    """A morning's life, recorded, with reminders left open."""

    def __init__(self, folder, broker, port):
        self.folder, self.text, self.port = folder, SITE.format(broker=broker), port
        (folder / "site.yaml").write_text(self.text)
        self.live = live = Live(self.text, folder, port)
        recorder = Recorder(live.site, live.site.data_dir / "recordings", "zelda", 2**20, live.clock.now())
        recorder.set_label("brush_teeth", live.clock.now())

        def send(topic, payload, retain=False):
            live.send(topic, payload, retain)
            text = payload if isinstance(payload, str) else json.dumps(payload)
            topic = topic if topic.count("/") > 1 else live.site.root + topic
            recorder.hear(Message(topic, text.encode()), live.clock.now())

        send("sensor/zelda-wrist", {"samples": [[0, 0, 1]] * 50})
        send("sensor/zelda-mat", {"frame": [[1, 2], [3, 4]]})
        for person in ("zelda", "bruno"):
            send(f"sensor/{person}-box", "off", retain=True)
            send(f"zigbee2mqtt/{person}-bed/availability", "online", retain=True)
            send("observe", {"person": person, "label": "turn", "by": "yusuf"})
            Access(live.service.store.path).issue("tablet", person, live.clock.now())
        send("away", {"person": "zelda", "for": "5m"})
        live.until("09:01")
        send("answer", {"id": live.reminders("bruno-pills")[0]["id"], "answer": "seen", "by": "yusuf"})
        send("answer", {"id": "zelda-pills-20270110-1", "answer": "done"})
        live.until("09:31")
        send_digest(live.service)
        for room in ("hall", "ward"):
            send("sensor/quinn-badge", room)
            send("sensor/nia-badge", room)
        live.until("09:31:20").settle()
        recorder.set_label(None, live.clock.now())
        recorder.captures.close()

    def run(self, *arguments, stdin=None):
        return carecue(arguments[0], "site.yaml", *arguments[1:], cwd=self.folder, stdin=stdin)

    def journal(self):
        with closing(Store.read(self.folder / "data", "maple")) as store:
            return store.journal()

    def holding(self, *words, under="data"):
        files = [path for path in (self.folder / under).rglob("*") if path.is_file()]
        return [p.name for p in files if any(w.encode() in p.read_bytes().lower() + p.name.encode() for w in words)]

    def restart_without(self, person):
        text = self.text.replace(f"{person}, ", "")
        kept = [line for line in text.splitlines() if person not in line]
        self.live = Live("\n".join(kept), self.folder, self.port, "09:32")
        return self.live


@pytest.fixture
def unit(tmp_path):
    port = free_port()
    made = Unit(tmp_path, f"broker: {{listen: '127.0.0.1:{port}'}}", port)
    yield made
    made.live.close()


def retained(port, wanted="last"):
    """The embedded broker may send what it has retained after the marker, so name what to wait for."""
    device, found = Device(port), {}
    device.client.on_message = lambda _c, _d, message: found.update({message.topic: message.payload})
    device.client.subscribe("#")
    device.publish("last", "one")
    wait_for(lambda: {"last", wanted} <= set(found))
    device.close()
    return found


def test_export_gives_a_residents_own_and_a_carers_part(unit):
    assert unit.run("export", "zelda").returncode == 0  # while the site runs
    out = unit.folder / "export-zelda"
    exported = [json.loads(line) for line in (out / "journal.jsonl").read_text().splitlines()]
    theirs = [r for r in unit.journal() if "zelda" in str([r.get(k) for k in ("person", "sensor", "source", "id")])]
    assert exported == theirs
    assert {r["type"] for r in exported} >= {"sensor", "observation", "reminder", "away", "answer", "gap"}
    assert np.load(next(out.rglob("*.npz")))["frames"].tolist() == [[[1, 2], [3, 4]]]
    assert unit.holding("bruno", "quinn", under="export-zelda") == []
    assert not any(path.stat().st_mode & 0o077 for path in [out, *out.rglob("*")])
    assert "is in use" in unit.run("export", "zelda").stderr
    assert unit.run("export", "yusuf").returncode == 0
    assert '"answer": "seen"' in (unit.folder / "export-yusuf" / "part-in-others-care.jsonl").read_text()


def test_a_resident_is_gone_from_every_file_and_the_other_is_whole(unit):
    assert "Stop that one first" in unit.run("erase", "zelda", "--yes").stderr
    unit.live.close()
    before = unit.journal()
    assert unit.run("erase", "zelda", stdin="y\n").returncode == 1
    assert unit.journal() == before
    assert len(unit.holding("zelda")) > 6

    erased = unit.run("erase", "zelda", stdin="zelda\n")
    assert erased.returncode == 0, erased.stderr
    assert all(word in erased.stdout for word in ("Backups", "Models", "phones", "activities.csv", "people.zelda"))
    assert unit.holding("zelda", "quill", "warfarin") == []
    after = unit.journal()
    assert [r for r in before if "zelda" not in json.dumps(r).lower() and r not in after] == []
    assert "bruno-box" in (unit.folder / "data" / "recordings" / "events.csv").read_text()
    live = unit.restart_without("zelda")
    assert Access(live.service.store.path).count("bruno", "tablet") == 1
    bed = "zigbee2mqtt/bruno-bed/availability"
    assert retained(unit.port, bed)[bed] == b"online"
    live.send("sensor/bruno-box", "on").settle()
    assert live.sent("bruno-pills") == ["09:32 closed yusuf", "09:32 closed sam"]
    assert unit.holding("zelda") == []


@pytest.mark.parametrize("person", ["yusuf", "quinn"])
def test_a_carer_is_gone_and_the_residents_records_stay(unit, person):
    unit.live.close()
    before = unit.journal()
    assert unit.run("erase", person, "--yes").returncode == 0
    assert unit.holding(person) == []
    for resident in ("zelda", "bruno"):
        assert len([r for r in unit.journal() if r.get("person") == resident]) == len(
            [r for r in before if r.get("person") == resident]
        )
    live = unit.restart_without(person).until("10:30")
    assert not [r for r in live.records if r["type"] == "discarded" or "failing" in r.get("text", "")]
    assert "bruno-pills" in [reminder.rule for reminder in live.service.engine.parts.reminders.open.values()]
    assert "nia" in live.service.engine.parts.rules["hands"].plugin.state.model_dump_json()


def test_retained_topics_are_cleared_on_another_broker(tmp_path, mosquitto):
    unit = Unit(tmp_path, f"mqtt: {mosquitto.start().url}", mosquitto.port)
    unit.live.close()
    before = retained(unit.port)
    assert unit.run("erase", "zelda", "--yes").returncode == 0
    assert retained(unit.port) == {topic: payload for topic, payload in before.items() if "zelda" not in topic}
    assert len(before) > len(retained(unit.port)) + 4
    mosquitto.stop()
    again = unit.run("erase", "zelda", "--yes")
    assert (again.returncode, "were not all cleared" in again.stderr) == (1, True)
    assert "Did you mean 'zelda'" in unit.run("erase", "zeld", "--yes").stderr


def test_files_are_private_and_secrets_stay_out_of_logs(tmp_path, ntfy):
    port = free_port()
    text = f"""
site: maple
timezone: UTC
web: 127.0.0.1:0
broker: {{listen: '127.0.0.1:{port}', password: hush-1, accounts: {{box: {{password: hush-2, sensors: box}}}}}}
people: {{alex: {{}}, sam: {{role: caregiver, notify: ["ntfy://sam:hush-3@{ntfy.host}/hush-4"]}}}}
sensors: {{box: {{kind: door}}}}
"""
    (tmp_path / "site.yaml").write_text(text)
    ntfy.replies += [(500, {"error": "down"})] * 9
    command = [sys.executable, "-m", "carecue", "run", "site.yaml", "--json"]
    with (tmp_path / "log").open("w") as log:
        running = subprocess.Popen(command, cwd=tmp_path, stdout=log, stderr=log, umask=0)
    try:
        wait_for(lambda: "Online" in (tmp_path / "log").read_text())
        device = Device(port, ("carecue", "hush-1"))
        device.publish("carecue/maple/test-alert", {"to": "sam"})
        wait_for(lambda: "not delivered" in (tmp_path / "log").read_text())
        device.close()
        said = carecue("record", "site.yaml", "--for", "0.1s", cwd=tmp_path, stdin="")
        data = [tmp_path / "data", *(tmp_path / "data").rglob("*")]
        assert {"carecue.db-wal", "broker.log", "sensors.csv"} <= {path.name for path in data}
        assert [path for path in data if stat.S_IMODE(path.stat().st_mode) & 0o077] == []
    finally:
        running.send_signal(signal.SIGTERM)
        running.wait(30)
    assert "hush" not in (tmp_path / "log").read_text() + said.stdout + said.stderr
    assert [p.name for p in data if p.is_file() and b"hush" in p.read_bytes()] == ["broker.conf"]
    assert "hush" not in repr(make_site(text).file)
