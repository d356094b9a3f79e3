"""Peaks in one-minute activity counts. Time is in minutes, and NaN is a minute that was not recorded."""

from collections.abc import Iterable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carecue_plugins.recognizers.turning.choices import Method, Threshold

Array = NDArray[np.float64]
PERIOD, SIGMA, REACH = 20.0, 7.98, 50
NEAR = 20  # peaks this close are one, and a turn this close to a peak is confirmed
DAY = 1440
_BRIDGE = 2  # a signal is still given this far from a recorded minute
_RIPPLE = 15  # with no count this close, a maximum is only the filter's tail
_NOISE = 0.02  # g: what an accelerometer shows when lying on a table


class Kernels(NamedTuple):
    gaussian: Array
    cosine: Array
    sine: Array


@cache
def kernels() -> Kernels:
    t = np.arange(-REACH, REACH + 1.0)
    gaussian = np.exp(-(t**2) / (2 * SIGMA**2)) / np.sqrt(2 * np.pi * SIGMA**2)
    cosine, wide = gaussian * np.cos(2 * np.pi * t / PERIOD), np.exp(-(t**2) / (2 * (2 * SIGMA) ** 2))
    return Kernels(gaussian, cosine - cosine.sum() * wide / wide.sum(), gaussian * np.sin(2 * np.pi * t / PERIOD))


def _convolved(values: Array, kernel: Array) -> Array:
    half = len(kernel) // 2
    return np.convolve(values, kernel)[half : half + len(values)].astype(np.float64, copy=False)


def within(marked: NDArray[np.bool_], reach: int) -> NDArray[np.bool_]:
    return _convolved(marked.astype(np.float64), np.ones(2 * reach + 1)) > 0.5


def filtered(counts: Array, method: Method) -> Array:
    """Unrecorded minutes stand at the local mean: at zero, the edge of every gap would look like a turn."""
    known = np.isfinite(counts)
    values, weights, bank = np.where(known, counts, 0.0), known.astype(np.float64), kernels()
    signal = mean = _convolved(values, bank.gaussian) / np.maximum(_convolved(weights, bank.gaussian), 1e-12)
    if method is Method.gabor:
        cosine, sine = (_convolved(values, k) - mean * _convolved(weights, k) for k in (bank.cosine, bank.sine))
        signal = np.sqrt((cosine**2 + sine**2) / 2)
    # Rounded, or the arithmetic's own noise would give a steady signal peaks.
    return np.where(within(known, _BRIDGE), signal.round(6), np.nan)


def maxima(signal: Array, counts: Array) -> NDArray[np.intp]:
    rises = (signal[1:-1] > signal[:-2]) & (signal[1:-1] >= signal[2:])
    return np.flatnonzero(rises & within(counts > 0, _RIPPLE)[1:-1]) + 1


def level(signal: Array, threshold: Threshold) -> float:
    known = signal[np.isfinite(signal)]
    return float(np.percentile(known, threshold.percentile)) if len(known) else np.nan


def daily_levels(signal: Array, threshold: Threshold) -> Array:
    """The threshold at each minute: one per 24 h from the start, with a remainder joining the last."""
    edges = [*range(0, max(len(signal) - DAY, 0) + 1, DAY), len(signal)]
    return np.concatenate([np.full(b - a, level(signal[a:b], threshold)) for a, b in pairwise(edges)])


def strongest(peaks: Iterable[tuple[int, float]]) -> list[int]:
    """The minutes of those (minute, height) that no stronger peak stands for."""
    kept: set[int] = set()
    for minute, _ in sorted(peaks, key=lambda peak: (-peak[1], peak[0])):
        if kept.isdisjoint(range(minute - NEAR, minute + NEAR + 1)):
            kept.add(minute)
    return sorted(kept)


def find_peaks(counts: Array, signal: Array, levels: Array) -> list[int]:
    return strongest((int(n), float(signal[n])) for n in maxima(signal, counts) if signal[n] > levels[n])


def per_minute(times: Array, values: Array, epoch: float) -> tuple[float, Array]:
    """When the first clock minute begins, and the count of each, from counts per `epoch` or from rows of g.

    Acceleration counts a second's standard deviation above the noise, in mg, so that the rate does not matter.
    Its times must rise.
    """
    if values.ndim == 2:
        seconds = np.floor(times)
        edges = np.concatenate([[0], (seconds[1:] != seconds[:-1]).nonzero()[0] + 1, [len(times)]])
        times, sizes = seconds[edges[:-1]], edges[1:, None] - edges[:-1, None]
        mean, square = (np.add.reduceat(part, edges[:-1]) / sizes for part in (values, values * values))
        spread = np.sqrt(np.maximum(square - mean**2, 0).sum(axis=1))
        values, epoch = np.maximum(spread - _NOISE, 0) * 1000, 1.0
    minutes = np.floor(times / 60).astype(np.int64)
    index = minutes - minutes[0]
    with np.errstate(invalid="ignore"):
        return float(minutes[0] * 60), np.bincount(index, values) / np.bincount(index) * (60 / epoch)
