"""Cells that have failed. A few do no harm; enough of them change the picture as a turn would."""

from collections import deque
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from carecue_plugins.recognizers.posture.picture import Array

Fault: TypeAlias = Literal["saturated", "dead", "stuck", "frozen"]
Mask: TypeAlias = NDArray[np.bool_]
_LEAST_FULL_SCALE = 100
_CONVERTER_LIMITS = (1023, 4095, 16383, 32767, 65535)
_MATTERS = 0.15  # of the load
_LIVELY_FRAMES = 60
_FROZEN = 300.0
_A_MOVE = 8  # frames
_LEAST_MOVE = 0.25  # of the load


def visible_fault(frame: Array, pedestal: float | None) -> Fault | None:
    """What one frame shows by itself. `pedestal` is what unloaded cells are known to read, if well above zero."""
    ranked = np.sort(frame, axis=None)
    low, high, size = ranked.item(0), ranked.item(-1), frame.size
    if low == high:
        if pedestal and high < pedestal / 2:
            return "dead"
        return "saturated" if high >= max(_LEAST_FULL_SCALE, 1.5 * (pedestal or 0)) else None
    pinned, lowest = size - int(ranked.searchsorted(high)), int(ranked.searchsorted(low, "right"))
    many = pinned >= max(3, size / 200) or high in _CONVERTER_LIMITS
    if many and pinned * (high - low) > 0.3 * (ranked - low).sum() and _finely_read(ranked):
        return "saturated"
    if pinned > size / 2 and high - low >= _LEAST_FULL_SCALE:
        return "saturated"
    if 0.08 < lowest / size < 0.6 and size >= 48 and _fallen_from_pedestal(ranked[lowest:] - low):
        return "dead"
    if min(frame.shape) < 16 or lowest < 2 * min(frame.shape):
        return None  # only on a fine mat do dead lines show, and it takes two
    unloaded = frame == low
    return "dead" if _dead_lines(frame, unloaded, low) or _dead_lines(frame.T, unloaded.T, low) else None


def _step(frame: Array) -> float:
    """The least difference that the mat is seen to tell."""
    ranked = np.sort(frame, axis=None)
    steps = ranked[1:] - ranked[:-1]
    return float(steps[steps > 0].min(initial=np.inf))


def _finely_read(frame: Array) -> bool:
    """Where readings span only a few steps, as on an empty mat, many cells are equal by chance."""
    return bool(np.ptp(frame) > 20 * _step(frame))


def _fallen_from_pedestal(live: Array) -> bool:
    """Some mats read well above zero when unloaded. There, a cell far below all the others is dead.

    `live` is how far each of the others is above the lowest, in rising order.
    """
    if not live[0] > 4 * (live[len(live) // 4] - live[0]):
        return False
    steps = np.diff(np.unique(live))
    return bool(len(steps) > 8 and live[0] > 12 * steps.min())


def _dead_lines(frame: Array, unloaded: Mask, low: float) -> bool:
    """A broken wire silences a whole row. On a fine mat, no body ends that sharply."""
    silent = np.logical_and.reduce(unloaded, 1)
    wide = silent[1:] & silent[:-1]  # one line alone is too thin to matter
    if not np.count_nonzero(wide):
        return False
    load = np.sqrt(frame - low).sum(axis=1)
    beside = np.concatenate([load[:-2][wide[1:]], load[2:][wide[:-1]]])
    return bool(len(beside) and beside.max() > 0.7 * load.max() and _finely_read(frame))


def distance(frame: Array, other: Array) -> float:
    """The change in all cells together."""
    change = frame - other
    return float(np.add.reduce(np.abs(change, out=change), None))


class CellWatch:
    """Faults that show only from one frame to the next. Weight that leaves some cells must arrive on others."""

    def __init__(self) -> None:
        self._recent: deque[Array] = deque(maxlen=_A_MOVE)
        self._loads: deque[float] = deque(maxlen=_A_MOVE)  # of each recent frame, above its lowest cell
        self._steps: deque[float] = deque(maxlen=_A_MOVE)  # the distance of each from the one before
        self._lively = 0
        self._changed_at = 0.0

    def frozen(self, time: float) -> bool:
        """A mat whose readings always flickered has sent the very same frame for minutes."""
        return self._lively >= _LIVELY_FRAMES and time - self._changed_at >= _FROZEN

    def expect_anything(self) -> None:
        """A mat that flickers under a body may be perfectly still when empty."""
        self._lively = 0

    def take(self, frame: Array, time: float, occupied: bool) -> tuple[Fault, Mask] | None:
        """Cells that have just been seen to fail."""
        found, step = None, distance(frame, self._recent[-1]) if self._recent else 0.0
        self._steps.append(step)
        if not self._recent:
            self._changed_at = time
        elif step:
            # A body at rest only flickers, and the steps of that seldom add up to what either fault needs.
            if occupied and step >= 0.99 * _MATTERS * self._loads[-1]:
                found = _sudden(self._recent[-1], frame)
            if occupied and not found and sum(self._steps) >= 0.99 * _LEAST_MOVE * self._loads[0]:
                found = self._left_behind(frame)
            self._lively = self._lively + 1 if np.count_nonzero(frame != self._recent[-1]) / frame.size > 0.1 else 0
            self._changed_at = time
        if found:
            self._recent.clear()
            self._loads.clear()
        self._recent.append(frame)
        self._loads.append(float(np.add.reduce(frame, None)) - frame.size * frame.item(frame.argmin()))
        return found

    def _left_behind(self, frame: Array) -> tuple[Fault, Mask] | None:
        """The body moved, and loaded cells stayed exactly as they were."""
        before = self._recent[0]
        # Without flicker in the other cells to go by, a still trunk would look stuck whenever the legs moved.
        if distance(frame, before) < (_LEAST_MOVE if self._lively >= _A_MOVE else 0.4) * self._loads[0]:
            return None
        load, held = before - before.min(), (before == frame) & (self._recent[-1] == frame)
        if np.vdot(load, held) <= 0.99 * _MATTERS * self._loads[0]:
            return None
        loaded = load > max(0.1 * np.quantile(load, 0.99), 10 * _step(before))
        held = loaded & (np.array(self._recent) == frame).all(axis=0)
        return ("stuck", held) if held.sum() > 1 and load[held].sum() > _MATTERS * load.sum() else None


def _sudden(last: Array, frame: Array) -> tuple[Fault, Mask] | None:
    """Some cells went to one extreme, while the rest of the body stayed as it was."""
    load, change = last - last.min(), np.abs(frame - last)
    least = _MATTERS * load.sum()
    extremes: dict[Fault, float] = {"dead": frame.min(), "saturated": frame.max()}
    for fault, extreme in extremes.items():
        cells = frame == extreme
        if np.vdot(change, cells) <= least:
            continue
        rest = load[~cells].sum()
        if rest > 0.1 * load.sum() and change[~cells].sum() < rest / 4 and _finely_read(last):
            return fault, cells & (change > 0.05 * change[cells].max())
    return None
