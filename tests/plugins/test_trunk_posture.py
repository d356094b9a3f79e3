import numpy as np
import pytest

from carecue import InputError, Model, Samples, Training
from carecue.learn.datasets import Reader
from carecue.learn.rehearsal import rehearse
from carecue.learn.workflow import fit
from carecue.registry import load_registry
from carecue.site.review import review
from carecue_plugins.recognizers.trunk_posture.learner import TrunkLearner
from support.home import Home, carecue, json_lines, make_site

SITE = """
sensors: {chest: {kind: accelerometer, person: alex, rate_hz: 25}}
recognizers: {trunk: {use: trunk-posture, sensor: chest}}
"""
WITH_MODEL = SITE.replace("sensor: chest", "sensor: chest, model: m.npz")


def mounting(seed):
    """Any way round, and of either handedness."""
    return np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0] * (-1) ** seed


def chest(seconds, roll=0, rise=0, steps=0.0):
    roll, rise, t = np.radians(roll), np.radians(rise), np.arange(25 * seconds) / 25
    gravity = np.array([np.cos(roll) * np.cos(rise), np.sin(roll) * np.cos(rise), np.sin(rise)])
    return np.outer(1 + steps * np.sin(11 * t), gravity) + np.random.default_rng(seconds).normal(0, 0.01, (len(t), 3))


class Wearer:
    def __init__(self, seed=0, site=SITE, block=25, **more):
        self.home, self.axes, self.block = Home(site, **more), mounting(seed), block

    def send(self, values):
        times = self.home.now + np.arange(len(values)) / 25
        for first in range(0, len(values), self.block):
            rows = slice(first, first + self.block)
            self.home.feed(times[rows][-1], "chest", Samples(values[rows], times[first], times[rows]))
        self.home.until(round(times[-1] + 0.04))
        return self

    def hold(self, seconds, roll=0, rise=0, steps=0.0):
        return self.send(chest(seconds, roll, rise, steps) @ self.axes)

    def pose(self, name, roll=0, rise=0):
        self.home.observe(self.home.now, f"calibrate_{name}")
        return self.hold(10, roll, rise)

    def calibrate(self):
        """The least: on the back, and one 30° tilt. It ends supine, at 00:01."""
        return self.pose("supine").pose("left", -30).hold(40)

    def posted(self, since="00:01"):
        found = [r for r in self.home.records("observation", recognizer="trunk") if not r["end"]]
        return [r for r in found if self.home.time(r["start"]) >= self.home.time(since)]

    def labels(self, since="00:01"):
        return [r["label"] for r in self.posted(since)]

    def story(self):
        return [f"{self.home.clock(r['start'])} {r['label']}" for r in self.posted()]

    def notes(self):
        return [r["values"]["note"] for r in self.home.records("measure")]


def recordings(folder, people=3):
    poses = {"supine": (0, 0), "left": (-90, 0), "right": (90, 0), "prone": (180, 0), "sit": (0, 80), "stand": (0, 90)}
    folder.mkdir(exist_ok=True)
    for person in range(people):
        rows = [
            (*row, name) for name, pose in poses.items() for row in chest(6, pose[0] + person, pose[1]) @ mounting(0)
        ]
        lines = (",".join(map(str, (n / 25, *row))) for n, row in enumerate(rows))
        (folder / f"p{person}.csv").write_text("\n".join(["t,x,y,z,label", *lines]))
    return folder


@pytest.fixture
def model(tmp_path):
    trained = fit(TrunkLearner(), Reader("accelerometer").folder(recordings(tmp_path)), Training("gravity"))
    trained.save(tmp_path / "m.npz")
    return trained


@pytest.mark.parametrize("seed", range(4))
def test_two_poses_give_every_position_and_its_angle_however_the_sensor_sits(seed):
    wearer = Wearer(seed).calibrate()
    for roll, rise in [(30, 0), (-30, 30), (0, 30), (90, 0), (175, 0), (0, 80)]:
        wearer.hold(10, roll, rise)
    assert wearer.labels() == ["right", "left", "supine", "right", "prone", "upright"]
    assert [r["details"]["angle"] for r in wearer.posted()[:5]] == pytest.approx([30, -30, 0, 90, 175], abs=1)
    assert wearer.notes() == ["left or right is still needed", "ready"]
    assert wearer.home.seen("prone") == [("00:01:40", "00:01:50")]


def test_without_calibration_it_says_so_and_guesses_nothing():
    wearer = Wearer().hold(90, 90)
    assert wearer.labels("00:00") == ["unknown"]
    assert "not calibrated" in wearer.home.reminders("equipment")[0]["text"]
    assert any("calibrate_supine" in text for text in review(wearer.home.site, wearer.home.now))
    assert wearer.calibrate().home.reminders("equipment")[-1]["state"] == "closed"


def test_calibration_and_a_turn_under_way_survive_restarts():
    wearer = Wearer().pose("supine")
    wearer.home.observe("00:00:10", "calibrate_right")
    wearer.hold(3, 80).home.restart("00:00:13")
    wearer.hold(7, 80).hold(40).hold(2, -90).home.restart("00:01:02")
    assert wearer.hold(5, -90).story() == ["00:01 left"]


def test_samples_sent_again_after_a_restart_are_no_turn():
    wearer = Wearer().calibrate().hold(10, 90).hold(10)
    times = wearer.home.time("00:01") + np.arange(250) / 25
    wearer.home.restart("00:01:20").feed("00:01:20", "chest", Samples(chest(10, 90) @ wearer.axes, times[0], times))
    assert wearer.hold(10).labels() == ["right", "supine"]


