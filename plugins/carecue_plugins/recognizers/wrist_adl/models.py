"""Finds the method that runs a model. numpy is imported only once a site uses one."""

from __future__ import annotations

from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from carecue import Model

if TYPE_CHECKING:
    from carecue_plugins.recognizers.wrist_adl.method import Method

STARTER = Path(__file__).with_name("starter.npz")


@cache
def starter() -> Model:
    return Model.load(STARTER)


@lru_cache(maxsize=16)
def method_of(model: Model) -> Method:
    """Raises ValueError, with the cause and the fix, for a model that cannot be run."""
    from carecue_plugins.recognizers.wrist_adl.gmm import Gmm
    from carecue_plugins.recognizers.wrist_adl.network import Network

    methods: dict[str, type[Method]] = {"network": Network, "gmm": Gmm}
    if model.method not in methods:
        raise ValueError(f"the model's method, '{model.method}', is not one of this version. Train it again.")
    return methods[model.method](model)
