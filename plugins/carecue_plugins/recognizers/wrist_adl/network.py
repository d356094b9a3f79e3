"""The default method: a small neural network on features that do not depend on how the watch is worn."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carecue import Model, Training
from carecue_plugins.recognizers.wrist_adl.method import WINDOW, Array, Method, checked, softmax
from carecue_plugins.shared import motion

_CONTEXT = 4  # windows, this one included
_THRESHOLD = 0.6
_HIDDEN = 192
_DROPOUT = 0.1
_BATCH = 256
_EPOCHS, _LEAST_STEPS = 12, 400
_RANK = 16  # directions kept of each class's spread
_RECALLED = 12_000  # rows drawn from a base model, so that it does not forget


class Network(Method):
    rate = 25.0
    hop = 1.28
    span = 6  # 8.96 s, the same as the vote of `gmm`
    version = motion.VERSION

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        blank = self.features(np.zeros((1, round(WINDOW * self.rate), 3)))
        inputs, classes = self.rows(np.zeros(1), blank).shape[1], len(self.params.classes)
        self.centre, self.scale = checked(model, "centre", inputs), checked(model, "scale", inputs)
        hidden = checked(model, "hidden", inputs, None)
        units = hidden.shape[1]
        self.weights = [hidden, checked(model, "output", units, classes)]
        self.biases = [checked(model, "hidden_bias", units), checked(model, "output_bias", classes)]
        self.shares = checked(model, "class_share", classes)
        self.means = checked(model, "class_mean", classes, inputs)
        self.spreads = checked(model, "class_spread", classes, _RANK + 1, inputs)

    @staticmethod
    def features(windows: Array) -> Array:
        return motion.motion_features(windows, Network.rate)

    @classmethod
    def rows(cls, starts: Array, features: Array) -> Array:
        """Each window beside the mean of its last few: one window of dishes looks much like one of hand washing."""
        total, count = features.copy(), np.ones((len(features), 1))
        for back in range(1, _CONTEXT):
            near = (starts[back:] - starts[:-back] < (_CONTEXT - 0.5) * cls.hop)[:, None]
            total[back:] += features[:-back] * near
            count[back:] += near
        return np.hstack([features, total / count])

    def probabilities(self, rows: Array) -> Array:
        return self.forward((rows - self.centre) * self.scale)

    def forward(self, scaled: Array) -> Array:
        hidden = np.maximum(scaled @ self.weights[0] + self.biases[0], 0)
        return softmax(hidden @ self.weights[1] + self.biases[1])

    def decide(self, scores: Sequence[float]) -> bool:
        return len(scores) == self.span and sum(scores) / self.span > _THRESHOLD

    def recall(self, rng: np.random.Generator) -> tuple[Array, NDArray[np.intp]]:
        """Scaled rows like those that it was fitted on, and their classes. A model keeps no samples."""
        counts = np.ceil(np.abs(self.shares) * _RECALLED).astype(int)
        rows = [
            mean + rng.normal(size=(count, _RANK)) @ spread[:-1] + rng.normal(size=(count, len(mean))) * spread[-1]
            for count, mean, spread in zip(counts, self.means, self.spreads, strict=True)
        ]
        return np.concatenate(rows), np.repeat(np.arange(len(counts)), counts)


def fit_network(
    rows: NDArray[Any], truth: NDArray[np.intp], classes: int, base: Network | None, training: Training
) -> dict[str, NDArray[Any]]:
    """`truth` counts from 0 to `classes`, and begins with the classes of `base`."""
    from sklearn.neural_network import MLPClassifier

    rng = np.random.default_rng(0)
    centre, scale = (base.centre, base.scale) if base else (rows.mean(axis=0), 1 / (rows.std(axis=0) + 1e-2))
    scaled = ((rows - centre) * scale).astype(np.float32)
    if base:
        recalled, their_truth = base.recall(rng)
        scaled, truth = np.r_[scaled, recalled.astype(np.float32)], np.r_[truth, their_truth]
    batch = min(_BATCH, len(truth))
    network = MLPClassifier(
        (len(base.biases[0]) if base else _HIDDEN,),
        alpha=0.02,
        batch_size=batch,
        learning_rate_init=5e-4 if base else 2e-3,
        random_state=np.random.RandomState(0),
    )
    # One class more than there are, or with two scikit-learn would use a single logistic output.
    network.partial_fit(scaled[:batch], truth[:batch], classes=np.arange(classes + 1))
    layers = [*network.coefs_, *network.intercepts_]
    if base:
        for layer, known in zip(layers, [*base.weights, *base.biases], strict=True):
            layer[..., : known.shape[-1]] = known
    epochs = max(_EPOCHS // 2 if base else _EPOCHS, _LEAST_STEPS * batch // len(truth))
    late = []
    for epoch in training.track(range(epochs), "Fitting"):
        kept = rng.random(scaled.shape, dtype=np.float32) > _DROPOUT
        network.partial_fit(scaled * kept / np.float32(1 - _DROPOUT), truth)
        if epoch >= epochs // 2:  # the mean of the later weights is steadier than the last
            late.append([layer.copy() for layer in (*network.coefs_, *network.intercepts_)])
    hidden, output, hidden_bias, output_bias = (np.mean(layer, axis=0) for layer in zip(*late, strict=True))
    weights = {"hidden": hidden, "hidden_bias": hidden_bias, "output": output[:, :-1], "output_bias": output_bias[:-1]}
    return {"centre": centre, "scale": scale, **weights, **_summary(scaled, truth, classes)}


def _summary(scaled: NDArray[Any], truth: NDArray[np.intp], classes: int) -> dict[str, NDArray[Any]]:
    """Each class as a Gaussian: its main directions, then what is left in each feature."""
    means, spreads = [], []
    for index in range(classes):
        rows = scaled[truth == index].astype(np.float64)
        covariance = np.cov(rows, rowvar=False, bias=True)
        variances, directions = np.linalg.eigh(covariance)
        main = (directions[:, -_RANK:] * np.sqrt(np.maximum(variances[-_RANK:], 0))).T
        means.append(rows.mean(axis=0))
        spreads.append(np.vstack([main, np.sqrt(np.maximum(np.diag(covariance) - (main**2).sum(axis=0), 0))]))
    return {
        "class_share": np.bincount(truth, minlength=classes) / len(truth),
        "class_mean": np.array(means, dtype=np.float16),
        "class_spread": np.array(spreads, dtype=np.float16),
    }
