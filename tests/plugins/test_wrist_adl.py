"""The running recognizer. The starter was fitted on these recordings: this tests behaviour, not accuracy."""

from dataclasses import replace

import numpy as np
import pytest

from carecue import InputError, Samples
from carecue.site.review import review
from carecue_plugins.recognizers.wrist_adl.models import starter
from support.home import Home, make_site
from support.wrists import RATE, clip, lying, recorded, wear


def site(recognizer="", watch=f"rate_hz: {RATE}", badge=False, start="07:00", by="07:02"):
    return f"""
    sensors:
      wrist: {{kind: accelerometer, person: alex, {watch}}}
      basin: {{kind: motion, room: bathroom}}
      door: {{kind: door, room: bathroom}}
      stove: {{kind: motion, room: kitchen}}
      sams: {{kind: badge, person: sam}}
      {"tag: {kind: badge, person: alex}" if badge else ""}
    recognizers:
      washing: {{use: wrist-adl, sensor: wrist, {recognizer}}}
    rules:
      teeth: {{use: routine, person: alex, activity: brush_teeth, from: "{start}", by: "{by}"}}
    """


GATED = "rooms: [bathroom]"


@pytest.fixture
def brushing(shared):
    return clip(shared, "brush_teeth")


@pytest.fixture
def walking(shared):
    return clip(shared, "walk", 130)


def verdict(home):
    return next((reminder["verdict"] for reminder in home.reminders("teeth")), "met")


def test_brushing_is_one_observation_posted_open_and_then_with_its_end(brushing, walking):
    home = wear(Home(site(), "07:00"), "07:00", np.r_[walking[: 20 * RATE], brushing, walking])
    opened, closed = home.records("observation")
    assert (opened["person"], opened["label"], opened["end"]) == ("alex", "brush_teeth", None)
    assert closed["start"] == opened["start"]
    assert home.time(opened["start"]) == pytest.approx(home.time("07:00:20"), abs=4)
    assert home.time(opened["time"]) < home.time("07:00:36")
    assert home.time(closed["end"]) == pytest.approx(home.time("07:01"), abs=4)
    assert verdict(home) == "met"


def test_hand_washing_is_recognized(shared):
    clips = [recorded(shared, f"paal/p01_wash_hands-{n}")[1] for n in range(3)]
    home = wear(Home(site(watch="rate_hz: 32"), "07:00"), "07:00", np.concatenate(clips), rate=32)
    assert {record["label"] for record in home.records("observation")} == {"wash_hands"}


def test_other_movement_is_missing(walking):
    home = wear(Home(site(), "07:00"), "07:00", walking)
    assert (home.seen(), verdict(home)) == ([], "missing")


def test_a_pause_to_rinse_does_not_make_two(brushing):
    home = wear(Home(site(), "07:00"), "07:00", np.r_[brushing, lying(8), brushing]).until("07:05")
    assert len(home.seen()) == 1


@pytest.mark.parametrize("block", [0.05, 0.35, 9.0])
def test_the_result_is_the_same_however_the_stream_is_split(brushing, block):
    homes = [wear(Home(site(), "07:00"), "07:00", brushing, size).until("07:05") for size in (2.0, block)]
    usual, split = ([(r["start"], r["end"], r["confidence"]) for r in home.records("observation")] for home in homes)
    assert split == usual != []


def test_repeated_and_swapped_blocks_change_nothing(brushing):
    home = Home(site(), "07:00")
    start = home.now
    for arrival, n in enumerate([0, 1, 1, 3, 2, *range(4, 20), 5]):
        block = Samples(brushing[n * 40 : n * 40 + 40], start + 2 * n)
        home.feed(start + 4 + 1.9 * arrival, "wrist", block)
    assert home.until("07:05").seen() == wear(Home(site(), "07:00"), "07:00", brushing).until("07:05").seen()


WATCHES = {
    "other wrist": lambda values: values * [-1, 1, 1],
    "other axes": lambda values: values[:, [2, 0, 1]] * [1, -1, -1],
    "m/s²": lambda values: values * 9.80665,
    "two axes": lambda values: values[:, :2],
    "coarse": lambda values: np.round(values * 32) / 32,
}


@pytest.mark.parametrize("watch", WATCHES)
def test_the_starter_works_on_other_watches(brushing, walking, watch):
    home = wear(Home(site(), "07:00"), "07:00", WATCHES[watch](np.r_[brushing, walking]))
    assert [record["label"] for record in home.records("observation")] == ["brush_teeth"] * 2


@pytest.mark.parametrize("rate", [12.5, 50, 104])
def test_the_starter_works_at_other_rates(brushing, rate):
    from scipy.signal import resample

    values = resample(brushing, round(len(brushing) * rate / RATE))
    assert wear(Home(site(watch=f"rate_hz: {rate}"), "07:00"), "07:00", values, rate=rate).seen("brush_teeth")


