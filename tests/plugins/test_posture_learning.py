"""Training posture models, the paper's methods, and the commands."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from sklearn.svm import SVC

from carecue import InputError, Model, Training
from carecue.learn.datasets import Reader
from carecue.learn.rehearsal import rehearse
from carecue.learn.workflow import fit
from carecue.registry import load_registry
from carecue_plugins.recognizers.posture import published
from carecue_plugins.recognizers.posture.labels import mirrored
from carecue_plugins.recognizers.posture.learner import PostureLearner
from carecue_plugins.recognizers.posture.picture import pooled
from support.home import carecue, json_lines, make_site

SITE = """
sensors:
  mat: {{kind: pressure-mat, person: alex, rows: {}, columns: {}}}
recognizers:
  lying: {{use: posture, sensor: mat, model: model.npz}}
"""


@pytest.fixture(scope="module")
def people(shared, tmp_path_factory):
    """Four people on an 8 by 7 mat, with labels of the user's own."""
    folder = tmp_path_factory.mktemp("mat")
    for name in ("P01", "P02", "P04", "P05"):
        data = {key: array[::20] for key, array in np.load(shared / f"data/beds/pmat-1/{name}.npz").items()}
        labels = np.char.add(data["posture"], np.where(data["variant"] == "fetus", "_foetus", ""))
        np.savez(folder / name, frames=pooled(data["frames"], 8, 7), posture=labels, recording=data["recording"])
    return Reader("pressure-mat").folder(folder)


def test_moments_agree_with_scipy_on_the_regenerated_samples():
    counts = np.array([0, 2, 5, 15, 20, 31, 12, 6, 4, 3, 1, 1])
    samples = np.repeat(np.arange(12), counts)
    expected = [stats.kurtosis(samples, bias=False), stats.skew(samples, bias=False)]
    assert published.moments(7.0 * counts[None, None])[0] == pytest.approx(expected)


def test_statistics_are_taken_by_region():
    load = np.random.default_rng(0).random((1, 8, 8))
    last = load[0, 6:, 6:]
    expected = [last.mean(), np.sqrt((last**2).mean()), last.var(), last.std()]
    assert published.statistics(load)[0, -4:] == pytest.approx(expected)


@pytest.mark.parametrize("labels", [2, 3, 6])
def test_an_exported_svm_decides_as_scikit_learn_does(labels):
    random = np.random.default_rng(labels)
    targets = np.arange(120) % labels
    rows, fresh = random.normal(targets[:, None], 1, (120, 4)), random.normal(2, 2, (40, 4))
    arrays = published.fit_svm(rows, targets)
    margins = np.array([published.svm_margins(arrays, row, labels) for row in fresh])
    machine = SVC(C=10, decision_function_shape="ovo").fit(rows, targets)
    decisions = machine.decision_function(fresh).reshape(40, -1) * (-1 if labels == 2 else 1)
    first = [n for n, pair in enumerate(combinations(range(labels), 2)) if pair[0] == 0]
    assert margins[:, 0] == pytest.approx(decisions[:, first].min(axis=1), abs=1e-4)
    clear = margins.max(axis=1) > 0
    assert clear.sum() > 30
    assert (margins.argmax(axis=1) == machine.predict(fresh))[clear].all()


@pytest.mark.parametrize("method", PostureLearner.methods)
def test_every_method_learns_the_users_own_labels(people, method, tmp_path):
    learner, registry = PostureLearner(), load_registry()
    fit(learner, [e for e in people if e.subject != "P05"], Training(method)).save(tmp_path / "model.npz")
    model = Model.load(tmp_path / "model.npz")
    assert model.labels == ["left", "left_foetus", "right", "right_foetus", "supine"]
    hits = [
        seen.label == example.truth[0].label
        for example in people
        if example.subject == "P05"
        for seen in rehearse(registry, learner, model, example, raw=True)
    ]
    assert np.mean(hits) > (0.4 if method == "moments-bayes" else 0.7)


def test_frames_are_mirrored_only_when_the_labels_say_how():
    assert mirrored(["left_yearner", "log", "right_yearner"]) == [2, 1, 0]
    assert mirrored(["links", "rechts", "upright"]) is None
    assert mirrored(["left", "other"]) is None


def test_labels_that_are_not_targets_are_other(people):
    model = fit(PostureLearner(), people[:17], Training("outline-net", ("supine",)))
    assert model.labels == ["other", "supine"]
    said = [rehearse(load_registry(), PostureLearner(), model, e, raw=True)[0].label for e in people[:3]]
    assert said == ["supine", "other", "other"]


def test_one_posture_is_not_enough(people):
    with pytest.raises(InputError, match="two or more postures"):
        fit(PostureLearner(), people[:1], Training("raw-svm"))


def test_a_model_that_needs_a_finer_mat_is_refused(people, tmp_path):
    fit(PostureLearner(), people, Training("raw-svm")).save(tmp_path / "model.npz")
    assert make_site(SITE.format(64, 32), folder=tmp_path)
    with pytest.raises(InputError, match="for a mat of 8 by 7"):
        make_site(SITE.format(1, 16), folder=tmp_path)


@pytest.mark.parametrize(
    "damage",
    [
        lambda model: replace(model, arrays={}),
        lambda model: replace(model, labels=["left", "right"]),
        lambda model: replace(model, method="raw-svm"),
        lambda model: replace(model, arrays={name: array * np.nan for name, array in model.arrays.items()}),
    ],
)
def test_a_damaged_model_is_refused(damage, tmp_path):
    damage(Model.load(PostureLearner.starter)).save(tmp_path / "model.npz")
    with pytest.raises(InputError, match="damaged"):
        make_site(SITE.format(64, 32), folder=tmp_path)


def test_raw_gives_each_frame_its_own_answer_in_order(shared, tmp_path):
    data = np.load(shared / "data/beds/pmat-2-air/P02.npz")
    order = np.random.default_rng(0).permutation(29)
    np.savez(tmp_path / "a", frames=data["frames"])
    np.savez(tmp_path / "b", frames=[*(data["frames"][order] / 40 + 300), np.full((64, 27), 4095)])
    lines = json_lines(carecue("recognize", "posture", "a.npz", "b.npz", "--raw", "--json", cwd=tmp_path))
    plain, shuffled, saturated = lines[:29], lines[29:58], lines[58]
    assert [line["start"] for line in plain] == list(range(29))
    assert [line["label"] for line in plain] == data["posture"].tolist()
    assert [line["label"] for line in shuffled] == data["posture"][order].tolist()
    assert [line["confidence"] for line in shuffled] == pytest.approx(
        [plain[n]["confidence"] for n in order], abs=0.002
    )
    assert (saturated["label"], saturated["details"]) == ("unknown", {"fault": "saturated"})
