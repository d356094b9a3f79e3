"""`train`, `evaluate` and `recognize` on wearable data."""

import json

import numpy as np
import pytest
from sklearn.mixture import GaussianMixture

from carecue import InputError, Model, Training
from carecue.learn.datasets import Reader
from carecue.learn.rehearsal import rehearse
from carecue.learn.workflow import fit
from carecue.registry import load_registry
from carecue_plugins.recognizers.wrist_adl.gmm import Gmm
from carecue_plugins.recognizers.wrist_adl.learner import WristLearner
from carecue_plugins.recognizers.wrist_adl.models import method_of, starter
from support.home import carecue, json_lines
from support.wrists import RATE, clip, lying, write_folder, write_recording

ACTIVITIES = ("brush_teeth", "clap", "walk")


@pytest.fixture(scope="module")
def folder(shared, tmp_path_factory):
    people = ("w1600", "w1601", "w1603")
    recordings = [(person, label, clip(shared, label, 20, person)) for person in people for label in ACTIVITIES]
    return write_folder(tmp_path_factory.mktemp("wrist") / "data", recordings)


@pytest.fixture
def learn(tmp_path):
    def trained(recordings, method="network", labels=None, base=None, warn=lambda _: None, rate=RATE):
        data = write_folder(tmp_path / "data", [("alex", *recording) for recording in recordings], rate)
        return fit(WristLearner(), Reader("accelerometer").folder(data), Training(method, labels, base, warn=warn))

    return trained


@pytest.fixture
def heard(tmp_path):
    def labels(model, values, raw=False, rate=RATE):
        example = Reader("accelerometer").file(write_recording(tmp_path / "new.csv", values, rate))
        return [found.label for found in rehearse(load_registry(), WristLearner(), model, example, raw)]

    return labels


def later(shared, activity):
    return clip(shared, activity, 90)[-25 * RATE :]


def test_train_then_recognize(shared, folder, tmp_path):
    out = tmp_path / "model.npz"
    [card] = json_lines(carecue("train", "wrist-adl", folder, "--out", out, "--labels", "clap", "--json"))
    assert (card["method"], card["labels"], card["data"]["subjects"]) == ("network", ["clap", "other"], 3)
    assert card["scores"]["on"] == "people kept apart"
    files = [write_recording(tmp_path / f"{label}.csv", later(shared, label)) for label in ACTIVITIES]
    [found] = json_lines(carecue("recognize", out, *files, "--json"))
    assert (found["file"], found["label"]) == (str(files[1]), "clap")
    assert found["end"] - found["start"] > 15


def test_evaluate_keeps_people_apart_and_draws_the_confusion(folder, tmp_path):
    picture = tmp_path / "confusion.png"
    [scores] = json_lines(carecue("evaluate", "wrist-adl", folder, "--method", "gmm", "--picture", picture, "--json"))
    assert scores["on"] == "new people, each left out in turn"
    assert [scores["labels"][label]["true"] for label in ACTIVITIES] == [3, 3, 3]
    assert scores["windows"] == 9 * 28
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_raw_gives_every_window_in_order_and_a_short_clip_costs_a_batch_nothing(shared, tmp_path):
    long = write_recording(tmp_path / "long.csv", np.r_[lying(10), clip(shared, "brush_teeth", 10)])
    result = carecue(
        "recognize", "wrist-adl", write_recording(tmp_path / "short.csv", lying(2)), long, "--raw", "--json"
    )
    windows = json_lines(result)
    assert [window["start"] for window in windows] == pytest.approx(np.arange(14) * 1.28)
    assert (windows[0]["label"], windows[-1]["label"]) == ("other", "brush_teeth")
    assert "too short" in result.stderr


def test_without_labels_all_are_learned_even_keeping_still(shared, learn, heard):
    said = []
    recordings = [(label, clip(shared, label)) for label in ACTIVITIES] + [("rest", lying(40)), ("nod", lying(4))]
    model = learn(recordings, warn=said.append)
    assert model.labels == ["brush_teeth", "clap", "rest", "walk", "other"]
    assert [heard(model, later(shared, label)) for label in ACTIVITIES] == [[label] for label in ACTIVITIES]
    assert heard(model, lying(20)) == ["rest"]
    assert "'nod' are too short" in said[0]


def test_labels_may_change_within_a_file_and_the_unlabelled_rest_is_other(shared, tmp_path, heard):
    values = np.r_[clip(shared, "walk"), clip(shared, "clap")]
    write_recording(tmp_path / "alex.csv", values, labels=[""] * 40 * RATE + ["shave"] * 40 * RATE)
    model = fit(WristLearner(), Reader("accelerometer").folder(tmp_path), Training("network"))
    assert [heard(model, later(shared, label)) for label in ("walk", "clap")] == [[], ["shave"]]


def test_a_new_activity_is_added_to_the_starter_which_keeps_its_own(shared, learn, heard):
    model = learn([("shave", clip(shared, "dribble"))], base=starter())
    assert model.labels == ["brush_teeth", "wash_hands", "shave", "other"]
    assert model.data["base"]["credit"]
    found = [heard(model, later(shared, label)) for label in ("dribble", "brush_teeth", "walk")]
    assert found == [["shave"], ["brush_teeth"], []]


