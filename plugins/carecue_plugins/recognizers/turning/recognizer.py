"""Posts `turn` for a change of lying position, and `activity_peak` for a burst in activity counts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from carecue import (
    Duration,
    Instant,
    Observation,
    PersonId,
    Recognizer,
    Samples,
    Sensor,
    SensorId,
    Settings,
    State,
    of_kind,
)
from carecue_plugins.recognizers.turning.choices import Method, Threshold

if TYPE_CHECKING:
    from carecue_plugins.recognizers.turning.live import LivePeaks

LYING = ("supine", "left", "right", "prone")
OUT = ("out_of_bed", "out of bed", "out-of-bed")
LEAST_RATE = 5.0


class TurningSettings(Settings):
    person: PersonId | None = None
    min_duration: Duration = 30.0
    sensor: Annotated[SensorId, of_kind("actigraph", "accelerometer")] | None = None
    method: Method = Method.gabor
    threshold: Threshold = Threshold.medium

    @model_validator(mode="after")
    def _has_a_subject(self) -> Self:
        if self.sensor is None and self.person is None:
            raise ValueError("it needs 'person', for turns from their positions, or 'sensor', for activity peaks too.")
        if self.sensor is None and self.model_fields_set & {"method", "threshold"}:
            raise ValueError("'method' and 'threshold' are for activity counts, so they need a 'sensor'.")
        return self

    def misfits(self, sensors: Mapping[str, Sensor]) -> Iterator[tuple[str, str]]:
        if self.sensor is None:
            return
        sensor = sensors[self.sensor]
        if not (self.person or sensor.person):
            yield "sensor", f"'{self.sensor}' belongs to nobody. Give it a 'person', or name one here."
        if sensor.kind == "accelerometer" and (sensor.rate_hz or 0) < LEAST_RATE:
            yield "sensor", f"'{self.sensor}' is too slow to count movement. It needs {LEAST_RATE:g} Hz or more."
        if sensor.kind == "actigraph" and epoch_of(sensor) > 60:
            yield "sensor", f"'{self.sensor}' must send a count at least once a minute. Check its 'rate_hz'."


def epoch_of(sensor: Sensor) -> float:
    """Seconds per value. A rate of 0.0167 Hz means once a minute."""
    epoch = 1 / (sensor.rate_hz or 1.0)
    return next((whole for whole in (60.0, 30.0, 15.0) if abs(epoch / whole - 1) < 0.05), epoch)


class Activity(State):
    """A day of counts is kept, so that the threshold outlasts a restart.

    They are text, with a comma after each minute's count, since a list this long is slow to save at every block.
    """

    counts: Annotated[str, Field(pattern=r"^((-?[0-9]+(\.[0-9]+)?(e[+-][0-9]+)?)?,)*$")] = ""
    latest: Instant | None = None
    waiting: list[tuple[Instant, float]] = Field(default_factory=list)  # peaks that a stronger may yet stand for


class TurningState(State):
    position: str | None = None
    latest: Instant = 0.0
    moving_to: str | None = None
    moved: Instant = 0.0
    confidence: float = 1.0
    activity: Activity = Field(default_factory=Activity)


class Turning(Recognizer):
    name = "turning"
    settings: TurningSettings
    state: TurningState
    _peaks: LivePeaks | None = None

    @property
    def _person(self) -> str:
        return self.settings.person or self.ctx.sensors[self.settings.sensor or ""].person or ""

    def sensors(self) -> list[str]:
        return [self.settings.sensor] if self.settings.sensor else []

    def activities(self) -> list[tuple[str, str | None]]:
        return [(self._person, label) for label in (*LYING, *OUT, "sitting", "upright", "unknown")]

    def posts(self) -> list[tuple[str, str]]:
        return [(self._person, "turn"), *((self._person, "activity_peak") for _ in self.sensors())]

    def on_samples(self, sensor: str, samples: Samples) -> None:
        if self._peaks is None:
            from carecue_plugins.recognizers.turning.live import LivePeaks

            epoch = epoch_of(self.ctx.sensors[sensor])
            self._peaks = LivePeaks(self.state.activity, self.settings.method, self.settings.threshold, epoch)
        for time, height in self._peaks.take(samples):
            self.ctx.post(self._person, "activity_peak", time, time, details={"height": round(height, 3)})

    def on_observation(self, observation: Observation) -> None:
        state, label, start, end = self.state, observation.label, observation.start, observation.end
        if start < state.latest or (start == state.latest and end not in (None, start) and label != state.moving_to):
            return  # late, or the end of a position that has been dealt with
        state.latest = start
        if label != state.moving_to:
            self._settle(start)
            if label in OUT or (label in LYING and state.position is None):
                state.position = label if label in LYING else None  # getting back into bed is no turn
            elif label in LYING and label != state.position:
                state.moving_to, state.moved, state.confidence = label, start, observation.confidence
                self.ctx.set_timer("lasted", max(self.ctx.now, start + self.settings.min_duration))
        if end is not None and end > start:
            self._settle(end)

    def on_timer(self, name: str) -> None:
        self._settle(self.ctx.now)

    def _settle(self, until: float) -> None:
        """The new position, if there is one, is known to have lasted to `until`."""
        state = self.state
        if state.moving_to and until >= state.moved + self.settings.min_duration:
            details = {"from": state.position, "to": state.moving_to}
            self.ctx.post(self._person, "turn", state.moved, state.moved, state.confidence, details)
            state.position = state.moving_to
        state.moving_to = None
        self.ctx.cancel_timer("lasted")
