"""Turns labelled recordings into rows to learn from."""

import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carecue import Example, Training
from carecue_plugins.recognizers.wrist_adl.copies import Copy, Piece
from carecue_plugins.recognizers.wrist_adl.method import WINDOW, Array, Method, prepared
from carecue_plugins.shared.motion import spread
from carecue_plugins.shared.words import OTHER

_PIECE = 30.0  # seconds
_USUAL_COPIES, _MOST_COPIES = 4, 24  # more than the usual only while all of it comes to under _LEAST_SECONDS
_TARGET_SECONDS, _CLASS_SECONDS, _OTHER_SECONDS = 12_000.0, 8_000.0, 24_000.0  # of each, copies included
_LEAST_SECONDS, _MOST_SECONDS = 12_000.0, 150_000.0
_BRISK = 0.06  # g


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
                    label = names[codes[first]]
                    yield Piece(label, example.subject, times[rows] - times[rows[0]], recording.values[rows], rate)


def copies_of(pieces: Sequence[Piece], targets: Sequence[str]) -> list[Copy]:
    """Rare classes get many copies and plentiful ones are thinned, so that time and memory stay bounded."""
    seconds: dict[str, float] = defaultdict(float)
    donors: dict[str, list[Piece]] = defaultdict(list)
    for piece in pieces:
        seconds[piece.label] += piece.seconds
        if piece.label not in targets:
            donors[piece.subject].append(piece)
    # "other" may be all the rest of life, where a named class is one activity.
    wanted = dict.fromkeys(seconds, _CLASS_SECONDS) | dict.fromkeys(targets, _TARGET_SECONDS) | {OTHER: _OTHER_SECONDS}
    most = max(_USUAL_COPIES, min(_MOST_COPIES, _LEAST_SECONDS / sum(seconds.values())))
    wanted = {label: min(wanted[label], most * total) for label, total in seconds.items()}
    share = min(1.0, _MOST_SECONDS / sum(wanted.values()))
    copies = []
    for piece in pieces:
        rng, amount = random.Random(piece.seed), share * wanted[piece.label] / seconds[piece.label]
        alike, grafts, loops, tumbles = (range(int(amount * part + rng.random())) for part in (1, 0.45, 0.12, 0.18))
        copies += [Copy(piece, number) for number in alike]
        if piece.label not in targets:
            copies += [Copy(piece, number, "loop") for number in loops]
            copies += [Copy(piece, number, "tumble") for number in tumbles]
        elif _brisk(piece) and (own := donors[piece.subject]):
            copies += [Copy(piece, number, "graft", rng.choice(own)) for number in grafts]
    return copies


def _brisk(piece: Piece) -> bool:
    """A quiet activity, such as drinking, is its posture: with other work it is no decoy."""
    return bool(np.median(np.linalg.norm(piece.values - piece.posture, axis=1)) > _BRISK)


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
        return np.concatenate(rows), [copy.label for copy, part in zip(copies, rows, strict=True) for _ in part]

    def _measure(self, copies: Sequence[Copy]) -> None:
        starts, parts = [], []
        for copy in copies:
            windows = copy.windows(self._method)
            moving = spread(windows.values) >= self._still
            values = prepared(windows.values[moving], self._axes, self._gravity)
            starts.append(windows.starts[moving])
            parts.append(np.pad(values, ((0, 0), (0, 0), (0, 3 - values.shape[2]))))
        features = self._method.features(np.concatenate(parts)).astype(np.float32)
        ends = np.cumsum([len(part) for part in parts])[:-1]
        self._known.update(zip(copies, zip(starts, np.split(features, ends), strict=True), strict=True))