def test_own_recordings_teach_the_starter_an_unusual_way_to_brush(shared, learn, heard):
    taught, unseen = np.split(clip(shared, "clap", 60), [40 * RATE])
    assert heard(starter(), unseen) == []
    assert heard(learn([("brush_teeth", taught)], base=starter()), unseen) == ["brush_teeth"]


def weightless(values):
    return values - values.mean(axis=0)


@pytest.mark.parametrize(
    ("watch", "rate"), [(weightless, RATE), (lambda values: values[:, :2], RATE), (lambda values: values[::2], 10)]
)
def test_a_watch_that_is_out_of_the_ordinary_can_have_its_own_model(shared, learn, heard, watch, rate):
    model = learn([(label, watch(clip(shared, label))) for label in ACTIVITIES], labels=("brush_teeth",), rate=rate)
    found = [heard(model, watch(later(shared, label)), rate=rate) for label in ACTIVITIES]
    assert found == [["brush_teeth"], [], []]


@pytest.mark.parametrize(
    ("recordings", "options", "message"),
    [
        (lambda a, b: [("shave", a[:30]), ("other", b[:30])], {}, "too short"),
        (lambda a, b: [("shave", a[:100]), ("other", b)], {"labels": ("shave",)}, "'shave' are too short"),
        (lambda a, b: [("shave", a)], {}, "only one class, 'shave'"),
        (lambda a, b: [("shave", a)], {"method": "gmm"}, "only one class, 'shave'"),
        (lambda a, b: [("other", a)], {}, 'no class but "other"'),
        (lambda a, b: [("shave", a), ("other", b)], {"labels": ("wash_face",)}, "no example of 'wash_face'"),
        (lambda a, b: [("shave", a * 1000), ("other", b)], {}, "units"),
        (lambda a, b: [("shave", a * 4), ("other", b)], {}, "units"),
        (lambda a, b: [("shave", weightless(a))], {"base": True}, "no gravity"),
        (lambda a, b: [("shave", a)], {"base": True, "method": "gmm"}, "Leave out --base"),
    ],
)
def test_data_that_cannot_give_a_model_gets_the_reason(shared, learn, recordings, options, message):
    options = options | {"base": starter() if "base" in options else None}
    with pytest.raises(InputError, match=message):
        learn(recordings(clip(shared, "brush_teeth"), clip(shared, "walk")), **options)


@pytest.mark.parametrize(
    ("change", "rate", "message"),
    [
        (lambda values: values[:40], RATE, r"too short \(2.0 s\)"),
        (lambda values: values * 1000, RATE, "units"),
        (lambda values: values / 9.81, RATE, "units"),
        (weightless, RATE, "no gravity"),
        (lambda values: values, RATE / 1000, "Are they in seconds"),
    ],
)
def test_a_recording_that_cannot_be_recognized_gets_the_reason(shared, heard, change, rate, message):
    with pytest.raises(InputError, match=message):
        heard(starter(), change(clip(shared, "brush_teeth")), rate=rate)


class TestThePapersMethod:
    @pytest.fixture
    def model(self, shared, learn):
        return learn([(label, clip(shared, label, 60)) for label in ACTIVITIES], "gmm", ("brush_teeth",))

    def test_its_sixteen_features(self):
        times = np.arange(128) / 50
        x = 0.5 + np.sin(2 * np.pi * 12 * times / 2.56 + 1.5)
        [features] = Gmm.features(np.column_stack([x, -x, times])[None])
        assert features[:3] == pytest.approx([0.5, np.sqrt(0.75), 24], abs=1e-6)
        assert features[3:8].argmax() == 2  # 4.7 Hz
        assert features[5] == pytest.approx(np.log(64**2))
        assert features[8:] == pytest.approx([-0.5, *features[1:8]], abs=1e-3)

    def test_its_posteriors_are_those_of_scikit_learn(self, model):
        rows = np.linspace(model.arrays["means"][0, 0], model.arrays["means"][1, 0], 200)
        densities = []
        for n in range(2):
            mixture = GaussianMixture(4)
            mixture.weights_, mixture.means_, mixture.precisions_cholesky_ = (
                model.arrays[name][n] for name in ("weights", "means", "whiten")
            )
            densities.append(mixture.score_samples(rows))
        expected = np.exp(densities[0] - np.logaddexp(*densities))
        np.testing.assert_allclose(method_of(model).probabilities(rows)[:, 0], expected, atol=1e-6)

    def test_the_vote_needs_more_than_ten_of_sixteen(self, shared, model, heard):
        brushing = clip(shared, "brush_teeth")
        assert heard(model, brushing[:175], raw=True) == ["brush_teeth"] * 10
        assert heard(model, brushing[:175]) == []
        assert heard(model, brushing[:182]) == ["brush_teeth"]


def test_the_starter_is_small_and_gives_credit():
    assert WristLearner.starter.stat().st_size < 1_000_000
    card = json.dumps(Model.load(WristLearner.starter).card())
    assert all(word in card for word in ("Climent", "Weiss", "CC BY"))
