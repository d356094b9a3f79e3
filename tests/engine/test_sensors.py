"""A sensor's state and health, and the notices that follow."""

import pytest

from support.home import Home


def one(settings="kind: door"):
    recognizer = "recognizers: {r: {use: sensor-activity, person: alex, activity: used, sensors: s}}"
    return Home(f"sensors: {{s: {{{settings}}}}}\n{recognizer}")


@pytest.mark.parametrize(
    "payload", ["on", "ON", " On\n", "1", "true", '"on"', "\ufeffon", {"value": "on"}, {"value": True}, {"value": 1}]
)
def test_the_ways_of_saying_on(payload):
    assert one().sensor("08:00", "s", payload).changes("s") == ["08:00 on"]


def test_only_a_change_of_state_counts():
    home = one().sensor("08:00", "s", "on").sensor("08:01", "s", "on").sensor("08:02", "s", "off")
    assert home.changes("s") == ["08:00 on", "08:02 off"]
    assert home.seen() == [("08:00", "08:02")]


def test_a_retained_value_sets_state_but_is_no_activity():
    home = one().sensor("08:00", "s", "on", retain=True).sensor("08:01", "s", "on")
    assert (home.changes("s"), home.seen()) == (["08:00 on"], [])


@pytest.mark.parametrize("kind", ["motion", "button"])
def test_field_report_12_retained_motion_and_presses_are_history(kind):
    home = one(f"kind: {kind}").sensor("08:00", "s", "on", retain=True)
    assert (home.changes("s"), home.seen()) == ([], [])


def test_coming_back_to_the_state_held_before_is_no_activity():
    home = one().sensor("08:00", "s", "on").sensor("08:10", "s", "unknown").sensor("08:13", "s", "on")
    assert home.changes("s") == ["08:00 on", "08:10 unknown", "08:13 on"]
    assert [start for start, _ in home.seen()] == ["08:00"]


def test_coming_back_in_another_state_is_activity():
    home = one().sensor("08:00", "s", "off").sensor("08:10", "s", "unknown").sensor("08:13", "s", "on")
    assert home.seen() == [("08:13", None)]


def test_each_press_counts_though_no_off_comes_between():
    home = one("kind: button").sensor("08:00", "s", "on").sensor("08:01", "s", "on")
    assert home.seen() == [("08:00", "08:00"), ("08:01", "08:01")]


def test_inversion():
    assert one("kind: bed, invert: true").sensor("08:00", "s", "off").changes("s") == ["08:00 on"]


def test_field_report_15_a_glitch_shorter_than_the_debounce_is_no_visit():
    home = one("kind: door, debounce: 3s").sensor("07:00", "s", "off").pulse("08:00", "s", "2s")
    home.pulse("09:00", "s", "20s").until("10:00")
    assert home.changes("s") == ["07:00 off", "09:00 on", "09:00:20 off"]


def test_the_debounce_goes_by_the_devices_own_times_in_a_backlog():
    home = one("kind: door, debounce: 3s").sensor("07:00", "s", "off").stop("07:30")
    for clock, value in (("08:00:00", "on"), ("08:00:01", "off"), ("08:10:00", "on"), ("08:10:30", "off")):
        home.sensor(clock, "s", {"value": value, "time": f"2027-01-11T{clock}"})
    assert home.start("09:00").until("09:01").seen() == [("08:10", "08:10:30")]


def test_an_older_message_does_not_overwrite_a_newer_one():
    home = one().sensor("08:05", "s", {"value": "off", "time": "2027-01-11T08:04:00"})
    assert home.sensor("08:06", "s", {"value": "on", "time": "2027-01-11T08:03:00"}).changes("s") == ["08:04 off"]


@pytest.mark.parametrize("time", ["1970-01-01T00:00:09", "2031-01-01T00:00:00"])
def test_a_device_with_a_wrong_clock_is_dated_by_arrival_and_logged(time):
    home = one().sensor("08:00", "s", {"value": "on", "time": time})
    assert home.changes("s") == ["08:00 on"]
    assert "clock" in home.faults[0].text


