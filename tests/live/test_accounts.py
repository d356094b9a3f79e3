"""The embedded broker's accounts, tried with real clients against a broker that the test starts."""

import json
import re
import socket
import subprocess
from pathlib import Path
from queue import SimpleQueue

import paho.mqtt.client as paho
import pytest

from carecue.errors import InputError
from carecue.live import broker
from carecue.live.broker import free_port
from carecue.live.listen import listening
from carecue.site.network import Mqtt
from carecue.site.review import review
from support.home import carecue, make_site
from support.live import Live
from support.servers import wait_for

SITE = """
broker:
  listen: 127.0.0.1:{port}
  password: own-secret
  {more}
  accounts:
    box: {{password: box-secret, sensors: pillbox}}
    zigbee: {{password: zigbee-secret, bridge: zigbee2mqtt}}
    porch: {{password: porch-secret, sensors: porch}}
sensors:
  pillbox: {{kind: door}}
  pendant: {{kind: button, person: alex}}
  hall: {{kind: motion, dialect: zigbee2mqtt, topic: zigbee2mqtt/flat/hall}}
  porch: {{kind: motion, dialect: zigbee2mqtt, topic: {porch}}}
rules:
  help: {{use: call, person: alex}}
"""
ROOT = "carecue/maple/"


def site_text(port=1883, more="", porch="out.side/porch"):
    return SITE.format(port=port, more=more, porch=porch)


class Client:
    def __init__(self, port, name, password=None, client_id="", will=None, ca_file=None, clean=True):
        self.heard, self._replies = [], SimpleQueue()
        self.client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, client_id, clean_session=clean, reconnect_on_failure=False
        )
        if name:
            client.username_pw_set(name, password or f"{name}-secret")
        if will:
            client.will_set(*will, qos=1, retain=True)
        if ca_file:
            client.tls_set(str(ca_file))
            client.tls_insecure_set(True)  # signed as expected, but issued for the name that sensors would use
        client.on_connect = lambda _c, _d, _f, code, _p: self._replies.put(not code.is_failure)
        client.on_subscribe = lambda _c, _d, _m, codes, _p: self._replies.put(not codes[0].is_failure)
        client.on_disconnect = lambda *_: self._replies.put(False)
        client.on_message = lambda _c, _d, message: self.heard.append(message.topic)
        client.connect("127.0.0.1", port)
        client.loop_start()
        self.admitted = self._replies.get(timeout=30)

    def subscribe(self, topic, qos=1):
        self.client.subscribe(topic, qos)
        return self._replies.get(timeout=30)

    def publish(self, topic, payload, qos=1, retain=False):
        sent = self.client.publish(topic, payload if isinstance(payload, str) else json.dumps(payload), qos, retain)
        wait_for(lambda: not self.client.is_connected() or sent.is_published())

    def drop(self):
        """As a power cut would, so that the will is sent."""
        self.client.socket().shutdown(socket.SHUT_RDWR)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


@pytest.fixture
def home(tmp_path):
    port, clients = free_port(), []
    live = Live(site_text(port), tmp_path, port, login=("carecue", "own-secret"))

    def connect(*login, **more):
        clients.append(Client(port, *login, **more))
        return clients[-1]

    live.client, live.port = connect, port
    yield live
    for client in clients:
        client.client.disconnect()
    live.close()


def changes(live, sensor):
    return [r["value"] for r in live.records if r["type"] == "sensor" and r["sensor"] == sensor]


def test_sensors_and_a_bridge_work_and_strangers_do_not(home):
    assert not home.client(None).admitted
    assert not home.client("box", "zigbee-secret").admitted
    home.client("box").publish(f"{ROOT}sensor/pillbox", "on")
    home.client("porch").publish("out.side/porch", {"occupancy": True})
    # What Zigbee2MQTT does: a will, a subscription to its whole tree, retained news, then its devices.
    zigbee = home.client("zigbee", will=("zigbee2mqtt/bridge/state", '{"state":"offline"}'))
    assert zigbee.subscribe("zigbee2mqtt/#", 0)
    assert zigbee.subscribe("homeassistant/status")
    zigbee.publish("zigbee2mqtt/bridge/devices", [], retain=True)
    zigbee.publish("zigbee2mqtt/flat/hall", {"occupancy": True}, qos=0)
    home.device.publish("zigbee2mqtt/bridge/request/permit_join", {"time": 60})
    home.wait(lambda: all(changes(home, sensor) == ["on"] for sensor in ("pillbox", "porch", "hall")))
    home.wait(lambda: "zigbee2mqtt/bridge/request/permit_join" in zigbee.heard)
    zigbee.drop()
    home.wait(lambda: changes(home, "hall") == ["on", "unknown"])


