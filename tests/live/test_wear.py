from itertools import count

import pytest

from carecue import Message
from carecue.live import wear
from carecue.live.client import Received


def play(times, qos=1, each=1):
    now = [0.0]
    watch = wear.Wear(lambda: now[0])
    for now[0] in times:
        watch.take([Received(Message("carecue/maple/sensor/mat", b"{}"), 1, qos, False)] * each)


def test_a_stream_at_qos_1_is_named_once(caplog):
    play(range(4000))
    (line,) = caplog.messages
    assert "carecue/maple/sensor/mat" in line
    assert "QoS 0" in line


@pytest.mark.parametrize(
    "load",
    [
        {"times": range(4000), "qos": 0},
        {"times": range(0, 4000, 2)},
        {"times": [*range(300), 700, 1400], "each": 100},
        {"times": [*range(590), 5000]},
    ],
    ids=["QoS 0", "every other second", "a log played fast", "a spell that has ended"],
)
def test_what_writes_little_is_not(caplog, load):
    play(**load)
    assert caplog.messages == []


@pytest.mark.parametrize("embedded", [False, True])
def test_only_the_embedded_broker_is_watched(go_live, mosquitto, monkeypatch, caplog, embedded):
    monkeypatch.setattr(wear, "SPELL", 5)
    monkeypatch.setattr(wear.Wear.__init__, "__defaults__", (count().__next__,))
    live = go_live() if embedded else go_live(mosquitto.start().url, mosquitto.port)
    for _ in range(12):
        live.send("sensor/pillbox", "off")
    assert ("SD card" in caplog.text) == embedded
