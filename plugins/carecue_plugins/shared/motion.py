"""Features of accelerometer windows, [windows, length, 2 or 3 axes] in g.

`motion_features` does not change when axes are swapped or negated, so it is the same on either wrist and for any
maker's axes. Models store weights for these columns: a change here needs a new `VERSION`.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
VERSION = 1
_FLOOR = 1e-5  # g²; about the noise of the coarsest watches, so that a finer one looks the same
_BANDS = (0.2, 1.0, 2.2, 3.7, 5.7, 9.0)  # Hz; a 20 Hz watch has nothing to say above these
_FINE = (0.2, 0.6, 1.0, 1.4, 1.8, 2.2, 2.6, 3.0, 3.4, 3.8, 4.2, 4.6, 5.0, 5.7, 6.5, 7.6, 9.0)
_FAST = 1.5  # Hz; slower than this is the arm turning, faster is the hand at work
_AT_ONCE = 1024


def spread(windows: Array) -> Array:
    """How much each window moves: the RMS distance from its mean, in g."""
    return np.asarray(np.sqrt(windows.var(axis=1).sum(axis=1)))


def motion_features(windows: Array, rate: float) -> Array:
    """[windows, features]. Needs a rate of 20 Hz or more, and windows of 2.5 s or more."""
    if len(windows) > _AT_ONCE:
        return np.concatenate(
            [motion_features(windows[n : n + _AT_ONCE], rate) for n in range(0, len(windows), _AT_ONCE)]
        )
    if windows.shape[2] == 2:
        windows = np.concatenate([windows, np.zeros((*windows.shape[:2], 1))], axis=2)
    length = windows.shape[1]
    gravity = windows.mean(axis=1)
    down, moving = _unit(gravity), windows - gravity[:, None]
    hertz = np.arange(length // 2 + 1, dtype=np.float64) * rate / length
    # Mirrored, so that the filter sees no jump between the window's end and its start.
    both_ways = np.fft.rfft(np.concatenate([moving, moving[:, ::-1]], axis=1), axis=1)
    finer = np.fft.rfftfreq(2 * length, 1 / rate)[:, None]
    slow = np.fft.irfft(both_ways * (finer < _FAST), axis=1)[:, :length]
    fast = np.fft.irfft(both_ways * ((finer >= _FAST) & (finer < _BANDS[-1])), axis=1)[:, :length]
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length)
    spectrum = np.fft.rfft(moving * taper[:, None], axis=1) * (2 / length)
    parts = [
        *_rhythm(spectrum, hertz, down),
        *_directions(spectrum, hertz, down),
        *_strokes(fast, slow + gravity[:, None], rate),
        *_posture(gravity, slow, fast),
    ]
    return np.column_stack(parts)


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-6))


def _log(power: Array) -> Array:
    return np.asarray(np.log(power + _FLOOR))


def _bins(hertz: Array, edges: tuple[float, ...]) -> Array:
    return np.array([(hertz >= low) & (hertz < high) for low, high in pairwise(edges)], dtype=np.float64)


def _rhythm(spectrum: NDArray[np.complex128], hertz: Array, down: Array) -> list[Array]:
    """How strong the movement is at each frequency, and how much of it is one steady beat."""
    power = (np.abs(spectrum) ** 2).sum(axis=2)
    vertical = np.abs((spectrum * down[:, None]).sum(axis=2)) ** 2
    found = [_log(power @ _bins(hertz, _FINE).T), _log(vertical @ _bins(hertz, _BANDS).T)]
    for low in (_BANDS[0], _FAST):
        within = (hertz >= low) & (hertz < _BANDS[-1])
        part, at = power[:, within] + _FLOOR / 100, hertz[within]
        share = part / part.sum(axis=1, keepdims=True)
        centre, sharp = share @ at, share**4
        peak = sharp @ at / sharp.sum(axis=1)
        near = (share * np.exp(-(((at - peak[:, None]) / 0.6) ** 2))).sum(axis=1)
        width = np.sqrt((share * (at - centre[:, None]) ** 2).sum(axis=1))
        found += [_log(part.sum(axis=1)), centre, peak, near, width, -(share * np.log(share)).sum(axis=1)]
    return found


def _directions(spectrum: NDArray[np.complex128], hertz: Array, down: Array) -> list[Array]:
    """For each band: along gravity or across it, in a line or in circles, and the same way as the other bands?"""
    cross = (spectrum[..., :, None] * spectrum[..., None, :].conj()).reshape(len(spectrum), len(hertz), 9)
    bands = (_bins(hertz, _BANDS) @ cross).reshape(-1, len(_BANDS) - 1, 3, 3)
    bands = bands / (np.trace(bands.real, axis1=2, axis2=3) + _FLOOR)[..., None, None]
    along, around = bands.real, bands.imag
    flat = along.reshape(*along.shape[:2], 9)
    first, second = np.triu_indices(flat.shape[1])
    return [
        np.einsum("nbij,ni,nj->nb", along, down, down),
        (flat @ flat.transpose(0, 2, 1))[:, first, second],
        np.sqrt((around**2).sum(axis=(2, 3))),
        np.sqrt((np.einsum("nbij,nj->nbi", around, down) ** 2).sum(axis=2)),
    ]


def _strokes(fast: Array, pull: Array, rate: float) -> list[Array]:
    """The shape of the quick movement in time: even or jerky, steady or in bursts, repeating or not."""
    length, energy = fast.shape[1], (fast**2).sum(axis=2)
    mean = energy.mean(axis=1) + _FLOOR
    eighths = _log(np.stack([part.mean(axis=1) for part in np.array_split(energy, 8, axis=1)], axis=1))
    found = [np.sort(eighths, axis=1)[:, [0, 2, 5, 7]], eighths.std(axis=1), np.abs(np.diff(eighths)).mean(axis=1)]
    found += [np.log((energy**2).mean(axis=1) / mean**2 + 1), np.sqrt(energy).mean(axis=1) / np.sqrt(mean)]
    vertical = (fast * _unit(pull)).sum(axis=2)
    for signal in (vertical, np.linalg.norm(fast + pull, axis=2), np.linalg.norm(pull, axis=2)):
        centred = signal - signal.mean(axis=1, keepdims=True)
        square = centred**2
        variance = square.mean(axis=1) + _FLOOR
        skew = (square * centred).mean(axis=1) / variance**1.5
        found += [np.log(variance), np.arcsinh(skew), np.log((square**2).mean(axis=1) / variance**2 + 1)]
    lopsided = (fast * energy[..., None]).mean(axis=1) / mean[:, None] ** 1.5
    found += [np.linalg.norm(lopsided, axis=1), (lopsided * _unit(pull.mean(axis=1))).sum(axis=1)]
    power = (np.abs(np.fft.rfft(fast, 2 * length, axis=1)) ** 2).sum(axis=2)
    echo = np.fft.irfft(power, axis=1)[:, :length] / (mean[:, None] * length)
    for low, high in pairwise((0.08, 0.35, 0.7, 1.3)):
        lags = echo[:, round(low * rate) : round(high * rate)]
        found += [lags.max(axis=1), lags.min(axis=1)]
    return found


def _posture(gravity: Array, slow: Array, fast: Array) -> list[Array]:
    """How the wrist is held and turned. Axes are ranked by their share of gravity or of movement, never named."""
    found = [np.linalg.norm(gravity, axis=1)]
    turning = np.linalg.norm(np.diff(_unit(slow + gravity[:, None]), axis=1), axis=2)
    found += [np.log(turning.mean(axis=1) + 1e-3), np.log(turning.max(axis=1) + 1e-3)]
    shares = [np.abs(_unit(gravity))]
    for part in (slow, fast):
        covariance = part.transpose(0, 2, 1) @ part / part.shape[1]
        found.append(_log(np.linalg.eigvalsh(covariance)))
        variance = np.diagonal(covariance, axis1=1, axis2=2)
        shares.append(variance / (variance.sum(axis=1, keepdims=True) + _FLOOR))
    # Ties are common in coarse data, and must not be settled by the order of the axes.
    for key in (shares[0] + 1e-6 * shares[2], shares[2]):
        order = np.argsort(key, axis=1)
        found += [np.take_along_axis(share, order, axis=1) for share in shares]
    return found
