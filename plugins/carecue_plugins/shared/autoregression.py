"""Autoregressive models of short frames, by Burg's method."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def burg(frames: Array, order: int) -> Array:
    """[n, samples] to [n, order]: the q of H = 1 / (1 + Σ q_k z^-k). A frame of zeros gives zeros."""
    forward, backward = frames[:, 1:], frames[:, :-1]
    q = np.zeros((len(frames), 0))
    for _ in range(order):
        power = (forward**2 + backward**2).sum(axis=1, keepdims=True)
        reflection = -2 * (forward * backward).sum(axis=1, keepdims=True) / np.where(power > 0, power, 1)
        q = np.hstack([q + reflection * q[:, ::-1], reflection])
        forward, backward = (forward + reflection * backward)[:, 1:], (backward + reflection * forward)[:, :-1]
    return q