@pytest.mark.parametrize("name", ["box", "zigbee"])
def test_a_sensor_reads_no_care_data(home, name):
    home.device.publish(f"{ROOT}sensor/pillbox", "on", retain=True)
    earlier = home.client("carecue", "own-secret", client_id="dashboard", clean=False)
    assert earlier.subscribe(f"{ROOT}#")
    earlier.close()
    home.send("sensor/pendant", "on").settle()
    readers = [home.client(name, client_id="dashboard", clean=False)]
    wanted = ["#", "+/#", "+/+/+/+", "carecue/#", f"{ROOT}reminder/sam", f"{ROOT}state/+", f"{ROOT}sensor/+"]
    wanted += ["homeassistant/#", "out.side/porch", "$MQTT/#", "$MQTT/sub/#", "$MQTT/sub/+", "$JS/#", ">", "*/>"]
    for topic in wanted:
        for qos in (0, 1):
            readers.append(home.client(name))
            assert not readers[-1].subscribe(topic, qos), topic
    home.send("sensor/pillbox", "off").send("observe", {"person": "alex", "label": "turn"}).settle()
    home.wait(lambda: home.device.on("observation/alex"))
    assert [topic for reader in readers for topic in reader.heard] == []


@pytest.mark.parametrize("name", ["box", "zigbee"])
def test_a_sensor_posts_nothing_but_its_own(home, name):
    home.send("sensor/pendant", "on").settle()
    watcher = home.client("carecue", "own-secret")
    assert watcher.subscribe("#")
    forbidden = {
        f"{ROOT}answer": {"id": home.reminders()[0]["id"], "answer": "done", "is": "forged"},
        f"{ROOT}away": {"person": "alex", "for": "3h"},
        f"{ROOT}observe": {"person": "alex", "label": "turn"},
        f"{ROOT}test-alert": {"to": "sam"},
        f"{ROOT}sensor/pendant": "on",
        f"{ROOT}state/porch": "on",
        f"{ROOT}status": "offline",
        f"$MQTT/msgs/{ROOT}away": {"person": "alex", "for": "3h"},
        "out.side/porch": {"occupancy": True},
    }
    handled, records = home.service.handled, len(home.records)
    for topic, payload in forbidden.items():
        for qos in (0, 1, 2):
            home.client(name).publish(topic, payload, qos, retain=True)
        if (dying := home.client(name, will=(topic, json.dumps(payload)))).admitted:
            dying.drop()
    home.send("sensor/pillbox", "on")
    home.wait(lambda: f"{ROOT}sensor/pillbox" in watcher.heard and changes(home, "pillbox"))
    assert home.service.handled == handled + 1
    assert [r["type"] for r in home.records[records:]] == ["sensor"]
    late = home.client("carecue", "own-secret")
    late.client.on_message = lambda _c, _d, message: late.heard.append((message.topic, message.payload))
    assert late.subscribe("#")
    late.publish("last", "")
    wait_for(lambda: ("last", b"") in late.heard)
    kept = dict(late.heard)
    assert (kept.pop(f"{ROOT}status"), kept.pop(f"{ROOT}state/porch")) == (b"online", b"unknown")
    assert not kept.keys() & forbidden.keys()


def test_a_sensor_cannot_stand_in_for_carecue_or_use_the_other_port(home):
    assert home.client("box", client_id="carecue-maple").admitted
    home.send("sensor/pillbox", "on")
    assert wait_for(lambda: home.device.on("status")) == ["online"]
    log = (home.site.data_dir / "broker" / "broker.log").read_text()
    port = int(re.search(r"client connections on 127.0.0.1:(\d+)", log)[1])
    for user, password in (("box", "box-secret"), ("carecue", "own-secret")):
        with socket.create_connection(("127.0.0.1", port), 30) as nats, nats.makefile("rb") as lines:
            lines.readline()
            nats.sendall(f"CONNECT {json.dumps({'user': user, 'pass': password})}\r\nPING\r\n".encode())
            assert b"Authorization Violation" in lines.readline()


def test_an_account_follows_its_sensor_to_a_new_topic(home, tmp_path):
    home.service.use(make_site(site_text(home.port, porch="garden/porch"), folder=tmp_path))
    home.wait(lambda: "Reloaded server" in (home.site.data_dir / "broker" / "broker.log").read_text())
    porch = home.client("porch")
    home.wait(lambda: porch.publish("garden/porch", {"occupancy": True}) or changes(home, "porch"))


