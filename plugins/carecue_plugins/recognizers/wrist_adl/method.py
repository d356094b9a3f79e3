"""What the methods have in common: a model that is ready to score windows."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from carecue import Model
from carecue_plugins.shared.windows import Windower
from carecue_plugins.shared.words import OTHER

Array = NDArray[np.float64]
WINDOW = 2.56  # seconds
RANGE = 2.0  # g; wider watches are clipped to the narrowest
STILL = 0.015  # g, RMS; above a sensor's noise and below any work of the hand
# The mean of a window is about 1 g. Far from that, gravity has been taken out or the unit is wrong.
LEAST_GRAVITY, MOST_GRAVITY = 0.35, 2.5
DAMAGED = "the model is damaged. Train it again."


class Params(BaseModel):
    """`classes` are all that the model tells apart; those not among its labels are posted as "other"."""

    classes: list[str] = Field(min_length=2)
    axes: int = Field(ge=2, le=3)
    gravity: bool
    still: float = Field(ge=0, lt=1)
    least_rate: float
    features: int


def weight(windows: Array) -> Array:
    """The size of each window's mean, in g."""
    return np.asarray(np.linalg.norm(windows.mean(axis=1), axis=1))


def prepared(windows: Array, axes: int, gravity: bool) -> Array:
    windows = np.clip(windows[:, :, :axes], -RANGE, RANGE)
    return windows if gravity else windows - windows.mean(axis=1, keepdims=True)


class Method:
    """Raises ValueError for a model that it cannot run."""

    rate: ClassVar[float]
    hop: ClassVar[float]
    span: ClassVar[int]
    """How many windows a decision rests on."""
    version: ClassVar[int]
    context: ClassVar[int] = 0
    """How many earlier windows `rows` draws on."""

    def __init__(self, model: Model) -> None:
        try:
            self.params = Params.model_validate(model.params)
        except ValueError:
            raise ValueError(DAMAGED) from None
        if self.params.features != self.version:
            raise ValueError("another version of carecue trained this model. Train it again.")
        self.targets = [label for label in model.labels if label != OTHER]
        if not self.targets or not set(self.targets) <= set(self.params.classes):
            raise ValueError(DAMAGED)
        self._columns = [self.params.classes.index(label) for label in self.targets]
        self.thresholds = dict.fromkeys(self.targets, 0.5)
        """A window that scores more than this speaks for the activity."""

    @classmethod
    def windower(cls, source_rate: float) -> Windower:
        return Windower(cls.rate, round(WINDOW * cls.rate), round(cls.hop * cls.rate), source_rate)

    @staticmethod
    def features(windows: Array) -> Array:
        raise NotImplementedError

    @classmethod
    def rows(cls, starts: Array, features: Array) -> Array:
        """What the classifier is given for each window."""
        return features

    def probabilities(self, rows: Array) -> Array:
        """[windows, classes]."""
        raise NotImplementedError

    def decide(self, label: str, scores: Sequence[float]) -> bool:
        """Whether the latest windows, `span` at most, show an activity. A higher score never speaks against it."""
        raise NotImplementedError

    def scores(self, rows: Array) -> Array:
        """[windows, targets]."""
        return self.probabilities(rows)[:, self._columns]


def checked(model: Model, name: str, *shape: int | None) -> Array:
    """One of the model's arrays, if it is sound. None in `shape` is any size."""
    array = model.arrays.get(name)
    if (
        array is None
        or array.dtype.kind != "f"
        or array.ndim != len(shape)
        or any(size not in (None, actual) for size, actual in zip(shape, array.shape, strict=True))
        or not (array.size and np.isfinite(array).all())
    ):
        raise ValueError(DAMAGED)
    return array.astype(np.float64)


def softmax(logits: Array) -> Array:
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))