@pytest.mark.parametrize("seconds", [6, 20])
def test_a_restart_midway_leaves_one_observation(brushing, seconds):
    home = wear(Home(site(GATED), "07:00").pulse("07:00", "basin"), None, brushing[: seconds * RATE])
    wear(home.restart(home.now), None, brushing[seconds * RATE :]).until("07:05")
    [(start, end)] = home.seen()
    assert start < "07:00:20"
    assert end > "07:00:46"


def test_an_observation_ends_when_the_watch_falls_silent(brushing):
    home = wear(Home(site(), "07:00"), "07:00", brushing)
    [(_, end)] = home.restart(home.now).until("07:05").seen()
    assert "07:00:37" < end <= "07:00:40"


def test_brushing_that_has_just_begun_holds_the_reminder(brushing, walking):
    home = wear(Home(site(), "07:00"), "07:00", np.r_[walking[: 112 * RATE], brushing])
    assert home.time(home.records("observation")[0]["time"]) > home.time("07:02")
    assert verdict(home) == "met"


def test_a_false_start_holds_it_only_briefly(brushing, walking):
    home = wear(Home(site(), "07:00"), "07:00", np.r_[walking[: 105 * RATE], lying(9), brushing[: 5 * RATE], lying(40)])
    assert home.seen() == []
    assert 0 < home.time(home.reminders("teeth")[0]["time"]) - home.time("07:02") <= 15


class TestAWatchThatSaysNothing:
    def reason(self, home):
        [reminder] = home.reminders("teeth", state="raised")
        assert reminder["verdict"] == "unknown"
        return reminder["reason"]

    def test_silent(self, walking):
        assert "wrist" in self.reason(wear(Home(site(), "07:00"), "07:00", walking[: 30 * RATE]).until("07:03"))

    @pytest.mark.parametrize("gravity", [(0, 0, 1), (0.05, -1, 0)])
    def test_on_a_table_even_across_a_restart(self, gravity):
        home = wear(Home(site(by="07:06"), "07:00"), "07:00", lying(200, gravity))
        wear(home.restart(home.now), None, lying(170, gravity))
        assert "not worn from 07:00" in self.reason(home)

    def test_two_axes_cannot_show_that_nothing_was_done(self, walking):
        assert "two axes" in self.reason(wear(Home(site(), "07:00"), "07:00", walking[:, :2]))

    def test_on_a_stand(self):
        home = wear(Home(site(by="07:50"), "07:00"), "07:00", lying(3010, (0, 0.7, 0.7)), block=8)
        assert "not worn" in self.reason(home)

    def test_a_resting_arm_is_no_table(self):
        home = wear(Home(site(by="07:10"), "07:00"), "07:00", lying(610, (0.3, 0.6, 0.74)), block=8)
        assert verdict(home) == "missing"

    def test_put_on_before_the_window_it_sees_again(self, walking):
        home = wear(Home(site(), "06:50"), "06:50", np.r_[lying(595), walking], block=4)
        assert verdict(home) == "missing"

    @pytest.mark.parametrize("unit", [1, 9.80665])
    def test_without_gravity_and_a_carer_is_told(self, shared, unit):
        values = clip(shared, "brush_teeth", 130).reshape(-1, RATE, 3)
        values = (values - values.mean(axis=1, keepdims=True)).reshape(-1, 3) * unit
        home = wear(Home(site(), "07:00"), "07:00", values)
        assert "no gravity" in self.reason(home)
        assert home.seen() == []
        assert any("no gravity" in r["text"] for r in home.reminders(to="sam") if r["rule"] != "teeth")

    def test_in_the_wrong_unit(self, walking):
        home = wear(Home(site(watch="rate_hz: 20, unit: g"), "07:00"), "07:00", walking * 9.81)
        assert "wrong unit" in self.reason(home)