def test_tls(tmp_path):
    files = ["-newkey", "rsa:2048", "-keyout", tmp_path / "key.pem", "-out", tmp_path / "cert.pem"]
    subprocess.run(["openssl", "req", "-x509", "-nodes", "-subj", "/CN=box", *files], check=True, capture_output=True)
    port = free_port()
    live = Live(site_text(port, "tls: {cert_file: cert.pem, key_file: key.pem}"), tmp_path, port, online=False)
    try:
        live.wait(lambda: live.service.online)
        assert not Client(port, "box").admitted
        box = Client(port, "box", ca_file=tmp_path / "cert.pem")
        box.publish(f"{ROOT}sensor/pillbox", "on")
        box.close()
        live.wait(lambda: changes(live, "pillbox") == ["on"])
    finally:
        live.close()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("  password: own-secret\n", "", "needs a 'password' too"),
        ("box-secret", "own-secret", "not carecue's own"),
        ("sensors: pillbox", "sensors: pilbox", "Did you mean 'pillbox'"),
        (", sensors: pillbox", "", "could publish nothing"),
        ("bridge: zigbee2mqtt", "bridge: carecue/maple", "cannot be given"),
        ("bridge: zigbee2mqtt", "bridge: '*'", "cannot be given"),
        ("bridge: zigbee2mqtt", "bridge: '#'", "must be a base topic"),
        ("out.side/porch", "carecue/maple/answer", "cannot be given"),
        ("zigbee2mqtt, topic: out.side/porch", "tasmota, topic: zigbee2mqtt", "would read 'porch'"),
        ("out.side/porch", "zigbee2mqtt/porch", "would read 'porch'"),
    ],
)
def test_an_unsafe_account_is_refused(old, new, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        review(make_site(site_text().replace(old, new)), 1.8e9)
    assert "-secret" not in str(refusal.value)


def test_the_documented_rules_for_mosquitto_hold(mosquitto, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "security.md").read_text("utf-8")
    (tmp_path / "acl").write_text(re.search(r"```acl\n(.*?)```", page, re.DOTALL)[1])
    # With no password file, Mosquitto takes a client's word for its name, which is all that the rules need.
    mosquitto.start("allow_anonymous true", f"acl_file {tmp_path / 'acl'}", "use_username_as_clientid true")
    ours, watch = Client(mosquitto.port, "carecue"), Client(mosquitto.port, "watch", client_id="carecue")
    assert ours.subscribe(f"{ROOT}#")
    watch.subscribe("#")
    ours.publish(f"{ROOT}reminder/sam", "private")
    for topic in ("answer", "sensor/pillbox", "sensor/wrist"):
        watch.publish(ROOT + topic, "on")
    wait_for(lambda: f"{ROOT}sensor/wrist" in ours.heard)
    assert (ours.heard, watch.heard) == ([f"{ROOT}reminder/sam", f"{ROOT}sensor/wrist"], [])
    ours.close()
    watch.close()


def test_a_client_that_never_comes_back_cannot_fill_the_broker(home, monkeypatch):
    gone = home.client("zigbee", client_id="gone", clean=False)
    assert gone.subscribe("zigbee2mqtt/#")
    gone.close()
    for _ in range(4):
        home.device.publish("zigbee2mqtt/bridge/devices", "x" * 500_000)
    monkeypatch.setattr(broker, "_FULL", 10**6)
    monkeypatch.setattr(broker, "_WEIGH_EVERY", 0.0)
    home.wait(lambda: not home.service.online).wait(lambda: home.service.online)
    assert sum(path.stat().st_size for path in home.site.data_dir.rglob("*.blk")) < 10**5
    assert changes(home.connect().send("sensor/pillbox", "on"), "pillbox") == ["on"]


def test_listening_says_what_the_broker_refuses(home, tmp_path):
    url = f"mqtt://zigbee:zigbee-secret@127.0.0.1:{home.port}"
    mqtt, topics, heard, warned = Mqtt.model_validate(url), ["zigbee2mqtt/#", "carecue/#"], [], []
    with pytest.raises(InputError, match=r"does not let us read carecue/#\."), listening(mqtt, topics, heard.append):
        pass
    with listening(mqtt, topics, heard.append, warned.append):
        assert len(warned) == 1
        assert "does not let us read carecue/#." in warned[0]
        home.device.publish("zigbee2mqtt/flat/hall", "{}")
        wait_for(lambda: heard)
    site = tmp_path / "site.yaml"
    site.write_text(f"site: maple\ntimezone: UTC\nmqtt: {url}\npeople: {{alex: {{role: resident}}}}\n")
    for command, source, topic in (("discover", url, "every topic (#)"), ("record", site, ROOT)):
        done = carecue(command, source, "--for", "1s")
        assert done.returncode == 2
        assert f"does not let us read {topic}" in " ".join(done.stderr.split())
