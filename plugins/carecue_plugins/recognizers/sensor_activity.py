"""An activity defined by on/off sensors: any of them, all of them, or a sequence. It needs no training."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from carecue import (
    Change,
    Duration,
    Instant,
    Many,
    PersonId,
    Recognizer,
    SensorId,
    Settings,
    State,
    Text,
    of_kind,
)
from carecue_plugins.shared.words import PRESSED


class SensorActivitySettings(Settings):
    person: PersonId
    activity: Text
    sensors: Annotated[Many[Annotated[SensorId, of_kind("on/off")]], Field(min_length=1)]
    match: Literal["any", "all", "sequence"] = "any"
    within: Duration = 300.0
    min_duration: Duration = 0.0
    join: Duration = 0.0

    @model_validator(mode="after")
    def _within_applies(self) -> Self:
        if self.match == "any" and "within" in self.model_fields_set:
            raise ValueError("'within' is only for match: all and match: sequence.")
        return self


class Episode(State):
    """A match. It is posted once it has lasted long enough, and again when its sensors are all off."""

    start: Instant
    last: Instant
    on: list[str] = Field(default_factory=list)
    posted: bool = False


class SensorActivityState(State):
    episodes: dict[str, Episode] = Field(default_factory=dict)
    # all: when each sensor last turned on. sequence: by position, the latest start that has got that far.
    progress: dict[str, Instant] = Field(default_factory=dict)


class SensorActivity(Recognizer):
    name = "sensor-activity"
    settings: SensorActivitySettings
    state: SensorActivityState

    def sensors(self) -> tuple[str, ...]:
        return self.settings.sensors

    def posts(self) -> list[tuple[str, str]]:
        return [(self.settings.person, self.settings.activity)]

    def under_way(self, person: str, label: str) -> float | None:
        statuses = map(self.ctx.status, self.settings.sensors)
        starts = [
            *(status.pending for status in statuses if status.pending and status.held != "on"),
            *(episode.start for episode in self.state.episodes.values() if not episode.posted),
            *(start for start in self.state.progress.values() if self.ctx.now - start <= self.settings.within),
        ]
        return max(starts, default=None)

    def on_change(self, change: Change) -> None:
        if change.value != "on":
            self._released(change.sensor, change.time, seen=change.activity and change.earliest is None)
        elif change.activity:
            self._triggered(change.sensor, change.time)
            if self.ctx.sensors[change.sensor].kind in PRESSED:
                self._released(change.sensor, change.time, seen=True)

    def on_timer(self, name: str) -> None:
        if episode := self.state.episodes.get(name):
            if episode.on:
                # An "off" that is waiting out its debounce may yet show that it was too short.
                if all(self.ctx.status(sensor).pending for sensor in episode.on):
                    self.ctx.set_timer(name, self.ctx.now + 1)
                else:
                    self._post_if_long_enough(episode, self.ctx.now)
            else:
                self._finish(name)

    def _triggered(self, sensor: str, time: float) -> None:
        settings, episodes = self.settings, self.state.episodes
        # Unless joined, each sensor has its own episode, so that one left on cannot hide the others.
        key = sensor if settings.match == "any" and not settings.join else "*"
        episode = episodes.get(key)
        joins = episode and settings.join and (episode.on or time - episode.last <= settings.join)
        if episode and joins:
            episode.on, episode.last = sorted({*episode.on, sensor}), max(episode.last, time)
        elif (start := self._match(sensor, time)) is not None:
            self._finish(key)
            held = [s for s in settings.sensors if settings.match != "any" and self.ctx.status(s).value == "on"]
            episode = episodes[key] = Episode(start=start, last=time, on=sorted({*held, sensor}))
        else:
            return
        self.ctx.cancel_timer(key)
        self._post_if_long_enough(episode, time)
        if not episode.posted:
            # Counted from arrival: after a late "on", the "off" may be just behind it.
            self.ctx.set_timer(key, self.ctx.now + episode.start + settings.min_duration - time)

    def _match(self, sensor: str, time: float) -> float | None:
        """The start of the match that this sensor completes, if it does."""
        settings = self.settings
        if settings.match == "any":
            return time
        progress = {key: start for key, start in self.state.progress.items() if time - start <= settings.within}
        if settings.match == "all":
            progress[sensor] = time
            start = min(progress.values()) if progress.keys() >= set(settings.sensors) else None
        else:
            for n in reversed(range(len(settings.sensors))):
                if settings.sensors[n] == sensor and (n == 0 or str(n - 1) in progress):
                    progress[str(n)] = progress[str(n - 1)] if n else time
            start = progress.get(str(len(settings.sensors) - 1))
        self.state.progress = progress if start is None else {}
        return start

    def _released(self, sensor: str, time: float, seen: bool) -> None:
        for key, episode in list(self.state.episodes.items()):
            if sensor in episode.on:
                episode.on.remove(sensor)
                episode.last = max(episode.last, time)
                if seen:  # a dropout, or an undated backlog, says nothing about how long it was on
                    self._post_if_long_enough(episode, time)
                if not episode.on and self.settings.join:
                    self.ctx.set_timer(key, self.ctx.now + self.settings.join)
                elif not episode.on:
                    self._finish(key)

    def _post_if_long_enough(self, episode: Episode, until: float) -> None:
        if not episode.posted and until - episode.start >= self.settings.min_duration - 1e-6:
            episode.posted = True
            if episode.on or self.settings.join:
                self.ctx.post(self.settings.person, self.settings.activity, episode.start)

    def _finish(self, key: str) -> None:
        self.ctx.cancel_timer(key)
        episode = self.state.episodes.pop(key, None)
        if episode and episode.posted:
            self.ctx.post(self.settings.person, self.settings.activity, episode.start, episode.last)


PLUGINS = [SensorActivity]
