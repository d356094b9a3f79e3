"""Whatever is skipped, put off or done another way for speed must give what the plain way gives."""

import numpy as np
import pytest

from carecue import Samples
from carecue_plugins.recognizers.bed_mobility import episodes
from carecue_plugins.recognizers.nursing.features import body_features
from carecue_plugins.recognizers.posture import faults, models, network, picture
from carecue_plugins.recognizers.turning.choices import Method, Threshold
from carecue_plugins.recognizers.turning.live import LivePeaks
from carecue_plugins.recognizers.turning.recognizer import Activity
from carecue_plugins.recognizers.wrist_adl import pool, scorer
from carecue_plugins.shared.motion import motion_features
from support.home import Home
from support.wrists import RATE, clip

WRISTS = f"""
people: {{a: {{}}, b: {{}}, c: {{}}, sam: {{role: caregiver}}}}
sensors:
  a: {{kind: accelerometer, person: a, rate_hz: {RATE}}}
  b: {{kind: accelerometer, person: b, rate_hz: {RATE}}}
  c: {{kind: accelerometer, person: c, rate_hz: {RATE}}}
recognizers: {{a: {{use: wrist-adl, sensor: a}}, b: {{use: wrist-adl, sensor: b}}, c: {{use: wrist-adl, sensor: c}}}}
rules:
  early: {{use: routine, person: a, activity: brush_teeth, by: "00:00:26"}}
  never: {{use: routine, person: b, activity: brush_teeth, by: "00:00:27"}}
"""


@pytest.fixture(scope="module")
def frames(shared):
    return np.load(shared / "data/beds/pmat-1/P01.npz")["frames"].astype(float)


def test_features_are_those_that_stored_models_were_fitted_on():
    """The sums come from a plain, formula by formula calculation. A change needs a new VERSION."""
    windows = np.sin(np.arange(4 * 144 * 3.0) ** 1.3).reshape(4, 144, 3) * [0.3, 0.1, 0.2] + [0.2, -0.5, 0.8]
    for features, total in (
        (motion_features(windows[:, :64], 25), -54.50407015),
        (body_features(windows), -12.98987902),
    ):
        assert features.ravel() @ np.cos(np.arange(features.size)) == pytest.approx(total, abs=1e-6)


def three_wrists(shared, home):
    walk, brush = clip(shared, "walk", 60), clip(shared, "brush_teeth", 60)
    worn = {"a": np.r_[walk[: 20 * RATE], brush], "b": walk, "c": brush[:, :2]}
    saved = []
    for second in range(60):
        for name, values in worn.items():
            start = home.time("00:00") + second
            home.feed(start + 1, name, Samples(values[second * RATE : (second + 1) * RATE], start))
        if second % 17 == 16:
            saved.append(home.player.engine.ledger.take_changes().state)
    return home.player.records, saved


def test_windows_scored_together_give_the_same_records_and_saved_state(shared, monkeypatch):
    batches, score = [], scorer.score
    monkeypatch.setattr(scorer, "score", lambda method, jobs: batches.append(jobs) or score(method, jobs))
    together = three_wrists(shared, Home(WRISTS))
    assert max(len({job.scorer for job in jobs}) for jobs in batches) >= 3
    monkeypatch.setattr(pool, "_MOST", 1)
    assert three_wrists(shared, Home(WRISTS)) == together
    assert {r["person"] for r in together[0] if r["type"] == "observation"} >= {"a"}
    assert {r["rule"] for r in together[0] if r["type"] == "reminder"} == {"never"}


def test_a_batch_that_fails_blinds_every_wrist_in_it(shared, monkeypatch):
    pool.settle()
    errors, score = [MemoryError()], scorer.score

    def once(method, jobs):
        if errors:
            raise errors.pop()
        score(method, jobs)

    monkeypatch.setattr(scorer, "score", once)
    three_wrists(shared, home := Home(WRISTS, faults=True))
    assert {fault.source for fault in home.faults} == {"recognizer:a", "recognizer:b", "recognizer:c"}


@pytest.mark.parametrize(("view", "size"), [("fine", (64, 32)), ("fine", (32, 15)), ("coarse", (8, 7))])
def test_the_features_of_a_mirror_image_are_those_of_the_frame_in_another_order(frames, view, size):
    outline, some = network._VIEWS[view].features, picture.pooled(frames[10::200], *size)
    np.testing.assert_allclose(outline(some)[:, outline.both_ways()[1]], outline(some[:, :, ::-1]), atol=1e-6)


def test_beds_share_a_classifier():
    assert models.classifier(models.starter(), 64, 32) is models.classifier(models.starter(), 64, 32)


def test_cells_left_behind_by_a_move_of_many_small_steps_are_found(frames):
    """No one step is large enough to be looked into."""
    watch, found = faults.CellWatch(), []
    for second in range(30):
        frame = np.rint(frames[20] * 1.09 ** max(second - 12, 0)) + (frames[20] > 0) * (second % 2)
        frame[20:28] = frames[20, 20:28]
        found += filter(None, [watch.take(frame, second, occupied=True)])
    assert found[0][0] == "stuck" and set(np.nonzero(found[0][1])[0]) <= set(range(20, 28))


def test_the_saved_counts_are_those_in_use_and_cover_about_a_day():
    state = Activity()
    peaks = LivePeaks(state, Method.gabor, Threshold.medium, 60.0)
    for minute, count in [(0, 1.5), (1, 0.0), (1500, 1e17), (1503, 12.0), (1600, 0.001)]:
        list(peaks.take(Samples(np.array([count]), times=np.array([6e8 + 60.0 * minute]))))
    again = LivePeaks(Activity.model_validate_json(state.model_dump_json()), Method.gabor, Threshold.medium, 60.0)
    np.testing.assert_array_equal(again._counts, peaks._counts)
    assert len(again._counts) == 1540 and again._counts[[-101, -98, -1]].tolist() == [1e17, 12.0, 0.001]


@pytest.mark.parametrize("block", [7, 100, 250])
def test_piezo_samples_that_wait_give_each_episode_with_the_same_block(monkeypatch, block):
    """The bursts are as short as can count, and some are ended early by a gap."""
    random = np.random.default_rng(0)
    sizes = np.concatenate([np.r_[np.ones(700 + 37 * n), np.full(125 + 5 * n, 100)] for n in range(12)])
    values = random.normal(size=len(sizes) + 400) * np.r_[sizes, np.ones(400)]
    times = np.arange(len(values)) / 100
    for end in np.flatnonzero(np.diff(sizes) < 0)[::3]:
        times[end + 80 :] += 0.5

    def found():
        cutter, firsts = episodes.Cutter(100), range(0, len(times), block)
        return [(n, e.edges) for n in firsts for e in cutter.push(times[n : n + block], values[n : n + block])]

    waited = found()
    monkeypatch.setattr(episodes, "_MAY_WAIT", 0.0)
    assert waited == found() and len(waited) >= 10
