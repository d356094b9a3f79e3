"""What a home-adl model holds, checked before it is used."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from carecue import Model
from carecue_plugins.recognizers.home_adl.features import Features, Memory
from carecue_plugins.shared.words import OTHER


class KnownSensor(BaseModel):
    """`busiest` is the most that it changed in about a quarter of an hour of training."""

    kind: Literal["motion", "door", "bed", "chair", "switch", "button", "dispenser"]
    room: str
    busiest: Annotated[float, Field(ge=0)]


class Params(BaseModel):
    """`lengths` has the usual length of each class, in the order of the forest's columns."""

    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)

    sensors: Annotated[dict[str, KnownSensor], Field(min_length=1)]
    lengths: dict[str, Annotated[float, Field(ge=0)]]


class HomeModel:
    """Raises ValueError for a model that cannot be run."""

    def __init__(self, model: Model) -> None:
        from carecue_plugins.shared.forest import Forest

        damaged = ValueError("the model is damaged, or was made by another version of carecue. Train it again.")
        try:
            params = Params.model_validate(model.params)
        except ValidationError:
            raise damaged from None
        self.sensors, self.lengths = params.sensors, params.lengths
        self.rooms = {name: sensor.room for name, sensor in self.sensors.items()}
        self.targets = [label for label in model.labels if label != OTHER]
        self._forest = Forest(model.arrays)
        width = len(Features(self.rooms, Memory()).row(0.0, datetime.min))
        if (
            model.method != "trees"
            or self._forest.classes != len(self.lengths)
            or self._forest.features > width
            or not set(self.targets) <= set(self.lengths)
        ):
            raise damaged

    def scores(self, row: list[float]) -> dict[str, float]:
        """From 0 to 1 for each class. A third of the votes means more when no rival has more than that."""
        import numpy as np

        votes = self._forest.predict(np.array([row]))[0]
        scores = np.clip(votes / np.sqrt(max(votes.max(), 1e-9)), 0, 1)
        return dict(zip(self.lengths, scores.tolist(), strict=True))
