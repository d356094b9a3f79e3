"""The default method: a small neural network on features that do not depend on how the watch is worn."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carecue import Model, Training
from carecue_plugins.recognizers.wrist_adl.method import WINDOW, Array, Method, checked, softmax
from carecue_plugins.shared import motion

_CONTEXT = 4  # windows, this one included
_LEAST_WINDOWS = 6  # 8.96 s, the least that the vote of `gmm` needs too
_THRESHOLD, _WARINESS, _MILDEST, _STRICTEST = 0.35, 1.6, 0.5, 0.6
_HIDDEN = 128
_DROPOUT = 0.1
_BATCH = 256
_EPOCHS, _LEAST_STEPS = 8, 300
_RANK = 16  # directions kept of each class's spread
_RECALLED = 12_000  # rows drawn from a base model, so that it does not forget


class Network(Method):
    rate = 25.0
    hop = 1.28
    span = 10  # 14 s. Longer gives fewer false ones, but in a real home brushing shows only in short bursts.
    version = motion.VERSION
    context = _CONTEXT - 1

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
        # An activity with a look-alike, as hand washing has in dishes, needs more evidence.
        mistaken = dict(zip(self.params.classes, checked(model, "class_mistaken", classes).tolist(), strict=True))
        self.thresholds = {
            t: min(max(_THRESHOLD + _WARINESS * mistaken[t], _MILDEST), _STRICTEST) for t in self.targets
        }

    @staticmethod
    def features(windows: Array) -> Array:
        return motion.motion_features(windows, Network.rate)

    @classmethod
    def rows(cls, starts: Array, features: Array) -> Array:
        """Each window, with the mean and spread of its last few: in one, dishes look much like hand washing."""
        total, squares, count = features.astype(float), features.astype(float) ** 2, np.ones((len(features), 1))
        for back in range(1, _CONTEXT):
            near = (starts[back:] - starts[:-back] < (_CONTEXT - 0.5) * cls.hop)[:, None]
            total[back:] += features[:-back] * near
            squares[back:] += features[:-back].astype(float) ** 2 * near
            count[back:] += near
        mean = total / count
        return np.hstack([features, mean, np.sqrt(np.maximum(squares / count - mean**2, 0))])

    def probabilities(self, rows: Array) -> Array:
        return _forward((rows - self.centre) * self.scale, self.weights, self.biases)

    def decide(self, label: str, scores: Sequence[float]) -> bool:
        return len(scores) >= _LEAST_WINDOWS and sum(scores) / len(scores) > self.thresholds[label]

    def recall(self, rng: np.random.Generator) -> tuple[Array, NDArray[np.intp]]:
        """Scaled rows like those that it was fitted on, and their classes. A model keeps no samples."""
        counts = np.ceil(np.abs(self.shares) * _RECALLED).astype(int)
        rows = [
            mean + rng.normal(size=(count, _RANK)) @ spread[:-1] + rng.normal(size=(count, len(mean))) * spread[-1]
            for count, mean, spread in zip(counts, self.means, self.spreads, strict=True)
        ]
        return np.concatenate(rows), np.repeat(np.arange(len(counts)), counts)


def _forward(scaled: NDArray[Any], weights: Sequence[NDArray[Any]], biases: Sequence[NDArray[Any]]) -> Array:
    return softmax(np.maximum(scaled @ weights[0] + biases[0], 0) @ weights[1] + biases[1])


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
        # A minute of the person's own must outweigh what the base knows of others who move like that.
        times = max(1, _RECALLED // 4 // len(truth))
        scaled, truth = np.tile(scaled, (times, 1)), np.tile(truth, times)
        scaled, truth = np.r_[scaled, recalled.astype(np.float32)], np.r_[truth, their_truth]
    batch = min(_BATCH, len(truth))
    network = MLPClassifier(
        (len(base.biases[0]) if base else _HIDDEN,),
        alpha=0.02,
        batch_size=batch,
        learning_rate_init=1e-3 if base else 2e-3,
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
        for weights in network.coefs_:  # unused weights decay until they are denormal, which is very slow
            weights[np.abs(weights) < 1e-12] = 0
        if epoch >= epochs // 2:  # the mean of the later weights is steadier than the last
            late.append([layer.copy() for layer in (*network.coefs_, *network.intercepts_)])
    hidden, output, hidden_bias, output_bias = (np.mean(layer, axis=0) for layer in zip(*late, strict=True))
    weights = {"hidden": hidden, "hidden_bias": hidden_bias, "output": output[:, :-1], "output_bias": output_bias[:-1]}
    said = _forward(scaled, [hidden, output], [hidden_bias, output_bias])[:, :-1]
    confusion = np.array([said[truth == index].mean(axis=0) for index in range(classes)])
    np.fill_diagonal(confusion, 0)
    summary = _summary(scaled, truth, classes)
    return {"centre": centre, "scale": scale, **weights, **summary, "class_mistaken": confusion.max(axis=0)}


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
