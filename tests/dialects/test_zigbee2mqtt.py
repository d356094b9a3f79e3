import json

import pytest

from support.home import Home
from support.payloads import outcome

NAME = "zigbee2mqtt/Annexe 1/Büro sensor"
BRIDGE = "zigbee2mqtt/bridge/state"
CASES = [
    ("motion", NAME, {"occupancy": True, "illuminance": 12}, False, "on"),
    ("motion", NAME, {"occupancy": False, "last_seen": 1799625500000}, False, "off"),
    ("motion", NAME, {"presence": True, "last_seen": "2027-01-11T00:59:00+01:00"}, False, "on"),
    ("motion", NAME, {"occupancy": True}, True, "ignored"),
    ("motion", NAME, {"battery": 64}, False, "ignored"),
    ("motion", NAME, {"occupancy": None}, False, "ignored"),
    ("motion", NAME, '{"occupancy": fal', False, "rejected"),
    ("motion", f"{NAME}/set", {"occupancy": True}, False, "ignored"),
    ("motion", f"{NAME} two", {"occupancy": True}, False, "ignored"),
    ("door", NAME, {"contact": False, "last_seen": "2027-01-10T23:59:59.250Z"}, False, "on"),
    ("door", NAME, {"contact": True, "battery_low": True}, False, "off"),
    ("door", f"{NAME}/contact", "false", False, "on"),
    ("bed", NAME, {"pressure": True}, False, "on"),
    ("bed", NAME, {"pressure": 998.2, "humidity": 41}, False, "rejected"),
    ("switch", NAME, {"action": "tilt", "vibration": True}, False, "on"),
    ("switch", NAME, {"state": "OFF"}, False, "off"),
    ("button", NAME, {"action": "emergency"}, False, "pressed"),
    ("button", NAME, {"action": "hold"}, False, "pressed"),
    ("button", NAME, {"action": "release"}, False, "ignored"),
    ("button", NAME, {"action": ""}, False, "ignored"),
    ("button", NAME, {"action": "double"}, True, "ignored"),
    ("button", f"{NAME}/action", "single", False, "ignored"),
    ("motion", f"{NAME}/availability", {"state": "offline"}, True, "offline"),
    ("motion", f"{NAME}/availability", "online", True, "online"),
    ("motion", f"{NAME}/availability", "", False, "ignored"),
    ("door", BRIDGE, "offline", False, "offline"),
    ("door", BRIDGE, {"state": "offline"}, False, "offline"),
    ("door", "zigbee2mqtt/bridge/devices", "[]", True, "ignored"),
]


@pytest.mark.parametrize(("kind", "topic", "payload", "retain", "expected"), CASES)
def test_what_a_message_means(kind, topic, payload, retain, expected):
    text = payload if isinstance(payload, str) else json.dumps(payload)
    assert outcome("zigbee2mqtt", kind, NAME, topic, text, retain) == expected


SITE = """
sensors:
  box: {kind: door, dialect: zigbee2mqtt, topic: zigbee2mqtt/box}
  hall: {kind: motion, dialect: zigbee2mqtt, topic: zigbee2mqtt/hall}
  front: {kind: door, dialect: zigbee2mqtt, topic: zigbee2mqtt/front}
  pad: {kind: bed, dialect: zigbee2mqtt, topic: zigbee2mqtt/pad}
  sos: {kind: button, person: alex, dialect: zigbee2mqtt, topic: zigbee2mqtt/sos}
recognizers:
  pills: {use: sensor-activity, person: alex, activity: pills, sensors: box}
rules:
  pills: {use: routine, person: alex, activity: pills, from: "06:00", by: "09:00", say: Tablets., escalate: []}
  well: {use: inactivity, person: alex, still_for: 3h, exits: front, out_of_bed_for: 20m, door_open_for: 10m}
  help: {use: call, person: alex}
"""


def report(home, when, device, **state):
    return home.publish(when, f"zigbee2mqtt/{device}", state)


def test_field_report_09_a_repeated_open_is_no_new_opening():
    home = report(Home(SITE), "05:00", "box", contact=False)
    report(home, "07:00", "box", contact=False, battery=80).until("09:00")
    assert home.sent("pills") == ["09:00 raised alex"]


def test_a_cached_opening_after_a_bridge_restart_is_not_a_dose_but_casts_doubt():
    home = report(Home(SITE), "05:00", "box", contact=True).publish("07:00", BRIDGE, "online")
    report(home, "07:00:02", "box", contact=False).until("09:00")
    assert home.changes("box") == ["05:00 off", "07:00:02 on"]
    assert home.sent("pills", verdict="unknown") == ["09:00 raised alex"]


