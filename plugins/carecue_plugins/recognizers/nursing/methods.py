"""A model at work. Each position has its own classifier and they vote, so that a flat battery costs only a voice."""

from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from carecue import Model
from carecue_plugins.recognizers.nursing import features
from carecue_plugins.recognizers.nursing.features import Array
from carecue_plugins.recognizers.nursing.positions import MOST
from carecue_plugins.shared.motion import spread
from carecue_plugins.shared.windows import Windower
from carecue_plugins.shared.words import OTHER

PAPER_RATE = 44.41
WINDOW = 256 / PAPER_RATE  # seconds
SHORTEST = 2.6  # that the features can describe
STILL = 0.02  # g
SURE = 0.4  # the default says "other" unless a procedure is this likely
FEATURES = {"network": features.body_features, "time-knn": features.time_features, "ar-knn": features.ar_features}
_DAMAGED = "the model is damaged. Train it again."


class Params(BaseModel):
    positions: Annotated[list[str], Field(min_length=1, max_length=MOST)]
    window: Annotated[float, Field(ge=SHORTEST, le=60)] = WINDOW
    least_rate: float
    still_is_other: bool
    features: int


def scaled(rows: Array, centre: NDArray[Any], scale: NDArray[Any]) -> NDArray[np.float32]:
    return np.asarray(np.clip((rows - centre) * scale, -5, 5), dtype=np.float32)


def nearness(rows: NDArray[Any], known: NDArray[Any], truth: NDArray[Any], labels: int) -> Array:
    """[rows, labels], by each label's closest row in `known`. The greatest is the nearest neighbour's."""
    squares = np.full((len(rows), labels), np.inf)
    for least, row in zip(squares, rows, strict=True):
        np.minimum.at(least, truth, ((known - row) ** 2).sum(axis=1, dtype=np.float64))
    weights = 1 / (squares + 1e-12)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


class Classifier:
    """Raises ValueError for a model that cannot be run."""

    def __init__(self, model: Model) -> None:
        try:
            self.params, self._features = Params.model_validate(model.params), FEATURES[model.method]
        except (KeyError, ValueError):
            raise ValueError(_DAMAGED) from None
        if self.params.features != features.VERSION:
            raise ValueError("another version of carecue made this model, with other features. Train it again.")
        self.labels, self.rate, self._network = model.labels, model.rate_hz or 0.0, model.method == "network"
        if not 1 <= self.rate <= 1000 or not self.labels or (self._network and self.labels[-1] != OTHER):
            raise ValueError(_DAMAGED)
        self.length = round(self.params.window * self.rate)
        self.window, self.hop = self.length / self.rate, self.length // 2 / self.rate
        self._arrays = {
            place: {key.partition(".")[2]: a for key, a in model.arrays.items() if key.startswith(f"{n}.")}
            for n, place in enumerate(self.params.positions)
        }
        try:  # a trial run finds whatever is missing, or of the wrong shape
            trial = np.sin(np.arange(self.length * 3.0)).reshape(1, -1, 3)
            sound = all(np.isfinite(array).all() for array in model.arrays.values()) and all(
                self.scores(place, trial).shape == (1, len(self.labels)) for place in self._arrays
            )
        except (IndexError, KeyError, TypeError, ValueError):
            sound = False
        if not sound:
            raise ValueError(_DAMAGED)

    def windower(self, source_rate: float) -> Windower:
        return Windower(self.rate, self.length, self.length // 2, source_rate)

    def scores(self, place: str, windows: Array) -> Array:
        """[windows, labels], each row adding up to about 1."""
        arrays, scores = self._arrays[place], np.zeros((len(windows), len(self.labels)))
        moving = spread(windows) >= (STILL if self.params.still_is_other else 0.0)
        scores[~moving, -1] = 1.0
        if not moving.any():
            return scores
        rows = scaled(self._features(windows[moving]), arrays["centre"], arrays["scale"])
        scores[moving] = self.probabilities(place, rows)
        return scores

    def probabilities(self, place: str, rows: NDArray[np.float32]) -> Array:
        arrays = self._arrays[place]
        if not self._network:
            return nearness(rows, arrays["rows"], arrays["truth"], len(self.labels))
        hidden = np.maximum(rows @ arrays["hidden"] + arrays["hidden_bias"], 0)
        logits = hidden @ arrays["output"] + arrays["output_bias"]
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def decide(self, votes: list[Array]) -> tuple[str, float]:
        """A label and its confidence, from one row of `scores` for each sensor."""
        # Multiplied, since one sensor that cannot tell two procedures apart should not water down one that can.
        joint = np.prod(np.add(votes, 1e-3), axis=0) ** (1 / np.sqrt(len(votes)))
        joint /= joint.sum()
        if not self._network:
            return self.labels[int(joint.argmax())], float(joint.max())
        best = int(joint[:-1].argmax())
        return (self.labels[best], float(joint[best])) if joint[best] >= SURE else (OTHER, float(1 - joint[best]))


classifier = lru_cache(maxsize=8)(Classifier)