def test_poses_that_cannot_be_right_are_refused_and_change_nothing():
    wearer = Wearer().calibrate().pose("right", 5).pose("right", -60).pose("upright", 80)
    wearer.home.observe(wearer.home.now, "calibrate_supine")
    for _ in range(16):
        wearer.hold(2, 12).hold(2, -12)
    wanted = ["5° apart", "lean the same way", "same way as a side", "did not keep still"]
    assert all(part in note for part, note in zip(wanted, wearer.notes()[2:], strict=True))
    assert wearer.hold(10, 30).labels()[-1] == "right"


def test_a_request_that_waited_at_the_broker_is_not_taken():
    wearer = Wearer().calibrate()
    wearer.home.stop("00:01").observe("00:02", "calibrate_supine").start("00:30")
    assert wearer.hold(10, 30).labels()[-1] == "right"
    assert "too late" in wearer.notes()[-1]


def test_supine_alone_renews_the_zero_of_a_sensor_that_slipped():
    wearer = Wearer().calibrate().pose("supine", 25).hold(10, -5).hold(10, 55)
    assert wearer.labels()[-3:] == ["supine", "left", "right"]
    assert wearer.pose("supine", 150).hold(5, 150).labels()[-1] == "unknown"


def test_fidgets_and_a_roll_near_the_limit_do_not_flicker():
    wearer = Wearer().calibrate().hold(2, 60).hold(8, 12)
    for _ in range(4):
        wearer.hold(5, 22).hold(5, 17)
    assert wearer.story() == ["00:01:10 right"]


def test_a_new_position_on_the_limit_of_two_still_settles():
    wearer = Wearer().calibrate()
    for _ in range(5):
        wearer.hold(1, 142).hold(1, 138)
    assert wearer.story() == ["00:01 prone"]


def test_sitting_up_walking_off_and_sitting_down_again():
    wearer = Wearer().calibrate().hold(20, 0, 75).hold(20, 0, 88, steps=0.3).hold(140, 0, 70).hold(10)
    assert wearer.story() == ["00:01 upright", "00:01:20 out_of_bed", "00:03:40 upright", "00:04 supine"]


def test_a_dropout_is_unknown_and_sitting_up_just_before_it_is_told():
    wearer = Wearer().calibrate().hold(1, 0, 80)
    wearer.home.until("00:05")
    assert wearer.hold(5, 90).story() == ["00:01 upright", "00:01:10 unknown", "00:05 right"]


@pytest.mark.parametrize(("values", "cause"), [(np.zeros((2500, 3)), "gravity"), (np.ones((2500, 2)), "two axes")])
def test_a_stream_without_a_direction_is_reported(values, cause):
    wearer = Wearer().calibrate().send(values)
    assert wearer.labels() == ["unknown"]
    assert cause in wearer.home.reminders("equipment")[0]["text"]
    assert wearer.hold(5).labels() == ["unknown", "supine"]


def test_blocks_of_any_size_give_the_same_result():
    def run(block):
        wearer = Wearer(block=block).calibrate().hold(7, 40).hold(9, 0, 70).hold(12, 0, 90, 0.3).hold(9, -80)
        return [(r["label"], r["start"], r.get("details")) for r in wearer.posted()]

    assert run(1) == run(7) == run(110)
    assert len(run(25)) == 4


def test_a_model_of_one_placement_counts_a_30_degree_tilt(model, tmp_path):
    wearer = Wearer(site=WITH_MODEL, folder=tmp_path).hold(10, 0, 88, 0.3).hold(5).hold(5, 30).hold(5, -30, 30)
    assert wearer.labels("00:00") == ["upright", "supine", "right", "left"]
    wearer = Wearer(site=WITH_MODEL.replace("m.npz", "m.npz, side_angle: 45"), folder=tmp_path).hold(5, 30)
    assert wearer.labels("00:00") == ["supine"]


@pytest.mark.parametrize("damage", [{"arrays": {}}, {"arrays": {"axes": np.full((2, 3), np.nan)}}, {"params": {}}])
def test_a_damaged_model_is_refused(model, tmp_path, damage):
    Model(**vars(model) | damage).save(tmp_path / "m.npz")
    with pytest.raises(InputError, match="damaged"):
        make_site(WITH_MODEL, folder=tmp_path)


def test_data_without_the_needed_positions_is_refused(tmp_path):
    examples = Reader("accelerometer").folder(recordings(tmp_path, 1))
    del examples[0].truth[0]
    with pytest.raises(InputError, match="labelled supine"):
        fit(TrunkLearner(), examples, Training("gravity"))


def test_train_and_recognize_from_the_command_line(tmp_path):
    data = recordings(tmp_path / "data")
    (card,) = json_lines(carecue("train", "trunk-posture", data, "--out", tmp_path / "m.npz", "--json"))
    assert card["scores"]["labels"]["upright"]["f1"] == 1
    lines = json_lines(carecue("recognize", tmp_path / "m.npz", data / "p0.csv", "--raw", "--json"))
    assert [line["start"] for line in lines] == list(range(36))
    assert [line["label"] for line in lines[::6]] == ["supine", "left", "right", "prone", "upright", "upright"]


def test_real_positions_of_new_people(shared):
    folder, reader, registry = shared / "data/wearables/pdiot", Reader("accelerometer"), load_registry()
    people = sorted({path.name[:4] for path in folder.glob("*.csv.gz")})[:16]
    examples = []
    for person in people:
        for label in ("supine", "left", "right", "prone", "sit"):
            examples += [reader.file(path) for path in folder.glob(f"{person}_{label}-talking.csv.gz")]
    model = fit(TrunkLearner(), examples[:50], Training("gravity"))
    right = [
        [seen.label for seen in rehearse(registry, TrunkLearner(), model, example)]
        == [example.truth[0].label.replace("sit", "upright")]
        for example in examples[50:]
    ]
    assert np.mean(right) >= 0.9
