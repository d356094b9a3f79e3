"""Turns one watch's samples into scored windows."""

from math import hypot, sqrt
from typing import NamedTuple

import numpy as np

from carecue_plugins.recognizers.wrist_adl.method import LEAST_GRAVITY, MOST_GRAVITY, STILL, WINDOW, Array, Method
from carecue_plugins.recognizers.wrist_adl.scorer import Scorer
from carecue_plugins.shared.words import OTHER


class Window(NamedTuple):
    """`fault` is a clause that says why it cannot be used. `scores` are final once the pool is settled."""

    start: float
    end: float
    mean: list[float]
    still: bool
    fault: str | None
    scores: dict[str, float]

    def best(self) -> tuple[str, float]:
        if self.fault:
            return "unknown", 1.0
        scores = {OTHER: max(0.0, 1 - sum(self.scores.values())), **self.scores}
        return max(scores.items(), key=lambda item: item[1])


class Watch:
    def __init__(self, method: Method, rate: float) -> None:
        self._method, self._windower, self._scorer = method, method.windower(rate), Scorer(method)

    def push(self, times: Array, values: Array) -> list[Window]:
        self._scorer.check()
        starts, windows = self._windower.push(times, values)
        return [self._window(start, windows[n]) for n, start in enumerate(starts.tolist())]

    def _window(self, start: float, values: Array) -> Window:
        params, mean = self._method.params, np.add.reduce(values) / len(values)
        moving, pull = values - mean, mean.tolist()
        moved, gravity, fault = sqrt(np.vdot(moving, moving) / len(values)), hypot(*pull), None
        if gravity > MOST_GRAVITY:
            fault = "sent the wrong unit"
        elif gravity < LEAST_GRAVITY and params.gravity and len(pull) == 3:
            fault = "sent no gravity, or the wrong unit"
        # A still window scores nothing, and costs nothing.
        scores = self._scorer.push(start, values) if moved >= params.still and not fault else {}
        return Window(start, start + WINDOW, pull, moved < STILL, fault, scores)
