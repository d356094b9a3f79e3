import json
import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

from carecue import Message
from carecue.cli.watch import Watcher
from carecue.live.broker import free_port
from carecue.site.load import load_site
from support.home import Home, carecue, json_lines
from support.servers import Device, wait_for

HEAD = "site: maple\ntimezone: UTC\npeople: {alex: {}, sam: {role: caregiver}}\n"
ODD_NAMES = ["007", "1e3", "no", "null", 'a: "b", {c} \\ [red]', "Küche/Tür 🚪", "2027-01-01", "廊下", "Hall", "hall"]
SAMPLES = [{"name": "totalacceleration", "time": n * 4e7, "values": {"x": 0, "y": 0, "z": 9.8}} for n in range(3)]
INVENTORY = [
    {"friendly_name": "pad", "definition": {"exposes": [{"property": "pressure", "type": "binary"}]}},
    {"friendly_name": "weather", "definition": {"exposes": [{"property": "pressure", "type": "numeric"}]}},
    {"friendly_name": "Coordinator", "definition": None},
]
# topic, payload, and the (kind, dialect, topic) that it shows
TRAFFIC = [
    ("flat/z2m/bridge/devices", INVENTORY, ("bed", "zigbee2mqtt", "flat/z2m/pad")),
    ("zigbee2mqtt/sos", {"action": "emergency"}, ("button", "zigbee2mqtt", "zigbee2mqtt/sos")),
    ("zigbee2mqtt/sos/action", "emergency", None),
    ("zigbee2mqtt/lamp/set", {"power": 1}, None),
    ("node/status", "online", None),
    ("node/binary_sensor/in_bed/state", "ON", ("bed", "esphome", "node")),
    ("node/sensor/bed_weight/state", "70.2", ("weight", "esphome", "node")),
    ("node/sensor/wifi_signal/state", "-61", None),
    ("tele/sofa/SENSOR", {"Switch2": "ON"}, ("chair", "tasmota", "sofa")),
    ("shellies/shellydw2-1/sensor/state", "open", ("door", "shelly", "shellies/shellydw2-1")),
    ("shellies/shellybutton1-2/input_event/0", {"event": "S"}, ("button", "shelly", "shellies/shellybutton1-2")),
    ("annexe/status/input:1", {"id": 1, "state": True}, ("switch", "shelly", "annexe")),
    ("zwave/hall/pir/113/0/Home_Security/Motion_sensor_status", "8", ("motion", "zwave-js", "zwave/hall/pir")),
    ("ha/binary_sensor/x1/state", "on", ("door", "home-assistant", "ha/binary_sensor/x1")),
    ("ha/binary_sensor/x1/device_class", '"opening"', None),
    ("ha/sensor/outside_temperature/state", "4.5", None),
    ("espresense/devices/tag/hall", {"distance": 1}, ("badge", "espresense", "espresense/devices/tag")),
    (
        "phones",
        {"deviceId": "0123", "sessionId": "a", "payload": SAMPLES},
        ("accelerometer", "sensor-logger", "phones"),
    ),
    ("printer/status", "{broken", None),
    *((f"zigbee2mqtt/{n}", {"contact": False}, ("door", "zigbee2mqtt", f"zigbee2mqtt/{n}")) for n in ODD_NAMES),
]


def encoded(payload):
    return payload if isinstance(payload, str) else json.dumps(payload)


def capture(path, traffic):
    lines = ({"time": 1.8e9 + n, "topic": t, "payload": encoded(p)} for n, (t, p, _) in enumerate(traffic))
    path.write_text("\n".join(map(json.dumps, lines)))
    return path


