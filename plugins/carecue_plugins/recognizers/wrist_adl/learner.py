"""Makes `wrist-adl` work with `train`, `evaluate` and `recognize`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from carecue import Example, InputError, Learner, Model, Training
from carecue_plugins.recognizers.wrist_adl.models import STARTER, method_of

if TYPE_CHECKING:
    from carecue_plugins.recognizers.wrist_adl.fitting import Fitter


class WristLearner(Learner):
    name = "wrist-adl"
    methods = ("network", "gmm")
    kind = "accelerometer"
    starter = STARTER
    improves = True
    least_event = 9.0

    @cached_property
    def _fitter(self) -> Fitter:
        from carecue_plugins.recognizers.wrist_adl.fitting import Fitter

        return Fitter()

    def train(self, examples: Sequence[Example], training: Training) -> Model:
        return self._fitter.fit(examples, training)

    def settings(self, model: Model, example: Example, raw: bool) -> dict[str, Any]:
        from carecue_plugins.recognizers.wrist_adl.fitting import has_gravity
        from carecue_plugins.recognizers.wrist_adl.method import WINDOW

        try:
            method = method_of(model)
        except ValueError as error:
            raise InputError(f"{example.name}: {error}") from None
        sensor, recording = next(iter(example.streams.items()))
        rate, seconds = example.sensors[sensor]["rate_hz"], example.end - example.start
        assert recording.times is not None
        if rate < method.params.least_rate:
            raise InputError(
                f"{example.name}: its times give {rate:.3g} samples a second, and the model needs "
                f"{method.params.least_rate:g} or more. Are they in seconds?"
            )
        if seconds < 60 and not len(method.windower(rate).push(recording.times, recording.values).starts):
            raise InputError(
                f"{example.name}: the recording is too short ({seconds:.1f} s). One window needs {WINDOW} s without "
                f"a gap, and an activity {self.least_event:.0f} s."
            )
        if has_gravity(recording) is False and method.params.gravity and seconds >= self.least_event:
            raise InputError(
                f"{example.name}: it holds no gravity, or its units are neither g nor m/s². Record total "
                "acceleration, or train a model on recordings like this one."
            )
        return {"sensor": sensor, "model": model, "raw": raw}
