"""Z-Wave JS UI, Home Assistant, and any JSON."""

import pytest

from carecue import InputError
from carecue.engine.router import matches
from support.home import Home
from support.payloads import one_sensor, outcome, presses, story

NODE, GATEWAY = "zwave/porch", "zwave/_CLIENTS/ZWAVE_GATEWAY-a/status"
DOOR = f"{NODE}/113/0/Access_Control/Door_state"


@pytest.mark.parametrize(
    ("kind", "leaf", "payload", "expected"),
    [
        ("door", "113/0/Access_Control/Door_state", "5633", "on"),
        ("door", "notification/endpoint_1/Access_Control/Door_state_simple", '{"value": 23, "lastUpdate": 1}', "off"),
        ("door", "113/0/Access_Control/Door_state_simple", "1", "rejected"),
        ("door", "113/0/Access_Control/Door_state/set", "22", "ignored"),
        ("door", "113/0/Home_Security/Motion_sensor_status", "8", "ignored"),
        ("door", "cellar/113/0/Access_Control/Door_state", "22", "ignored"),
        ("door", "sensor_binary/endpoint_0/Any", "true", "on"),
        ("motion", "113/0/Home_Security/Motion_sensor_status", "7", "on"),
        ("motion", "113/0/Home_Security/Motion_sensor_status", "0", "off"),
        ("button", "central_scene/endpoint_0/scene/001", '{"value": 0}', "pressed"),
        ("button", "central_scene/endpoint_0/scene/001", '{"time": 1799654400000}', "ignored"),
        ("door", "status", '{"value": false, "status": "Dead"}', "offline"),
    ],
)
def test_what_a_z_wave_message_means(kind, leaf, payload, expected):
    assert outcome("zwave-js", kind, NODE, f"{NODE}/{leaf}", payload, False) == expected


@pytest.mark.parametrize("dated", [True, False])
def test_the_gateways_cache_is_no_activity(dated):
    home = one_sensor("door", "zwave-js", NODE)

    def say(when, value, changed=None):
        home.publish(when, DOOR, {"time": home.time(changed or when) * 1000, "value": value} if dated else value)

    say("08:00", 23)
    home.publish("08:10", GATEWAY, {"value": False}).publish("08:20", GATEWAY, {"value": True})
    say("08:20:20", 22, changed="08:09")
    say("08:20:30", 23)
    assert story(home) == "(off) (unknown) (off) (on) off"


@pytest.mark.parametrize(("status", "notices"), [("Asleep", ["09:01 +1d raised sam"]), ("Alive", [])])
def test_a_node_that_is_asleep_for_ever_has_a_flat_battery(status, notices):
    home = one_sensor("door", "zwave-js", NODE).publish("08:00", f"{NODE}/status", {"value": True, "status": status})
    assert home.until("10:00 +1d").sent() == notices


def test_a_tamper_switch_another_endpoint_and_an_old_gateways_will_are_not_the_door():
    home = one_sensor("door", "zwave-js", NODE).publish("08:00", GATEWAY, {"value": True}, retain=True)
    home.publish("08:00", DOOR, 23).publish("08:01", f"{NODE}/48/0/Any", "true")
    home.publish("08:02", DOOR.replace("/0/", "/2/"), 22)
    assert story(home.publish("08:03", GATEWAY.replace("-a", "-old"), {"value": False}, retain=True)) == "(off)"


def test_a_held_key_is_one_press():
    home = one_sensor("button", "zwave-js", NODE)
    for key in (2, 2, 2, 1, 2, 1):
        home.publish(home.now + 0.2, f"{NODE}/91/0/scene/002", key)
    assert presses(home) == 2


def test_no_message_is_subscribed_to_twice():
    home = Home("""
    sensors:
      a: {kind: door, dialect: zwave-js, topic: zwave/hall}
      b: {kind: button, dialect: zwave-js, topic: zwave/hall/call}
      c: {kind: level, dialect: json, topic: zwave/hall/call/lux}
      d: {kind: level, dialect: json, topic: carecue/maple/sensor/a}
    """)
    filters = home.player.engine.router.topics()
    for topic in ("zwave/hall/call/91/0/scene/001", "zwave/hall/call/lux", "carecue/maple/sensor/a", GATEWAY):
        assert sum(matches(pattern, topic) for pattern in filters) == 1


