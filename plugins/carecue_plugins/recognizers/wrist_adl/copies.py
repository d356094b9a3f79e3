"""Altered copies of a recording, which stand in for the people, watches and activities that the data lacks."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from carecue_plugins.recognizers.wrist_adl.method import Array, Method
from carecue_plugins.shared.windows import Windower, Windows
from carecue_plugins.shared.words import OTHER

Kind: TypeAlias = Literal["alike", "graft", "loop", "tumble"]
_SLOWER_WATCHES = (12.5, 16.0, 20.0, 20.0, 20.0, 25.0)


@dataclass(frozen=True, eq=False)
class Piece:
    """A short stretch of one activity, with no gap. Its times start at zero."""

    label: str
    subject: str
    times: Array
    values: Array
    rate: float

    @property
    def seconds(self) -> float:
        return float(self.times[-1])

    @cached_property
    def seed(self) -> int:
        return zlib.crc32(self.values[:16].tobytes())

    @cached_property
    def posture(self) -> Array:
        """The slow part of the values. The rest is the work of the hand."""
        kernel = np.hanning(min(len(self.values), round(self.rate * 0.6) | 1) + 2)[1:-1]
        sums = np.column_stack([np.convolve(axis, kernel, "same") for axis in self.values.T])
        return np.asarray(sums / np.convolve(np.ones(len(sums)), kernel, "same")[:, None])


class Copy(NamedTuple):
    """`alike` is the same activity, and its number 0 is the piece as recorded. The other kinds are decoys.

    A `graft` has the piece's posture and the work of a `donor`, so that posture alone is never enough.
    A `loop` repeats one moment of the piece, as walking or clapping would, so that rhythm alone is not either.
    A `tumble` is the piece at any angle and strength.
    """

    piece: Piece
    number: int = 0
    kind: Kind = "alike"
    donor: Piece | None = None

    @property
    def label(self) -> str:
        return self.piece.label if self.kind == "alike" else OTHER

    def windows(self, method: type[Method]) -> Windows:
        piece = self.piece
        times, values, rate = piece.times, piece.values, piece.rate
        if self.number or self.kind != "alike":
            rng = np.random.default_rng([piece.seed, self.number, ord(self.kind[0])])
            values = self._altered(rng)
            stretch = np.exp(rng.uniform(-0.15, 0.5 if self.kind == "tumble" else 0.18))
            first = min(round(rng.uniform(0, method.hop) * rate), len(values) - 1)
            times, values, rate = (np.arange(len(values)) / rate * stretch)[first:], values[first:], rate / stretch
            if rng.random() < 0.4 and rate > (slower := rng.choice(_SLOWER_WATCHES)):
                times, samples = Windower(slower, 1, 1, slower).push(times, values)
                values, rate = samples[:, 0], slower
            if self.number != 1 and rng.random() < 0.12:
                values = values[:, :2]
        return method.windower(rate).push(times, values)

    def _altered(self, rng: np.random.Generator) -> Array:
        piece = self.piece
        values, posture, axes = piece.values, piece.posture, piece.values.shape[1]
        mean, any_way = values.mean(axis=0), np.linalg.qr(rng.normal(size=(axes, axes)))[0]
        if self.donor:
            work = self.donor.values - self.donor.posture
            work = np.resize(work, (len(values), work.shape[1]))[:, np.arange(axes) % work.shape[1]] @ any_way
            altered = mean + (posture - mean) * rng.uniform(0.2, 1) + work * np.exp(rng.uniform(-2.5, 0))
        elif self.kind == "tumble":
            altered = (posture[len(values) // 2] + (values - mean) * np.exp(rng.uniform(-2, 0.3))) @ any_way
        elif self.kind == "loop":
            beat = min(len(values) - 2, 1 + round(piece.rate * np.exp(rng.uniform(-1.1, 0.25))))
            first, length = rng.integers(len(values) - beat), round(piece.rate * 10)
            once = values[first : first + beat] - np.linspace(values[first], values[first + beat], beat, False)
            beats = np.resize(once - once.mean(axis=0), (length, axes)) * np.exp(rng.uniform(-0.3, 1))
            sway = np.resize(np.r_[values, values[::-1]] - mean, (length, axes)) * rng.uniform(0.05, 0.4)
            altered = posture[first] + beats + sway
        elif self.number % 3:
            altered = posture + (values - posture) * np.exp(rng.normal(0, 0.2))
        else:  # a gentler hand, and a strap that sits differently
            askew = np.linalg.qr(np.eye(axes) + rng.normal(0, 0.15, (axes, axes)))[0]
            altered = (posture + (values - posture) * np.exp(rng.uniform(-0.8, 0.1))) @ askew
        return np.asarray(altered)
