"""Features of windows, [windows, length, 3 axes] in g. Models store weights for these columns."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from carecue_plugins.shared import motion
from carecue_plugins.shared.autoregression import burg

Array = NDArray[np.float64]
VERSION = 100 + motion.VERSION  # add 100 for a change here
RATE = 25.0  # of the default method
_PAPER_SAMPLES = 256
_FLOOR = 1e-5
_BANDS = (0.2, 1.0, 2.2, 3.7, 5.7, 9.0)
_LAGS = (1, 2, 3, 5, 8)
_sum = np.add.reduce


def time_features(windows: Array) -> Array:
    """Momen and Fernie's time domain: mean, standard deviation and energy by axis, and correlation xy, yz, zx."""
    return np.column_stack([windows.mean(1), windows.std(1), (windows**2).mean(1), _correlations(windows)])


def ar_features(windows: Array) -> Array:
    """Their augmented AR space: three coefficients for each axis, signal magnitude area, and tilt."""
    count, length, _ = windows.shape
    mean = windows.mean(axis=1)
    series = (windows - mean[:, None]).transpose(0, 2, 1).reshape(-1, length)
    # From the mean, so that it is their sum over 256 samples whatever the rate.
    area = np.sqrt(np.abs(windows).sum(axis=2).mean(axis=1) * _PAPER_SAMPLES)
    return np.column_stack([burg(series, 3).reshape(count, 9), area, np.arccos(np.clip(mean[:, 2], -1, 1))])


def body_features(windows: Array) -> Array:
    """The default's. A unit straps its sensors on one way, so what each axis does says much about the task."""
    count, length, _ = windows.shape
    series = np.ascontiguousarray(windows.transpose(0, 2, 1))  # time last: see `motion`
    mean = _sum(series, 2) / length
    moving, steps = series - mean[:, :, None], series[:, :, 1:] - series[:, :, :-1]
    ranked = _percentiles(series, (5, 25, 75, 95)).transpose(0, 2, 1).reshape(count, 12)
    found = [motion.motion_features(windows, RATE), mean, ranked]
    for signal in (moving, steps):
        square, size = signal * signal, signal.shape[2]
        power = _sum(square, 2) / size + _FLOOR
        centred = signal - _sum(signal, 2, keepdims=True) / size
        scaled = centred / np.sqrt(_sum(centred * centred, 2, keepdims=True) + size * _FLOOR)
        skew = _sum(square * signal, 2) / size / power**1.5
        found += [np.log(power), np.arcsinh(skew), _sum(scaled * scaled.take([1, 2, 0], axis=1), 2)]
        # How each axis leads the others tells a stroke from a circle, and which way round it goes.
        unit = signal / np.sqrt(_sum(power, 1) * size)[:, None, None]
        found += [(unit[:, :, lag:] @ unit[:, :, :-lag].transpose(0, 2, 1)).reshape(count, 9) for lag in _LAGS]
    taper, bands = _spectral(length)
    spectrum = np.abs(np.fft.rfft(moving * taper)) ** 2
    found.append(np.log(bands @ spectrum.transpose(0, 2, 1) + _FLOOR).reshape(count, 3 * len(bands)))
    for _ in range(4):
        found.append(np.log(_percentiles(np.sqrt(_sum(series * series, 1)), (1, 10, 25, 50, 75, 90, 99)) + 0.01))
        series = series[:, :, 1:] - series[:, :, :-1]
    return np.concatenate(found, axis=1)


@lru_cache(maxsize=16)
def _spectral(length: int) -> tuple[Array, Array]:
    hertz = np.fft.rfftfreq(length, 1 / RATE)
    bands = [(hertz >= low) & (hertz < high) for low, high in pairwise(_BANDS)]
    return np.hanning(length) * 2 / length, np.array(bands, dtype=np.float64)


def _percentiles(values: Array, percents: tuple[int, ...]) -> Array:
    """Of the last axis, as numpy gives them, at a tenth of the cost."""
    found: Array = np.sort(values) @ _ranks(values.shape[-1], percents)
    return found


@lru_cache(maxsize=64)
def _ranks(length: int, percents: tuple[int, ...]) -> Array:
    places = np.array(percents) / 100 * (length - 1)
    return np.asarray(np.maximum(1 - np.abs(np.arange(length)[:, None] - places), 0))


def _correlations(windows: Array) -> Array:
    centred = windows - windows.mean(axis=1, keepdims=True)
    unit = centred / np.sqrt(centred.var(axis=1, keepdims=True) + 1e-12)
    return np.asarray((unit * np.roll(unit, -1, axis=2)).mean(axis=1))
