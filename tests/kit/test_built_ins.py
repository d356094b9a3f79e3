"""Every built-in dialect, recognizer and rule keeps the contract. A new one needs a case here."""

import json

import numpy as np
import pytest

from carecue import Frame, Samples, Training
from carecue.learn.datasets import Reader
from carecue.learn.workflow import fit
from carecue.registry import load_registry
from carecue.testing import Home, check_contract
from support import wrists
from support.household import SENSORS, STEPS, write_household

CLASSES = load_registry().classes
BUILT_IN = [
    name
    for role in ("dialect", "recognizer", "rule")
    for name, cls in CLASSES[role].items()
    if cls.__module__.startswith(("carecue_plugins.", "carecue_rules."))
]
CASES = {}


def case(name):
    """Each is given the `request` fixture, and returns a home in which the plugin has spoken."""
    return lambda function: CASES.setdefault(name, []).append(function)


def stream(home, sensor, values, rate, block=2.0):
    times, size = home.now + np.arange(1, len(values) + 1) / rate, round(block * rate)
    for first in range(0, len(values), size):
        rows = slice(first, first + size)
        home.feed(times[rows][-1], sensor, Samples(values[rows], times[first], times[rows]))
    return home


def trained(request, name, examples, labels=None):
    learner, path = CLASSES["learner"][name](), request.getfixturevalue("tmp_path") / "model.npz"
    fit(learner, examples, Training(learner.methods[0], labels)).save(path)
    return path


def recordings(request, kind, rate, signal, labels):
    """Three people do each of `labels` once."""
    folder, index = request.getfixturevalue("tmp_path") / "data", ["file,subject,label"]
    folder.mkdir()
    for seed, label in enumerate(labels * 3):
        values = signal(label, seed)
        header = "t,x,y,z" if values.ndim == 2 else "t,value"
        rows = np.column_stack([np.arange(len(values)) / rate, values])
        np.savetxt(folder / f"{seed}.csv", rows, "%.4f", ",", header=header, comments="")
        index.append(f"{seed}.csv,p{seed // len(labels)},{label}")
    (folder / "index.csv").write_text("\n".join(index))
    return Reader(kind).folder(folder)


def device(dialect, kind, root, *messages, **settings):
    """Messages are (topic, payload), and come a minute apart. In a topic, ~ stands for `root`."""

    @case(dialect)
    def play(_):
        home = Home(json.dumps({"sensors": {"s": {"kind": kind, "dialect": dialect, "topic": root, **settings}}}))
        for topic, payload in messages:
            home.publish(home.now + 60, topic.replace("~", root), payload)
        assert home.ignored() == []
        assert "on" in {record["value"] for record in home.records("sensor")}
        return home.until("00:00 +2d")


def door(topic, opened, shut, status, online, offline):
    """Opened and shut, with a repeat and a dropout."""
    states = [(topic, payload) for payload in (shut, opened, opened, shut)]
    return [*states, (status, offline), (status, online), (topic, opened)]


device(
    "zigbee2mqtt",
    "door",
    "zigbee2mqtt/box",
    *door("~", {"contact": False}, {"contact": True}, "~/availability", "online", "offline"),
)
device("zigbee2mqtt", "button", "zigbee2mqtt/bell", *[("~", {"action": action}) for action in ("single", "", "double")])
device("esphome", "door", "node", *door("~/binary_sensor/box/state", "ON", "OFF", "~/status", "online", "offline"))
device(
    "tasmota",
    "door",
    "box",
    *door("tele/~/SENSOR", {"Switch1": "ON"}, {"Switch1": "OFF"}, "tele/~/LWT", "Online", "Offline"),
)
device("shelly", "door", "shellies/box", *door("~/sensor/state", "open", "close", "~/online", "true", "false"))
device(
    "shelly",
    "button",
    "shellies/bell",
    *[("~/input_event/0", {"event": "S", "event_cnt": count}) for count in (4, 5, 5, 6)],
)
device(
    "zwave-js",
    "door",
    "zwave/box",
    *door(
        "~/113/0/Access_Control/Door_state",
        {"value": 22},
        {"value": 23},
        "~/status",
        {"value": True, "status": "Alive"},
        {"value": False, "status": "Dead"},
    ),
)
device("home-assistant", "door", "ha/binary_sensor/box", *door("~/state", "on", "off", "~/state", "off", "unavailable"))
device("json", "door", "box", *[("~", {"lid": {"open": up}}) for up in (False, True, True, False)], field="lid.open")


