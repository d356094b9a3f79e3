import json

import pytest

from carecue import Message
from carecue.engine.packed import HEADER, MARK
from carecue.live import flood
from carecue.live.flood import Floods
from support.home import Home

SITE = """
sensors:
  a: {kind: door}
  b: {kind: door}
  c: {kind: door}
  plug: {kind: switch, dialect: shelly, topic: shellies/plug}
  wrist: {kind: accelerometer, person: alex, rate_hz: 200}
  mat: {kind: pressure-mat, person: alex, rows: 64, columns: 32, rate_hz: 10}
"""


class Gate:
    def __init__(self):
        self.now, self.told = 0.0, set()
        self.floods = Floods(Home(SITE).player.engine, self.told.add, lambda: self.now)

    def play(self, topics, rate, seconds, payload=lambda now: b"on", backlog=False):
        """How many were dropped."""
        dropped = 0
        for number in range(int(rate * seconds)):
            self.now += 1 / rate
            topic = topics[number % len(topics)]
            message = Message(topic if "shellies" in topic else f"carecue/maple/{topic}", payload(self.now))
            dropped += not self.floods.admit(message, backlog)
        return dropped


def dated_block(now):
    return HEADER.pack(MARK, 1, b"f", 0, 64, 32, int((1.7e9 + 400 * now) * 1e6), 1) + bytes(8192)


def dated(speed):
    return lambda now: b'{"value": "on", "time": %d}' % (1.7e9 + now * speed)


@pytest.mark.parametrize(
    ("topics", "payload", "rate", "source"),
    [
        (["sensor/a"], dated(1), 4000, ("a",)),
        (["sensor/a"], lambda _: b"x" * 10**6, 5, ("a",)),
        ([f"shellies/plug/{n}" for n in range(500)], lambda _: b"on", 4000, ("plug",)),
        ([f"sensor/nobody{n}" for n in range(500)], lambda _: b"on", 4000, ()),
    ],
)
def test_a_flood_is_shed_until_it_calms_and_nobody_else_is(topics, payload, rate, source):
    gate = Gate()
    assert gate.play(topics, rate, 16, payload)
    assert gate.told == {source}
    assert gate.play(["sensor/b"], 100, 0.1) == 0
    assert gate.play(topics, 1, 12) > 0
    assert gate.play(topics, 1, 12) == 0


@pytest.mark.parametrize(
    "load",
    [
        {"topics": ["sensor/a"], "rate": 4000, "seconds": 16, "backlog": True},
        {"topics": ["sensor/a"], "rate": 4000, "seconds": 16, "payload": dated(60)},
        {"topics": ["sensor/mat"], "rate": 4000, "seconds": 16, "payload": dated_block},
        {"topics": ["sensor/a"] * 48 + ["sensor/b", "sensor/c"], "rate": 4000, "seconds": 16},
        {"topics": ["sensor/a"], "rate": 10_000, "seconds": 6},
        {"topics": ["answer"], "rate": 4000, "seconds": 16},
        {"topics": ["sensor/wrist"], "rate": 200, "seconds": 600},
        {"topics": ["sensor/mat"], "rate": 10, "seconds": 3600, "payload": lambda _: b"0" * 40_000},
    ],
    ids=[
        "backlog",
        "dated log",
        "dated binary log",
        "log of a home",
        "burst",
        "answers",
        "a sample a message",
        "frames",
    ],
)
def test_speed_alone_is_no_flood(load):
    assert Gate().play(**load) == 0


@pytest.mark.parametrize("embedded", [False, True])
def test_a_carer_is_told_and_its_evidence_is_unknown(go_live, mosquitto, monkeypatch, embedded):
    for name, value in {"RATE": 5, "BURST": 10, "LASTING": 0}.items():
        monkeypatch.setattr(flood, name, value)
    live = go_live() if embedded else go_live(mosquitto.start().url, mosquitto.port)
    live.until("08:00")
    pillbox = live.service.engine.parts.sensors["pillbox"]
    live.wait(lambda: live.device.publish("carecue/maple/sensor/pillbox", "off") or pillbox.health.has("flooding"))
    for _ in range(300):  # more than the broker lets go unacknowledged
        live.device.publish("carecue/maple/sensor/pillbox", json.dumps({"value": "on"}), wait=False)
    live.device.publish("carecue/maple/sensor/pendant", "on")
    live.wait(lambda: live.reminders("help")).until("09:00")
    assert "too many messages: pillbox" in live.reminders("equipment")[0]["text"]
    assert live.reminders("pills")[0]["verdict"] == "unknown"
    assert "pillbox sensor was flooding" in live.reminders("pills")[0]["reason"]
    monkeypatch.setattr(flood, "CALM", 0)
    live.wait(lambda: live.device.publish("carecue/maple/sensor/pillbox", "off") or pillbox.value == "off")
    assert live.reminders("equipment")[-1]["state"] == "closed"
