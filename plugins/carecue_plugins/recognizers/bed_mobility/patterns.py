"""Reference patterns, and an episode's distance from each: Euclidean (EDM) or weighted (WDM)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from carecue import Model
from carecue_plugins.recognizers.bed_mobility.episodes import RATE, SEGMENTS, Episode
from carecue_plugins.recognizers.bed_mobility.features import ORDER, Array

NAME = "bed-mobility"
METHODS = ("wdm-cep", "edm-cep", "edm-ar")
NORMAL = "normal"
_PRIOR = 5  # the variance of all patterns counts as this many episodes of each
_LEAST_VARIANCE = 1e-3


def _features(method: str, episode: Episode) -> Array:
    return episode.ar if method.endswith("-ar") else episode.cep


def overall(distances: Array) -> Array:
    """[..., segment] to one figure. The still segment shows breathing and noise, not effort, and is left out."""
    root: Array = np.sqrt((distances[..., 1:] ** 2).mean(axis=-1))
    return root


@dataclass(frozen=True)
class Patterns:
    """`means` and `variances` are [pattern, segment, coefficient]. For EDM every variance is 1."""

    method: str
    labels: list[str]
    means: Array
    variances: Array

    @classmethod
    def fit(cls, method: str, episodes: Mapping[str, Sequence[Episode]]) -> Self:
        groups = [np.array([_features(method, episode) for episode in group]) for group in episodes.values()]
        means = np.array([group.mean(axis=0) for group in groups])
        variances = np.ones_like(means)
        if method.startswith("wdm"):
            squares = np.array([group.var(axis=0) * len(group) for group in groups])
            freedom = np.array([len(group) - 1 for group in groups])[:, None, None]
            pooled = squares.sum(axis=0) / freedom.sum()
            variances = np.maximum((squares + _PRIOR * pooled) / (freedom + _PRIOR), _LEAST_VARIANCE)
        return cls(method, list(episodes), means, variances)

    @classmethod
    def from_model(cls, model: Model) -> Self:
        try:
            means, variances = (model.arrays[name].astype(np.float64) for name in ("means", "variances"))
            shaped = means.shape == variances.shape == (len(model.labels), len(SEGMENTS), ORDER)
            known = model.method in METHODS and NORMAL in model.labels
            if shaped and known and np.isfinite([means, variances]).all() and (variances > 0).all():
                return cls(model.method, model.labels, means, variances)
        except (KeyError, TypeError, ValueError):
            pass
        raise ValueError("the model is damaged. Train it again.")

    def as_model(self) -> Model:
        return Model(NAME, self.method, self.labels, {"means": self.means, "variances": self.variances}, RATE)

    def distances(self, episode: Episode) -> Array:
        """[pattern, segment]: the paper's equation 7, or its equation 8 with a diagonal matrix."""
        root: Array = np.sqrt(((_features(self.method, episode) - self.means) ** 2 / self.variances).sum(axis=2))
        return root
