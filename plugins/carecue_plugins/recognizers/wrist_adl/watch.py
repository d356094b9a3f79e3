"""Turns one watch's samples into scored windows."""

from typing import NamedTuple

from carecue_plugins.recognizers.wrist_adl.method import (
    LEAST_GRAVITY,
    MOST_GRAVITY,
    OTHER,
    STILL,
    WINDOW,
    Array,
    Method,
    Scorer,
    weight,
)
from carecue_plugins.shared.motion import spread
from carecue_plugins.shared.windows import Windows

_NEGLIGIBLE = 0.005  # leaving these out keeps the saved state small
_AT_ONCE = 4096  # samples


class Window(NamedTuple):
    """`fault` is a clause that says why it cannot be used."""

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
        parts = (slice(first, first + _AT_ONCE) for first in range(0, len(times), _AT_ONCE))
        return [window for part in parts for window in self._score(self._windower.push(times[part], values[part]))]

    def _score(self, windows: Windows) -> list[Window]:
        if not len(windows.starts):
            return []
        params, values = self._method.params, windows.values
        moved, gravity = spread(values), weight(values)
        heavy = gravity > MOST_GRAVITY
        weightless = (gravity < LEAST_GRAVITY) & (params.gravity and values.shape[2] == 3)
        scores = self._scorer.push(windows, (moved >= params.still) & ~heavy & ~weightless).round(3)
        found = []
        for n, (start, mean) in enumerate(zip(windows.starts.tolist(), values.mean(axis=1).tolist(), strict=True)):
            fault = (
                "sent the wrong unit" if heavy[n] else "sent no gravity, or the wrong unit" if weightless[n] else None
            )
            named = {t: s for t, s in zip(self._method.targets, scores[n].tolist(), strict=True) if s > _NEGLIGIBLE}
            found.append(Window(start, start + WINDOW, mean, bool(moved[n] < STILL), fault, named))
        return found
