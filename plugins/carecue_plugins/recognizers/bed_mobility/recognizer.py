"""Posts each getting-up under the name of its nearest pattern, and puts its figures in the care record."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Any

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
from carecue_plugins.recognizers.bed_mobility.episodes import LEAST_RATE, RATE, SEGMENTS, Cutter, Episode
from carecue_plugins.recognizers.bed_mobility.patterns import NAME, NORMAL, Patterns, overall
from carecue_plugins.shared.words import OTHER

_UP = ("sitting", "upright", "out_of_bed")
_DOWN = ("supine", "left", "right", "prone", "in_bed")
_CONFIRM_WITHIN = 60.0
_EARLY = 5.0  # another sensor may date the same movement a little earlier


class MobilitySettings(Settings):
    sensor: Annotated[SensorId, of_kind("piezo")]
    model: ModelFile
    person: PersonId | None = None
    confirm: bool = False

    def misfits(self, sensors: Mapping[str, Sensor]) -> Iterator[tuple[str, str]]:
        sensor = sensors.get(self.sensor)
        if sensor and not (self.person or sensor.person):
            yield "sensor", f"whose bed is '{self.sensor}' in? Give the sensor a 'person'."
        if sensor and round(sensor.rate_hz or RATE) < LEAST_RATE:
            yield "sensor", f"it gives {sensor.rate_hz:g} Hz. This needs {RATE:g} Hz, or at the least {LEAST_RATE:g}."
        try:
            Patterns.from_model(self.model)
        except ValueError as error:
            yield "model", str(error)


class Result(State):
    start: Instant
    end: Instant
    confidence: float
    values: dict[str, Any]


class MobilityState(State):
    until: Instant | None = None  # the end of the latest episode
    waiting: Result | None = None  # for word that the person got up
    up: bool = False
    rose: Instant | None = None  # until an episode has been matched with it


class BedMobility(Recognizer):
    name = NAME
    settings: MobilitySettings
    state: MobilityState

    @property
    def _person(self) -> str:
        return self.settings.person or self.ctx.sensors[self.settings.sensor].person or ""

    def sensors(self) -> list[str]:
        return [self.settings.sensor]

    def activities(self) -> list[tuple[str, str]]:
        return [(self._person, label) for label in (*_UP, *_DOWN) if self.settings.confirm]

    def posts(self) -> list[tuple[str, str]]:
        return [(self._person, label) for label in self.settings.model.labels]

    def warnings(self) -> Iterator[str]:
        if not self.settings.confirm and OTHER not in self.settings.model.labels:
            yield "turning over will be measured as getting up. Set 'confirm', or train with examples labelled 'other'."

    def start(self) -> None:
        self._patterns = Patterns.from_model(self.settings.model)
        self._cutter = Cutter(self.ctx.sensors[self.settings.sensor].rate_hz or RATE)

    def on_samples(self, sensor: str, samples: Samples) -> None:
        assert samples.times is not None
        for episode in self._cutter.push(samples.times, samples.values):
            self._take(episode)

    def on_change(self, change: Change) -> None:
        for episode in self._cutter.flush() if change.value == "unknown" else ():
            self._take(episode)

    def on_observation(self, observation: Observation) -> None:
        if observation.end not in (None, observation.start):
            return  # the end of a position, whose start has been heard
        state, up = self.state, observation.label in _UP
        if up and not state.up:
            state.rose = observation.start
        state.up = up
        self._confirm()

    def _take(self, episode: Episode) -> None:
        state = self.state
        if state.until is not None and episode.start < state.until:
            return  # sent again after a restart
        state.until, result = episode.end, self._judge(episode)
        if result.values["pattern"] == OTHER:
            self.ctx.post(self._person, OTHER, result.start, result.end, result.confidence)
        elif self.settings.confirm:
            state.waiting = result
            self._confirm()
        else:
            self._publish(result)

    def _judge(self, episode: Episode) -> Result:
        labels, distances = self._patterns.labels, self._patterns.distances(episode)
        ranked = sorted(zip(overall(distances).tolist(), labels, strict=True))
        (nearest, pattern), runner_up = ranked[0], ranked[1][0] if ranked[1:] else None
        normal = distances[labels.index(NORMAL)]
        values = {
            "pattern": pattern,
            "distance": round(float(overall(normal)), 3),
            "seconds": round(episode.end - episode.start, 2),
            "method": self._patterns.method,
            "segment_distances": dict(zip(SEGMENTS, normal.round(3).tolist(), strict=True)),
            "segment_seconds": {
                name: round(end - start, 2)
                for name, (start, end) in zip(SEGMENTS[1:], pairwise(episode.edges), strict=True)
            },
        }
        confidence = runner_up / (nearest + runner_up) if runner_up else 1.0
        return Result(start=episode.start, end=episode.end, confidence=confidence, values=values)

    def _confirm(self) -> None:
        state, result = self.state, self.state.waiting
        if result and state.rose is not None and result.start - _EARLY <= state.rose <= result.end + _CONFIRM_WITHIN:
            state.waiting = state.rose = None
            self._publish(result)

    def _publish(self, result: Result) -> None:
        person, values = self._person, result.values
        self.ctx.post(person, values["pattern"], result.start, result.end, result.confidence, values)
        self.ctx.measure(person, NAME, values)