@contextmanager
def started(*arguments):
    """A command, once it has said that it is listening."""
    command, pipe = [sys.executable, "-m", "carecue", *map(str, arguments)], subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            assert "Ctrl-C" in process.stderr.readline()
            yield process
        finally:
            process.terminate()


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_what_is_discovered_passes_check_and_reads_the_same_messages(tmp_path, monkeypatch, encoding):
    monkeypatch.setitem(os.environ, "PYTHONIOENCODING", encoding)
    file, site = capture(tmp_path / "heard.jsonl", TRAFFIC), tmp_path / "site.yaml"
    site.write_text(f"{HEAD}mqtt: mqtt://127.0.0.1:{free_port()}\n{carecue('discover', file).stdout}", "utf-8")
    assert carecue("check", site).returncode == 0
    sensors = load_site(site).sensors
    assert sorted((s.kind, s.dialect, s.topic) for s in sensors.values()) == sorted(t[2] for t in TRAFFIC if t[2])
    assert set(ODD_NAMES) <= {sensor.name for sensor in sensors.values()}
    assert (sensors["phone-0123"].rate_hz, sensors["phone-0123"].device) == (25, "0123")
    assert set(sensors) - {r.get("sensor") for r in json_lines(carecue("replay", site, file, "--json"))} == {"pad"}


def test_discover_on_a_broker_leaves_out_what_the_site_has(mosquitto, tmp_path):
    device = Device(mosquitto.start().port)
    for name in ("hall", "mat"):
        device.publish(f"zigbee2mqtt/{name}", {"contact": True}, retain=True)
    found = json_lines(carecue("discover", mosquitto.url, "--for", "1s", "--json"))
    assert [line["id"] for line in found] == ["hall", "mat"]
    sensors = "sensors: {hall: {kind: bed, dialect: zigbee2mqtt, topic: zigbee2mqtt/mat}}"
    (tmp_path / "site.yaml").write_text(f"{HEAD}mqtt: {mosquitto.url}\n{sensors}")
    result = carecue("discover", tmp_path / "site.yaml", "--for", "1s")
    device.close()
    assert result.stdout.splitlines()[1:] == [
        "  hall-door: {kind: door, dialect: zigbee2mqtt, topic: zigbee2mqtt/hall, name: hall}"
    ]
    assert "1 that the site has already" in result.stderr and "Warning" not in result.stderr


def test_discover_says_what_is_wrong_and_never_repeats_a_password(tmp_path):
    for source, cause in [
        ("http://a:secret@127.0.0.1", "mqtt://host"),
        (f"mqtt://a:secret@127.0.0.1:{free_port()}", "reached"),
    ]:
        result = carecue("discover", source)
        assert result.returncode == 2 and cause in result.stderr and "secret" not in result.stderr
    result = carecue("discover", capture(tmp_path / "c.jsonl", [("acme/7", {"open": 1}, None)]))
    assert (result.returncode, result.stdout) == (0, "") and "'acme/7'. The json dialect" in result.stderr


SENSORS = """
sensors:
  hall: {kind: motion, dialect: zigbee2mqtt, topic: zigbee2mqtt/Hall}
  sos: {kind: button, person: alex, dialect: shelly, topic: sos}
  box: {kind: door, debounce: 2s}
  wrist: {kind: accelerometer, rate_hz: 25, dialect: sensor-logger, topic: phones}
rules:
  help: {use: call, person: alex}
"""
PRESS = ("sos/input_event/0", {"event": "S", "event_cnt": 1})


