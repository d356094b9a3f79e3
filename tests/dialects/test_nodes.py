"""ESPHome, Tasmota and Shelly: devices with a connection of their own."""

import pytest

from carecue.site.review import review
from support.home import Home
from support.payloads import one_sensor, presses, story

LID = "box/binary_sensor/lid/state"


def rpc(method, **params):
    return {"src": "x", "method": method, "params": params}


# dialect, root, status topic and its words, and a report of on or off that may be a replay
FAMILIES = [
    ("esphome", "box", "box/status", "online offline", lambda on: (LID, "ON" if on else "OFF")),
    (
        "tasmota",
        "box",
        "tele/box/LWT",
        "Online Offline",
        lambda on: ("tele/box/SENSOR", {"Switch1": ["OFF", "ON"][on]}),
    ),
    (
        "tasmota",
        "box",
        "box/tele/LWT",
        "Online Offline",
        lambda on: ("box/tele/SENSOR", {"Switch1": ["OFF", "ON"][on]}),
    ),
    ("shelly", "shellies/i3", "shellies/i3/online", "true false", lambda on: ("shellies/i3/input/0", str(int(on)))),
    ("shelly", "i4", "i4/online", "true false", lambda on: ("i4/status/input:0", {"id": 0, "state": on})),
]
families = pytest.mark.parametrize(("dialect", "root", "status", "words", "report"), FAMILIES)


@families
@pytest.mark.parametrize("greeting_first", [True, False])
def test_the_state_on_reconnecting_is_no_activity_but_the_next_is(dialect, root, status, words, report, greeting_first):
    online, offline = words.split()
    home = one_sensor("door", dialect, root).publish("08:00", *report(False)).publish("08:10", status, offline)
    for message in [(status, online), report(True)][:: 1 if greeting_first else -1]:
        home.restart("08:20").publish("08:20", *message)
    home.publish("08:20:02", *report(False)).publish("08:20:04", *report(True))
    assert story(home).endswith("(on) off on") and story(home).startswith("(off) (unknown)")


@families
def test_a_stored_greeting_hides_no_opening(dialect, root, status, words, report):
    home = one_sensor("door", dialect, root).publish("08:00", status, words.split()[0], retain=True)
    home.publish("08:00", *report(False), retain=True).publish("08:00:01", *report(True))
    assert story(home.until("08:00 +3d")) == "(off) on"


@families
def test_a_sleeper_wakes_with_news_and_is_judged_by_its_silence(dialect, root, status, words, report):
    home, (online, offline) = one_sensor("door", dialect, root, sleeps=True), words.split()
    for when, on in (("08:00", False), ("09:00", True)):
        home.publish(when, status, online).publish(when, *report(on)).publish(when, status, offline)
    assert home.until("12:00 +1d").changes("s") == ["08:00 off", "09:00 on", "10:00 +1d unknown"]
    assert story(home) == "(off) on (unknown)"


def test_esphome_sensors_on_one_node_each_read_their_own_entity():
    home = Home("""
    sensors:
      lid: {kind: door, dialect: esphome, topic: box, field: Pill Lid}
      tray: {kind: door, dialect: esphome, topic: box/binary_sensor/tray/state}
      rest: {kind: switch, dialect: esphome, topic: box}
      kg: {kind: weight, dialect: esphome, topic: box}
    """)
    for entity, text in (
        ("binary_sensor/pill_lid", "ON"),
        ("binary_sensor/tray", "OFF"),
        ("sensor/wifi_signal", "-60"),
    ):
        home.publish("08:00", f"box/{entity}/state", text)
    home.publish("08:01", "box/binary_sensor/gpio4/state", "ON").publish("08:01", "box/sensor/cell/state", "61.5")
    assert [story(home, name) for name in ("lid", "tray", "rest", "kg")] == ["on", "(off)", "on", "61.5"]
    assert not home.faults


def test_esphome_without_a_field_prefers_the_entity_named_for_the_kind():
    home = one_sensor("bed", "esphome", "n").publish("08:00", "n/binary_sensor/in_bed/state", "ON")
    assert story(home.publish("08:01", "n/binary_sensor/night_light/state", "OFF")) == "on"


def test_esphome_never_guesses_between_two_entities():
    home = one_sensor("bed", "esphome", "n").publish("08:00", "n/binary_sensor/left/state", "ON")
    home.publish("08:01", "n/binary_sensor/right/state", "OFF").until("08:05")
    assert (story(home), home.sent()) == ("on (unknown)", ["08:02 raised sam"])
    assert "'left', 'right'. Say which one with 'field'" in home.faults[0].text


def test_check_warns_of_two_sensors_on_a_node_with_no_field():
    home = Home("sensors: {a: {kind: bed, dialect: esphome, topic: n}, b: {kind: door, dialect: esphome, topic: n}}")
    assert sum("Give each a 'field'" in warning for warning in review(home.site, home.now)) == 2


def test_a_failed_load_cell_stays_unknown_while_its_node_is_well():
    home = one_sensor("weight", "esphome", "n")
    for topic, text in (("sensor/kg/state", "70"), ("sensor/kg/state", "nan"), ("status", "online")):
        home.publish("08:00", f"n/{topic}", text)
    assert story(home) == "70.0 (unknown)"


