"""Features of windows, [windows, length, 3 axes] in g. Models store weights for these columns."""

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


def time_features(windows: Array) -> Array:
    """Momen and Fernie's time domain: mean, standard deviation and energy by axis, and correlation xy, yz, zx."""
    return np.column_stack([windows.mean(1), windows.std(1), (windows**2).mean(1), _correlations(windows, 1e-12)])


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
    moving, steps = windows - windows.mean(axis=1, keepdims=True), np.diff(windows, axis=1)
    found = [motion.motion_features(windows, RATE), windows.mean(1), *np.percentile(windows, [5, 25, 75, 95], axis=1)]
    for signal in (moving, steps):
        power = (signal**2).mean(axis=1) + _FLOOR
        found += [np.log(power), np.arcsinh((signal**2 * signal).mean(1) / power**1.5), _correlations(signal, _FLOOR)]
        # How each axis leads the others tells a stroke from a circle, and which way round it goes.
        unit = signal / np.sqrt(power.sum(axis=1) * signal.shape[1])[:, None, None]
        found += [(unit[:, lag:].transpose(0, 2, 1) @ unit[:, :-lag]).reshape(-1, 9) for lag in _LAGS]
    length = windows.shape[1]
    spectrum = np.abs(np.fft.rfft(moving * np.hanning(length)[:, None], axis=1) * 2 / length) ** 2
    hertz = np.fft.rfftfreq(length, 1 / RATE)
    found += [np.log(spectrum[:, (hertz >= low) & (hertz < high)].sum(1) + _FLOOR) for low, high in pairwise(_BANDS)]
    for order in range(4):
        size = np.linalg.norm(np.diff(windows, order, axis=1), axis=2)
        found.append(np.log(np.percentile(size, [1, 10, 25, 50, 75, 90, 99], axis=1).T + 0.01))
    return np.column_stack(found)


def _correlations(windows: Array, floor: float) -> Array:
    centred = windows - windows.mean(axis=1, keepdims=True)
    unit = centred / np.sqrt(centred.var(axis=1, keepdims=True) + floor)
    return np.asarray((unit * np.roll(unit, -1, axis=2)).mean(axis=1))
