"""The cepstra of autoregressive coefficients, for many frames at once."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
ORDER = 5


def cepstra(q: Array) -> Array:
    """The first coefficients of ln H, by Atal's recursion."""
    c = np.zeros_like(q)
    for m in range(1, q.shape[1] + 1):
        c[:, m - 1] = -q[:, m - 1] - sum((1 - k / m) * q[:, k - 1] * c[:, m - k - 1] for k in range(1, m))
    return c