def test_tasmotas_first_telemetry_is_a_replay_however_late_but_an_action_never_is():
    home = one_sensor("door", "tasmota", "t").publish("08:00", "tele/t/SENSOR", {"Switch1": "OFF"})
    home.publish("09:00", "tele/t/LWT", "Online").publish("09:04", "tele/t/STATE", {"Uptime": "1T00:00:00"})
    home.publish("09:04", "tele/t/SENSOR", {"Switch1": "ON"}).publish("10:00", "tele/t/LWT", "Online")
    assert story(home.publish("10:00:01", "stat/t/RESULT", {"Switch1": {"Action": "OFF"}})) == "(off) (on) off"


@pytest.mark.parametrize(("time", "dated"), [("2027-01-11T07:30:00", "08:00"), ("2027-01-11T08:59:00+01:00", "07:59")])
def test_tasmotas_clock_is_believed_only_with_an_offset(time, dated):
    home = one_sensor("chair", "tasmota", "tele/t/SENSOR").publish(
        "08:00", "tele/t/SENSOR", {"Time": time, "Switch1": "ON"}
    )
    assert home.changes("s") == [f"{dated} on"]


def test_a_tasmota_switch_used_as_a_button_is_pressed_once_however_often_it_is_reported():
    home = one_sensor("button", "tasmota", "t", field="Switch2")
    home.publish("08:00", "stat/t/RESULT", {"Switch2": {"Action": "ON"}})
    for minute, state in enumerate(["ON", "ON", "OFF", "ON"]):
        home.publish(f"08:1{minute}", "tele/t/SENSOR", {"Switch1": "ON", "Switch2": state})
    assert home.changes("s") == ["08:00 on", "08:13 on"]


def test_a_tasmota_hold_is_one_press_and_a_toggle_names_its_cure():
    home = one_sensor("button", "tasmota", "t")
    for action in ("HOLD", "CLEAR"):
        home.publish("08:00", "stat/t/RESULT", {"Button1": {"Action": action}})
    assert presses(home) == 1
    door = one_sensor("door", "tasmota", "t").publish("08:00", "stat/t/RESULT", {"Switch1": {"Action": "TOGGLE"}})
    assert "SwitchMode" in door.faults[0].text


@pytest.mark.parametrize(
    ("dialect", "topic", "payload"),
    [
        ("tasmota", "tele/plug/SENSOR", {"ENERGY": {"Power": 1900}}),
        ("shelly", "plug/relay/0/power", "1900.5"),
        ("shelly", "plug/events/rpc", rpc("NotifyStatus", **{"switch:0": {"apower": 1900}})),
        ("zwave-js", "plug/meter/endpoint_0/value/66049", {"value": 1900}),
    ],
)
def test_a_kettle_on_a_metering_plug(dialect, topic, payload):
    assert story(one_sensor("level", dialect, "plug", on_above=500).publish("08:00", topic, payload)) == "on"


def test_a_renamed_shelly_shows_that_it_sleeps_and_its_battery_is_watched():
    home = one_sensor("door", "shelly", "shellies/pills")
    for leaf, text in (("online", "true"), ("sensor/state", "open"), ("sensor/battery", "9"), ("online", "false")):
        home.publish("08:00", f"shellies/pills/{leaf}", text)
    assert story(home.until("12:00 +1d")) == "on (unknown)"
    assert "Battery low" in home.reminders()[0]["text"]


def test_a_first_generation_press_is_new_only_when_its_count_is():
    home, topic = one_sensor("button", "shelly", "shellies/i3"), "shellies/i3/input_event/0"
    home.publish("08:00", topic, {"event": "S", "event_cnt": 3}, retain=True)
    for minute, (event, count) in enumerate([("S", 3), ("L", 4), ("L", 4), ("", 0), ("S", 1)]):
        home.restart(f"08:1{minute}").publish(home.now, topic, {"event": event, "event_cnt": count})
        home.publish(home.now, "shellies/i3/input/0", "1").publish(home.now, "shellies/i3/input/0", "0")
    assert [change for change in home.changes("s") if change.endswith("on")] == ["08:11 on", "08:14 on"]


def test_a_later_shellys_push_is_one_press_of_one_input_even_when_delivered_twice():
    home = one_sensor("button", "shelly", "i4", field="input:2")
    for component, event in [(2, "btn_down"), (2, "btn_up"), (2, "single_push"), (2, "single_push"), (0, "long_push")]:
        notice = rpc(
            "NotifyEvent",
            ts=home.time("08:00") + 2 - component,
            events=[{"component": f"input:{component}", "event": event}],
        )
        home.publish("08:00:05", "i4/events/rpc", notice)
    assert presses(home.publish("08:01", "i4/status/input:2", {"id": 2, "state": None})) == 1
    assert "unknown" not in story(home)


def test_a_shellys_full_status_is_a_replay_and_a_change_told_both_ways_is_one():
    home = one_sensor("bed", "shelly", "i4")
    home.publish("08:00", "i4/events/rpc", rpc("NotifyFullStatus", **{"input:0": {"state": True}}))
    home.publish("08:05", "i4/events/rpc", rpc("NotifyStatus", **{"input:0": {"state": False}}))
    assert story(home.publish("08:05", "i4/status/input:0", {"state": False})) == "(on) off"
