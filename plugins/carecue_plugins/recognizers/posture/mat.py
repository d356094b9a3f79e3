"""One mat, frame by frame: its zero, its failed cells, and what each frame shows."""

import base64
import zlib
from collections import deque
from typing import NamedTuple

import numpy as np

from carecue import Model
from carecue_plugins.recognizers.posture.faults import CellWatch, Fault, Mask, distance, visible_fault
from carecue_plugins.recognizers.posture.labels import OUT_OF_BED, SITTING, UNKNOWN
from carecue_plugins.recognizers.posture.models import classifier
from carecue_plugins.recognizers.posture.picture import Array, floor_of, load_of
from carecue_plugins.recognizers.posture.presence import shape_of
from carecue_plugins.recognizers.posture.state import FailedCells, MatState

_QUARTER_TURNS = {"top": 0, "right": 1, "bottom": 2, "left": 3}
_BY_RULE = 0.9  # the confidence of what no model has judged
_NOBODY, _SOMEBODY = 0.15, 0.6  # of the usual load
_STILL = 0.06  # of the load: about twice a mat's flicker
_WATCHED = 32


class Sight(NamedTuple):
    """The probability of each label, and any reason not to trust it. `load` is set for a body that is lying."""

    odds: dict[str, float]
    fault: Fault | None = None
    load: float | None = None

    @property
    def label(self) -> str:
        return max(self.odds, key=self.odds.__getitem__)


class Mat:
    def __init__(self, model: Model, state: MatState, head: str, flipped: bool) -> None:
        self._state, self._labels = state, model.labels
        self._turns, self._flipped = _QUARTER_TURNS[head], flipped
        self._classify = classifier(model, *self._upright(np.zeros(state.size)).shape)
        self._zero: Array | None = None if state.zero is None else _unpacked(state.zero).reshape(state.size)
        self._recent: deque[Array] = deque(maxlen=3)
        self._judged: tuple[Array, float, Sight] | None = None
        self.cells = CellWatch()

    def alone(self, frame: Array) -> Sight:
        """What this frame shows, with no help from those before it."""
        fault = visible_fault(frame, None)
        if fault and frame.min() == frame.max():
            return Sight({UNKNOWN: 0.0}, fault)
        return self._see(frame, self._zero, None)._replace(fault=fault)

    def take(self, frame: Array, time: float, lying: bool) -> Sight:
        """The next frame of the stream. `lying` is whether someone is known to be lying there."""
        state = self._state
        self._recent.append(frame)
        if fault := self._lasting_fault(frame, time, lying):
            return Sight({UNKNOWN: 0.0}, fault)
        if self._judged and distance(frame, self._judged[0]) <= self._judged[1]:
            sight = self._judged[2]
        else:
            fault = visible_fault(frame, state.pedestal)
            sight = Sight({UNKNOWN: 0.0}, fault) if fault else self._see(frame, self._zero, state.usual)
            self._judged = (frame, _STILL * (sight.load or 0.0) * frame.size, sight)
            if lying and sight.load:
                floor = floor_of(frame[None]).item()
                state.pedestal = floor if floor > sight.load / 2 else None
        if lying and sight.load:
            # Slow to fall, so that someone who leaves by degrees is still seen to have left.
            usual = state.usual or sight.load
            state.usual = usual + (sight.load - usual) * (0.02 if sight.load > usual else 0.002)
        return sight

    def set_zero(self, force: bool) -> str | None:
        """Take the latest frames as the empty bed. If that is refused, the reason."""
        if not self._recent:
            return "the mat is not sending"
        zero = np.median(self._recent, axis=0)
        if fault := visible_fault(zero, self._state.pedestal):
            return f"the mat has {fault} cells"
        # Zeroed with someone on it, a mat would say for hours that they were out of bed.
        if not force and self._see(zero, self._zero, self._state.usual).label != OUT_OF_BED:
            return "someone seems to be on the mat"
        self._state.zero = base64.b64encode(zlib.compress(zero.astype("<f4").tobytes())).decode()
        self._zero, self._judged = _unpacked(self._state.zero).reshape(zero.shape), None
        self._state.usual = self._state.failed = None
        return None

    def _upright(self, frame: Array) -> Array:
        turned = np.rot90(frame, self._turns) if self._turns else frame
        return turned[:, ::-1] if self._flipped else turned

    def _see(self, frame: Array, zero: Array | None, usual: float | None) -> Sight:
        upright = self._upright(frame if zero is None else frame - zero)
        load = load_of(upright[None])[0]
        shape, weight = shape_of(upright, load), float(load.sum()) / load.size
        if not shape.body:
            heavy = usual and weight > _SOMEBODY * usual
            return Sight({UNKNOWN: 0.0} if heavy else {OUT_OF_BED: _BY_RULE})
        if usual and weight < _NOBODY * usual:
            # A whole body, only fainter, is a failing mat sooner than an empty bed.
            faded = shape.long and not shape.compact and self._classify(upright, load).max() > 0.95
            return Sight({UNKNOWN: 0.0} if faded else {OUT_OF_BED: _BY_RULE})
        if shape.compact:
            pillow = shape.at_head and not (usual and weight > 2 * _NOBODY * usual)
            return Sight({OUT_OF_BED if pillow else SITTING: _BY_RULE})
        return Sight(dict(zip(self._labels, self._classify(upright, load).tolist(), strict=True)), load=weight)

    def _lasting_fault(self, frame: Array, time: float, lying: bool) -> Fault | None:
        """Cells that were seen to fail are not trusted again until they read something else."""
        state, found = self._state, self.cells.take(frame, time, lying)
        if state.failed:
            same = frame.flat[list(state.failed.cells)] == list(state.failed.cells.values())
            if same.mean() > 0.75:
                return state.failed.fault
            state.failed = None
            return None  # their coming back is no new fault
        if self.cells.frozen(time):
            found = ("frozen", frame >= np.median(frame))
        if found:
            state.failed = FailedCells(fault=found[0], cells=_sample(frame, found[1]))
        return found[0] if found else None


def _sample(frame: Array, cells: Mask) -> dict[int, float]:
    indices = np.flatnonzero(cells)
    return {int(index): float(frame.flat[index]) for index in indices[:: -(-len(indices) // _WATCHED)]}


def _unpacked(text: str) -> Array:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype="<f4").astype(np.float64)
