"""Training frames as they might have been: on another mat and mattress, or lain elsewhere on the bed."""

import numpy as np

from carecue_plugins.recognizers.posture.picture import Array, floor_of, places, shares


def varied(frames: Array, strength: float, random: np.random.Generator) -> Array:
    """One variation of each frame."""
    from scipy.ndimage import gaussian_filter, map_coordinates

    n, rows, columns = frames.shape

    def spread(size: float) -> Array:
        return random.uniform(-size, size, (n, 1, 1)) * strength

    def sometimes(share: float) -> Array:
        return (random.random((n, 1, 1)) < share * strength).astype(np.float64)

    load = shares(np.maximum(frames - floor_of(frames), 0))
    down, across = places(rows)[:, None], places(columns)
    from_row = down * (1 + spread(0.1)) + spread(0.06) + across * spread(0.05)
    from_column = across * (1 + spread(0.15)) + spread(0.12) + down * spread(0.2)
    for index in range(n):
        at = [(from_row[index] + 0.5) * rows - 0.5, (from_column[index] + 0.5) * columns - 0.5]
        at[0] = at[0] if rows > 3 else np.broadcast_to(np.arange(rows)[:, None], at[0].shape)
        load[index] = map_coordinates(load[index], at, order=1, mode="grid-constant")
        if random.random() < 0.2 * strength:  # a thick cover spreads the load
            load[index] = gaussian_filter(load[index], random.uniform(0.01, 0.04) * np.array([rows / 2, columns]))
    load = shares(load ** np.exp(spread(0.25)))
    # The tubes of an air mattress run across the bed, and take the load in turn.
    load *= 1 + sometimes(0.3) * spread(0.7) * np.sin(down * (100 + spread(50)) + spread(np.pi))
    load *= np.exp(random.normal(0, 0.08, load.shape) + random.normal(0, 0.05, (n, 1, columns)))
    load += sometimes(0.5) * spread(0.12) * random.normal(size=load.shape)
    # A mat with a small range reads in coarse steps, and misses light loads.
    step = 1e-6 + sometimes(0.15) * np.abs(spread(1.2))
    stepped: Array = np.round(load / step) * step
    return stepped