def test_watch_says_what_each_message_became():
    home = Home(SENSORS)
    watcher, hall, box = Watcher(home.site, home.now), "zigbee2mqtt/Hall", "carecue/maple/sensor/box"
    steps = [
        (hall, {"occupancy": True}, True, "hall ignored it is the broker's stored copy"),
        (hall, {"occupancy": True}, False, "hall activity on"),
        (hall, {"occupancy": True}, False, "hall ignored no change: still on"),
        (hall, {"battery": 90}, False, "hall alive"),
        (hall, {"occupancy": 3}, False, "hall rejected 'occupancy' is not true or false"),
        (hall, {"occupancy": True, "last_seen": home.now * 1000}, False, "hall ignored no change"),
        (hall, {"occupancy": True, "last_seen": home.now * 1000 - 5000}, False, "hall ignored it is older"),
        ("zigbee2mqtt/hall", {}, False, f"None ignored no sensor listens to this topic. The site file has '{hall}'"),
        ("zigbee2mqtt/hall", {}, False, ""),
        ("homeassistant/sensor/x/config", {}, True, ""),
        ("carecue/maple/status", "online", False, ""),
        (*PRESS, False, "sos activity pressed"),
        (*PRESS, False, "sos ignored it repeats an old press"),
        ("sos/announce", {}, False, "sos ignored nothing in it"),
        ("phones", {"deviceId": "a", "payload": SAMPLES}, False, "wrist samples 3 at 25 Hz"),
        (box, "off", True, "box state off (how things stand"),
        (box, "ajar", False, "box rejected a door sensor sends on, off or unknown"),
        ("carecue/maple/sensor/bx", "on", False, "None rejected the site file has no sensor 'bx'. Did you mean"),
        ("carecue/maple/observe", {"person": "alex", "label": "lunch"}, False, "None observed Alex: lunch"),
        ("carecue/maple/answer", {"id": "help-1", "answer": "done"}, False, "None ignored only the service"),
        (box, "on", False, "box state a change is waiting"),
    ]
    for topic, payload, retain, expected in steps:
        lines = watcher.hear(Message(topic, encoded(payload).encode(), retain), home.now)
        told = [f"{line['sensor']} {line['outcome']} {line['text']}" for line in lines]
        assert [text[: len(expected) or None] for text in told] == ([expected] if expected else [])
    assert [(line["outcome"], line["text"]) for line in watcher.advance(home.now + 3)] == [("activity", "on")]


def test_watch_shows_the_message_behind_a_change_of_health():
    home = Home(SENSORS)
    lines = Watcher(home.site, home.now).hear(Message("carecue/maple/sensor/box", b"unknown"), home.now)
    assert [(line["payload"], line["text"]) for line in lines] == [
        ("unknown", "no change: still unknown"),
        (None, "offline"),
    ]


@pytest.mark.parametrize("embedded", [False, True])
def test_watch_does_not_disturb_a_running_service(mosquitto, tmp_path, embedded):
    port, site = mosquitto.port if embedded else mosquitto.start().port, tmp_path / "site.yaml"
    broker = f"broker: {{listen: '127.0.0.1:{port}'}}" if embedded else f"mqtt: {mosquitto.url}"
    site.write_text(f"{HEAD}web: 127.0.0.1:{free_port()}\n{broker}{SENSORS}")
    command = [sys.executable, "-m", "carecue", "run", site]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as service:
        try:
            device = wait_for(lambda: connected(port))
            wait_for(lambda: device.on("status"))
            with started("watch", site, "--json", "--sensor", "sos") as watching:
                device.publish("zigbee2mqtt/Hall", {"occupancy": True})
                device.publish(*PRESS)
                assert json.loads(watching.stdout.readline())["text"] == "pressed"
                wait_for(lambda: device.reminders("help"))
            assert watching.returncode == 0
            device.publish("zigbee2mqtt/Hall", {"occupancy": False})
            wait_for(lambda: device.on("state/hall")[-1:] == ["off"])
            assert (set(device.on("status")), len(device.reminders("help"))) == ({"online"}, 1)
            device.close()
        finally:
            service.terminate()


def connected(port):
    try:
        return Device(port)
    except OSError:
        return None


def test_watch_says_when_the_broker_goes_and_carries_on_when_it_is_back(mosquitto, tmp_path):
    (tmp_path / "site.yaml").write_text(f"{HEAD}mqtt: {mosquitto.start().url}{SENSORS}")
    with started("watch", tmp_path / "site.yaml") as watching:
        mosquitto.stop()
        assert "has gone" in watching.stderr.readline()
        device = Device(mosquitto.start().port)
        device.publish("carecue/maple/sensor/box", "\x1b[2Jajar\n[red]", retain=True)
        line = watching.stdout.readline()
        device.close()
    assert "box    rejected" in line and line.endswith("ajar [red]\n") and "\x1b" not in line
    assert not (tmp_path / "data").exists()