@pytest.mark.parametrize(("topic", "burst"), [(BRIDGE, "11:00:01"), ("homeassistant/status", "11:00:30")])
def test_field_report_10_a_replayed_cache_resets_no_inactivity_clock(topic, burst):
    home = report(report(Home(SITE, start="09:30"), "10:00", "hall", occupancy=True), "10:00", "hall", occupancy=False)
    home.publish("11:00", topic, "online")
    report(report(home, burst, "hall", occupancy=True), burst, "box", contact=False)
    report(home, "11:02", "hall", occupancy=False)
    assert home.until("13:00").sent("well") == ["13:00 raised sam"]


def test_a_real_opening_right_after_the_replay_counts_and_so_does_a_press_during_it():
    home = Home(SITE, start="06:00").publish("07:00", BRIDGE, "online")
    report(report(home, "07:00:01", "box", contact=True), "07:00:01", "sos", action="single")
    assert report(home, "07:00:04", "box", contact=False).seen("pills") == [("07:00:04", None)]
    assert home.sent("help") == ["07:00:01 raised sam"]


def test_field_report_11_check_ins_that_repeat_occupancy_are_no_sign_of_life():
    home = Home(SITE, start="10:00")
    for check_in in range(4):
        report(home, home.time("10:00") + check_in * 55 * 60, "hall", occupancy=True)
    assert home.until("13:00").sent("well") == ["13:00 raised sam"]


def test_field_report_07_a_bridge_going_down_is_one_notice_and_no_door_or_bed_alert():
    home = report(report(Home(SITE), "00:10", "front", contact=True), "00:10", "pad", pressure=True)
    home.publish("01:00", BRIDGE, {"state": "offline"}).publish("01:05", "zigbee2mqtt/hall/availability", "online")
    home.publish("01:06", "zigbee2mqtt/pad/availability", "offline").until("03:30")
    assert [(r["rule"], r["state"]) for r in home.reminders()] == [("equipment", "raised")]
    assert "box, front, hall, pad, sos" in home.reminders()[0]["text"]


def test_a_bridge_that_stays_down_does_not_make_each_sensor_silent_as_well():
    home = Home(SITE).publish("01:00", BRIDGE, "offline").until("12:00 +3d")
    assert home.sent("equipment", state="raised") == ["01:01 raised sam"]


def test_field_report_06_a_dropout_during_an_alert_is_no_all_clear_and_no_duplicate():
    home = report(Home(SITE), "05:00", "box", contact=True).publish("09:05", "zigbee2mqtt/box/availability", "offline")
    home.publish("09:08", "zigbee2mqtt/box/availability", "online").until("09:15")
    assert home.sent("pills") == ["09:00 raised alex", "09:10 repeated alex"]
    assert [record["verdict"] for record in home.reminders("pills")] == ["missing", "unknown"]


def test_field_report_04_trouble_that_is_present_at_the_start_is_judged():
    home = Home(SITE, start="10:00").publish("10:00", "zigbee2mqtt/hall/availability", "offline", retain=True)
    home.publish("10:00", "zigbee2mqtt/front", {"contact": False}, retain=True).until("10:10")
    assert (home.sent("equipment"), home.sent("well")) == (["10:01 raised sam"], ["10:10 raised sam"])


def test_a_low_battery_is_one_notice_and_the_sensor_still_counts():
    home = Home(SITE, start="06:00")
    for hour, percent in enumerate([14, 17, 13], start=7):
        report(home, f"{hour}:00", "box", contact=hour != 8, battery=percent)
    report(home, "10:00", "box", contact=True, battery=100)
    assert (home.sent("equipment"), home.sent("pills")) == (["07:01 raised sam", "10:00 closed sam"], [])


@pytest.mark.parametrize(("available", "notices"), [(False, ["01:01 +1d raised sam"]), (True, [])])
def test_a_day_of_silence_is_a_fault_unless_the_bridge_vouches_for_the_device(available, notices):
    home = Home("sensors: {box: {kind: door, dialect: zigbee2mqtt, topic: zigbee2mqtt/box}}")
    if available:
        home.publish("00:00", "zigbee2mqtt/box/availability", "online", retain=True)
    assert home.until("02:00 +1d").sent() == notices


def test_a_field_and_a_bridge_with_a_longer_root():
    settings = "kind: level, on_above: 20, field: current, bridge: flat/z2m, topic: flat/z2m/kettle"
    home = Home(f"sensors: {{kettle: {{dialect: zigbee2mqtt, {settings}}}}}")
    home.publish("08:00", "flat/z2m/kettle", {"current": 30, "power": 0})
    assert home.publish("09:00", "flat/z2m/bridge/state", "offline").changes("kettle") == ["08:00 on", "09:00 unknown"]
