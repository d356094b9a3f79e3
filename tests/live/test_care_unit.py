"""What keeps a unit cheap to run, and its disk quiet, must lose nothing."""

import json
import struct
from types import SimpleNamespace

from carecue import Recognizer
from carecue.care.overview import Overview
from carecue.live import homeassistant
from support.home import Home
from support.live import Live

BLOCK = {"samples": [0] * 100}


class Times(Recognizer):
    name = "times"

    def sensors(self):
        return ["strip"]

    def posts(self):
        return []

    def on_samples(self, sensor, samples):
        if samples.values[0]:
            self.ctx.set_timer("own", self.ctx.now + samples.values[0])


def streaming():
    text = "sensors: {strip: {kind: piezo}}\nrecognizers: {r: {use: times}}\n"
    home = Home(text + "rules: {turns: {use: reposition, person: alex, every: 2h}}", plugins=[Times])
    home.sensor(home.now + 1, "strip", BLOCK)
    return home, home.player.engine.ledger


def decides(home, ledger, first=0):
    """Of one more block. The player takes the records, so only deadlines and state can decide."""
    home.sensor(home.now + 1, "strip", {"samples": [first] * 100})
    return ledger.decided


def test_a_steady_stream_and_a_look_at_the_board_need_no_commit():
    home, ledger = streaming()
    ledger.take_changes()
    assert not any(decides(home, ledger) for _ in range(25))
    assert Overview(home.player.engine).people()[0].turn and not ledger.decided
    assert ledger.take_changes().deadlines[("sensor:strip", "silent")] > home.now


def test_a_recognizers_timer_is_committed_at_once_unless_it_is_only_put_off():
    home, ledger = streaming()
    for seconds, at_once in [(60, True), (60, False), (30, True)]:
        ledger.take_changes()
        assert decides(home, ledger, seconds) == at_once
    ledger.take_changes()
    ledger.deadlines.cancel("recognizer:r", "own")
    assert ledger.decided


def test_home_assistant_hears_at_once_of_whoever_is_concerned_and_of_the_rest_in_turn(monkeypatch):
    people = {f"p{n}": {} for n in range(20)}
    sensors = {f"bed{n}": {"kind": "bed", "person": f"p{n}"} for n in range(20)}
    home, said = Home(json.dumps({"people": people, "sensors": sensors})), []
    link = SimpleNamespace(retain=said.extend, publish=lambda *_, **__: None)
    service = SimpleNamespace(site=home.site, engine=home.player.engine, link=link, meta={"home_assistant": "[]"})
    monkeypatch.setattr(homeassistant, "_EVERY", 0.0)
    (assistant := homeassistant.HomeAssistant(service)).announce()
    assert len(said) == 20
    said.clear()
    home.sensor("00:01", "bed18", "on").sensor("00:01", "bed19", "on")
    assistant.update(home.records("sensor", sensor="bed19"))
    assert [topic[-3:] for topic, _ in said] == ["p19"]
    for _ in range(2):
        assistant.update([])
    assert [(topic[-3:], json.loads(text)["position"]) for topic, text in said[1:]] == [("p18", "In bed")]


def test_a_unit_that_reads_at_a_pace_takes_binary_blocks_and_a_bell(mosquitto, tmp_path):
    sensors = {f"strip{n}": {"kind": "piezo"} for n in range(30)} | {"bell": {"kind": "button", "person": "alex"}}
    site = {"mqtt": mosquitto.start().url, "sensors": sensors, "rules": {"help": {"use": "call", "person": "alex"}}}
    live = Live(json.dumps(site), tmp_path, mosquitto.port)
    try:
        assert live.service.link.client.pace
        for n in range(30):
            block = struct.pack("<BBcBHHQf2h", 0xC1, 1, b"h", 0, 2, 1, 0, 1, 5, 6)
            live.device.publish(f"carecue/maple/sensor/strip{n}", block, wait=False)
        live.device.publish("carecue/maple/sensor/bell", "on")
        live.wait(lambda: live.device.reminders("help"))
        assert sum(record.get("value") == "streaming" for record in live.records) == 30
    finally:
        live.close()
