"""Fits posture models, by the default method or one of the paper's."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from carecue import Example, InputError, Learner, Model, Training
from carecue_plugins.recognizers.posture.labels import UNKNOWN
from carecue_plugins.shared.words import OTHER

if TYPE_CHECKING:
    from carecue_plugins.recognizers.posture.network import Fitter
    from carecue_plugins.recognizers.posture.picture import Array

_POSE = 300.0  # seconds. Frames this close together are nearly the same picture.
_FRAMES_OF_A_POSE = 8
_MOST_POSES = 600  # of each label


class PostureLearner(Learner):
    name = "posture"
    methods = ("outline-net", "moments-bayes", "pca-svm", "raw-svm", "stats-svm")
    kind = "pressure-mat"
    starter: ClassVar[Path] = Path(__file__).with_name("starter.npz")
    _fitter: Fitter | None = None

    def train(self, examples: Sequence[Example], training: Training) -> Model:
        from carecue_plugins.recognizers.posture.network import Fitter
        from carecue_plugins.recognizers.posture.published import fit_published

        found = _poses(examples, training)
        labels = sorted(found)
        if len(labels) < 2:
            has = f"only '{labels[0]}'" if labels else "none"
            raise InputError(f"Learning needs frames of two or more postures, and the data has {has}.")
        poses = [
            (frames, index)
            for index, label in enumerate(labels)
            for frames in found[label][:: -(-len(found[label]) // _MOST_POSES)]
        ]
        if training.method == self.methods[0]:
            self._fitter = self._fitter or Fitter()
            return Model(self.name, training.method, labels, self._fitter.fit(poses, labels, training))
        return Model(self.name, training.method, labels, fit_published(training.method, poses))

    def settings(self, model: Model, example: Example, raw: bool) -> dict[str, Any]:
        _frames(example)
        return {"sensor": next(iter(example.streams)), "model": model, "raw": raw}


def _frames(example: Example) -> tuple[Array, Array]:
    recording = next(iter(example.streams.values()))
    assert recording.times is not None
    rows, columns = recording.values.shape[1:]
    if columns < 3:
        raise InputError(
            f"{example.name}: frames of {rows} by {columns} have too few cells across the bed to tell left from "
            "right. Columns must run across the bed: 16 strips are shaped [n, 1, 16]."
        )
    return recording.values, recording.times


def _poses(examples: Sequence[Example], training: Training) -> dict[str, list[Array]]:
    """By label, a few frames from each stretch in which someone lay one way."""
    import numpy as np

    found: dict[str, list[Array]] = {}
    for example in examples:
        frames, times = _frames(example)
        finite = np.isfinite(frames).all(axis=(1, 2))
        if not finite.all():
            training.warn("Some frames hold NaN or an infinite number, and were left out.")
        for span in (span for span in example.truth if span.label != UNKNOWN):
            label = span.label if training.labels is None or span.label in training.labels else OTHER
            rows = np.flatnonzero(finite & (span.start <= times) & (times < span.end))
            for pose in np.split(rows, np.flatnonzero(np.diff((times[rows] - span.start) // _POSE)) + 1):
                if len(pose):
                    picked = np.linspace(0, len(pose) - 1, min(len(pose), _FRAMES_OF_A_POSE)).astype(int)
                    found.setdefault(label, []).append(frames[pose[picked]])
    return found