@case("sensor-logger")
def _(_):
    home = Home("sensors: {phone: {kind: accelerometer, rate_hz: 10, dialect: sensor-logger, topic: phone}}")
    for _ in range(5):
        rows = [
            {"name": name, "time": round((home.now + n / 10) * 1e9), "values": {"x": 0, "y": 0, "z": z}}
            for n in range(1, 11)
            for name, z in (("accelerometer", 0.1), ("gravity", 9.8))
        ]
        home.publish(home.now + 1, "phone", {"deviceId": "a", "sessionId": "b", "payload": rows})
    return home.until("00:05")


@case("espresense")
def _(_):
    home = Home("sensors: {tag: {kind: badge, person: alex, dialect: espresense, topic: espresense/devices/tag}}")
    for n in range(24):
        for room, distance in {"hall": 1 + 4 * (n >= 12), "bedroom": 6 - 4.5 * (n >= 12)}.items():
            home.publish(home.now + 2, f"espresense/devices/tag/{room}", {"rssi": -70 - n % 3, "distance": distance})
    return home.until("01:00")


@case("sensor-activity")
def _(_):
    home = Home("""
    sensors: {fridge: {kind: door}, kettle: {kind: switch}}
    recognizers:
      tea: {use: sensor-activity, person: alex, activity: tea, sensors: [fridge, kettle], match: sequence}
      snack: {use: sensor-activity, person: alex, activity: snack, sensors: fridge, min_duration: 20s, join: 5m}
    """)
    return home.pulse("08:00", "fridge", "30s").pulse("08:02", "kettle", "3m").pulse("08:05", "fridge").until("09:00")


@case("load-cell")
def _(_):
    home = Home("{sensors: {bed: {kind: weight, person: alex}}, recognizers: {in: {use: load-cell, sensors: bed}}}")
    for when, kg in (("00:01", 0.3), ("01:00", 70), ("03:00:00", 4), ("03:00:01", 71), ("05:00", 340), ("07:00", 0.5)):
        home.sensor(when, "bed", kg)
    return home.until("08:00")


@case("home-adl")
def _(request):
    examples = Reader("on/off").folder(write_household(request.getfixturevalue("tmp_path")))
    day = {"use": "home-adl", "person": "alex", "model": str(trained(request, "home-adl", examples))}
    sensors = {name: {"kind": kind} for name, (kind, _) in SENSORS.items()}
    home = Home(json.dumps({"sensors": sensors, "recognizers": {"day": day}}), "05:00")
    for label, when in (("wash", "07:20"), ("breakfast", "08:30")):
        for after, sensor, value in STEPS[label]:
            home.sensor(home.time(when) + after, sensor, value)
    return home.until("09:30")


@case("wrist-adl")
def _(request):
    shared = request.getfixturevalue("shared")
    home = Home("""
    sensors: {wrist: {kind: accelerometer, person: alex, rate_hz: 20}}
    recognizers: {washing: {use: wrist-adl, sensor: wrist}}
    """)
    values = np.r_[wrists.clip(shared, "brush_teeth"), wrists.clip(shared, "walk", 30)]
    return stream(home, "wrist", values, wrists.RATE).until("00:05")


@case("nursing")
def _(request):
    def signal(label, seed):
        beat, t = {"drip": 1, "pulse": 4, "walking": 2}[label], np.arange(750) / 25
        noise = np.random.default_rng(seed).normal([0.1, 0.2, 0.97], 0.003, (750, 3))
        return noise + np.outer(np.sin(2 * np.pi * beat * t), [0.12, 0.06, 0.03]) * (1 + beat)

    examples = recordings(request, "accelerometer", 25, signal, ["drip", "pulse", "walking"])
    home = Home(f"""
    sensors: {{wrist: {{kind: accelerometer, person: sam, rate_hz: 25}}}}
    recognizers: {{care: {{use: nursing, sensors: wrist, model: "{trained(request, "nursing", examples)}"}}}}
    """)
    return stream(home, "wrist", np.r_[signal("drip", 20), signal("pulse", 21)], 25).until("00:05")


