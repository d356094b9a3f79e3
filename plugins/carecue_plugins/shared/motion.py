"""Features of accelerometer windows, [windows, length, 2 or 3 axes] in g.

`motion_features` does not change when axes are swapped or negated, so it is the same on either wrist and for any
maker's axes. Models store weights for these columns: a change here needs a new `VERSION`.

Live, numpy spends its time on calls and not on arithmetic. So like steps are stacked into one, sums are written as
matrix products, and time is the last axis: signals are [windows, axis, sample].
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
VERSION = 1
_FLOOR = 1e-5  # g²; about the noise of the coarsest watches, so that a finer one looks the same
_BANDS = (0.2, 1.0, 2.2, 3.7, 5.7, 9.0)  # Hz; a 20 Hz watch has nothing to say above these
_FINE = (0.2, 0.6, 1.0, 1.4, 1.8, 2.2, 2.6, 3.0, 3.4, 3.8, 4.2, 4.6, 5.0, 5.7, 6.5, 7.6, 9.0)
_FAST = 1.5  # Hz; slower than this is the arm turning, faster is the hand at work
_AT_ONCE = 128
_sum = np.add.reduce
_PAIRS = np.ravel_multi_index(np.triu_indices(len(_BANDS) - 1), (len(_BANDS) - 1,) * 2)


def spread(windows: Array) -> Array:
    """How much each window moves: the RMS distance from its mean, in g."""
    return np.asarray(np.sqrt(windows.var(axis=1).sum(axis=1)))


class _Tables:
    """All that depends only on the length of a window and its rate."""

    def __init__(self, length: int, rate: float) -> None:
        self.hertz = hertz = np.arange(length // 2 + 1, dtype=np.float64) * rate / length
        finer = np.fft.rfftfreq(2 * length, 1 / rate)
        self.filters = np.array([finer < _FAST, (finer >= _FAST) & (finer < _BANDS[-1])], dtype=np.float64)[:, None]
        self.taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) * (2 / length)
        self.fine, self.bands = _bins(hertz, _FINE).T, _bins(hertz, _BANDS).T
        self.within = np.concatenate([_bins(hertz, (low, _BANDS[-1])) for low in (_BANDS[0], _FAST)])
        self.mean = np.full(length, 1 / length)
        self.eighths = np.zeros((length, 8))
        for n, part in enumerate(np.array_split(np.arange(length), 8)):
            self.eighths[part, n] = 1 / len(part)
        self.lags = np.array([round(seconds * rate) for seconds in (0.08, 0.35, 0.7, 1.3)])


_tables = lru_cache(maxsize=16)(_Tables)


def motion_features(windows: Array, rate: float) -> Array:
    """[windows, features]. Needs a rate of 20 Hz or more, and windows of 2.5 s or more."""
    if len(windows) > _AT_ONCE:
        return np.concatenate(
            [motion_features(windows[n : n + _AT_ONCE], rate) for n in range(0, len(windows), _AT_ONCE)]
        )
    if windows.shape[2] == 2:
        windows = np.concatenate([windows, np.zeros((*windows.shape[:2], 1))], axis=2)
    length = windows.shape[1]
    tables, gravity = _tables(length, rate), _sum(windows, 1) / length
    moving = np.ascontiguousarray(windows.transpose(0, 2, 1)) - gravity[:, :, None]
    weight = _size(gravity)
    down = gravity / (weight + 1e-6)
    # Mirrored, so that the filter sees no jump between the window's end and its start.
    both_ways = np.fft.rfft(np.concatenate([moving, moving[:, :, ::-1]], axis=2))
    split = np.fft.irfft(both_ways[:, None] * tables.filters)[..., :length].copy()  # slow, then fast
    pull = split[:, 0] + gravity[:, :, None]
    pulled = _size(pull)
    pointing = pull / (pulled + 1e-6)
    spectrum = np.fft.rfft(moving * tables.taper)
    parts = [
        *_rhythm(spectrum, down, tables),
        *_directions(spectrum, down, tables),
        *_strokes(split[:, 1], pull, pulled, pointing, tables),
        weight,
        *_posture(down, pointing, split),
    ]
    return np.concatenate(parts, axis=1)


def _size(vectors: Array) -> Array:
    """Along the second axis, which is kept."""
    size: Array = np.sqrt(_sum(vectors * vectors, 1, keepdims=True))
    return size


def _power(spectrum: NDArray[np.complex128]) -> Array:
    power: Array = (spectrum * spectrum.conj()).real
    return power


def _log(power: Array) -> Array:
    return np.asarray(np.log(power + _FLOOR))


def _bins(hertz: Array, edges: tuple[float, ...]) -> Array:
    return np.array([(hertz >= low) & (hertz < high) for low, high in pairwise(edges)], dtype=np.float64)


def _in_turn(*columns: Array) -> Array:
    """Arrays of [windows, signals] as one row for each window: all about its first signal, then the next."""
    return np.array(columns).transpose(1, 2, 0).reshape(len(columns[0]), len(columns) * columns[0].shape[1])


def _rhythm(spectrum: NDArray[np.complex128], down: Array, tables: _Tables) -> list[Array]:
    """How strong the movement is at each frequency, and how much of it is one steady beat."""
    power, at = _sum(_power(spectrum), 1), tables.hertz
    vertical = _power(_sum(spectrum * down[:, :, None], 1))
    lifted = (power + _FLOOR / 100)[:, None]
    total = lifted[:, 0] @ tables.within.T  # of all movement, and of the quick part
    ratio = lifted / total[:, :, None]
    share = ratio * tables.within
    sharp = np.square(share * share)
    centre, peak = share @ at, sharp @ at / _sum(sharp, 2)
    near = _sum(share * np.exp(np.square(at - peak[:, :, None]) / -(0.6**2)), 2)
    width = np.sqrt(_sum(share * np.square(at - centre[:, :, None]), 2))
    beat = _in_turn(_log(total), centre, peak, near, width, -_sum(share * np.log(ratio), 2))
    return [_log(power @ tables.fine), _log(vertical @ tables.bands), beat]


def _directions(spectrum: NDArray[np.complex128], down: Array, tables: _Tables) -> list[Array]:
    """For each band: along gravity or across it, in a line or in circles, and the same way as the other bands?"""
    count, bands = len(spectrum), tables.bands.shape[1]
    cross = (spectrum[:, :, None] * spectrum[:, None].conj()).reshape(count * 9, spectrum.shape[2])
    summed = (cross @ tables.bands).reshape(count, 9, bands)
    scale = _sum(summed.real[:, ::4], 1, keepdims=True) + _FLOOR  # the trace
    along, around = summed.real / scale, summed.imag / scale
    downward = (down[:, :, None] * down[:, None]).reshape(count, 1, 9)
    turned = (down[:, None, None] @ around.reshape(count, 3, 3, bands))[:, :, 0]
    return [
        (downward @ along)[:, 0],
        (along.transpose(0, 2, 1) @ along).reshape(count, bands * bands).take(_PAIRS, axis=1),
        _size(around)[:, 0],
        _size(turned)[:, 0],
    ]


def _strokes(fast: Array, pull: Array, pulled: Array, pointing: Array, tables: _Tables) -> list[Array]:
    """The shape of the quick movement in time: even or jerky, steady or in bursts, repeating or not."""
    length, over_time, energy = fast.shape[2], tables.mean, _sum(fast * fast, 1)
    mean = (energy @ over_time + _FLOOR)[:, None]
    eighths = _log(energy @ tables.eighths)
    found = [
        np.sort(eighths).take([0, 2, 5, 7], axis=1),
        _size(eighths - _sum(eighths, 1, keepdims=True) / 8) / 8**0.5,
        _sum(np.abs(eighths[:, 1:] - eighths[:, :-1]), 1, keepdims=True) / 7,
        np.log1p(np.square(energy / mean) @ over_time)[:, None],
        (np.sqrt(energy / mean) @ over_time)[:, None],
    ]
    signals = np.concatenate([_sum(fast * pointing, 1, keepdims=True), _size(fast + pull), pulled], axis=1)
    centred = signals - (signals @ over_time)[:, :, None]
    square = centred * centred
    variance = square @ over_time + _FLOOR
    skew, tails = (square * centred) @ over_time / variance**1.5, (square * square) @ over_time / variance**2
    found.append(_in_turn(np.log(variance), np.arcsinh(skew), np.log1p(tails)))
    lopsided, usual = (fast * energy[:, None]) @ over_time / mean**1.5, pull @ over_time
    found += [_size(lopsided), _sum(lopsided * usual, 1, keepdims=True) / (_size(usual) + 1e-6)]
    echo = np.fft.irfft(_sum(_power(np.fft.rfft(fast, 2 * length)), 1))[:, : tables.lags[-1]] / (mean * length)
    return [*found, _in_turn(*(pick.reduceat(echo, tables.lags[:-1], 1) for pick in (np.maximum, np.minimum)))]


def _posture(down: Array, pointing: Array, split: Array) -> list[Array]:
    """How the wrist is held and turned. Axes are ranked by their share of gravity or of movement, never named."""
    count, length = len(split), split.shape[3]
    turning = _size(pointing[:, :, 1:] - pointing[:, :, :-1])
    covariance = split @ split.transpose(0, 1, 3, 2) / length
    variance = covariance.diagonal(0, 2, 3)
    shares = np.concatenate([np.abs(down)[:, None], variance / (_sum(variance, 2, keepdims=True) + _FLOOR)], axis=1)
    # Ties are common in coarse data, and must not be settled by the order of the axes.
    orders = np.array([shares[:, 0] + 1e-6 * shares[:, 2], shares[:, 2]]).argsort().transpose(1, 0, 2)
    return [
        np.log(_sum(turning, 2) / (length - 1) + 1e-3),
        np.log(np.maximum.reduce(turning, 2) + 1e-3),
        _log(np.linalg.eigvalsh(covariance)).reshape(count, 6),
        shares.take(np.arange(0, count * 9, 3).reshape(count, 1, 3, 1) + orders[:, :, None]).reshape(count, 18),
    ]
