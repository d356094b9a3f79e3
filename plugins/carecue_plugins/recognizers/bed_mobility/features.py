"""Burg's autoregressive coefficients and their cepstra, for many frames at once."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
ORDER = 5


def burg(frames: Array, order: int = ORDER) -> Array:
    """[n, samples] to [n, order]: the q of H = 1 / (1 + Σ q_k z^-k). A frame of zeros gives zeros."""
    forward, backward = frames[:, 1:], frames[:, :-1]
    q = np.zeros((len(frames), 0))
    for _ in range(order):
        power = (forward**2 + backward**2).sum(axis=1, keepdims=True)
        reflection = -2 * (forward * backward).sum(axis=1, keepdims=True) / np.where(power > 0, power, 1)
        q = np.hstack([q + reflection * q[:, ::-1], reflection])
        forward, backward = (forward + reflection * backward)[:, 1:], (backward + reflection * forward)[:, :-1]
    return q


def cepstra(q: Array) -> Array:
    """The first coefficients of ln H, by Atal's recursion."""
    c = np.zeros_like(q)
    for m in range(1, q.shape[1] + 1):
        c[:, m - 1] = -q[:, m - 1] - sum((1 - k / m) * q[:, k - 1] * c[:, m - k - 1] for k in range(1, m))
    return c
