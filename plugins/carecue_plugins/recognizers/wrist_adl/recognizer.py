"""The running recognizer: windows are scored, smoothed into episodes, and posted if the person was in the rooms."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, field_serializer

from carecue import (
    Change,
    Instant,
    Many,
    ModelFile,
    Recognizer,
    Samples,
    Sensor,
    SensorId,
    Settings,
    State,
    Text,
    of_kind,
)
from carecue_plugins.recognizers.wrist_adl import pool
from carecue_plugins.recognizers.wrist_adl.models import method_of, starter
from carecue_plugins.recognizers.wrist_adl.wear import Wear
from carecue_plugins.recognizers.wrist_adl.whereabouts import Visits, Whereabouts, locators

_PAUSE = 20.0  # seconds; to spit or to rinse does not end an episode
_SLOW_CLOCK = 180.0
_PROMISING = 0.25  # a low bar: a needless hold costs seconds, and a needless prompt costs trust
_FRESH = 10.0  # how long a promising window holds a reminder back, beyond the wait for the next block


class WristAdlSettings(Settings):
    sensor: Annotated[SensorId, of_kind("accelerometer")]
    rooms: Many[Text] = ()
    model: ModelFile | None = None
    raw: bool = False

    def misfits(self, sensors: Mapping[str, Sensor]) -> Iterator[tuple[str, str]]:
        watch = sensors[self.sensor]
        if watch.person is None:
            yield "sensor", f"'{self.sensor}' needs 'person', to say who wears it."
            return
        try:
            least = method_of(self.model or starter()).params.least_rate
        except ValueError as error:
            yield "model", str(error)
            return
        if watch.rate_hz and watch.rate_hz < least:
            cause = f"'{self.sensor}' sends {watch.rate_hz:g} samples a second, and the model needs {least:g} or more"
            yield "model" if self.model else "sensor", f"{cause}. Raise the rate, or train a model at this one."


class Episode(State):
    start: Instant
    end: Instant
    confidence: float
    posted: bool = False


@dataclass
class Scored:
    """No pydantic model, which would copy the scores that the pool is yet to fill in."""

    start: Instant
    scores: dict[str, float]


class WristAdlState(State):
    recent: list[Scored] = Field(default_factory=list)
    episodes: dict[str, Episode] = Field(default_factory=dict)
    wear: Wear = Field(default_factory=Wear)
    visits: Visits = Field(default_factory=Visits)

    @field_serializer("recent")
    def _settled(self, recent: list[Scored]) -> list[Scored]:
        pool.settle()
        return recent


class WristAdl(Recognizer):
    name = "wrist-adl"
    settings: WristAdlSettings
    state: WristAdlState

    @property
    def _person(self) -> str:
        return self.ctx.sensors[self.settings.sensor].person or ""

    def sensors(self) -> list[str]:
        badges, inside = locators(self.ctx.sensors, self._person, self.settings.rooms)
        return [self.settings.sensor, *badges, *inside]

    def posts(self) -> list[tuple[str, str]]:
        return [(self._person, label) for label in method_of(self.settings.model or starter()).targets]

    def start(self) -> None:
        from carecue_plugins.recognizers.wrist_adl.watch import Watch

        settings = self.settings
        self._method = method_of(settings.model or starter())
        self._watch = Watch(self._method, self.ctx.sensors[settings.sensor].rate_hz or self._method.rate)
        self._where = Whereabouts(self.ctx, self._person, settings.rooms, self.state.visits)
        self._trouble: tuple[str, float] | None = None
        self._heard, self._newest, self._block = self.ctx.now, self.ctx.now, 0.0

    def warnings(self) -> Iterator[str]:
        for room in self.settings.rooms:
            if not any(locators(self.ctx.sensors, self._person, [room])):
                fix = f"Give an on/off sensor 'room: {room}', or give {self._person} a badge"
                yield f"nothing can tell who is in '{room}'. {fix}."
        if self.settings.raw:
            yield "'raw' posts every window, so one stray movement can count as the activity. Use it only to test."

    def under_way(self, person: str, label: str) -> float | None:
        if episode := self.state.episodes.get(label):
            return None if self._where.during(episode.start, self.ctx.now) == "elsewhere" else episode.start
        pool.settle()
        starts = [w.start for w in self.state.recent if w.scores.get(label, 0.0) > _PROMISING]
        if starts and self.ctx.now - self._heard <= _FRESH + self._block:
            return None if self._where.during(starts[0], self.ctx.now) == "elsewhere" else starts[0]
        return None

    def on_change(self, change: Change) -> None:
        if change.sensor != self.settings.sensor:
            self._where.on_change(change)

    def on_samples(self, sensor: str, samples: Samples) -> None:
        assert samples.times is not None
        self._heard, self._newest = self.ctx.now, samples.times.item(-1)
        self._block = self._newest - samples.times.item(0)
        for window in self._watch.push(samples.times, samples.values):
            self._trouble = self.state.wear.update(window.start, window.mean, window.still, window.fault)
            if not self._trouble and samples.values.shape[1] < self._method.params.axes:
                # What it finds still counts, but the strokes may lie along the axis that it lacks.
                self._trouble = ("sent two axes to a model of three", window.start)
            self._report()
            if self.settings.raw:
                pool.settle()
                label, confidence = window.best()
                self.ctx.post(self._person, label, window.start, window.end, confidence)
            else:
                self._smooth(window.start, window.end, {} if self.state.wear.fault else window.scores)
        if self.state.episodes:
            self.ctx.set_timer("silence", self.ctx.now + 2 * (_PAUSE + self._block))

    def on_timer(self, name: str) -> None:
        for label in list(self.state.episodes):
            self._finish(label)

    def _report(self) -> None:
        if self._trouble:
            # A watch comes off every night, which is no news. One that sends what cannot be used needs mending.
            unusable = self.state.wear.fault is not None
            self.ctx.cannot_see(f"{self._watch_name} {self._trouble[0]}", self._trouble[1], notice=unusable)
        else:
            self.ctx.can_see()

    @property
    def _watch_name(self) -> str:
        return f"the {self.ctx.sensor_name(self.settings.sensor)} sensor"

    def _smooth(self, start: float, end: float, scores: dict[str, float]) -> None:
        state, method = self.state, self._method
        for label, episode in list(state.episodes.items()):
            if start - episode.end > _PAUSE:
                self._finish(label)
        oldest = start - (method.span - 0.5) * method.hop
        recent = [*(w for w in state.recent if oldest < w.start < start), Scored(start, scores)]
        state.recent = recent = recent[-method.span :]
        scored = [w.scores for w in recent]
        # Scores that wait in the pool are at their highest. If even those show nothing, they can go on waiting.
        if any(scored) and any(method.decide(t, [s.get(t, 0.0) for s in scored]) for t in method.targets):
            pool.settle()
        elif not state.episodes:
            return
        for label in method.targets:
            bar = method.thresholds[label]
            history = [(w.start, w.scores.get(label, 0.0)) for w in state.recent]
            above = [(time, score) for time, score in history if score > bar]
            if above and method.decide(label, [score for _, score in history]):
                episode = state.episodes.setdefault(label, Episode(start=above[0][0], end=end, confidence=0.0))
                episode.end = above[-1][0] + end - start
                episode.confidence = max(episode.confidence, sum(score for _, score in history) / len(history))
        # Samples that seem a little late may be on time, from a watch whose clock is slow.
        lag = self.ctx.now - self._newest
        latest = end + lag if 0 < lag < _SLOW_CLOCK else end
        for label, episode in state.episodes.items():
            if not episode.posted and self._where.during(episode.start, latest) in ("there", "blind"):
                episode.posted = True
                self.ctx.post(self._person, label, episode.start, None, episode.confidence)

    def _finish(self, label: str) -> None:
        episode = self.state.episodes.pop(label)
        if episode.posted:
            self.ctx.post(self._person, label, episode.start, episode.end, episode.confidence)
        elif self._where.during(episode.start, episode.end) != "elsewhere":
            # A room sensor may have died unnoticed: this neither counts, nor lets anyone say "not done".
            rooms = " or ".join(self.settings.rooms)
            what = label.replace("_", " ")
            self.ctx.cannot_see(f"the wrist moved as for “{what}” but nobody was seen in the {rooms}", episode.start)
            self._report()
