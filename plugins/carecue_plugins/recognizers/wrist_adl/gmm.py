"""The method of Ince, Min and Tewfik: a Gaussian mixture for each class, then a thresholded majority vote."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carecue import Model, Training
from carecue_plugins.recognizers.wrist_adl.method import DAMAGED, Array, Method, checked, softmax

MIXTURES = 4
_FEATURES = 16
_VOTES = 10  # more than this many of `span`
_BANDS = (1, 4, 8, 16, 32)  # first FFT bins; the edges are at 1.6, 3.1, 6.3 and 12.5 Hz
_MOST_ROWS = 20_000


class Gmm(Method):
    rate = 50.0
    hop = 0.64
    span = 16
    version = 1

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        size = (len(self.params.classes), MIXTURES)
        weights, self._means = checked(model, "weights", *size), checked(model, "means", *size, _FEATURES)
        self._whiten = checked(model, "whiten", *size, _FEATURES, _FEATURES)
        diagonal = np.diagonal(self._whiten, axis1=2, axis2=3)
        if (weights <= 0).any() or (diagonal <= 0).any():
            raise ValueError(DAMAGED)
        self._log_weights = np.log(weights) + np.log(diagonal).sum(axis=2)

    @staticmethod
    def features(windows: Array) -> Array:
        """For x and for y: mean, RMS, crossings of the mean, and the log energy in five dyadic bands."""
        signal = windows[:, :, :2].transpose(0, 2, 1)
        mean = signal.mean(axis=2, keepdims=True)
        above = signal > mean + 1e-9
        power = np.abs(np.fft.rfft(signal - mean, axis=2)) ** 2
        parts = [
            mean,
            np.sqrt((signal**2).mean(axis=2, keepdims=True)),
            (above[..., 1:] != above[..., :-1]).sum(axis=2, keepdims=True),
            np.log(np.add.reduceat(power, _BANDS, axis=2) + 1e-6),
        ]
        return np.concatenate(parts, axis=2).reshape(len(windows), _FEATURES)

    def probabilities(self, rows: Array) -> Array:
        """Posteriors, with equal priors."""
        white = (rows - self._means[:, :, None]) @ self._whiten
        densities = self._log_weights[..., None] - 0.5 * (white**2).sum(axis=3)
        return softmax(np.logaddexp.reduce(densities, axis=1).T)

    def decide(self, label: str, scores: Sequence[float]) -> bool:
        return sum(score > self.thresholds[label] for score in scores) > _VOTES


def fit_gmm(rows: NDArray[Any], truth: NDArray[np.intp], classes: int, training: Training) -> dict[str, NDArray[Any]]:
    from sklearn.mixture import GaussianMixture

    mixtures = []
    for index in training.track(range(classes), "Fitting"):
        own = rows[truth == index].astype(np.float64)
        mixture = GaussianMixture(MIXTURES, reg_covar=1e-3, random_state=0)
        mixtures.append(mixture.fit(own[:: 1 + len(own) // _MOST_ROWS]))
    return {
        "weights": np.array([mixture.weights_ for mixture in mixtures]),
        "means": np.array([mixture.means_ for mixture in mixtures]),
        "whiten": np.array([mixture.precisions_cholesky_ for mixture in mixtures]),
    }
