"""Turns what each frame shows into positions that hold."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Literal

from carecue import (
    Change,
    Duration,
    Frame,
    Model,
    ModelFile,
    Observation,
    Recognizer,
    Sensor,
    SensorId,
    Settings,
    of_kind,
)
from carecue_plugins.recognizers.posture.labels import OUT_OF_BED, POSITIONS, SITTING, UNKNOWN
from carecue_plugins.recognizers.posture.state import Held, MatState, PostureState, Rival
from carecue_plugins.shared.words import OTHER

if TYPE_CHECKING:
    from carecue_plugins.recognizers.posture.mat import Sight

ZERO = "zero_mat"
_SURE, _PLAUSIBLE = 0.7, 0.3  # it takes more to enter a position than to stay in it
_GETTING_UP = 3.0  # a fall will not wait for `hold`
_FAULT_LASTS, _DOUBT_LASTS = 10.0, 60.0
_FRESH = 30.0
_CAUSES = {
    "saturated": "the {} sensor had saturated cells",
    "dead": "the {} sensor had dead cells",
    "stuck": "the {} sensor had stuck cells",
    "frozen": "the {} sensor kept sending the same picture",
    "unsure": "the position on the {} sensor was unclear",
}
_FAULT = "/fault"  # a rival that no label can be mistaken for


class PostureSettings(Settings):
    sensor: Annotated[SensorId, of_kind("pressure-mat")]
    model: ModelFile | None = None
    head: Literal["top", "bottom", "left", "right"] = "top"
    flipped: bool = False
    hold: Duration = 15.0
    raw: bool = False

    def chosen_model(self) -> Model:
        from carecue_plugins.recognizers.posture.models import starter

        return self.model or starter()

    def grid(self, mat: Sensor) -> tuple[int, int]:
        """Cells along the bed, and across it."""
        rows, columns = mat.rows or 1, mat.columns or 1
        return (columns, rows) if self.head in ("left", "right") else (rows, columns)

    def misfits(self, sensors: Mapping[str, Sensor]) -> Iterator[tuple[str, str]]:
        from carecue_plugins.recognizers.posture.models import classifier, mat_misfit

        if (mat := sensors.get(self.sensor)) is None:
            return
        if not mat.person:
            yield "sensor", f"'{self.sensor}' needs a 'person': whose bed is it?"
        if cause := mat_misfit(*self.grid(mat)):
            yield "sensor", cause
            return
        try:
            classifier(self.chosen_model(), *self.grid(mat))
        except ValueError as error:
            yield "model", str(error)


class Posture(Recognizer):
    name = "posture"
    settings: PostureSettings
    state: PostureState

    @property
    def _sensor(self) -> Sensor:
        return self.ctx.sensors[self.settings.sensor]

    @property
    def _person(self) -> str:
        return self._sensor.person or ""

    @cached_property
    def _period(self) -> float:
        return 1 / (self._sensor.rate_hz or 1.0)

    def sensors(self) -> list[str]:
        return [self.settings.sensor]

    def activities(self) -> list[tuple[str, str]]:
        return [(self._person, ZERO)]

    def posts(self) -> list[tuple[str, str]]:
        labels = {*self.settings.chosen_model().labels, SITTING, OUT_OF_BED, UNKNOWN} - {OTHER}
        return [(self._person, label) for label in sorted(labels)]

    def warnings(self) -> Iterator[str]:
        rows, columns = self.settings.grid(self._sensor)
        if self.settings.raw:
            yield "'raw' posts every frame unsmoothed, so a fidget will look like a turn. Use it only for trials."
        if columns > rows >= 4:
            yield "the mat has more cells across the bed than along it. If it lies turned, set 'head' to left or right."
        if rows < 6:
            yield "strips, and mats of under 6 rows, cannot tell sitting from lying, and mistake the side more often."
        if columns < 6:
            yield f"with only {columns} cells across the bed, expect mistakes, also about whether the bed is empty."
        if own := sorted(set(self.settings.chosen_model().labels) - {*POSITIONS, OTHER}):
            yield f"the model's labels {', '.join(own)} are not among the positions that the built-in rules know."

    def under_way(self, person: str, label: str) -> float | None:
        rival = self.state.rivals.get(label)
        return rival.since if rival else None

    def start(self) -> None:
        from carecue_plugins.recognizers.posture.mat import Mat

        settings, state = self.settings, self.state
        size = (self._sensor.rows or 1, self._sensor.columns or 1)
        if (state.mat.sensor, state.mat.size) != (settings.sensor, size):
            state.mat = MatState(sensor=settings.sensor, size=size)
        self._mat = Mat(settings.chosen_model(), state.mat, settings.head, settings.flipped)

    def on_frame(self, sensor: str, frame: Frame) -> None:
        state, time = self.state, frame.time
        assert time is not None
        if self.settings.raw:
            sight = self._mat.alone(frame.values)
            details = {"fault": sight.fault} if sight.fault else None
            self.ctx.post(self._person, sight.label, time, time + self._period, sight.odds[sight.label], details)
            return
        step = self._period if state.last is None else time - state.last
        if step <= 0:
            return  # seen before a restart
        state.last = time
        if step > max(10.0, 5 * self._period):
            state.rivals = {}  # nothing is known to have held through a gap
        lying = state.held is not None and state.held.label not in (SITTING, OUT_OF_BED, UNKNOWN)
        self._weigh(self._mat.take(frame.values, time, lying), time, step)

    def on_change(self, change: Change) -> None:
        state = self.state
        if change.value != UNKNOWN or state.last is None:
            return
        glimpsed = state.rivals.keys() - {UNKNOWN}
        if state.held is None and len(glimpsed) == 1 and (label := glimpsed.pop()) != _FAULT:
            # A first glimpse has nothing to be a turn from, so it need not have held.
            self._settle(label, state.rivals[label].since, state.rivals[label].confidence)
        state.rivals = {}
        if state.held is None or state.held.label != UNKNOWN:
            # From the first frame that was plainly missed. The engine reports the dropout itself.
            self._settle(UNKNOWN, min(state.last + 2 * self._period, change.time), 0.0, {"cause": "dropout"})

    def on_observation(self, observation: Observation) -> None:
        """Zero the mat."""
        if observation.end is not None and observation.end > observation.start:
            return  # only the end of a request
        now, last = self.ctx.now, self.state.last
        refused: str | None
        if observation.earliest is not None or now - observation.start > _FRESH:
            refused = "the request came too late, and the bed may no longer be empty"
        elif last is None or now - last > max(_FRESH, 2 * self._period):
            refused = "the mat is not sending"
        else:
            refused = self._mat.set_zero(force=observation.details.get("force") is True)
        result = {"sensor": self.settings.sensor, "done": not refused, **({"reason": refused} if refused else {})}
        self.ctx.measure(self._person, ZERO, result)

    def _weigh(self, sight: Sight, time: float, step: float) -> None:
        state, held = self.state, self.state.held
        holds = held and held.label != UNKNOWN and sight.odds.get(held.label, 0.0) >= _PLAUSIBLE
        if holds and not (sight.fault or state.rivals):
            return  # as for nearly every frame
        label = sight.label
        confidence = sight.odds[label]
        shown: dict[str, float] = {}  # the rivals that this frame speaks for, and how long each must last
        if sight.fault:
            if not (held and held.details.get("cause") == sight.fault):
                # One that comes and goes must not keep an old position alive.
                shown = {_FAULT: _FAULT_LASTS, UNKNOWN: self.settings.hold + _DOUBT_LASTS}
        elif not holds:
            if confidence >= _SURE and label != OTHER:
                up = label in (SITTING, OUT_OF_BED)
                shown[label] = min(self.settings.hold, _GETTING_UP) if up else self.settings.hold
            if not (held and held.details.get("cause") == "unsure"):
                shown[UNKNOWN] = self.settings.hold + _DOUBT_LASTS
        # Evidence drains faster than it builds, so that going to and fro never adds up to a turn.
        for name, rival in list(state.rivals.items()):
            rival.seconds += step if name in shown else -2 * step
            if name not in shown and rival.seconds <= 0:
                del state.rivals[name]
        for name, needed in shown.items():
            rival = state.rivals.setdefault(name, Rival(since=time, confidence=confidence))
            if rival.seconds < needed - 1e-3:
                continue
            if name in (_FAULT, UNKNOWN):
                self._lose_sight(sight.fault or "unsure", rival.since)
            else:
                self._settle(name, rival.since, confidence)
                self.ctx.can_see()
            return

    def _lose_sight(self, cause: str, since: float) -> None:
        self._settle(UNKNOWN, since, 0.0, {"cause": cause})
        text = _CAUSES[cause].format(self.ctx.sensor_name(self.settings.sensor))
        if cause == "unsure":
            self.ctx.can_see()  # a mat that has been mended must not keep its notice
        self.ctx.cannot_see(text, since, notice=cause != "unsure")

    def _settle(self, label: str, start: float, confidence: float, details: Mapping[str, str] | None = None) -> None:
        state, old = self.state, self.state.held
        if old:
            start = max(start, old.start + 1e-3)  # an observation is known by its label and start
            self.ctx.post(self._person, old.label, old.start, start, old.confidence, old.details)
        state.held = held = Held(label=label, start=start, confidence=confidence, details=dict(details or {}))
        if label == state.known:
            held.details["resumed"] = True
        if label != UNKNOWN:
            state.known = label
        state.rivals = {}
        self._mat.cells.expect_anything()
        self.ctx.post(self._person, label, start, None, confidence, held.details)
