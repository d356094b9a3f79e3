"""Judges what is going on at home every few seconds, and posts an activity once the evidence has built up."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from carecue import Change, Instant, ModelFile, PersonId, Recognizer, Sensor, Settings, State
from carecue_plugins.recognizers.home_adl.features import STEP, Features, Memory, Trace, next_step
from carecue_plugins.recognizers.home_adl.model import HomeModel
from carecue_plugins.shared.words import OTHER, PRESSED

_JOIN = 120.0  # an activity may pause this long and still be one episode
_STILL = 1800.0  # the hour alone is no evidence: nothing begins this long after the last change
_MINUTE = 60.0


class HomeAdlSettings(Settings):
    person: PersonId
    model: ModelFile
    min_confidence: Annotated[float, Field(gt=0, lt=1)] = 0.38
    raw: bool = False

    def misfits(self, sensors: Mapping[str, Sensor]) -> Iterator[tuple[str, str]]:
        try:
            known = HomeModel(self.model).sensors
        except ValueError as error:
            yield "model", str(error)
            return
        if missing := [name for name in known if name not in sensors]:
            fix = "Add them under 'sensors' with these ids, or train on this home's own recordings."
            yield "model", f"it was trained with sensors that this site lacks: {', '.join(missing)}. {fix}"
        for name in known:
            if (sensor := sensors.get(name)) and (
                not sensor.on_off or (sensor.kind in PRESSED) != (known[name].kind in PRESSED)
            ):
                cause = f"it was trained with '{name}' as a {known[name].kind} sensor, but here it is a {sensor.kind}."
                yield "model", f"{cause} Correct its 'kind', or train again."


@dataclass
class Episode:
    """Something that may be an activity. `evidence` is a running mean of its score, and `last` its latest sign."""

    start: Instant
    last: Instant
    peak: float = 0.0
    evidence: float = 0.0
    posted: bool = False


class HomeAdlState(State):
    memory: Memory = Field(default_factory=Memory)
    episodes: dict[str, Episode] = {}
    ended: dict[str, Instant] = {}
    judged: Instant | None = None
    due: Instant | None = None
    fresh: Instant | None = None  # the first change that has not been judged yet
    chattering: dict[str, Trace] = {}  # kept apart from `memory` until they calm down
    minute: Instant | None = None  # with `raw`, the start of the next minute to post
    likeliest: tuple[str, float] = (OTHER, 1.0)


class HomeAdl(Recognizer):
    name = "home-adl"
    settings: HomeAdlSettings
    state: HomeAdlState

    def sensors(self) -> list[str]:
        return list(self.settings.model.params["sensors"])

    def posts(self) -> list[tuple[str, str]]:
        return [(self.settings.person, label) for label in self.settings.model.labels if label != OTHER]

    def start(self) -> None:
        state, now = self.state, self.ctx.now
        self._model = HomeModel(self.settings.model)
        self._features = Features(self._model.rooms, state.memory)
        # The model may have been replaced since the last run.
        for label in [label for label in state.episodes if label not in self._model.targets]:
            self._finish(label)
        state.chattering = {name: trace for name, trace in state.chattering.items() if name in self._model.sensors}
        self._say_what_chatters()
        for name, trace in state.memory.sensors.items():
            if trace.time is None and name not in state.chattering and self.ctx.status(name).value == "on":
                self._features.take(name, True, now, activity=False)
        state.minute = now // _MINUTE * _MINUTE if self.settings.raw else None
        self._arm()

    def on_change(self, change: Change) -> None:
        state, sensor, time = self.state, change.sensor, change.time
        # Timers wait while a backlog comes in, so what it shows is judged here, by its own times.
        self._catch_up(math.nextafter(time, 0))
        on = change.value == "on"
        if sensor in state.chattering:
            state.chattering[sensor].set(on, time, change.activity)
        else:
            self._features.take(sensor, on, time, change.activity)
            if on and self.ctx.sensors[sensor].kind in PRESSED:
                self._features.take(sensor, False, time, change.activity)
            if change.activity:
                state.fresh = min(time, state.fresh or time)
                soon = next_step(max(time, state.judged or time))
                state.due = min(soon, state.due or soon)
            if state.memory.sensors[sensor].busyness(time) > self._limit(sensor):
                state.chattering[sensor] = self._features.forget(sensor)
                state.episodes = {label: episode for label, episode in state.episodes.items() if episode.posted}
                state.fresh = None
                self._say_what_chatters()
        self._arm()

    def on_timer(self, name: str) -> None:
        self._catch_up(self.ctx.now)
        self._arm()

    def under_way(self, person: str, label: str) -> float | None:
        state, now = self.state, self.ctx.now
        episode = state.episodes.get(label)
        if episode and episode.posted:
            return None
        # Evidence that has not built up in three times its span seldom will, and must not delay a reminder.
        if episode and episode.last == state.judged and now - episode.start < _MINUTE + 3 * self._span(label):
            return episode.start
        if not episode and state.fresh is not None and self._scores(now)[label] >= self.settings.min_confidence / 2:
            return state.fresh
        return None

    def _arm(self) -> None:
        state = self.state
        if times := [time for time in (state.due, state.minute and state.minute + _MINUTE) if time]:
            self.ctx.set_timer("judge", min(times))

    def _catch_up(self, until: float) -> None:
        state = self.state
        while state.due is not None and state.due <= until:
            self._post_minutes(state.due)
            self._judge(state.due)
            state.judged, state.due, state.fresh = state.due, self._features.next_look(state.due), None
        self._post_minutes(until)

    def _scores(self, now: float) -> dict[str, float]:
        return self._model.scores(self._features.row(now, self.ctx.calendar.local(now)))

    def _judge(self, now: float) -> None:
        state, scores = self.state, self._scores(now)
        for name in [n for n, trace in state.chattering.items() if trace.busyness(now) < self._limit(n) / 4]:
            self._features.take(name, state.chattering.pop(name).on, now, activity=False)
            self._say_what_chatters()
        if self.settings.raw:
            state.likeliest = max(scores.items(), key=lambda pair: pair[1])
            return
        blind = all(self.ctx.status(name).value == "unknown" for name in self._model.sensors)
        for label in self._model.targets:
            self._weigh(label, 0.0 if blind else scores[label], now)

    def _weigh(self, label: str, score: float, now: float) -> None:
        state, enough = self.state, self.settings.min_confidence
        episode, sign = state.episodes.get(label), score >= enough / 2
        changed = state.fresh or state.memory.home.changed or now
        if sign and (state.fresh or (now - changed < _STILL and not state.chattering)):
            begun = max(changed, state.ended.get(label, changed))
            episode = state.episodes[label] = episode or Episode(begun, now)
            if not episode.posted and score > 2 * episode.peak:  # what came before was only the way there
                episode.start = begun
        if episode is None:
            return
        step = min(now - (state.judged or now - STEP), STEP if state.fresh else _MINUTE)
        episode.evidence += (score - episode.evidence) * (1 - math.exp(-step / self._span(label)))
        episode.peak = max(episode.peak, score)
        if sign:
            episode.last = now
        elif now - episode.last >= _JOIN:
            self._finish(label)
            return
        if not episode.posted and episode.evidence >= enough:
            episode.posted = True
            self.ctx.post(self.settings.person, label, episode.start, None, episode.peak)

    def _finish(self, label: str) -> None:
        episode = self.state.episodes.pop(label)
        if episode.posted:
            self.state.ended[label] = episode.last
            self.ctx.post(self.settings.person, label, episode.start, episode.last, episode.peak)

    def _span(self, label: str) -> float:
        """The time over which evidence is averaged: tablets are taken in a minute, but a minute is not dinner."""
        return min(max(0.45 * self._model.lengths[label], STEP), 400.0)

    def _post_minutes(self, until: float) -> None:
        """With `raw`, each minute gets the last judgement made before it ended."""
        state = self.state
        label, score = state.likeliest
        label = label if label in self._model.targets else OTHER
        while state.minute is not None and state.minute + _MINUTE <= until:
            self.ctx.post(self.settings.person, label, state.minute, state.minute + _MINUTE, score)
            state.minute += _MINUTE

    def _limit(self, sensor: str) -> float:
        """Far busier than it ever was in training, a sensor is more likely loose than in use."""
        return 2 * self._model.sensors[sensor].busiest + 20

    def _say_what_chatters(self) -> None:
        if names := [self.ctx.sensor_name(name) for name in self.state.chattering]:
            self.ctx.cannot_see(f"the {' and the '.join(names)} sensor kept turning on and off")
        else:
            self.ctx.can_see()
