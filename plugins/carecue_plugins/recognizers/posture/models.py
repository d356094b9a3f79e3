"""Models as functions from an upright frame and its load to the probability of each label."""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from carecue import Model
from carecue_plugins.recognizers.posture.learner import PostureLearner
from carecue_plugins.recognizers.posture.network import Network
from carecue_plugins.recognizers.posture.picture import Array
from carecue_plugins.recognizers.posture.published import Published

_LEAST_COLUMNS = 3


@cache
def starter() -> Model:
    return Model.load(PostureLearner.starter)


def mat_misfit(rows: int, columns: int) -> str | None:
    if columns >= _LEAST_COLUMNS:
        return None
    return (
        f"a mat of {rows} by {columns} has too few cells across the bed to tell left from right. "
        "Strips must run from head to foot, one to a column: if yours are sent as rows, set 'head' to left or right."
    )


@lru_cache(maxsize=16)  # one for all the beds of a unit
def classifier(model: Model, rows: int, columns: int) -> Callable[[Array, Array], Array]:
    """Raises ValueError for a model that is damaged, or that cannot read a mat of this size."""
    default, *published = PostureLearner.methods
    if model.method not in PostureLearner.methods:
        raise ValueError(f"this model's method, '{model.method}', is not known here. Upgrade, or train it again.")
    try:
        classify = Published(model) if model.method in published else Network(model, rows, columns)
        with np.errstate(all="ignore"):
            ramp = np.arange(rows * columns, dtype=np.float64).reshape(rows, columns)
            trial = classify(ramp, ramp)
        sound = trial.shape == (len(set(model.labels)),) and all(model.labels) and np.isfinite(trial).all()
    except (KeyError, IndexError, TypeError, ValueError, StopIteration):
        sound = False
    if not sound:
        raise ValueError("the model is damaged. Train it again.")
    if model.method != default:
        needs = model.arrays["grid"].tolist()
        # Pooling down loses nothing that the model knows. Detail that the mat lacks cannot be made up.
        if rows < 0.75 * needs[0] or columns < 0.75 * needs[1]:
            raise ValueError(
                f"this {model.method} model is for a mat of {needs[0]} by {needs[1]}, and this one is only "
                f"{rows} by {columns}. Train one on this mat, or use the starter model."
            )
    return classify
