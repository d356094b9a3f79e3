"""Says what one device message became, in the words of the reference cases."""

import json

from carecue import Availability, Frame, Samples, Value
from carecue.engine.router import matches
from support.home import Home


def outcome(dialect, kind, base, topic, payload, retain, **settings):
    rate = {"rate_hz": 50} if kind == "accelerometer" else {}
    home = Home(json.dumps({"sensors": {"s": {"kind": kind, "dialect": dialect, "topic": base, **rate, **settings}}}))
    engine = home.player.engine
    taken, take = [], engine.parts.take
    engine.parts.take = lambda sensor, readings, retained=False: (
        take(sensor, readings, retained),
        taken.extend(readings),
    )
    if any(matches(pattern, topic) for pattern in engine.router.topics()):
        home.publish("00:00", topic, payload, retain)
    if engine.router.malformed:
        return "rejected"
    if engine.parts.sensors["s"].health.dropped_out:
        return "offline"
    values = [record["value"] for record in home.records("sensor")]
    if kind in ("button", "dispenser") and "on" in values:
        return "pressed"
    if values and values[-1] in ("on", "off"):
        return values[-1]
    if any(isinstance(r, Samples | Frame) or (isinstance(r, Value) and values) for r in taken):
        return "samples"
    return "online" if any(isinstance(r, Availability) and r.online for r in taken) else "ignored"


def shared_cases(shared, source):
    """(id, expected, found) for each reference case of one dialect."""
    cases = map(json.loads, (shared / "payloads.jsonl").read_text("utf-8").splitlines())
    return [
        (c["id"], c["expect"], outcome(source, c["kind"], c["base_topic"], c["topic"], c["payload"], c["retain"]))
        for c in cases
        if c["source"] == source
    ]