@case("bed-mobility")
def _(request):
    def signal(label, seed):
        random, t = np.random.default_rng(seed), np.arange(400) / 100
        burst = 500 * np.sin(2 * np.pi * {"normal": 5, "weak": 22}[label] * t) + random.normal(0, 60, 400)
        return np.r_[np.zeros(300), burst * np.hanning(400), np.zeros(800)] + random.normal(512, 1, 1500)

    model = trained(request, "bed-mobility", recordings(request, "piezo", 100, signal, ["normal", "weak"]))
    home = Home(f"""
    sensors: {{strip: {{kind: piezo, person: alex}}}}
    recognizers: {{rising: {{use: bed-mobility, sensor: strip, model: "{model}"}}}}
    """)
    values = np.concatenate([signal(label, 20 + n) for n, label in enumerate(["normal", "weak"] * 2)])
    return stream(home, "strip", values, 100).until("00:05")


@case("posture")
def _(request):
    data = dict(np.load(request.getfixturevalue("shared") / "data/beds/pmat-1/P01.npz"))
    home = Home("""
    sensors: {mat: {kind: pressure-mat, person: alex, rows: 64, columns: 32}}
    recognizers: {lying: {use: posture, sensor: mat, hold: 5s}}
    """)
    for label in ("supine", "left"):
        for frame in data["frames"][(data["posture"] == label) & (data["variant"] == "flat")][10:30]:
            home.feed(home.now + 1, "mat", Frame(frame.astype(float), home.now + 1))
    return home.until("00:05")


def lying(home, seconds, roll):
    gravity = [np.cos(np.radians(roll)), np.sin(np.radians(roll)), 0]
    return stream(home, "chest", np.random.default_rng(seconds).normal(gravity, 0.01, (10 * seconds, 3)), 10)


@case("trunk-posture")
def _(_):
    home = Home("""
    sensors: {chest: {kind: accelerometer, person: alex, rate_hz: 10}}
    recognizers: {trunk: {use: trunk-posture, sensor: chest}}
    """)
    for pose, roll in (("supine", 0), ("left", -60)):
        lying(home.observe(home.now, f"calibrate_{pose}"), 10, roll)
    for roll in (0, 90, -90):
        lying(home, 20, roll)
    return home.until("00:05")


@case("turning")
def _(_):
    home = Home("""
    sensors: {ankle: {kind: actigraph, person: alex}}
    recognizers: {turns: {use: turning, sensor: ankle}}
    """)
    counts = np.zeros(720)
    for n, minute in enumerate(range(70, 650, 90)):
        counts[minute : minute + 7] = 300 + 40 * n
    return stream(home, "ankle", counts, 1 / 60, block=600).until("13:00")


@case("turning")
def _(_):
    home = Home("recognizers: {turns: {use: turning, person: alex}}")
    for when, label in (("01:00", "supine"), ("02:00", "left"), ("03:00", "unknown"), ("04:00", "right")):
        home.observe(when, label)
    return home.observe("05:00", "supine").until("06:00")


@case("routine")
def _(_):
    home = Home("""
    sensors: {box: {kind: door}}
    recognizers: {pills: {use: sensor-activity, person: alex, activity: pills, sensors: box}}
    rules: {morning: {use: routine, person: alex, activity: pills, from: "06:00", by: "09:00"}}
    """)
    home.sensor("00:00", "box", "off").pulse("09:15", "box").pulse("07:00 +1d", "box")
    return home.answer("09:40 +2d", "done", by="sam").until("12:00 +2d")


@case("reposition")
def _(_):
    home = Home("rules: {turns: {use: reposition, person: alex, every: 2h, relief: 15m}}")
    home.observe("00:00", "supine").observe("02:10", "left").observe("03:00", "right")
    return home.answer("05:05", "done", by="sam").observe("06:00", "out_of_bed").until("09:00")


