"""The posture recognizer, live. The starter has seen these people, so nothing here is a measure of accuracy."""

import numpy as np
import pytest

from carecue import Frame, InputError
from support.home import Home, make_site

SITE = """
sensors:
  mat: {{kind: pressure-mat, person: alex, rows: {}, columns: {}, rate_hz: 1}}
recognizers:
  lying: {{use: posture, sensor: mat, {}}}
"""


@pytest.fixture(scope="module")
def poses(shared):
    data = dict(np.load(shared / "data/beds/pmat-1/P01.npz"))
    return {
        label: data["frames"][(data["posture"] == label) & (data["variant"] == "flat")][10:40].astype(float)
        for label in ("supine", "left", "right")
    }


class Bed(Home):
    def __init__(self, rows=64, columns=32, settings=""):
        super().__init__(SITE.format(rows, columns, settings), "01:00")
        self._next = self.now

    def lie(self, frames, seconds):
        for n in range(seconds):
            self.feed(self._next, "mat", Frame(np.array(frames[n % len(frames)]), self._next))
            self._next += 1
        return self

    def pause(self, seconds):
        self._next += seconds
        return self.until(self._next)

    def zero(self, **more):
        return self.observe(self.now, "zero_mat", **more).records("measure")[-1]["values"]

    def posted(self):
        return [r for r in self.records("observation", recognizer="lying") if r["end"] is None]

    def positions(self):
        """Each as (label, seconds from the beginning)."""
        return [(r["label"], round(self.time(r["start"]) - self.time("01:00"))) for r in self.posted()]

    def labels(self):
        return [label for label, _ in self.positions()]


def empty(shape=(64, 32), level=0.0):
    return np.abs(np.random.default_rng(1).normal(level, 1.5, (20, *shape))).round()


