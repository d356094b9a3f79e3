import random

import pytest

from carecue import InputError
from support.home import Home, make_site

ONE = """
sensors: {scale: {kind: weight, person: alex}}
recognizers: {bed: {use: load-cell, sensors: scale}}
"""
LEGS = "abcd"
FOUR = """
sensors: {a: {kind: weight}, b: {kind: weight}, c: {kind: weight}, d: {kind: weight}}
recognizers: {bed: {use: load-cell, sensors: [a, b, c, d], person: alex}}
"""


def weigh(home, *readings):
    for when, kg in readings:
        home.sensor(when, "scale", str(kg))
    return home.until(home.now + 10)


def legs(home, when, *kgs):
    for leg, kg in zip(LEGS, kgs, strict=False):
        home.sensor(when, leg, str(kg))
    return home.until(home.now + 10)


def story(home):
    return [
        f"{home.clock(r['start'])} {r['label']}" for r in home.records("observation", recognizer="bed") if not r["end"]
    ]


def occupied():
    return weigh(Home(ONE), ("00:01", 0.3), ("01:00", 70))


def zeroed():
    return weigh(occupied(), ("02:00", "unknown"), ("02:01", 0.1))


def test_a_night_is_posted_open_then_ended_and_a_bounce_is_no_exit():
    home = weigh(occupied(), ("03:00:00", 4), ("03:00:01", 71), ("04:00", 95), ("04:10", 69), ("07:00", 0.5))
    assert story(home) == ["00:01 out_of_bed", "01:00 in_bed", "07:00 out_of_bed"]
    assert home.seen("in_bed") == [("01:00", "07:00")]


def test_field_report_24_a_wandering_zero_is_followed_only_while_empty():
    home, noise = Home(ONE), random.Random(0)
    start = home.now
    for step in range(1, 6 * 24 * 6):  # 8 kg a day: by the end, the empty bed outweighs a light person
        hour = step / 6
        home.sensor(start + hour * 3600, "scale", f"{hour / 3 + 45 * (hour % 24 >= 14) + noise.gauss(0, 0.3):.1f}")
    days = ["", *(f" +{n}d" for n in range(1, 6))]
    wanted = [line for day in days for line in (f"00:00{day} out_of_bed", f"14:00{day} in_bed")]
    assert story(home) == ["00:10 out_of_bed", *wanted[1:]]


def test_field_report_24_a_weight_near_the_limit_does_not_flicker():
    home = weigh(Home(ONE), ("00:01", 0), *((f"01:{n:02}", 26 - 4 * (n % 2)) for n in range(30)))
    assert story(home) == ["00:01 out_of_bed", "01:00 in_bed"]


@pytest.mark.parametrize("kg_a_minute", [0.3, 2, 10])
def test_field_report_25_an_empty_bed_that_climbs_past_300_kg_is_a_fault(kg_a_minute):
    home = Home(ONE)
    weigh(home, *((home.now + 20 * n, round(kg_a_minute * n / 3, 1)) for n in range(int(990 / kg_a_minute))))
    assert [line.split()[-1] for line in story(home)] == ["out_of_bed", "unknown"]
    assert "a person's" in home.reminders("equipment")[0]["text"]


def test_someone_who_leans_on_the_bed_before_getting_in_is_found():
    home = weigh(Home(ONE), ("00:01", 0), ("01:00", 20), ("01:01:00", 27), ("01:01:30", 70))
    assert story(home)[-1] == "01:01:30 in_bed"
    assert not home.until("02:00").reminders("equipment")


def test_field_report_25_a_failing_cell_is_not_believed_until_it_reads_as_before():
    home = weigh(occupied(), ("02:00", 340), ("02:10", 180), ("02:20", 71))
    assert story(home)[2:] == ["02:00 unknown", "02:20 in_bed"]
    assert home.reminders("equipment")[-1]["state"] == "closed"


def test_field_report_26_zero_after_a_reconnect_is_unknown_and_no_exit():
    home = zeroed().restart("03:00").until("06:00")
    assert story(home) == ["00:01 out_of_bed", "01:00 in_bed", "02:00 unknown"]
    assert "was zeroed" in home.reminders("equipment")[-1]["text"]