def states(kind, *texts, **settings):
    home = one_sensor(kind, "home-assistant", "ha/x/y", **settings)
    for text in texts:
        home.publish(home.now + 5, "ha/x/y/state", text)
    return home


def test_an_entity_that_comes_back_changed_is_no_activity():
    assert story(states("door", "off", "unavailable", "on", "on", "off")) == "(off) (unknown) (on) off"
    assert story(states("door", "off", "unknown", "on")) == "(off) (unknown) on"


def test_home_assistant_going_down_takes_its_entities_with_it():
    home = states("bed", "on").publish("09:00", "homeassistant/status", "offline")
    assert story(home.publish("09:05", "homeassistant/status", "online")) == "on (unknown) (on)"
    assert "Home Assistant is offline" in home.reminders()[0]["text"]


@pytest.mark.parametrize(
    ("texts", "count"),
    [
        (["on", "on", "off", "on"], 2),
        (["single", "", "single", "single"], 2),
        (["unknown", "2027-01-11T08:00:09+00:00", "unavailable", "2027-01-11T08:00:09+00:00"], 1),
        (["2027-01-04T10:00:00+00:00", "2027-01-11T08:00:09+00:00"], 1),
    ],
)
def test_a_home_assistant_press_counts_once(texts, count):
    home = states("button", *texts)
    assert presses(home) == count and not home.faults


def test_a_room_and_a_number_from_home_assistant():
    assert story(states("badge", "kitchen", "not_home")) == "kitchen elsewhere"
    assert story(states("weight", "70.5", "heavy", "unavailable")) == "70.5 (unknown)"


@pytest.mark.parametrize(
    ("kind", "settings", "payload", "expected"),
    [
        ("door", {"field": "a.b.1"}, '{"a": {"b": [0, "OPEN"]}}', "on"),
        ("door", {"field": "$.a[0].b"}, '{"a": [{"b": false}]}', "off"),
        ("door", {"field": "v1.2.open"}, '{"v1.2": {"open": 1}}', "on"),
        ("door", {}, "closed", "off"),
        ("door", {}, '{"state": 1}', "rejected"),
        ("door", {"field": "a"}, '{"b": 1}', "ignored"),
        ("door", {"field": "a"}, '{"a": null}', "ignored"),
        ("door", {"field": "a"}, '{"a": 22}', "rejected"),
        ("door", {"field": "a"}, '{"a": {"b": 1}}', "rejected"),
        ("door", {"field": "a", "on_values": 22}, '{"a": 22.0}', "on"),
        ("door", {"field": "a", "on_values": 22}, '{"a": 23}', "off"),
        ("door", {"field": "a", "on_values": 22, "off_values": 23}, '{"a": 24}', "rejected"),
        ("bed", {"field": "a", "off_values": ["empty", False]}, '{"a": "unavailable"}', "offline"),
        ("button", {"field": "a"}, '{"a": "long"}', "pressed"),
        ("button", {"field": "a", "on_values": "sos"}, '{"a": "test"}', "off"),
        ("weight", {"field": "a"}, '{"a": "61.5"}', "samples"),
        ("weight", {"field": "a"}, '{"a": true}', "rejected"),
    ],
)
def test_what_any_json_means(kind, settings, payload, expected):
    assert outcome("json", kind, "t", "t", payload, False, **settings) == expected


@pytest.mark.parametrize("time", ["2027-01-11T07:59:00", 1799654340, 1799654340000, 1799654340 * 10**9])
def test_a_time_in_any_usual_form(time):
    home = one_sensor("door", "json", "t", field="a", time_field="at").publish("08:00", "t", {"a": 1, "at": time})
    assert home.changes("s") == ["07:59 on"]


def test_a_misspelt_path_is_noticed_as_silence():
    home = one_sensor("door", "json", "t", field="opne", silent_after="90m")
    for hour in (9, 10):
        home.publish(f"{hour}:00", "t", {"open": True})
    assert home.sent() == ["09:31 raised sam"]


def test_json_availability():
    home = one_sensor("door", "json", "t", availability="t/up").publish("08:00", "t", "off")
    home.publish("08:01", "t/up", "offline").publish("08:02", "t/up", {"state": "online"})
    assert story(home.publish("08:02", "t", "on")) == "(off) (unknown) (off) (on)"
    with pytest.raises(InputError, match="one topic"):
        one_sensor("door", "json", "t", availability="t/#")
