import pytest

from carecue import InputError
from support.home import Home, make_site


def site(extra="", sensors="bed: {kind: bed, person: alex, room: room 4}"):
    return f"""
    quiet_hours: {{from: "22:00", until: "07:00"}}
    sensors: {{{sensors}}}
    rules:
      up: {{use: bed-exit, person: alex, repeats: 0, repeat_every: 12h, {extra}}}
    """


def in_bed(extra=""):
    return Home(site(extra)).sensor("00:00", "bed", "on")


def test_leaving_the_bed_calls_a_carer_through_quiet_hours_and_coming_back_closes_it():
    home = in_bed().sensor("02:00", "bed", "off").sensor("02:06", "bed", "on")
    assert home.sent() == ["02:00:03 raised sam", "02:06 closed sam"]
    assert home.reminders()[0]["text"] == "Alex got out of bed at 02:00 (room 4). Please go to them."


def test_a_pad_that_blinks_and_a_bed_that_was_empty_all_along_are_no_exit():
    assert in_bed().sensor("02:00", "bed", "off").sensor("02:00:02", "bed", "on").until("03:00").sent() == []
    assert Home(site()).sensor("00:00", "bed", "off").until("03:00").sent() == []


def test_field_report_07_a_dropout_is_no_exit():
    home = in_bed().sensor("02:00", "bed", "unknown").sensor("02:30", "bed", "on").restart("03:00").until("04:00")
    assert home.sent("up") == []


def test_a_bed_found_empty_after_a_dropout_is_reported_as_such():
    [alert] = in_bed().sensor("02:00", "bed", "unknown").sensor("02:30", "bed", "off").until("03:00").reminders("up")
    assert (alert["verdict"], "found empty at 02:30" in alert["text"]) == ("unknown", True)


def test_a_dropout_neither_closes_an_alert_nor_raises_it_again_once_answered():
    home = in_bed().sensor("02:00", "bed", "off").sensor("02:01", "bed", "unknown").answer("02:03", "done", rule="up")
    home.sensor("02:05", "bed", "off").observe("02:06", "out_of_bed").until("03:00")
    assert home.sent("up") == ["02:00:03 raised sam", "02:03 closed sam"]


@pytest.mark.parametrize(("when", "alerts"), [("06:59", 1), ("07:00", 0), ("21:59", 0), ("22:00", 1)])
def test_only_in_its_hours(when, alerts):
    home = in_bed('from: "22:00", until: "07:00"').sensor(when, "bed", "off").until("23:00")
    assert len(home.sent(state="raised")) == alerts


def test_sitting_up_warns_early_and_the_exit_takes_its_place():
    home = Home(site("sit_up: true", "")).observe("01:00", "left").observe("02:00", "sitting")
    home.observe("02:01", "out of bed").observe("02:09", "supine")
    assert home.sent() == ["02:00:03 raised sam", "02:01:03 closed sam", "02:01:03 raised sam", "02:09 closed sam"]


def test_sitting_up_is_quiet_unless_asked_for_and_closes_on_lying_down():
    for extra, sent in (("", []), ("sit_up: true", ["02:00:03 raised sam", "02:05 closed sam"])):
        home = Home(site(extra, "")).observe("01:00", "left").observe("02:00", "sitting").observe("02:05", "left")
        assert home.sent() == sent


def test_lying_beside_an_empty_bed_does_not_close_the_alert():
    home = in_bed().observe("01:00", "supine").observe("01:59", "upright").sensor("02:00", "bed", "off")
    assert home.observe("02:01", "prone").until("03:00").sent() == ["02:00:03 raised sam"]


def test_rolling_between_two_pads_is_no_exit_and_nor_is_losing_one():
    home = Home(site(sensors="a: {kind: bed, person: alex}, b: {kind: bed, person: alex}"))
    home.sensor("00:00", "a", "on").sensor("01:00", "b", "on").sensor("01:00", "a", "off")
    assert home.sensor("02:00", "b", "unknown").until("03:00").sent("up") == []


def test_a_pad_that_is_stuck_off_does_not_hide_the_next_exit():
    home = in_bed().observe("01:00", "supine").sensor("02:00", "bed", "off").answer("02:02", "done")
    assert home.observe("04:00", "out_of_bed").until("05:00").sent()[-1] == "04:00:03 raised sam"


def test_an_exit_just_before_a_restart_is_not_lost():
    home = in_bed().sensor("02:00", "bed", "off").stop("02:00:01").start("02:01")
    assert home.sent("up") == ["02:01 raised sam"]
    assert "got out of bed at 02:00 (room 4). Could not see what happened next" in home.reminders("up")[0]["text"]


def test_half_of_the_hours_is_refused():
    with pytest.raises(InputError, match="go together"):
        make_site(site('from: "22:00"'))


def test_an_exit_that_waited_undated_through_downtime_is_not_given_the_time_of_the_restart():
    [alert] = in_bed().stop("01:00").sensor("01:10", "bed", "off").start("03:00").until("03:01").reminders("up")
    assert alert["verdict"] == "unknown" and "Could not see since when" in alert["text"]


def test_a_dated_exit_in_downtime_admits_the_gap_that_followed():
    home = in_bed().stop("01:00").sensor("01:10", "bed", {"value": "off", "time": "2027-01-11T01:10"}).start("03:00")
    [alert] = home.reminders("up")
    assert alert["verdict"] == "unknown" and "got out of bed at 01:10" in alert["text"]