class TestRooms:
    def home(self, **more):
        return Home(site(GATED, **more), "06:30").sensor("06:30", "basin", "off").sensor("06:30", "stove", "off")

    def brush(self, home, brushing, walking):
        """From before the window opens, so that the watch leaves no gap."""
        wear(home, "06:59:55", np.r_[walking[: 10 * RATE], brushing, walking[: 90 * RATE]])
        return len(home.seen("brush_teeth")), verdict(home)

    def test_in_the_room_it_counts_whoever_moves_elsewhere(self, brushing, walking):
        home = self.home().sensor("06:59", "basin", "on").sensor("06:59:30", "stove", "on")
        assert self.brush(home, brushing, walking) == (1, "met")

    def test_a_motion_sensor_may_time_out_while_they_stand_there(self, brushing, walking):
        home = self.home().pulse("06:53", "stove").pulse("06:54", "basin")
        assert self.brush(home.restart("06:56"), brushing, walking) == (1, "met")

    def test_a_motion_sensor_may_notice_late(self, brushing):
        home = wear(self.home().sensor("06:59", "stove", "on"), "07:00", brushing)
        assert home.seen() == []
        wear(home.sensor(home.now, "basin", "on"), None, lying(4))
        assert home.seen()[0][0] < "07:00:03"

    def test_a_door_locates_when_it_moves_and_not_for_standing_open(self, brushing, walking):
        assert self.brush(self.home().sensor("06:59:40", "door", "on"), brushing, walking) == (1, "met")
        home = self.home().sensor("06:40", "door", "on").sensor("06:59", "stove", "on")
        assert self.brush(home, brushing, walking) == (0, "missing")

    def test_in_another_room_it_does_not_count(self, brushing, walking):
        home = self.home().pulse("06:57", "basin").pulse("06:59:40", "stove")
        assert self.brush(home, brushing, walking) == (0, "missing")

    def test_seen_nowhere_they_are_asked(self, brushing, walking):
        home = self.home()
        assert self.brush(home, brushing, walking) == (0, "unknown")
        assert "nobody was seen in the bathroom" in home.reminders("teeth")[0]["reason"]

    def test_a_room_sensor_that_never_spoke_does_not_make_it_missing(self, brushing, walking):
        home = Home(site(GATED), "06:30").pulse("06:59:40", "stove")
        assert self.brush(home, brushing, walking) == (0, "unknown")

    def test_with_a_dead_room_sensor_the_wrist_decides(self, brushing, walking):
        home = self.home().sensor("06:40", "basin", "unknown").pulse("06:58", "stove")
        assert self.brush(home, brushing, walking) == (1, "met")

    def test_with_a_dead_room_sensor_nothing_is_missing(self, walking):
        assert verdict(wear(self.home().sensor("06:40", "basin", "unknown"), "06:59:55", walking)) == "unknown"

    def test_their_badge_locates_them(self, brushing, walking):
        assert self.brush(self.home(badge=True).sensor("06:35", "tag", "Bathroom"), brushing, walking) == (1, "met")

    def test_their_badge_outranks_a_motion_sensor(self, brushing, walking):
        home = self.home(badge=True).sensor("06:58", "tag", "kitchen").sensor("06:59", "basin", "on")
        assert self.brush(home, brushing, walking) == (0, "missing")

    def test_another_persons_badge_does_not(self, brushing, walking):
        home = self.home().sensor("06:58", "sams", "bathroom").sensor("06:59", "stove", "on")
        assert self.brush(home, brushing, walking) == (0, "missing")

    def test_a_watch_whose_clock_is_slow_is_placed_where_they_are_now(self, brushing):
        home = self.home().sensor("06:59", "stove", "on").sensor("07:01:10", "basin", "on")
        for second in range(0, 40, 2):
            block = Samples(brushing[second * RATE : (second + 2) * RATE], home.time("07:00") + second)
            home.feed(block.time + 75, "wrist", block)
        assert len(home.seen("brush_teeth")) == 1

    def test_samples_sent_late_are_placed_where_the_person_was(self, brushing):
        home = self.home().pulse("07:00", "basin").sensor("07:01", "stove", "on")
        home.feed("07:10", "wrist", Samples(brushing, home.time("07:00:05")))
        assert len(home.seen("brush_teeth")) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (site().replace("accelerometer, person: alex", "accelerometer"), "needs 'person'"),
        (site().replace("sensor: wrist", "sensor: basin"), "needs: accelerometer"),
        (site(watch="rate_hz: 5"), "sends 5 samples a second"),
        (site("model: absent.npz"), "absent.npz"),
    ],
)
def test_a_site_that_cannot_work_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        make_site(text)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: {"arrays": {}}, "damaged"),
        (lambda model: {"arrays": model.arrays | {"hidden": model.arrays["hidden"][1:]}}, "damaged"),
        (lambda model: {"arrays": model.arrays | {"output": model.arrays["output"] * np.nan}}, "damaged"),
        (lambda model: {"labels": ["shave", "other"]}, "damaged"),
        (lambda model: {"params": {}}, "damaged"),
        (lambda model: {"method": "gmm"}, "damaged"),
        (lambda model: {"method": "magic"}, "not one of this version"),
        (lambda model: {"params": model.params | {"features": 99}}, "another version"),
        (lambda model: {"recognizer": "posture"}, "for posture"),
    ],
)
def test_a_model_that_cannot_be_run_is_refused(tmp_path, change, message):
    replace(starter(), **change(starter())).save(tmp_path / "model.npz")
    with pytest.raises(InputError, match=message):
        make_site(site("model: model.npz"), folder=tmp_path)


def test_a_room_with_no_sensor_gets_a_warning_and_the_wrists_word_is_taken(brushing):
    home = wear(Home(site("rooms: annexe"), "07:00"), "07:00", brushing)
    assert any("nothing can tell who is in 'annexe'" in text for text in review(home.site, home.now))
    assert len(home.seen("brush_teeth")) == 1