@case("reposition")
def _(_):
    home = Home(
        "{sensors: {bed: {kind: bed, person: alex}}, rules: {turns: {use: reposition, person: alex, every: 2h}}}"
    )
    return (
        home.sensor("00:00", "bed", "on").answer("02:05", "done", by="sam").sensor("05:00", "bed", "off").until("09:00")
    )


@case("reposition")
def _(_):
    home = Home("""
    sensors: {chest: {kind: accelerometer, person: alex, rate_hz: 10}}
    recognizers: {trunk: {use: trunk-posture, sensor: chest}}
    rules: {turns: {use: reposition, person: alex, every: 1m, relief: 10s}}
    """)
    for pose, roll in (("supine", 0), ("left", -60)):
        lying(home.observe(home.now, f"calibrate_{pose}"), 10, roll)
    return lying(lying(home, 100, 0), 30, 90)


@case("bed-exit")
def _(_):
    home = Home("{sensors: {bed: {kind: bed, person: alex}}, rules: {up: {use: bed-exit, person: alex}}}")
    return home.pulse("00:00", "bed", "2h").pulse("02:06", "bed", "1h").answer("03:08", "done", by="sam").until("04:00")


@case("call")
def _(_):
    home = Home("{sensors: {pendant: {kind: button, person: alex}}, rules: {help: {use: call, person: alex}}}")
    home.sensor("09:00", "pendant", "on").answer("09:01", "seen", by="sam").sensor("09:03", "pendant", "on")
    return home.answer("09:06", "done", by="sam").observe("10:00", "help").until("10:05")


@case("inactivity")
def _(_):
    home = Home("""
    sensors: {hall: {kind: motion}, bed: {kind: bed}, front: {kind: door}}
    rules: {well: {use: inactivity, person: alex, exits: front, still_for: 2h, in_bed_for: 3h}}
    """)
    home.sensor("00:00", "bed", "off").sensor("00:00", "front", "off").pulse("00:30", "hall").pulse("02:40", "hall")
    return home.pulse("03:00", "bed", "3h10m").pulse("06:20", "front").until("07:00")


@case("left-on")
def _(_):
    home = Home(
        "{sensors: {hob: {kind: switch}}, rules: {hob: {use: left-on, person: alex, sensor: hob, thing: burner}}}"
    )
    return (
        home.sensor("12:00", "hob", "on").answer("12:16", "done", "alex").sensor("12:25", "hob", "off").until("13:00")
    )


@case("task")
def _(_):
    home = Home("""
    sensors: {tap: {kind: switch}, box: {kind: door}}
    rules:
      morning:
        use: task
        person: alex
        start: {at: "08:00"}
        steps: [{name: Wash, sensor: tap}, {activity: brush_teeth}, {name: Tablets, sensor: box}]
    """)
    home.sensor("00:00", "tap", "off").sensor("00:00", "box", "off")
    return home.pulse("08:06", "tap").observe("08:06:30", "brush_teeth").pulse("08:15", "box").until("10:00")


@case("hand-hygiene")
def _(_):
    home = Home("""
    people: {nia: {role: staff}, sam: {role: caregiver}}
    sensors: {tag: {kind: badge, person: nia}, gel: {kind: dispenser, room: a}}
    rules: {hands: {use: hand-hygiene, staff: nia, rooms: a}}
    """)
    home.sensor("08:00", "tag", "hall").sensor("09:00", "tag", "a").sensor("09:00:20", "gel", "on")
    return home.sensor("09:10", "tag", "hall").until("10:00")


def test_every_built_in_has_a_case():
    assert "routine" in BUILT_IN
    assert [name for name in BUILT_IN if name not in CASES] == []


@pytest.mark.parametrize(
    ("name", "play"), [pytest.param(name, play, id=name) for name in BUILT_IN for play in CASES.get(name, ())]
)
def test_it_keeps_the_contract(name, play, request):
    check_contract(play(request), name)