def test_a_level_turns_on_and_off_with_hysteresis():
    home = one("kind: level, on_above: 5, off_below: 2")
    for minute, level in enumerate(["0", "4", "6.5", "4", "3", "1"]):
        home.sensor(f"08:0{minute}", "s", level)
    assert home.changes("s") == ["08:00 off", "08:02 on", "08:05 off"]


def test_silence_makes_it_unknown_until_it_speaks_and_any_message_keeps_it_alive():
    home = one("kind: door, silent_after: 2h").sensor("01:00", "s", "off").sensor("02:30", "s", "off")
    home.sensor("06:00", "s", "off")
    assert home.changes("s") == ["01:00 off", "04:30 unknown", "06:00 off"]
    assert home.sent() == ["04:31 raised sam", "06:00 closed sam"]


def test_a_sensor_that_was_never_heard_from_goes_silent_too():
    assert one("kind: door, silent_after: 2h").until("03:00").sent("equipment") == ["02:01 raised sam"]


def test_our_own_downtime_is_not_the_sensors_silence():
    home = one("kind: door, silent_after: 2h").sensor("01:00", "s", "off").stop("02:00").start("08:00").until("12:00")
    assert home.changes("s") == ["01:00 off", "09:00 unknown"]


def test_without_silent_after_silence_is_no_fault():
    assert one().sensor("01:00", "s", "off").until("01:00 +60d").sent() == []


def test_field_report_13_a_motion_sensor_held_on_is_reported():
    home = one("kind: motion").sensor("01:00", "s", "on").sensor("15:00", "s", "off")
    assert home.sent("equipment") == ["13:01 raised sam", "15:00 closed sam"]
    assert "stuck on" in home.reminders()[0]["text"]
    assert not home.records("sensor")[-1]["activity"]


def test_field_report_14_a_motion_sensor_that_sees_nothing_while_its_neighbour_does():
    home = Home("sensors: {hall: {kind: motion}, lounge: {kind: motion}}").pulse("08:00", "hall")
    for day in range(5):
        for hour in (9, 12, 15, 18):
            home.pulse(f"{hour}:00 +{day}d", "lounge").sensor(home.now, "hall", "off")
    [notice] = home.reminders(state="raised")
    assert "seen nobody for days" in notice["text"] and "hall" in notice["text"] and "lounge" not in notice["text"]
    assert home.pulse("20:00 +4d", "hall").sent()[-1] == "20:00 +4d closed sam"


def test_an_empty_house_makes_no_sensor_suspect():
    home = Home("sensors: {hall: {kind: motion}, lounge: {kind: motion}}").pulse("08:00", "hall")
    assert home.pulse("08:00 +14d", "lounge").pulse("08:05 +14d", "hall").until("12:00 +15d").sent() == []


def test_sensors_that_fail_together_share_a_notice_which_lasts_until_all_are_back():
    home = Home("sensors: {a: {kind: door}, b: {kind: bed}, c: {kind: chair}}")
    for second, name in enumerate("abc"):
        home.sensor(f"08:00:0{second}", name, "unknown")
    home.sensor("09:00", "a", "off").sensor("09:00", "b", "off").sensor("10:00", "c", "off")
    assert home.sent() == ["08:01 raised sam", "10:00 closed sam"]
    assert "a, b, c" in home.reminders()[0]["text"]


def test_a_brief_dropout_bothers_nobody_and_a_flapping_sensor_only_hourly():
    home = one().sensor("07:00", "s", "unknown").sensor("07:00:30", "s", "off")
    for minute in range(0, 55, 5):
        home.sensor(f"08:{minute:02}", "s", "unknown").sensor(f"08:{minute + 3:02}", "s", "off")
    assert home.until("12:00").sent(state="raised") == ["08:01 raised sam"]


def test_a_fault_that_was_called_done_but_remains_is_raised_again_a_day_later():
    home = one().sensor("08:00", "s", "unknown").answer("09:00", "done", by="sam").until("10:00 +1d")
    assert home.sent(state="raised") == ["08:01 raised sam", "09:00 +1d raised sam"]


def test_taking_a_dead_sensor_out_closes_its_notice():
    home = one().sensor("08:00", "s", "unknown").restart("09:00", "sensors: {}")
    assert home.until("09:00 +3d").sent() == ["08:01 raised sam", "09:00 closed sam"]
