"""Turns labelled recordings into rows to learn from, with altered copies that stand in for other people and watches."""

import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from carecue import Example, Training
from carecue_plugins.recognizers.wrist_adl.method import OTHER, WINDOW, Array, Method, prepared
from carecue_plugins.shared.motion import spread
from carecue_plugins.shared.windows import Windower, Windows

_PIECE = 30.0  # seconds
_MOST_COPIES = 24
_TARGET_SECONDS, _OTHER_SECONDS = 14_000.0, 4_000.0  # of each class, copies included
_MOST_SECONDS = 120_000.0
_BRISK = 0.15  # g from one sample to the next, RMS, at 25 Hz


@dataclass(frozen=True, eq=False)
class Piece:
    """A short stretch of one activity, with no gap."""

    label: str
    times: Array
    values: Array
    rate: float

    @property
    def seconds(self) -> float:
        return float(self.times[-1] - self.times[0])

    @property
    def seed(self) -> int:
        return zlib.crc32(self.values[:16].tobytes())


def pieces_of(example: Example) -> Iterator[Piece]:
    """What has no label is "other", unless the recording has no labels at all."""
    for recording in example.streams.values() if example.truth else ():
        times, rate = recording.times, recording.rate
        assert times is not None and rate is not None
        names, codes = [OTHER, *(span.label for span in example.truth)], np.zeros(len(times), dtype=int)
        for code, span in enumerate(example.truth, 1):
            codes[np.searchsorted(times, span.start) : np.searchsorted(times, span.end)] = code
        cuts = np.flatnonzero((np.diff(codes) != 0) | (np.diff(times) > max(1.0, 2.5 / rate))) + 1
        for first, last in pairwise([0, *cuts, len(times)]):
            if (seconds := times[last - 1] - times[first]) >= WINDOW:
                for rows in np.array_split(np.arange(first, last), max(1, round(seconds / _PIECE))):
                    yield Piece(names[codes[first]], times[rows] - times[rows[0]], recording.values[rows], rate)


class Copy(NamedTuple):
    """Number 0 is the piece as recorded. A `decoy` has its posture and not its work, and is "other"."""

    piece: Piece
    number: int = 0
    decoy: bool = False


def copies_of(pieces: Sequence[Piece], targets: Sequence[str]) -> list[Copy]:
    """Rare classes get many copies and plentiful ones are thinned, so that time and memory stay bounded."""
    seconds = Counter[str]()
    for piece in pieces:
        seconds[piece.label] += piece.seconds  # type: ignore[assignment]
    # "other" may be all the rest of life, where a named class is one activity.
    wanted = {label: _TARGET_SECONDS if label in (*targets, OTHER) else _OTHER_SECONDS for label in seconds}
    wanted[OTHER] = 2 * _TARGET_SECONDS
    wanted = {label: min(wanted[label], _MOST_COPIES * total) for label, total in seconds.items()}
    share = min(1.0, _MOST_SECONDS / sum(wanted.values()))
    copies = []
    for piece in pieces:
        count = int(share * wanted[piece.label] / seconds[piece.label] + piece.seed / 2**32)
        copies += [Copy(piece, number) for number in range(count)]
        if piece.label in targets and _brisk(piece):
            copies += [Copy(piece, number, True) for number in range((count + 2) // 4)]
    return copies


def _brisk(piece: Piece) -> bool:
    step = max(1, round(piece.rate / 25))
    change = np.linalg.norm(piece.values[step:] - piece.values[:-step], axis=1)
    return bool(np.median(change) * piece.rate / step / 25 > _BRISK / 2)


def _windows(copy: Copy, method: type[Method]) -> Windows:
    piece = copy.piece
    times, values, rate = piece.times, piece.values, piece.rate
    if not (copy.number or copy.decoy):
        return method.windower(rate).push(times, values)
    rng = np.random.default_rng([piece.seed, copy.number, copy.decoy])
    stretch, strength = np.exp(rng.uniform(-0.15, 0.15)), np.exp(rng.normal(0, 0.2))
    width = min(len(values), round(rate * 0.6) | 1)
    kernel = np.hanning(width + 2)[1:-1]
    held = np.column_stack([np.convolve(axis, kernel, "same") for axis in values.T])
    held /= np.convolve(np.ones(len(values)), kernel, "same")[:, None]
    if copy.decoy and rng.random() < 0.7:
        strength = np.exp(rng.uniform(np.log(0.03), np.log(0.2)))
    elif copy.decoy:
        stretch = rng.uniform(2.2, 4.0)
        times = times[times < _PIECE / stretch]
    values = (held + strength * (values - held))[: len(times)]
    times, rate = times * stretch, rate / stretch
    if values.shape[1] == 3:
        values = values @ np.linalg.qr(np.eye(3) + rng.normal(0, 0.15, (3, 3)))[0]  # the strap sits differently
        if rng.random() < 0.15:
            values = values[:, :2]
    first = min(round(rng.uniform(0, method.hop) * rate), len(times) - 1)
    times, values = times[first:], values[first:]
    if rng.random() < 0.4 and rate > (slower := rng.choice([12.5, 16.0, 20.0, 20.0, 25.0])):
        starts, samples = Windower(slower, 1, 1, slower).push(times, values)
        times, values, rate = starts, samples[:, 0], slower
    return method.windower(rate).push(times, values)


class Lessons:
    """Remembers its rows, since each fold of an evaluation asks for most of them again."""

    def __init__(self, method: type[Method], axes: int, gravity: bool, still: float) -> None:
        self._method, self._axes, self._gravity, self._still = method, axes, gravity, still
        self._known: dict[Copy, tuple[Array, NDArray[Any]]] = {}

    def rows(self, copies: Sequence[Copy], training: Training) -> tuple[NDArray[Any], list[str]]:
        new = [copy for copy in copies if copy not in self._known]
        for first in training.track(range(0, len(new), 100), "Measuring"):
            self._measure(new[first : first + 100])
        rows = [self._method.rows(*self._known[copy]).astype(np.float32) for copy in copies]
        labels = [OTHER if copy.decoy else copy.piece.label for copy in copies]
        return np.concatenate(rows), [label for label, part in zip(labels, rows, strict=True) for _ in part]

    def _measure(self, copies: Sequence[Copy]) -> None:
        starts, parts = [], []
        for copy in copies:
            windows = _windows(copy, self._method)
            moving = spread(windows.values) >= self._still
            values = prepared(windows.values[moving], self._axes, self._gravity)
            starts.append(windows.starts[moving])
            parts.append(np.pad(values, ((0, 0), (0, 0), (0, 3 - values.shape[2]))))
        features = self._method.features(np.concatenate(parts)).astype(np.float32)
        ends = np.cumsum([len(part) for part in parts])[:-1]
        self._known.update(zip(copies, zip(starts, np.split(features, ends), strict=True), strict=True))
