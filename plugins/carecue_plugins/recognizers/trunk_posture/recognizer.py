"""Follows the direction of gravity second by second, and posts each position once it has settled."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from carecue import (
    Change,
    Instant,
    ModelFile,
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
from carecue_plugins.recognizers.trunk_posture.body import SIDE, Body, Vector, add
from carecue_plugins.recognizers.trunk_posture.calibration import PATIENCE, POSES, Calibration, Request
from carecue_plugins.recognizers.trunk_posture.seconds import Second, Seconds

LYING = ("supine", "left", "right", "prone", "in_bed")
_SETTLE = 3.0
_GAP = 10.0
_STEP = 0.1  # g of bounce; breathing and talking stay far below it
_STEP_SAMPLES = 8  # in a second; fewer cannot show steps
_WALK = 8  # seconds; a fit of coughing seldom lasts as long
_REST = 120.0


class TrunkSettings(Settings):
    sensor: Annotated[SensorId, of_kind("accelerometer")]
    person: PersonId | None = None
    model: ModelFile | None = None
    side_angle: Annotated[float, Field(ge=10, le=80)] | None = None
    raw: bool = False

    def misfits(self, sensors: Mapping[str, Sensor]) -> Iterator[tuple[str, str]]:
        if (sensor := sensors.get(self.sensor)) and not (self.person or sensor.person):
            yield "sensor", f"nobody wears '{self.sensor}'. Give the sensor a 'person'."
        try:
            if self.model:
                Body.from_model(self.model)
        except ValueError as error:
            yield "model", str(error)


class Stretch(State):
    """A run of seconds with one label. `total` sums their gravity."""

    label: str
    start: Instant
    total: Vector = (0.0, 0.0, 0.0)
    confidence: float = 1.0


class TrunkState(State):
    sensor: str = ""
    calibration: Calibration = Field(default_factory=Calibration)
    request: Request | None = None
    held: Stretch | None = None
    coming: Stretch | None = None
    until: Instant | None = None  # the end of the last second taken in
    steps: int = 0  # seconds of them in a row
    walked: Instant | None = None
    has_lain: bool = False


class TrunkPosture(Recognizer):
    name = "trunk-posture"
    settings: TrunkSettings
    state: TrunkState

    @property
    def _person(self) -> str:
        return self.settings.person or self.ctx.sensors[self.settings.sensor].person or ""

    def sensors(self) -> list[str]:
        return [self.settings.sensor]

    def activities(self) -> list[tuple[str, str]]:
        return [(self._person, f"calibrate_{pose}") for pose in POSES]

    def posts(self) -> list[tuple[str, str]]:
        return [(self._person, label) for label in (*LYING, "upright", "out_of_bed", "unknown")]

    def under_way(self, person: str, label: str) -> float | None:
        coming = self.state.coming
        return coming.start if coming and coming.label == label else None

    def warnings(self) -> Iterator[str]:
        body = self._body
        if not body:
            yield "it has no model, so it sees nothing until calibrated: send calibrate_supine, then calibrate_left."
        elif not body.sided:
            yield "it cannot tell left from right until calibrated: send calibrate_supine, then calibrate_left."
        elif (limit := max(body.left, body.right)) > SIDE + 5 and not self.settings.side_angle:
            yield f"its model takes {limit:.0f}° of roll for supine. For a 30° tilt to count, send calibrate_supine."

    def start(self) -> None:
        # A calibration belongs to one sensor on one person.
        if self.state.sensor != (worn := f"{self.settings.sensor}/{self._person}"):
            self.state = TrunkState(sensor=worn)
        self._seconds = Seconds()
        self._trained = Body.from_model(self.settings.model) if self.settings.model else None
        self._choose_body()
        if not self._body:
            self._uncalibrated()

    def on_samples(self, sensor: str, samples: Samples) -> None:
        assert samples.times is not None
        if samples.values.shape[1] != 3:
            self._blind("sent two axes, and three are needed")
            self._hold(Stretch(label="unknown", start=float(samples.times[0])))
            return
        for second in self._seconds.push(samples.times, samples.values):
            self._take(second)

    def on_change(self, change: Change) -> None:
        if change.value != "unknown":
            return
        for second in self._seconds.flush():
            self._take(second)
        state = self.state
        if self.settings.raw or state.until is None:
            return
        # Someone who sits up and is then lost may have walked out of range: that must not go unsaid.
        if state.coming and state.coming.label == "upright":
            self._hold(state.coming)
        self._hold(Stretch(label="unknown", start=change.time))

    def on_observation(self, observation: Observation) -> None:
        pose, now = observation.label.removeprefix("calibrate_"), self.ctx.now
        if now - min(observation.start, observation.earliest or now) > PATIENCE:
            self._report(pose, False, "the request arrived too late")
            return
        self.state.request = Request(pose=pose, start=now)
        self.ctx.set_timer("calibration", now + PATIENCE)

    def on_timer(self, name: str) -> None:
        if request := self.state.request:
            self.state.request = None
            cause = "the person did not keep still" if request.seconds else "the sensor sent nothing usable"
            self._report(request.pose, False, cause)

    def _take(self, second: Second) -> None:
        state = self.state
        if state.until is not None and second.end <= state.until:
            return  # sent again after a restart
        if state.until is not None and second.start - state.until > _GAP:
            state.coming, state.steps = None, 0
        state.until = second.end
        if state.request and (pose := state.request.held(second)):
            self._calibrate(state.request.pose, pose)
        held = state.held.label if state.held and not self.settings.raw else None
        label, confidence = "unknown", 1.0
        if self._body and second.plausible:
            label, confidence = self._body.position(second.gravity, "upright" if held == "out_of_bed" else held)
            if label != held and state.coming:  # or a new position on the limit of two would never settle
                label, confidence = self._body.position(second.gravity, state.coming.label)
        if self.settings.raw:
            self._post(
                Stretch(label=label, start=second.start, total=second.gravity, confidence=confidence), second.end
            )
        else:
            self._follow(second, label, confidence)

    def _follow(self, second: Second, label: str, confidence: float) -> None:
        state = self.state
        held = state.held.label if state.held else "unknown"
        stepping = label == "upright" and second.bounce > _STEP and second.samples >= _STEP_SAMPLES
        state.steps = state.steps + 1 if stepping else 0
        if label == "upright" and held in ("upright", "out_of_bed"):
            self._walk(second, held)
        elif state.held and label == held:
            state.coming = None
            state.held.total = add(state.held.total, second.gravity)
        else:
            if not state.coming or state.coming.label != label:
                state.coming = Stretch(label=label, start=second.start)
            # The latest second is nearest to where a turn will end.
            state.coming.total, state.coming.confidence = second.gravity, confidence
            if held == "unknown" or second.end - state.coming.start > _SETTLE - 0.5:
                self._hold(state.coming)
        if state.held and state.held.label != "unknown":
            self.ctx.can_see()
        elif self._body:
            self._blind("did not show gravity")

    def _walk(self, second: Second, held: str) -> None:
        state = self.state
        state.coming = None
        # Until the person has lain down once, these may be the steps of whoever is bringing the sensor.
        if state.steps >= _WALK and state.has_lain:
            state.walked = second.end
            self._hold(Stretch(label="out_of_bed", start=second.end - _WALK))
        elif held == "out_of_bed" and second.end - (state.walked or 0) >= _REST:
            # They may be sitting again, even in bed, and that is no relief of pressure.
            self._hold(Stretch(label="upright", start=second.end))

    def _hold(self, stretch: Stretch) -> None:
        state, held = self.state, self.state.held
        state.coming = None
        if held and held.label == stretch.label:
            return
        if held:
            stretch.start = max(stretch.start, held.start + 0.001)
            self._post(held, stretch.start)
        state.held, state.has_lain = stretch, state.has_lain or stretch.label in LYING
        self._post(stretch)

    def _post(self, stretch: Stretch, end: float | None = None) -> None:
        label, details = stretch.label, {}
        if self._body and self._body.sided and label in LYING:
            details["angle"] = round(self._body.angles(stretch.total)[0])
        model = self.settings.model
        if model and "other" in model.labels and label not in (*model.labels, "unknown"):
            label = "other"
        self.ctx.post(self._person, label, stretch.start, end, stretch.confidence, details)

    def _calibrate(self, name: str, pose: Vector) -> None:
        self.state.request = None
        self.ctx.cancel_timer("calibration")
        try:
            self.state.calibration.take(name, pose, self.ctx.now, self._trained)
        except ValueError as error:
            self._report(name, False, str(error))
            return
        self._choose_body()
        if not self._body:
            self._uncalibrated()
        if "supine" not in self.state.calibration.poses:
            self._report(name, True, "supine is still needed")
        else:
            self._report(name, True, "ready" if self._body and self._body.sided else "left or right is still needed")

    def _choose_body(self) -> None:
        body, limit = self.state.calibration.current(self._trained), self.settings.side_angle
        self._body = replace(body, left=limit, right=limit) if body and limit else body

    def _report(self, pose: str, taken: bool, note: str) -> None:
        self.ctx.measure(self._person, "calibration", {"pose": pose, "taken": taken, "note": note})

    def _uncalibrated(self) -> None:
        self._blind("was not calibrated")

    def _blind(self, why: str) -> None:
        self.ctx.cannot_see(f"the {self.ctx.sensor_name(self.settings.sensor)} sensor {why}", notice=True)