def test_field_report_26_also_when_the_old_weight_comes_first_or_we_restarted_too():
    assert story(weigh(occupied(), ("02:00:00", "unknown"), ("02:00:01", 70), ("02:00:20", 0)))[2:] == [
        "02:00:20 unknown"
    ]
    assert story(weigh(occupied().stop("02:00").start("02:05"), ("02:06", 0)))[2:] == ["02:06 unknown"]


def test_field_report_26_four_cells_that_come_back_one_by_one():
    home = legs(legs(Home(FOUR), "00:01", 0, 0, 0, 0), "01:00", 20, 20, 15, 15)
    legs(legs(home, "02:00", *["unknown"] * 4), "02:01", 0, 0.1, 0, -0.1)
    assert story(legs(home, "07:00", -20, -20, -15, -15))[2:] == ["02:00 unknown", "07:00 out_of_bed"]


def test_after_a_zeroing_the_next_step_shows_what_was_true():
    assert story(weigh(zeroed(), ("07:00", -70), ("21:00", 0)))[3:] == ["07:00 out_of_bed", "21:00 in_bed"]
    assert story(weigh(zeroed(), ("03:00", 69), ("07:00", 0)))[3:] == ["03:00 in_bed", "07:00 out_of_bed"]
    assert story(weigh(zeroed(), ("03:00", 95), ("03:10", 0)))[3:] == []  # a visitor, on the edge of the bed


def test_a_carer_can_say_what_is_true():
    home = weigh(zeroed().observe("02:30", "calibrate_occupied"), ("03:00", 0.4), ("07:00", -70))
    assert story(home)[3:] == ["02:30 in_bed", "07:00 out_of_bed"]
    home = weigh(weigh(Home(ONE), ("00:01", 60)).observe("00:05", "calibrate_empty").restart("00:30"), ("01:00", 130))
    assert story(home) == ["00:01 in_bed", "00:05 out_of_bed", "01:00 in_bed"]


def test_a_calibration_is_refused_when_late_or_blind():
    home = occupied().stop("02:00").observe("02:10", "calibrate_empty").start("03:00")
    weigh(home, ("04:00", "unknown")).observe("04:01", "calibrate_empty")
    assert [r["values"]["taken"] for r in home.records("measure")] == [False, False]
    assert story(home)[2:] == ["04:00 unknown"]


def test_one_cell_that_restarts_is_made_up_for():
    home = legs(legs(Home(FOUR), "00:01", 0, 0, 0, 0), "01:00", 30, 5, 5, 5)
    legs(legs(home, "02:00:00", "unknown"), "02:01", 0)
    legs(legs(home, "07:00", -30, 0, 0, 0), "09:00", 0, 5, 5, 5)
    assert story(home)[2:] == ["02:00 unknown", "02:01 in_bed", "07:00 out_of_bed", "09:00 in_bed"]


def test_a_dropout_alone_changes_nothing_and_a_later_exit_counts():
    home = weigh(occupied(), ("02:00", "unknown"), ("02:03", 70), ("02:30", 0))
    assert story(home)[2:] == ["02:00 unknown", "02:03 in_bed", "02:30 out_of_bed"]


def test_a_bed_that_weighs_something_is_zeroed_empty_or_occupied():
    site = ONE.replace("scale}}", "scale, empty: 40}}")
    assert story(weigh(Home(site), ("00:01", 40), ("00:30", 0), ("01:00", 55))) == ["00:01 out_of_bed", "01:00 in_bed"]
    assert story(weigh(Home(site), ("00:01", 110), ("01:00", 0))) == ["00:01 in_bed", "01:00 unknown"]


def test_an_exit_that_is_settling_survives_a_restart():
    home = occupied().sensor("07:00", "scale", "0").restart("07:00:01").until("07:01")
    assert story(home)[2:] == ["07:00 out_of_bed"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("person: alex", "person: alex, on_above: 20", "hides its weight"),
        (", person: alex", "", "whose bed"),
        ("sensors: scale", "sensors: [scale, scale]", "twice"),
        ("sensors: scale", "sensors: scale, max_weight: 20", "must be above"),
    ],
)
def test_bad_settings_are_refused(old, new, cause):
    with pytest.raises(InputError, match=cause):
        make_site(ONE.replace(old, new))
