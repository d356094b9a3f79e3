"""Says what one device message became, in the words of the reference cases."""

import json

from carecue import Availability, Frame, Samples, Value
from carecue.engine.router import matches
from support.home import Home

DIALECTS = {
    "shelly_gen1": "shelly",
    "shelly_gen2": "shelly",
    "zwave_js_ui": "zwave-js",
    "ha_statestream": "home-assistant",
    "sensor_logger": "sensor-logger",
}


def outcome(dialect, kind, base, topic, payload, retain, **settings):
    rate = {"rate_hz": 50} if kind == "accelerometer" else {}
    home = one_sensor(kind, dialect, base, **rate, **settings)
    engine = home.player.engine
    taken, take = [], engine.parts.take
    engine.parts.take = lambda sensor, readings, retained=False: (
        take(sensor, readings, retained),
        taken.extend(readings),
    )
    if any(matches(pattern, topic) for pattern in engine.router.topics()):
        home.publish("08:00", topic, payload, retain)
    if engine.router.malformed:
        return "rejected"
    if engine.parts.sensors["s"].health.dropped_out:
        return "offline"
    values = [record["value"] for record in home.records("sensor")]
    if kind in ("button", "dispenser") and "on" in values:
        return "pressed"
    if kind == "badge" and values:
        return "on" if values[-1] == topic.rpartition("/")[2] else "off"
    if values and values[-1] in ("on", "off"):
        return values[-1]
    if any(isinstance(r, Samples | Frame) or (isinstance(r, Value) and values) for r in taken):
        return "samples"
    return "online" if any(isinstance(r, Availability) and r.online for r in taken) else "ignored"


def one_sensor(kind, dialect, topic, **settings):
    """A home at 08:00 whose one sensor is `s`."""
    sensor = {"kind": kind, "dialect": dialect, "topic": topic, **settings}
    return Home(json.dumps({"sensors": {"s": sensor}}), start="08:00")


def story(home, sensor="s"):
    """Its changes, with those that are no activity in brackets."""
    records = home.records("sensor", sensor=sensor)
    return " ".join(str(r["value"]) if r["activity"] else f"({r['value']})" for r in records)


def presses(home, sensor="s"):
    return len(home.records("sensor", sensor=sensor, value="on"))


def reference_cases(shared):
    cases = [json.loads(line) for line in (shared / "payloads.jsonl").read_text("utf-8").splitlines()]
    return [{**case, "dialect": DIALECTS.get(case["source"], case["source"])} for case in cases]
