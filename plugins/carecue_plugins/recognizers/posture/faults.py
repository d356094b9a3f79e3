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


def visible_fault(frame: Array, pedestal: float | None) -> Fault | None:
    """What one frame shows by itself. `pedestal` is what unloaded cells are known to read, if well above zero."""
    low, high = float(frame.min()), float(frame.max())
    if low == high:
        if pedestal and high < pedestal / 2:
            return "dead"
        return "saturated" if high >= max(_LEAST_FULL_SCALE, 1.5 * (pedestal or 0)) else None
    pinned, above = frame == high, frame - low
    many = pinned.sum() >= max(3, frame.size / 200) or high in _CONVERTER_LIMITS
    if many and above[pinned].sum() > 0.3 * above.sum() and _finely_read(frame):
        return "saturated"
    if pinned.mean() > 0.5 and high - low >= _LEAST_FULL_SCALE:
        return "saturated"
    lowest = frame == low
    if _fallen_from_pedestal(frame, lowest) or _dead_lines(above, lowest) or _dead_lines(above.T, lowest.T):
        return "dead"
    return None


def _step(frame: Array) -> float:
    """The least difference that the mat is seen to tell."""
    return float(np.diff(np.unique(frame)).min(initial=np.inf))


def _finely_read(frame: Array) -> bool:
    """Where readings span only a few steps, as on an empty mat, many cells are equal by chance."""
    return bool(np.ptp(frame) > 20 * _step(frame))


def _fallen_from_pedestal(frame: Array, lowest: Mask) -> bool:
    """Some mats read well above zero when unloaded. There, a cell far below all the others is dead."""
    if not 0.08 < lowest.mean() < 0.6 or frame.size < 48:
        return False
    live = np.sort(frame[~lowest]) - frame.min()
    steps = np.diff(np.unique(live))
    return bool(len(steps) > 8 and live[0] > 4 * max(live[len(live) // 4] - live[0], 3 * steps.min()))


def _dead_lines(above: Array, lowest: Mask) -> bool:
    """A broken wire silences a whole row. On a fine mat, no body ends that sharply."""
    if min(above.shape) < 16 or not _finely_read(above):
        return False
    silent, load = np.asarray(lowest.all(axis=1)), np.sqrt(above).sum(axis=1)
    wide = silent[1:] & silent[:-1]  # one line alone is too thin to matter
    beside = np.concatenate([load[:-2][wide[1:]], load[2:][wide[:-1]]])
    return bool(len(beside) and beside.max() > 0.7 * load.max())


class CellWatch:
    """Faults that show only from one frame to the next. Weight that leaves some cells must arrive on others."""

    def __init__(self) -> None:
        self._recent: deque[Array] = deque(maxlen=_A_MOVE)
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
        found = None
        if not self._recent:
            self._changed_at = time
        elif (changed := frame != self._recent[-1]).any():
            if occupied:
                found = _sudden(self._recent[-1], frame) or self._left_behind(frame)
            self._lively = self._lively + 1 if changed.mean() > 0.1 else 0
            self._changed_at = time
        if found:
            self._recent.clear()
        self._recent.append(frame)
        return found

    def _left_behind(self, frame: Array) -> tuple[Fault, Mask] | None:
        """The body moved, and loaded cells stayed exactly as they were."""
        before = self._recent[0]
        load, change = before - before.min(), np.abs(frame - before).sum()
        # Without flicker in the other cells to go by, a still trunk would look stuck whenever the legs moved.
        if change < (0.25 if self._lively >= _A_MOVE else 0.4) * load.sum():
            return None
        loaded = load > max(0.1 * np.quantile(load, 0.99), 10 * _step(before))
        held = loaded & (np.array(self._recent) == frame).all(axis=0)
        return ("stuck", held) if held.sum() > 1 and load[held].sum() > _MATTERS * load.sum() else None


def _sudden(last: Array, frame: Array) -> tuple[Fault, Mask] | None:
    """Some cells went to one extreme, while the rest of the body stayed as it was."""
    load, change = last - last.min(), np.abs(frame - last)
    if change.sum() < _MATTERS * load.sum() or not _finely_read(last):
        return None
    extremes: dict[Fault, float] = {"dead": frame.min(), "saturated": frame.max()}
    for fault, extreme in extremes.items():
        cells = frame == extreme
        rest = load[~cells].sum()
        if change[cells].sum() > _MATTERS * load.sum() and rest > 0.1 * load.sum() and change[~cells].sum() < rest / 4:
            return fault, cells & (change > 0.05 * change[cells].max())
    return None
