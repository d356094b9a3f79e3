"""Makes `nursing` work with `train`, `evaluate` and `recognize`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from carecue import Example, InputError, Learner, Model, Training
from carecue_plugins.recognizers.nursing.positions import position

if TYPE_CHECKING:
    from carecue_plugins.recognizers.nursing.fitting import Fitter

_NEARLY = 5.0  # seconds: a clip that is a little short of a window is taken as one


class NursingLearner(Learner):
    name = "nursing"
    methods = ("network", "time-knn", "ar-knn")
    kind = "accelerometer"
    least_event = 12.0

    @cached_property
    def _fitter(self) -> "Fitter":
        from carecue_plugins.recognizers.nursing.fitting import Fitter

        return Fitter()

    def train(self, examples: Sequence[Example], training: Training) -> Model:
        return self._fitter.fit(examples, training)

    def settings(self, model: Model, example: Example, raw: bool) -> dict[str, Any]:
        from carecue_plugins.recognizers.nursing.methods import classifier

        try:
            ready = classifier(model)
        except ValueError as error:
            raise InputError(f"{example.name}: {error}") from None
        if any(recording.values.shape[1] != 3 for recording in example.streams.values()):
            raise InputError(f"{example.name}: nursing needs all three axes, x, y and z.")
        if (seconds := example.end - example.start) < _NEARLY:
            raise InputError(f"{example.name}: it is too short, at {seconds:.1f} s. A window is {ready.window:.1f} s.")
        if seconds < ready.window + 0.1:
            model = replace(model, params={**model.params, "window": seconds - 0.15})
        return {"sensors": _sensors(example, ready.params.positions), "model": model, "raw": raw}


def _sensors(example: Example, positions: list[str]) -> dict[str, str]:
    """The example's stream for each position that it has."""
    streams = list(example.streams)
    found = {place: sensor for sensor in streams if (place := position(sensor, example.subject)) in positions}
    if not found and len(streams) == 1:  # a lone file says where it was worn by its name
        name = f"-{position(Path(example.name).name, None)}-"
        named = [place for place in positions if f"-{place}-" in name or len(positions) == 1]
        found = {max(named, key=len): streams[0]} if named else {}
    if not found:
        raise InputError(
            f"{example.name}: nothing says where this was worn. The model knows {', '.join(positions)}: "
            "put one of them in the file's name, or in the 'sensor' column of index.csv."
        )
    return found