def pool(frames, rows, columns):
    return frames.reshape(len(frames), rows, -1, columns, 32 // columns).mean(axis=(2, 4))


def spoiled(frames, where, value):
    frames = frames.copy()
    frames[(slice(None), *where)] = value
    return frames


def test_a_turn_starts_when_it_happened_and_ends_the_position_before(poses):
    bed = Bed().lie(poses["supine"], 60).lie(poses["left"], 60).lie(poses["right"], 60)
    assert bed.positions() == [("supine", 0), ("left", 60), ("right", 120)]
    assert bed.seen("left") == [("01:01", "01:02")]


def test_fidgeting_is_no_turn(poses):
    bed = Bed().lie(poses["left"], 30)
    for _ in range(8):
        bed.lie(poses["supine"], 10).lie(poses["left"], 7).lie(poses["right"], 4).lie(poses["left"], 5)
    assert bed.labels() == ["left"]


def test_never_settling_is_unknown_without_a_notice(poses):
    bed = Bed().lie(poses["supine"], 30)
    for _ in range(30):
        bed.lie(poses["left"], 5).lie(poses["right"], 5)
    assert bed.positions() == [("supine", 0), ("unknown", 30)]
    assert bed.posted()[-1]["details"] == {"cause": "unsure"}
    assert not bed.reminders()


@pytest.mark.parametrize(("grid", "scale", "level"), [((32, 16), 0.02, 0), ((8, 8), 3, 500), ((1, 16), 1, -40)])
def test_any_grid_zero_and_scale(poses, grid, scale, level):
    bed = Bed(*grid)
    for frames in (poses["supine"], poses["left"], empty(), poses["right"]):
        bed.lie(pool(frames[:, 8:32] if grid[0] == 1 else frames, *grid) * scale + level, 30)
    assert bed.positions() == [("supine", 0), ("left", 30), ("out_of_bed", 60), ("right", 90)]


@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.parametrize("head", ["top", "bottom", "left", "right"])
def test_the_mat_may_lie_any_way(poses, head, flipped):
    frames = poses["left"][:, :, ::-1] if flipped else poses["left"]
    frames = np.rot90(frames, {"top": 0, "left": 1, "bottom": 2, "right": 3}[head], axes=(1, 2))
    assert Bed(*frames.shape[1:], f"head: {head}, flipped: {flipped}").lie(frames, 20).labels() == ["left"]


def test_getting_up_is_told_within_seconds(poses):
    seated = np.roll(spoiled(poses["supine"], np.s_[:24, :], 0), 3, axis=2) * 1.6 + empty()[0]
    bed = Bed().lie(poses["supine"], 30).lie(seated, 4).lie(empty(), 4)
    assert bed.positions() == [("supine", 0), ("sitting", 30), ("out_of_bed", 34)]


@pytest.mark.parametrize("frames", [np.zeros((1, 64, 32)), empty(), empty(level=43), empty((1, 16), 480)])
def test_an_empty_bed_needs_no_history(frames):
    assert Bed(*frames.shape[1:]).lie(frames, 30).labels() == ["out_of_bed"]


def test_what_is_left_on_the_bed_is_not_a_person(poses):
    bag = empty()
    bag[:, 30:38, 10:20] += 40
    assert Bed().lie(poses["left"], 30).lie(bag, 30).labels() == ["left", "out_of_bed"]


def test_after_a_dropout_the_same_position_is_resumed(poses):
    bed = Bed().lie(poses["left"], 30).pause(300).lie(poses["left"], 30).pause(60).lie(poses["right"], 30)
    assert bed.positions() == [("left", 0), ("unknown", 31), ("left", 330), ("unknown", 361), ("right", 420)]
    assert [r.get("details", {}).get("resumed", False) for r in bed.posted()[::2]] == [False, True, False]


def test_a_glimpse_before_a_dropout_is_no_turn(poses):
    assert Bed().lie(poses["left"], 30).lie(poses["right"], 5).pause(60).labels() == ["left", "unknown"]


def test_a_first_glimpse_is_told_though_the_mat_then_stops(poses):
    assert Bed().lie(poses["left"], 1).pause(60).positions() == [("left", 0), ("unknown", 2)]


def test_a_restart_in_the_middle_of_a_turn_keeps_its_moment(poses):
    bed = Bed().lie(poses["supine"], 30).lie(poses["left"], 7)
    bed.restart(bed.now).feed(bed.now, "mat", Frame(poses["right"][0], bed.now))
    assert bed.lie(poses["left"], 10).positions() == [("supine", 0), ("left", 30)]


FAULTS = {
    "all saturated": ("saturated", lambda frames, _: spoiled(frames, np.s_[:, :], 4095)),
    "a patch saturated": ("saturated", lambda frames, n: spoiled(frames, np.s_[3 * n : 5 * n, :n], 4095)),
    "clipped": ("saturated", lambda frames, _: np.minimum(frames * 100, 4095)),
    "one side dead": ("dead", lambda frames, _: spoiled(frames, np.s_[:, frames.shape[2] // 2 :], 0)),
    "head end dead": ("dead", lambda frames, n: spoiled(frames, np.s_[: 3 * n, :], 0)),
}


@pytest.mark.parametrize("grid", [(64, 32), (8, 8)])
@pytest.mark.parametrize("name", FAULTS)
def test_failed_cells_are_reported_and_are_no_turn(poses, name, grid):
    cause, spoil = FAULTS[name]
    good = pool(poses["supine"], *grid)
    bad = spoil(good, grid[0] // 8)
    bed = Bed(*grid).lie(good, 30).lie(bad, 30)
    bed.restart(bed.now).lie(bad, 30).lie(good, 30)
    assert bed.positions() == [("supine", 0), ("unknown", 30), ("supine", 90)]
    assert bed.posted()[1]["details"] == {"cause": cause}


def test_carers_are_told_of_a_fault_that_lasts_and_of_its_end(poses):
    bed = Bed().lie(poses["left"], 30).lie(np.full((1, 64, 32), 4095.0), 1000)
    assert "saturated cells" in bed.reminders(state="raised", to="sam")[0]["text"]
    assert bed.lie(poses["left"], 400).reminders()[-1]["state"] == "closed"


def test_a_mat_that_starts_half_dead_is_not_read(poses):
    assert Bed().lie(spoiled(poses["supine"], np.s_[:, :15], 0), 30).labels() == ["unknown"]


def test_cells_that_stay_behind_when_the_body_moves_are_stuck(poses):
    stuck = spoiled(poses["right"], np.s_[:, 16:], poses["supine"][-1, :, 16:])
    bed = Bed().lie(poses["supine"], 30).lie(poses["supine"][-1:], 1)
    bed.lie(spoiled(poses["supine"], np.s_[:, 16:], poses["supine"][-1, :, 16:]), 30).lie(stuck, 60)
    assert bed.labels() == ["supine", "unknown"]
    assert bed.posted()[-1]["details"] == {"cause": "stuck"}


def test_a_mat_that_falls_below_its_own_zero_is_dead_not_empty(poses):
    bed = Bed().lie(poses["left"] + 43, 30).lie(np.full((1, 64, 32), 43.0), 10).lie(np.zeros((1, 64, 32)), 30)
    assert bed.positions() == [("left", 0), ("out_of_bed", 30), ("unknown", 40)]
    assert bed.posted()[-1]["details"] == {"cause": "dead"}


def test_a_fault_that_comes_and_goes_keeps_no_old_position_alive(poses):
    flickering = [poses["right"][0], np.full((64, 32), 4095.0)]
    assert Bed().lie(poses["left"], 30).lie(flickering, 100).positions() == [("left", 0), ("unknown", 30)]


def test_a_mat_with_a_small_range_is_not_thought_stuck(poses):
    bed = Bed(16, 16)
    for label in ("supine", "left", "right"):
        bed.lie(np.round(pool(poses[label], 16, 16) / 41), 30)
    assert bed.labels() == ["supine", "left", "right"]


def test_a_few_bad_cells_do_no_harm(poses):
    random, frames = np.random.default_rng(0), poses["left"].copy()
    frames[:, random.random((64, 32)) < 0.03] = 0
    frames[:, 40, 3] = frames[:, 9, 28] = 4095
    assert Bed().lie(poses["left"], 30).lie(frames, 60).labels() == ["left"]


def test_a_mat_that_freezes_is_reported(poses):
    bed = Bed().lie(poses["left"], 90).lie(poses["left"][:1], 330)
    assert bed.posted()[-1]["details"] == {"cause": "frozen"}
    assert bed.lie(poses["left"], 30).labels() == ["left", "unknown", "left"]


def test_a_body_that_fades_has_not_left(poses):
    assert Bed().lie(poses["left"], 30).lie(poses["left"] / 20, 90).labels() == ["left", "unknown"]


@pytest.mark.parametrize("spoil", [lambda frames: frames[:, :60], lambda frames: frames * np.nan])
def test_malformed_frames_are_reported_and_are_no_turn(poses, spoil):
    bed = Bed().lie(poses["left"], 30).lie(spoil(poses["right"]), 30).lie(poses["left"], 30)
    assert bed.labels() == ["left", "unknown", "left"]
    assert len(bed.faults) == 30


def test_a_zero_takes_out_an_uneven_mat_and_survives_a_restart(poses):
    uneven = 100 * poses["right"][0] ** 0.5
    bed = Bed().lie(empty() + uneven, 30)
    assert bed.zero() == {"sensor": "mat", "done": False, "reason": "someone seems to be on the mat"}
    assert bed.zero(details={"force": True})["done"]
    bed.restart(bed.now).lie(empty() + uneven, 30).lie(poses["left"] + uneven, 30)
    assert bed.positions()[-2:] == [("out_of_bed", 30), ("left", 60)]


def test_a_zero_is_refused_when_the_bed_cannot_be_seen_to_be_empty():
    bed = Bed()
    assert bed.zero()["reason"] == "the mat is not sending"
    assert "too late" in bed.lie(empty(), 100).zero(start=bed.now - 90)["reason"]
    assert bed.zero()["done"]


def test_a_zero_is_dropped_with_its_mat(poses):
    bed = Bed().lie(empty(), 10)
    assert bed.zero()["done"]
    bed.restart(bed.now, SITE.format(8, 8, "")).lie(pool(poses["left"], 8, 8), 30)
    assert bed.labels() == ["out_of_bed", "left"]


@pytest.mark.parametrize(
    ("site", "message"),
    [
        (SITE.format(16, 1, ""), "set 'head' to left or right"),
        (SITE.format(8, 8, "").replace("person: alex,", ""), "person"),
    ],
)
def test_a_mat_that_cannot_work_is_refused(site, message):
    with pytest.raises(InputError, match=message):
        make_site(site)
